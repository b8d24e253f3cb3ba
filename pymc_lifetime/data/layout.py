"""Which rows of a table belong to which unit. Only this layer knows that the two can differ."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from .observations import Observations


class Lived(NamedTuple):
    """Spans of age, each with the table's row that holds its covariates and the number of its life."""

    row: np.ndarray
    life: np.ndarray
    start: np.ndarray
    stop: np.ndarray


class Layout:
    """A table in which each row is a unit of its own. `Episodes` gives a unit several rows.

    Attributes:
        count: The number of units.
        first_rows: Selects each unit's first row.
        last_rows: Selects each unit's last row.
    """

    first_rows: np.ndarray | slice = slice(None)
    last_rows: np.ndarray | slice = slice(None)

    def __init__(self, count: int) -> None:
        self.count = count

    def notes(self) -> list[str]:
        """What a description of the model should say of its rows."""
        return []

    def labels(self) -> pd.DataFrame:
        """The columns that name the units in an answer."""
        return pd.DataFrame({"row": np.arange(self.count)})

    def index(self, table: pd.DataFrame) -> pd.Index:
        """An index for one value per unit of the table."""
        return table.index

    def own_columns(self) -> dict[str, np.ndarray]:
        """The columns that a table needs to have this layout."""
        return {}

    def repeated(self, column: pd.Series) -> pd.Series:
        """A column of one value for each unit, with that value in each of the unit's rows."""
        return column

    def changes(self, column: pd.Series | np.ndarray) -> np.ndarray:
        """Which rows differ from the last row of their unit."""
        return np.zeros(len(column), dtype=bool)

    def require_constant(self, columns: Iterable[pd.Series], remedy: str) -> None:
        """Refuse a column that changes within a unit."""

    def part(self, rows: np.ndarray) -> tuple[np.ndarray, Layout]:
        """The units that some `rows` belong to, and the layout of a table of those rows alone.

        `rows` must hold either all the rows of a unit or none.
        """
        return rows, Layout(len(rows))

    def lived(self, units: np.ndarray, last_ages: np.ndarray) -> Lived:
        """The rows that some `units`, which may repeat, go through until their last ages."""
        return Lived(units, np.arange(len(units)), np.zeros(len(units)), last_ages)

    def row_weights(self, observations: Observations) -> np.ndarray:
        """How many units each row stands for in the mean of a covariate."""
        return observations.informative_weight

    def by_row(self, observations: Observations) -> Observations:
        """What was seen during each row, as if the rows were separate units."""
        return observations


@dataclass(frozen=True)
class Records:
    """One observation for each unit of a table, and the rows that hold each unit's covariates."""

    observations: Observations
    layout: Layout

    def part(self, rows: np.ndarray) -> Records:
        """The records of some rows of the table, which hold all the rows of their units."""
        units, layout = self.layout.part(rows)
        return Records(self.observations.take(units), layout)
