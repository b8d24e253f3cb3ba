"""The hidden number N of components in a unit of a compound family.

For theta > 0 the unit fails with its first component (a series system). For theta < 0 it fails with
its last (a parallel system), and N follows the same series at the reflected theta.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from ..arrays import Array, NumPy
from ..clock import Clocked
from ..law import Compound, Cured
from ..series import Tails
from .functions import Functions, quiet


def _tails(log_s: Array, log_f: Array) -> Tails:
    return Tails(np.exp(log_s), np.exp(log_f), lambda: log_s, lambda: log_f)


class Components(Functions):
    def _reading(self) -> tuple[Compound, Array, Array]:
        """The compound, the link of the positive theta that N is drawn with, and whether parallel."""
        if isinstance(self._law, Clocked):
            raise ValueError(
                "Hidden components are given for steady conditions. Pass rows without a history."
            )
        law = self._law.base if isinstance(self._law, Cured) else self._law
        if not isinstance(law, Compound):
            raise ValueError(
                f"Only a compound family, such as weibull-poisson, has components; this is {self!r}."
            )
        series = law.series
        negative = series.theta.inverse(NumPy, law.u) < -1e-15
        if np.any(negative) and not (series.reflects or series.even):
            raise ValueError(f"The {series.name} series has no reading as components for theta < 0.")
        return law, np.where(negative, -law.u, law.u), negative & series.reflects

    @quiet
    def system(self) -> np.ndarray:
        """ "series" or "parallel"; at theta = 0 a unit has one component, and is called a series."""
        _, _, parallel = self._reading()
        return np.where(parallel, "parallel", "series")[()]

    def _at(self, time: ArrayLike) -> Tails:
        """The probability that one component does not end the story by `time`: S0, or F0 in parallel."""
        law, _, parallel = self._reading()
        z = self._z(time)
        log_s, log_f = (
            np.where(z > -np.inf, law.base.logsf(z), 0),
            np.where(z > -np.inf, law.base.logcdf(z), -np.inf),
        )
        return _tails(np.where(parallel, log_f, log_s), np.where(parallel, log_s, log_f))

    @quiet
    def component_pmf(self, n: ArrayLike, time: ArrayLike = 0.0, failed: ArrayLike = False) -> np.ndarray:
        """P(N = n) for a unit that `failed` at `time`, or else survived to it.

        The defaults give the law of N for a new unit. With a cured fraction, it is for the others.
        """
        (law, u, parallel), t = self._reading(), self._at(time)
        series, n = law.series, np.asarray(n, dtype=float)
        first = series.slope(NumPy, u, _tails(-np.inf, 0.0)) - series.log_coefficient(np.ones(()))
        new = first + series.log_coefficient(n) + xlogy(n - 1, np.abs(series.theta.inverse(NumPy, u)))
        power = np.where(n > 1, (n - 1) * t.log_s(), 0.0)
        at_failure = np.log(n) + power - series.slope(NumPy, u, t)
        all_alive = power - series.sf_ratio(NumPy, u, t)
        some_alive = np.log(np.where(t.f > 1e-300, -np.expm1(n * t.log_s()) / t.f, n)) - series.cdf_ratio(
            NumPy, u, t
        )
        evidence = np.where(failed, at_failure, np.where(parallel, some_alive, all_alive))
        return np.where((n >= 1) & (n % 1 == 0), np.exp(new + evidence), 0.0)[()]

    @quiet
    def expected_components(self, time: ArrayLike = 0.0, failed: ArrayLike = False) -> np.ndarray:
        """E[N] for a unit that `failed` at `time`, or else survived to it. See `component_pmf`."""
        (law, u, parallel), t = self._reading(), self._at(time)
        series = law.series
        theta = series.theta.inverse(NumPy, u)
        # 1 - theta, from its link where that is -log(1 - theta)
        short = np.exp(-u) if (series.theta.lower, series.theta.upper) == (-np.inf, 1) else 1 - theta

        def at_failure(s: Array, f: Array) -> Array:
            return 1 + series.bend(theta * s, f + s * short)

        slope, whole = series.slope(NumPy, u, t), series.slope(NumPy, u, _tails(0.0, -np.inf))
        all_alive = np.exp(slope - series.sf_ratio(NumPy, u, t))
        lost = t.log_s() + slope - whole
        some_alive = -np.expm1(lost) * np.exp(whole - t.log_f() - series.cdf_ratio(NumPy, u, t))
        # So late that the difference cancels, a survivor is as good as a failure halfway to the end.
        some_alive = np.where(lost > -1e-5, at_failure(1 - t.f / 2, t.f / 2), some_alive)
        return np.where(failed, at_failure(t.s, t.f), np.where(parallel, some_alive, all_alive))[()]
