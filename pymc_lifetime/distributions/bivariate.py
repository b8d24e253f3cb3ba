"""The Marshall-Olkin bivariate WPF (Tahir et al. 2016, section 8)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.distributions.custom import CustomDistRV
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Distribution, _support_point
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.logprob.abstract import _logccdf, _logprob
from pytensor.graph.basic import Variable
from pytensor.tensor.variable import TensorVariable

from .. import compat
from ..errors import DataError
from ..families import family
from ..families.elementary import LOG_HALF
from ..families.laws.law import Law, log_ratio
from .arguments import as_tensor, check_rows
from .graph import Graph, double
from .support import NotLatent

_WPF = family("wpf")


class BivariateWPFRV(CustomDistRV):
    """The PyTensor operation behind `BivariateWPF`.

    Parameters
    ----------
    name, ndim_supp, ndims_params, dtype, inplace, signature
        As for PyTensor's `RandomVariable`.
    """

    name = "bivariate_wpf"
    dtype = "float64"
    _print_name = ("BivariateWPF", "\\operatorname{BivariateWPF}")

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> np.ndarray:  # type: ignore[override]
        """Draw pairs. Each member fails of its own cause or of the common shock, whichever comes first.

        `arguments` are a1, a2, a3, b, beta, lam, the status, which plays no part, and the size.
        """
        *rates, b, beta, lam, _, size = arguments
        shape = np.broadcast_shapes(*map(np.shape, arguments[:6])) if size is None else size
        first, second, shock = (_WPF(lam=lam, a=a, b=b, beta=beta).rvs(shape, rng) for a in rates)
        return np.stack([np.minimum(first, shock), np.minimum(second, shock)], axis=-1)


class _PairConstructor(Distribution):
    """The constructor behind `BivariateWPF`. It checks the data before PyMC takes them.

    The public class only declares its arguments, as `Lifetime` does.
    """

    def __new__(cls, name: str, *args: Any, observed: Any = None, **kwargs: Any) -> Variable:
        if observed is None:
            if kwargs.get("event") is not None:
                raise TypeError("`event` describes observations, so it needs `observed`.")
        elif not isinstance(observed, Variable) and np.shape(observed)[-1:] != (2,):
            raise DataError(f"`observed` needs a pair in each row; it has shape {np.shape(observed)}.")
        else:
            check_rows(observed, {"event": kwargs.get("event")})
        return super().__new__(cls, name, *args, observed=observed, **kwargs)


class BivariateWPF(_PairConstructor):
    r"""The bivariate WPF of Tahir et al. (2016): two lifetimes that share a cause of failure.

    This is the Marshall-Olkin pair $(\min(X_1, X_3), \min(X_2, X_3))$ of three independent WPF lifetimes.
    The joint survival function, on the support $0 < x, y < \lambda$, is

    $$S(x, y) = \exp(-a_1 H(x) - a_2 H(y) - a_3 H(\max(x, y))),$$

    where $H(x) = (x^\beta / (\lambda^\beta - x^\beta))^b$. `pm.logccdf` gives its log. The last axis of a
    value holds the pair. Equal failure times are a tie, which has the probability $a_3 / (a_1 + a_2 + a_3)$.
    The variable can be observed or drawn from, but MCMC cannot sample it as a latent variable.

    Parameters
    ----------
    name : str
        The variable's name in the model.
    a1, a2 : tensor_like of float
        The factors of the cumulative hazards of the two members' own causes, above 0.
    a3 : tensor_like of float
        The factor of the cumulative hazard of the common cause, above 0.
    b : tensor_like of float
        The Weibull shape, above 0.
    beta : tensor_like of float
        The shape of the power function, above 0.
    lam : tensor_like of float
        The end point, which neither member outlives.
    event : array_like, optional
        Shaped like the pairs, and false or 0 where that member was still running. By default all failed.
    observed : array_like, optional
        The ages at which the two members failed or were last seen running, with a pair in each row.
    **kwargs
        PyMC's own keywords, such as `dims` and `shape`.

    Examples
    --------
    Three pairs, of which the second failed together and the third has a member that is still running:

    >>> import pymc as pm
    >>> pairs = [[2.0, 3.5], [4.0, 4.0], [1.5, 6.0]]
    >>> failed = [[1, 1], [1, 1], [1, 0]]
    >>> with pm.Model() as model:
    ...     a = pm.LogNormal("a", 0, 1, shape=3)
    ...     life = lt.BivariateWPF("life", a[0], a[1], a[2], 1.2, 1.5, lam=10, observed=pairs, event=failed)
    >>> model.observed_RVs
    [life]
    """

    rv_type = BivariateWPFRV

    def __init__(
        self,
        name: str,
        a1: Any,
        a2: Any,
        a3: Any,
        b: Any,
        beta: Any,
        lam: Any,
        event: Any = None,
        *,
        observed: Any = None,
        **kwargs: Any,
    ) -> None: ...

    if TYPE_CHECKING:

        def __new__(
            cls,
            name: str,
            a1: Any,
            a2: Any,
            a3: Any,
            b: Any,
            beta: Any,
            lam: Any,
            event: Any = None,
            *,
            observed: Any = None,
            **kwargs: Any,
        ) -> TensorVariable: ...

    @classmethod
    def dist(
        cls, a1: Any, a2: Any, a3: Any, b: Any, beta: Any, lam: Any, event: Any = None, **kwargs: Any
    ) -> Variable:
        """The distribution outside a model, as for `pm.logp` or `pm.draw`.

        Parameters
        ----------
        a1, a2 : tensor_like of float
            The factors of the cumulative hazards of the two members' own causes, above 0.
        a3 : tensor_like of float
            The factor of the cumulative hazard of the common cause, above 0.
        b : tensor_like of float
            The Weibull shape, above 0.
        beta : tensor_like of float
            The shape of the power function, above 0.
        lam : tensor_like of float
            The end point, which neither member outlives.
        event : array_like, optional
            Shaped like the pairs, and false or 0 where that member was still running. By default all failed.
        **kwargs
            PyMC's `shape` or `size`.

        Returns
        -------
        TensorVariable
            A random variable that belongs to no model.
        """
        status = as_tensor(True if event is None else event, "event")
        # All axes of the status are declared as core axes, so that it does not broadcast with the parameters
        # and set the shape of the draws.
        core = ",".join(f"event{k}" for k in range(status.ndim))
        op = BivariateWPFRV(signature=f"(),(),(),(),(),(),({core})->(2)")
        return super().dist([*map(double, (a1, a2, a3, b, beta, lam)), status], op=op, **kwargs)

    @classmethod
    def rv_op(cls, *inputs: Any, op: BivariateWPFRV, **options: Any) -> Variable:
        """The random variable of an operation. PyMC calls this from `dist`.

        Parameters
        ----------
        *inputs : TensorVariable
            The operation's inputs.
        op : RandomVariable
            The operation.
        **options
            PyTensor's `size` and `rng`.

        Returns
        -------
        TensorVariable
            The random variable.
        """
        return compat.call_random_variable(op, *inputs, **options)


def _law(a: Variable, b: Variable, beta: Variable) -> Law:
    """The law of log(x / lam) for a WPF lifetime x."""
    return _WPF.law(Graph, {"a": Graph.log(a), "b": Graph.log(b), "beta": Graph.log(beta)})


def _joint(value: Variable, event: Variable, parameters: tuple) -> Variable:
    """The log-likelihood of each pair in `value`, where `event` marks the members that failed.

    It is the log joint survival, plus for each failure the log hazard of the causes that can explain it. Only
    the common cause explains a tie. The earlier failure of two is of the member's own cause, since the common
    one would have ended both. The later may be of either.
    """
    a1, a2, a3, b, beta, lam = parameters
    # With a = 1 the log-survival is -H, which each cause multiplies by its own factor.
    law = _law(1.0, b, beta)
    x = value[..., 0]
    y = value[..., 1]
    event = pt.broadcast_to(event, value.shape) > 0
    tie = pt.eq(x, y) & event[..., 0] & event[..., 1]
    total: Variable = 0.0
    # The shared cause is at risk until the later time. A tie is one event, counted with the first.
    members = [
        (x, y, a1, x >= y, event[..., 0]),
        (y, x, a2, y > x, event[..., 1] & ~tie),
    ]
    for age, other_age, rate, is_later, failed in members:
        inside = (age > 0) & (age < lam)
        # An age outside the support is replaced by a harmless one, so that no NaN enters the gradient.
        time = Graph.where(inside, age, 0.5 * lam)
        z = log_ratio(Graph, time, lam)
        # `failure_rate` sums the factors of the causes that can explain this member's failure. `is_later` is
        # true for just one member, even at equal ages, so the common cause's hazard is accumulated once.
        failure_rate = Graph.where(tie, a3, rate + a3 * (age > other_age))
        term = (rate + a3 * is_later) * law.logsf(z)
        term += Graph.where(failed, Graph.log(failure_rate / time) + law.loghazard(z), 0.0)
        # Outside the support, only survival to an age of 0 or less is possible, and it is certain.
        total += Graph.where(inside, term, Graph.where(failed | (age >= lam), -np.inf, 0.0))
    return check_parameters(total, *(p > 0 for p in parameters), msg="a1, a2, a3, b, beta, lam > 0")


@_logprob.register(BivariateWPFRV)
def _bivariate_logp(op: BivariateWPFRV, values: list, *inputs: Any, **_: Any) -> Variable:
    """The log-probability of each pair.

    The inputs are the generator, the size, the six parameters and `event`. PyTensor pads `event` with leading
    axes, which are dropped.
    """
    event = inputs[-1][(0,) * (inputs[-1].ndim - op.ndims_params[-1])]
    return _joint(double(values[0]), event, inputs[2:-1])


@_logccdf.register(BivariateWPFRV)
def _bivariate_logsf(op: BivariateWPFRV, value: Variable, *inputs: Any, **_: Any) -> Variable:
    """The log joint survival, which is the likelihood of a pair in which neither member failed."""
    return _joint(double(value), double(0.0), inputs[2:-1])


@_support_point.register(BivariateWPFRV)
def _bivariate_support_point(op: BivariateWPFRV, rv: Variable, rng: Any, size: Any, *inputs: Any) -> Variable:
    """The point that PyMC takes as typical: the median of each member, whose factor is its own plus a3."""
    a1, a2, a3, b, beta, lam, _ = inputs
    half = double(LOG_HALF)
    medians = [lam * pt.exp(_law(a + a3, b, beta).quantile(half, half)) for a in (a1, a2)]
    pair = pt.stack(pt.broadcast_arrays(*medians), axis=-1)
    return pair if rv_size_is_none(size) else pt.full((*size, 2), pair)


@transforms._default_transform.register(BivariateWPFRV)
def _bivariate_transform(op: BivariateWPFRV, rv: Variable) -> Any:
    """The transform that refuses a latent pair.

    A tie has positive probability, which a sampler on the plane would silently leave out.
    """
    return NotLatent("A BivariateWPF can be observed or drawn from, but not sampled by MCMC.", op.ndim_supp)
