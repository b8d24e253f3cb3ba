"""Everything that a model states, read and checked once."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from ..data.design import Source
from ..data.formula import split
from ..data.observations import Observations
from ..data.pooling import pool
from ..data.roles import ColumnNames
from ..data.stretches import Stretches, require_constant
from ..data.table import Times
from ..errors import DataError
from ..families import AnyFamily
from ..families.arrays import NumPy
from ..families.clock import Clock
from ..families.family import Part
from ..families.parameters import Parameter
from ..kernel import Matrix
from .basis import Moments
from .blocks import Block, add_pointwise, blocks_of
from .structure import Rows, Structure

_In = TypeVar("_In")
_Out = TypeVar("_Out")


@dataclass(frozen=True)
class Options:
    """The arguments of `Model`, but for the table and the priors."""

    formula: str
    family: AnyFamily
    event: str | None = None
    upper: str | None = None
    entry: str | None = None
    weights: str | None = None
    resolution: Times | None = None
    link: str = "log"
    formulas: Mapping[str, str] = field(default_factory=dict)
    fixed: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float | None, float | None]] = field(default_factory=dict)
    cause: str | None = None
    truncation: str | None = None
    id: str | None = None

    @property
    def columns(self) -> ColumnNames:
        if (response := split(self.formula).response) is None:
            raise DataError(
                f'The formula needs a time column on its left, as in "time ~ 1"; got {self.formula!r}.'
            )
        roles = self.event, self.upper, self.weights, self.entry, self.resolution
        return ColumnNames(response, *roles, self.cause, self.family.causes, self.truncation, self.id)


class Specification:
    """Observations, structure and constraints. `fixed` and `bounds` are by position."""

    def __init__(
        self,
        options: Options,
        source: Source,
        seen: Observations | None = None,
        stretches: Stretches | None = None,
    ) -> None:
        """The observations are read from the table, unless they are given."""
        self.options, self.family, table = options, options.family, source.table
        self._check_formulas()
        self.columns = options.columns
        self.response = self.columns.time
        self.observations = self.columns.read(table) if seen is None else seen
        #: All the columns, for grouping by. They are neither saved nor pickled.
        self.table = table.copy(deep=False)
        if not self.observations.informative.any():
            raise DataError("No row says anything: each has weight 0, or is a survivor at time 0.")
        #: Columns that look like a status which the model was not told of.
        self.unused_status = [
            name
            for name in table.columns
            if str(name).lower() in ("event", "status", "failed", "censored")
            and options.event is None
            and options.upper is None
            and options.cause is None
        ]
        #: By parameter. The main one serves each scale that has none of its own.
        self.formulas = {part.scale: options.formula for part in self.family.parts} | dict(options.formulas)
        self.structure = Structure(self.family, self.formulas, source, options.link)
        if self.response in self.structure.covariates:
            raise DataError(f"{self.response!r} is the response, so it cannot be a covariate too.")
        self.stretches = stretches or (self.columns.stretches(table, with_ends=True) if options.id else None)
        #: How much each row counts towards the mean covariates.
        self.weight = self.observations.informative_weight
        if self.stretches:
            self._add_histories(self.stretches)
        self.moments = {
            name: Moments(predictor.design, self.weight)
            for name, predictor in self.structure.predictors.items()
            if predictor.design
        }
        self.fixed = self._by_position(options.fixed, "fixed", read_fixed)
        self.bounds = self._by_position(options.bounds, "bounds", _read_bounds)
        self._check_constraints()

    def _check_formulas(self) -> None:
        options = self.options
        allowed = [name for name in self.family.parameters if name != "lam"]
        for name, text in options.formulas.items():
            if name not in allowed:
                raise ValueError(
                    f"`formulas` names {name!r}, but {self.family} has {', '.join(allowed) or 'none'}"
                    + " beside lam, whose formula is the main one" * (not self.family.causes)
                    + "."
                )
            if split(text).response not in (None, name):
                raise DataError(
                    f'The formula for {name} must look like "~ x". The response is in the main one.'
                )

    def _add_histories(self, stretches: Stretches) -> None:
        if self.family.causes or self.options.link != "log":
            raise ValueError("`id` takes a single family, with the log link.")
        self.require_steady(self.table, stretches)
        self.weight = stretches.shares(self.observations)
        self.structure.rows = self.structure.with_history(self.structure.rows, stretches)

    def require_steady(self, table: pd.DataFrame, stretches: Stretches) -> None:
        if self.options.id in table:
            columns = [table[name] for name in self.structure.steady_covariates if name in table]
            remedy = (
                "Only the terms of the main formula may change within a unit, and not those of group effects."
            )
            require_constant(table[self.options.id], stretches, columns, remedy)

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "table": pd.DataFrame()}

    def doubts(self) -> dict[str, str]:
        """By column, what was read in a way that may not have been meant."""
        found = self.columns.doubted(self.table, self.observations, self.structure.covariates)
        return dict(found) | self.structure.doubts

    def _by_position(
        self, given: Mapping[str, _In], argument: str, read: Callable[[str, _In, Parameter], _Out]
    ) -> dict[int, _Out]:
        found = {}
        for name, value in given.items():
            position, domain = self.structure.locate(name, f"`{argument}`")
            if position in found:
                raise ValueError(f"`{argument}` names both lam and Intercept, which is its log.")
            found[position] = read(name, value, domain)
        return found

    def _check_constraints(self) -> None:
        names = self.structure.names
        for position, value in self.fixed.items():
            lower, upper = self.bounds.pop(position, (-math.inf, math.inf))
            if not lower <= value <= upper:
                raise ValueError(f"{names[position]} is fixed at a value outside its bounds.")
        for position, domain in enumerate(self.structure.domains):
            if domain.fitted_from is not None and position not in self.fixed:
                lower, upper = self.bounds.get(position, (domain.fitted_from, math.inf))
                if upper > domain.fitted_from:
                    self.bounds[position] = max(lower, domain.fitted_from), upper
        for part in self.family.parts:
            if part.family.ends_at_lam and part.scale in self.structure.plain_scales:
                self._check_the_end(part, self.structure.plain_scales[part.scale])

    def _check_the_end(self, part: Part, position: int) -> None:
        end = self.fixed.get(position, self.bounds.get(position, (0, math.inf))[1])
        last = max(
            (b.log_time.max() for b in self.blocks if self.must_precede_the_end(b, part)), default=-math.inf
        )
        if end <= last:
            raise ValueError(
                f"{part.family} lifetimes end at lam, so {part.scale} must lie above the largest time, "
                f"{math.exp(last):.12g}. Raise its fixed value or its upper bound."
            )

    @property
    def n_free(self) -> int:
        """The number of coefficients that are not fixed."""
        return self.structure.size - len(self.fixed)

    @np.errstate(all="ignore")
    def report(self, coefficients: np.ndarray) -> pd.DataFrame:
        """Rows of coefficients as the user sees them, with `lam` as a last column if it is one number."""
        named = zip(self.structure.names, self.structure.domains, coefficients.T, strict=False)
        columns = {name: domain.inverse(NumPy, linked) for name, domain, linked in named}
        columns |= {name: np.exp(coefficients[:, k]) for name, k in self.structure.plain_scales.items()}
        for name, value in self.options.fixed.items():  # as given, without the round trip through a link
            given = np.isclose(columns[name], value, rtol=1e-12, atol=1e-15)
            columns[name] = np.where(given, float(value), columns[name])
        return pd.DataFrame(columns)

    @property
    def ranges(self) -> np.ndarray:
        """The least and the greatest value of each named coefficient, on its link scale."""
        ends = {k: (value, value) for k, value in self.fixed.items()} | self.bounds
        return np.array([ends.get(k, (-np.inf, np.inf)) for k in range(len(self.structure.names))]).T

    @cached_property
    def mean_row(self) -> Rows:
        """The mean of each term over the units, in a group without any effect."""
        structure, share = self.structure, self.weight / self.weight.sum()
        means = {design: design.matrix.total(share)[:, None] for design in structure.designs}
        means |= {effect.design: 0 * means[effect.design] for effect in structure.effects}
        matrices = {design: Matrix(mean) for design, mean in means.items()}
        return Rows(1, matrices, {grouping: np.zeros(1, dtype=int) for grouping in structure.groupings}, {})

    @staticmethod
    def must_precede_the_end(block: Block, part: Part) -> bool:
        """Whether a part that ends at lam needs lam above the times of this block."""
        is_spared = part.family.may_never_fail and (block.kind == "right" or bool(part.name))
        return block.kind != "left" and not is_spared

    @cached_property
    def blocks(self) -> list[Block]:
        """The informative rows by kind, with identical rows counted once."""
        encoded = self.structure.rows
        covariates = [column for matrix in encoded.matrices.values() for column in matrix.keys]
        covariates += [*encoded.codes.values(), *([encoded.history.key] if encoded.history else [])]
        blocks = []
        for b in blocks_of(self.observations):
            own = [values for values in (b.log_time, b.width, b.cause) if values is not None]
            keep, weight = pool(b.weight, own, covariates, b.rows)
            blocks.append(replace(b.take(keep), weight=weight))
        return blocks

    def log_likelihood(self, coefficients: np.ndarray, start: int, stop: int) -> np.ndarray:
        """The log-likelihood of one unit of each of the rows from `start` to `stop`, by draw."""

        def links(rows: np.ndarray) -> dict[str, np.ndarray]:
            return self.structure.eta(NumPy, coefficients, self.structure.rows[rows])

        def clock(rows: np.ndarray) -> Clock | None:
            history = self.structure.rows.history
            return self.structure.clock(coefficients, self.structure.rows[rows]) if history else None

        total = np.zeros((stop - start, len(coefficients))).T
        return add_pointwise(total, start, self.family, self._unpooled_blocks, links, clock)

    @cached_property
    def _unpooled_blocks(self) -> list[Block]:
        return blocks_of(self.observations)


def read_fixed(name: str, value: float, domain: Parameter) -> float:
    if np.ndim(value) or not domain.contains(float(value)):
        condition = domain.condition.replace(domain.name, name)
        raise ValueError(f"`fixed` sets {name} to {value!r}, but needs one number with {condition}.")
    return domain.linked(float(value))


def _read_bounds(
    name: str, ends: tuple[float | None, float | None], domain: Parameter
) -> tuple[float, float]:
    if np.shape(np.array(ends, dtype=object)) != (2,):
        raise ValueError(f"`bounds` for {name} must be (lower, upper), with None for an open end.")
    lower = -math.inf if ends[0] is None else domain.linked(float(ends[0]))
    upper = math.inf if ends[1] is None else domain.linked(float(ends[1]))
    if not lower < upper or any(end is not None and math.isnan(end) for end in ends):
        condition = domain.condition.replace(domain.name, name)
        raise ValueError(f"`bounds` {tuple(ends)} leave no room for {name}, which needs {condition}.")
    return lower, upper
