"""The earlier stretches of the units that some rows end."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..data.stretches import Stretches
from ..families.clock import Clock, places_within


@dataclass(frozen=True)
class History:
    """A row's unit has the stretches from `first` to `stop`, with these starts, ends and terms of log lam."""

    first: np.ndarray
    stop: np.ndarray
    start: np.ndarray
    end: np.ndarray
    matrix: np.ndarray

    @classmethod
    def of(cls, stretches: Stretches, matrix: np.ndarray) -> Self:
        unit, order = stretches.unit, stretches.order
        return cls(
            stretches.first[unit],
            stretches.stop[unit],
            stretches.start[order],
            stretches.end[order],
            matrix[:, order],
        )

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        return replace(self, first=self.first[rows], stop=self.stop[rows])

    @property
    def key(self) -> np.ndarray:
        """Rows with the same key and the same terms have the same history."""
        return np.where(self.stop - self.first > 1, self.first, -1)

    def spread_out(self) -> tuple[np.ndarray, np.ndarray]:
        """For each stretch of each row in turn, the row and the place of the stretch."""
        counts = self.stop - self.first
        row = np.repeat(np.arange(len(counts)), counts)
        return row, self.first[row] + places_within(counts)

    def clock(self, coefficients: np.ndarray) -> Clock:
        """From those of log lam, as (draw, term) or (draw, row, term)."""
        row, places = self.spread_out()
        terms = self.matrix[:, places].T
        log_lam = (
            terms @ coefficients.T if coefficients.ndim == 2 else (coefficients[:, row] * terms).sum(axis=2).T
        )
        return Clock.of(self.stop - self.first, self.start[places], log_lam)
