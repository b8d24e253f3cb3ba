"""Profiles along the scanned coordinates, and the peaks on them.

The function searched is a log-likelihood or a log posterior density, and its value is called the *height*. A
*slot* is an index into the coordinates z. The *profile* along a slot is the greatest height with that
coordinate held at each of a series of values. An `Axis` gives a grid of such values, and its *core* is the
middle half of that grid. A *peak* is a local maximum in all coordinates. A *plateau* is a stretch over which
the height no longer changes, as when a parameter is near its limit.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from .axes import Axis
from .newton import Optimiser, Point, rounding

_ROUGH = 1e-4  # the tolerance on a profile's values; its peaks are polished afterwards
_SAME = 1e-6  # points this close in height are one, if they are also nearby
_NEARBY = 0.2  # points are nearby if they are this close in every coordinate
_RETREATS = 12  # tries to reach a target by shorter steps, where the function is not finite
_PATIENCE = 100  # steps; a climb that needs more is creeping along a ridge
_HOPELESS = 50.0  # this far below its top, a falling profile is given up on a large table
_PEAKS = 4  # at most this many peaks are each scanned in every direction
_CONTENDING = 20.0  # a peak further than this below the highest is not scanned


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
    """Yield the profile along `slot`: the maximum with that coordinate held at each of `targets` in turn.

    The path sets out from `origin`, and each climb starts from the last maximum, which is fast and keeps to
    one ridge. It ends early where the function stops being finite.

    `hold` lists further slots that stay fixed. `tolerance` and `limit` are those of `Optimiser.maximise`. A
    coordinate of the axes in `revive` may have run off to a plateau, where no gradient would bring it back,
    so the climb is tried again with it moved into the core of its grid.
    """
    here = origin
    # The change in every coordinate per unit change in the held one, which predicts the next maximum.
    velocity = _tangent(optimiser, origin, slot, hold)
    held = (slot, *hold)
    for target in targets:
        goal = target
        for _ in range(_RETREATS):
            start = _guess(optimiser, here, velocity, slot, goal)
            distance = goal - here.z[slot]
            if start.value == -np.inf:
                # The function is not finite there. Go a quarter of the way, and then try for the target
                # again.
                goal = here.z[slot] + distance / 4
                continue
            best = optimiser.maximise(start, held, tolerance, limit)
            revived = _into_the_cores(best.z, revive)
            if np.any(revived != best.z):
                best = max(best, optimiser.maximise(revived, held, tolerance, limit), key=height)
            if distance:
                velocity = (best.z - here.z) / distance
            here = best
            if goal == target:
                break
            goal = target
        # If the tries ran out short of the target, the targets beyond it are given up too.
        if here.z[slot] != target:
            return
        yield here


def _guess(optimiser: Optimiser, here: Point, velocity: np.ndarray, slot: int, goal: float) -> Point:
    """The point from which `follow` climbs next, with the coordinate at `slot` moved to `goal`.

    The other coordinates are extrapolated from the last maximum, `here`, at the rates in `velocity`.
    """
    moved = here.z + (goal - here.z[slot]) * velocity
    stayed = here.z.copy()
    moved[slot] = stayed[slot] = goal
    start = optimiser.at(moved)
    # A loss of 1 or more suggests that the extrapolation overshot, so leaving the others in place is tried.
    if velocity.any() and not start.value > here.value - 1:
        start = max(start, optimiser.at(stayed), key=height)
    start.curvature = here.curvature
    return start


def _into_the_cores(z: np.ndarray, axes: Sequence[Axis]) -> np.ndarray:
    """A copy of z with each of these scanned coordinates moved into the middle of its grid.

    A coordinate already in the middle half of its grid stays. One outside it goes to the nearer end of that
    half, where the function has enough slope for a climb to follow.
    """
    z = z.copy()
    for axis in axes:
        z[axis.slot] = np.clip(z[axis.slot], *axis.core)
    return z


def _tangent(optimiser: Optimiser, point: Point, slot: int, hold: tuple[int, ...]) -> np.ndarray:
    """The change in each other coordinate, per unit change in that at `slot`, that keeps it at its maximum.

    `follow` predicts its first step from these rates. Keeping the gradient of the free coordinates at 0 gives
    them as -C[free, free]^-1 C[free, slot], for the curvature C. Without a full curvature they are 0.
    """
    velocity = np.zeros(len(point.z))
    free = optimiser.movable(point, (slot, *hold))
    if point.curvature is not None and optimiser.dense == len(point.z):
        # The 1e-6 keeps the rates moderate in a direction that has no curvature.
        block = point.curvature[free[:, None], free] + 1e-6 * np.eye(len(free))
        velocity[free] = -np.linalg.lstsq(block, point.curvature[free, slot])[0]
    return velocity


def height(point: Point) -> float:
    """The function's value at a point, as a key by which to sort points or take the highest."""
    return point.value


def trace(optimiser: Optimiser, axis: Axis, seed: Point, revive: Sequence[Axis] = ()) -> list[Point]:
    """The profile over the grid of `axis`, in the grid's order, followed both ways from the point `seed`.

    Coordinates of the axes in `revive` are brought back if they run off, as `follow` describes. Where
    evaluations are costly, a side is given up once it has fallen far.
    """
    start = seed.z[axis.slot]
    sides = axis.grid[axis.grid < start][::-1], axis.grid[axis.grid > start]
    paths = [follow(optimiser, axis.slot, seed, side, revive=revive) for side in sides]
    hopeless = np.inf if optimiser.cheap else _HOPELESS
    below, above = (_while_it_pays(path, axis, seed, hopeless) for path in paths)
    return [*below[::-1], seed, *above]


def _while_it_pays(points: Iterator[Point], axis: Axis, seed: Point, hopeless: float) -> list[Point]:
    """Take points from one side of a profile until going further would be a waste of time.

    `points` is lazy, so stopping saves the remaining climbs. Within the core of the axis it never stops.
    Outside, it stops once the profile has fallen twice running and lies more than `hopeless` below its best,
    or once two climbs running have not converged and the last is no new best. `seed`, where the profile
    began, is not returned.
    """
    kept = [seed]
    for point in points:
        kept.append(point)
        if axis.core[0] <= point.z[axis.slot] <= axis.core[1]:
            continue
        top = max(map(height, kept))
        previous = kept[-2]
        is_falling = point.value < min(previous.value, top - hopeless)
        was_falling = len(kept) > 2 and previous.value < kept[-3].value
        is_lost = not (point.converged or previous.converged or point.value == top)
        if (is_falling and was_falling) or is_lost:
            break
    return kept[1:]


def _promising(profile: Sequence[Point], slot: int) -> Iterator[Point]:
    """The points of a profile along `slot` from which a free climb is likely to find a peak.

    A grid can step over a peak, so the slopes are used as well as the heights.
    """
    for index, point in enumerate(profile):
        neighbours = [*profile[max(index - 1, 0) : index], *profile[index + 1 : index + 2]]
        rise = [point.value - other.value for other in neighbours]
        # The point is as high as both neighbours, and clearly higher than one, so this is no plateau.
        if min(rise, default=1.0) >= 0 and max(rise, default=1.0) > _ROUGH:
            yield point
        elif 0 < index < len(profile) - 1:
            # If the slope rises towards a neighbour that is in fact lower, a peak lies between the two.
            other = profile[index + 1 if point.gradient[slot] > 0 else index - 1]
            climb = abs(point.gradient[slot] * (other.z[slot] - point.z[slot]))
            if other.value < point.value and climb > 10 * _ROUGH:
                yield point


def distinct(points: Iterable[Point], tolerance: float = _SAME) -> list[Point]:
    """The finite points, highest first, without those that repeat a higher one.

    Climbs from different starts often end on the same peak. A point repeats another if their heights agree
    within `tolerance` and no coordinate differs by `_NEARBY` or more.
    """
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
        """Search from the starts, along the axes.

        Set `limits` for a likelihood, which can be highest where a parameter runs off. The search then also
        sets out from the best fits of each smaller family that this one contains, and so cannot end below
        them.
        """
        self.optimiser = optimiser
        self.axes = axes
        self._limits = limits
        self.traces: dict[int, list[list[Point]]] = {axis.slot: [] for axis in axes}
        self.ends: list[Point] = []
        # A free climb makes little headway on a compressed axis, so there the first peaks come from its scan.
        self.peaks = [] if axes and axes[0].compressed else distinct(map(self._polish, starts))
        if axes:
            self._scan(axes[0], starts)
        if limits:
            for axis in axes:
                for place in axis.reduces_at:
                    self._include_smaller(axis, axis.nearest(place), starts)
        if len(axes) > 1:
            self._scan_through_peaks()
        # The highest peak is worth a longer climb than `_polish` allows.
        if self.peaks and not self.peaks[0].converged:
            self.peaks = distinct([optimiser.maximise(self.peaks[0]), *self.peaks[1:]])

    def profile(self, slot: int) -> list[Point]:
        """The highest point found at each place on an axis, in order."""
        points = sorted((point for profile in self.traces[slot] for point in profile), key=height)
        # The points are sorted by rising height, so the highest at each place is the one that stays.
        by_place = {point.z[slot]: point for point in points}
        return [by_place[place] for place in sorted(by_place)]

    def _others(self, axis: Axis) -> list[Axis]:
        return [other for other in self.axes if other is not axis]

    def _include_smaller(self, axis: Axis, place: float, starts: Sequence[np.ndarray]) -> None:
        """Search the smaller family that results from holding `axis` at `place`, and climb on from its best
        fits.

        For example, the Weibull-geometric at theta = 0 is the Weibull. Starting from the Weibull's maximum
        ensures that the larger family never reports a lower likelihood than the one that it contains.
        """
        smaller = Landscape(self.optimiser.pinned(axis.slot, place), self._others(axis), starts, True)
        self.ends += smaller.ends
        best = _contenders(smaller.peaks)
        # At an end of the grid the smaller family is a limit of this one, so its fits count as ends too.
        if place in axis.grid[[0, -1]]:
            self.ends += best
        self.peaks = distinct([*self.peaks, *map(self._polish, best)])

    def _scan_through_peaks(self) -> None:
        """Scan every axis through each of the highest peaks, including peaks that these scans find.

        A profile follows one ridge only, so with several axes a mode can be visible from one peak and not
        from another. Peaks of equal height count as one, and at most `_PEAKS` are used.
        """
        done: list[Point] = []
        while len(done) < _PEAKS:
            fresh = (
                point
                for point in _contenders(self.peaks)
                if not any(_equally_high(point, other) for other in done)
            )
            peak = next(fresh, None)
            if peak is None:
                return
            done.append(peak)
            for axis in self.axes:
                self._scan(axis, [peak.z])

    def _scan(self, axis: Axis, origins: Sequence[np.ndarray]) -> None:
        """Trace a profile along `axis` from each of `origins`, and add what it finds to the peaks and ends.

        Each point at which a profile seems to peak is then climbed with every coordinate free.
        """
        traces = self.traces[axis.slot]
        # In a likelihood, the other coordinates can run off to a plateau, where no gradient brings them back.
        # `follow` then tries them again from the middle of their grids. A posterior has no such plateau.
        revive = self._others(axis) if self._limits else []
        for seed in distinct(self._seed(axis, z) for z in origins):
            place = seed.z[axis.slot]
            # A known profile passes through this seed, so tracing from it would only repeat that profile.
            if any(
                point.z[axis.slot] == place and _equally_high(point, seed)
                for profile in traces
                for point in profile
            ):
                continue
            profile = trace(self.optimiser, axis, seed, revive)
            traces.append(profile)
            self.ends += [profile[0], profile[-1]]
            candidates = list(_promising(profile, axis.slot))
            # A level profile has no promising point, but its highest must still give a peak.
            highest = max(profile, key=height)
            if not any(point is highest for point in candidates):
                candidates.append(highest)
            self.peaks = distinct([*self.peaks, *map(self._polish, candidates)])

    def _polish(self, start: np.ndarray | Point) -> Point:
        """Climb to a local maximum, with every coordinate free."""
        return self.optimiser.maximise(start, limit=_PATIENCE)

    def _seed(self, axis: Axis, z: np.ndarray) -> Point:
        """The point from which a profile sets out: the maximum at the grid's place nearest to z."""
        z = z.copy()
        z[axis.slot] = axis.nearest(z[axis.slot])
        return self.optimiser.maximise(z, (axis.slot,), _ROUGH, _PATIENCE)


def _equally_high(a: Point, b: Point) -> bool:
    """Whether two points are as high as each other, as on one plateau."""
    return abs(a.value - b.value) < 10 * _ROUGH


def _contenders(points: Iterable[Point]) -> list[Point]:
    """The points that are worth searching on from: those within `_CONTENDING` of the highest, highest first.

    Of several equally high points only the first is kept, since they most likely lie on one plateau.
    """
    ranked = distinct(points)
    apart = [
        point
        for index, point in enumerate(ranked)
        if index == 0 or not _equally_high(point, ranked[index - 1])
    ]
    return [point for point in apart if point.value > ranked[0].value - _CONTENDING]
