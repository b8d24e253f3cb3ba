"""Probability paper, on which the fit's baseline is a straight line."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special

from ...data.observations import Observations
from ...data.table import Table, Times
from ...display import number
from ..asking import By
from ..drawing import MARKERS, Colour, axes, band, legend, plain_log_axis, spread_over, styles
from ..evaluation import Request
from ..fitted import Fitted
from ..nonparametric import Curve
from ..only import only
from ..quantities import CUMHAZARD, QUANTILE
from .curves import NO_LIMITS, Curves, choose_curves, last_time
from .over_time import band_note, time_grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EDGE = 1e-15  # the paper ends this far from 0 and 1
_TIES = 2000  # tied failures each get a point, in a group with up to so many
_TICKS = np.array([0.1, 0.5, 0.9, *10.0 ** np.arange(-2, -13, -1), 0.99, 0.999, 0.9999, 0.3, 0.7, 0.2, 0.05])


class Paper(NamedTuple):
    name: str
    forward: Callable[[np.ndarray], np.ndarray]
    back: Callable[[np.ndarray], np.ndarray]

    def height(self, p: np.ndarray | float) -> np.ndarray:
        return self.forward(np.asarray(p).clip(_EDGE, 1 - _EDGE))


PAPERS = {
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
    """The fraction failed against log time, over the observed one, which is taken halfway up each step.

    Args:
        paper: "weibull", "normal" or "logistic". By default the one that suits the baseline, or that the
            axes have.
    """
    fit = only(fit.as_seen(newdata), causes)
    curves, ax = choose_curves(fit, newdata, by), axes(ax, fit.time_label, "Fraction failed")
    sheet, earlier = _paper(fit, ax, paper), ax.get_ylim() if ax.has_data() else ()
    pairs = zip(curves.seen, curves.observed(), strict=True)
    points = [
        _positions(seen.has_windows, each) if seen and each else np.empty((2, 0)) for seen, each in pairs
    ]
    ends = _range(sheet, np.hstack(points)[1], fit.observations, earlier)
    grid = _grid(curves, np.hstack(points)[0], ends) if times is None else time_grid(fit, times)
    values = -np.expm1(-curves.values(CUMHAZARD, grid, Request(level, interval=interval)))
    for k, look in enumerate(styles(curves.labels, fit.model.name, label, color)):
        marker = MARKERS[k % len(MARKERS)] if points[k].size else None
        colour = band(ax, grid, values[k], look | {"marker": marker, "markevery": [], "fillstyle": "none"})
        time, failed = points[k][:, spread_over(np.log(points[k][0]), sheet.height(points[k][1]), cells=150)]
        ax.plot(time, failed, marker=marker, linestyle="none", color=colour, fillstyle="none", markersize=5)
    _rule(ax, sheet, ends)
    return legend(ax, *band_note(curves, level), *([] if earlier else _estimates(fit)), most_inside=3)


def _estimates(fit: Fitted) -> list[str]:
    """The parameters of an estimate without covariates, which one reads off such paper."""
    if fit.inputs or len(coefficients := fit.uncertainty.typical()) > 1:
        return []
    values = fit.model.rows()[:1].lives(coefficients).params
    return textwrap.wrap(
        ", ".join(f"{name}\u00a0=\u00a0{number(value.item())}" for name, value in values.items()), 45
    )


def _paper(fit: Fitted, ax: Axes, name: str | None) -> Paper:
    if name is not None and name not in PAPERS:
        raise ValueError(f"`paper` is one of {', '.join(map(repr, PAPERS))}, not {name!r}.")
    used = next((key for key, paper in PAPERS.items() if ax.yaxis.get_gid() == paper.name), None)
    return PAPERS[name or used or fit.model.rows()[:1].lives(fit.uncertainty.typical()[:1]).family.paper]


def _positions(has_windows: bool, curve: Curve) -> np.ndarray:
    """Times and fractions failed. Tied failures share their step; an inspection has one point, at its top."""
    if has_windows:
        return np.array([curve.time, 1 - curve.survival])[:, curve.survival > 0]
    shares = np.ceil(curve.failures if curve.failures.sum() <= _TIES else curve.failures > 0).astype(int)
    step, before = np.repeat(np.arange(len(shares)), shares), np.append(curve.start, curve.survival[:-1])
    part = (np.arange(len(step)) - (shares.cumsum() - shares)[step] + 0.5) / shares[step]
    return np.array([curve.time[step], 1 - (before[step] - part * (before - curve.survival)[step])])


def _range(sheet: Paper, fractions: np.ndarray, seen: Observations, earlier: tuple[float, ...]) -> np.ndarray:
    """The fractions at the bottom and the top. The scale's own line is included, unless it is far off."""
    if not len(fractions):
        fractions = np.clip([0.5, seen.failures], 0.5, seen.units - 0.5) / max(seen.units, 1)
    heights = sheet.height(fractions)
    heights = np.append(heights, [0.0] * bool(fractions.max() > 0.05))
    margin = 0.3 + 0.08 * np.ptp(heights)
    ends = [*sheet.back(np.array([heights.min() - margin, heights.max() + margin])), *earlier]
    return np.clip([min(ends), max(ends)], _EDGE, 1 - 1e-9)


def _grid(curves: Curves, failure_times: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """It spans the data, and reaches where each curve without any crosses the paper."""
    last = last_time(curves.fit.recorded)
    times = [failure_times.min(initial=last) / 2, 1.3 * last]
    if unseen := [k for k, seen in enumerate(curves.seen) if seen is None]:
        crossings = curves.values(QUANTILE, ends, NO_LIMITS)[unseen, 0].ravel()
        times += crossings[np.isfinite(crossings) & (crossings > 0)].tolist()
    return np.geomspace(min(times), max(times), 100)


def _rule(ax: Axes, sheet: Paper, ends: np.ndarray) -> None:
    is_ruled, mark = ax.yaxis.get_gid() == sheet.name, float(sheet.back(np.zeros(1))[0])
    ax.set_xscale("log")
    ax.set_yscale("function", functions=(sheet.height, sheet.back))
    ax.yaxis.set_gid(sheet.name)
    ax.set_ylabel(f"Fraction failed ({sheet.name} paper)")
    ticks, room = list[float](), np.ptp(sheet.height(ends)) / 16
    for p in (mark, *_TICKS, *np.outer([3, 2, 5], 10.0 ** np.arange(-2, -13, -1)).ravel()):
        if ends[0] <= p <= ends[1] and all(abs(sheet.height(p) - sheet.height(q)) > room for q in ticks):
            ticks.append(p)
    ticks.sort()
    ax.set_yticks(
        ticks, [np.format_float_positional(100 * p, 4 - (p == mark), False, False, "-") + "%" for p in ticks]
    )
    if not is_ruled:
        ax.axhline(mark, color="0.45", linestyle=":", linewidth=1)
    ax.set_ylim(*ends)
    ax.set_xmargin(0)
    plain_log_axis(ax.xaxis)
    ax.grid(True, which="both", color="0.92")
    ax.set_axisbelow(True)
