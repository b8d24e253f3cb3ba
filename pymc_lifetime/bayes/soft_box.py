"""Bounds that NUTS can move within, without a hard edge.

The sampler moves in unbounded coordinates w. To *fold* is to map those to the model's coordinates z, which
lie within the box. Unlike a logit, the map leaves the interior almost unchanged, so a posterior that is
nearly normal stays so. A side's *softness* is the distance over which the map bends, and a *slot* is the
index of a coordinate.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..families import elementary as el
from ..families.arrays import Array, Batch, Inputs, NumPy
from .ridge import Ridge

_FAR = 1e30  # stands for an open end of a box


@dataclass(frozen=True)
class SoftBox:
    """Keeps some coordinates within a box, by a map of the line that is the identity well inside."""

    slots: tuple[int, ...] = ()
    lower: tuple[float, ...] = ()
    upper: tuple[float, ...] = ()
    softness: tuple[float, ...] = ()
    #: After the box, `fold` adds the path of each of these ridges to that ridge's `moved` coordinates.
    ridges: tuple[Ridge, ...] = ()

    def _sides(self) -> Iterator[tuple[int, float, float, float]]:
        """The slot, the two bounds and the softness of each boxed coordinate. An open end is made finite."""
        lower, upper = np.clip([self.lower, self.upper], -_FAR, _FAR)
        return zip(self.slots, lower, upper, self.softness, strict=True)

    def fold(self, xp: Inputs, w: list[Array]) -> tuple[list[Array], Array]:
        """The coordinates z inside the box for unbounded coordinates w, and the map's log Jacobian."""
        z = list(w)
        log_jacobian: Array = 0.0
        for slot, *numbers in self._sides():
            lower, upper, softness = map(xp.data, numbers)
            # `up` is about 0 above the lower bound, and below it grows just enough to push w back up to that
            # bound. `down` does the same at the upper bound.
            up = el.softplus(xp, (lower - w[slot]) / softness)
            down = el.softplus(xp, (w[slot] - upper) / softness)
            z[slot] = w[slot] + softness * (up - down)
            # The slope dz/dw is a difference of two logistic functions, which factors into these three terms.
            log_jacobian = log_jacobian + xp.log(-xp.expm1((lower - upper) / softness)) - up - down
        for ridge in self.ridges:
            z = ridge.bend(xp, z)
        return z, log_jacobian

    def holds(self, z: np.ndarray) -> np.ndarray:
        """Whether each row lies inside.

        `z` is in the model's coordinates. The upper side is open, so that a draw on the wall between two
        basins is counted in only one.
        """
        boxed = z[:, list(self.slots)]
        return np.all((boxed >= self.lower) & (boxed < self.upper), axis=1)

    def moved_inside(self, z: np.ndarray) -> np.ndarray:
        """A copy of the point z that is at least half a softness inside every side.

        A peak can lie right on a bound, which `unfold` would take to infinity.
        """
        z = z.copy()
        for slot, lower, upper, softness in self._sides():
            z[slot] = np.clip(z[slot], lower + softness / 2, upper - softness / 2)
        return z

    @np.errstate(all="ignore")
    def unfold(self, z: np.ndarray) -> np.ndarray:
        """The inverse of `fold`, along the last axis."""
        w = z.copy()
        for ridge in self.ridges:
            w = np.array(ridge.bend(Batch(w.T), list(w.T), -1.0)).T
        for slot, lower, upper, softness in self._sides():
            below = (lower - z[..., slot]) / softness
            above = (z[..., slot] - upper) / softness
            w[..., slot] += softness * (el.log1mexp(NumPy, below) - el.log1mexp(NumPy, above))
        return w
