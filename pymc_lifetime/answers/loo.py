"""Leave-one-unit-out cross-validation, by Pareto-smoothed importance sampling."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from .. import compat
from ..intervals.question import chunks
from .fitted import Fitted


@dataclass(frozen=True)
class Loo:
    """The expected log predictive density `elpd`, its `se`, and the effective number of parameters.

    Attributes:
        pointwise: For each row, the `elpd` and `pareto_k` of one of its `units`.
        unreliable: The number of rows whose Pareto k exceeds 0.7.
    """

    elpd: float
    se: float
    p_loo: float
    unreliable: int
    pointwise: pd.DataFrame = field(repr=False)

    @property
    def warning(self) -> str:
        if not self.unreliable:
            return ""
        rows = self.pointwise.index[self.pointwise.pareto_k > 0.7].tolist()
        return (
            f"LOO is unreliable for {len(rows)} of {len(self.pointwise)} rows (Pareto k above 0.7, first at "
            f"positions {rows[:5]}): each weighs heavily on the fit. Refit without them to score "
            "them exactly."
        )


def spread_of_sum(values: np.ndarray, units: np.ndarray) -> float:
    """The standard error of a sum over units."""
    return float(np.sqrt(units @ (values - np.average(values, weights=units)) ** 2))


@np.errstate(all="ignore")
def loo(fit: Fitted, efficiency: float) -> Loo:
    """A few rows at a time, so that memory does not grow with rows times draws."""
    count, units = len(fit.observations), fit.observations.informative_weight
    coefficients = np.concatenate(fit.uncertainty.draws())
    elpd, fitted, shape = np.zeros((3, count))
    for part in chunks(count, len(coefficients)):
        values = np.ascontiguousarray(fit.model.log_likelihood(coefficients, part.start, part.stop).T)
        fitted[part] = elpd[part] = logsumexp(values, axis=1) - np.log(len(coefficients))
        varying = np.flatnonzero(np.ptp(values, axis=1) > 1e-9)  # a constant has no tail to smooth
        if len(varying):
            log_weights, shape[part.start + varying] = compat.smoothed_loo_weights(
                values[varying], efficiency
            )
            elpd[part.start + varying] = logsumexp(log_weights + values[varying], axis=1)
    table = pd.DataFrame({"elpd": elpd, "pareto_k": shape, "units": units}).rename_axis("row")
    return Loo(
        float(units @ elpd),
        spread_of_sum(elpd, units),
        float(units @ (fitted - elpd)),
        int(np.sum(shape > 0.7)),
        table,
    )
