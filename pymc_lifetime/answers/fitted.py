"""All that an answer needs from a fit. Whatever provides a `Fitted` gets every answer.

Coefficients are opaque to the answers: `Uncertainty` hands them out, and `Rows.lives` reads them.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol, Self

import numpy as np
import pandas as pd

from ..data.observations import Observations
from ..data.roles import ColumnNames
from ..families import Distribution
from ..intervals.question import Rule


class Rows(Protocol):
    """Some rows of covariates, in whatever form their model keeps them."""

    @property
    def count(self) -> int: ...
    def __getitem__(self, rows: np.ndarray | slice, /) -> Self: ...

    def distinct(self, *more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One row of each kind, and each row's kind. Rows must also agree in the `more` columns."""

    def lives(self, coefficients: np.ndarray, ages: np.ndarray | None = None) -> Distribution:
        """Their distributions, shaped (row, 1, draw), for units that are known to have reached `ages`.

        `coefficients` are (draw, coefficient), or (draw, row, coefficient) if each row has its own.
        """

    def fitted_like(self, row: int) -> np.ndarray:
        """Which of the fitted rows have the same distribution as this one."""


class Lifetimes(Protocol):
    """A model: it reads rows, and they give lifetimes."""

    #: What legends call it.
    name: str
    may_never_fail: bool
    #: The fitted columns that it reads: those that label groups, and the others.
    groups: Mapping[str, pd.Series]
    covariates: Mapping[str, pd.Series]

    def rows(self, table: pd.DataFrame | None = None) -> Rows:
        """The rows of a table; by default, those that were fitted."""

    def log_likelihood(self, coefficients: np.ndarray, start: int, stop: int) -> np.ndarray:
        """That of one unit of each fitted row from `start` to `stop`, as (draw, row)."""


class Uncertainty(Protocol):
    """What a fit knows of the coefficients."""

    def rule(self, interval: str | None) -> Rule:
        """The rule for intervals that has this name, or the default."""

    def draws(self) -> np.ndarray:
        """A posterior's coefficients, as (chain, draw, coefficient)."""

    def typical(self) -> np.ndarray:
        """A few coefficient vectors whose mixture is the fitted distribution."""

    def plausible(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Coefficient vectors that carry the uncertainty, for simulations."""

    def is_open(self) -> bool:
        """Whether those are arbitrary in some direction, which the "wald" rule marks with NaN."""


@dataclass(frozen=True)
class Fitted:
    model: Lifetimes
    observations: Observations
    names: ColumnNames
    uncertainty: Uncertainty
    #: The fitted table, if it is at hand.
    table: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def time_label(self) -> str:
        return self.names.time + f" ({self.observations.unit})" * bool(self.observations.unit)

    @property
    def inputs(self) -> dict[str, pd.Series]:
        """Every column that the model reads."""
        return {**self.model.groups, **self.model.covariates}
