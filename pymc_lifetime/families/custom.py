"""Baselines and series from a few lines of the user's own."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from . import elementary as el
from .arrays import Array, Namespace, NumPy
from .baselines import HazardBaseline
from .lookup import BASELINES, SERIES
from .parameters import Parameter, Values, two_sided
from .series import Series, Tails, link_grid

Formula = Callable[..., Array]
#: Takes a formula and the names of its parameters, and gives another in its place.
FormulaChange = Callable[[Formula, Sequence[str]], Formula]
#: Names that the library's calls and results use, which no parameter may take.
_RESERVED = {"lam", "theta", "cure", "m", "shape", "size", "dims", "name", "coef", "term"}
_RESERVED |= {"observed", "event", "upper", "entry", "weights", "family", "chain", "draw"}
_ALSO_FREE = {"gompertz", "generalized_gamma"}  # users had baselines of these names before they were built in
#: The nodes and weights of Gauss's rule of three points.
_GAUSS = list(zip(*np.polynomial.legendre.leggauss(3), strict=True))


class CustomBaseline(HazardBaseline):
    """A lifetime distribution of your own, given by its cumulative hazard, for `lt.family`.

    The formulas describe r = x / lam, so `lam` is the scale without being named. Each is called as
    `formula(xp, r, **parameters)` and builds its result from arithmetic and `xp.exp`, `xp.expm1`, `xp.log`,
    `xp.log1p`, `xp.sqrt`, `xp.gammaln` and `xp.where`.

    Parameters
    ----------
    name : str
        A single word that names no built-in baseline.
    parameters : sequence of str, or mapping of str to tuple
        The names of positive parameters, or a mapping of names to ranges (lower, upper), in which None leaves
        an end open.
    cumhazard : callable
        The cumulative hazard, which starts from 0.
    hazard : callable
        The derivative of `cumhazard` in r. The two are checked against each other.
    inverse : callable, optional
        The r at which the cumulative hazard has a given value. By default it is found numerically.

    Examples
    --------
    >>> linear = lt.CustomBaseline(
    ...     "linear_hazard",
    ...     ["b"],
    ...     cumhazard=lambda xp, r, b: r + b * r * r / 2,
    ...     hazard=lambda xp, r, b: 1 + b * r,
    ... )
    >>> life = lt.family(linear)(lam=100, b=2)
    >>> print(f"{life.cumhazard(100):.3f}")
    2.000
    """

    # The user's formulas take r = exp(z) itself, so they underflow sooner than the built-in ones in logs.
    depth = 1.0

    def __init__(
        self,
        name: str,
        parameters: Sequence[str] | Mapping[str, tuple[float | None, float | None]],
        cumhazard: Formula,
        hazard: Formula,
        inverse: Formula | None = None,
    ) -> None:
        if isinstance(parameters, str):
            parameters = [parameters]
        if not isinstance(parameters, Mapping):
            parameters = dict.fromkeys(parameters, (0.0, None))
        if taken := sorted(_RESERVED & set(parameters)):
            raise ValueError(f"{', '.join(taken)} cannot name a parameter; choose another name.")
        self.name = _new_name(name, BASELINES.keys() - _ALSO_FREE)
        self.parameters = tuple(Parameter(key, *_range(ends)) for key, ends in parameters.items())
        # The methods below pick these by index: 0 is `cumhazard`, 1 is `hazard` and 2 is `inverse`.
        self._formulas = cumhazard, hazard, inverse
        self.invertible = inverse is not None
        self._check_formulas()

    def _check_formulas(self) -> None:
        """Refuse formulas that disagree with each other at a few ordinary ages and parameter values."""
        cumhazard, hazard, inverse = self._formulas
        # The link 0.3 is arbitrary. Any link gives a value inside its parameter's range.
        values = Values(
            NumPy, self.parameters, {parameter.name: 0.3 for parameter in self.parameters}
        ).natural
        r = np.array([0.3, 0.9, 1.7])
        _check_slope("hazard", "cumhazard", hazard, cumhazard, r, values)
        if not np.allclose(cumhazard(NumPy, np.float64(1e-200), **values), 0.0):
            raise ValueError("`cumhazard` must start from 0 at r = 0.")
        if inverse and not np.allclose(inverse(NumPy, cumhazard(NumPy, r, **values), **values), r):
            raise ValueError("`inverse` does not undo `cumhazard`; correct it or leave it out.")

    def log_cumhazard(self, xp: Namespace, z: Array, p: Values) -> Array:
        """Give the log of the cumulative hazard.

        Parameters
        ----------
        xp : Namespace
            The functions to compute with: those of NumPy, of PyTensor or of the compiler.
        z : array
            The log of x / lam.
        p : Values
            The parameters' values.

        Returns
        -------
        array
            log H at each `z`.
        """
        return xp.log(self._formulas[0](xp, xp.exp(z), **p.natural))

    def logsf(self, xp: Namespace, z: Array, p: Values) -> Array:
        """Give the log of the survival probability.

        Parameters
        ----------
        xp : Namespace
            The functions to compute with: those of NumPy, of PyTensor or of the compiler.
        z : array
            The log of x / lam.
        p : Values
            The parameters' values.

        Returns
        -------
        array
            log S at each `z`.
        """
        return -self._formulas[0](xp, xp.exp(z), **p.natural)

    def loghazard(self, xp: Namespace, z: Array, p: Values) -> Array:
        """Give the log of the hazard of z, which is x times the hazard of x.

        Parameters
        ----------
        xp : Namespace
            The functions to compute with: those of NumPy, of PyTensor or of the compiler.
        z : array
            The log of x / lam.
        p : Values
            The parameters' values.

        Returns
        -------
        array
            The log hazard at each `z`.
        """
        return z + xp.log(self._formulas[1](xp, xp.exp(z), **p.natural))

    def inverse(self, xp: Namespace, log_h: Array, p: Values) -> Array:
        """Undo `log_cumhazard`, if an `inverse` was given.

        Parameters
        ----------
        xp : Namespace
            The functions to compute with: those of NumPy, of PyTensor or of the compiler.
        log_h : array
            The log of the cumulative hazard.
        p : Values
            The parameters' values.

        Returns
        -------
        array
            The log of x / lam at which the cumulative hazard has that value.
        """
        assert self._formulas[2] is not None
        return xp.log(self._formulas[2](xp, xp.exp(log_h), **p.natural))

    def tail_index(self, p: Values) -> Array:
        """Give the power of x at which S falls off. Moments exist below that order.

        Parameters
        ----------
        p : Values
            The parameters' values.

        Returns
        -------
        array
            x times the hazard, as far out as the formulas can be evaluated.
        """
        # The limit is read off at the farthest of these z at which the user's formula is still finite.
        index: Array = np.inf
        for z in (30.0, 100.0, 600.0):
            log_hazard = self.loghazard(NumPy, np.float64(z), p)
            index = np.where(np.isfinite(log_hazard), np.exp(log_hazard), index)
        return index

    def with_formulas(self, change: FormulaChange) -> CustomBaseline:
        """Copy this baseline, with each of its formulas replaced by what `change` makes of it.

        `frozen` in likelihood/frozen.py calls this to replace each of the user's functions by a recording of
        its operations. Unlike a function, which may read a constant that changes later, a recording can
        serve as the key of compiled code, and it can be pickled.

        Parameters
        ----------
        change : callable
            Takes a formula and the names of its parameters, and gives another formula.

        Returns
        -------
        CustomBaseline
            A baseline of the same name and parameters.
        """
        ranges = {parameter.name: (parameter.lower, parameter.upper) for parameter in self.parameters}
        formulas = [change(formula, list(ranges)) for formula in self._formulas if formula is not None]
        return CustomBaseline(self.name, ranges, *formulas)

    def _key(self) -> tuple[object, ...]:
        return self.name, self.parameters, self._formulas


class CustomSeries(Series):
    """A power series C of your own, for `lt.family(..., series=)`.

    A baseline with the survival function S becomes the compound C(theta S) / C(theta). The formulas are built
    like those of `CustomBaseline`.

    Parameters
    ----------
    name : str
        A single word that names no built-in series.
    c : callable
        The function C, called as `c(xp, t)`, with C(0) = 0.
    dc : callable
        The derivative C', which must be positive over the range of theta and at 0.
    theta : tuple, default (0, None)
        The range (lower, upper) of theta. None leaves an end open.

    Examples
    --------
    >>> odd = lt.CustomSeries(
    ...     "odd_poisson",
    ...     c=lambda xp, t: xp.expm1(t) - xp.expm1(-t),
    ...     dc=lambda xp, t: xp.exp(t) + xp.exp(-t),
    ... )
    >>> lt.family("weibull", series=odd)
    <Family weibull-odd_poisson: lam, alpha, theta>
    """

    reflects = invertible = False

    def __init__(
        self, name: str, c: Formula, dc: Formula, theta: tuple[float | None, float | None] = (0.0, None)
    ) -> None:
        self.name = _new_name(name, SERIES)
        self._c = c
        self._dc = dc
        lower, upper = _range(theta)
        # The prior and the search grid centre on the link of theta = 0, if that is inside the range.
        centre = Parameter("theta", lower, upper).linked(0.0) if lower < 0 < upper else 0.0
        if (lower, upper) == (-math.inf, math.inf):
            prior = (0.0, 5.0)
            grid = two_sided(np.arange(0.75, 6, 0.75), np.geomspace(6, 300, 15))
        else:
            prior = (centre, 1.5)
            grid = link_grid(15, centre)
        self.theta = Parameter("theta", lower, upper, prior, grid)
        # The formulas are checked at three arbitrary values of theta near that centre.
        t = self.theta.inverse(NumPy, centre + np.array([-0.4, 0.3, 0.7]))
        _check_slope("dc", "c", dc, c, t, {})
        if np.abs(c(NumPy, np.float64(0))) > 1e-12 or not dc(NumPy, np.float64(0)) > 0:
            raise ValueError("A power series needs C(0) = 0 and C'(0) > 0.")

    def _chord(self, xp: Namespace, start: Array, width: Array) -> Array:
        """The log of the mean slope of C over an interval: log((C(start + width) - C(start)) / width).

        The ratios of the compound's tails to the baseline's are ratios of such slopes. Over a short interval
        the difference loses its digits, so C' is averaged by Gauss's rule instead.
        """
        rise = self._c(xp, start + width) - self._c(xp, start)
        mean = sum(w / 2 * self._dc(xp, start + width * ((1 + x) / 2)) for x, w in _GAUSS)
        middle = self._dc(xp, start + width / 2)
        # The rule is trusted where the interval is short, and C' at its middle agrees with the mean.
        uses_gauss = (el.magnitude(xp, mean - middle) < 1e-6 * mean) & (el.magnitude(xp, width) < 0.01)
        return xp.log(xp.where(uses_gauss, mean, rise / xp.where(uses_gauss, 1.0, width)))

    def sf_ratio(self, xp: Namespace, u: Array, t: Tails) -> Array:
        """Compare the compound's survival probability with the baseline's.

        The result is log(G(s) / s), where s is the baseline's survival probability and
        G(s) = C(theta s) / C(theta) is the compound's.

        Parameters
        ----------
        xp : Namespace
            The functions to compute with: those of NumPy, of PyTensor or of the compiler.
        u : array
            The link of theta.
        t : Tails
            The baseline's survival probability and its complement.

        Returns
        -------
        array
            The log of that ratio.
        """
        theta = self.theta.inverse(xp, u)
        # The ratio is the mean slope of C from 0 to theta s, over its mean slope from 0 to theta.
        return self._chord(xp, 0.0 * theta, theta * t.s) - self._chord(xp, 0.0 * theta, theta)

    def cdf_ratio(self, xp: Namespace, u: Array, t: Tails) -> Array:
        """Compare the compound's probability of failure with the baseline's.

        The result is log((1 - G(s)) / (1 - s)), where s is the baseline's survival probability and
        G(s) = C(theta s) / C(theta) is the compound's.

        Parameters
        ----------
        xp : Namespace
            The functions to compute with: those of NumPy, of PyTensor or of the compiler.
        u : array
            The link of theta.
        t : Tails
            The baseline's survival probability and its complement.

        Returns
        -------
        array
            The log of that ratio.
        """
        theta = self.theta.inverse(xp, u)
        # The ratio is the mean slope of C from theta s to theta, over its mean slope from 0 to theta.
        return self._chord(xp, theta * t.s, theta * t.f) - self._chord(xp, 0.0 * theta, theta)

    def slope(self, xp: Namespace, u: Array, t: Tails) -> Array:
        """Compare the compound's density with the baseline's.

        The result is the log of the compound's density over the baseline's, which at the baseline's survival
        probability s is log(theta C'(theta s) / C(theta)).

        Parameters
        ----------
        xp : Namespace
            The functions to compute with: those of NumPy, of PyTensor or of the compiler.
        u : array
            The link of theta.
        t : Tails
            The baseline's survival probability and its complement.

        Returns
        -------
        array
            The log of that ratio.
        """
        theta = self.theta.inverse(xp, u)
        return xp.log(self._dc(xp, theta * t.s)) - self._chord(xp, 0.0 * theta, theta)

    def with_formulas(self, change: FormulaChange) -> CustomSeries:
        """Copy this series, with `c` and `dc` replaced by what `change` makes of them.

        `frozen` in likelihood/frozen.py calls this to replace each of the user's functions by a recording of
        its operations. Unlike a function, which may read a constant that changes later, a recording can
        serve as the key of compiled code, and it can be pickled.

        Parameters
        ----------
        change : callable
            Takes a formula and the names of its parameters, and gives another formula.

        Returns
        -------
        CustomSeries
            A series of the same name and range.
        """
        theta = self.theta.lower, self.theta.upper
        return CustomSeries(self.name, change(self._c, ()), change(self._dc, ()), theta)

    def _key(self) -> tuple[object, ...]:
        return self.name, self.theta, self._c, self._dc


def _new_name(name: str, taken: Collection[str]) -> str:
    """The name, if it is one word that is not taken."""
    if name in taken or not name.isidentifier():
        raise ValueError(f"The name {name!r} is built in or not a single word; choose another.")
    return name


def _range(ends: tuple[float | None, float | None]) -> tuple[float, float]:
    """A parameter's range, with infinities for the ends that are None."""
    lower = -math.inf if ends[0] is None else float(ends[0])
    upper = math.inf if ends[1] is None else float(ends[1])
    if not lower < upper:
        raise ValueError(f"A range is (lower, upper) with lower < upper; got {ends}.")
    return lower, upper


def _check_slope(
    name: str, of: str, slope: Formula, function: Formula, x: Array, at: Mapping[str, Array]
) -> None:
    """Refuse a `slope` that is not the derivative of `function` at `x`. The error calls them `name` and `of`.

    `at` holds the parameter values, by name, that both formulas are called with.
    """
    step = 1e-6
    numeric = (function(NumPy, x + step, **at) - function(NumPy, x - step, **at)) / (2 * step)
    given = slope(NumPy, x, **at)
    if not np.allclose(given, numeric, rtol=1e-5, atol=1e-8):
        raise ValueError(
            f"`{name}` is not the derivative of `{of}`: at {x} it gives {given}, "
            f"where the derivative is {numeric}."
        )
