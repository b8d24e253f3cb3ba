"""The quadratic that one of Newton's steps takes the function to be."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..regression.standardisation import exceeds

_LEAST = 1e-12  # curvature in any direction
_FIRM = 1e-3  # the least ratio of eigenvalues in a firm curvature
_MANY = 40  # beyond this many coordinates, principal axes are found only when a step needs them


class Step(NamedTuple):
    """A `move` of the free coordinates, its `length`, and the gain that the quadratic promises for it."""

    move: np.ndarray
    length: float
    promise: float


class Quadratic:
    """The quadratic with a given curvature and gradient. `gain` is the height of its top.

    A direction in which it curves upwards is turned over, so that every step leads uphill.
    """

    def __init__(self, curvature: np.ndarray, gradient: np.ndarray) -> None:
        self.curvature = curvature
        self.gradient = gradient
        self._to_the_top = None
        # With many coordinates, solving for Newton's step is far cheaper than finding eigenvectors. It leads
        # to the top only if the curvature is positive definite.
        if len(gradient) > _MANY and exceeds(curvature, _LEAST):
            move = np.linalg.solve(curvature, gradient)
            self._to_the_top = Step(move, float(np.linalg.norm(move)), 0.5 * float(gradient @ move))
            self.gain = self._to_the_top.promise
        else:
            values, slopes, _ = self._axes
            self.gain = 0.5 * float(slopes @ (slopes / values))

    @cached_property
    def _axes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The curvature and the slope along each principal axis, and the directions of those axes."""
        values, vectors = np.linalg.eigh(self.curvature)
        return np.maximum(np.abs(values), _LEAST), self.gradient @ vectors, vectors

    @property
    def is_firm(self) -> bool:
        """Whether no direction is much flatter than the rest, so that an old curvature can be trusted."""
        if self._to_the_top:
            # The 1-norm bounds the largest eigenvalue from above, which saves computing it.
            return exceeds(self.curvature, _FIRM * float(np.linalg.norm(self.curvature, 1)))
        return bool(self._axes[0].min(initial=np.inf) > _FIRM * self._axes[0].max(initial=0.0))

    def step(self, radius: float) -> Step:
        """The best step that goes no further than `radius` along any principal axis."""
        if self._to_the_top and self._to_the_top.length <= radius:
            return self._to_the_top
        values, slopes, vectors = self._axes
        # On its principal axes the quadratic separates, so each axis takes its own Newton step, cut to the
        # radius.
        along = np.minimum(np.maximum(slopes / values, -radius), radius)
        promise = float(along @ (slopes - 0.5 * values * along))
        return Step(vectors @ along, float(np.abs(along).max(initial=0.0)), promise)
