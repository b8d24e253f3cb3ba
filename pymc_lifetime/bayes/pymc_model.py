"""A specification as an ordinary PyMC model."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..distributions import Lifetime  # isort: split

import pymc as pm
import pytensor
import pytensor.tensor as pt

from ..distributions.graph import Graph, double
from ..families.arrays import Array
from ..kernel import Function, Tape
from ..likelihood.objective import log_likelihood
from ..search.newton import Objective
from . import layout
from .basins import Basin
from .layout import COORDINATES, ROW
from .target import Target, Walls


class _Vector(Graph):
    """The tape's interface on a PyTensor vector."""

    sum, max = staticmethod(pt.sum), staticmethod(pt.max)
    data = staticmethod(double)
    concatenate = staticmethod(pt.concatenate)

    def __init__(self, z: Array) -> None:
        self.z = z

    def input(self, position: int) -> Array:
        return self.z[position]

    @staticmethod
    def column(values: np.ndarray, axis: object) -> Array:
        return double(values)

    def gather(self, positions: np.ndarray, axis: object, offset: int) -> Array:
        return self.z[offset + positions]

    @staticmethod
    def stack(values: list[Array]) -> Array:
        return pt.stack([double(value) for value in values])


class GraphDensity:
    """The posterior density for priors that only PyMC can evaluate. The likelihood is compiled as ever."""

    def __init__(self, target: Target, walls: Walls) -> None:
        c, tape = target.coordinates, Tape()
        state = c.expand(tape, walls.fold(tape, [tape.input(k) for k in range(len(c.free))])[0])
        self._likelihood = Function(tape, log_likelihood(tape, c, state), c.size)
        self.size, self.cost = c.size, self._likelihood.cost + 5000
        z = pt.vector(dtype="float64", shape=(c.size,))
        log_prior = pytensor.graph.rewrite_graph(
            target.expand(_Vector(z), walls)[1], include=("canonicalize",)
        )
        self._prior = pm.compile([z], [log_prior, pt.grad(log_prior, z)])

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, gradients = self._likelihood(points)
        for k, point in enumerate(points):
            value, gradient = self._prior(point)
            values[k] += value
            gradients[k] += gradient
        return values, gradients


class _Coordinates:
    """The prior of the sampler's coordinates, which are whitened around one basin."""

    def __init__(self, target: Target, basin: Basin) -> None:
        self.target, self.basin = (
            target,
            replace(basin, density=cast(Objective, None)),
        )  # machine code cannot be pickled
        self.walls, self.centre, self.factor = basin.walls, basin.centre, basin.factor

    def vector(self, white: Array) -> _Vector:
        count = len(self.factor)
        head = self.centre[:count] + (self.factor * white[:count]).sum(axis=1)
        return _Vector(head if count == len(self.centre) else pt.concatenate([head, white[count:]]))

    def logp(self, white: Array, *_: Any) -> Array:
        return self.target.expand(self.vector(white), self.walls)[1]

    def random(self, *_: Any, rng: np.random.Generator, size: Any = None) -> np.ndarray:
        shape = () if size is None else tuple(size)
        w = self.walls.unfold(self.target.prior.draw(int(np.prod(shape)), rng))
        return self.basin.whiten(w).reshape(*shape, -1)

    def start(self, rv: Array, *_: Any) -> Array:
        return double(np.where(np.arange(len(self.centre)) < len(self.factor), 0.0, self.centre))


def add_parameters(target: Target, basin: Basin, reported: bool = True) -> dict[str, Array]:
    """Put the priors into the current PyMC model, and return each row's parameter values.

    One free vector carries the priors. With `reported`, the coefficients follow as deterministics.
    """
    spec, c, model = target.spec, target.coordinates, pm.modelcontext(None)
    free = _Coordinates(target, basin)
    white = pm.CustomDist(
        COORDINATES,
        np.zeros(c.size),
        logp=free.logp,
        random=free.random,
        support_point=free.start,
        signature="(n)->(n)",
        dtype="float64",
    )
    xp = free.vector(white)
    coefficients = c.assemble(xp, target.expand(xp, basin.walls)[0])
    for variable in layout.variables(Graph, spec, coefficients) if reported else ():
        if variable.dimension and variable.dimension not in model.coords:
            model.add_coord(variable.dimension, variable.labels)
        if not variable.fixed:
            pm.Deterministic(variable.name, variable.values, dims=variable.dimension)
    eta = spec.structure.eta(Graph, coefficients, spec.structure.rows)
    return {name: domain.inverse(Graph, eta[name]) for name, domain in spec.family.domains.items()}


def build(target: Target, basin: Basin, reported: bool = True) -> pm.Model:
    """The parameters, and one observed variable."""
    spec, seen = target.spec, target.spec.observations
    with pm.Model(coords={ROW: np.arange(len(seen))}, model=None) as model:
        parameters = add_parameters(target, basin, reported)
        windows = np.any(seen.failed & (seen.upper > seen.lower))
        Lifetime(
            layout.response_name(spec),
            spec.family,
            **parameters,
            observed=seen.lower,
            event=None if windows or seen.failed.all() else seen.failed,
            upper=seen.upper if windows else None,
            entry=seen.entry if seen.entry.any() else None,
            weights=None if np.all(seen.weight == 1) else seen.weight,
            dims=ROW,
        )
    return model
