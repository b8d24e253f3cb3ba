"""The law of the first of several independent causes of failure, and each cause's share in it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

from .. import elementary as el
from ..arrays import Array
from .law import Law


class FirstOf(Law):
    """A unit that fails with the first of its `components`, which all take the same z."""

    def __init__(self, components: Sequence[Law]) -> None:
        self._components = components
        self.xp = components[0].xp
        # `depth` says how far into the tails a baseline's formulas stay accurate. The least holds for the
        # system.
        self.baseline = min((law.baseline for law in components), key=lambda baseline: baseline.depth)
        each_cured = [law.log_cured for law in components]
        self.log_cured = sum(each_cured)
        self.log_failing = self._any([law.log_failing for law in components], each_cured)

    @property
    def components(self) -> Sequence[Law]:
        return self._components

    @property
    def susceptible(self) -> Law:
        return FirstOf([law.susceptible for law in self.components])

    def _total(self, logs: Sequence[Array]) -> Array:
        """The log of the sum of the numbers that have these logs."""
        return reduce(lambda a, b: el.logaddexp(self.xp, a, b), logs)

    def _any(self, failed: list[Array], alive: list[Array]) -> Array:
        """The log probability that some cause has struck, from each cause's log cdf and log survival.

        It sums F1 + S1 F2 + S1 S2 F3 + ..., which keeps its digits where 1 - S1 S2 S3 ... would cancel.
        """
        return self._total([own + sum(alive[:k]) for k, own in enumerate(failed)])

    def _total_rate(self, logs: Sequence[Array]) -> Array:
        """The log of a sum of rates, of which any may be infinite."""
        is_infinite = reduce(lambda a, b: a | b, (own >= np.inf for own in logs))
        return self.xp.where(is_infinite, np.inf, self._total(logs))

    def loose_logsf(self, z: Array) -> Array:
        return sum(law.loose_logsf(z) for law in self.components)

    def logsf(self, z: Array) -> Array:
        return sum(law.logsf(z) for law in self.components)

    def logcdf(self, z: Array) -> Array:
        return self._any(
            [law.logcdf(z) for law in self.components], [law.logsf(z) for law in self.components]
        )

    def logpdf(self, z: Array) -> Array:
        return self._total(log_densities_by_cause(self, z))

    def loghazard(self, z: Array) -> Array:
        return self._total_rate([law.loghazard(z) for law in self.components])

    def limit_at_zero(self) -> Array:
        return self._total_rate([law.limit_at_zero() for law in self.components])

    def tail_index(self) -> Array:
        """The sum of the causes' indices, since their survivals multiply."""
        return sum(law.tail_index() for law in self.components)

    def smooth_until(self, z: Array) -> Array:
        return el.least(self.xp, [law.smooth_until(z) for law in self.components])

    def quantile(self, logsf: Array, logcdf: Array) -> Array:
        """The z with these log tails, by bisection, but no later than any cause's lifetimes end."""
        xp = self.xp
        # A cause's lifetimes end at its quantile for S = 0.
        end = el.least(xp, [law.quantile(np.float64(-np.inf), np.float64(0)) for law in self.components])
        z = el.least(xp, [super().quantile(logsf, logcdf), end])
        # A survival at or below the cured fraction is not reached before that end, which may be infinite.
        return xp.where(logsf > self.log_cured, z, end)


def first_of(components: Sequence[Law]) -> Law:
    """The law of a system of any number of causes. A system of one is that cause's own law."""
    return components[0] if len(components) == 1 else FirstOf(components)


def log_densities_by_cause(law: Law, z: Array) -> list[Array]:
    """For each cause, the log density of a failure by it, while the others have not struck."""
    alive = [own.loose_logsf(z) for own in law.components]
    tilt = law.log_tilt(z)
    return [own.logpdf(z) + sum(alive[:k] + alive[k + 1 :], tilt) for k, own in enumerate(law.components)]
