"""Where a search begins, which coordinates it scans, and how far it may go."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..families import Family
from ..families.arrays import NumPy
from ..likelihood.columns import Draws
from ..likelihood.coordinates import Coordinates

_GAPS = np.array([-18, -15, -12, -10, *np.arange(-8.5, 1.6, 0.75), 2.2, 3.0, 4.0])
_SHARPEST = 15.0  # a spread exp(-15) times that of the data counts as none


@dataclass(frozen=True)
class Axis:
    """A coordinate along which the likelihood can have several modes, and the values to visit."""

    parameter: str
    slot: int
    grid: np.ndarray
    #: The places at which the family is a smaller one.
    reduces_at: tuple[float, ...] = ()

    @property
    def core(self) -> tuple[float, float]:
        """The middle of the grid, where the likelihood has not yet levelled off."""
        return self.grid[len(self.grid) // 4], self.grid[3 * len(self.grid) // 4]

    def nearest(self, value: float) -> float:
        return float(self.grid[np.argmin(np.abs(self.grid - np.clip(value, *self.grid[[0, -1]])))])


def axes(coordinates: Coordinates) -> list[Axis]:
    """The scanned coordinates, theta first. Each grid is cut to its bounds, and ends on them."""
    found = []
    for name, domain in coordinates.spec.family.domains.items():
        position = coordinates.structure.predictors[name].intercept
        if position not in coordinates.slot or name in coordinates.anchored:
            continue
        if name == "lam" and coordinates.has_gap:
            grid, reduces_at = _GAPS, [math.inf]
        elif domain.grid:
            grid = np.array([coordinates.to_own(position, value) for value in domain.grid])
            reduces_at = [coordinates.to_own(position, value) for value in domain.reduces_at]
        else:
            continue
        slot = coordinates.slot[position]
        grid = _within(grid, coordinates.lower[slot], coordinates.upper[slot])
        found.append(Axis(name, slot, grid, tuple(reduces_at)))
    return sorted(found, key=lambda axis: axis.parameter != "theta")


def _within(grid: np.ndarray, lower: float, upper: float) -> np.ndarray:
    ends = [end for end in (lower, upper) if np.isfinite(end)]
    inside = grid[(grid > lower) & (grid < upper)]
    if len(inside) < 3 and len(ends) == 2:
        inside = np.linspace(lower, upper, 5)
    return np.unique([*inside, *ends])


def reach(coordinates: Coordinates) -> tuple[np.ndarray, np.ndarray]:
    """The box that a search stays in: the bounds, and beyond them what doubles can express."""
    lower, upper = np.full(coordinates.size, -np.inf), np.full(coordinates.size, np.inf)
    baseline = coordinates.spec.family.baseline
    sharpest = _SHARPEST + abs(math.log(coordinates.anchors.spread))
    for axis in axes(coordinates):
        lower[axis.slot], upper[axis.slot] = axis.grid[0], axis.grid[-1]
    for shape in baseline.parameters:
        predictor = coordinates.structure.predictors[shape.name]
        uncentred = predictor.design and predictor.intercept in coordinates.own
        logarithmic = shape.lower > -math.inf and shape.name != baseline.multiplier
        if predictor.intercept in coordinates.slot and logarithmic and not uncentred:
            slot = coordinates.slot[predictor.intercept]
            lower[slot], upper[slot] = -sharpest, sharpest
    bounds = coordinates.lower, coordinates.upper
    lower, upper = (np.where(np.isfinite(b), b, end) for b, end in zip(bounds, (lower, upper), strict=True))
    return lower, upper


def starts(coordinates: Coordinates) -> list[np.ndarray]:
    """Starting points that match the centre and spread of the data, the plainest first."""
    baseline = coordinates.spec.family.baseline
    return [_start(coordinates, shapes) for shapes in ({}, *baseline.starts)]


@np.errstate(all="ignore")
def _start(coordinates: Coordinates, shapes: Mapping[str, float]) -> np.ndarray:
    spec, anchors, structure = coordinates.spec, coordinates.anchors, coordinates.structure
    baseline, eta = spec.family.baseline, {}
    for name, domain in spec.family.domains.items():
        eta[name] = domain.linked(shapes[name]) if name in shapes else domain.prior[0]
    if spec.family.cure:
        seen = spec.observations
        eta["cure"] = math.log((0.5 * seen.counts["right"] + 0.5) / (seen.failures + 0.5))
    linked = np.zeros(structure.size)

    def settle(name: str) -> None:
        """Write a parameter's value into the coefficients, as far as constraints let it be."""
        predictor = structure.predictors[name]
        linear = structure.linear_scale(NumPy, eta[name]) if name == "lam" else eta[name]
        if (position := predictor.intercept) is None:
            linked[predictor.slopes] = linear * spec.moments[name].level()
            return
        for k in predictor.slopes:
            linked[k] = _allowed(coordinates, k, 0.0)
        offset = spec.moments[name].centre @ linked[predictor.slopes] if predictor.slopes else 0.0
        linked[position] = _allowed(coordinates, position, linear - offset)
        linear = linked[position] + offset
        eta[name] = structure.log_scale(NumPy, linear) if name == "lam" else linear

    for name in spec.family.parameters[1:]:
        settle(name)
    if baseline.power:
        name, sign = baseline.power
        eta[name] = anchors.power_shift(Draws(linked), eta) - sign * math.log(anchors.spread)
        settle(name)
    level = float(np.exp(anchors.log_levels(Draws(linked), eta)).mean())
    typical = (
        Family(baseline, spec.family.series).law(NumPy, eta).quantile(math.log1p(-level), math.log(level))
    )
    eta["lam"] = anchors.middle - float(typical)
    if baseline.bounded:
        eta["lam"] = anchors.last + 0.3 * min(anchors.spread, 1.0)
    elif shapes.get("alpha", 0) >= 10:  # a steep wear-out, which belongs at the last failures
        eta["lam"] = anchors.last + math.log1p(shapes.get("kappa", 0.0) / shapes["alpha"])
    settle("lam")
    if baseline.bounded and not coordinates.has_gap:
        _clear_the_times(coordinates, linked)
    for effect in structure.effects:
        size = np.sqrt(np.mean(effect.design.matrix[effect.term] ** 2))
        linked[effect.sd] = _allowed(coordinates, effect.sd, math.log(0.3 * anchors.spread / size))
    z = coordinates.contract(linked[None])[0]
    if coordinates.has_gap and np.isnan(z[0]):
        z[0] = -1.0
    for name in set(coordinates.anchored) & {baseline.exponent, baseline.multiplier}:
        z[coordinates.slot[structure.predictors[name].span.start]] = 0.0
    return np.clip(np.nan_to_num(z), coordinates.lower, coordinates.upper)


def _clear_the_times(coordinates: Coordinates, linked: np.ndarray) -> None:
    """Move the coefficients of lam so that it lies above every time, by a linear program if need be."""
    spec, structure = coordinates.spec, coordinates.structure
    scale, blocks = structure.predictors["lam"], [b for b in spec.blocks if spec.limits_scale(b)]
    if not scale.design or not blocks:
        return
    sign, unit = math.copysign(1, structure.power), coordinates.unit
    terms = sign * scale.design.matrix[:, np.concatenate([b.rows for b in blocks])].T
    needed = sign * structure.linear_scale(NumPy, np.concatenate([b.log_time for b in blocks])) / unit
    if np.all(terms @ linked[scale.span] / unit > needed):
        return
    from scipy.optimize import linprog

    positions = range(scale.span.start, scale.span.stop)
    ranges = [[_allowed(coordinates, k, end) / unit for end in (-math.inf, math.inf)] for k in positions]
    # The last unknown is the margin: as wide as it can be up to 0.3, and then lam as low as it can be.
    cost, limits = [*terms.mean(axis=0), -1e3], np.column_stack([-terms, np.ones(len(terms))])
    found = linprog(cost, limits, -needed, bounds=[*ranges, [0, 0.3]])
    if found.success:
        linked[scale.span] = unit * found.x[:-1]


def _allowed(coordinates: Coordinates, position: int, value: float) -> float:
    if position in coordinates.spec.fixed:
        return coordinates.spec.fixed[position]
    lower, upper = coordinates.bounds.get(position, (-math.inf, math.inf))
    return min(max(value, lower), upper)
