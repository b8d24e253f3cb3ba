"""The random variable behind every univariate distribution, and what PyMC asks of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.distributions.custom import CustomDistRV
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import _support_point
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.logprob.abstract import _icdf, _logccdf, _logcdf, _logprob
from pytensor.graph.basic import Variable

from ..families import AnyFamily
from ..families import elementary as el
from ..families.arrays import Array, Namespace
from .compiled import compiled
from .graph import Graph, double
from .terms import Terms

#: What describes the observation and not the lifetime. It does not take part in broadcasting, so
#: predictions for other rows are free of it.
RECORDS = ("event", "upper", "weights", "cause")
EXTRAS = ("entry", "truncation", *RECORDS)


class LifetimeRV(CustomDistRV):
    """Its inputs are the `stated` parameters or stand-ins, and then the `extras`, which are among `EXTRAS`.

    The class is fixed and the family is a property. A class made for each call, as `pm.CustomDist`
    does it, has no log-survival and loses its density when it is unpickled in another process.
    """

    __props__ = (*CustomDistRV.__props__, "family", "extras", "stated")

    def __init__(
        self, family: AnyFamily, extras: tuple[str, ...], *, stated: tuple[str, ...] = (), **properties: Any
    ) -> None:
        self.family, self.extras, self.stated = family, extras, stated or family.parameters
        label = family.name.replace("_", " ")
        self._print_name = (label, f"\\operatorname{{{label}}}")
        super().__init__(**{"name": "lifetime", "dtype": "float64", **properties})

    @property
    def input_names(self) -> tuple[str, ...]:
        return (*self.stated, *self.extras)

    def given(self, inputs: Sequence[Variable]) -> dict[str, Variable]:
        """The inputs of a node by name, the records in the shape that they were given in."""
        found = {}
        for name, core, value in zip(self.input_names, self.ndims_params, inputs[2:], strict=True):
            found[name] = (
                value[(0,) * (value.ndim - core)] if name in RECORDS and value.ndim > core else value
            )
        return found

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> np.ndarray:  # type: ignore[override]
        given = dict(zip(self.input_names, arguments[:-1], strict=True))
        life = self.family(**{name: given[name] for name in self.stated})
        if "truncation" not in given:
            return life.rvs(arguments[-1], rng, given.get("entry", 0.0))
        entry, limit = given.get("entry", 0.0), np.nan_to_num(given["truncation"], nan=np.inf, posinf=np.inf)
        size = (
            np.broadcast_shapes(life.shape, np.shape(entry), limit.shape)
            if arguments[-1] is None
            else arguments[-1]
        )
        return life._between(size, rng, entry, limit)


@dataclass(frozen=True)
class Formula:
    """A method of `Terms`, as a function of the value and the named inputs."""

    family: AnyFamily
    method: str
    names: tuple[str, ...]
    logged: tuple[str, ...]

    def __call__(self, xp: Namespace, x: Array, *inputs: Array) -> Array:
        given = dict(zip(self.names, inputs, strict=True))
        given |= {name: xp.exp(given[name]) for name in self.logged}
        return getattr(Terms(xp, self.family, given), self.method)(x)

    def __str__(self) -> str:
        return f"{self.family} {self.method}"


def _logged(op: LifetimeRV) -> tuple[str, ...]:
    """The scale travels as its log, which spares a regression the exponential of every row."""
    return () if op.family.ends_at_lam or op.family.causes else op.stated[:1]


def _term(op: LifetimeRV, method: str, value: Variable, inputs: tuple) -> Variable:
    given = {k: v for k, v in op.given(inputs).items() if method == "logp" or k not in RECORDS}
    given |= {name: pt.log(given[name]) for name in _logged(op)}
    formula = Formula(op.family, method, tuple(given), _logged(op))
    return _checked(op, compiled(formula, double(value), *given.values()), inputs)


def _checked(op: LifetimeRV, value: Variable, inputs: tuple) -> Variable:
    given, domains = op.given(inputs), op.family.stated(op.stated)
    conditions = {
        domain.condition: abs(pt.log(given[name])) < np.inf
        if name in _logged(op)
        else domain.admits(given[name])
        for name, domain in domains.items()
    }
    conditions |= {f"{name} >= 0": given[name] >= 0 for name in ("entry", "weights") if name in given}
    if (event := given.get("event")) is not None:
        conditions["event is 0 or 1"] = pt.eq(event, 0) | pt.eq(event, 1)
    if not rv_size_is_none(size := inputs[1]):
        value = value + pt.zeros(size)
    holds = reduce(pt.and_, map(pt.all, conditions.values()))  # as one, they compile faster
    return check_parameters(value, holds, msg=", ".join(conditions))


@_logprob.register(LifetimeRV)
def _lifetime_logp(op: LifetimeRV, values: list, *inputs: Any, **_: Any) -> Variable:
    return _term(op, "logp", values[0], inputs)


@_logccdf.register(LifetimeRV)
def _lifetime_logsf(op: LifetimeRV, value: Variable, *inputs: Any, **_: Any) -> Variable:
    return _term(op, "logsf", value, inputs)


@_logcdf.register(LifetimeRV)
def _lifetime_logcdf(op: LifetimeRV, value: Variable, *inputs: Any, **_: Any) -> Variable:
    return _term(op, "logcdf", value, inputs)


@_icdf.register(LifetimeRV)
def _lifetime_quantile(op: LifetimeRV, value: Variable, *inputs: Any, **_: Any) -> Variable:
    terms, p = Terms(Graph, op.family, op.given(inputs)), double(value)
    x = terms.quantile(terms.law, pt.log1p(-p), pt.log(p))
    return _checked(op, Graph.where((p >= 0) & (p <= 1), x, np.nan), inputs)


@_support_point.register(LifetimeRV)
def _lifetime_support_point(op: LifetimeRV, rv: Variable, *inputs: Any) -> Variable:
    """The median of the units that fail."""
    terms, size = Terms(Graph, op.family, op.given(inputs)), inputs[1]
    law = op.family.susceptible.law(Graph, terms.eta)
    median = terms.quantile(law, double(el.LOG_HALF), double(el.LOG_HALF))
    return median if rv_size_is_none(size) else pt.full(size, median)


@transforms._default_transform.register(LifetimeRV)
def _lifetime_transform(op: LifetimeRV, rv: Variable) -> Any:
    if op.family.may_never_fail:
        return None
    if not {"entry", "truncation"} & {*op.extras} and not op.family.ends_at_lam:
        return transforms.log
    return transforms.Interval(bounds_fn=_Support(op))


class _Support:
    def __init__(self, op: LifetimeRV) -> None:
        self.op = op

    def __call__(self, *inputs: Any) -> tuple[Variable, Variable | None]:
        family, given = self.op.family, self.op.given(inputs)
        end = Terms(Graph, family, given).lam if family.ends_at_lam else None
        if (limit := given.get("truncation")) is not None:
            end = Graph.where(limit < (np.inf if end is None else end), limit, np.inf if end is None else end)
        return given.get("entry", double(0.0)), end
