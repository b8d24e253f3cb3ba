"""Baseline lifetimes.

Every formula is a function of z = log(x / lam). Densities and hazards are those of z, so the
ones of x are smaller by the factor x.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from . import elementary as el
from .arrays import Array, Namespace
from .incomplete import log_gamma_tails
from .parameters import Parameter, Values

_ROUGH_STEPS = 5  # Newton steps that bring a quantile near enough for an anchor


class Baseline:
    """A lifetime law with scale 1. A subclass gives both tails and the density or the hazard."""

    name: str
    parameters: tuple[Parameter, ...] = ()
    #: The parameter that multiplies z (1) or divides it (-1), if there is one.
    power: tuple[str, int] | None = None
    #: For a `HazardBaseline`, the parameters that multiply the cumulative hazard and its logarithm.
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
        """log(lam / largest time) for one of `starts`; None to match the data's centre instead."""
        return None

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls) and cls.logpdf is Baseline.logpdf and cls.loghazard is Baseline.loghazard:
            raise TypeError(f"The baseline {cls.name} must give `logpdf` or `loghazard`.")

    def logsf(self, xp: Namespace, z: Array, p: Values) -> Array:
        raise NotImplementedError

    def logcdf(self, xp: Namespace, z: Array, p: Values) -> Array:
        raise NotImplementedError

    def logpdf(self, xp: Namespace, z: Array, p: Values) -> Array:
        return self.loghazard(xp, z, p) + self.logsf(xp, z, p)

    def loghazard(self, xp: Namespace, z: Array, p: Values) -> Array:
        return self.logpdf(xp, z, p) - self.logsf(xp, z, p)

    def quantile(self, xp: Namespace, logsf: Array, logcdf: Array, p: Values) -> Array:
        """The z with these tails. Needed only where `invertible`."""
        raise NotImplementedError

    def rough_quantile(self, xp: Namespace, logsf: Array, logcdf: Array, p: Values) -> Array:
        """A closed form near enough to `quantile` to anchor a fit by."""
        return self.quantile(xp, logsf, logcdf, p)

    def tail_index(self, p: Values) -> Array:
        """The power of x at which S falls off, as a number."""
        return np.inf

    def _key(self) -> tuple[object, ...]:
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
        raise NotImplementedError

    def inverse(self, xp: Namespace, log_h: Array, p: Values) -> Array:
        """The inverse of `log_cumhazard`. Needed only where `invertible`."""
        raise NotImplementedError

    def logsf(self, xp: Namespace, z: Array, p: Values) -> Array:
        return -xp.exp(self.log_cumhazard(xp, z, p))

    def logcdf(self, xp: Namespace, z: Array, p: Values) -> Array:
        return el.log1mexp_from_log(xp, self.log_cumhazard(xp, z, p))

    def quantile(self, xp: Namespace, logsf: Array, logcdf: Array, p: Values) -> Array:
        return self.inverse(xp, el.log_cumhazard_from_tails(xp, logsf, logcdf), p)

    def rough_quantile(self, xp: Namespace, logsf: Array, logcdf: Array, p: Values) -> Array:
        """Without an inverse, a fixed number of damped Newton steps, which is smooth in the parameters."""
        if self.invertible:
            return self.quantile(xp, logsf, logcdf, p)
        target = el.log_cumhazard_from_tails(xp, logsf, logcdf)
        z = 0.0 * target
        for _ in range(_ROUGH_STEPS):
            log_h = self.log_cumhazard(xp, z, p)
            step = (target - log_h) * xp.exp(log_h - self.loghazard(xp, z, p))
            z = z + step / xp.sqrt(xp.sqrt(1 + step * step))
        return z


class Exponential(HazardBaseline):
    name = "exponential"
    invertible = True

    def log_cumhazard(self, xp: Namespace, z: Array, p: Values) -> Array:
        return z

    loghazard = inverse = log_cumhazard  # type: ignore[assignment]


class Weibull(HazardBaseline):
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
    name = "wpf"
    parameters = (
        Parameter("a", prior=(0.0, 2.0)),
        Parameter("b", prior=(0.0, 1.0)),
        Parameter("beta", prior=(0.0, 1.0)),
    )
    multiplier, exponent = "a", "b"
    invertible = bounded = True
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
        asymptote = xp.log(y + 1 / (y + 2 / y)) - p.eta["sigma"]
        return xp.where(far, asymptote, super().loghazard(xp, z, p))

    def quantile(self, xp: Namespace, logsf: Array, logcdf: Array, p: Values) -> Array:
        early = logcdf < logsf
        y = xp.ndtri_exp(xp.where(early, logcdf, logsf))
        return p.sigma * xp.where(early, y, -y)


class Gamma(Baseline):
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
        far = z > 10 + el.softplus(xp, p.eta["alpha"])  # there the density and the tail would cancel
        x = xp.exp(xp.where(far, z, 10 + el.softplus(xp, p.eta["alpha"])))
        asymptote = xp.log(x + 1 - p.alpha + (p.alpha - 1) / (x + 3 - p.alpha))
        return xp.where(far, asymptote, super().loghazard(xp, z, p))

    def rough_quantile(self, xp: Namespace, logsf: Array, logcdf: Array, p: Values) -> Array:
        """The sum of terms that lead in each tail."""
        early = (logcdf + xp.gammaln(p.alpha + 1)) / p.alpha
        late = el.log_cumhazard_from_tails(xp, logsf, logcdf) + logcdf / p.alpha
        return el.logaddexp(xp, early, late + 0.5 * p.eta["alpha"])
