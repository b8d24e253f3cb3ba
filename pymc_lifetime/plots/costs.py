"""The cost rate against the age of replacement."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..data.table import Table, Times
from ..drawing.strokes import Colour, axes, band, legend, styles
from ..errors import DataError
from ..predictions.arguments import By, each_row, optional_table, read_times
from ..predictions.by_cause import restrict_causes
from ..predictions.evaluation import Request
from ..predictions.fitted import Fitted, Rows
from ..predictions.replacement import Costs, Policy, best_policy, mention_the_immortal
from .causes import curve_names
from .curves import BANDS, choose_curves
from .data_end import mark_data_end
from .over_time import band_note

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AGES = 60
_FAR_APART = 5
_HEADROOM = 2  # the axis reaches this multiple of the greatest cost rate of running to failure


@np.errstate(all="ignore")
def plot_cost_rate(
    fit: Fitted, newdata: Table | None = None, ages: Times | None = None, *, planned: float | None = None,
    failure: float | None = None, level: float = 0.95, interval: str | None = None, ax: Axes | None = None,
    label: str | None = None, color: Colour = None, causes: By = None,
) -> Axes:  # fmt: skip
    """Plot the mean cost rate with its band, the best age, and the rate of running to failure."""
    costs = Costs.read(planned, failure)
    fit = restrict_causes(fit, causes)
    table = _conditions(fit, newdata)
    curves = choose_curves(fit, table, None)
    rows = each_row(fit, table, 0).rows
    each = [rows[np.array([row])] for row in range(rows.count)]
    policies = [best_policy(fit, row, costs) for row in each]
    mention_the_immortal(fit)
    grid = _grid(fit, rows, policies) if ages is None else np.sort(read_times(fit, ages, "ages"))
    rates = curves.values(costs.quantity, grid, Request(level, interval=interval))
    draws = fit.uncertainty.typical(None)
    rates[:, 0] = [costs.rate_at(row.distribution(draws), grid[:, None]).mean(axis=-1)[0] for row in each]

    unit = fit.observations.unit
    ax = axes(
        ax,
        f"Age of replacement ({unit or fit.names.time})",
        f"Cost per {(unit or 'unit of time').removesuffix('s')}",
    )
    earlier_top = ax.get_ylim()[1] if ax.has_data() else 0.0
    looks = styles(curve_names(curves, causes), fit.model.name, label, color)
    colours = [band(ax, grid, rate, look) for rate, look in zip(rates, looks, strict=True)]
    for policy, colour in zip(policies, colours, strict=True):
        ax.axhline(policy.run_to_failure, color=colour, linestyle=":", linewidth=1.2)
        if grid[0] <= policy.age <= grid[-1]:
            ax.plot(policy.age, policy.cost_rate, "o", color=colour)
    highest = max(max(policy.run_to_failure for policy in policies), np.nanmin(rates[:, 0], axis=1).max())
    if _lie_far_apart(policies):
        ax.set(xscale="log", yscale="log")
        ax.set_ylim(top=_HEADROOM * highest)
    else:
        ax.set_ylim(0, max(_HEADROOM * highest, earlier_top) or None)
        ax.locator_params("x", nbins=6)
    notes = [
        "Dotted: running to failure",
        *band_note(curves, level),
        *mark_data_end(ax, curves, grid, colours),
    ]
    if any(policy.age < np.inf for policy in policies):
        notes.insert(0, "Dot: the best age")
    return legend(ax, *notes, most_inside=2)


def _conditions(fit: Fitted, newdata: Table | None) -> pd.DataFrame:
    """The rows to draw: those given, or else the distinct ones that were fitted, if they are few."""
    if (table := optional_table(newdata)) is not None:
        return table
    fitted = pd.DataFrame(fit.inputs).drop_duplicates() if fit.inputs else pd.DataFrame(index=range(1))
    if len(fitted) > BANDS:
        raise DataError(
            f"The fitted units have {len(fitted):,} different conditions. Give those to draw in `newdata`."
        )
    return fitted


def _grid(fit: Fitted, rows: Rows, policies: list[Policy]) -> np.ndarray:
    """Ages up to well past the best ones, or where none pays, up to that by which most units have failed."""
    best = np.array([policy.age for policy in policies])
    if _lie_far_apart(policies):
        return np.geomspace(best.min() / 3, 3 * best[best < np.inf].max(), _AGES)
    # A cured fraction may leave the later quantiles infinite.
    fractions = np.array([0.001, 0.1, 0.5, 0.9])[:, None]
    quantiles = np.median(rows.distribution(fit.uncertainty.typical()).ppf(fractions), axis=-1)
    late = quantiles.max(axis=1, where=quantiles < np.inf, initial=0)
    last = np.where((best > 0) & (best < np.inf), 3 * best, late).max() or fit.observations.last_age.max()
    return last * (np.arange(1, _AGES + 1) / _AGES) ** 1.5


def _lie_far_apart(policies: list[Policy]) -> bool:
    """Whether the best ages differ so much that only log axes can show them all."""
    ages = [policy.age for policy in policies if policy.age < np.inf]
    return bool(ages) and max(ages) > _FAR_APART * min(ages) > 0
