"""The basins of the posterior: stretches of theta that NUTS would not cross between."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import NoEstimateError
from ..mle.verdict import NO_START
from ..search.landscape import Landscape, height
from ..search.newton import Climber, Objective, Point, broad_curvature, curvature
from ..search.starts import Axis, axes, reach, starts
from .target import Target, Walls

#: A basin whose approximate mass is below exp(-_NEGLIGIBLE) of the largest is not sampled.
_NEGLIGIBLE = 13.0
_VALLEY = 0.3  # the least dip in the log marginal density that divides two basins
_GROUPED_GAP = -1.0
_DENSE = 100  # up to this many coordinates, group effects are whitened with the rest


@dataclass
class Basin:
    """One basin, with its own density. Near its mode that is normal: `centre` + `factor` N(0, I).

    `factor` covers the leading coordinates; the others are group effects of unit scale.
    """

    walls: Walls
    density: Any
    centre: np.ndarray
    factor: np.ndarray
    #: Other peaks of about the same height, which some chains start from.
    rivals: list[np.ndarray]
    #: Its log mass by Laplace's approximation, good enough to tell which basin is the largest.
    rough_mass: float

    def unwhiten(self, white: np.ndarray) -> np.ndarray:
        count, w = len(self.factor), white.copy()
        w[..., :count] = self.centre[:count] + white[..., :count] @ self.factor.T
        return w

    def whiten(self, w: np.ndarray) -> np.ndarray:
        count, white = len(self.factor), w.copy()
        white[..., :count] = (w - self.centre)[..., :count] @ np.linalg.inv(self.factor).T
        return white


Compiler = Callable[[Target, Walls], Objective]


@np.errstate(all="ignore")
def scaled(target: Target, compiler: Compiler) -> Target:
    """The target, with group effects scaled by what one failure turns out to tell."""
    c = target.coordinates
    if not target.structure.effects or "lam" not in c.anchored:
        return target
    top = _climber(target, compiler(target, Walls())).climb(starts(c)[0], tolerance=1e-2)
    if top.curvature is None:
        return target
    return Target(target.spec, max(top.curvature[0, 0], 1e-2) / max(target.spec.observations.failures, 1))


def _climber(target: Target, density: Objective, box: tuple | None = None) -> Climber:
    c = target.coordinates
    lower, upper = box or reach(c)
    if c.has_gap and target.structure.effects:
        # Each group's lam can fall to its own largest time. That joint peak is a needle without mass.
        lower[0] = max(lower[0], min(_GROUPED_GAP, upper[0] - 1))
    return Climber(density, lower, upper, dense=c.size if c.size <= _DENSE else len(c.free))


@np.errstate(all="ignore")
def find_basins(target: Target, compiler: Compiler, whole: bool = False) -> list[Basin]:
    """The basins that may hold mass, in the order of theta. With `whole`, none is walled off."""
    c = target.coordinates
    scanned = [_where_the_prior_is(target, axis) for axis in axes(c)]
    climber = _climber(target, compiler(target, Walls()))
    landscape = Landscape(climber, scanned, starts(c), limits=False)
    if not landscape.peaks:
        raise NoEstimateError(NO_START)
    # Which row bounds lam changes with the slopes, and leaves corners in the density.
    cornered = c.has_gap and not target.structure.has_one_scale
    for point in [*(landscape.profile(scanned[0].slot)), *landscape.peaks] if cornered else ():
        point.curvature = broad_curvature(climber.f, point.z, climber.dense)
    axis = scanned[0].slot if scanned else None
    boxed = sorted(
        {
            *np.flatnonzero(np.isfinite(c.lower) | np.isfinite(c.upper)),
            *(a.slot for a in scanned[: not whole]),
        }
    )
    basins = []
    for lower, upper, points, spread in _divide(landscape, axis):
        low, high = c.lower.copy(), c.upper.copy()
        if axis is not None and not whole:
            low[axis], high[axis] = max(low[axis], lower), min(high[axis], upper)
        top = max(points, key=height)
        scales = _scales(top)
        if axis is not None and spread > 0:
            scales[axis] = max(min(scales[axis], 2 * spread), spread / 2)
        softness = np.minimum(0.7 * scales[boxed], (high - low)[boxed] / 4)
        walls = Walls(tuple(map(int, boxed)), tuple(low[boxed]), tuple(high[boxed]), tuple(softness))
        inner = low.copy(), high.copy()
        inner[0][boxed] += softness / 2
        inner[1][boxed] -= softness / 2
        peaks = [
            p
            for p in landscape.peaks
            if any(p is q for q in points) and p is not top and p.value > top.value - 6
        ]
        first, *rivals = (walls.unfold(np.clip(p.z, *inner)) for p in (top, *peaks))
        density = compiler(target, walls) if boxed else climber.f
        free = _climber(target, density, (np.full(c.size, -np.inf), np.full(c.size, np.inf)))
        mode = free.climb(first, tolerance=1e-3)
        values, vectors = np.linalg.eigh(
            (broad_curvature if cornered else curvature)(density, mode.z, count=free.dense)
        )
        if cornered and target.structure.effects:  # with so many corners, NUTS had better find the scales
            values = np.minimum(values, 4 * c.spec.observations.failures)
        factor = np.linalg.cholesky((vectors / np.maximum(values, 0.1)) @ vectors.T)
        basins.append(
            Basin(walls, density, mode.z, factor, rivals, mode.value + np.log(np.diag(factor)).sum())
        )
    return basins


def _scales(point: Point) -> np.ndarray:
    """For each named coordinate, the distance over which the density changes, at a bound too."""
    assert point.curvature is not None
    values, vectors = np.linalg.eigh(point.curvature)
    variance = vectors**2 @ (1 / np.maximum(np.abs(values), 0.1))
    return 1 / np.sqrt(1 / variance + point.gradient[: len(variance)] ** 2)


def _where_the_prior_is(target: Target, axis: Axis) -> Axis:
    """The part of a grid that is worth a visit. A climb from its end still goes beyond."""
    c = target.coordinates
    position = c.free[axis.slot]
    if position in target.defaults:
        on, mean, sd = target.defaults[position]
        ends = [mean - 6 * sd, mean + 6 * sd]
        ends = ends if on == "gap" else [c.to_own(position, end) for end in ends]
    else:
        prior, domain = target.spec.priors[position]
        if prior.arguments is None or prior.name.endswith("Flat"):
            return replace(
                axis, grid=axis.grid[np.abs(axis.grid) < 12] if np.abs(axis.grid).min() < 12 else axis.grid
            )
        draws = prior.draw(400, np.random.default_rng(0))
        low, middle, high = np.quantile(draws, [0.02, 0.5, 0.98])
        ends = [c.to_own(position, domain.linked(middle + 3 * (end - middle))) for end in (low, high)]
    first, last = np.clip(ends, axis.grid[0], axis.grid[-1])
    inside = axis.grid[(axis.grid >= first) & (axis.grid <= last)]
    return replace(axis, grid=inside if len(inside) > 4 else np.unique(np.linspace(first, last, 7)))


def _divide(landscape: Landscape, slot: int | None) -> list[tuple[float, float, list[Point], float]]:
    """Cut the axis at the valleys of its marginal density, by Laplace's approximation.

    The approximation only places the cuts and discards what is negligible by a wide margin.
    Returns each stretch's ends, its points, and the spread of the coordinate in it.
    """
    if slot is None:
        return [(-np.inf, np.inf, landscape.peaks, 0.0)]
    profile = landscape.profile(slot)
    points = sorted([*profile, *landscape.peaks], key=lambda p: p.z[slot])
    places = np.array([p.z[slot] for p in points])
    levels = np.array([_log_marginal(p, slot) for p in points])
    # A lesser peak beneath the profile is no valley in it.
    on_profile = np.array([any(p is q for q in profile) for p in points])
    floor = np.interp(places, places[on_profile], levels[on_profile]) if on_profile.any() else levels
    levels = np.maximum(levels, floor)
    levels = np.array([levels[np.abs(places - place) < 1e-6].max() for place in places])
    cuts = [k for k in range(1, len(points) - 1) if levels[k - 1] >= levels[k] < levels[k + 1]]
    cuts = [k for k in cuts if places[0] < places[k] < places[-1]]
    while cuts:
        tops = [part.max() for part in np.split(levels, cuts)]
        depths = np.minimum(tops[:-1], tops[1:]) - levels[cuts]
        if depths.min() > _VALLEY:
            break
        del cuts[int(depths.argmin())]
    edges = [-np.inf, *places[cuts], np.inf]
    stretches = []
    for k, rows in enumerate(np.split(np.arange(len(points)), cuts)):
        if levels[rows].max() > levels.max() - _NEGLIGIBLE:
            fine = np.linspace(places[rows[0]], places[min(rows[-1] + 1, len(points) - 1)], 400)
            weight = np.exp(np.interp(fine, places, levels) - levels[rows].max()) + 1e-300
            spread = np.sqrt(np.cov(fine, aweights=weight, ddof=0))
            inside = [points[row] for row in rows if edges[k] < places[row] or len(rows) == 1]
            stretches.append((edges[k], edges[k + 1], inside or [points[rows[0]]], float(spread)))
    return stretches


def _log_marginal(point: Point, slot: int) -> float:
    assert point.curvature is not None
    others = np.delete(np.arange(len(point.curvature)), slot)
    values = np.linalg.eigvalsh(point.curvature[others[:, None], others])
    return point.value - 0.5 * float(np.log(np.maximum(np.abs(values), 0.1)).sum())
