"""Plots that show the shape of all lifetimes together."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...errors import DataError
from ...families.arrays import Seed
from ..drawing import Colour, axes, legend, spread_over, styles
from ..fitted import Fitted
from ..quantities import CUMHAZARD, Quantity
from ..residuals import residuals
from .curves import NO_LIMITS, everyone, last_time
from .over_time import time_grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DENSITY = Quantity("density", "time", lambda life, time, _: life.pdf(time))
_BINS, _INSPECTIONS, _OBSERVED = 60, 25, "Observed"


def _is_drawn(ax: Axes, label: str) -> bool:
    """Whether an earlier fit has put this on the axes."""
    return label in ax.get_legend_handles_labels()[1]


@np.errstate(all="ignore")
def plot_density(
    fit: Fitted, bins: str | int | ArrayLike = "auto", *, ax: Axes | None = None, label: str | None = None,
    color: Colour = None,
) -> Axes:  # fmt: skip
    """The fitted density, averaged over the rows, on a histogram that allows for censoring."""
    fit = fit.as_seen()
    ax, whole, grid = axes(ax, fit.time_label, "Density"), everyone(fit), time_grid(fit, None)
    if not _is_drawn(ax, _OBSERVED) and (curve := whole.observed()[0]):
        edges = _edges(fit, bins)
        ax.stairs(-np.diff(curve(edges)) / np.diff(edges), edges, fill=True, color="0.82", label=_OBSERVED)
    density = whole.values(_DENSITY, grid, NO_LIMITS)[0, 0]
    ax.plot(grid, density, **styles([""], fit.model.name, label, color)[0])
    return legend(ax)


def _edges(fit: Fitted, bins: str | int | ArrayLike) -> np.ndarray:
    """Where times are coarse, a rule's edges move to between them, so that each bin holds as many."""
    seen = fit.recorded
    ends, last = seen.upper[seen.failed & seen.informative], last_time(seen)
    edges, distinct = np.histogram_bin_edges(ends, bins, (0, last)), np.unique(ends)
    if not isinstance(bins, str):
        return edges
    if seen.has_windows and len(distinct) <= _INSPECTIONS:
        return np.union1d(0.0, distinct)
    width, step = last / min(len(edges) - 1, _BINS), np.diff(distinct).min(initial=last)
    if len(distinct) == len(ends) or step < width / 20:
        return np.linspace(0, last, round(last / width) + 1)
    width = step * np.ceil(width / step)
    return np.append(0, np.arange((distinct[0] + step / 2) % step + width, last + width, width))


def plot_residuals(fit: Fitted, random_seed: Seed = None, *, ax: Axes | None = None) -> Axes:
    """The Q-Q plot of `residuals`."""
    return residuals(fit, random_seed).plot(ax)


@np.errstate(all="ignore")
def plot_ttt(fit: Fitted, *, ax: Axes | None = None, label: str | None = None, color: Colour = None) -> Axes:
    """The scaled total time on test of all units together, up to the last failure.

    A concave curve means a rising hazard, a convex one a falling hazard, and convex then concave a bathtub.
    """
    fit = fit.as_seen()
    if (curve := (whole := everyone(fit)).observed()[0]) is None or len(curve.time) < 2:
        raise DataError("A total-time-on-test plot needs failures at two or more times.")
    ax = axes(ax, "Share of the failures", "Scaled total time on test")
    times, survival = np.append(0, curve.time), np.append(1, curve.survival)

    def draw(t: np.ndarray, s: np.ndarray, is_stepped: bool, **style: Any) -> None:
        total = np.append(0, np.cumsum((s[:-1] if is_stepped else (s[:-1] + s[1:]) / 2) * np.diff(t)))
        x, y = (1 - s) / (1 - s[-1]), total / total[-1]
        ax.plot(x[kept := spread_over(x, y)], y[kept], **style)

    if not _is_drawn(ax, _OBSERVED):
        ax.plot([0, 1], [0, 1], ":", color="0.4", label="Constant hazard")
        marks = {"marker": "o" if len(times) < 100 else None, "markersize": 3, "linewidth": 1}
        draw(times, survival, not fit.recorded.has_windows, color="black", label=_OBSERVED, **marks)
    fine = np.union1d(times[:: 1 + len(times) // 100], np.linspace(0, times[-1], 100))
    fitted = np.exp(-whole.values(CUMHAZARD, fine, NO_LIMITS)[0, 0])
    draw(fine, fitted, False, **styles([""], fit.model.name, label, color)[0])
    return legend(ax)
