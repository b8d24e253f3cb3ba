"""Data cut short, and the failures that came next.

All happens on one clock. It shows a unit's age plus the time at which the unit entered service, so for a cut
by age, at which all units start at 0, it is age itself.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ..checks.recording import censoring_of
from ..data.causes import UNKNOWN
from ..data.observations import Observations
from ..data.pooling import merged_times
from ..errors import DataError

_FEWEST_FAILURES = 5
_FEWEST_TIMES = 3


class InService(NamedTuple):
    """The units that were running at a cut: their rows, ages and counts, and until what age they count."""

    rows: np.ndarray
    ages: np.ndarray
    last_ages: np.ndarray
    counts: np.ndarray


@dataclass(frozen=True)
class Cut:
    """What was known at the time `at`, who was in service then, and how many of those failed by `until`."""

    at: float
    until: float
    known: Observations
    in_service: InService
    seen: int


@dataclass(frozen=True)
class Timeline:
    """The observations on the clock, and the units whose failures can be forecast.

    Attributes:
        observations: The observations, in ages.
        starts: When each row entered service.
        on_clock: The observations, in the clock's times.
        rows: The row of each entry of the two arrays below. A row of failures has an entry for each unit.
        counts: The number of units.
        stops: When they were lost from view, or for a failed unit, when it would have been.
    """

    observations: Observations
    starts: np.ndarray
    on_clock: Observations
    rows: np.ndarray
    counts: np.ndarray
    stops: np.ndarray

    @classmethod
    def of(cls, observations: Observations, starts: np.ndarray, rng: np.random.Generator) -> Self:
        """Put the observations on the clock, and draw for each failed unit when it would have been lost.

        A forecast must not know which units failed. Were those watched to the end and the others only until
        they were lost, it would. So they are lost like the others, by the reverse Kaplan-Meier curve.
        """
        counts = observations.whole_counts("A backtest")
        ages = np.array([observations.lower, observations.upper, observations.entry])
        lower, upper, entry = merged_times(starts + ages)
        on_clock = replace(observations, lower=lower, upper=upper, entry=entry)
        censoring = censoring_of(on_clock, np.flatnonzero(counts))
        of_unit = np.repeat(np.arange(len(censoring.rows)), counts[censoring.rows])
        failed = censoring.rows[of_unit]
        drawn = censoring.stop_at(censoring.height[of_unit] * rng.random(len(failed)))
        survivors = np.flatnonzero((counts > 0) & ~observations.failed)
        return cls(
            observations,
            starts,
            on_clock,
            rows=np.concatenate([survivors, failed]),
            counts=np.concatenate([counts[survivors], np.ones_like(failed)]),
            stops=np.concatenate([on_clock.lower[survivors], np.maximum(drawn, on_clock.upper[failed])]),
        )

    def cut(self, share_known: float, share_forecast: float) -> Cut:
        """Cut when the first share of the failures had happened, and look ahead to the second share."""
        at, until = self._times_of([share_known, share_forecast])
        known = self._known_at(at)
        clock = self.on_clock
        is_running = (clock.entry <= at) & (clock.last_age > at)
        seen = int(clock.weight @ (is_running & (clock.upper <= until)))
        kept = is_running[self.rows]
        if until <= at or not kept.any():
            raise DataError("No failure is left to forecast after this cut. Choose shares further apart.")
        starts = self.starts[self.rows[kept]]
        last_ages = np.minimum(self.stops[kept], until) - starts
        return Cut(
            at, until, known, InService(self.rows[kept], at - starts, last_ages, self.counts[kept]), seen
        )

    def _times_of(self, shares: list[float]) -> list[float]:
        """The times by which these shares of the failures had happened, if no failure's window holds them."""
        clock = self.on_clock
        failed = clock.failed & clock.informative
        if not failed.any():
            raise DataError(
                "No unit failed, so there are too few failures to cut. A backtest needs more data."
            )
        times = np.quantile(clock.upper[failed], shares, weights=clock.weight[failed], method="inverted_cdf")
        for time in times:
            if np.any((clock.lower[failed] < time) & (time < clock.upper[failed])):
                raise DataError(
                    f"The time {time:g} lies inside the window of a failure, which could be on either side. "
                    "Choose `cuts` that fall on an inspection of all the units."
                )
        return times.tolist()

    def _known_at(self, time: float) -> Observations:
        """The observations as they stood at a time. A unit that had yet to be seen has the weight 0."""
        observations = self.observations
        has_failed = self.on_clock.upper <= time
        ages = np.maximum(time - self.starts, observations.entry)
        known = replace(
            observations,
            lower=np.where(has_failed, observations.lower, np.minimum(observations.lower, ages)),
            upper=np.where(has_failed, observations.upper, np.inf),
            weight=np.where(self.on_clock.entry < time, observations.weight, 0.0),
            cause=np.where(has_failed, observations.cause, UNKNOWN),
        )
        times = len(np.unique(known.upper[known.failed & known.informative]))
        if known.failures < _FEWEST_FAILURES or times < _FEWEST_TIMES:
            raise DataError(
                f"The cut leaves too few failures, or too few ages: {known.failures:g} at {times} "
                f"distinct ages, where a fit needs {_FEWEST_FAILURES} at {_FEWEST_TIMES}. Give "
                "`cuts` a larger first share, or wait for more data."
            )
        return known
