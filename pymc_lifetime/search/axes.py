"""Which coordinates a search scans, and how far it may go."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..likelihood.coordinates import Coordinates

_SHARPEST = 15.0  # a spread exp(-15) times that of the data counts as none


@dataclass(frozen=True)
class Axis:
    """A coordinate along which the likelihood can have several modes, and the values to visit."""

    slot: int
    grid: np.ndarray
    #: The places at which the family is a smaller one.
    reduces_at: tuple[float, ...] = ()
    #: A compressed axis is too long and too level for a free climb, so a search begins along it.
    compressed: bool = False
    #: For places on the axis, what is added to a log density before valleys are looked for in it.
    tilt: Callable[[np.ndarray], np.ndarray] = np.zeros_like

    @property
    def core(self) -> tuple[float, float]:
        """The middle of the grid, where the likelihood has not yet levelled off."""
        return self.grid[len(self.grid) // 4], self.grid[3 * len(self.grid) // 4]

    def nearest(self, value: float) -> float:
        return float(self.grid[np.argmin(np.abs(self.grid - np.clip(value, *self.grid[[0, -1]])))])

    def between(self, first: float, last: float) -> Axis:
        """The part between two places, with points added if it would have too few."""
        first, last = np.clip([first, last], self.grid[0], self.grid[-1])
        inside = self.grid[(self.grid >= first) & (self.grid <= last)]
        return replace(self, grid=inside if len(inside) > 4 else np.unique(np.linspace(first, last, 7)))


def axes(coordinates: Coordinates) -> list[Axis]:
    """The scanned coordinates, compressed ones first. Each grid is cut to its bounds, and ends on them."""
    found = []
    for position, slot in coordinates.slot.items():
        (grid, reduces_at), domain = (
            coordinates.scan(position),
            coordinates.structure.intercept_domain(position),
        )
        if grid and domain:
            inside = _within(np.array(grid), coordinates.lower[slot], coordinates.upper[slot])
            found.append(Axis(slot, inside, tuple(reduces_at), domain.compressed))
    return sorted(found, key=lambda axis: not axis.compressed)


def _within(grid: np.ndarray, lower: float, upper: float) -> np.ndarray:
    ends = [end for end in (lower, upper) if np.isfinite(end)]
    inside = grid[(grid > lower) & (grid < upper)]
    if len(inside) < 3 and len(ends) == 2:
        inside = np.linspace(lower, upper, 5)
    return np.unique([*inside, *ends])


def reach(coordinates: Coordinates) -> tuple[np.ndarray, np.ndarray]:
    """The box that a search stays in: the bounds, and beyond them what doubles can express."""
    lower, upper = np.full(coordinates.size, -np.inf), np.full(coordinates.size, np.inf)
    sharpest = _SHARPEST + abs(math.log(coordinates.anchors.spread))
    for axis in axes(coordinates):
        lower[axis.slot], upper[axis.slot] = axis.grid[0], axis.grid[-1]
    for part, shape in ((p, s) for p in coordinates.spec.family.parts for s in p.family.baseline.parameters):
        predictor, baseline = coordinates.structure.predictors[part.key(shape.name)], part.family.baseline
        uncentred = predictor.design and predictor.intercept in coordinates.direct
        logarithmic = shape.lower > -math.inf and shape.name != baseline.multiplier
        if predictor.intercept in coordinates.slot and logarithmic and not uncentred:
            slot = coordinates.slot[predictor.intercept]
            lower[slot], upper[slot] = -sharpest, sharpest
    bounds = coordinates.lower, coordinates.upper
    lower, upper = (np.where(np.isfinite(b), b, end) for b, end in zip(bounds, (lower, upper), strict=True))
    return lower, upper
