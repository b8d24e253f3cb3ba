"""Likelihood-ratio intervals: the range of a quantity over all coefficients that fit well enough.

The coefficients that fit well enough are those whose log-likelihood lies within radius ** 2 / 2 of the
maximum. So a radius is like a number of standard errors: 1.96 for a plain 95% interval. A cell is one value
of a `Question`, a pair of a row and a point, named by its flat position. Solving a cell means searching for
its least and its greatest value among those coefficients.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..errors import warn
from ..families.family import Component
from ..mle.extremes import Starts, maximise_within, slopes_of
from ..mle.region import Region
from ..progress import counted
from ..threads import pieces
from .by_cause import cells_by_components
from .question import Question, Summary
from .wald import Wald

_CELLS = 32_000  # values at once; the limits among them all take as many steps as the slowest
#: The default solves for each limit only up to this many cells times rows times coordinates.
_BUDGET = 2e7
_LEAST_SOLVED = 30  # cells, whatever they cost
_STARTS = 4  # each limit is sought from up to this many places
_DRIFT = 0.01  # a value is left open by a ridge if it changes along it by this share
_NOTABLE = 0.01  # a share of an interval's width, on the free scale


def corrected_radius(region: Region, components: tuple[Component, ...], tail: float) -> float:
    """The radius of an interval, raised above the normal quantile to allow for few failures.

    It is the square root of the cut-off for twice the fall in log-likelihood. It is exact for a lognormal
    regression without censoring, where the likelihood ratio is a function of Student's t. The failures of the
    `components` stand in for that regression's sample size.
    """
    # The free coefficients besides the spread, which each cost a degree of freedom as in a regression.
    others = sum(len(region.coordinates.slots_of(component)) for component in components) - 1
    degrees_of_freedom = max(sum(map(region.failures_of, components)) - others, 1.0)
    return math.sqrt(
        (degrees_of_freedom + others - region.integrated)
        * math.log1p(special.stdtrit(degrees_of_freedom, tail) ** 2 / degrees_of_freedom)
    )


@dataclass(frozen=True, eq=False)
class LikelihoodRatio:
    """The rule for likelihood-ratio intervals. It takes the estimate and its standard error from `wald`.

    A `corrected` interval holds the plain one, and that of the restricted likelihood at a raised cut-off.
    For a level or a cause without failures it also holds the bound that is exact if all else is known.

    Unless `thorough`, a very large question is solved at some cells only. The others take the wider of
    the delta method's interval and their range over the points that were found.
    """

    region: Region
    wald: Wald
    corrected: bool
    thorough: bool

    @property
    def name(self) -> str:
        return "corrected" if self.corrected else "likelihood"

    def summarise(self, question: Question, tail: float) -> Summary:
        """Intervals that start at the estimate, and are widened to hold each range that applies."""
        delta = self.wald.summarise(question, tail)
        limits = np.array([delta.lower, delta.upper]).reshape(2, -1)

        def widen(region: Region, radius: float, cells: np.ndarray) -> None:
            lower, upper = self._limits(question, region, radius, cells)
            limits[0, cells] = np.fmin(limits[0, cells], lower)
            limits[1, cells] = np.fmax(limits[1, cells], upper)

        # At a tail of one half the radius is 0, and the limits are the estimate, as Wald's are already.
        if tail != 0.5:
            limits[:] = delta.estimate.ravel()
            widen(self.region, abs(float(special.ndtri(tail))), np.arange(delta.estimate.size))
            for components, cells in self._to_correct(question):
                restricted = self.region.restricted(components)
                widen(restricted, corrected_radius(restricted, components, tail), cells)
        if tail > 0.5:  # a one-sided bound at a level below a half lies on the other side of the estimate
            limits[:] = limits[::-1].copy()
        cells = self._without_failures(question)
        if len(cells):
            # The likelihood of survivors is their chance to survive, and at the bound that is `tail`.
            widen(self.region, math.sqrt(-2 * math.log(tail)), cells)
        if self.corrected and tail < 0.5:
            limits = self._with_ridge_bounds(question, tail, limits)
        lower, upper = limits.reshape(2, *question.shape)
        return delta._replace(lower=lower, upper=upper)

    def _with_ridge_bounds(self, question: Question, tail: float, limits: np.ndarray) -> np.ndarray:
        """The limits (end, cell), widened to allow for a level or a cause without failures.

        The likelihood of such a level rises towards an infinite life, along a ridge. Its life is shortened,
        with all else at the estimate, until the data are only `tail` times as likely. The limits must hold
        the values there.
        """
        z = self.region.back_from_the_ridges(-math.log(tail))
        if not len(z):
            return limits
        least, most = question.extremes(self.region.coordinates.coefficients(z)).reshape(2, -1)
        return np.array([np.minimum(limits[0], least), np.maximum(limits[1], most)])

    def _to_correct(self, question: Question) -> Iterator[tuple[tuple[Component, ...], np.ndarray]]:
        """The sets of causes whose limits need the small-sample correction, each with its cells.

        The correction allows for a shape that is estimated from few failures. So it is left out for causes
        that have no failures, or in which only terms of lam are free.
        """
        if not self.corrected:
            return
        coordinates = self.region.coordinates
        for components, cells in cells_by_components(self.region, question):
            free = [
                coordinates.free[slot] for component in components for slot in coordinates.slots_of(component)
            ]
            has_failures = any(map(self.region.failures_of, components))
            if has_failures and not all(map(coordinates.structure.is_of_a_scale, free)):
                yield components, cells

    def _without_failures(self, question: Question) -> np.ndarray:
        """The cells whose values depend on a level or a cause that has no failures.

        They are found as those which change along that level's ridge. A corrected interval gives them the
        bound for no failures, and a plain one does not, so it gets no cells.
        """
        if not self.corrected or not len(self.region.ridges_without_failures):
            return np.empty(0, dtype=int)
        points = np.vstack([self.region.estimate.stack[:1], self.region.ridges_without_failures])
        return np.flatnonzero(question.moves(points, _DRIFT).any(axis=0))

    def _limits(self, question: Question, region: Region, radius: float, cells: np.ndarray) -> np.ndarray:
        """The least and the greatest value of some cells, within `radius` of a region's top.

        The result is (end, cell). If there are too many cells to solve, a varied choice of them is solved,
        and the coefficients found for those give approximate limits for the others.
        """
        starts = region.starts(radius)
        size = region.coordinates.size
        # How many cells the budget pays for. Even a tiny table is charged as 300 rows.
        affordable = max(int(_BUDGET / (max(region.optimiser.f.cost, 300) * size)), _LEAST_SOLVED)
        solved = np.arange(len(cells))
        if not self.thorough and len(cells) > affordable:
            directions = self.wald.directions(question).reshape(-1, math.prod(question.shape))
            solved = _unlike(directions[:, cells], affordable)
        limits = np.empty((2, len(cells)))
        points = [starts.z]
        # About how many values the search holds at once for one cell, which sets the size of a batch.
        cells_each = (size + 1) * max(len(starts.z) // 8, size // 4, 4) * question.cost
        batches = list(pieces(len(solved), _CELLS // cells_each))
        for batch in counted(batches, len(batches)):
            limits[:, solved[batch]], z = _Cells(region, question, cells[solved[batch]]).limits(starts)
            points.append(z)
        unsolved = np.setdiff1d(np.arange(len(cells)), solved)
        if len(unsolved):
            limits[:, unsolved] = self._approximate_limits(question, radius, np.vstack(points))[
                :, cells[unsolved]
            ]
        return limits

    def _approximate_limits(self, question: Question, radius: float, points: np.ndarray) -> np.ndarray:
        """Limits (end, cell): the wider of the delta method's and the range over some points.

        `points` are coordinates that are known to lie in the region, so the true limits hold the values at
        them. At most 400 of them are used, to bound the work.
        """
        delta = self.wald.summarise(question, float(special.ndtr(-radius)))
        least, most = question.extremes(
            self.region.coordinates.coefficients(points[:: 1 + len(points) // 400])
        )
        return np.array([np.fmin(delta.lower, least), np.fmax(delta.upper, most)]).reshape(2, -1)


def _unlike(directions: np.ndarray, count: int) -> np.ndarray:
    """A choice of `count` cells that rise in the most different directions, and so stand for the rest.

    `directions` are (axis, cell), from `Wald.directions`. Each next cell is the one furthest from all that
    have been chosen. The result holds their positions.
    """
    directions = np.nan_to_num(directions)
    chosen = []
    distance = np.full(directions.shape[1], np.inf)
    for _ in range(count):
        chosen.append(distance.argmax())
        distance = np.minimum(distance, np.linalg.norm(directions - directions[:, chosen[-1:]], axis=0))
    return np.unique(chosen)


class _Cells:
    """Some pairs of a row and a point, whose limits are sought together."""

    def __init__(self, region: Region, question: Question, cells: np.ndarray) -> None:
        self.region = region
        self.question = question
        self.rows, self.points = np.unravel_index(cells, question.shape)

    def _free_values(self, z: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """The values (draw, cell) on the free scale, at coordinates (draw, z) or (draw, cell, z).

        The free scale is the log or logit of `Range.free`, on which the search for limits runs. With three
        axes in `z`, each cell is evaluated at coordinates of its own.
        """
        rows = self.rows[cells]
        points = self.points[cells, None]
        coefficients = self.region.coordinates.coefficients(z.reshape(-1, z.shape[-1])).reshape(
            *z.shape[:-1], -1
        )
        values = self.question.within(rows, points).free(self.question.for_rows(coefficients, rows)(points))
        return np.broadcast_to(values, (len(cells), 1, len(z)))[:, 0].T

    def limits(self, starts: Starts) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper limits, and the coordinates at which they lie.

        Each limit is the end of a constrained search. The region may have several modes, so every cell and
        side is searched from a few of the `starts`, and the most extreme result is kept.
        """
        every = np.arange(len(self.rows))

        def at_all_cells(z: np.ndarray) -> np.ndarray:
            return self._free_values(z.reshape(-1, z.shape[-1]), every).reshape(*z.shape[:2], -1)

        values, slopes = slopes_of(at_all_cells, starts.z, starts.steps)
        # A start is promising if a linear step from it, to the edge of the region, would go far.
        reach = np.sqrt(np.nan_to_num(np.einsum("isc,sij,jsc->sc", slopes, starts.spread, slopes), posinf=0))
        # The starts to search from, as (side, attempt, cell). All these searches run together, as one list.
        chosen = np.array([_most_promising(sign * values + reach) for sign in (-1, 1)])
        signs, _, cells = (index.ravel() for index in np.indices(chosen.shape))
        signs = 2 * signs - 1  # a lower limit is the maximum of the negated value

        def signed(z: np.ndarray, which: np.ndarray) -> np.ndarray:
            return signs[which] * self._free_values(z, cells[which])

        z, tops, paces = maximise_within(self.region.optimiser, signed, starts[chosen.ravel()])
        _mention_unfinished(tops.reshape(chosen.shape), paces.reshape(chosen.shape))
        # Keep the best attempt. The starts lie in the region too, so the limits must hold their values.
        tops = np.fmax.reduce(tops.reshape(chosen.shape), axis=1)
        lower = np.fmin.reduce([-tops[0], *values])
        upper = np.fmax.reduce([tops[1], *values])
        within = self.question.within(self.rows, self.points[:, None])
        return np.array([within.back(end[:, None, None]).ravel() for end in (lower, upper)]), z


def _mention_unfinished(tops: np.ndarray, paces: np.ndarray) -> None:
    """Warn if a search was cut off while it was still widening an interval by a notable share.

    Both arguments are (side, attempt, cell), and come from `maximise_within`.
    """
    widths, widths_to_come = (np.fmax.reduce(ends, axis=1).sum(axis=0) for ends in (tops, tops + paces))
    if np.any(widths_to_come > (1 + _NOTABLE) * widths):
        warn(
            "A search for a confidence limit did not settle, so the interval may be too narrow. Compare it "
            "with that of sample()."
        )


def _most_promising(promise: np.ndarray) -> np.ndarray:
    """The positions of each cell's most promising starts, no two of which are neighbours.

    `promise` is (start, cell), and the result is (attempt, cell). Starts that are near in the list tend to
    lie on one profile and to lead to the same limit, so those near a chosen one are passed over.
    """
    promise = np.nan_to_num(promise, nan=-np.inf, neginf=-np.inf)
    chosen = []
    for _ in range(min(_STARTS, len(promise))):
        chosen.append(promise.argmax(axis=0))
        near = np.abs(np.arange(len(promise))[:, None] - chosen[-1]) <= len(promise) // (2 * _STARTS)
        promise = np.where(near, -np.inf, promise)
    return np.array(chosen)
