"""The units in service that a forecast is of."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self, cast

import numpy as np
import pandas as pd

from ..data.causes import numbers_of
from ..data.status import read_status
from ..data.table import Table, Times, as_table, listing, read_numbers, refuse
from ..errors import DataError, warn
from .asking import counts_of, each_row, read_times, times_by_row
from .fitted import Fitted, Rows

_COUNTS = ("count", "counts", "weights", "units", "quantity", "qty")


@dataclass(frozen=True)
class Fleet:
    """`counts` units of each row have reached `ages`, age on after `waits`, and count up to `last_ages`."""

    rows: Rows
    ages: np.ndarray
    waits: np.ndarray
    last_ages: np.ndarray
    counts: np.ndarray

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        return type(self)(*(values[rows] for values in vars(self).values()))

    def ages_at(self, horizons: np.ndarray) -> np.ndarray:
        """(row, horizon). A unit stops ageing at the end of its warranty."""
        served = np.maximum(horizons - self.waits[:, None], 0)
        return np.minimum(self.ages[:, None] + served, np.maximum(self.last_ages, self.ages)[:, None])


def read_fleet(
    fit: Fitted, fleet: Table | Times, age: str | None, weights: str | None, warranty: Times, start: Times
) -> Fleet:
    if _holds_only_ages(fleet):
        fleet, age = {"age": read_times(fit, cast(Times, fleet), "fleet")}, "age"
    table = as_table(fleet, "fleet")
    waits, last_ages = (
        _for_each_row(fit, table, *given) for given in ((start, "start"), (warranty, "warranty"))
    )
    if np.isinf(waits).any():
        raise DataError("`start` must be finite. Leave out units that never enter service.")
    units = each_row(fit, table, age or _age_column(fit, table, are_unshipped=bool(waits.all())))
    return Fleet(units.rows, units.ages, waits, last_ages, _units_in_service(fit, table, weights))


def _holds_only_ages(fleet: Table | Times) -> bool:
    """Whether a fleet is a flat list of ages. A Series with named entries is one row of a table."""
    if isinstance(fleet, pd.Series):
        return pd.api.types.infer_dtype(fleet.index) != "string" or fleet.name == "age"
    if isinstance(fleet, Mapping) or np.ndim(items := np.asarray(fleet, dtype=object)) > 1:
        return False
    return not any(isinstance(item, Mapping) for item in items.ravel()[:1])


def _for_each_row(fit: Fitted, table: pd.DataFrame, given: Times, name: str) -> np.ndarray:
    count = len(fit.names.by_unit(table))
    if len(times := times_by_row(fit, table, given, name)) not in (1, count):
        raise DataError(f"`{name}` has {len(times)} values for {count} rows. Give one, or name a column.")
    return np.broadcast_to(times, count)


def _age_column(fit: Fitted, table: pd.DataFrame, are_unshipped: bool) -> str | float:
    time = fit.names.time
    found = [name for name in dict.fromkeys(("age", time)) if name in table and name not in fit.inputs]
    if len(found) > 1 and not np.array_equal(table["age"], table[time]):
        warn(
            f"The fleet has the columns 'age' and {time!r}, and 'age' is taken as the time in service so "
            f"far. If that is {time!r}, pass age={time!r}; else pass age='age'."
        )
    if not found and not are_unshipped:
        raise DataError(f"The fleet needs its ages in a column 'age' or {time!r}, or name one with `age=`.")
    return found[0] if found else 0.0


def _units_in_service(fit: Fitted, table: pd.DataFrame, weights: str | None) -> np.ndarray:
    names, problem = fit.names, ("units that have failed already", "Pass only the units still in service.")
    if names.event in table:
        refuse(table[names.event], read_status(table[names.event]), *problem)
        _mention_the_failed(fit, table)
    if names.cause in table:
        refuse(table[names.cause], numbers_of(table[names.cause], names.causes) >= 0, *problem)
    if names.upper in table:
        refuse(table[names.upper], read_numbers(table[names.upper]) < np.inf, *problem)
    counted = [c for c in table if c not in fit.inputs and str(c).strip().lower() in _COUNTS]
    if counted and weights is None and names.weights not in table:
        raise DataError(
            f"If the fleet's column {counted[0]!r} counts units, pass weights={counted[0]!r}; if not, drop "
            "it."
        )
    counts = counts_of(fit, table, weights)
    column = pd.Series(counts, names.by_unit(table).index, name=weights or names.weights)
    refuse(
        column, counts % 1 != 0, "a count that is not a whole number", "Give 0 or more units for each row."
    )
    return counts.astype(np.int64)


def _mention_the_failed(fit: Fitted, table: pd.DataFrame) -> None:
    """Dropping the rows of failures leaves those units' earlier stretches, which look like survivors."""
    unit, event = fit.names.id, fit.names.event
    if unit in table and unit in fit.table:
        failed = fit.table[unit][read_status(fit.table[event])]
        if len(again := table[unit][table[unit].isin(failed)].unique()):
            warn(
                f"In {unit!r}, {listing(again)} failed in the fitted data. Leave out every row of such a "
                "unit."
            )
