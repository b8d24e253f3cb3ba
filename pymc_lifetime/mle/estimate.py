"""From a search of the likelihood to an estimate, its covariance and its status."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..families.family import Part
from ..likelihood import spikes
from ..likelihood.causes import attributed, confusion, in_order, swappable
from ..likelihood.coordinates import Coordinates
from ..likelihood.objective import compile_likelihood
from ..likelihood.specification import Specification
from ..search.axes import axes, reach
from ..search.landscape import Landscape, distinct
from ..search.newton import Optimiser, Point, rounding
from ..search.starts import starts
from . import verdict
from .optimum import FLAT, NOTICEABLE, Optimum, approach_limit, examine

#: `Estimate.stack` steps this many standard errors to each side.
STEP = 1e-4
_TIE = 1e-7  # log-likelihoods this close count as equal
#: What moves along a ridge by more than these many standard errors is not determined.
_DRIFT_OF_A_QUANTITY, _DRIFT_OF_A_COEFFICIENT = 0.5, 0.02
#: A power link has run out where a linear predictor is below this share of the largest, or of its error.
_OF_THE_LARGEST, _OF_ITS_ERROR = 1e-6, 0.01
_STILL_TO_GAIN = 4.0  # what a ridge gains beyond the reach, in multiples of its slope there
RELEVANT = 12.0  # ridges further below the top than this cannot enter a confidence interval


@dataclass
class Estimate:
    """The outcome of a maximisation. All coefficients are on their link scales, one vector a row.

    `stack` holds the estimate, then steps of `STEP` up each of `rank` principal axes of its
    covariance, then the same steps down, then other points of a ridge, if it lies on one. The delta
    method for any quantity needs only that quantity at these rows.
    """

    status: str
    message: str
    loglik: float
    stack: np.ndarray
    rank: int
    #: For each named coefficient, whether it has no standard error.
    undetermined: np.ndarray
    #: The interior local maxima, highest first, with their log-likelihoods as a last column.
    modes: np.ndarray
    #: Likewise the ridges and bounds, and for each the direction in which coefficients run off.
    ridges: np.ndarray
    runs: np.ndarray
    #: The steps that the EM algorithm took, if it was used.
    iterations: int | None = None

    @property
    def exists(self) -> bool:
        return bool(np.isfinite(self.stack[0]).all())


def slopes_and_drift(
    values: np.ndarray, rank: int, slack: float = _DRIFT_OF_A_QUANTITY
) -> tuple[np.ndarray, np.ndarray]:
    """From a quantity at each row of a stack: its slopes along the principal axes, in standard
    errors, and whether it moves along the ridge by more than `slack` of them."""
    up, down = values[1 : 1 + rank], values[1 + rank : 1 + 2 * rank]
    slopes = np.where(up == down, 0.0, (up - down) / (2 * STEP))
    others = values[1 + 2 * rank :]
    drift = np.where(others == values[0], 0.0, np.abs(others - values[0])).max(axis=0, initial=0.0)
    return slopes, ~(drift <= slack * np.sqrt((slopes**2).sum(axis=0)) + 1e-6)


@np.errstate(all="ignore")
def confused_causes(spec: Specification, found: Estimate) -> str:
    """A warning or nothing. A cause's share spans its Wald interval, and its values at all rival maxima."""
    if not spec.observations.unknown_failures:
        return ""
    shares, rivals = attributed(spec, found.stack), np.vstack([found.modes, found.ridges])
    margin = 2 * np.linalg.norm(slopes_and_drift(shares, found.rank)[0], axis=0)
    others = attributed(spec, np.vstack([found.stack[:1], rivals[rivals[:, -1] > found.loglik - 2, :-1]]))
    every = np.vstack([shares, shares[0] - margin, shares[0] + margin, others]).clip(0, 1)
    return confusion(spec, np.nanmin(every, axis=0), np.nanmax(every, axis=0))


def prepare(spec: Specification, direct: tuple[int, ...] = ()) -> tuple[Coordinates, Optimiser]:
    if spec.structure.effects:
        raise NotImplementedError(
            f"mle() cannot fit the group effect ({spec.structure.effects[0].name}): its likelihood "
            "needs an integral over the groups. Use sample(), or make the group a factor with C(...)."
        )
    coordinates = Coordinates(spec, spec.bounds, direct)
    return coordinates, Optimiser(compile_likelihood(coordinates), *reach(coordinates))


@np.errstate(all="ignore")
def estimate(spec: Specification) -> Estimate:
    """Search the whole likelihood of a model's specification."""
    coordinates, optimiser = prepare(spec)
    if not coordinates.size:
        point = optimiser.at(np.empty(0))
        point.curvature, point.converged = np.empty((0, 0)), True
        return _at(coordinates, Optimum(point), [], [], "converged", "")
    intercepts = {spec.structure.predictors[name].span.start for name in spec.structure.scales}
    if spec.observations.failures == 0 and not {*spec.fixed, *spec.bounds} & intercepts:
        return _nothing(spec, "boundary", verdict.NO_FAILURES, 0.0)
    landscape = Landscape(optimiser, axes(coordinates), starts(coordinates), limits=True)
    if not landscape.peaks:
        return _nothing(spec, "failed", verdict.NO_START, np.nan)
    if swappable(spec):
        landscape.peaks, landscape.ends = (
            distinct(optimiser.maximise(in_order(coordinates, p.z)) for p in landscape.peaks),
            [optimiser.at(in_order(coordinates, p.z)) for p in landscape.ends],
        )
    peaks = [examine(coordinates, optimiser, p) for p in landscape.peaks]
    return conclude(coordinates, peaks, _limits(coordinates, landscape, peaks))


def _limits(coordinates: Coordinates, landscape: Landscape, peaks: list[Optimum]) -> list[Optimum]:
    """The places at the end of the search's reach that are, or lead to, points near the top."""
    optimiser, scanned = landscape.optimiser, [axis.slot for axis in landscape.axes]

    def prospect(point: Point) -> float:
        """A generous guess of the height that lies beyond."""
        ends = (point.z == optimiser.upper) | (point.z == optimiser.lower)
        outward = np.where(point.z == optimiser.upper, point.gradient, -point.gradient)[ends]
        return point.value + _STILL_TO_GAIN * outward.clip(min=0).sum()

    top = landscape.peaks[0].value
    ends = [p for p in distinct(landscape.ends, FLAT) if prospect(p) > top - RELEVANT]
    ends = [optimiser.maximise(p, _at_ends(optimiser, p.z, scanned)) for p in ends]
    limits = [examine(coordinates, optimiser, p) for p in ends if _at_ends(optimiser, p.z, scanned)]
    for ridge in sorted((s for s in (*peaks, *limits) if s.running), key=_standing, reverse=True):
        if prospect(ridge.point) > max(top - FLAT, ridge.point.value + NOTICEABLE):
            limits.append(approach_limit(coordinates, optimiser, ridge))
            top = max(top, limits[-1].point.value + 2 * FLAT)
    return limits


def _at_ends(optimiser: Optimiser, z: np.ndarray, slots: list[int]) -> tuple[int, ...]:
    return tuple(k for k in slots if z[k] in (optimiser.lower[k], optimiser.upper[k]))


def conclude(coordinates: Coordinates, peaks: list[Optimum], limits: list[Optimum]) -> Estimate:
    # Of mirror images, the one whose first shape is the larger comes first.
    peaks = sorted(peaks, key=lambda s: (-round(s.point.value, 7), *-s.point.z[1:2]))
    modes = _without_mirror_images([s for s in peaks if s.strict])
    spec, best = coordinates.spec, max([*peaks, *limits], key=_standing)
    if parts := _with_a_spike(coordinates, peaks, best):
        message = spikes.spike_message(spec, parts, bool(modes))
        return (
            _at(coordinates, modes[0], modes, [], "unbounded", message)
            if modes
            else _nothing(spec, "unbounded", message, np.inf)
        )
    if best.collapses:
        return _nothing(spec, "unbounded", verdict.COLLAPSE, np.inf)
    ridges = [s for s in (*peaks, *limits) if s.held and s.point.value > best.point.value - RELEVANT]
    found = _at(coordinates, best, modes, ridges, "converged", "")
    if _strains_the_link(spec, found):
        found.status, found.message = "failed", verdict.link_message(spec)
    elif best.held:
        names = [n for n, lost in zip(spec.structure.names, found.undetermined, strict=True) if lost]
        found.status, found.message = "boundary", verdict.boundary_message(coordinates, best, names)
    elif not best.point.converged or not np.isfinite(found.stack).all():
        found.status, found.message = "failed", verdict.FAILED
    found.undetermined[coordinates.free] |= found.status == "failed"
    return found


def _with_a_spike(coordinates: Coordinates, peaks: list[Optimum], best: Optimum) -> list[Part]:
    """The parts that can spike, if the search ran into one or would at the best proper maximum.

    A maximum at which lam has run down to the end of its reach is not proper.
    """
    if not (parts := spikes.spiking(coordinates)):
        return []
    scales = [
        coordinates.slot.get(coordinates.structure.predictors[part.scale].span.start, -1) for part in parts
    ]
    proper = [
        s for s in peaks if s.point.converged and not s.collapses and -1 not in map(s.running.get, scales)
    ]
    local = coordinates.coefficients(max(proper, key=lambda s: s.point.value, default=best).point.z[None])[0]
    return parts * (
        best.collapses or any(spikes.ends_in_a_failure(coordinates.spec, p, local) for p in parts)
    )


def _standing(optimum: Optimum) -> float:
    """Its height. Of ties, a maximum goes before a limit, and that before a climb that did not arrive."""
    rank = 0 if optimum.held else 1 if optimum.point.converged else -1
    return optimum.point.value + rank * (_TIE + rounding(optimum.point.value))


def _strains_the_link(spec: Specification, found: Estimate) -> bool:
    """Whether some row's linear predictor has run to 0, where a power link ends."""
    scale = spec.structure.predictors[spec.structure.scales[0]]
    if not spec.structure.power or not scale.design:
        return False
    matrix = scale.design.matrix.take(np.flatnonzero(spec.observations.informative))
    rows = matrix.combine(found.stack[0, scale.span])
    least = matrix.take(rows.argmin(keepdims=True)).combine(found.stack[:, scale.span])[:, 0]
    error = np.linalg.norm(slopes_and_drift(least, found.rank)[0])
    return bool(least[0] < _OF_THE_LARGEST * rows.max() or least[0] < _OF_ITS_ERROR * error)


def _without_mirror_images(modes: list[Optimum]) -> list[Optimum]:
    """One of each set of maxima that differ only in how components are labelled."""
    return [s for k, s in enumerate(modes) if k == 0 or abs(modes[k - 1].point.value - s.point.value) > 1e-8]


def _stack(coordinates: Coordinates, optimum: Optimum) -> tuple[np.ndarray, int, np.ndarray]:
    point, free = optimum.point, optimum.free
    assert point.curvature is not None
    values, vectors = np.linalg.eigh(point.curvature[np.ix_(free, free)])
    steps = np.zeros((len(free), coordinates.size))
    steps[:, free] = STEP * (vectors / np.sqrt(values)).T
    if not np.isfinite(steps).all() and optimum.held:  # more ridges than could be walked
        steps = np.where(np.isfinite(steps), steps, 0.0) + 1e3 * STEP * ~np.isfinite(steps)
    stack = coordinates.coefficients(
        np.vstack([point.z, point.z + steps, point.z - steps, *optimum.witnesses])
    )
    drifting = slopes_and_drift(stack, len(free), _DRIFT_OF_A_COEFFICIENT)[1]
    for slot in optimum.held:
        position = coordinates.free[slot]
        drifting[position] |= position in coordinates.direct or not drifting.any()
    return stack, len(free), drifting


def _at(
    coordinates: Coordinates,
    optimum: Optimum,
    modes: list[Optimum],
    ridges: list[Optimum],
    status: str,
    message: str,
) -> Estimate:
    stacks = {each: _stack(coordinates, each) for each in dict.fromkeys([optimum, *ridges])}

    def table(optima: list[Optimum]) -> np.ndarray:
        places = (
            stacks[s][0][0] if s in stacks else coordinates.coefficients(s.point.z[None])[0] for s in optima
        )
        rows = [[*place, s.point.value] for place, s in zip(places, optima, strict=True)]
        return np.array(rows).reshape(len(optima), coordinates.structure.size + 1)

    runs = np.zeros((len(ridges), coordinates.structure.size))
    for row, ridge in zip(runs, ridges, strict=True):
        stack, rank, drifting = stacks[ridge]
        for witness, z, (slot, side) in zip(
            stack[1 + 2 * rank :], ridge.witnesses, ridge.running.items(), strict=False
        ):
            onward = side * np.sign(z[slot] - ridge.point.z[slot])
            row[:] = np.where(drifting & (row == 0), onward * np.sign(witness - stack[0]), row)
    stack, rank, drifting = stacks[optimum]
    return Estimate(
        status, message, optimum.point.value, stack, rank, drifting, table(modes), table(ridges), runs
    )


def _nothing(spec: Specification, status: str, message: str, loglik: float) -> Estimate:
    size = spec.structure.size
    stack = np.array([[spec.fixed.get(k, np.nan) for k in range(size)]])
    none = np.empty((0, size + 1))
    return Estimate(status, message, loglik, stack, 0, np.isnan(stack[0]), none, none, none[:, 1:])
