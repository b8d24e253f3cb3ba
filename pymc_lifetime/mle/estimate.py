"""From a search of the likelihood to an estimate, its covariance and its status.

A *mode* is a strict local maximum. A *ridge* is a direction in which the likelihood levels off or keeps
rising, so that a parameter *runs off* towards a *limit*, such as infinity. A search stops at the edge of a
box, which is called its *reach*. A *slot* is an index into the coordinates z, and a *position* is an index
into the coefficients. An `Optimum` is a point where a climb ended, with the slots that are on a bound or run
off there.
"""

from __future__ import annotations

import numpy as np

from ..coordinates import spikes
from ..coordinates.coordinates import Coordinates
from ..coordinates.objective import compile_likelihood
from ..regression.specification import Specification
from ..regression.structure import Predictor
from ..search.axes import axes, reach
from ..search.landscape import Landscape, distinct
from ..search.newton import Optimiser, Point, rounding
from ..search.starts import starts
from . import verdict
from .causes import confused_causes, put_causes_in_order
from .optimum import FLAT, NOTICEABLE, Optimum, approach_limit, examine
from .result import STEP, Estimate, slopes_and_drift
from .support import components_with_a_spike

__all__ = [
    "RELEVANT",
    "STEP",
    "Estimate",
    "conclude",
    "confused_causes",
    "estimate",
    "prepare",
    "slopes_and_drift",
]

_TIE = 1e-7  # log-likelihoods this close count as equal
#: A coefficient that moves along a ridge by more than this many standard errors is not determined.
_DRIFT_OF_A_COEFFICIENT = 0.02
_OF_THE_LARGEST = 1e-6  # a power link has run out where a linear predictor is below this share of the largest
_OF_ITS_ERROR = 0.01  # or below this share of its own standard error
_STILL_TO_GAIN = 4.0  # what a ridge gains beyond the reach, in multiples of its slope there
RELEVANT = 12.0  # ridges further below the top than this cannot enter a confidence interval


def prepare(spec: Specification, direct: tuple[int, ...] = ()) -> tuple[Coordinates, Optimiser]:
    """A model's coordinates, and an optimiser for its compiled likelihood.

    The coefficients at the positions in `direct` each get a coordinate that is mixed with no other.
    """
    if spec.structure.effects:
        raise NotImplementedError(
            f"mle() cannot fit the group effect ({spec.structure.effects[0].name}): its likelihood "
            "needs an integral over the groups. Use sample(), or make the group a factor with C(...)."
        )
    coordinates = Coordinates(spec, spec.constraints.bounds, direct)
    return coordinates, Optimiser(compile_likelihood(coordinates), *reach(coordinates))


@np.errstate(all="ignore")
def estimate(spec: Specification) -> Estimate:
    """Search the whole likelihood of a model for its maximum, and judge what is found.

    This is the engine behind `Model.mle()`, which is the call to use in an analysis. The search scans
    every parameter that can separate modes, and follows ridges towards their limits. Where no maximum
    exists, the result says so in its `status`; nothing is raised and no warning is given.

    Parameters
    ----------
    spec : Specification
        The family, formulas, data and constraints, as a `Model` holds them.

    Returns
    -------
    Estimate
        The status, the log-likelihood, the coefficients on their link scales, and all other modes.

    Raises
    ------
    NotImplementedError
        If the model has group effects, which only `Model.sample()` can fit.
    """
    coordinates, optimiser = prepare(spec)
    # Every parameter is fixed, so the only point is the maximum.
    if not coordinates.size:
        point = optimiser.at(np.empty(0))
        point.curvature = np.empty((0, 0))
        point.converged = True
        return _estimate_at(coordinates, Optimum(point), [], [], "converged", "")
    intercepts = {spec.structure.predictors[name].span.start for name in spec.structure.scales}
    a_scale_is_constrained = intercepts & {*spec.constraints.fixed, *spec.constraints.bounds}
    # Without failures the likelihood rises towards 1 as lam grows, unless a constraint stops lam.
    if spec.observations.failures == 0 and not a_scale_is_constrained:
        return _no_estimate(spec, "boundary", verdict.NO_FAILURES, 0.0)
    landscape = Landscape(optimiser, axes(coordinates), starts(coordinates), limits=True)
    if not landscape.peaks:
        return _no_estimate(spec, "failed", verdict.NO_START, np.nan)
    put_causes_in_order(coordinates, landscape)
    peaks = [examine(coordinates, optimiser, peak) for peak in landscape.peaks]
    return conclude(coordinates, peaks, _limits(coordinates, landscape, peaks))


def _limits(coordinates: Coordinates, landscape: Landscape, peaks: list[Optimum]) -> list[Optimum]:
    """The optima at or beyond the edge of the search's reach that could rival the highest peak.

    A likelihood can be highest in a limit, where no peak marks it. So the high ends of the scanned profiles
    are maximised with their coordinate held at the edge, and ridges that might still overtake the best point
    are followed beyond the edge.
    """
    optimiser = landscape.optimiser
    scanned = [axis.slot for axis in landscape.axes]

    def prospect(point: Point) -> float:
        """A generous guess of the height that could be reached beyond the edge, from the outward slopes
        there.
        """
        ends = (point.z == optimiser.upper) | (point.z == optimiser.lower)
        outward = np.where(point.z == optimiser.upper, point.gradient, -point.gradient)[ends]
        return point.value + _STILL_TO_GAIN * outward.clip(min=0).sum()

    top = landscape.peaks[0].value
    ends = [end for end in distinct(landscape.ends, FLAT) if prospect(end) > top - RELEVANT]
    ends = [optimiser.maximise(end, _at_ends(optimiser, end.z, scanned)) for end in ends]
    limits = [examine(coordinates, optimiser, end) for end in ends if _at_ends(optimiser, end.z, scanned)]
    for ridge in sorted(
        (optimum for optimum in (*peaks, *limits) if optimum.running), key=_standing, reverse=True
    ):
        if prospect(ridge.point) > max(top - FLAT, ridge.point.value + NOTICEABLE):
            limits.append(approach_limit(coordinates, optimiser, ridge))
            # Raise the bar, so that another ridge is followed only if it could clearly beat this one.
            top = max(top, limits[-1].point.value + 2 * FLAT)
    return limits


def _at_ends(optimiser: Optimiser, z: np.ndarray, slots: list[int]) -> tuple[int, ...]:
    """The slots, among these, at which z lies on an end of the search's reach."""
    return tuple(slot for slot in slots if z[slot] in (optimiser.lower[slot], optimiser.upper[slot]))


def conclude(coordinates: Coordinates, peaks: list[Optimum], limits: list[Optimum]) -> Estimate:
    """Choose the best of the peaks and limits that a search found, and give it a status and a message.

    `peaks` are where free climbs ended. `limits` are the optima at or beyond the edge of the search's reach,
    which may be the best but never count as modes.
    """
    # Highest first. Of equally high peaks, which may differ only in how components are labelled, the one
    # whose first shape is the larger comes first, so that rounding does not decide which is reported.
    # That shape is z[1] if lam has one free coefficient; otherwise z[1] serves merely to break the tie.
    peaks = sorted(peaks, key=lambda optimum: (-round(optimum.point.value, 7), *-optimum.point.z[1:2]))
    modes = _without_mirror_images([optimum for optimum in peaks if optimum.strict])
    spec = coordinates.spec
    best = max([*peaks, *limits], key=_standing)
    # A spike is a density that grows without end at a failure time. There is then no global maximum, and the
    # best local one is reported, if there is any.
    if spiking := components_with_a_spike(coordinates, peaks, best):
        message = spikes.spike_message(spec, spiking, bool(modes))
        if modes:
            return _estimate_at(coordinates, modes[0], modes, [], "unbounded", message)
        return _no_estimate(spec, "unbounded", message, np.inf)
    if best.collapses:
        return _no_estimate(spec, "unbounded", verdict.COLLAPSE, np.inf)
    ridges = [
        optimum
        for optimum in (*peaks, *limits)
        if optimum.held and optimum.point.value > best.point.value - RELEVANT
    ]
    result = _estimate_at(coordinates, best, modes, ridges, "converged", "")
    if _strains_the_link(spec, result):
        result.status = "failed"
        result.message = verdict.link_message(spec)
    elif best.held:
        names = [name for name, lost in zip(spec.structure.names, result.undetermined, strict=True) if lost]
        result.status = "boundary"
        result.message = verdict.boundary_message(coordinates, best, names)
    elif not best.point.converged or not np.isfinite(result.stack).all():
        result.status = "failed"
        result.message = verdict.FAILED
    # After a failed search, no free coefficient has a standard error.
    result.undetermined[coordinates.free] |= result.status == "failed"
    return result


def _standing(optimum: Optimum) -> float:
    """The height by which optima are ranked.

    Among ties, a maximum goes before a limit, and a limit before a climb that did not arrive.
    """
    if optimum.held:
        return optimum.point.value
    rank = 1 if optimum.point.converged else -1
    return optimum.point.value + rank * (_TIE + rounding(optimum.point.value))


def _strains_the_link(spec: Specification, result: Estimate) -> bool:
    """Whether some row's linear predictor has run to 0, where a power link ends.

    Under a link that is a power of lam, such as the identity, only a positive linear predictor gives a valid
    lam. A fit that presses against 0 is no proper maximum, and is reported as failed.
    """
    scales = [spec.structure.predictors[name] for name in spec.structure.scales]
    return bool(spec.structure.power) and any(_has_run_out(spec, scale, result) for scale in scales)


def _has_run_out(spec: Specification, scale: Predictor, result: Estimate) -> bool:
    """Whether the least linear predictor of one scale, over the rows, is as good as 0."""
    if not scale.design:
        return False
    matrix = scale.design.matrix.take(np.flatnonzero(spec.row_weights))
    linear_by_row = matrix.combine(result.stack[0, scale.span])
    # The linear predictor of the lowest row, at the estimate and at each of the delta method's points.
    least = matrix.take(linear_by_row.argmin(keepdims=True)).combine(result.stack[:, scale.span])[:, 0]
    error = np.linalg.norm(slopes_and_drift(least, result.rank)[0])
    return bool(least[0] < _OF_THE_LARGEST * linear_by_row.max() or least[0] < _OF_ITS_ERROR * error)


def _without_mirror_images(modes: list[Optimum]) -> list[Optimum]:
    """One of each set of maxima that differ only in how components are labelled.

    `modes` are sorted by height. Relabelling leaves the likelihood unchanged, so a mode as high as the one
    before it is taken for a copy.
    """
    return [
        mode
        for index, mode in enumerate(modes)
        if index == 0 or abs(modes[index - 1].point.value - mode.point.value) > 1e-8
    ]


def _stack(coordinates: Coordinates, optimum: Optimum) -> tuple[np.ndarray, int, np.ndarray]:
    """The points that the delta method needs at an optimum, their rank, and which coefficients are
    undetermined.

    The rows are those of `Estimate.stack`: the coefficients at the optimum, a small step up and down each
    principal axis of the covariance, and other points of its ridge. The rank is the number of those axes. A
    coefficient is undetermined if it changes along the ridge or is held on a bound.
    """
    point = optimum.point
    free = optimum.free
    assert point.curvature is not None
    values, vectors = np.linalg.eigh(point.curvature[np.ix_(free, free)])
    steps = np.zeros((len(free), coordinates.size))
    # Along an eigenvector of the curvature, one standard error is 1 / sqrt(eigenvalue).
    steps[:, free] = STEP * (vectors / np.sqrt(values)).T
    if not np.isfinite(steps).all() and optimum.held:  # more ridges than could be walked
        # A direction without positive curvature gets a huge but finite standard error.
        steps = np.where(np.isfinite(steps), steps, 0.0) + 1e3 * STEP * ~np.isfinite(steps)
    stack = coordinates.coefficients(
        np.vstack([point.z, point.z + steps, point.z - steps, *optimum.ridge_points.values()])
    )
    drifting = slopes_and_drift(stack, len(free), _DRIFT_OF_A_COEFFICIENT)[1]
    for slot in optimum.held:
        position = coordinates.free[slot]
        # A held coordinate that is mixed with no other is one coefficient, which has no standard error. A
        # mixed one is blamed only if no coefficient was seen to move, so that the message names at least one.
        drifting[position] |= position in coordinates.direct or not drifting.any()
    return stack, len(free), drifting


def _estimate_at(
    coordinates: Coordinates,
    optimum: Optimum,
    modes: list[Optimum],
    ridges: list[Optimum],
    status: str,
    message: str,
) -> Estimate:
    """The estimate at one optimum, with tables of the other modes and ridges.

    Each row of a table holds the coefficients of one optimum, followed by its log-likelihood.
    """
    stacks = {place: _stack(coordinates, place) for place in dict.fromkeys([optimum, *ridges])}

    def coefficients_at(place: Optimum) -> np.ndarray:
        if place in stacks:
            return stacks[place][0][0]
        return coordinates.coefficients(place.point.z[None])[0]

    def table(optima: list[Optimum]) -> np.ndarray:
        rows = [[*coefficients_at(place), place.point.value] for place in optima]
        return np.array(rows).reshape(len(optima), coordinates.structure.size + 1)

    runs = np.zeros((len(ridges), coordinates.structure.size))
    for row, ridge in zip(runs, ridges, strict=True):
        row[:] = _directions_of_running(ridge, *stacks[ridge])
    stack, rank, drifting = stacks[optimum]
    return Estimate(
        status, message, optimum.point.value, stack, rank, drifting, table(modes), table(ridges), runs
    )


def _directions_of_running(ridge: Optimum, stack: np.ndarray, rank: int, drifting: np.ndarray) -> np.ndarray:
    """The sign with which each coefficient runs off along a ridge; 0 for one that stays.

    `stack`, `rank` and `drifting` are what `_stack` gives for the ridge. A profile interval uses the signs to
    tell on which side it has no end.
    """
    directions = np.zeros(stack.shape[1])
    at_the_end = stack[0]
    at_ridge_points = stack[1 + 2 * rank :]  # the rows after the estimate and its steps up and down
    for coefficients, (slot, z) in zip(at_ridge_points, ridge.ridge_points.items(), strict=True):
        # 1 if that point lies further out along the ridge, and -1 if it lies back from the end.
        onward = ridge.running[slot] * np.sign(z[slot] - ridge.point.z[slot])
        unsettled = drifting & (directions == 0)
        directions = np.where(unsettled, onward * np.sign(coefficients - at_the_end), directions)
    return directions


def _no_estimate(spec: Specification, status: str, message: str, loglik: float) -> Estimate:
    """A result without an estimate, in which only the fixed coefficients have values."""
    size = spec.structure.size
    stack = np.array([[spec.constraints.fixed.get(position, np.nan) for position in range(size)]])
    empty_table = np.empty((0, size + 1))
    # There are no modes or ridges. The last table, `runs`, lacks their column of log-likelihoods.
    return Estimate(
        status, message, loglik, stack, 0, np.isnan(stack[0]), empty_table, empty_table, empty_table[:, 1:]
    )
