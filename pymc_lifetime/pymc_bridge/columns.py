"""The data that enter a model row by row, as the columns of a table.

Predictions take a table, and a PyMC model takes arrays. This module converts each into the other. A column
can have two names: that of its `pm.Data`, such as "X[0]" or "lot_code", and a label from the model's
`coords`, such as "age" or "lot". `spelled` lists the name that the present call uses for each column.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np
import pandas as pd

from ..data.covariates import match_levels
from ..data.table import element_names, get_column, listing, looks_numeric, read_numbers, refuse
from ..errors import DataError
from .spelling import Spelling


@dataclass(frozen=True)
class DataColumns:
    """One array with its rows first. A matrix `X` is the columns `X[0]`, `X[1]` and so on.

    Attributes:
        name: The name of its `pm.Data`, or None if the numbers are written into the model.
        stand_in: What its columns are called if it has no name.
        labels: A second name for each column: the labels of a matrix, or the dimension of some groups.
        is_index: Whether it picks elements of something else, as the codes of groups do.
        levels: The labels of those groups, by code. The column that is named after the dimension holds these.
        is_padded: Whether it feeds `episodes`, where infinity stands for an episode that a unit lacks.
    """

    name: str | None
    stand_in: str
    values: np.ndarray
    labels: Sequence[str] = ()
    is_index: bool = False
    levels: Sequence[object] = ()
    is_padded: bool = False

    @property
    def names(self) -> list[str]:
        """The name of each column after the array's own: "x" for a vector, "X[0]" and so on for a matrix."""
        return element_names(self.name or self.stand_in, self.values.shape[1:])

    @property
    def by_column(self) -> np.ndarray:
        """The values as (column, row)."""
        return self.values.reshape(len(self.values), -1).T

    @property
    def is_constant(self) -> bool:
        """Whether these are numbers in the model that are alike in all rows, and so hold for new rows too."""
        return self.name is None and bool(np.all(self.values == self.values[:1]))

    def spelled(self, spelling: Spelling, ambiguous: Collection[str]) -> list[str]:
        """The name that the present call uses for each column: its label or its `pm.Data`'s name.

        A label in `ambiguous` belongs to several different columns, so it is never used.
        """
        pairs = zip(self.names, self.labels or self.names, strict=True)
        return [name if label in ambiguous else spelling.of_covariate(name, label) for name, label in pairs]

    def fitted(self, spelled: Sequence[str]) -> dict[str, pd.Series]:
        """The fitted values as columns of a table, named by `spelled`, for grouping and for plots.

        Codes, labels and truth values are categorical. Constant numbers are no covariate, and give no column.
        """
        # Codes that go by their dimension's name are shown as labels. A negative code counts from the end, as
        # an index does, hence the remainder.
        if self.levels and list(spelled) != self.names:
            groups = pd.Categorical.from_codes(self.values % len(self.levels), list(self.levels))
            return {spelled[0]: pd.Series(groups, name=spelled[0]).cat.remove_unused_categories()}
        if self.is_constant:
            return {}
        kind = "category" if self.is_index or self.values.dtype == bool else None
        pairs = zip(spelled, self.by_column, strict=True)
        return {name: pd.Series(column, name=name, dtype=kind) for name, column in pairs}

    def read(self, table: pd.DataFrame, spelled: Sequence[str]) -> np.ndarray:
        """Read from a table of new rows the array that takes the place of `values` in the model.

        `spelled` names the columns. The array has the dtype of `values` if that loses nothing.
        """
        if self.is_constant:
            return self.values[np.zeros(len(table), dtype=int)]
        if self.name is None and self.names[0] not in table:
            raise DataError(
                "Some numbers that differ from row to row are written into the model, or depend on the other "
                "rows, so it cannot take new rows. Give each covariate as a pm.Data, and sample again."
            )
        # A column is sought under the call's name, then the pm.Data's name, then a matrix's label. Codes are
        # not sought under their dimension's name, which two arrays can share, as "team" is by home and away.
        fallbacks = self.labels if self.labels and not self.levels else self.names
        choices = zip(spelled, self.names, fallbacks, strict=True)
        columns = [self._numbers(self._column(table, names)) for names in choices]
        values = np.column_stack(columns).reshape(len(table), *self.values.shape[1:])
        with np.errstate(invalid="ignore"):  # infinity has no integer
            as_fitted = values.astype(self.values.dtype)
        return as_fitted if np.array_equal(as_fitted, values) else values

    def _column(self, table: pd.DataFrame, names: Sequence[str]) -> pd.Series:
        """The table's column under the first of these names that it has."""
        name = next((name for name in names if name in table), names[0])
        return get_column(table, name, f"the model's pm.Data {self.name!r}")

    def _numbers(self, column: pd.Series) -> np.ndarray:
        """A column of new rows as the numbers that the model takes. Labels become their codes."""
        if self.levels and self._holds_labels(column):
            codes = match_levels(column, list(self.levels))
            remedy = f"The model's groups are {listing(self.levels, 10)}."
            refuse(column, codes < 0, "a label that the model has no group for", remedy)
            return codes
        if self.is_index and _is_text(column):
            remedy = "Give the codes, or give the effects `dims` whose `coords` are these labels."
            refuse(
                column, column.notna().to_numpy(), "labels where the model has the codes of groups", remedy
            )
        values = read_numbers(column)
        if self.is_padded:
            remedy = "Give an age, or infinity where a unit has no further episode."
            refuse(column, np.isnan(values), "a missing value", remedy)
        else:
            refuse(column, ~np.isfinite(values), "a missing or infinite value", "Give a number for each row.")
        if self.is_index:
            # A code is a whole number, and is negative only as far as the fitted codes were.
            is_no_code = (values % 1 != 0) | (values < min(self.values.min(), 0))
            refuse(
                column,
                is_no_code,
                "a value that is no group's code",
                "Use the codes that the model was given.",
            )
        if self.values.dtype == bool:
            refuse(column, ~np.isin(values, (0, 1)), "a value that is neither true nor false", "Give 0 or 1.")
        return values

    def _holds_labels(self, column: pd.Series) -> bool:
        """Whether a column of new rows holds the labels of groups, and not their codes 0, 1, 2, ...

        A column that is named after the dimension holds labels. One that is named after the `pm.Data` holds
        codes, unless its values look like labels and no label could be mistaken for a code.
        """
        if column.name != self.name:
            return True
        # If some label is itself one of 0, 1, 2, ..., the column could be read both ways, and is taken as
        # codes.
        codes = pd.Series(range(len(self.levels)))
        if np.any(match_levels(codes, list(self.levels)) >= 0):
            return False
        return _is_text(column) or bool(np.any(match_levels(column, list(self.levels)) >= 0))


def _is_text(column: pd.Series) -> bool:
    """Whether a column holds words, and not numbers or numbers that are written as text."""
    return column.dtype.kind not in "biuf" and not looks_numeric(column)


def read_labels(labels: Iterable[object]) -> tuple[object, ...]:
    """A dimension's labels as plain numbers or else as text, to match the values in new rows.

    If two labels are equal, they cannot identify a group, and the result is empty.
    """
    plain = [label.item() if isinstance(label, np.number | np.bool_) else label for label in labels]
    if not all(isinstance(label, int | float) for label in plain):
        plain = [str(label).strip() for label in plain]
    return tuple(plain) if len(set(plain)) == len(plain) else ()


def ambiguous_labels(arrays: Sequence[DataColumns]) -> set[str]:
    """The names that several columns with different values share, and that so identify no column."""
    named: dict[str, list[np.ndarray]] = defaultdict(list)
    for array in arrays:
        # The columns are gone through twice: once under their names and once under their labels.
        for name, values in zip([*array.names, *array.labels], cycle(array.by_column), strict=False):
            named[name].append(values)
    return {name for name, (first, *rest) in named.items() if not all(np.array_equal(first, x) for x in rest)}
