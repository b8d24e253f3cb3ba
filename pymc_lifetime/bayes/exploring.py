"""The search for the modes of a `Model`'s posterior."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import NoEstimateError
from ..mle.verdict import NO_START
from ..priors.factors import LogGap
from ..search.axes import Axis, axes, reach
from ..search.landscape import Landscape, follow
from ..search.starts import starts
from .soft_box import SoftBox
from .target import Target

_WALK = np.array([1.0, 3.0, 6.0, 12.0])  # the distances at which a coefficient with a flat prior is tried
_LEVEL = 0.3  # the posterior is improper if its log density falls by less than this on that walk


def explore(target: Target, more_starts: Sequence[np.ndarray] = ()) -> Landscape:
    """Scan the posterior density for its peaks, from the usual starts and from any others."""
    coordinates = target.coordinates
    optimiser = target.optimiser(target.compile(SoftBox()), *reach(coordinates))
    scanned = [_where_the_prior_is(target, axis) for axis in axes(coordinates)]
    usual_starts = [target.prior.moved_inside(z) for z in starts(coordinates)]
    landscape = Landscape(optimiser, scanned, [*usual_starts, *more_starts], limits=False)
    if not landscape.peaks:
        raise NoEstimateError(NO_START)
    return landscape


def _where_the_prior_is(target: Target, axis: Axis) -> Axis:
    """The axis with its grid cut to where its coefficient's prior has mass, which shortens the scan.

    A peak beyond the cut is not lost, since the climb from the end of the grid is free to go on.
    """
    coordinates = target.coordinates
    factor = target.prior.factors[coordinates.free[axis.slot]]
    is_hard_to_draw = factor.prior.arguments is None or factor.prior.is_flat
    is_on_another_scale = factor.given and coordinates.structure.is_of_a_scale(factor.position)
    # The prior's quantiles cannot be had cheaply, or are not those of this coordinate. Only the far ends of
    # the grid are then left out.
    if is_hard_to_draw or is_on_another_scale:
        near = axis.grid[np.abs(axis.grid) < _WALK[-1]]
        return replace(axis, grid=near) if len(near) > 1 else axis
    low, middle, high = np.quantile(factor.prior.draw(400, np.random.default_rng(0)), [0.02, 0.5, 0.98])
    # Go three times as far from the median as the prior's 2% and 98% quantiles lie.
    ends = [factor.domain.linked(middle + 3 * (end - middle)) for end in (low, high)]
    # The ends are on the subject's link scale. A log gap is itself a coordinate, and needs no conversion.
    if not isinstance(factor.subject, LogGap):
        ends = [coordinates.coordinate_of(factor.position, end) for end in ends]
    return axis.between(*np.clip(ends, axis.grid[0], axis.grid[-1]))


def require_proper(target: Target, landscape: Landscape) -> None:
    """Refuse a flat prior on a coefficient that the data leave free to run off.

    The posterior would then have no finite integral, and its draws would mean nothing. Each such coefficient
    is moved away from the highest peak towards each unbounded side, with the others maximised. If the log
    density has hardly fallen by the end of `_WALK`, the posterior is taken to be improper.
    """
    coordinates = target.coordinates
    top = landscape.peaks[0]
    # The walk may go beyond the search's limits. The bounds are copied since `optimiser` may change them.
    optimiser = target.optimiser(landscape.optimiser.f, coordinates.lower.copy(), coordinates.upper.copy())
    flat_factors = [factor for factor in target.prior.factors.values() if factor.prior.is_flat]
    for factor in flat_factors:
        slot = coordinates.slot[factor.position]
        for side, bound in ((-1, coordinates.lower[slot]), (1, coordinates.upper[slot])):
            if np.isfinite(bound):
                continue
            walked = list(follow(optimiser, slot, top, top.z[slot] + side * _WALK))
            # A walk ends early where the density stops being finite, and then proves nothing.
            if len(walked) == len(_WALK) and walked[-1].value > top.value - _LEVEL:
                raise NoEstimateError(
                    f"The posterior is improper: {factor.name} has a flat prior, and the data do not keep it "
                    "from running off. Give it a proper prior, or leave it the default."
                )
