"""How many units of a fleet will fail."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..data.status import read_status
from ..data.table import Table, Times, as_table, get_column, listing, read_numbers, refuse
from ..errors import DataError, NoEstimateError
from ..families.arrays import Seed
from ..intervals.question import Level, chunks
from .evaluation import Quantity, Request, evaluate, log_survival, read_times, rows_and_ages
from .fitted import Fitted, Rows

_DRAWS = 4000  # simulated fleets
_COUNTS = ("count", "counts", "weights", "units", "quantity", "qty")


@dataclass(frozen=True)
class Forecast:
    """The distribution of the number of failures, from chance and from the uncertainty of the fit.

    Attributes:
        mean: The expected number of failures.
        lower: The lower end of the prediction interval at `level`.
        upper: Its upper end.
        draws: Simulated numbers of failures.
        by_row: The expected number of failures in each row of the fleet.
    """

    horizon: float
    units: int
    mean: float
    lower: int
    upper: int
    level: float
    draws: np.ndarray = field(repr=False)
    by_row: np.ndarray = field(repr=False)

    def quantile(self, p: ArrayLike) -> np.ndarray:
        """The number of failures that is not exceeded with probability `p`, as for a stock of spares."""
        return np.quantile(self.draws, np.asarray(p, dtype=float), method="inverted_cdf")

    def pmf(self) -> pd.Series:
        """The probability of each number of failures."""
        counts = pd.Series(self.draws).value_counts(normalize=True).sort_index()
        return counts.rename("probability").rename_axis("failures")

    def __str__(self) -> str:
        return (
            f"Of {self.units:,} units, {self.mean:,.1f} are expected to fail within {self.horizon:g} "
            f"({100 * self.level:g}% prediction interval {self.lower:,} to {self.upper:,})."
        )


def _holds_only_ages(fleet: Table | Times) -> bool:
    """Whether a fleet is a flat list of ages. A Series with named entries is one row of a table."""
    if isinstance(fleet, pd.Series):
        return pd.api.types.infer_dtype(fleet.index) != "string" or fleet.name == "age"
    if isinstance(fleet, Mapping) or np.ndim(items := np.asarray(fleet, dtype=object)) > 1:
        return False
    return not any(isinstance(item, Mapping) for item in items.ravel()[:1])


@np.errstate(all="ignore")
def forecast(
    fit: Fitted,
    fleet: Table | Times,
    horizon: Times,
    level: float = 0.95,
    *,
    age: str | None = None,
    weights: str | None = None,
    random_seed: Seed = None,
    side: str = "both",
) -> Forecast:
    """The number of failures among units in service, as each ages by a further `horizon`.

    Failed units are not replaced.

    Args:
        fleet: A table with each unit's age and covariates, or just the ages.
        horizon: The further time in service.
        level: The probability in the prediction interval.
        age: The column of ages. By default "age", or else the model's time column.
        weights: The column that counts the units in each row. By default the model's.
        random_seed: A seed or generator.
        side: "lower" or "upper" for a one-sided bound. The other limit is then all units, or none.
    """
    wanted = Level(level, side)
    (ahead, *more) = read_times(fit, horizon, "horizon")
    if more:
        raise ValueError("A forecast takes one horizon.")
    if _holds_only_ages(fleet):
        fleet, age = {"age": read_times(fit, cast(Times, fleet), "fleet")}, "age"
    table = as_table(fleet, "fleet")
    rows, ages = rows_and_ages(fit, table, age or _age_column(fit, table))
    counts = _units_in_service(fit, table, weights)
    rng = np.random.default_rng(random_seed)
    coefficients = fit.uncertainty.plausible(_DRAWS, rng)
    first, inverse = rows.distinct(ages)
    if fit.uncertainty.is_open():
        _require_determined(fit, rows[first], ages[first], ahead, first)
    pooled = np.bincount(inverse, counts).astype(np.int64)
    draws, risk = np.zeros(len(coefficients), dtype=np.int64), np.empty(len(first))
    for part in chunks(len(first), len(coefficients)):
        now = ages[first[part], None, None]
        life = rows[first[part]].lives(coefficients, ages[first[part]])
        chance = -np.expm1(log_survival(life, now + ahead, now)[:, 0])
        draws += rng.binomial(pooled[part, None], chance).sum(axis=0)
        risk[part] = chance.mean(axis=1)
    lower, upper = np.quantile(draws, [wanted.tail, 1 - wanted.tail], method="inverted_cdf")
    lower, upper = wanted.limits(lower, upper, 0, counts.sum())
    total, expected = int(counts.sum()), float(risk @ pooled)
    return Forecast(
        float(ahead), total, expected, int(lower), int(upper), level, draws, risk[inverse] * counts
    )


def _require_determined(fit: Fitted, rows: Rows, ages: np.ndarray, ahead: float, places: np.ndarray) -> None:
    risk = Quantity("risk", "time", lambda life, t, age: 0.0 - log_survival(life, age + t, age))
    limits = evaluate(fit, risk, np.array([ahead]), rows, ages, Request(interval="wald")).lower[:, 0]
    if np.isnan(limits).any():
        raise NoEstimateError(
            f"The data do not determine the risk in rows {listing(np.sort(places[np.isnan(limits)]))} of "
            "the fleet, since this fit lies on a ridge. Forecast from sample() instead."
        )


def _age_column(fit: Fitted, table: pd.DataFrame) -> str:
    for name in ("age", fit.names.time):
        if name in table.columns and name not in fit.inputs:
            return name
    raise DataError(
        f"The fleet needs its ages in a column 'age' or {fit.names.time!r}, or name one with `age=`."
    )


def _units_in_service(fit: Fitted, table: pd.DataFrame, weights: str | None) -> np.ndarray:
    names, problem = fit.names, ("units that have failed already", "Pass only the units still in service.")
    if names.event in table.columns:
        refuse(table[names.event], read_status(table[names.event]), *problem)
    if names.upper in table.columns:
        refuse(table[names.upper], read_numbers(table[names.upper]) < np.inf, *problem)
    name = weights or (names.weights if names.weights in table.columns else None)
    if name is None:
        spare = [c for c in table.columns if c not in fit.inputs]
        if counted := [c for c in spare if str(c).strip().lower() in _COUNTS]:
            raise DataError(
                f"If the fleet's column {counted[0]!r} counts units, pass weights={counted[0]!r}; if "
                "not, drop it."
            )
        return np.ones(len(table))
    column = get_column(table, name, "`weights`")
    counts = read_numbers(column)
    whole = (counts >= 0) & (counts % 1 == 0)
    refuse(column, ~whole, "a count that is not a whole number", "Give 0 or more units for each row.")
    return counts
