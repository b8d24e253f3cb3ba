"""The probability of failing of each cause, as it was observed."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..data.observations import Observations
from ..errors import DataError
from ..predictions.arguments import By, observed_groups
from ..predictions.fitted import Fitted
from ..predictions.incidence import causes_of
from .nonparametric import Curve, failure_windows, labelled, survival_curve


def incidence_curves(observations: Observations, tolerance: float = 1e-7) -> tuple[Curve, np.ndarray]:
    """The survival curve, and the Aalen-Johansen estimates at its times as (cause, time).

    Failures of unknown cause are shared out like the known ones of about the same age.

    Each drop of the survival curve is split among the causes by their shares in the failures at that time.
    `tolerance` ends the iterations of Turnbull's estimate.
    """
    curve = survival_curve(observations, tolerance)
    drops = -np.diff(curve.survival, prepend=1.0)
    failed = np.flatnonzero(observations.failed & observations.informative)
    # Each failure's window holds the curve's times from position `start` up to, but without, `stop`.
    start, stop = (np.searchsorted(curve.time, ends, side="right") for ends in failure_windows(observations))
    # The sum of the drops from each time on, so that a difference gives the mass in a window.
    later_mass = np.append(np.maximum(drops, np.finfo(float).tiny)[::-1].cumsum()[::-1], 0.0)
    # A failure in a window is spread over the drops that the window holds, in proportion to their sizes. If
    # the curve `is_counted`, each window holds a single drop, and nothing needs spreading.
    window_mass = 1.0 if curve.is_counted else np.maximum(later_mass[start] - later_mass[stop], 1e-300)
    weight = observations.weight[failed] / window_mass

    def failures(chosen: np.ndarray) -> np.ndarray:
        """The chosen failures at each time, up to a factor that is the same for any choice."""
        # Add each weight where its window opens and take it off where it closes, in one running sum.
        opened, closed = (np.bincount(ends, weight * chosen, len(later_mass)) for ends in (start, stop))
        return (opened - closed).cumsum()[:-1]

    failures_by_cause = [
        failures(np.asarray(observations.cause)[failed] == number)
        for number in range(len(observations.causes))
    ]
    drops_by_cause = (
        np.reshape(failures_by_cause, (len(observations.causes), -1)).clip(0)
        / failures(np.ones(len(failed)))
        * drops
    )
    if observations.unknown_failures:
        # What is left of each drop is of unknown cause. The bins number the square root of the known
        # failures, so that both their number and their size grow with the data.
        drops_by_cause += (drops - drops_by_cause.sum(axis=0)) * _mix_by_age(
            drops_by_cause, round(sum(observations.known_failures) ** 0.5)
        )
    return curve, drops_by_cause.cumsum(axis=1)


def _mix_by_age(known: np.ndarray, bins: int) -> np.ndarray:
    """The causes' shares in the known failures as (cause, time), pooled in bins of about equally many.

    `known` is the probability mass of each cause's known failures at each time. One time has too few failures
    to give shares, so neighbours are pooled. The shares then split the failures of unknown cause.
    """
    total = known.sum(axis=0)
    informative = np.flatnonzero(total > 1e-12 * total.max())
    # Each time that has a known failure goes in a bin by the share of the mass that lies before it.
    bin_of = ((total.cumsum() - total)[informative] / total.sum() * bins).astype(int)
    pooled = np.array([np.bincount(bin_of, of_cause[informative]) for of_cause in known])
    # A time without a known failure takes the bin of the next one that has any, or else the last bin.
    pooled_by_time = pooled[
        :, bin_of[np.searchsorted(informative, np.arange(len(total))).clip(max=len(informative) - 1)]
    ]
    return pooled_by_time / pooled_by_time.sum(axis=0)


def observed_incidence(fit: Fitted, *, by: By = None) -> pd.DataFrame:
    """The Aalen-Johansen estimate of each cause's incidence in each group, as a table."""
    observations = fit.observations
    names = causes_of(fit)
    require_known_causes(observations)
    labels, groups = observed_groups(fit, by)
    tables = []
    for number, group in enumerate(groups):
        if group.unknown_failures:
            require_known_causes(group, f" in the group {labels.iloc[number].to_dict()}")
        curve, values = incidence_curves(group)
        cause = np.repeat(names, len(curve.time))
        time = np.tile(curve.time, len(names))
        tables.append(pd.DataFrame({"cause": cause, "time": time, "incidence": values.ravel()}))
    return labelled(labels, tables)


def require_known_causes(observations: Observations, where: str = "") -> None:
    """Refuse observations in which no failure has a known cause. `where` names their group."""
    if not any(observations.known_failures):
        raise DataError(f"No failure{where} has a known cause, so nothing was observed by cause.")
