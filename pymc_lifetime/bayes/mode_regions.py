"""The posterior's modes, and the boxes into which the valleys between them divide it.

A *slot* is an index into the coordinates z. An `Axis` is a coordinate that the search has scanned on a grid,
and a *place* is a value of it. A *valley* is a dip in the marginal density of such a coordinate. NUTS seldom
crosses one, so the posterior is cut there and each part is sampled on its own.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..search.axes import Axis
from ..search.landscape import Landscape, height
from ..search.newton import Optimiser, Point
from .space import Space
from .support import broaden_curvatures

#: An interval whose approximate density is below exp(-_NEGLIGIBLE) of the highest is not sampled.
_NEGLIGIBLE = 13.0
_VALLEY = 0.3  # the least dip in a log marginal density that divides two intervals
DIVISIONS = 3  # a box is cut along at most this many axes in turn
LEAST_CURVATURE = 0.1  # no direction counts as wider than about three units


@dataclass(frozen=True)
class ModeRegion:
    """A box, its peaks with the highest first, and the spread of each scanned coordinate in it."""

    lower: np.ndarray
    upper: np.ndarray
    peaks: list[Point]
    spreads: dict[int, float]

    def holds(self, point: Point) -> bool:
        """Whether a point lies in the box."""
        return bool(np.all((self.lower <= point.z) & (point.z <= self.upper)))


def mode_regions(space: Space, landscape: Landscape) -> list[ModeRegion]:
    """The regions that may hold mass, in the order of the scanned coordinates."""
    return _divide(space, landscape, ModeRegion(space.lower, space.upper, landscape.peaks, {}), [])


def _divide(space: Space, landscape: Landscape, whole: ModeRegion, cut: list[int]) -> list[ModeRegion]:
    """Cut a region along the first axis that has a valley, and then each part along the others.

    `cut` lists the slots along which it has been cut so far.
    """
    broaden_curvatures(space, landscape)
    marginals = {axis.slot: _Marginal(landscape, axis) for axis in landscape.axes}
    spreads = {slot: marginal.spread(-np.inf, np.inf) for slot, marginal in marginals.items()}
    # A part has no valley left along the axis that was cut last, so that axis is skipped.
    divisible = [slot for slot, marginal in marginals.items() if marginal.cuts and slot not in cut[-1:]]
    if not divisible or len(cut) == DIVISIONS:
        return [ModeRegion(whole.lower, whole.upper, landscape.peaks, spreads)]
    slot = divisible[0]
    marginal = marginals[slot]
    regions = []
    # `doubt` widens the margin for a model in which Laplace's approximation may be far out.
    for first, last in marginal.intervals(_NEGLIGIBLE + space.doubt):
        lower = whole.lower.copy()
        upper = whole.upper.copy()
        lower[slot] = max(lower[slot], first)
        upper[slot] = min(upper[slot], last)
        part = ModeRegion(
            lower, upper, marginal.peaks(first, last), {**spreads, slot: marginal.spread(first, last)}
        )
        # With further axes, the part is searched afresh, since its profiles along them may differ from the
        # whole's.
        if len(marginals) == 1:
            regions.append(part)
        else:
            regions += _divide(space, _within(landscape, part), part, [*cut, slot])
    return regions


def _within(landscape: Landscape, region: ModeRegion) -> Landscape:
    """A new search of the density, confined to one region and started from its peaks.

    `limits` is off because a posterior, unlike a likelihood, is not highest where a parameter runs off.
    """
    outer = landscape.optimiser
    lower = np.maximum(outer.lower, region.lower)
    upper = np.minimum(outer.upper, region.upper)
    scanned = [axis.between(lower[axis.slot], upper[axis.slot]) for axis in landscape.axes]
    optimiser = Optimiser(outer.f, lower, upper, outer.dense)
    return Landscape(optimiser, scanned, [peak.z for peak in region.peaks], limits=False)


class _Marginal:
    """The marginal density of one coordinate by Laplace's approximation, and its valleys.

    The approximation only places the cuts, and discards what is negligible by a wide margin.

    `points` are the profile's points and the peaks, in order along the axis. `places` holds the coordinate of
    each, `levels` the log marginal density there, and `cuts` the places of the valleys.
    """

    def __init__(self, landscape: Landscape, axis: Axis) -> None:
        self.slot = slot = axis.slot
        profile = landscape.profile(slot)
        self._peaks = landscape.peaks
        self.points = sorted(
            [*profile, *_one_for_each_step(landscape.peaks, axis)], key=lambda point: point.z[slot]
        )
        self.places = np.array([point.z[slot] for point in self.points])
        levels = np.array([_log_marginal(point, slot) for point in self.points])
        if profile:  # a lesser peak beneath the profile is no valley in it
            on_profile = np.array([any(point is other for other in profile) for point in self.points])
            levels = np.maximum(levels, np.interp(self.places, self.places[on_profile], levels[on_profile]))
        # Points at the same place all get the highest of their levels, so that no dip appears between them.
        self.levels = np.array([levels[np.abs(self.places - place) < 1e-6].max() for place in self.places])
        # The tilt is a log Jacobian, by which a user's PyMC model is judged on the same scale as a `Model`.
        self.cuts = self._valleys(self.levels + axis.tilt(self.places))

    def _valleys(self, levels: np.ndarray) -> list[float]:
        """The places of the dips in a log density that are deep enough to divide it.

        The shallowest dip is dropped first, since that can deepen its neighbours.
        """
        places = self.places
        dips = [k for k in range(1, len(levels) - 1) if levels[k - 1] >= levels[k] < levels[k + 1]]
        # Several points can share an end's place, and a cut there would leave nothing on one side.
        dips = [k for k in dips if places[0] < places[k] < places[-1]]
        while dips:
            # The highest level between each pair of dips. A dip's depth is measured from the lower top beside
            # it.
            tops = [part.max() for part in np.split(levels, dips)]
            depths = np.minimum(tops[:-1], tops[1:]) - levels[dips]
            if depths.min() > _VALLEY:
                break
            del dips[int(depths.argmin())]
        return places[dips].tolist()

    def _inside(self, first: float, last: float) -> np.ndarray:
        """Which points lie strictly between two places."""
        return (self.places > first) & (self.places < last)

    def intervals(self, negligible: float) -> list[tuple[float, float]]:
        """The (first, last) places of each interval between the valleys that is worth sampling.

        An interval is left out if its log density is everywhere at least `negligible` below the highest.
        """
        least = self.levels.max() - negligible
        pairs = zip([-np.inf, *self.cuts], [*self.cuts, np.inf], strict=True)
        return [ends for ends in pairs if self.levels[self._inside(*ends)].max(initial=-np.inf) > least]

    def peaks(self, first: float, last: float) -> list[Point]:
        """The highest point in an interval, and then its other peaks."""
        top = max((self.points[k] for k in np.flatnonzero(self._inside(first, last))), key=height)
        return [
            top,
            *(point for point in self._peaks if first < point.z[self.slot] < last and point is not top),
        ]

    def spread(self, first: float, last: float) -> float:
        """The standard deviation of the coordinate within an interval."""
        fine = np.linspace(max(first, self.places[0]), min(last, self.places[-1]), 400)
        levels = np.interp(fine, self.places, self.levels)
        return float(np.sqrt(np.cov(fine, aweights=np.exp(levels - levels.max()), ddof=0)))


def _one_for_each_step(peaks: list[Point], axis: Axis) -> list[Point]:
    """The highest of the peaks between each pair of neighbouring points of the axis's grid.

    Imprecise climbs to one mode end close together at slightly different heights. Keeping them all could show
    a valley between them that is not there.
    """
    # The peaks are sorted by rising height, so the highest in each step is the one that stays.
    by_step = {np.searchsorted(axis.grid, peak.z[axis.slot]): peak for peak in sorted(peaks, key=height)}
    return list(by_step.values())


def _log_marginal(point: Point, slot: int) -> float:
    """The log density at a point with the other coordinates integrated out, by Laplace's method."""
    assert point.curvature is not None
    others = np.delete(np.arange(len(point.curvature)), slot)
    values = np.linalg.eigvalsh(point.curvature[others[:, None], others])
    # Subtract half the log determinant of the others' curvature. The floor keeps a flat direction from
    # counting as infinitely wide.
    return point.value - 0.5 * float(np.log(np.maximum(np.abs(values), LEAST_CURVATURE)).sum())
