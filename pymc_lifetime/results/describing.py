"""A model and its data, in a few lines."""

from __future__ import annotations

import numpy as np

from ..data.causes import count_by_cause
from ..data.observations import Observations
from ..regression.specification import Specification

_KINDS = {
    "exact": "failures",
    "right": "right-censored",
    "left": "left-censored",
    "interval": "interval-censored",
}


def headline(spec: Specification) -> str:
    """Describe a model in one line: its family, its link unless that is the log, and its formulas."""
    options = spec.options
    link = "" if options.link == "log" else f", {options.link} link"
    others = [f"{name} ~ {text.split('~')[-1].strip()}" for name, text in options.formulas.items()]
    return f"{spec.family}{link}: {'; '.join([options.formula, *others])}"


def _counts_by_kind(observations: Observations) -> list[str]:
    """Word the number of units that were observed in each way, as in "12 failures".

    A count of 0 is left out, except that of right-censored units and, without windows, that of failures.
    """
    counts = {name: observations.counts[kind] for kind, name in _KINDS.items()}
    weight = observations.informative_weight
    counts["entered late"] = weight[observations.entry > 0].sum()
    counts["right-truncated"] = weight[observations.truncation < np.inf].sum()
    always = ["right-censored"] if observations.has_windows else ["right-censored", "failures"]
    return [f"{count:,.10g} {name}" for name, count in counts.items() if count or name in always]


def count_units(observations: Observations) -> list[str]:
    """Describe the data: the counts of failures and censored units, their causes, and the unit of time."""
    rows = "" if observations.units == len(observations) else f" in {len(observations):,} rows"
    lines = [f"{observations.units:,.10g} units{rows}: {', '.join(_counts_by_kind(observations))}"]
    lines += count_by_cause(observations.causes, observations.known_failures, observations.unknown_failures)
    if observations.unit:
        lines.append(f"Times are in {observations.unit}.")
    return lines


def census(spec: Specification) -> list[str]:
    """Describe a model's data, and say how its table was read where that is not obvious."""
    lines = count_units(spec.observations) + spec.records.layout.notes()
    for name in dict.fromkeys(name for design in spec.structure.designs for name in design.text_as_numbers):
        lines.append(
            f"The text in {name!r} was read as numbers, with one slope. For levels, write C({name})."
        )
    return lines
