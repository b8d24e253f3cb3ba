"""Survival, hazard, quantiles and mean lives, for new rows or for populations, as tidy tables."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..data.numerals import PLAIN
from ..data.table import Table, Times
from ..errors import DataError
from ..intervals.question import Range
from . import quantities as q
from .arguments import By, each_row, labels_of, optional_table, read_times, times_by_row
from .by_cause import restrict_causes
from .evaluation import NO_POINT, Prediction, Request, as_xarray, predict, report
from .fitted import Fitted
from .populations import Each
from .quantities import Formula, Quantity


def points_of(fit: Fitted, values: Times, newdata: Table | None, name: str = "times") -> np.ndarray:
    """The times that all rows share, or each row's own as (row, 1) if `values` names a column."""
    # Text that spells a number, such as "100", is a time and not the name of a column.
    if isinstance(values, str) and not PLAIN.fullmatch(values.strip()):
        return times_by_row(fit, optional_table(newdata), values, name)[:, None]
    return read_times(fit, values, name)


def finite_times(points: np.ndarray) -> np.ndarray:
    """The times, after checking that a hazard can be taken at them."""
    if np.isinf(points).any():
        raise DataError("A hazard needs finite times.")
    return points


def read_fractions(p: ArrayLike) -> np.ndarray:
    """Checked fractions failed, as a flat array."""
    # A name cannot be a fraction. It becomes NaN, so that the check below refuses it with its message.
    is_a_name = isinstance(p, str) and not PLAIN.fullmatch(p)
    fractions = np.ravel(np.asarray(np.nan if is_a_name else p, dtype=float))
    if not len(fractions) or not np.all((fractions >= 0) & (fractions <= 1)):
        raise ValueError(f"`p` is a fraction failed, between 0 and 1, such as 0.1 for B10; got {p!s}.")
    return fractions


def survival(
    fit: Fitted, times: Times, newdata: Table | None = None, age: Times = 0, level: float = 0.95, *,
    se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
    average: bool = False, by: By = None, weights: str | None = None, causes: By = None,
) -> Prediction:  # fmt: skip
    """The probability of surviving beyond each time."""
    request = Request(level, side, interval, se, draws, average, by, weights, causes)
    return predict(fit, q.SURVIVAL, points_of(fit, times, newdata), newdata, age, request)


def cumhazard(
    fit: Fitted, times: Times, newdata: Table | None = None, age: Times = 0, level: float = 0.95, *,
    se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
    average: bool = False, by: By = None, weights: str | None = None, causes: By = None,
) -> Prediction:  # fmt: skip
    """The hazard accumulated from `age` to each time."""
    request = Request(level, side, interval, se, draws, average, by, weights, causes)
    return predict(fit, q.CUMHAZARD, points_of(fit, times, newdata), newdata, age, request)


def hazard(
    fit: Fitted, times: Times, newdata: Table | None = None, age: Times = 0, level: float = 0.95, *,
    se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
    average: bool = False, by: By = None, weights: str | None = None, causes: By = None,
) -> Prediction:  # fmt: skip
    """The failure rate at each time; 0 before `age`."""
    request = Request(level, side, interval, se, draws, average, by, weights, causes)
    return predict(fit, q.HAZARD, finite_times(points_of(fit, times, newdata)), newdata, age, request)


def quantile(
    fit: Fitted, p: ArrayLike, newdata: Table | None = None, age: Times = 0, level: float = 0.95, *,
    se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
    average: bool = False, by: By = None, weights: str | None = None, causes: By = None,
) -> Prediction:  # fmt: skip
    """The age by which a fraction `p` has failed: `quantile(0.1)` is the B10 life."""
    request = Request(level, side, interval, se, draws, average, by, weights, causes)
    return predict(fit, q.QUANTILE, read_fractions(p), newdata, age, request)


def mean(
    fit: Fitted, newdata: Table | None = None, age: Times = 0, level: float = 0.95, *,
    se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
    average: bool = False, by: By = None, weights: str | None = None, causes: By = None,
) -> Prediction:  # fmt: skip
    """The mean age at failure. `share_infinite` is the share of draws that have no mean."""
    request = Request(level, side, interval, se, draws, average, by, weights, causes)
    return predict(fit, q.MEAN, NO_POINT, newdata, age, request)


def rmst(
    fit: Fitted, horizon: Times, newdata: Table | None = None, age: Times = 0, level: float = 0.95, *,
    se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
    average: bool = False, by: By = None, weights: str | None = None, causes: By = None,
) -> Prediction:  # fmt: skip
    """The restricted mean: the mean of the age at failure or `horizon`, whichever comes first."""
    request = Request(level, side, interval, se, draws, average, by, weights, causes)
    return predict(fit, q.RMST, points_of(fit, horizon, newdata, "horizon"), newdata, age, request)


def remaining_life(
    fit: Fitted, age: Times, newdata: Table | None = None, level: float = 0.95, *,
    se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
    average: bool = False, by: By = None, weights: str | None = None, causes: By = None,
) -> Prediction:  # fmt: skip
    """The mean life left at each age, or at each row's own if `age` names a column.

    A population's is that of its units which reach the age.
    """
    request = Request(level, side, interval, se, draws, average, by, weights, causes)
    is_by_row = isinstance(age, str)
    # With a column of ages, a population's value is the mean of each unit's remaining life at its own age.
    # With common ages, each age is a point, at which the units are weighted by their survival to it.
    if request.is_pooled and is_by_row:
        return predict(fit, q.REMAINING, NO_POINT, newdata, age, request)
    if request.is_pooled:
        return predict(fit, q.REMAINING_AT, read_times(fit, age, "age"), newdata, 0, request)
    fit = restrict_causes(fit, causes)
    units = each_row(fit, optional_table(newdata), age if is_by_row else 0)
    labels = labels_of(fit, optional_table(newdata), units.rows.count)
    points = units.ages[:, None] if is_by_row else read_times(fit, age, "age")
    # Each pair of a row and an age is a subject of its own. Survival to an age is evidence about the effect
    # of a unit's group, so the row's distribution depends on the age.
    row, ages = (grid.ravel() for grid in np.broadcast_arrays(labels[["row"]].to_numpy(), points))
    prediction = report(fit, q.REMAINING, NO_POINT, labels.take(row), Each(units.rows[row], ages), request)
    if not draws:
        prediction.insert(labels.shape[1], "age", ages)
    elif not is_by_row:
        # Split the axis of those pairs into one of rows and one of ages.
        prediction = as_xarray(
            prediction.values.reshape(*prediction.shape[:2], len(labels), -1), labels, "age", points
        )
    return prediction


def _log_chance(failed: bool) -> Formula:
    """The formula for a unit's log density at a time if it `failed`, and else for its log survival.

    It weighs the units of a population by how likely each is to be among those that failed at, or survived
    to, that time.
    """
    return lambda life, time, _: life.logpdf(time) if failed else life.logsf(time)


def expected_components(
    fit: Fitted, times: Times = 0, newdata: Table | None = None, failed: bool = False, level: float = 0.95, *,
    se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
    average: bool = False, by: By = None, weights: str | None = None, causes: By = None,
) -> Prediction:  # fmt: skip
    """A compound's mean number of components in a unit that `failed` at, or survived to, a time."""
    request = Request(level, side, interval, se, draws, average, by, weights, causes)
    count = Quantity(
        "count",
        "time",
        lambda life, t, _: life.expected_components(t, failed),
        lambda *_: Range(1),
        log_weight=_log_chance(failed),
    )
    return predict(fit, count, points_of(fit, times, newdata), newdata, 0, request)


def component_pmf(
    fit: Fitted, n: ArrayLike, time: Times = 0, newdata: Table | None = None, failed: bool = False,
    level: float = 0.95, *, side: str = "both", interval: str | None = None,
    average: bool = False, by: By = None, weights: str | None = None, causes: By = None,
) -> pd.DataFrame:  # fmt: skip
    """A compound's probability of `n` components, in a unit that `failed` at, or survived to, a time."""
    request = Request(level, side, interval, average=average, by=by, weights=weights, causes=causes)
    # A time that differs by row is passed as the rows' ages. A common one also weighs a population's units.
    common_time = (
        None if isinstance(time, str) or np.ndim(np.asarray(time)) else read_times(fit, time, "time")
    )
    chance = Quantity(
        "chance",
        "n",
        lambda life, count, age: life.component_pmf(
            count, age if common_time is None else common_time, failed
        ),
        lambda *_: Range(0, 1),
        log_weight=lambda life, _, age: (
            np.zeros(1) if common_time is None else _log_chance(failed)(life, common_time, age)
        ),
    )
    # A population stays at age 0 for a common time, because `log_weight` already conditions on that time.
    ages = 0 if request.is_pooled and common_time is not None else time
    return predict(fit, chance, np.ravel(n), newdata, ages, request)
