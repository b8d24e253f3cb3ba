"""What can be predicted of a lifetime, and how a population's value follows from those of its units."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ..families import Distribution
from ..intervals.question import Range

NODES = 2  # a quadrature holds more numbers at once, though it has more to do for each chunk
_LATEST, _STEPS, _SETTLED = 700.0, 100, 1e-13  # of the search for a population's quantile, in log time

#: Takes the distribution, the point, and the age that the unit has reached. Arrays are (row, point, draw).
Formula = Callable[[Distribution, np.ndarray, np.ndarray], np.ndarray]


class Part(NamedTuple):
    """Some of a population's units, with the log of their share in it."""

    log_share: np.ndarray
    life: Distribution
    age: np.ndarray


Parts = Callable[[], Iterator[Part]]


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
        """(point, draw). Sums are kept as logs, since the weights of a far tail underflow."""
        if self.pool:
            return self.pool(parts, point)
        total = mass = np.array(-np.inf)
        for log_share, life, age in parts():
            weight = log_share + self.log_weight(life, point, age)
            terms = np.where(weight > -np.inf, weight + np.log(self.value(life, point, age)), -np.inf)
            total, mass = _add(total, terms), _add(mass, weight)
        return np.where(mass > -np.inf, np.exp(total - mass), self.of_nobody)


def _add(total: np.ndarray, terms: np.ndarray) -> np.ndarray:
    return np.logaddexp(total, terms[0] if len(terms) == 1 else logsumexp(terms, axis=0))


def log_survival(
    life: Distribution, time: np.ndarray, age: np.ndarray | float, loose: bool = False
) -> np.ndarray:
    """log S given survival to `age`. A unit older than its support allows fails at once.

    `loose` gives up the relative precision of a log S next to 0, which S itself cannot hold.
    """
    return life._log_survival(time, age, loose)


def _pooled_cumhazard(parts: Parts, time: np.ndarray) -> np.ndarray:
    """From whichever tail is the smaller. Logs are summed only if a tail underflows."""
    failed = alive = np.zeros(1)
    for log_share, life, age in parts():
        share, log_s = np.exp(log_share), log_survival(life, time, age)
        failed, alive = failed - (share * np.expm1(log_s)).sum(0), alive + (share * np.exp(log_s)).sum(0)
    log_alive = np.log(alive)
    if np.any(alive < np.finfo(float).tiny):
        log_alive = np.array(-np.inf)
        for log_share, life, age in parts():
            log_alive = _add(log_alive, log_share + log_survival(life, time, age))
    return np.where(failed < 0.5, -np.log1p(-failed), -log_alive)


def _pooled_quantile(parts: Parts, p: np.ndarray) -> np.ndarray:
    """It lies between the least and the greatest of the units' own."""
    least, most = np.array(np.inf), np.array(0.0)
    for _, life, age in parts():
        own = QUANTILE.value(life, p, age)
        least, most = np.minimum(least, own.min(axis=0)), np.maximum(most, own.max(axis=0))
    wanted = -np.log1p(-p[0])
    never = (p[0] == 1) | ((most == np.inf) & (_pooled_cumhazard(parts, p + np.inf) <= wanted))
    found = _time_of(parts, wanted, *np.log([np.where(never, 1, least), np.where(never, 1, most)]))
    return np.where(p[0] == 0, least, np.where(never | (least == most), most, found))


def _time_of(parts: Parts, cumhazard: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Newton's method on log H against log time, which bisects where a step would leave the bracket."""
    y = np.maximum(np.where(high < np.inf, (low + high) / 2, low), -_LATEST)
    low, high = np.maximum(low, -_LATEST), np.minimum(high, _LATEST)
    for _ in range(_STEPS):
        time = np.exp(y)[None]
        reached = _pooled_cumhazard(parts, time)
        low, high = np.where(reached <= cumhazard, y, low), np.where(reached >= cumhazard, y, high)
        stepped = y - np.log(reached / cumhazard) * reached / (time[0] * HAZARD.of_population(parts, time))
        has_arrived = np.abs(stepped - y) <= _SETTLED
        y, last = np.where(has_arrived | ((low < stepped) & (stepped < high)), stepped, (low + high) / 2), y
        if not np.any(np.abs(y - last) > _SETTLED * np.maximum(np.abs(y), 10)):
            break
    return np.exp(y)


def _remaining(life: Distribution, _: np.ndarray, age: np.ndarray) -> np.ndarray:
    return np.where(life.logsf(age) == -np.inf, 0.0, life.mean_residual_life(age if np.any(age) else 0))


def _rmst(life: Distribution, horizon: np.ndarray, age: np.ndarray) -> np.ndarray:
    return np.where(life.logsf(age) == -np.inf, np.minimum(age, horizon), life.rmst(horizon, age))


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
MEAN = Quantity("mean life", None, lambda *a: a[2] + _remaining(*a), lambda _, age: Range(age), NODES, True)
RMST = Quantity("restricted mean", "horizon", _rmst, lambda t, age: Range(np.minimum(age, t), t), NODES)
#: At each unit's own age, and for those of a population's new units that reach an age.
REMAINING = Quantity("mean remaining life", None, _remaining, cost=NODES, is_life=True)
REMAINING_AT = Quantity(
    REMAINING.label,
    "age",
    lambda life, age, _: _remaining(life, age, age),
    cost=NODES,
    is_life=True,
    log_weight=log_survival,
    of_nobody=0.0,
)
