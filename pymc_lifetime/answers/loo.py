"""Cross-validation that leaves out one unit or one group, by Pareto-smoothed importance sampling."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..display import Displayed, Page
from ..errors import DataError
from ..intervals.question import chunks, over_chunks
from ..progress import counted
from ..threads import shared
from .asking import By, columns_by, groups_of
from .fitted import Fitted
from .smoothing import left_out

_MANY = 3000  # rows, beyond which groups are left out on fewer draws


@dataclass(frozen=True, repr=False)
class Loo(Displayed):
    """The expected log predictive density `elpd`, its `se`, and the effective number of parameters.

    Attributes:
        pointwise: For each row, the `elpd` and `pareto_k` of one of its `units`; or those of each group.
        unreliable: The number of rows whose Pareto k exceeds 0.7.
    """

    elpd: float
    se: float
    p_loo: float
    unreliable: int
    pointwise: pd.DataFrame

    @property
    def warning(self) -> str:
        if not self.unreliable:
            return ""
        rows, where = self.pointwise.index[self.pointwise.pareto_k > 0.7].tolist(), self._kind == "row"
        return (
            f"LOO is unreliable for {len(rows)} of {len(self.pointwise)} {self._kind}s (Pareto k above 0.7, "
            f"first {'at positions ' * where}{rows[:5]}): each weighs heavily on the fit. Refit without them "
            "to score them exactly."
        )

    @property
    def _kind(self) -> str:
        return "row" if self.pointwise.index.name == "row" else "group"

    def _page(self) -> Page:
        title = (
            f"Leaving one {'unit' if self._kind == 'row' else 'group'} out, the expected log predictive "
            f"density is {self.elpd:,.1f} (se {self.se:,.1f}), with {self.p_loo:,.1f} effective parameters."
        )
        return Page(title, notes=[self.warning] * bool(self.unreliable))


def spread_of_sum(values: np.ndarray, units: np.ndarray) -> float:
    """The standard error of a sum over units."""
    return float(np.sqrt(units @ (values - np.average(values, weights=units)) ** 2))


def loo(fit: Fitted, efficiency: float) -> Loo:
    """A few rows at a time, so that memory does not grow with rows times draws."""
    coefficients, count = fit.uncertainty.typical(None), len(fit.observations)

    def score(rows: slice) -> np.ndarray:
        return left_out(fit.model.log_likelihood(coefficients, rows.start, rows.stop).T, efficiency)

    scores = over_chunks(score, count, len(coefficients))
    return _summed(scores, fit.observations.informative_weight, pd.RangeIndex(count, name="row"))


def leave_groups_out(fit: Fitted, by: By, efficiency: float) -> Loo:
    seen, coefficients = (
        fit.observations,
        fit.uncertainty.typical(None if len(fit.observations) < _MANY else 1000),
    )
    labels, groups = groups_of(columns_by(fit, None, by), seen.informative_weight)
    if len(groups) < 2:
        raise DataError("`by` makes a single group, so none can be left out.")

    def score(rows: np.ndarray) -> np.ndarray:
        joint = fit.model.as_if_new(_joint(fit, rows, len(coefficients)), coefficients, rows)
        return left_out(joint[None], efficiency)

    scores = counted(shared(score, groups), len(groups))
    return _summed(scores, np.ones(len(groups)), labels.set_index(list(labels)).index)


def _joint(fit: Fitted, positions: np.ndarray, draws: int) -> Callable[[np.ndarray], np.ndarray]:
    """The log-likelihood of all the units in some fitted rows, by draw."""
    parts = [positions[part] for part in chunks(len(positions), draws)]
    pairs = [(fit.model.rows()[part], fit.observations.take(part)) for part in parts]
    return lambda at: np.sum([rows.log_likelihood(at, seen) @ seen.weight for rows, seen in pairs], axis=0)


@np.errstate(all="ignore")
def _summed(scores: Iterable[np.ndarray], units: np.ndarray, index: pd.Index) -> Loo:
    elpd, fitted, shape = np.hstack(list(scores))
    table = pd.DataFrame({"elpd": elpd, "pareto_k": shape, "units": units}, index)
    return Loo(
        float(units @ elpd),
        spread_of_sum(elpd, units),
        float(units @ (fitted - elpd)),
        int(np.sum(shape > 0.7)),
        table,
    )
