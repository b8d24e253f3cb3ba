"""Strokes that the plots share, and the plots of checks."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ..families.parameters import Parameter

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.typing import ColorType


def axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    """The given axes or new ones, labelled. A user's names stay text: a $ starts no formula."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(6.4, 4.2), layout="constrained")[1]
    ax.set_xlabel(xlabel, parse_math=False)
    ax.set_ylabel(ylabel, parse_math=False)
    return ax


def legend(ax: Axes) -> Axes:
    for text in ax.legend(frameon=False, fontsize="small").get_texts():
        text.set_parse_math(False)
    return ax


def band(ax: Axes, x: np.ndarray, curves: ArrayLike, label: str) -> ColorType:
    """A line with its interval, from the estimate and its two limits. Returns the colour."""
    middle, lower, upper = np.asarray(curves)
    # matplotlib leaves a label that starts with an underscore out of the legend.
    (line,) = ax.plot(x, middle, label=f" {label}" if label.startswith("_") else label)
    ax.fill_between(x, lower, upper, color=line.get_color(), alpha=0.18, linewidth=0)
    return line.get_color()


def draw_check(
    table: pd.DataFrame,
    replicates: np.ndarray,
    p_value: float,
    level: float,
    estimator: str,
    time_label: str,
    ax: Axes | None,
) -> Axes:
    ax = axes(ax, time_label, "Survival")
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
    limits = (special.ndtri(special.betaincinv(rank, count + 1 - rank, p)) for p in (0.025, 0.975))
    ax.fill_between(expected, *limits, color="0.9", linewidth=0, label="95% range of each point")
    ax.plot(expected, expected, color="0.4", linewidth=1)
    for exact, label, fill in ((True, "Exact failures", "C0"), (False, "Censored, randomised", "none")):
        if (chosen := is_exact[order] == exact).any():
            ax.scatter(
                expected[chosen], values[order][chosen], s=16, edgecolors="C0", facecolors=fill, label=label
            )
    return legend(ax)


def weibull_paper(ax: Axes, least: float, most: float) -> None:
    """Log time against log(-log(1 - F)), labelled in percent."""

    def forward(p: np.ndarray) -> np.ndarray:
        return np.log(-np.log1p(-np.clip(p, 1e-300, 1 - 1e-16)))

    ax.set_xscale("log")
    ax.set_yscale("function", functions=(forward, lambda y: -np.expm1(-np.exp(np.minimum(y, 5)))))
    ticks = [p for p in (*10.0 ** np.arange(-9, -1), 0.03, 0.1, 0.25, 0.5, 0.9, 0.999) if least <= p <= most]
    ax.set_yticks(ticks, [f"{100 * p:g}%" for p in ticks])
    ax.set_ylim(least, most)
    ax.grid(True, which="both", color="0.92")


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
