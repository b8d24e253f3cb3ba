"""An observed lifetime variable as the model that answers are asked of."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
import pandas as pd
from pytensor.graph.basic import Variable

from ..data.design import NEW_GROUP
from ..data.table import listing, read_numbers, refuse
from ..errors import DataError
from ..likelihood.blocks import Block, blocks_of, pointwise
from ..nodes import Nodes
from .numbers import rests_on
from .row_model import RowModel
from .rows import PyMCRows
from .spelling import Spelling


class PyMCLifetimes:
    """The lifetimes of a hand-written model's rows, fitted or new.

    A fitted row has its own latent values. A new row draws them from their prior, given its data, unless
    its table holds them.

    A latent variable is a free variable with a value for each row, such as a frailty. This class is the
    `LifetimeModel` of `predictions/fitted.py` for a PyMC model.
    """

    def __init__(self, model: RowModel, spelling: Spelling) -> None:
        self.model = model
        self.name = str(model.family)
        self.may_never_fail = model.family.may_never_fail
        self._spelled = {x: array.spelled(spelling, model.ambiguous) for x, array in model.columns.items()}
        self.covariates: Mapping[str, pd.Series] = {
            name: column
            for x, array in model.columns.items()
            for name, column in array.fitted(self._spelled[x]).items()
        }
        # Answers see each latent variable as a grouping whose only level is "a new group".
        new = np.zeros(model.count, dtype=int)
        self.groups: Mapping[str, pd.Series] = {
            _label(x): pd.Series(pd.Categorical.from_codes(new, [NEW_GROUP]), name=_label(x))
            for x in model.latent
        }

    @cached_property
    def _blocks(self) -> list[Block]:
        """The fitted observations, sorted by their kind once for all calls of `log_likelihood`."""
        return blocks_of(self.model.observed.observations)

    def rows(self, table: pd.DataFrame | None = None) -> PyMCRows:
        """The rows of a table, or the fitted rows."""
        if table is not None:
            return self._new_rows(table)
        data = {x: array.values for x, array in self.model.columns.items()}
        return PyMCRows(self.model, data, np.arange(self.model.count))

    def _new_rows(self, table: pd.DataFrame) -> PyMCRows:
        """A table's rows. Those that are marked as one new group share a seed, and so their latent values."""
        stated = self._stated_latents(table)
        needed = [x for x in self.model.leaves(list(stated)) if x not in stated]
        drawn = [x for x in needed if x in self.model.latent]
        self._refuse_unused(table, drawn)
        in_new_group = np.zeros(len(table), dtype=bool)
        for x in drawn:
            if x not in self.model.priors:
                raise DataError(f"The model cannot draw {_label(x)!r} for new rows. Give it as a column.")
            in_new_group |= _label(x) in table and table[_label(x)].eq(NEW_GROUP).to_numpy()
        data = {x: self.model.columns[x].read(table, self._spelled[x]) for x in needed if x not in drawn}
        # Seed 0 is that of the shared group, and each other row has a seed of its own.
        seeds = np.where(in_new_group, 0, 1 + np.arange(len(table)))
        return PyMCRows(self.model, data | stated, seeds, tuple(drawn), is_new=True)

    def _stated_latents(self, table: pd.DataFrame) -> dict[Variable, np.ndarray]:
        """The values that a table of new rows gives for latent variables, so that they are not drawn.

        A column may also give a deterministic that is computed from latent variables. A column that holds
        only the mark of a new group gives no values.
        """
        priors = [self.model.priors[x] for x in self.model.latent if x in self.model.priors]
        prior_parameters = [graph for prior in priors for graph in prior.parameters]
        path = self.model.graph.path([*self.model.outputs, *prior_parameters])
        named = [x for x in path if x.ndim == 1 and x.name in table and rests_on([x], self.model.latent)]
        columns = {x: table[x.name] for x in named if not table[x.name].eq(NEW_GROUP).all()}
        for column in columns.values():
            is_missing = ~np.isfinite(read_numbers(column))
            refuse(column, is_missing, "a missing value", "Fill it in, or drop the column.")
        return {x: read_numbers(column).astype(x.dtype) for x, column in columns.items()}

    def _refuse_unused(self, table: pd.DataFrame, drawn: list[Variable]) -> None:
        """Refuse a column that names a `pm.Data` but would be ignored, since the answer would mislead.

        `drawn` are the latent variables that the new rows draw from their priors.
        """
        # These `pm.Data` have a column in the table, but stay as they were fitted.
        not_by_row = [
            x for x in self.model.snapshot.data.values() if x.name in table and x not in self.model.columns
        ]
        if fixed := [x.name for x in rests_on(self.model.outputs, not_by_row)]:
            raise DataError(
                f"The pm.Data {listing(fixed)} does not enter the model row by row, so new rows cannot set "
                "it. Give it one value for each row and sample again, or leave the column out."
            )
        observed = self.model.observed
        # Columns of times, status and age may be in the table without being covariates.
        describing_units = {*observed.columns.values(), "age", observed.variable.name}
        unused = [x.name for x in not_by_row if x.name not in describing_units]
        # A column that the parameters do not use is refused only beside a drawn latent variable, since the
        # user may expect it to set that variable.
        if drawn and unused:
            raise DataError(
                f"New rows draw {_label(drawn[0])!r} from its prior, on which {listing(unused)} has no "
                f"effect. Give {_label(drawn[0])!r} as a column instead."
            )

    def log_likelihood(self, coefficients: np.ndarray, start: int, stop: int) -> np.ndarray:
        """The pointwise log-likelihood of the fitted rows from `start` to `stop`, at each draw."""
        rows = self.rows()
        return pointwise(
            self._blocks,
            range(start, stop),
            len(coefficients),
            lambda some: rows[some].by_draw(coefficients),
        )

    def as_if_new(self, coefficients: np.ndarray, rows: np.ndarray) -> tuple[Iterator[np.ndarray], Nodes]:
        """Give the draws unchanged, as a single node, for leaving out the group of these rows.

        A `Model` integrates over the effect of the group that is left out. In a hand-written model it is not
        known which variables are that group's own, so importance sampling alone must remove its influence.
        """
        return iter([coefficients]), Nodes.equal(1)


def _label(x: Variable) -> str:
    """The name of a latent variable, for its column and for messages."""
    return x.name or "a random part of the model"
