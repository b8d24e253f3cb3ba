"""Strokes that the plots share."""

from __future__ import annotations

import math
import textwrap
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
MARKERS = "os^Dv<>ph*"
DASHES = ("-", "--", ":", "-.")
_CYCLE = 10  # colours that matplotlib has by default
_COLUMNS = 2  # of a legend beside the axes, at most
_PER_COLUMN = 18  # entries in each of them
_NOTE_WIDTH = 45  # characters in a line of a legend's notes
_NOTE_WIDTH_BESIDE = 26  # and in one of a legend beside the axes


def axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    """The given axes or new ones, labelled. A user's names stay text: a $ starts no formula."""
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(6.4, 4.2), layout="constrained")[1]
    ax.set_xlabel(xlabel, parse_math=False)
    ax.set_ylabel(ylabel, parse_math=False)
    return ax


def joined(*parts: str | None) -> str:
    """A legend's label, made of those of the parts that are not empty."""
    return ", ".join(filter(None, parts))


def styles(names: Sequence[str], default: str, label: str | None, colour: Colour) -> list[dict[str, Any]]:
    """The label, colour and dashes of each curve. `default` labels one that has no name.

    `names` tell the curves apart, as in "temp = 80". `label` and `colour` are the user's arguments. Each dict
    of the result holds keywords for `Axes.plot`.
    """
    from matplotlib import colormaps, colors

    count = len(names)
    is_one_colour = colour is not None and colors.is_color_like(colour)
    if colour is None and count > _CYCLE:
        colour = list(colormaps["turbo"](np.linspace(0.03, 0.97, count)))
    colours = [colour] * count if is_one_colour or colour is None else list(colour)
    if len(colours) != count:
        raise ValueError(f"`color` has {len(colours)} colours for {count} curves. Give one, or one for each.")
    dash_count = 1  # dashes tell curves apart only where colours do not
    if is_one_colour:
        dash_count = len(DASHES)
    elif count > _CYCLE:
        dash_count = 2
    texts = [joined(label, name) or default for name in names]
    return [
        {
            "label": f" {text}" if text.startswith("_") else text,  # or the legend would leave it out
            "color": colours[index],
            "linestyle": DASHES[index % dash_count],
        }
        for index, text in enumerate(texts)
    ]


def band(ax: Axes, x: np.ndarray, curves: ArrayLike, style: dict[str, Any]) -> Colour:
    """A line with its interval, from the estimate and its two limits. Returns the colour."""
    middle, lower, upper = np.asarray(curves)
    (line,) = ax.plot(x, middle, **style)
    ax.fill_between(x, lower, upper, color=line.get_color(), alpha=0.16, linewidth=0)
    return line.get_color()


def legend(ax: Axes, *notes: str, most_inside: int = 6) -> Axes:
    """Add a legend headed by notes. A long one goes beside the axes, and a very long one is thinned.

    It is long if it has more than `most_inside` entries.
    """
    handles, labels = ax.get_legend_handles_labels()
    step = max(math.ceil(len(labels) / (_PER_COLUMN * _COLUMNS)), 1)
    if step > 1:
        notes += (f"One curve in {step} is listed",)
    options: dict[str, Any] = {"framealpha": 0.85, "edgecolor": "none", "labelspacing": 0.25}
    is_long = len(labels) > most_inside
    if is_long:
        columns = math.ceil(len(labels[::step]) / _PER_COLUMN)
        options |= {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": columns}
        options |= {"columnspacing": 1, "handlelength": 1.5, "borderaxespad": 0.2}
    size = "small" if len(labels) > _CYCLE else "medium"
    width = _NOTE_WIDTH_BESIDE if is_long else _NOTE_WIDTH
    title = "\n".join(textwrap.fill(note, width, subsequent_indent="  ") for note in notes)
    options |= {"title": title, "fontsize": size, "title_fontsize": size, "alignment": "left"}
    box = ax.legend(handles[::step], labels[::step], **options)
    for text in (*box.get_texts(), box.get_title()):
        text.set_parse_math(False)
    if is_long:
        make_room(ax, [box])
    return ax


def spread_over(x: np.ndarray, y: np.ndarray, cells: int = 1000) -> np.ndarray:
    """The positions of enough points of a monotone curve to draw it, so that huge data plot quickly.

    The curve's length is cut into about `cells` equal pieces. The first point of each piece is kept, and the
    last of all. So crowded stretches are thinned, while isolated points, as in the tails, all stay.
    """
    if len(x) <= 2 * cells:
        return np.arange(len(x))
    # The distance along the curve, from 0 to 2: the shares of the range of x and of y that are covered.
    along = sum(np.abs(values - values[0]) / (np.ptp(values) or 1) for values in (x, y))
    return np.union1d(np.unique(np.floor(along * cells / 2), return_index=True)[1], len(x) - 1)


def plain_log_axis(axis: Axis) -> None:
    """Label a log axis with plain numbers, also between the powers of ten if the axis is short."""
    from matplotlib import ticker

    def written(value: float, _: object) -> str:
        return f"{value:,.10g}" if 1e-4 <= value < 1e10 else f"{value:.0e}"

    low, high = axis.get_view_interval()
    decades = np.log10(high / low)
    multiples = [1, 2, 5]
    if decades > 3:
        multiples = [1]
    elif decades > 2:
        multiples = [1, 3]
    axis.set_major_locator(ticker.LogLocator(subs=multiples, numticks=8))
    axis.set_major_formatter(ticker.FuncFormatter(written))
    axis.set_minor_formatter(ticker.FuncFormatter(written) if decades < 0.6 else ticker.NullFormatter())


def written_out(ax: Axes, as_percent: bool) -> None:
    """Write out the probabilities on the vertical axis, without matplotlib's offset next to 1."""
    from matplotlib import ticker

    formatter = ax.yaxis.get_major_formatter()
    if as_percent:
        ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{100 * value:.6g}%"))
    elif isinstance(formatter, ticker.ScalarFormatter):
        formatter.set_useOffset(False)


def make_room(ax: Axes, artists: Iterable[Artist]) -> None:
    """Shrink the axes until what hangs on them is on the canvas, unless a layout engine sees to that."""
    from matplotlib.transforms import Bbox

    if ax.figure.get_layout_engine() is None:
        taken = Bbox.union([artist.get_window_extent() for artist in artists])
        (left, bottom), (right, _) = ax.figure.transFigure.inverted().transform(taken.padded(4))
        x0, y0, x1, y1 = ax.get_position(original=True).extents
        # Move each edge in by the overhang, in shares of the figure, but not so far that the axes vanish.
        x0 = x0 + min(max(-left, 0), 0.3)
        y0 = y0 + min(max(-bottom, 0), 0.5)
        x1 = x1 - min(max(right - 1, 0), 0.5)
        ax.set_position((x0, y0, x1 - x0, y1 - y0))
