"""The plots of results that hold their own numbers: checks, forecasts and profiles."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from ..families.parameters import Parameter
from .drawing import Colour, axes, legend, spread_over

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_periods(
    table: pd.DataFrame, cumulative: bool, level: float, time_label: str, colour: Colour, ax: Axes | None
) -> Axes:
    ax = axes(
        ax,
        f"{time_label} from now",
        "Failures so far" if cumulative else "Failures in the period",
    )
    edges, label = np.append(0, table["horizon"]), f"{100 * level:g}% prediction interval"
    if np.isinf(edges[-1]):
        raise ValueError("An infinite horizon cannot be drawn. End with a finite one.")
    if cumulative:
        mean, lower, upper = (np.append(0, table[name]) for name in ("mean", "lower", "upper"))
        (line,) = ax.plot(edges, mean, marker="o", markersize=3, color=colour, label="Expected")
        ax.fill_between(edges, lower, upper, color=line.get_color(), alpha=0.16, linewidth=0, label=label)
    else:
        middles, (mean, lower, upper) = (
            (edges[1:] + edges[:-1]) / 2,
            table.filter(like="period_").to_numpy().T,
        )
        ax.bar(middles, mean, 0.85 * np.diff(edges), color=colour, alpha=0.55, label="Expected")
        ax.errorbar(
            middles,
            (lower + upper) / 2,
            (upper - lower) / 2,
            fmt="none",
            ecolor="0.2",
            capsize=3,
            label=label,
        )
    if len(edges) <= 13:
        ax.set_xticks(edges, [f"{edge:,.0f}" if edge >= 10 else f"{edge:.3g}" for edge in edges])
    ax.set_ylim(0, 1.2 * ax.dataLim.y1 or None)  # with room for the legend
    return legend(ax)


def draw_failures(draws: np.ndarray, line: pd.Series, level: float, colour: Colour, ax: Axes | None) -> Axes:
    """`line` is that of the forecast's table."""
    ax, width = axes(ax, f"Failures within {line['horizon']:g}", "Probability"), 1 + np.ptp(draws) // 60
    edges = np.arange(draws.min() - 0.5, draws.max() + width, width)
    shares = np.histogram(draws, edges)[0] / len(draws)
    ax.bar(edges[:-1] + width / 2, shares, 0.9 * width, color=colour, alpha=0.55)
    ax.axvline(line["mean"], color="0.2", label="Expected")
    ends = np.clip([line["lower"] - 0.5, line["upper"] + 0.5], edges[0], edges[-1])
    ax.axvspan(*ends, color="0.92", zorder=0, label=f"{100 * level:g}% prediction interval")
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    return legend(ax)


def draw_check(
    table: pd.DataFrame,
    replicates: np.ndarray,
    p_value: float,
    level: float,
    estimator: str,
    time_label: str,
    ax: Axes | None,
) -> Axes:
    ax = axes(ax, time_label, "Incidence" if estimator.startswith("Aalen") else "Survival")
    table = table.sort_values("time")
    style = "default" if estimator == "Turnbull" else "steps-post"
    lines = ax.plot(
        table.time, replicates[:60, table.index].T, color="C0", alpha=0.2, linewidth=0.7, drawstyle=style
    )
    lines[0].set_label("Replicates")
    for end, label in (("lower", f"Their {100 * level:g}% range"), ("upper", None)):
        ax.plot(table.time, table[end], "--", color="C0", linewidth=1.2, drawstyle=style, label=label)
    marker = "o" if style == "default" and len(table) < 40 else None
    ax.plot(table.time, table.observed, color="black", drawstyle=style, marker=marker, label=estimator)
    ax.set_title(f"Predictive check: p = {p_value:.3f}")
    return legend(ax)


def draw_residuals(values: np.ndarray, is_exact: np.ndarray, ax: Axes | None) -> Axes:
    ax = axes(ax, "Normal quantile", "Quantile residual")
    count, order = len(values), np.argsort(values)
    rank = np.arange(1, count + 1)
    expected = special.ndtri((rank - 0.375) / (count + 0.25))
    kept = spread_over(expected, values[order], cells=400)
    rank, order, expected = rank[kept], order[kept], expected[kept]
    limits = (special.ndtri(special.betaincinv(rank, count + 1 - rank, p)) for p in (0.025, 0.975))
    ax.fill_between(expected, *limits, color="0.9", linewidth=0, label="95% range of each point")
    ax.plot(expected, expected, color="0.4", linewidth=1)
    size = 16 if count < 500 else 5
    for exact, label, fill in ((True, "Exact failures", "C0"), (False, "Censored, randomised", "none")):
        if (chosen := is_exact[order] == exact).any():
            ax.scatter(
                expected[chosen], values[order][chosen], size, edgecolors="C0", facecolors=fill, label=label
            )
    return legend(ax)


def draw_profile(
    name: str,
    values: np.ndarray,
    loglik: np.ndarray,
    modes: np.ndarray,
    cutoff: float,
    level: float,
    domain: Parameter,
    ax: Axes | None,
) -> Axes:
    """`modes` has rows of (value, log-likelihood). A wide range is drawn on the parameter's link."""
    ax = axes(ax, name, "Profile log-likelihood")
    ax.plot(values, loglik)
    if len(modes):
        ax.plot(*modes.T, "o", color="C1", label="Modes")
    if np.isfinite(cutoff):
        ax.axhline(cutoff, color="0.4", linestyle=":", label=f"Limit of the {100 * level:g}% interval")
    if domain.lower == -np.inf and domain.upper == 1:
        ax.set_xscale(
            "function", functions=(lambda t: -np.log1p(-np.minimum(t, 1 - 1e-16)), lambda u: -np.expm1(-u))
        )
        ax.set_xlim(values[0], min(values[-1], 1 - 1e-15))
        reach = -np.log1p(-np.minimum(values[[0, -1]], 1 - 1e-15)) / np.log(10)
        powers = np.arange(np.ceil(reach[0]), reach[1], max(1, np.ceil(np.ptp(reach) / 7)))
        if len(powers) > 2:
            ticks = np.where(powers < 0, -(10.0**-powers), 1 - 10.0**-powers)
            ax.set_xticks(ticks, [f"{t:.15g}" if t > 0 else f"{t:g}" for t in ticks], rotation=20)
    elif domain.lower == 0 and values[-1] > 30 * values[0] > 0:
        ax.set_xscale("log")
    return legend(ax) if ax.get_legend_handles_labels()[0] else ax
