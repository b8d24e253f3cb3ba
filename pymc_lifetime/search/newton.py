"""Newton's method in a box, with a trust region.

SciPy's second-order methods take no bounds, and their cost per step is many times that of the
compiled likelihood on a small table, where a search takes hundreds of steps.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..kernel import Sum
from .quadratic import Quadratic, Step

FLATTEST = 0.02  # a direction with less curvature than this counts as flat
_FIRST_RADIUS, _LEAST_RADIUS = 2.0, 1e-11  # of the trust region, along each principal axis
#: A step that achieves this share of its promise widens the region, narrows it, or renews the curvature.
_GOOD, _POOR, _STALE = 0.5, 0.1, 0.3
_NEARLY = 1e-5  # a climb that can go no further has converged if no more than this was promised
_EXACTING = 1e-7  # a tolerance below this must be met under a fresh or a firm curvature
_CHEAP = 40_000  # rows times coordinates up to which a fresh curvature costs less than a wasted step


class Objective(Protocol):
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

    With `count`, only its block for that many leading coordinates. What `f` knows exactly is taken from it.
    """
    size = len(z) if count is None else count
    if isinstance(f, Sum) and len(f.linear) and size == len(z) and np.isfinite(known := -f.block(z)).all():
        others, found = np.setdiff1d(np.arange(size), f.linear), np.empty((size, size))
        lines = _settled_differences(f, z, earlier, others)
        found[np.ix_(f.linear, f.linear)], found[:, others], found[others] = known, lines.T, lines
    else:
        found = _settled_differences(f, z, earlier, np.arange(size))[:, :size]
    return 0.5 * (found + found.T)


def _settled_differences(
    f: Objective, z: np.ndarray, earlier: np.ndarray | None, slots: np.ndarray
) -> np.ndarray:
    """Some lines of the curvature, taken again until the steps suit it."""
    steps = np.full(len(slots), 1e-5) if earlier is None else _steps(earlier[slots, slots])
    for _ in range(4):
        found = _differences(f, z, slots, steps)
        broken = ~np.isfinite(found.sum(axis=1))
        wanted = np.where(broken, 1e-2 * steps, _steps(found[np.arange(len(slots)), slots]))
        if (steps <= 20 * wanted).all():
            break
        steps = np.maximum(wanted, 1e-4 * steps)
    found[~np.isfinite(found)] = 0.0
    return found


@np.errstate(all="ignore")
def broad_curvature(f: Objective, z: np.ndarray, count: int) -> np.ndarray:
    """Like `curvature`, but over about a standard deviation, which sees past a corner."""
    steps = np.full(count, 0.05)
    for _ in range(5):
        found = np.nan_to_num(_differences(f, z, np.arange(count), steps)[:, :count], posinf=0.0, neginf=0.0)
        steps = np.sqrt(steps * 0.5 / np.sqrt(np.maximum(np.abs(found.diagonal()), 1.0)))
    return 0.5 * (found + found.T)


def positive_definite(matrices: np.ndarray) -> np.ndarray:
    """Curvatures whose every direction has at least `FLATTEST`, and so gives a finite step."""
    values, vectors = np.linalg.eigh(matrices)
    least = np.maximum(FLATTEST, 1e-15 * np.abs(values).max(axis=-1, keepdims=True))
    return (vectors * np.maximum(np.abs(values), least)[..., None, :]) @ np.swapaxes(vectors, -1, -2)


def _differences(f: Objective, z: np.ndarray, slots: np.ndarray, steps: np.ndarray) -> np.ndarray:
    shifts = (slots[:, None] == np.arange(len(z))) * steps[:, None]
    gradients = f(np.concatenate([z - shifts, z + shifts]))[1]
    return (gradients[: len(slots)] - gradients[len(slots) :]) / (2 * steps[:, None])


def _steps(diagonal: np.ndarray) -> np.ndarray:
    return 1e-3 / np.sqrt(np.maximum(np.abs(diagonal), 1e4))


class Optimiser:
    """Maximises one function within one box.

    With `dense`, curvatures cover only that many leading coordinates, and L-BFGS does the climbing.
    """

    def __init__(self, f: Objective, lower: np.ndarray, upper: np.ndarray, dense: int | None = None):
        self.f, self.lower, self.upper = f, lower, upper
        self.dense = f.size if dense is None else dense
        self.cheap = f.cost * f.size <= _CHEAP and f.size <= 20

    def at(self, z: np.ndarray) -> Point:
        return evaluate(self.f, np.minimum(np.maximum(z, self.lower), self.upper))

    def pinned(self, slot: int, value: float) -> Optimiser:
        """A optimiser in the slice of the box where one coordinate has this value."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[slot] = upper[slot] = value
        return Optimiser(self.f, lower, upper, self.dense)

    def widened(self, points: np.ndarray) -> Optimiser:
        """A optimiser whose box also holds these points."""
        lower, upper = np.fmin.reduce([self.lower, *points]), np.fmax.reduce([self.upper, *points])
        return Optimiser(self.f, lower, upper, self.dense)

    def movable(self, point: Point, hold: tuple[int, ...] = ()) -> np.ndarray:
        """The coordinates that are neither held nor pressed against the box."""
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
        """
        point = start if isinstance(start, Point) else self.at(start)
        if point.value == -np.inf:
            return point
        if self.dense < self.f.size:
            return self._maximise_many(point, hold)
        climb = _Climb(self, point, hold)
        for _ in range(limit):
            if (converged := climb.step(tolerance)) is not None:
                return climb.result(converged)
        return climb.result(False)

    def _maximise_many(self, start: Point, hold: tuple[int, ...]) -> Point:
        from scipy import optimize  # slow to import, and seldom needed

        scale = np.ones(self.f.size)
        scale[: self.dense] = np.abs(curvature(self.f, start.z, count=self.dense).diagonal()) + 1
        scale **= 0.5
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[list(hold)] = upper[list(hold)] = start.z[list(hold)]

        def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
            point = evaluate(self.f, x / scale)
            return (
                (start.value - point.value, -point.gradient / scale)
                if point.value > -np.inf
                else (1e12, 0 * x)
            )

        box = optimize.Bounds(lower * scale, upper * scale)
        found = optimize.minimize(loss, start.z * scale, jac=True, method="L-BFGS-B", bounds=box, tol=1e-6)
        top = self.at(np.clip(found.x / scale, lower, upper))
        return Point(
            top.z, top.value, top.gradient, curvature(self.f, top.z, count=self.dense), found.success
        )


class _Climb:
    """One run of Newton's method. `stale` counts the steps since the curvature was computed."""

    def __init__(self, optimiser: Optimiser, point: Point, hold: tuple[int, ...]) -> None:
        self.optimiser, self.point, self.hold = optimiser, point, hold
        self.matrix, self.radius, self.stale = point.curvature, _FIRST_RADIUS, 1
        self.renew = optimiser.cheap

    def result(self, converged: bool) -> Point:
        return Point(self.point.z, self.point.value, self.point.gradient, self.matrix, converged)

    def step(self, tolerance: float) -> bool | None:
        """Whether the climb has converged, if it is over."""
        if self.renew or self.matrix is None:
            self.matrix, self.stale = curvature(self.optimiser.f, self.point.z, self.matrix), 0
        free = self.optimiser.movable(self.point, self.hold)
        quadratic = Quadratic(self.matrix[free[:, None], free], self.point.gradient[free])
        if quadratic.gain < tolerance:
            self.renew = self.stale > 0 and tolerance < _EXACTING and not quadratic.is_firm
            return None if self.renew else True
        noise = 4e-15 * abs(self.point.value) + 1e-13
        trial, step = self._try(free, quadratic, noise)
        achieved = trial.value - self.point.value
        if achieved <= -noise or (achieved <= 0 and step.promise > 100 * noise):
            self.renew = True
            return None if self.stale else quadratic.gain < _NEARLY
        self._accept(trial, step.length, step.promise, achieved, noise)
        return None

    def _try(self, free: np.ndarray, quadratic: Quadratic, noise: float) -> tuple[Point, Step]:
        """The step within the trust region, which shrinks while a fresh curvature leads downhill."""
        while True:
            step, z = quadratic.step(self.radius), self.point.z.copy()
            z[free] += step.move
            trial = self.optimiser.at(z)
            if trial.value > self.point.value - noise or self.stale:
                return trial, step
            self.radius = step.length / 4
            if not self.radius > _LEAST_RADIUS:
                return trial, step

    def _accept(self, trial: Point, length: float, promised: float, achieved: float, noise: float) -> None:
        if achieved > _GOOD * promised - noise:
            self.radius = max(self.radius, 2.5 * length)
        elif achieved < _POOR * promised:
            self.radius = length / 2
        self.renew = (
            self.optimiser.cheap or achieved < _STALE * promised - noise or self.stale > 4 + len(trial.z)
        )
        if not self.renew and self.matrix is not None:
            self.matrix = _bfgs(self.matrix, trial.z - self.point.z, self.point.gradient - trial.gradient)
            self.stale += 1
        self.point = trial


def _bfgs(matrix: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    pushed = matrix @ step
    if not (step @ change > 0 and step @ pushed > 0):
        return matrix
    return matrix + np.outer(change, change) / (step @ change) - np.outer(pushed, pushed) / (step @ pushed)
