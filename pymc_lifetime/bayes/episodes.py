"""From the parameters of a table's rows to those of its units, which may span several episodes.

An *episode* is a stretch of a unit's life under constant covariates, and has one row of the table.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..data.episodes import Episodes
from ..regression.specification import Specification

if TYPE_CHECKING:
    from pytensor.graph.basic import Variable


def parameters_by_unit(spec: Specification, by_row: Mapping[str, Variable]) -> dict[str, Any]:
    """The keywords that give `Lifetime` the parameters of each unit.

    If a scale changes within units, it gets a value for each episode, and `episodes` holds their starts.

    `by_row` has each parameter's value in each row of the table. All but such scales are read from a unit's
    last row.
    """
    layout = spec.records.layout
    by_unit = {name: _take(values, layout.last_rows) for name, values in by_row.items()}
    if not spec.structure.rows.history.terms or not isinstance(layout, Episodes):
        return by_unit
    rows, starts = layout.by_episode()
    by_episode = {scale: _take(by_row[scale], rows) for scale in spec.family.scales}
    return {**by_unit, "episodes": starts, **by_episode}


def _take(values: Variable, rows: np.ndarray | slice) -> Variable:
    """A parameter at some rows. One that is the same for all rows stays a single value."""
    return values if values.type.shape == (1,) else values[rows]
