"""Likelihood-ratio intervals: the range of a quantity over all coefficients that fit well enough."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..mle.extremes import Starts, maximise_within, slopes_of
from ..mle.region import Region
from ..progress import counted
from ..threads import pieces
from .question import Question, Range, Summary
from .wald import Wald

_CELLS = 32_000  # values at once; the limits among them all take as many steps as the slowest
#: The default solves for each limit only up to this many cells times rows times coordinates.
_BUDGET, _LEAST_SOLVED = 2e7, 30
_STARTS = 4  # each limit is sought from up to this many places


def corrected_radius(region: Region, tail: float) -> float:
    """The root of a cut-off for twice the log-likelihood that allows for few failures.

    It is exact for a lognormal regression without censoring, where the ratio is a function of Student's t.
    """
    others = region.coordinates.size - 1
    spare = max(region.coordinates.spec.observations.failures - others, 1.0)
    return math.sqrt(
        (spare + others - region.integrated) * math.log1p(special.stdtrit(spare, tail) ** 2 / spare)
    )


@dataclass(frozen=True, eq=False)
class LikelihoodRatio:
    """The estimate and its standard error are those of `wald`.

    A `corrected` interval holds the plain one, and that of the restricted likelihood at a raised cut-off.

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
        if tail == 0.5:
            return self.wald.summarise(question, tail)
        c, regions = self.region.coordinates, [(self.region, abs(float(special.ndtri(tail))))]
        if self.corrected and not all(map(c.structure.is_of_a_scale, c.free)):
            regions.append((self.region.restricted, corrected_radius(self.region.restricted, tail)))
        rough = self.wald.summarise(question, float(special.ndtr(-regions[-1][1])))
        found = np.array([self._limits(question, *region, rough) for region in regions])
        lower, upper = (
            np.fmin.reduce([*found[:, 0], rough.estimate]),
            np.fmax.reduce([*found[:, 1], rough.estimate]),
        )
        if tail > 0.5:  # a one-sided bound at a level below a half lies on the other side of the estimate
            lower, upper = upper, lower
        return rough._replace(lower=lower, upper=upper)

    def _limits(self, question: Question, region: Region, radius: float, rough: Summary) -> np.ndarray:
        count = math.prod(question.shape)
        starts, size = region.starts(radius), region.coordinates.size
        affordable = max(int(_BUDGET / (max(region.optimiser.f.cost, 300) * size)), _LEAST_SOLVED)
        solved = (
            np.arange(count)
            if self.thorough or count <= affordable
            else _unlike(self.wald.directions(question), affordable)
        )
        limits, points = np.array([rough.lower, rough.upper]).reshape(2, -1), [starts.z]
        found = np.empty((2, len(solved)))
        cells_each = (size + 1) * max(len(starts.z) // 8, size // 4, 4) * question.cost
        for part in counted(parts := list(pieces(len(solved), _CELLS // cells_each)), len(parts)):
            found[:, part], z = _Cells(region, question, solved[part]).limits(starts)
            points.append(z)
        if len(solved) < count:
            witnesses = np.vstack(points)
            witnesses = region.coordinates.coefficients(witnesses[:: 1 + len(witnesses) // 400])
            seen = question.tabulate(witnesses, 2, _extremes).reshape(2, -1)
            limits = np.array([np.fmin(limits[0], seen[0]), np.fmax(limits[1], seen[1])])
        limits[:, solved] = found
        return limits.reshape(2, *question.shape)


def _unlike(directions: np.ndarray, count: int) -> np.ndarray:
    """So many cells, each as unlike those before it as can be in the direction in which it rises."""
    directions = np.nan_to_num(directions.reshape(len(directions), math.prod(directions.shape[1:])))
    chosen, distance = [], np.full(directions.shape[1], np.inf)
    for _ in range(count):
        chosen.append(distance.argmax())
        distance = np.minimum(distance, np.linalg.norm(directions - directions[:, chosen[-1:]], axis=0))
    return np.unique(chosen)


def _extremes(values: np.ndarray, _: Range) -> list[np.ndarray]:
    return [np.fmin.reduce(values, axis=-1), np.fmax.reduce(values, axis=-1)]


class _Cells:
    """Some pairs of a row and a point, whose limits are sought together."""

    def __init__(self, region: Region, question: Question, cells: np.ndarray) -> None:
        self.region, self.question = region, question
        self.rows, self.points = np.unravel_index(cells, question.shape)

    def _free_values(self, z: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """(draw, cell) values on the free scale, at coordinates (draw, z) or (draw, cell, z)."""
        rows, points = self.rows[cells], self.points[cells, None]
        linked = self.region.coordinates.coefficients(z.reshape(-1, z.shape[-1])).reshape(*z.shape[:-1], -1)
        values = self.question.within(rows, points).free(self.question.for_rows(linked, rows)(points))
        return np.broadcast_to(values, (len(cells), 1, len(z)))[:, 0].T

    def limits(self, starts: Starts) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper limits, and the coordinates at which they lie."""
        every = np.arange(len(self.rows))

        def at_all_cells(z: np.ndarray) -> np.ndarray:
            return self._free_values(z.reshape(-1, z.shape[-1]), every).reshape(*z.shape[:2], -1)

        values, slopes = slopes_of(at_all_cells, starts.z, starts.steps)
        reach = np.sqrt(np.nan_to_num(np.einsum("isc,sij,jsc->sc", slopes, starts.spread, slopes), posinf=0))
        chosen = np.array([_most_promising(sign * values + reach) for sign in (-1, 1)])
        signs, _, cells = (index.ravel() for index in np.indices(chosen.shape))
        signs = 2 * signs - 1

        def signed(z: np.ndarray, which: np.ndarray) -> np.ndarray:
            return signs[which] * self._free_values(z, cells[which])

        z, tops = maximise_within(self.region.optimiser, signed, starts[chosen.ravel()])
        tops = np.fmax.reduce(tops.reshape(chosen.shape), axis=1)
        lower, upper = np.fmin.reduce([-tops[0], *values]), np.fmax.reduce([tops[1], *values])
        within = self.question.within(self.rows, self.points[:, None])
        return np.array([within.back(end[:, None, None]).ravel() for end in (lower, upper)]), z


def _most_promising(promise: np.ndarray) -> np.ndarray:
    """For each cell, the most promising starts that are not neighbours of each other."""
    promise, chosen = np.nan_to_num(promise, nan=-np.inf, neginf=-np.inf), []
    for _ in range(min(_STARTS, len(promise))):
        chosen.append(promise.argmax(axis=0))
        near = np.abs(np.arange(len(promise))[:, None] - chosen[-1]) <= len(promise) // (2 * _STARTS)
        promise = np.where(near, -np.inf, promise)
    return np.array(chosen)
