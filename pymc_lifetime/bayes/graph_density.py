"""The posterior density under priors that only PyMC can evaluate."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..distributions.inputs import GraphInputs  # isort: split

import pymc as pm
import pytensor
import pytensor.tensor as pt

from ..families.arrays import Array, Inputs
from ..search.newton import Objective

_CALL = 5000  # a call to PyTensor costs about as much as this many rows


class GraphDensity:
    """The compiled likelihood, plus a log prior from a PyTensor graph."""

    def __init__(self, likelihood: Objective, log_prior: Callable[[Inputs], Array]) -> None:
        self._likelihood, self.size, self.cost = likelihood, likelihood.size, likelihood.cost + _CALL
        z = pt.vector(dtype="float64", shape=(self.size,))
        graph = pytensor.graph.rewrite_graph(log_prior(GraphInputs(z)), include=("canonicalize",))
        self._prior = pm.compile([z], [graph, pt.grad(graph, z)])

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, gradients = self._likelihood(points)
        for k, point in enumerate(points):
            value, gradient = self._prior(point)
            values[k] += value
            gradients[k] += gradient
        return values, gradients
