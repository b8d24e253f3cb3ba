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
from ..drawing import figures
from ..errors import DataError
from ..families import elementary as el
from ..families.arrays import NumPy, Seed
from ..intervals.question import chunks
from ..predictions.fitted import TYPICAL, Fitted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_UNITS = 20_000_000
_CELLS = 20_000_000  # rows times draws: a large table's posterior is narrow, and fewer draws stand for it
_FEWEST = 20  # draws, however large the table
_MOST_FOR_SHAPIRO_WILK = 5000  # units, beyond which its p-value is not known to be accurate
_FEWEST_TO_TEST = 3  # units


class TestResult(NamedTuple):
    """A test statistic and its p-value."""

    statistic: float
    p_value: float

    def __repr__(self) -> str:
        return f"Statistic {self.statistic:.4g}, p = {self.p_value:.3g}."


@dataclass(frozen=True, repr=False)
class Residuals(Displayed):
    """Randomised quantile residuals: standard normal if the model is right, whatever the censoring.

    `residuals()` of a fit gives them. Printing them shows their moments and both tests of normality, but
    leaves out the Shapiro-Wilk test beyond 5,000 units. NumPy takes the object as the array of its `values`.

    Attributes
    ----------
    values : ndarray
        One residual for each unit. A row that counts several units has several.
    row : ndarray of int
        Each unit's position in the table.
    exact : ndarray of bool
        Whether a unit failed at a known time. The residuals of the others, such as suspensions, are random.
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
        """The Shapiro-Wilk test of normality, as its `statistic` and `p_value`.

        The test judges the shape of the residuals, not their mean or spread. SciPy warns that the p-value may
        be inaccurate beyond 5,000 units.
        """
        from scipy import stats

        return TestResult(*map(float, stats.shapiro(self.values)))

    @cached_property
    def anderson_darling(self) -> TestResult:
        """The Anderson-Darling test of normality, as its `statistic` and `p_value`.

        The test judges the shape of the residuals, not their mean or spread. The p-value is that of
        D'Agostino and Stephens (1986).
        """
        statistic, adjusted, _ = normality_statistics(self.values)
        return TestResult(statistic, _anderson_darling_p_value(adjusted))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the residuals against normal quantiles, with a pointwise 95% band.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes of the Q-Q plot.
        """
        return figures.draw_residuals(self.values, self.exact, ax)

    def _page(self) -> Page:
        title = (
            f"Quantile residuals of {len(self):,} units, {np.sum(~self.exact):,} of them randomised. Under "
            "the right model they are standard normal."
        )
        moments = pd.Series(self.values, name="residual").describe()[1:].to_frame().T
        return Page(title, table=moments, notes=self._tests_in_words())

    def _tests_in_words(self) -> list[str]:
        """A line for each test of normality that suits these residuals."""
        if len(self) < _FEWEST_TO_TEST or not np.ptp(self.values):
            return []
        tests = {"Shapiro-Wilk": self.shapiro_wilk} if len(self) <= _MOST_FOR_SHAPIRO_WILK else {}
        tests["Anderson-Darling"] = self.anderson_darling
        return [
            f"{name} test of normality: statistic {test.statistic:.4g}, p = {test.p_value:.3g}."
            for name, test in tests.items()
        ]


def _anderson_darling_p_value(adjusted: float) -> float:
    """The p-value of A*. Its log, or that of its complement, is a quadratic in each of four ranges.

    A* is the Anderson-Darling statistic adjusted for the sample size. The ranges and the coefficients are
    those of D'Agostino and Stephens (1986).
    """
    if adjusted < 0.34:
        quadratic = (-223.73, 101.14, -13.436) if adjusted < 0.2 else (-59.938, 42.796, -8.318)
        return float(-np.expm1(np.polyval(quadratic, adjusted)))
    quadratic = (-1.38, -4.279, 0.9177) if adjusted < 0.6 else (0.0186, -5.709, 1.2937)
    return float(np.exp(np.polyval(quadratic, min(adjusted, 150))))  # the last quadratic turns at 153


def normality_statistics(values: np.ndarray) -> tuple[float, float, float]:
    """Anderson-Darling's A^2, and the small-sample A* and W*, for an unknown mean and variance.

    A* and W* are the Anderson-Darling and Cramer-von Mises statistics times Stephens' factors for the sample
    size.
    """
    n = len(values)
    standardised = np.sort(values - values.mean()) / values.std(ddof=1)
    odd = 2 * np.arange(n) + 1
    anderson_darling = -n - np.mean(
        odd * (special.log_ndtr(standardised) + special.log_ndtr(-standardised[::-1]))
    )
    cramer_von_mises = np.sum((special.ndtr(standardised) - odd / (2 * n)) ** 2) + 1 / (12 * n)
    return (
        float(anderson_darling),
        float(anderson_darling * (1 + 0.75 / n + 2.25 / n**2)),
        float(cramer_von_mises * (1 + 0.5 / n)),
    )


@np.errstate(all="ignore")
def residuals(fit: Fitted, random_seed: Seed = None) -> Residuals:
    """Randomised quantile residuals (Dunn and Smyth, 1996).

    A censored unit gets a random place in its window.
    """
    observations = fit.observations
    row = observations.row_of_each_unit(
        "A residual", _MOST_UNITS, "Use predictive_check(), which works on counts."
    )
    log_s_start, log_s_end = _log_survival_at_both_ends(fit)[:, row]
    exact = (observations.lower == observations.upper)[row]
    place = np.random.default_rng(random_seed).uniform(size=len(row))
    # S is drawn uniformly between its values at the two ends of the window, on the log scale for precision.
    log_s = np.where(exact, log_s_start, log_s_start + np.log1p(place * np.expm1(log_s_end - log_s_start)))
    # The residual is the normal quantile of 1 - S, taken from the smaller tail to keep its digits.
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


def _log_survival_at_both_ends(fit: Fitted) -> np.ndarray:
    """The fitted log S at the ends of each row's window, as (end, row), given its entry and truncation.

    A posterior's S is the mean over its draws, taken in the smaller tail to keep the digits.
    """
    observations = fit.observations
    coefficients = fit.uncertainty.typical(min(max(_CELLS // len(observations), _FEWEST), TYPICAL))
    at_ends = np.empty((2, len(observations)))
    for chunk in chunks(len(observations), 2 * len(coefficients)):
        life = fit.model.rows()[chunk].distribution(coefficients)
        times = np.stack([observations.lower[chunk], observations.upper[chunk]], axis=1)[..., None]
        entry = observations.entry[chunk, None, None]
        truncation = observations.truncation[chunk, None, None]
        log_s = np.where(times == np.inf, -np.inf, life._log_survival(times, entry, False, truncation))
        mean_cdf = -np.expm1(log_s).mean(axis=2)
        log_mean_s = special.logsumexp(log_s, axis=2) - np.log(len(coefficients))
        at_ends[:, chunk] = np.where(mean_cdf < 0.5, np.log1p(-mean_cdf), log_mean_s).T
    return at_ends
