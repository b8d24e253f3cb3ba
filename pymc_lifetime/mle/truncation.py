"""What right truncation does to a fit."""

from __future__ import annotations

from ..data.observations import Observations

TRUNCATED = (
    "Right-truncated data often cannot tell what share of all units fails later than the limits, and so say "
    "nothing of the scale."
)


def ridge_of_truncation(observations: Observations) -> list[str]:
    """The sentence that names right truncation as the likely reason for a ridge, if the data have any."""
    return [TRUNCATED] if observations.is_truncated else []
