"""Survival and hazard against age."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..checks.nonparametric import Curve, estimator_of
from ..data.observations import Observations
from ..data.table import Table, Times
from ..drawing.strokes import Colour, axes, band, legend, make_room, spread_over, styles, written_out
from ..predictions.arguments import By, read_times
from ..predictions.by_cause import restrict_causes
from ..predictions.evaluation import Request
from ..predictions.fitted import Fitted
from ..predictions.initial_conditions import as_seen
from ..predictions.quantities import CUMHAZARD, HAZARD
from .causes import curve_names
from .curves import Curves, choose_curves, last_time
from .data_end import mark_data_end
from .truncation import truncation_note

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINE = 13  # the height of a line of numbers at risk, in points
_MOST_MARKS = 120  # more marks of censoring than this would hide the steps
_HEADROOM = 4  # the axis of a hazard ends within so many times the highest curve


def time_grid(fit: Fitted, times: Times | None, start: float = 0.005) -> np.ndarray:
    """The ages at which curves are drawn. By default they run from a share `start` of the last age."""
    if times is not None:
        return np.sort(read_times(fit, times, "times"))
    # The power puts more of the points at early ages, where curves tend to bend most.
    return (start + (1 - start) * np.linspace(0, 1, 100) ** 1.5) * last_time(fit.recorded)


def band_note(curves: Curves, level: float) -> list[str]:
    """The legend's note on the bands, if any are drawn."""
    return [f"Bands: {100 * level:g}% intervals"] if curves.have_bands else []


def plot_survival(
    fit: Fitted, newdata: Table | None = None, times: Times | None = None, *, by: By = None,
    level: float = 0.95, interval: str | None = None, ax: Axes | None = None, label: str | None = None,
    color: Colour = None, failed: bool = False, at_risk: bool = False, causes: By = None,
) -> Axes:  # fmt: skip
    """Plot the survival or the fraction failed with bands, over the observed curves."""
    fit = as_seen(restrict_causes(fit, causes), newdata)
    curves = choose_curves(fit, newdata, by)
    grid = time_grid(fit, times, start=0.0)
    cumhazards = curves.values(CUMHAZARD, grid, Request(level, interval=interval))
    ax = axes(ax, fit.time_label, "Fraction failed" if failed else "Survival")
    looks = styles(curve_names(curves, causes), fit.model.name, label, color)
    colours = []
    end = np.inf if times is None else grid[-1]
    marks = _times_to_mark(curves, end)
    by_curve = zip(cumhazards, curves.observations, curves.observed(), marks, looks, strict=True)
    for cumhazard, observations, observed, censored, look in by_curve:
        colours.append(band(ax, grid, -np.expm1(-cumhazard) if failed else np.exp(-cumhazard), look))
        if observations is not None and observed:
            _draw_observed(ax, observations, observed, end, failed, colours[-1])
            _mark_censored(ax, censored, observed, failed, colours[-1])
    written_out(ax, as_percent=failed)
    if at_risk:
        _write_at_risk(ax, curves, colours)
    notes = band_note(curves, level) + _notes_on_observed(curves)
    if any(map(len, marks)):
        notes.append("Ticks: censored units")
    notes += mark_data_end(ax, curves, grid, colours)
    return legend(ax, *notes, most_inside=3)


def _notes_on_observed(curves: Curves) -> list[str]:
    """The legend's notes on how the observed curves were estimated."""
    groups = [observations for observations in curves.observations if observations is not None]
    if not groups:
        return []
    has_windows = any(observations.has_windows for observations in groups)
    notes = ["Dots: Turnbull" if has_windows else f"Steps: {estimator_of(groups[0])}"]
    # If every unit of a group entered late, its observed curve starts at the height of the fitted one.
    if any(observations.entry.all() for observations in groups):
        notes.append("from the fit at the first entry")
    return notes + truncation_note(groups[0])


def _times_to_mark(curves: Curves, end: float) -> list[np.ndarray]:
    """The times at which each curve's units were censored; none if they are too many to read."""

    def censored(observations: Observations | None) -> np.ndarray:
        if observations is None or observations.has_windows:
            return np.empty(0)
        times = np.unique(observations.lower[observations.informative & ~observations.failed])
        return times[times <= end]

    marks = list(map(censored, curves.observations))
    return marks if sum(map(len, marks)) <= _MOST_MARKS else [np.empty(0)] * len(marks)


def _mark_censored(ax: Axes, times: np.ndarray, curve: Curve, failed: bool, colour: Colour) -> None:
    """Put a tick on the observed curve at each time of censoring."""
    if len(times):
        heights = 1 - curve(times) if failed else curve(times)
        ax.scatter(times, heights, 50, color=colour, marker="|", linewidths=1, zorder=2)


def _draw_observed(
    ax: Axes, observations: Observations, curve: Curve, end: float, failed: bool, colour: Colour
) -> None:
    """Draw an observed curve up to `end`: as steps, or as dots if it is known only at inspections."""
    end = min(end, last_time(observations))
    steps = np.concatenate([[min(observations.entry.min(), end)], curve.time[curve.time <= end], [end]])
    steps = steps[spread_over(steps, curve(steps))]
    dots: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 4}
    style = dots if observations.has_windows else {"linewidth": 0.9, "drawstyle": "steps-post"}
    ax.plot(steps, 1 - curve(steps) if failed else curve(steps), color=colour, alpha=0.85, **style)


def _write_at_risk(ax: Axes, curves: Curves, colours: list[Colour]) -> None:
    """Write each group's numbers at risk below the ticks of the time axis."""
    low, high = ax.dataLim.intervalx
    ticks = np.array([tick for tick in ax.get_xticks() if max(low, 0) <= tick <= high])
    ax.set_xticks(ticks)  # or a resized figure would move them from their numbers

    def write(text: str, x: float, line: int, **style: Any) -> None:
        """Write one entry of the table below the axes. `line` counts down from the heading, which is 0."""
        is_number = style["ha"] == "center"  # the rest are names, to the left of the axes
        place = ax.get_xaxis_transform() if is_number else ax.transAxes
        offset = (0 if is_number else -12, -36 - _LINE * line)
        style |= {"textcoords": "offset points", "fontsize": "medium", "va": "top", "parse_math": False}
        ax.annotate(text, (x, 0), offset, xycoords=place, annotation_clip=False, **style)

    write("At risk", 0, 0, ha="right", fontweight="bold")
    # Each entry is (label, observations, colour). A curve without observations has no numbers at risk.
    observed_groups = [
        row for row in zip(curves.labels, curves.observations, colours, strict=True) if row[1] is not None
    ]
    # A single group without a name shares the heading's line.
    has_names = bool(observed_groups and observed_groups[0][0])
    for line, (name, observations, colour) in enumerate(observed_groups, 1 if has_names else 0):
        assert observations is not None
        write(name, 0, line, ha="right", color=colour)
        for tick, count in zip(ticks, observations.at_risk(ticks), strict=True):
            write(f"{count:,.0f}", tick, line, ha="center", color=colour)
    make_room(ax, ax.texts)


def plot_hazard(
    fit: Fitted, newdata: Table | None = None, times: Times | None = None, *, by: By = None,
    level: float = 0.95, interval: str | None = None, ax: Axes | None = None, label: str | None = None,
    color: Colour = None, causes: By = None,
) -> Axes:  # fmt: skip
    """Plot the hazard with bands, on a log axis if the curves lie far apart."""
    fit = as_seen(restrict_causes(fit, causes), newdata)
    curves = choose_curves(fit, newdata, by)
    grid = time_grid(fit, times)
    values = curves.values(HAZARD, grid, Request(level, interval=interval))
    ax = axes(ax, fit.time_label, "Hazard")
    # Another fit may be on these axes already, and its curves must stay in view.
    earlier_top = ax.get_ylim()[1] if ax.has_data() else 0.0
    looks = styles(curve_names(curves, causes), fit.model.name, label, color)
    colours = [band(ax, grid, hazard, look) for hazard, look in zip(values, looks, strict=True)]
    middles = np.median(values[:, 0], axis=1)
    # On a linear axis, a curve 20 times lower than another could not be read.
    if middles.max() > 20 * middles.min() > 0 or ax.get_yscale() == "log":
        ax.set_yscale("log")
    else:
        # If every curve is 0, None leaves the top of the axis as it is.
        ax.set_ylim(0, max(_top_of_axis(values, grid), earlier_top) or None)
    return legend(ax, *band_note(curves, level), *mark_data_end(ax, curves, grid, colours))


def _top_of_axis(hazards: np.ndarray, grid: np.ndarray) -> float:
    """A height with room for the curves, and for as much of their bands as leaves the curves visible.

    `hazards` are (curve, estimate or lower or upper limit, time).
    """

    def peak(values: np.ndarray) -> float:
        """The height of some curves, without the first 2% of the ages and the highest 3% of the values.

        A hazard can be infinite at either end of its range, and that must not set the axis.
        """
        inner = values[:, grid > 0.02 * grid[-1]]
        return float(np.quantile(inner[np.isfinite(inner)], 0.97))

    estimates = hazards[:, 0]
    with_bands = 1.3 * peak(np.where(np.isfinite(hazards[:, 2]), hazards[:, 2], estimates))
    # Estimates that are all 0 give no scale, so then the bands alone set the height.
    return min(with_bands, _HEADROOM * peak(estimates) or with_bands)
