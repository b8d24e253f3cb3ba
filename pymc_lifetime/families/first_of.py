"""The law of the first of several independent causes of failure, and each cause's share in it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

from . import elementary as el
from .arrays import Array, Namespace
from .law import Law

#: The tanh-sinh rule on (0, 1), as logs. It copes with a density that starts as t^-0.9.
_STEPS = np.arange(-4.5, 2.6, 0.15)
_LOG_NODES = -np.logaddexp(0, -np.pi * np.sinh(_STEPS))
_LOG_WEIGHTS = np.log(np.cosh(_STEPS)) + _LOG_NODES - np.logaddexp(0, np.pi * np.sinh(_STEPS))


class FirstOf(Law):
    """Its z is the log of time itself, since each of the `laws` has a scale of its own."""

    def __init__(self, xp: Namespace, laws: Sequence[Law], log_scales: Sequence[Array]) -> None:
        self.xp, self.laws, self.log_scales = xp, laws, log_scales
        self.baseline = min((law.baseline for law in laws), key=lambda baseline: baseline.depth)
        self.log_cured = sum(law.log_cured for law in laws)
        self.log_failing = self._any([law.log_failing for law in laws], [law.log_cured for law in laws])

    def _each(self, method: str, z: Array) -> list[Array]:
        return [
            getattr(law, method)(z - scale) for law, scale in zip(self.laws, self.log_scales, strict=True)
        ]

    def _total(self, logs: Sequence[Array]) -> Array:
        return reduce(lambda a, b: el.logaddexp(self.xp, a, b), logs)

    def _any(self, failed: list[Array], alive: list[Array]) -> Array:
        """log F, as a sum over the first cause in the list that has struck."""
        return self._total([own + sum(alive[:k]) for k, own in enumerate(failed)])

    @property
    def _end(self) -> float:
        return np.inf

    def loose_logsf(self, z: Array) -> Array:
        return sum(self._each("loose_logsf", z))

    def logsf(self, z: Array) -> Array:
        return sum(self._each("logsf", z))

    def logcdf(self, z: Array) -> Array:
        return self._any(self._each("logcdf", z), self._each("logsf", z))

    def logpdfs(self, z: Array) -> list[Array]:
        """For each cause, the density of a failure by it."""
        alive = self._each("loose_logsf", z)
        return [own + sum(alive[:k] + alive[k + 1 :]) for k, own in enumerate(self._each("logpdf", z))]

    def logpdf(self, z: Array) -> Array:
        return self._total(self.logpdfs(z))

    def loghazard(self, z: Array) -> Array:
        each = self._each("loghazard", z)
        has_ended = reduce(lambda a, b: a | b, (own >= np.inf for own in each))
        return self.xp.where(has_ended, np.inf, self._total(each))

    def limit_at_zero(self) -> Array:
        starts = [law.limit_at_zero() - scale for law, scale in zip(self.laws, self.log_scales, strict=True)]
        return self.xp.where(
            reduce(lambda a, b: a | b, (s >= np.inf for s in starts)), np.inf, self._total(starts)
        )

    def tail_index(self) -> Array:
        return sum(law.tail_index() for law in self.laws)

    def quantile(self, logsf: Array, logcdf: Array) -> Array:
        xp, found = self.xp, super().quantile(logsf, logcdf)
        ends = [
            law.quantile(np.float64(-np.inf), np.float64(0)) + s
            for law, s in zip(self.laws, self.log_scales, strict=True)
        ]
        end = reduce(lambda a, b: xp.where(a < b, a, b), ends)
        return xp.where(logsf > self.log_cured, xp.where(found < end, found, end), end)

    def inner_quantile(self, logsf: Array, logcdf: Array) -> Array:
        return self._search(logsf, logcdf)

    def in_window(self, z_upper: Array, log_ratio: Array | None) -> list[Array]:
        """For each cause, the log probability of a failure by it in a window, up to a common term.

        `log_ratio` is log(upper / lower), or None if the window opens at 0.
        """
        xp, terms = self.xp, []
        lower, span = (0.0, 1.0) if log_ratio is None else (xp.exp(-log_ratio), -xp.expm1(-log_ratio))
        for log_node, log_weight in zip(_LOG_NODES, _LOG_WEIGHTS, strict=True):
            back = log_node if log_ratio is None else xp.log(lower + span * np.exp(log_node))
            terms.append([own + (log_weight - back) for own in self.logpdfs(z_upper + back)])
        return [self._total_of_many(own) for own in zip(*terms, strict=True)]

    def _total_of_many(self, logs: Sequence[Array]) -> Array:
        xp = self.xp
        least: Array = -np.finfo(float).max
        top = xp.hold(reduce(lambda a, b: xp.where(a > b, a, b), logs, least))
        return top + xp.log(sum(xp.exp(own - top) for own in logs))

    def log_share(self, logs: list[Array], cause: Array) -> Array:
        """The log of one cause's part in a total, by its number; 0 for a negative one, which is unknown."""
        xp = self.xp
        found: Array = 0.0
        total = self._total(logs)
        total = xp.where(total > -np.inf, total, 0.0)
        for k, own in enumerate(logs):
            found = xp.where(cause > k - 0.5, own - total, found)
        return found
