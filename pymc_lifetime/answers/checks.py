"""Evidence that a model fits: the predictive check, and randomised quantile residuals."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike
from scipy import special

from ..data.observations import Observations
from ..data.table import Times
from ..errors import DataError
from ..families import elementary as el
from ..families.arrays import NumPy, Seed
from ..intervals.question import check_level, chunks
from . import drawing
from .evaluation import log_survival, read_times
from .fitted import Fitted
from .nonparametric import Curve, survival_curve
from .replicate import Recorder

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class TestResult(NamedTuple):
    """A test statistic and its p-value."""

    statistic: float
    p_value: float


@dataclass(frozen=True)
class PredictiveCheck:
    """The observed survival curve among those of data sets simulated from the fit.

    Attributes:
        table: By `time`: the `observed` curve, and the replicates' median `estimate`, `lower`, `upper`.
        replicates: The simulated curves at those times, one a row.
        p_value: The share of curves that stray from the others as far as the observed one does.
        passed: Whether `p_value` exceeds 1 - `level`.
    """

    table: pd.DataFrame = field(repr=False)
    replicates: np.ndarray = field(repr=False)
    p_value: float
    passed: bool
    level: float
    estimator: str
    time_label: str = field(repr=False)

    def plot(self, ax: Axes | None = None) -> Axes:
        """The replicates behind the observed curve."""
        return drawing.draw_check(
            self.table, self.replicates, self.p_value, self.level, self.estimator, self.time_label, ax
        )

    def __str__(self) -> str:
        verdict = "is like" if self.passed else "is unlike"
        return f"The {self.estimator} curve {verdict} those that the fit predicts (p = {self.p_value:.3f})."


@dataclass(frozen=True)
class Residuals:
    """Randomised quantile residuals: standard normal if the model is right, whatever the censoring.

    Attributes:
        values: One residual for each unit.
        row: Each unit's position in the table.
        exact: Whether its residual is free of randomisation.
    """

    values: np.ndarray
    row: np.ndarray = field(repr=False)
    exact: np.ndarray = field(repr=False)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype=dtype)

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def shapiro_wilk(self) -> TestResult:
        """The Shapiro-Wilk test of normality."""
        from scipy import stats

        return TestResult(*map(float, stats.shapiro(self.values)))

    @cached_property
    def anderson_darling(self) -> TestResult:
        """The Anderson-Darling test of normality, with the p-value of D'Agostino and Stephens (1986)."""
        statistic, a, _ = normality_statistics(self.values)
        if a < 0.34:
            c = (-13.436, 101.14, -223.73) if a < 0.2 else (-8.318, 42.796, -59.938)
            return TestResult(statistic, float(-np.expm1(np.polyval(c[::-1], a))))
        c = (0.9177, -4.279, -1.38) if a < 0.6 else (1.2937, -5.709, 0.0186)
        return TestResult(statistic, float(np.exp(np.polyval(c[::-1], min(a, 150)))))  # it turns at 153

    def plot(self, ax: Axes | None = None) -> Axes:
        """The normal Q-Q plot, with a pointwise 95% band."""
        return drawing.draw_residuals(self.values, self.exact, ax)


def normality_statistics(values: np.ndarray) -> tuple[float, float, float]:
    """Anderson-Darling's A^2, and the small-sample A* and W*, for an unknown mean and variance."""
    n = len(values)
    y, odd = np.sort(values - values.mean()) / values.std(ddof=1), 2 * np.arange(n) + 1
    a = -n - np.mean(odd * (special.log_ndtr(y) + special.log_ndtr(-y[::-1])))
    w = np.sum((special.ndtr(y) - odd / (2 * n)) ** 2) + 1 / (12 * n)
    return float(a), float(a * (1 + 0.75 / n + 2.25 / n**2)), float(w * (1 + 0.5 / n))


@np.errstate(all="ignore")
def predictive_check(
    fit: Fitted,
    times: Times | None = None,
    replicates: int = 400,
    level: float = 0.95,
    random_seed: Seed = None,
) -> PredictiveCheck:
    """Set the Kaplan-Meier curve, or Turnbull's, among curves of data simulated from the fit.

    Replicates have the same units, covariates and entry times, and are censored and inspected
    like the data. `times` chooses where the curves are tabulated, and does not alter the test.
    """
    check_level(level)
    if replicates * (1 - level) < 2:
        raise ValueError(
            f"A check at level {level} needs at least {np.ceil(2 / (1 - level)):.0f} replicates."
        )
    rng, recorder = np.random.default_rng(random_seed), Recorder(fit.observations, fit.model.rows())
    units, rows = recorder.seen, fit.model.rows()[recorder.row]
    grid = _check_times(units)
    shown = grid if times is None else read_times(fit, times, "times")
    at = np.concatenate([grid, shown])
    curves = [survival_curve(units, 1e-4)(at)]
    entry = units.entry[:, None, None] if units.delayed else 0.0
    for coefficients in fit.uncertainty.plausible(replicates, rng):
        life = rows.lives(coefficients[None]).rvs((rows.count, 1, 1), rng, entry).ravel()
        curves.append(survival_curve(recorder.record(life, rng), 1e-4)(at))
    tested, tabulated = np.split(np.array(curves), [len(grid)], axis=1)
    p_value = _rank_of_first(tested, int(np.clip(units.failures // 8, 3, 8)))
    bands = np.quantile(tabulated[1:], [0.5, 0.5 - level / 2, 0.5 + level / 2], axis=0)
    table = pd.DataFrame(
        {
            "time": shown,
            "observed": tabulated[0],
            **dict(zip(("estimate", "lower", "upper"), bands, strict=True)),
        }
    )
    estimator = "Turnbull" if units.has_windows else "Kaplan-Meier"
    return PredictiveCheck(
        table, tabulated[1:], p_value, p_value > 1 - level, level, estimator, fit.time_label
    )


@np.errstate(all="ignore")
def residuals(fit: Fitted, random_seed: Seed = None) -> Residuals:
    """Randomised quantile residuals (Dunn and Smyth, 1996), given survival to entry.

    A censored unit gets a random place in its window, so try several seeds.
    """
    seen, coefficients = fit.observations, fit.uncertainty.typical()
    tails = np.empty((2, len(seen)))
    for part in chunks(len(seen), 2 * len(coefficients)):
        life = fit.model.rows()[part].lives(coefficients)
        times = np.stack([seen.lower[part], seen.upper[part]], axis=1)[..., None]
        log_s = np.where(times == np.inf, -np.inf, log_survival(life, times, seen.entry[part, None, None]))
        mean_cdf = -np.expm1(log_s).mean(axis=2)
        mixed = special.logsumexp(log_s, axis=2) - np.log(len(coefficients))
        tails[:, part] = np.where(mean_cdf < 0.5, np.log1p(-mean_cdf), mixed).T
    row = np.repeat(np.arange(len(seen)), seen.whole_counts("A residual"))
    (before, after), exact = tails[:, row], (seen.lower == seen.upper)[row]
    u = np.random.default_rng(random_seed).uniform(size=len(row))
    log_s = np.where(exact, before, before + np.log1p(u * np.expm1(after - before)))
    values = np.where(
        log_s < el.LOG_HALF, -special.ndtri_exp(log_s), special.ndtri_exp(el.log1mexp(NumPy, log_s))
    )
    if not np.isfinite(values).all():
        raise DataError(
            f"Row {row[~np.isfinite(values)][0]} fails at its entry time or at the very end of the "
            "support, so its residual is infinite. Pass `resolution=` to read the times as rounded."
        )
    return Residuals(values, row, exact)


def observed_survival(fit: Fitted) -> pd.DataFrame:
    """The Kaplan-Meier or Turnbull curve of all rows together: `survival` just after each `time`."""
    curve: Curve = survival_curve(fit.observations)
    return pd.DataFrame({"time": curve.time, "survival": curve.survival})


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
