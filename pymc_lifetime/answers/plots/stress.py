"""Life against a covariate."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...data.design import NEW_GROUP
from ...data.table import listing
from ...errors import DataError
from ..asking import each_row
from ..drawing import DASHES, Colour, axes, band, legend, plain_log_axis, styles
from ..evaluation import Request, evaluate
from ..fitted import Fitted
from ..predictions import read_fractions
from ..quantities import QUANTILE
from .curves import BANDS, conditions, describe, last_time

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_quantiles(
    fit: Fitted, covariate: str, p: ArrayLike = (0.1, 0.5, 0.9), values: ArrayLike | None = None, *,
    level: float = 0.95, interval: str | None = None, ax: Axes | None = None, label: str | None = None,
    color: Colour = None, at: Mapping[str, object] | None = None,
) -> Axes:  # fmt: skip
    """Quantiles of life against a numeric covariate, over the data.

    Args:
        at: Values at which to hold other covariates. If the rest make a few test conditions, each gets its
            curves. Else they are held at their medians or commonest levels, which the legend states.
    """
    fit = fit.as_seen()
    column, fractions, held = _numbers(fit, covariate, at or {}), read_fractions(p), dict(at or {})
    x = np.linspace(column.min(), column.max(), 40) if values is None else np.sort(np.asarray(values, float))
    others = [name for name in fit.model.covariates if name != covariate and name not in held]
    found = conditions(fit, others) if conditions(fit, [covariate, *others]) else None
    if found is None or len(found[1]) > BANDS:
        held |= {name: _typical(fit.inputs[name]) for name in others}
        found = pd.DataFrame(index=range(1)), [np.flatnonzero(fit.observations.informative)]
    (tests, groups), fixed = found, dict.fromkeys(fit.model.groups, NEW_GROUP) | held
    table = tests.merge(pd.DataFrame({covariate: x}), how="cross").assign(**fixed)
    summary = evaluate(fit, QUANTILE, fractions, each_row(fit, table, 0), Request(level, interval=interval))
    lives = np.reshape(summary[:3], (3, len(tests), len(x), -1)).transpose(1, 3, 0, 2)
    ax, top = (
        axes(ax, covariate, fit.time_label),
        2 * max(lives[lives < np.inf].max(initial=0), last_time(fit.recorded)),
    )
    lives[:, :, 2] = np.minimum(lives[:, :, 2], top)
    names = [
        f"B{100 * q:g}" + " (infinite where not drawn)" * bool(np.isinf(lives[:, k, 0]).any())
        for k, q in enumerate(fractions)
    ]
    notes = [f"At {describe(pd.Series(held, dtype=object))}"] * bool(held)
    if len(tests) == 1:
        for each, look in zip(lives[0], styles(names, "", label, color), strict=True):
            band(ax, x, each, look)
        _draw_units(ax, fit, column, groups[0], "black")
        notes.append(f"Bands: {100 * level:g}% intervals")
    else:
        looks = styles([describe(row) for _, row in tests.astype(object).iterrows()], "", label, color)
        for own, rows, look in zip(lives, groups, looks, strict=True):
            _draw_units(ax, fit, column, rows, _draw_condition(ax, x, own, look))
        for name, dashes in zip(names, DASHES * len(names), strict=False):
            ax.plot([], [], color="0.3", linestyle=dashes, label=name)
        notes.append(f"Bands: {100 * level:g}% intervals of {names[0].split()[0]}")
    for marker, fill, name, chosen in _kinds(fit):
        if chosen.any() and name not in ax.get_legend_handles_labels()[1]:
            ax.plot([], [], marker, color="black", fillstyle=fill, markersize=4, label=name)
    ax.set_yscale("log")
    plain_log_axis(ax.yaxis)
    return legend(ax, *notes)


def _numbers(fit: Fitted, name: str, held: Mapping[str, object]) -> pd.Series:
    if unknown := [each for each in (name, *held) if each not in fit.inputs]:
        known = listing(fit.inputs, 20) or "it has none"
        raise DataError(f"{unknown[0]!r} is not among the model's covariates: {known}.")
    if fit.inputs[name].dtype == "category":
        raise DataError(f"{name!r} is a factor. Use plot_survival(by={name!r}).")
    if name in held:
        raise ValueError(f"{name!r} runs along the axis, so `at` cannot hold it.")
    return fit.inputs[name]


def _typical(column: pd.Series) -> object:
    return column.mode()[0] if column.dtype == "category" else column.quantile(0.5, interpolation="lower")


def _draw_condition(ax: Axes, x: np.ndarray, lives: np.ndarray, look: dict[str, Any]) -> Colour:
    colour = band(ax, x, lives[0], look | {"linestyle": DASHES[0]})
    for k, each in enumerate(lives[1:], 1):
        ax.plot(x, each[0], color=colour, linestyle=DASHES[k % len(DASHES)], linewidth=1.2)
    return colour


def _kinds(fit: Fitted) -> list[tuple[str, Any, str, np.ndarray]]:
    seen = fit.observations
    return [("o", "full", "Failed", seen.failed), ("^", "none", "Still running", ~seen.failed)]


def _draw_units(ax: Axes, fit: Fitted, column: pd.Series, rows: np.ndarray, colour: Colour) -> None:
    seen = fit.observations
    time, x = np.where(seen.failed, (seen.lower + seen.upper) / 2, seen.lower), column.to_numpy()
    for marker, fill, _, chosen in _kinds(fit):
        own = rows[chosen[rows]]
        is_crowded = len(own) > 400
        own = own[np.random.default_rng(0).permutation(len(own))[:1500]] if len(own) > 1500 else own
        size, alpha = (2, 0.3) if is_crowded else (4, 0.9)
        ax.plot(
            x[own], time[own], marker, color=colour, fillstyle=fill, markersize=size, alpha=alpha, zorder=1.5
        )
