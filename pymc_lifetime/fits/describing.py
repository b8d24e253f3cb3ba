"""A model and its data, in a few lines."""

from __future__ import annotations

import numpy as np

from ..data.observations import Observations
from ..likelihood.specification import Specification

_KINDS = {
    "exact": "failures",
    "right": "right-censored",
    "left": "left-censored",
    "interval": "interval-censored",
}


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
    if seen.limit is not None:
        parts.append(f"{seen.informative_weight[seen.limit < np.inf].sum():,.10g} right-truncated")
    rows = f" in {len(seen):,} rows" * (seen.units != len(seen))
    lines = [f"{seen.units:,.10g} units{rows}: {', '.join(parts)}"]
    if seen.causes:
        each = [f"{count:,.10g} {name}" for name, count in zip(seen.causes, seen.known_failures, strict=True)]
        lines.append(f"Failures by cause: {', '.join(each)}, {seen.unknown_failures:,.10g} unknown")
    if seen.unit:
        lines.append(f"Times are in {seen.unit}.")
    return lines


def census(spec: Specification) -> list[str]:
    """`count_units`, and how the table was read."""
    lines = count_units(spec.observations)
    if spec.stretches:
        lines.append(
            f"Rows are stretches of the lives that {spec.options.id!r} names, with cumulative exposure."
        )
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
