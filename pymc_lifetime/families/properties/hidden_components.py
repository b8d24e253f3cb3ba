"""The hidden number N of components in a unit of a compound family.

For theta > 0 the unit fails with its first component (a series system). For theta < 0 it fails with
its last (a parallel system), and N follows the same series at the reflected theta.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlogy

from ..arrays import Array, NumPy
from ..laws.compound import Compound
from ..laws.cured import Cured
from ..series import Tails
from .causes import require_one_cause
from .functions import Functions, quiet


def _tails(log_s: Array, log_f: Array) -> Tails:
    """The `Tails` with this log survival probability and this log probability of failure."""
    return Tails(np.exp(log_s), np.exp(log_f), lambda: log_s, lambda: log_f)


class HiddenComponents(Functions):
    """What a compound family says of the number of components in a unit."""

    def _compound(self) -> tuple[Compound, Array, Array]:
        """The compound law, the link u of the theta with which N is drawn, and where the system is parallel.

        A negative theta stands for a parallel system whose N is drawn at -u, so u is returned with its sign
        turned there. A distribution that has no such reading is refused.
        """
        require_one_cause(self.family, "Hidden components")
        if self._exposures:
            raise ValueError(
                "Hidden components are given for steady conditions. Pass rows without a history."
            )
        law = self._law.base if isinstance(self._law, Cured) else self._law
        if not isinstance(law, Compound):
            raise ValueError(
                f"Only a compound family, such as weibull-poisson, has components; this is {self.family}."
            )
        series = law.series
        # The margin keeps a theta of 0 from counting as negative after the round trip through its link.
        negative = series.theta.inverse(NumPy, law.u) < -1e-15
        if np.any(negative) and not (series.reflects or series.even):
            raise ValueError(f"The {series.name} series has no reading as components for theta < 0.")
        return law, np.where(negative, -law.u, law.u), negative & series.reflects

    @quiet
    def system(self) -> np.ndarray:
        """Tell whether a unit of a compound family fails with its first component or with its last.

        Returns
        -------
        ndarray of str
            "series" or "parallel". At theta = 0 a unit has one component, and is called a series.
        """
        _, _, parallel = self._compound()
        return np.where(parallel, "parallel", "series")[()]

    def _component_tails(self, time: ArrayLike) -> Tails:
        """The probabilities that one component survives `time` and that it fails by then, as `Tails`.

        For a parallel system the two are exchanged, which lets the formulas of a series system serve for it.
        """
        law, _, parallel = self._compound()
        z = self._z(time)
        log_s = np.where(z > -np.inf, law.base.logsf(z), 0)
        log_f = np.where(z > -np.inf, law.base.logcdf(z), -np.inf)
        return _tails(np.where(parallel, log_f, log_s), np.where(parallel, log_s, log_f))

    @quiet
    def component_pmf(self, n: ArrayLike, time: ArrayLike = 0.0, failed: ArrayLike = False) -> np.ndarray:
        """Give the distribution of the hidden number N of components in a unit of a compound family.

        The defaults describe a new unit. With a cured fraction, the result is for the units that can fail.

        Parameters
        ----------
        n : array_like
            Numbers of components.
        time : array_like, default 0
            The age at which the unit failed, or to which it has survived.
        failed : array_like of bool, default False
            Whether the unit failed at `time`.

        Returns
        -------
        ndarray
            P(N = n), given what was observed.

        Examples
        --------
        >>> lt.family("weibull-geometric")(lam=1, alpha=2, theta=0.2).component_pmf([1, 2, 3]).round(3)
        array([0.8  , 0.16 , 0.032])
        """
        law, u, parallel = self._compound()
        t = self._component_tails(time)
        series = law.series
        n = np.asarray(n, dtype=float)
        # The law of N in a new unit is a_n theta^n / C(theta), which is built up from P(N = 1). That is
        # G'(0) = a_1 theta / C(theta), so the constant is theta / C(theta).
        log_constant = series.slope(NumPy, u, _tails(-np.inf, 0.0)) - series.log_coefficient(np.ones(()))
        theta = np.abs(series.theta.inverse(NumPy, u))
        log_prior = log_constant + series.log_coefficient(n) + xlogy(n - 1, theta)
        # For Bayes' rule, `at_failure`, `all_alive` and `some_alive` are each the log of the probability of
        # what was observed given n, over its probability whatever N is. All are in terms of `t`, whose s is a
        # component's survival probability in a series system and its probability of failure in a parallel
        # one.
        log_s_of_the_others = np.where(n > 1, (n - 1) * t.log_s(), 0.0)
        at_failure = np.log(n) + log_s_of_the_others - series.slope(NumPy, u, t)
        all_alive = log_s_of_the_others - series.sf_ratio(NumPy, u, t)
        # A parallel unit survives unless all n components have failed. This is the chance of that survival
        # over that of one component's, which tends to n.
        any_over_one = np.where(t.f > 1e-300, -np.expm1(n * t.log_s()) / t.f, n)
        some_alive = np.log(any_over_one) - series.cdf_ratio(NumPy, u, t)
        at_survival = np.where(parallel, some_alive, all_alive)
        evidence = np.where(failed, at_failure, at_survival)
        return np.where((n >= 1) & (n % 1 == 0), np.exp(log_prior + evidence), 0.0)[()]

    @quiet
    def expected_components(self, time: ArrayLike = 0.0, failed: ArrayLike = False) -> np.ndarray:
        """Give the mean of the hidden number N of components in a unit of a compound family.

        The defaults describe a new unit. With a cured fraction, the result is for the units that can fail.

        Parameters
        ----------
        time : array_like, default 0
            The age at which the unit failed, or to which it has survived.
        failed : array_like of bool, default False
            Whether the unit failed at `time`.

        Returns
        -------
        ndarray
            E[N], given what was observed.
        """
        law, u, parallel = self._compound()
        t = self._component_tails(time)
        series = law.series
        theta = series.theta.inverse(NumPy, u)
        # 1 - theta, from its link where that is -log(1 - theta)
        one_minus_theta = (
            np.exp(-u) if (series.theta.lower, series.theta.upper) == (-np.inf, 1) else 1 - theta
        )

        # Given a failure, P(N = n) is proportional to n a_n x^(n - 1) at x = theta s.
        # Its mean is 1 + x C''(x) / C'(x).
        def at_failure(s: Array, f: Array) -> Array:
            return 1 + series.bend(theta * s, f + s * one_minus_theta)

        log_slope = series.slope(NumPy, u, t)
        log_new_mean = series.slope(NumPy, u, _tails(0.0, -np.inf))  # log E[N] of a new unit
        # A surviving series unit has the mean s G'(s) / G(s). For a parallel one, the units whose components
        # have all failed are taken out, which gives (G'(1) - s G'(s)) / (1 - G(s)).
        all_alive = np.exp(log_slope - series.sf_ratio(NumPy, u, t))
        log_share_dead = t.log_s() + log_slope - log_new_mean
        some_alive = -np.expm1(log_share_dead) * np.exp(
            log_new_mean - t.log_f() - series.cdf_ratio(NumPy, u, t)
        )
        # So late that the difference cancels, a survivor is as good as a failure halfway to the end.
        some_alive = np.where(log_share_dead > -1e-5, at_failure(1 - t.f / 2, t.f / 2), some_alive)
        return np.where(failed, at_failure(t.s, t.f), np.where(parallel, some_alive, all_alive))[()]
