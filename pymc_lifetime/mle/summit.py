"""What kind of place a climb ended in: a proper maximum, a bound, or a ridge without an end."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..likelihood.coordinates import Coordinates
from ..search.landscape import follow
from ..search.newton import Climber, Point, curvature

#: A likelihood that falls by less than this, however far a coordinate goes, does not determine it.
FLAT = 1e-3
NOTICEABLE = 2e-7  # the least gain for which a ridge is followed further
_WEAK = 0.5  # curvatures below this are tried by walking, not trusted
_WALK = np.array([0.5, 1.5, 3.5, 8.0])
_ONWARD = np.arange(1.0, 21.0)  # beyond this, doubles no longer resolve a sharp end
_AT_THE_EDGE = 0.4  # this near to the end of the search's reach, there is no room for a walk
#: A spike is a log density this far above that of the data at large, which still grows by this much.
_SPIKE, _GROWTH = 5.0, 0.5


@dataclass
class Summit:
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


def examine(coordinates: Coordinates, climber: Climber, point: Point) -> Summit:
    summit = Summit(point)
    for slot, value in enumerate(point.z):
        for side, bound, edge in (
            (-1, coordinates.lower[slot], climber.lower[slot]),
            (1, coordinates.upper[slot], climber.upper[slot]),
        ):
            if side * (value - bound) > -1e-7 or _level_with(climber, point, slot, bound):
                summit.bounded[slot] = side
            elif side * (value - edge) > -1e-7 or _level_with(climber, point, slot, edge, _AT_THE_EDGE):
                summit.running[slot] = side
    for slot, side in summit.running.items():
        others = tuple(k for k in summit.held if k != slot)
        back = point.z[slot] - side * np.array([0.05, 0.15, 0.3]) * max(abs(point.z[slot]), 3.0)
        walked = list(follow(climber, slot, point, back, others, 1e-8))
        summit.witnesses += [p.z for p in walked[-1:]]
        summit.collapses |= bool(walked) and _collapses(coordinates, walked[-1], point)
    point.curvature = curvature(climber.f, point.z, point.curvature)
    smallest = np.linalg.eigvalsh(point.curvature).min(initial=np.inf)
    summit.strict = point.converged and not summit.held and smallest > 1e-6
    while _find_ridge(climber, summit):
        pass
    return summit


def approach_limit(coordinates: Coordinates, climber: Climber, summit: Summit) -> Summit:
    """Follow a ridge beyond the search's reach, for as long as the likelihood gains noticeably.

    Limits with a sharp end, such as the Pareto, are approached slowly. Scanning so far out would be
    slow too, so only ridges that may be the best are followed there.
    """
    for slot, side in summit.running.items() if not summit.collapses else ():
        start = last = summit.point
        targets = start.z[slot] + side * _ONWARD
        if not coordinates.lower[slot] < targets[-1] < coordinates.upper[slot]:
            continue
        far = np.where(np.arange(len(start.z)) == slot, targets[-1], start.z)
        for point in follow(climber.widened(far[None]), slot, start, targets, (), 1e-9, limit=100):
            if not point.value > last.value + NOTICEABLE:
                break
            last = point
        if last is not start:
            climber = climber.widened(last.z[None])
            summit = examine(coordinates, climber, last)
    return summit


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


def _level_with(climber: Climber, point: Point, slot: int, bound: float, near: float = 0.02) -> bool:
    """Whether a climb that stopped just short of a bound, on a vanishing slope, belongs on it."""
    if not abs(point.z[slot] - bound) < near:
        return False
    there = next(follow(climber, slot, point, [bound], tolerance=1e-11), None)
    if there is None or there.value < point.value - 1e-9 - 1e-13 * abs(point.value):
        return False
    point.z, point.value, point.gradient = there.z, there.value, there.gradient
    return True


def _find_ridge(climber: Climber, summit: Summit) -> bool:
    """Walk along each weakly curved direction, and hold the first coordinate that leads nowhere."""
    point, free = summit.point, summit.free
    assert point.curvature is not None
    values, vectors = np.linalg.eigh(point.curvature[np.ix_(free, free)])
    for vector in vectors.T[values < _WEAK]:
        slot = int(free[np.argmax(np.abs(vector))])
        outward = 1 if point.z[slot] > 0 else -1
        edge = (climber.upper if outward > 0 else climber.lower)[slot]
        for side in (outward, -outward):
            targets = np.clip(point.z[slot] + side * _WALK, climber.lower[slot], climber.upper[slot])
            if abs(targets[-1] - point.z[slot]) < _AT_THE_EDGE:  # as far out as it goes
                continue
            for there in follow(climber, slot, point, targets, summit.held, 1e-9):
                if there.value < point.value - FLAT:
                    break
                if there.z[slot] == targets[-1]:
                    summit.running[slot] = outward if abs(edge - point.z[slot]) < _AT_THE_EDGE else side
                    summit.witnesses.append(there.z)
                    return True
    return False
