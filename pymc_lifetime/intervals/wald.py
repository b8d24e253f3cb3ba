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
    """The rule for Wald intervals. A value that changes along a ridge of the likelihood has NaN limits.

    Slopes are finite differences over `estimate.stack`. Its rows are the estimate, a step of `STEP` standard
    errors each way along each principal axis of the covariance, and points along any ridges.

    `may_stray` says that the quantity may also be evaluated far from the estimate. It is False under a power
    link, where some vectors of coefficients give no distribution.
    """

    estimate: Estimate
    may_stray: bool
    name = "wald"

    def summarise(self, question: Question, tail: float) -> Summary:
        """The delta method on the quantity's free scale, from small steps about the estimate."""
        radius = float(ndtri(1 - tail))
        stack = self.estimate.stack
        step_count = 2 * self.estimate.rank if self.may_stray else 0
        steps = stack[1 : 1 + step_count] - stack[0]
        # Add the points `radius` standard errors out along each axis, for values that have no usable slope.
        with_axis_ends = np.vstack([stack, stack[0] + steps * radius / STEP])
        reduce = partial(self._reduce, radius)
        return Summary(*question.tabulate(with_axis_ends, len(Summary._fields), reduce))

    def directions(self, question: Question) -> np.ndarray:
        """The unit vector along which each value rises, as (principal axis, row, point).

        Values with like directions reach their likelihood-ratio limits at about the same coefficients, so
        `LikelihoodRatio` can solve for a few and approximate the rest.
        """

        def reduce(values: np.ndarray, within: Range) -> np.ndarray:
            slopes = slopes_and_drift(np.moveaxis(within.free(values), -1, 0), self.estimate.rank)[0]
            return slopes / np.linalg.norm(slopes, axis=0)

        return question.tabulate(self.estimate.stack, self.estimate.rank, reduce)

    def _reduce(self, radius: float, values: np.ndarray, within: Range) -> np.ndarray:
        """The fields of a `Summary`, from the values at the estimate's stack and at the axes' ends.

        `radius` is the number of standard errors from the estimate to a limit, such as 1.96.
        """
        free = within.free(values[..., : len(self.estimate.stack)])
        slopes, drifts = slopes_and_drift(np.moveaxis(free, -1, 0), self.estimate.rank)
        # The standard error on the free scale. A value that `drifts` along a ridge has none.
        error = np.where(drifts, np.nan, np.linalg.norm(slopes, axis=0))[..., None]
        lower, upper, below, above = (
            within.back(free[..., :1] + distance * error) for distance in (-radius, radius, -STEP, STEP)
        )
        # At the very end of its range a quantity has no slope. There the axes' ends give the limits.
        has_no_slope = ~np.isfinite(free).all(axis=-1, keepdims=True)
        lower = np.where(has_no_slope, np.fmin.reduce(values, axis=-1, keepdims=True), lower)
        upper = np.where(has_no_slope, np.fmax.reduce(values, axis=-1, keepdims=True), upper)
        upper = np.where(np.isinf(values).any(axis=-1, keepdims=True), np.inf, upper)
        # The standard error on the quantity's own scale, by a central difference of the map back to it.
        se = np.where(has_no_slope, np.where(lower == upper, 0.0, np.nan), (above - below) / (2 * STEP))
        return np.array([values[..., :1], lower, upper, se, np.isinf(values[..., :1])])[..., 0]
