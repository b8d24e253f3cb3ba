"""A specification as an ordinary PyMC model.

The model has one free vector. Its coordinates are *whitened* around a *basin*: shifted and scaled so that the
posterior near that mode is about standard normal, which lets any sampler work well. The priors are those of
the whole model all the same, and the named parameters follow from the vector as deterministics.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..distributions import Lifetime  # isort: split

import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.custom import CustomDistRV
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pytensor import config
from pytensor.graph.basic import Variable

from .. import compat
from ..distributions.graph import Graph, double
from ..distributions.inputs import GraphInputs
from ..regression.structure import Structure
from ..search.newton import Objective
from . import names
from .basins import Basin
from .episodes import parameters_by_unit
from .names import COORDINATES, ROW
from .target import Target


def unwhitened(basin: Basin, white: Variable) -> GraphInputs:
    """The graph that takes whitened coordinates back to a basin's own, like `Basin.unwhiten`."""
    count = len(basin.factor)
    head = basin.centre[:count] + (basin.factor * white[:count]).sum(axis=1)
    return GraphInputs(head if count == len(basin.centre) else pt.concatenate([head, white[count:]]))


class _Coordinates:
    """The prior of the sampler's coordinates, which are whitened around one basin."""

    def __init__(self, target: Target, basin: Basin) -> None:
        self.target = target
        self.basin = replace(basin, density=cast(Objective, None))  # machine code cannot be pickled

    def logp(self, white: Variable) -> Variable:
        """The log prior density of the whitened coordinates, up to a constant."""
        return self.target.expand(unwhitened(self.basin, white), self.basin.box)[1]

    def random(self, rng: np.random.Generator, size: Any) -> np.ndarray:
        """Draws from the prior as whitened coordinates, which prior predictive sampling needs."""
        shape = () if size is None else tuple(size)
        w = self.basin.box.unfold(self.target.prior.draw(int(np.prod(shape)), rng))
        return self.basin.whiten(w).reshape(*shape, -1)

    def start(self) -> Variable:
        """The basin's mode, in whitened coordinates."""
        centre = self.basin.centre
        # Whitening takes the mode to 0 in the leading coordinates, and leaves the group effects after them as
        # they are.
        return double(np.where(np.arange(len(centre)) < len(self.basin.factor), 0.0, centre))


class _CoordinatesRV(CustomDistRV):
    """The random variable that carries the joint prior.

    All models share this class, since the class that a `pm.CustomDist` makes loses its density in another
    process.
    """

    __props__ = (*CustomDistRV.__props__, "prior")
    _print_name = ("JointPrior", "\\operatorname{JointPrior}")

    def __init__(self, prior: _Coordinates, **properties: Any) -> None:
        self.prior = prior
        defaults = {"name": "JointPrior", "signature": "(n)->(n)", "dtype": config.floatX}
        super().__init__(**defaults | properties)

    def rng_fn(self, rng: np.random.Generator, _: np.ndarray, size: Any) -> np.ndarray:  # type: ignore[override]
        return self.prior.random(rng, size)


@_logprob.register(_CoordinatesRV)
def _coordinates_logp(op: _CoordinatesRV, values: list, *inputs: Any, **_: Any) -> Variable:
    """Tell PyMC the log density of the joint prior's variable."""
    return op.prior.logp(values[0])


@_support_point.register(_CoordinatesRV)
def _coordinates_support_point(op: _CoordinatesRV, rv: Variable, *inputs: Any) -> Variable:
    """Tell PyMC to start its samplers at the basin's mode."""
    return op.prior.start().astype(op.dtype)


def add_parameters(target: Target, basin: Basin, reported: bool = True) -> dict[str, Variable]:
    """Put the priors into the current PyMC model, and return the parameters for each row of the table.

    One free vector carries the priors. With `reported`, the coefficients follow as deterministics.
    """
    spec = target.spec
    coordinates = target.coordinates
    model = pm.modelcontext(None)
    # The zeros only give the variable its length.
    free = compat.call_random_variable(
        _CoordinatesRV(_Coordinates(target, basin)), np.zeros(coordinates.size)
    )
    white = model.register_rv(free, COORDINATES)
    xp = unwhitened(basin, white)
    coefficients: Variable = coordinates.centring.assemble(xp, target.expand(xp, basin.box)[0])
    for variable in names.variables(spec) if reported else ():
        dimension = variable.dimension and _dimension(model, variable.dimension, variable.labels)
        # The deterministic takes the place of its coefficients, so that `pm.do` on it has an effect.
        if not variable.fixed:
            values = pm.Deterministic(variable.name, variable.values(Graph, coefficients), dims=dimension)
            coefficients = _with_reported(spec.structure, coefficients, variable, values)
    eta = spec.structure.eta(Graph, coefficients, spec.structure.table_rows)
    return {name: domain.inverse(Graph, eta[name]) for name, domain in spec.family.domains.items()}


def _dimension(model: pm.Model, name: str, labels: tuple[str, ...]) -> str:
    """Add a dimension to the model if it is new, and return its name.

    Nested models share their dimensions, so one whose labels differ gets a name with the model's prefix.
    """
    if name in model.coords and tuple(model.coords[name] or ()) != labels:
        name = f"{model.prefix}::{name}"
    if name not in model.coords:
        model.add_coord(name, labels)
    return name


def _with_reported(
    structure: Structure, coefficients: Variable, variable: names.Variable, values: Variable
) -> Variable:
    """The vector of coefficients, with the entries of `variable` computed back from its `values`.

    The numbers do not change. But the likelihood then depends on the named variable in the graph, so that
    replacing that variable, as `pm.do` does, has an effect.
    """
    on_link_scale: Variable = variable.domain.link(Graph, values)
    replaced = pt.set_subtensor(coefficients[variable.place], on_link_scale)
    # A group's effect is its sd times a standard score, so a changed sd must rescale the effects.
    if variable.name == names.GROUP_SD:
        for index, effect in enumerate(structure.effects):
            scaled = coefficients[effect.span] * pt.exp(on_link_scale[index] - coefficients[effect.sd])
            replaced = pt.set_subtensor(replaced[effect.span], scaled)
    return replaced


def build(target: Target, basin: Basin, reported: bool = True) -> pm.Model:
    """The PyMC model of a specification: its parameters, and one observed variable.

    Without `reported`, the named parameters are left out, which suits a caller that reads only the draws of
    the free vector.
    """
    spec = target.spec
    observations = target.spec.observations
    with pm.Model(coords={ROW: np.arange(len(observations))}, model=None) as model:
        parameters = parameters_by_unit(spec, add_parameters(target, basin, reported))
        has_windows = np.any(observations.failed & (observations.upper > observations.lower))
        # An option that the data do not need is passed as None, which keeps the graph simple.
        Lifetime(
            names.response_name(spec),
            spec.family,
            **parameters,
            observed=observations.lower,
            event=None if has_windows or observations.failed.all() else observations.failed,
            upper=observations.upper if has_windows else None,
            entry=observations.entry if observations.entry.any() else None,
            truncation=observations.truncation if observations.is_truncated else None,
            weights=None if np.all(observations.weight == 1) else observations.weight,
            cause=double(observations.cause) if any(observations.known_failures) else None,
            dims=ROW,
        )
    return model
