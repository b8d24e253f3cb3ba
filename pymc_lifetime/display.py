"""One description of a model, a fit or an answer, as text and as HTML."""

from __future__ import annotations

import html
import textwrap
from dataclasses import dataclass, field

import pandas as pd


def number(value: float) -> str:
    return f"{value:,.0f}".replace(",", "") if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"


@dataclass
class Page:
    title: str
    lines: list[str] = field(default_factory=list)
    table: pd.DataFrame | None = None
    notes: list[str] = field(default_factory=list)

    def text(self) -> str:
        notes = [textwrap.fill(note, 100) for note in self.notes]
        return "\n".join([self.title, *self.lines, *self._table_as_text(), *notes])

    def _table_as_text(self) -> list[str]:
        if self.table is None:
            return []
        if all(self.table.dtypes.map(lambda kind: kind.kind == "O")):  # words read best from the left
            width = max(map(len, self.table.index))
            return [f"  {name:<{width}}  {row.iloc[0]}" for name, row in self.table.iterrows()]
        return [self.table.to_string(float_format=number)]

    def html(self) -> str:
        # tex2jax_ignore and mathjax_ignore keep notebooks from reading $...$ as a formula.
        before, after = (
            "".join(f"<div>{html.escape(line)}</div>" for line in part) for part in (self.lines, self.notes)
        )
        with pd.option_context("display.max_colwidth", None):
            table = "" if self.table is None else self.table.to_html(float_format=number, escape=True)
        heading = f"<div><strong>{html.escape(self.title)}</strong></div>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{heading}{before}{table}{after}</div>'


class Displayed:
    def _page(self) -> Page:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._page().text()

    def _repr_html_(self) -> str:
        return self._page().html()
