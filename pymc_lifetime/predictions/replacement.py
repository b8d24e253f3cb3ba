"""Age replacement: a unit is replaced when it fails, or at a planned age if it lasts that long.

The cost rate is the long-run cost in unit time: the expected cost of one cycle over its expected length.
Running to failure is the policy whose planned age is infinite.
"""

from __future__ import annotations

import numbers
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import expit, roots_sh_legendre

from ..data.table import Table, Times, listing
from ..errors import NoEstimateError, warn
from ..families import Distribution
from ..progress import counted
from . import arguments
from .arguments import By
from .by_cause import restrict_causes
from .data_end import DataEnd, central_draw
from .evaluation import Prediction, Request, predict
from .fitted import Fitted, Rows
from .lives import points_of
from .quantities import NODES, REMAINING, RMST, Quantity, log_survival

_NODES, _WEIGHTS = roots_sh_legendre(5)
_AGES = 100  # of the grid are spread evenly in log age, and as many again lie where the units fail
_SCOUTS = 16  # draws whose quantiles place the grid
_LEAST_SAVING = 1e-6  # as a share of the cost rate; less cannot be told from rounding


@dataclass(frozen=True)
class Costs:
    """The cost of a `planned` replacement, and the whole cost of one after a `failure`."""

    planned: float
    failure: float

    @classmethod
    def read(cls, planned: float | None, failure: float | None) -> Self:
        checked: list[float] = []
        for name, cost in {"planned": planned, "failure": failure}.items():
            if not (isinstance(cost, numbers.Real) and 0 <= float(cost) < np.inf):
                raise ValueError(
                    f"`{name}` must be a cost from 0 up; got {cost!r}. Give the cost of a planned "
                    "replacement and the whole cost of one after a failure, as in planned=1, failure=5."
                )
            checked.append(float(cost))
        return cls(*checked)

    def rate(self, log_s: np.ndarray, cycle: np.ndarray) -> np.ndarray:
        """The cost rate, given log S at the planned age and the mean length of a cycle."""
        return (self.planned * np.exp(log_s) - self.failure * np.expm1(log_s)) / cycle

    def rate_at(self, life: Distribution, age: np.ndarray) -> np.ndarray:
        """The cost rate at planned ages from 0 to infinity."""
        is_finite = age < np.inf
        cycle = RMST.value(life, np.where(is_finite, age, 0.0), np.zeros(1)) if is_finite.any() else 0.0
        if not is_finite.all():
            cycle = np.where(is_finite, cycle, REMAINING.value(life, age, np.zeros(1)))
        rate = self.rate(log_survival(life, age, 0.0), np.asarray(cycle))
        if self.planned or age.all():
            return rate
        # If replacing costs nothing, replacing all the time leaves only the failures of new units.
        return np.where(age > 0, rate, self.failure * life.hazard(np.zeros(1)) if self.failure else 0.0)

    @property
    def quantity(self) -> Quantity:
        return Quantity("cost rate", "age", lambda life, age, _: self.rate_at(life, age), cost=NODES)


def cost_rate(
    fit: Fitted, ages: Times, newdata: Table | None = None, *, planned: float | None = None,
    failure: float | None = None, level: float = 0.95, se: bool = False, draws: bool = False,
    side: str = "both", interval: str | None = None, average: bool = False, by: By = None,
    weights: str | None = None, causes: By = None,
) -> Prediction:  # fmt: skip
    """The long-run cost in unit time of replacing at each age."""
    quantity = Costs.read(planned, failure).quantity
    request = Request(level, side, interval, se, draws, average, by, weights, causes)
    points = points_of(fit, ages, newdata, "ages")
    if np.isinf(points).any():
        mention_the_immortal(restrict_causes(fit, causes))
    return predict(fit, quantity, points, newdata, 0, request)


class Policy(NamedTuple):
    """The best planned age for one kind of unit, with the columns of `replacement_age`."""

    age: float
    cost_rate: float
    run_to_failure: float
    chance_it_pays: float


@np.errstate(all="ignore")
def replacement_age(
    fit: Fitted,
    newdata: Table | None = None,
    *,
    planned: float | None = None,
    failure: float | None = None,
    causes: By = None,
) -> pd.DataFrame:
    """For each row, the planned age at which the mean of the draws' cost rates is least."""
    costs = Costs.read(planned, failure)
    fit = restrict_causes(fit, causes)
    table = arguments.optional_table(newdata)
    rows = arguments.each_row(fit, table, 0).rows
    first, kind_of_row = rows.distinct()
    policies = [best_policy(fit, rows[np.array([row])], costs) for row in counted(first, len(first))]
    lines = pd.DataFrame(policies).take(kind_of_row).reset_index(drop=True)
    _mention_caveats(fit, rows, lines["age"].to_numpy())
    result = arguments.beside(arguments.labels_of(fit, table, rows.count), lines)
    if fit.observations.unit:
        result.attrs["time_unit"] = fit.observations.unit
    return result


def best_policy(fit: Fitted, row: Rows, costs: Costs) -> Policy:
    """The best policy for one row. Parameters last over all cycles, so each draw has its own rate."""
    if fit.uncertainty.is_open():
        raise NoEstimateError(
            "The data leave some lives of this fit arbitrary, and so the best age too. Ask sample() instead."
        )
    draws = fit.uncertainty.typical(None)
    life = row.distribution(draws)
    best_age = _best_finite_age(life, costs, _grid(row.distribution(fit.uncertainty.typical(_SCOUTS)), costs))
    planned, unplanned = np.broadcast_to(
        costs.rate_at(life, np.array([best_age, np.inf])[:, None]), (1, 2, len(draws))
    )[0]
    if not planned.mean() < (1 - _LEAST_SAVING) * unplanned.mean():
        best_age = np.inf
        planned = unplanned
    chance = np.mean(planned < unplanned) if len(draws) > 1 else np.nan
    return Policy(best_age, float(planned.mean()), float(unplanned.mean()), float(chance))


def _grid(life: Distribution, costs: Costs) -> np.ndarray:
    """Rising log ages that cover all at which a replacement could pay."""
    # It cannot pay while failures cost far less than the replacement itself.
    least_log_odds = (
        -20 + min(np.log(costs.planned / costs.failure), 0) if costs.planned * costs.failure else -20
    )
    fractions = expit(np.linspace(least_log_odds, 20, _AGES))
    quantiles = np.log(life.ppf(fractions[:, None])).ravel()
    quantiles = np.sort(quantiles[np.isfinite(quantiles)])
    if not len(quantiles):  # hardly any unit ever fails
        return np.arange(2.0)
    evenly = np.linspace(quantiles[0] - 1, quantiles[-1] + 1, _AGES)
    return np.union1d(evenly, quantiles[:: 1 + len(quantiles) // _AGES])


def _best_finite_age(life: Distribution, costs: Costs, log_ages: np.ndarray) -> float:
    """The age with the least mean cost rate: the best of a grid, polished between its neighbours.

    The lengths of the cycles are areas under the survival curves, which are summed along the grid.
    """
    from scipy.optimize import minimize_scalar  # slow to import

    def log_s(log_ages: np.ndarray) -> np.ndarray:
        return log_survival(life, np.exp(log_ages)[None, :, None], 0.0)[0]

    def areas(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        nodes = starts + (ends - starts) * _NODES[:, None]
        heights = np.exp(log_s(nodes.ravel()) + nodes.reshape(-1, 1)).reshape(*nodes.shape, -1)
        return np.tensordot(_WEIGHTS, heights, 1) * (ends - starts)[:, None]

    # Before the grid's first age, next to no unit fails.
    before = np.exp(log_ages[0] + log_s(log_ages[:1]))
    cycles = np.vstack([before, areas(log_ages[:-1], log_ages[1:])]).cumsum(axis=0)
    best = int(np.argmin(costs.rate(log_s(log_ages), cycles).mean(axis=1)))
    if best == 0 and not costs.planned:
        return 0.0

    def mean_rate(step: float) -> float:
        log_age = log_ages[[best]] + step
        return float(costs.rate(log_s(log_age), cycles[best] + areas(log_ages[[best]], log_age)).mean())

    # The grid has uneven steps, so the search reaches over two of them on each side.
    bounds = log_ages[[max(best - 2, 0), min(best + 2, len(log_ages) - 1)]] - log_ages[best]
    step = minimize_scalar(mean_rate, bounds=bounds, method="bounded", options={"xatol": 1e-9}).x
    return float(np.exp(log_ages[best] + step))


def mention_the_immortal(fit: Fitted) -> None:
    """Warn if some units never fail, so that running to failure costs nothing in the long run."""
    if fit.model.may_never_fail:
        warn(
            "A long-run cost rate does not apply, because some units never fail: sooner or later one of them "
            "is installed, and running to failure then costs nothing. Compare the costs over a finite time, "
            "with forecast(replace=True)."
        )


def _mention_caveats(fit: Fitted, rows: Rows, ages: np.ndarray) -> None:
    """Say in which rows no age pays, and in which the best age lies beyond the data."""
    mention_the_immortal(fit)
    if np.isinf(ages).any() and not fit.model.may_never_fail:
        warn(
            f"No age of replacement pays in rows {listing(np.flatnonzero(np.isinf(ages)))}, so the age is "
            "infinite: run those units to failure. An age pays only if `planned` is below "
            "`failure`, and the data show the hazard to rise enough."
        )
    draw = central_draw(fit)
    ends = DataEnd.of(fit).ages(rows.distribution(draw), draw).ravel()
    is_beyond = (ages > ends) & (ages < np.inf)
    if is_beyond.any():
        warn(
            f"The best age of replacement lies beyond the data in rows "
            f"{listing(np.flatnonzero(is_beyond))}, so it rests on the family's tail. See how it "
            "changes with other families, and with_drift()."
        )
