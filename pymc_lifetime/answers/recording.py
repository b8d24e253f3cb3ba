"""A study's way of watching units: when it stops, and how finely it records a failure."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..data.observations import Observations
from .nonparametric import Curve, survival_curve

_STRATA = 20  # up to this many covariate patterns each get a censoring law of their own


class Censoring(NamedTuple):
    """The law of the censoring times in a stratum, the rows that failed there, when, and its curve then."""

    curve: Curve
    rows: np.ndarray
    last: np.ndarray
    height: np.ndarray
    #: How many of the curve's steps reach each of the levels 0, 1 / n, ..., 1 + 1 / n, for n a power of 2.
    steps_above: np.ndarray

    @property
    def stops(self) -> np.ndarray:
        return np.append(self.curve.time, np.inf)

    def stop_at(self, levels: np.ndarray) -> np.ndarray:
        """Where the curve first falls below each level. Only a level in a cell with a step needs a search."""
        cell = (levels * (len(self.steps_above) - 2)).astype(np.int64)
        place = self.steps_above[cell]
        near = np.flatnonzero(place != self.steps_above[cell + 1])
        place[near] = np.searchsorted(-self.curve.survival, -levels[near], side="right")
        return self.stops[place]


class Recorder:
    """A unit that was censored keeps its censoring time. One that failed gets a later one, drawn from
    the product-limit estimate of the censoring law. Windows follow the inspections in the data.

    Attributes:
        exit: Each row's last time.
        censoring: For each stratum. There is none if each unit was seen once, at its `exit`.
        treats_all_alike: Whether a record follows from the lifetime and the stop alone.
    """

    def __init__(self, seen: Observations, patterns: np.ndarray) -> None:
        self.seen, self.exit = seen, np.where(seen.failed, seen.upper, seen.lower)
        self._window = seen.failed & (seen.upper > seen.lower)
        self._window_share = seen.weight[self._window].sum() / max(seen.weight[seen.failed].sum(), 1)
        ends = seen.lower[self._window], seen.upper[self._window]
        self.inspections = np.unique(np.concatenate([[0.0], *ends]))
        self._shared_schedule = bool(np.all(np.diff(np.searchsorted(self.inspections, ends), axis=0) == 1))
        self._seen_once = not self._shared_schedule and seen.counts["left"] == seen.failures
        self.treats_all_alike = self._seen_once or (self._shared_schedule and self._window_share in (0, 1))
        strata = patterns if patterns.max() < _STRATA else 0 * patterns
        members = [] if self._seen_once else [np.flatnonzero(strata == k) for k in np.unique(strata)]
        self.censoring = list(map(self._censoring, members))

    def _censoring(self, members: np.ndarray) -> Censoring:
        # A failure tied with a censoring came first, so its unit could still be censored then.
        seen, failed = self.seen.take(members), self.seen.failed[members]
        last = np.where(failed, np.nextafter(self.exit[members], 0), self.exit[members])
        reverse = Observations(
            last, np.where(failed, np.inf, last), np.minimum(seen.entry, last), seen.weight
        )
        curve = survival_curve(reverse)
        cells = 8 << len(curve.time).bit_length()
        above = np.searchsorted(-curve.survival, -np.arange(cells + 2) / cells, side="right")
        return Censoring(curve, members[failed], last[failed], curve(last[failed]), above)

    def record(
        self, row: np.ndarray, life: np.ndarray, stop: np.ndarray, count: np.ndarray, rng: np.random.Generator
    ) -> Observations:
        """`count` units like those of `row` each last for `life`, and are watched until `stop`."""
        entry, failed = self.seen.entry[row], (life <= stop) & (life < np.inf)
        if self._seen_once:
            return Observations(np.where(failed, entry, stop), np.where(failed, stop, np.inf), entry, count)
        low, high = np.minimum(life, stop), np.where(failed, life, np.inf)
        low[np.isinf(low)] = self.exit.max()
        if self._window_share:
            by_chance = rng.uniform(size=len(life)) < self._window_share
            coarse = failed & np.where(self.seen.failed[row], self._window[row], by_chance)
            low[coarse], high[coarse] = self._bracket(life[coarse], row[coarse], rng)
        return Observations(np.maximum(low, entry), high, entry, count)

    def _bracket(
        self, life: np.ndarray, which: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The inspections on both sides: the common ones, or else regular ones like a unit's own."""
        if self._shared_schedule:
            after = np.maximum(np.searchsorted(self.inspections, life), 1)
            beyond = after == len(self.inspections)
            return np.where(beyond, life, self.inspections[after - 1]), np.where(
                beyond, life, self.inspections[after - beyond]
            )
        like = np.where(self._window[which], which, rng.choice(np.flatnonzero(self._window), len(which)))
        width, origin = (self.seen.upper - self.seen.lower)[like], self.exit[which]
        high = origin + width * np.ceil((life - origin) / width)
        return np.maximum(high - width, 0), high
