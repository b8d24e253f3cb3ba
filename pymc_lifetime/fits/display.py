"""One description of a model or a fit, as text and as HTML."""

from __future__ import annotations

import html
import textwrap
from dataclasses import dataclass, field

import pandas as pd

from ..data.observations import Observations
from ..likelihood.specification import Specification

_KINDS = {
    "exact": "failures",
    "right": "right-censored",
    "left": "left-censored",
    "interval": "interval-censored",
}


def number(value: float) -> str:
    return f"{value:,.0f}".replace(",", "") if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"


@dataclass
class Page:
    title: str
    lines: list[str]
    table: pd.DataFrame
    notes: list[str] = field(default_factory=list)

    def text(self) -> str:
        if all(self.table.dtypes.map(lambda kind: kind.kind == "O")):  # words read best from the left
            width = max(map(len, self.table.index))
            table = "\n".join(f"  {name:<{width}}  {row.iloc[0]}" for name, row in self.table.iterrows())
        else:
            table = self.table.to_string(float_format=number)
        notes = [textwrap.fill(note, 100) for note in self.notes]
        return "\n".join([self.title, *self.lines, table, *notes])

    def html(self) -> str:
        # tex2jax_ignore and mathjax_ignore keep notebooks from reading $...$ as a formula.
        before, after = (
            "".join(f"<div>{html.escape(line)}</div>" for line in part) for part in (self.lines, self.notes)
        )
        with pd.option_context("display.max_colwidth", None):
            table = self.table.to_html(float_format=number, escape=True)
        heading = f"<div><strong>{html.escape(self.title)}</strong></div>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{heading}{before}{table}{after}</div>'


class Displayed:
    def _page(self) -> Page:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._page().text()

    def _repr_html_(self) -> str:
        return self._page().html()


def headline(spec: Specification) -> str:
    link = f", {spec.options.link} link" * (spec.options.link != "log")
    others = "".join(
        f"; {name} ~ {text.split('~')[-1].strip()}" for name, text in spec.options.formulas.items()
    )
    return f"{spec.family}{link}: {spec.options.formula}{others}"


def count_units(seen: Observations) -> list[str]:
    """The counts of failures and censored units, and the unit of time."""
    parts = [
        f"{seen.counts[kind]:,.10g} {name}"
        for kind, name in _KINDS.items()
        if seen.counts[kind] or kind == "right" or (kind == "exact" and not seen.has_windows)
    ]
    if seen.delayed:
        parts.append(f"{seen.weight[(seen.entry > 0) & seen.informative].sum():,.10g} entered late")
    rows = f" in {len(seen):,} rows" * (seen.units != len(seen))
    lines = [f"{seen.units:,.10g} units{rows}: {', '.join(parts)}"]
    if seen.unit:
        lines.append(f"Times are in {seen.unit}.")
    return lines


def census(spec: Specification) -> list[str]:
    """`count_units`, and how the table was read."""
    lines = count_units(spec.observations)
    if spec.unused_status:
        lines.append(
            f"Every row counts as a failure. To use the column {spec.unused_status[0]!r}, name it "
            "in `event=`."
        )
    for name in dict.fromkeys(name for d in spec.structure.designs for name in d.text_as_numbers):
        lines.append(
            f"The text in {name!r} was read as numbers, with one slope. For levels, write C({name})."
        )
    return lines
