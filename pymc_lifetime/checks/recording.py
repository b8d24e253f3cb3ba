"""A study's way of watching units: when it stops, and how finely it records a failure.

A predictive check must censor its simulated lifetimes as the study did, or their curves would not be
comparable with the observed one. A unit's stop is the age at which watching ends if it has not failed. A
window is the span between two inspections in which a failure is known to lie.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..data.observations import Observations
from .nonparametric import Curve, survival_curve

_MOST_PATTERNS = 20  # up to this many covariate patterns each get a censoring law of their own


class Censoring(NamedTuple):
    """The law of the censoring times among some alike units, and what its failed units need of it.

    Attributes:
        curve: The chance to be still watched at each age.
        rows: The rows that failed, whose censoring times are unknown.
        last: The age at which each of those was last known to be watched.
        height: The curve at those ages.
    """

    curve: Curve
    rows: np.ndarray
    last: np.ndarray
    height: np.ndarray
    #: How many of the curve's steps reach each of the levels 0, 1 / n, ..., 1 + 1 / n, for n a power of 2.
    steps_above: np.ndarray

    @property
    def stops(self) -> np.ndarray:
        """The ages at which watching may stop; the last is infinity."""
        return np.append(self.curve.time, np.inf)

    def stop_at(self, levels: np.ndarray) -> np.ndarray:
        """The age at which the censoring curve first falls below each level, or infinity if it never does.

        With uniform levels, this draws censoring times by inversion. `steps_above` is a look-up table over
        equal cells of the levels, which spares most of them a binary search. Only a level whose cell holds a
        step of the curve needs one.
        """
        cell = (levels * (len(self.steps_above) - 2)).astype(np.int64)
        place = self.steps_above[cell]
        near = np.flatnonzero(place != self.steps_above[cell + 1])
        place[near] = np.searchsorted(-self.curve.survival, -levels[near], side="right")
        return self.stops[place]


def censoring_of(observations: Observations, rows: np.ndarray) -> Censoring:
    """The censoring law of some rows: Kaplan-Meier, with failure and censoring changing places."""
    units = observations.take(rows)
    failed = units.failed
    # A failure tied with a censoring came first, so its unit could still be censored then.
    last = np.where(failed, np.nextafter(units.last_age, 0), units.last_age)
    reverse = Observations(last, np.where(failed, np.inf, last), np.minimum(units.entry, last), units.weight)
    curve = survival_curve(reverse)
    # The look-up table of `stop_at` has over 8 cells for each step, so that most cells hold no step.
    cells = 8 << len(curve.time).bit_length()
    above = np.searchsorted(-curve.survival, -np.arange(cells + 2) / cells, side="right")
    return Censoring(curve, rows[failed], last[failed], curve(last[failed]), above)


class Recorder:
    """The study's way of turning lifetimes into observations, as far as the data show it.

    A unit that was censored keeps its censoring time. One that failed gets a later one, drawn from the
    product-limit estimate of the censoring law. Windows follow the inspections in the data.

    Attributes:
        exit: Each row's last time.
        inspections: The ends of all windows, and 0.
        censoring: A law for each covariate pattern. There is none if each unit was seen once, at its `exit`.
        treats_all_alike: Whether a record follows from the lifetime and the stop alone.
    """

    def __init__(self, observations: Observations, patterns: np.ndarray) -> None:
        self.observations = observations
        self.exit = observations.last_age
        self._window = observations.failed & (observations.upper > observations.lower)
        self._window_share = observations.weight[self._window].sum() / max(
            observations.weight[observations.failed].sum(), 1
        )
        ends = observations.lower[self._window], observations.upper[self._window]
        self.inspections = np.unique(np.concatenate([[0.0], *ends]))
        # The units share a schedule if no window holds another unit's inspection.
        self._shared_schedule = bool(np.all(np.diff(np.searchsorted(self.inspections, ends), axis=0) == 1))
        # Current-status data: each unit was inspected once, at its own age, and found failed or running.
        self._seen_once = not self._shared_schedule and observations.counts["left"] == observations.failures
        self.treats_all_alike = self._seen_once or (self._shared_schedule and self._window_share in (0, 1))
        # `patterns` numbers the rows' distinct covariates. With many patterns, all rows share one law.
        groups = patterns if patterns.max() < _MOST_PATTERNS else np.zeros_like(patterns)
        members = [] if self._seen_once else [np.flatnonzero(groups == group) for group in np.unique(groups)]
        self.censoring = [censoring_of(observations, rows) for rows in members]

    def record(
        self, row: np.ndarray, life: np.ndarray, stop: np.ndarray, count: np.ndarray, rng: np.random.Generator
    ) -> Observations:
        """`count` units like those of `row` each last for `life`, and are watched until `stop`.

        The result is what the study would have written down of them: a survivor, an exact failure or a
        window.
        """
        entry = self.observations.entry[row]
        failed = (life <= stop) & (life < np.inf)
        if self._seen_once:
            # The one inspection, at `stop`, shows only whether the unit has failed since its entry.
            return Observations(np.where(failed, entry, stop), np.where(failed, stop, np.inf), entry, count)
        low = np.minimum(life, stop)
        high = np.where(failed, life, np.inf)
        # A unit that neither fails nor is stopped is censored at the last age in the study.
        low[np.isinf(low)] = self.exit.max()
        if self._window_share:
            # A failure is put in a window if its real unit's was. If the real unit survived, it is put in one
            # as often as the real failures were.
            by_chance = rng.uniform(size=len(life)) < self._window_share
            gets_window = failed & np.where(self.observations.failed[row], self._window[row], by_chance)
            low[gets_window], high[gets_window] = self._bracket(life[gets_window], row[gets_window], rng)
        return Observations(np.maximum(low, entry), high, entry, count)

    def _bracket(
        self, life: np.ndarray, row: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The window (low, high) in which each simulated failure at the age `life` would have been found.

        If all units share a schedule, these are the inspections before and after it; a life beyond the last
        inspection stays exact. Otherwise the unit's `row` is taken to be inspected at regular steps, counted
        from its last real time. The step is the width of its own window, or else of a random row's.
        """
        if self._shared_schedule:
            after = np.maximum(np.searchsorted(self.inspections, life), 1)
            is_beyond = after == len(self.inspections)
            low = np.where(is_beyond, life, self.inspections[after - 1])
            # Subtracting the flag only keeps the index in range where its value is not used.
            high = np.where(is_beyond, life, self.inspections[after - is_beyond])
            return low, high
        model_row = np.where(self._window[row], row, rng.choice(np.flatnonzero(self._window), len(row)))
        width = (self.observations.upper - self.observations.lower)[model_row]
        origin = self.exit[row]
        high = origin + width * np.ceil((life - origin) / width)
        return np.maximum(high - width, 0), high
