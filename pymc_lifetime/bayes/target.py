"""The posterior density in the sampler's coordinates."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..coordinates.centring import State
from ..coordinates.objective import log_likelihood
from ..families.arrays import Array, Inputs
from ..kernel import Function, Tape
from ..priors.given import Priors
from ..priors.joint import JointPrior
from ..regression.specification import Specification
from ..search.newton import Objective, Optimiser
from .soft_box import SoftBox
from .space import DENSE
from .support import keep_off_the_needle, stiffest_curvature


class Target:
    """The posterior of a `Model`, which is the target distribution of the sampler.

    It joins a specification's likelihood with a prior for every free coefficient. `Space` describes the
    attributes and methods through which the search and the sampler use it.
    """

    doubt = 0.0
    derived: Sequence[int] = ()
    curved: Sequence[int] = ()  # a `Model`'s coordinates are chosen so that its ridges are straight

    def __init__(self, spec: Specification, priors: Priors | None = None) -> None:
        self.spec = spec
        self.structure = spec.structure
        self.prior = JointPrior(spec, priors or Priors())
        self.coordinates = coordinates = self.prior.coordinates
        self.lower = coordinates.lower
        self.upper = coordinates.upper
        self.has_corners = coordinates.has_corners
        self.names = self.structure.names
        self.watched = coordinates.free
        self.stiffest = stiffest_curvature(coordinates)

    def coefficients(self, z: np.ndarray) -> np.ndarray:
        return self.coordinates.coefficients(z)

    def optimiser(self, density: Objective, lower: np.ndarray, upper: np.ndarray) -> Optimiser:
        """An optimiser that climbs within these bounds, and keeps away from peaks that hold no mass.

        To keep away from them, it may raise an entry of `lower` in place.
        """
        coordinates = self.coordinates
        keep_off_the_needle(coordinates, lower, upper)
        # With very many coordinates, the curvature covers the named coefficients only, not the group effects.
        dense = coordinates.size if coordinates.size <= DENSE else len(coordinates.free)
        return Optimiser(density, lower, upper, dense)

    def expand(self, xp: Inputs, box: SoftBox) -> tuple[State, Array]:
        """The coefficients, as a `State`, at the sampler's coordinates, and the log prior density there.

        The coordinates are the inputs of `xp`, so the same code records a tape or builds a PyTensor graph.
        `box` first maps them into its bounds, and its log Jacobian is part of the density.
        """
        z, log_jacobian = box.fold(xp, [xp.input(slot) for slot in range(len(self.coordinates.free))])
        state = self.coordinates.expand(xp, z)
        return state, self.prior.log_density(xp, state) + log_jacobian

    def compile(self, box: SoftBox) -> Objective:
        """The log posterior density, up to a constant that does not depend on the box."""
        xp = Tape()
        coordinates = self.coordinates
        if self.prior.compiles:
            state, log_prior = self.expand(xp, box)
            return Function(xp, log_prior + log_likelihood(xp, coordinates, state), coordinates.size)
        from .graph_density import GraphDensity

        # Only PyMC can evaluate some prior, so the likelihood is compiled alone.
        z, _ = box.fold(xp, [xp.input(slot) for slot in range(len(coordinates.free))])
        state = coordinates.expand(xp, z)
        likelihood = Function(xp, log_likelihood(xp, coordinates, state), coordinates.size)
        return GraphDensity(likelihood, lambda graph: self.expand(graph, box)[1])
