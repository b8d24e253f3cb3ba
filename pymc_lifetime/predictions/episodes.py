"""How units are grouped by columns whose values may change from one episode to the next.

An episode is one row of a unit's history: a span of age in which its covariates are constant.
"""

from __future__ import annotations

import pandas as pd

from ..data.layout import Layout
from ..data.observations import Observations
from ..data.table import listing
from ..errors import DataError, warn


def initial_values(layout: Layout, columns: list[pd.Series]) -> list[pd.Series]:
    """Each unit's first value in the columns, with a warning if it has others later."""
    if changing := _changing(layout, columns):
        warn(
            f"{listing(changing)} changes within a unit, so `by` groups the units by its initial value. To "
            "compare its values, pass a profile for each as `newdata`; observed_survival(by=) groups by the "
            "present value."
        )
    return [column.iloc[layout.first_rows] for column in columns]


def present_values(
    layout: Layout, columns: list[pd.Series], observations: Observations
) -> tuple[list[pd.Series], Observations]:
    """The grouping columns and the observations, aligned so that observed curves can be drawn by group.

    If no column changes within a unit, both have one entry for each unit. Otherwise both have one for each
    episode, so that a patient is at risk in one group before a transplant and in the other after it.
    """
    changing = _changing(layout, columns)
    if not changing:
        return [column.iloc[layout.last_rows] for column in columns], observations
    if observations.is_truncated:
        raise DataError(
            f"{listing(changing)} changes within a unit, and under truncation there is no observed curve "
            "for each of its values. Group by a column that does not change."
        )
    return columns, layout.by_row(observations)


def _changing(layout: Layout, columns: list[pd.Series]) -> list[object]:
    """The names of the columns that change within some unit."""
    return [column.name for column in columns if layout.changes(column).any()]
