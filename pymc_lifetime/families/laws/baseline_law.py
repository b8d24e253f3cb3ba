"""The leaves of the tree of laws: a baseline at given parameter values."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from ..arrays import Array, Namespace
from ..baselines import Baseline
from ..parameters import Values
from .law import Law


class BaselineLaw(Law):
    """A baseline at given parameter values."""

    def __init__(self, xp: Namespace, baseline: Baseline, eta: Mapping[str, Array]) -> None:
        self.xp = xp
        self.baseline = baseline
        self._values = Values(xp, baseline.parameters, eta)

    def loose_logsf(self, z: Array) -> Array:
        return self.baseline.logsf(self.xp, z, self._values)

    def logcdf(self, z: Array) -> Array:
        return self.baseline.logcdf(self.xp, z, self._values)

    def logpdf(self, z: Array) -> Array:
        return self.baseline.logpdf(self.xp, z, self._values)

    def loghazard(self, z: Array) -> Array:
        return self.baseline.loghazard(self.xp, z, self._values)

    def tail_index(self) -> Array:
        return self.baseline.tail_index(self._values)

    def inner_quantile(self, logsf: Array, logcdf: Array) -> Array:
        if self.baseline.invertible:
            return self.baseline.quantile(self.xp, logsf, logcdf, self._values)
        return self._search(logsf, logcdf)


class Ended(BaselineLaw):
    """The law of a baseline whose lifetimes end at lam, that is at z = 0."""

    end = 0.0

    def _inside(self, formula: Callable[[Array], Array], z: Array, beyond: float) -> Array:
        """`formula(z)` before the end, and the constant `beyond` from z = 0 on.

        The formula is valid only for z < 0, so elsewhere it is fed -1, which keeps NaN out of the gradient.
        """
        return self.xp.where(z < 0, formula(self.xp.where(z < 0, z, -1.0)), beyond)

    def loose_logsf(self, z: Array) -> Array:
        return self._inside(super().loose_logsf, z, -np.inf)

    def logcdf(self, z: Array) -> Array:
        return self._inside(super().logcdf, z, 0.0)

    def logpdf(self, z: Array) -> Array:
        return self._inside(super().logpdf, z, -np.inf)

    def loghazard(self, z: Array) -> Array:
        return self._inside(super().loghazard, z, np.inf)

    def smooth_until(self, z: Array) -> Array:
        """Let a panel cover two thirds of the way to the end, where the density can be infinite.

        Within 1e-10 of the end the limit is lifted, or the panels would never get there.
        """
        return self.xp.where(z < -1e-10, z / 3, np.inf)
