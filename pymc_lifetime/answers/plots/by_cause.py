"""The cumulative incidence of each cause."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...data.table import Table, Times
from ..asking import By
from ..drawing import Colour, axes, band, legend, spread_over, styles, written_out
from ..evaluation import Request
from ..fitted import Fitted
from ..incidence import causes_of, incidence_curves, incidence_of
from .curves import choose_curves, everyone, last_time
from .over_time import band_note, time_grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROWS, _DRAWS = 30, 400  # each value is a quadrature, so fewer stand for a group and for the posterior


def plot_incidence(
    fit: Fitted, newdata: Table | None = None, times: Times | None = None, *, by: By = None,
    level: float = 0.95, interval: str | None = None, ax: Axes | None = None, label: str | None = None,
    color: Colour = None,
) -> Axes:  # fmt: skip
    """Each cause's incidence with bands, over the Aalen-Johansen curves; by default, of all units."""
    causes, grid = causes_of(fit), time_grid(fit, times, start=0.0)[:: 3 if times is None else 1]
    is_whole = newdata is None and by is None
    curves = everyone(fit, _ROWS, _DRAWS) if is_whole else choose_curves(fit, newdata, by, _ROWS, _DRAWS)
    values = [curves.values(incidence_of(name), grid, Request(level, interval=interval)) for name in causes]
    names = [", ".join(filter(None, (name, group))) for group in curves.labels for name in causes]
    ax, looks = (
        axes(ax, fit.time_label, "Fraction failed of the cause"),
        iter(styles(names, "", label, color)),
    )
    notes = band_note(curves, level)
    for group, seen in enumerate(curves.seen):
        colours = [band(ax, grid, each[group], next(looks)) for each in values]
        if seen is not None and any(seen.known_failures) and seen.limit is None:
            curve, observed = incidence_curves(seen)
            steps, notes = (
                np.r_[0, curve.time, last_time(seen)],
                [*band_note(curves, level), "Steps: Aalen-Johansen"],
            )
            for heights, colour in zip(np.pad(observed, [(0, 0), (1, 0)]), colours, strict=True):
                kept = spread_over(steps, heights := np.append(heights, heights[-1]))
                ax.step(steps[kept], heights[kept], where="post", color=colour, linewidth=0.9, alpha=0.85)
    written_out(ax, as_percent=True)
    return legend(ax, *notes)
