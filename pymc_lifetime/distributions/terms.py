"""The log-probabilities of a lifetime variable, for any namespace and for rows of any kind in any order.

Each kind of row is evaluated in every row, at a harmless stand-in where it does not apply.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..families import AnyFamily
from ..families import elementary as el
from ..families.arrays import Array, Namespace
from ..families.law import Law, given_survival, log_ratio
from ..likelihood.rows import NARROW, contribution, window_width


def _is_time(x: Array) -> Array:
    return (x > 0) & (x < np.inf)


class Terms:
    """`given` holds the parameters or their stand-ins, and any of entry, event, upper, weights and cause."""

    def __init__(self, xp: Namespace, family: AnyFamily, given: Mapping[str, Array]) -> None:
        self.xp, self.family, self.given, self.entry = xp, family, given, given.get("entry")
        self.eta = family.links(xp, given)
        self.law, self.log_scale = family.law(xp, self.eta), family.log_scale(self.eta)
        self.lam = given["lam"] if "lam" in given else xp.exp(self.log_scale)

    def _log_time(self, x: Array) -> Array:
        return self.xp.log(self.xp.where(_is_time(x), x, 1.0))

    def _z(self, x: Array) -> Array:
        """log(x / lam). Only a baseline that ends at lam needs it exact next to lam, which costs time."""
        xp = self.xp
        if self.family.ends_at_lam:
            return log_ratio(xp, xp.where(_is_time(x), x, 0.5 * self.lam), self.lam)
        return xp.where(_is_time(x), self._log_time(x) - self.log_scale, -1.0)

    def _within(self, x: Array, value: Array, at_zero: Array, at_infinity: Array) -> Array:
        return self.xp.where(_is_time(x), value, self.xp.where(x <= 0, at_zero, at_infinity))

    def _logsf(self, x: Array) -> Array:
        return self._within(x, self.law.logsf(self._z(x)), 0.0, self.law.log_cured)

    def _row(self, kind: str, x: Array, width: Array | None = None) -> Array:
        return contribution(
            self.xp, self.law, kind, self._z(x), self._log_time(x), width, self.given.get("cause")
        )

    def _survived(self, x: Array) -> Array:
        return self._within(x, self._row("right", x), 0.0, self.law.log_cured)

    def logsf(self, x: Array) -> Array:
        """Given survival to entry, like all that follow."""
        if self.entry is None:
            return self._logsf(x)
        return self.xp.where(x > self.entry, self._logsf(x) - self._logsf(self.entry), 0.0)

    def logcdf(self, x: Array) -> Array:
        xp, from_new = self.xp, self._within(x, self.law.logcdf(self._z(x)), -np.inf, self.law.log_failing)
        if self.entry is None:
            return from_new
        later = (x > self.entry) & (self.entry > 0)
        since = xp.where(later, el.log1mexp(xp, xp.where(later, self.logsf(x), -1.0)), -np.inf)
        return xp.where(self.entry > 0, since, from_new)

    def logp(self, x: Array) -> Array:
        """That of each row as it was recorded."""
        xp, weights = self.xp, self.given.get("weights")
        if weights is None:
            return self._of_one_unit(x)
        return weights * xp.where(weights > 0, self._of_one_unit(xp.where(weights > 0, x, -1.0)), 0.0)

    def _of_one_unit(self, x: Array) -> Array:
        xp, entry, upper = self.xp, self.entry, self.given.get("upper")
        if upper is not None:
            if entry is not None:
                x = xp.where((x <= 0) & (x >= 0) & (upper < np.inf), entry, x)
            failed = upper < np.inf  # a blank is a survivor's too
            at_a_time = xp.where(x > upper, -np.inf, self._recorded(x, failed))
            value = xp.where(failed & (x < upper), self._in_window(x, upper), at_a_time)
        elif "event" in self.given:
            value = self._recorded(x, self.given["event"] > 0)
        else:
            at_zero = xp.where(x < 0, -np.inf, xp.hold(self.law.limit_at_zero() - self.log_scale))
            value = self._within(x, self._row("exact", x), at_zero, -np.inf)
        return value if entry is None else xp.where(x < entry, -np.inf, value - self._survived(entry))

    def _recorded(self, x: Array, failed: Array) -> Array:
        """A failure at x, or a survivor."""
        xp, density = self.xp, self._within(x, self._row("exact", x), -np.inf, -np.inf)
        return xp.where(x < 0, -np.inf, xp.where(failed, density, self._survived(x)))

    def _in_window(self, lower: Array, upper: Array) -> Array:
        xp = self.xp
        opens = (lower > 0) & (lower < upper) & (upper < np.inf)
        width = window_width(xp, xp.where(opens, lower, 1.0), xp.where(opens, upper, 1.5))
        wide = opens & (width >= NARROW)
        interval = self._row("interval", xp.where(wide, lower, 0.0), xp.where(wide, width, 0.5))
        narrow = self._row("narrow", xp.where(wide, 0.0, lower), xp.where(width < NARROW, width, NARROW))
        left = self._row("left", xp.where(lower <= 0, upper, 0.0))
        return xp.where(opens, xp.where(wide, interval, narrow), xp.where(lower < 0, -np.inf, left))

    def quantile(self, law: Law, logsf: Array, logcdf: Array) -> Array:
        xp = self.xp
        if self.entry is None:
            return self.lam * xp.exp(law.quantile(logsf, logcdf))
        z_entry = xp.where(self.entry > 0, self._z(self.entry), -np.inf)
        return self.lam * xp.exp(given_survival(xp, law, z_entry, logsf, logcdf))
