"""Survival, hazard, quantiles and mean lives for new rows, as tidy tables."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..data.design import NEW_GROUP
from ..data.table import Table, Times, as_table
from ..errors import DataError
from ..families import Distribution
from ..intervals.question import Level, Question, Range
from . import evaluation as ev
from .evaluation import NO_POINT, Prediction, Quantity, Request, predict, read_times
from .fitted import Fitted

_NODES = 40  # a quadrature costs about this many evaluations at once


def _remaining(life: Distribution, _: np.ndarray, age: np.ndarray) -> np.ndarray:
    return np.where(life.logsf(age) == -np.inf, 0.0, life.mean_residual_life(age if np.any(age) else 0))


def _rmst(life: Distribution, horizon: np.ndarray, age: np.ndarray) -> np.ndarray:
    return np.where(life.logsf(age) == -np.inf, np.minimum(age, horizon), life.rmst(horizon, age))


_MEAN = Quantity("mean life", None, lambda *a: a[2] + _remaining(*a), lambda _, age: Range(age), _NODES, True)
_REMAINING = Quantity("mean remaining life", None, _remaining, cost=_NODES, is_life=True)
_RMST = Quantity("restricted mean", "horizon", _rmst, lambda t, age: Range(np.minimum(age, t), t), _NODES)


def survival(
    fit: Fitted, times: Times, newdata: Table | None = None, age: Times = 0, level: float = 0.95, *,
    se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
) -> Prediction:  # fmt: skip
    """The probability of surviving beyond each time."""
    request = Request(level, side, interval, se, draws)
    return predict(fit, ev.SURVIVAL, read_times(fit, times, "times"), newdata, age, request)


def cumhazard(
    fit: Fitted, times: Times, newdata: Table | None = None, age: Times = 0, level: float = 0.95, *,
    se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
) -> Prediction:  # fmt: skip
    """The hazard accumulated from `age` to each time."""
    request = Request(level, side, interval, se, draws)
    return predict(fit, ev.CUMHAZARD, read_times(fit, times, "times"), newdata, age, request)


def hazard(
    fit: Fitted, times: Times, newdata: Table | None = None, age: Times = 0, level: float = 0.95, *,
    se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
) -> Prediction:  # fmt: skip
    """The failure rate at each time; 0 before `age`."""
    if np.isinf(points := read_times(fit, times, "times")).any():
        raise DataError("A hazard needs finite times.")
    return predict(fit, ev.HAZARD, points, newdata, age, Request(level, side, interval, se, draws))


def quantile(
    fit: Fitted, p: ArrayLike, newdata: Table | None = None, age: Times = 0, level: float = 0.95, *,
    se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
) -> Prediction:  # fmt: skip
    """The age by which a fraction `p` has failed: `quantile(0.1)` is the B10 life."""
    fractions = np.ravel(np.asarray(p, dtype=float))
    if not len(fractions) or not np.all((fractions >= 0) & (fractions <= 1)):
        raise ValueError(f"`p` is a fraction failed, between 0 and 1, such as 0.1 for B10; got {p!s}.")
    return predict(fit, ev.QUANTILE, fractions, newdata, age, Request(level, side, interval, se, draws))


def mean(
    fit: Fitted, newdata: Table | None = None, age: Times = 0, level: float = 0.95, *,
    se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
) -> Prediction:  # fmt: skip
    """The mean age at failure. `share_infinite` is the share of draws that have no mean."""
    return predict(fit, _MEAN, NO_POINT, newdata, age, Request(level, side, interval, se, draws))


def rmst(
    fit: Fitted, horizon: Times, newdata: Table | None = None, age: Times = 0, level: float = 0.95, *,
    se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
) -> Prediction:  # fmt: skip
    """The restricted mean: the mean of the age at failure or `horizon`, whichever comes first."""
    request = Request(level, side, interval, se, draws)
    return predict(fit, _RMST, read_times(fit, horizon, "horizon"), newdata, age, request)


def remaining_life(
    fit: Fitted, age: Times, newdata: Table | None = None, level: float = 0.95, *,
    se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
) -> Prediction:  # fmt: skip
    """The mean life left at each age, or at each row's own if `age` names a column."""
    own, request = isinstance(age, str), Request(level, side, interval, se, draws)
    rows, ages = ev.rows_and_ages(fit, newdata, age if own else 0)
    row = np.arange(rows.count)
    if not own:
        points = read_times(fit, age, "age")
        row, ages = np.repeat(row, len(points)), np.tile(points, rows.count)
    found = ev.predict_rows(fit, _REMAINING, NO_POINT, rows[row], ages, request)
    if draws:
        return (
            found
            if own
            else ev.as_xarray(found.values.reshape(*found.shape[:2], rows.count, -1), "age", points)
        )
    found.insert(1, "age", ages)
    return found.assign(row=row)


def expected_components(
    fit: Fitted, times: Times = 0, newdata: Table | None = None, failed: bool = False, level: float = 0.95, *,
    se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
) -> Prediction:  # fmt: skip
    """A compound's mean number of components in a unit that `failed` at, or survived to, a time."""
    count = Quantity(
        "count", "time", lambda life, t, _: life.expected_components(t, failed), lambda *_: Range(1)
    )
    request = Request(level, side, interval, se, draws)
    return predict(fit, count, read_times(fit, times, "times"), newdata, 0, request)


def component_pmf(
    fit: Fitted, n: ArrayLike, time: Times = 0, newdata: Table | None = None, failed: bool = False,
    level: float = 0.95, *, side: str = "both", interval: str | None = None,
) -> pd.DataFrame:  # fmt: skip
    """For a compound, the probability of `n` components; see `expected_components`."""
    chance = Quantity(
        "chance", "n", lambda life, k, t: life.component_pmf(k, t, failed), lambda *_: Range(0, 1)
    )
    return predict(fit, chance, np.ravel(n), newdata, time, Request(level, side, interval))


@np.errstate(all="ignore")
def acceleration_factor(
    fit: Fitted,
    use: Table,
    test: Table,
    level: float = 0.95,
    *,
    side: str = "both",
    interval: str | None = None,
) -> pd.DataFrame:
    """How many times longer units last under `use` conditions than under each row of `test`."""
    wanted, rule = Level(level, side), fit.uncertainty.rule(interval)
    tables = as_table(use, "use"), as_table(test, "test")
    if len(tables[0]) not in (1, len(tables[1])) and len(tables[1]) != 1:
        raise DataError("`use` needs one row, or as many as `test`.")
    if not fit.model.covariates:
        raise ValueError("An acceleration factor needs a stress in the formula, as in arrhenius(temp).")
    # Without group columns, both conditions are taken on the same unit.
    missing = {name: NEW_GROUP for name in fit.model.groups if all(name not in table for table in tables)}
    row = np.arange(max(map(len, tables)))
    ends = [fit.model.rows(table.assign(**missing))[row % len(table)] for table in tables]

    def ratio(coefficients: np.ndarray, rows: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        in_use, on_test = (end[rows].lives(coefficients) for end in ends)
        return lambda _: in_use._time_ratio(on_test)

    found = rule.summarise(Question((len(row), 1), ratio), wanted.tail)
    lower, upper = wanted.limits(found.lower[:, 0], found.upper[:, 0], 0.0, np.inf)
    table = pd.DataFrame({"row": row, "estimate": found.estimate[:, 0], "lower": lower, "upper": upper})
    table.attrs["interval"] = rule.name
    return table
