"""A table cut into parts, and the parts into batches that hold nothing but their own rows."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..answers.asking import groups_of
from ..data import doubts
from ..data.design import Source, require_names
from ..data.observations import Observations
from ..data.scope import Scope, words
from ..data.stretches import require_constant
from ..data.table import get_column
from ..errors import DataError
from ..model import Model
from ..threads import pieces
from .recipe import Outcome, Recipe, fit, reason

_BATCHES, _MOST = 64, 50  # so many at least, to keep a pool busy; the parts in one


@dataclass
class Results:
    """By part and family, with what was doubted by column, and the parts whose rows could not be read."""

    outcomes: dict[tuple[int, str], Outcome] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
    unread: dict[int, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Batch:
    """`parts` holds each part's rows in `table`, by its number. `seen` is None if each must read its own."""

    recipe: Recipe
    table: pd.DataFrame
    scope: Scope
    seen: Observations | None
    parts: Mapping[int, slice]
    seed: int

    @property
    def keys(self) -> list[tuple[int, str]]:
        return [(number, name) for number in self.parts for name in self.recipe.families]

    def __call__(self) -> Results:
        found = Results()
        for number, rows in self.parts.items():
            for place, (name, model) in enumerate(self._models(number, rows, found).items()):
                seed = self.seed + number * len(self.recipe.families) + place
                found.outcomes[number, name] = fit(model, self.recipe.settings, seed)
        return found

    def _models(self, number: int, rows: slice, found: Results) -> Mapping[str, Model | str]:
        table, columns = self.table.iloc[rows], self.recipe.common.columns
        try:
            seen = self.seen.take(np.arange(rows.start, rows.stop)) if self.seen else columns.read(table)
        except DataError as error:
            found.unread[number] = f"{reason(error)} (A position counts the rows of this part.)"
            return dict.fromkeys(self.recipe.families, found.unread[number])
        models = self.recipe.models(Source(table, self.scope), seen)
        for spec in (model._spec for model in models.values() if isinstance(model, Model)):
            found.doubts |= spec.structure.doubts if self.seen else spec.doubts()
        return models


class Parts:
    """What can be judged on the whole table is judged there, so that all parts are read alike."""

    def __init__(self, recipe: Recipe, table: pd.DataFrame, by: Sequence[str], scope: Mapping[str, object]):
        self.recipe, columns = recipe, recipe.common.columns
        self.scope = Scope.of(scope, recipe.formulas, table)
        labelling = [get_column(table, name, "`by`") for name in by]
        self.labels, self._rows = groups_of(labelling, np.ones(len(table)))
        self.doubts = dict(
            d for name in by for d in doubts.of_levels(name, self.labels[name].unique().tolist(), True)
        )
        for text in recipe.formulas:
            require_names(text, table, self.scope)
        self._table, self._seen = table, None
        try:
            self._seen = columns.read(table)
        except DataError:  # the fault may lie in a few parts
            self._table = columns.in_plain_form(table)
            return
        self.doubts |= columns.doubted(table, self._seen, [*by, *words(recipe.formulas)])
        if columns.id is not None:
            require_constant(
                table[columns.id], columns.stretches(table), labelling, "Keep a unit in one part."
            )

    def batches(self, seed: int) -> Iterator[Batch]:
        size = 1 if self.recipe.settings else min(math.ceil(len(self._rows) / _BATCHES), _MOST)
        for some in pieces(len(self._rows), size):
            rows, ends = np.concatenate(self._rows[some]), np.cumsum([0, *map(len, self._rows[some])])
            parts = {some.start + k: slice(ends[k], ends[k + 1]) for k in range(len(ends) - 1)}
            table = self._table.take(rows)
            for name in table.select_dtypes("category"):  # the levels of other parts stay behind
                table[name] = table[name].cat.remove_unused_categories()
            yield Batch(self.recipe, table, self.scope, self._seen and self._seen.take(rows), parts, seed)
