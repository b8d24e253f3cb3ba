"""One description of a model, a fit or an answer, as text and as HTML.

Tables are laid out here, because pandas' `to_string` and `to_html` change a global option while they run.
"""

from __future__ import annotations

import html
import sys
import textwrap
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd


def number(value: float) -> str:
    """Format a number to four significant digits, but in full from ten thousand to ten million."""
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"


@dataclass
class Page:
    """What an object shows of itself: a title, some lines, a table, and notes below it."""

    title: str
    lines: list[str] = field(default_factory=list)
    table: pd.DataFrame | None = None
    notes: list[str] = field(default_factory=list)

    def text(self) -> str:
        notes = [textwrap.fill(note, 100) for note in self.notes]
        return "\n".join([self.title, *self.lines, *self._table_as_text(), *notes])

    def _table_as_text(self) -> list[str]:
        """The lines of the table. A table of words, such as a model's priors, shows only its first column."""
        if self.table is None:
            return []
        holds_only_words = all(dtype.kind == "O" for dtype in self.table.dtypes)
        if holds_only_words:  # they read best from the left
            width = max(map(len, self.table.index))
            return [f"  {name:<{width}}  {row.iloc[0]}" for name, row in self.table.iterrows()]
        return _aligned(self.table)

    def html(self) -> str:
        before = "".join(f"<div>{html.escape(line)}</div>" for line in self.lines)
        after = "".join(f"<div>{html.escape(note)}</div>" for note in self.notes)
        table = "" if self.table is None else _as_html(self.table)
        heading = f"<div><strong>{html.escape(self.title)}</strong></div>"
        # tex2jax_ignore and mathjax_ignore keep notebooks from reading $...$ as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{heading}{before}{table}{after}</div>'


def _cell(value: object) -> str:
    """The text of one cell, with a float rounded by `number`."""
    if not isinstance(value, float | np.floating):
        return str(value)
    return "NaN" if np.isnan(value) else number(float(value))


def _aligned(table: pd.DataFrame) -> list[str]:
    """The lines of a table, with its labels on the left and each column flush right."""
    labels = ["", *map(_cell, table.index)]
    width = max(map(len, [*labels, str(table.index.name or "")]))
    columns = [[label.ljust(width) for label in labels]]
    for name, values in table.items():
        cells = [f" {name}", *map(_cell, values)]
        width = max(map(len, cells))
        columns.append([cell.rjust(width) for cell in cells])
    lines = [" ".join(cells) for cells in zip(*columns, strict=True)]
    if table.index.name is not None:
        lines.insert(1, str(table.index.name))
    return lines


def _as_html(table: pd.DataFrame) -> str:
    """A table with the class by which notebooks style those of pandas."""

    def tagged(tag: str, values: Iterable[object]) -> str:
        return "".join(f"<{tag}>{html.escape(_cell(value))}</{tag}>" for value in values)

    head = f'<tr style="text-align: right;">{tagged("th", [table.index.name or "", *table.columns])}</tr>'
    body = "".join(f"<tr>{tagged('th', row[:1])}{tagged('td', row[1:])}</tr>" for row in table.itertuples())
    return f'<table border="1" class="dataframe"><thead>{head}</thead><tbody>{body}</tbody></table>'


def printable(text: str) -> str:
    """Text that standard output can encode: a letter that it lacks loses its accent, or is escaped."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    for character in set(text):
        if not character.encode(encoding, "ignore"):
            plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore")
            text = text.replace(character, (plain or character.encode("ascii", "backslashreplace")).decode())
    return text


class Displayed:
    """An object that prints its `_page` as text, and shows it as HTML in a notebook."""

    def _page(self) -> Page:
        raise NotImplementedError

    def __repr__(self) -> str:
        return printable(self._page().text())

    def _repr_html_(self) -> str:
        return self._page().html()
