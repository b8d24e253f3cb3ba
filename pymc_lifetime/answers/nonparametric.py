"""The survival curve without a model: Kaplan-Meier, or Turnbull's where failures lie in windows.

SciPy's `ecdf` knows neither counts, entry times nor windows.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..data.observations import Observations
from ..errors import warn
from ..intervals.question import check_level
from .asking import By, beside, columns_by, groups_of
from .fitted import Fitted


@dataclass(frozen=True)
class Curve:
    """A step function. Each drop is placed at the last time at which it can have happened.

    Where windows overlap, `failures` and `at_risk` are expected numbers, and it is not `is_counted`.
    """

    time: np.ndarray
    survival: np.ndarray
    failures: np.ndarray
    at_risk: np.ndarray
    is_counted: bool = True
    #: Its height before the first drop.
    start: float = 1.0

    @np.errstate(all="ignore")
    def limits(self, level: float) -> np.ndarray:
        """Pointwise, by Greenwood's variance on the scale log(-log S). NaN unless `is_counted`."""
        variance = np.cumsum(self.failures / (self.at_risk * (self.at_risk - self.failures)))
        margin = ndtri(0.5 + level / 2) * np.sqrt(variance) / -np.log(self.survival)
        found = np.where(self.survival > 0, self.survival ** np.exp([margin, -margin]), 0.0)
        return np.where(self.is_counted, found, np.nan)

    def between(self, top: float, bottom: float) -> Curve:
        """The curve that falls from `top` to `bottom` as this one does from 1 to 0."""
        return replace(self, survival=bottom + (top - bottom) * self.survival, start=top)

    def __call__(self, times: np.ndarray) -> np.ndarray:
        return np.concatenate([[self.start], self.survival])[np.searchsorted(self.time, times, side="right")]


def _below(points: np.ndarray, times: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The weight of the times that are less than each point."""
    return np.bincount(np.searchsorted(points, times, side="right"), weight, len(points) + 1).cumsum()[:-1]


def survival_curve(seen: Observations, tolerance: float = 1e-7) -> Curve:
    """The product-limit estimate, with each window's failures shared out by EM over its points.

    Units are at risk only after their entry. Without overlapping windows or truncation one step is exact.
    """
    failed, running = seen.failed & seen.informative, ~seen.failed & seen.informative
    if not failed.any():
        return Curve(*np.empty((4, 0)))
    if seen.limit is None and not (failed & (seen.lower < seen.upper)).any():
        return _product_limit(seen)
    high, weight = seen.upper[failed], seen.weight[failed]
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
    size, is_counted = len(points) + 1, bool(np.all(stop - start == 1)) and seen.limit is None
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
        at_risk = watched - (deaths.cumsum() - deaths) + _unseen(seen, points, hazard)
        hazard = np.divide(deaths, np.maximum(at_risk, deaths), out=np.zeros(len(points)), where=deaths > 0)
        survival, earlier = np.cumprod(1 - hazard), survival
        if np.abs(survival - earlier).max() < tolerance or is_counted:
            break
    drops = hazard > (0 if is_counted else 1e-9)
    return Curve(
        points[drops], survival[drops], deaths[drops], np.maximum(at_risk, deaths)[drops], is_counted
    )


def _product_limit(seen: Observations) -> Curve:
    """For exact times, where one sort does."""
    time, failed, weight = _in_order(seen)
    first = np.flatnonzero(is_new := np.append(True, time[1:] != time[:-1]))
    deaths = np.bincount(is_new.cumsum() - 1, weight * failed)
    first, deaths = first[drops := np.flatnonzero(deaths > 0)], deaths[drops]
    points, at_risk = time[first], weight[::-1].cumsum()[::-1][first]
    if seen.entry.any():
        entry = np.minimum(seen.entry, np.nextafter(seen.upper, 0))
        at_risk = np.maximum(
            _below(points, entry, seen.informative_weight) - (weight.cumsum() - weight)[first], deaths
        )
    return Curve(points, np.cumprod(1 - deaths / np.maximum(at_risk, deaths)), deaths, at_risk)


def _in_order(seen: Observations) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows' times, whether they failed, and their weights."""
    if np.ptp(seen.weight) or not seen.informative.all():
        rows = np.argsort(seen.lower)
        return seen.lower[rows], seen.failed[rows], seen.informative_weight[rows]
    # Positive doubles are in the order of their bits. With the status as one more, no index need be sorted.
    keys = np.sort(seen.lower.view(np.uint64) << np.uint64(1) | seen.failed)
    return (keys >> np.uint64(1)).view(float), (keys & np.uint64(1)).astype(bool), seen.weight


def _unseen(seen: Observations, points: np.ndarray, hazard: np.ndarray) -> np.ndarray | float:
    """At each point, the units at risk that are not in the data, since they outlived their limits.

    If every unit has a limit, the curve is that of the units which fail by the last point.
    """
    if seen.limit is None:
        return 0.0
    alive = np.append(1.0, np.cumprod(1 - hazard))
    alive[-1] *= np.isinf(seen.limit[seen.informative]).any()
    rows = np.flatnonzero(seen.informative & (seen.limit < np.inf))
    first, stop = (np.searchsorted(points, ages[rows], side="right") for ages in (seen.entry, seen.limit))
    odds = np.divide(
        alive[stop], alive[first] - alive[stop], out=np.zeros(len(rows)), where=alive[first] > alive[stop]
    )
    joined, left = (np.bincount(ends, seen.weight[rows] * odds, len(alive)) for ends in (first, stop))
    return (joined - left).cumsum()[:-1].clip(0)


def estimator_of(seen: Observations) -> str:
    return "Turnbull" if seen.has_windows else "Kaplan-Meier" if seen.limit is None else "Lynden-Bell"


def shown_curve(seen: Observations) -> Curve:
    """`survival_curve`, with a warning if it ends at 0 before all units have entered."""
    curve = survival_curve(seen)
    if len(ended := curve.time[curve.survival == 0]) and (later := seen.weight[seen.entry >= ended[0]].sum()):
        warn(
            f"An observed curve falls to 0 at {ended[0]:.4g}, where all of the few units at risk had failed, "
            f"though {later:,.0f} more enter later. It says nothing beyond that age. The fit is not "
            "affected; for a usable curve, raise the earliest entry ages."
        )
    return curve


def observed_survival(fit: Fitted, *, by: By = None, level: float | None = None) -> pd.DataFrame:
    """The Kaplan-Meier or Turnbull curve: `survival` just after each `time` of a failure.

    With `by`, there is a curve for each group that those columns make. With `by` or `level`, the table
    adds the limits `lower` and `upper`, the units `at_risk` and their `failures`. A group without a
    failure has one line, at its last time. Under right truncation the curve is Lynden-Bell's, of the units
    that fail by the last time, and has no limits.
    """
    seen, is_full = fit.observations, by is not None or level is not None
    check_level(level := 0.95 if level is None else level)
    labels, groups = groups_of(columns_by(fit, None, by), seen.informative_weight)
    tables = [_tabulate(seen.take(rows), level, is_full) for rows in groups]
    lines = np.repeat(np.arange(len(groups)), list(map(len, tables)))
    return beside(labels.take(lines), pd.concat(tables, ignore_index=True))


def _tabulate(seen: Observations, level: float, is_full: bool) -> pd.DataFrame:
    curve = shown_curve(seen)
    if not is_full:
        return pd.DataFrame({"time": curve.time, "survival": curve.survival})
    if not len(curve.time):
        last = seen.lower.max(keepdims=True)
        curve = Curve(last, np.ones(1), np.zeros(1), seen.at_risk(last), is_counted=False)
    columns = curve.time, curve.survival, *curve.limits(level), curve.at_risk, curve.failures
    return pd.DataFrame(
        dict(zip(("time", "survival", "lower", "upper", "at_risk", "failures"), columns, strict=True))
    )
