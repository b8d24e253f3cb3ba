"""Moments, and what is made of them.

Here z = log(x / lam), and a window is a range of z. A law's tail index is the power of x at which S falls
off, so moments exist only below that order. Its head index is the power at which F starts, and limits the
negative orders likewise.
"""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Namespace, NumPy
from ..elementary import LOG_HALF
from ..laws.law import Law
from .areas import Areas
from .functions import Functions, quiet
from .quadrature import Compilable, average, head_index, log_distance

_INSIDE = 1 - 1e-12  # an order this close to the tail index counts as reaching it


def _power(xp: Namespace, z: Array, log_weight: Array, r: Array, centre: Array) -> Array:
    """A quadrature's term for the mean of (x / the age at `centre`)^r."""
    return xp.exp(r * (z - centre) + log_weight)


def _distance(xp: Namespace, z: Array, log_weight: Array, z_x: Array, log_lam: Array) -> Array:
    """A quadrature's term for the mean time between a lifetime and the age at `z_x`."""
    # |x - x0| is x0 |exp(z - z_x) - 1|, which keeps its digits near the age x0. At x0 = 0 it is x itself.
    return xp.exp(xp.where(z_x > -np.inf, z_x + log_distance(xp, z - z_x), z) + log_lam + log_weight)


def _mean_distance(
    law: Law, z: Array, log_scale: Array, ndim: int, low: Array, high: Array, exists: Array = True
) -> tuple[Array, Array]:
    """The log probability of a window of z, and the mean time between a failure in it and the age at `z`."""
    return average(law, Compilable(_distance, (z, log_scale)), ndim, low, high, exists)


def _has_a_mean(law: Law) -> Array:
    """Whether the mean life is finite, which needs S to fall off faster than 1 / x."""
    return _INSIDE * law.tail_index() > 1


def _residual_life(law: Law, z: Array, log_scale: Array, ndim: int) -> np.ndarray:
    """The mean life that is left to a survivor at `z`, by quadrature.

    It is infinite if the law has no mean, and otherwise NaN where no unit reaches `z`.
    """
    exists = _has_a_mean(law)
    log_mass, mean = _mean_distance(law, z, log_scale, ndim, z, np.inf, exists)
    if_reached = np.where(log_mass > -np.inf, mean, np.nan)
    return np.where(exists, if_reached, np.inf)


class Moments(Functions):
    """The moments of a distribution, its mean lives, and the curves that are made of them."""

    def _ndim(self, *arguments: ArrayLike) -> int:
        """The number of axes to which the parameters and these arguments broadcast."""
        return len(np.broadcast_shapes(self.shape, *map(np.shape, arguments)))

    def _centre(self) -> Array:
        """The median z of the units that fail. Powers are taken relative to it, to stay in range."""
        law = self._law
        log_half = law.log_failing + LOG_HALF
        return law.quantile(np.logaddexp(law.log_cured, log_half), log_half)

    def _log_power(self, r: Array, high: Array = np.inf) -> Array:
        """The log of the moment of order r of X / lam, counting only the lifetimes with z up to `high`.

        All raw and incomplete moments come from this. It is infinite where the moment diverges.
        """
        # Powers are relative to the median, or to `high` if that is lower, so as to stay in range.
        centre = np.minimum(self._centre(), high)
        # A positive order can diverge only in the upper tail, and a negative one only near age 0.
        exists = (high < np.inf) | (r <= 0) | (r < _INSIDE * self._law.tail_index())
        if np.any(r < 0):
            exists = exists & (-r < _INSIDE * head_index(self._law))
        term = Compilable(_power, (r, centre))
        log_mass, mean = average(self._law, term, self._ndim(r, high), high=high, exists=exists)
        log_moment = np.where(log_mass > -np.inf, log_mass + r * centre + np.log(mean), -np.inf)
        return np.where(exists, log_moment, np.inf)

    @quiet
    def moment(self, r: ArrayLike) -> np.ndarray:
        """Give a raw moment of the lifetime.

        Parameters
        ----------
        r : array_like
            The order, which may be any real number.

        Returns
        -------
        ndarray
            E[X^r]. It is infinite where it does not exist.
        """
        r = np.asarray(r, dtype=float)
        return np.where(r == 0, 1.0, np.exp(self._log_power(r) + r * self._log_scale))[()]

    @quiet
    def incomplete_moment(self, r: ArrayLike, x: ArrayLike) -> np.ndarray:
        """Give the part of a raw moment that comes from lifetimes up to an age.

        Parameters
        ----------
        r : array_like
            The order, which may be any real number.
        x : array_like
            Ages, in the unit of `lam`.

        Returns
        -------
        ndarray
            The integral of t^r f(t) from 0 to `x`.
        """
        r = np.asarray(r, dtype=float)
        return np.exp(self._log_power(r, self._z(x)) + r * self._log_scale)[()]

    def mean(self) -> np.ndarray:
        """Give the mean life, or mean time to failure (MTTF).

        Returns
        -------
        ndarray
            E[X]. It is infinite where it does not exist, as with a cured fraction.

        Examples
        --------
        >>> print(f"{lt.family('weibull')(lam=1000, alpha=2).mean():.1f}")
        886.2
        """
        return self.moment(1)

    @quiet
    def central_moment(self, r: int) -> np.ndarray:
        """Give a moment of the lifetime about its mean.

        Parameters
        ----------
        r : int
            The order, 0 or more.

        Returns
        -------
        ndarray
            E[(X - mean)^r]. It is infinite where it does not exist.
        """
        if np.ndim(r) or r != int(r) or r < 0:
            raise ValueError(f"A central moment needs one whole order, 0 or more; got {r}.")
        centre = self._log_power(1.0)  # the z of the mean
        exists = max(r, 1) < _INSIDE * self._law.tail_index()

        def term(z: Array, log_weight: Array) -> Array:
            log_size = r * log_distance(NumPy, z - centre) if r else 0.0
            return np.sign(z - centre) ** r * np.exp(log_size + log_weight)

        _, scaled = average(self._law, term, self._ndim(), exists=exists)
        if r == 1:  # 0 by definition, where the quadrature leaves rounding
            scaled = 0.0 * scaled
        return np.where(exists, scaled * np.exp(r * (centre + self._log_scale)), np.inf if r else 1.0)[()]

    def var(self) -> np.ndarray:
        """Give the variance of the lifetime.

        Returns
        -------
        ndarray
            The variance. It is infinite where it does not exist.
        """
        return self.central_moment(2)

    def std(self) -> np.ndarray:
        """Give the standard deviation of the lifetime.

        Returns
        -------
        ndarray
            The standard deviation. It is infinite where it does not exist.
        """
        return np.sqrt(self.var())

    @quiet
    def skewness(self) -> np.ndarray:
        """Give the skewness, the third standardised moment.

        Returns
        -------
        ndarray
            The skewness. It is infinite without a third moment, and NaN without a variance.
        """
        return self.central_moment(3) / self.var() ** 1.5

    @quiet
    def kurtosis(self) -> np.ndarray:
        """Give the kurtosis, the fourth standardised moment, which is 3 for a normal.

        Returns
        -------
        ndarray
            The kurtosis. It is infinite without a fourth moment, and NaN without a variance.
        """
        return self.central_moment(4) / self.var() ** 2

    @quiet
    def mgf(self, t: ArrayLike) -> np.ndarray:
        """Give the moment generating function.

        Parameters
        ----------
        t : array_like
            The argument, per unit of time.

        Returns
        -------
        ndarray
            E[exp(t X)]. It is infinite where the tail is too heavy.
        """
        t = np.asarray(t, dtype=float)
        # The function exists for t below the limit of H(x) / x, which is 0 if H(x) / x still falls far out.
        # It is read at z = 350 and z = 700, the second being about the greatest z at which exp(z) is finite.
        far, farther = (np.log(-self._law.logsf(np.float64(z))) - z for z in (350, 700))
        last_rate = np.exp(np.nan_to_num(farther, nan=np.inf) - self._log_scale)
        limiting_rate = np.where(farther < far - 1e-3, 0.0, last_rate)
        exists = (t <= 0) | (t < _INSIDE * limiting_rate)

        def term(z: Array, log_weight: Array) -> Array:
            return np.exp(t * self._x(z) + log_weight)

        log_mass, mean = average(self._law, term, self._ndim(t), exists=exists)
        value = np.where(exists, np.exp(log_mass) * mean, np.inf)
        return np.where(t == 0, 1.0, value)[()]

    def _time_from(self, x: ArrayLike, low: Array, high: Array) -> tuple[Array, Array]:
        """The log probability of a window of z, and the mean time between a failure in it and the age `x`."""
        return _mean_distance(self._law, self._z(x), self._log_scale, self._ndim(x, low, high), low, high)

    def _time_alive(self, age: ArrayLike, horizon: ArrayLike) -> np.ndarray | None:
        """The mean time that survivors to `age` go on to live before `horizon`, or None.

        This is the area under S between the two ages, over S at `age`. It is a shortcut for many ages at
        once, by a table of `Areas`. None says that no table pays or can be made, and the caller must use a
        quadrature.
        """
        low = self._z_or_first(age)
        high = self._z(horizon) if np.isfinite(horizon).any() else np.inf
        areas = Areas.spanning(self._law, low, high, self._centre)
        if areas is None:
            return None
        # The area beyond the table is S at its end times the mean residual life there.
        log_area_beyond: Array = -np.inf
        if np.any(high == np.inf):
            residual = _residual_life(self._law, areas.last, np.zeros(()), areas.last.ndim)  # in units of lam
            log_area_beyond = np.log(residual) + self._law.logsf(areas.last)
        return np.exp(areas.log_between(low, high, log_area_beyond) + self._log_scale - self.logsf(age))

    @quiet
    def mean_residual_life(self, age: ArrayLike) -> np.ndarray:
        """Give the mean life that is left to a unit of a given age.

        Parameters
        ----------
        age : array_like
            The age that the unit has reached.

        Returns
        -------
        ndarray
            E[X - age | X > age]. It is NaN where no unit reaches that age.

        Examples
        --------
        >>> lt.family("weibull")(lam=1000, alpha=2).mean_residual_life([500, 1000]).round(1)
        array([545.6, 378.9])
        """
        if np.ndim(age) == 0 and age == 0:
            return self.mean()
        # A table of areas serves many ages at once. It is None where a quadrature must serve.
        tabulated = self._time_alive(age, np.inf)
        if tabulated is not None:
            return np.where(_has_a_mean(self._law), tabulated, np.inf)
        return _residual_life(self._law, self._z(age), self._log_scale, self._ndim(age))[()]

    @quiet
    def mean_waiting_time(self, x: ArrayLike) -> np.ndarray:
        """Give the mean time since the failure of a unit that is found failed.

        Parameters
        ----------
        x : array_like
            The age at which the unit is inspected.

        Returns
        -------
        ndarray
            E[x - X | X <= x]. It is NaN where no unit fails by that age.
        """
        log_mass, mean = self._time_from(x, -np.inf, self._z(x))
        return np.where(log_mass > -np.inf, mean, np.nan)[()]

    @quiet
    def rmst(self, horizon: ArrayLike, age: ArrayLike = 0.0) -> np.ndarray:
        """Give the restricted mean survival time (RMST): the mean life, counted up to a horizon.

        Parameters
        ----------
        horizon : array_like
            The finite age at which counting stops.
        age : array_like, default 0
            The age that the units are known to have reached.

        Returns
        -------
        ndarray
            E[min(X, horizon) | X > age], as a total age.

        Examples
        --------
        >>> lt.family("weibull")(lam=1000, alpha=2).rmst([500, 1000]).round(1)
        array([461.3, 746.8])
        """
        horizon = np.asarray(horizon, dtype=float)
        age = np.asarray(age, dtype=float)
        if np.any(np.isinf(horizon)):
            raise ValueError("A restricted mean needs a finite horizon; use mean() for none.")
        gained = self._time_alive(age, horizon)
        if gained is None:
            # No table serves. A unit that fails before the horizon gains the time from `age` to its failure,
            # and a survivor gains the whole span.
            log_mass, mean = self._time_from(age, self._z(age), self._z(horizon))
            log_alive = self.logsf(age)
            by_failures = np.exp(log_mass - log_alive) * mean
            by_survivors = np.exp(self.logsf(horizon) - log_alive) * (horizon - age)
            gained = by_failures + by_survivors
        return np.where(horizon > age, np.minimum(age + gained, horizon), horizon)[()]

    @quiet
    def mean_deviation(self, about: Literal["mean", "median"] = "mean") -> np.ndarray:
        """Give the mean absolute deviation of the lifetime.

        Parameters
        ----------
        about : {"mean", "median"}, default "mean"
            The centre c from which deviations are taken.

        Returns
        -------
        ndarray
            E|X - c|. It is infinite without a mean.
        """
        if about not in ("mean", "median"):
            raise ValueError(f'`about` is "mean" or "median", not {about!r}.')
        mean = self.mean()
        centre = mean if about == "mean" else self.median()
        # E|X - c| = 2 E[max(c - X, 0)] + (mean - c), so only the lifetimes below c need a quadrature. Without
        # a mean the result is infinite anyway, and the quadrature gets the harmless age 1.
        below = self.cdf(centre) * self.mean_waiting_time(np.where(np.isinf(mean), 1.0, centre))
        return np.where(np.isinf(mean), np.inf, 2 * below + (mean - centre))[()]

    @quiet
    def lorenz(self, p: ArrayLike) -> np.ndarray:
        """Give the Lorenz curve: the share of all life that the shortest-lived units hold.

        Parameters
        ----------
        p : array_like
            The fraction of the units.

        Returns
        -------
        ndarray
            Their share of the total life. It is NaN without a mean.
        """
        mean = self.mean()
        age = self.ppf(p)
        share = self.incomplete_moment(1, age) / mean
        return np.where(np.isinf(mean) | np.isnan(self.cdf(age)), np.nan, share)[()]

    @quiet
    def bonferroni(self, p: ArrayLike) -> np.ndarray:
        """Give the Bonferroni curve: the mean life of the shortest-lived units over that of all.

        Parameters
        ----------
        p : array_like
            The fraction of the units.

        Returns
        -------
        ndarray
            The Lorenz curve divided by `p`.
        """
        return self.lorenz(p) / np.asarray(p, dtype=float)
