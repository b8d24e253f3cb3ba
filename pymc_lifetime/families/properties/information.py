"""Entropies, and comparisons of two distributions."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from .functions import Functions, quiet
from .quadrature import average, head_index


class Information(Functions):
    """The entropies of a distribution, and its comparisons with another."""

    def _require_density(self, what: str) -> None:
        """Refuse a cured fraction, with which the density integrates to less than 1.

        `what` names the quantity that was asked for, in the error.
        """
        if np.any(self._law.log_cured > -np.inf):
            raise ValueError(
                f"{what} needs a density that integrates to 1, which a cured fraction rules out."
            )

    def _log_density(self, z: Array) -> Array:
        """log of the density of x / lam."""
        return self._law.logpdf(z) - z

    @quiet
    def entropy(self) -> np.ndarray:
        """Give Shannon's differential entropy. A cured fraction rules it out.

        Returns
        -------
        ndarray
            -E[log f(X)], in nats.
        """
        self._require_density("An entropy")
        mean = average(
            self._law, lambda z, log_weight: self._log_density(z) * np.exp(log_weight), len(self.shape)
        )[1]
        return (self._log_scale - mean)[()]

    @quiet
    def renyi_entropy(self, order: ArrayLike) -> np.ndarray:
        """Give Rényi's entropy. A cured fraction rules it out.

        Parameters
        ----------
        order : array_like
            A positive, finite order. Order 1 gives Shannon's entropy.

        Returns
        -------
        ndarray
            log(integral of f^order) / (1 - order). It is infinite where that integral diverges.
        """
        self._require_density("An entropy")
        order = np.asarray(order, dtype=float)
        if not np.all((order > 0) & (order < np.inf)):
            raise ValueError(f"Rényi's entropy needs a positive, finite order; got {order}.")
        # f is like x^(head index - 1) near 0, and like x^-(tail index + 1) far out. The small margins count
        # the borderline cases, which diverge, as divergent in spite of rounding.
        converges_at_zero = order * (head_index(self._law) - 1) > -1 + 1e-9
        converges_far_out = order * (self._law.tail_index() + 1) > 1 + 1e-12
        exists = converges_at_zero & converges_far_out
        shannon = self.entropy()
        typical = self._log_scale - shannon  # the mean log density, which keeps the powers in range

        def term(z: Array, log_weight: Array) -> Array:
            return np.exp((order - 1) * (self._log_density(z) - typical) + log_weight)

        mean = average(self._law, term, len(np.broadcast_shapes(self.shape, order.shape)), exists=exists)[1]
        renyi = shannon + np.log(np.where(exists, mean, np.inf)) / (1 - order)
        return np.where(order == 1, shannon, renyi)[()]

    def _shift_to(self, other: Functions) -> tuple[Array, int]:
        """What to add to this distribution's z to get the other's z at the same age, and a count of axes.

        The count is that of the two distributions' parameters broadcast together, which `average` needs.
        """
        return self._log_scale - other._log_scale, len(np.broadcast_shapes(self.shape, other.shape))

    @quiet
    def kl_divergence(self, other: Information) -> np.ndarray:
        """Give the Kullback-Leibler divergence of this distribution from another.

        Parameters
        ----------
        other : Distribution
            The distribution with the density g. Neither may have a cured fraction.

        Returns
        -------
        ndarray
            E[log(f / g)] under this distribution, in nats. It may be infinite.
        """
        for one in (self, other):
            one._require_density("A divergence")
        shift, ndim = self._shift_to(other)

        def log_ratio(z: Array) -> Array:
            return self._law.logpdf(z) - other._law.logpdf(z + shift)

        # The mean diverges if, far out, log(f / g) grows as fast as 1 / S. That is judged at S = exp(-100)
        # and S = exp(-200), between which 1 / S grows by the factor exp(100).
        far, farther = (log_ratio(self._law.quantile(np.float64(-h), -np.exp(-h))) for h in (100, 200))
        diverges = (farther == np.inf) | ((far > 1) & (farther > (1 - 1e-6) * np.exp(100) * far))
        # The divergence is also infinite if these lifetimes can outlast the other's. The test of the far tail
        # counts only where they have no end.
        exists = (self.support()[1] <= other.support()[1]) & ~(diverges & np.isinf(self.support()[1]))
        mean = average(
            self._law, lambda z, log_weight: log_ratio(z) * np.exp(log_weight), ndim, exists=exists
        )[1]
        return np.where(exists, mean, np.inf)[()]

    @quiet
    def probability_below(self, other: Information) -> np.ndarray:
        """Give the stress-strength reliability: the probability that this variable is below another.

        Parameters
        ----------
        other : Distribution
            The distribution of an independent Y, the strength that meets this stress X.

        Returns
        -------
        ndarray
            P(X < Y).

        Examples
        --------
        >>> weibull = lt.family("weibull")
        >>> print(f"{weibull(lam=100, alpha=2).probability_below(weibull(lam=300, alpha=2)):.3f}")
        0.900
        """
        # Averaging over the narrower of the two keeps the integrand smooth.
        width, other_width = (np.mean(np.log(life.ppf(0.75) / life.ppf(0.25))) for life in (self, other))
        if other_width < width:
            # The average covers only the Y that are finite. An infinite Y exceeds every finite X.
            other_never_fails = np.exp(other._law.log_cured + self._law.log_failing)
            return (other._mean_tail(self, self._law.logcdf) + other_never_fails)[()]
        return self._mean_tail(other, other._law.logsf)[()]

    def _mean_tail(self, other: Functions, log_tail: Callable[[Array], Array]) -> np.ndarray:
        """The integral of a tail probability of `other` against this distribution's density.

        `log_tail` is the other law's `logsf` or `logcdf`. With `logsf`, the result is the probability that
        this lifetime is the shorter.
        """
        shift, ndim = self._shift_to(other)

        def term(z: Array, log_weight: Array) -> Array:
            return np.exp(log_tail(z + shift) + log_weight)

        log_mass, mean = average(self._law, term, ndim)
        return np.exp(log_mass) * mean
