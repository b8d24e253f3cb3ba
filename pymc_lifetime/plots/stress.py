"""Life against a covariate."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..data.design import NEW_GROUP
from ..data.table import listing
from ..drawing.strokes import DASHES, Colour, axes, band, legend, plain_log_axis, styles
from ..errors import DataError
from ..predictions.arguments import By, each_row
from ..predictions.by_cause import restrict_causes
from ..predictions.evaluation import Request, evaluate
from ..predictions.fitted import Fitted
from ..predictions.initial_conditions import as_seen, has_histories
from ..predictions.lives import read_fractions
from ..predictions.quantities import QUANTILE
from .causes import cause_note, censored_label
from .curves import BANDS, conditions, describe, last_time

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_quantiles(
    fit: Fitted, covariate: str, p: ArrayLike = (0.1, 0.5, 0.9), values: ArrayLike | None = None, *,
    level: float = 0.95, interval: str | None = None, ax: Axes | None = None, label: str | None = None,
    color: Colour = None, at: Mapping[str, object] | None = None, causes: By = None,
) -> Axes:  # fmt: skip
    """Plot quantiles of life against a numeric covariate, over the data."""
    time_label = fit.time_label
    # If units' conditions change, `as_seen` converts their times to those at their initial conditions, and
    # the legend must say so. This is asked first, because the converted fit has no histories.
    are_times_converted = has_histories(fit)
    fit = as_seen(restrict_causes(fit, causes))
    column = _numbers(fit, covariate, at or {})
    fractions = read_fractions(p)
    # `column` has only each unit's initial value. The axis must also span the values that units met later.
    values_in_data = fit.model.covariates.get(covariate, column)
    x = (
        np.linspace(values_in_data.min(), values_in_data.max(), 40)
        if values is None
        else np.sort(np.asarray(values, float))
    )
    # `settings` has a row for each condition, that is, each combination of the other covariates to be drawn.
    settings, rows_by_setting, held = _other_covariates(fit, covariate, dict(at or {}))
    # The curves are those of a new group, and not of any fitted one.
    fixed = dict.fromkeys(fit.model.groups, NEW_GROUP) | held
    table = settings.merge(pd.DataFrame({covariate: x}), how="cross").assign(**fixed)
    summary = evaluate(fit, QUANTILE, fractions, each_row(fit, table, 0), Request(level, interval=interval))
    # The axes of `lives` are the condition, the fraction, the estimate and its two limits, and x.
    lives = np.reshape(summary[:3], (3, len(settings), len(x), -1)).transpose(1, 3, 0, 2)
    ax = axes(ax, covariate, time_label)
    # An infinite upper limit cannot be drawn, so the bands are cut off above all that is finite.
    top = 2 * max(lives[lives < np.inf].max(initial=0), last_time(fit.recorded))
    lives[:, :, 2] = np.minimum(lives[:, :, 2], top)
    names = [_life_label(fraction, lives[:, index, 0]) for index, fraction in enumerate(fractions)]
    notes = cause_note(fit, causes)
    if fit.has_drift:
        notes.append("With drift")
    if held:
        notes.append(f"At {describe(pd.Series(held, dtype=object))}")
    if len(settings) == 1:
        for of_fraction, look in zip(lives[0], styles(names, "", label, color), strict=True):
            band(ax, x, of_fraction, look)
        _draw_units(ax, fit, column, rows_by_setting[0], "black")
        notes.append(f"Bands: {100 * level:g}% intervals")
    else:
        looks = styles([describe(row) for _, row in settings.astype(object).iterrows()], "", label, color)
        for of_condition, rows, look in zip(lives, rows_by_setting, looks, strict=True):
            colour = _draw_condition(ax, x, of_condition, look)
            _draw_units(ax, fit, column, rows, colour)
        # Empty lines give the legend an entry for the dashes of each quantile.
        for name, dashes in zip(names, cycle(DASHES)):
            ax.plot([], [], color="0.3", linestyle=dashes, label=name)
        # Only the first quantile has a band. The first word of its name is the short form, such as "B10".
        notes.append(f"Bands: {100 * level:g}% intervals of {names[0].split()[0]}")
    if are_times_converted and fit.is_observed:
        notes.append("Points: as at each unit's initial conditions")
    _name_the_markers(ax, fit)
    ax.set_yscale("log")
    plain_log_axis(ax.yaxis)
    return legend(ax, *notes, most_inside=7 - len(notes))


def _other_covariates(
    fit: Fitted, covariate: str, held: dict[str, object]
) -> tuple[pd.DataFrame, list[np.ndarray], dict[str, object]]:
    """How to set the covariates other than the `covariate` along the axis.

    The results are a table with a row for each condition that gets its own curves, the fitted rows of each
    condition, and the values that are the same for all curves. Those include the user's, `held`.

    If the other covariates make a few conditions of a designed test, each gets curves. Otherwise they are
    held at typical values, as a single condition.
    """
    others = [name for name in fit.model.covariates if name != covariate and name not in held]
    # The test must be a designed one in all these covariates together, including the one along the axis.
    designed = conditions(fit, others) if conditions(fit, [covariate, *others]) else None
    if designed is not None and len(designed[1]) <= BANDS:
        return *designed, held
    typical = {name: _typical(fit.inputs[name]) for name in others}
    return pd.DataFrame(index=range(1)), [np.flatnonzero(fit.observations.informative)], held | typical


def _life_label(fraction: float, estimates: np.ndarray) -> str:
    """The legend's name for a quantile, such as B10."""
    name = f"B{100 * fraction:g}"
    return f"{name} (infinite where not drawn)" if np.isinf(estimates).any() else name


def _name_the_markers(ax: Axes, fit: Fitted) -> None:
    """Give each kind of point that is drawn an entry in the legend, unless an earlier fit has."""
    for marker, fill, name, chosen in _kinds(fit):
        if chosen.any() and name not in ax.get_legend_handles_labels()[1]:
            ax.plot([], [], marker, color="black", fillstyle=fill, markersize=4, label=name)


def _numbers(fit: Fitted, name: str, held: Mapping[str, object]) -> pd.Series:
    """The fitted values of the covariate along the axis, after checking it and the `held` ones."""
    if unknown := [given for given in (name, *held) if given not in fit.inputs]:
        known = listing(fit.inputs, 20) or "it has none"
        raise DataError(f"{unknown[0]!r} is not among the model's covariates: {known}.")
    if fit.inputs[name].dtype == "category":
        raise DataError(f"{name!r} is a factor. Use plot_survival(by={name!r}).")
    if name in held:
        raise ValueError(f"{name!r} runs along the axis, so `at` cannot hold it.")
    return fit.inputs[name]


def _typical(column: pd.Series) -> object:
    """A factor's commonest level, or a number's median."""
    return column.mode()[0] if column.dtype == "category" else column.quantile(0.5, interpolation="lower")


def _draw_condition(ax: Axes, x: np.ndarray, lives: np.ndarray, look: dict[str, Any]) -> Colour:
    """Draw one condition's quantiles, with a band about the first only. Returns the colour.

    `lives` are (fraction, estimate or limit, x), and `look` holds the condition's colour and label.
    """
    colour = band(ax, x, lives[0], look | {"linestyle": DASHES[0]})
    for index, of_fraction in enumerate(lives[1:], 1):
        ax.plot(x, of_fraction[0], color=colour, linestyle=DASHES[index % len(DASHES)], linewidth=1.2)
    return colour


def _kinds(fit: Fitted) -> list[tuple[str, Any, str, np.ndarray]]:
    """The marker, fill, name and units of each kind of point. Without observations to show, there is none."""
    if not fit.is_observed:
        return []
    failed = fit.observations.failed
    return [("o", "full", "Failed", failed), ("^", "none", censored_label(fit), ~failed)]


def _draw_units(ax: Axes, fit: Fitted, column: pd.Series, rows: np.ndarray, colour: Colour) -> None:
    """Draw the times of some rows against the covariate. Of very many, a fixed sample is drawn."""
    observations = fit.observations
    # A failure in a window is drawn at its middle, and a survivor at its last age.
    time = np.where(observations.failed, (observations.lower + observations.upper) / 2, observations.lower)
    x = column.to_numpy()
    for marker, fill, _, chosen in _kinds(fit):
        drawn = rows[chosen[rows]]
        is_crowded = len(drawn) > 400
        drawn = drawn[np.random.default_rng(0).permutation(len(drawn))[:1500]] if len(drawn) > 1500 else drawn
        size, alpha = (2, 0.3) if is_crowded else (4, 0.9)
        ax.plot(
            x[drawn],
            time[drawn],
            marker,
            color=colour,
            fillstyle=fill,
            markersize=size,
            alpha=alpha,
            zorder=1.5,
        )
