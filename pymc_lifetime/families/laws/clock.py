"""The exposure of many units at many draws, where each unit has its own number of episodes.

An *episode* is a stretch of life with constant conditions, and its *place* is its index in one list of all
units' episodes. A *reading* is the age at which a unit under reference conditions would be as worn.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Array
from .exposure import ROUNDING


@dataclass(frozen=True)
class Clock:
    """An `Exposure` in NumPy, whose reference conditions are those of each unit's last episode.

    Attributes:
        first: For each unit, the place of its first episode.
        last: For each unit, the place of its last episode, which goes on.
        draw: The numbers of the draws. It broadcasts with `first`, `last` and the ages.
        start: The age at which each episode starts.
        rate: The rate of ageing, as (episode, draw).
        at_start: The reading at each start, as (episode, draw).
    """

    first: np.ndarray
    last: np.ndarray
    draw: np.ndarray
    start: np.ndarray
    rate: np.ndarray
    at_start: np.ndarray

    @classmethod
    def of(cls, sizes: np.ndarray, start: np.ndarray, log_lam: np.ndarray) -> Self:
        """Make a clock that takes ages as (draw, unit).

        `sizes` is each unit's number of episodes, `start` the age at which each episode starts, and `log_lam`
        is (episode, draw).
        """
        last = sizes.cumsum() - 1
        # The rate of ageing in an episode is the unit's last lam over the episode's lam.
        rate = np.exp(log_lam[np.repeat(last, sizes)] - log_lam)
        place = places_within(sizes)[:, None]
        # What the previous episode added to the reading. A unit's first episode has none, and starts at 0.
        gained_before = np.roll(rate, 1, axis=0) * np.diff(start, prepend=0)[:, None]
        at_start = np.where(place > 0, gained_before, 0.0)
        # A running sum within each unit, by doubling. One sum over all units would lose digits.
        for step in 2 ** np.arange(int(sizes.max() - 1).bit_length()):
            at_start[step:] += np.where(place[step:] >= step, at_start[:-step], 0.0)
        draw = np.arange(log_lam.shape[1])[:, None]
        return cls(last - sizes + 1, last, draw, start, rate, at_start)

    def by_row(self) -> Self:
        """The same clock for arrays of (unit, point, draw)."""
        return replace(
            self, first=self.first[:, None, None], last=self.last[:, None, None], draw=self.draw.ravel()
        )

    def _episode(self, has_begun: Callable[[np.ndarray], Array]) -> np.ndarray:
        """The place of each unit's latest episode that has begun, or else of its first, by bisection.

        `has_begun(places)` says whether those episodes have begun by the age or reading in question.
        """
        low, high = self.first, self.last
        while np.any(low < high):
            middle = (low + high + 1) // 2
            is_later = np.logical_and(has_begun(middle), low < high)
            high = np.where(is_later | (low == high), high, middle - 1)
            low = np.where(is_later, middle, low)
        return low

    def reading(self, age: Array) -> tuple[np.ndarray, np.ndarray]:
        """The reading at an age, and the rate of ageing just before that age."""
        episode = self._episode(lambda place: self.start[place] * ROUNDING < age)
        rate = self.rate[episode, self.draw]
        return self.at_start[episode, self.draw] + rate * (age - self.start[episode]), rate

    def age(self, reading: Array) -> np.ndarray:
        """The age at which the clock shows this reading."""
        episode = self._episode(lambda place: self.at_start[place, self.draw] < reading)
        return (
            self.start[episode]
            + (reading - self.at_start[episode, self.draw]) / self.rate[episode, self.draw]
        )

    def next_step(self, age: Array) -> np.ndarray:
        """The age at which the next episode starts; infinity in a unit's last episode."""
        episode = self._episode(lambda place: self.start[place] <= age)
        return np.where(episode < self.last, self.start[np.minimum(episode + 1, self.last)], np.inf)


def places_within(sizes: np.ndarray) -> np.ndarray:
    """Each item's index within its run, for runs of these sizes: [2, 3] gives [0, 1, 0, 1, 2]."""
    return np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes)
