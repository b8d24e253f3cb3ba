"""The plots of results that hold their own numbers: checks, forecasts and profiles."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from ..families.parameters import Parameter
from .strokes import Colour, axes, legend, spread_over

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def dates_as_text(dates: pd.Series) -> list[str]:
    """Dates for a reader, with the time of day only if two fall on one day."""
    days = dates.dt.strftime("%Y-%m-%d").fillna("later")
    return (days if days.is_unique else dates.dt.strftime("%Y-%m-%d %H:%M").fillna("later")).tolist()


def when(line: pd.Series) -> str:
    """The end of a period in words, from its line in a forecast's table."""
    return f"by {line['date']:%Y-%m-%d}" if pd.notna(line.get("date")) else f"within {line['horizon']:g}"


def draw_periods(
    table: pd.DataFrame, cumulative: bool, level: float, time_label: str, colour: Colour, ax: Axes | None
) -> Axes:
    """Draw a forecast's table: a bar for each period, or a line of the failures so far."""
    ax = axes(
        ax,
        f"{time_label} from now",
        "Failures so far" if cumulative else "Failures in the period",
    )
    edges = np.append(0, table["horizon"])
    label = f"{100 * level:g}% prediction interval"
    if np.isinf(edges[-1]):
        raise ValueError("An infinite horizon cannot be drawn. End with a finite one.")
    if cumulative:
        mean, lower, upper = (np.append(0, table[name]) for name in ("mean", "lower", "upper"))
        (line,) = ax.plot(edges, mean, marker="o", markersize=3, color=colour, label="Expected")
        ax.fill_between(edges, lower, upper, color=line.get_color(), alpha=0.16, linewidth=0, label=label)
    else:
        middles = (edges[1:] + edges[:-1]) / 2
        # These columns are `period_mean`, `period_lower` and `period_upper`, in that order.
        mean, lower, upper = table.filter(like="period_").to_numpy().T
        upper = np.where(upper < np.inf, upper, lower)  # a lower bound on renewals has no upper end
        ax.bar(middles, mean, 0.85 * np.diff(edges), color=colour, alpha=0.55, label="Expected")
        # The error bar is centred between its limits, because the mean of a rare count can lie outside them.
        ax.errorbar(
            middles,
            (lower + upper) / 2,
            (upper - lower) / 2,
            fmt="none",
            ecolor="0.2",
            capsize=3,
            label=label,
        )
    if "date" in table:
        # A bar is named by the day on which its period ends.
        places = edges[1:] if cumulative else (edges[1:] + edges[:-1]) / 2
        step = -(-len(places) // 12)
        ax.set_xticks(
            places[::step],
            dates_as_text(table["date"])[::step],
            rotation=45,
            ha="right",
            rotation_mode="anchor",
        )
        ax.set_xlabel("Date" if cumulative else "End of the period")
    elif len(edges) <= 13:
        ax.set_xticks(edges, [f"{edge:,.0f}" if edge >= 10 else f"{edge:.3g}" for edge in edges])
    ax.set_ylim(0, 1.2 * ax.dataLim.y1 or None)  # with room for the legend
    return legend(ax)


def draw_failures(draws: np.ndarray, line: pd.Series, level: float, colour: Colour, ax: Axes | None) -> Axes:
    """Draw the histogram of simulated failures, with the mean and limits in a `line` of their table."""
    ax = axes(ax, f"Failures {when(line)}", "Probability")
    # Each bar covers a whole number of counts, so that there are at most 60 bars.
    width = 1 + np.ptp(draws) // 60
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
    """Draw a predictive check: some replicates and their range, behind the observed curve."""
    ax = axes(ax, time_label, "Incidence" if estimator.startswith("Aalen") else "Survival")
    table = table.sort_values("time")
    # Turnbull's curve is known only at inspections, so its points are joined by lines and not by steps.
    style = "default" if estimator == "Turnbull" else "steps-post"
    # The sorted table's index puts the replicates' times in the same order. Only 60 replicates are drawn.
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
    """Draw the normal Q-Q plot, with the range of each order statistic as a band."""
    ax = axes(ax, "Normal quantile", "Quantile residual")
    count = len(values)
    order = np.argsort(values)
    rank = np.arange(1, count + 1)
    # Blom's approximation to the expected normal order statistics.
    expected = special.ndtri((rank - 0.375) / (count + 0.25))
    kept = spread_over(expected, values[order], cells=400)
    rank = rank[kept]
    order = order[kept]
    expected = expected[kept]
    # The k-th of n uniform order statistics is Beta(k, n + 1 - k).
    limits = (special.ndtri(special.betaincinv(rank, count + 1 - rank, p)) for p in (0.025, 0.975))
    ax.fill_between(expected, *limits, color="0.9", linewidth=0, label="95% range of each point")
    ax.plot(expected, expected, color="0.4", linewidth=1)
    size = 16 if count < 500 else 5
    for exact, label, fill in ((True, "Exact failures", "C0"), (False, "Censored, randomised", "none")):
        chosen = is_exact[order] == exact
        if chosen.any():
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
    """Draw a profile log-likelihood. `modes` has rows of (value, log-likelihood).

    `cutoff` is the log-likelihood at the limits of the interval, and is not drawn unless it is finite. The
    axis is -log(1 - x) for a parameter whose range is all numbers below 1, and logarithmic for a positive
    parameter whose `values` span more than a factor of 30.
    """
    ax = axes(ax, name, "Profile log-likelihood")
    ax.plot(values, loglik)
    if len(modes):
        ax.plot(*modes.T, "o", color="C1", label="Modes")
    if np.isfinite(cutoff):
        ax.axhline(cutoff, color="0.4", linestyle=":", label=f"Limit of the {100 * level:g}% interval")
    # A parameter that is bounded by 1 above, such as some families' theta, may crowd against that bound.
    if domain.lower == -np.inf and domain.upper == 1:
        _scale_below_one(ax, values)
    elif domain.lower == 0 and values[-1] > 30 * values[0] > 0:
        ax.set_xscale("log")
    return legend(ax) if ax.get_legend_handles_labels()[0] else ax


def _scale_below_one(ax: Axes, values: np.ndarray) -> None:
    """Put the horizontal axis on the scale -log(1 - x), with ticks such as -100, 0.9 and 0.999."""
    ax.set_xscale(
        "function", functions=(lambda x: -np.log1p(-np.minimum(x, 1 - 1e-16)), lambda link: -np.expm1(-link))
    )
    ax.set_xlim(values[0], min(values[-1], 1 - 1e-15))
    # A tick at power k is 1 - 10 ** -k, rounded to -(10 ** -k) for a negative k. There are at most 7.
    decades = -np.log1p(-np.minimum(values[[0, -1]], 1 - 1e-15)) / np.log(10)
    powers = np.arange(np.ceil(decades[0]), decades[1], max(1, np.ceil(np.ptp(decades) / 7)))
    if len(powers) > 2:
        ticks = np.where(powers < 0, -(10.0**-powers), 1 - 10.0**-powers)
        ax.set_xticks(ticks, [f"{tick:.15g}" if tick > 0 else f"{tick:g}" for tick in ticks], rotation=20)
