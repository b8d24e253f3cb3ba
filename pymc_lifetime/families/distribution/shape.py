"""What a distribution looks like: its mode, quantile measures and the shape of its hazard."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .functions import Functions, quiet

_NAMES = {(): "constant", (1,): "increasing", (-1,): "decreasing", (-1, 1): "bathtub", (1, -1): "unimodal"}


class Shape(Functions):
    def _scan(self, reach: float) -> tuple[np.ndarray, np.ndarray]:
        """z at closely spaced logits of F up to sinh(reach), on a new first axis, and those logits."""
        logit = np.sinh(np.arange(-reach, reach, 0.005)).reshape(-1, *[1] * len(self.shape))
        law, log_v, log_u = self._law, -np.logaddexp(0, logit), -np.logaddexp(0, -logit)
        z = law.quantile(np.logaddexp(law.log_cured, law.log_failing + log_v), law.log_failing + log_u)
        return np.broadcast_to(z, (len(logit), *self.shape)), logit

    @quiet
    def mode(self) -> np.ndarray:
        """The lifetime of highest density; 0 where the density is highest or infinite there."""
        z = self._scan(5.0)[0]
        for _ in range(8):
            heights = np.nan_to_num(self._law.logpdf(z) - z, nan=-np.inf)
            best = np.clip(heights.argmax(axis=0), 1, len(z) - 2)[None]
            low, high = (np.take_along_axis(z, best + side, axis=0)[0] for side in (-1, 1))
            z = np.linspace(low, high, 21)
        x = self._x(z[10])
        return np.where(self.logpdf(0.0) >= self.logpdf(x) - 1e-12, 0.0, x)[()]

    @quiet
    def hazard_shape(self) -> np.ndarray | str:
        """ "increasing", "decreasing", "bathtub", "unimodal", "constant" or "other".

        It follows the hazard between the ages at which F and S are exp(-4000).
        """
        z, logit = self._scan(9.0)
        changes = np.diff(self._law.loghazard(z) - z, axis=0)
        noise = 1e-12 * (10 + np.abs(logit) + np.abs(z))[1:]
        signs = np.where(np.isfinite(changes) & (np.abs(changes) > noise), np.sign(changes), 0)
        names = []
        for column in signs.reshape(len(signs), -1).T:
            moves = column[column != 0]
            names.append(_NAMES.get(tuple(moves[np.diff(moves, prepend=0) != 0]), "other"))
        return np.array(names).reshape(self.shape) if self.shape else names[0]

    @quiet
    def reversed_hazard(self, x: ArrayLike) -> np.ndarray:
        """f / F."""
        return np.exp(self.logpdf(x) - self.logcdf(x))

    @quiet
    def bowley_skewness(self) -> np.ndarray:
        """The skewness of the quartiles, which always exists."""
        low, middle, high = (self.ppf(k / 4) for k in (1, 2, 3))
        return (high - 2 * middle + low) / (high - low)

    @quiet
    def moors_kurtosis(self) -> np.ndarray:
        """The kurtosis of the octiles, which always exists."""
        q = {k: self.ppf(k / 8) for k in (1, 2, 3, 5, 6, 7)}
        return (q[7] - q[5] + q[3] - q[1]) / (q[6] - q[2])
