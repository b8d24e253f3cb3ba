"""The law of z = log(x / lam): a baseline, then a power series, then a fraction that never fails."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from . import elementary as el
from .arrays import Array, Namespace
from .baselines import Baseline
from .incomplete import log_beta, log_beta_tails
from .parameters import Values
from .series import Series, Tails

#: Takes a law and some arrays, and computes with the law's namespace.
OfLaw = Callable[..., Array]


class Law:
    """A baseline at given parameter values. The subclasses wrap another law."""

    #: log S and log F at infinity.
    log_cured: Array = -np.inf
    log_failing: Array = 0.0
    #: If set, a faster way to the result of `apply`. It may decline with None.
    evaluator: Callable[..., Array | None] | None = None

    def __init__(self, xp: Namespace, baseline: Baseline, eta: Mapping[str, Array]) -> None:
        self.xp, self.baseline = xp, baseline
        self._values = Values(xp, baseline.parameters, eta)

    def apply(self, formula: OfLaw, *arguments: Array) -> Array:
        """`formula(self, *arguments)`. The formula may be compiled once for all that equal it."""
        found = self.evaluator(formula, *arguments) if self.evaluator else None
        return formula(self, *arguments) if found is None else found

    def loose_logsf(self, z: Array) -> Array:
        """log S to full absolute precision, which is all that a sum over rows can use."""
        return self.baseline.logsf(self.xp, z, self._values)

    def logsf(self, z: Array) -> Array:
        """log S to full relative precision, also where S is next to 1."""
        return self.loose_logsf(z)

    def logcdf(self, z: Array) -> Array:
        return self.baseline.logcdf(self.xp, z, self._values)

    def logpdf(self, z: Array) -> Array:
        return self.baseline.logpdf(self.xp, z, self._values)

    def loghazard(self, z: Array) -> Array:
        return self.baseline.loghazard(self.xp, z, self._values)

    def limit_at_zero(self) -> Array:
        """The log density and log hazard of x / lam at 0: finite only if the cdf starts linearly."""
        near, nearer = (self.logpdf(z) - z for z in np.array([-100.0, -200.0]) * self.baseline.depth)
        change = nearer - near
        return self.xp.where(change > 1e-9, np.inf, self.xp.where(change >= -1e-9, near, -np.inf))

    def tail_index(self) -> Array:
        """The power of x at which S falls off. Moments exist below that order."""
        return self.baseline.tail_index(self._values)

    def quantile(self, logsf: Array, logcdf: Array) -> Array:
        """The z with these two tails, whose ends (probability 0 and 1) are the support's."""
        xp = self.xp
        first, last = logcdf <= -np.inf, logsf <= -np.inf
        inner = self.inner_quantile(
            xp.where(first | last, el.LOG_HALF, logsf), xp.where(first | last, el.LOG_HALF, logcdf)
        )
        return xp.where(first, -np.inf, xp.where(last, self._end, inner))

    def inner_quantile(self, logsf: Array, logcdf: Array) -> Array:
        """`quantile` for probabilities strictly between 0 and 1."""
        if self.baseline.invertible:
            return self.baseline.quantile(self.xp, logsf, logcdf, self._values)
        return self._search(logsf, logcdf)

    @property
    def _end(self) -> float:
        return 0.0 if self.baseline.bounded else np.inf

    def _search(self, logsf: Array, logcdf: Array) -> Array:
        xp, target = self.xp, logcdf - logsf
        z = el.solve(xp, partial(self.apply, _log_odds), target, self._end)
        # One Newton step from the root leaves its value alone and gives it the right gradient.
        below = self.logcdf(z)
        step = (below - self.loose_logsf(z) - target) * xp.exp(below - self.loghazard(z))
        return z - xp.where(el.magnitude(xp, step) < 1e-6, step, 0.0)


def _log_odds(law: Law, z: Array) -> Array:
    return law.logcdf(z) - law.loose_logsf(z)


@dataclass(frozen=True)
class Method:
    """One of a law's own formulas, for `apply`."""

    name: str

    def __call__(self, law: Law, *arguments: Array) -> Array:
        return getattr(law, self.name)(*arguments)


@dataclass(frozen=True)
class Tail:
    """One of a law's tails, also at the ages 0 and infinity."""

    method: str

    def __call__(self, law: Law, log_scale: Array, log_age: Array) -> Array:
        xp, z = law.xp, log_age - log_scale
        first, last = (-np.inf, law.log_failing) if self.method == "logcdf" else (0.0, law.log_cured)
        value = getattr(law, self.method)(z)
        return xp.where(z > -np.inf, xp.where(z < np.inf, value, last), xp.where(z < 0, first, np.nan))


class Ended(Law):
    """A bounded baseline, whose formulas are fed a harmless z where no lifetime is left."""

    def _inside(self, formula: Callable[[Array], Array], z: Array, beyond: float) -> Array:
        return self.xp.where(z < 0, formula(self.xp.where(z < 0, z, -1.0)), beyond)

    def loose_logsf(self, z: Array) -> Array:
        return self._inside(super().loose_logsf, z, -np.inf)

    def logcdf(self, z: Array) -> Array:
        return self._inside(super().logcdf, z, 0.0)

    def logpdf(self, z: Array) -> Array:
        return self._inside(super().logpdf, z, -np.inf)

    def loghazard(self, z: Array) -> Array:
        return self._inside(super().loghazard, z, np.inf)


class Compound(Law):
    """S = G(S0), for the map G of a power series."""

    def __init__(self, base: Law, series: Series, u: Array) -> None:
        self.xp, self.baseline = base.xp, base.baseline
        self.base, self.series, self.u = base, series, u

    def tails(self, z: Array) -> Tails:
        """The baseline's survival and cdf."""
        return Tails.of(self.xp, self.base.logsf(z), cache(lambda: self.base.logcdf(z)))

    def tail_index(self) -> Array:
        return self.base.tail_index()

    def limit_at_zero(self) -> Array:
        start = Tails.of(self.xp, np.float64(0), lambda: np.float64(-np.inf))
        return self.base.limit_at_zero() + self.series.slope(self.xp, self.u, start)

    def _loose(self, t: Tails) -> tuple[Array, Array]:
        return (
            t.log_s() + self.series.sf_ratio(self.xp, self.u, t),
            t.log_f() + self.series.cdf_ratio(self.xp, self.u, t),
        )

    def loose_logsf(self, z: Array) -> Array:
        t = self.tails(z)
        return t.log_s() + self.series.sf_ratio(self.xp, self.u, t)

    def logsf(self, z: Array) -> Array:
        logsf, logcdf = self._loose(self.tails(z))
        return _sharpen(self.xp, logsf, logcdf)

    def logcdf(self, z: Array) -> Array:
        logsf, logcdf = self._loose(self.tails(z))
        return _sharpen(self.xp, logcdf, logsf)

    def logpdf(self, z: Array) -> Array:
        return self.base.logpdf(z) + self.series.slope(self.xp, self.u, self.tails(z))

    def loghazard(self, z: Array) -> Array:
        xp, t = self.xp, self.tails(z)
        factor = self.series.slope(xp, self.u, t) - self.series.sf_ratio(xp, self.u, t)
        return self.base.loghazard(z) + factor

    def inner_quantile(self, logsf: Array, logcdf: Array) -> Array:
        if not self.series.invertible:
            return self._search(logsf, logcdf)
        xp = self.xp
        t = Tails(xp.exp(logsf), xp.exp(logcdf), lambda: logsf, lambda: logcdf)
        log_s = logsf + self.series.inverse_sf_ratio(xp, self.u, t)
        log_f = logcdf + self.series.inverse_cdf_ratio(xp, self.u, t)
        return self.base.inner_quantile(_sharpen(xp, log_s, log_f), log_f)


class Cured(Law):
    """S = cure + (1 - cure) S0, with `logit` the link of the fraction that never fails."""

    def __init__(self, base: Law, logit: Array) -> None:
        self.xp, self.baseline, self.base = base.xp, base.baseline, base
        self.log_cured = -el.softplus(self.xp, -logit)
        self.log_failing = -el.softplus(self.xp, logit)

    def tail_index(self) -> Array:
        return np.where(self.log_cured > -np.inf, 0.0, self.base.tail_index())

    def loose_logsf(self, z: Array) -> Array:
        return el.logaddexp(self.xp, self.log_cured, self.log_failing + self.base.loose_logsf(z))

    def logsf(self, z: Array) -> Array:
        return _sharpen(self.xp, self.loose_logsf(z), self.logcdf(z))

    def logcdf(self, z: Array) -> Array:
        return self.log_failing + self.base.logcdf(z)

    def logpdf(self, z: Array) -> Array:
        return self.log_failing + self.base.logpdf(z)

    def loghazard(self, z: Array) -> Array:
        return self.logpdf(z) - self.loose_logsf(z)

    def quantile(self, logsf: Array, logcdf: Array) -> Array:
        xp = self.xp
        fails = logsf > self.log_cured
        excess = el.log1mexp(xp, xp.where(fails, self.log_cured - logsf, -1.0))
        log_s = xp.where(fails, logsf + excess - self.log_failing, el.LOG_HALF)
        log_f = xp.where(fails, logcdf - self.log_failing, el.LOG_HALF)
        return xp.where(fails, self.base.quantile(_sharpen(xp, log_s, log_f), log_f), np.inf)


class Ranked(Law):
    """The law of failure number `rank` among `count` independent units."""

    def __init__(self, base: Law, rank: int, count: int) -> None:
        self.xp, self.baseline, self.base = base.xp, base.baseline, base
        self._shapes = float(rank), float(count - rank + 1)
        self.log_cured, self.log_failing = log_beta_tails(
            self.xp, *self._shapes, base.log_failing, base.log_cured
        )

    def _tails(self, z: Array) -> tuple[Array, Array]:
        return log_beta_tails(self.xp, *self._shapes, self.base.logcdf(z), self.base.logsf(z))

    def loose_logsf(self, z: Array) -> Array:
        return self._tails(z)[0]

    def logcdf(self, z: Array) -> Array:
        return self._tails(z)[1]

    def logpdf(self, z: Array) -> Array:
        (below, above), base = self._shapes, self.base
        others = (below - 1) * base.logcdf(z) + (above - 1) * base.logsf(z)
        return base.logpdf(z) + others - log_beta(self.xp, below, above)

    def loghazard(self, z: Array) -> Array:
        return self.logpdf(z) - self.logsf(z)

    def tail_index(self) -> Array:
        return self._shapes[1] * self.base.tail_index()

    def inner_quantile(self, logsf: Array, logcdf: Array) -> Array:
        return self.xp.where(logsf > self.log_cured, self._search(logsf, logcdf), np.inf)


def _sharpen(xp: Namespace, own: Array, other: Array) -> Array:
    """The log of one tail, taken from the other where that is small and so knows it better."""
    small = other < -1.0
    return xp.where(small, xp.log1p(-xp.exp(xp.where(small, other, -2.0))), own)


def log_ratio(xp: Namespace, x: Array, lam: Array) -> Array:
    """z = log(x / lam) for positive x, exact next to lam, where a bounded baseline ends."""
    near = (x > 0.5 * lam) & (x < 2.0 * lam)
    return xp.where(near, xp.log1p(xp.where(near, x - lam, 0.0) / lam), xp.log(x) - xp.log(lam))


def given_survival(xp: Namespace, law: Law, z_age: Array, logsf: Array, logcdf: Array) -> Array:
    """The quantile with these tails among the units that have survived to `z_age`."""
    new = z_age <= -np.inf
    z_age = xp.where(new, -1.0, z_age)
    alive = xp.where(new, 0.0, law.apply(Method("logsf"), z_age))
    failed = xp.where(new, -np.inf, law.apply(Method("logcdf"), z_age))
    return law.apply(Method("quantile"), alive + logsf, el.logaddexp(xp, failed, alive + logcdf))
