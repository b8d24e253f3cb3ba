"""Profiles along the scanned coordinates, and the peaks on them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from .newton import Climber, Point
from .starts import Axis

_ROUGH = 1e-4  # the tolerance on a profile's values; its peaks are polished afterwards
_SAME = 1e-6
_HOPELESS = 50.0


def follow(
    climber: Climber,
    slot: int,
    origin: Point,
    targets: Iterable[float],
    hold: tuple[int, ...] = (),
    tolerance: float = _ROUGH,
    revive: Axis | None = None,
    limit: int = 40,
) -> Iterator[Point]:
    """The maximum with one coordinate held at each target in turn, each started from the last.

    It ends early where the function stops being finite. A `revive` coordinate that has run off to a
    plateau, where no gradient would bring it back, is tried again from the middle of its range.
    """
    here, velocity = origin, _tangent(climber, origin, slot, hold)
    for target in targets:
        goal = target
        for _ in range(12):
            distance = goal - here.z[slot]
            guesses = [here.z + distance * velocity, here.z.copy()]
            for z in guesses:
                z[slot] = goal
            start = climber.at(guesses[0])
            if velocity.any() and not start.value > here.value - 1:
                start = max(start, climber.at(guesses[1]), key=height)
            if start.value == -np.inf:
                goal = here.z[slot] + distance / 4
                continue
            start.curvature = here.curvature
            found = climber.climb(start, (slot, *hold), tolerance, limit)
            if revive and not revive.core[0] <= found.z[revive.slot] <= revive.core[1]:
                z = found.z.copy()
                z[revive.slot] = np.clip(z[revive.slot], *revive.core)
                found = max(found, climber.climb(z, (slot, *hold), tolerance, limit), key=height)
            if distance:
                velocity = (found.z - here.z) / distance
            here = found
            if goal == target:
                break
            goal = target
        if here.z[slot] != target:
            return
        yield here


def _tangent(climber: Climber, point: Point, slot: int, hold: tuple[int, ...]) -> np.ndarray:
    """How the other coordinates move with one, to stay at their maximum."""
    velocity, free = np.zeros(len(point.z)), climber.movable(point, (slot, *hold))
    if point.curvature is not None and climber.dense == len(point.z):
        block = point.curvature[free[:, None], free] + 1e-6 * np.eye(len(free))
        velocity[free] = -np.linalg.lstsq(block, point.curvature[free, slot])[0]
    return velocity


def height(point: Point) -> float:
    return point.value


def trace(
    climber: Climber, axis: Axis, seed: Point, hold: tuple[int, ...] = (), revive: Axis | None = None
) -> list[Point]:
    """The profile over a whole grid, outwards from a seed on it."""
    start = seed.z[axis.slot]
    sides = axis.grid[axis.grid < start][::-1], axis.grid[axis.grid > start]
    below, above = (
        _while_it_pays(follow(climber, axis.slot, seed, s, hold, revive=revive), axis, seed) for s in sides
    )
    return [*below[::-1], seed, *above]


def _while_it_pays(points: Iterator[Point], axis: Axis, seed: Point) -> list[Point]:
    """Beyond the core, a profile is given up once it is far down and falling, or cannot be followed."""
    kept = [seed]
    for point in points:
        kept.append(point)
        if not axis.core[0] <= point.z[axis.slot] <= axis.core[1]:
            top = max(map(height, kept))
            falling = point.value < min(kept[-2].value, top - _HOPELESS)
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
        slack = tolerance + 1e-13 * abs(point.value)
        if point.value > -np.inf and not any(
            other.value - point.value < slack and np.abs(other.z - point.z).max(initial=0) < 0.2
            for other in kept
        ):
            kept.append(point)
    return kept


class Landscape:
    """The result of a search.

    `peaks` are the polished local maxima, highest first. `ends` are the profile's points at the
    ends of the scanned grids. `profile` runs along the first axis, and is the highest value found
    at each place on it.
    """

    def __init__(
        self, climber: Climber, axes: Sequence[Axis], starts: Sequence[np.ndarray], limits: bool
    ) -> None:
        """With `limits`, the first axis is also traced at the far end of the second."""
        self.climber, self.axes = climber, axes
        self.ends: list[Point] = []
        self.profile: list[Point] = []
        found = [] if axes and axes[0].parameter == "theta" else [climber.climb(z) for z in starts]
        if axes:
            found += self._scan(starts, limits)
        self.peaks = distinct(found)

    def _scan(self, starts: Sequence[np.ndarray], limits: bool) -> list[Point]:
        first, second = self.axes[0], self.axes[1] if len(self.axes) > 1 else None
        seeds = distinct((self._seed(first, z) for z in starts), 10 * _ROUGH)
        if not seeds:
            return []
        found, profiles = [], []
        revive = second if limits else None
        for seed in _spaced(seeds):
            profiles.append(trace(self.climber, first, seed, revive=revive))
        if second and limits and second.parameter in ("k", "lam"):
            z = seeds[0].z.copy()
            z[second.slot] = second.grid[-1]
            seed = self._seed(first, z, (second.slot,))
            if seed.value > -np.inf:
                profiles.append(trace(self.climber, first, seed, (second.slot,)))
        for profile in profiles:
            found += self._polish(profile, first)
        if second:
            best = max(found, key=height, default=seeds[0])
            origins = distinct([best, seeds[0]]) if limits else [best]
            for origin in origins:
                found += self._polish(
                    trace(self.climber, second, origin, revive=first if limits else None), second
                )
        by_place = {p.z[first.slot]: p for p in sorted((p for ps in profiles for p in ps), key=height)}
        self.profile = [by_place[place] for place in sorted(by_place)]
        return found

    def _seed(self, axis: Axis, z: np.ndarray, hold: tuple[int, ...] = ()) -> Point:
        z = z.copy()
        z[axis.slot] = axis.grid[np.argmin(np.abs(axis.grid - z[axis.slot]))]
        return self.climber.climb(z, (axis.slot, *hold), _ROUGH, limit=100)

    def _polish(self, profile: list[Point], axis: Axis) -> list[Point]:
        self.ends += [profile[0], profile[-1]]
        chosen = [*_promising(profile, axis.slot), max(profile, key=height)]
        return [self.climber.climb(point) for point in {id(p): p for p in chosen}.values()]


def _spaced(seeds: list[Point]) -> list[Point]:
    """The seeds, less those that lie on one plateau with another."""
    return [s for k, s in enumerate(seeds) if k == 0 or seeds[k - 1].value - s.value > 10 * _ROUGH]
