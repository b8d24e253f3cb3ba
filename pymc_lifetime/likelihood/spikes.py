"""Spikes: where a family can pile density on the largest time, and so has no maximum."""

from __future__ import annotations

import math

import numpy as np

from ..families.arrays import NumPy
from .coordinates import Coordinates
from .specification import Specification

_PATTERNS = 50  # up to this many covariate patterns are each searched for ties
_LAST_TIMES = 10  # the step of the recorded times is read off this many of the largest


def can_spike(coordinates: Coordinates) -> bool:
    """Whether the constraints leave lam and some shape free to make a spike."""
    structure, baseline = coordinates.structure, coordinates.spec.family.baseline
    if not baseline.spike_free:
        return False
    low, high = _room(coordinates, "lam")
    last = structure.to_linear(NumPy, "lam", coordinates.anchors.last)
    escapes = (
        math.isinf(end)
        for name, limits in baseline.spike_free.items()
        for end, limit in zip(_room(coordinates, name), limits, strict=True)
        if limit is not None
    )
    return bool(low < high and (low <= last <= high or not baseline.bounded) and any(escapes))


def _room(coordinates: Coordinates, name: str) -> tuple[float, float]:
    """How far a parameter can move, on its link scale."""
    fixed, predictor = coordinates.spec.fixed, coordinates.structure.predictors[name]
    if any(position not in fixed for position in predictor.slopes):
        return -math.inf, math.inf
    position = predictor.span.start
    return (
        (fixed[position],) * 2
        if position in fixed
        else coordinates.bounds.get(position, (-math.inf, math.inf))
    )


def ends_in_a_failure(spec: Specification, coefficients: np.ndarray) -> bool:
    """Whether the largest time, relative to each row's lam, is an exact failure."""
    exact, other = -math.inf, -math.inf
    for block in filter(spec.must_precede_the_end, spec.blocks):
        eta = spec.structure.eta(NumPy, coefficients, spec.structure.rows[block.rows])
        top = np.max(block.log_time - (0 if spec.structure.has_one_scale else eta["lam"]))
        exact, other = (max(exact, top), other) if block.kind == "exact" else (exact, max(other, top))
    return exact > -math.inf and exact >= other


def ties_at_the_end(coordinates: Coordinates) -> tuple[float, float]:
    """If lifetimes end at a lam that can spike: the most failures that share a largest time, and
    log(1 + half the finest step near that time / that time).

    Each covariate pattern has a lam of its own, and so a largest time of its own.
    """
    spec, seen, found = coordinates.spec, coordinates.spec.observations, [(0.0, 0.0)]
    if not (spec.family.baseline.bounded and can_spike(coordinates)):
        return found[0]
    limiting = seen.informative & (seen.failed | (not spec.family.may_never_fail))
    patterns = spec.structure.rows.distinct()[1]
    groups = [patterns == k for k in range(patterns.max() + 1)] if patterns.max() < _PATTERNS else []
    for members in filter(np.any, (limiting, *(limiting & group for group in groups))):
        top = np.unique(seen.lower[members])[-_LAST_TIMES:]
        if ties := seen.weight[members & (seen.upper == top[-1]) & (seen.lower == top[-1])].sum():
            step = np.diff(top).min() if len(top) > 1 else 0.01 * top[-1]
            found.append((float(ties), math.log1p(0.5 * step / top[-1])))
    return max(found)


def spike_remedies(spec: Specification) -> str:
    """The ways to be rid of a spike that this model would accept."""
    baseline, remedies = spec.family.baseline, []
    if baseline.bounded and spec.structure.has_one_scale:
        remedies.append('fix lam above the largest time with fixed={"lam": ...}')
    if all(name in spec.structure.names for name in baseline.spike_free):
        remedies.append(f"keep the density finite with bounds={dict(baseline.spike_free)}".replace("'", '"'))
    return ", or ".join([*remedies, "pass resolution= to read the times as rounded"])


def spike_message(spec: Specification, local: bool) -> str:
    cause = "lam falls to" if spec.family.baseline.bounded else "one component collapses on"
    return (
        f"The likelihood is unbounded, so no finite maximum exists: it grows without end as {cause} the "
        f"largest time, which is an exact failure. To mend that, {spike_remedies(spec)}. "
        + ("The values given are the best local maximum." if local else "There is no estimate.")
    )
