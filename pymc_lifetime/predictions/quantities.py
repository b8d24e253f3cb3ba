"""What can be predicted of a lifetime, and how a population's value follows from those of its units."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ..families import Distribution
from ..families.roots import find_root
from ..intervals.question import Range

#: The `Quantity.cost` of a value that takes a quadrature. It is well below the number of nodes: a quadrature
#: holds more numbers at once, but it also has more to do for each chunk.
NODES = 2
_LATEST = 700.0  # a population's quantile is sought within this distance of log time 0

#: Takes the distribution, the point, and the age that the unit has reached. Arrays are (row, point, draw).
Formula = Callable[[Distribution, np.ndarray, np.ndarray], np.ndarray]


class Members(NamedTuple):
    """Some of a population's units, with the log of their share in it."""

    log_share: np.ndarray
    life: Distribution
    age: np.ndarray


#: Goes through a population's members in chunks, anew at each call.
Parts = Callable[[], Iterator[Members]]


@dataclass(frozen=True)
class Quantity:
    """Something to predict. By default, a population's value is the mean of its units'.

    Attributes:
        label: What messages call it.
        point: The name of the column of points, such as "time". With None, pass `NO_POINT`.
        within: Takes the point and the age, and gives the range of the value. By default it is positive.
        cost: The memory for one value, against that of a plain formula.
        is_life: Whether an infinite value calls for a warning.
        log_weight: How much a unit counts in that mean, beside its share.
        of_nobody: The value once no unit counts.
        pool: Gives a population's value from its parts and the point, if that is no mean.
    """

    label: str
    point: str | None
    value: Formula
    within: Callable[[np.ndarray, np.ndarray], Range] = lambda point, age: Range()
    cost: int = 1
    is_life: bool = False
    log_weight: Formula = lambda life, point, age: np.zeros(1)
    of_nobody: float = np.nan
    pool: Callable[[Parts, np.ndarray], np.ndarray] | None = None

    def of_population(self, parts: Parts, point: np.ndarray) -> np.ndarray:
        """A population's value as (point, draw): by `pool`, or else the weighted mean of its units' values.

        A unit's weight is its share times exp(`log_weight`). For the hazard that factor is the unit's
        survival, since only survivors are at risk. Sums are kept as logs, since a far tail's weights
        underflow.
        """
        if self.pool:
            return self.pool(parts, point)
        log_sum = log_mass = np.array(-np.inf)
        for log_share, life, age in parts():
            log_weight = log_share + self.log_weight(life, point, age)
            terms = np.where(log_weight > -np.inf, log_weight + np.log(self.value(life, point, age)), -np.inf)
            log_sum = _add(log_sum, terms)
            log_mass = _add(log_mass, log_weight)
        return np.where(log_mass > -np.inf, np.exp(log_sum - log_mass), self.of_nobody)


def _add(total: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """The log of a running sum, after adding log terms along their first axis."""
    return np.logaddexp(total, terms[0] if len(terms) == 1 else logsumexp(terms, axis=0))


def log_survival(
    life: Distribution, time: np.ndarray, age: np.ndarray | float, loose: bool = False
) -> np.ndarray:
    """log S given survival to `age`. A unit older than its support allows fails at once.

    `loose` gives up the relative precision of a log S next to 0, which S itself cannot hold.
    """
    return life._log_survival(time, age, loose)


def _pooled_cumhazard(parts: Parts, time: np.ndarray) -> np.ndarray:
    """A population's cumulative hazard: minus the log of its units' mean survival.

    It is taken from the smaller of the fractions failed and alive, which has the more exact digits. The
    slower sum of logs is used only if the fraction alive underflows.
    """
    failed = alive = np.zeros(1)
    for log_share, life, age in parts():
        share = np.exp(log_share)
        log_s = log_survival(life, time, age)
        failed = failed - (share * np.expm1(log_s)).sum(0)
        alive = alive + (share * np.exp(log_s)).sum(0)
    log_alive = np.log(alive)
    if np.any(alive < np.finfo(float).tiny):
        log_alive = np.array(-np.inf)
        for log_share, life, age in parts():
            log_alive = _add(log_alive, log_share + log_survival(life, time, age))
    return np.where(failed < 0.5, -np.log1p(-failed), -log_alive)


def _pooled_quantile(parts: Parts, p: np.ndarray) -> np.ndarray:
    """A population's quantile. It is sought between the least and the greatest of its units' own."""
    least = np.array(np.inf)
    most = np.array(0.0)
    for _, life, age in parts():
        of_units = QUANTILE.value(life, p, age)
        least = np.minimum(least, of_units.min(axis=0))
        most = np.maximum(most, of_units.max(axis=0))
    cumhazard = -np.log1p(-p[0])
    # The quantile is the greatest of the units' own if p is 1, or if so large a fraction never fails (`p +
    # np.inf` is an infinite time of the right shape). The search then gets a dummy bracket.
    is_at_end = (p[0] == 1) | ((most == np.inf) & (_pooled_cumhazard(parts, p + np.inf) <= cumhazard))
    solved = _time_of(
        parts, cumhazard, *np.log([np.where(is_at_end, 1, least), np.where(is_at_end, 1, most)])
    )
    return np.where(p[0] == 0, least, np.where(is_at_end | (least == most), most, solved))


def _time_of(parts: Parts, cumhazard: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The time at which a population reaches a cumulative hazard, between the log times `low` and `high`."""

    def excess(log_time: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far log H lies above its target, and its slope in log time, which is t h(t) / H."""
        time = np.exp(log_time)[None]
        reached = _pooled_cumhazard(parts, time)
        return np.log(reached / cumhazard), time[0] * HAZARD.of_population(parts, time) / reached

    start = np.maximum(np.where(high < np.inf, (low + high) / 2, low), -_LATEST)
    return np.exp(find_root(excess, start, np.maximum(low, -_LATEST), np.minimum(high, _LATEST)))


def _remaining(life: Distribution, _: np.ndarray, age: np.ndarray) -> np.ndarray:
    """The mean life left at an age; 0 for a unit that is older than its support allows."""
    return np.where(life.logsf(age) == -np.inf, 0.0, life.mean_residual_life(age if np.any(age) else 0))


def _rmst(life: Distribution, horizon: np.ndarray, age: np.ndarray) -> np.ndarray:
    """The restricted mean life. A unit that is older than its support allows fails at once."""
    return np.where(life.logsf(age) == -np.inf, np.minimum(age, horizon), life.rmst(horizon, age))


# Subtracting from 0.0, unlike negating, gives 0.0 and not -0.0 where log S is 0.
CUMHAZARD = Quantity(
    "cumulative hazard", "time", lambda life, t, age: 0.0 - log_survival(life, t, age), pool=_pooled_cumhazard
)
SURVIVAL = Quantity(
    "survival",
    "time",
    lambda life, t, age: np.exp(log_survival(life, t, age, loose=True)),
    lambda *_: Range(0.0, 1.0),
    pool=lambda parts, t: np.exp(-_pooled_cumhazard(parts, t)),
)
HAZARD = Quantity(
    "hazard",
    "time",
    lambda life, t, age: np.where(t < age, 0.0, life.hazard(t)),
    log_weight=log_survival,
    of_nobody=np.inf,
)
QUANTILE = Quantity(
    "quantile",
    "p",
    lambda life, p, age: life.ppf(p, age if np.any(age) else 0),
    lambda _, age: Range(age),
    is_life=True,
    pool=_pooled_quantile,
)
MEAN = Quantity(
    "mean life",
    None,
    lambda life, point, age: age + _remaining(life, point, age),
    lambda _, age: Range(age),
    cost=NODES,
    is_life=True,
)
RMST = Quantity("restricted mean", "horizon", _rmst, lambda t, age: Range(np.minimum(age, t), t), NODES)
#: The mean remaining life at each unit's own age.
REMAINING = Quantity("mean remaining life", None, _remaining, cost=NODES, is_life=True)
#: The mean remaining life of those of a population's new units that reach an age.
REMAINING_AT = Quantity(
    REMAINING.label,
    "age",
    lambda life, age, _: _remaining(life._known_to_reach(age), age, age),
    cost=NODES,
    is_life=True,
    log_weight=lambda life, age, now: log_survival(life._known_to_reach(age), age, now),
    of_nobody=0.0,
)
