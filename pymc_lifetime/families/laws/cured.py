"""The law of units of which a fraction never fails."""

from __future__ import annotations

import numpy as np

from .. import elementary as el
from ..arrays import Array
from .law import Law, Wrapper, sharpened


class Cured(Wrapper):
    """S = cure + (1 - cure) S0, with `logit` the link of the fraction that never fails."""

    def __init__(self, base: Law, logit: Array) -> None:
        super().__init__(base)
        self.log_cured = -el.softplus(self.xp, -logit)
        self.log_failing = -el.softplus(self.xp, logit)

    def tail_index(self) -> Array:
        """0 if any units are cured, since S then never falls to 0; else that of the base."""
        return np.where(self.log_cured > -np.inf, 0.0, self.base.tail_index())

    def loose_logsf(self, z: Array) -> Array:
        return el.logaddexp(self.xp, self.log_cured, self.log_failing + self.base.loose_logsf(z))

    def logsf(self, z: Array) -> Array:
        return sharpened(self.xp, self.loose_logsf(z), self.logcdf(z))

    def logcdf(self, z: Array) -> Array:
        return self.log_failing + self.base.logcdf(z)

    def logpdf(self, z: Array) -> Array:
        return self.log_failing + self.base.logpdf(z)

    def log_window(self, z: Array, width: Array) -> Array:
        """The cured take no part in a window, and would cancel in a difference of survivals."""
        return self.log_failing + self.base.log_window(z, width)

    @property
    def susceptible(self) -> Law:
        return self.base

    def quantile(self, logsf: Array, logcdf: Array) -> Array:
        """The z with these log tails; infinity if S is at or below the cured fraction, so never reached."""
        xp = self.xp
        fails = logsf > self.log_cured
        # Solve for the base's tails: S0 = (S - cure) / (1 - cure) and F0 = F / (1 - cure). `excess` is log(1
        # - cure / S). Where there is no solution, the base is asked for its median, which is not used.
        excess = el.log1mexp(xp, xp.where(fails, self.log_cured - logsf, -1.0))
        log_s = xp.where(fails, logsf + excess - self.log_failing, el.LOG_HALF)
        log_f = xp.where(fails, logcdf - self.log_failing, el.LOG_HALF)
        return xp.where(fails, self.base.quantile(sharpened(xp, log_s, log_f), log_f), np.inf)
