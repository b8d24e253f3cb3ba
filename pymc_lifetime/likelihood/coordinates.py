"""The coordinates z that the optimiser and the sampler move in, and their map to coefficients.

z holds one number for each free coefficient, in the order of the coefficients:

- slopes are standardised and rotated apart (see `basis`);
- an intercept is replaced by its parameter's *base*, the value at the mean covariates;
- some bases are anchored (see `anchors`), and that of theta is compressed by asinh;
- where lifetimes end at lam, its base is the least that the data allow plus a positive *gap*;
- a group's effect is divided by its posterior spread, which keeps funnels from forming.

A coefficient that is bounded, or asked for in `own`, skips whatever would mix it with others. So a
bound is always a box in z.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from ..families.arrays import Array, Namespace
from .anchors import Anchors
from .columns import Columns, Draws, lay_out
from .specification import Specification
from .structure import Rows

_STRETCH = 4.0  # the link of theta is _STRETCH sinh(z)
_PER_FAILURE = 2.0  # about the information on log lam in a failure, if log time has quartiles 1 apart
_OPEN = (-math.inf, math.inf)
_CELLS = 2_000_000  # rows times points that are held at once


@dataclass
class State:
    """What follows from z. Positions are those of the coefficients."""

    z: dict[int, Array]
    #: By parameter: the base, and the coordinates of its slopes (the fixed ones included).
    base: dict[str, Array] = field(default_factory=dict)
    slopes: dict[str, list[Array]] = field(default_factory=dict)
    #: The coefficients on their link scale, but for slopes that are rotated.
    linked: dict[int, Array] = field(default_factory=dict)
    #: By parameter: log of the slope of its base in its own coordinate.
    log_jacobian: dict[str, Array] = field(default_factory=dict)
    floor: Array = None
    gap: Array = None
    #: log of the distance between the anchored quantiles of log time, if there are group effects.
    log_spread: Array = None


class Coordinates:
    """The map for one model.

    `bounds` are on the link scale. `apart` slopes are not rotated.
    """

    def __init__(
        self,
        spec: Specification,
        bounds: Mapping[int, tuple[float, float]],
        own: Collection[int] = (),
        apart: Collection[int] = (),
    ) -> None:
        self.spec, self.structure, self.anchors = spec, spec.structure, Anchors(spec)
        self.bounds = bounds
        structure, baseline = spec.structure, spec.family.baseline
        self.free = [k for k in range(len(structure.names)) if k not in spec.fixed]
        self.slot = {position: slot for slot, position in enumerate(self.free)}
        self.size = structure.size - len(spec.fixed)
        self.own = {*own, *spec.fixed, *(k for k, ends in bounds.items() if ends != _OPEN)}
        self.apart = self.own | set(apart)
        #: The size of lam's linear predictor, which has units under any link but the log.
        self.unit = math.exp(structure.power * self.anchors.middle)
        self.rotations = {
            name: moments.rotation(np.isin(structure.predictors[name].slopes, list(self.apart)))
            for name, moments in spec.moments.items()
        }
        self.information = self._information()
        self.columns = lay_out(spec, self.rotations, self.information)
        self._limiting = [c for c in self.columns if spec.limits_scale(c.block)]
        movable = self._mixes("lam") or (structure.has_one_scale and 0 in self.slot)
        self.has_gap = baseline.bounded and movable and bool(self._limiting)
        #: Whether lam is not free to set the level of the lifetimes, so that a multiplier must.
        self.scale_is_held = self.has_gap or (structure.has_one_scale and 0 in spec.fixed)
        self.anchored = self._choose_anchors()
        #: If the terms of lam stand in for an intercept, the slopes' coordinates that add up to one.
        self.constant = self._constant()
        self.lower, self.upper = np.full(self.size, -np.inf), np.full(self.size, np.inf)
        for position, ends in bounds.items():
            box = [self.to_own(position, end) for end in ends]
            self.lower[self.slot[position]], self.upper[self.slot[position]] = box

    def _mixes(self, parameter: str | None) -> bool:
        """Whether a parameter has an intercept whose coordinate may be mixed with others."""
        predictor = self.structure.predictors.get(parameter or "")
        return predictor is not None and predictor.intercept not in (None, *self.own)

    def _choose_anchors(self) -> list[str]:
        """The anchored parameters; the shift of each depends on none that follows it."""
        baseline = self.spec.family.baseline
        if self._mixes(baseline.multiplier) and self.scale_is_held:
            wanted = [baseline.exponent, baseline.multiplier]
        elif baseline.anchors_scale:
            wanted = [baseline.power[0] if baseline.power else None, "lam"]
        else:
            wanted = []
        return [name for name in wanted if name and self._mixes(name)]

    def _constant(self) -> np.ndarray | None:
        scale = self.structure.predictors["lam"]
        movable = scale.intercept is None and not self.apart & {*scale.slopes} and not self.structure.power
        if not movable or not self.spec.family.baseline.anchors_scale:
            return None
        level = self.spec.moments["lam"].level()
        spans = math.isclose(level @ self.spec.moments["lam"].mean, 1.0, rel_tol=1e-6)
        return np.linalg.solve(self.slope_matrix("lam"), level) if spans else None

    def _information(self) -> list[np.ndarray]:
        """About how much each group's failures tell of its effect, were the spread of log time 1."""
        failures = self.spec.weight * self.spec.observations.failed
        return [
            _PER_FAILURE * np.bincount(e.grouping.codes, failures * e.design.matrix[e.term] ** 2)
            for e in self.structure.effects
        ]

    def parameter_of(self, position: int) -> str | None:
        spans = self.structure.predictors.items()
        return next((name for name, p in spans if p.span.start <= position < p.span.stop), None)

    def unit_of(self, parameter: str) -> float:
        return self.unit if parameter == "lam" else 1.0

    def slope_matrix(self, parameter: str) -> np.ndarray:
        """The slopes of a parameter are this matrix times their coordinates."""
        return self.rotations[parameter] * self.unit_of(parameter)

    def _own_scale(self, position: int) -> float:
        name = self.parameter_of(position)
        if name is None:
            return 1.0
        slopes = self.structure.predictors[name].slopes
        if position not in slopes:
            return self.unit_of(name)
        return float(np.diag(self.slope_matrix(name))[slopes.index(position)])

    def _is_theta(self, position: int) -> bool:
        theta = self.structure.predictors.get("theta")
        return theta is not None and position == theta.intercept

    @np.errstate(all="ignore")
    def to_own(self, position: int, linked: float) -> float:
        """The coordinate of a coefficient that has one of its own. It increases with it."""
        if position == 0 and self.has_gap and self.structure.has_one_scale:
            return float(np.log(max(linked - self._floor(Draws(np.empty(0)), State({}))[0], 0.0)))
        if self._is_theta(position):
            return math.asinh(linked / _STRETCH)
        return linked / self._own_scale(position)

    # From z to coefficients.

    def expand(self, xp: Namespace, z: list[Array]) -> State:
        """`z` lists the coordinates of the named coefficients; `xp` gathers those of effects."""
        state = State(dict(zip(self.free, z, strict=True)))
        for position, value in self.spec.fixed.items():
            state.linked[position] = xp.data(value)
        for effect in self.structure.effects:
            state.linked.setdefault(effect.sd, state.z.get(effect.sd))
        for name in self.structure.predictors:
            self._expand_slopes(xp, state, name)
            self._expand_base(xp, state, name)
        if self.has_gap:
            state.log_spread = self._log_spread(xp, state)
            state.floor, state.gap = self._floor(xp, state), xp.exp(state.z[0])
            state.base["lam"], state.log_jacobian["lam"] = state.floor + state.gap, state.z[0]
        for name in self.anchored:
            state.base[name] = state.base[name] + self.shift(xp, state, name)
        if self.constant is not None:
            shift = self.shift(xp, state, "lam")
            state.slopes["lam"] = [
                y + shift * xp.data(k) for y, k in zip(state.slopes["lam"], self.constant, strict=True)
            ]
        state.log_spread = self._log_spread(xp, state)
        for name, predictor in self.structure.predictors.items():
            if predictor.intercept is not None and predictor.intercept not in state.linked:
                linear = self._linear(xp, name, state.base[name])
                state.linked[predictor.intercept] = linear - self._at_centre(xp, state, name)
        return state

    def state_at(self, points: np.ndarray) -> tuple[Draws, State]:
        """The state at each row of `points`, with the namespace that holds it."""
        xp = Draws(points.T)
        return xp, self.expand(xp, list(points.T[: len(self.free)]))

    def _log_spread(self, xp: Namespace, state: State) -> Array:
        if self.structure.effects and self.spec.family.baseline.anchors_scale:
            return self.anchors.log_spread(xp, state.base)
        return xp.data(math.log(self.anchors.spread)) if self.structure.effects else None

    def eta_at(self, xp: Namespace, state: State, row: Rows) -> dict[str, Array]:
        """Each parameter's link in one row, without group effects."""
        eta = dict(state.base)
        for name in self.rotations:
            predictor = self.structure.predictors[name]
            assert predictor.design
            terms = row.matrices[predictor.design][np.array(predictor.slopes) - predictor.span.start, 0]
            linear = self._linear(xp, name, eta[name]) + self._added(
                xp, state, name, terms - self.spec.moments[name].centre
            )
            eta[name] = self.structure.log_scale(xp, linear) if name == "lam" else linear
        return eta

    def _linear(self, xp: Namespace, name: str, base: Array) -> Array:
        return self.structure.linear_scale(xp, base) if name == "lam" else base

    def _expand_slopes(self, xp: Namespace, state: State, name: str) -> None:
        state.slopes[name] = []
        for position in self.structure.predictors[name].slopes:
            if position in self.spec.fixed:
                y = xp.data(self.to_own(position, self.spec.fixed[position]))
            else:
                y = state.z[position]
                if position in self.apart:
                    state.linked[position] = y * xp.data(self._own_scale(position))
            state.slopes[name].append(y)

    def _at_centre(self, xp: Namespace, state: State, name: str) -> Array:
        """What the slopes add to a parameter's linear predictor at the mean covariates."""
        return self._added(xp, state, name, self.spec.moments[name].centre) if name in self.rotations else 0.0

    def _added(self, xp: Namespace, state: State, name: str, terms: np.ndarray) -> Array:
        loads = terms @ self.slope_matrix(name)
        return sum(y * xp.data(load) for y, load in zip(state.slopes[name], loads, strict=True))

    def _expand_base(self, xp: Namespace, state: State, name: str) -> None:
        position = self.structure.predictors[name].intercept
        state.log_jacobian[name] = 0.0
        if position is None:
            state.base[name] = 0.0
            return
        value = state.z.get(position)
        if value is not None and name == "theta":
            grow, shrink = xp.expm1(value), xp.expm1(-value)
            value = 0.5 * _STRETCH * (grow - shrink)
            state.log_jacobian[name] = xp.log(_STRETCH * (1 + 0.5 * (grow + shrink)))
        if position not in self.own or (name == "lam" and self.has_gap):
            state.base[name] = value
            return
        if value is not None:
            state.linked[position] = value * xp.data(self.unit_of(name))
        state.base[name] = state.linked[position] + self._at_centre(xp, state, name)
        if name == "lam" and self.structure.power:
            state.base[name] = self.structure.log_scale(xp, state.base[name])
            state.log_jacobian[name] = -self.structure.power * state.base[name]

    def shift(self, xp: Namespace, state: State, name: str) -> Array:
        """A parameter's base, less what the data pin down in its place."""
        baseline, anchors = self.spec.family.baseline, self.anchors
        if name == "lam":
            return anchors.scale_shift(xp, state.base)
        if name not in (baseline.exponent, baseline.multiplier):
            return anchors.power_shift(xp, state.base)
        z_last = -state.gap if self.has_gap else xp.data(anchors.last) - state.base["lam"]
        shift = anchors.exponent_shift if name == baseline.exponent else anchors.multiplier_shift
        return shift(xp, state.base, z_last)

    def effect_start(self, index: int) -> int:
        """Where in z the effects of a group term begin."""
        return self.structure.effects[index].span.start - len(self.spec.fixed)

    def shrinkage(self, xp: Namespace, state: State, index: int, information: Array) -> Array:
        """The prior standard deviation of an effect's coordinate."""
        log_sd = state.linked[self.structure.effects[index].sd]
        return xp.sqrt(1.0 + xp.exp(2 * (log_sd - state.log_spread)) * information)

    def _effects(self, xp: Namespace, state: State, index: int, u: Array, known: Array) -> Array:
        sd = xp.exp(state.linked[self.structure.effects[index].sd])
        return u * sd / self.shrinkage(xp, state, index, known)

    def _covariate_part(self, xp: Namespace, state: State, columns: Columns, name: str) -> Array:
        pairs = zip(state.slopes.get(name, ()), columns.covariates.get(name, ()), strict=True)
        return sum(y * xp.column(x, columns) for y, x in pairs)

    def _reduced_time(self, xp: Namespace, state: State, columns: Columns) -> Array:
        """log time, less the group effects and, under the log link, the covariates of lam."""
        time = xp.column(columns.log_time, columns)
        for index, (codes, x, known) in enumerate(columns.groups):
            u = xp.gather(codes, columns, self.effect_start(index))
            effect = self._effects(xp, state, index, u, xp.column(known, columns))
            time = time - effect * xp.column(x, columns)
        return time if self.structure.power else time - self._covariate_part(xp, state, columns, "lam")

    def _floor(self, xp: Namespace, state: State) -> Array:
        """The base of lam at which some row's lam would equal its time."""
        power, tops = self.structure.power, []
        for columns in self._limiting:
            time = self._reduced_time(xp, state, columns)
            if power:
                part = xp.data(self.unit) * self._covariate_part(xp, state, columns, "lam")
                time = math.copysign(1, power) * (xp.exp(power * time) - part)
            tops.append(xp.max(time))
        top = reduce(lambda a, b: xp.where(a > b, a, b), tops)
        return xp.log(math.copysign(1, power) * top) / power if power else top

    def rows(self, xp: Namespace, state: State) -> Iterator[tuple[Columns, Array, dict[str, Array]]]:
        """For each block: its columns, log(time / lam), and the links of the other parameters."""
        for columns in self.columns:
            eta = {
                name: base + self._covariate_part(xp, state, columns, name)
                for name, base in state.base.items()
                if name != "lam"
            }
            time, base = self._reduced_time(xp, state, columns), state.base["lam"]
            if self.structure.power:
                centre = (
                    0.0
                    if self.structure.predictors["lam"].intercept is None
                    else self._linear(xp, "lam", base)
                )
                part = xp.data(self.unit) * self._covariate_part(xp, state, columns, "lam")
                yield columns, time - self.structure.log_scale(xp, centre + part), eta
            else:
                yield (columns, (time - state.floor) - state.gap if self.has_gap else time - base, eta)

    def assemble(self, xp: Namespace, state: State) -> Array:
        """All the coefficients on their link scales, along the first axis."""
        named = dict(state.linked)
        for name in self.rotations:
            slopes = self.slope_matrix(name) @ xp.stack(state.slopes[name])
            for k, position in enumerate(self.structure.predictors[name].slopes):
                named.setdefault(position, slopes[k])
        parts = [xp.stack([named[position] for position in range(len(named))])]
        for index, known in enumerate(self.information):
            u = xp.gather(np.arange(len(known)), None, self.effect_start(index))
            parts.append(self._effects(xp, state, index, u, xp.column(known, None)))
        return xp.concatenate(parts)

    def _batches(self, points: np.ndarray) -> list[np.ndarray]:
        rows = max(len(c.weight) for c in self.columns) if self.has_gap else 1
        varies = not self.structure.has_one_scale
        return np.array_split(points, min(len(points), 1 + varies * rows * len(points) // _CELLS))

    @np.errstate(all="ignore")
    def coefficients(self, points: np.ndarray) -> np.ndarray:
        """The coefficients at each row of `points`."""
        found = []
        for batch in self._batches(points):
            found.append(self.assemble(*self.state_at(batch)).T)
        return np.concatenate(found)

    # From coefficients to z.

    @np.errstate(all="ignore")
    def contract(self, coefficients: np.ndarray) -> np.ndarray:
        """The inverse of `coefficients`. A lam below its floor gives NaN."""
        return np.concatenate([self._contract(batch) for batch in self._batches(coefficients)])

    def state_of(self, coefficients: np.ndarray) -> tuple[Draws, State]:
        """The state that gives each row of coefficients. Of z, its namespace holds only the effects."""
        linked = coefficients.T
        xp, state = Draws(np.zeros((self.size, len(coefficients)))), State({}, linked=dict(enumerate(linked)))
        for name, predictor in self.structure.predictors.items():
            if predictor.slopes:
                state.slopes[name] = list(np.linalg.solve(self.slope_matrix(name), linked[predictor.slopes]))
            state.base[name] = 0.0
            if predictor.intercept is not None:
                linear = linked[predictor.intercept] + self._at_centre(xp, state, name)
                state.base[name] = self.structure.log_scale(xp, linear) if name == "lam" else linear
        state.log_spread = self._log_spread(xp, state)
        for index, effect in enumerate(self.structure.effects):
            scale = self._effects(xp, state, index, 1.0, self.information[index][:, None])
            xp.z[self.effect_start(index) :][: len(scale)] = linked[effect.span] / scale
        if self.has_gap:
            state.floor = self._floor(xp, state)
            state.gap = state.base["lam"] - state.floor
        return xp, state

    def _contract(self, coefficients: np.ndarray) -> np.ndarray:
        xp, state = self.state_of(coefficients)
        found = dict(state.linked)
        for name, predictor in self.structure.predictors.items():
            found.update(zip(predictor.slopes, state.slopes.get(name, ()), strict=True))
            if (position := predictor.intercept) is not None:
                found[position] = (
                    found[position] / self.unit_of(name) if position in self.own else state.base[name]
                )
                if name == "theta":
                    found[position] = np.arcsinh(found[position] / _STRETCH)
        if self.has_gap:
            found[0] = np.log(state.gap)
        for name in self.anchored:
            position = self.structure.predictors[name].span.start
            found[position] = found[position] - self.shift(xp, state, name)
        if self.constant is not None:
            for position, share in zip(self.structure.predictors["lam"].slopes, self.constant, strict=True):
                found[position] = found[position] - share * self.shift(xp, state, "lam")
        xp.z[: len(self.free)] = xp.stack([found[k] for k in self.free]).reshape(-1, len(coefficients))
        return xp.z.T
