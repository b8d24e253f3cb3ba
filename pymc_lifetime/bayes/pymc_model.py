"""A specification as an ordinary PyMC model."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..distributions import Lifetime  # isort: split

import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Variable

from ..distributions.graph import Graph, double
from ..distributions.inputs import GraphInputs
from ..likelihood.objective import log_likelihood
from ..likelihood.structure import Structure
from ..search.newton import Objective
from . import layout
from .basins import Basin
from .layout import COORDINATES, ROW
from .target import Target


def unwhitened(basin: Basin, white: Variable) -> GraphInputs:
    count = len(basin.factor)
    head = basin.centre[:count] + (basin.factor * white[:count]).sum(axis=1)
    return GraphInputs(head if count == len(basin.centre) else pt.concatenate([head, white[count:]]))


class _Coordinates:
    """The prior of the sampler's coordinates, which are whitened around one basin."""

    def __init__(self, target: Target, basin: Basin) -> None:
        self.target, self.basin = (
            target,
            replace(basin, density=cast(Objective, None)),
        )  # machine code cannot be pickled
        self.box, self.centre, self.factor = basin.box, basin.centre, basin.factor

    def logp(self, white: Variable, *_: Any) -> Variable:
        return self.target.expand(unwhitened(self.basin, white), self.box)[1]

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
    xp = unwhitened(basin, white)
    coefficients: Variable = c.centring.assemble(xp, target.expand(xp, basin.box)[0])
    for variable in layout.variables(spec) if reported else ():
        dimension = variable.dimension and _dimension(model, variable.dimension, variable.labels)
        if not variable.fixed:  # it takes its coefficients' place, so that `pm.do` on it has effect
            values = pm.Deterministic(variable.name, variable.values(Graph, coefficients), dims=dimension)
            coefficients = _with_reported(spec.structure, coefficients, variable, values)
    eta = spec.structure.eta(Graph, coefficients, spec.structure.rows)
    return {name: domain.inverse(Graph, eta[name]) for name, domain in spec.family.domains.items()}


def _dimension(model: pm.Model, name: str, labels: tuple[str, ...]) -> str:
    """Nested models share their coordinates, so one whose labels differ gets its own."""
    if name in model.coords and tuple(model.coords[name] or ()) != labels:
        name = f"{model.prefix}::{name}"
    if name not in model.coords:
        model.add_coord(name, labels)
    return name


def _with_reported(
    structure: Structure, coefficients: Variable, variable: layout.Variable, values: Variable
) -> Variable:
    linked: Variable = variable.domain.link(Graph, values)
    found = pt.set_subtensor(coefficients[variable.place], linked)
    if variable.name == layout.GROUP_SD:  # the effects keep their standard scores
        for k, effect in enumerate(structure.effects):
            scaled = coefficients[effect.span] * pt.exp(linked[k] - coefficients[effect.sd])
            found = pt.set_subtensor(found[effect.span], scaled)
    return found


def build(target: Target, basin: Basin, reported: bool = True) -> pm.Model:
    """The parameters, and one observed variable."""
    spec, seen = target.spec, target.spec.observations
    with pm.Model(coords={ROW: np.arange(len(seen))}, model=None) as model:
        parameters = add_parameters(target, basin, reported)
        if spec.structure.rows.history:  # a distribution has no history to take
            xp = unwhitened(basin, model[COORDINATES])
            pm.Potential(
                layout.response_name(spec),
                log_likelihood(xp, target.coordinates, target.expand(xp, basin.box)[0]),
            )
            return model
        windows = np.any(seen.failed & (seen.upper > seen.lower))
        Lifetime(
            layout.response_name(spec),
            spec.family,
            **parameters,
            observed=seen.lower,
            event=None if windows or seen.failed.all() else seen.failed,
            upper=seen.upper if windows else None,
            entry=seen.entry if seen.entry.any() else None,
            truncation=seen.limit,
            weights=None if np.all(seen.weight == 1) else seen.weight,
            cause=double(seen.cause) if any(seen.known_failures) else None,
            dims=ROW,
        )
    return model
