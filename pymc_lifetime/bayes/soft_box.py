"""Bounds that NUTS can move within, without a hard edge."""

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
    #: They bend the coordinates that are not boxed in.
    ridges: tuple[Ridge, ...] = ()

    def _each(self) -> Iterator[tuple[int, float, float, float]]:
        lower, upper = np.clip([self.lower, self.upper], -_FAR, _FAR)
        return zip(self.slots, lower, upper, self.softness, strict=True)

    def fold(self, xp: Inputs, w: list[Array]) -> tuple[list[Array], Array]:
        """The coordinates inside the box, and the log Jacobian."""
        z = list(w)
        log_jacobian: Array = 0.0
        for slot, *numbers in self._each():
            lower, upper, softness = map(xp.data, numbers)
            up = el.softplus(xp, (lower - w[slot]) / softness)
            down = el.softplus(xp, (w[slot] - upper) / softness)
            z[slot] = w[slot] + softness * (up - down)
            log_jacobian = log_jacobian + xp.log(-xp.expm1((lower - upper) / softness)) - up - down
        for ridge in self.ridges:
            z = ridge.bend(xp, z)
        return z, log_jacobian

    def holds(self, z: np.ndarray) -> np.ndarray:
        """Whether each row lies inside."""
        own = z[:, list(self.slots)]
        return np.all((own >= self.lower) & (own < self.upper), axis=1)

    def moved_inside(self, z: np.ndarray) -> np.ndarray:
        """A point, moved inside by as much as `unfold` needs."""
        z = z.copy()
        for slot, lower, upper, softness in self._each():
            z[slot] = np.clip(z[slot], lower + softness / 2, upper - softness / 2)
        return z

    @np.errstate(all="ignore")
    def unfold(self, z: np.ndarray) -> np.ndarray:
        """The inverse of `fold`, along the last axis."""
        w = z.copy()
        for ridge in self.ridges:
            w = np.array(ridge.bend(Batch(w.T), list(w.T), -1.0)).T
        for slot, lower, upper, softness in self._each():
            below, above = (lower - z[..., slot]) / softness, (z[..., slot] - upper) / softness
            w[..., slot] += softness * (el.log1mexp(NumPy, below) - el.log1mexp(NumPy, above))
        return w
