"""The posterior density under priors that only PyMC can evaluate."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..distributions.inputs import GraphInputs  # isort: split

import pymc as pm
import pytensor
import pytensor.tensor as pt

from ..families.arrays import Array, Inputs
from ..priors.densities import Prior
from ..search.newton import Objective

_CALL = 5000  # a call to PyTensor costs about as much as this many rows


class GraphDensity:
    """The compiled likelihood, plus a log prior from a PyTensor graph."""

    def __init__(self, likelihood: Objective, log_prior: Callable[[Inputs], Array]) -> None:
        self._likelihood = likelihood
        self.size = likelihood.size
        self.cost = likelihood.cost + _CALL
        z = pt.vector(dtype="float64", shape=(self.size,))
        graph = pytensor.graph.rewrite_graph(log_prior(GraphInputs(z)), include=("canonicalize",))
        self._prior = pm.compile([z], [graph, pt.grad(graph, z)])

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log posterior density and its gradient at each row of `points`.

        The likelihood takes all the points in one call, but the prior's PyTensor function takes one at a
        time.
        """
        values, gradients = self._likelihood(points)
        for row, point in enumerate(points):
            value, gradient = self._prior(point)
            values[row] += value
            gradients[row] += gradient
        return values, gradients


def log_prior_in_pymc(prior: Prior, values: np.ndarray) -> np.ndarray:
    """The log density, at each value, of a prior that only PyMC can evaluate."""
    value = pt.dscalar()
    density = pytensor.function([value], prior.logp(GraphInputs(value), value), mode="FAST_COMPILE")
    return np.array([density(number) for number in values])
