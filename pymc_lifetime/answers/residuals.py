"""Randomised quantile residuals, and tests of their normality."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike
from scipy import special

from ..display import Displayed, Page
from ..errors import DataError
from ..families import elementary as el
from ..families.arrays import NumPy, Seed
from ..intervals.question import chunks
from . import figures
from .fitted import TYPICAL, Fitted
from .quantities import log_survival

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_UNITS = 20_000_000
_CELLS, _FEWEST = 20_000_000, 20  # a large table's posterior is narrow, and fewer draws stand for it


class TestResult(NamedTuple):
    """A test statistic and its p-value."""

    statistic: float
    p_value: float

    def __repr__(self) -> str:
        return f"Statistic {self.statistic:.4g}, p = {self.p_value:.3g}."


@dataclass(frozen=True, repr=False)
class Residuals(Displayed):
    """Randomised quantile residuals: standard normal if the model is right, whatever the censoring.

    Attributes:
        values: One residual for each unit.
        row: Each unit's position in the table.
        exact: Whether its residual is free of randomisation.
    """

    values: np.ndarray
    row: np.ndarray
    exact: np.ndarray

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
        return figures.draw_residuals(self.values, self.exact, ax)

    def _page(self) -> Page:
        title = (
            f"Quantile residuals of {len(self):,} units, {np.sum(~self.exact):,} of them randomised. Under "
            "the right model they are standard normal."
        )
        return Page(title, table=pd.Series(self.values, name="residual").describe()[1:].to_frame().T)


def normality_statistics(values: np.ndarray) -> tuple[float, float, float]:
    """Anderson-Darling's A^2, and the small-sample A* and W*, for an unknown mean and variance."""
    n = len(values)
    y, odd = np.sort(values - values.mean()) / values.std(ddof=1), 2 * np.arange(n) + 1
    a = -n - np.mean(odd * (special.log_ndtr(y) + special.log_ndtr(-y[::-1])))
    w = np.sum((special.ndtr(y) - odd / (2 * n)) ** 2) + 1 / (12 * n)
    return float(a), float(a * (1 + 0.75 / n + 2.25 / n**2)), float(w * (1 + 0.5 / n))


@np.errstate(all="ignore")
def residuals(fit: Fitted, random_seed: Seed = None) -> Residuals:
    """Randomised quantile residuals (Dunn and Smyth, 1996), given survival to entry and failure by any limit.

    A censored unit gets a random place in its window, so try several seeds.
    """
    seen = fit.observations
    row = seen.row_of_each_unit("A residual", _MOST_UNITS, "Use predictive_check(), which works on counts.")
    coefficients = fit.uncertainty.typical(min(max(_CELLS // len(seen), _FEWEST), TYPICAL))
    tails = np.empty((2, len(seen)))
    for part in chunks(len(seen), 2 * len(coefficients)):
        life = fit.model.rows()[part].lives(coefficients)
        times = np.stack([seen.lower[part], seen.upper[part]], axis=1)[..., None]
        log_s = np.where(times == np.inf, -np.inf, log_survival(life, times, seen.entry[part, None, None]))
        if seen.limit is not None:
            limit, entry = seen.limit[part, None, None], seen.entry[part, None, None]
            truncated = np.log1p(-np.expm1(log_s) / np.expm1(log_survival(life, limit, entry)))
            log_s = np.where(limit < np.inf, truncated, log_s)
        mean_cdf = -np.expm1(log_s).mean(axis=2)
        mixed = special.logsumexp(log_s, axis=2) - np.log(len(coefficients))
        tails[:, part] = np.where(mean_cdf < 0.5, np.log1p(-mean_cdf), mixed).T
    (before, after), exact = tails[:, row], (seen.lower == seen.upper)[row]
    u = np.random.default_rng(random_seed).uniform(size=len(row))
    log_s = np.where(exact, before, before + np.log1p(u * np.expm1(after - before)))
    values = np.where(
        log_s < el.LOG_HALF, -special.ndtri_exp(log_s), special.ndtri_exp(el.log1mexp(NumPy, log_s))
    )
    if not np.isfinite(values).all():
        raise DataError(
            f"Row {row[~np.isfinite(values)][0]} fails at its entry time or at the very end of the "
            "support or its truncation, so its residual is infinite. Pass `resolution=` to read the times "
            "as rounded."
        )
    return Residuals(values, row, exact)
