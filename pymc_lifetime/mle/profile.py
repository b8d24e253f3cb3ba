"""The profile likelihood of one coefficient, and the interval that it gives.

With the coefficient held at one value, the other parameters may have several local maxima. Each traces a
curve as the value changes, which is called a *branch*, and the profile is the highest branch at each value.
An *origin* is a point from which a branch is followed. The work is done in the coefficient's own coordinate,
which rises with it. A *scanned axis* is a coordinate that the search visits on a grid, as it can separate
modes.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtri

from ..regression.specification import Specification
from ..search.axes import axes
from ..search.landscape import Landscape, follow, height
from ..search.newton import Point, curvature
from ..search.starts import starts
from .estimate import RELEVANT, Estimate, prepare

_TOLERANCE = 1e-9  # of each climb along a profile
_SMALL = 5000  # up to this many rows, a profile is checked by full searches
_SEARCHES = 6  # the most such searches along one profile
_PATH = 25  # the least number of steps in which a profile is followed
_OTHER_BRANCH = 2e-3  # a search that finds this much more has found another branch
_ERRORS_SHOWN = 3.5  # a default profile shows this many standard errors around each mode
_WIDEST_COMPRESSED = 0.7  # but no more than this distance on a compressed axis
_SHOWN = 9.0  # without a mode, a profile shows a scanned axis out to here
_SHOWN_COMPRESSED = 2.2  # a compressed axis is always shown out to here
_ENDLESS = 300  # a profile that has not fallen after this many first steps never does


class Profile:
    """Follows the likelihood from every mode and ridge, since any of them may be highest somewhere.

    Values of the coefficient are on its link scale.
    """

    @np.errstate(all="ignore")
    def __init__(self, spec: Specification, estimate: Estimate, position: int) -> None:
        self.estimate = estimate
        self.position = position
        self.coordinates, self._scanner = prepare(spec, (position,))
        # Full searches keep to the usual box of `_scanner`. Branches are followed in a wider one, since an
        # estimate on a ridge can lie outside the usual box.
        self.optimiser = self._scanner.widened(self.coordinates.contract(estimate.stack[:1]))
        self.slot = self.coordinates.slot[position]
        self.modes = [self._origin(row[:-1]) for row in estimate.modes]
        self.ridges = [self._origin(row[:-1]) for row in estimate.ridges]

    def _origin(self, linked: np.ndarray) -> Point:
        """The point at these coefficients, with its curvature, from which a branch can be followed.

        `linked` is the vector of all coefficients on their link scales, at a mode or on a ridge.
        """
        point = self.optimiser.at(self.coordinates.contract(linked[None])[0])
        point.curvature = curvature(self.optimiser.f, point.z)
        return point

    def _search(self, target: float, hint: Point | None = None) -> Point | None:
        """The highest point with the profiled coordinate held at `target`, or None if no point is finite.

        This searches all other parameters afresh, since the highest branch there may pass through no known
        mode. `hint` is a further start.
        """
        others = [axis for axis in axes(self.coordinates) if axis.slot != self.slot]
        seeds = [*starts(self.coordinates), *([hint.z] if hint else [])]
        landscape = Landscape(self._scanner.pinned(self.slot, target), others, seeds, limits=True)
        return max([*landscape.peaks, *landscape.ends], key=height, default=None)

    @property
    def _may_branch(self) -> bool:
        """Whether the profile must be checked by full searches for a higher branch.

        That needs another scanned axis. On a large table, it also needs a rival that came near the top.
        """
        rivals = np.concatenate([self.estimate.modes[:, -1], self.estimate.ridges[:, -1]])
        is_worth_checking = (
            self.optimiser.f.cost < _SMALL or np.sum(rivals > self.estimate.loglik - RELEVANT) > 1
        )
        return bool(is_worth_checking) and any(axis.slot != self.slot for axis in axes(self.coordinates))

    def _linked(self, point: Point) -> float:
        """The profiled coefficient, on its link scale, at a point."""
        return float(self.coordinates.coefficients(point.z[None])[0, self.position])

    def _spread(self, origin: Point) -> float:
        """A standard error of the coordinate, to size steps by."""
        assert origin.curvature is not None
        free = np.union1d(self.optimiser.movable(origin), [self.slot])
        values, vectors = np.linalg.eigh(origin.curvature[np.ix_(free, free)])
        # The coordinate's diagonal entry in the inverse curvature, leaving out directions that are flat.
        variance = vectors[free == self.slot][0] ** 2 @ np.where(values > 1e-7, 1 / values, 0)
        # Near a ridge the standard error is huge, so it is capped to keep the first step moderate.
        return float(np.clip(np.sqrt(variance), 1e-9, max(1.0, abs(origin.z[self.slot]) / 4)))

    @np.errstate(all="ignore")
    def at(self, values: np.ndarray) -> np.ndarray:
        """The profile log-likelihood; minus infinity outside the bounds."""
        targets = np.array([self.coordinates.coordinate_of(self.position, value) for value in values])
        allowed = (targets >= self.optimiser.lower[self.slot]) & (targets <= self.optimiser.upper[self.slot])
        wanted = np.unique(targets[allowed & np.isfinite(targets)])
        best = self._heights(wanted) if len(wanted) else {}
        return np.array([best.get(target, -np.inf) for target in targets])

    def _heights(self, wanted: np.ndarray) -> dict[float, float]:
        """The greatest log-likelihood that any branch reaches at each of these sorted coordinates."""
        best = dict.fromkeys(wanted, -np.inf)
        origins = [*self.modes, *self.ridges]
        # Full searches at a few evenly chosen places supply branches that pass through no known optimum.
        if self._may_branch or not origins:
            places = np.unique(wanted[np.linspace(0, len(wanted) - 1, _SEARCHES).round().astype(int)])
            origins += filter(None, map(self._search, places))
        for origin in origins:
            if origin.value == -np.inf:
                continue
            here = origin.z[self.slot]
            # Further places between those wanted keep the steps short enough to stay on one branch.
            path = np.union1d(wanted, np.linspace(min(here, wanted[0]), max(here, wanted[-1]), _PATH))
            for side in (path[path >= here], path[path < here][::-1]):
                for point in follow(self.optimiser, self.slot, origin, side, (), _TOLERANCE, limit=100):
                    if point.z[self.slot] in best:
                        best[point.z[self.slot]] = max(best[point.z[self.slot]], point.value)
        return best

    @np.errstate(all="ignore")
    def span(self, count: int) -> np.ndarray:
        """The values of the coefficient at which to show a profile, if the user gives none.

        They are `count` values, evenly spaced in the coordinate over a range that covers every mode, and the
        modes themselves.
        """
        origins = [origin for origin in self.modes or self.ridges[:1] if origin.value > -np.inf]
        axis = next((scanned for scanned in axes(self.coordinates) if scanned.slot == self.slot), None)
        compressed = axis is not None and axis.compressed
        widest = _WIDEST_COMPRESSED if compressed else np.inf
        shown = _SHOWN_COMPRESSED if compressed else _SHOWN
        ends = [
            origin.z[self.slot] + side * min(_ERRORS_SHOWN * self._spread(origin), widest)
            for origin in origins
            for side in (-1, 1)
        ]
        # Show the middle of the scanned grid too, where standard errors are a poor guide to the range.
        if axis is not None and (compressed or not self.modes):
            around_modes = ends if self.modes else []
            ends = [*axis.grid[np.abs(axis.grid) < shown], *around_modes] or list(axis.grid)
        if not ends:
            raise ValueError("There is no estimate to centre a profile on. Pass `values`.")
        lower = self.optimiser.lower[self.slot]
        upper = self.optimiser.upper[self.slot]
        grid = np.linspace(max(min(ends), lower), min(max(ends), upper), count)
        # The coefficient depends on its own coordinate alone, so any valid start serves for the others.
        z = np.tile(starts(self.coordinates)[0], (count + len(self.modes), 1))
        z[:, self.slot] = np.sort([*grid, *(origin.z[self.slot] for origin in self.modes)])
        return self.coordinates.coefficients(z)[:, self.position]

    @np.errstate(all="ignore")
    def interval(self, level: float) -> tuple[float, float]:
        """The least and greatest value that a likelihood-ratio test does not reject.

        An end is infinite where the profile never falls that far, and NaN where it cannot be followed.
        """
        radius = float(ndtri(0.5 + level / 2))
        cutoff = self.estimate.loglik - radius**2 / 2
        modes = [
            point for point, row in zip(self.modes, self.estimate.modes, strict=True) if row[-1] > cutoff
        ]
        near = self.estimate.ridges[:, -1] > cutoff
        # For each ridge above the cut-off, the sign with which it takes this coefficient to infinity, or 0.
        runs = self.estimate.runs[near, self.position]
        ridges = [point for point, keep in zip(self.ridges, near, strict=True) if keep]
        # A ridge that carries the coefficient off lies beyond the modes on that side.
        origins = modes + [point for point, run in zip(ridges, runs, strict=True) if not run]
        origins = origins or sorted(ridges, key=lambda point: -point.value)[:1]
        ends = []
        for side in (-1, 1):
            ends.append(side * math.inf if side in runs else self._end(origins, side, radius))
        lower, upper = self.coordinates.bounds.get(self.position, (-math.inf, math.inf))
        return max(ends[0], lower), min(ends[1], upper)

    def _end(self, origins: list[Point], side: int, radius: float) -> float:
        """One end of the interval: the outermost place at which a branch from the origins leaves it.

        If a full search finds a higher branch there, that one is followed on.

        `side` is -1 for the lower end and 1 for the upper, and `radius` is the normal quantile of the level,
        such as 1.96. The end is infinite if a branch never leaves the interval, and NaN if none can be
        followed.
        """
        for _ in range(_SEARCHES):
            crossings = list(filter(None, (self._cross(origin, side, radius) for origin in origins)))
            if not crossings:
                return math.nan
            # A branch that never leaves the interval counts as the outermost.
            last, crossed = max(
                crossings, key=lambda crossing: (not crossing[1], side * crossing[0].z[self.slot])
            )
            if not crossed:
                return side * math.inf
            higher = self._search(last.z[self.slot], last) if self._may_branch else None
            if higher is None or higher.value < last.value + _OTHER_BRANCH:
                return self._linked(last) if last.converged else math.nan
            higher.curvature = curvature(self.optimiser.f, higher.z)
            origins = [higher]
        return math.nan

    def _cross(self, inside: Point, side: int, radius: float) -> tuple[Point, bool] | None:
        """Follow a branch from the point `inside` towards `side`, to where it leaves the confidence interval.

        Returns that point and True; or the last point and False if the branch never leaves; or None if it
        cannot be followed.

        The end is where the square root of the deviance, 2 * (maximum - profile), equals `radius`. That
        square root is nearly linear in the coordinate, so Newton's method suits it. `inside` is the outermost
        point known to lie in the interval, and `outside` the nearest place known not to. Until there is such
        a place the steps may double, and afterwards they stay between the two.
        """
        slot = self.slot
        top = self.estimate.loglik
        if inside.value == -np.inf:
            return None
        edge = (self.optimiser.upper if side > 0 else self.optimiser.lower)[slot]
        # The first try goes a little less far than the end of the Wald interval.
        step = 0.8 * radius * self._spread(inside)
        outside = None
        start = inside.z[slot]
        first_step = step
        target = inside.z[slot] + side * step
        for _ in range(60):
            target = min(target, edge) if side > 0 else max(target, edge)
            point = next(follow(self.optimiser, slot, inside, [target], (), _TOLERANCE, limit=150), None)
            sqrt_deviance = math.sqrt(max(2 * (top - point.value), 0.0)) if point else math.inf
            if point and abs(sqrt_deviance - radius) < 1e-5:
                return point, True
            if point and sqrt_deviance < radius:
                inside = point
                step = 2 * step
                if target == edge or abs(target - start) > _ENDLESS * max(first_step, 1.0):
                    return point, False
            else:
                outside = target
            here = inside.z[slot]
            # Newton's step, if the profile falls outwards here. The slope of sqrt_deviance is -gradient /
            # sqrt_deviance. Otherwise NaN makes the last test below choose a doubling or a bisection.
            if point and sqrt_deviance > 1e-3 and side * point.gradient[slot] < 0:
                target += (sqrt_deviance - radius) * sqrt_deviance / point.gradient[slot]
            else:
                target = math.nan
            furthest = here + side * step if outside is None else outside
            if outside is not None and abs(outside - here) < 1e-9 * (1 + abs(here)):
                # The bracket has closed. If it is still well inside the interval, the branch jumps here.
                has_jumped = radius**2 / 2 - (top - inside.value) > 0.01 and point is not None
                return None if has_jumped else (inside, True)
            if not 0 < (target - here) / (furthest - here) < 1:  # Newton's step is of no use
                target = furthest if outside is None else (here + furthest) / 2
        return None
