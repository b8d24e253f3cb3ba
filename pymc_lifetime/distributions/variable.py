"""The random variable behind every univariate distribution, and what PyMC asks of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.custom import CustomDistRV
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.logprob.abstract import _icdf, _logccdf, _logcdf, _logprob
from pytensor import config
from pytensor.graph.basic import Variable

from ..families import AnyFamily, Distribution
from ..families.arrays import Array, Namespace, NumPy
from .compiled import compiled
from .episodes import EPISODES, by_episode, split_episodes
from .graph import Graph, double
from .probabilities import LogProbabilities

#: What describes the observation and not the lifetime. It does not take part in broadcasting, so
#: predictions for other rows are free of it.
RECORDS = ("event", "upper", "weights", "cause")
#: Every input that is no parameter, in the order in which an operation takes them.
EXTRAS = (EPISODES, "entry", "truncation", *RECORDS)


class LifetimeRV(CustomDistRV):
    """The PyTensor operation behind `Lifetime`, `EWPS`, `BXIIPS` and `WPF`.

    The class is fixed and the family is a property. A class made for each call, as `pm.CustomDist`
    does it, has no log-survival and loses its density when it is unpickled in another process.

    Parameters
    ----------
    family : Family or System
        The family of the lifetime.
    extras : tuple of str
        The names of the last inputs, which describe the data, such as "entry" and "event".
    stated : tuple of str, optional
        The names of the first inputs: the parameters, or a median and a spread in place of some.
    **properties
        As for PyTensor's `RandomVariable`.
    """

    __props__ = (*CustomDistRV.__props__, "family", "extras", "stated")

    def __init__(
        self, family: AnyFamily, extras: tuple[str, ...], *, stated: tuple[str, ...] = (), **properties: Any
    ) -> None:
        self.family = family
        self.extras = extras
        self.stated = stated or family.parameters
        # PyMC prints the inputs' values alone, so their names go before them.
        label = f"{family.name}[{', '.join(self.input_names)}]"
        self._print_name = (label, "\\operatorname{" + label.replace("_", " ") + "}")
        super().__init__(**{"name": family.name, "dtype": config.floatX, **properties})

    @classmethod
    def of(cls, family: AnyFamily, given: Mapping[str, Variable]) -> LifetimeRV:
        """The operation that takes these inputs in their order, in which the parameters come first.

        Its signature tells PyTensor which axes of each input are "core" axes, which do not broadcast into the
        shape of the draws. Those are the axis of episodes, and all axes of the `RECORDS`.
        """
        cores = {
            name: [f"{name}{k}" for k in range(x.ndim)] if name in RECORDS else []
            for name, x in given.items()
        }
        cores |= {name: ["episode"] for name in by_episode(family, given)}
        signature = ",".join(f"({','.join(core)})" for core in cores.values())
        extras = tuple(name for name in given if name in EXTRAS)
        stated = tuple(name for name in given if name not in EXTRAS)
        return cls(family, extras, stated=stated, signature=f"{signature}->()")

    def __str__(self) -> str:
        return self._print_name[0]

    @property
    def input_names(self) -> tuple[str, ...]:
        return (*self.stated, *self.extras)

    def given(self, inputs: Sequence[Variable]) -> dict[str, Variable]:
        """The inputs of a node by name, without the first two, which are its generator and its size.

        The `RECORDS` are given back in the shape in which the user passed them.
        """
        given = {}
        for name, core_ndim, value in zip(self.input_names, self.ndims_params, inputs[2:], strict=True):
            added_axes = value.ndim - core_ndim  # PyTensor pads every input to the rows' dimensions
            given[name] = value[(0,) * added_axes] if name in RECORDS and added_axes > 0 else value
        return given

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> np.ndarray:  # type: ignore[override]
        """Draw lifetimes between `entry` and `truncation`. The records play no part."""
        *values, size = arguments
        inputs = dict(zip(self.input_names, values, strict=True))
        given, exposures = split_episodes(NumPy, self.family, inputs)
        steady = self.family(**{name: given[name] for name in self.stated})
        life = Distribution(self.family, steady._eta, steady._lam, clock=exposures)
        entry = given.get("entry", 0.0)
        truncation = given.get("truncation", np.inf)
        truncation = np.where(truncation < np.inf, truncation, np.inf)  # a blank (NaN) means no limit
        if size is None:
            by_unit = [exposure.rates.shape[:-1] for exposure in exposures.values()]
            size = np.broadcast_shapes(life.shape, np.shape(entry), np.shape(truncation), *by_unit)
        return life._between(size, rng, entry, truncation)


@dataclass(frozen=True)
class Formula:
    """The method of `LogProbabilities` that `method` names, as a function that can be compiled.

    It takes the age and then the inputs in `names`. The inputs in `logged` arrive as their logs. It is a
    frozen dataclass, so that equal formulas share their machine code.
    """

    family: AnyFamily
    method: str
    names: tuple[str, ...]
    logged: tuple[str, ...]

    def __call__(self, xp: Namespace, x: Array, *inputs: Array) -> Array:
        given = dict(zip(self.names, inputs, strict=True))
        given |= {name: xp.exp(given[name]) for name in self.logged}
        return getattr(LogProbabilities(xp, self.family, given), self.method)(x)

    def __str__(self) -> str:
        return f"{self.family} {self.method}"


def _logged(op: LifetimeRV) -> tuple[str, ...]:
    """The names of the inputs that are passed to the compiled formula as their logs.

    That is the scale, which comes first. A regression gives it as exp(X b), and PyTensor cancels the log
    against the exponential, which saves both in each row. A family that ends at lam needs lam itself exactly,
    and one with causes has several scales, so for those nothing is logged.
    """
    return () if op.family.ends_at_lam or op.family.causes else op.stated[:1]


def _term(op: LifetimeRV, method: str, value: Variable, inputs: tuple) -> Variable:
    """The graph of a method of `LogProbabilities` at `value`, with the checks of the parameters."""
    # The tails describe the lifetime itself, so only "logp" takes the status and the counts.
    given = {name: x for name, x in op.given(inputs).items() if method == "logp" or name not in RECORDS}
    if EPISODES not in given:
        return _checked(op, _compiled_term(op, method, value, given), inputs)
    # Sums over episodes go beyond a formula for one row, so they stay in the graph. But `lt.sample` finds a
    # lifetime's parameters only among the inputs of compiled terms, so a compiled term of 0 is added for it.
    in_the_graph = getattr(LogProbabilities(Graph, op.family, given), method)(double(value))
    steady, _ = split_episodes(Graph, op.family, given)
    return _checked(op, in_the_graph + _compiled_term(op, "zero", value, steady), inputs)


def _compiled_term(op: LifetimeRV, method: str, value: Variable, given: Mapping[str, Variable]) -> Variable:
    """A method of `LogProbabilities` as one compiled operation."""
    arguments = {name: pt.log(x) if name in _logged(op) else x for name, x in given.items()}
    return compiled(Formula(op.family, method, tuple(given), _logged(op)), double(value), *arguments.values())


def _checked(op: LifetimeRV, value: Variable, inputs: tuple) -> Variable:
    """`value` broadcast to the variable's size, under PyMC's check that the inputs are in their domains."""
    conditions = _conditions(op, op.given(inputs))
    size = inputs[1]  # the first input is the generator
    if not rv_size_is_none(size):
        value = value + pt.zeros(size)
    holds = reduce(pt.and_, map(pt.all, conditions.values()))  # as one, they compile faster
    return check_parameters(value, holds, msg=", ".join(conditions))


def _conditions(op: LifetimeRV, given: dict[str, Variable]) -> dict[str, Variable]:
    """What the inputs must satisfy, each in words and as a graph.

    With `episodes`, the scales in `given` are replaced in place, so the caller must pass a dict of its own.
    """
    # An episode that begins at infinity is padding, and may hold any scale. That is replaced by one that
    # passes. The slice leaves out the last name, which is `episodes` itself and no scale.
    for name in by_episode(op.family, given)[:-1]:
        given[name] = Graph.where(given[EPISODES] < np.inf, given[name], 1.0)
    conditions = {}
    for name, domain in op.family.stated(op.stated).items():
        if name in _logged(op):
            # This says that the scale is positive and finite, by the log that is computed anyway.
            conditions[domain.condition] = abs(pt.log(given[name])) < np.inf
        else:
            conditions[domain.condition] = domain.admits(given[name])
    conditions |= {f"{name} >= 0": given[name] >= 0 for name in ("entry", "weights") if name in given}
    if (event := given.get("event")) is not None:
        conditions["event is 0 or 1"] = pt.eq(event, 0) | pt.eq(event, 1)
    return conditions


@_logprob.register(LifetimeRV)
def _lifetime_logp(op: LifetimeRV, values: list, *inputs: Any, **_: Any) -> Variable:
    """The rule for `pm.logp`: the log-likelihood of each row, with its censoring and its count."""
    return _term(op, "logp", values[0], inputs)


@_logccdf.register(LifetimeRV)
def _lifetime_logsf(op: LifetimeRV, value: Variable, *inputs: Any, **_: Any) -> Variable:
    """The rule for `pm.logccdf`: the log of the chance to outlive `value`."""
    return _term(op, "logsf", value, inputs)


@_logcdf.register(LifetimeRV)
def _lifetime_logcdf(op: LifetimeRV, value: Variable, *inputs: Any, **_: Any) -> Variable:
    """The rule for `pm.logcdf`: the log of the chance to fail by `value`."""
    return _term(op, "logcdf", value, inputs)


@_icdf.register(LifetimeRV)
def _lifetime_quantile(op: LifetimeRV, value: Variable, *inputs: Any, **_: Any) -> Variable:
    """The rule for `pm.icdf`: the age by which the fraction `value` has failed, or NaN outside 0 to 1."""
    probabilities = LogProbabilities(Graph, op.family, op.given(inputs))
    p = double(value)
    x = probabilities.quantile(pt.log1p(-p), pt.log(p))
    return _checked(op, Graph.where((p >= 0) & (p <= 1), x, np.nan), inputs).astype(op.dtype)
