"""Where an observed curve ends under right truncation, which hides how many units outlive the data."""

from __future__ import annotations

import numpy as np

from ..data.observations import Observations


def last_known_age(observations: Observations) -> float:
    """The age beyond which the data say nothing of survival: the last failure if all units are truncated."""
    if np.isfinite(observations.truncation[observations.informative]).all():
        return float(observations.upper[observations.informative].max())
    return np.inf


def truncation_note(observations: Observations) -> list[str]:
    """The legend's note that a truncated curve takes its last height from the fit."""
    return ["to the fit at the last failure"] if observations.is_truncated else []
