"""All that an answer needs from a fit. Whatever provides a `Fitted` gets every answer.

Coefficients are opaque to the answers: `Uncertainty` hands them out, and `Rows.distribution` reads them.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np
import pandas as pd

from ..data.layout import Layout
from ..data.observations import Observations
from ..data.roles import ColumnNames
from ..families import Distribution
from ..intervals.question import Rule
from ..nodes import Nodes

TYPICAL = 400  # draws are enough for a fitted curve


class Rows(Protocol):
    """Some rows of covariates, in whatever form their model keeps them."""

    @property
    def count(self) -> int: ...
    def __getitem__(self, rows: np.ndarray | slice, /) -> Self: ...

    def distinct(self, *more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One row of each kind, and each row's kind. Rows must also agree in the `more` columns.

        Rows of a kind are equal, so callers compute each kind once. The rows A, B, A give [0, 1] and [0, 1,
        0]: a position for each kind, and a kind for each row.
        """

    def distribution(self, coefficients: np.ndarray, ages: np.ndarray | None = None) -> Distribution:
        """The rows' distributions, shaped (row, 1, draw), for units that are known to have reached `ages`.

        `coefficients` are (draw, coefficient), or (draw, row, coefficient) if each row has its own.
        """

    def fitted_like(self, row: int) -> np.ndarray:
        """Which of the fitted rows have the same distribution as this one."""

    def at_nodes(self) -> tuple[Self, Nodes]:
        """Copies of the rows for integrating over the effect of a new group, and the weights of the copies.

        Each row is repeated once for each node of a quadrature, with the unknown effect set to that node's
        value. The copies of a row are adjacent. If nothing is unknown, there is a single node.
        """

    def log_likelihood(self, coefficients: np.ndarray, observations: Observations, /) -> np.ndarray:
        """The log-likelihood of one unit of each row, were it observed so, as (draw, row)."""

    @property
    def have_histories(self) -> bool:
        """Whether the conditions of some of the units change."""

    def at_initial_conditions(self) -> Self:
        """The units as if they stayed in their first episodes."""

    def reseeded(self, seed: int) -> Self:
        """The rows with other random effects for their new groups, which are else the same on every call."""


class LifetimeModel(Protocol):
    """A model: it reads rows, and they give lifetimes."""

    @property
    def name(self) -> str:
        """What legends call the model."""

    @property
    def may_never_fail(self) -> bool:
        """Whether some units outlive every time."""

    @property
    def groups(self) -> Mapping[str, pd.Series]:
        """The columns of the fitted table that label groups."""

    @property
    def covariates(self) -> Mapping[str, pd.Series]:
        """The other columns of the fitted table that the model reads."""

    def rows(self, table: pd.DataFrame | None = None) -> Rows:
        """The rows of a table; by default, those that were fitted."""

    def log_likelihood(self, coefficients: np.ndarray, start: int, stop: int) -> np.ndarray:
        """The log-likelihood of one unit of each fitted row from `start` to `stop`, as (draw, row)."""

    def as_if_new(self, coefficients: np.ndarray, rows: np.ndarray) -> tuple[Iterator[np.ndarray], Nodes]:
        """The coefficients with the group effects of these fitted `rows` treated as unknown.

        The iterator gives a copy of the coefficients for each node of a quadrature over those effects, and
        `Nodes` holds the weights. Leaving a group out needs this, to predict it as if it had not been seen.
        """


class Uncertainty(Protocol):
    """What a fit knows of the coefficients."""

    def rule(self, interval: str | None) -> Rule:
        """The rule for intervals that has this name, or the default."""

    def draws(self) -> np.ndarray:
        """A posterior's coefficients, as (chain, draw, coefficient)."""

    def thinned(self, count: int) -> Self:
        """This uncertainty with at most about `count` draws."""

    def typical(self, count: int | None = TYPICAL) -> np.ndarray:
        """Coefficient vectors whose mixture is the fitted distribution: about so many at most, or all."""

    def plausible(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Coefficient vectors that carry the uncertainty, for simulations."""

    def is_open(self) -> bool:
        """Whether a ridge leaves the coefficients arbitrary in some direction. Wald limits are NaN there."""


@dataclass(frozen=True)
class Fitted:
    """A model with its data and what was learnt from them. Every answer takes one as its first argument."""

    model: LifetimeModel
    observations: Observations
    names: ColumnNames
    uncertainty: Uncertainty
    #: The fitted table, if it is at hand.
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    #: Which rows of that table belong to which unit. By default each row is a unit.
    table_layout: Layout | None = None
    #: False if the observations do not show this model's curve, as for one of several unknown causes.
    is_observed: bool = True
    #: Whether the model's hazard may drift away from that of its family.
    has_drift: bool = False

    def layout(self, table: pd.DataFrame | None = None) -> Layout:
        """The units of a table of new rows; by default, the fitted units."""
        if table is not None:
            return self.names.layout(table)
        return self.table_layout or Layout(len(self.observations))

    @property
    def time_label(self) -> str:
        """The name of the time column for an axis, with the unit if the times were durations."""
        unit = self.observations.unit
        return f"{self.names.time} ({unit})" if unit else self.names.time

    @property
    def recorded(self) -> Observations:
        """The observations as the table has them, where `resolution` has made windows of its times.

        The likelihood treats a rounded time as a window around it. Plots show the time itself, which is taken
        as the middle of that window.
        """
        observations = self.observations
        if self.names.resolution is None or self.names.upper is not None:
            return observations
        # A survivor's window ends at its limit, and is no rounded time.
        is_rounded = observations.upper < observations.truncation
        middle = (observations.lower + observations.upper) / 2
        return replace(
            observations,
            lower=np.where(is_rounded, middle, observations.lower),
            upper=np.where(is_rounded, middle, observations.upper),
        )

    @cached_property
    def inputs(self) -> dict[str, pd.Series]:
        """Every column that the model reads, with each fitted unit's initial value."""
        first_rows = self.layout().first_rows
        columns = {**self.model.groups, **self.model.covariates}
        return {name: column.iloc[first_rows].reset_index(drop=True) for name, column in columns.items()}

    @property
    def as_newdata(self) -> pd.DataFrame:
        """A table that gives the fitted units again."""
        columns = {**self.model.groups, **self.model.covariates}
        plain = {name: column.reset_index(drop=True) for name, column in columns.items()}
        return pd.DataFrame(plain | self.layout().own_columns())
