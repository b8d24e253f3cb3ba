"""The table of a backtest, and its plot."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from ..drawing.strokes import axes, joined, legend, plain_log_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLOTTED = {"model", "cut", "drift", "seen", "mean", "lower", "upper"}
_WIDTH = 0.7  # of the forecasts of one cut, where cuts lie 1 apart
_WIDE_RANGE = 30  # counts that differ by this factor get a log axis


class Backtest(pd.DataFrame):
    """The result of `lt.backtest`: a DataFrame with a plot of its own.

    Attributes
    ----------
    level : float
        The probability in the prediction intervals.
    """

    _metadata: ClassVar[list[str]] = ["level"]
    level: float = 0.9

    @property
    def _constructor(self) -> Callable[..., pd.DataFrame]:
        """What pandas makes its results with. Some lines of a backtest are a backtest, with its plot."""

        def construct(*args: Any, **kwargs: Any) -> pd.DataFrame:
            table = pd.DataFrame(*args, **kwargs)
            return Backtest(table) if set(table.columns) >= _PLOTTED else table

        return construct

    def plot(self, ax: Axes | None = None) -> Axes:  # type: ignore[override]
        """Plot each forecast with its interval, beside the number of failures that came.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes. Each model has a colour, and forecasts with drift have filled marks.
        """
        ax = axes(ax, "Share of the failures that were known, and forecast up to", "Failures after the cut")
        place, cuts = pd.factorize(self["cut"])
        colour_of_model = {name: f"C{number}" for number, name in enumerate(self["model"].unique())}
        forecasts = self.assign(place=place).groupby(["model", "drift"], sort=False)
        offsets = _WIDTH * ((np.arange(len(forecasts)) + 0.5) / len(forecasts) - 0.5)
        for offset, ((name, scale), lines) in zip(offsets, forecasts, strict=True):
            x = lines["place"] + offset
            colour = colour_of_model[name]
            label = joined(str(name), f"drift {scale:g}" if scale else None)
            ax.vlines(x, lines["lower"], lines["upper"], color=colour, linewidth=2.4 if scale else 1.2)
            ax.plot(
                x, lines["mean"], "o", color=colour, markerfacecolor=colour if scale else "white", label=label
            )
        seen = self["seen"].groupby(place).first()
        ax.hlines(seen, seen.index - _WIDTH / 2, seen.index + _WIDTH / 2, color="black", label="Seen")
        labels = [f"{known:.0%} to {forecast:.0%}" for known, forecast in cuts]
        unused = np.where(seen.isna(), "\n(not usable)", "")
        ax.set_xticks(range(len(cuts)), [label + note for label, note in zip(labels, unused, strict=True)])
        ax.set_xlim(-0.5, len(cuts) - 0.5)
        if self["upper"].max() > _WIDE_RANGE * self["lower"].min() > 0:
            ax.set_yscale("log")
            plain_log_axis(ax.yaxis)
        else:
            ax.set_ylim(bottom=0)
        return legend(ax, f"Bars: {100 * self.level:g}% prediction intervals", most_inside=5)
