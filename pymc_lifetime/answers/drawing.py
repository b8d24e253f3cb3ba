"""Strokes that the plots share."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

#: One of matplotlib's colours or a list of them; None takes the next.
Colour: TypeAlias = Any
MARKERS, DASHES = "os^Dv<>ph*", ("-", "--", ":", "-.")
_CYCLE = 10  # colours that matplotlib has by default
_PER_COLUMN, _COLUMNS = 20, 3  # entries of a legend beside the axes


def axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    """The given axes or new ones, labelled. A user's names stay text: a $ starts no formula."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(6.4, 4.2), layout="constrained")[1]
    ax.set_xlabel(xlabel, parse_math=False)
    ax.set_ylabel(ylabel, parse_math=False)
    return ax


def styles(names: Sequence[str], default: str, label: str | None, colour: Colour) -> list[dict[str, Any]]:
    """The label, colour and dashes of each curve. `default` labels one that has no name."""
    from matplotlib import colormaps, colors

    count, is_one = len(names), colour is not None and colors.is_color_like(colour)
    if colour is None and count > _CYCLE:
        colour = list(colormaps["turbo"](np.linspace(0.03, 0.97, count)))
    each = [colour] * count if is_one or colour is None else list(colour)
    if len(each) != count:
        raise ValueError(f"`color` has {len(each)} colours for {count} curves. Give one, or one for each.")
    texts = [", ".join(filter(None, (label, name))) or default for name in names]
    return [
        {
            "label": f" {text}" if text.startswith("_") else text,  # or the legend would leave it out
            "color": each[k],
            "linestyle": DASHES[k % (len(DASHES) if is_one else 2 if count > _CYCLE else 1)],
        }
        for k, text in enumerate(texts)
    ]


def band(ax: Axes, x: np.ndarray, curves: ArrayLike, style: dict[str, Any]) -> Colour:
    """A line with its interval, from the estimate and its two limits. Returns the colour."""
    middle, lower, upper = np.asarray(curves)
    (line,) = ax.plot(x, middle, **style)
    ax.fill_between(x, lower, upper, color=line.get_color(), alpha=0.16, linewidth=0)
    return line.get_color()


def legend(ax: Axes, *notes: str, most_inside: int = 6) -> Axes:
    """A long one goes beside the axes, and shows evenly spaced entries if it is longer still."""
    handles, labels = ax.get_legend_handles_labels()
    step = math.ceil(len(labels) / (_PER_COLUMN * _COLUMNS))
    notes += (f"One curve in {step} is listed",) * (step > 1)
    options: dict[str, Any] = {
        "fontsize": "small",
        "framealpha": 0.85,
        "edgecolor": "none",
        "alignment": "left",
    }
    if is_long := len(labels) > most_inside:
        columns = math.ceil(len(labels[::step]) / _PER_COLUMN)
        options |= {"fontsize": "x-small", "loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": columns}
        options |= {"labelspacing": 0.25, "columnspacing": 1, "handlelength": 1.5, "borderaxespad": 0.2}
    box = ax.legend(
        handles[::step], labels[::step], title="\n".join(notes), title_fontsize="x-small", **options
    )
    for text in (*box.get_texts(), box.get_title()):
        text.set_parse_math(False)
    if is_long:
        make_room(ax, [box])
    return ax


def spread_over(x: np.ndarray, y: np.ndarray, cells: int = 1000) -> np.ndarray:
    """The positions of enough points of a monotone curve to draw it, with the sparse ones all kept."""
    if len(x) <= 2 * cells:
        return np.arange(len(x))
    along = sum(np.abs(values - values[0]) / (np.ptp(values) or 1) for values in (x, y))
    return np.union1d(np.unique(np.floor(along * cells / 2), return_index=True)[1], len(x) - 1)


def plain_log_axis(axis: Axis) -> None:
    """Numbers written out, and between the powers of ten where the axis is short."""
    from matplotlib import ticker

    def written(value: float, _: object) -> str:
        return f"{value:,.10g}" if 1e-4 <= value < 1e10 else f"{value:.0e}"

    low, high = axis.get_view_interval()
    decades = np.log10(high / low)
    axis.set_major_locator(
        ticker.LogLocator(subs=(1,) if decades > 3 else (1, 3) if decades > 2 else (1, 2, 5), numticks=8)
    )
    axis.set_major_formatter(ticker.FuncFormatter(written))
    axis.set_minor_formatter(ticker.FuncFormatter(written) if decades < 0.6 else ticker.NullFormatter())


def written_out(ax: Axes, as_percent: bool) -> None:
    """Probabilities on the vertical axis, without the offset that matplotlib gives those next to 1."""
    from matplotlib import ticker

    if as_percent:
        ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{100 * value:.6g}%"))
    elif isinstance(formatter := ax.yaxis.get_major_formatter(), ticker.ScalarFormatter):
        formatter.set_useOffset(False)


def make_room(ax: Axes, artists: Iterable[Artist]) -> None:
    """Shrink the axes until what hangs on them is on the canvas, unless a layout engine sees to that."""
    from matplotlib.transforms import Bbox

    if ax.figure.get_layout_engine() is None:
        taken = Bbox.union([each.get_window_extent() for each in artists])
        (left, bottom), (right, _) = ax.figure.transFigure.inverted().transform(taken.padded(4))
        x0, y0, x1, y1 = ax.get_position(original=True).extents
        x0, y0, x1 = (
            x0 + min(max(-left, 0), 0.3),
            y0 + min(max(-bottom, 0), 0.5),
            x1 - min(max(right - 1, 0), 0.5),
        )
        ax.set_position((x0, y0, x1 - x0, y1 - y0))
