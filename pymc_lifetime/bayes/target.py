"""The posterior density in the sampler's coordinates, default priors included."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..families import elementary as el
from ..families.arrays import Array, Namespace, NumPy
from ..kernel import Function, Tape
from ..likelihood.columns import padded
from ..likelihood.coordinates import Coordinates, State
from ..likelihood.objective import log_likelihood
from ..likelihood.priors import DENSITIES, normal
from ..likelihood.specification import Specification
from ..mle.verdict import can_spike
from ..search.starts import starts

#: Standard deviations of the default priors: on log lam at the mean covariates, and on the change
#: in log lam or in another parameter's link over one standard deviation of a covariate.
SCALE_SD, SLOPE_SD, SHAPE_SLOPE_SD = 5.0, 2.5, 1.0
#: Mean and standard deviation of log(log(lam / largest time)), where lifetimes end at lam.
GAP = (-1.0, 1.5)
_PATTERNS = 50  # up to this many covariate patterns are each searched for ties
_FAR = 1e30  # stands for an open end of a box


@dataclass(frozen=True)
class Walls:
    """Keeps some coordinates within a box, by a map of the line that is the identity well inside."""

    slots: tuple[int, ...] = ()
    lower: tuple[float, ...] = ()
    upper: tuple[float, ...] = ()
    softness: tuple[float, ...] = ()

    def _each(self) -> zip:
        ends = (np.clip(end, -_FAR, _FAR) for end in (self.lower, self.upper))
        return zip(self.slots, *ends, self.softness, strict=True)

    def fold(self, xp: Namespace, w: list[Array]) -> tuple[list[Array], Array]:
        """The coordinates inside the box, and the log Jacobian."""
        z, log_jacobian = list(w), 0.0
        for slot, *numbers in self._each():
            lower, upper, softness = map(xp.data, numbers)
            up = el.softplus(xp, (lower - w[slot]) / softness)
            down = el.softplus(xp, (w[slot] - upper) / softness)
            z[slot] = w[slot] + softness * (up - down)
            log_jacobian = log_jacobian + xp.log(-xp.expm1((lower - upper) / softness)) - up - down
        return z, log_jacobian

    @np.errstate(all="ignore")
    def unfold(self, z: np.ndarray) -> np.ndarray:
        """The inverse of `fold`, along the last axis."""
        w = z.copy()
        for slot, lower, upper, softness in self._each():
            below, above = (lower - z[..., slot]) / softness, (z[..., slot] - upper) / softness
            w[..., slot] += softness * (el.log1mexp(NumPy, below) - el.log1mexp(NumPy, above))
        return w


class Target:
    """A specification with a prior for every free coefficient."""

    def __init__(self, spec: Specification, precision: float | None = None) -> None:
        self.spec, self.structure = spec, spec.structure
        bounds = dict(spec.bounds)
        for position, (prior, domain) in spec.priors.items():
            lower, upper = bounds.get(position, (-math.inf, math.inf))
            bounds[position] = (
                max(lower, domain.linked(prior.lower)),
                min(upper, domain.linked(prior.upper)),
            )
            if not bounds[position][0] < bounds[position][1]:
                name = self.structure.names[position]
                raise ValueError(f"The prior for {name}, {prior}, has no mass where {name} may lie.")
        self.coordinates = c = Coordinates(spec, bounds, apart=spec.priors, precision=precision)
        if np.any(c.lower >= c.upper):
            raise ValueError("The prior for lam has no mass above the largest time, where lam must lie.")
        #: How many exact failures share the largest time, if that makes a spike in the likelihood.
        self.ties, margin = 0.0, 0.0
        if spec.family.baseline.bounded and can_spike(c):
            self.ties, margin = _ties_at_the_top(spec)
        self.kept_from_spike = self.ties > 1 and c.has_gap and 0 not in spec.priors
        if self.kept_from_spike:
            c.lower[0] = min(math.log(margin), c.upper[0] - 1)
        self.defaults = self._defaults()
        self._levels = [
            (padded(np.arange(len(known))), padded(known), padded(np.ones(len(known)), 0.0))
            for known in c.information
        ]

    def _defaults(self) -> dict[int, tuple[str, float, float]]:
        """By position: what the default prior is stated on, and its mean and standard deviation."""
        c = self.coordinates
        found: dict[Any, tuple[str, float, float]] = {}
        for name, predictor in self.structure.predictors.items():
            domain = self.spec.family.domains[name]
            centre, sd = (c.anchors.life, SCALE_SD) if name == "lam" else domain.prior
            if predictor.intercept is None:  # the slopes must carry the level too
                start = starts(c)[0]
                found |= {k: ("slope", start[c.slot[k]], sd) for k in predictor.slopes if k in c.slot}
                continue
            gap = name == "lam" and c.has_gap
            found[predictor.intercept] = ("gap", *GAP) if gap else ("base", centre, sd)
            sd = SLOPE_SD if name == "lam" else SHAPE_SLOPE_SD
            found |= dict.fromkeys(predictor.slopes, ("slope", 0.0, sd))
        for effect in self.structure.effects:
            squares = effect.design.matrix[effect.term] ** 2
            found[effect.sd] = ("sd", 0.0, float(np.average(squares, weights=self.spec.weight)) ** -0.5)
        return {k: found[k] for k in c.free if k not in self.spec.priors}

    @property
    def compiles(self) -> bool:
        """Whether every prior is one that the library's own compiler knows."""
        return all(prior.arguments is not None for prior, _ in self.spec.priors.values())

    def log_prior(self, xp: Namespace, state: State) -> Array:
        """The log density of z under the prior, up to a constant."""
        c, total = self.coordinates, 0.0
        for position, (on, *numbers) in self.defaults.items():
            mean, sd = map(xp.data, numbers)
            if on == "base":
                name = c.parameter_of(position) or ""
                total = total + normal(xp, state.base[name], mean, sd) + state.log_jacobian[name]
            elif on == "sd":
                log_sd = state.linked[position]
                total = total + DENSITIES["HalfNormal"][0](xp, xp.exp(log_sd), sd) + log_sd
            else:
                total = total + normal(xp, state.z[position], mean, sd)
        for position, (prior, domain) in self.spec.priors.items():
            linked = state.linked[position]
            total = total + prior.logp(xp, domain.inverse(xp, linked)) + domain.log_jacobian(xp, linked)
            name = c.parameter_of(position) or ""
            if name and position == self.structure.predictors[name].intercept:
                total = total + state.log_jacobian[name]
                if name == "lam" and self.structure.power:
                    total = total + self.structure.power * state.base[name]
        for index, (levels, known, weight) in enumerate(self._levels):
            axis = ("levels", index)
            u = xp.gather(levels, axis, c.effect_start(index))
            terms = normal(xp, u, 0.0, c.shrinkage(xp, state, index, xp.column(known, axis)))
            total = total + xp.sum(xp.column(weight, axis) * terms)
        return total

    def expand(self, xp: Namespace, walls: Walls) -> tuple[State, Array]:
        """The state at the namespace's input, and the log prior density of that input."""
        z, log_jacobian = walls.fold(xp, [xp.input(k) for k in range(len(self.coordinates.free))])
        state = self.coordinates.expand(xp, z)
        return state, self.log_prior(xp, state) + log_jacobian

    def compile(self, walls: Walls) -> Function:
        """The log posterior density, up to a constant that does not depend on the walls."""
        xp = Tape()
        state, log_prior = self.expand(xp, walls)
        return Function(xp, log_prior + log_likelihood(xp, self.coordinates, state), self.coordinates.size)


def _ties_at_the_top(spec: Specification) -> tuple[float, float]:
    """The most failures that share a largest time, and log(1 + half the finest step near it / that time).

    Each covariate pattern has a lam of its own, and so a largest time of its own.
    """
    seen = spec.observations
    limiting = seen.informative & (seen.failed | (not spec.family.cure))
    patterns = spec.structure.rows.distinct()[1]
    groups = [patterns == k for k in range(patterns.max() + 1)] if patterns.max() < _PATTERNS else []
    found = [(0.0, 0.0)]
    for members in (limiting, *(limiting & group for group in groups)):
        top = np.unique(seen.lower[members])[-10:]
        if len(top) and (
            ties := seen.weight[members & (seen.upper == top[-1]) & (seen.lower == top[-1])].sum()
        ):
            step = np.diff(top).min() if len(top) > 1 else 0.01 * top[-1]
            found.append((float(ties), math.log1p(0.5 * step / top[-1])))
    return max(found)
