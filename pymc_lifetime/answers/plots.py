"""Plots of a fit. Each takes matplotlib axes, or makes its own, and returns them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..data.design import NEW_GROUP
from ..data.observations import Observations
from ..data.table import Table, Times, as_table, listing
from ..errors import DataError
from ..families.arrays import Seed
from ..intervals.question import chunks
from .checks import residuals
from .drawing import axes, band, legend, weibull_paper
from .evaluation import (
    CUMHAZARD,
    HAZARD,
    QUANTILE,
    Quantity,
    Request,
    evaluate,
    log_survival,
    read_times,
    rows_and_ages,
)
from .fitted import Fitted
from .nonparametric import survival_curve

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVES = 8  # up to this many values of a covariate each get a curve


def _label(row: pd.Series) -> str:
    return ", ".join(f"{k} = {v:.4g}" if isinstance(v, float) else f"{k} = {v}" for k, v in row.items())


def plot_survival(
    fit: Fitted,
    newdata: Table | None = None,
    times: Times | None = None,
    *,
    by: str | None = None,
    level: float = 0.95,
    interval: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Survival with bands, over the observed curve of the rows that have the same covariates."""
    ax, grid = axes(ax, fit.time_label, "Survival"), _grid(fit, times, start=0.0)
    for label, values, seen in _curves(fit, CUMHAZARD, grid, newdata, by, level, interval):
        colour = band(ax, grid, np.exp(-values[[0, 2, 1]]), label)
        if seen is not None:
            curve, last = (
                survival_curve(seen),
                max(seen.lower.max(), seen.upper[seen.failed].max(initial=0)),
            )
            steps = np.concatenate([[0], curve.time, [last]])
            style: dict[str, Any] = (
                {"linestyle": "none", "marker": "o", "markersize": 4}
                if seen.has_windows
                else {"linewidth": 1, "drawstyle": "steps-post"}
            )
            ax.plot(steps, curve(steps), color=colour, alpha=0.8, **style)
    ax.set_ylim(-0.02, 1.02)
    return legend(ax)


def plot_hazard(
    fit: Fitted,
    newdata: Table | None = None,
    times: Times | None = None,
    *,
    by: str | None = None,
    level: float = 0.95,
    interval: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The hazard with bands, on a log axis if the curves lie far apart."""
    ax, grid = axes(ax, fit.time_label, "Hazard"), _grid(fit, times)
    curves = list(_curves(fit, HAZARD, grid, newdata, by, level, interval))
    for label, values, _ in curves:
        band(ax, grid, values, label)
    middles = np.array([np.median(values[0]) for _, values, _ in curves])
    if middles.max() > 20 * middles.min() > 0:
        ax.set_yscale("log")
    else:
        uppers = np.concatenate(
            [values[2] if np.isfinite(values[2]).any() else values[0] for _, values, _ in curves]
        )
        ax.set_ylim(0, 1.3 * np.quantile(uppers[np.isfinite(uppers)], 0.97) or None)
    return legend(ax)


def plot_probability(
    fit: Fitted,
    newdata: Table | None = None,
    times: Times | None = None,
    *,
    by: str | None = None,
    level: float = 0.95,
    interval: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Weibull probability paper, on which a Weibull is a straight line."""
    ax, seen = axes(ax, fit.time_label, "Fraction failed"), fit.observations
    first = seen.upper[seen.failed & seen.informative].min(initial=_last_time(fit))
    grid = np.geomspace(first / 2, 1.5 * _last_time(fit), 120) if times is None else _grid(fit, times)
    least = min(0.01, 0.2 / seen.units)
    for label, values, part in _curves(fit, CUMHAZARD, grid, newdata, by, level, interval):
        colour = band(ax, grid, -np.expm1(-np.clip(values, 1e-30, 30)), label)
        if part is not None:
            curve = survival_curve(part)
            before = curve.survival if part.has_windows else np.concatenate([[1.0], curve.survival[:-1]])
            failed = 1 - (before + curve.survival)[: len(curve.time)] / 2  # the middle of each step
            ax.plot(curve.time[failed < 1], failed[failed < 1], "o", color=colour, markersize=4)
    weibull_paper(ax, least, 1 - min(0.001, 0.2 / seen.units))
    return legend(ax)


@np.errstate(all="ignore")
def plot_density(fit: Fitted, bins: str | int | ArrayLike = "auto", *, ax: Axes | None = None) -> Axes:
    """The fitted density, averaged over the rows, on a histogram that allows for censoring."""
    ax, seen = axes(ax, fit.time_label, "Density"), fit.observations
    curve, ends = survival_curve(seen), seen.upper[seen.failed & seen.informative]
    if isinstance(bins, str) and seen.has_windows and len(np.unique(ends)) <= 25:
        edges = np.union1d(0.0, ends)
    else:
        edges = np.histogram_bin_edges(ends, bins, (0, _last_time(fit)))
    ax.stairs(-np.diff(curve(edges)) / np.diff(edges), edges, fill=True, color="0.82", label="Observed")
    grid, coefficients = _grid(fit, None), fit.uncertainty.typical()
    sample = np.searchsorted(
        fit.observations.informative_weight.cumsum(),
        (np.arange(400) + 0.5) / 400 * fit.observations.informative_weight.sum(),
    )
    first, inverse = fit.model.rows()[sample].distinct()
    density, shares = np.zeros(len(grid)), np.bincount(inverse) / len(sample)
    for part in chunks(len(first), len(grid) * len(coefficients)):
        life = fit.model.rows()[sample[first[part]]].lives(coefficients)
        density += shares[part] @ life.pdf(grid[:, None]).mean(axis=2)
    ax.plot(grid, density, label=fit.model.name)
    return legend(ax)


def plot_quantiles(
    fit: Fitted,
    covariate: str,
    p: ArrayLike = (0.1, 0.5, 0.9),
    values: ArrayLike | None = None,
    *,
    level: float = 0.95,
    interval: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Quantiles of life against a numeric covariate, over the data; the others are held typical."""
    column = _covariate(fit, covariate)
    if column.dtype == "category":
        raise DataError(f"{covariate!r} is a factor. Use plot_survival(by={covariate!r}).")
    x = (
        np.linspace(column.min(), column.max(), 60)
        if values is None
        else np.sort(np.asarray(values, dtype=float))
    )
    ax, seen, fractions = (axes(ax, covariate, fit.time_label), fit.observations, np.ravel(p))
    rows, ages = rows_and_ages(fit, _typical_rows(fit, covariate, x), 0)
    found = np.array(evaluate(fit, QUANTILE, fractions, rows, ages, Request(level, interval=interval)))
    finite = found[:3][np.isfinite(found[:3]) & (found[:3] > 0)]
    top = 2 * max(finite.max(initial=0), _last_time(fit))
    for k, fraction in enumerate(fractions):
        middle, lower, upper = found[:3, :, k]
        label = f"B{100 * fraction:g}" + " (infinite where not drawn)" * bool(np.isinf(middle).any())
        band(ax, x, [middle, lower, np.minimum(upper, top)], label)
    time = np.where(seen.failed, (seen.lower + seen.upper) / 2, seen.lower)
    for chosen, marker, fill, label in (
        (seen.failed, "o", "black", "Failed"),
        (~seen.failed, "^", "none", "Still running"),
    ):
        if (chosen := chosen & seen.informative).any():
            ax.scatter(
                column[chosen],
                time[chosen],
                s=18,
                marker=marker,
                edgecolors="black",
                facecolors=fill,
                linewidths=0.7,
                label=label,
            )
    ax.set_yscale("log")
    ax.set_ylim(top=top)
    return legend(ax)


def plot_residuals(fit: Fitted, random_seed: Seed = None, *, ax: Axes | None = None) -> Axes:
    """The Q-Q plot of `residuals`."""
    return residuals(fit, random_seed).plot(ax)


@np.errstate(all="ignore")
def plot_ttt(fit: Fitted, *, ax: Axes | None = None) -> Axes:
    """The scaled total time on test, up to the last failure.

    A concave curve means a rising hazard, a convex one a falling hazard, and convex then
    concave a bathtub. The fitted curve is drawn if there are no covariates.
    """
    ax = axes(ax, "Share of the failures", "Scaled total time on test")
    curve = survival_curve(fit.observations)
    if len(curve.time) < 2:
        raise DataError("A total-time-on-test plot needs failures at two or more times.")
    times, survival = np.append(0, curve.time), np.append(1, curve.survival)
    alive = (survival[:-1] + survival[1:]) / 2 if fit.observations.has_windows else survival[:-1]

    def draw(t: np.ndarray, s: np.ndarray, heights: np.ndarray, **style: Any) -> None:
        total = np.append(0, np.cumsum(heights * np.diff(t)))
        ax.plot((1 - s) / (1 - s[-1]), total / total[-1], **style)

    ax.plot([0, 1], [0, 1], ":", color="0.4", label="Constant hazard")
    draw(
        times,
        survival,
        alive,
        color="black",
        marker="o" if len(times) < 100 else None,
        markersize=3,
        linewidth=1,
        label="Observed",
    )
    if not fit.inputs:
        fine = np.union1d(times[:: 1 + len(times) // 200], np.linspace(0, times[-1], 300))
        life = fit.model.rows()[:1].lives(fit.uncertainty.typical())
        fitted = np.exp(log_survival(life, fine[:, None], 0))[0].mean(axis=1)
        draw(fine, fitted, (fitted[:-1] + fitted[1:]) / 2, label=fit.model.name)
    return legend(ax)


def _last_time(fit: Fitted) -> float:
    seen = fit.observations
    return float(np.where(seen.failed, seen.upper, seen.lower)[seen.informative].max())


def _grid(fit: Fitted, times: Times | None, start: float = 0.005) -> np.ndarray:
    return (
        np.linspace(start, 1, 200) * _last_time(fit)
        if times is None
        else np.sort(read_times(fit, times, "times"))
    )


def _covariate(fit: Fitted, name: str) -> pd.Series:
    covariates = fit.inputs
    if name not in covariates:
        raise DataError(
            f"{name!r} is not among the model's covariates: {listing(covariates, 20) or 'it has none'}."
        )
    return covariates[name]


def _typical_rows(fit: Fitted, varied: str, values: ArrayLike) -> pd.DataFrame:
    """Rows that differ in one covariate. They share one new group."""
    typical = {
        k: v.mode()[0] if v.dtype == "category" else v.quantile(0.5, interpolation="lower")
        for k, v in fit.model.covariates.items()
    }
    return as_table({**dict.fromkeys(fit.model.groups, NEW_GROUP), **typical, varied: values})


def _curves(
    fit: Fitted,
    quantity: Quantity,
    grid: np.ndarray,
    newdata: Table | None,
    by: str | None,
    level: float,
    interval: str | None,
) -> Iterator[tuple[str, np.ndarray, Observations | None]]:
    """For each curve: its label, its estimate and limits, and the observations that belong to it."""
    by = by or next(iter(fit.model.covariates), None)
    if newdata is not None:
        table = as_table(newdata, "newdata")
        shown = [name for name in fit.inputs if name in table.columns]
    elif by is not None:
        column = _covariate(fit, by)
        values = column.drop_duplicates().sort_values()
        if len(values) > _CURVES and column.dtype != "category":
            values = column.quantile([0.1, 0.5, 0.9], interpolation="lower").drop_duplicates()
        table, shown = _typical_rows(fit, by, values.tolist()), [by]
    else:
        table, shown = pd.DataFrame(index=[0]), []
    rows, ages = rows_and_ages(fit, table, 0)
    found = np.array(evaluate(fit, quantity, grid, rows, ages, Request(level, interval=interval)))
    for k in range(rows.count):
        seen = fit.observations.take(np.flatnonzero(fit.observations.informative & rows.fitted_like(k)))
        label = _label(table[shown].astype(object).iloc[k]) or fit.model.name
        yield label, found[:3, k], seen if len(seen) >= min(3, len(fit.observations)) else None
