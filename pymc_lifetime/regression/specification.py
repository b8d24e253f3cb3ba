"""Everything that a model states, read and checked once."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ..data.design import Source
from ..data.layout import Records
from ..data.observations import Observations
from ..data.roles import ColumnNames
from ..errors import DataError
from ..families import AnyFamily
from ..likelihood.blocks import Block, blocks_of, condition_blocks, pointwise, pooled, record_blocks
from .constraints import Constraints
from .encoded import EncodedRows
from .options import Options
from .standardisation import Standardisation
from .structure import Structure
from .support import require_room_for_the_times


@dataclass(frozen=True, eq=False)
class Specification:
    """The parts of a model on a table.

    Attributes:
        options: What the user stated.
        records: One observation for each unit, and the units' rows.
        structure: How coefficients and covariates give each unit its parameters.
        constraints: The fixed values and the bounds.
        row_weights: How much each row of the table counts towards the mean covariates.
        standardisations: For each parameter with a formula, the centre, scale and correlations of its terms.
        table: All the columns, for grouping by. They are neither saved nor pickled.
    """

    options: Options
    records: Records
    structure: Structure
    constraints: Constraints
    row_weights: np.ndarray
    standardisations: Mapping[str, Standardisation]
    table: pd.DataFrame

    @classmethod
    def read(cls, options: Options, source: Source, records: Records | None = None) -> Self:
        """Check a model against its table. The records are read from that too, unless they are given."""
        records = records or options.columns.read(source.table)
        if not records.observations.informative.any():
            raise DataError("No row says anything: each has weight 0, or is a survivor at time 0.")
        structure = Structure(options.family, options.all_formulas, source, options.link, records.layout)
        if options.columns.time in structure.covariates:
            raise DataError(f"{options.columns.time!r} is the response, so it cannot be a covariate too.")
        return cls._of(options, records, structure, source.table.copy(deep=False))

    @classmethod
    def _of(cls, options: Options, records: Records, structure: Structure, table: pd.DataFrame) -> Self:
        """Add the parts that follow from these."""
        constraints = Constraints.read(options, structure)
        require_room_for_the_times(constraints, records.observations)
        row_weights = records.layout.row_weights(records.observations)
        standardisations = {
            name: Standardisation(predictor.design, row_weights, constraints.fixed_terms(predictor))
            for name, predictor in structure.predictors.items()
            if predictor.design
        }
        return cls(options, records, structure, constraints, row_weights, standardisations, table)

    def with_observations(self, observations: Observations) -> Self:
        """The same model of the same units, had this been seen of them."""
        return self._of(self.options, Records(observations, self.records.layout), self.structure, self.table)

    @property
    def family(self) -> AnyFamily:
        return self.options.family

    @property
    def columns(self) -> ColumnNames:
        return self.options.columns

    @property
    def observations(self) -> Observations:
        return self.records.observations

    def __getstate__(self) -> dict[str, object]:
        """Pickle without the user's table, which may be large and which the model does not need."""
        return {**vars(self), "table": pd.DataFrame()}

    def input_warnings(self) -> dict[str, str]:
        """By column, what was read in a way that may not have been meant."""
        of_observations = self.columns.warnings_of(self.table, self.records, self.structure.covariates)
        return dict(of_observations) | self.structure.input_warnings

    @cached_property
    def mean_row(self) -> EncodedRows:
        """The mean of each term over the units, in a group without any effect."""
        return self.structure.mean_row(self.row_weights)

    @cached_property
    def blocks(self) -> list[Block]:
        """All the terms of the likelihood, with identical units counted once."""
        return [*self.record_blocks, *self.condition_blocks]

    @cached_property
    def record_blocks(self) -> list[Block]:
        """The terms for the failures and survivals that were seen, with identical units pooled."""
        return [pooled(block, self.structure.rows.keys) for block in record_blocks(self.observations)]

    @cached_property
    def condition_blocks(self) -> list[Block]:
        """The terms, of negative weight, that divide by each unit's chance of being in the data.

        They are there only under late entry or right truncation.
        """
        return [pooled(block, self.structure.rows.keys) for block in condition_blocks(self.observations)]

    def log_likelihood(self, coefficients: np.ndarray, start: int, stop: int) -> np.ndarray:
        """The pointwise log-likelihood of the records from `start` up to `stop`, as (draw, record).

        A record that stands for several identical units gives the value for one of them.
        """
        return pointwise(
            self._unpooled_blocks,
            range(start, stop),
            len(coefficients),
            lambda some: self.structure.distribution(coefficients, self.structure.rows[some]),
        )

    @cached_property
    def _unpooled_blocks(self) -> list[Block]:
        """The blocks with every record kept apart, as a pointwise log-likelihood needs them."""
        return blocks_of(self.observations)
