"""An observed lifetime variable as the model that answers are asked of."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from pytensor.graph.basic import Variable

from ..data.design import NEW_GROUP
from ..data.table import listing, read_numbers, refuse
from ..errors import DataError
from ..likelihood.blocks import add_pointwise, blocks_of
from .numbers import rests_on
from .observed import Observed
from .row_model import RowModel
from .rows import Rows
from .snapshot import Snapshot


class Lifetimes(RowModel):
    """A fitted row has its own latent values. A new row draws them from their prior, given its data, unless
    its table holds them.
    """

    def __init__(self, snapshot: Snapshot, observed: Observed, example: np.ndarray) -> None:
        super().__init__(snapshot, observed, example)
        self.name, self.may_never_fail = str(self.family), self.family.may_never_fail
        self._blocks = blocks_of(observed.observations)
        self.covariates: Mapping[str, pd.Series] = {
            k: v for c in self.columns.values() for k, v in c.fitted().items()
        }
        self.groups: Mapping[str, pd.Series] = {
            _label(x): pd.Series([NEW_GROUP] * self.count, name=_label(x), dtype="category")
            for x in self.latent
        }

    def rows(self, table: pd.DataFrame | None = None) -> Rows:
        if table is None:
            return Rows(self, {x: c.values for x, c in self.columns.items()}, np.arange(self.count))
        stated = self._stated_latents(table)
        needed = [x for x in self.leaves(list(stated)) if x not in stated]
        drawn = [x for x in needed if x in self.latent]
        self._refuse_unused(table, drawn)
        shared = np.zeros(len(table), dtype=bool)
        for x in drawn:
            if x not in self.priors:
                raise DataError(f"The model cannot draw {_label(x)!r} for new rows. Give it as a column.")
            shared |= _label(x) in table and table[_label(x)].eq(NEW_GROUP).to_numpy()
        data = {x: self.columns[x].read(table) for x in needed if x not in drawn}
        return Rows(
            self, data | stated, np.where(shared, 0, 1 + np.arange(len(table))), tuple(drawn), is_new=True
        )

    def _stated_latents(self, table: pd.DataFrame) -> dict[Variable, np.ndarray]:
        """The latent variables, or the deterministics made of them, that a table has columns for."""
        path = self.graph.path(
            [*self.outputs, *(y for x in self.latent for y in self.priors.get(x, (0, []))[1])]
        )
        named = [x for x in path if x.ndim == 1 and x.name in table and rests_on([x], self.latent)]
        found = {x: table[x.name] for x in named if not table[x.name].eq(NEW_GROUP).all()}
        for column in found.values():
            refuse(
                column,
                ~np.isfinite(read_numbers(column)),
                "a missing value",
                "Fill it in, or drop the column.",
            )
        return {x: read_numbers(column).astype(x.dtype) for x, column in found.items()}

    def _refuse_unused(self, table: pd.DataFrame, drawn: list[Variable]) -> None:
        """A column that names a pm.Data must not be passed over if it bears on the answer."""
        constants = [x for x in self.snapshot.data.values() if x.name in table and x not in self.columns]
        if fixed := [x.name for x in rests_on(self.outputs, constants)]:
            raise DataError(
                f"The pm.Data {listing(fixed)} does not enter the model row by row, so new rows cannot set "
                "it. Give it one value for each row and sample again, or leave the column out."
            )
        unused = [x.name for x in constants if x.name not in self.observed.columns.values()]
        if drawn and (
            unused := [name for name in unused if name not in ("age", self.observed.variable.name)]
        ):
            raise DataError(
                f"New rows draw {_label(drawn[0])!r} from its prior, on which {listing(unused)} has no "
                f"effect. Give {_label(drawn[0])!r} as a column instead."
            )

    def log_likelihood(self, coefficients: np.ndarray, start: int, stop: int) -> np.ndarray:
        total, rows = np.zeros((stop - start, len(coefficients))).T, self.rows()
        return add_pointwise(
            total, start, self.family, self._blocks, lambda some: rows[some].links(coefficients)
        )

    def as_if_new(
        self, log_likelihood: Callable[[np.ndarray], np.ndarray], coefficients: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        """It is not known which variables are a group's own, so importance sampling must remove them."""
        return log_likelihood(coefficients)


def _label(x: Variable) -> str:
    return x.name or "a random part of the model"
