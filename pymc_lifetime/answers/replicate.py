"""Simulated lifetimes, recorded the way that the real ones were."""

from __future__ import annotations

import numpy as np

from ..data.observations import Observations
from .fitted import Rows
from .nonparametric import survival_curve

_STRATA = 20  # up to this many covariate patterns each get a censoring law of their own


class Recorder:
    """The study's way of watching units. `row` holds each unit's row of the table.

    A unit that was censored keeps its censoring time. One that failed gets a later one, drawn from
    the product-limit estimate of the censoring law. Windows follow the inspections in the data.
    """

    def __init__(self, seen: Observations, rows: Rows) -> None:
        self.row = np.repeat(np.arange(len(seen)), seen.whole_counts("A predictive check"))
        self.seen = seen.take(self.row, weight=1.0)
        units = self.seen
        self._exit = np.where(units.failed, units.upper, units.lower)
        self._window = units.failed & (units.upper > units.lower)
        self._window_share = self._window.sum() / max(units.failed.sum(), 1)
        patterns = rows.distinct()[1][self.row]
        strata = patterns if patterns.max() < _STRATA else 0 * patterns
        self._censoring = []
        for members in (np.flatnonzero(strata == k) for k in np.unique(strata)):
            # A failure tied with a censoring came first, so its unit could still be censored then.
            last, failed = self._exit[members], units.failed[members]
            last = np.where(failed, np.nextafter(last, 0), last)
            reverse = Observations(
                last,
                np.where(failed, np.inf, last),
                np.minimum(units.entry[members], last),
                units.weight[members],
            )
            self._censoring.append((members[failed], survival_curve(reverse), last[failed]))
        self._inspections = np.unique(
            np.concatenate([[0.0], units.lower[self._window], units.upper[self._window]])
        )
        spans = np.searchsorted(self._inspections, [units.lower[self._window], units.upper[self._window]])
        self._shared_schedule = bool(np.all(spans[1] - spans[0] == 1))
        self._seen_once = not self._shared_schedule and seen.counts["left"] == seen.failures

    def record(self, life: np.ndarray, rng: np.random.Generator) -> Observations:
        units, stop = self.seen, self._exit.copy()
        if self._seen_once:
            low, high = (np.where(life <= stop, units.entry, stop), np.where(life <= stop, stop, np.inf))
            return Observations(low, high, units.entry, units.weight)
        for members, curve, last in self._censoring:
            level = curve(last) * rng.uniform(size=len(members))
            drawn = np.append(curve.time, np.inf)[np.searchsorted(-curve.survival, -level, side="right")]
            stop[members] = np.maximum(drawn, stop[members])
        failed = (life <= stop) & (life < np.inf)
        stop = np.where(np.isinf(stop), self._exit.max(), stop)
        low, high = np.where(failed, life, stop), np.where(failed, life, np.inf)
        if self._window_share:
            coarse = failed & np.where(
                units.failed, self._window, rng.uniform(size=len(life)) < self._window_share
            )
            low[coarse], high[coarse] = self._bracket(life[coarse], np.flatnonzero(coarse), rng)
        return Observations(np.maximum(low, units.entry), high, units.entry, units.weight)

    def _bracket(
        self, life: np.ndarray, which: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The inspections on both sides: the common ones, or else regular ones like a unit's own."""
        if self._shared_schedule:
            after = np.maximum(np.searchsorted(self._inspections, life), 1)
            beyond = after == len(self._inspections)
            return np.where(beyond, life, self._inspections[after - 1]), np.where(
                beyond, life, self._inspections[after - beyond]
            )
        like = np.where(self._window[which], which, rng.choice(np.flatnonzero(self._window), len(which)))
        width, origin = (self.seen.upper - self.seen.lower)[like], self._exit[which]
        high = origin + width * np.ceil((life - origin) / width)
        return np.maximum(high - width, 0), high
