"""The law of lifetimes on another scale."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .law import Law, Wrapper


class Scaled(Wrapper):
    """Lifetimes that are exp(`log_scale`) times as long as those of the base."""

    def __init__(self, base: Law, log_scale: Array) -> None:
        super().__init__(base)
        self.log_scale = log_scale
        # `end` must hold whatever the parameters, and a finite end of the base moves with the scale.
        self.end = np.inf

    def loose_logsf(self, z: Array) -> Array:
        return self.base.loose_logsf(z - self.log_scale)

    def logsf(self, z: Array) -> Array:
        return self.base.logsf(z - self.log_scale)

    def logcdf(self, z: Array) -> Array:
        return self.base.logcdf(z - self.log_scale)

    def logpdf(self, z: Array) -> Array:
        return self.base.logpdf(z - self.log_scale)

    def loghazard(self, z: Array) -> Array:
        return self.base.loghazard(z - self.log_scale)

    def log_window(self, z: Array, width: Array) -> Array:
        return self.base.log_window(z - self.log_scale, width)

    def limit_at_zero(self) -> Array:
        """The base's limit less `log_scale`, since stretching time divides its density by the same factor."""
        return self.base.limit_at_zero() - self.log_scale

    @property
    def susceptible(self) -> Law:
        return Scaled(self.base.susceptible, self.log_scale)

    def smooth_until(self, z: Array) -> Array:
        return self.base.smooth_until(z - self.log_scale) + self.log_scale

    def quantile(self, logsf: Array, logcdf: Array) -> Array:
        return self.base.quantile(logsf, logcdf) + self.log_scale
