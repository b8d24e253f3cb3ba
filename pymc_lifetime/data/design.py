"""Design matrices, built by formulaic from checked columns."""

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
from . import doubts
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
    return DataError(
        f"{what} would make {count:,} columns, and the limit is {limit}. If it is a serial "
        "number, leave it out; for many lots or sites, use a group effect such as (1 | lot)."
    )


def _require_room(what: str, count: int, rows: int, is_looked_up: bool) -> None:
    most = MAX_TERMS if is_looked_up else MAX_COLUMNS
    if count > min(most, max(_SERIAL, rows // 2)):
        raise _too_many(what, count, f"{most} terms, with two rows for each beyond {_SERIAL}")


def _counted_factor(values: Any, *args: Any, **options: Any) -> Any:
    """formulaic's C(), which first refuses a factor that is too large to encode."""
    is_counted = isinstance(getattr(values, "dtype", None), pd.CategoricalDtype)
    if not is_counted and (count := pd.Series(values).nunique()) > MAX_COLUMNS:
        raise _too_many(f"The factor {getattr(values, 'name', '')!r}", count, f"{MAX_COLUMNS} terms")
    return TRANSFORMS["C"](values, *args, **options)


def _context(
    text: str, used: Usage, table: pd.DataFrame, scope: Mapping[str, object], exp10: Callable
) -> Scope:
    found = Scope(LIFE_STRESS, C=_counted_factor, exp10=exp10)
    for name in (name for name in used.names if name not in TRANSFORMS and name not in found):
        found[name] = scope.get(name, getattr(builtins, name, None))
        if not is_usable(found[name]):
            if f"{name}(" in text:
                hint = EQUIVALENTS.get(name, "")
                raise DataError(f"The formula calls {name}(), and no such function is defined. {hint}")
            get_column(table, name, "the formula")
    return found


def require_names(formula: str, table: pd.DataFrame, scope: Mapping[str, object]) -> None:
    """Refuse a formula whose terms name what is not there, without evaluating them."""
    terms = parse(quote_dotted(text := split(formula).fixed, table.columns))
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
            k: v.cat.categories.tolist() for k, v in self.covariates.items() if v.dtype == "category"
        }
        self._both = self._numbers_and_factors(formula)
        self._check_names(used.stateful)
        spec = ModelSpec(formula=formula, na_action="ignore", output="pandas")
        self._encoder = Encoder(text, spec, self._looked_up(formula, len(table)))
        #: The columns of text that were read as numbers, and have a slope.
        self.text_as_numbers = self._text_with_a_slope(formula, table)
        #: By column, what may not have been meant.
        self.doubts = dict(self._doubted_columns(used.factors, table))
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
        """A column that is a term as it stands is kept once. The others are copied, safe from later edits."""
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

    def _doubted_columns(self, factors: set[str], table: pd.DataFrame) -> doubts.Doubts:
        for name, levels in self.levels.items():
            yield from doubts.of_levels(name, levels, name in factors or table[name].dtype == "category")
        for name in self.text_as_numbers:
            if any(column.dtype.kind in "iuf" for _, column in table.items()):  # else all was read as text
                yield from doubts.of_codes(table[name])

    def _text_with_a_slope(self, formula: SimpleFormula, table: pd.DataFrame) -> list[str]:
        bare = {f.expr for term in formula for f in term.factors if f.eval_method.value == "lookup"}
        numbers = [name for name in self.covariates if name in bare and name not in self.levels]
        return [name for name in numbers if pd.api.types.infer_dtype(table[name]) == "string"]

    def _watched_arrhenius(self, celsius: pd.Series, unit: str | None = None) -> np.ndarray:
        if unit is None:
            column = self.covariates.get(str(getattr(celsius, "name", "")))
            self.doubts |= doubts.of_temperatures(celsius, np.array_equal(column, celsius))  # type: ignore
        return arrhenius(celsius, unit or "C")

    def _check_names(self, names: set[str]) -> None:
        """formulaic keeps a transform's state under a name without punctuation, so two could share it."""
        plain = {name: re.sub(r"\W", "_", name) for name in sorted(names)}
        if alike := [name for name, key in plain.items() if list(plain.values()).count(key) > 1]:
            raise DataError(
                f"The columns {listing(alike)} differ only in punctuation, so transforms such as scale() "
                "would mix them up. Rename one."
            )

    def _looked_up(self, formula: SimpleFormula, rows: int) -> dict[Term, list[str]]:
        """The terms made of factors alone that have many levels, with their columns. Refuses too many."""
        if len(formula) > MAX_COLUMNS:
            raise _too_many(f"The formula {self.text!r}", len(formula), f"{MAX_COLUMNS} terms")
        found = {}
        for term in formula if self.levels else ():
            used = usage(term.factors, self.covariates)
            names = [name for name in dict.fromkeys(used.columns) if name in self.levels]
            count = math.prod(len(self.levels[name]) for name in names)
            if count > _LOOKED_UP and all(map(self._is_of_levels, term.factors)):
                found[term] = names
            _require_room(f"The term {str(term)!r}", count, rows, term in found)
            if len(term.factors) == len(names) == 1 and count == 1 and rows > 1:
                raise DataError(f"The term {str(term)!r} has only one level. Leave it out.")
        return found

    def _is_of_levels(self, factor: Factor) -> bool:
        """Whether it is a categorical column, bare or in C()."""
        if factor.eval_method.value == "lookup":
            return factor.expr in self.levels and factor.expr not in self._both
        used = usage([factor], self.covariates)
        is_plain = factor.expr.startswith("C(") and not (used.unknown or used.stateful or used.entangled)
        return is_plain and len(used.columns) == len(used.factors) == 1

    def _numbers_and_factors(self, formula: SimpleFormula) -> set[str]:
        """Numbers that serve in C(x) and also as x, and so go to formulaic as numbers."""
        uses = [usage([f], self.covariates) for term in formula for f in term.factors] if self.levels else []
        both = {n for u in uses for n in u.factors} & {
            n for u in uses for n in u.columns if n not in u.factors
        }
        return {name for name in both if self.covariates[name].cat.categories.dtype.kind in "iuf"}

    def _build(
        self, columns: Mapping[str, pd.Series], index: pd.Index, **functions: Callable
    ) -> tuple[Matrix, Encoder]:
        if self.text == "1" and self._encoder.spec.structure:
            return Matrix(np.ones((1, len(index)))), self._encoder
        numbers = {name: columns[name].astype(columns[name].cat.categories.dtype) for name in self._both}
        # A function of the user's own might write to its argument.
        frame = pd.DataFrame({**columns, **numbers}, index=range(len(index)), copy=bool(self.unknown))
        return self._encoder(frame, index, self._context | functions)

    def _check_row_by_row(self) -> None:
        """Refuse a term such as I(x - x.mean()), which would change its meaning on new rows."""
        count = self.matrix.shape[1]
        for row in {0, count // 2, count - 1}:
            alone = {k: v.iloc[[row]].reset_index(drop=True) for k, v in self.covariates.items()}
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
    """The groups that one or more columns form together."""

    def __init__(self, names: tuple[str, ...], table: pd.DataFrame) -> None:
        self.name = ":".join(names)
        self.covariates = {n: read_levels(get_column(table, n, "a group term")) for n in names}
        stacked = np.column_stack([column.cat.codes for column in self.covariates.values()])
        combinations, codes = np.unique(stacked, axis=0, return_inverse=True)
        self._known = pd.MultiIndex.from_arrays(list(combinations.T))
        self.codes = codes.ravel().astype(np.int64)
        parts = [c.cat.categories[k] for c, k in zip(self.covariates.values(), combinations.T, strict=True)]
        self.levels = [":".join(map(str, level)) for level in zip(*parts, strict=True)]
        known = {name: column.cat.categories.tolist() for name, column in self.covariates.items()}
        self.doubts = dict(doubt for name in names for doubt in doubts.of_levels(name, known[name], True))
        if len(self.levels) < 2:
            raise DataError(f"The groups {self.name!r} have only one level. Leave the term out.")

    def encode(self, table: pd.DataFrame) -> tuple[np.ndarray, list[str]]:
        """Each row's group, and the labels of new groups, which are numbered after the known ones.

        Without the columns, every row is a new group of its own.
        """
        if not any(name in table.columns for name in self.covariates):
            return len(self.levels) + np.arange(len(table)), [f"row {k}" for k in range(len(table))]
        columns = [get_column(table, name, "a group term") for name in self.covariates]
        fitted = self.covariates.values()
        found = [match_levels(c, f.cat.categories.tolist()) for c, f in zip(columns, fitted, strict=True)]
        codes = self._known.get_indexer(pd.MultiIndex.from_arrays(found)).astype(np.int64)
        labels = [
            ":".join(str(v).strip() for v in row)
            for row in zip(*(c[codes < 0] for c in columns), strict=True)
        ]
        extra, new = pd.factorize(np.array(labels, dtype=object))
        codes[codes < 0] = len(self.levels) + extra
        return codes, list(new)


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
        return Design(text, self.stored.get(text, self.table), self.scope, self.exp10)

    def grouping(self, names: tuple[str, ...]) -> Grouping:
        return Grouping(names, self.stored.get(f"| {':'.join(names)}", self.table))
