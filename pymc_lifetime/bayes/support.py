"""What sampling must do where lifetimes end at lam.

Which row keeps lam above the data changes with the slopes, and that leaves corners in the density.

A *corner* is a place where the gradient jumps. The curvature (minus the Hessian) over a tiny step says
nothing of the density's width there, so a *broad* one is taken, over about a standard deviation. The *gap* is
how far log lam lies above the least value that the data allow.
"""

from __future__ import annotations

import numpy as np

from ..coordinates.coordinates import Coordinates
from ..search.landscape import Landscape
from ..search.newton import Objective, broad_curvature, curvature
from .space import Space

_GROUPED_GAP = -1.0  # the least coordinate of a gap that the search visits, if there are group effects


def curvature_past_corners(space: Space, density: Objective, z: np.ndarray, count: int) -> np.ndarray:
    """The curvature in the leading `count` coordinates, taken broadly if the density has corners."""
    if space.has_corners:
        return broad_curvature(density, z, count)
    return curvature(density, z, count=count)


def broaden_curvatures(space: Space, landscape: Landscape) -> None:
    """Give every peak and profile point a broad curvature, if the density has corners.

    The points of `landscape` are changed in place. Their curvatures go into Laplace's approximation, which
    places the valleys between basins, and into the softness of each basin's box.
    """
    if not space.has_corners:
        return
    on_profiles = [point for slot in landscape.traces for point in landscape.profile(slot)]
    for point in (*landscape.peaks, *on_profiles):
        point.curvature = broad_curvature(landscape.optimiser.f, point.z, landscape.optimiser.dense)


def stiffest_curvature(coordinates: Coordinates) -> float:
    """The cap on the curvature from which a basin's coordinates are scaled for NUTS; as a rule, infinity.

    With group effects, every group makes a corner of its own, and the curvature at the mode can make the
    posterior seem far narrower than it is. It is then capped in proportion to the number of failures, as
    ordinary information would be, and NUTS finds the scales in its warm-up.
    """
    if coordinates.has_corners and coordinates.structure.effects:
        return 4 * coordinates.spec.observations.failures
    return np.inf


def keep_off_the_needle(coordinates: Coordinates, lower: np.ndarray, upper: np.ndarray) -> None:
    """Raise `lower` in place, so that a search cannot take each group's lam down to its largest time.

    The joint density peaks there, but in a needle that holds no mass.
    """
    if coordinates.gap and coordinates.structure.effects:
        slot = coordinates.slot[coordinates.gap.position]
        # The new bound stays at least 1 below the upper one, so that the search has room to move.
        lower[slot] = max(lower[slot], min(_GROUPED_GAP, upper[slot] - 1))
