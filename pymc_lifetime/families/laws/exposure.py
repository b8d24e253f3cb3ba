"""Cumulative exposure: a unit ages at a rate that changes from one episode of its life to the next.

An exposure turns an age into its *reading*: the age at which a unit under reference conditions would be as
worn. `Exposed` is the law of a unit that ages so.

A *step* is an age at which the rate changes. For example, a unit that spends 10 hours at twice the reference
rate and then 5 hours at that rate has the age 15 and the reading 25.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from .. import elementary as el
from ..arrays import Array, Namespace
from .first_of import first_of
from .law import Law, Method, Wrapper

_LOG_RANGE = 700.0  # ages are kept within the range of doubles, beyond which the reading is proportional
#: An age this close to a step, as after a log and an exp, still counts as lying before it.
ROUNDING = 1 + 1e-14


class Exposure(Protocol):
    """A reading that is continuous in age, and linear between steps."""

    def reading(self, age: Array) -> tuple[Array, Array]:
        """The reading at an age, and the rate at which it rose just before."""

    def age(self, reading: Array) -> Array:
        """The inverse of `reading`."""

    def next_step(self, age: Array) -> Array:
        """The first age beyond this one at which the rate changes; infinity if there is none."""


@dataclass(frozen=True)
class Steps:
    """An exposure with the same few steps for every unit, in any namespace. An infinite start is no step.

    Attributes:
        starts: The age at which each rate begins.
        rates: The rate of ageing from each start on.
        initial: The reading at the first start, before which no age is asked about.
    """

    xp: Namespace
    starts: Sequence[Array]
    rates: Sequence[Array]
    initial: Array = 0.0

    def _readings_at_starts(self) -> list[Array]:
        """The reading at the start of each episode. An episode that never ends adds nothing, to avoid NaN."""
        xp, readings = self.xp, [self.initial]
        for rate, (start, end) in zip(self.rates, pairwise(self.starts), strict=False):
            length = xp.where(end < np.inf, end - start, 0.0)
            readings.append(readings[-1] + rate * length)
        return readings

    def _current(self, have_begun: Sequence[Array]) -> list[Array]:
        """The start, the reading at the start, and the rate, of the latest episode that has begun.

        `have_begun` holds a condition for each episode. The first episode serves if no later one has begun.
        """
        first, *later = zip(self.starts, self._readings_at_starts(), self.rates, strict=True)
        current = list(first)
        for has_begun, episode in zip(have_begun[1:], later, strict=True):
            current = [self.xp.where(has_begun, new, old) for new, old in zip(episode, current, strict=True)]
        return current

    def reading(self, age: Array) -> tuple[Array, Array]:
        start, reading, rate = self._current([start * ROUNDING < age for start in self.starts])
        return reading + self.xp.where(age > start, rate * (age - start), 0.0), rate

    def age(self, reading: Array) -> Array:
        steps = zip(self.starts, self._readings_at_starts(), strict=True)
        start, at_start, rate = self._current(
            [(start < np.inf) & (there < reading) for start, there in steps]
        )
        return start + (reading - at_start) / rate

    def next_step(self, age: Array) -> Array:
        earliest: Array = np.inf
        for start in reversed(self.starts[1:]):
            earliest = self.xp.where(start > age, start, earliest)
        return earliest


class Schedule:
    """An exposure from NumPy or PyTensor arrays whose last axis is of episodes. An infinite start is padding.

    The reference conditions are those of the first episode.
    """

    def __init__(self, xp: Namespace, starts: Any, ends: Any, scales: Any) -> None:
        """`starts` and `ends` are the episodes' ages, and `scales` their lams, or any multiple of those."""
        self.xp = xp
        self.starts = starts
        self.ends = ends
        first = scales[..., 0][..., None]
        # The rate is the first lam over the episode's lam. Padding gets the rate 1, whatever its lam.
        self.rates: Any = first / xp.where(starts < np.inf, scales, first)

    def _by_episode(self, age: Array) -> Any:
        """The ages with a last axis that broadcasts against the episodes. `where` makes a number an array."""
        return self.xp.where(True, age, age)[..., None]  # type: ignore[index]

    def reading(self, age: Array) -> tuple[Array, Array]:
        """The sum of rate times time spent over the episodes, and the rate just before this age."""
        xp, age = self.xp, self._by_episode(age)
        time_spent: Any = xp.where(
            age > self.starts, xp.where(age < self.ends, age, self.ends) - self.starts, 0.0
        )
        # Select the one episode that holds the age. An age at a step belongs to the earlier episode, and age
        # 0 to the first episode of any length.
        has_begun = (self.starts * ROUNDING < age) | (self.starts <= 0)
        current: Any = xp.where(has_begun & (age <= self.ends * ROUNDING) & (self.ends > 0), self.rates, 0.0)
        return (self.rates * time_spent).sum(axis=-1), current.sum(axis=-1)

    def age(self, reading: Array) -> Array:
        """The age at which this reading is reached: the sum of the times spent in each episode until then."""
        xp = self.xp
        # `gains` is what each finite episode adds to the reading, `left` is the reading still to go at its
        # start, and `used` is the part of that which the episode supplies. The endless last episode supplies
        # all the rest.
        gains: Any = self.rates * xp.where(self.ends < np.inf, self.ends - self.starts, 0.0)
        left = self._by_episode(reading) - (gains.cumsum(axis=-1) - gains)
        used = xp.where((self.ends < np.inf) & (left > gains), gains, el.positive_part(xp, left))
        time_spent: Any = xp.where(self.starts < np.inf, used / self.rates, 0.0)
        return time_spent.sum(axis=-1)

    def next_step(self, age: Array) -> Array:
        later: Any = self.xp.where(self.starts > self._by_episode(age), self.starts, np.inf)
        return later.min(axis=-1)


class Exposed(Wrapper):
    """The law of units that age by an exposure: their survival at an age is the base's at its reading.

    Here z = log(age) - `log_unit`, and the base's z = log(reading) - `log_unit`.
    """

    def __init__(self, base: Law, exposure: Exposure, log_unit: Array) -> None:
        super().__init__(base)
        self.exposure = exposure
        self.log_unit = log_unit
        # `end` must hold whatever the parameters, and a finite end of the base moves with the exposure.
        self.end = np.inf

    def _age_at(self, z: Array) -> Array:
        """The age that z stands for, clipped so that it is neither 0 nor infinite in floating point."""
        xp, log_age = self.xp, z + self.log_unit
        return xp.exp(
            xp.where(log_age < -_LOG_RANGE, -_LOG_RANGE, xp.where(log_age > _LOG_RANGE, _LOG_RANGE, log_age))
        )

    def _to_base(self, z: Array) -> tuple[Array, Array]:
        """The base's z at the reading for this z, and the log of its derivative, which densities need."""
        age = self._age_at(z)
        reading, rate = self.exposure.reading(age)
        shift = self.xp.log(reading / age)
        return z + shift, self.xp.log(rate) - shift

    def _from_base(self, z: Array) -> Array:
        """This law's z at the age whose reading the base's z stands for; the inverse of `_to_base`."""
        reading = self._age_at(z)
        return z + self.xp.log(self.exposure.age(reading) / reading)

    def _tail(self, method: str, z: Array) -> Array:
        """The base's log survival or log cdf, as `method` names it, at the reading for z."""
        return self.base.apply(Method(method), self._to_base(z)[0])

    def _rate(self, method: str, z: Array) -> Array:
        """The base's log density or log hazard at the reading for z, with the Jacobian of that change."""
        z_base, log_slope = self._to_base(z)
        return self.base.apply(Method(method), z_base) + log_slope

    def loose_logsf(self, z: Array) -> Array:
        return self._tail("loose_logsf", z)

    def logsf(self, z: Array) -> Array:
        return self._tail("logsf", z)

    def logcdf(self, z: Array) -> Array:
        return self._tail("logcdf", z)

    def logpdf(self, z: Array) -> Array:
        return self._rate("logpdf", z)

    def loghazard(self, z: Array) -> Array:
        return self._rate("loghazard", z)

    def log_window(self, z: Array, width: Array) -> Array:
        lower, upper = self._to_base(z)[0], self._to_base(z + width)[0]
        return self.base.apply(Method("log_window"), lower, upper - lower)

    def limit_at_zero(self) -> Array:
        # Near age 0 the reading is the age times the first rate, which multiplies the density.
        _, first_rate = self.exposure.reading(np.float64(0))
        return self.base.limit_at_zero() + self.xp.log(first_rate)

    @property
    def susceptible(self) -> Law:
        return Exposed(self.base.susceptible, self.exposure, self.log_unit)

    def smooth_until(self, z: Array) -> Array:
        """The furthest end of a quadrature panel from z: the next step, or the base's own limit if sooner.

        After a step, log reading is no longer linear in log age. There a panel may also let neither of the
        two grow by more than 1.
        """
        # Look slightly beyond z, so that a panel which starts at a step sees the episode after it.
        xp, just_after = self.xp, z + 1e-10
        z_of_next_step = xp.log(self.exposure.next_step(self._age_at(just_after))) - self.log_unit
        z_base, log_slope = self._to_base(just_after)
        # `log_slope` is 0 as long as the reading is proportional to age, as it is before the first step.
        reach = xp.where(el.magnitude(xp, log_slope) > 1e-9, 1.0, np.inf)
        limit_of_base = self._from_base(el.least(xp, [self.base.smooth_until(z_base), z_base + reach]))
        return el.least(xp, [z_of_next_step, limit_of_base, z + reach])

    def quantile(self, logsf: Array, logcdf: Array) -> Array:
        return self._from_base(self.base.apply(Method("quantile"), logsf, logcdf))


def exposed(law: Law, exposures: Sequence[Exposure | None], log_unit: Array) -> Law:
    """A law in which each cause of failure ages by its own exposure, or steadily if it has None."""
    if not any(exposures):
        return law
    pairs = zip(law.components, exposures, strict=True)
    return first_of([Exposed(own, exposure, log_unit) if exposure else own for own, exposure in pairs])
