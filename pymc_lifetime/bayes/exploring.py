"""The search for the modes of a `Model`'s posterior."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import NoEstimateError
from ..mle.verdict import NO_START
from ..priors.terms import Gap
from ..search.axes import Axis, axes, reach
from ..search.landscape import Landscape, follow
from ..search.starts import starts
from .soft_box import SoftBox
from .target import Target

#: A flat prior leaves the posterior improper if its log density falls by less than _LEVEL on this walk.
_WALK, _LEVEL = np.array([1.0, 3.0, 6.0, 12.0]), 0.3


def explore(target: Target, more_starts: Sequence[np.ndarray] = ()) -> Landscape:
    c = target.coordinates
    optimiser = target.optimiser(target.compile(SoftBox()), *reach(c))
    scanned = [_where_the_prior_is(target, axis) for axis in axes(c)]
    landscape = Landscape(
        optimiser, scanned, [*(target.prior.moved_inside(z) for z in starts(c)), *more_starts], limits=False
    )
    if not landscape.peaks:
        raise NoEstimateError(NO_START)
    return landscape


def _where_the_prior_is(target: Target, axis: Axis) -> Axis:
    """The part of a grid that is worth a visit. A climb from its end still goes beyond."""
    c = target.coordinates
    term = target.prior.terms[c.free[axis.slot]]
    if (
        term.prior.arguments is None
        or term.prior.is_flat
        or (term.given and c.structure.is_of_a_scale(term.position))
    ):
        near = axis.grid[np.abs(axis.grid) < _WALK[-1]]
        return replace(axis, grid=near) if len(near) > 1 else axis
    low, middle, high = np.quantile(term.prior.draw(400, np.random.default_rng(0)), [0.02, 0.5, 0.98])
    ends = [term.domain.linked(middle + 3 * (end - middle)) for end in (low, high)]
    ends = ends if isinstance(term.subject, Gap) else [c.coordinate_of(term.position, end) for end in ends]
    return axis.between(*np.clip(ends, axis.grid[0], axis.grid[-1]))


def require_proper(target: Target, landscape: Landscape) -> None:
    """Refuse a flat prior on a coefficient that the data leave free to run off."""
    c, top = target.coordinates, landscape.peaks[0]
    optimiser = target.optimiser(landscape.optimiser.f, c.lower.copy(), c.upper.copy())
    for term in (term for term in target.prior.terms.values() if term.prior.is_flat):
        slot = c.slot[term.position]
        for side, bound in ((-1, c.lower[slot]), (1, c.upper[slot])):
            walked = [] if np.isfinite(bound) else [*follow(optimiser, slot, top, top.z[slot] + side * _WALK)]
            if len(walked) == len(_WALK) and walked[-1].value > top.value - _LEVEL:
                raise NoEstimateError(
                    f"The posterior is improper: {term.name} has a flat prior, and the data do not keep it "
                    "from running off. Give it a proper prior, or leave it the default."
                )
