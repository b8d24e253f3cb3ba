"""A specification as an ordinary PyMC model."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..distributions import Lifetime  # isort: split

import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Variable

from ..distributions.graph import Graph, GraphInputs, double
from ..search.newton import Objective
from . import layout
from .basins import Basin
from .layout import COORDINATES, ROW
from .target import Target


class _Coordinates:
    """The prior of the sampler's coordinates, which are whitened around one basin."""

    def __init__(self, target: Target, basin: Basin) -> None:
        self.target, self.basin = (
            target,
            replace(basin, density=cast(Objective, None)),
        )  # machine code cannot be pickled
        self.box, self.centre, self.factor = basin.box, basin.centre, basin.factor

    def vector(self, white: Variable) -> GraphInputs:
        count = len(self.factor)
        head = self.centre[:count] + (self.factor * white[:count]).sum(axis=1)
        return GraphInputs(head if count == len(self.centre) else pt.concatenate([head, white[count:]]))

    def logp(self, white: Variable, *_: Any) -> Variable:
        return self.target.expand(self.vector(white), self.box)[1]

    def random(self, *_: Any, rng: np.random.Generator, size: Any = None) -> np.ndarray:
        shape = () if size is None else tuple(size)
        w = self.box.unfold(self.target.prior.draw(int(np.prod(shape)), rng))
        return self.basin.whiten(w).reshape(*shape, -1)

    def start(self, rv: Variable, *_: Any) -> Variable:
        return double(np.where(np.arange(len(self.centre)) < len(self.factor), 0.0, self.centre))


def add_parameters(target: Target, basin: Basin, reported: bool = True) -> dict[str, Variable]:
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
    coefficients: Variable = c.centring.assemble(xp, target.expand(xp, basin.box)[0])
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
