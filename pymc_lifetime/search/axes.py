"""Which coordinates a search scans, and how far it may go.

A search moves in the coordinates z, and a *slot* is an index into z. To *scan* a coordinate is to hold it at
each value of a grid in turn while the others are maximised, which reveals modes that one climb would miss. A
*compressed* coordinate is the asinh of a link that ranges very widely, such as that of theta.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..coordinates.coordinates import Coordinates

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
    #: For places on the axis, what is added to a log density before valleys are looked for in it. A user's
    #: PyMC model adds the log Jacobian of compression here, to be divided into basins as a `Model` is.
    tilt: Callable[[np.ndarray], np.ndarray] = np.zeros_like

    @property
    def core(self) -> tuple[float, float]:
        """The middle of the grid, where the likelihood has not yet levelled off."""
        return self.grid[len(self.grid) // 4], self.grid[3 * len(self.grid) // 4]

    def nearest(self, value: float) -> float:
        """The place on the grid that is nearest to a value."""
        return float(self.grid[np.argmin(np.abs(self.grid - np.clip(value, *self.grid[[0, -1]])))])

    def between(self, first: float, last: float) -> Axis:
        """This axis with its grid cut to the range from `first` to `last`.

        If four or fewer grid points remain, seven evenly spaced ones replace them, so that a narrow range is
        still scanned.
        """
        first, last = np.clip([first, last], self.grid[0], self.grid[-1])
        inside = self.grid[(self.grid >= first) & (self.grid <= last)]
        return replace(self, grid=inside if len(inside) > 4 else np.unique(np.linspace(first, last, 7)))


def axes(coordinates: Coordinates) -> list[Axis]:
    """The scanned coordinates, compressed ones first. Each grid is cut to its bounds, and ends on them."""
    scanned = []
    for position, slot in coordinates.slot.items():
        grid, reduces_at = coordinates.scan(position)
        domain = coordinates.structure.intercept_domain(position)
        if grid and domain:
            inside = _within(np.array(grid), coordinates.lower[slot], coordinates.upper[slot])
            scanned.append(Axis(slot, inside, tuple(reduces_at), domain.compressed))
    # `Landscape` begins along the first axis, and a free climb makes little headway on a compressed one.
    return sorted(scanned, key=lambda axis: not axis.compressed)


def _within(grid: np.ndarray, lower: float, upper: float) -> np.ndarray:
    """The part of a grid between two bounds, with the finite bounds added. Narrow bounds get an even grid."""
    ends = [end for end in (lower, upper) if np.isfinite(end)]
    inside = grid[(grid > lower) & (grid < upper)]
    if len(inside) < 3 and len(ends) == 2:
        inside = np.linspace(lower, upper, 5)
    return np.unique([*inside, *ends])


def reach(coordinates: Coordinates) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper limit of each coordinate, between which a search stays.

    A likelihood can keep rising as a parameter runs to infinity, so a climb needs somewhere to stop. A bound
    of the model is used if there is one. Otherwise a scanned coordinate stops at the ends of its grid, the
    log of a shape stops before doubles lose the distribution's spread, and the rest are unlimited.
    """
    lower = np.full(coordinates.size, -np.inf)
    upper = np.full(coordinates.size, np.inf)
    for axis in axes(coordinates):
        lower[axis.slot] = axis.grid[0]
        upper[axis.slot] = axis.grid[-1]
    sharpest = _SHARPEST + abs(math.log(coordinates.anchors.spread))
    for slot in _log_shapes(coordinates):
        lower[slot] = -sharpest
        upper[slot] = sharpest
    lower = np.where(np.isfinite(coordinates.lower), coordinates.lower, lower)
    upper = np.where(np.isfinite(coordinates.upper), coordinates.upper, upper)
    return lower, upper


def _log_shapes(coordinates: Coordinates) -> Iterator[int]:
    """The slots that hold the log of a baseline's shape at the mean covariates. A multiplier is no shape.

    `reach` limits these slots, since an extreme shape can shrink a distribution to a point. A multiplier,
    which multiplies the cumulative hazard, only sets the level of the lifetimes and needs no such limit.
    """
    for component in coordinates.spec.family.parts:
        baseline = component.family.baseline
        for shape in baseline.parameters:
            predictor = coordinates.structure.predictors[component.key(shape.name)]
            # With covariates, a direct intercept is the shape at covariates of 0, which may rightly be
            # extreme.
            is_uncentred = predictor.design and predictor.intercept in coordinates.direct
            is_logarithmic = shape.lower > -math.inf and shape.name != baseline.multiplier
            if predictor.intercept in coordinates.slot and is_logarithmic and not is_uncentred:
                yield coordinates.slot[predictor.intercept]
