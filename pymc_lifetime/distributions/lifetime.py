"""`Lifetime`, `EWPS`, `BXIIPS` and `WPF`, for the user's own PyMC models."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd
from pymc.distributions.distribution import Distribution
from pytensor.graph.basic import Variable
from pytensor.tensor.variable import TensorVariable

from .. import compat
from ..families import AnyFamily
from ..families import family as find_family
from ..likelihood.frozen import frozen
from .arguments import as_tensor, check_rows
from .causes import number_causes
from .episodes import with_episode_axis
from .graph import double
from .variable import EXTRAS, RECORDS, LifetimeRV

#: The keywords of `dist` that are PyMC's own.
_PYMC_KEYWORDS = ("shape", "size", "rng", "dims", "initval", "return_next_rng")
#: The keywords that `check_rows` holds against the observed times.
_CHECKED_KEYWORDS = ("entry", "truncation", "event", "upper", "weights")
#: The scale of the paper's BXIIPS, which has none.
_UNIT_SCALE = 1.0


class _LifetimeConstructor(Distribution):
    """The constructor behind the univariate distributions. It checks the data before PyMC takes them.

    PyMC builds a variable in `__new__`, which hands `*args` to `dist`. So each public class declares its
    real arguments twice: in `__init__` for Jedi, `help` and the manual, and in a `__new__` that only type
    checkers see. Python calls neither, since this constructor returns a tensor.
    """

    def __new__(cls, name: str, *args: Any, observed: Any = None, **kwargs: Any) -> Variable:
        series_names = _series_names(time=observed, cause=kwargs.get("cause"))
        family = args[0] if args else kwargs.get("family")
        kwargs |= number_causes(family, kwargs, numbers_are_labels=True)
        if observed is None and any(kwargs.get(key) is not None for key in RECORDS):
            raise TypeError(
                "`event`, `upper`, `weights` and `cause` describe observations, so they need `observed`."
            )
        if observed is not None:
            check_rows(observed, {key: kwargs.get(key) for key in _CHECKED_KEYWORDS})
            if not isinstance(observed, Variable):
                # PyMC takes a plain array of the times, read and rounded as the other ages are.
                observed = as_tensor(observed, "observed").data
        rv = super().__new__(cls, name, *args, observed=observed, **kwargs)
        rv.tag.series_names = series_names
        return rv


def _series_names(**columns: Any) -> dict[str, str]:
    """The names of the arguments that came as named Series, by their role, such as "time".

    They are kept on the variable, since held-out rows may have columns of these names.
    """
    return {
        role: column.name
        for role, column in columns.items()
        if isinstance(column, pd.Series) and isinstance(column.name, str)
    }


def _take(keywords: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    """Remove these names from `keywords`, in place, and give their entries in the order of `names`."""
    return {name: keywords.pop(name) for name in names if name in keywords}


class Lifetime(_LifetimeConstructor):
    r"""Any family of lifetimes as a PyMC distribution, with censoring and truncation.

    With the family's density $f$ and survival function $S$, a failure at age $x$ has the likelihood $f(x)$, a
    suspension has $S(x)$, and a failure in a window has $S(x) - S(\mathrm{upper})$. Each is divided by
    $S(\mathrm{entry}) - S(\mathrm{truncation})$, and raised to the power `weights`.

    The support is the family's own, which is $x > 0$ for most, cut to the ages between `entry` and
    `truncation`. Draws are uncensored lifetimes. Parameters may be any tensors, and data may be arrays,
    Series or `pm.Data`.

    Parameters
    ----------
    name : str
        The variable's name in the model.
    family : str, Family or dict
        A name such as "weibull" or "weibull-poisson", or the result of `lt.family`. A dict of these, by cause
        of failure, gives competing risks.
    m : int, optional
        The known whole number, above 1, of the binomial and negative binomial series.
    median : tensor_like of float, optional
        The median life, in place of `lam`. It samples far better, since the data pin it down.
    spread : tensor_like of float, optional
        The log of the upper quartile over the lower quartile, in place of the shape that is a power of time
        (`alpha`, `c` or `sigma`). With `cure`, both describe the units that can fail.
    observed : array_like, optional
        The age at which each unit failed or was last seen running. With `upper`, the start of its window.
    event : array_like, optional
        True or 1 for a failure, and false or 0 for a suspension, which is a unit that is still running
        (right censoring). By default all units failed.
    upper : array_like, optional
        The end of the window in which each unit failed. Equal ends are an exact failure, a blank or infinite
        end is right-censored, and a start of 0 is left-censored.
    weights : array_like, optional
        The number of units in each row.
    entry : array_like, optional
        The age from which each unit was watched (left truncation).
    truncation : array_like, optional
        The age by which each unit had to fail to be in the data (right truncation).
    episodes : array_like, optional
        For conditions that change, the ages at which a unit's episodes begin, as (unit, episode). They start
        at 0, go on in order, and are padded with infinity. `lam` or `median` then has a value for each
        episode.
    cause : array_like, optional
        The label of each row's cause of failure, if `family` is a dict. As `pm.Data` it holds the causes'
        numbers, from 0, and -1 where none is known.
    **kwargs
        The family's parameters by name, such as `lam` and `alpha`. Those of a cause are named as in
        "wearout.alpha". `cure` adds a fraction that never fails. PyMC's own keywords, such as `dims` and
        `shape`, go here too.

    Examples
    --------
    A Weibull model of four failures and a suspension:

    >>> import pymc as pm
    >>> hours = [120, 340, 560, 700, 1000]
    >>> failed = [1, 1, 1, 1, 0]
    >>> with pm.Model() as model:
    ...     median = pm.LogNormal("median", np.log(500), 1)
    ...     alpha = pm.LogNormal("alpha", 0, 1)
    ...     life = lt.Lifetime("life", "weibull", median=median, alpha=alpha, observed=hours, event=failed)
    >>> model.observed_RVs
    [life]
    """

    rv_type = LifetimeRV

    def __init__(
        self,
        name: str,
        family: str | AnyFamily | Mapping,
        *,
        m: int | None = None,
        median: Any = None,
        spread: Any = None,
        observed: Any = None,
        event: Any = None,
        upper: Any = None,
        weights: Any = None,
        entry: Any = None,
        truncation: Any = None,
        episodes: Any = None,
        cause: Any = None,
        **kwargs: Any,
    ) -> None: ...

    if TYPE_CHECKING:

        def __new__(
            cls,
            name: str,
            family: str | AnyFamily | Mapping,
            *,
            m: int | None = None,
            median: Any = None,
            spread: Any = None,
            observed: Any = None,
            event: Any = None,
            upper: Any = None,
            weights: Any = None,
            entry: Any = None,
            truncation: Any = None,
            episodes: Any = None,
            cause: Any = None,
            **kwargs: Any,
        ) -> TensorVariable: ...

    @classmethod
    def dist(
        cls,
        family: str | AnyFamily | Mapping,
        *,
        m: int | None = None,
        median: Any = None,
        spread: Any = None,
        **kwargs: Any,
    ) -> Variable:
        """The distribution outside a model, as for `pm.logp`, `pm.draw` or `pm.Censored`.

        Parameters
        ----------
        family : str, Family or dict
            A name such as "weibull" or "weibull-poisson", or the result of `lt.family`. A dict of these, by
            cause of failure, gives competing risks.
        m : int, optional
            The known whole number, above 1, of the binomial and negative binomial series.
        median : tensor_like of float, optional
            The median life, in place of `lam`. It samples far better, since the data pin it down.
        spread : tensor_like of float, optional
            The log of the upper quartile over the lower quartile, in place of the shape that is a power of
            time (`alpha`, `c` or `sigma`). With `cure`, both describe the units that can fail.
        **kwargs
            The family's parameters, the keywords that describe the data, such as `entry` and `event`, and
            PyMC's `shape` or `size`. Numbers in `cause` are read as in a `pm.Data`, and words as labels.

        Returns
        -------
        TensorVariable
            A random variable that belongs to no model.
        """
        family = find_family(family, m, cure=kwargs.get("cure") is not None)
        kwargs |= number_causes(family, kwargs, numbers_are_labels=False)
        options = _take(kwargs, _PYMC_KEYWORDS)
        extras = _take(kwargs, EXTRAS)
        extras = {name: as_tensor(values, name) for name, values in extras.items() if values is not None}
        parameters = dict(kwargs, median=median, spread=spread)
        parameters = {name: value for name, value in parameters.items() if value is not None}
        given = {name: double(parameters[name]) for name in family.stated(parameters)} | extras
        given = with_episode_axis(family, given)
        return super().dist(list(given.values()), op=LifetimeRV.of(frozen(family), given), **options)

    @classmethod
    def rv_op(cls, *inputs: Any, op: LifetimeRV, **options: Any) -> Variable:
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


class EWPS(Lifetime):
    r"""The extended Weibull power series distribution of Morais and Ferrari (2014).

    The survival function, on the support $x > 0$, is

    $$S(x) = \frac{C(\theta e^{-(x / \lambda)^\alpha})}{C(\theta)}.$$

    At $\theta = 0$ this is the Weibull distribution. A positive $\theta$ describes a series system of an
    unknown number of Weibull components, and for most series a negative one describes a parallel system.

    | Series | $C(\theta)$ | Range of `theta` |
    |---|---|---|
    | poisson | $e^\theta - 1$ | any number |
    | geometric | $\theta / (1 - \theta)$ | below 1 |
    | logarithmic | $-\log(1 - \theta)$ | below 1 |
    | binomial | $(1 + \theta)^m - 1$ | above -1 |
    | negative_binomial | $\theta (1 - \theta)^{-m}$ | from 1 / (1 - m) to 1 |
    | logarithmic_ii | $\log((1 + \theta) / (1 - \theta))$ | from -1 to 1 |

    Parameters
    ----------
    name : str
        The variable's name in the model.
    lam : tensor_like of float
        The scale, above 0, in the unit of the times. At `theta` = 0 it is the characteristic life.
    alpha : tensor_like of float
        The Weibull shape, above 0. Weibull++ and many textbooks call it beta.
    theta : tensor_like of float
        The parameter of the series. A larger value raises the early hazard and shortens life.
    series : str, default "poisson"
        The power series: "poisson", "geometric", "logarithmic", "binomial", "negative_binomial" or
        "logarithmic_ii".
    m : int, optional
        The known whole number, above 1, of the binomial and negative binomial series.
    median : tensor_like of float, optional
        The median life, in place of `lam`. It samples far better, since the data pin it down.
    spread : tensor_like of float, optional
        The log of the upper quartile over the lower quartile, in place of `alpha`.
    observed : array_like, optional
        The age at which each unit failed or was last seen running. With `upper`, the start of its window.
    event : array_like, optional
        True or 1 for a failure, and false or 0 for a suspension, which is a unit that is still running
        (right censoring). By default all units failed.
    upper : array_like, optional
        The end of the window in which each unit failed. Equal ends are an exact failure, a blank or infinite
        end is right-censored, and a start of 0 is left-censored.
    weights : array_like, optional
        The number of units in each row.
    entry : array_like, optional
        The age from which each unit was watched (left truncation).
    truncation : array_like, optional
        The age by which each unit had to fail to be in the data (right truncation).
    episodes : array_like, optional
        For conditions that change, the ages at which a unit's episodes begin, as (unit, episode). They start
        at 0, go on in order, and are padded with infinity. `lam` or `median` then has a value for each
        episode.
    **kwargs
        `cure`, the fraction of units that never fail, and PyMC's own keywords, such as `dims` and `shape`.

    Examples
    --------
    A model of four failures and a suspension:

    >>> import pymc as pm
    >>> hours = [120, 340, 560, 700, 1000]
    >>> failed = [1, 1, 1, 1, 0]
    >>> with pm.Model() as model:
    ...     median = pm.LogNormal("median", np.log(500), 1)
    ...     alpha = pm.LogNormal("alpha", 0, 1)
    ...     theta = pm.Normal("theta", 0, 3)
    ...     life = lt.EWPS("life", median=median, alpha=alpha, theta=theta, observed=hours, event=failed)

    The reliability at 100 hours, for known parameters:

    >>> life = lt.EWPS.dist(lam=100, alpha=2, theta=0.5, series="geometric")
    >>> print(np.exp(pm.logccdf(life, 100).eval()).round(3))
    0.225
    """

    rv_op = Lifetime.rv_op  # PyMC's metaclass does not let it be inherited

    def __init__(
        self,
        name: str,
        lam: Any = None,
        alpha: Any = None,
        theta: Any = None,
        series: Any = "poisson",
        m: int | None = None,
        *,
        median: Any = None,
        spread: Any = None,
        observed: Any = None,
        event: Any = None,
        upper: Any = None,
        weights: Any = None,
        entry: Any = None,
        truncation: Any = None,
        episodes: Any = None,
        **kwargs: Any,
    ) -> None: ...

    if TYPE_CHECKING:

        def __new__(
            cls,
            name: str,
            lam: Any = None,
            alpha: Any = None,
            theta: Any = None,
            series: Any = "poisson",
            m: int | None = None,
            *,
            median: Any = None,
            spread: Any = None,
            observed: Any = None,
            event: Any = None,
            upper: Any = None,
            weights: Any = None,
            entry: Any = None,
            truncation: Any = None,
            episodes: Any = None,
            **kwargs: Any,
        ) -> TensorVariable: ...

    @classmethod
    def dist(  # type: ignore[override]
        cls,
        lam: Any = None,
        alpha: Any = None,
        theta: Any = None,
        series: Any = "poisson",
        m: int | None = None,
        *,
        median: Any = None,
        spread: Any = None,
        **kwargs: Any,
    ) -> Variable:
        """The distribution outside a model, as for `pm.logp`, `pm.draw` or `pm.Censored`.

        Parameters
        ----------
        lam : tensor_like of float
            The scale, above 0, in the unit of the times. At `theta` = 0 it is the characteristic life.
        alpha : tensor_like of float
            The Weibull shape, above 0. Weibull++ and many textbooks call it beta.
        theta : tensor_like of float
            The parameter of the series. A larger value raises the early hazard and shortens life.
        series : str, default "poisson"
            The power series: "poisson", "geometric", "logarithmic", "binomial", "negative_binomial" or
            "logarithmic_ii".
        m : int, optional
            The known whole number, above 1, of the binomial and negative binomial series.
        median : tensor_like of float, optional
            The median life, in place of `lam`. It samples far better, since the data pin it down.
        spread : tensor_like of float, optional
            The log of the upper quartile over the lower quartile, in place of `alpha`.
        **kwargs
            `cure`, the keywords that describe the data, such as `entry` and `event`, and PyMC's `shape` or
            `size`.

        Returns
        -------
        TensorVariable
            A random variable that belongs to no model.
        """
        family = find_family("weibull", m, series=series)
        return super().dist(family, lam=lam, alpha=alpha, theta=theta, median=median, spread=spread, **kwargs)


class BXIIPS(Lifetime):
    r"""The Burr XII power series distribution of Silva and Cordeiro (2015), with a scale.

    The survival function, on the support $x > 0$, is

    $$S(x) = \frac{C(\theta (1 + (x / \lambda)^c)^{-k})}{C(\theta)}.$$

    At $\theta = 0$ this is the Burr XII distribution. The tail is heavy: the mean exists only if $ck > 1$.

    | Series | $C(\theta)$ | Range of `theta` |
    |---|---|---|
    | poisson | $e^\theta - 1$ | any number |
    | geometric | $\theta / (1 - \theta)$ | below 1 |
    | logarithmic | $-\log(1 - \theta)$ | below 1 |
    | binomial | $(1 + \theta)^m - 1$ | above -1 |
    | negative_binomial | $\theta (1 - \theta)^{-m}$ | from 1 / (1 - m) to 1 |
    | logarithmic_ii | $\log((1 + \theta) / (1 - \theta))$ | from -1 to 1 |

    Parameters
    ----------
    name : str
        The variable's name in the model.
    c : tensor_like of float
        The shape that is a power of time, above 0.
    k : tensor_like of float
        The second shape, above 0. The survival falls as the power `c * k` of a great age.
    theta : tensor_like of float
        The parameter of the series. A larger value raises the early hazard and shortens life.
    lam : tensor_like of float, default 1.0
        The scale, above 0, in the unit of the times. The paper has none, which is a scale of 1.
    series : str, default "geometric"
        The power series: "poisson", "geometric", "logarithmic", "binomial", "negative_binomial" or
        "logarithmic_ii".
    m : int, optional
        The known whole number, above 1, of the binomial and negative binomial series.
    median : tensor_like of float, optional
        The median life, in place of `lam`. It samples far better, since the data pin it down.
    spread : tensor_like of float, optional
        The log of the upper quartile over the lower quartile, in place of `c`.
    observed : array_like, optional
        The age at which each unit failed or was last seen running. With `upper`, the start of its window.
    event : array_like, optional
        True or 1 for a failure, and false or 0 for a suspension, which is a unit that is still running
        (right censoring). By default all units failed.
    upper : array_like, optional
        The end of the window in which each unit failed. Equal ends are an exact failure, a blank or infinite
        end is right-censored, and a start of 0 is left-censored.
    weights : array_like, optional
        The number of units in each row.
    entry : array_like, optional
        The age from which each unit was watched (left truncation).
    truncation : array_like, optional
        The age by which each unit had to fail to be in the data (right truncation).
    episodes : array_like, optional
        For conditions that change, the ages at which a unit's episodes begin, as (unit, episode). They start
        at 0, go on in order, and are padded with infinity. `lam` or `median` then has a value for each
        episode.
    **kwargs
        `cure`, the fraction of units that never fail, and PyMC's own keywords, such as `dims` and `shape`.

    Examples
    --------
    A model of four failures and a suspension:

    >>> import pymc as pm
    >>> hours = [120, 340, 560, 700, 1000]
    >>> failed = [1, 1, 1, 1, 0]
    >>> with pm.Model() as model:
    ...     median = pm.LogNormal("median", np.log(500), 1)
    ...     c = pm.LogNormal("c", 0, 1)
    ...     theta = pm.Uniform("theta", 0, 1)
    ...     life = lt.BXIIPS("life", c=c, k=2, theta=theta, median=median, observed=hours, event=failed)

    The reliability at 100 hours, for known parameters:

    >>> life = lt.BXIIPS.dist(c=2, k=1, theta=0.5, lam=100)
    >>> print(np.exp(pm.logccdf(life, 100).eval()).round(3))
    0.333
    """

    rv_op = Lifetime.rv_op

    def __init__(
        self,
        name: str,
        c: Any = None,
        k: Any = None,
        theta: Any = None,
        lam: Any = _UNIT_SCALE,
        series: Any = "geometric",
        m: int | None = None,
        *,
        median: Any = None,
        spread: Any = None,
        observed: Any = None,
        event: Any = None,
        upper: Any = None,
        weights: Any = None,
        entry: Any = None,
        truncation: Any = None,
        episodes: Any = None,
        **kwargs: Any,
    ) -> None: ...

    if TYPE_CHECKING:

        def __new__(
            cls,
            name: str,
            c: Any = None,
            k: Any = None,
            theta: Any = None,
            lam: Any = _UNIT_SCALE,
            series: Any = "geometric",
            m: int | None = None,
            *,
            median: Any = None,
            spread: Any = None,
            observed: Any = None,
            event: Any = None,
            upper: Any = None,
            weights: Any = None,
            entry: Any = None,
            truncation: Any = None,
            episodes: Any = None,
            **kwargs: Any,
        ) -> TensorVariable: ...

    @classmethod
    def dist(  # type: ignore[override]
        cls,
        c: Any = None,
        k: Any = None,
        theta: Any = None,
        lam: Any = _UNIT_SCALE,
        series: Any = "geometric",
        m: int | None = None,
        *,
        median: Any = None,
        spread: Any = None,
        **kwargs: Any,
    ) -> Variable:
        """The distribution outside a model, as for `pm.logp`, `pm.draw` or `pm.Censored`.

        Parameters
        ----------
        c : tensor_like of float
            The shape that is a power of time, above 0.
        k : tensor_like of float
            The second shape, above 0. The survival falls as the power `c * k` of a great age.
        theta : tensor_like of float
            The parameter of the series. A larger value raises the early hazard and shortens life.
        lam : tensor_like of float, default 1.0
            The scale, above 0, in the unit of the times. The paper has none, which is a scale of 1.
        series : str, default "geometric"
            The power series: "poisson", "geometric", "logarithmic", "binomial", "negative_binomial" or
            "logarithmic_ii".
        m : int, optional
            The known whole number, above 1, of the binomial and negative binomial series.
        median : tensor_like of float, optional
            The median life, in place of `lam`. It samples far better, since the data pin it down.
        spread : tensor_like of float, optional
            The log of the upper quartile over the lower quartile, in place of `c`.
        **kwargs
            `cure`, the keywords that describe the data, such as `entry` and `event`, and PyMC's `shape` or
            `size`.

        Returns
        -------
        TensorVariable
            A random variable that belongs to no model.
        """
        family = find_family("burr", m, series=series)
        # The median stands in place of `lam`, so the default scale gives way to it.
        if median is not None and lam is _UNIT_SCALE:
            lam = None
        return super().dist(family, lam=lam, c=c, k=k, theta=theta, median=median, spread=spread, **kwargs)


class WPF(Lifetime):
    r"""The Weibull-power function distribution of Tahir et al. (2016), whose lifetimes have an end.

    The survival function, on the support $0 < x < \lambda$, is

    $$S(x) = \exp\left(-a \left(\frac{x^\beta}{\lambda^\beta - x^\beta}\right)^b\right).$$

    The hazard rises without bound towards $\lambda$. It has the shape of a bathtub if $b \beta < 1$.

    Parameters
    ----------
    name : str
        The variable's name in the model.
    a : tensor_like of float
        The factor of the cumulative hazard, above 0.
    b : tensor_like of float
        The Weibull shape, above 0.
    beta : tensor_like of float
        The shape of the power function, above 0.
    lam : tensor_like of float
        The end point, which no unit outlives. The paper calls it alpha. It must exceed every time.
    median : tensor_like of float, optional
        The median life, in place of `lam`. It samples far better, since the data pin it down.
    observed : array_like, optional
        The age at which each unit failed or was last seen running. With `upper`, the start of its window.
    event : array_like, optional
        True or 1 for a failure, and false or 0 for a suspension, which is a unit that is still running
        (right censoring). By default all units failed.
    upper : array_like, optional
        The end of the window in which each unit failed. Equal ends are an exact failure, a blank or infinite
        end is right-censored, and a start of 0 is left-censored.
    weights : array_like, optional
        The number of units in each row.
    entry : array_like, optional
        The age from which each unit was watched (left truncation).
    truncation : array_like, optional
        The age by which each unit had to fail to be in the data (right truncation).
    episodes : array_like, optional
        For conditions that change, the ages at which a unit's episodes begin, as (unit, episode). They start
        at 0, go on in order, and are padded with infinity. `lam` or `median` then has a value for each
        episode.
    **kwargs
        `cure`, the fraction of units that never fail, and PyMC's own keywords, such as `dims` and `shape`.

    Examples
    --------
    A model of four failures and a suspension, whose prior keeps the end point above every time:

    >>> import pymc as pm
    >>> hours = [120, 340, 560, 700, 1000]
    >>> failed = [1, 1, 1, 1, 0]
    >>> with pm.Model() as model:
    ...     a = pm.LogNormal("a", 0, 1)
    ...     b = pm.LogNormal("b", 0, 1)
    ...     lam = max(hours) + pm.LogNormal("margin", np.log(300), 1)
    ...     life = lt.WPF("life", a=a, b=b, beta=1, lam=lam, observed=hours, event=failed)

    The reliability at 50 hours, for known parameters:

    >>> life = lt.WPF.dist(a=1, b=2, beta=1, lam=100)
    >>> print(np.exp(pm.logccdf(life, 50).eval()).round(3))
    0.368
    """

    rv_op = Lifetime.rv_op

    def __init__(
        self,
        name: str,
        a: Any,
        b: Any,
        beta: Any,
        lam: Any = None,
        *,
        median: Any = None,
        observed: Any = None,
        event: Any = None,
        upper: Any = None,
        weights: Any = None,
        entry: Any = None,
        truncation: Any = None,
        episodes: Any = None,
        **kwargs: Any,
    ) -> None: ...

    if TYPE_CHECKING:

        def __new__(
            cls,
            name: str,
            a: Any,
            b: Any,
            beta: Any,
            lam: Any = None,
            *,
            median: Any = None,
            observed: Any = None,
            event: Any = None,
            upper: Any = None,
            weights: Any = None,
            entry: Any = None,
            truncation: Any = None,
            episodes: Any = None,
            **kwargs: Any,
        ) -> TensorVariable: ...

    @classmethod
    def dist(  # type: ignore[override]
        cls, a: Any, b: Any, beta: Any, lam: Any = None, *, median: Any = None, **kwargs: Any
    ) -> Variable:
        """The distribution outside a model, as for `pm.logp`, `pm.draw` or `pm.Censored`.

        Parameters
        ----------
        a : tensor_like of float
            The factor of the cumulative hazard, above 0.
        b : tensor_like of float
            The Weibull shape, above 0.
        beta : tensor_like of float
            The shape of the power function, above 0.
        lam : tensor_like of float
            The end point, which no unit outlives. The paper calls it alpha. It must exceed every time.
        median : tensor_like of float, optional
            The median life, in place of `lam`. It samples far better, since the data pin it down.
        **kwargs
            `cure`, the keywords that describe the data, such as `entry` and `event`, and PyMC's `shape` or
            `size`.

        Returns
        -------
        TensorVariable
            A random variable that belongs to no model.
        """
        return super().dist("wpf", lam=lam, a=a, b=b, beta=beta, median=median, **kwargs)
