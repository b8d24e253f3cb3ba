"""The predictive check: the observed survival curve among those of simulated data."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..data.observations import Observations
from ..data.table import Times
from ..display import Displayed, Page
from ..drawing import figures
from ..families.arrays import Seed
from ..intervals.question import check_level, over_chunks
from ..predictions.arguments import read_times
from ..predictions.fitted import Fitted
from ..predictions.initial_conditions import as_seen
from .by_cause import CheckedIncidence
from .nonparametric import estimator_of, survival_curve
from .replicate import Replicator, replicator

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOLERANCE = 1e-4  # of Turnbull's estimate, which is found for every replicate


@dataclass(frozen=True, repr=False)
class PredictiveCheck(Displayed):
    """The observed survival curve among those of data sets simulated from the fit.

    `predictive_check()` of a fit gives it. In a check of one cause, the curves are that cause's incidence.

    Attributes
    ----------
    table : DataFrame
        A row for each `time`, with the `observed` curve, the median of the replicates as `estimate`, and
        their central range at `level` as `lower` and `upper`.
    replicates : ndarray
        The simulated curves at those times, as (replicate, time).
    p_value : float
        The share of curves that stray from the others as far as the observed one does.
    passed : bool
        Whether `p_value` exceeds 1 - `level`. Passing does not prove the family right.
    level : float
        The level of the range and of the test.
    estimator : str
        The name of the nonparametric estimate, such as "Kaplan-Meier" or "Turnbull".
    time_label : str
        The label of the plot's time axis.
    """

    table: pd.DataFrame
    replicates: np.ndarray
    p_value: float
    passed: bool
    level: float
    estimator: str
    time_label: str

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the observed curve over the replicates and their range.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes, with the p-value in their title.
        """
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
    """Set the observed survival curve, or one cause's incidence, among those of simulated data."""
    check_level(level)
    # The p-value is at least 1 / (replicates + 1), so with too few replicates a check could hardly fail.
    if replicates * (1 - level) < 2:
        raise ValueError(
            f"A check at level {level} needs at least {np.ceil(2 / (1 - level)):.0f} replicates."
        )
    checked = CheckedSurvival(fit) if cause is None else CheckedIncidence(fit, cause)
    fit = checked.fit
    tested_times = _check_times(fit.observations.take(np.flatnonzero(fit.observations.informative)))
    shown_times = tested_times if times is None else read_times(fit, times, "times")
    all_times = np.concatenate([tested_times, shown_times])
    curves = _curves(checked, all_times, replicates, np.random.default_rng(random_seed))
    tested, shown = np.split(curves, [len(tested_times)], axis=1)
    # The test uses its own times, so that the p-value does not depend on which are shown. It has a bin for
    # about every 8 failures, and from 3 to 8 bins in all.
    p_value = _rank_of_first(tested, bins=int(np.clip(checked.failures // 8, 3, 8)))
    # Row 0 is the observed curve, and the other rows are the replicates.
    shown = checked.as_reported(shown)
    median, lower, upper = np.quantile(shown[1:], [0.5, 0.5 - level / 2, 0.5 + level / 2], axis=0)
    table = pd.DataFrame(
        {"time": shown_times, "observed": shown[0], "estimate": median, "lower": lower, "upper": upper}
    )
    passed = p_value > 1 - level
    return PredictiveCheck(table, shown[1:], p_value, passed, level, checked.estimator, fit.time_label)


class CheckedSurvival:
    """The survival curve of all units, as the subject of a check.

    Attributes:
        fit: The fit, in a form that can be set beside its observations.
        estimator: The name of the nonparametric estimate.
        failures: The number of failures that shape the curve.
    """

    def __init__(self, fit: Fitted) -> None:
        self.fit = as_seen(fit)
        self.estimator = estimator_of(self.fit.observations)
        self.failures = self.fit.observations.failures_of("")

    def replicator(self, times: np.ndarray) -> Replicator:
        """A simulator of data sets whose curves will be read at these times."""
        return replicator(self.fit.observations, self.fit.model.rows(), times)

    def falling_curve(self, observations: Observations, times: np.ndarray, tolerance: float) -> np.ndarray:
        """The curve of a data set at these times, in the form that the test takes: it falls from 1."""
        return survival_curve(observations, tolerance)(times)

    def as_reported(self, falling: np.ndarray) -> np.ndarray:
        """Falling curves in the form that the result holds."""
        return falling


def _curves(
    checked: CheckedSurvival | CheckedIncidence, times: np.ndarray, replicates: int, rng: np.random.Generator
) -> np.ndarray:
    """The observed curve followed by the simulated ones, as (curve, time)."""
    observations = checked.fit.observations
    replicate = checked.replicator(times)
    coefficients = checked.fit.uncertainty.plausible(replicates, rng)
    seed = int(rng.integers(2**62))

    def simulate(chunk: slice) -> list[np.ndarray]:
        # Each chunk has a generator of its own, so that the result does not depend on the threads' order.
        chunk_rng = np.random.default_rng([seed, chunk.start])
        data_sets = (replicate(draw[None], chunk_rng) for draw in coefficients[chunk])
        return [checked.falling_curve(data, times, _TOLERANCE) for data in data_sets]

    simulated = chain.from_iterable(over_chunks(simulate, replicates, len(observations)))
    return np.array([checked.falling_curve(observations, times, _TOLERANCE), *simulated])


def _check_times(units: Observations) -> np.ndarray:
    """The times at which the curves are compared: some evenly spaced, and some where the data lie."""
    ends = np.unique(np.concatenate([units.lower, units.upper[units.failed]]))
    if units.has_windows:  # the curve is known only at inspections
        return np.union1d(0.0, ends[np.linspace(0, len(ends) - 1, 300).round().astype(int)])
    return np.union1d(
        np.linspace(0, ends[-1], 151), np.quantile(ends, np.linspace(0, 1, 150), method="nearest")
    )


def _rank_of_first(curves: np.ndarray, bins: int) -> float:
    """The check's p-value: the share of the curves that lie at least as far from their mean as the first.

    `curves` are (curve, time), with the observed one first. Time is cut into `bins` in which the mean curve
    falls equally. A curve is described by the square roots of its drops in the bins, which steadies their
    variance as for counts, and the distance is Mahalanobis'. All curves are treated alike, so under a fit
    without error the rank would be exactly uniform.
    """
    typical = curves.mean(axis=0)
    # The curve falls, so it is negated for `searchsorted`, which needs a rising array.
    cuts = np.searchsorted(-typical, -np.linspace(typical[0], typical[-1], bins + 1)[1:-1])
    drops = np.sqrt(-np.diff(curves[:, np.unique([0, *cuts, len(typical) - 1])], axis=1).clip(max=0))
    drops -= drops.mean(axis=0)
    distance = np.einsum("ij,jk,ik->i", drops, np.linalg.pinv(drops.T @ drops), drops)
    # The margin keeps rounding error from breaking ties with the observed curve.
    return float(np.mean(distance >= distance[0] - 1e-12))
