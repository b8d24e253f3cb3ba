"""A design matrix, as terms by rows, in which a factor of many levels costs one look-up for each row.

A factor's indicators are nearly all zeros, so only each row's level is kept. The rest of the library does its
linear algebra on designs through this class, and `Tape.combine` records one as a linear predictor.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

if TYPE_CHECKING:
    from scipy import sparse

#: With up to this many terms, a product for many draws is taken row by row. One large product would make BLAS
#: start threads of its own, which keep spinning on the cores that this library's threads need.
_FEW_TERMS = 16


@dataclass(frozen=True, eq=False)
class Matrix:
    """A matrix of terms by rows, kept as `loads` times a matrix of slots by rows.

    The slots are the lines of `dense`, and then an indicator for each level of each look-up.

    Attributes:
        dense: The numbers that are stored in full, as (line, row). A line is one covariate.
        codes: The level of each row, for each look-up. Levels are numbered through all the look-ups.
        loads: What each slot adds to each term, as (term, slot). None if the terms are just the lines.
    """

    dense: np.ndarray
    codes: tuple[np.ndarray, ...] = ()
    loads: np.ndarray | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """The number of terms and the number of rows."""
        terms = len(self.dense) if self.loads is None else len(self.loads)
        return terms, self.dense.shape[1]

    def __abs__(self) -> Self:
        """The matrix of absolute values. Each term must come from one line or one look-up."""
        loads = None if self.loads is None else np.abs(self.loads)
        return replace(self, dense=np.abs(self.dense), loads=loads)

    @property
    def keys(self) -> list[np.ndarray]:
        """Arrays with a value for each row, such that rows which agree in all of them have the same terms.

        They let equal rows be found and pooled without writing out the indicators.
        """
        return [*self.dense, *self.codes]

    def take(self, rows: np.ndarray | slice) -> Self:
        """The matrix of some of the rows."""
        dense = self.dense[:, rows] if isinstance(rows, slice) else np.take(self.dense, rows, axis=1)
        return replace(self, dense=dense, codes=tuple(codes[rows] for codes in self.codes))

    def without_first(self) -> Self:
        """The matrix without its first term, which must be the first line of `dense`.

        This drops a design's intercept, so that the other terms can be standardised.
        """
        return replace(self, dense=self.dense[1:], loads=None if self.loads is None else self.loads[1:, 1:])

    def less(self, centre: np.ndarray) -> Self:
        """The matrix with `centre[i]` subtracted from term i in every row, as for centring covariates.

        The subtraction from a looked-up term goes into `loads`, so that its indicators need not be stored in
        full. Each line of `dense` must be a term.
        """
        if self.loads is None:
            return replace(self, dense=self.dense - centre[:, None])
        line_loads, level_loads = np.hsplit(self.loads, [len(self.dense)])
        line_centres = centre @ line_loads
        # Each row is at one level of each look-up, so the look-ups share what is left to subtract.
        per_look_up = (centre - line_loads @ line_centres) / len(self.codes)
        loads = np.hstack([line_loads, level_loads - per_look_up[:, None]])
        return replace(self, dense=self.dense - line_centres[:, None], loads=loads)

    def toarray(self) -> np.ndarray:
        """All the entries, as (term, row)."""
        return self.dense if self.loads is None else self._of_slots(self.loads)

    def line(self, term: int) -> np.ndarray:
        """One term's value in each row."""
        return self.dense[term] if self.loads is None else self._of_slots(self.loads[term])

    def combine(self, coefficients: np.ndarray) -> np.ndarray:
        """The linear predictor, coefficients @ matrix, for one vector or for (draw, term).

        Each row's values lie together in memory. A single vector may be PyTensor's.
        """
        # With at least as many rows as slots, it pays to find each slot's coefficient and look those up.
        if self.loads is not None and self.shape[1] >= self.loads.shape[1]:
            return self._of_slots(coefficients @ self.loads)
        if coefficients.ndim == 1:
            return coefficients @ self.toarray()
        by_row = self.toarray().T  # (row, term)
        draws = coefficients.T  # (term, draw)
        if len(draws) > _FEW_TERMS or len(by_row) > len(coefficients):
            return (by_row @ draws).T
        # The same product, as one small product for each row; see `_FEW_TERMS`.
        return (np.ascontiguousarray(by_row)[:, None] @ np.ascontiguousarray(draws))[:, 0].T

    def _of_slots(self, values: np.ndarray) -> np.ndarray:
        """For each row, the sum over the slots of the row's entry times the slot's number in `values`.

        The last axis of `values` runs over the slots: the lines of `dense`, and then the levels. An indicator
        is 1 at the row's level alone, so a look-up replaces its product.
        """
        lines = len(self.dense)
        from_lines = values[..., :lines] @ self.dense
        return sum((values[..., lines + codes] for codes in self.codes), start=from_lines)

    def total(self, weight: np.ndarray) -> np.ndarray:
        """Each term's weighted sum over the rows, matrix @ weight, for a vector or for columns of weights."""
        if self.loads is None:
            return self.dense @ weight
        return self.loads @ np.concatenate([self.dense @ weight, self._indicators() @ weight])

    def gram(self, weight: np.ndarray, other: Matrix) -> np.ndarray:
        """The weighted cross-products with another matrix's terms: matrix @ diag(weight) @ other.T."""
        weighted = self.dense * weight
        gram = weighted @ other.dense.T
        if self.codes or other.codes:
            weighted_levels = self._indicators().multiply(weight)
            other_levels = other._indicators().T
            of_lines = [gram, weighted @ other_levels]
            of_levels = [weighted_levels @ other.dense.T, (weighted_levels @ other_levels).toarray()]
            gram = np.block([of_lines, of_levels])
        if self.loads is not None:
            gram = self.loads @ gram
        if other.loads is not None:
            gram = gram @ other.loads.T
        return gram

    def _indicators(self) -> sparse.csc_array:
        """The sparse matrix (level, row) that is 1 where a row is at a level."""
        from scipy import sparse

        rows = self.shape[1]
        look_ups = len(self.codes)
        levels = 0 if self.loads is None else self.loads.shape[1] - len(self.dense)
        ones = np.ones(rows * look_ups)
        level_of_each = np.array(self.codes, dtype=int).T.ravel()
        row_starts: np.ndarray = look_ups * np.arange(rows + 1)
        return sparse.csc_array((ones, level_of_each, row_starts), shape=(levels, rows))
