"""The posterior density in the sampler's coordinates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..families import elementary as el
from ..families.arrays import Array, Namespace, NumPy
from ..kernel import Function, Tape
from ..likelihood.coordinates import State
from ..likelihood.objective import log_likelihood
from ..likelihood.specification import Specification
from ..priors.given import Priors
from ..priors.joint import JointPrior
from ..search.newton import Objective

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

    def off_them(self, z: np.ndarray) -> np.ndarray:
        """A point, moved inside by as much as `unfold` needs."""
        z = z.copy()
        for slot, lower, upper, softness in self._each():
            z[slot] = np.clip(z[slot], lower + softness / 2, upper - softness / 2)
        return z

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

    def __init__(self, spec: Specification, priors: Priors | None = None) -> None:
        self.spec, self.structure = spec, spec.structure
        self.prior = JointPrior(spec, priors or Priors())
        self.coordinates = self.prior.coordinates

    def expand(self, xp: Namespace, walls: Walls) -> tuple[State, Array]:
        """The state at the namespace's input, and the log prior density of that input."""
        z, log_jacobian = walls.fold(xp, [xp.input(k) for k in range(len(self.coordinates.free))])
        state = self.coordinates.expand(xp, z)
        return state, self.prior.log_density(xp, state) + log_jacobian

    def compile(self, walls: Walls) -> Objective:
        """The log posterior density, up to a constant that does not depend on the walls."""
        if not self.prior.compiles:
            from .pymc_model import GraphDensity

            return GraphDensity(self, walls)
        xp = Tape()
        state, log_prior = self.expand(xp, walls)
        return Function(xp, log_prior + log_likelihood(xp, self.coordinates, state), self.coordinates.size)
