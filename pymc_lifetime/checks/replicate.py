"""Data simulated from a fit, and recorded the way that the real ones were.

Each simulated data set is a replicate. A unit's stop is the age at which it is censored, unless it fails
first.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..data.observations import Observations
from ..families import Distribution
from ..predictions.fitted import Rows
from ..predictions.quantities import log_survival
from .recording import Recorder

#: Takes one draw of the coefficients, as (1, coefficient).
Replicator = Callable[[np.ndarray, np.random.Generator], Observations]
#: The subject of the error messages for data that cannot be simulated.
_PURPOSE = "A predictive check"
_MOST = 2_000_000  # units, or else cells of counts, in one replicate
_REMEDY = "Round the times, so that rows share their ages and inspections; such a table is checked by counts."


def replicator(observations: Observations, rows: Rows, times: np.ndarray) -> Replicator:
    """A simulator of data sets like the observed one.

    It works by counts where that is less work. A replicate's curve is then exact at these `times` only.
    """
    kept = np.flatnonzero(observations.whole_counts(_PURPOSE))
    units = observations.take(kept)
    kept_rows = rows[kept]
    recorder = Recorder(units, kept_rows.distinct()[1])
    if recorder.treats_all_alike and not observations.is_truncated:
        by_counts = _ByCounts(recorder, kept_rows, times)
        if by_counts.cells < min(units.units, _MOST):
            return by_counts
    return UnitByUnit(observations, rows)


class UnitByUnit:
    """A simulator that draws a lifetime and a censoring time for every unit."""

    def __init__(self, observations: Observations, rows: Rows) -> None:
        row_of_unit = observations.row_of_each_unit(_PURPOSE, _MOST, _REMEDY)
        kept, kept_row_of_unit = np.unique(row_of_unit, return_inverse=True)
        patterns = rows[kept].distinct()[1][kept_row_of_unit]
        self.units = observations.take(row_of_unit, weight=1.0)
        self.rows = rows[row_of_unit]
        self.recorder = Recorder(self.units, patterns)

    def __call__(self, coefficients: np.ndarray, rng: np.random.Generator) -> Observations:
        """One replicate of the data, at one draw of the coefficients."""
        lifetimes = self.draw_lifetimes(self.rows.distribution(coefficients), rng)
        return self.record(lifetimes, rng)

    def draw_lifetimes(self, distribution: Distribution, rng: np.random.Generator) -> np.ndarray:
        """A lifetime for each unit, between its entry and its truncation."""
        entry = self.units.entry[:, None, None] if self.units.delayed else 0.0
        truncation = self.units.truncation[:, None, None]
        return distribution._between((self.rows.count, 1, 1), rng, entry, truncation).ravel()

    def record(self, lifetimes: np.ndarray, rng: np.random.Generator) -> Observations:
        """The observations that the study would have made of these lifetimes."""
        # A unit's stop is its real last age. Only a unit that really failed may get a later one.
        stop = self.recorder.exit.copy()
        for law in self.recorder.censoring:
            # A life no longer than the real one is seen to its end, whenever it would have been stopped.
            longer = np.flatnonzero(lifetimes[law.rows] > law.last)
            # A level below the curve's height at the real failure draws a stop that is later than that.
            levels = law.height[longer] * rng.random(len(longer))
            redrawn = law.rows[longer]
            stop[redrawn] = np.maximum(law.stop_at(levels), stop[redrawn])
        records = self.recorder.record(np.arange(self.rows.count), lifetimes, stop, self.units.weight, rng)
        truncation = self.units.truncation
        # Under truncation a unit is known to fail by its limit, so even a survivor's window ends there.
        return replace(records, upper=np.minimum(records.upper, truncation), truncation=truncation)


class _ByCounts:
    """A simulator that shares out units which are alike over the spans of age between some `cuts`.

    Nobody enters or leaves within a span, so its failures can all be put at its end.

    Attributes:
        first: One row of each kind. Rows of a kind have the same distribution and entry.
        kind: Each row's kind.
        kept: The rows that keep their time of censoring. The others get a new one in each replicate.
        stops: Every age at which a unit may be censored.
        cells: About how many counts a replicate draws, which measures the work.
    """

    def __init__(self, recorder: Recorder, rows: Rows, times: np.ndarray) -> None:
        self.recorder = recorder
        observations = recorder.observations
        self.first, self.kind = rows.distinct(observations.entry)
        self.rows = rows[self.first]
        # There is no censoring law if each unit was inspected just once. Every row then keeps that age.
        kept = ~observations.failed if recorder.censoring else np.ones(len(observations), dtype=bool)
        self.kept = np.flatnonzero(kept)
        self.stops = np.union1d(recorder.exit[kept], np.inf)
        ages = [self.stops, observations.entry, recorder.inspections, times, recorder.exit.max(keepdims=True)]
        self.cuts = np.setdiff1d(np.concatenate(ages), [0.0, np.inf])
        # The work is that of redrawing the stops, of counting them by kind, and of sharing out each cohort
        # (the units of one kind and one stop) over the spans.
        redrawn = sum(len(law.rows) * len(law.stops) for law in recorder.censoring)
        cohorts = min(len(self.first) * len(self.stops), len(self.kept) + redrawn)
        self.cells = redrawn + len(self.first) * len(self.stops) + cohorts * len(self.cuts) // 4

    def __call__(self, coefficients: np.ndarray, rng: np.random.Generator) -> Observations:
        """One replicate. Each cohort, of one kind and one stop, is a multinomial draw."""
        counts = self._stopped(rng)
        kind, stop = np.nonzero(counts)
        entry = self.recorder.observations.entry[self.first, None, None]
        log_s = log_survival(self.rows.distribution(coefficients), self.cuts[:, None], entry)[..., 0]
        # Each kind's chance to fail in each span, given its entry. A cohort is seen to fail only by its stop.
        failing = np.broadcast_to(
            -np.diff(np.expm1(log_s), prepend=0.0).clip(max=0), (len(entry), len(self.cuts))
        )
        chances = failing[kind] * (self.cuts <= self.stops[stop, None])
        drawn = rng.multinomial(counts[kind, stop], np.column_stack([chances, np.zeros(len(kind))]))
        cohort, cut = np.nonzero(drawn)  # the last column takes the rest, who survive
        life = np.append(self.cuts, np.inf)[cut]
        count = drawn[cohort, cut].astype(float)
        return self.recorder.record(self.first[kind[cohort]], life, self.stops[stop[cohort]], count, rng)

    def _stopped(self, rng: np.random.Generator) -> np.ndarray:
        """How many units of each kind are watched until each of `stops`."""
        recorder = self.recorder
        weight = self.recorder.observations.weight.astype(np.int64)
        counts = np.zeros((len(self.first), len(self.stops)), dtype=np.int64)
        places = np.searchsorted(self.stops, recorder.exit[self.kept])
        np.add.at(counts, (self.kind[self.kept], places), weight[self.kept])
        for law in recorder.censoring:
            # For each failed row, the censoring law's mass at the stops that come after its failure.
            later = -np.diff(np.r_[1.0, law.curve.survival, 0.0]) * (law.stops > law.last[:, None])
            drawn = rng.multinomial(weight[law.rows], np.nan_to_num(later / later.sum(axis=1, keepdims=True)))
            np.add.at(counts, (self.kind[law.rows, None], np.searchsorted(self.stops, law.stops)), drawn)
        return counts
