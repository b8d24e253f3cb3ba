"""Data simulated from a fit, and recorded the way that the real ones were."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..data.observations import Observations
from .fitted import Rows
from .quantities import log_survival
from .recording import Recorder

#: Takes one draw of the coefficients, as (1, coefficient).
Replicator = Callable[[np.ndarray, np.random.Generator], Observations]
_PURPOSE, _MOST = "A predictive check", 2_000_000  # units, or else cells of counts, in one replicate
_REMEDY = "Round the times, so that rows share their ages and inspections; such a table is checked by counts."


def replicator(seen: Observations, rows: Rows, times: np.ndarray, with_causes: bool) -> Replicator:
    """By counts where that is less work. A replicate's curve is then exact at these `times` only."""
    kept = np.flatnonzero(seen.whole_counts(_PURPOSE))
    units, rows = seen.take(kept), rows[kept]
    recorder = Recorder(units, rows.distinct()[1])
    if (
        recorder.treats_all_alike
        and not (with_causes or seen.limit is not None)
        and (counted := _ByCounts(recorder, rows, times)).cells < min(units.units, _MOST)
    ):
        return counted
    row = units.row_of_each_unit(_PURPOSE, _MOST, _REMEDY)
    return partial(
        _one_by_one, Recorder(units.take(row, weight=1.0), rows.distinct()[1][row]), rows[row], with_causes
    )


def _one_by_one(
    recorder: Recorder, rows: Rows, with_causes: bool, coefficients: np.ndarray, rng: np.random.Generator
) -> Observations:
    units, stop = recorder.seen, recorder.exit.copy()
    entry = units.entry[:, None, None] if units.delayed else 0.0
    lives = rows.lives(coefficients)
    limit = None if units.limit is None else units.limit[:, None, None]
    life = lives._between((rows.count, 1, 1), rng, entry, limit).ravel()
    for law in recorder.censoring:
        # A life that is no longer than the real one is seen to its end, whenever it would have been stopped.
        longer = np.flatnonzero(life[law.rows] > law.last)
        level, which = law.height[longer] * rng.random(len(longer)), law.rows[longer]
        drawn = law.stop_at(level)
        stop[which] = np.maximum(drawn, stop[which])
    seen = recorder.record(np.arange(rows.count), life, stop, units.weight, rng)
    if units.limit is not None:
        seen = replace(seen, upper=np.minimum(seen.upper, units.limit), limit=units.limit)
    if not with_causes:
        return seen
    shares = lives._shares(life[:, None, None], life[:, None, None])[..., 0, 0]
    cause = (shares.cumsum(axis=0)[:-1] < rng.uniform(size=len(life))).sum(axis=0)
    is_known = seen.failed & ~units.is_unknown[_failure_like(units, seen.upper, rng)]
    return replace(seen, causes=units.causes, cause=np.where(is_known, cause, -1))


def _failure_like(units: Observations, ages: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each age, the row of a real failure then or next: whether a cause is recorded may depend on age."""
    rows = np.flatnonzero(units.failed)
    real = units.upper[rows := rows[np.argsort(units.upper[rows])]]
    following = real[np.searchsorted(real, ages).clip(max=len(real) - 1)]
    return rows[rng.integers(np.searchsorted(real, following), np.searchsorted(real, following, "right"))]


class _ByCounts:
    """Units that are alike and stop together are shared out over the stretches between some `cuts`.

    Nobody enters or leaves within a stretch, so its failures can all be put at its end.
    """

    def __init__(self, recorder: Recorder, rows: Rows, times: np.ndarray) -> None:
        self.recorder, seen = recorder, recorder.seen
        self.first, self.kind = rows.distinct(seen.entry)
        self.rows = rows[self.first]
        kept = ~seen.failed if recorder.censoring else np.ones(len(seen), dtype=bool)
        self.kept, self.stops = np.flatnonzero(kept), np.union1d(recorder.exit[kept], np.inf)
        every = [self.stops, seen.entry, recorder.inspections, times, recorder.exit.max(keepdims=True)]
        self.cuts = np.setdiff1d(np.concatenate(every), [0.0, np.inf])
        redrawn = sum(len(law.rows) * len(law.stops) for law in recorder.censoring)
        classes = min(len(self.first) * len(self.stops), len(self.kept) + redrawn)
        self.cells = redrawn + len(self.first) * len(self.stops) + classes * len(self.cuts) // 4

    def __call__(self, coefficients: np.ndarray, rng: np.random.Generator) -> Observations:
        counts = self._stopped(rng)
        kind, stop = np.nonzero(counts)
        entry = self.recorder.seen.entry[self.first, None, None]
        log_s = log_survival(self.rows.lives(coefficients), self.cuts[:, None], entry)[..., 0]
        failing = np.broadcast_to(
            -np.diff(np.expm1(log_s), prepend=0.0).clip(max=0), (len(entry), len(self.cuts))
        )
        chances = failing[kind] * (self.cuts <= self.stops[stop, None])
        drawn = rng.multinomial(counts[kind, stop], np.column_stack([chances, np.zeros(len(kind))]))
        of, cut = np.nonzero(drawn)  # the last column takes the rest, who survive
        life, count = np.append(self.cuts, np.inf)[cut], drawn[of, cut].astype(float)
        return self.recorder.record(self.first[kind[of]], life, self.stops[stop[of]], count, rng)

    def _stopped(self, rng: np.random.Generator) -> np.ndarray:
        """How many units of each kind are watched until each of `stops`."""
        recorder, weight = self.recorder, self.recorder.seen.weight.astype(np.int64)
        counts = np.zeros((len(self.first), len(self.stops)), dtype=np.int64)
        places = np.searchsorted(self.stops, recorder.exit[self.kept])
        np.add.at(counts, (self.kind[self.kept], places), weight[self.kept])
        for law in recorder.censoring:
            later = -np.diff(np.r_[1.0, law.curve.survival, 0.0]) * (law.stops > law.last[:, None])
            drawn = rng.multinomial(weight[law.rows], np.nan_to_num(later / later.sum(axis=1, keepdims=True)))
            np.add.at(counts, (self.kind[law.rows, None], np.searchsorted(self.stops, law.stops)), drawn)
        return counts
