"""Probability paper, on which the fit's baseline is a straight line."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from ..checks.nonparametric import Curve
from ..data.observations import Observations
from ..data.table import Table, Times
from ..display import number
from ..drawing.strokes import MARKERS, Colour, axes, band, joined, legend, plain_log_axis, spread_over, styles
from ..predictions.arguments import By
from ..predictions.by_cause import restrict_causes
from ..predictions.evaluation import Request, evaluate
from ..predictions.fitted import Fitted
from ..predictions.initial_conditions import as_seen
from ..predictions.quantities import CUMHAZARD, QUANTILE
from .causes import curve_names
from .curves import NO_LIMITS, Curves, choose_curves, last_time
from .data_end import mark_data_end
from .over_time import band_note, time_grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EDGE = 1e-15  # the paper ends this far from 0 and 1
_TIES = 2000  # tied failures each get a point, in a group with up to so many
#: Fractions failed that may get a tick, in order of preference. `_rule` takes those that have room.
_TICKS = np.array([0.1, 0.5, 0.9, *10.0 ** np.arange(-2, -13, -1), 0.99, 0.999, 0.9999, 0.3, 0.7, 0.2, 0.05])


class Paper(NamedTuple):
    """A probability paper: the map from a fraction failed to its height, and the inverse."""

    name: str
    forward: Callable[[np.ndarray], np.ndarray]
    back: Callable[[np.ndarray], np.ndarray]

    def height(self, p: np.ndarray | float) -> np.ndarray:
        """The height of a fraction failed on this paper. It is finite even for 0 and 1."""
        return self.forward(np.asarray(p).clip(_EDGE, 1 - _EDGE))


PAPERS = {
    # At a height of 5 the fraction already rounds to 1, so the cap only prevents an overflow.
    "weibull": Paper(
        "Weibull", lambda p: np.log(-np.log1p(-p)), lambda y: -np.expm1(-np.exp(np.minimum(y, 5)))
    ),
    "normal": Paper("lognormal", special.ndtri, special.ndtr),
    "logistic": Paper("log-logistic", special.logit, special.expit),
}


def plot_probability(
    fit: Fitted, newdata: Table | None = None, times: Times | None = None, *, by: By = None,
    level: float = 0.95, interval: str | None = None, ax: Axes | None = None, label: str | None = None,
    color: Colour = None, paper: str | None = None, causes: By = None,
) -> Axes:  # fmt: skip
    """Plot the fraction failed on probability paper, over the observed points.

    If no unit of a curve failed, so that the data only bound it, its line is the upper bound at `level`.
    """
    fit = as_seen(restrict_causes(fit, causes), newdata)
    curves = choose_curves(fit, newdata, by)
    ax = axes(ax, fit.time_label, "Fraction failed")
    sheet = _paper(fit, ax, paper)
    # An earlier plot on these axes must stay in view. On fresh axes this tuple is empty.
    earlier_ylim = ax.get_ylim() if ax.has_data() else ()
    pairs = zip(curves.observations, curves.observed(), strict=True)
    # Each curve's points are an array of two rows: row 0 holds the times, and row 1 the fractions failed.
    points = [
        _positions(observations.has_windows, curve) if observations and curve else np.empty((2, 0))
        for observations, curve in pairs
    ]
    # A curve that is only a bound has no points. Its values at these two ages set the range instead.
    ages_of_bounds = last_time(fit.recorded) * np.array([0.2, 1.0])
    one_sided = Request(level, "upper", interval, se=True)
    bounds = _bounds(curves, ages_of_bounds, one_sided)
    # The fractions of all curves' points set the vertical range, and their times the horizontal one.
    ends = _range(sheet, np.hstack([np.hstack(points)[1], *bounds.values()]), fit.observations, earlier_ylim)
    shown_times = np.append(np.hstack(points)[0], ages_of_bounds if bounds else [])
    grid = _grid(curves, shown_times, ends) if times is None else time_grid(fit, times)
    values = -np.expm1(-curves.values(CUMHAZARD, grid, Request(level, interval=interval)))
    labels = curve_names(curves, causes)
    for index, bound in _bounds(curves, grid, one_sided).items():
        # The line is the bound itself, and the band reaches from 0 up to it.
        values[index] = bound, np.zeros(len(grid)), bound
        labels[index] = joined(labels[index], f"{100 * level:g}% upper bound")
    colours = []
    for index, look in enumerate(styles(labels, fit.model.name, label, color)):
        marker = MARKERS[index % len(MARKERS)] if points[index].size else None
        # The line carries the marker only for the legend: an empty `markevery` draws none on it.
        colour = band(
            ax, grid, values[index], look | {"marker": marker, "markevery": [], "fillstyle": "none"}
        )
        time, failed = points[index][
            :, spread_over(np.log(points[index][0]), sheet.height(points[index][1]), cells=150)
        ]
        ax.plot(time, failed, marker=marker, linestyle="none", color=colour, fillstyle="none", markersize=5)
        colours.append(colour)
    _rule(ax, sheet, ends)
    notes = band_note(curves, level) if len(bounds) < len(labels) else []
    notes += mark_data_end(ax, curves, grid, colours)
    # The fitted parameters are left out over an earlier plot, where the legend would not say which fit they
    # belong to. They are also left out beside a bound, since without failures they are not determined.
    return legend(ax, *notes, *([] if earlier_ylim or bounds else _estimates(fit)), most_inside=3)


def _bounds(curves: Curves, times: np.ndarray, request: Request) -> dict[int, np.ndarray]:
    """The upper bound on the fraction failed at `times`, by curve number, for curves that are only bounded.

    Where no unit failed, the estimate is a fraction of 0, which probability paper cannot show. Such a curve
    is recognised by having no standard error, but a finite upper limit.
    """
    without_failures = [
        index
        for index, observations in enumerate(curves.observations)
        if observations is None or not observations.failures
    ]
    if not without_failures or not curves.fit.uncertainty.is_open():
        return {}
    cumhazard = evaluate(curves.fit, CUMHAZARD, times, curves.subjects, request)
    is_bounded = np.isnan(cumhazard.se).all(axis=1) & np.isfinite(cumhazard.upper).all(axis=1)
    return {index: -np.expm1(-cumhazard.upper[index]) for index in without_failures if is_bounded[index]}


def _estimates(fit: Fitted) -> list[str]:
    """Lines for the legend that give the fitted parameters, as is usual on probability paper.

    There are none for a model with covariates or for a posterior, which have no single set of values.
    """
    if fit.inputs:
        return []
    coefficients = fit.uncertainty.typical()
    if len(coefficients) > 1:
        return []
    values = fit.model.rows()[:1].distribution(coefficients).params
    return textwrap.wrap(
        ", ".join(f"{name}\u00a0=\u00a0{number(value.item())}" for name, value in values.items()), 45
    )


def _paper(fit: Fitted, ax: Axes, name: str | None) -> Paper:
    """The paper that is named, or else the one that the axes have, or else the one that suits the family."""
    if name is not None and name not in PAPERS:
        raise ValueError(f"`paper` is one of {', '.join(map(repr, PAPERS))}, not {name!r}.")
    # `_rule` leaves the paper's name as the axis' id, so that a second fit is drawn on the same paper.
    used = next((key for key, paper in PAPERS.items() if ax.yaxis.get_gid() == paper.name), None)
    name = name or used or fit.model.rows()[:1].distribution(fit.uncertainty.typical()[:1]).family.paper
    return PAPERS[name]


def _positions(has_windows: bool, curve: Curve) -> np.ndarray:
    """The plotting positions, as a row of times and a row of fractions failed.

    A failure lies halfway up its step of the observed `curve`. Tied failures are spread evenly over their
    step, unless the curve has over `_TIES` failures; then each step gets one point. If the data have windows,
    an inspection has one point, at the top of its step, except at 100%, which the paper cannot show.
    """
    if has_windows:
        return np.array([curve.time, 1 - curve.survival])[:, curve.survival > 0]
    points_per_step = np.ceil(curve.failures if curve.failures.sum() <= _TIES else curve.failures > 0).astype(
        int
    )
    step = np.repeat(np.arange(len(points_per_step)), points_per_step)
    before = np.append(curve.start, curve.survival[:-1])
    # The i-th of a step's k points, counted from 0, lies (i + 0.5) / k of the way through the step.
    share_of_step = (
        np.arange(len(step)) - (points_per_step.cumsum() - points_per_step)[step] + 0.5
    ) / points_per_step[step]
    return np.array([curve.time[step], 1 - (before[step] - share_of_step * (before - curve.survival)[step])])


def _range(
    sheet: Paper, fractions: np.ndarray, observations: Observations, earlier: tuple[float, ...]
) -> np.ndarray:
    """The fractions failed at the bottom and the top of the paper, with a margin around `fractions`.

    The range takes in the height 0, where a line crosses at its scale parameter (63.2% on Weibull paper),
    unless no fraction exceeds 5%. It also holds the `earlier` ends of axes that were drawn on before.
    """
    if not len(fractions):
        # Without points, span from half a unit to the number that failed, as shares of all units.
        fractions = np.clip([0.5, observations.failures], 0.5, observations.units - 0.5) / max(
            observations.units, 1
        )
    heights = sheet.height(fractions)
    if fractions.max() > 0.05:
        heights = np.append(heights, 0.0)
    margin = 0.3 + 0.08 * np.ptp(heights)
    ends = [*sheet.back(np.array([heights.min() - margin, heights.max() + margin])), *earlier]
    return np.clip([min(ends), max(ends)], _EDGE, 1 - 1e-9)


def _grid(curves: Curves, shown: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The times at which lines are drawn.

    They span the data, and where curves without any cross the paper.

    `shown` are the times of the plotted points, and `ends` the fractions at the bottom and the top. A curve
    without observations, such as that of a use condition, may lie far from the data, so the times at which it
    reaches those fractions are taken in.
    """
    last = last_time(curves.fit.recorded)
    times = [shown.min(initial=last) / 2, 1.3 * last]
    if unobserved := [
        index for index, observations in enumerate(curves.observations) if observations is None
    ]:
        crossings = curves.values(QUANTILE, ends, NO_LIMITS)[unobserved, 0].ravel()
        times += crossings[np.isfinite(crossings) & (crossings > 0)].tolist()
    return np.geomspace(min(times), max(times), 100)


def _rule(ax: Axes, sheet: Paper, ends: np.ndarray) -> None:
    """Rule the axes as probability paper between two fractions, with a dotted line at the scale parameter."""
    is_ruled = ax.yaxis.get_gid() == sheet.name
    # The fraction that has failed at the scale parameter: 63.2% on Weibull paper, and 50% on the others.
    mark = float(sheet.back(np.zeros(1))[0])
    ax.set_xscale("log")
    ax.set_yscale("function", functions=(sheet.height, sheet.back))
    ax.yaxis.set_gid(sheet.name)
    ax.set_ylabel(f"Fraction failed ({sheet.name} paper)")
    ticks = list[float]()
    room = np.ptp(sheet.height(ends)) / 16
    # Take ticks in order of preference, each only if it is over 1/16 of the height from all those taken.
    for p in (mark, *_TICKS, *np.outer([3, 2, 5], 10.0 ** np.arange(-2, -13, -1)).ravel()):
        if ends[0] <= p <= ends[1] and all(abs(sheet.height(p) - sheet.height(q)) > room for q in ticks):
            ticks.append(p)
    ticks.sort()
    ax.set_yticks(ticks, [_percent(p, digits=3 if p == mark else 4) for p in ticks])
    if not is_ruled:
        ax.axhline(mark, color="0.45", linestyle=":", linewidth=1)
    ax.set_ylim(*ends)
    ax.set_xmargin(0)
    plain_log_axis(ax.xaxis)
    ax.grid(True, which="both", color="0.92")
    ax.set_axisbelow(True)


def _percent(fraction: float, digits: int) -> str:
    """A fraction as a percentage with so many significant digits, and never with an exponent."""
    return np.format_float_positional(100 * fraction, digits, unique=False, fractional=False, trim="-") + "%"
