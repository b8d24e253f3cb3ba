"""What right truncation changes in the survival curve without a model."""

from __future__ import annotations

import numpy as np

from ..data.observations import Observations


def unseen_at_risk(observations: Observations, points: np.ndarray, hazard: np.ndarray) -> np.ndarray | float:
    """The units at risk at each point that are missing from the data, since they outlived their truncation.

    If every unit is truncated, the curve is that of the units which fail by the last point.

    These are Turnbull's "ghosts". Adding them to the risk sets undoes the bias towards short lives. `hazard`
    is the current estimate at each of the `points`.
    """
    if not observations.is_truncated:
        return 0.0
    survival = np.append(1.0, np.cumprod(1 - hazard))
    if np.isfinite(observations.truncation[observations.informative]).all():
        survival[-1] = 0.0
    rows = np.flatnonzero(observations.informative & (observations.truncation < np.inf))
    start = np.searchsorted(points, observations.entry[rows], side="right")
    stop = np.searchsorted(points, observations.truncation[rows], side="right")
    # A unit in the data stands for as many missing ones as its odds to outlive its truncation.
    in_time = survival[start] - survival[stop]
    odds = np.divide(survival[stop], in_time, out=np.zeros(len(rows)), where=in_time > 0)
    missing = observations.weight[rows] * odds
    # The missing units are at risk from their row's entry to its truncation.
    joined = np.bincount(start, missing, len(survival))
    left = np.bincount(stop, missing, len(survival))
    return (joined - left).cumsum()[:-1].clip(0)


def product_limit_name(observations: Observations) -> str:
    """The name that the product-limit estimate goes by, with right truncation and without."""
    return "Lynden-Bell" if observations.is_truncated else "Kaplan-Meier"
