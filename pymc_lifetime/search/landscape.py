"""Profiles along the scanned coordinates, and the peaks on them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from .axes import Axis
from .newton import Optimiser, Point, rounding

_ROUGH = 1e-4  # the tolerance on a profile's values; its peaks are polished afterwards
_SAME, _NEARBY = 1e-6, 0.2  # points this close in height, and in every coordinate, are one
_RETREATS = 12  # tries to reach a target by shorter steps, where the function is not finite
_PATIENCE = 100  # steps; a climb that needs more is creeping along a ridge
_HOPELESS = 50.0  # this far below its top, a falling profile is given up on a large table
#: At most this many peaks, at most this far below the highest, are each scanned in every direction.
_PEAKS, _CONTENDING = 4, 20.0


def follow(
    optimiser: Optimiser,
    slot: int,
    origin: Point,
    targets: Iterable[float],
    hold: tuple[int, ...] = (),
    tolerance: float = _ROUGH,
    revive: Sequence[Axis] = (),
    limit: int = 40,
) -> Iterator[Point]:
    """The maximum with one coordinate held at each target in turn, each started from the last.

    It ends early where the function stops being finite. A `revive` coordinate that has run off to a
    plateau, where no gradient would bring it back, is tried again from the middle of its range.
    """
    here, velocity, held = origin, _tangent(optimiser, origin, slot, hold), (slot, *hold)
    for target in targets:
        goal = target
        for _ in range(_RETREATS):
            start, distance = _guess(optimiser, here, velocity, slot, goal), goal - here.z[slot]
            if start.value == -np.inf:
                goal = here.z[slot] + distance / 4
                continue
            found = optimiser.maximise(start, held, tolerance, limit)
            if np.any((z := _into_the_cores(found.z, revive)) != found.z):
                found = max(found, optimiser.maximise(z, held, tolerance, limit), key=height)
            velocity, here = (found.z - here.z) / distance if distance else velocity, found
            if goal == target:
                break
            goal = target
        if here.z[slot] != target:
            return
        yield here


def _guess(optimiser: Optimiser, here: Point, velocity: np.ndarray, slot: int, goal: float) -> Point:
    """A start with one coordinate at `goal`: the others go on as they went, unless staying is better."""
    moved, stayed = here.z + (goal - here.z[slot]) * velocity, here.z.copy()
    moved[slot] = stayed[slot] = goal
    start = optimiser.at(moved)
    if velocity.any() and not start.value > here.value - 1:
        start = max(start, optimiser.at(stayed), key=height)
    start.curvature = here.curvature
    return start


def _into_the_cores(z: np.ndarray, axes: Sequence[Axis]) -> np.ndarray:
    z = z.copy()
    for axis in axes:
        z[axis.slot] = np.clip(z[axis.slot], *axis.core)
    return z


def _tangent(optimiser: Optimiser, point: Point, slot: int, hold: tuple[int, ...]) -> np.ndarray:
    """How the other coordinates move with one, to stay at their maximum."""
    velocity, free = np.zeros(len(point.z)), optimiser.movable(point, (slot, *hold))
    if point.curvature is not None and optimiser.dense == len(point.z):
        block = point.curvature[free[:, None], free] + 1e-6 * np.eye(len(free))
        velocity[free] = -np.linalg.lstsq(block, point.curvature[free, slot])[0]
    return velocity


def height(point: Point) -> float:
    return point.value


def trace(optimiser: Optimiser, axis: Axis, seed: Point, revive: Sequence[Axis] = ()) -> list[Point]:
    """The profile over a whole grid, outwards from a seed on it."""
    start = seed.z[axis.slot]
    sides = axis.grid[axis.grid < start][::-1], axis.grid[axis.grid > start]
    paths = [follow(optimiser, axis.slot, seed, side, revive=revive) for side in sides]
    below, above = (
        _while_it_pays(path, axis, seed, np.inf if optimiser.cheap else _HOPELESS) for path in paths
    )
    return [*below[::-1], seed, *above]


def _while_it_pays(points: Iterator[Point], axis: Axis, seed: Point, hopeless: float) -> list[Point]:
    """Beyond the core, a profile is given up once it is far down and falling, or cannot be followed."""
    kept = [seed]
    for point in points:
        kept.append(point)
        if not axis.core[0] <= point.z[axis.slot] <= axis.core[1]:
            top = max(map(height, kept))
            falling = point.value < min(kept[-2].value, top - hopeless)
            if (falling and len(kept) > 2 and kept[-2].value < kept[-3].value) or not (
                point.converged or kept[-2].converged or point.value == top
            ):
                break
    return kept[1:]


def _promising(profile: Sequence[Point], slot: int) -> Iterator[Point]:
    """The points of a profile beside which it peaks, by its values or by its slopes."""
    for k, point in enumerate(profile):
        neighbours = [*profile[max(k - 1, 0) : k], *profile[k + 1 : k + 2]]
        rise = [point.value - other.value for other in neighbours]
        if min(rise, default=1.0) >= 0 and max(rise, default=1.0) > _ROUGH:
            yield point
        elif 0 < k < len(profile) - 1:
            # A slope against the trend of the values betrays a peak between two points.
            other = profile[k + 1 if point.gradient[slot] > 0 else k - 1]
            climb = abs(point.gradient[slot] * (other.z[slot] - point.z[slot]))
            if other.value < point.value and climb > 10 * _ROUGH:
                yield point


def distinct(points: Iterable[Point], tolerance: float = _SAME) -> list[Point]:
    """The finite points, highest first, without those that repeat a higher one."""
    kept: list[Point] = []
    for point in sorted(points, key=height, reverse=True):
        slack = tolerance + rounding(point.value)
        if point.value > -np.inf and not any(
            other.value - point.value < slack and np.abs(other.z - point.z).max(initial=0) < _NEARBY
            for other in kept
        ):
            kept.append(point)
    return kept


class Landscape:
    """The result of a search: a profile along every axis through every peak that matters.

    Attributes:
        peaks: The polished local maxima, highest first.
        ends: The profiles' points at the ends of the scanned grids.
        traces: For each scanned slot, the profiles along it.
    """

    def __init__(
        self, optimiser: Optimiser, axes: Sequence[Axis], starts: Sequence[np.ndarray], limits: bool
    ) -> None:
        """`limits` is for a likelihood, which can be highest where a parameter runs off.

        The search then also sets out from the best fits of each smaller family that this one contains,
        and so cannot end below them.
        """
        self.optimiser, self.axes, self._limits = optimiser, axes, limits
        self.traces: dict[int, list[list[Point]]] = {axis.slot: [] for axis in axes}
        self.ends: list[Point] = []
        self.peaks = [] if axes and axes[0].compressed else distinct(map(self._polish, starts))
        if axes:
            self._scan(axes[0], starts)
        for axis in axes if limits else ():
            for place in axis.reduces_at:
                self._include_smaller(axis, axis.nearest(place), starts)
        if len(axes) > 1:
            self._scan_through_peaks()
        if self.peaks and not self.peaks[0].converged:
            self.peaks = distinct([optimiser.maximise(self.peaks[0]), *self.peaks[1:]])

    def profile(self, slot: int) -> list[Point]:
        """The highest point found at each place on an axis, in order."""
        points = sorted((p for profile in self.traces[slot] for p in profile), key=height)
        by_place = {p.z[slot]: p for p in points}
        return [by_place[place] for place in sorted(by_place)]

    def _others(self, axis: Axis) -> list[Axis]:
        return [other for other in self.axes if other is not axis]

    def _include_smaller(self, axis: Axis, place: float, starts: Sequence[np.ndarray]) -> None:
        """Search the family that this one is at a place on an axis, and climb on from its best fits."""
        smaller = Landscape(self.optimiser.pinned(axis.slot, place), self._others(axis), starts, True)
        self.ends += smaller.ends
        best = _contenders(smaller.peaks)
        if place in axis.grid[[0, -1]]:
            self.ends += best
        self.peaks = distinct([*self.peaks, *map(self._polish, best)])

    def _scan_through_peaks(self) -> None:
        done: list[Point] = []
        while len(done) < _PEAKS:
            fresh = (p for p in _contenders(self.peaks) if not any(_level(p, other) for other in done))
            if (peak := next(fresh, None)) is None:
                return
            done.append(peak)
            for axis in self.axes:
                self._scan(axis, [peak.z])

    def _scan(self, axis: Axis, origins: Sequence[np.ndarray]) -> None:
        """Trace the axis from each origin that is not on a known profile, and polish the peaks."""
        traces = self.traces[axis.slot]
        for seed in distinct(self._seed(axis, z) for z in origins):
            place = seed.z[axis.slot]
            if any(p.z[axis.slot] == place and _level(p, seed) for profile in traces for p in profile):
                continue
            traces.append(profile := trace(self.optimiser, axis, seed, self._others(axis) * self._limits))
            self.ends += [profile[0], profile[-1]]
            chosen = {id(p): p for p in (*_promising(profile, axis.slot), max(profile, key=height))}
            self.peaks = distinct([*self.peaks, *map(self._polish, chosen.values())])

    def _polish(self, start: np.ndarray | Point) -> Point:
        return self.optimiser.maximise(start, limit=_PATIENCE)

    def _seed(self, axis: Axis, z: np.ndarray) -> Point:
        z = z.copy()
        z[axis.slot] = axis.nearest(z[axis.slot])
        return self.optimiser.maximise(z, (axis.slot,), _ROUGH, _PATIENCE)


def _level(a: Point, b: Point) -> bool:
    """Whether two points are as high as each other, as on one plateau."""
    return abs(a.value - b.value) < 10 * _ROUGH


def _contenders(points: Iterable[Point]) -> list[Point]:
    """The points near the highest, one from each plateau."""
    ranked = distinct(points)
    apart = [p for k, p in enumerate(ranked) if k == 0 or not _level(p, ranked[k - 1])]
    return [p for p in apart if p.value > ranked[0].value - _CONTENDING]
