"""The exact bound when no unit has failed and only the scale is unknown (Weibayes)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..likelihood.specification import Specification
from .question import Question, Range, Summary

#: Where a quantity is looked at, in log lam above the bound, since a hazard need not be monotone in it.
_ABOVE = np.array([0.0, *np.geomspace(0.01, 500, 60), np.inf])
_REACH = 1e4  # the bound is sought this far to each side of the largest log time


def applies(spec: Specification) -> bool:
    structure = spec.structure
    free = [k for k in range(structure.size) if k not in spec.fixed]
    only_the_scale = (
        not spec.family.causes and free == [structure.predictors["lam"].intercept] and not structure.power
    )
    return only_the_scale and spec.observations.failures == 0 and not spec.bounds


@dataclass(frozen=True, eq=False)
class Weibayes:
    """The least lam is the one under which all units survive with probability `tail`."""

    spec: Specification
    name = "exact"

    def coefficients(self, intercepts: np.ndarray) -> np.ndarray:
        fixed = [self.spec.fixed[k] for k in range(1, self.spec.structure.size)]
        return np.column_stack([intercepts, np.tile(fixed, (len(intercepts), 1))])

    def least_intercept(self, tail: float) -> float:
        """Minus infinity if survival is likelier than `tail` whatever lam is, as under a cured fraction."""
        from scipy import optimize  # slow to import, and seldom needed

        spec, rows = self.spec, len(self.spec.observations)

        def excess(intercept: float) -> float:
            each = spec.log_likelihood(self.coefficients(np.array([intercept])), 0, rows)[0]
            return float(np.nan_to_num(np.exp(each @ spec.observations.informative_weight))) - tail

        last = math.log(spec.observations.lower.max())
        if excess(last - _REACH) > 0:
            return -math.inf
        return optimize.brentq(excess, last - _REACH, last + _REACH, xtol=1e-13)

    def summarise(self, question: Question, tail: float) -> Summary:
        def reduce(values: np.ndarray, _: Range) -> list[np.ndarray]:
            limit = np.where(np.isnan(values[..., -1]), values[..., -2], values[..., -1])
            lower, upper = np.fmin.reduce(values, axis=-1), np.fmax.reduce(values, axis=-1)
            return [limit, lower, upper, np.full(limit.shape, np.nan), np.isinf(limit)]

        intercepts = max(self.least_intercept(tail), -_REACH) + _ABOVE
        return Summary(*question.tabulate(self.coefficients(intercepts), len(Summary._fields), reduce))
