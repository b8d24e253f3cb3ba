"""The posterior density in the sampler's coordinates."""

from __future__ import annotations

from ..families.arrays import Array, Inputs
from ..kernel import Function, Tape
from ..likelihood.centring import State
from ..likelihood.objective import log_likelihood
from ..likelihood.specification import Specification
from ..priors.given import Priors
from ..priors.joint import JointPrior
from ..search.newton import Objective
from .soft_box import SoftBox


class Target:
    """A specification with a prior for every free coefficient."""

    def __init__(self, spec: Specification, priors: Priors | None = None) -> None:
        self.spec, self.structure = spec, spec.structure
        self.prior = JointPrior(spec, priors or Priors())
        self.coordinates = self.prior.coordinates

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
