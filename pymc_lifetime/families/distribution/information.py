"""Entropies, and comparisons of two distributions."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from .functions import Functions, quiet
from .quadrature import average, head_index


class Information(Functions):
    def _require_density(self, what: str) -> None:
        if np.any(self._law.log_cured > -np.inf):
            raise ValueError(
                f"{what} needs a density that integrates to 1, which a cured fraction rules out."
            )

    def _log_density(self, z: Array) -> Array:
        """log of the density of x / lam."""
        return self._law.logpdf(z) - z

    @quiet
    def entropy(self) -> np.ndarray:
        """Shannon's entropy, in nats."""
        self._require_density("An entropy")
        mean = average(self._law, lambda z, w: self._log_density(z) * np.exp(w), len(self.shape))[1]
        return (self._log_scale - mean)[()]

    @quiet
    def renyi_entropy(self, order: ArrayLike) -> np.ndarray:
        """log(integral of f^order) / (1 - order). Infinite where that integral diverges."""
        self._require_density("An entropy")
        order = np.asarray(order, dtype=float)
        if not np.all((order > 0) & (order < np.inf)):
            raise ValueError(f"Rényi's entropy needs a positive, finite order; got {order}.")
        exists = (order * (head_index(self._law) - 1) > -1 + 1e-9) & (
            order * (self._law.tail_index() + 1) > 1 + 1e-12
        )
        shannon = self.entropy()
        typical = self._log_scale - shannon

        def term(z: Array, w: Array) -> Array:
            return np.exp((order - 1) * (self._log_density(z) - typical) + w)

        mean = average(self._law, term, len(np.broadcast_shapes(self.shape, order.shape)), exists=exists)[1]
        return np.where(order == 1, shannon, shannon + np.log(np.where(exists, mean, np.inf)) / (1 - order))[
            ()
        ]

    def _shift_to(self, other: Functions) -> tuple[Array, int]:
        """What turns this z into the other's, and the number of axes of both together."""
        return self._log_scale - other._log_scale, len(np.broadcast_shapes(self.shape, other.shape))

    @quiet
    def kl_divergence(self, other: Information) -> np.ndarray:
        """The Kullback-Leibler divergence E[log(f / g)] under this distribution, g being the other."""
        for one in (self, other):
            one._require_density("A divergence")
        shift, ndim = self._shift_to(other)

        def log_ratio(z: Array) -> Array:
            return self._law.logpdf(z) - other._law.logpdf(z + shift)

        # The mean diverges if, far out, the log ratio grows as fast as 1 / S.
        far, farther = (log_ratio(self._law.quantile(np.float64(-h), -np.exp(-h))) for h in (100, 200))
        diverges = (farther == np.inf) | ((far > 1) & (farther > (1 - 1e-6) * np.exp(100) * far))
        exists = (self.support()[1] <= other.support()[1]) & ~(diverges & np.isinf(self.support()[1]))
        mean = average(self._law, lambda z, w: log_ratio(z) * np.exp(w), ndim, exists=exists)[1]
        return np.where(exists, mean, np.inf)[()]

    @quiet
    def probability_below(self, other: Information) -> np.ndarray:
        """P(X < Y) for an independent Y: the reliability under a stress X of a strength Y."""
        # Averaging over the narrower of the two keeps the integrand smooth.
        widths = [np.mean(np.log(d.ppf(0.75) / d.ppf(0.25))) for d in (self, other)]
        over, under = (other, self) if widths[1] < widths[0] else (self, other)
        shift, ndim = over._shift_to(under)
        tail = under._law.logsf if over is self else under._law.logcdf
        log_mass, mean = average(over._law, lambda z, w: np.exp(tail(z + shift) + w), ndim)
        outlives = 0.0 if over is self else np.exp(other._law.log_cured + self._law.log_failing)
        return (np.exp(log_mass) * mean + outlives)[()]
