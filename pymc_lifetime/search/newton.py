"""Newton's method in a box, with a trust region.

SciPy's second-order methods take no bounds, and their cost per step is many times that of the
compiled likelihood on a small table, where a search takes hundreds of steps.

The *box* is a lower and an upper limit for each coordinate, and a *slot* is a coordinate's index. The
*curvature* is minus the Hessian, so it is positive definite at a maximum. A step's *promise* is the gain that
the local quadratic predicts for it, and the *trust region* limits its length.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..kernel import Sum
from .quadratic import Quadratic, Step

FLATTEST = 0.02  # a direction with less curvature than this counts as flat
_FIRST_RADIUS = 2.0  # of the trust region, along each principal axis
_LEAST_RADIUS = 1e-11  # a trust region shrinks no further
_GOOD = 0.5  # a step that achieves more than this share of its promise widens the trust region
_POOR = 0.1  # a step that achieves less than this share narrows the trust region
_STALE = 0.3  # after a step that achieves less than this share, the curvature is computed afresh
_NEARLY = 1e-5  # a climb that can go no further has converged if no more than this was promised
_EXACTING = 1e-7  # a tolerance below this must be met under a fresh or a firm curvature
_CHEAP = 40_000  # rows times coordinates up to which a fresh curvature costs less than a wasted step


class Objective(Protocol):
    """A function to maximise. A call takes points as rows, and returns their values and gradients.

    `size` is the number of coordinates, and `cost` about the number of rows that one point takes.
    """

    size: int
    cost: int

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...


@dataclass
class Point:
    """Where a climb ended. `curvature` is minus the Hessian, perhaps from a step earlier."""

    z: np.ndarray
    value: float
    gradient: np.ndarray
    curvature: np.ndarray | None = None
    converged: bool = False


def rounding(value: float) -> float:
    """How much of a difference between log-likelihoods of this size may be due to rounding."""
    return 1e-13 * abs(value)


def evaluate(f: Objective, z: np.ndarray) -> Point:
    """The function at one point; minus infinity where it or its gradient is not finite."""
    values, gradients = f(z[None])
    value = float(values[0])
    return Point(z, value if np.isfinite(value + gradients.sum()) else -np.inf, gradients[0])


@np.errstate(all="ignore")
def curvature(
    f: Objective, z: np.ndarray, earlier: np.ndarray | None = None, count: int | None = None
) -> np.ndarray:
    """Minus the Hessian, by central differences of the gradient over a fraction of a standard error.

    An `earlier` curvature sizes the steps. `count` restricts the result to that many leading coordinates.
    """
    size = len(z) if count is None else count
    matrix = _partly_exact(f, z, earlier) if size == len(z) else None
    if matrix is None:
        matrix = _settled_differences(f, z, earlier, np.arange(size))[:, :size]
    return 0.5 * (matrix + matrix.T)


def _partly_exact(f: Objective, z: np.ndarray, earlier: np.ndarray | None) -> np.ndarray | None:
    """The curvature at z, with the block of the regression slopes computed exactly.

    Differences cost two gradients for each coordinate, which is slow with many slopes. A compiled `Sum` gives
    the Hessian among its slopes, `f.linear`, directly, so only the other rows need differences. The result is
    None if `f` has no such block or the block is not finite.
    """
    if not isinstance(f, Sum) or not len(f.linear):
        return None
    exact = -f.block(z)
    if not np.isfinite(exact).all():
        return None
    others = np.setdiff1d(np.arange(len(z)), f.linear)
    other_rows = _settled_differences(f, z, earlier, others)
    matrix = np.empty((len(z), len(z)))
    matrix[np.ix_(f.linear, f.linear)] = exact
    matrix[:, others] = other_rows.T
    matrix[others] = other_rows
    return matrix


def _settled_differences(
    f: Objective, z: np.ndarray, earlier: np.ndarray | None, slots: np.ndarray
) -> np.ndarray:
    """The rows of the curvature at `slots`, by differences whose steps are small enough to be accurate.

    The right step depends on the curvature, which is the unknown. So the steps start from an `earlier`
    curvature, if any, and shrink up to three times. Entries that are still not finite become 0.
    """
    steps = np.full(len(slots), 1e-5) if earlier is None else _steps(earlier[slots, slots])
    for _ in range(4):
        rows = _differences(f, z, slots, steps)
        broken = ~np.isfinite(rows.sum(axis=1))
        # A row that is not finite wants a step 100 times smaller; any other, the step that its diagonal
        # implies.
        wanted = np.where(broken, 1e-2 * steps, _steps(rows[np.arange(len(slots)), slots]))
        if (steps <= 20 * wanted).all():
            break
        # Too large a step can give a wild curvature, so one round shrinks a step by at most 10,000 times.
        steps = np.maximum(wanted, 1e-4 * steps)
    rows[~np.isfinite(rows)] = 0.0
    return rows


@np.errstate(all="ignore")
def broad_curvature(f: Objective, z: np.ndarray, count: int) -> np.ndarray:
    """The curvature over about a standard deviation, which sees past a corner in the density.

    At a corner, where the gradient jumps, a tiny step would give a huge curvature that says nothing of the
    density's width. Only the first `count` coordinates are covered.
    """
    steps = np.full(count, 0.05)
    for _ in range(5):
        matrix = np.nan_to_num(_differences(f, z, np.arange(count), steps)[:, :count], posinf=0.0, neginf=0.0)
        # Move each step towards half a standard deviation (taken as at most 1). The geometric mean of that
        # and the old step keeps the iteration from oscillating.
        steps = np.sqrt(steps * 0.5 / np.sqrt(np.maximum(np.abs(matrix.diagonal()), 1.0)))
    return 0.5 * (matrix + matrix.T)


def positive_definite(matrices: np.ndarray) -> np.ndarray:
    """The matrices with each eigenvalue replaced by its absolute value, and raised to at least `FLATTEST`.

    Away from a maximum, or on a ridge, a curvature can be negative or 0 in some direction. The result can
    always be inverted, to give a finite step or a covariance.
    """
    values, vectors = np.linalg.eigh(matrices)
    # An eigenvalue below 1e-15 of the largest would be lost to rounding when the matrix is rebuilt.
    least = np.maximum(FLATTEST, 1e-15 * np.abs(values).max(axis=-1, keepdims=True))
    return (vectors * np.maximum(np.abs(values), least)[..., None, :]) @ np.swapaxes(vectors, -1, -2)


def _differences(f: Objective, z: np.ndarray, slots: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """The rows of the curvature at `slots`, by central differences of the gradient with these steps."""
    # Row i moves the coordinate slots[i] by steps[i], and no other.
    shifts = (slots[:, None] == np.arange(len(z))) * steps[:, None]
    gradients = f(np.concatenate([z - shifts, z + shifts]))[1]
    return (gradients[: len(slots)] - gradients[len(slots) :]) / (2 * steps[:, None])


def _steps(diagonal: np.ndarray) -> np.ndarray:
    """Steps for differences: a thousandth of the standard error that a curvature implies, at most 1e-5."""
    return 1e-3 / np.sqrt(np.maximum(np.abs(diagonal), 1e4))


class Optimiser:
    """Maximises one function within one box.

    If `dense` is given, curvatures cover only that many leading coordinates, and L-BFGS does the climbing. A
    problem is `cheap` if it pays to compute the curvature afresh at every step.
    """

    def __init__(self, f: Objective, lower: np.ndarray, upper: np.ndarray, dense: int | None = None):
        self.f = f
        self.lower = lower
        self.upper = upper
        self.dense = f.size if dense is None else dense
        self.cheap = f.cost * f.size <= _CHEAP and f.size <= 20

    def at(self, z: np.ndarray) -> Point:
        """The function at the point of the box that is nearest to z."""
        return evaluate(self.f, np.minimum(np.maximum(z, self.lower), self.upper))

    def pinned(self, slot: int, value: float) -> Optimiser:
        """An optimiser in the slice of the box where one coordinate has this value."""
        lower = self.lower.copy()
        upper = self.upper.copy()
        lower[slot] = upper[slot] = value
        return Optimiser(self.f, lower, upper, self.dense)

    def widened(self, points: np.ndarray) -> Optimiser:
        """An optimiser whose box also holds these points.

        `points` are rows of coordinates. An estimate that was followed along a ridge can lie outside the
        usual box, and would otherwise be clipped to it.
        """
        lower = np.fmin.reduce([self.lower, *points])
        upper = np.fmax.reduce([self.upper, *points])
        return Optimiser(self.f, lower, upper, self.dense)

    def movable(self, point: Point, hold: tuple[int, ...] = ()) -> np.ndarray:
        """The coordinates that are neither held nor pressed against the box."""
        # A coordinate can move if the box leaves room on the side to which its gradient points.
        free = np.where(point.gradient < 0, point.z > self.lower, point.z < self.upper)
        free[list(hold)] = False
        return np.flatnonzero(free)

    @np.errstate(all="ignore")
    def maximise(
        self,
        start: np.ndarray | Point,
        hold: tuple[int, ...] = (),
        tolerance: float = 1e-11,
        limit: int = 300,
    ) -> Point:
        """Climb until a Newton step would gain less than `tolerance`, keeping `hold` in place.

        On large problems the curvature is updated by BFGS, and renewed when it predicts badly.

        `hold` lists slots, and `limit` is the most steps to take before giving up as not converged.

        A start at which the function is not finite is returned as it is, with the value minus infinity.
        L-BFGS, where it does the climbing, has a stopping rule of its own and ignores `tolerance` and
        `limit`.
        """
        point = start if isinstance(start, Point) else self.at(start)
        if point.value == -np.inf:
            return point
        if self.dense < self.f.size:
            return self._maximise_many(point, hold)
        climb = _Climb(self, point, hold)
        for _ in range(limit):
            converged = climb.step(tolerance)
            if converged is not None:
                return climb.result(converged)
        return climb.result(False)

    def _maximise_many(self, start: Point, hold: tuple[int, ...]) -> Point:
        """Climb by L-BFGS in scaled coordinates, where there are too many for a full curvature."""
        from scipy import optimize  # slow to import, and seldom needed

        # L-BFGS works best with a curvature near 1 in every coordinate. The leading coordinates are scaled to
        # that; the rest are group effects, which have about that scale already.
        scale = np.ones(self.f.size)
        scale[: self.dense] = np.abs(curvature(self.f, start.z, count=self.dense).diagonal()) + 1
        scale **= 0.5
        lower = self.lower.copy()
        upper = self.upper.copy()
        # A coordinate is held by making its two bounds equal.
        lower[list(hold)] = upper[list(hold)] = start.z[list(hold)]

        def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
            """What SciPy minimises, and its gradient. It is huge where the function is not finite."""
            point = evaluate(self.f, x / scale)
            if point.value == -np.inf:
                return 1e12, 0 * x
            return start.value - point.value, -point.gradient / scale

        box = optimize.Bounds(lower * scale, upper * scale)
        result = optimize.minimize(loss, start.z * scale, jac=True, method="L-BFGS-B", bounds=box, tol=1e-6)
        top = self.at(np.clip(result.x / scale, lower, upper))
        return Point(
            top.z, top.value, top.gradient, curvature(self.f, top.z, count=self.dense), result.success
        )


class _Climb:
    """The state of one run of Newton's method.

    `point` is the best point so far, `matrix` the curvature in use, and `radius` the size of the trust
    region. `stale` counts the steps since the curvature was computed, and `renew` is whether the next step
    computes it afresh.
    """

    def __init__(self, optimiser: Optimiser, point: Point, hold: tuple[int, ...]) -> None:
        self.optimiser = optimiser
        self.point = point
        self.hold = hold
        self.matrix = point.curvature
        self.radius = _FIRST_RADIUS
        # A curvature that came with the point may have been computed elsewhere, so it counts as old.
        self.stale = 1
        self.renew = optimiser.cheap

    def result(self, converged: bool) -> Point:
        return Point(self.point.z, self.point.value, self.point.gradient, self.matrix, converged)

    def step(self, tolerance: float) -> bool | None:
        """Take one step. Returns None while the climb goes on, and else whether it has converged."""
        if self.renew or self.matrix is None:
            self.matrix = curvature(self.optimiser.f, self.point.z, self.matrix)
            self.stale = 0
        free = self.optimiser.movable(self.point, self.hold)
        quadratic = Quadratic(self.matrix[free[:, None], free], self.point.gradient[free])
        if quadratic.gain < tolerance:
            # Little seems left to gain. But an old curvature can hide a gain in a nearly flat direction, so
            # for a tight tolerance the test is repeated with a fresh one.
            self.renew = self.stale > 0 and tolerance < _EXACTING and not quadratic.is_firm
            return None if self.renew else True
        # The rounding error in the function's value. Smaller changes than this mean nothing.
        noise = 4e-15 * abs(self.point.value) + 1e-13
        trial, step = self._try(free, quadratic, noise)
        achieved = trial.value - self.point.value
        # The step lost height, or gained none though it promised some. If the curvature was old, try again
        # with a fresh one. Otherwise the climb can go no further.
        if achieved <= -noise or (achieved <= 0 and step.promise > 100 * noise):
            self.renew = True
            return None if self.stale else quadratic.gain < _NEARLY
        self._accept(trial, step.length, step.promise, achieved, noise)
        return None

    def _try(self, free: np.ndarray, quadratic: Quadratic, noise: float) -> tuple[Point, Step]:
        """Propose a step of the `free` coordinates, and return the point that it reaches and the step.

        While the step loses more height than the rounding error `noise`, the trust region shrinks and the
        step is tried again. With an old curvature the failed step is returned at once, since renewing the
        curvature is the better remedy.
        """
        while True:
            step = quadratic.step(self.radius)
            z = self.point.z.copy()
            z[free] += step.move
            trial = self.optimiser.at(z)
            if trial.value > self.point.value - noise or self.stale:
                return trial, step
            self.radius = step.length / 4
            if not self.radius > _LEAST_RADIUS:
                return trial, step

    def _accept(self, trial: Point, length: float, promised: float, achieved: float, noise: float) -> None:
        """Move to the trial point, and adapt the trust region and the curvature to what the step achieved.

        `length` is that of the step. `promised` and `achieved` are its predicted and its actual gain in
        height, and `noise` is the rounding error in a height.
        """
        if achieved > _GOOD * promised - noise:
            self.radius = max(self.radius, 2.5 * length)
        elif achieved < _POOR * promised:
            self.radius = length / 2
        # Compute the curvature afresh if that is cheap, if it predicted badly, or if it has had more BFGS
        # updates than there are coordinates, with a few to spare.
        self.renew = (
            self.optimiser.cheap or achieved < _STALE * promised - noise or self.stale > 4 + len(trial.z)
        )
        if not self.renew and self.matrix is not None:
            self.matrix = _bfgs(self.matrix, trial.z - self.point.z, self.point.gradient - trial.gradient)
            self.stale += 1
        self.point = trial


def _bfgs(matrix: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The curvature after a BFGS update, which learns from one step without computing a new Hessian.

    `change` is the gradient before `step` less the gradient after it. The formula needs both the observed and
    the predicted curvature along the step to be positive; otherwise `matrix` is returned unchanged.
    """
    pushed = matrix @ step
    if not (step @ change > 0 and step @ pushed > 0):
        return matrix
    return matrix + np.outer(change, change) / (step @ change) - np.outer(pushed, pushed) / (step @ pushed)
