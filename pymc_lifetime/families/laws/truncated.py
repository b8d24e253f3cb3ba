"""Conditioning on entry and on a truncation limit. Every use of either goes through `Truncated`.

The compiled likelihood alone has a form of its own: it subtracts `log_mass` as further rows, of negative
weight.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .. import elementary as el
from ..arrays import Array
from .law import Law, Method, Wrapper, sharpened, tail

#: Across a window of z that is narrower than this, the two ends cancel and the density serves.
NARROW = 1e-7
_BEYOND_ALL = 1e6  # a z by which every unit that can fail has, though the cured have not


class Truncated(Wrapper):
    """The law of the units that outlive `entry` and fail by `limit`, both given as z.

    An end that is infinite conditions on nothing; one that is None also adds no work. The tails take any z.
    Where no unit outlives `entry`, units fail at once.
    """

    def __init__(self, base: Law, entry: Array | None = None, limit: Array | None = None) -> None:
        # `Wrapper.__init__` is not called, since it would copy the base's `log_cured` and `log_failing`. The
        # condition changes both, and they are computed only on demand.
        self.base = base
        self.xp = base.xp
        self.baseline = base.baseline
        self.entry = entry
        self.limit = limit

    @cached_property
    def log_cured(self) -> Array:  # type: ignore[override]
        return self.logsf(np.float64(np.inf))

    @cached_property
    def log_failing(self) -> Array:  # type: ignore[override]
        return self.logcdf(np.float64(np.inf))

    @cached_property
    def log_mass(self) -> Array:
        """The log probability of the condition, under the base."""
        return _log_between(self.base, self.entry, self.limit)

    def _clipped(self, z: Array) -> Array:
        """The nearest z that lies between the entry and the limit."""
        z = z if self.entry is None else self.xp.where(z < self.entry, self.entry, z)
        return z if self.limit is None else self.xp.where(z > self.limit, self.limit, z)

    def _survival(self, method: str, z: Array) -> Array:
        """log S given the condition: the base's mass between z and the limit, over that of the condition.

        `method` is "logsf" or "loose_logsf". Without a limit, the result is a difference of two values of
        that method of the base, and so has its precision.
        """
        xp = self.xp
        if self.limit is None:
            beyond = tail(self.base, method, z)
            log_mass = 0.0 if self.entry is None else tail(self.base, method, self.entry)
        else:
            # An infinite limit excludes nobody, so the cured survive even an infinite z. `_log_between` would
            # see an empty range there.
            counts_only_the_cured = (self.limit >= np.inf) & (z >= np.inf)
            beyond = xp.where(
                counts_only_the_cured, self.base.log_cured, _log_between(self.base, z, self.limit)
            )
            log_mass = self.log_mass
        # If the condition is impossible, avoid -inf less -inf. The survival is then 0.
        logsf = beyond - xp.where(log_mass > -np.inf, log_mass, 0.0)
        # Survival is certain up to the entry, and rounding must not take it above 1.
        is_certain = logsf > 0 if self.entry is None else (logsf > 0) | (z <= self.entry)
        return xp.where(is_certain, 0.0, logsf)

    def loose_logsf(self, z: Array) -> Array:
        return self._survival("loose_logsf", z)

    def logsf(self, z: Array) -> Array:
        if self.limit is None:
            return self._survival("logsf", z)
        return sharpened(self.xp, self.loose_logsf(z), self._loose_logcdf(z))

    def _loose_logcdf(self, z: Array) -> Array:
        """log F with a small absolute error: the base's mass from the entry to z, over that of the condition.

        An infinite z is replaced by a huge finite one, since `_log_between` would count the cured as failed.
        """
        z = self._clipped(z)
        return _log_between(self.base, self.entry, self.xp.where(z < np.inf, z, _BEYOND_ALL)) - self.log_mass

    def logcdf(self, z: Array) -> Array:
        if self.entry is None and self.limit is None:
            return tail(self.base, "logcdf", z)
        return sharpened(self.xp, self._loose_logcdf(z), self.loose_logsf(z))

    def logpdf(self, z: Array) -> Array:
        # A z that clipping moves lies outside the condition, and has no density.
        inside = self._clipped(z)
        return self.xp.where((z < inside) | (z > inside), -np.inf, self.base.logpdf(z) - self.log_mass)

    def quantile(self, logsf: Array, logcdf: Array) -> Array:
        """The z with these log tails given the condition, found as a quantile of the base.

        With m the probability of the condition, the base's F is F(entry) + m F, and its S is S(limit) + m S.
        """
        xp, base = self.xp, self.base
        if self.entry is None and self.limit is None:
            return base.apply(Method("quantile"), logsf, logcdf)
        if self.limit is None and self.entry is not None:  # a quantile needs the relative precision
            log_mass = tail(base, "logsf", self.entry)
        else:
            log_mass = self.log_mass
        logsf = log_mass + logsf
        logcdf = log_mass + logcdf
        if self.entry is not None:
            logcdf = el.logaddexp(xp, tail(base, "logcdf", self.entry), logcdf)
        if self.limit is not None:
            log_beyond_limit = xp.where(self.limit < np.inf, tail(base, "logsf", self.limit), -np.inf)
            logsf = sharpened(xp, el.logaddexp(xp, log_beyond_limit, logsf), logcdf)
        return self._clipped(base.apply(Method("quantile"), logsf, logcdf))


def _log_between(law: Law, low: Array | None, high: Array | None) -> Array:
    """The log probability of a z above `low` and up to `high`. An infinite `high` takes in the cured.

    An end that is None is open. Each row takes the formula for its own case, but all formulas are evaluated,
    so the unused ones are fed harmless numbers (-1, -0.5 and 0.5).
    """
    xp = law.xp
    if high is None:
        return 0.0 if low is None else tail(law, "loose_logsf", low)
    up_to_high = xp.where(high < np.inf, tail(law, "logcdf", high), 0.0)
    if low is None:
        return up_to_high
    is_window = (low > -np.inf) & (low < high) & (high < np.inf)
    z = xp.where(is_window, low, -1.0)
    width = xp.where(is_window, high, -0.5) - z
    # In a very narrow window the cdfs at the two ends would cancel, so density times width is used there.
    is_wide = width >= NARROW
    wide = law.log_window(z, xp.where(is_wide, width, 0.5))
    narrow = law.logpdf(z + 0.5 * width) + xp.log(width)
    bounded = xp.where(is_window, xp.where(is_wide, wide, narrow), up_to_high)
    # An empty range has probability 0, and one without an upper end has the survival at `low`.
    return xp.where(low < high, xp.where(high < np.inf, bounded, tail(law, "loose_logsf", low)), -np.inf)
