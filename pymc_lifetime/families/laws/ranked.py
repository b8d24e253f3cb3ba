"""The law of an order statistic."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..incomplete import log_beta, log_beta_tails
from .law import Law, Wrapper


class Ranked(Wrapper):
    """The law of failure number `rank` among `count` independent units."""

    def __init__(self, base: Law, rank: int, count: int) -> None:
        super().__init__(base)
        # The base's cdf at this failure has a beta distribution with these two shapes.
        self._shapes = float(rank), float(count - rank + 1)
        # This failure never comes if fewer than `rank` of the units can fail.
        self.log_cured, self.log_failing = log_beta_tails(
            self.xp, *self._shapes, base.log_failing, base.log_cured
        )

    def _tails(self, z: Array) -> tuple[Array, Array]:
        """log S and log F, which are the tails of a beta distribution at the base's cdf."""
        return log_beta_tails(self.xp, *self._shapes, self.base.logcdf(z), self.base.logsf(z))

    def loose_logsf(self, z: Array) -> Array:
        return self._tails(z)[0]

    def logcdf(self, z: Array) -> Array:
        return self._tails(z)[1]

    def logpdf(self, z: Array) -> Array:
        # One unit fails at z, while rank - 1 have failed before it and count - rank survive it.
        (below, above), base = self._shapes, self.base
        others = (below - 1) * base.logcdf(z) + (above - 1) * base.logsf(z)
        return base.logpdf(z) + others - log_beta(self.xp, below, above)

    def loghazard(self, z: Array) -> Array:
        return self.logpdf(z) - self.logsf(z)

    def tail_index(self) -> Array:
        """The base's index times count - rank + 1, the number of units that must all live that long."""
        return self._shapes[1] * self.base.tail_index()

    def inner_quantile(self, logsf: Array, logcdf: Array) -> Array:
        """The quantile by bisection; infinity where cured units keep the survival from falling so low."""
        return self.xp.where(logsf > self.log_cured, self._search(logsf, logcdf), np.inf)
