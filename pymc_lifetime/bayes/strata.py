"""The posterior's modes, and the boxes into which the valleys between them divide it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..errors import NoEstimateError
from ..mle.verdict import NO_START
from ..priors.terms import Gap
from ..search.axes import Axis, axes, reach
from ..search.landscape import Landscape, follow, height
from ..search.newton import Objective, Optimiser, Point, broad_curvature
from ..search.starts import starts
from .soft_box import SoftBox
from .target import Target

#: A stretch whose approximate density is below exp(-_NEGLIGIBLE) of the highest is not sampled.
_NEGLIGIBLE = 13.0
_VALLEY = 0.3  # the least dip in a log marginal density that divides two stretches
_DIVISIONS = 3  # a box is cut along at most this many axes in turn
_GROUPED_GAP = -1.0  # the least coordinate of a gap that the search visits, if there are group effects
_DENSE = 100  # up to this many coordinates, group effects are whitened with the rest
#: A flat prior leaves the posterior improper if its log density falls by less than _LEVEL on this walk.
_WALK, _LEVEL = np.array([1.0, 3.0, 6.0, 12.0]), 0.3
LEAST_CURVATURE = 0.1  # no direction counts as wider than about three units


@dataclass(frozen=True)
class Stratum:
    """A box, its peaks with the highest first, and the spread of each scanned coordinate in it."""

    lower: np.ndarray
    upper: np.ndarray
    peaks: list[Point]
    spreads: dict[int, float]


def optimiser_for(target: Target, density: Objective, box: tuple[np.ndarray, np.ndarray]) -> Optimiser:
    c, (lower, upper) = target.coordinates, box
    if c.gap and target.structure.effects:
        # Each group's lam can fall to its own largest time. That joint peak is a needle without mass.
        lower[0] = max(lower[0], min(_GROUPED_GAP, upper[0] - 1))
    return Optimiser(density, lower, upper, dense=c.size if c.size <= _DENSE else len(c.free))


def explore(target: Target, more_starts: Sequence[np.ndarray] = ()) -> Landscape:
    c = target.coordinates
    optimiser = optimiser_for(target, target.compile(SoftBox()), reach(c))
    scanned = [_where_the_prior_is(target, axis) for axis in axes(c)]
    landscape = Landscape(
        optimiser, scanned, [*(target.prior.moved_inside(z) for z in starts(c)), *more_starts], limits=False
    )
    if not landscape.peaks:
        raise NoEstimateError(NO_START)
    return landscape


def _where_the_prior_is(target: Target, axis: Axis) -> Axis:
    """The part of a grid that is worth a visit. A climb from its end still goes beyond."""
    c = target.coordinates
    term = target.prior.terms[c.free[axis.slot]]
    if term.prior.arguments is None or term.prior.is_flat or (term.given and term.position == 0):
        near = axis.grid[np.abs(axis.grid) < _WALK[-1]]
        return replace(axis, grid=near) if len(near) > 1 else axis
    low, middle, high = np.quantile(term.prior.draw(400, np.random.default_rng(0)), [0.02, 0.5, 0.98])
    ends = [term.domain.linked(middle + 3 * (end - middle)) for end in (low, high)]
    ends = ends if isinstance(term.subject, Gap) else [c.coordinate_of(term.position, end) for end in ends]
    return _between(axis, *np.clip(ends, axis.grid[0], axis.grid[-1]))


def _between(axis: Axis, first: float, last: float) -> Axis:
    first, last = np.clip([first, last], axis.grid[0], axis.grid[-1])
    inside = axis.grid[(axis.grid >= first) & (axis.grid <= last)]
    return replace(axis, grid=inside if len(inside) > 4 else np.unique(np.linspace(first, last, 7)))


def require_proper(target: Target, landscape: Landscape) -> None:
    """Refuse a flat prior on a coefficient that the data leave free to run off."""
    c, top = target.coordinates, landscape.peaks[0]
    optimiser = optimiser_for(target, landscape.optimiser.f, (c.lower.copy(), c.upper.copy()))
    for term in (term for term in target.prior.terms.values() if term.prior.is_flat):
        slot = c.slot[term.position]
        for side, bound in ((-1, c.lower[slot]), (1, c.upper[slot])):
            walked = [] if np.isfinite(bound) else [*follow(optimiser, slot, top, top.z[slot] + side * _WALK)]
            if len(walked) == len(_WALK) and walked[-1].value > top.value - _LEVEL:
                raise NoEstimateError(
                    f"The posterior is improper: {term.name} has a flat prior, and the data do not keep it "
                    "from running off. Give it a proper prior, or leave it the default."
                )


def stratify(target: Target, landscape: Landscape) -> list[Stratum]:
    """The strata that may hold mass, in the order of the scanned coordinates."""
    c = target.coordinates
    return _stratify(target, landscape, Stratum(c.lower, c.upper, landscape.peaks, {}), [])


def _stratify(target: Target, landscape: Landscape, whole: Stratum, cut: list[int]) -> list[Stratum]:
    """Cut along the first axis that has a valley, and then each part along the others."""
    if target.coordinates.has_corners:
        for point in (*landscape.peaks, *(p for slot in landscape.traces for p in landscape.profile(slot))):
            point.curvature = broad_curvature(landscape.optimiser.f, point.z, landscape.optimiser.dense)
    margins = {axis.slot: _Margin(landscape, axis.slot) for axis in landscape.axes}
    whole = replace(
        whole, peaks=landscape.peaks, spreads={k: m.spread(-np.inf, np.inf) for k, m in margins.items()}
    )
    slot = next((k for k, margin in margins.items() if margin.cuts and k not in cut[-1:]), None)
    if slot is None or len(cut) == _DIVISIONS:
        return [whole]
    strata = []
    for first, last in margins[slot].stretches():
        lower, upper = whole.lower.copy(), whole.upper.copy()
        lower[slot], upper[slot] = max(lower[slot], first), min(upper[slot], last)
        spreads = {**whole.spreads, slot: margins[slot].spread(first, last)}
        part = Stratum(lower, upper, margins[slot].peaks(first, last), spreads)
        strata += (
            [part] if len(margins) == 1 else _stratify(target, _within(landscape, part), part, [*cut, slot])
        )
    return strata


def _within(landscape: Landscape, stratum: Stratum) -> Landscape:
    outer = landscape.optimiser
    lower, upper = np.maximum(outer.lower, stratum.lower), np.minimum(outer.upper, stratum.upper)
    scanned = [_between(axis, lower[axis.slot], upper[axis.slot]) for axis in landscape.axes]
    return Landscape(
        Optimiser(outer.f, lower, upper, outer.dense), scanned, [p.z for p in stratum.peaks], False
    )


class _Margin:
    """The marginal density of one coordinate by Laplace's approximation, and its valleys.

    The approximation only places the cuts, and discards what is negligible by a wide margin.
    """

    def __init__(self, landscape: Landscape, slot: int) -> None:
        profile, self._peaks, self.slot = landscape.profile(slot), landscape.peaks, slot
        self.points = sorted([*profile, *landscape.peaks], key=lambda p: p.z[slot])
        self.places = np.array([p.z[slot] for p in self.points])
        levels = np.array([_log_marginal(p, slot) for p in self.points])
        if profile:  # a lesser peak beneath the profile is no valley in it
            on_profile = np.array([any(p is q for q in profile) for p in self.points])
            levels = np.maximum(levels, np.interp(self.places, self.places[on_profile], levels[on_profile]))
        self.levels = np.array([levels[np.abs(self.places - place) < 1e-6].max() for place in self.places])
        self.cuts = self._valleys()

    def _valleys(self) -> list[float]:
        levels, places = self.levels, self.places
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

    def stretches(self) -> list[tuple[float, float]]:
        """The ends of those between the valleys that are not negligible."""
        least = self.levels.max() - _NEGLIGIBLE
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


def _log_marginal(point: Point, slot: int) -> float:
    assert point.curvature is not None
    others = np.delete(np.arange(len(point.curvature)), slot)
    values = np.linalg.eigvalsh(point.curvature[others[:, None], others])
    return point.value - 0.5 * float(np.log(np.maximum(np.abs(values), LEAST_CURVATURE)).sum())
