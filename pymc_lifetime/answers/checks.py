"""The predictive check: the observed survival curve among those of simulated data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..data.observations import Observations
from ..data.table import Times
from ..display import Displayed, Page
from ..families.arrays import Seed
from ..intervals.question import check_level, over_chunks
from . import figures
from .asking import read_times
from .fitted import Fitted
from .incidence import causes_of, incidence_curves, require_known_causes
from .nonparametric import estimator_of, survival_curve
from .replicate import replicator

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class PredictiveCheck(Displayed):
    """The observed survival curve among those of data sets simulated from the fit.

    Attributes:
        table: By `time`: the `observed` curve, and the replicates' median `estimate`, `lower`, `upper`.
        replicates: The simulated curves at those times, one a row.
        p_value: The share of curves that stray from the others as far as the observed one does.
        passed: Whether `p_value` exceeds 1 - `level`.
    """

    table: pd.DataFrame
    replicates: np.ndarray
    p_value: float
    passed: bool
    level: float
    estimator: str
    time_label: str

    def plot(self, ax: Axes | None = None) -> Axes:
        """The replicates behind the observed curve."""
        return figures.draw_check(
            self.table, self.replicates, self.p_value, self.level, self.estimator, self.time_label, ax
        )

    def _page(self) -> Page:
        verdict = "is like" if self.passed else "is unlike"
        return Page(
            f"The {self.estimator} curve {verdict} those that the fit predicts (p = {self.p_value:.3f})."
        )


@np.errstate(all="ignore")
def predictive_check(
    fit: Fitted,
    times: Times | None = None,
    replicates: int = 400,
    level: float = 0.95,
    random_seed: Seed = None,
    *,
    cause: str | None = None,
) -> PredictiveCheck:
    """Set the Kaplan-Meier curve, or Turnbull's, among curves of data simulated from the fit.

    Replicates have the same units, covariates and entry times, and are censored and inspected
    like the data. `times` chooses where the curves are tabulated, and does not alter the test. With
    `cause`, the curves are the Aalen-Johansen estimates of its incidence.
    """
    check_level(level)
    fit = fit.as_seen()
    if replicates * (1 - level) < 2:
        raise ValueError(
            f"A check at level {level} needs at least {np.ceil(2 / (1 - level)):.0f} replicates."
        )
    rng, units = np.random.default_rng(random_seed), fit.observations
    grid = _check_times(units.take(np.flatnonzero(units.informative)))
    shown = grid if times is None else read_times(fit, times, "times")
    at = np.concatenate([grid, shown])
    replicate, falling = (
        replicator(units, fit.model.rows(), at, cause is not None),
        _falling_curve(fit, cause, at),
    )
    coefficients, seed = fit.uncertainty.plausible(replicates, rng), int(rng.integers(2**62))

    def simulated(some: slice) -> list[np.ndarray]:
        own = np.random.default_rng([seed, some.start])
        return [falling(replicate(each[None], own)) for each in coefficients[some]]

    curves = [falling(units), *chain.from_iterable(over_chunks(simulated, replicates, len(units)))]
    tested, tabulated = np.split(np.array(curves), [len(grid)], axis=1)
    failures = units.share_of(cause or "") @ units.weight
    p_value = _rank_of_first(tested, int(np.clip(failures // 8, 3, 8)))
    tabulated = tabulated if cause is None else 1 - tabulated
    bands = np.quantile(tabulated[1:], [0.5, 0.5 - level / 2, 0.5 + level / 2], axis=0)
    table = pd.DataFrame(
        {
            "time": shown,
            "observed": tabulated[0],
            **dict(zip(("estimate", "lower", "upper"), bands, strict=True)),
        }
    )
    estimator = f"Aalen-Johansen ({cause})" if cause else estimator_of(units)
    return PredictiveCheck(
        table, tabulated[1:], p_value, p_value > 1 - level, level, estimator, fit.time_label
    )


def _falling_curve(fit: Fitted, cause: str | None, times: np.ndarray) -> Callable[[Observations], np.ndarray]:
    """The estimate of survival at these times, or of the chance not to have failed of one cause."""
    if cause is None:
        return lambda seen: survival_curve(seen, 1e-4)(times)
    number = fit.observations.causes.index(causes_of(fit, cause)[0])
    require_known_causes(fit.observations)

    def spared(seen: Observations) -> np.ndarray:
        if not any(seen.known_failures):  # a replicate of few failures
            return np.ones(len(times))
        curve, incidences = incidence_curves(seen, 1e-4)
        return replace(curve, survival=1 - incidences[number])(times)

    return spared


def _check_times(units: Observations) -> np.ndarray:
    """Where the curves are compared."""
    ends = np.unique(np.concatenate([units.lower, units.upper[units.failed]]))
    if units.has_windows:  # the curve is known only at inspections
        return np.union1d(0.0, ends[np.linspace(0, len(ends) - 1, 300).round().astype(int)])
    return np.union1d(
        np.linspace(0, ends[-1], 151), np.quantile(ends, np.linspace(0, 1, 150), method="nearest")
    )


def _rank_of_first(curves: np.ndarray, bins: int) -> float:
    """The share of curves at least as far from the centre as the first.

    The distance is Mahalanobis', on the roots of the drops in bins of equal expected drop. It
    treats all curves alike, so under a fit without error the rank would be exactly uniform.
    """
    typical = curves.mean(axis=0)
    cuts = np.searchsorted(-typical, -np.linspace(typical[0], typical[-1], bins + 1)[1:-1])
    drops = np.sqrt(-np.diff(curves[:, np.unique([0, *cuts, len(typical) - 1])], axis=1).clip(max=0))
    drops -= drops.mean(axis=0)
    distance = np.einsum("ij,jk,ik->i", drops, np.linalg.pinv(drops.T @ drops), drops)
    return float(np.mean(distance >= distance[0] - 1e-12))
