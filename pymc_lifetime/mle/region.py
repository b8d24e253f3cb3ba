"""Where the likelihood is high: around every mode, and along every ridge."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..likelihood.causes import in_order
from ..likelihood.specification import Specification
from ..search.axes import Axis, axes
from ..search.landscape import Landscape, distinct
from ..search.newton import FLATTEST, Objective, Optimiser, Point, curvature, positive_definite
from ..search.starts import starts
from .estimate import RELEVANT, STEP, Estimate, prepare
from .extremes import Starts, maximise_within

#: The likelihood counts as quadratic with this many failures, if two standard errors along each
#: principal axis lower it as two plus or minus _TOLERATED would, and no rival is within _RIVAL of it.
_MANY_FAILURES, _TOLERATED, _RIVAL = 200, 0.2, 6.0


def _stretched(axis: Axis, lower: float, upper: float) -> Axis:
    """An axis whose grid goes on to these ends, in steps of about 1."""
    first, last = axis.grid[[0, -1]]
    ends = [np.linspace(a, b, 1 + int(np.ceil(b - a))) for a, b in ((lower, first), (last, upper))]
    return replace(axis, grid=np.unique(np.concatenate([axis.grid, *ends])))


@dataclass(eq=False)
class _Tilted:
    """A function plus a linear one."""

    f: Objective
    tilt: np.ndarray
    size: int
    cost: int

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, gradients = self.f(points)
        return values + points @ self.tilt, gradients + self.tilt


class Region:
    """The likelihood of a fit that has an estimate, compiled again and explored as far as is asked."""

    #: How many coefficients of lam have been integrated out; see `restricted`.
    integrated = 0.0

    @np.errstate(all="ignore")
    def __init__(self, spec: Specification, estimate: Estimate) -> None:
        self.estimate = estimate
        self.coordinates, optimiser = prepare(spec)
        z = self.coordinates.contract(estimate.stack[: 1 + 2 * estimate.rank])
        self.optimiser = optimiser.widened(z[:1])
        self.top = z[0]
        #: The principal axes of the estimate's covariance, each one standard error long.
        self.principal = (z[1 : 1 + estimate.rank] - z[1 + estimate.rank :]) / (2 * STEP)
        self._starts: dict[float, Starts] = {}

    @cached_property
    @np.errstate(all="ignore")
    def is_quadratic(self) -> bool:
        """Whether the delta method is as good as the likelihood ratio."""
        found, failures = self.estimate, self.coordinates.spec.observations.failures
        near = np.concatenate([found.modes[:, -1], found.ridges[:, -1]]) > found.loglik - _RIVAL
        if found.status != "converged" or failures < _MANY_FAILURES or near.sum() > 1:
            return False
        points = self.top + 2 * np.vstack([self.principal, -self.principal])
        roots = np.sqrt(2 * (found.loglik - self.optimiser.f(points)[0]))
        return bool(self.contains(points).all() and np.all(np.abs(roots - 2) < _TOLERATED))

    @cached_property
    def axes(self) -> list[Axis]:
        """The scanned coordinates, out to the estimate, and any other that has run to a plateau."""
        lower, upper = self.optimiser.lower, self.optimiser.upper
        found = [_stretched(axis, lower[axis.slot], upper[axis.slot]) for axis in axes(self.coordinates)]
        flat = self._curvature.diagonal() < FLATTEST if self.estimate.rank < len(self.top) else False
        for slot in np.flatnonzero(flat & np.isfinite(upper - lower)):
            if all(axis.slot != slot for axis in found):
                found.append(_stretched(Axis(int(slot), lower[[slot]]), lower[slot], upper[slot]))
        return found

    @cached_property
    def _curvature(self) -> np.ndarray:
        return curvature(self.optimiser.f, self.top)

    def contains(self, points: np.ndarray) -> np.ndarray:
        return np.all(
            (points >= self.optimiser.lower - 1e-7) & (points <= self.optimiser.upper + 1e-7), axis=1
        )

    @cached_property
    @np.errstate(all="ignore")
    def centres(self) -> list[Point]:
        """The estimate, the other modes and ridges, and the profiles through them, each in its order."""
        found = self.estimate
        rivals = np.vstack([found.modes, found.ridges])
        known = np.vstack([found.stack[:1], rivals[rivals[:, -1] > found.loglik - RELEVANT, :-1]])
        visit = self.optimiser.maximise if self.integrated else self.optimiser.at
        centres = distinct(map(visit, self.coordinates.contract(known)))
        if self.axes and found.status != "unbounded":  # else the profiles would lead into the spike
            origins = [*(p.z for p in centres), *starts(self.coordinates)]
            landscape = Landscape(self.optimiser, self.axes, origins, limits=False)
            centres = distinct([*centres, *landscape.peaks]) if self.integrated else centres
            centres += [p for traces in landscape.traces.values() for profile in traces for p in profile]
        centres = [p for p in centres if p.value > centres[0].value - RELEVANT]
        centres = [p for p in centres if np.array_equal(in_order(self.coordinates, p.z), p.z)] or centres[:1]
        for point in centres:
            point.curvature = curvature(self.optimiser.f, point.z, point.curvature)
        return centres

    @cached_property
    def restricted(self) -> Region:
        """The region of a likelihood that does not understate the spread of log time, as in REML.

        Integrating out a coefficient of lam multiplies the likelihood by about that spread. A family
        without a free power of time has no coordinate for it, and stays as it is.
        """
        c, seen = self.coordinates, self.coordinates.spec.observations
        tilt = np.zeros(c.size)
        for part in c.spec.family.parts:
            if width := c.width_of(part):
                count = sum(c.structure.parameter_of(k) == part.scale for k in c.free)
                tilt[width[0]] = width[1] * max(min(count, seen.share_of(part.name) @ seen.weight - 1), 0)
        if not tilt.any():
            return self
        other, f = copy.copy(self), self.optimiser.f
        vars(other).pop("centres", None)
        tilted = _Tilted(f, tilt, f.size, f.cost)
        other.optimiser = Optimiser(tilted, self.optimiser.lower, self.optimiser.upper)
        other.axes, other.integrated, other._starts = self.axes, np.abs(tilt).sum(), {}
        return other

    @cached_property
    def is_open(self) -> bool:
        """Whether a ridge runs off in a coordinate that is not scanned, as for a level without failures."""
        others = np.setdiff1d(np.arange(len(self.top)), [axis.slot for axis in self.axes])
        if self.estimate.rank == len(self.top) or not len(others):
            return False
        block = self._curvature[np.ix_(others, others)]
        return bool(np.linalg.eigvalsh(block)[0] < FLATTEST)

    def starts(self, radius: float) -> Starts:
        """Points within `radius` standard errors' worth of the top, out to each scanned coordinate's ends."""
        if radius not in self._starts:
            cutoff = self.centres[0].value - radius**2 / 2
            inside = [p for p in self.centres if p.value > cutoff] or self.centres[:1]
            self._starts[radius] = self._as_starts(
                inside + self._ends(self._as_starts(inside, cutoff)), cutoff
            )
        return self._starts[radius]

    def _as_starts(self, points: list[Point], cutoff: float) -> Starts:
        matrices = positive_definite(np.array([p.curvature for p in points]))
        room = 2 * np.maximum([p.value - cutoff for p in points], 0.0)
        # Along a scanned coordinate, each point stands only for its own stretch of the grid.
        spread = room[:, None, None] * np.linalg.inv(matrices + self.confinement(points))
        return Starts(np.array([p.z for p in points]), matrices, spread, cutoff)

    def confinement(self, points: list[Point]) -> np.ndarray:
        """For each point, the precision of a normal as wide as the grid's steps there."""
        z = np.array([p.z for p in points])
        return self.grid_density(z)[:, None] ** 2 * np.eye(z.shape[1])

    def grid_density(self, z: np.ndarray) -> np.ndarray:
        """For each coordinate of each row, the nodes of its grid per unit; 0 if it is not scanned."""
        density = np.zeros(z.shape)
        for axis in self.axes:
            density[:, axis.slot] = np.interp(z[:, axis.slot], axis.grid, 1 / np.gradient(axis.grid))
        return density

    def _ends(self, starts: Starts) -> list[Point]:
        """The points of the region at which each scanned coordinate is least and greatest."""
        if not self.axes:
            return []
        directions = np.eye(len(self.top))[[axis.slot for axis in self.axes]]
        directions = np.vstack([directions, -directions])
        outermost = starts[(starts.z @ directions.T).argmax(axis=0)]
        ends = maximise_within(self.optimiser, lambda z, k: (z * directions[k]).sum(axis=-1), outermost)[0]
        points = [self.optimiser.at(z) for z in ends]
        for point in points:
            point.curvature = curvature(self.optimiser.f, point.z)
        return points
