"""Areas under one survival curve between many pairs of ages, as for units that differ in their scale alone.

The area is tabulated once, in panels. Each age then costs one short rule, in place of a whole quadrature.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Array
from ..law import Law
from .quadrature import integral

#: Lobatto's rule of seven nodes. It has one at each end, so that no sudden drop can hide beside an edge.
_INNER = np.sqrt((5 + np.array([2, -2]) * np.sqrt(5 / 3)) / 11)
_ROOTS = np.array([-1, *-_INNER, 0, *_INNER, 1])
_WEIGHTS = 1 / (42 * special.eval_legendre(6, _ROOTS) ** 2)
_SETTLED = 1e-11  # a panel's gap from its two halves, which are then good to 4,000 times less
_PANELS = 2 ** np.arange(2, 10)
_SHARING, _MANY = 8, 16_000  # the fewest ages for each curve, and in all, that repay a table
_WIDEST, _LEAST = 200.0, 1e-200  # z, and a share of the first height, beyond which doubles would give out


def _height(law: Law, start: Array, width: Array, share: Array, offset: Array) -> Array:
    z = start + share * width
    return width * law.xp.exp(law.loose_logsf(z) + (z - offset))


def _area(law: Law, start: np.ndarray, width: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """The integral of S(z) exp(z - offset)."""
    shares = ((1 + _ROOTS) / 2).reshape(-1, *[1] * max(start.ndim, width.ndim))
    return np.einsum("k,k...", _WEIGHTS, np.asarray(law.apply(_height, start, width, shares, offset)))


@dataclass(frozen=True)
class Areas:
    """Those from z = `first` to `last`, for lam = 1. They are kept in units of exp(`offset`)."""

    law: Law
    first: np.ndarray
    last: np.ndarray
    offset: np.ndarray
    panels: np.ndarray

    @classmethod
    def spanning(cls, law: Law, low: Array, high: Array, median: Callable[[], Array]) -> Areas | None:
        """A table over the finite ends, and over the median if an area starts at age 0.

        None if it would not pay, or does not settle.
        """
        if (cells := math.prod(shape := np.broadcast_shapes(np.shape(low), np.shape(high)))) < _MANY:
            return None
        own = np.shape(law.loose_logsf(np.full([1] * len(shape), -1.0)))
        if len(own) > len(shape) or cells < _SHARING * math.prod(own):
            return None
        axes = tuple(k for k, size in enumerate(own) if size == 1)
        ends = [np.broadcast_to(z, np.broadcast_shapes(shape, own)) for z in (low, high)]
        first = np.minimum(*(z.min(axes, keepdims=True, where=z > -np.inf, initial=np.inf) for z in ends))
        last = np.maximum(*(z.max(axes, keepdims=True, where=z < np.inf, initial=-np.inf) for z in ends))
        if np.isnan(low).any() or np.isnan(high).any():
            return None
        if np.any(low == -np.inf):
            first = np.minimum(first, median())
        latest = np.maximum(ends[0].max(axes, keepdims=True), first)
        return cls._settled(law, first, last, latest) if np.all(np.abs([first, last]) < _WIDEST) else None

    @classmethod
    def _settled(cls, law: Law, first: np.ndarray, last: np.ndarray, latest: np.ndarray) -> Areas | None:
        """Beyond the `latest` start of an area, panels need no digits that the height there would hide."""
        offset = np.asarray(law.loose_logsf(first) + first)
        floor = np.exp(np.minimum(law.loose_logsf(latest) + latest - offset, 0))
        coarse = None
        for count in _PANELS if np.all(floor > _LEAST) else ():
            width = (last - first) / count
            panels = _area(
                law, first + width * np.arange(count).reshape(-1, *[1] * first.ndim), width, offset
            )
            pairs = panels[::2] + panels[1::2]
            if coarse is not None and np.all(
                np.abs(pairs - coarse) <= _SETTLED * (pairs + 1e-3 * floor * width)
            ):
                return cls(law, first, last, offset, panels)
            coarse = panels
        return None

    def log_between(self, low: Array, high: Array, after: Array) -> np.ndarray:
        """`after` is the log of the area beyond the table, for a `high` that is infinite."""
        (below, above), (within, beyond) = self._sides(low), self._sides(high)
        inner = np.where(within < above, within - below, above - beyond)  # the smaller keeps the digits
        if np.any(low == -np.inf):
            inner = inner + np.where(low == -np.inf, self._before(), 0.0)
        found = np.log(inner.clip(0)) + self.offset
        return (
            np.where(high == np.inf, np.logaddexp(found, after), found) if np.any(high == np.inf) else found
        )

    def _before(self) -> np.ndarray:
        """The area below the table, which starts at the median or sooner."""

        def term(log_u: np.ndarray, _: np.ndarray, log_weight: np.ndarray) -> Array:
            return self.law.apply(_height, self.first + log_u, 1.0, 0.0, self.offset + (log_u - log_weight))

        return integral(term, self.first.ndim, self.first.size)

    def _sides(self, z: Array) -> tuple[np.ndarray, np.ndarray]:
        """The table's area below and above each z."""
        count, none = len(self.panels), 0 * self.panels[:1]
        below = np.concatenate([none, self.panels.cumsum(axis=0)])
        above = np.concatenate([self.panels[::-1].cumsum(axis=0)[::-1], none])
        if np.ndim(z) == 0 and np.isinf(z):
            return below[0 if z < 0 else -1], above[0 if z < 0 else -1]
        z, width = np.clip(z, self.first, self.last), (self.last - self.first) / count
        edge = np.where(z < self.last, (z - self.first) / width, count).astype(np.int64)
        start = self.first + edge * width
        part = _area(self.law, start, z - start, self.offset)
        below, above = (np.take_along_axis(table, edge[None], 0)[0] for table in (below, above))
        return below + part, above - part
