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
_RESERVED = {"lam", "theta", "cure", "m", "shape", "size", "dims", "name", "coef", "term"}
_RESERVED |= {"observed", "event", "upper", "entry", "weights", "family", "chain", "draw"}
_ALSO_FREE = {"gompertz", "generalized_gamma"}  # users had baselines of these names before they were built in
_GAUSS = list(zip(*np.polynomial.legendre.leggauss(3), strict=True))


class CustomBaseline(HazardBaseline):
    """A baseline of your own, for `lt.family`.

    The formulas describe r = x / lam, so `lam` is the scale without being named. Each is called as
    `formula(xp, r, **parameters)` and builds its result from arithmetic and `xp.exp`, `xp.expm1`,
    `xp.log`, `xp.log1p`, `xp.sqrt`, `xp.gammaln` and `xp.where`.

    Args:
        name: A name that no built-in baseline has.
        parameters: The names of positive parameters, or a mapping of names to (lower, upper).
        cumhazard: The cumulative hazard.
        hazard: Its derivative in r. The two are checked against each other.
        inverse: The r at which the cumulative hazard has a given value. Found numerically if absent.
    """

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
        self._formulas = cumhazard, hazard, inverse
        self.invertible = inverse is not None
        at = Values(NumPy, self.parameters, dict.fromkeys(parameters, 0.3)).natural
        r = np.array([0.3, 0.9, 1.7])
        _check_slope("hazard", "cumhazard", hazard, cumhazard, r, at)
        if not np.allclose(cumhazard(NumPy, np.float64(1e-200), **at), 0.0):
            raise ValueError("`cumhazard` must start from 0 at r = 0.")
        if inverse and not np.allclose(inverse(NumPy, cumhazard(NumPy, r, **at), **at), r):
            raise ValueError("`inverse` does not undo `cumhazard`; correct it or leave it out.")

    def log_cumhazard(self, xp: Namespace, z: Array, p: Values) -> Array:
        return xp.log(self._formulas[0](xp, xp.exp(z), **p.natural))

    def logsf(self, xp: Namespace, z: Array, p: Values) -> Array:
        return -self._formulas[0](xp, xp.exp(z), **p.natural)

    def loghazard(self, xp: Namespace, z: Array, p: Values) -> Array:
        return z + xp.log(self._formulas[1](xp, xp.exp(z), **p.natural))

    def inverse(self, xp: Namespace, log_h: Array, p: Values) -> Array:
        assert self._formulas[2] is not None
        return xp.log(self._formulas[2](xp, xp.exp(log_h), **p.natural))

    def tail_index(self, p: Values) -> Array:
        """x times the hazard, as far out as the formulas can be evaluated."""
        index: Array = np.inf
        for z in (30.0, 100.0, 600.0):
            found = self.loghazard(NumPy, np.float64(z), p)
            index = np.where(np.isfinite(found), np.exp(found), index)
        return index

    def _key(self) -> tuple[object, ...]:
        return self.name, self.parameters, self._formulas


class CustomSeries(Series):
    """A power series of your own, for `lt.family(..., series=)`.

    Args:
        name: A name that no built-in series has.
        c: C, called as `c(xp, t)`, with C(0) = 0.
        dc: Its derivative C', which must be positive over the range of theta and at 0.
        theta: The range (lower, upper) of theta; None leaves an end open.
    """

    reflects = invertible = False

    def __init__(
        self, name: str, c: Formula, dc: Formula, theta: tuple[float | None, float | None] = (0.0, None)
    ) -> None:
        self.name, self._c, self._dc = _new_name(name, SERIES), c, dc
        lower, upper = _range(theta)
        centre = Parameter("theta", lower, upper).linked(0.0) if lower < 0 < upper else 0.0
        if (lower, upper) == (-math.inf, math.inf):
            prior, grid = (0.0, 5.0), two_sided(np.arange(0.75, 6, 0.75), np.geomspace(6, 300, 15))
        else:
            prior, grid = (centre, 1.5), link_grid(15, centre)
        self.theta = Parameter("theta", lower, upper, prior, grid)
        t = self.theta.inverse(NumPy, centre + np.array([-0.4, 0.3, 0.7]))
        _check_slope("dc", "c", dc, c, t, {})
        if np.abs(c(NumPy, np.float64(0))) > 1e-12 or not dc(NumPy, np.float64(0)) > 0:
            raise ValueError("A power series needs C(0) = 0 and C'(0) > 0.")

    def _chord(self, xp: Namespace, start: Array, width: Array) -> Array:
        """log((C(start + width) - C(start)) / width); by quadrature of C' where that cancels."""
        rise = self._c(xp, start + width) - self._c(xp, start)
        mean = sum(w / 2 * self._dc(xp, start + width * ((1 + x) / 2)) for x, w in _GAUSS)
        middle = self._dc(xp, start + width / 2)
        flat = (el.magnitude(xp, mean - middle) < 1e-6 * mean) & (el.magnitude(xp, width) < 0.01)
        return xp.log(xp.where(flat, mean, rise / xp.where(flat, 1.0, width)))

    def sf_ratio(self, xp: Namespace, u: Array, t: Tails) -> Array:
        theta = self.theta.inverse(xp, u)
        return self._chord(xp, 0.0 * theta, theta * t.s) - self._chord(xp, 0.0 * theta, theta)

    def cdf_ratio(self, xp: Namespace, u: Array, t: Tails) -> Array:
        theta = self.theta.inverse(xp, u)
        return self._chord(xp, theta * t.s, theta * t.f) - self._chord(xp, 0.0 * theta, theta)

    def slope(self, xp: Namespace, u: Array, t: Tails) -> Array:
        theta = self.theta.inverse(xp, u)
        return xp.log(self._dc(xp, theta * t.s)) - self._chord(xp, 0.0 * theta, theta)

    def _key(self) -> tuple[object, ...]:
        return self.name, self.theta, self._c, self._dc


def _new_name(name: str, taken: Collection[str]) -> str:
    if name in taken or not name.isidentifier():
        raise ValueError(f"The name {name!r} is built in or not a single word; choose another.")
    return name


def _range(ends: tuple[float | None, float | None]) -> tuple[float, float]:
    lower = -math.inf if ends[0] is None else float(ends[0])
    upper = math.inf if ends[1] is None else float(ends[1])
    if not lower < upper:
        raise ValueError(f"A range is (lower, upper) with lower < upper; got {ends}.")
    return lower, upper


def _check_slope(
    name: str, of: str, slope: Formula, function: Formula, x: Array, at: Mapping[str, Array]
) -> None:
    step = 1e-6
    numeric = (function(NumPy, x + step, **at) - function(NumPy, x - step, **at)) / (2 * step)
    given = slope(NumPy, x, **at)
    if not np.allclose(given, numeric, rtol=1e-5, atol=1e-8):
        raise ValueError(
            f"`{name}` is not the derivative of `{of}`: at {x} it gives {given}, "
            f"where the derivative is {numeric}."
        )
