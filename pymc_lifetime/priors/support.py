"""The priors of a component whose lifetimes end at lam, which must therefore lie above the data.

The *gap* is log(lam / largest time), which must be positive.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

from ..coordinates.anchors import Anchors
from ..coordinates.coordinates import Coordinates
from ..coordinates.spikes import spike_remedies, spiking, ties_at_the_end
from ..regression.structure import REAL
from .densities import Prior
from .factors import Life, LogGap, PriorFactor

_GAP_MEAN = -1.0  # of log(log(lam / largest time)), if most units have failed
_GAP_SD = 1.5  # the standard deviation of that log gap


def default_for_an_end(
    coordinates: Coordinates, anchors: Anchors, on_lam: PriorFactor, edition: int
) -> PriorFactor | None:
    """The default prior for the intercept of a lam at which lifetimes end. None if they do not end.

    The prior is stated on the gap above the largest time. Where the coordinates keep no gap, it is `on_lam`.
    """
    if not coordinates.has_gap(anchors.component):
        return on_lam if anchors.baseline.bounded else None
    # `failing` is the share of units that were seen to fail. If it is below 1 / e, most units outlive the
    # data, so the end is put further off: by one spread of log time for each further factor of e.
    further = anchors.spread * max(-1 - math.log(anchors.failing), 0) if edition > 1 else 0.0
    mean = math.log(math.exp(_GAP_MEAN) + further)
    text = f"log(lam / largest time) ~ LogNormal({mean:.3g}, {_GAP_SD:g})"
    return PriorFactor(on_lam.name, LogGap(on_lam.position), Prior("Normal", (mean, _GAP_SD)), REAL, text)


class TiesAtTheEnd:
    """Exact failures that share the largest time. Two or more make the posterior improper as lam nears it.

    Attributes:
        count: The number of those failures, or 0 if the likelihood has no spike.
        guarded: The position of the coefficient that `keep_lam_away` has bounded, if any.
    """

    def __init__(self, coordinates: Coordinates) -> None:
        self._coordinates = coordinates
        # The margin is the gap at which lam lies half a recording step above the largest time.
        self.count, self._margin = ties_at_the_end(coordinates)
        self.guarded: int | None = None

    def keep_lam_away(self, factors: Mapping[int, PriorFactor]) -> None:
        """Bound the gap at half a recording step, unless the user has stated a prior on lam itself.

        With tied failures at the largest time, the posterior is improper as lam comes down to that time. Ties
        arise from rounding, so lam is kept above it by half the step to which times are recorded. This raises
        the coordinates' lower bound in place, but leaves the range of the log gap at least 1 wide.

        `factors` holds the priors by position. A `LogGap` is the default prior, and a `Life` is a prior such
        as that on B10. Neither is stated on lam itself.
        """
        coordinates = self._coordinates
        gap = coordinates.gap
        if self.count > 1 and gap and isinstance(factors[gap.position].subject, LogGap | Life):
            slot = coordinates.slot[gap.position]
            least = min(math.log(self._margin), coordinates.upper[slot] - 1)
            coordinates.lower[slot] = max(coordinates.lower[slot], least)  # the user's bound may be higher
            self.guarded = gap.position

    def describe_bound(self, position: int) -> str:
        """The words that `keep_lam_away` adds to the description of a coefficient's prior, if any."""
        if position != self.guarded:
            return ""
        # The coordinate is log(log(lam / largest time)).
        least = math.exp(math.exp(self._coordinates.lower[self._coordinates.slot[position]]))
        return f", with lam at least {least:.6g} times the largest time"

    def warning(self) -> str | None:
        """What the ties mean for the posterior, and how to be rid of them. None if there are none."""
        coordinates = self._coordinates
        if self.count < 2:
            return None
        if self.guarded is not None:
            result = "The default prior keeps lam half a recording step away, and the result depends on that."
        elif coordinates.gap:
            result = "With your prior on lam the posterior is improper, unless that prior vanishes there."
        else:
            result = "Without a free, unbounded Intercept nothing keeps lam away: the posterior is improper."
        return (
            f"{self.count:g} failures tie at a largest time, which makes the likelihood unbounded as lam "
            f"nears it. {result} If these units were still running, mark them as censored; else "
            f"{spike_remedies(coordinates.spec, spiking(coordinates))}."
        )
