"""The posterior density in the sampler's coordinates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..families.arrays import Array, Inputs
from ..kernel import Function, Tape
from ..likelihood.centring import State
from ..likelihood.objective import log_likelihood
from ..likelihood.specification import Specification
from ..priors.given import Priors
from ..priors.joint import JointPrior
from ..search.newton import Objective, Optimiser
from .soft_box import SoftBox
from .space import DENSE

_GROUPED_GAP = -1.0  # the least coordinate of a gap that the search visits, if there are group effects


class Target:
    """A specification with a prior for every free coefficient, as a `Space`."""

    doubt = 0.0
    curved: Sequence[int] = ()  # the anchors have made them straight

    def __init__(self, spec: Specification, priors: Priors | None = None) -> None:
        self.spec, self.structure = spec, spec.structure
        self.prior = JointPrior(spec, priors or Priors())
        self.coordinates = c = self.prior.coordinates
        self.lower, self.upper, self.has_corners = c.lower, c.upper, c.has_corners
        self.names, self.watched = self.structure.names, c.free
        # With a corner for each group, NUTS had better find the scales itself.
        self.stiffest = 4 * spec.observations.failures if c.has_corners and self.structure.effects else np.inf

    def coefficients(self, z: np.ndarray) -> np.ndarray:
        return self.coordinates.coefficients(z)

    def optimiser(self, density: Objective, lower: np.ndarray, upper: np.ndarray) -> Optimiser:
        c = self.coordinates
        if c.gap and self.structure.effects:
            # Each group's lam can fall to its own largest time. That joint peak is a needle without mass.
            slot = c.slot[c.gap.position]
            lower[slot] = max(lower[slot], min(_GROUPED_GAP, upper[slot] - 1))
        return Optimiser(density, lower, upper, dense=c.size if c.size <= DENSE else len(c.free))

    def expand(self, xp: Inputs, box: SoftBox) -> tuple[State, Array]:
        """The state at the namespace's input, and the log prior density of that input."""
        z, log_jacobian = box.fold(xp, [xp.input(k) for k in range(len(self.coordinates.free))])
        state = self.coordinates.expand(xp, z)
        return state, self.prior.log_density(xp, state) + log_jacobian

    def compile(self, box: SoftBox) -> Objective:
        """The log posterior density, up to a constant that does not depend on the box."""
        xp, c = Tape(), self.coordinates
        if self.prior.compiles:
            state, log_prior = self.expand(xp, box)
            return Function(xp, log_prior + log_likelihood(xp, c, state), c.size)
        from .graph_density import GraphDensity

        state = c.expand(xp, box.fold(xp, [xp.input(k) for k in range(len(c.free))])[0])
        likelihood = Function(xp, log_likelihood(xp, c, state), c.size)
        return GraphDensity(likelihood, lambda graph: self.expand(graph, box)[1])
