"""The law of a unit made of a random number of components, by a power series."""

from __future__ import annotations

from functools import cache

import numpy as np

from ..arrays import Array
from ..series import Series, Tails
from .law import Law, Wrapper, sharpened


class Compound(Wrapper):
    """S = G(S0), for the survival S0 of the base and the map G of a power series.

    `u` is the link of the series' parameter theta. The series gives its results as logs: `sf_ratio` is log(S
    / S0), `cdf_ratio` is log(F / F0), and `slope` is log G'(S0).
    """

    def __init__(self, base: Law, series: Series, u: Array) -> None:
        super().__init__(base)
        self.series = series
        self.u = u

    def tails(self, z: Array) -> Tails:
        """The base's survival and cdf at z. The log cdf is computed only if the series asks for it."""
        return Tails.of(self.xp, self.base.logsf(z), cache(lambda: self.base.logcdf(z)))

    def limit_at_zero(self) -> Array:
        """The base's limit plus log G'(1), since the density is the base's times G'(S0), with S0 = 1."""
        start = Tails.of(self.xp, np.float64(0), lambda: np.float64(-np.inf))
        return self.base.limit_at_zero() + self.series.slope(self.xp, self.u, start)

    def _loose(self, t: Tails) -> tuple[Array, Array]:
        """log S and log F, each to full absolute precision, from the tails of the base."""
        return (
            t.log_s() + self.series.sf_ratio(self.xp, self.u, t),
            t.log_f() + self.series.cdf_ratio(self.xp, self.u, t),
        )

    def loose_logsf(self, z: Array) -> Array:
        t = self.tails(z)
        return t.log_s() + self.series.sf_ratio(self.xp, self.u, t)

    def logsf(self, z: Array) -> Array:
        logsf, logcdf = self._loose(self.tails(z))
        return sharpened(self.xp, logsf, logcdf)

    def logcdf(self, z: Array) -> Array:
        logsf, logcdf = self._loose(self.tails(z))
        return sharpened(self.xp, logcdf, logsf)

    def logpdf(self, z: Array) -> Array:
        return self.base.logpdf(z) + self.series.slope(self.xp, self.u, self.tails(z))

    def loghazard(self, z: Array) -> Array:
        xp, t = self.xp, self.tails(z)
        # The hazard is the base's times G'(S0) S0 / G(S0).
        log_factor = self.series.slope(xp, self.u, t) - self.series.sf_ratio(xp, self.u, t)
        return self.base.loghazard(z) + log_factor

    def inner_quantile(self, logsf: Array, logcdf: Array) -> Array:
        """The base's quantile, at the tails that the series maps to these."""
        if not self.series.invertible:
            return self._search(logsf, logcdf)
        xp = self.xp
        t = Tails(xp.exp(logsf), xp.exp(logcdf), lambda: logsf, lambda: logcdf)
        log_s = logsf + self.series.inverse_sf_ratio(xp, self.u, t)
        log_f = logcdf + self.series.inverse_cdf_ratio(xp, self.u, t)
        return self.base.inner_quantile(sharpened(xp, log_s, log_f), log_f)
