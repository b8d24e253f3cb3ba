"""Design matrices, built by formulaic from checked columns.

A matrix is stored as terms by rows, and a line of it is one term's value in every row. A term of factors with
many levels is "looked up": only each row's level is stored, in place of an indicator for each level (see
`kernel.Matrix`).
"""

from __future__ import annotations

import builtins
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from formulaic import ModelSpec, SimpleFormula
from formulaic.parser.types import Factor, Term
from formulaic.transforms import TRANSFORMS

from ..errors import DataError
from ..kernel import Matrix
from . import input_warnings
from .covariates import match_levels, read_covariate, read_levels, read_like
from .encoding import Encoder
from .formula import (
    EQUIVALENTS,
    LIFE_STRESS,
    MAX_COLUMNS,
    MAX_TERMS,
    Usage,
    arrhenius,
    exp10,
    parse,
    quote_dotted,
    split,
    usage,
)
from .scope import Scope, is_usable
from .table import get_column, listing

INTERCEPT = "Intercept"
#: A label for one group that was not in the data.
NEW_GROUP = "(a new group)"


_LOOKED_UP = 8  # a term of factors with more levels than this is looked up
_SERIAL = 250  # more levels than this, with under two rows for each, are taken for serial numbers


def _too_many(what: str, count: int, limit: str) -> DataError:
    """The error for a term or formula that would make too many columns."""
    return DataError(
        f"{what} would make {count:,} columns, and the limit is {limit}. If it is a serial "
        "number, leave it out; for many lots or sites, use a group effect such as (1 | lot)."
    )


def _require_room(what: str, count: int, rows: int, is_looked_up: bool) -> None:
    """Refuse a term whose `count` columns are over the limit, or too many for the table's `rows`.

    Nearly as many levels as rows suggest a serial number that was taken for a factor. A term that is looked
    up takes little memory, and so has the higher limit.
    """
    most = MAX_TERMS if is_looked_up else MAX_COLUMNS
    if count > min(most, max(_SERIAL, rows // 2)):
        raise _too_many(what, count, f"{most} terms, with two rows for each beyond {_SERIAL}")


def _counted_factor(values: Any, *args: Any, **options: Any) -> Any:
    """formulaic's C(), which first refuses a factor that is too large to encode."""
    # The levels of a categorical column have been counted already, in `Design._looked_up`.
    is_counted = isinstance(getattr(values, "dtype", None), pd.CategoricalDtype)
    count = 0 if is_counted else pd.Series(values).nunique()
    if count > MAX_COLUMNS:
        raise _too_many(f"The factor {getattr(values, 'name', '')!r}", count, f"{MAX_COLUMNS} terms")
    return TRANSFORMS["C"](values, *args, **options)


def _context(
    text: str, used: Usage, table: pd.DataFrame, scope: Mapping[str, object], exp10: Callable
) -> Scope:
    """The functions and constants that formulaic needs to evaluate the formula `text`, by name.

    Each name in `used` is sought among the built-in transforms, then in the caller's `scope`, then in
    Python's builtins. One that is nowhere is refused. `exp10` is passed in because old saved fits gave that
    name another meaning.
    """
    context = Scope(LIFE_STRESS, C=_counted_factor, exp10=exp10)
    for name in used.names:
        if name in TRANSFORMS or name in context:
            continue
        context[name] = scope.get(name, getattr(builtins, name, None))
        if is_usable(context[name]):
            continue
        if f"{name}(" in text:
            hint = EQUIVALENTS.get(name, "")
            raise DataError(f"The formula calls {name}(), and no such function is defined. {hint}")
        get_column(table, name, "the formula")  # raises the error for a missing column
    return context


def require_names(formula: str, table: pd.DataFrame, scope: Mapping[str, object]) -> None:
    """Refuse a formula whose terms name what is not there, without evaluating them.

    `fit_families` calls this on the whole table before it fits any part, so that a misspelt name gives one
    error and not a failed fit for each part.
    """
    text = split(formula).fixed
    terms = parse(quote_dotted(text, table.columns))
    used = usage([factor for term in terms for factor in term.factors], table.columns)
    _context(text, used, table, scope, exp10)
    for name in used.columns:
        get_column(table, name, "the formula")


class Design:
    """The right-hand side of a formula on a table. `matrix` has a line for each term.

    `scope` holds the caller's names; functions, modules and constants may be taken from it. With
    None the text is not trusted, and nothing but known transforms is evaluated.
    """

    def __init__(
        self,
        text: str,
        table: pd.DataFrame,
        scope: Mapping[str, object] | None,
        exp10: Callable[[pd.Series], np.ndarray],
    ) -> None:
        self.text = text
        formula = parse(quote_dotted(text, table.columns))
        used = usage([f for term in formula for f in term.factors], table.columns)
        #: What keeps the formula from being stored.
        self.unknown = list(dict.fromkeys(used.unknown))
        self._entangled = used.entangled
        if scope is None and self.unknown:
            raise DataError(
                f"The formula {text!r} uses {', '.join(self.unknown)}, which is no known transform."
            )
        self._context = _context(text, used, table, scope or {}, exp10)
        #: The covariates as they were read.
        self.covariates = {
            name: read_covariate(get_column(table, name, "the formula"), name in used.factors)
            for name in dict.fromkeys(used.columns)
        }
        #: The levels of each categorical covariate.
        self.levels = {
            name: column.cat.categories.tolist()
            for name, column in self.covariates.items()
            if column.dtype == "category"
        }
        self._used_both_ways = self._numbers_and_factors(formula)
        self._check_names(used.stateful)
        spec = ModelSpec(formula=formula, na_action="ignore", output="pandas")
        self._encoder = Encoder(text, spec, self._looked_up(formula, len(table)))
        #: The columns of text that were read as numbers, and have a slope.
        self.text_as_numbers = self._text_with_a_slope(formula, table)
        #: By column, what may not have been meant.
        self.input_warnings = dict(self._warnings_of_columns(used.factors, table))
        self.matrix, self._encoder = self._build(
            self.covariates, table.index, arrhenius=self._watched_arrhenius
        )
        self.terms = [str(name) for name in self._encoder.spec.column_names]
        for count, most in ((len(self.terms), MAX_TERMS), (len(self.matrix.dense), MAX_COLUMNS)):
            if count > most:
                raise _too_many(f"The formula {text!r}", count, f"{most} terms")
        self._share_memory()
        if self.unknown:
            self._check_row_by_row()

    def _share_memory(self) -> None:
        """Detach the kept covariates from the user's table, so that later edits cannot change the model.

        A covariate that equals a line of the matrix becomes a view of that line, which saves memory. Any
        other is copied.
        """
        lines = dict(zip(self.terms, self.matrix.dense, strict=False))
        for name, column in self.covariates.items():
            is_a_line = name not in self.levels and np.array_equal(lines.get(name), column)  # type: ignore
            self.covariates[name] = (
                pd.Series(lines[name], name=name, copy=False) if is_a_line else column.copy()
            )

    def encode(self, table: pd.DataFrame) -> Matrix:
        """The matrix for new rows."""
        if self._entangled:
            raise DataError(
                f"In {self._entangled[0]!r}, a row's value depends on the other rows, so predictions for new "
                "rows would be wrong. Compute that term as a column first, and fit again."
            )
        columns = {
            name: read_like(get_column(table, name, "the formula"), fitted)
            for name, fitted in self.covariates.items()
        }
        return self._build(columns, table.index)[0]

    def _warnings_of_columns(self, factors: set[str], table: pd.DataFrame) -> input_warnings.InputWarnings:
        """Warn of odd levels, and of codes that were read as numbers. `factors` are the columns in C()."""
        for name, levels in self.levels.items():
            yield from input_warnings.of_levels(
                name, levels, name in factors or table[name].dtype == "category"
            )
        for name in self.text_as_numbers:
            if any(column.dtype.kind in "iuf" for _, column in table.items()):  # else all was read as text
                yield from input_warnings.of_codes(table[name])

    def _text_with_a_slope(self, formula: SimpleFormula, table: pd.DataFrame) -> list[str]:
        """The columns that hold text, but were read as numbers and enter the formula untransformed.

        Such text may be codes, such as lot numbers, for which a slope was not meant, so it is warned of.
        """
        # "lookup" is formulaic's word for a bare column name, as opposed to a Python expression.
        bare = {f.expr for term in formula for f in term.factors if f.eval_method.value == "lookup"}
        numbers = [name for name in self.covariates if name in bare and name not in self.levels]
        return [name for name in numbers if pd.api.types.infer_dtype(table[name]) == "string"]

    def _watched_arrhenius(self, celsius: pd.Series, unit: str | None = None) -> np.ndarray:
        """`arrhenius`, which also notes a warning if temperatures without a unit do not look like °C."""
        if unit is None:
            column = self.covariates.get(str(getattr(celsius, "name", "")))
            self.input_warnings |= input_warnings.of_temperatures(celsius, np.array_equal(column, celsius))  # type: ignore
        return arrhenius(celsius, unit or "C")

    def _check_names(self, names: set[str]) -> None:
        """Refuse columns whose names differ only in punctuation, such as "a b" and "a-b".

        `names` are the columns inside transforms such as scale(). formulaic remembers a transform's mean and
        spread under the name with its punctuation replaced, so the two would share them.
        """
        plain = {name: re.sub(r"\W", "_", name) for name in sorted(names)}
        if alike := [name for name, key in plain.items() if list(plain.values()).count(key) > 1]:
            raise DataError(
                f"The columns {listing(alike)} differ only in punctuation, so transforms such as scale() "
                "would mix them up. Rename one."
            )

    def _looked_up(self, formula: SimpleFormula, rows: int) -> dict[Term, list[str]]:
        """The terms to store as one level for each row, each with the names of its categorical columns.

        Those are the terms of factors alone that have more than `_LOOKED_UP` combinations of levels. While
        the levels are counted, a term with too many or with only one is refused.
        """
        if len(formula) > MAX_COLUMNS:
            raise _too_many(f"The formula {self.text!r}", len(formula), f"{MAX_COLUMNS} terms")
        if not self.levels:
            return {}
        looked_up = {}
        for term in formula:
            used = usage(term.factors, self.covariates)
            names = [name for name in dict.fromkeys(used.columns) if name in self.levels]
            count = math.prod(len(self.levels[name]) for name in names)
            if count > _LOOKED_UP and all(map(self._is_of_levels, term.factors)):
                looked_up[term] = names
            _require_room(f"The term {str(term)!r}", count, rows, term in looked_up)
            # A factor of one level is constant, and so has no effect to estimate.
            if len(term.factors) == len(names) == 1 and count == 1 and rows > 1:
                raise DataError(f"The term {str(term)!r} has only one level. Leave it out.")
        return looked_up

    def _is_of_levels(self, factor: Factor) -> bool:
        """Whether a factor of the formula is a categorical column, bare or in C()."""
        # "lookup" is formulaic's word for a bare column name.
        if factor.eval_method.value == "lookup":
            return factor.expr in self.levels and factor.expr not in self._used_both_ways
        used = usage([factor], self.covariates)
        is_plain = factor.expr.startswith("C(") and not (used.unknown or used.stateful or used.entangled)
        return is_plain and len(used.columns) == len(used.factors) == 1

    def _numbers_and_factors(self, formula: SimpleFormula) -> set[str]:
        """The numeric columns that the formula uses both as a factor, C(x), and as a number, x.

        They were read as categorical, and `_build` must turn them back into numbers for the second use.
        """
        if not self.levels:
            return set()
        uses = [usage([factor], self.covariates) for term in formula for factor in term.factors]
        as_factors = {name for use in uses for name in use.factors}
        as_numbers = {name for use in uses for name in use.columns if name not in use.factors}
        both = as_factors & as_numbers
        return {name for name in both if self.covariates[name].cat.categories.dtype.kind in "iuf"}

    def _build(
        self, columns: Mapping[str, pd.Series], index: pd.Index, **functions: Callable
    ) -> tuple[Matrix, Encoder]:
        """The matrix of these columns, and the encoder that remembers how they were read.

        `index` names the rows in errors, and `functions` replace those of the same names in the formula.
        """
        # A lone intercept needs no call of formulaic, once a first call has recorded the structure.
        if self.text == "1" and self._encoder.spec.structure:
            return Matrix(np.ones((1, len(index)))), self._encoder
        numbers = {
            name: columns[name].astype(columns[name].cat.categories.dtype) for name in self._used_both_ways
        }
        # A function of the user's own might write to its argument.
        frame = pd.DataFrame({**columns, **numbers}, index=range(len(index)), copy=bool(self.unknown))
        return self._encoder(frame, index, self._context | functions)

    def _check_row_by_row(self) -> None:
        """Refuse a term such as I(x - x.mean()), which would change its meaning on new rows.

        Nothing is known of the user's own functions, so they are tried: the first, middle and last rows are
        each encoded alone, and must come out as they did among all the rows.
        """
        count = self.matrix.shape[1]
        for row in {0, count // 2, count - 1}:
            alone = {
                name: column.iloc[[row]].reset_index(drop=True) for name, column in self.covariates.items()
            }
            try:
                built = self._build(alone, pd.RangeIndex(1))[0]
                same = np.allclose(built.toarray(), self.matrix.take(slice(row, row + 1)).toarray(), atol=0)
            except DataError:
                same = False
            if not same:
                raise DataError(
                    f"In {self.text!r}, a row's value depends on the other rows, so predictions for "
                    "new rows would be wrong. Use center() or scale(), or compute the column first."
                )


class Grouping:
    """The groups that one or more columns form together.

    They are the groups of a term such as (1 | site:lot). `levels` holds a label such as "A:3" for each
    combination that occurs, and `codes` gives each row's position among those.
    """

    def __init__(self, names: tuple[str, ...], table: pd.DataFrame) -> None:
        self.name = ":".join(names)
        self.covariates = {n: read_levels(get_column(table, n, "a group term")) for n in names}
        stacked = np.column_stack([column.cat.codes for column in self.covariates.values()])
        combinations, codes = np.unique(stacked, axis=0, return_inverse=True)
        self._known = pd.MultiIndex.from_arrays(list(combinations.T))
        self.codes = codes.ravel().astype(np.int64)
        by_column = zip(self.covariates.values(), combinations.T, strict=True)
        labels = [column.cat.categories[positions] for column, positions in by_column]
        self.levels = [":".join(map(str, level)) for level in zip(*labels, strict=True)]
        self.input_warnings: dict[str, str] = {}
        for name, column in self.covariates.items():
            levels = column.cat.categories.tolist()
            self.input_warnings.update(input_warnings.of_levels(name, levels, is_declared=True))
        if len(self.levels) < 2:
            raise DataError(f"The groups {self.name!r} have only one level. Leave the term out.")

    def encode(self, table: pd.DataFrame) -> tuple[np.ndarray, list[str]]:
        """Each row's group, and the labels of new groups, which are numbered after the known ones.

        Without the columns, every row is a new group of its own.
        """
        if not any(name in table.columns for name in self.covariates):
            return len(self.levels) + np.arange(len(table)), [f"row {k}" for k in range(len(table))]
        columns = [get_column(table, name, "a group term") for name in self.covariates]
        positions = [
            match_levels(column, fitted.cat.categories.tolist())
            for column, fitted in zip(columns, self.covariates.values(), strict=True)
        ]
        codes = self._known.get_indexer(pd.MultiIndex.from_arrays(positions)).astype(np.int64)
        is_new = codes < 0
        new_rows = zip(*(column[is_new] for column in columns), strict=True)
        labels = [":".join(str(value).strip() for value in row) for row in new_rows]
        new_codes, new_labels = pd.factorize(np.array(labels, dtype=object))
        codes[is_new] = len(self.levels) + new_codes
        return codes, list(new_labels)


@dataclass(frozen=True)
class Source:
    """Where formulas find their columns, and any other names.

    A stored fit has no scope, and keeps each formula's columns apart, under its text, because one
    column can be a number in one formula and a factor in another.
    """

    table: pd.DataFrame
    scope: Mapping[str, object] | None
    stored: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    exp10: Callable[[pd.Series], np.ndarray] = exp10

    def design(self, text: str) -> Design:
        """The design of a formula's right-hand side."""
        return Design(text, self.stored.get(text, self.table), self.scope, self.exp10)

    def grouping(self, names: tuple[str, ...]) -> Grouping:
        """The groups that these columns form."""
        # A saved fit keeps the columns of a grouping under a key that begins with a bar.
        return Grouping(names, self.stored.get(f"| {':'.join(names)}", self.table))
