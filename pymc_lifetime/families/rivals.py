"""The four bathtub models that Tahir et al. (2016) set against the WPF, with r = x / lam."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from . import elementary as el
from .arrays import Array, Namespace
from .baselines import Baseline, HazardBaseline
from .incomplete import log_beta, log_beta_tails
from .parameters import Parameter, Values

_WEAR_OUT = Parameter("alpha", prior=(1.0, 1.25), grid=tuple(np.arange(-3, 6.1, 0.5)))
_KAPPA = Parameter("kappa", prior=(-0.5, 1.5))

_GENTLE = (None, 10)  # a shape below this makes no spike; a start at it or above is a steep wear-out


class _Bathtub(Baseline):
    """A baseline whose wear-out can be so steep that it pins `lam` to the last failures."""

    anchors_scale = False
    spike_free: dict[str, tuple[float | None, float | None]] = {"alpha": _GENTLE}

    def start_beyond_the_data(self, shapes: Mapping[str, float]) -> float | None:
        """The log(lam / largest time) at which a search starts, or None to match the centre of the data.

        With a steep wear-out nearly no unit outlives `lam`, so it must start at or beyond the largest time.
        A `kappa` brings the wear-out forward to about lam / (1 + kappa / alpha), so `lam` then starts that
        many times further out. `shapes` is one of `starts`.
        """
        # `_GENTLE` is a range (lower, upper), and an `alpha` counts as steep from its upper end on.
        steep = shapes.get("alpha", 0) >= _GENTLE[1]
        return math.log1p(shapes.get("kappa", 0.0) / shapes["alpha"]) if steep else None


class AdditiveWeibull(_Bathtub, HazardBaseline):
    """H = r^alpha + a r^gamma."""

    name = "additive_weibull"
    parameters: tuple[Parameter, ...] = (_WEAR_OUT, Parameter("a"), Parameter("gamma", prior=(-0.5, 0.75)))
    spike_free = _Bathtub.spike_free | {"gamma": _GENTLE}
    starts = ({"alpha": 0.4}, {"alpha": 10.0}, {"alpha": 60.0})
    limits = {("a", -1): "Weibull", ("a", 1): "Weibull"}

    def rough_quantile(self, xp: Namespace, logsf: Array, logcdf: Array, p: Values) -> Array:
        """About the earlier of the two terms' quantiles. Newton's steps would jump between them."""
        log_h = el.log_cumhazard_from_tails(xp, logsf, logcdf)
        return -el.logaddexp(xp, -log_h / p.alpha, (p.eta["a"] - log_h) * xp.exp(-self._log_gamma(p)))

    def _log_gamma(self, p: Values) -> Array:
        """The log of the second term's power `gamma`. It is a method since `SarhanZaindin` holds it at 1."""
        return p.eta["gamma"]

    def _second(self, xp: Namespace, z: Array, p: Values) -> Array:
        """The log of the second term of H."""
        return p.eta["a"] + xp.exp(self._log_gamma(p)) * z

    def log_cumhazard(self, xp: Namespace, z: Array, p: Values) -> Array:
        return el.logaddexp(xp, p.alpha * z, self._second(xp, z, p))

    def loghazard(self, xp: Namespace, z: Array, p: Values) -> Array:
        second = self._log_gamma(p) + self._second(xp, z, p)
        return el.logaddexp(xp, p.eta["alpha"] + p.alpha * z, second)


class SarhanZaindin(AdditiveWeibull):
    """H = r^alpha + a r."""

    name = "sarhan_zaindin"
    parameters = (_WEAR_OUT, Parameter("a"))
    spike_free = _Bathtub.spike_free
    limits = {("a", -1): "Weibull", ("a", 1): "exponential"}

    def _log_gamma(self, p: Values) -> Array:
        return 0.0


class ModifiedWeibull(HazardBaseline):
    """H = r^alpha exp(kappa r)."""

    name = "modified_weibull"
    parameters = (Parameter("alpha"), _KAPPA)
    limits = {("kappa", -1): "Weibull"}

    def log_cumhazard(self, xp: Namespace, z: Array, p: Values) -> Array:
        return p.alpha * z + xp.exp(p.eta["kappa"] + z)

    def loghazard(self, xp: Namespace, z: Array, p: Values) -> Array:
        # The hazard of z is H times the slope of log H in z, which is alpha + kappa r.
        slope = el.logaddexp(xp, p.eta["alpha"], p.eta["kappa"] + z)
        return self.log_cumhazard(xp, z, p) + slope


class BetaModifiedWeibull(_Bathtub):
    """F = I_G(a, b), where G is the modified Weibull cdf."""

    name = "beta_modified_weibull"
    parameters = (
        Parameter("alpha", grid=tuple(np.arange(-3, 5.1, 0.5))),
        _KAPPA,
        Parameter("a", prior=(0.0, 1.25)),
        Parameter("b", prior=(0.0, 1.25)),
    )
    starts = tuple(
        {"alpha": alpha, "kappa": alpha, "a": 0.5 / alpha, "b": 1 / math.sqrt(alpha)}
        for alpha in (3.0, 10.0, 40.0)
    )
    limits = {("kappa", -1): "beta-Weibull"}
    _inner = ModifiedWeibull()

    def rough_quantile(self, xp: Namespace, logsf: Array, logcdf: Array, p: Values) -> Array:
        """The quantile under Kumaraswamy's law 1 - (1 - G^a)^b, which stands in for the beta."""
        # Solve Kumaraswamy's law for G, and take the modified Weibull's cumulative hazard there.
        log_g = el.log1mexp_from_log(xp, el.log_cumhazard_from_tails(xp, logsf, logcdf) - p.eta["b"]) / p.a
        log_h = el.log_cumhazard_from_tails(xp, el.log1mexp(xp, log_g), log_g)
        # About the earlier of the ages at which r^alpha, or exp(kappa r) - 1, would reach that hazard alone.
        return -el.logaddexp(xp, -log_h / p.alpha, p.eta["kappa"] - el.log_softplus(xp, log_h))

    def _tails(self, xp: Namespace, z: Array, p: Values) -> tuple[Array, Array]:
        """log S and log F at z, from the incomplete beta function at the modified Weibull's cdf."""
        inner = self._inner
        return log_beta_tails(xp, p.a, p.b, inner.logcdf(xp, z, p), inner.logsf(xp, z, p))

    def logsf(self, xp: Namespace, z: Array, p: Values) -> Array:
        return self._tails(xp, z, p)[0]

    def logcdf(self, xp: Namespace, z: Array, p: Values) -> Array:
        return self._tails(xp, z, p)[1]

    def logpdf(self, xp: Namespace, z: Array, p: Values) -> Array:
        inner = self._inner
        tails = (p.a - 1) * inner.logcdf(xp, z, p) + p.b * inner.logsf(xp, z, p)
        return inner.loghazard(xp, z, p) + tails - log_beta(xp, p.a, p.b)

    def loghazard(self, xp: Namespace, z: Array, p: Values) -> Array:
        far = self._inner.logsf(xp, z, p) < -100  # there the density and the tail would cancel
        # Far out, S is proportional to (1 - G)^b, so the hazard is b times the modified Weibull's.
        return xp.where(far, p.eta["b"] + self._inner.loghazard(xp, z, p), super().loghazard(xp, z, p))
