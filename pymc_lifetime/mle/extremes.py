"""The greatest value of a quantity where the log-likelihood stays above a cut-off, many at a time.

Sequential quadratic programming, in which every accepted point lies in the region. Each problem goes
its own way, so its result does not depend on the others.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..search.newton import Optimiser, curvature, positive_definite, rounding

_ROUNDS = 80
_ARRIVED = 1e-10  # a problem ends once a step promises less than this
_SHORTEST = 1e-5  # or once steps of this share of the proposed length fail
_ON_THE_EDGE = 1e-7  # a log-likelihood this little below the cut-off counts as on it
_RETURNS = 6  # Newton steps by which a point outside may come back
_RIGID = 1e14  # the curvature given to a coordinate that is pressed against the box

#: Takes points as (draw, problem, coordinate) and the problems' numbers; returns (draw, problem).
Quantities = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Starts:
    """Points in the region, with positive definite curvatures of the log-likelihood there.

    `spread` is the ellipsoid around each that the region is guessed to fill.
    """

    z: np.ndarray
    curvature: np.ndarray
    spread: np.ndarray
    cutoff: float

    def __getitem__(self, which: np.ndarray) -> Starts:
        return Starts(self.z[which], self.curvature[which], self.spread[which], self.cutoff)

    @property
    def steps(self) -> np.ndarray:
        """Small steps in each coordinate, for slopes by differences."""
        return 1e-5 / np.sqrt(np.clip(np.diagonal(self.curvature, axis1=1, axis2=2), 1.0, 1e8))


def slopes_of(
    function: Callable[[np.ndarray], np.ndarray], z: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Values at each row of z, and slopes with the coordinates on their first axis."""
    size = z.shape[1]
    values = function(z + np.eye(size + 1, size, -1)[:, None] * steps)
    return values[0], ((values[1:] - values[0]).T / steps).T


def maximise_within(
    optimiser: Optimiser, quantities: Quantities, starts: Starts
) -> tuple[np.ndarray, np.ndarray]:
    """For each start, the point at which its quantity is greatest, and that value."""
    search = _Search(optimiser, quantities, starts)
    going = np.arange(len(starts.z))
    for _ in range(_ROUNDS):
        if not len(going := search.advance(going)):
            break
    return search.z, search.value


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (a * b).sum(axis=-1)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices * vectors[:, None]).sum(axis=-1)


class _Search:
    """`slack` is the log-likelihood above the cut-off, and `pull` its gradient."""

    def __init__(self, optimiser: Optimiser, quantities: Quantities, starts: Starts) -> None:
        self.optimiser, self.quantities, self.cutoff = optimiser, quantities, starts.cutoff
        self.z, self.curvature, self.steps = starts.z.copy(), starts.curvature.copy(), starts.steps
        self.slack, self.pull = self._likelihood(self.z)
        self.value, self.slope = self._quantity(self.z, np.arange(len(self.z)))
        self.trust, self.has_moved = np.ones(len(self.z)), np.zeros(len(self.z), dtype=bool)
        self.tolerance = _ON_THE_EDGE + rounding(self.cutoff)

    def _likelihood(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, gradients = self.optimiser.f(z)
        return np.where(np.isfinite(values + gradients.sum(axis=1)), values - self.cutoff, -np.inf), gradients

    def _quantity(self, z: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value, slope = slopes_of(lambda points: self.quantities(points, which), z, self.steps[which])
        return value.copy(), slope.T

    def advance(self, which: np.ndarray) -> np.ndarray:
        """One step for each of these problems. Returns those that have not arrived."""
        self._renew(which[(self.trust[which] < _SHORTEST) & self.has_moved[which]])
        step, weight, inverse = self._propose(which)
        going = (_dot(step, self.slope[which]) > _ARRIVED) & (self.trust[which] > _SHORTEST)
        which, step, weight, inverse = which[going], step[going], weight[going], inverse[going]
        if not len(which):
            return which
        z, slack, pull = self._come_back(self.z[which] + self.trust[which, None] * step, inverse)
        inside = slack > -self.tolerance
        value, slope = self._quantity(np.where(inside[:, None], z, self.z[which]), which)
        owed = (np.minimum(slack, 0) - np.minimum(self.slack[which], 0)) / weight
        better = inside & (value + owed > self.value[which])
        self.trust[which] = np.where(better, np.minimum(3 * self.trust[which], 1), self.trust[which] / 4)
        moved = which[better]
        change = (self.pull[which] - pull + weight[:, None] * (self.slope[which] - slope))[better]
        self.curvature[moved] = _damped_bfgs(self.curvature[moved], z[better] - self.z[moved], change)
        self.z[moved], self.slack[moved], self.pull[moved] = z[better], slack[better], pull[better]
        self.value[moved], self.slope[moved], self.has_moved[moved] = value[better], slope[better], True
        return which

    def _renew(self, which: np.ndarray) -> None:
        """Give stalled problems the curvature of the place that they have come to."""
        for k in which:
            self.curvature[k] = positive_definite(curvature(self.optimiser.f, self.z[k]))
        self.trust[which], self.has_moved[which] = 1.0, False

    def _propose(self, which: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The step to the best point of the quadratic model, its multiplier, and the inverse curvature."""
        z, pull, slope = self.z[which], self.pull[which], self.slope[which]
        pressed = np.zeros(z.shape, dtype=bool)
        for _ in range(3):
            inverse = _inverse(self.curvature[which] + _RIGID * pressed[:, None] * np.eye(z.shape[1]))
            inward, onward = _times(inverse, pull), _times(inverse, slope)
            room = 2 * np.maximum(self.slack[which], 0) + _dot(pull, inward)
            weight = np.sqrt(room / _dot(slope, onward))
            step = inward + weight[:, None] * onward
            blocked = np.where(step > 0, z >= self.optimiser.upper, z <= self.optimiser.lower) & ~pressed
            if not blocked.any():
                break
            pressed |= blocked
        return np.where(pressed, 0.0, step), weight, inverse

    def _come_back(self, z: np.ndarray, inverse: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Bring points that have left the region back to its edge, where that can be done."""
        lower, upper = self.optimiser.lower, self.optimiser.upper
        z = np.clip(z, lower, upper)
        slack, pull = self._likelihood(z)
        for _ in range(_RETURNS):
            if not (out := (slack < -self.tolerance / 1000) & (slack > -np.inf)).any():
                break
            inward = _times(inverse[out], pull[out])
            rise = _dot(inward, pull[out])
            # Along the quadratic model: to the cut-off, or to its top if that lies below.
            share = np.minimum(-2 * slack[out] / rise, 1.0)
            z[out] = np.clip(z[out] + (share / (1 + np.sqrt(1 - share)))[:, None] * inward, lower, upper)
            slack[out], pull[out] = self._likelihood(z[out])
        return z, slack, pull


def _inverse(matrices: np.ndarray) -> np.ndarray:
    """Inverses of positive definite matrices, of which rounding may have left some singular."""
    scale = np.sqrt(np.abs(np.diagonal(matrices, axis1=1, axis2=2)))
    scale = scale[:, None] * scale[:, :, None]
    return np.linalg.inv(matrices / scale + 1e-13 * np.eye(matrices.shape[1])) / scale


def _damped_bfgs(matrices: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Powell's form of the update, which keeps a matrix positive definite."""
    pushed = _times(matrices, step)
    expected, seen = _dot(step, pushed), _dot(step, change)
    share = np.where(seen < 0.2 * expected, 0.8 * expected / (expected - seen), 1.0)[:, None]
    change = share * change + (1 - share) * pushed
    added = change[:, None] * change[:, :, None] / _dot(step, change)[:, None, None]
    updated = matrices + added - pushed[:, None] * pushed[:, :, None] / expected[:, None, None]
    return np.where(np.isfinite(updated).all(axis=(1, 2), keepdims=True), updated, matrices)
