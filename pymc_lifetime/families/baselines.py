"""Baseline lifetimes.

Every formula is a function of z = log(x / lam). Densities and hazards are those of z, so the
ones of x are smaller by the factor x.

S is the survival function, F = 1 - S, and H = -log S the cumulative hazard. The two tails are log S and log
F, which are both kept since each loses its digits where the other holds them. In a formula, `p.alpha` is a
parameter's value and `p.eta["alpha"]` its link, which for a positive parameter is its log. An anchor is a
quantity that the data pin down, such as a typical life, in which fits move in place of a parameter.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from . import elementary as el
from .arrays import Array, Namespace
from .incomplete import log_gamma_tails
from .parameters import Parameter, Values

_NEWTON_STEPS = 5  # Newton steps that bring a quantile near enough for an anchor


class Baseline:
    """A lifetime law with scale 1. A subclass gives both tails and the density or the hazard."""

    name: str
    parameters: tuple[Parameter, ...] = ()
    #: The parameter that multiplies z (1) or divides it (-1), if there is one.
    power: tuple[str, int] | None = None
    #: For a `HazardBaseline`, the parameters that multiply the cumulative hazard and its logarithm. Where
    #: `lam` is fixed or must stay above the data, fits match the level of the lifetimes by these.
    multiplier: str | None = None
    exponent: str | None = None
    #: Whether `quantile` is in closed form.
    invertible = False
    #: Whether lifetimes end at `lam`. The formulas are then asked for z < 0 only.
    bounded = False
    #: If the density can pile up on the largest time: bounds on shapes that would prevent it.
    spike_free: Mapping[str, tuple[float | None, float | None]] = {}
    #: The names of other baselines that are special cases of this one.
    contains: tuple[str, ...] = ()
    #: The probability paper on which it is straightest: "weibull", "normal" or "logistic".
    paper = "weibull"
    #: How far out, in hundreds of z, the formulas hold their digits.
    depth = 10.0
    #: Starting values for a search beside the centres of the priors.
    starts: tuple[Mapping[str, float], ...] = ()
    #: (parameter, direction) -> the law that is approached as the parameter runs off.
    limits: Mapping[tuple[str, int], str] = {}

    @property
    def anchors_scale(self) -> bool:
        """Whether fits move in a typical life, by `rough_quantile`, in place of `lam`."""
        return not self.bounded

    def start_beyond_the_data(self, shapes: Mapping[str, float]) -> float | None:
        """Say where a search starts `lam`, if the shapes tie it to the largest time.

        Parameters
        ----------
        shapes : mapping of str to float
            One of `starts`.

        Returns
        -------
        float or None
            log(lam / largest time), or None to match the centre of the data instead.
        """
        return None

    def __init_subclass__(cls) -> None:
        # The defaults of `logpdf` and `loghazard` call each other, so one must be overridden. A class without
        # a name of its own is only a base for others, and is exempt.
        if "name" in vars(cls) and cls.logpdf is Baseline.logpdf and cls.loghazard is Baseline.loghazard:
            raise TypeError(f"The baseline {cls.name} must give `logpdf` or `loghazard`.")

    def logsf(self, xp: Namespace, z: Array, p: Values) -> Array:
        """log S, the log probability of surviving beyond z. Every baseline must give it."""
        raise NotImplementedError

    def logcdf(self, xp: Namespace, z: Array, p: Values) -> Array:
        """log F, the log probability of failing by z. Every baseline must give it."""
        raise NotImplementedError

    def logpdf(self, xp: Namespace, z: Array, p: Values) -> Array:
        """Give the log of the density of z, which is x times the density of x.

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
            The log density at each `z`.
        """
        return self.loghazard(xp, z, p) + self.logsf(xp, z, p)

    def loghazard(self, xp: Namespace, z: Array, p: Values) -> Array:
        """The log of the hazard of z. By default it is the density over the survival probability."""
        return self.logpdf(xp, z, p) - self.logsf(xp, z, p)

    def quantile(self, xp: Namespace, logsf: Array, logcdf: Array, p: Values) -> Array:
        """The z with these tails. Needed only where `invertible`."""
        raise NotImplementedError

    def rough_quantile(self, xp: Namespace, logsf: Array, logcdf: Array, p: Values) -> Array:
        """A closed form near enough to `quantile` to anchor a fit by."""
        return self.quantile(xp, logsf, logcdf, p)

    def tail_index(self, p: Values) -> Array:
        """The power of x at which S falls off, in NumPy. It is infinite if S falls faster than any power."""
        return np.inf

    def _key(self) -> tuple[object, ...]:
        """What two baselines must share to be equal, and so to share compiled code."""
        return (type(self),)

    def __repr__(self) -> str:
        return f"<baseline {self.name}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Baseline) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())


class HazardBaseline(Baseline):
    """A baseline given by the logs of its cumulative hazard and its hazard."""

    def log_cumhazard(self, xp: Namespace, z: Array, p: Values) -> Array:
        """log H, the log of the cumulative hazard at z, from which both tails follow."""
        raise NotImplementedError

    def inverse(self, xp: Namespace, log_h: Array, p: Values) -> Array:
        """The inverse of `log_cumhazard`. Needed only where `invertible`."""
        raise NotImplementedError

    def logsf(self, xp: Namespace, z: Array, p: Values) -> Array:
        return -xp.exp(self.log_cumhazard(xp, z, p))

    def logcdf(self, xp: Namespace, z: Array, p: Values) -> Array:
        """Give the log of the probability of failure.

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
            log F at each `z`.
        """
        return el.log1mexp_from_log(xp, self.log_cumhazard(xp, z, p))

    def quantile(self, xp: Namespace, logsf: Array, logcdf: Array, p: Values) -> Array:
        """Give the quantile in closed form, for a baseline that is `invertible`.

        Parameters
        ----------
        xp : Namespace
            The functions to compute with: those of NumPy, of PyTensor or of the compiler.
        logsf, logcdf : array
            The logs of the survival probability and of its complement.
        p : Values
            The parameters' values.

        Returns
        -------
        array
            The log of x / lam that has these tails.
        """
        return self.inverse(xp, el.log_cumhazard_from_tails(xp, logsf, logcdf), p)

    def rough_quantile(self, xp: Namespace, logsf: Array, logcdf: Array, p: Values) -> Array:
        """Give a quantile that is near enough to anchor a fit by.

        Without an inverse it takes a fixed number of damped Newton steps, which is smooth in the parameters.

        Parameters
        ----------
        xp : Namespace
            The functions to compute with: those of NumPy, of PyTensor or of the compiler.
        logsf, logcdf : array
            The logs of the survival probability and of its complement.
        p : Values
            The parameters' values.

        Returns
        -------
        array
            The log of x / lam that has about these tails.
        """
        if self.invertible:
            return self.quantile(xp, logsf, logcdf, p)
        target = el.log_cumhazard_from_tails(xp, logsf, logcdf)
        # Solve log H(z) = target from z = 0. The slope of log H is the hazard over H.
        z = 0.0 * target
        for _ in range(_NEWTON_STEPS):
            log_h = self.log_cumhazard(xp, z, p)
            step = (target - log_h) * xp.exp(log_h - self.loghazard(xp, z, p))
            # A short step is taken nearly in full, and a long one is cut to about its square root.
            z = z + step / xp.sqrt(xp.sqrt(1 + step * step))
        return z


class Exponential(HazardBaseline):
    """H = x / lam: a constant failure rate."""

    name = "exponential"
    invertible = True

    def log_cumhazard(self, xp: Namespace, z: Array, p: Values) -> Array:
        return z

    # log H is z itself, so the log hazard of z and the inverse of log H are the identity too.
    loghazard = inverse = log_cumhazard  # type: ignore[assignment]


class Weibull(HazardBaseline):
    """H = (x / lam)^alpha."""

    name = "weibull"
    parameters: tuple[Parameter, ...] = (Parameter("alpha", reduces_at=(0.0,)),)
    power = ("alpha", 1)
    contains = ("exponential",)
    invertible = True

    def log_cumhazard(self, xp: Namespace, z: Array, p: Values) -> Array:
        return p.alpha * z

    def loghazard(self, xp: Namespace, z: Array, p: Values) -> Array:
        return p.eta["alpha"] + p.alpha * z

    def inverse(self, xp: Namespace, log_h: Array, p: Values) -> Array:
        return log_h / p.alpha


class Burr(HazardBaseline):
    """The Burr XII distribution, with S = (1 + (x / lam)^c)^-k."""

    name = "burr"
    parameters = (
        Parameter("c", prior=(0.5, 1.25)),
        Parameter(
            "k",
            grid=(-12, -9, -7, -5.5, *np.arange(-4, 4.1, 0.5), 5, 6.5, 9, 14, 30, 200),
            reduces_at=(-math.inf, math.inf),
        ),
    )
    power = ("c", 1)
    multiplier = "k"
    invertible = True
    starts = ({"k": 0.2}, {"k": 20.0})
    limits = {("k", 1): "Weibull", ("k", -1): "Pareto"}

    def logsf(self, xp: Namespace, z: Array, p: Values) -> Array:
        return -p.k * el.softplus(xp, p.c * z)

    def log_cumhazard(self, xp: Namespace, z: Array, p: Values) -> Array:
        return p.eta["k"] + el.log_softplus(xp, p.c * z)

    def loghazard(self, xp: Namespace, z: Array, p: Values) -> Array:
        return p.eta["c"] + p.eta["k"] - el.softplus(xp, -(p.c * z))

    def inverse(self, xp: Namespace, log_h: Array, p: Values) -> Array:
        return el.log_expm1(xp, log_h - p.eta["k"]) / p.c

    def tail_index(self, p: Values) -> Array:
        return p.c * p.k


class WeibullPower(HazardBaseline):
    """The Weibull-power function distribution: H = a (G / (1 - G))^b, with G = (x / lam)^beta."""

    name = "wpf"
    parameters = (
        Parameter("a", prior=(0.0, 2.0)),
        Parameter("b", prior=(0.0, 1.0)),
        Parameter("beta", prior=(0.0, 1.0)),
    )
    multiplier = "a"
    exponent = "b"
    invertible = True
    bounded = True
    spike_free = {"b": (1, None)}
    starts = ({"beta": 0.2}, {"beta": 5.0})
    limits = {
        ("lam", 1): "Weibull",
        ("beta", 1): "Weibull, cut off at lam,",
        ("beta", -1): "reflected log-Fréchet",
    }

    @staticmethod
    def log_odds(xp: Namespace, z: Array, beta: Array) -> Array:
        """log(G / (1 - G)) for G = exp(beta z), z < 0."""
        return beta * z - xp.log(-xp.expm1(beta * z))

    def log_cumhazard(self, xp: Namespace, z: Array, p: Values) -> Array:
        return p.eta["a"] + p.b * self.log_odds(xp, z, p.beta)

    def loghazard(self, xp: Namespace, z: Array, p: Values) -> Array:
        return self.log_cumhazard(xp, z, p) + p.eta["b"] + p.eta["beta"] - xp.log(-xp.expm1(p.beta * z))

    def inverse(self, xp: Namespace, log_h: Array, p: Values) -> Array:
        return -el.softplus(xp, (p.eta["a"] - log_h) / p.b) / p.beta


class LogLogistic(Baseline):
    """S = 1 / (1 + (x / lam)^alpha)."""

    name = "loglogistic"
    paper = "logistic"
    parameters = (Parameter("alpha", prior=(0.5, 1.5)),)
    power = ("alpha", 1)
    invertible = True

    def logsf(self, xp: Namespace, z: Array, p: Values) -> Array:
        return -el.softplus(xp, p.alpha * z)

    def logcdf(self, xp: Namespace, z: Array, p: Values) -> Array:
        return self.logsf(xp, -z, p)

    def loghazard(self, xp: Namespace, z: Array, p: Values) -> Array:
        return p.eta["alpha"] + self.logcdf(xp, z, p)

    def quantile(self, xp: Namespace, logsf: Array, logcdf: Array, p: Values) -> Array:
        return (logcdf - logsf) / p.alpha

    def tail_index(self, p: Values) -> Array:
        return p.alpha


class LogNormal(Baseline):
    """The log of x / lam is normal, with mean 0 and standard deviation `sigma`."""

    name = "lognormal"
    paper = "normal"
    parameters = (Parameter("sigma"),)
    power = ("sigma", -1)
    invertible = True

    def logsf(self, xp: Namespace, z: Array, p: Values) -> Array:
        return self.logcdf(xp, -z, p)

    def logcdf(self, xp: Namespace, z: Array, p: Values) -> Array:
        return xp.log_ndtr(z / p.sigma)

    def logpdf(self, xp: Namespace, z: Array, p: Values) -> Array:
        y = z / p.sigma
        return -0.5 * y * y - (p.eta["sigma"] + 0.5 * math.log(2 * math.pi))

    def loghazard(self, xp: Namespace, z: Array, p: Values) -> Array:
        far = z > 200 * p.sigma  # there the density and the tail would cancel
        y = xp.where(far, z / p.sigma, 200.0)
        # The first levels of the continued fraction for the normal hazard.
        asymptote = xp.log(y + 1 / (y + 2 / y)) - p.eta["sigma"]
        return xp.where(far, asymptote, super().loghazard(xp, z, p))

    def quantile(self, xp: Namespace, logsf: Array, logcdf: Array, p: Values) -> Array:
        # Invert the smaller tail, which holds the digits, and use the normal's symmetry.
        early = logcdf < logsf
        y = xp.ndtri_exp(xp.where(early, logcdf, logsf))
        return p.sigma * xp.where(early, y, -y)


class Gamma(Baseline):
    """The gamma distribution of shape `alpha` and scale `lam`."""

    name = "gamma"
    parameters = (Parameter("alpha", prior=(0.5, 2.0), reduces_at=(0.0,)),)
    contains = ("exponential",)

    def logsf(self, xp: Namespace, z: Array, p: Values) -> Array:
        return log_gamma_tails(xp, p.alpha, z)[0]

    def logcdf(self, xp: Namespace, z: Array, p: Values) -> Array:
        return log_gamma_tails(xp, p.alpha, z)[1]

    def logpdf(self, xp: Namespace, z: Array, p: Values) -> Array:
        return p.alpha * z - xp.exp(z) - xp.gammaln(p.alpha)

    def loghazard(self, xp: Namespace, z: Array, p: Values) -> Array:
        # Beyond x = e^10 (1 + alpha), the logs of the density and of the tail would cancel.
        far = z > 10 + el.softplus(xp, p.eta["alpha"])
        x = xp.exp(xp.where(far, z, 10 + el.softplus(xp, p.eta["alpha"])))
        # x times the hazard, from the first levels of the continued fraction for the upper tail.
        asymptote = xp.log(x + 1 - p.alpha + (p.alpha - 1) / (x + 3 - p.alpha))
        return xp.where(far, asymptote, super().loghazard(xp, z, p))

    def rough_quantile(self, xp: Namespace, logsf: Array, logcdf: Array, p: Values) -> Array:
        """A smooth closed form near the gamma's quantile, which has none. It serves only to anchor fits.

        It adds two approximations to x, each of which dominates in its own tail.
        """
        # Near 0, F is about x^alpha / Gamma(alpha + 1).
        early = (logcdf + xp.gammaln(p.alpha + 1)) / p.alpha
        # Far out, x grows as -log S. The factor F^(1 / alpha) fades this term out near 0.
        late = el.log_cumhazard_from_tails(xp, logsf, logcdf) + logcdf / p.alpha
        # The far term is also multiplied by sqrt(alpha), the gamma's standard deviation.
        return el.logaddexp(xp, early, late + 0.5 * p.eta["alpha"])
