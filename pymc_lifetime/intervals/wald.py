"""The delta method, at the highest mode."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri

from ..mle.estimate import STEP, Estimate, slopes_and_drift
from .question import Question, Range, Summary


@dataclass(frozen=True, eq=False)
class Wald:
    """What a ridge leaves open has NaN limits.

    `may_stray` says that every vector of coefficients gives lifetimes, which a power link does not.
    """

    estimate: Estimate
    may_stray: bool
    name = "wald"

    def summarise(self, question: Question, tail: float) -> Summary:
        radius, stack = float(ndtri(1 - tail)), self.estimate.stack
        steps = stack[1 : 1 + 2 * self.estimate.rank * self.may_stray] - stack[0]
        with_axis_ends = np.vstack([stack, stack[0] + steps * radius / STEP])
        reduce = partial(self._reduce, radius)
        return Summary(*question.tabulate(with_axis_ends, len(Summary._fields), reduce))

    def directions(self, question: Question) -> np.ndarray:
        """(principal axis, row, point): the unit vector along which each value rises."""

        def reduce(values: np.ndarray, within: Range) -> np.ndarray:
            slopes = slopes_and_drift(np.moveaxis(within.free(values), -1, 0), self.estimate.rank)[0]
            return slopes / np.linalg.norm(slopes, axis=0)

        return question.tabulate(self.estimate.stack, self.estimate.rank, reduce)

    def _reduce(self, radius: float, values: np.ndarray, within: Range) -> np.ndarray:
        free = within.free(values[..., : len(self.estimate.stack)])
        slopes, drifts = slopes_and_drift(np.moveaxis(free, -1, 0), self.estimate.rank)
        error = np.where(drifts, np.nan, np.linalg.norm(slopes, axis=0))[..., None]
        lower, upper, below, above = (
            within.back(free[..., :1] + distance * error) for distance in (-radius, radius, -STEP, STEP)
        )
        # At the very end of its range a quantity has no slope. There the axes' ends give the limits.
        stuck = ~np.isfinite(free).all(axis=-1, keepdims=True)
        lower = np.where(stuck, np.fmin.reduce(values, axis=-1, keepdims=True), lower)
        upper = np.where(stuck, np.fmax.reduce(values, axis=-1, keepdims=True), upper)
        upper = np.where(np.isinf(values).any(axis=-1, keepdims=True), np.inf, upper)
        se = np.where(stuck, np.where(lower == upper, 0.0, np.nan), (above - below) / (2 * STEP))
        return np.array([values[..., :1], lower, upper, se, np.isinf(values[..., :1])])[..., 0]
