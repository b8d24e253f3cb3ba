"""The units in service that a forecast is of."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np
import pandas as pd

from ..data.causes import numbers_of
from ..data.dates import holds_dates
from ..data.status import read_status
from ..data.table import Table, Times, as_table, listing, numbers_if_any, read_numbers, refuse
from ..errors import DataError, warn
from .arguments import column_of, counts_of, each_row, read_times, times_for_each_row
from .calendar import Calendar, Horizons
from .fitted import Fitted, Rows

#: Names of columns that probably count units. A fleet that has one must say whether it does.
_COUNTS = ("count", "counts", "weights", "units", "quantity", "qty")


@dataclass(frozen=True)
class Fleet:
    """The units of a forecast, as arrays with an entry for each row.

    Attributes:
        rows: The covariates.
        ages: The ages reached so far.
        waits: The times from now until the units enter service.
        last_ages: The ages at which the warranty ends, so that failures no longer count.
        counts: The numbers of units.
    """

    rows: Rows
    ages: np.ndarray
    waits: np.ndarray
    last_ages: np.ndarray
    counts: np.ndarray

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        return type(self)(*(values[rows] for values in vars(self).values()))

    def merged(self, *more: np.ndarray) -> tuple[Self, np.ndarray, np.ndarray]:
        """The fleet with a row for each kind of unit, the first row of each kind, and each row's kind.

        Rows of a kind must also agree in the `more` columns.
        """
        first_rows, kind_of_row = self.rows.distinct(self.ages, self.waits, self.last_ages, *more)
        counts = np.bincount(kind_of_row, self.counts).astype(np.int64)
        return replace(self[first_rows], counts=counts), first_rows, kind_of_row

    def ages_at(self, horizons: np.ndarray) -> np.ndarray:
        """The ages at some times from now, as (row, horizon). Ageing stops at the end of the warranty."""
        served = np.maximum(horizons - self.waits[:, None], 0)
        return np.minimum(self.ages[:, None] + served, np.maximum(self.last_ages, self.ages)[:, None])


def fleet_table(fit: Fitted, fleet: Table | Times, age: str | None) -> tuple[pd.DataFrame, str | None]:
    """The user's fleet as a table, and its column of ages if that is known."""
    if _holds_only_ages(fleet):
        return as_table({"age": read_times(fit, cast(Times, fleet), "fleet")}), "age"
    return as_table(fleet, "fleet"), age


def read_fleet(
    fit: Fitted, table: pd.DataFrame, age: str | None, weights: str | None, warranty: Times, start: Horizons,
    calendar: Calendar,
) -> Fleet:  # fmt: skip
    """The checked fleet, from the arguments of `forecast`."""
    waits = _waits(fit, table, start, calendar)
    last_ages = times_for_each_row(fit, table, warranty, "warranty")
    units = each_row(fit, table, age or _age_column(fit, table, are_unshipped=bool(waits.all())))
    return Fleet(units.rows, units.ages, waits, last_ages, _units_in_service(fit, table, weights))


def _waits(fit: Fitted, table: pd.DataFrame, start: Horizons, calendar: Calendar) -> np.ndarray:
    """The time from now until each row enters service. A date in the past gives 0."""
    if isinstance(start, str) and (start in table or not holds_dates(pd.Series([start]))):
        column = column_of(fit, table, start, "`start`")
    else:
        column = pd.Series(list(start) if np.ndim(start) == 1 else [start], name="start")  # type: ignore
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    # Seconds aside, no wait is as long as a date that is written like 20260630.
    if calendar.today is not None and calendar.unit != "seconds":
        is_like_a_date = np.abs(numbers_if_any(column) - 20_500_000) < 1_500_000
        remedy = 'Convert it by pd.to_datetime(column, format="%Y%m%d").'
        refuse(column, is_like_a_date, "a date that is written as a number", remedy)
    given = calendar.time_until(column).clip(min=0) if holds_dates(column) else start
    waits = times_for_each_row(fit, table, cast(Times, given), "start")
    if np.isinf(waits).any():
        raise DataError("`start` must be finite. Leave out units that never enter service.")
    return waits


def _holds_only_ages(fleet: Table | Times) -> bool:
    """Whether a fleet is a flat list of ages. A Series with named entries is one row of a table."""
    if isinstance(fleet, pd.Series):
        # A Series called "age" holds ages even if it is indexed by names, such as serial numbers.
        return pd.api.types.infer_dtype(fleet.index) != "string" or fleet.name == "age"
    if isinstance(fleet, Mapping):
        return False
    items = np.asarray(fleet, dtype=object)
    return items.ndim <= 1 and not any(isinstance(item, Mapping) for item in items.ravel()[:1])


def _age_column(fit: Fitted, table: pd.DataFrame, are_unshipped: bool) -> str | float:
    """The name of the fleet's column of ages. Units that are yet to be shipped need none, and get 0."""
    time = fit.names.time
    # A column that the model reads as a covariate, such as a patient's age, is no time in service.
    candidates = [name for name in dict.fromkeys(("age", time)) if name in table and name not in fit.inputs]
    if len(candidates) > 1 and not np.array_equal(table["age"], table[time]):
        warn(
            f"The fleet has the columns 'age' and {time!r}, and 'age' is taken as the time in service so "
            f"far. If that is {time!r}, pass age={time!r}; else pass age='age'."
        )
    if not candidates and not are_unshipped:
        raise DataError(f"The fleet needs its ages in a column 'age' or {time!r}, or name one with `age=`.")
    return candidates[0] if candidates else 0.0


def _units_in_service(fit: Fitted, table: pd.DataFrame, weights: str | None) -> np.ndarray:
    """The number of units in each row of a fleet, after checking that they are whole and still running."""
    names = fit.names
    _refuse_the_failed(fit, table)
    count_like = [name for name in table if name not in fit.inputs and str(name).strip().lower() in _COUNTS]
    if count_like and weights is None and names.weights not in table:
        raise DataError(
            f"If the fleet's column {count_like[0]!r} counts units, pass weights={count_like[0]!r}; if not, "
            "drop it."
        )
    counts = counts_of(fit, table, weights)
    column = pd.Series(counts, table.index[fit.layout(table).last_rows], name=weights or names.weights)
    refuse(
        column, counts % 1 != 0, "a count that is not a whole number", "Give 0 or more units for each row."
    )
    return counts.astype(np.int64)


def _refuse_the_failed(fit: Fitted, table: pd.DataFrame) -> None:
    """Refuse a fleet in which any of the model's status columns records a failure.

    A forecast takes every row as a unit in service, so passing the whole fitted table would overstate it.
    """
    names = fit.names
    readers: list[tuple[str | None, Callable[[pd.Series], np.ndarray]]] = [
        (names.event, read_status),
        (names.cause, lambda column: numbers_of(column, names.causes) >= 0),
        (names.upper, lambda column: read_numbers(column) < np.inf),
    ]
    statuses = [(table[name], has_failed) for name, has_failed in readers if name in table]
    for column, has_failed in statuses:
        refuse(
            column,
            has_failed(column),
            "units that have failed already",
            "Pass only the units still in service.",
        )
    if statuses:
        _mention_the_failed(fit, table)


def _mention_the_failed(fit: Fitted, table: pd.DataFrame) -> None:
    """Warn of units that failed in the fitted data, but whose earlier episodes are in the fleet.

    Dropping only the rows of failures leaves those episodes, which look like survivors.
    """
    fitted_units = fit.layout().labels().drop(columns="row")
    for name in fitted_units.columns.intersection(table.columns):
        failed = fitted_units[name][fit.observations.failed]
        again = table[name][table[name].isin(failed)].unique()
        if len(again):
            warn(
                f"In {name!r}, {listing(again)} failed in the fitted data. Leave out every row of such a "
                "unit."
            )
