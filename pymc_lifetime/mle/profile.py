"""The profile likelihood of one coefficient, and the interval that it gives."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtri

from ..likelihood.specification import Specification
from ..search.axes import axes
from ..search.landscape import Landscape, follow, height
from ..search.newton import Point, curvature
from ..search.starts import starts
from .estimate import RELEVANT, Estimate, prepare

_TOLERANCE = 1e-9
_SMALL = 5000  # up to this many rows, a profile is checked by full searches
_SEARCHES, _PATH = (
    6,
    25,
)  # such searches along a profile, and the least number of steps that it is followed in
_OTHER_BRANCH = 2e-3  # a search that finds this much more has found another branch
#: A default profile shows this many standard errors around each mode, and an axis out to _SHOWN.
_ERRORS_SHOWN, _SHOWN = 3.5, 9.0
_WIDEST_COMPRESSED, _SHOWN_COMPRESSED = 0.7, 2.2  # the same on a compressed axis, as distances
_ENDLESS = 300  # a profile that has not fallen after this many first steps never does


class Profile:
    """Follows the likelihood from every mode and ridge, since any of them may be highest somewhere.

    Values of the coefficient are on its link scale.
    """

    @np.errstate(all="ignore")
    def __init__(self, spec: Specification, estimate: Estimate, position: int) -> None:
        self.estimate, self.position = estimate, position
        self.coordinates, self._scanner = prepare(spec, (position,))
        self.optimiser = self._scanner.widened(self.coordinates.contract(estimate.stack[:1]))
        self.slot = self.coordinates.slot[position]
        self.modes = [self._origin(row[:-1]) for row in estimate.modes]
        self.ridges = [self._origin(row[:-1]) for row in estimate.ridges]

    def _origin(self, linked: np.ndarray) -> Point:
        point = self.optimiser.at(self.coordinates.contract(linked[None])[0])
        point.curvature = curvature(self.optimiser.f, point.z)
        return point

    def _search(self, target: float, hint: Point | None = None) -> Point | None:
        """The highest point at one value, by a full search: a branch can rise where no mode leads."""
        others = [axis for axis in axes(self.coordinates) if axis.slot != self.slot]
        seeds = [*starts(self.coordinates), *([hint.z] if hint else [])]
        found = Landscape(self._scanner.pinned(self.slot, target), others, seeds, limits=True)
        return max([*found.peaks, *found.ends], key=height, default=None)

    @property
    def _may_branch(self) -> bool:
        """On a large table, another branch matters only if it came near the top."""
        rivals = np.concatenate([self.estimate.modes[:, -1], self.estimate.ridges[:, -1]])
        crowded = self.optimiser.f.cost < _SMALL or np.sum(rivals > self.estimate.loglik - RELEVANT) > 1
        return bool(crowded) and any(axis.slot != self.slot for axis in axes(self.coordinates))

    def _linked(self, point: Point) -> float:
        return float(self.coordinates.coefficients(point.z[None])[0, self.position])

    def _spread(self, origin: Point) -> float:
        """A standard error of the coordinate, to size steps by."""
        assert origin.curvature is not None
        free = np.union1d(self.optimiser.movable(origin), [self.slot])
        values, vectors = np.linalg.eigh(origin.curvature[np.ix_(free, free)])
        variance = vectors[free == self.slot][0] ** 2 @ np.where(values > 1e-7, 1 / values, 0)
        return float(np.clip(np.sqrt(variance), 1e-9, max(1.0, abs(origin.z[self.slot]) / 4)))

    @np.errstate(all="ignore")
    def at(self, values: np.ndarray) -> np.ndarray:
        """The profile log-likelihood; minus infinity outside the bounds."""
        targets = np.array([self.coordinates.coordinate_of(self.position, v) for v in values])
        allowed = (targets >= self.optimiser.lower[self.slot]) & (targets <= self.optimiser.upper[self.slot])
        wanted = np.unique(targets[allowed & np.isfinite(targets)])
        best = dict.fromkeys(wanted, -np.inf)
        origins = [*self.modes, *self.ridges]
        if len(wanted) and (self._may_branch or not origins):
            places = np.unique(wanted[np.linspace(0, len(wanted) - 1, _SEARCHES).round().astype(int)])
            origins += [point for place in places if (point := self._search(place))]
        for origin in origins if len(wanted) else ():
            if origin.value == -np.inf:
                continue
            here = origin.z[self.slot]
            path = np.union1d(wanted, np.linspace(min(here, wanted[0]), max(here, wanted[-1]), _PATH))
            for side in (path[path >= here], path[path < here][::-1]):
                for point in follow(self.optimiser, self.slot, origin, side, (), _TOLERANCE, limit=100):
                    if point.z[self.slot] in best:
                        best[point.z[self.slot]] = max(best[point.z[self.slot]], point.value)
        return np.array([best.get(target, -np.inf) for target in targets])

    @np.errstate(all="ignore")
    def span(self, count: int) -> np.ndarray:
        """Evenly spaced coordinates that show every mode, as values of the coefficient."""
        origins = [p for p in self.modes or self.ridges[:1] if p.value > -np.inf]
        axis = next((a for a in axes(self.coordinates) if a.slot == self.slot), None)
        compressed = axis is not None and axis.compressed
        widest, shown = (_WIDEST_COMPRESSED, _SHOWN_COMPRESSED) if compressed else (np.inf, _SHOWN)
        ends = [
            p.z[self.slot] + side * min(_ERRORS_SHOWN * self._spread(p), widest)
            for p in origins
            for side in (-1, 1)
        ]
        if axis is not None and (compressed or not self.modes):
            ends = [*axis.grid[np.abs(axis.grid) < shown], *(ends if self.modes else [])] or list(axis.grid)
        if not ends:
            raise ValueError("There is no estimate to centre a profile on. Pass `values`.")
        lower, upper = self.optimiser.lower[self.slot], self.optimiser.upper[self.slot]
        grid = np.linspace(max(min(ends), lower), min(max(ends), upper), count)
        z = np.tile(starts(self.coordinates)[0], (count + len(self.modes), 1))
        z[:, self.slot] = np.sort([*grid, *(p.z[self.slot] for p in self.modes)])
        return self.coordinates.coefficients(z)[:, self.position]

    @np.errstate(all="ignore")
    def interval(self, level: float) -> tuple[float, float]:
        """The least and greatest value that a likelihood-ratio test does not reject.

        An end is infinite where the profile never falls that far, and NaN where it cannot be followed.
        """
        radius = float(ndtri(0.5 + level / 2))
        cutoff = self.estimate.loglik - radius**2 / 2
        modes = [p for p, row in zip(self.modes, self.estimate.modes, strict=True) if row[-1] > cutoff]
        near = self.estimate.ridges[:, -1] > cutoff
        runs = self.estimate.runs[near, self.position]
        ridges = [p for p, keep in zip(self.ridges, near, strict=True) if keep]
        # A ridge that carries the coefficient off lies beyond the modes on that side.
        origins = modes + [p for p, run in zip(ridges, runs, strict=True) if not run]
        origins = origins or sorted(ridges, key=lambda p: -p.value)[:1]
        ends = []
        for side in (-1, 1):
            ends.append(side * math.inf if side in runs else self._end(origins, side, radius))
        lower, upper = self.coordinates.bounds.get(self.position, (-math.inf, math.inf))
        return max(ends[0], lower), min(ends[1], upper)

    def _end(self, origins: list[Point], side: int, radius: float) -> float:
        for _ in range(_SEARCHES):
            crossings = [found for p in origins if (found := self._cross(p, side, radius))]
            if not crossings:
                return math.nan
            last, crossed = max(crossings, key=lambda found: (not found[1], side * found[0].z[self.slot]))
            if not crossed:
                return side * math.inf
            higher = self._search(last.z[self.slot], last) if self._may_branch else None
            if higher is None or higher.value < last.value + _OTHER_BRANCH:
                return self._linked(last) if last.converged else math.nan
            higher.curvature = curvature(self.optimiser.f, higher.z)
            origins = [higher]
        return math.nan

    def _cross(self, inside: Point, side: int, radius: float) -> tuple[Point, bool] | None:
        """Where a branch leaves the interval, and whether it does at all.

        Newton's method on the signed root of the deviance, kept within a bracket once there is one.
        """
        slot, top = self.slot, self.estimate.loglik
        if inside.value == -np.inf:
            return None
        edge = (self.optimiser.upper if side > 0 else self.optimiser.lower)[slot]
        step, outside = 0.8 * radius * self._spread(inside), None
        start, first, target = inside.z[slot], step, inside.z[slot] + side * step
        for _ in range(60):
            target = min(target, edge) if side > 0 else max(target, edge)
            point = next(follow(self.optimiser, slot, inside, [target], (), _TOLERANCE, limit=150), None)
            root = math.sqrt(max(2 * (top - point.value), 0.0)) if point else math.inf
            if point and abs(root - radius) < 1e-5:
                return point, True
            if point and root < radius:
                inside, step = point, 2 * step
                if target == edge or abs(target - start) > _ENDLESS * max(first, 1.0):
                    return point, False
            else:
                outside = target
            here = inside.z[slot]
            if point and root > 1e-3 and side * point.gradient[slot] < 0:
                target += (root - radius) * root / point.gradient[slot]
            else:
                target = math.nan
            limit = here + side * step if outside is None else outside
            if outside is not None and abs(outside - here) < 1e-9 * (1 + abs(here)):
                jump = radius**2 / 2 - (top - inside.value) > 0.01 and point is not None
                return None if jump else (inside, True)
            if not 0 < (target - here) / (limit - here) < 1:
                target = limit if outside is None else (here + limit) / 2
        return None
