"""The mark on a plot where the data end."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..drawing.strokes import Colour
from ..predictions.data_end import DataEnd, central_draw
from ..predictions.quantities import Quantity
from .curves import Curves

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOGETHER = 0.02  # ends that differ by less than this share are marked as one


@np.errstate(all="ignore")
def mark_data_end(ax: Axes, curves: Curves, grid: np.ndarray, colours: Sequence[Colour]) -> list[str]:
    """Draw a dashed line at the end of the data for each curve that runs past it. Returns the legend's note.

    Curves that end together share a grey line. Curves too many for bands get no lines of their own.
    """
    ends = _ends(curves)
    if np.ptp(ends) <= _TOGETHER * ends.min():
        marks = [(ends.mean(), "0.4")]
    else:
        marks = list(zip(ends, colours, strict=True)) if curves.have_bands else []
    shown = [(age, colour) for age, colour in marks if grid[0] < age < 0.999 * grid[-1]]
    for age, colour in shown:
        # A span without width is no line of `ax.lines`, where scripts look for the curves.
        ax.axvspan(age, age, fill=False, edgecolor=colour, linestyle=(0, (4, 6)), linewidth=0.9, zorder=1)
    measure = ", in exposure" if curves.fit.inputs else ""
    return [f"Dashes: end of the data{measure}"] if shown else []


def _ends(curves: Curves) -> np.ndarray:
    """The age at which the data end for each curve; for a group of units, their mean."""
    data_end = DataEnd.of(curves.fit)
    draw = central_draw(curves.fit)
    end = Quantity("end of the data", None, lambda life, *_: data_end.ages(life, draw))
    values = curves.subjects.values(end, draw, np.arange(len(curves.labels)))(np.zeros((1, 1, 1)))
    return np.broadcast_to(values, (len(curves.labels), 1, 1)).ravel()
