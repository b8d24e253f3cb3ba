"""A curved ridge, made straight by measuring the other coordinates from it. The Jacobian is 1."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..families.arrays import Array, Inputs, Namespace, NumPy
from ..search.newton import Point

_KNOTS, _FEWEST = 12, 4
_DEPTH = 15.0  # the ridge is followed until it has fallen this far, and one point further


@dataclass(frozen=True, eq=False)
class Ridge:
    """The coordinates `moved` along the one at `slot`, as sums of hyperbolas, which go on straight."""

    slot: int
    moved: list[int]
    knots: np.ndarray
    widths: np.ndarray
    weights: np.ndarray

    @classmethod
    def through(cls, profile: Sequence[Point], slot: int, moved: list[int]) -> Ridge | None:
        """By least squares; None if the profile has too few points."""
        if len(profile) < _FEWEST:
            return None
        values = np.array([point.value for point in profile])
        high, top = np.flatnonzero(values > values.max() - _DEPTH), int(values.argmax())
        z = np.array([p.z for p in profile[max(min(high[0] - 1, top - 2), 0) : max(high[-1] + 2, top + 3)]])
        knots = np.interp(np.linspace(0, len(z) - 1, _KNOTS), np.arange(len(z)), z[:, slot])
        widths = np.gradient(knots) * max(1.0, _KNOTS / len(z)) * 1.5
        basis = np.transpose(
            [_hyperbola(NumPy, z[:, slot], *pair) for pair in zip(knots, widths, strict=True)]
        )
        weights = np.linalg.lstsq(basis - basis.mean(axis=0), z[:, moved] - z[:, moved].mean(axis=0), 1e-4)[0]
        return cls(slot, moved, knots, widths, weights)

    def bend(self, xp: Inputs, w: list[Array], sign: float = 1.0) -> list[Array]:
        """The coordinates with the ridge added, or with `sign` -1 taken away."""
        pairs = zip(self.knots, self.widths, strict=True)
        basis, z = [_hyperbola(xp, w[self.slot], *map(xp.data, pair)) for pair in pairs], list(w)
        for k, weights in zip(self.moved, sign * self.weights.T, strict=True):
            z[k] = sum((xp.data(weight) * b for weight, b in zip(weights, basis, strict=True)), w[k])
        return z


def _hyperbola(xp: Namespace, x: Array, knot: Array, width: Array) -> Array:
    return xp.sqrt((x - knot) * (x - knot) + width * width)
