"""The survival curve without a model: Kaplan-Meier, or Turnbull's where failures lie in windows.

SciPy's `ecdf` knows neither counts, entry times nor windows.

A window is the span of age in which a unit is known to have failed, as between two inspections.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..data.observations import Observations
from ..errors import warn
from ..intervals.question import check_level
from ..predictions.arguments import By, beside, observed_groups
from ..predictions.fitted import Fitted
from .truncation import product_limit_name, unseen_at_risk

_ROUNDS = 5000  # of Turnbull's algorithm, at most
_VISIBLE = 0.01  # an error in a survival curve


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
        """Pointwise confidence limits, by Greenwood's variance of log(-log S). NaN unless `is_counted`."""
        variance = np.cumsum(self.failures / (self.at_risk * (self.at_risk - self.failures)))
        margin = ndtri(0.5 + level / 2) * np.sqrt(variance) / -np.log(self.survival)
        limits = np.where(self.survival > 0, self.survival ** np.exp([margin, -margin]), 0.0)
        return np.where(self.is_counted, limits, np.nan)

    def between(self, top: float, bottom: float) -> Curve:
        """The curve that falls from `top` to `bottom` as this one does from 1 to 0.

        With late entry or truncation the data give only a conditional curve. Plots rescale it to the fitted
        survival at both ends, so that the two can be compared.
        """
        return replace(self, survival=bottom + (top - bottom) * self.survival, start=top)

    def __call__(self, times: np.ndarray) -> np.ndarray:
        """The height of the curve at each time, after any drop at that time."""
        return np.concatenate([[self.start], self.survival])[np.searchsorted(self.time, times, side="right")]


def _below(points: np.ndarray, times: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """For each of the sorted `points`, the total `weight` of the `times` that are less than it."""
    return np.bincount(np.searchsorted(points, times, side="right"), weight, len(points) + 1).cumsum()[:-1]


def survival_curve(observations: Observations, tolerance: float = 1e-7) -> Curve:
    """The product-limit estimate, with each window's failures shared out by EM over its points.

    Units are at risk only after their entry. Without overlapping windows or truncation one step is exact.
    """
    failed = observations.failed & observations.informative
    if not failed.any():
        return Curve(*np.empty((4, 0)))
    if not observations.is_truncated and not (failed & (observations.lower < observations.upper)).any():
        return _product_limit(observations)
    return _turnbull(observations, tolerance)


def _turnbull(observations: Observations, tolerance: float) -> Curve:
    """Turnbull's estimate of survival, for failures that lie in windows or data that are truncated.

    It is an EM algorithm on the discrete hazards at a few candidate ages, the `points`. Each round shares
    every window's failures among its points by the current hazards, and then takes the new hazards as
    failures over units at risk. It ends when the curve moves by less than `tolerance`. If the rounds run out
    first, there is a warning, unless as many again could not move the curve visibly.
    """
    failed = observations.failed & observations.informative
    running = ~observations.failed & observations.informative
    weight = observations.weight[failed]
    low, high = failure_windows(observations)
    entry = _entry_before_failure(observations)[observations.informative]
    # Mass can sit only on the first end or entry that follows the start of a window, or a truncation.
    ends = np.union1d(high, entry[entry > 0])
    openings = np.concatenate(
        [low, observations.lower[running], observations.truncation[observations.informative]]
    )
    following = np.searchsorted(ends, openings, side="right")
    points = ends[np.unique(following[following < len(ends)])]
    # Each failure's window holds points[start:stop].
    start = np.searchsorted(points, low, side="right")
    stop = np.searchsorted(points, high, side="right")
    entered = _below(points, entry, observations.weight[observations.informative])
    # The units that have entered and are not yet censored at each point, whether or not they have failed.
    watched = entered - _below(points, observations.lower[running], observations.weight[running])
    # If every window holds a single point, nothing needs sharing out and one round is exact.
    is_counted = bool(np.all(stop - start == 1)) and not observations.is_truncated
    hazard = np.full(len(points), 1 / (len(points) + 1))
    survival = np.zeros(len(points))
    for _ in range(_ROUNDS):
        failures = _expected_failures(start, stop, weight, hazard)
        at_risk = watched - (failures.cumsum() - failures) + unseen_at_risk(observations, points, hazard)
        at_risk = np.maximum(at_risk, failures)
        hazard = np.divide(failures, at_risk, out=np.zeros(len(points)), where=failures > 0)
        previous = survival
        survival = np.cumprod(1 - hazard)
        move = np.abs(survival - previous).max()
        if move < tolerance or is_counted:
            break
    else:
        if move * _ROUNDS > _VISIBLE:
            warn(f"Turnbull's curve did not settle, and may be out by about {move * _ROUNDS:.2g}.")
    # EM only approaches a hazard of 0, so what is left of such a hazard is no drop.
    is_drop = hazard > (0 if is_counted else 1e-9)
    return Curve(points[is_drop], survival[is_drop], failures[is_drop], at_risk[is_drop], is_counted)


def _expected_failures(
    start: np.ndarray, stop: np.ndarray, weight: np.ndarray, hazard: np.ndarray
) -> np.ndarray:
    """The expected failures at each point, given the `hazard` at each: the E step of Turnbull's estimate.

    Each window shares its `weight` among the points from `start` up to, but without, `stop`, in proportion to
    their probability masses.
    """
    size = len(hazard) + 1
    if np.all(stop - start == 1):
        return np.bincount(start, weight, size)[:-1]
    # A hazard of 1 would leave no mass for units that enter later, and their shares would be 0 / 0. So
    # survival falls there by an arbitrary factor of 1e-3 instead; it affects only the shares.
    survival = np.concatenate([[1.0], np.cumprod(np.where(hazard < 1 - 1e-9, 1 - hazard, 1e-3))])
    mass = survival[:-1] * hazard
    later_mass = np.concatenate([mass[::-1].cumsum()[::-1], [0.0]])
    per_mass = weight / (later_mass[start] - later_mass[stop])
    # A running sum of these changes gives, at each point, the total `per_mass` of the windows that hold it.
    changes = np.bincount(start, per_mass, size) - np.bincount(stop, per_mass, size)
    return mass * changes.cumsum()[:-1].clip(0)


def failure_windows(observations: Observations) -> tuple[np.ndarray, np.ndarray]:
    """The ends (low, high] of each informative failure. An exact time gets the narrowest window."""
    failed = observations.failed & observations.informative
    high = observations.upper[failed]
    return np.minimum(observations.lower[failed], np.nextafter(high, 0)), high


def _entry_before_failure(observations: Observations) -> np.ndarray:
    """The entry ages, such that a unit which fails as it enters is at risk then."""
    return np.minimum(observations.entry, np.nextafter(observations.upper, 0))


def _product_limit(observations: Observations) -> Curve:
    """The Kaplan-Meier estimate from exact times, which takes one sort."""
    time, failed, weight = _in_order(observations)
    is_new_time = np.append(True, time[1:] != time[:-1])
    failures = np.bincount(is_new_time.cumsum() - 1, weight * failed)
    drops = np.flatnonzero(failures > 0)
    failures = failures[drops]
    first_row = np.flatnonzero(is_new_time)[drops]
    points = time[first_row]
    # The units at risk are those whose times are this one or later. Late entry is allowed for below.
    at_risk = weight[::-1].cumsum()[::-1][first_row]
    if observations.entry.any():
        entered = _below(points, _entry_before_failure(observations), observations.informative_weight)
        gone = (weight.cumsum() - weight)[first_row]
        at_risk = np.maximum(entered - gone, failures)
    return Curve(points, np.cumprod(1 - failures / np.maximum(at_risk, failures)), failures, at_risk)


def _in_order(observations: Observations) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows' times in rising order, whether they failed, and their weights."""
    if np.ptp(observations.weight) or not observations.informative.all():
        rows = np.argsort(observations.lower)
        return observations.lower[rows], observations.failed[rows], observations.informative_weight[rows]
    # With equal weights, only the times and statuses need sorting, which is faster than an argsort. Positive
    # floats are in the order of their bits, so the status is packed in as the lowest bit, and the sorted
    # integers are unpacked again.
    keys = np.sort(observations.lower.view(np.uint64) << np.uint64(1) | observations.failed)
    return (keys >> np.uint64(1)).view(float), (keys & np.uint64(1)).astype(bool), observations.weight


def estimator_of(observations: Observations) -> str:
    """The name of the estimate that `survival_curve` gives for these observations."""
    return "Turnbull" if observations.has_windows else product_limit_name(observations)


def shown_curve(observations: Observations) -> Curve:
    """`survival_curve`, with a warning if it ends at 0 before all units have entered."""
    curve = survival_curve(observations)
    age_at_zero = curve.time[curve.survival == 0].min(initial=np.inf)
    later_entrants = observations.weight[observations.entry >= age_at_zero].sum()
    if later_entrants:
        warn(
            f"An observed curve falls to 0 at {age_at_zero:.4g}, where all of the few units at risk had "
            f"failed, though {later_entrants:,.0f} more enter later. It says nothing beyond that age. The "
            "fit is not affected; for a usable curve, raise the earliest entry ages."
        )
    return curve


def observed_survival(fit: Fitted, *, by: By = None, level: float | None = None) -> pd.DataFrame:
    """The Kaplan-Meier, Turnbull or Lynden-Bell curve of each group, as a table.

    With neither `by` nor `level`, the table has only times and survival. Either adds the limits and counts.
    """
    is_full = by is not None or level is not None
    level = 0.95 if level is None else level
    check_level(level)
    labels, groups = observed_groups(fit, by)
    return labelled(labels, [_tabulate(group, level, is_full) for group in groups])


def labelled(labels: pd.DataFrame, tables: list[pd.DataFrame]) -> pd.DataFrame:
    """The groups' tables one below another, with each group's labels in front of its lines."""
    group_of_line = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    return beside(labels.take(group_of_line), pd.concat(tables, ignore_index=True))


def _tabulate(observations: Observations, level: float, is_full: bool) -> pd.DataFrame:
    """One group's curve as a table. A full one adds the limits and the counts, and is never empty."""
    curve = shown_curve(observations)
    if not is_full:
        return pd.DataFrame({"time": curve.time, "survival": curve.survival})
    if not len(curve.time):
        # A group without failures gets one line, of survival 1 at its last time, so that it still appears.
        last = observations.lower.max(keepdims=True)
        curve = Curve(last, np.ones(1), np.zeros(1), observations.at_risk(last), is_counted=False)
    columns = curve.time, curve.survival, *curve.limits(level), curve.at_risk, curve.failures
    return pd.DataFrame(
        dict(zip(("time", "survival", "lower", "upper", "at_risk", "failures"), columns, strict=True))
    )
