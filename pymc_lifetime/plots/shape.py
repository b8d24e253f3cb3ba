"""Plots that show the shape of all lifetimes together."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..checks.residuals import residuals
from ..drawing.strokes import Colour, axes, legend, spread_over, styles
from ..errors import DataError
from ..families.arrays import Seed
from ..predictions.arguments import By
from ..predictions.by_cause import restrict_causes
from ..predictions.fitted import Fitted
from ..predictions.initial_conditions import as_seen
from ..predictions.quantities import CUMHAZARD, Quantity
from .causes import cause_note, observed_alone
from .curves import NO_LIMITS, everyone, last_time
from .over_time import time_grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DENSITY = Quantity("density", "time", lambda life, time, _: life.pdf(time))
_BINS = 60  # of a histogram, at most
_INSPECTIONS = 25  # up to so many inspections are the edges of the bins themselves
_OBSERVED = "Observed"  # the legend's name for the data


def _is_drawn(ax: Axes, label: str) -> bool:
    """Whether an earlier fit has put this on the axes."""
    return label in ax.get_legend_handles_labels()[1]


@np.errstate(all="ignore")
def plot_density(
    fit: Fitted, bins: str | int | ArrayLike = "auto", *, ax: Axes | None = None, label: str | None = None,
    color: Colour = None, causes: By = None,
) -> Axes:  # fmt: skip
    """Plot the fitted density, averaged over the rows, on a histogram that allows for censoring."""
    fit = as_seen(restrict_causes(fit, causes))
    ax = axes(ax, fit.time_label, "Density")
    whole = everyone(fit)
    grid = time_grid(fit, None)
    curve = None if _is_drawn(ax, _OBSERVED) else whole.observed()[0]
    if curve:
        edges = _edges(fit, bins)
        ax.stairs(-np.diff(curve(edges)) / np.diff(edges), edges, fill=True, color="0.82", label=_OBSERVED)
    density = whole.values(_DENSITY, grid, NO_LIMITS)[0, 0]
    ax.plot(grid, density, **styles([""], fit.model.name, label, color)[0])
    return legend(ax)


def _edges(fit: Fitted, bins: str | int | ArrayLike) -> np.ndarray:
    """The edges of the histogram's bins. Those of a given number or list of `bins` are kept as they are.

    A rule such as "auto" is adapted to coarse times. A few inspections are the edges themselves. For rounded
    times each bin spans a whole number of rounding steps, with its edges halfway between possible times;
    otherwise some bins would hold more of those times than others, and the histogram would be jagged.
    """
    observations = fit.recorded
    failure_times = observations.upper[observations.failed & observations.informative]
    last = last_time(observations)
    edges = np.histogram_bin_edges(failure_times, bins, (0, last))
    distinct = np.unique(failure_times)
    if not isinstance(bins, str):
        return edges
    if observations.has_windows and len(distinct) <= _INSPECTIONS:
        return np.union1d(0.0, distinct)
    width = last / min(len(edges) - 1, _BINS)
    rounding_step = np.diff(distinct).min(initial=last)
    # Without ties, or with rounding much finer than a bin, equal bins will do.
    if len(distinct) == len(failure_times) or rounding_step < width / 20:
        return np.linspace(0, last, round(last / width) + 1)
    width = rounding_step * np.ceil(width / rounding_step)
    # The remainder is the first age that lies halfway between two possible times. The first bin is widened to
    # start at 0.
    return np.append(
        0, np.arange((distinct[0] + rounding_step / 2) % rounding_step + width, last + width, width)
    )


def plot_residuals(
    fit: Fitted, random_seed: Seed = None, *, ax: Axes | None = None, causes: By = None
) -> Axes:
    """Plot the quantile residuals against normal quantiles."""
    fit = observed_alone(fit, causes)
    ax = residuals(fit, random_seed).plot(ax)
    return legend(ax, *cause_note(fit, causes))


@np.errstate(all="ignore")
def plot_ttt(
    fit: Fitted, *, ax: Axes | None = None, label: str | None = None, color: Colour = None, causes: By = None
) -> Axes:
    """Plot the scaled total time on test of all units together, up to the last failure."""
    fit = as_seen(observed_alone(fit, causes))
    whole = everyone(fit)
    curve = whole.observed()[0]
    if curve is None or len(curve.time) < 2:
        raise DataError("A total-time-on-test plot needs failures at two or more times.")
    ax = axes(ax, "Share of the failures", "Scaled total time on test")
    times = np.append(0, curve.time)
    survival = np.append(1, curve.survival)

    if not _is_drawn(ax, _OBSERVED):
        ax.plot([0, 1], [0, 1], ":", color="0.4", label="Constant hazard")
        marks = {"marker": "o" if len(times) < 100 else None, "markersize": 3, "linewidth": 1}
        _draw_ttt(ax, times, survival, not fit.recorded.has_windows, color="black", label=_OBSERVED, **marks)
    fine = np.union1d(times[:: 1 + len(times) // 100], np.linspace(0, times[-1], 100))
    fitted = np.exp(-whole.values(CUMHAZARD, fine, NO_LIMITS)[0, 0])
    _draw_ttt(ax, fine, fitted, is_stepped=False, **styles([""], fit.model.name, label, color)[0])
    return legend(ax)


def _draw_ttt(ax: Axes, times: np.ndarray, survival: np.ndarray, is_stepped: bool, **style: Any) -> None:
    """Draw the area under a survival curve against the fraction failed, both scaled to end at 1.

    That area is the total time on test. It is summed by rectangles if the curve `is_stepped`, and else by
    trapezoids.
    """
    heights = survival[:-1] if is_stepped else (survival[:-1] + survival[1:]) / 2
    time_on_test = np.append(0, np.cumsum(heights * np.diff(times)))
    x = (1 - survival) / (1 - survival[-1])
    y = time_on_test / time_on_test[-1]
    kept = spread_over(x, y)
    ax.plot(x[kept], y[kept], **style)
