"""A table cut into parts, and the parts into batches that hold nothing but their own rows."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd

from ..data import input_warnings
from ..data.design import Source, require_names
from ..data.layout import Records
from ..data.scope import Scope, words
from ..data.table import get_column
from ..errors import DataError
from ..model import Model
from ..predictions.arguments import groups_of
from ..threads import pieces
from .recipe import Outcome, Recipe, fit, reason

#: The number of batches that is aimed at, to keep a pool busy.
_BATCHES = 64
#: The most parts in one batch.
_MOST_PARTS = 50


@dataclass
class Results:
    """What some jobs of `fit_families` have found."""

    #: Each fit, or the reason why there is none, by the part's number and the family's name.
    outcomes: dict[tuple[int, str], Outcome] = field(default_factory=dict)
    #: The warnings of likely mistakes, by column.
    input_warnings: dict[str, str] = field(default_factory=dict)
    #: The reason why a part's rows could not be read, by the part's number.
    unread: dict[int, str] = field(default_factory=dict)

    def update(self, other: Results) -> None:
        self.outcomes.update(other.outcomes)
        self.input_warnings.update(other.input_warnings)
        self.unread.update(other.unread)


@dataclass(frozen=True)
class PartBatch:
    """The job of fitting every family to a few parts. It is small enough to send to another process.

    Attributes:
        records: The records of `table`. They are None if the whole table could not be read, and each part
            must then read its own.
        parts: The rows of each part in `table`, by the part's number.
    """

    recipe: Recipe
    table: pd.DataFrame
    scope: Scope
    records: Records | None
    parts: Mapping[int, slice]
    seed: int

    @property
    def keys(self) -> list[tuple[int, str]]:
        """The (part, family) of each fit, under which an error is filed if the job's worker is lost."""
        return [(number, name) for number in self.parts for name in self.recipe.families]

    def __call__(self) -> Results:
        results = Results()
        for number, rows in self.parts.items():
            for place, (name, model) in enumerate(self._models(number, rows, results).items()):
                # Each pair of a part and a family has its own seed, however the parts are batched.
                seed = self.seed + number * len(self.recipe.families) + place
                results.outcomes[number, name] = fit(model, self.recipe.settings, seed)
        return results

    def _models(self, number: int, rows: slice, results: Results) -> Mapping[str, Model | str]:
        """Make each family's model of one part, and note its input warnings or its fault in `results`."""
        table = self.table.iloc[rows]
        try:
            if self.records:
                records = self.records.part(np.arange(rows.start, rows.stop))
            else:
                records = self.recipe.common.columns.read(table)
        except DataError as error:
            results.unread[number] = f"{reason(error)} (A position counts the rows of this part.)"
            return dict.fromkeys(self.recipe.families, results.unread[number])
        models = self.recipe.models(Source(table, self.scope), records)
        for spec in (model._spec for model in models.values() if isinstance(model, Model)):
            # If the whole table was read, its times and status have been checked, and only the terms remain.
            results.input_warnings |= spec.structure.input_warnings if self.records else spec.input_warnings()
        return models


class TableParts:
    """A table cut into the parts that the columns `by` make.

    What can be judged on the whole table is judged there, so that all parts are read alike.
    """

    def __init__(self, recipe: Recipe, table: pd.DataFrame, by: Sequence[str], scope: Mapping[str, object]):
        self.recipe = recipe
        columns = recipe.common.columns
        self.scope = Scope.of(scope, recipe.formulas, table)
        labelling = [get_column(table, name, "`by`") for name in by]
        # `labels` has a line for each part, and `_rows` the positions of each part's rows in the table.
        self.labels, self._rows = groups_of(labelling, np.ones(len(table)))
        self.input_warnings: dict[str, str] = {}
        for name in by:
            levels = self.labels[name].unique().tolist()
            # The True declares the column to be one of groups, so that dates in it draw no warning.
            self.input_warnings.update(input_warnings.of_levels(name, levels, True))
        for text in recipe.formulas:
            require_names(text, table, self.scope)
        self._table = table
        self._records: Records | None = None
        try:
            self._records = columns.read(table)
        except DataError:
            # The fault may lie in a few parts, so each will read its own rows. Text is converted first, since
            # the meaning of a status such as "F" depends on the whole column.
            self._table = columns.in_plain_form(table)
            return
        self.input_warnings |= columns.warnings_of(table, self._records, [*by, *words(recipe.formulas)])
        self._records.layout.require_constant(labelling, "Keep a unit in one part.")

    def batches(self, seed: int) -> Iterator[PartBatch]:
        """Group the parts into jobs. Sampling is slow enough for each part to be a job of its own."""
        size = 1 if self.recipe.settings else min(math.ceil(len(self._rows) / _BATCHES), _MOST_PARTS)
        for some in pieces(len(self._rows), size):
            rows = np.concatenate(self._rows[some])
            # The batch's table holds its parts one after another, so each part is a slice of it.
            edges = np.cumsum([0, *map(len, self._rows[some])])
            parts = {number: slice(*ends) for number, ends in enumerate(pairwise(edges), some.start)}
            table = self._table.take(rows)
            for name in table.select_dtypes("category"):  # the levels of other parts stay behind
                table[name] = table[name].cat.remove_unused_categories()
            records = self._records.part(rows) if self._records else None
            yield PartBatch(self.recipe, table, self.scope, records, parts, seed)
