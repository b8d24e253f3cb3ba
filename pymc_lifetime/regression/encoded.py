"""The covariates of units, as the numbers that a model's coefficients act on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..data.design import Design, Grouping
from ..data.pooling import kinds
from ..kernel import Matrix
from .history import STEADY, History


@dataclass(frozen=True)
class EncodedRows:
    """The covariates of some units.

    Attributes:
        count: The number of units.
        matrices: The terms of each design. Where those change, these are each unit's last.
        codes: Each unit's group in each grouping. New groups are numbered after the fitted ones.
        new_groups: The labels of each grouping's new groups.
        history: All the episodes of the terms that change.
    """

    count: int
    matrices: Mapping[Design, Matrix]
    codes: Mapping[Grouping, np.ndarray]
    new_groups: Mapping[Grouping, list[str]]
    history: History = STEADY

    def __getitem__(self, rows: np.ndarray | slice) -> EncodedRows:
        matrices = {design: matrix.take(rows) for design, matrix in self.matrices.items()}
        codes = {grouping: groups[rows] for grouping, groups in self.codes.items()}
        count = len(range(self.count)[rows] if isinstance(rows, slice) else rows)
        return EncodedRows(count, matrices, codes, self.new_groups, self.history[rows])

    @property
    def keys(self) -> list[np.ndarray]:
        """Columns such that units which agree in all of them have the same lifetimes."""
        of_terms = [key for matrix in self.matrices.values() for key in matrix.keys]
        return [*self.history.keys, *of_terms, *self.codes.values()]

    def distinct(self, *more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Sort the units into kinds that agree in all covariates and in the further columns `more`.

        Returns the number of one row of each kind, and the kind of every row, so that a result can be
        computed once for each kind and then spread over the rows.
        """
        return kinds([*more, *self.keys], self.count)
