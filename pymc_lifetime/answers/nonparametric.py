"""The survival curve without a model: Kaplan-Meier, or Turnbull's where failures lie in windows.

SciPy's `ecdf` knows neither counts, entry times nor windows.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..data.observations import Observations


@dataclass(frozen=True)
class Curve:
    """A step function. Each drop is placed at the last time at which it can have happened."""

    time: np.ndarray
    survival: np.ndarray

    def __call__(self, times: np.ndarray) -> np.ndarray:
        return np.concatenate([[1.0], self.survival])[np.searchsorted(self.time, times, side="right")]


def _below(points: np.ndarray, times: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The weight of the times that are less than each point."""
    return np.bincount(np.searchsorted(points, times, side="right"), weight, len(points) + 1).cumsum()[:-1]


def survival_curve(seen: Observations, tolerance: float = 1e-7) -> Curve:
    """The product-limit estimate, with each window's failures shared out by EM over its points.

    Units are at risk only after their entry. Without overlapping windows one step is exact.
    """
    failed, running = seen.failed & seen.informative, ~seen.failed & seen.informative
    high, weight = seen.upper[failed], seen.weight[failed]
    if not len(high):
        return Curve(np.empty(0), np.empty(0))
    low = np.minimum(seen.lower[failed], np.nextafter(high, 0))
    entry = np.minimum(seen.entry, np.nextafter(seen.upper, 0))[seen.informative]
    # Mass can sit only on the first end or entry that follows the start of some row's window.
    ends = np.union1d(high, entry[entry > 0])
    following = np.searchsorted(ends, np.concatenate([low, seen.lower[running]]), side="right")
    points = ends[np.unique(following[following < len(ends)])]
    start, stop = (np.searchsorted(points, times, side="right") for times in (low, high))
    watched = _below(points, entry, seen.weight[seen.informative]) - _below(
        points, seen.lower[running], seen.weight[running]
    )
    size = len(points) + 1
    hazard, survival = np.full(len(points), 1 / size), np.zeros(len(points))
    for _ in range(5000):
        if np.all(stop - start == 1):
            deaths = np.bincount(start, weight, size)[:-1]
        else:
            # The floor restarts the curve after a risk set has emptied; it affects only the shares.
            alive = np.concatenate([[1.0], np.cumprod(np.where(hazard < 1 - 1e-9, 1 - hazard, 1e-3))])
            mass = alive[:-1] * hazard
            later = np.concatenate([mass[::-1].cumsum()[::-1], [0.0]])
            share = weight / (later[start] - later[stop])
            deaths = mass * (np.bincount(start, share, size) - np.bincount(stop, share, size)).cumsum()[
                :-1
            ].clip(0)
        at_risk = watched - (deaths.cumsum() - deaths)
        hazard = np.divide(deaths, np.maximum(at_risk, deaths), out=np.zeros(len(points)), where=deaths > 0)
        survival, earlier = np.cumprod(1 - hazard), survival
        if np.abs(survival - earlier).max() < tolerance or np.all(stop - start == 1):
            break
    drops = hazard > 1e-9
    return Curve(points[drops], survival[drops])
