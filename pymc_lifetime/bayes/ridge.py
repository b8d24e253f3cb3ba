"""A curved ridge, made straight by measuring the other coordinates from it. The Jacobian is 1.

A *ridge* here is the path that the other coordinates' best values follow as one coordinate changes. NUTS
moves slowly along a curved one. Subtracting the path from those coordinates leaves a straight one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..families.arrays import Array, Inputs, Namespace, NumPy
from ..search.newton import Point

_KNOTS = 12  # the number of hyperbolas in a ridge
_FEWEST = 4  # the least number of profile points that a ridge is fitted to
_DEPTH = 15.0  # the ridge is followed until it has fallen this far, and one point further


@dataclass(frozen=True, eq=False)
class Ridge:
    """How the coordinates `moved` change along the one at `slot`.

    Each is a weighted sum of hyperbolas, so it is smooth, and goes on straight beyond the last knots.
    """

    slot: int
    moved: list[int]
    knots: np.ndarray
    widths: np.ndarray
    weights: np.ndarray

    @classmethod
    def through(cls, profile: Sequence[Point], slot: int, moved: list[int]) -> Ridge | None:
        """The ridge that fits a profile's high points by least squares. None if there are too few points."""
        if len(profile) < _FEWEST:
            return None
        values = np.array([point.value for point in profile])
        high = np.flatnonzero(values > values.max() - _DEPTH)
        top = int(values.argmax())
        # Keep the high points and one more on each side, and at least two on each side of the top where there
        # are any.
        start = max(min(high[0] - 1, top - 2), 0)
        stop = max(high[-1] + 2, top + 3)
        z = np.array([point.z for point in profile[start:stop]])
        # The knots are spaced like the points. Each corner is rounded over 1.5 times the spacing of the knots
        # or of the points, whichever is wider, so that the curve is smooth between them.
        knots = np.interp(np.linspace(0, len(z) - 1, _KNOTS), np.arange(len(z)), z[:, slot])
        widths = np.gradient(knots) * max(1.0, _KNOTS / len(z)) * 1.5
        basis = np.transpose(
            [_hyperbola(NumPy, z[:, slot], *pair) for pair in zip(knots, widths, strict=True)]
        )
        # Centring both sides drops the intercept, as a constant shift straightens nothing. The hyperbolas are
        # nearly collinear, so singular values below 1e-4 of the largest are ignored.
        weights = np.linalg.lstsq(basis - basis.mean(axis=0), z[:, moved] - z[:, moved].mean(axis=0), 1e-4)[0]
        return cls(slot, moved, knots, widths, weights)

    def bend(self, xp: Inputs, w: list[Array], sign: float = 1.0) -> list[Array]:
        """The model's coordinates for straightened ones: `w` with the ridge's path added to those in `moved`.

        `w` has one entry for each coordinate. With `sign` -1 the path is subtracted, which is the inverse.
        """
        pairs = zip(self.knots, self.widths, strict=True)
        basis = [_hyperbola(xp, w[self.slot], *map(xp.data, pair)) for pair in pairs]
        z = list(w)
        for slot, weights in zip(self.moved, sign * self.weights.T, strict=True):
            z[slot] = sum(
                (xp.data(weight) * hyperbola for weight, hyperbola in zip(weights, basis, strict=True)),
                w[slot],
            )
        return z


def _hyperbola(xp: Namespace, x: Array, knot: Array, width: Array) -> Array:
    """The distance of x from a knot, with its corner rounded over `width`."""
    return xp.sqrt((x - knot) * (x - knot) + width * width)
