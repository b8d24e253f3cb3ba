"""The log-probabilities of a lifetime variable, for any namespace and for rows of any kind in any order.

The kinds of row are exact failures, survivors and windows. The data can change after compilation, so the
formula of each kind is evaluated in every row, and `where` picks the right one. Where a formula does not
apply it gets an arbitrary harmless argument, such as 1.0 or 0.5, so that no NaN enters the gradient.

Here x is an age, and z is log(x / lam). A "new" unit is one of age 0, before any truncation.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..families import AnyFamily
from ..families.arrays import Array, Namespace
from ..families.laws.law import Law, log_ratio
from ..families.laws.truncated import NARROW, Truncated
from ..likelihood.contribution import contribution, window_width
from .episodes import law_of, split_episodes
from .truncation import rule_out_later, truncation_of, window_end


def _is_time(x: Array) -> Array:
    """Where an age is positive and finite, so that it has a log."""
    return (x > 0) & (x < np.inf)


class LogProbabilities:
    """The log-probabilities of one variable, as functions of age.

    Attributes:
        given: The parameters or their stand-ins, and the columns that describe the rows.
        law: The law of a new unit.
        watched: The law of a unit that is in the data, given its entry and its truncation age.
    """

    def __init__(self, xp: Namespace, family: AnyFamily, given: Mapping[str, Array]) -> None:
        self.xp = xp
        self.family = family
        self.given, exposures = split_episodes(xp, family, given)
        eta = family.links(xp, self.given)
        self.log_scale = family.log_scale(eta)
        self.lam = self.given["lam"] if "lam" in given else xp.exp(self.log_scale)
        self.law = law_of(xp, family, eta, exposures)
        self.entry = given.get("entry")
        self.truncation = truncation_of(xp, given)
        self.watched = self._truncated(self.law)

    def _truncated(self, law: Law) -> Truncated:
        """A law, given that the unit lived to its entry and failed by its truncation age."""
        ends = [None if age is None else self._z_or_infinite(age) for age in (self.entry, self.truncation)]
        return Truncated(law, *ends)

    def _z_or_infinite(self, x: Array) -> Array:
        """log(x / lam), which is minus infinity at age 0 and infinity at an infinite age."""
        return self._within(x, self._z(x), -np.inf, np.inf)

    def _log_time(self, x: Array) -> Array:
        """The log of x, and a harmless 0 where x is no positive and finite age."""
        return self.xp.log(self.xp.where(_is_time(x), x, 1.0))

    def _z(self, x: Array) -> Array:
        """log(x / lam), and a harmless negative number where x is no positive and finite age.

        If lifetimes end at lam, z must keep its precision as x nears lam, which takes the slower `log_ratio`.
        """
        xp = self.xp
        if self.family.ends_at_lam:
            return log_ratio(xp, xp.where(_is_time(x), x, 0.5 * self.lam), self.lam)
        return xp.where(_is_time(x), self._log_time(x) - self.log_scale, -1.0)

    def _within(self, x: Array, value: Array, at_zero: Array, at_infinity: Array) -> Array:
        """`value` where x is a positive and finite age, and the given limits elsewhere."""
        return self.xp.where(_is_time(x), value, self.xp.where(x <= 0, at_zero, at_infinity))

    def _row(self, kind: str, x: Array, width: Array | None = None, cause: Array | None = None) -> Array:
        """The log-likelihood of a new unit at age x, as if every row were of this kind.

        `kind` is "exact", "right", "left", "interval" or "narrow". The last two are windows that start at x,
        and `width` is their width in log time. `cause` is the index of each failure's cause.
        """
        return contribution(self.xp, self.law, kind, self._z(x), self._log_time(x), width, cause)

    def _survived(self, x: Array) -> Array:
        """The log of the chance that a new unit outlives x."""
        return self._within(x, self._row("right", x), 0.0, self.law.log_cured)

    def zero(self, x: Array) -> Array:
        """A term of 0, which changes no density but puts a lifetime's inputs into a compiled operation.

        The search for modes finds the parameters there, when `episodes` keep the real term uncompiled.
        """
        return 0.0

    def logsf(self, x: Array) -> Array:
        """The log-survival at x of a unit that is in the data, given its entry and its truncation age."""
        return self.watched.logsf(self._z_or_infinite(x))

    def logcdf(self, x: Array) -> Array:
        """The log cdf at x of a unit that is in the data, given its entry and its truncation age."""
        return self.watched.logcdf(self._z_or_infinite(x))

    def logp(self, x: Array) -> Array:
        """The log-probability of each row as it was recorded, with its count."""
        xp = self.xp
        weights = self.given.get("weights")
        if weights is None:
            return self._of_one_unit(x)
        # A row of no units adds 0, even if its record is impossible. Its age becomes -1, which takes it out
        # of the formulas and so out of the gradient.
        has_units = weights > 0
        return weights * xp.where(has_units, self._of_one_unit(xp.where(has_units, x, -1.0)), 0.0)

    def _of_one_unit(self, x: Array) -> Array:
        """The log-probability of one unit's record, given that the unit is in the data."""
        xp = self.xp
        upper = window_end(xp, self.given, x, self.truncation)
        if upper is not None:
            if self.entry is not None:  # a left-censored unit failed after its entry
                # The first two conditions together say that x is 0.
                x = xp.where((x <= 0) & (x >= 0) & (upper < np.inf), self.entry, x)
            logp = self._between(x, upper)
        elif "event" in self.given:
            logp = self._failed_or_survived(x, self.given["event"] > 0)
        else:
            logp = self._log_density(x)
        # Divide by the chance of being in the data, which is that of failing between entry and truncation.
        logp = logp - self.watched.log_mass
        if self.entry is not None:
            logp = xp.where(x < self.entry, -np.inf, logp)
        return rule_out_later(xp, logp, x, self.truncation)

    def _log_density(self, x: Array) -> Array:
        """The log density of a new unit, which at age 0 is its limit from above.

        A negative or infinite age gives minus infinity. No gradient passes through the limit at 0.
        """
        xp = self.xp
        at_zero = xp.where(x < 0, -np.inf, xp.hold(self.law.limit_at_zero() - self.log_scale))
        return self._within(x, self._row("exact", x), at_zero, -np.inf)

    def _failed_or_survived(self, x: Array, failed: Array) -> Array:
        """The log density at x in the rows that failed, and the log-survival in the others."""
        xp = self.xp
        density = self._within(x, self._row("exact", x, None, self.given.get("cause")), -np.inf, -np.inf)
        return xp.where(x < 0, -np.inf, xp.where(failed, density, self._survived(x)))

    def _between(self, lower: Array, upper: Array) -> Array:
        """The log-probability of rows with two ends: exact failures, survivors and windows."""
        xp = self.xp
        failed = upper < np.inf  # a survivor's upper end is infinite or blank (NaN)
        at_one_age = xp.where(lower > upper, -np.inf, self._failed_or_survived(lower, failed))
        return xp.where(failed & (lower < upper), self._in_window(lower, upper), at_one_age)

    def _in_window(self, lower: Array, upper: Array) -> Array:
        """The log of the chance that a new unit fails between the ages `lower` and `upper`.

        A window from 0 takes the cdf at `upper`. A wide one takes the difference between its ends. In one
        narrower than `NARROW` in log time that difference would cancel, so the density serves.
        """
        xp = self.xp
        cause = self.given.get("cause")
        is_interval = (lower > 0) & (lower < upper) & (upper < np.inf)
        width = window_width(xp, xp.where(is_interval, lower, 1.0), xp.where(is_interval, upper, 1.5))
        is_wide = is_interval & (width >= NARROW)
        # Each of the three formulas is given the age 0 in rows that it does not serve, which `_z` and
        # `_log_time` turn into harmless values.
        wide = self._row("interval", xp.where(is_wide, lower, 0.0), xp.where(is_wide, width, 0.5), cause)
        narrow_width = xp.where(width < NARROW, width, NARROW)
        narrow = self._row("narrow", xp.where(is_wide, 0.0, lower), narrow_width, cause)
        left = self._row("left", xp.where(lower <= 0, upper, 0.0), None, cause)
        return xp.where(is_interval, xp.where(is_wide, wide, narrow), xp.where(lower < 0, -np.inf, left))

    def quantile(self, logsf: Array, logcdf: Array) -> Array:
        """The age at which a watched unit has this log-survival and log cdf."""
        return self.lam * self.xp.exp(self.watched.quantile(logsf, logcdf))

    def median_of_failures(self) -> Array:
        """The median life of the watched units that can fail."""
        half = np.log(np.float64(0.5))
        return self.lam * self.xp.exp(self._truncated(self.law.susceptible).quantile(half, half))

    def end_of_life(self) -> Array:
        """The age that no new unit outlives, for a family whose lifetimes end."""
        # This is the quantile at which the log-survival is minus infinity and the log cdf is 0.
        return self.lam * self.xp.exp(self.law.quantile(np.float64(-np.inf), np.float64(0)))
