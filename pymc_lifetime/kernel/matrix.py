"""A matrix of terms by rows, in which a factor of many levels costs a look-up and not a line for each."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

if TYPE_CHECKING:
    from scipy import sparse

_FEW = 16  # terms; they go row by row, or BLAS would start threads that spin on the cores of ours


@dataclass(frozen=True, eq=False)
class Matrix:
    """Its entries are `loads` times the slots: the lines of `dense`, then an indicator for each level.

    Attributes:
        dense: (line, row).
        codes: For each look-up, the level of each row. Levels are numbered through all the look-ups.
        loads: (term, slot). None if the terms are just the lines of `dense`.
    """

    dense: np.ndarray
    codes: tuple[np.ndarray, ...] = ()
    loads: np.ndarray | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.dense if self.loads is None else self.loads), self.dense.shape[1]

    def __abs__(self) -> Self:
        """Each term must come from one line or one look-up."""
        return replace(
            self, dense=np.abs(self.dense), loads=None if self.loads is None else np.abs(self.loads)
        )

    @property
    def keys(self) -> list[np.ndarray]:
        """Rows that agree in all of these have the same terms."""
        return [*self.dense, *self.codes]

    def take(self, rows: np.ndarray | slice) -> Self:
        dense = self.dense[:, rows] if isinstance(rows, slice) else np.take(self.dense, rows, axis=1)
        return replace(self, dense=dense, codes=tuple(codes[rows] for codes in self.codes))

    def without_first(self) -> Self:
        """The first term must be the first line of `dense`."""
        return replace(self, dense=self.dense[1:], loads=None if self.loads is None else self.loads[1:, 1:])

    def less(self, centre: np.ndarray) -> Self:
        """With a number taken from each term. Each line of `dense` must be a term."""
        if self.loads is None:
            return replace(self, dense=self.dense - centre[:, None])
        own, levels = np.hsplit(self.loads, [len(self.dense)])
        rest = (centre - own @ (centre @ own)) / len(self.codes)  # each row is at one level of each look-up
        dense = self.dense - (centre @ own)[:, None]
        return replace(self, dense=dense, loads=np.hstack([own, levels - rest[:, None]]))

    def toarray(self) -> np.ndarray:
        """(term, row)."""
        return self.dense if self.loads is None else self._of_slots(self.loads)

    def line(self, term: int) -> np.ndarray:
        return self.dense[term] if self.loads is None else self._of_slots(self.loads[term])

    def combine(self, coefficients: np.ndarray) -> np.ndarray:
        """coefficients @ matrix, with each row's values together in memory. A vector may be PyTensor's."""
        if self.loads is not None and self.shape[1] >= self.loads.shape[1]:
            return self._of_slots(coefficients @ self.loads)
        if coefficients.ndim == 1:
            return coefficients @ self.toarray()
        terms, draws = self.toarray().T, coefficients.T
        if len(draws) > _FEW or len(terms) > len(coefficients):
            return (terms @ draws).T
        return (np.ascontiguousarray(terms)[:, None] @ np.ascontiguousarray(draws))[:, 0].T

    def _of_slots(self, values: np.ndarray) -> np.ndarray:
        lines = len(self.dense)
        return sum((values[..., lines + codes] for codes in self.codes), values[..., :lines] @ self.dense)

    def total(self, weight: np.ndarray) -> np.ndarray:
        """matrix @ weight, for a vector or for columns of weights."""
        if self.loads is None:
            return self.dense @ weight
        return self.loads @ np.concatenate([self.dense @ weight, self._indicators() @ weight])

    def gram(self, weight: np.ndarray, other: Matrix) -> np.ndarray:
        """matrix @ diag(weight) @ other.T."""
        weighted = self.dense * weight
        found = weighted @ other.dense.T
        if self.codes or other.codes:
            own, theirs = self._indicators().multiply(weight), other._indicators().T
            found = np.block([[found, weighted @ theirs], [own @ other.dense.T, (own @ theirs).toarray()]])
        found = found if self.loads is None else self.loads @ found
        return found if other.loads is None else found @ other.loads.T

    def _indicators(self) -> sparse.csc_array:
        """(level, row)."""
        from scipy import sparse

        rows, each = self.shape[1], len(self.codes)
        levels = 0 if self.loads is None else self.loads.shape[1] - len(self.dense)
        entries = np.ones(rows * each), np.array(self.codes, dtype=int).T.ravel(), each * np.arange(rows + 1)
        return sparse.csc_array(entries, shape=(levels, rows))
