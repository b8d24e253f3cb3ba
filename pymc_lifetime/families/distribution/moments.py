"""Moments, and what is made of them."""

from __future__ import annotations

import copy
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Namespace, NumPy
from ..elementary import LOG_HALF
from .areas import Areas
from .functions import Functions, quiet
from .quadrature import Compilable, average, head_index, log_distance

_INSIDE = 1 - 1e-12  # an order this close to the tail index counts as reaching it


def _power(xp: Namespace, z: Array, log_weight: Array, r: Array, centre: Array) -> Array:
    return xp.exp(r * (z - centre) + log_weight)


def _distance(xp: Namespace, z: Array, log_weight: Array, z_x: Array, log_lam: Array) -> Array:
    return xp.exp(xp.where(z_x > -np.inf, z_x + log_distance(xp, z - z_x), z) + log_lam + log_weight)


class Moments(Functions):
    def _ndim(self, *arguments: ArrayLike) -> int:
        return len(np.broadcast_shapes(self.shape, *map(np.shape, arguments)))

    def _centre(self) -> Array:
        """A typical z. Powers are taken relative to it, so that they stay in range."""
        law = self._law
        return law.quantile(
            np.logaddexp(law.log_cured, law.log_failing + LOG_HALF), law.log_failing + LOG_HALF
        )

    def _log_power(self, r: Array, high: Array = np.inf) -> Array:
        """log E[(X / lam)^r; z <= high]."""
        centre = np.minimum(self._centre(), high)
        exists = (high < np.inf) | (r <= 0) | (r < _INSIDE * self._law.tail_index())
        if np.any(r < 0):
            exists = exists & (-r < _INSIDE * head_index(self._law))
        log_mass, mean = average(
            self._law,
            Compilable(_power, (r, centre)),
            self._ndim(r, high),
            high=high,
            exists=exists,
        )
        return np.where(
            exists, np.where(log_mass > -np.inf, log_mass + r * centre + np.log(mean), -np.inf), np.inf
        )

    @quiet
    def moment(self, r: ArrayLike) -> np.ndarray:
        """E[X^r], for any real order. Infinite where it does not exist."""
        r = np.asarray(r, dtype=float)
        return np.where(r == 0, 1.0, np.exp(self._log_power(r) + r * self._log_scale))[()]

    @quiet
    def incomplete_moment(self, r: ArrayLike, x: ArrayLike) -> np.ndarray:
        """The part of E[X^r] that comes from lifetimes up to `x`."""
        r = np.asarray(r, dtype=float)
        return np.exp(self._log_power(r, self._z(x)) + r * self._log_scale)[()]

    def mean(self) -> np.ndarray:
        """The mean life. Infinite where it does not exist."""
        return self.moment(1)

    @quiet
    def central_moment(self, r: int) -> np.ndarray:
        """E[(X - mean)^r], for a whole order. Infinite where it does not exist."""
        if np.ndim(r) or r != int(r) or r < 0:
            raise ValueError(f"A central moment needs one whole order, 0 or more; got {r}.")
        centre, exists = self._log_power(1.0), max(r, 1) < _INSIDE * self._law.tail_index()

        def term(z: Array, w: Array) -> Array:
            return np.sign(z - centre) ** r * np.exp((r * log_distance(NumPy, z - centre) if r else 0.0) + w)

        scaled = average(self._law, term, self._ndim(), exists=exists)[1] * (r != 1)
        return np.where(exists, scaled * np.exp(r * (centre + self._log_scale)), np.inf if r else 1.0)[()]

    def var(self) -> np.ndarray:
        """The variance. Infinite where it does not exist."""
        return self.central_moment(2)

    def std(self) -> np.ndarray:
        """The standard deviation."""
        return np.sqrt(self.var())

    @quiet
    def skewness(self) -> np.ndarray:
        """The third standardised moment: infinite without a third moment, NaN without a variance."""
        return self.central_moment(3) / self.var() ** 1.5

    @quiet
    def kurtosis(self) -> np.ndarray:
        """The fourth standardised moment (3 for a normal), infinite or NaN like `skewness`."""
        return self.central_moment(4) / self.var() ** 2

    @quiet
    def mgf(self, t: ArrayLike) -> np.ndarray:
        """The moment generating function E[exp(t X)]. Infinite where the tail is too heavy."""
        t = np.asarray(t, dtype=float)
        far, farther = (np.log(-self._law.logsf(np.float64(z))) - z for z in (350, 700))
        rate = np.where(
            farther < far - 1e-3, 0.0, np.exp(np.nan_to_num(farther, nan=np.inf) - self._log_scale)
        )
        exists = (t <= 0) | (t < _INSIDE * rate)
        log_mass, mean = average(
            self._law, lambda z, w: np.exp(t * self._x(z) + w), self._ndim(t), exists=exists
        )
        return np.where(t == 0, 1.0, np.where(exists, np.exp(log_mass) * mean, np.inf))[()]

    def _gap(self, x: ArrayLike, low: Array, high: Array, exists: Array = True) -> tuple[Array, Array]:
        """The log-probability of a window of z, and the mean distance from `x` within it."""
        term = Compilable(_distance, (self._z(x), self._log_scale))
        return average(self._law, term, self._ndim(x, low, high), low, high, exists)

    def _time_alive(self, age: ArrayLike, horizon: ArrayLike) -> np.ndarray | None:
        """The mean time that survivors to `age` live before `horizon`, if a table of `Areas` can give it."""
        low = self._z(age) if np.any(age) else -np.inf
        high = self._z(horizon) if np.isfinite(horizon).any() else np.inf
        if (areas := Areas.spanning(self._law, low, high, self._centre)) is None:
            return None
        after: Array = -np.inf
        if np.any(high == np.inf):
            unit = copy.copy(self)
            unit._lam, unit._log_scale, unit.shape = None, np.zeros(()), areas.last.shape
            after = np.log(unit.mean_residual_life(np.exp(areas.last))) + self._law.logsf(areas.last)
        return np.exp(areas.log_between(low, high, after) + self._log_scale - self.logsf(age))

    @quiet
    def mean_residual_life(self, age: ArrayLike) -> np.ndarray:
        """E[X - age | X > age]. NaN where no unit reaches that age."""
        if np.ndim(age) == 0 and age == 0:
            return self.mean()
        exists = _INSIDE * self._law.tail_index() > 1
        if (gained := self._time_alive(age, np.inf)) is not None:
            return np.where(exists, gained, np.inf)
        log_mass, mean = self._gap(age, self._z(age), np.inf, exists)
        return np.where(exists, np.where(log_mass > -np.inf, mean, np.nan), np.inf)[()]

    @quiet
    def mean_waiting_time(self, x: ArrayLike) -> np.ndarray:
        """E[x - X | X <= x], the mean time since the failure of a unit found failed at `x`."""
        log_mass, mean = self._gap(x, -np.inf, self._z(x))
        return np.where(log_mass > -np.inf, mean, np.nan)[()]

    @quiet
    def rmst(self, horizon: ArrayLike, age: ArrayLike = 0.0) -> np.ndarray:
        """The restricted mean life E[min(X, horizon) | X > age], as a total age."""
        horizon, age = np.asarray(horizon, dtype=float), np.asarray(age, dtype=float)
        if np.any(np.isinf(horizon)):
            raise ValueError("A restricted mean needs a finite horizon; use mean() for none.")
        if (gained := self._time_alive(age, horizon)) is None:
            log_mass, mean = self._gap(age, self._z(age), self._z(horizon))
            alive = self.logsf(age)
            gained = np.exp(log_mass - alive) * mean + np.exp(self.logsf(horizon) - alive) * (horizon - age)
        return np.where(horizon > age, np.minimum(age + gained, horizon), horizon)[()]

    @quiet
    def mean_deviation(self, about: Literal["mean", "median"] = "mean") -> np.ndarray:
        """E|X - c| about the mean or the median."""
        if about not in ("mean", "median"):
            raise ValueError(f'`about` is "mean" or "median", not {about!r}.')
        mean, centre = self.mean(), getattr(self, about)()
        below = self.cdf(centre) * self.mean_waiting_time(np.where(np.isinf(mean), 1.0, centre))
        return np.where(np.isinf(mean), np.inf, 2 * below + (mean - centre))[()]

    @quiet
    def lorenz(self, p: ArrayLike) -> np.ndarray:
        """The share of total life held by the shortest-lived fraction `p`. NaN without a mean."""
        mean = self.mean()
        return np.where(
            np.isinf(mean), np.nan, self.incomplete_moment(1, self.ppf(p)) / mean + 0 * self.cdf(self.ppf(p))
        )[()]

    @quiet
    def bonferroni(self, p: ArrayLike) -> np.ndarray:
        """The Lorenz curve divided by `p`."""
        return self.lorenz(p) / np.asarray(p, dtype=float)
