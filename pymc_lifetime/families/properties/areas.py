"""Areas under one survival curve between many pairs of ages, as for units that differ in their scale alone.

The area is tabulated once, in panels. Each age then costs one short rule, in place of a whole quadrature.

Such areas are mean lives and restricted means. With z = log(x / lam), the area under S is lam times the
integral of S(z) exp(z). A panel is one of the equal pieces into which the range of z is cut.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Array
from ..laws.law import Law
from .quadrature import integral

#: Lobatto's rule of seven nodes. It has one at each end, so that no sudden drop can hide beside an edge.
_INNER = np.sqrt((5 + np.array([2, -2]) * np.sqrt(5 / 3)) / 11)
_ROOTS = np.array([-1, *-_INNER, 0, *_INNER, 1])
_WEIGHTS = 1 / (42 * special.eval_legendre(6, _ROOTS) ** 2)
#: How far, relatively, a panel's area may differ from its two halves'. Their error is 4,000 times less.
_SETTLED = 1e-11
_PANELS = 2 ** np.arange(2, 10)  # the numbers of panels that are tried in turn
_SHARING = 8  # the fewest ages for each curve that repay a table
_MANY = 16_000  # the fewest ages in all that repay a table
_WIDEST = 200.0  # the |z| beyond which doubles would give out
_LEAST = 1e-200  # the share of the table's first height below which areas might underflow


def _height(law: Law, start: Array, width: Array, share: Array, offset: Array) -> Array:
    """The integrand S(z) exp(z - offset) at a `share` of the way through a panel, times its width."""
    z = start + share * width
    return width * law.xp.exp(law.loose_logsf(z) + (z - offset))


def _area(law: Law, start: np.ndarray, width: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """The integral of S(z) exp(z - offset) over panels that begin at `start`."""
    shares = ((1 + _ROOTS) / 2).reshape(-1, *[1] * max(start.ndim, width.ndim))
    return np.einsum("k,k...", _WEIGHTS, np.asarray(law.apply(_height, start, width, shares, offset)))


@dataclass(frozen=True)
class Areas:
    """A table of the areas under S in equal panels of z, from `first` to `last`, for lam = 1.

    The areas are kept in units of exp(`offset`), so that none underflows.
    """

    law: Law
    first: np.ndarray
    last: np.ndarray
    offset: np.ndarray
    panels: np.ndarray

    @classmethod
    def spanning(cls, law: Law, low: Array, high: Array, median: Callable[[], Array]) -> Areas | None:
        """A table for the areas from each z in `low` to that in `high`, or None if a quadrature must serve.

        A table pays only if there are many ages, and several share each survival curve. It spans all the
        finite ends. If an area starts at age 0, it also reaches down to the z that `median` gives, so that
        `_before` has only the early part of the curve left to integrate.
        """
        shape = np.broadcast_shapes(np.shape(low), np.shape(high))
        cells = math.prod(shape)
        if cells < _MANY:
            return None
        # Evaluating the law at any one z shows the shape of its parameters, and so how many curves there are.
        shape_of_curves = np.shape(law.loose_logsf(np.full([1] * len(shape), -1.0)))
        if len(shape_of_curves) > len(shape) or cells < _SHARING * math.prod(shape_of_curves):
            return None
        if np.isnan(low).any() or np.isnan(high).any():
            return None
        # Along these axes, the ages share a curve.
        axes = tuple(axis for axis, size in enumerate(shape_of_curves) if size == 1)
        ends = [np.broadcast_to(z, np.broadcast_shapes(shape, shape_of_curves)) for z in (low, high)]
        first = np.minimum(*(z.min(axes, keepdims=True, where=z > -np.inf, initial=np.inf) for z in ends))
        last = np.maximum(*(z.max(axes, keepdims=True, where=z < np.inf, initial=-np.inf) for z in ends))
        if np.any(low == -np.inf):
            first = np.minimum(first, median())
        if not np.all(np.abs([first, last]) < _WIDEST):
            return None
        latest = np.maximum(ends[0].max(axes, keepdims=True), first)
        return cls._settled(law, first, last, latest)

    @classmethod
    def _settled(cls, law: Law, first: np.ndarray, last: np.ndarray, latest: np.ndarray) -> Areas | None:
        """A table from `first` to `last`, with its panels halved until their areas stop changing.

        The result is None if they never do, or would underflow. `latest` is the greatest z at which a wanted
        area starts. Panels far lower than the integrand there add little to any wanted area, and so need less
        relative precision.
        """
        # `offset` is the log of the integrand at `first`. `floor` is the integrand at `latest` in that unit,
        # but at most 1.
        offset = np.asarray(law.loose_logsf(first) + first)
        floor = np.exp(np.minimum(law.loose_logsf(latest) + latest - offset, 0))
        if not np.all(floor > _LEAST):
            return None
        coarse = None
        for count in _PANELS:
            width = (last - first) / count
            starts = first + width * np.arange(count).reshape(-1, *[1] * first.ndim)
            panels = _area(law, starts, width, offset)
            merged_halves = panels[::2] + panels[1::2]
            tolerance = _SETTLED * (merged_halves + 1e-3 * floor * width)
            if coarse is not None and np.all(np.abs(merged_halves - coarse) <= tolerance):
                return cls(law, first, last, offset, panels)
            coarse = panels
        return None

    def log_between(self, low: Array, high: Array, after: Array) -> np.ndarray:
        """The log of the area between two z.

        An infinite `high` adds `after`, the log area beyond the table.
        """
        below_low, above_low = self._sides(low)
        below_high, above_high = self._sides(high)
        # Subtract on whichever side is the smaller, since it keeps the digits.
        area = np.where(below_high < above_low, below_high - below_low, above_low - above_high)
        if np.any(low == -np.inf):
            area = area + np.where(low == -np.inf, self._before(), 0.0)
        log_area = np.log(area.clip(0)) + self.offset
        if np.any(high == np.inf):
            return np.where(high == np.inf, np.logaddexp(log_area, after), log_area)
        return log_area

    def _before(self) -> np.ndarray:
        """The area from age 0 to the start of the table, in the table's units.

        It is integrated over u, the age as a share of that at the table's start.
        """

        # `_height` has the factor u, which the integrand S exp(first - offset) lacks. The offset that is
        # passed takes it out again, and brings in the node's weight.
        def term(log_u: np.ndarray, _: np.ndarray, log_weight: np.ndarray) -> Array:
            return self.law.apply(_height, self.first + log_u, 1.0, 0.0, self.offset + (log_u - log_weight))

        return integral(term, self.first.ndim, self.first.size)

    def _sides(self, z: Array) -> tuple[np.ndarray, np.ndarray]:
        """The table's area below each z, and that above it.

        Each is a running sum of whole panels, corrected by the part of one panel that lies below z.
        """
        count = len(self.panels)
        zero = 0 * self.panels[:1]
        below = np.concatenate([zero, self.panels.cumsum(axis=0)])
        above = np.concatenate([self.panels[::-1].cumsum(axis=0)[::-1], zero])
        if np.ndim(z) == 0 and np.isinf(z):
            return below[0 if z < 0 else -1], above[0 if z < 0 else -1]
        z = np.clip(z, self.first, self.last)
        width = (self.last - self.first) / count
        panels_below = np.where(z < self.last, (z - self.first) / width, count).astype(np.int64)
        start = self.first + panels_below * width
        part = _area(self.law, start, z - start, self.offset)
        below, above = (np.take_along_axis(table, panels_below[None], 0)[0] for table in (below, above))
        return below + part, above - part
