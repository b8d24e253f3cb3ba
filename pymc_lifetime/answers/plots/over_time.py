"""Survival and hazard against age."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ...data.observations import Observations
from ...data.table import Table, Times
from ..asking import By, read_times
from ..drawing import Colour, axes, band, legend, make_room, spread_over, styles, written_out
from ..evaluation import Request
from ..fitted import Fitted
from ..nonparametric import Curve, estimator_of
from ..only import only
from ..quantities import CUMHAZARD, HAZARD
from .curves import Curves, choose_curves, last_time

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINE = 11  # the height of a line of numbers at risk, in points


def time_grid(fit: Fitted, times: Times | None, start: float = 0.005) -> np.ndarray:
    if times is not None:
        return np.sort(read_times(fit, times, "times"))
    return (start + (1 - start) * np.linspace(0, 1, 100) ** 1.5) * last_time(fit.recorded)


def band_note(curves: Curves, level: float) -> list[str]:
    return [f"Bands: {100 * level:g}% intervals"] * curves.have_bands


def plot_survival(
    fit: Fitted, newdata: Table | None = None, times: Times | None = None, *, by: By = None,
    level: float = 0.95, interval: str | None = None, ax: Axes | None = None, label: str | None = None,
    color: Colour = None, failed: bool = False, at_risk: bool = False, causes: By = None,
) -> Axes:  # fmt: skip
    """Survival with bands, over the observed curves.

    Args:
        label: What the legend calls this fit.
        color: One colour, or one for each curve.
        failed: Show the fraction failed instead.
        at_risk: Write the numbers at risk below the axes.
    """
    fit = only(fit.as_seen(newdata), causes)
    curves, grid = choose_curves(fit, newdata, by), time_grid(fit, times, start=0.0)
    hazards = curves.values(CUMHAZARD, grid, Request(level, interval=interval))
    ax = axes(ax, fit.time_label, "Fraction failed" if failed else "Survival")
    looks, colours = styles(curves.labels, fit.model.name, label, color), []
    end = np.inf if times is None else grid[-1]
    for hazard, seen, observed, look in zip(hazards, curves.seen, curves.observed(), looks, strict=True):
        colours.append(band(ax, grid, -np.expm1(-hazard) if failed else np.exp(-hazard), look))
        if seen is not None and observed:
            _draw_observed(ax, seen, observed, end, failed, colours[-1])
    written_out(ax, as_percent=failed)
    if at_risk:
        _write_at_risk(ax, curves, colours)
    windows = [seen.has_windows for seen in curves.seen if seen is not None]
    name = next((estimator_of(seen) for seen in curves.seen if seen is not None), "")
    notes = ["Dots: Turnbull" if any(windows) else f"Steps: {name}"] * bool(windows)
    notes += ["from the fit at the first entry"] * any(
        seen is not None and seen.entry.all() for seen in curves.seen
    )
    notes += ["to the fit at the last failure"] * bool(windows and fit.observations.limit is not None)
    return legend(ax, *band_note(curves, level), *notes)


def _draw_observed(
    ax: Axes, seen: Observations, curve: Curve, end: float, failed: bool, colour: Colour
) -> None:
    end = min(end, last_time(seen))
    steps = np.concatenate([[min(seen.entry.min(), end)], curve.time[curve.time <= end], [end]])
    steps = steps[spread_over(steps, curve(steps))]
    dots: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 4}
    style = dots if seen.has_windows else {"linewidth": 0.9, "drawstyle": "steps-post"}
    ax.plot(steps, 1 - curve(steps) if failed else curve(steps), color=colour, alpha=0.85, **style)


def _write_at_risk(ax: Axes, curves: Curves, colours: list[Colour]) -> None:
    low, high = ax.dataLim.intervalx
    ticks = np.array([tick for tick in ax.get_xticks() if max(low, 0) <= tick <= high])
    ax.set_xticks(ticks)  # or a resized figure would move them from their numbers

    def write(text: str, x: float, line: int, **style: Any) -> None:
        place = ax.get_xaxis_transform() if style["ha"] == "center" else ax.transAxes
        offset = 0 if style["ha"] == "center" else -12, -36 - _LINE * line
        style |= {"textcoords": "offset points", "fontsize": "small", "va": "top", "parse_math": False}
        ax.annotate(text, (x, 0), offset, xycoords=place, annotation_clip=False, **style)

    write("At risk", 0, 0, ha="right", fontweight="bold")
    lines = [row for row in zip(curves.labels, curves.seen, colours, strict=True) if row[1] is not None]
    for line, (name, seen, colour) in enumerate(lines, bool(lines and lines[0][0])):
        assert seen is not None
        write(name, 0, line, ha="right", color=colour)
        for tick, count in zip(ticks, seen.at_risk(ticks), strict=True):
            write(f"{count:,.0f}", tick, line, ha="center", color=colour)
    make_room(ax, ax.texts)


def plot_hazard(
    fit: Fitted, newdata: Table | None = None, times: Times | None = None, *, by: By = None,
    level: float = 0.95, interval: str | None = None, ax: Axes | None = None, label: str | None = None,
    color: Colour = None, causes: By = None,
) -> Axes:  # fmt: skip
    """The hazard with bands, on a log axis if the curves lie far apart."""
    fit = only(fit.as_seen(newdata), causes)
    curves, grid = choose_curves(fit, newdata, by), time_grid(fit, times)
    values = curves.values(HAZARD, grid, Request(level, interval=interval))
    ax = axes(ax, fit.time_label, "Hazard")
    earlier = ax.get_ylim()[1] if ax.has_data() else 0.0
    for each, look in zip(values, styles(curves.labels, fit.model.name, label, color), strict=True):
        band(ax, grid, each, look)
    middles = np.median(values[:, 0], axis=1)
    if middles.max() > 20 * middles.min() > 0 or ax.get_yscale() == "log":
        ax.set_yscale("log")
    else:  # a hazard can be infinite at either end, so the ends do not set the range
        uppers = np.where(np.isfinite(values[:, 2]), values[:, 2], values[:, 0])[:, grid > 0.02 * grid[-1]]
        ax.set_ylim(0, max(1.3 * np.quantile(uppers[np.isfinite(uppers)], 0.97), earlier) or None)
    return legend(ax, *band_note(curves, level))
