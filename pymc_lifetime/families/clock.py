"""Ageing at a rate that changes from stretch to stretch. It works on numbers alone."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .arrays import Array
from .law import Law, Method


@dataclass(frozen=True)
class Clock:
    """It turns an age into the one at which a unit that had always been in its last stretch would be as worn.

    Attributes:
        first: For each unit, the place of its first stretch.
        last: That of its last, which goes on.
        draw: The numbers of the draws. It broadcasts with those two, and with the ages.
        start: The age at which each stretch starts.
        rate: (stretch, draw), against that of the unit's last.
        worn: (stretch, draw): the reading at each start.
    """

    first: np.ndarray
    last: np.ndarray
    draw: np.ndarray
    start: np.ndarray
    rate: np.ndarray
    worn: np.ndarray

    @classmethod
    def of(cls, counts: np.ndarray, start: np.ndarray, log_lam: np.ndarray) -> Self:
        """For arrays of (draw, unit), from each unit's count of stretches and (stretch, draw) log lam."""
        last = counts.cumsum() - 1
        rate, place = np.exp(log_lam[np.repeat(last, counts)] - log_lam), places_within(counts)
        worn = np.where(
            place[:, None] > 0, np.roll(rate, 1, axis=0) * np.diff(start, prepend=0)[:, None], 0.0
        )
        for step in 2 ** np.arange(
            int(counts.max() - 1).bit_length()
        ):  # a sum over all units would lose digits
            worn[step:] += np.where(place[step:, None] >= step, worn[:-step], 0.0)
        return cls(last - counts + 1, last, np.arange(log_lam.shape[1])[:, None], start, rate, worn)

    def by_row(self) -> Self:
        """The same for arrays of (unit, point, draw)."""
        return replace(
            self, first=self.first[:, None, None], last=self.last[:, None, None], draw=self.draw.ravel()
        )

    def _stretch(self, has_begun: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The last that has, by bisection."""
        low, high = self.first, self.last
        while np.any(low < high):
            middle = (low + high + 1) // 2
            is_in = has_begun(middle) & (low < high)
            low, high = np.where(is_in, middle, low), np.where(is_in | (low == high), high, middle - 1)
        return low

    def reading(self, age: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With the rate just before that age."""
        k = self._stretch(lambda k: self.start[k] * (1 + 1e-14) < age)
        return self.worn[k, self.draw] + self.rate[k, self.draw] * (age - self.start[k]), self.rate[
            k, self.draw
        ]

    def age(self, reading: np.ndarray) -> np.ndarray:
        k = self._stretch(lambda k: self.worn[k, self.draw] < reading)
        return self.start[k] + (reading - self.worn[k, self.draw]) / self.rate[k, self.draw]


def places_within(counts: np.ndarray) -> np.ndarray:
    """0, 1, ... up to each count in turn."""
    return np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)


class Clocked(Law):
    """A law whose units age by a clock. `log_scale` is that of their last stretches."""

    def __init__(self, base: Law, clock: Clock, log_scale: Array) -> None:
        self.xp, self.baseline, self.base, self.clock, self.log_scale = (
            base.xp,
            base.baseline,
            base,
            clock,
            log_scale,
        )
        self.log_cured, self.log_failing = base.log_cured, base.log_failing

    def _worn(self, z: Array) -> tuple[Array, Array]:
        """The base's z, and the log of its slope in this one."""
        age = np.exp(np.asarray(z + self.log_scale).clip(-700, 700))
        reading, rate = self.clock.reading(age)
        shift = np.log(reading / age)
        return z + shift, np.log(rate) - shift

    def loose_logsf(self, z: Array) -> Array:
        return self.base.apply(Method("loose_logsf"), self._worn(z)[0])

    def logsf(self, z: Array) -> Array:
        return self.base.apply(Method("logsf"), self._worn(z)[0])

    def logcdf(self, z: Array) -> Array:
        return self.base.apply(Method("logcdf"), self._worn(z)[0])

    def logpdf(self, z: Array) -> Array:
        worn, log_slope = self._worn(z)
        return self.base.apply(Method("logpdf"), worn) + log_slope

    def loghazard(self, z: Array) -> Array:
        worn, log_slope = self._worn(z)
        return self.base.apply(Method("loghazard"), worn) + log_slope

    def limit_at_zero(self) -> Array:
        return self.base.limit_at_zero() + np.log(self.clock.reading(np.zeros(1))[1])

    def tail_index(self) -> Array:
        return self.base.tail_index()

    def quantile(self, logsf: Array, logcdf: Array) -> Array:
        worn = self.base.apply(Method("quantile"), logsf, logcdf)
        reading = np.exp(np.asarray(worn + self.log_scale).clip(-700, 700))
        return worn + np.log(self.clock.age(reading) / reading)
