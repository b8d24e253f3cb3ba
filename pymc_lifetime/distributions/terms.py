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
    """`given` holds the parameters or their stand-ins, and the columns that describe the rows."""

    def __init__(self, xp: Namespace, family: AnyFamily, given: Mapping[str, Array]) -> None:
        self.xp, self.family, self.given, self.entry = xp, family, given, given.get("entry")
        limit = given.get("truncation")
        self.limit = None if limit is None else xp.where(limit < np.inf, limit, np.inf)  # a blank is none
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

    def _row(self, kind: str, x: Array, width: Array | None = None, cause: Array | None = None) -> Array:
        return contribution(self.xp, self.law, kind, self._z(x), self._log_time(x), width, cause)

    def _survived(self, x: Array) -> Array:
        return self._within(x, self._row("right", x), 0.0, self.law.log_cured)

    @property
    def _start(self) -> Array:
        return np.float64(0) if self.entry is None else self.entry

    def _clipped(self, x: Array) -> Array:
        assert self.limit is not None
        return self.xp.where(x < self._start, self._start, self.xp.where(x > self.limit, self.limit, x))

    def _between(self, lower: Array, upper: Array) -> Array:
        """The log probability of a lifetime between two ages, of which the upper may be infinite."""
        inside = self.xp.where(upper < np.inf, self._in_window(lower, upper), self._survived(lower))
        return self.xp.where(lower < upper, inside, -np.inf)

    @property
    def _watched(self) -> Array:
        assert self.limit is not None
        return self._between(self._start, self.limit)

    def logsf(self, x: Array) -> Array:
        """Given survival to entry and failure by the limit, like all that follow."""
        if self.limit is not None:
            return self._between(self._clipped(x), self.limit) - self._watched
        if self.entry is None:
            return self._logsf(x)
        return self.xp.where(x > self.entry, self._logsf(x) - self._logsf(self.entry), 0.0)

    def logcdf(self, x: Array) -> Array:
        if self.limit is not None:
            return self._between(self._start, self._clipped(x)) - self._watched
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
        xp, entry, upper, cause = self.xp, self.entry, self.given.get("upper"), self.given.get("cause")
        if self.limit is not None and (upper is not None or "event" in self.given):
            upper = xp.where(self.given["event"] > 0, x, np.inf) if upper is None else upper
            upper = xp.where(upper < self.limit, upper, self.limit)
        if upper is not None:
            if entry is not None:
                x = xp.where((x <= 0) & (x >= 0) & (upper < np.inf), entry, x)
            failed = upper < np.inf  # a blank is a survivor's too
            at_a_time = xp.where(x > upper, -np.inf, self._recorded(x, failed))
            value = xp.where(failed & (x < upper), self._in_window(x, upper, cause), at_a_time)
        elif "event" in self.given:
            value = self._recorded(x, self.given["event"] > 0)
        else:
            at_zero = xp.where(x < 0, -np.inf, xp.hold(self.law.limit_at_zero() - self.log_scale))
            value = self._within(x, self._row("exact", x), at_zero, -np.inf)
        if self.limit is not None:
            return xp.where((x < self._start) | (x > self.limit), -np.inf, value - self._watched)
        return value if entry is None else xp.where(x < entry, -np.inf, value - self._survived(entry))

    def _recorded(self, x: Array, failed: Array) -> Array:
        """A failure at x, or a survivor."""
        xp, density = (
            self.xp,
            self._within(x, self._row("exact", x, None, self.given.get("cause")), -np.inf, -np.inf),
        )
        return xp.where(x < 0, -np.inf, xp.where(failed, density, self._survived(x)))

    def _in_window(self, lower: Array, upper: Array, cause: Array | None = None) -> Array:
        xp = self.xp
        opens = (lower > 0) & (lower < upper) & (upper < np.inf)
        width = window_width(xp, xp.where(opens, lower, 1.0), xp.where(opens, upper, 1.5))
        wide = opens & (width >= NARROW)
        interval = self._row("interval", xp.where(wide, lower, 0.0), xp.where(wide, width, 0.5), cause)
        narrow = self._row(
            "narrow", xp.where(wide, 0.0, lower), xp.where(width < NARROW, width, NARROW), cause
        )
        left = self._row("left", xp.where(lower <= 0, upper, 0.0), None, cause)
        return xp.where(opens, xp.where(wide, interval, narrow), xp.where(lower < 0, -np.inf, left))

    def quantile(self, law: Law, logsf: Array, logcdf: Array) -> Array:
        xp = self.xp
        if self.limit is not None:
            alive = self._survived(self._start)
            failing, later = (
                self._watched - alive,
                xp.where(self.limit < np.inf, self._survived(self.limit), -np.inf) - alive,
            )
            logsf, logcdf = el.logaddexp(xp, later, failing + logsf), failing + logcdf
        if self.entry is None:
            return self.lam * xp.exp(law.quantile(logsf, logcdf))
        z_entry = xp.where(self.entry > 0, self._z(self.entry), -np.inf)
        return self.lam * xp.exp(given_survival(xp, law, z_entry, logsf, logcdf))
