"""What kind of place a climb ended in: a proper maximum, a bound, or a ridge without an end."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..likelihood.coordinates import Coordinates
from ..search.landscape import follow
from ..search.newton import Climber, Point, curvature

#: A likelihood that falls by less than this, however far a coordinate goes, does not determine it.
FLAT = 1e-3
_WEAK = 0.5  # curvatures below this are tried by walking, not trusted
_WALK = np.array([0.5, 1.5, 3.5, 8.0])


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
    #: Whether the likelihood still climbs steeply where the search has to stop.
    steep: bool = False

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
            elif side * (value - edge) > -1e-7:
                summit.running[slot] = side
    for slot, side in summit.running.items():
        others = tuple(k for k in summit.held if k != slot)
        back = point.z[slot] - side * np.array([0.05, 0.15, 0.3]) * max(abs(point.z[slot]), 3.0)
        walked = list(follow(climber, slot, point, back, others, 1e-8))
        summit.witnesses += [p.z for p in walked[-1:]]
        summit.steep |= bool(walked) and (point.value - walked[0].value) > 0.2 * abs(point.z[slot] - back[0])
    point.curvature = curvature(climber.f, point.z, point.curvature)
    smallest = np.linalg.eigvalsh(point.curvature).min(initial=np.inf)
    summit.strict = point.converged and not summit.held and smallest > 1e-6
    while _find_ridge(climber, summit):
        pass
    return summit


def _level_with(climber: Climber, point: Point, slot: int, bound: float) -> bool:
    """Whether a climb that stopped just short of a bound, on a vanishing slope, belongs on it."""
    if not abs(point.z[slot] - bound) < 0.02:
        return False
    there = next(follow(climber, slot, point, [bound], tolerance=1e-11), None)
    if there is None or there.value < point.value - 1e-9:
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
            if abs(targets[-1] - point.z[slot]) < 0.4:  # as far out as it goes
                continue
            for there in follow(climber, slot, point, targets, summit.held, 1e-9):
                if there.value < point.value - FLAT:
                    break
                if there.z[slot] == targets[-1]:
                    summit.running[slot] = outward if abs(edge - point.z[slot]) < 0.4 else side
                    summit.witnesses.append(there.z)
                    return True
    return False
