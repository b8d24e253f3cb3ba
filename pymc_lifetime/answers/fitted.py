"""All that an answer needs from a fit. Whatever provides a `Fitted` gets every answer.

Coefficients are opaque to the answers: `Uncertainty` hands them out, and `Rows.lives` reads them.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol, Self

import numpy as np
import pandas as pd

from ..data.observations import Observations
from ..data.roles import ColumnNames
from ..families import Distribution
from ..intervals.question import Rule

TYPICAL = 400  # draws are enough for a fitted curve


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

    def at_nodes(self) -> tuple[Self, np.ndarray]:
        """Each row in turn at the nodes of a rule that integrates what is unknown of it, and their shares.

        A new group's effect is such an unknown. Without any, there is one node.
        """

    def log_likelihood(self, coefficients: np.ndarray, seen: Observations) -> np.ndarray:
        """That of one unit of each row, were it seen so, as (draw, row)."""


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

    def as_if_new(
        self, log_likelihood: Callable[[np.ndarray], np.ndarray], coefficients: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        """The joint `log_likelihood` of some fitted rows by draw, integrated over effects that are theirs."""


class Uncertainty(Protocol):
    """What a fit knows of the coefficients."""

    def rule(self, interval: str | None) -> Rule:
        """The rule for intervals that has this name, or the default."""

    def draws(self) -> np.ndarray:
        """A posterior's coefficients, as (chain, draw, coefficient)."""

    def thinned(self, count: int) -> Self:
        """With about so many draws at most."""

    def typical(self, count: int | None = TYPICAL) -> np.ndarray:
        """Coefficient vectors whose mixture is the fitted distribution: about so many at most, or all."""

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
    #: False if the observations do not show this model's curve, as for one of several unknown causes.
    is_observed: bool = True
    #: For units with histories: the same fit, with each kept at its initial conditions.
    steady: Callable[[], Fitted] | None = None

    def as_seen(self, newdata: object = None) -> Fitted:
        """What can be set beside the observations. Nobody knows how a history would have gone on."""
        return self.steady() if self.steady and newdata is None else self

    @property
    def time_label(self) -> str:
        return self.names.time + f" ({self.observations.unit})" * bool(self.observations.unit)

    @property
    def recorded(self) -> Observations:
        """The observations as the table has them, where `resolution` has made windows of its times."""
        seen = self.observations
        if self.names.resolution is None or self.names.upper is not None:
            return seen
        # A survivor's window ends at its limit, and is no rounded time.
        is_rounded, middle = (
            seen.upper < (np.inf if seen.limit is None else seen.limit),
            (seen.lower + seen.upper) / 2,
        )
        return replace(
            seen,
            lower=np.where(is_rounded, middle, seen.lower),
            upper=np.where(is_rounded, middle, seen.upper),
        )

    @property
    def inputs(self) -> dict[str, pd.Series]:
        """Every column that the model reads."""
        return {**self.model.groups, **self.model.covariates}
