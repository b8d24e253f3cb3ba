"""Power series, each as the map G(s) = C(theta s) / C(theta) from baseline to compound survival.

Formulas take u, the link of theta, and return logs of ratios that tend to 1 as theta tends to 0.
That makes theta = 0 an ordinary point, and leaves the far tails to the baseline.

s is the baseline's survival probability and f = 1 - s, and `t` holds both as `Tails`. The built-in series
fill in the methods that `Series` describes.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from . import elementary as el
from .arrays import Array, Namespace
from .parameters import Parameter, two_sided


class Tails:
    """A survival probability s and its complement f, each to full relative precision.

    `log_s` and `log_f` are functions, so that log f, which is costly and which few formulas need, is computed
    only on demand. Both are functions because `swapped` exchanges them.
    """

    def __init__(self, s: Array, f: Array, log_s: Callable[[], Array], log_f: Callable[[], Array]):
        self.s = s
        self.f = f
        self.log_s = log_s
        self.log_f = log_f

    @classmethod
    def of(cls, xp: Namespace, log_s: Array, log_f: Callable[[], Array]) -> Tails:
        """The tails at a log survival probability."""
        return cls(xp.exp(log_s), -xp.expm1(log_s), lambda: log_s, log_f)

    def swapped(self) -> Tails:
        """The tails with survival and failure exchanged, as a parallel system needs them."""
        return Tails(self.f, self.s, self.log_f, self.log_s)


class Series:
    """A power series C.

    The defaults hold for a reflecting series, one with 1 - G(s; u) = G(1 - s; -u): there a
    negative theta is the last of N failures, with N drawn from the same series at -u.
    """

    name: str
    theta: Parameter
    m: int | None = None
    #: Whether 1 - G(s; u) = G(1 - s; -u), so that the lower tail's formulas follow from the upper tail's.
    reflects = True
    #: Whether `inverse_sf_ratio` is available.
    invertible = True
    #: Whether theta and -theta give one law, so that fits keep to theta >= 0.
    even = False
    #: Direction of theta -> the law that is approached as it runs off.
    limits: Mapping[int, str] = {}

    @cached_property
    def parameter(self) -> Parameter:
        """`theta`, with the declarations that all series share. At 0 each leaves the baseline alone."""
        zero = self.theta.linked(0.0)
        return replace(
            self.theta, reduces_at=(zero,), compressed=True, fitted_from=zero if self.even else None
        )

    def sf_ratio(self, xp: Namespace, u: Array, t: Tails) -> Array:
        """log(G(s) / s)."""
        raise NotImplementedError

    def slope(self, xp: Namespace, u: Array, t: Tails) -> Array:
        """log G'(s)."""
        raise NotImplementedError

    def inverse_sf_ratio(self, xp: Namespace, u: Array, t: Tails) -> Array:
        """Undo the series in the upper tail, if it is `invertible`.

        Parameters
        ----------
        xp : Namespace
            The functions to compute with: those of NumPy, of PyTensor or of the compiler.
        u : array
            The link of theta.
        t : Tails
            The compound's survival probability s and its complement.

        Returns
        -------
        array
            log(G^-1(s) / s), the log of the baseline's survival probability over the compound's.
        """
        raise NotImplementedError

    def cdf_ratio(self, xp: Namespace, u: Array, t: Tails) -> Array:
        """log((1 - G(s)) / (1 - s))."""
        return self.sf_ratio(xp, -u, t.swapped())

    def inverse_cdf_ratio(self, xp: Namespace, u: Array, t: Tails) -> Array:
        """Undo the series in the lower tail, if it is `invertible`.

        Parameters
        ----------
        xp : Namespace
            The functions to compute with: those of NumPy, of PyTensor or of the compiler.
        u : array
            The link of theta.
        t : Tails
            The compound's survival probability s and its complement.

        Returns
        -------
        array
            log((1 - G^-1(s)) / (1 - s)), the log of the baseline's probability of failure over the
            compound's.
        """
        return self.inverse_sf_ratio(xp, -u, t.swapped())

    def log_coefficient(self, n: np.ndarray) -> np.ndarray:
        """Give the coefficients of the series, which are known only for the built-in ones.

        Parameters
        ----------
        n : ndarray
            Numbers of components.

        Returns
        -------
        ndarray
            log a_n, where a_n multiplies theta^n in C.
        """
        raise NotImplementedError(f"The coefficients of the {self.name} series are not known.")

    def bend(self, x: Array, rest: Array) -> Array:
        """Give the relative curvature of C, which is known only for the built-in series.

        At x = theta s, it is one less than the mean number of components in a unit that fails where the
        baseline's survival probability is s.

        Parameters
        ----------
        x : array
            The argument of C, 0 or more.
        rest : array
            1 - x, to full relative precision.

        Returns
        -------
        array
            x C''(x) / C'(x).
        """
        raise NotImplementedError(f"The coefficients of the {self.name} series are not known.")

    def _key(self) -> tuple[object, ...]:
        """What two series must share to be equal, and so to share compiled code."""
        return type(self), self.m

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Series) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())


def link_grid(reach: float, centre: float = 0.0) -> tuple[float, ...]:
    """The links of theta that a search for modes visits, out to `reach` on both sides of `centre`.

    It is for a theta whose link is logarithmic. Steps are 0.5 near the centre, and widen further out.
    """
    steps = np.concatenate([np.arange(0.5, 4, 0.5), np.arange(4, 10), 10 * 1.3 ** np.arange(6)])
    steps = np.concatenate([steps, 60 * 2.5 ** np.arange(12)])
    # Steps near `reach` are dropped, so that none crowds the last point.
    return two_sided(steps[steps < 0.8 * reach], [reach], centre=centre)


def _blend(xp: Namespace, u: Array, t: Tails) -> Array:
    """log(f + s exp(u)), without overflow for any u.

    This is log(1 + theta s) for the binomial series, and at -u it is log(1 - theta s) for the logarithmic.
    """
    return el.logaddexp(xp, t.log_f(), t.log_s() + u)


def _blend_ratio(xp: Namespace, u: Array, t: Tails) -> Array:
    """log(g(s) / s) for g(s) = log(f + s exp(u)) / u, computed so as to stay exact as s u tends to 0.

    g is the inverse of the Poisson series' G, and at -u it is the logarithmic series' G.
    """
    # f + s exp(u) is 1 + y, for y = s (exp(u) - 1). Where y is small, the ratio is taken as log(1 + y) / y
    # times (exp(u) - 1) / u, neither of which is 0 / 0.
    growth = el.log_exprel(xp, u)
    exponent = t.log_s() + growth
    y_is_small = el.magnitude(xp, u) * xp.exp(exponent) < 0.5
    y = u * xp.exp(xp.where(y_is_small, exponent, -np.inf))
    far = xp.log(xp.where(y_is_small, 1.0, _blend(xp, u, t)) / xp.where(y_is_small, 1.0, u)) - t.log_s()
    return xp.where(y_is_small, growth + xp.log(el.log1p_ratio(xp, y)), far)


def _tilt_ratio(xp: Namespace, u: Array, t: Tails) -> Array:
    """log(g(s) / s) for g(s) = (exp(u s) - 1) / (exp(u) - 1), without overflow, and exact at u = 0.

    g is the Poisson series' G, and at -u it is the inverse of the logarithmic series' G.
    """
    size = el.magnitude(xp, u)
    return el.log_decay(xp, size * t.s) - el.positive_part(xp, u) * t.f - el.log_decay(xp, size)


class Poisson(Series):
    """C(t) = exp(t) - 1."""

    name = "poisson"
    theta = Parameter(
        "theta",
        -math.inf,
        prior=(0.0, 8.0),
        grid=two_sided(
            np.arange(0.75, 6, 0.75),
            6 * 1.3 ** np.arange(9),
            10.0 ** np.array([1.9, 2.3, 3, 4, 6, 10, 18, 35, 70, 140, 280]),
        ),
    )
    limits = {-1: "Fréchet", 1: "Weibull"}

    def sf_ratio(self, xp: Namespace, u: Array, t: Tails) -> Array:
        return _tilt_ratio(xp, u, t)

    def slope(self, xp: Namespace, u: Array, t: Tails) -> Array:
        # G'(s) = u exp(u s) / (exp(u) - 1). For u > 0, exp(u) is divided out, so that nothing overflows.
        return u * xp.where(u > 0, -t.f, t.s) - el.log_decay(xp, el.magnitude(xp, u))

    def inverse_sf_ratio(self, xp: Namespace, u: Array, t: Tails) -> Array:
        return _blend_ratio(xp, u, t)

    def log_coefficient(self, n: np.ndarray) -> np.ndarray:
        return -gammaln(n + 1)

    def bend(self, x: Array, rest: Array) -> Array:
        return x


class Geometric(Series):
    """C(t) = t / (1 - t)."""

    name = "geometric"
    theta = Parameter("theta", -math.inf, 1.0, prior=(0.0, 3.0), grid=link_grid(600))
    limits = {-1: "log-logistic", 1: "log-logistic"}

    def sf_ratio(self, xp: Namespace, u: Array, t: Tails) -> Array:
        # With u = -log(1 - theta), G(s) = s / (s + f exp(u)). Its inverse is the same map at -u.
        return -xp.log(t.s + t.f * xp.exp(u))

    def slope(self, xp: Namespace, u: Array, t: Tails) -> Array:
        return u + 2 * self.sf_ratio(xp, u, t)

    def inverse_sf_ratio(self, xp: Namespace, u: Array, t: Tails) -> Array:
        return self.sf_ratio(xp, -u, t)

    def log_coefficient(self, n: np.ndarray) -> np.ndarray:
        return 0.0 * n

    def bend(self, x: Array, rest: Array) -> Array:
        return 2 * x / rest


class Logarithmic(Series):
    """C(t) = -log(1 - t)."""

    name = "logarithmic"
    theta = Parameter("theta", -math.inf, 1.0, prior=(0.0, 3.0), grid=link_grid(1e5))
    limits = {-1: "power-function", 1: "log-uniform"}

    def sf_ratio(self, xp: Namespace, u: Array, t: Tails) -> Array:
        return _blend_ratio(xp, -u, t)

    def slope(self, xp: Namespace, u: Array, t: Tails) -> Array:
        # G'(s) = (theta / u) / (1 - theta s), where theta = 1 - exp(-u).
        return el.log_exprel(xp, -u) - _blend(xp, -u, t)

    def inverse_sf_ratio(self, xp: Namespace, u: Array, t: Tails) -> Array:
        return _tilt_ratio(xp, -u, t)

    def log_coefficient(self, n: np.ndarray) -> np.ndarray:
        return -np.log(n)

    def bend(self, x: Array, rest: Array) -> Array:
        return x / rest


class Binomial(Series):
    """C(t) = (1 + t)^m - 1."""

    name = "binomial"
    theta = Parameter("theta", -1.0, grid=link_grid(30))
    limits = {-1: "last-of-m-failures", 1: "first-of-m-failures"}
    m: int

    def __init__(self, m: int) -> None:
        self.m = m

    def _log_mean_power(self, xp: Namespace, x: Array) -> Array:
        """log of the mean of exp(j x) over j = 0, ..., m - 1.

        With x = log(1 + t), this is log(C(t) / (m t)), by the sum of a geometric progression.
        """
        return el.log_exprel(xp, self.m * x) - el.log_exprel(xp, x)

    def sf_ratio(self, xp: Namespace, u: Array, t: Tails) -> Array:
        return self._log_mean_power(xp, _blend(xp, u, t)) - self._log_mean_power(xp, u)

    def slope(self, xp: Namespace, u: Array, t: Tails) -> Array:
        return (self.m - 1) * _blend(xp, u, t) - self._log_mean_power(xp, u)

    def inverse_sf_ratio(self, xp: Namespace, u: Array, t: Tails) -> Array:
        # G^-1(s) = (exp(v) - 1) / (exp(u) - 1), for v = log(f + s exp(m u)) / m. It is taken as v / u times
        # the ratio of (exp(x) - 1) / x at v to that at u, so that nothing is 0 / 0 at u = 0.
        from_mth_root = el.log_exprel(xp, _blend(xp, self.m * u, t) / self.m)
        return _blend_ratio(xp, self.m * u, t) + from_mth_root - el.log_exprel(xp, u)

    def log_coefficient(self, n: np.ndarray) -> np.ndarray:
        return gammaln(self.m + 1) - gammaln(n + 1) - gammaln(np.maximum(self.m - n + 1, 0))

    def bend(self, x: Array, rest: Array) -> Array:
        return (self.m - 1) * x / (1 + x)


class NegativeBinomial(Series):
    """C(t) = t / (1 - t)^m."""

    name = "negative_binomial"
    reflects = invertible = False
    limits = {1: "Burr"}
    m: int

    def __init__(self, m: int) -> None:
        self.m = m
        # The link at which theta is 0.
        zero = -math.log(m - 1)
        grid = link_grid(30, zero)
        self.theta = Parameter("theta", 1 / (1 - m), 1.0, prior=(zero, 1.5), grid=grid)

    def _phi(self, xp: Namespace, u: Array) -> Array:
        """-log(1 - theta), straight from the link u, so that a theta next to 1 keeps its digits."""
        return el.softplus(xp, u) - math.log(self.m / (self.m - 1))

    def sf_ratio(self, xp: Namespace, u: Array, t: Tails) -> Array:
        # G(s) / s = (1 + f theta / (1 - theta))^-m, and expm1 of `_phi` is theta / (1 - theta).
        return -self.m * xp.log1p(t.f * xp.expm1(self._phi(xp, u)))

    def slope(self, xp: Namespace, u: Array, t: Tails) -> Array:
        # G'(s) = (1 + (m - 1) theta s) (1 - theta)^m / (1 - theta s)^(m + 1). In its first factor,
        # 1 + (m - 1) theta s = f + m s expit(u), which does not cancel at the lower end of theta.
        log_first_factor = _blend(xp, math.log(self.m) - el.softplus(xp, -u), t)
        return log_first_factor + self._phi(xp, u) + self.sf_ratio(xp, u, t) * (1 + 1 / self.m)

    def cdf_ratio(self, xp: Namespace, u: Array, t: Tails) -> Array:
        """log((1 - G(s)) / f). This series does not reflect, so it needs a formula of its own.

        Where f is small the ratio nears 0 / 0, so it is found through -log G / f, which stays finite.
        """
        early = t.f < 0.25
        f = xp.where(early, t.f, 0.1)
        odds = xp.expm1(self._phi(xp, u))
        rate = el.log1p_ratio(xp, -f) + self.m * odds * el.log1p_ratio(xp, f * odds)  # -log G / f
        log_g = xp.where(early, -1.0, t.log_s() + self.sf_ratio(xp, u, t))
        late = el.log1mexp(xp, log_g) - xp.log(xp.where(early, 1.0, t.f))
        return xp.where(early, xp.log(rate) + el.log_decay(xp, f * rate), late)

    def log_coefficient(self, n: np.ndarray) -> np.ndarray:
        return gammaln(self.m + n - 1) - gammaln(n) - gammaln(self.m)

    def bend(self, x: Array, rest: Array) -> Array:
        return (self.m - 1) * x / (1 + (self.m - 1) * x) + (self.m + 1) * x / rest


class LogarithmicII(Series):
    """G(s) = atanh(theta s) / atanh(theta), with theta = tanh(u / 2)."""

    name = "logarithmic_ii"
    theta = Parameter("theta", -1.0, 1.0, prior=(0.0, 3.0), grid=link_grid(300))
    reflects = False
    even = True
    limits = {1: "log-uniform"}

    @staticmethod
    def _growth(xp: Namespace, y: Array, rest: Array) -> Array:
        """log(atanh(y) / y), with rest = 1 - y.

        G(s) / s is the ratio of atanh(y) / y at y = theta s to that at y = theta. `rest` is passed in so that
        a y next to 1 keeps its digits.
        """
        return xp.log(el.log1p_ratio(xp, 2 * y / rest) / rest)

    def _parts(self, xp: Namespace, u: Array) -> tuple[Array, Array, Array]:
        """|theta|, 1 - |theta| and log(atanh(theta) / theta), which the formulas share.

        All come straight from the link u, so that a theta next to 1 keeps its digits.
        """
        decay = xp.exp(-el.magnitude(xp, u))
        size = -xp.expm1(-el.magnitude(xp, u)) / (1 + decay)
        rest = 2 * decay / (1 + decay)
        return size, rest, self._growth(xp, size, rest)

    def sf_ratio(self, xp: Namespace, u: Array, t: Tails) -> Array:
        size, rest, growth_at_theta = self._parts(xp, u)
        return self._growth(xp, size * t.s, t.f + t.s * rest) - growth_at_theta

    def cdf_ratio(self, xp: Namespace, u: Array, t: Tails) -> Array:
        size, rest, growth_at_theta = self._parts(xp, u)
        scale = t.f + t.s * rest * (1 + size)  # 1 - theta^2 s
        # atanh(theta) - atanh(theta s) is atanh(theta f / (1 - theta^2 s)), which does not cancel.
        growth = self._growth(xp, size * t.f / scale, rest * (1 + size * t.s) / scale)
        return growth - xp.log(scale) - growth_at_theta

    def slope(self, xp: Namespace, u: Array, t: Tails) -> Array:
        size, rest, growth_at_theta = self._parts(xp, u)
        return -xp.log((t.f + t.s * rest) * (1 + size * t.s)) - growth_at_theta

    def inverse_sf_ratio(self, xp: Namespace, u: Array, t: Tails) -> Array:
        # G^-1(s) = tanh(u s / 2) / tanh(u / 2). The list holds log(tanh(v / 2) / v) at v = |u| s and |u|.
        size = el.magnitude(xp, u)
        log_tanh_ratios = [el.log_decay(xp, v) - el.softplus(xp, -v) for v in (size * t.s, size)]
        return log_tanh_ratios[0] - log_tanh_ratios[1]

    def inverse_cdf_ratio(self, xp: Namespace, u: Array, t: Tails) -> Array:
        # 1 - G^-1(s) = sinh(u f / 2) / (sinh(u / 2) cosh(u s / 2)), with the growing exponentials cancelled.
        size = el.magnitude(xp, u)
        ratio = el.log_decay(xp, size * t.f) - el.log_decay(xp, size)
        return ratio - el.softplus(xp, size * t.s) - el.LOG_HALF

    def log_coefficient(self, n: np.ndarray) -> np.ndarray:
        return np.where(n % 2 == 1, np.log(2 / n), -np.inf)

    def bend(self, x: Array, rest: Array) -> Array:
        return 2 * x * x / (rest * (1 + x))
