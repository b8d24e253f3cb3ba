"""Spikes: where a family can pile density on the largest time, and so has no maximum."""

from __future__ import annotations

import math

import numpy as np

from ..families.arrays import NumPy
from ..families.family import Part
from .coordinates import Coordinates
from .specification import Specification

_PATTERNS = 50  # up to this many covariate patterns are each searched for ties
_SHARP = 20  # a power of time that is advised as a bound
_LAST_TIMES = 10  # the step of the recorded times is read off this many of the largest


def spiking(coordinates: Coordinates) -> list[Part]:
    """The parts whose lam and some shape the constraints leave free to make a spike."""
    return [part for part in coordinates.spec.family.parts if _can_spike(coordinates, part)]


def _spike_free(spec: Specification, part: Part) -> dict[str, tuple[float | None, float | None]]:
    """Bounds that prevent a spike. A cause that need not explain any failure can put its all on one."""
    found, seen = dict(part.family.baseline.spike_free), spec.observations
    if (
        (power := part.family.baseline.power)
        and seen.unknown_failures
        and not seen.known_failures[seen.causes.index(part.name)]
    ):
        found[power[0]] = (None, _SHARP) if power[1] > 0 else (1 / _SHARP, None)
    return {part.key(name): ends for name, ends in found.items()}


def _can_spike(coordinates: Coordinates, part: Part) -> bool:
    low, high = _room(coordinates, part.scale)
    last = coordinates.structure.to_linear(NumPy, part.scale, coordinates.anchors.last)
    escapes = (
        math.isinf(end)
        for name, limits in _spike_free(coordinates.spec, part).items()
        for end, limit in zip(_room(coordinates, name), limits, strict=True)
        if limit is not None
    )
    return bool(low < high and (low <= last <= high or not part.family.ends_at_lam) and any(escapes))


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


def ends_in_a_failure(spec: Specification, part: Part, coefficients: np.ndarray) -> bool:
    """Whether the largest time, relative to each row's lam, is an exact failure that may be this part's."""
    exact, other, share = -math.inf, -math.inf, spec.observations.share_of(part.name)
    for block in (block for block in spec.blocks if spec.must_precede_the_end(block, part)):
        eta = spec.structure.eta(NumPy, coefficients, spec.structure.rows[block.rows])
        clock = spec.structure.clock(coefficients[None], spec.structure.rows[block.rows])
        log_time = np.log(clock.reading(np.exp(block.log_time))[0][0]) if clock else block.log_time
        z = log_time - (0 if part.scale in spec.structure.plain_scales else eta[part.scale])
        is_own = (block.kind == "exact") & (share[block.rows] > 0)
        exact, other = z.max(where=is_own, initial=exact), z.max(where=~is_own, initial=other)
    return exact > -math.inf and exact >= other


def ties_at_the_end(coordinates: Coordinates) -> tuple[float, float]:
    """If lifetimes end at a lam that can spike: the most failures that share a largest time, and
    log(1 + half the finest step near that time / that time).

    Each covariate pattern has a lam of its own, and so a largest time of its own.
    """
    spec, seen, found = coordinates.spec, coordinates.spec.observations, [(0.0, 0.0)]
    if (part := next((part for part in spiking(coordinates) if part.family.ends_at_lam), None)) is None:
        return found[0]
    limiting = seen.informative & (seen.failed | (not part.family.may_never_fail))
    patterns = spec.structure.rows.distinct()[1]
    groups = [patterns == k for k in range(patterns.max() + 1)] if patterns.max() < _PATTERNS else []
    for members in filter(np.any, (limiting, *(limiting & group for group in groups))):
        top = np.unique(seen.lower[members])[-_LAST_TIMES:]
        if ties := (seen.weight * (seen.share_of(part.name) > 0))[
            members & (seen.upper == top[-1]) & (seen.lower == top[-1])
        ].sum():
            step = np.diff(top).min() if len(top) > 1 else 0.01 * top[-1]
            found.append((float(ties), math.log1p(0.5 * step / top[-1])))
    return max(found)


def spike_remedies(spec: Specification, parts: list[Part]) -> str:
    """The ways to be rid of a spike that this model would accept."""
    ending = [p.scale for p in parts if p.family.ends_at_lam and p.scale in spec.structure.plain_scales]
    remedies = [f'fix lam above the largest time with fixed={{"{name}": ...}}' for name in ending]
    bounds = {name: ends for part in parts for name, ends in _spike_free(spec, part).items()}
    if bounds and all(name in spec.structure.names for name in bounds):
        remedies.append(f"keep the density finite with bounds={bounds}".replace("'", '"'))
    return ", or ".join([*remedies, "pass resolution= to read the times as rounded"])


def spike_message(spec: Specification, parts: list[Part], local: bool) -> str:
    cause = "lam falls to" if parts[0].family.ends_at_lam else "one component collapses on"
    return (
        f"The likelihood is unbounded, so no finite maximum exists: it grows without end as {cause} the "
        f"largest time, which is an exact failure. To mend that, {spike_remedies(spec, parts)}. "
        + ("The values given are the best local maximum." if local else "There is no estimate.")
    )
