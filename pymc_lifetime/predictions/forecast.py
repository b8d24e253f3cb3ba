"""The result of a forecast: how many failures a fleet will have, period by period."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..display import Displayed, Page
from ..drawing import figures

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WITHOUT_DRIFT = (
    "It takes the family as true and the future as like the past; see a posterior's with_drift()."
)


@dataclass(frozen=True)
class Premises:
    """What a forecast rests on, as far as its display and its plot must say."""

    time_label: str = "time"
    has_drift: bool = False
    has_renewals: bool = False
    has_covariates: bool = False
    #: Whether a rate without failures was taken at its exact bound.
    is_at_bound: bool = False


@dataclass(frozen=True, repr=False)
class Forecast(Displayed):
    """The distribution of the number of failures in a fleet, from chance and the uncertainty of the fit.

    `forecast()` of a fit gives it. With several horizons, all but `table` and `period_draws` are of the last.

    Attributes
    ----------
    horizon : float
        The time from now within which failures are counted.
    units : int
        The number of units in the fleet.
    mean : float
        The expected number of failures.
    lower, upper : int
        The ends of the prediction interval.
    level : float
        The probability in the prediction interval.
    draws : ndarray of int
        Simulated numbers of failures.
    by_row : ndarray
        The expected number of failures in each row of the fleet.
    table : DataFrame
        A row for each `horizon`. `mean`, `lower` and `upper` are of the failures so far, and `period_mean`,
        `period_lower` and `period_upper` are of those since the horizon before. With `as_of` there is also
        the `date`. With `by`, its columns come first, and each group has its own rows.
    period_draws : ndarray of int
        Simulated failures as (draw, period). They add up to `draws`.
    by_cause : mapping of str to Forecast
        The forecast of each cause's failures, if `by_cause=True` was passed. They add up to this one, draw
        by draw.
    beyond : float
        The share of the expected failures that happen at ages past the end of the data, where fewer than five
        units were still at risk. If `lam` has covariates, ages are compared by their exposure.
    by_group : mapping to Forecast
        The forecast of each group that `by` makes, by its label. They add up to this one, draw by draw.
    """

    horizon: float
    units: int
    mean: float
    lower: int
    upper: int
    level: float
    draws: np.ndarray
    by_row: np.ndarray
    table: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    period_draws: np.ndarray = field(default_factory=lambda: np.empty((0, 0)), kw_only=True)
    by_cause: Mapping[str, Forecast] = field(default_factory=dict, kw_only=True)
    beyond: float = field(default=np.nan, kw_only=True)
    by_group: Mapping[Hashable, Forecast] = field(default_factory=dict, kw_only=True)
    #: The `table` of the whole fleet, also if that has been given by group.
    _whole: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    _premises: Premises = field(default=Premises(), kw_only=True)

    def quantile(self, p: ArrayLike) -> np.ndarray:
        """The number of failures that is not exceeded with probability `p`.

        It is a stock of spares only in a forecast with `replace=True`, since a spare can fail too.

        Parameters
        ----------
        p : float or array_like
            One or more probabilities, such as 0.95 for a number that suffices 19 times in 20.

        Returns
        -------
        int or ndarray of int
            A number of failures for each probability.

        Examples
        --------
        >>> fit = lt.Model("hours ~ 1", {"hours": [500.0]}, "exponential", fixed={"lam": 1000}).mle()
        >>> forecast = fit.forecast([0] * 10, horizon=100, random_seed=1)
        >>> int(forecast.quantile(0.97))
        3
        """
        return np.quantile(self.draws, np.asarray(p, dtype=float), method="inverted_cdf")

    def pmf(self) -> pd.Series:
        """The probability of each number of failures, as its share in the simulations.

        Returns
        -------
        Series
            The `probability`, indexed by the number of `failures`. Numbers that were never drawn are left
            out.
        """
        counts = pd.Series(self.draws).value_counts(normalize=True).sort_index()
        return counts.rename("probability").rename_axis("failures")

    def plot(self, ax: Axes | None = None, *, cumulative: bool = False, color: str | None = None) -> Axes:
        """Plot the failures in each period with their limits, or for one horizon their distribution.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        cumulative : bool, default False
            With several horizons, show the failures so far in place of those in each period.
        color : str, optional
            The colour of the bars or the line.

        Returns
        -------
        matplotlib.axes.Axes
            The axes.
        """
        table = self._whole
        if len(table) == 1:
            return figures.draw_failures(self.draws, table.iloc[0], self.level, color, ax)
        return figures.draw_periods(table, cumulative, self.level, self._premises.time_label, color, ax)

    def _page(self) -> Page:
        premises = self._premises
        by = ", ".join(map(str, self.table.columns[: self.table.columns.get_loc("horizon")]))
        groups = {f"{by} = {key}": part for key, part in self.by_group.items()}
        lines = [
            f"  {name}: {part.mean:,.1f} ({part.lower:,} to {part.upper:,})"
            for name, part in {**self.by_cause, **groups}.items()
        ]
        if premises.is_at_bound:
            lines.append(
                f"Where no unit failed, the failure rate is taken at its {100 * self.level:g}% bound."
            )
        measure = "exposures (age over lam)" if premises.has_covariates else "ages"
        notes = [
            f"{_percent(self.beyond)} of these failures are at {measure} beyond the data.",
            "The forecast allows for drift." if premises.has_drift else _WITHOUT_DRIFT,
        ]
        table = self._whole.set_index("horizon")
        if "date" in table:
            table = table.drop(columns="date").set_axis(
                pd.Index(figures.dates_as_text(table["date"]), name="date")
            )
        return Page(self._title(), lines, table if len(table) > 1 else None, notes)

    def _title(self) -> str:
        when = figures.when(self._whole.iloc[-1])
        interval = f"({100 * self.level:g}% prediction interval {self.lower:,} to {self.upper:,})"
        if self._premises.has_renewals:
            failures = f"{self.mean:,.1f} failures are expected {when}"
            return f"Of {self.units:,} units and their replacements, {failures} {interval}."
        return f"Of {self.units:,} units, {self.mean:,.1f} are expected to fail {when} {interval}."


def _percent(share: float) -> str:
    """A share in whole percent, which is 0% or 100% only if it is exactly so."""
    if 0 < share < 0.005:
        return "Under 1%"
    return "Over 99%" if 0.995 <= share < 1 else f"{share:.0%}"
