"""The random variable behind every univariate distribution, and what PyMC asks of it."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.distributions.custom import CustomDistRV
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import _support_point
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.logprob.abstract import _icdf, _logccdf, _logcdf, _logprob
from pytensor.gradient import disconnected_grad
from pytensor.graph.basic import Variable

from ..families import Family
from ..families import elementary as el
from ..families.law import given_survival, log_ratio
from ..likelihood.rows import NARROW, contribution, window_width
from .graph import Graph, double, known

#: What describes the observation and not the lifetime. It does not take part in broadcasting, so
#: predictions for other rows are free of it.
RECORDS = ("event", "upper", "weights")


class LifetimeRV(CustomDistRV):
    """Its inputs are the family's parameters, then `extras`: any of entry, event, upper, weights.

    The class is fixed and the family is a property. A class made for each call, as `pm.CustomDist`
    does it, has no log-survival and loses its density when it is unpickled in another process.
    """

    __props__ = (*CustomDistRV.__props__, "family", "extras")

    def __init__(self, family: Family, extras: tuple[str, ...], **properties: Any) -> None:
        self.family, self.extras = family, extras
        label = family.name.replace("_", " ")
        self._print_name = (label, f"\\operatorname{{{label}}}")
        super().__init__(**{"name": "lifetime", "dtype": "float64", **properties})

    @property
    def input_names(self) -> tuple[str, ...]:
        return (*self.family.parameters, *self.extras)

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> np.ndarray:  # type: ignore[override]
        given = dict(zip(self.input_names, arguments[:-1], strict=True))
        life = self.family(**{name: given[name] for name in self.family.parameters})
        return life.rvs(arguments[-1], rng, given.get("entry", 0.0))


class _Terms:
    """The graphs of one variable."""

    def __init__(self, op: LifetimeRV, inputs: tuple) -> None:
        self.family, self.size = op.family, inputs[1]
        self.given = {}
        for name, core, value in zip(op.input_names, op.ndims_params, inputs[2:], strict=True):
            self.given[name] = (
                value[(0,) * (value.ndim - core)] if name in RECORDS and value.ndim > core else value
            )
        self.lam, self.entry = self.given["lam"], self.given.get("entry")
        domains = self.family.domains.items()
        self.eta = {name: domain.link(Graph, self.given[name]) for name, domain in domains}
        self.law = self.family.law(Graph, self.eta)

    def _log_ratio(self, x: Variable, lam: Variable) -> Variable:
        """Only a baseline that ends at lam needs the ratio exact next to it, which costs time."""
        return log_ratio(Graph, x, lam) if self.family.baseline.bounded else pt.log(x) - pt.log(lam)

    def z(self, x: Variable) -> Variable:
        """log(x / lam), with a stand-in where x is not a positive number."""
        stand_in = 0.5 * self.lam if self.family.baseline.bounded else 1.0
        return self._log_ratio(Graph.where((x > 0) & (x < np.inf), x, stand_in), self.lam)

    def logsf(self, x: Variable) -> Variable:
        return Graph.where(
            x <= 0, 0.0, Graph.where(x < np.inf, self.law.logsf(self.z(x)), self.law.log_cured)
        )

    def logcdf(self, x: Variable) -> Variable:
        return Graph.where(
            x <= 0, -np.inf, Graph.where(x < np.inf, self.law.logcdf(self.z(x)), self.law.log_failing)
        )

    def logpdf(self, x: Variable) -> Variable:
        positive = (x > 0) & (x < np.inf)
        value = contribution(Graph, self.law, "exact", self.z(x), pt.log(Graph.where(positive, x, 1.0)))
        if (numbers := known(x)) is not None and np.all((numbers > 0) & (numbers < np.inf)):
            return value
        at_zero = disconnected_grad(self.law.limit_at_zero() - self.eta["lam"])
        return Graph.where(positive, value, Graph.where(pt.eq(x, 0), at_zero, -np.inf))

    def logp(self, x: Variable) -> Variable:
        upper: Variable = self.given.get("upper")
        if upper is not None:
            upper = Graph.where(pt.isnan(upper), np.inf, upper)
        elif "event" in self.given:
            upper = Graph.where(self.given["event"] > 0, x, np.inf)
        if self.entry is not None and "upper" in self.given:
            x = Graph.where(pt.eq(x, 0) & (upper < np.inf), self.entry, x)
        value = self.logpdf(x) if upper is None else self._censored(x, upper)
        if self.entry is not None:
            value = Graph.where(x < self.entry, -np.inf, value - self.logsf(self.entry))
        if (weights := self.given.get("weights")) is not None:
            value = weights * Graph.where(weights > 0, value, 0.0)
        return value

    def _censored(self, lower: Variable, upper: Variable) -> Variable:
        """Each kind of row is evaluated on its own rows alone, which is both safe and fast."""
        shape = pt.broadcast_shape(lower, upper, *self.eta.values())

        def flat(x: Variable) -> Variable:
            return pt.broadcast_to(x, shape).ravel()

        low, high = flat(lower), flat(upper)
        used = flat(self.given["weights"]) > 0 if "weights" in self.given else np.array(True)
        masks = {"exact": pt.eq(low, high) & (low > 0), "right": pt.isinf(high) & (low > 0)}
        if "upper" in self.given:
            window = (high > low) & (high < np.inf)
            narrow = high - low < NARROW * low
            masks |= {
                "left": window & pt.eq(low, 0),
                "interval": window & (low > 0) & ~narrow,
                "narrow": window & narrow,
            }
        total = Graph.where(pt.isinf(high) & pt.eq(low, 0), 0.0, -np.inf)
        for kind, mask in masks.items():
            (rows,) = pt.nonzero(mask & used)

            def at(x: Variable, rows: Variable = rows) -> Variable:
                return x.dimshuffle() if all(x.type.broadcastable) else flat(x)[rows]

            time = (high if kind == "left" else low)[rows]
            law = self.family.law(Graph, {name: at(value) for name, value in self.eta.items()})
            z = self._log_ratio(time, at(self.lam))
            width = window_width(Graph, time, high[rows])
            total = pt.set_subtensor(total[rows], contribution(Graph, law, kind, z, pt.log(time), width))
        return total.reshape(shape)

    def quantile(self, law: Any, logsf: Variable, logcdf: Variable) -> Variable:
        if self.entry is None:
            return self.lam * pt.exp(law.quantile(logsf, logcdf))
        z_entry = Graph.where(self.entry > 0, self.z(self.entry), -np.inf)
        return self.lam * pt.exp(given_survival(Graph, law, z_entry, logsf, logcdf))

    @cached_property
    def _conditions(self) -> dict[str, Variable]:
        found = {d.condition: d.admits(self.given[name]) for name, d in self.family.domains.items()}
        for name in ("entry", "weights"):
            if name in self.given:
                found[f"{name} >= 0"] = self.given[name] >= 0
        if (event := self.given.get("event")) is not None:
            found["event is 0 or 1"] = pt.eq(event, 0) | pt.eq(event, 1)
        return found

    def checked(self, value: Variable) -> Variable:
        if not rv_size_is_none(self.size):
            value = value + pt.zeros(self.size)
        return check_parameters(value, *self._conditions.values(), msg=", ".join(self._conditions))


@_logprob.register(LifetimeRV)
def _lifetime_logp(op: LifetimeRV, values: list, *inputs: Any, **_: Any) -> Variable:
    terms = _Terms(op, inputs)
    return terms.checked(terms.logp(double(values[0])))


@_logccdf.register(LifetimeRV)
def _lifetime_logsf(op: LifetimeRV, value: Variable, *inputs: Any, **_: Any) -> Variable:
    terms, x = _Terms(op, inputs), double(value)
    if terms.entry is None:
        return terms.checked(terms.logsf(x))
    return terms.checked(Graph.where(x > terms.entry, terms.logsf(x) - terms.logsf(terms.entry), 0.0))


@_logcdf.register(LifetimeRV)
def _lifetime_logcdf(op: LifetimeRV, value: Variable, *inputs: Any, **_: Any) -> Variable:
    terms, x = _Terms(op, inputs), double(value)
    if terms.entry is None:
        return terms.checked(terms.logcdf(x))
    later = Graph.where(x > terms.entry, terms.logsf(x) - terms.logsf(terms.entry), -1.0)
    since = Graph.where(
        x > terms.entry, el.log1mexp(Graph, Graph.where(terms.entry > 0, later, -1.0)), -np.inf
    )
    return terms.checked(Graph.where(terms.entry > 0, since, terms.logcdf(x)))


@_icdf.register(LifetimeRV)
def _lifetime_quantile(op: LifetimeRV, value: Variable, *inputs: Any, **_: Any) -> Variable:
    terms, p = _Terms(op, inputs), double(value)
    x = terms.quantile(terms.law, pt.log1p(-p), pt.log(p))
    return terms.checked(Graph.where((p >= 0) & (p <= 1), x, np.nan))


@_support_point.register(LifetimeRV)
def _lifetime_support_point(op: LifetimeRV, rv: Variable, *inputs: Any) -> Variable:
    """The median of the units that fail."""
    terms = _Terms(op, inputs)
    law = op.family.susceptible.law(Graph, terms.eta)
    median = terms.quantile(law, double(el.LOG_HALF), double(el.LOG_HALF))
    return median if rv_size_is_none(terms.size) else pt.full(terms.size, median)


@transforms._default_transform.register(LifetimeRV)
def _lifetime_transform(op: LifetimeRV, rv: Variable) -> Any:
    if op.family.may_never_fail:
        return None
    entry = 2 + op.input_names.index("entry") if "entry" in op.extras else None
    if entry is None and not op.family.baseline.bounded:
        return transforms.log
    return transforms.Interval(bounds_fn=_Support(entry, op.family.baseline.bounded))


class _Support:
    def __init__(self, entry: int | None, bounded: bool) -> None:
        self.entry, self.bounded = entry, bounded

    def __call__(self, *inputs: Any) -> tuple[Variable, Variable]:
        return double(0.0) if self.entry is None else inputs[self.entry], inputs[2] if self.bounded else None
