"""What kind of place a climb ended in: a proper maximum, a bound, or a ridge without an end.

A *slot* is an index into the coordinates z, and a *side* is -1 for downwards or 1 for upwards. A *bound* is a
constraint of the model. The *reach* is the box in which the search stays even without bounds, and its *edge*
stands in for infinity. A *ridge* is a direction in which the likelihood does not fall, so that a coordinate
*runs off*. To *walk* is to follow the profile likelihood of one coordinate.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field

import numpy as np

from ..coordinates.coordinates import Coordinates
from ..regression.standardisation import exceeds
from ..search.landscape import follow
from ..search.newton import Optimiser, Point, curvature, rounding

#: A likelihood that falls by less than this, however far a coordinate goes, does not determine it.
FLAT = 1e-3
NOTICEABLE = 2e-7  # the least gain for which a ridge is followed further
_PRECISE = 1e-9  # the tolerance of a climb whose height is compared with another's
_ON = 1e-7  # a coordinate this near to an end of its range is on it
_NEAR_A_BOUND = 0.02  # a coordinate this near to a bound is tried on it
_STRICT = 1e-6  # the least curvature of a strict maximum
_BACK = np.array([0.05, 0.15, 0.3])  # shares of its length by which a ridge is walked back from its end
_WEAK = 0.5  # curvatures below this are tried by walking, not trusted
_WALK = np.array([0.5, 1.5, 3.5, 8.0])  # the distances at which such a walk looks
_ONWARD = np.arange(1.0, 21.0)  # beyond this, doubles no longer resolve a sharp end
_AT_THE_EDGE = 0.4  # this near to the end of the search's reach, there is no room for a walk
_SPIKE = 5.0  # a spike's log density lies this far above that of the data at large
_GROWTH = 0.5  # and still grows by this much along the ridge


@dataclass(eq=False)
class Optimum:
    """A point, and the coordinates in which it is no interior maximum.

    `bounded` and `running` map a coordinate to the direction in which it is stopped by a bound, or
    runs off. `ridge_points` gives, for such a slot, another point on the same ridge: what differs there is
    not determined.
    """

    point: Point
    bounded: dict[int, int] = field(default_factory=dict)
    running: dict[int, int] = field(default_factory=dict)
    ridge_points: dict[int, np.ndarray] = field(default_factory=dict)
    #: Whether the curvature shows a strict local maximum, however shallow.
    strict: bool = False
    #: Whether the density at some failure time still grows without end where the search has to stop.
    collapses: bool = False

    @property
    def held(self) -> tuple[int, ...]:
        """The slots that are on a bound or run off, and so have no standard error."""
        return (*self.bounded, *self.running)

    @property
    def free(self) -> np.ndarray:
        """The slots in which the point is an interior maximum."""
        return np.setdiff1d(np.arange(len(self.point.z)), self.held)


def examine(coordinates: Coordinates, optimiser: Optimiser, point: Point) -> Optimum:
    """Find out what kind of place a climb ended in.

    Coordinates on a bound or at the end of the reach are noted first. Ridges that run off there are walked
    back, to see what changes along them. Then each weakly curved direction is tried for a ridge.

    `point` is changed in place: it gets a fresh curvature, and may be moved onto a bound or an edge that it
    stopped just short of.
    """
    optimum = Optimum(point)
    for slot, side in itertools.product(range(len(point.z)), (-1, 1)):
        bound = (coordinates.upper if side > 0 else coordinates.lower)[slot]
        edge = (optimiser.upper if side > 0 else optimiser.lower)[slot]
        if _belongs_on(optimiser, point, slot, side, bound, _NEAR_A_BOUND):
            optimum.bounded[slot] = side
        elif _belongs_on(optimiser, point, slot, side, edge, _AT_THE_EDGE):
            optimum.running[slot] = side
    for slot, side in optimum.running.items():
        others = tuple(other for other in optimum.held if other != slot)
        # Places 5%, 15% and 30% of the way back towards 0, taking that way to be at least 3 long.
        back = point.z[slot] - side * _BACK * max(abs(point.z[slot]), 3.0)
        path = list(follow(optimiser, slot, point, back, others, 10 * _PRECISE))
        if path:
            optimum.ridge_points[slot] = path[-1].z
            optimum.collapses |= _collapses(coordinates, path[-1], point)
    point.curvature = curvature(optimiser.f, point.z, point.curvature)
    optimum.strict = point.converged and not optimum.held and exceeds(point.curvature, _STRICT)
    # Each ridge that is found holds one more coordinate, so the loop ends.
    while not exceeds(point.curvature, _WEAK) and _find_ridge(optimiser, optimum):
        pass
    return optimum


def approach_limit(coordinates: Coordinates, optimiser: Optimiser, optimum: Optimum) -> Optimum:
    """Follow a ridge beyond the search's reach, for as long as the likelihood gains noticeably.

    Limits with a sharp end, such as the Pareto, are approached slowly. Scanning so far out would be
    slow too, so only ridges that may be the best are followed there.
    """
    if optimum.collapses:
        return optimum
    for slot, side in optimum.running.items():
        start = last = optimum.point
        targets = start.z[slot] + side * _ONWARD
        # A bound of the model lies in the way, so this coordinate cannot run to a limit.
        if not coordinates.lower[slot] < targets[-1] < coordinates.upper[slot]:
            continue
        far = np.where(np.arange(len(start.z)) == slot, targets[-1], start.z)
        for point in follow(optimiser.widened(far[None]), slot, start, targets, (), _PRECISE, limit=100):
            if not point.value > last.value + NOTICEABLE:
                break
            last = point
        if last is not start:
            optimiser = optimiser.widened(last.z[None])
            optimum = examine(coordinates, optimiser, last)
    return optimum


def _collapses(coordinates: Coordinates, before: Point, after: Point) -> bool:
    """Whether a density grows to a spike between two points of a ridge.

    Only that can make a likelihood unbounded. How fast the likelihood rises would not tell, since
    that grows with the size of the sample.
    """
    spec = coordinates.spec
    exact = spec.observations.kinds["exact"]
    if not len(exact) or after.value <= before.value:
        return False
    coefficients = coordinates.coefficients(np.array([before.z, after.z]))
    log_densities = spec.log_likelihood(coefficients, 0, len(spec.observations))[:, exact]
    # The greatest log density of log time over the exact failures, at each of the two points. Adding log time
    # turns a density of time into one of log time, which has no unit.
    peak_before, peak_after = (log_densities + np.log(spec.observations.lower[exact])).max(axis=1)
    # Adding the log spread compares the peak with 1 / spread, about the density of the data at large.
    return bool(
        peak_after > peak_before + _GROWTH and peak_after + np.log(coordinates.anchors.spread) > _SPIKE
    )


def _belongs_on(optimiser: Optimiser, point: Point, slot: int, side: int, bound: float, near: float) -> bool:
    """Whether the coordinate at `slot` should count as lying on `bound`, its limit on this `side`.

    A climb can stop just short of a limit where the slope vanishes. So a point within `near` of the limit is
    tried on it, with the other coordinates maximised. If that is no lower, `point` is moved there in place.
    """
    if side * (point.z[slot] - bound) > -_ON:
        return True
    if not abs(point.z[slot] - bound) < near:
        return False
    there = next(follow(optimiser, slot, point, [bound], tolerance=1e-11), None)
    if there is None or there.value < point.value - _PRECISE - rounding(point.value):
        return False
    point.z = there.z
    point.value = there.value
    point.gradient = there.gradient
    return True


def _find_ridge(optimiser: Optimiser, optimum: Optimum) -> bool:
    """Look for one more coordinate that the data do not determine, and return whether there is one.

    A small curvature may mean a wide maximum or a ridge, and only a walk can tell which. If the profile
    likelihood falls by less than `FLAT` over a whole walk, the coordinate is added to `optimum.running`, and
    the walk's end to `optimum.ridge_points`.
    """
    point = optimum.point
    free = optimum.free
    assert point.curvature is not None
    values, vectors = np.linalg.eigh(point.curvature[np.ix_(free, free)])
    for vector in vectors.T[values < _WEAK]:
        # Walk in the coordinate that has the largest part in this direction, away from 0 first.
        slot = int(free[np.argmax(np.abs(vector))])
        outward = 1 if point.z[slot] > 0 else -1
        edge = (optimiser.upper if outward > 0 else optimiser.lower)[slot]
        for side in (outward, -outward):
            targets = np.clip(point.z[slot] + side * _WALK, optimiser.lower[slot], optimiser.upper[slot])
            if abs(targets[-1] - point.z[slot]) < _AT_THE_EDGE:  # as far out as it goes
                continue
            for there in follow(optimiser, slot, point, targets, optimum.held, _PRECISE):
                if there.value < point.value - FLAT:
                    break
                if there.z[slot] == targets[-1]:
                    # A point already at the edge runs off outwards, even if the level walk led inwards.
                    optimum.running[slot] = outward if abs(edge - point.z[slot]) < _AT_THE_EDGE else side
                    optimum.ridge_points[slot] = there.z
                    return True
    return False
