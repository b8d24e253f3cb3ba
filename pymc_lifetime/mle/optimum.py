"""What kind of place a climb ended in: a proper maximum, a bound, or a ridge without an end."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field

import numpy as np

from ..likelihood.basis import exceeds
from ..likelihood.coordinates import Coordinates
from ..search.landscape import follow
from ..search.newton import Optimiser, Point, curvature, rounding

#: A likelihood that falls by less than this, however far a coordinate goes, does not determine it.
FLAT = 1e-3
NOTICEABLE = 2e-7  # the least gain for which a ridge is followed further
_PRECISE = 1e-9  # the tolerance of a climb whose height is compared with another's
#: A coordinate is on an end of its range within _ON, and may belong on a bound within _NEAR_A_BOUND.
_ON, _NEAR_A_BOUND = 1e-7, 0.02
_STRICT = 1e-6  # the least curvature of a strict maximum
_BACK = np.array([0.05, 0.15, 0.3])  # shares of its length by which a ridge is walked back from its end
_WEAK = 0.5  # curvatures below this are tried by walking, not trusted
_WALK = np.array([0.5, 1.5, 3.5, 8.0])
_ONWARD = np.arange(1.0, 21.0)  # beyond this, doubles no longer resolve a sharp end
_AT_THE_EDGE = 0.4  # this near to the end of the search's reach, there is no room for a walk
#: A spike is a log density this far above that of the data at large, which still grows by this much.
_SPIKE, _GROWTH = 5.0, 0.5


@dataclass(eq=False)
class Optimum:
    """A point, and the coordinates in which it is no interior maximum.

    `bounded` and `running` map a coordinate to the direction in which it is stopped by a bound, or
    runs off. `witnesses` are other points on the same ridge: what differs there is not determined.
    """

    point: Point
    bounded: dict[int, int] = field(default_factory=dict)
    running: dict[int, int] = field(default_factory=dict)
    witnesses: list[np.ndarray] = field(default_factory=list)
    #: Whether the curvature shows a strict local maximum, however shallow.
    strict: bool = False
    #: Whether the density at some failure time still grows without end where the search has to stop.
    collapses: bool = False

    @property
    def held(self) -> tuple[int, ...]:
        return (*self.bounded, *self.running)

    @property
    def free(self) -> np.ndarray:
        return np.setdiff1d(np.arange(len(self.point.z)), self.held)


def examine(coordinates: Coordinates, optimiser: Optimiser, point: Point) -> Optimum:
    optimum = Optimum(point)
    for slot, side in itertools.product(range(len(point.z)), (-1, 1)):
        bound, edge = ((box.upper if side > 0 else box.lower)[slot] for box in (coordinates, optimiser))
        if _belongs_on(optimiser, point, slot, side, bound, _NEAR_A_BOUND):
            optimum.bounded[slot] = side
        elif _belongs_on(optimiser, point, slot, side, edge, _AT_THE_EDGE):
            optimum.running[slot] = side
    for slot, side in optimum.running.items():
        others = tuple(k for k in optimum.held if k != slot)
        back = point.z[slot] - side * _BACK * max(abs(point.z[slot]), 3.0)
        for last in list(follow(optimiser, slot, point, back, others, 10 * _PRECISE))[-1:]:
            optimum.witnesses.append(last.z)
            optimum.collapses |= _collapses(coordinates, last, point)
    point.curvature = curvature(optimiser.f, point.z, point.curvature)
    optimum.strict = point.converged and not optimum.held and exceeds(point.curvature, _STRICT)
    while not exceeds(point.curvature, _WEAK) and _find_ridge(optimiser, optimum):
        pass
    return optimum


def approach_limit(coordinates: Coordinates, optimiser: Optimiser, optimum: Optimum) -> Optimum:
    """Follow a ridge beyond the search's reach, for as long as the likelihood gains noticeably.

    Limits with a sharp end, such as the Pareto, are approached slowly. Scanning so far out would be
    slow too, so only ridges that may be the best are followed there.
    """
    for slot, side in optimum.running.items() if not optimum.collapses else ():
        start = last = optimum.point
        targets = start.z[slot] + side * _ONWARD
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
    linked = coordinates.coefficients(np.array([before.z, after.z]))
    of_time = spec.log_likelihood(linked, 0, len(spec.observations))[:, exact]
    low, high = (of_time + np.log(spec.observations.lower[exact])).max(axis=1)
    return bool(high > low + _GROWTH and high + np.log(coordinates.anchors.spread) > _SPIKE)


def _belongs_on(optimiser: Optimiser, point: Point, slot: int, side: int, bound: float, near: float) -> bool:
    """Whether a climb ended on a bound, or just short of it on a vanishing slope; it is then moved there."""
    if side * (point.z[slot] - bound) > -_ON:
        return True
    if not abs(point.z[slot] - bound) < near:
        return False
    there = next(follow(optimiser, slot, point, [bound], tolerance=1e-11), None)
    if there is None or there.value < point.value - _PRECISE - rounding(point.value):
        return False
    point.z, point.value, point.gradient = there.z, there.value, there.gradient
    return True


def _find_ridge(optimiser: Optimiser, optimum: Optimum) -> bool:
    """Walk along each weakly curved direction, and hold the first coordinate that leads nowhere."""
    point, free = optimum.point, optimum.free
    assert point.curvature is not None
    values, vectors = np.linalg.eigh(point.curvature[np.ix_(free, free)])
    for vector in vectors.T[values < _WEAK]:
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
                    optimum.running[slot] = outward if abs(edge - point.z[slot]) < _AT_THE_EDGE else side
                    optimum.witnesses.append(there.z)
                    return True
    return False
