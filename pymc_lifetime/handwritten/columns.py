"""The data that enter a model row by row, as the columns of a table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..data.table import element_names, get_column, read_numbers, refuse
from ..errors import DataError


@dataclass(frozen=True)
class Columns:
    """One array with its rows first. A matrix `X` is the columns `X[0]`, `X[1]` and so on, or its `labels`.

    Attributes:
        name: That of its `pm.Data`, or None if the numbers are written into the model.
        is_index: Whether it picks elements of something else, as the codes of groups do.
    """

    name: str | None
    stand_in: str
    values: np.ndarray
    labels: Sequence[str] = ()
    is_index: bool = False

    @property
    def names(self) -> list[str]:
        return element_names(self.name or self.stand_in, self.values.shape[1:])

    @property
    def is_constant(self) -> bool:
        """Numbers in the model that are alike in all rows, such as ones, hold for new rows too."""
        return self.name is None and bool(np.all(self.values == self.values[:1]))

    def fitted(self) -> dict[str, pd.Series]:
        kind = "category" if self.is_index or self.values.dtype == bool else None
        columns = self.values.reshape(len(self.values), -1).T
        pairs = () if self.is_constant else zip(self.names, columns, strict=True)
        return {name: pd.Series(column, name=name, dtype=kind) for name, column in pairs}

    def read(self, table: pd.DataFrame) -> np.ndarray:
        """The array for new rows. It has the fitted type if that holds the numbers."""
        if self.is_constant:
            return self.values[np.zeros(len(table), dtype=int)]
        names = self.labels if self.labels and self.names[0] not in table else self.names
        if self.name is None and names[0] not in table:
            raise DataError(
                "Some numbers that differ from row to row are written into the model, or depend on the other "
                "rows, so it cannot take new rows. Give each covariate as a pm.Data, and sample again."
            )
        columns = [self._numbers(get_column(table, name, "the model's pm.Data")) for name in names]
        values = np.column_stack(columns).reshape(len(table), *self.values.shape[1:])
        return alike if np.array_equal(alike := values.astype(self.values.dtype), values) else values

    def _numbers(self, column: pd.Series) -> np.ndarray:
        values = read_numbers(column)
        refuse(column, ~np.isfinite(values), "a missing or infinite value", "Give a number for each row.")
        if self.is_index:
            unknown = (values % 1 != 0) | (values < min(self.values.min(), 0))
            refuse(
                column, unknown, "a value that is no group's code", "Use the codes that the model was given."
            )
        if self.values.dtype == bool:
            refuse(column, ~np.isin(values, (0, 1)), "a value that is neither true nor false", "Give 0 or 1.")
        return values
