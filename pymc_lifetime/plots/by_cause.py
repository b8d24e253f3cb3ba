"""The cumulative incidence of each cause."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..checks.aalen_johansen import incidence_curves
from ..data.observations import Observations
from ..data.table import Table, Times
from ..drawing.strokes import Colour, axes, band, joined, legend, spread_over, styles, written_out
from ..predictions.arguments import By
from ..predictions.by_cause import restrict_causes
from ..predictions.evaluation import Request
from ..predictions.fitted import Fitted
from ..predictions.incidence import causes_of, incidence_of
from ..predictions.initial_conditions import as_seen_by_cause
from .causes import cause_note
from .curves import choose_curves, everyone, last_time
from .data_end import mark_data_end
from .over_time import band_note, time_grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROWS = 30  # each value is a quadrature, so fewer stand for a group and for the posterior
_DRAWS = 400


def plot_incidence(
    fit: Fitted, newdata: Table | None = None, times: Times | None = None, *, by: By = None,
    level: float = 0.95, interval: str | None = None, ax: Axes | None = None, label: str | None = None,
    color: Colour = None, causes: By = None,
) -> Axes:  # fmt: skip
    """Plot each cause's incidence with bands, over the Aalen-Johansen curves."""
    shown_causes = causes_of(fit, causes)
    fit = as_seen_by_cause(restrict_causes(fit, causes), newdata)
    # Each value takes a quadrature, so only every third time of the default grid is used.
    grid = time_grid(fit, times, start=0.0)[:: 3 if times is None else 1]
    is_one_group = newdata is None and by is None
    curves = everyone(fit, _ROWS, _DRAWS) if is_one_group else choose_curves(fit, newdata, by, _ROWS, _DRAWS)
    values = [
        curves.values(incidence_of(name), grid, Request(level, interval=interval)) for name in shown_causes
    ]
    names = [joined(name, group) for group in curves.labels for name in shown_causes]
    ax = axes(ax, fit.time_label, "Fraction failed of the cause")
    looks = iter(styles(names, "", label, color))
    has_steps = False
    first_colours = []
    for group, observations in enumerate(curves.observations):
        colours = {
            name: band(ax, grid, incidence[group], next(looks))
            for name, incidence in zip(shown_causes, values, strict=True)
        }
        # Steps need failures of known cause. Under truncation they would be shares of only the units that
        # fail in time, and not comparable with the fitted curves.
        if (
            fit.is_observed
            and observations is not None
            and any(observations.known_failures)
            and not observations.is_truncated
        ):
            _draw_observed(ax, observations, colours)
            has_steps = True
        first_colours.append(colours[shown_causes[0]])
    written_out(ax, as_percent=True)
    notes = cause_note(fit, causes) + band_note(curves, level)
    if has_steps:
        notes.append("Steps: Aalen-Johansen")
    if curves.fit.has_drift:
        notes.append("With drift")
    return legend(ax, *notes, *mark_data_end(ax, curves, grid, first_colours))


def _draw_observed(ax: Axes, observations: Observations, colours: dict[str, Colour]) -> None:
    """The Aalen-Johansen steps of the causes that have a colour."""
    curve, incidences = incidence_curves(observations)
    # Each curve starts from 0 at age 0, and runs level from its last step to the last age in the data.
    steps = np.r_[0, curve.time, last_time(observations)]
    for name, colour in colours.items():
        heights = np.append(0, incidences[observations.causes.index(name)])
        heights = np.append(heights, heights[-1])
        kept = spread_over(steps, heights)
        ax.step(steps[kept], heights[kept], where="post", color=colour, linewidth=0.9, alpha=0.85)
