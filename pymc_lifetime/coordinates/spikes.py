"""Spikes: where a family can pile density on the largest time, and so has no maximum.

For example, if lifetimes end at lam and the density is infinite there, the likelihood grows without end as
lam falls to the largest failure time. A *component* is one cause of failure.
"""

from __future__ import annotations

import math

import numpy as np

from ..data.observations import Observations
from ..families.arrays import NumPy
from ..families.family import Component
from ..likelihood.blocks import Block
from ..regression.specification import Specification
from ..regression.support import must_precede_the_end
from .causes import is_only_guessed
from .coordinates import Coordinates

_PATTERNS = 50  # up to this many covariate patterns are each searched for ties
_SHARP = 20  # a power of time that is advised as a bound
_LAST_TIMES = 10  # the step of the recorded times is read off this many of the largest


def spiking(coordinates: Coordinates) -> list[Component]:
    """The components whose lam and some shape the constraints leave free to make a spike."""
    return [component for component in coordinates.spec.family.parts if _can_spike(coordinates, component)]


def _spike_free(spec: Specification, component: Component) -> dict[str, tuple[float | None, float | None]]:
    """Bounds (lower, upper), by parameter, that would prevent a component's spike. None is an open end.

    The baseline declares some. Besides, a cause with no failure known to be its own can shrink its spread to
    nothing around a single failure, as in a normal mixture. A bound on its power of time prevents that.
    """
    baseline = component.family.baseline
    bounds = dict(baseline.spike_free)
    if baseline.power and is_only_guessed(spec, component):
        name, sign = baseline.power
        bounds[name] = (None, _SHARP) if sign > 0 else (1 / _SHARP, None)
    return {component.key(name): ends for name, ends in bounds.items()}


def _can_spike(coordinates: Coordinates, component: Component) -> bool:
    """Whether the constraints leave a component free to make a spike.

    That takes a lam that is free and, if lifetimes end at it, can reach the largest time. It also takes a
    shape that is unbounded on a side where `_spike_free` asks for a bound.
    """
    least, greatest = _room(coordinates, component.scale)
    last_time = coordinates.structure.to_linear(NumPy, component.scale, coordinates.anchors.last)
    can_reach_it = least <= last_time <= greatest or not component.family.ends_at_lam
    has_unbounded_shape = any(
        math.isinf(end)
        for name, safe_ends in _spike_free(coordinates.spec, component).items()
        for end, safe_end in zip(_room(coordinates, name), safe_ends, strict=True)
        if safe_end is not None
    )
    return bool(least < greatest and can_reach_it and has_unbounded_shape)


def _room(coordinates: Coordinates, name: str) -> tuple[float, float]:
    """The least and the greatest value that the constraints allow a parameter's linear predictor."""
    fixed = coordinates.spec.constraints.fixed
    predictor = coordinates.structure.predictors[name]
    # A free slope can move the parameter of some units whatever the intercept's bounds, so the range is taken
    # as unlimited.
    if any(position not in fixed for position in predictor.slopes):
        return -math.inf, math.inf
    position = predictor.span.start
    if position in fixed:
        return fixed[position], fixed[position]
    return coordinates.bounds.get(position, (-math.inf, math.inf))


def ends_in_a_failure(spec: Specification, component: Component, coefficients: np.ndarray) -> bool:
    """Whether the largest time, relative to each unit's lam, may be an exact failure of this component.

    Only then can lam close in on a point of infinite density. A survivor or a window that lies later keeps
    lam away from every exact failure.
    """
    may_be_its = spec.observations.share_of(component.name) > 0
    last_failure = last_other = -math.inf
    for block in spec.blocks:
        if must_precede_the_end(block, component):
            z = _relative_times(spec, component.scale, coefficients, block)
            is_its_failure = (block.kind == "exact") & may_be_its[block.rows]
            last_failure = z.max(where=is_its_failure, initial=last_failure)
            last_other = z.max(where=~is_its_failure, initial=last_other)
    return last_failure > -math.inf and last_failure >= last_other


def _relative_times(spec: Specification, scale: str, coefficients: np.ndarray, block: Block) -> np.ndarray:
    """log(time / lam) for a block's units, up to a constant, with exposure as time if covariates change.

    A lam that all units share is not subtracted, so that rounding cannot make or break ties.
    """
    if scale in spec.structure.plain_scales:
        return block.log_time
    rows = spec.structure.rows[block.rows]
    return (
        block.log_time
        - spec.structure.steady_links(coefficients[None], rows, np.exp(block.log_time))[scale][0]
    )


def ties_at_the_end(coordinates: Coordinates) -> tuple[float, float]:
    """The most exact failures that are tied at a largest time, where lifetimes end at a lam that can spike.

    Each tied failure multiplies the likelihood by the same unbounded density, so the priors need to know of
    ties. Each pattern of covariates has a lam of its own, and so a largest time of its own. Without such a
    lam or such a failure, both results are 0.

    Returns:
        That count, and log(1 + half the finest step between recorded times near that time / that time).
    """
    ending = [component for component in spiking(coordinates) if component.family.ends_at_lam]
    if not ending:
        return 0.0, 0.0
    observations = coordinates.spec.observations
    # The units whose times lam must exceed. Survivors do not count if they may be cured.
    is_limiting = observations.informative & (observations.failed | (not ending[0].family.may_never_fail))
    _, pattern = coordinates.structure.rows.distinct()
    patterns = range(pattern.max() + 1) if pattern.max() < _PATTERNS else []
    groups = [is_limiting, *(is_limiting & (pattern == each) for each in patterns)]
    return max((_ties(observations, ending[0], group) for group in groups if group.any()), default=(0.0, 0.0))


def _ties(observations: Observations, component: Component, is_member: np.ndarray) -> tuple[float, float]:
    """The two results of `ties_at_the_end`, among the units that `is_member` marks."""
    last_times = np.unique(observations.lower[is_member])[-_LAST_TIMES:]
    last = last_times[-1]
    is_tied = is_member & (observations.lower == last) & (observations.upper == last)
    count = observations.weight[is_tied & (observations.share_of(component.name) > 0)].sum()
    if not count:
        return 0.0, 0.0
    # The step estimates how finely times were rounded. A single distinct time shows none, so 1% is assumed.
    step = np.diff(last_times).min() if len(last_times) > 1 else 0.01 * last
    return float(count), math.log1p(0.5 * step / last)


def spike_remedies(spec: Specification, components: list[Component]) -> str:
    """In words, the ways to be rid of a spike that this model would accept."""
    remedies = [
        f'fix lam above the largest time with fixed={{"{component.scale}": ...}}'
        for component in components
        if component.family.ends_at_lam and component.scale in spec.structure.plain_scales
    ]
    bounds = {name: ends for component in components for name, ends in _spike_free(spec, component).items()}
    # Bounds are advised only if each shape is a coefficient by that name, and so has no formula.
    if bounds and all(name in spec.structure.names for name in bounds):
        remedies.append(f"keep the density finite with bounds={bounds}".replace("'", '"'))
    return ", or ".join([*remedies, "pass resolution= to read the times as rounded"])


def spike_message(spec: Specification, components: list[Component], local: bool) -> str:
    """The warning of an unbounded likelihood. `local` says whether the fit reports a local maximum."""
    reason = "lam falls to" if components[0].family.ends_at_lam else "one component collapses on"
    outcome = "The values given are the best local maximum." if local else "There is no estimate."
    return (
        f"The likelihood is unbounded, so no finite maximum exists: it grows without end as {reason} the "
        f"largest time, which is an exact failure. To mend that, {spike_remedies(spec, components)}. "
        f"{outcome}"
    )
