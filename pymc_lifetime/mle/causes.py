"""What maximum likelihood must do where the causes of some failures are unknown."""

from __future__ import annotations

import numpy as np

from ..coordinates.causes import attributed, confusion, in_order, swappable
from ..coordinates.coordinates import Coordinates
from ..regression.specification import Specification
from ..search.landscape import Landscape, distinct
from .result import Estimate, slopes_and_drift

_RIVAL = 2.0  # a maximum whose log-likelihood is this near to the highest explains the data about as well


def put_causes_in_order(coordinates: Coordinates, landscape: Landscape) -> None:
    """Relabel a landscape's peaks and ends, so that causes which can swap names always come in one order.

    If two causes have the same model and no failure is labelled with either, swapping them leaves the
    likelihood unchanged. Without a fixed order, one solution would be reported as several modes.
    """
    if not swappable(coordinates.spec):
        return
    optimiser = landscape.optimiser
    landscape.peaks = distinct(optimiser.maximise(in_order(coordinates, peak.z)) for peak in landscape.peaks)
    landscape.ends = [optimiser.at(in_order(coordinates, end.z)) for end in landscape.ends]


@np.errstate(all="ignore")
def confused_causes(spec: Specification, estimate: Estimate) -> str:
    """A warning if the data cannot share out the failures of unknown cause, or else nothing.

    A cause's share may lie anywhere in its Wald interval, or at its value at any rival maximum.
    """
    if not spec.observations.unknown_failures:
        return ""
    # Each cause's share of the unknown failures, at the estimate (row 0) and at the delta method's points.
    shares = attributed(spec, estimate.stack)
    # Two standard errors of each share.
    margin = 2 * np.linalg.norm(slopes_and_drift(shares, estimate.rank)[0], axis=0)
    maxima = np.vstack([estimate.modes, estimate.ridges])
    # The last column is the log-likelihood, and the others are the coefficients.
    rivals = maxima[maxima[:, -1] > estimate.loglik - _RIVAL, :-1]
    at_rivals = attributed(spec, np.vstack([estimate.stack[:1], rivals]))
    possible = np.vstack([shares, shares[0] - margin, shares[0] + margin, at_rivals]).clip(0, 1)
    return confusion(spec, np.nanmin(possible, axis=0), np.nanmax(possible, axis=0))
