"""A fit's model with other lifetimes for the same rows.

Answers read only the `LifetimeModel` and `Rows` of `fitted.py`. Wrapping these lets every answer serve a
changed model as well, such as one in which only some causes act, or whose units stay at their initial
conditions. The methods are described in `fitted.py`; most just pass the call on.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ..data.observations import Observations
from ..families import Distribution
from ..nodes import Nodes
from .fitted import LifetimeModel, Rows


@dataclass(frozen=True)
class AlteredModel:
    """A model whose rows have been put through `alter`. All else is as in the `original`."""

    original: LifetimeModel
    alter: Callable[[Rows], Rows]
    name: str
    may_never_fail: bool

    @property
    def groups(self) -> Mapping[str, pd.Series]:
        return self.original.groups

    @property
    def covariates(self) -> Mapping[str, pd.Series]:
        return self.original.covariates

    def rows(self, table: pd.DataFrame | None = None) -> Rows:
        return self.alter(self.original.rows(table))

    def log_likelihood(self, coefficients: np.ndarray, start: int, stop: int) -> np.ndarray:
        return self.original.log_likelihood(coefficients, start, stop)

    def as_if_new(self, coefficients: np.ndarray, rows: np.ndarray) -> tuple[Iterator[np.ndarray], Nodes]:
        return self.original.as_if_new(coefficients, rows)


@dataclass(frozen=True)
class WrappedRows:
    """Rows that pass every call on to the `original`. A subclass changes their distributions."""

    original: Rows

    @property
    def count(self) -> int:
        return self.original.count

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        return replace(self, original=self.original[rows])

    def distinct(self, *more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.original.distinct(*more)

    def distribution(self, coefficients: np.ndarray, ages: np.ndarray | None = None) -> Distribution:
        return self.original.distribution(coefficients, ages)

    def fitted_like(self, row: int) -> np.ndarray:
        return self.original.fitted_like(row)

    def at_nodes(self) -> tuple[Self, Nodes]:
        copies, nodes = self.original.at_nodes()
        return replace(self, original=copies), nodes

    def log_likelihood(self, coefficients: np.ndarray, observations: Observations, /) -> np.ndarray:
        return self.original.log_likelihood(coefficients, observations)

    @property
    def have_histories(self) -> bool:
        return self.original.have_histories

    def at_initial_conditions(self) -> Self:
        return replace(self, original=self.original.at_initial_conditions())

    def reseeded(self, seed: int) -> Self:
        return replace(self, original=self.original.reseeded(seed))


@dataclass(frozen=True)
class AlteredRows(WrappedRows):
    """Rows whose distributions have been put through `alter`."""

    alter: Callable[[Distribution], Distribution]

    def distribution(self, coefficients: np.ndarray, ages: np.ndarray | None = None) -> Distribution:
        return self.alter(self.original.distribution(coefficients, ages))
