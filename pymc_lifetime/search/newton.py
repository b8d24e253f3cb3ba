"""Newton's method in a box, with a trust region.

SciPy's second-order methods take no bounds, and their cost per step is many times that of the
compiled likelihood on a small table, where a search takes hundreds of steps.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

FLATTEST = 0.02  # a direction with less curvature than this counts as flat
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

    With `count`, only its block for that many leading coordinates.
    """
    size = len(z) if count is None else count
    steps = np.full(size, 1e-5) if earlier is None else _steps(earlier)
    for _ in range(4):
        found = _differences(f, z, steps)
        broken = ~np.isfinite(found.sum(axis=1))
        wanted = np.where(broken, 1e-2 * steps, _steps(found))
        if (steps <= 20 * wanted).all():
            break
        steps = np.maximum(wanted, 1e-4 * steps)
    found[~np.isfinite(found)] = 0.0
    return 0.5 * (found + found.T)


@np.errstate(all="ignore")
def broad_curvature(f: Objective, z: np.ndarray, count: int) -> np.ndarray:
    """Like `curvature`, but over about a standard deviation, which sees past a corner."""
    steps = np.full(count, 0.05)
    for _ in range(5):
        found = np.nan_to_num(_differences(f, z, steps), posinf=0.0, neginf=0.0)
        steps = np.sqrt(steps * 0.5 / np.sqrt(np.maximum(np.abs(found.diagonal()), 1.0)))
    return 0.5 * (found + found.T)


def positive_definite(matrices: np.ndarray) -> np.ndarray:
    """Curvatures whose every direction has at least `FLATTEST`, and so gives a finite step."""
    values, vectors = np.linalg.eigh(matrices)
    least = np.maximum(FLATTEST, 1e-15 * np.abs(values).max(axis=-1, keepdims=True))
    return (vectors * np.maximum(np.abs(values), least)[..., None, :]) @ np.swapaxes(vectors, -1, -2)


def _differences(f: Objective, z: np.ndarray, steps: np.ndarray) -> np.ndarray:
    size = len(steps)
    shifts = np.eye(size, len(z)) * steps[:, None]
    gradients = f(np.concatenate([z - shifts, z + shifts]))[1][:, :size]
    return (gradients[:size] - gradients[size:]) / (2 * steps[:, None])


def _steps(curvature: np.ndarray) -> np.ndarray:
    return 1e-3 / np.sqrt(np.maximum(np.abs(curvature.diagonal()), 1e4))


class Climber:
    """Maximises one function within one box.

    With `dense`, curvatures cover only that many leading coordinates, and L-BFGS does the climbing.
    """

    def __init__(self, f: Objective, lower: np.ndarray, upper: np.ndarray, dense: int | None = None):
        self.f, self.lower, self.upper = f, lower, upper
        self.dense = f.size if dense is None else dense
        self.cheap = f.cost * f.size <= _CHEAP and f.size <= 20

    def at(self, z: np.ndarray) -> Point:
        return evaluate(self.f, np.minimum(np.maximum(z, self.lower), self.upper))

    def pinned(self, slot: int, value: float) -> Climber:
        """A climber in the slice of the box where one coordinate has this value."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[slot] = upper[slot] = value
        return Climber(self.f, lower, upper, self.dense)

    def widened(self, points: np.ndarray) -> Climber:
        """A climber whose box also holds these points."""
        lower, upper = np.fmin.reduce([self.lower, *points]), np.fmax.reduce([self.upper, *points])
        return Climber(self.f, lower, upper, self.dense)

    def movable(self, point: Point, hold: tuple[int, ...] = ()) -> np.ndarray:
        """The coordinates that are neither held nor pressed against the box."""
        free = np.where(point.gradient < 0, point.z > self.lower, point.z < self.upper)
        free[list(hold)] = False
        return np.flatnonzero(free)

    @np.errstate(all="ignore")
    def climb(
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
            return self._climb_many(point, hold)
        matrix, radius, stale = point.curvature, 2.0, 1
        renew = matrix is None or self.cheap
        for _ in range(limit):
            if renew or matrix is None:
                matrix, stale = curvature(self.f, point.z, matrix), 0
            free = self.movable(point, hold)
            values, vectors = np.linalg.eigh(matrix[free[:, None], free])
            slopes, values = point.gradient[free] @ vectors, np.maximum(np.abs(values), 1e-12)
            newton = slopes / values
            gain = 0.5 * float(slopes @ newton)
            noise = 4e-15 * abs(point.value) + 1e-13
            if gain < tolerance:
                renew = stale > 0 and tolerance < 1e-7 and not self._is_firm(values)
                if renew:
                    continue
                return Point(point.z, point.value, point.gradient, matrix, True)
            trial = point
            while radius > 1e-11:
                along = np.minimum(np.maximum(newton, -radius), radius)
                z = point.z.copy()
                z[free] += vectors @ along
                trial, longest = self.at(z), float(np.abs(along).max())
                if trial.value > point.value - noise or stale:
                    break
                radius = longest / 4
            expected = float(along @ (slopes - 0.5 * values * along))
            achieved = trial.value - point.value
            if achieved <= -noise or (achieved <= 0 and expected > 100 * noise):
                if not stale:
                    return Point(point.z, point.value, point.gradient, matrix, gain < 1e-5)
                renew = True
                continue
            if achieved > 0.5 * expected - noise:
                radius = max(radius, 2.5 * longest)
            elif achieved < 0.1 * expected:
                radius = longest / 2
            renew = self.cheap or achieved < 0.3 * expected - noise or stale > 4 + len(z)
            if not renew:
                matrix, stale = (_bfgs(matrix, trial.z - point.z, point.gradient - trial.gradient), stale + 1)
            point = trial
        return Point(point.z, point.value, point.gradient, matrix, False)

    def _climb_many(self, start: Point, hold: tuple[int, ...]) -> Point:
        from scipy import optimize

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

    @staticmethod
    def _is_firm(eigenvalues: np.ndarray) -> bool:
        """Whether even a rough curvature is enough to tell that the top has been reached."""
        return bool(eigenvalues.min(initial=np.inf) > 1e-3 * eigenvalues.max(initial=0.0))


def _bfgs(matrix: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    pushed = matrix @ step
    if not (step @ change > 0 and step @ pushed > 0):
        return matrix
    return matrix + np.outer(change, change) / (step @ change) - np.outer(pushed, pushed) / (step @ pushed)
