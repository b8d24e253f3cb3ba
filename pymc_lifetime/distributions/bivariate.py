"""The Marshall-Olkin bivariate WPF (Tahir et al. 2016, section 8)."""

from __future__ import annotations

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.distributions.custom import CustomDistRV
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Distribution, _support_point
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.logprob.abstract import _logccdf, _logprob
from pymc.logprob.transforms import Transform
from pytensor.graph.basic import Variable

from .. import compat
from ..errors import DataError
from ..families import family
from ..families.elementary import LOG_HALF
from ..families.law import Law, log_ratio
from .graph import Graph, double
from .lifetime import as_tensor, check_rows

_WPF = family("wpf")


class BivariateWPFRV(CustomDistRV):
    name = "bivariate_wpf"
    dtype = "float64"
    _print_name = ("BivariateWPF", "\\operatorname{BivariateWPF}")

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> np.ndarray:  # type: ignore[override]
        *rates, b, beta, lam, _, size = arguments
        shape = np.broadcast_shapes(*map(np.shape, arguments[:6])) if size is None else size
        first, second, shock = (_WPF(lam=lam, a=a, b=b, beta=beta).rvs(shape, rng) for a in rates)
        return np.stack([np.minimum(first, shock), np.minimum(second, shock)], axis=-1)


class BivariateWPF(Distribution):
    """Two lifetimes that share a cause of failure: (min(X1, X3), min(X2, X3)).

    The Xi are independent WPF with parameters `a1`, `a2`, `a3` and common `b`, `beta` and `lam`. The
    last axis of a value holds the pair. Equal failure times are a tie, with probability
    a3 / (a1 + a2 + a3). `pm.logccdf` gives the log of the joint survival function.

    Keyword Args:
        event: Shaped like `observed`; false or 0 where that member was still running.
    """

    rv_type = BivariateWPFRV

    def __new__(cls, name: str, *args: Any, observed: Any = None, **kwargs: Any) -> Variable:
        if observed is None:
            if kwargs.get("event") is not None:
                raise TypeError("`event` describes observations, so it needs `observed`.")
        elif not isinstance(observed, Variable) and np.shape(observed)[-1:] != (2,):
            raise DataError(f"`observed` needs a pair in each row; it has shape {np.shape(observed)}.")
        else:
            check_rows(observed, {"event": kwargs.get("event")})
        return super().__new__(cls, name, *args, observed=observed, **kwargs)

    @classmethod
    def dist(
        cls, a1: Any, a2: Any, a3: Any, b: Any, beta: Any, lam: Any, event: Any = None, **kwargs: Any
    ) -> Variable:
        """The same variable outside a model."""
        status = as_tensor(True if event is None else event, "event")
        core = ",".join(f"event{k}" for k in range(status.ndim))
        op = BivariateWPFRV(signature=f"(),(),(),(),(),(),({core})->(2)")
        return super().dist([*map(double, (a1, a2, a3, b, beta, lam)), status], op=op, **kwargs)

    @classmethod
    def rv_op(cls, *inputs: Any, op: BivariateWPFRV, **options: Any) -> Variable:
        return compat.call_random_variable(op, *inputs, **options)


def _law(a: Variable, b: Variable, beta: Variable) -> Law:
    return _WPF.law(Graph, {"a": Graph.log(a), "b": Graph.log(b), "beta": Graph.log(beta)})


def _joint(value: Variable, event: Variable, parameters: tuple) -> Variable:
    """The log joint survival, plus the log hazard of the causes that can explain each failure."""
    a1, a2, a3, b, beta, lam = parameters
    law, (x, y) = _law(1.0, b, beta), (value[..., 0], value[..., 1])
    event = pt.broadcast_to(event, value.shape) > 0
    tie = pt.eq(x, y) & event[..., 0] & event[..., 1]
    total: Variable = 0.0
    # The shared cause is at risk until the later time. A tie is one event, counted with the first.
    members = (x, y, a1, x >= y, event[..., 0]), (y, x, a2, y > x, event[..., 1] & ~tie)
    for own, other, rate, later, failed in members:
        inside = (own > 0) & (own < lam)
        time = Graph.where(inside, own, 0.5 * lam)
        z = log_ratio(Graph, time, lam)
        cause = Graph.where(tie, a3, rate + a3 * (own > other))
        term = (rate + a3 * later) * law.logsf(z)
        term += Graph.where(failed, Graph.log(cause / time) + law.loghazard(z), 0.0)
        total += Graph.where(inside, term, Graph.where(failed | (own >= lam), -np.inf, 0.0))
    return check_parameters(total, *(p > 0 for p in parameters), msg="a1, a2, a3, b, beta, lam > 0")


@_logprob.register(BivariateWPFRV)
def _bivariate_logp(op: BivariateWPFRV, values: list, *inputs: Any, **_: Any) -> Variable:
    event = inputs[-1][(0,) * (inputs[-1].ndim - op.ndims_params[-1])]
    return _joint(double(values[0]), event, inputs[2:-1])


@_logccdf.register(BivariateWPFRV)
def _bivariate_logsf(op: BivariateWPFRV, value: Variable, *inputs: Any, **_: Any) -> Variable:
    return _joint(double(value), double(0.0), inputs[2:-1])


@_support_point.register(BivariateWPFRV)
def _bivariate_support_point(op: BivariateWPFRV, rv: Variable, rng: Any, size: Any, *inputs: Any) -> Variable:
    a1, a2, a3, b, beta, lam, _ = inputs
    half = double(LOG_HALF)
    medians = [lam * pt.exp(_law(a + a3, b, beta).quantile(half, half)) for a in (a1, a2)]
    pair = pt.stack(pt.broadcast_arrays(*medians), axis=-1)
    return pair if rv_size_is_none(size) else pt.full((*size, 2), pair)


class _NotLatent(Transform):
    """A tie has positive probability, which a sampler on the plane would silently leave out."""

    name, ndim_supp = "pair", 1

    def forward(self, value: Variable, *inputs: Any) -> Variable:
        return value

    def backward(self, value: Variable, *inputs: Any) -> Variable:
        raise NotImplementedError("A BivariateWPF can be observed or drawn from, but not sampled by MCMC.")


@transforms._default_transform.register(BivariateWPFRV)
def _bivariate_transform(op: BivariateWPFRV, rv: Variable) -> Any:
    return _NotLatent()
