"""The two baselines that complete the usual set for extrapolating survival."""

from __future__ import annotations

import math

import numpy as np

from . import elementary as el
from . import log_gamma
from .arrays import Array, Namespace
from .baselines import Baseline, HazardBaseline
from .parameters import Parameter, Values, two_sided


class Gompertz(HazardBaseline):
    """The Gompertz law, whose hazard grows exponentially: H = c (exp(r) - 1), with r = x / lam."""

    name = "gompertz"
    parameters = (
        Parameter(
            "c",
            prior=(-2.0, 4.0),
            grid=(-600, -200, -60, -20, *two_sided((1, 2, 4, 7, 12)), 30),
            reduces_at=(math.inf,),
        ),
    )
    multiplier = "c"
    invertible = True
    contains = ("exponential",)
    limits = {("c", 1): "exponential"}

    def log_cumhazard(self, xp: Namespace, z: Array, p: Values) -> Array:
        return p.eta["c"] + el.log_expm1(xp, z)

    def loghazard(self, xp: Namespace, z: Array, p: Values) -> Array:
        return p.eta["c"] + z + xp.exp(z)

    def inverse(self, xp: Namespace, log_h: Array, p: Values) -> Array:
        return el.log_softplus(xp, log_h - p.eta["c"])


class GeneralizedGamma(Baseline):
    """Prentice's form: the lognormal at q = 0, the Weibull at q = 1, and the gamma at q = sigma."""

    name = "generalized_gamma"
    parameters = (
        Parameter("sigma"),
        Parameter(
            "q", -math.inf, prior=(0.0, 2.0), grid=two_sided((0.5, 1, 2, 4, 8, 20)), reduces_at=(0.0, 1.0)
        ),
    )
    power = ("sigma", -1)
    paper = "normal"
    contains = ("lognormal",)
    limits = {("q", 1): "power-function", ("q", -1): "Pareto"}

    def logsf(self, xp: Namespace, z: Array, p: Values) -> Array:
        return log_gamma.tails(xp, z / p.sigma, p.q)[0]

    def logcdf(self, xp: Namespace, z: Array, p: Values) -> Array:
        return log_gamma.tails(xp, z / p.sigma, p.q)[1]

    def logpdf(self, xp: Namespace, z: Array, p: Values) -> Array:
        return log_gamma.logpdf(xp, z / p.sigma, p.q) - p.eta["sigma"]

    def loghazard(self, xp: Namespace, z: Array, p: Values) -> Array:
        far = self.logsf(xp, z, p) < -1e8  # there the density and the tail would cancel
        w = xp.where(far, z / p.sigma, 1.0)
        # Far out, the hazard is minus the slope of the log density, which is (exp(q w) - 1) / q in w.
        asymptote = xp.log(w) + el.log_exprel(xp, p.q * w) - p.eta["sigma"]
        return xp.where(far, asymptote, super().loghazard(xp, z, p))

    def rough_quantile(self, xp: Namespace, logsf: Array, logcdf: Array, p: Values) -> Array:
        """A smooth closed form near the quantile, which has none. It serves only to anchor fits.

        It blends the quantile of the Weibull (q = 1), `late`, with that of its mirror image (q = -1), which
        is minus `early`. With the constant 0.7, the blend at q = 0 is close to the normal quantile.
        """
        late = el.log_cumhazard_from_tails(xp, logsf, logcdf)
        early = el.log_cumhazard_from_tails(xp, logcdf, logsf)
        return 0.5 * p.sigma * (xp.sqrt(p.q * p.q + 0.7) * (late - early) + p.q * (late + early))

    def tail_index(self, p: Values) -> Array:
        # Only a negative q gives a tail that falls as a power of x.
        return np.where(p.q < 0, -1 / (p.q * p.sigma), np.inf)
