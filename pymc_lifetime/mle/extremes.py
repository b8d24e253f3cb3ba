"""The greatest value of a quantity where the log-likelihood stays above a cut-off, many at a time.

Sequential quadratic programming, in which every accepted point lies in the region. Each problem goes
its own way, so its result does not depend on the others.

The *region* is the set of points above the cut-off. A quantity's least and greatest values in it are its
likelihood-ratio confidence limits. A *problem* is one such maximisation, of one quantity from one start. The
*curvature* is minus the Hessian, and the *box* is the optimiser's range for each coordinate.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..search.newton import Optimiser, curvature, positive_definite, rounding

_ROUNDS = 80  # the most steps that a problem takes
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
        # 1e-5 standard errors, where a standard error is taken to lie between 1e-4 and 1.
        return 1e-5 / np.sqrt(np.clip(np.diagonal(self.curvature, axis1=1, axis2=2), 1.0, 1e8))


class Maxima(NamedTuple):
    """Where each problem ended, and its value there.

    `pace` is 0 for a problem that has arrived. For any other it is the gain in the last quarter of its steps.
    """

    z: np.ndarray
    value: np.ndarray
    pace: np.ndarray


def slopes_of(
    function: Callable[[np.ndarray], np.ndarray], z: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A function's value at each row of z, and its gradient there by forward differences of size `steps`.

    The gradients have the coordinates on their first axis. All points are evaluated in one call.
    """
    size = z.shape[1]
    # Layer 0 is z itself, and layer k + 1 is z with coordinate k stepped.
    values = function(z + np.eye(size + 1, size, -1)[:, None] * steps)
    return values[0], ((values[1:] - values[0]).T / steps).T


def maximise_within(optimiser: Optimiser, quantities: Quantities, starts: Starts) -> Maxima:
    """The point at which each start's quantity is greatest within the region, and that value.

    A problem that stalls, or has not arrived after `_ROUNDS` steps, gives the best point that it reached.
    That point lies in the region, so its value can only fall short of the greatest.
    """
    search = _Search(optimiser, quantities, starts)
    going = np.arange(len(starts.z))
    recent_values = deque([search.value.copy()], maxlen=_ROUNDS // 4)
    for _ in range(_ROUNDS):
        going = search.advance(going)
        if not len(going):
            break
        recent_values.append(search.value.copy())
    pace = np.zeros(len(starts.z))
    pace[going] = (search.value - recent_values[0])[going]
    return Maxima(search.z, search.value, pace)


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The dot product of two vectors, for each problem."""
    return (a * b).sum(axis=-1)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The product of a matrix and a vector, for each problem."""
    return (matrices * vectors[:, None]).sum(axis=-1)


class _Search:
    """The state of all the problems, with one row of each array for each.

    `value` is the quantity at `z`, and `slope` its gradient. `slack` is the log-likelihood above the cut-off,
    and `pull` its gradient. `trust` is the share of a proposed step that is tried. Methods take the numbers
    of the problems that they act on as `which`.
    """

    def __init__(self, optimiser: Optimiser, quantities: Quantities, starts: Starts) -> None:
        self.optimiser = optimiser
        self.quantities = quantities
        self.cutoff = starts.cutoff
        self.z = starts.z.copy()
        self.curvature = starts.curvature.copy()
        self.steps = starts.steps
        self.slack, self.pull = self._likelihood(self.z)
        self.value, self.slope = self._quantity(self.z, np.arange(len(self.z)))
        self.trust = np.ones(len(self.z))
        self.has_moved = np.zeros(len(self.z), dtype=bool)
        self.tolerance = _ON_THE_EDGE + rounding(self.cutoff)

    def _likelihood(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slack and the pull at each row of z. The slack is minus infinity where either is not finite."""
        values, gradients = self.optimiser.f(z)
        return np.where(np.isfinite(values + gradients.sum(axis=1)), values - self.cutoff, -np.inf), gradients

    def _quantity(self, z: np.ndarray, which: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The value and the slope of each problem's quantity, at its own row of z."""
        value, slope = slopes_of(lambda points: self.quantities(points, which), z, self.steps[which])
        return value.copy(), slope.T

    def advance(self, which: np.ndarray) -> np.ndarray:
        """One step for each of these problems. Returns those that have not arrived."""
        # A problem that has stalled gets another chance with a fresh curvature, if it has moved since the
        # last.
        self._renew(which[(self.trust[which] < _SHORTEST) & self.has_moved[which]])
        step, weight, inverse = self._propose(which)
        # A problem has arrived once its step promises next to nothing, or even tiny steps fail.
        going = (_dot(step, self.slope[which]) > _ARRIVED) & (self.trust[which] > _SHORTEST)
        which = which[going]
        step = step[going]
        weight = weight[going]
        inverse = inverse[going]
        if not len(which):
            return which
        z, slack, pull = self._come_back(self.z[which] + self.trust[which, None] * step, inverse)
        inside = slack > -self.tolerance
        value, slope = self._quantity(np.where(inside[:, None], z, self.z[which]), which)
        # A point just outside the region is charged what it would lose by going back in.
        owed = (np.minimum(slack, 0) - np.minimum(self.slack[which], 0)) / weight
        better = inside & (value + owed > self.value[which])
        # Try a longer share of the step after a success, and a shorter one after a failure.
        self.trust[which] = np.where(better, np.minimum(3 * self.trust[which], 1), self.trust[which] / 4)
        improved = which[better]
        # The fall in the gradient of the Lagrangian, from which its curvature is learnt.
        change = (self.pull[which] - pull + weight[:, None] * (self.slope[which] - slope))[better]
        self.curvature[improved] = _damped_bfgs(
            self.curvature[improved], z[better] - self.z[improved], change
        )
        self.z[improved] = z[better]
        self.slack[improved] = slack[better]
        self.pull[improved] = pull[better]
        self.value[improved] = value[better]
        self.slope[improved] = slope[better]
        self.has_moved[improved] = True
        return which

    def _renew(self, which: np.ndarray) -> None:
        """Give stalled problems the curvature of the place that they have come to."""
        for problem in which:
            self.curvature[problem] = positive_definite(curvature(self.optimiser.f, self.z[problem]))
        self.trust[which] = 1.0
        self.has_moved[which] = False

    def _propose(self, which: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The step to the best point of the quadratic model, its multiplier, and the inverse curvature.

        The step goes `inward` to the model's top, and from there `onward` up the quantity's slope until the
        `room` above the cut-off is spent. A coordinate that would leave the box is made rigid, and the step
        is worked out again.

        The multiplier, `weight`, is the log-likelihood that is given up per unit gained in the quantity.
        """
        z = self.z[which]
        pull = self.pull[which]
        slope = self.slope[which]
        pressed = np.zeros(z.shape, dtype=bool)
        for _ in range(3):
            inverse = _inverse(self.curvature[which] + _RIGID * pressed[:, None] * np.eye(z.shape[1]))
            inward = _times(inverse, pull)
            onward = _times(inverse, slope)
            # Twice the height of the quadratic's top above the cut-off. Going `weight` times `onward` from
            # the top loses weight**2 * (slope . onward) / 2, which gives the weight that lands on the
            # cut-off.
            room = 2 * np.maximum(self.slack[which], 0) + _dot(pull, inward)
            weight = np.sqrt(room / _dot(slope, onward))
            step = inward + weight[:, None] * onward
            blocked = np.where(step > 0, z >= self.optimiser.upper, z <= self.optimiser.lower) & ~pressed
            if not blocked.any():
                break
            pressed |= blocked
        return np.where(pressed, 0.0, step), weight, inverse

    def _come_back(self, z: np.ndarray, inverse: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Bring points that have left the region back to its edge, where that can be done.

        A step is planned on a quadratic, so it can end below the cut-off. Each such point takes Newton steps
        up the log-likelihood, with the inverse curvatures `inverse`. Returns the points, their
        log-likelihoods less the cut-off, and the gradients.
        """
        lower = self.optimiser.lower
        upper = self.optimiser.upper
        z = np.clip(z, lower, upper)
        slack, pull = self._likelihood(z)
        for _ in range(_RETURNS):
            outside = (slack < -self.tolerance / 1000) & (slack > -np.inf)
            if not outside.any():
                break
            inward = _times(inverse[outside], pull[outside])
            rise = _dot(inward, pull[outside])
            # Along the quadratic model: to the cut-off, or to its top if that lies below.
            share = np.minimum(-2 * slack[outside] / rise, 1.0)
            # This solves 2 * length - length**2 = share, in a form that stays accurate for a small share.
            length = share / (1 + np.sqrt(1 - share))
            z[outside] = np.clip(z[outside] + length[:, None] * inward, lower, upper)
            slack[outside], pull[outside] = self._likelihood(z[outside])
        return z, slack, pull


def _inverse(matrices: np.ndarray) -> np.ndarray:
    """Inverses of positive definite matrices, of which rounding may have left some singular."""
    # Scale each matrix to a unit diagonal, so that adding 1e-13 to it is equally slight in every coordinate.
    scale = np.sqrt(np.abs(np.diagonal(matrices, axis1=1, axis2=2)))
    scale = scale[:, None] * scale[:, :, None]
    return np.linalg.inv(matrices / scale + 1e-13 * np.eye(matrices.shape[1])) / scale


def _damped_bfgs(matrices: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The BFGS update of each curvature, in Powell's damped form, which keeps it positive definite.

    `step` is each problem's move, and `change` the fall in its gradient over that move. An update that is not
    finite is skipped.
    """
    pushed = _times(matrices, step)
    expected = _dot(step, pushed)
    observed = _dot(step, change)
    # If the curvature observed along the step is below 0.2 of that expected, blend the observed change with
    # the expected one so that it is exactly 0.2. These are Powell's usual constants.
    share = np.where(observed < 0.2 * expected, 0.8 * expected / (expected - observed), 1.0)[:, None]
    change = share * change + (1 - share) * pushed
    added = change[:, None] * change[:, :, None] / _dot(step, change)[:, None, None]
    updated = matrices + added - pushed[:, None] * pushed[:, :, None] / expected[:, None, None]
    return np.where(np.isfinite(updated).all(axis=(1, 2), keepdims=True), updated, matrices)
