"""The posterior's modes, and the boxes into which the valleys between them divide it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..search.axes import Axis
from ..search.landscape import Landscape, height
from ..search.newton import Optimiser, Point, broad_curvature
from .space import Space

#: A stretch whose approximate density is below exp(-_NEGLIGIBLE) of the highest is not sampled.
_NEGLIGIBLE = 13.0
_VALLEY = 0.3  # the least dip in a log marginal density that divides two stretches
DIVISIONS = 3  # a box is cut along at most this many axes in turn
LEAST_CURVATURE = 0.1  # no direction counts as wider than about three units


@dataclass(frozen=True)
class Stratum:
    """A box, its peaks with the highest first, and the spread of each scanned coordinate in it."""

    lower: np.ndarray
    upper: np.ndarray
    peaks: list[Point]
    spreads: dict[int, float]


def stratify(space: Space, landscape: Landscape) -> list[Stratum]:
    """The strata that may hold mass, in the order of the scanned coordinates."""
    return _stratify(space, landscape, Stratum(space.lower, space.upper, landscape.peaks, {}), [])


def _stratify(space: Space, landscape: Landscape, whole: Stratum, cut: list[int]) -> list[Stratum]:
    """Cut along the first axis that has a valley, and then each part along the others."""
    if space.has_corners:
        for point in (*landscape.peaks, *(p for slot in landscape.traces for p in landscape.profile(slot))):
            point.curvature = broad_curvature(landscape.optimiser.f, point.z, landscape.optimiser.dense)
    margins = {axis.slot: _Margin(landscape, axis) for axis in landscape.axes}
    whole = replace(
        whole, peaks=landscape.peaks, spreads={k: m.spread(-np.inf, np.inf) for k, m in margins.items()}
    )
    slot = next((k for k, margin in margins.items() if margin.cuts and k not in cut[-1:]), None)
    if slot is None or len(cut) == DIVISIONS:
        return [whole]
    strata = []
    for first, last in margins[slot].stretches(_NEGLIGIBLE + space.doubt):
        lower, upper = whole.lower.copy(), whole.upper.copy()
        lower[slot], upper[slot] = max(lower[slot], first), min(upper[slot], last)
        spreads = {**whole.spreads, slot: margins[slot].spread(first, last)}
        part = Stratum(lower, upper, margins[slot].peaks(first, last), spreads)
        strata += (
            [part] if len(margins) == 1 else _stratify(space, _within(landscape, part), part, [*cut, slot])
        )
    return strata


def _within(landscape: Landscape, stratum: Stratum) -> Landscape:
    outer = landscape.optimiser
    lower, upper = np.maximum(outer.lower, stratum.lower), np.minimum(outer.upper, stratum.upper)
    scanned = [axis.between(lower[axis.slot], upper[axis.slot]) for axis in landscape.axes]
    return Landscape(
        Optimiser(outer.f, lower, upper, outer.dense), scanned, [p.z for p in stratum.peaks], False
    )


class _Margin:
    """The marginal density of one coordinate by Laplace's approximation, and its valleys.

    The approximation only places the cuts, and discards what is negligible by a wide margin.
    """

    def __init__(self, landscape: Landscape, axis: Axis) -> None:
        self.slot = slot = axis.slot
        profile, self._peaks = landscape.profile(slot), landscape.peaks
        self.points = sorted([*profile, *_one_for_each_step(landscape.peaks, axis)], key=lambda p: p.z[slot])
        self.places = np.array([p.z[slot] for p in self.points])
        levels = np.array([_log_marginal(p, slot) for p in self.points])
        if profile:  # a lesser peak beneath the profile is no valley in it
            on_profile = np.array([any(p is q for q in profile) for p in self.points])
            levels = np.maximum(levels, np.interp(self.places, self.places[on_profile], levels[on_profile]))
        self.levels = np.array([levels[np.abs(self.places - place) < 1e-6].max() for place in self.places])
        self.cuts = self._valleys(self.levels + axis.tilt(self.places))

    def _valleys(self, levels: np.ndarray) -> list[float]:
        places = self.places
        dips = [k for k in range(1, len(levels) - 1) if levels[k - 1] >= levels[k] < levels[k + 1]]
        dips = [k for k in dips if places[0] < places[k] < places[-1]]
        while dips:
            tops = [part.max() for part in np.split(levels, dips)]
            depths = np.minimum(tops[:-1], tops[1:]) - levels[dips]
            if depths.min() > _VALLEY:
                break
            del dips[int(depths.argmin())]
        return places[dips].tolist()

    def _inside(self, first: float, last: float) -> np.ndarray:
        return (self.places > first) & (self.places < last)

    def stretches(self, negligible: float) -> list[tuple[float, float]]:
        """The ends of those between the valleys that are not negligible."""
        least = self.levels.max() - negligible
        pairs = zip([-np.inf, *self.cuts], [*self.cuts, np.inf], strict=True)
        return [ends for ends in pairs if self.levels[self._inside(*ends)].max(initial=-np.inf) > least]

    def peaks(self, first: float, last: float) -> list[Point]:
        """The highest point in a stretch, then its other peaks."""
        top = max((self.points[k] for k in np.flatnonzero(self._inside(first, last))), key=height)
        return [top, *(p for p in self._peaks if first < p.z[self.slot] < last and p is not top)]

    def spread(self, first: float, last: float) -> float:
        fine = np.linspace(max(first, self.places[0]), min(last, self.places[-1]), 400)
        levels = np.interp(fine, self.places, self.levels)
        return float(np.sqrt(np.cov(fine, aweights=np.exp(levels - levels.max()), ddof=0)))


def _one_for_each_step(peaks: list[Point], axis: Axis) -> list[Point]:
    """The highest between two places on the grid. Rough climbs end close together, without a valley."""
    return list({np.searchsorted(axis.grid, p.z[axis.slot]): p for p in sorted(peaks, key=height)}.values())


def _log_marginal(point: Point, slot: int) -> float:
    assert point.curvature is not None
    others = np.delete(np.arange(len(point.curvature)), slot)
    values = np.linalg.eigvalsh(point.curvature[others[:, None], others])
    return point.value - 0.5 * float(np.log(np.maximum(np.abs(values), LEAST_CURVATURE)).sum())
