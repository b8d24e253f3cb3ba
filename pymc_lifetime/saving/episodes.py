"""How the rows of a saved table make up units, where a unit can have several episodes."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..data.episodes import Episodes
from ..data.layout import Layout, Records
from ..data.observations import Observations
from ..data.roles import ColumnNames
from .files import Arrays


def describe_layout(layout: Layout, arrays: Arrays) -> dict[str, Any]:
    """Store which rows of the table are episodes of which unit. Nothing is stored if each row is a unit.

    The arrays are added to `arrays`, and the result holds the units' ids for the JSON text. The ids are None
    if the user gave none, and loading then numbers the units from 0.
    """
    if not isinstance(layout, Episodes):
        return {}
    arrays |= {"unit": layout.unit, "start": layout.start, "order": layout.order}
    ids = layout.ids.iloc[layout.last_rows].tolist()
    plain = [label if isinstance(label, int | float) else str(label) for label in ids]
    return {"ids": plain if layout.has_own_ids else None}


def with_layout(
    observations: Observations, stored: dict[str, Any], arrays: Arrays, names: ColumnNames
) -> Records:
    """The stored observations, with the layout that says which rows of the table belong to each."""
    # A file without this array is of a table in which each row is a unit.
    if "unit" not in arrays:
        return Records(observations, Layout(len(observations)))
    has_own_ids = stored.get("ids") is not None
    ids = pd.Series(stored["ids"] if has_own_ids else range(arrays["unit"].max() + 1), name=names.id)
    # The file has one id for each unit, and the layout wants one for each row.
    ids = ids.iloc[arrays["unit"]].reset_index(drop=True)
    start = pd.Series(arrays["start"], name=names.entry)
    if "order" in arrays:
        return Records(observations, Episodes(ids, start, arrays["order"], has_own_ids))
    # Version 4 kept an observation for each row, of which a unit's last held its record.
    episodes = Episodes.by_age(ids, start, observations.lower, has_own_ids)
    return Records(observations.take(episodes.last_rows), episodes)
