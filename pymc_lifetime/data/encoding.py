"""From checked columns to a matrix of terms, by formulaic."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from formulaic import ModelMatrix, ModelSpec, SimpleFormula
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.materializers import FormulaMaterializer
from formulaic.parser.types import Term

from ..errors import DataError
from ..kernel import Matrix
from .pooling import kinds
from .table import listing, refuse


@dataclass(frozen=True)
class Encoder:
    """Evaluates a formula on a table, to give its design matrix.

    `text` is the formula, for messages, and `spec` is formulaic's description of it. `looked_up` maps each
    term of factors with many levels to its columns. Such a term is evaluated on just one row for each
    combination of levels, which spares a huge matrix of indicators.
    """

    text: str
    spec: ModelSpec
    looked_up: Mapping[Term, list[str]]

    def __call__(
        self, frame: pd.DataFrame, index: pd.Index, context: Mapping[str, object]
    ) -> tuple[Matrix, Encoder]:
        """The matrix, and an encoder that remembers how these rows were read.

        `index` names rows in errors.
        """
        if not self.looked_up:
            built = self._evaluate(self.spec, frame, context)
            return Matrix(_finite(built, index)), replace(self, spec=built.model_spec)
        # For each term: the first row with each combination of levels, and each row's combination.
        combinations = [
            kinds([pd.factorize(frame[name])[0] for name in names], len(frame))
            for names in self.looked_up.values()
        ]
        # The whole formula is evaluated on those few rows, and only the other terms on every row.
        examples = frame.take(np.concatenate([first for first, _ in combinations])).reset_index(drop=True)
        tables = self._evaluate(self._with_states(frame, context), examples, context)
        spec = tables.model_spec
        dense = np.empty((0, len(frame)))
        if self._others:
            dense = _finite(self._evaluate(spec.subset(self._others), frame, context), index)
        return self._assemble(spec, dense, tables.to_numpy(dtype=float).T, combinations), replace(
            self, spec=spec
        )

    @property
    def _others(self) -> list[Term]:
        """The terms that are evaluated in every row."""
        return [term for term in self.spec.formula if term not in self.looked_up]

    def _with_states(self, frame: pd.DataFrame, context: Mapping[str, object]) -> ModelSpec:
        """formulaic's specification, with what transforms such as scale() learn from the whole `frame`.

        The caller goes on to evaluate a few example rows, from which scale() would learn the wrong mean.
        """
        # Nothing is left to learn if the formula was evaluated before, or no other term reads a column.
        if self.spec.structure or not any(term.degree for term in self._others):
            return self.spec
        of_others = self.spec.update(formula=SimpleFormula(self._others))
        learned = self._evaluate(of_others, frame, context).model_spec
        return self.spec.update(transform_state=learned.transform_state, encoder_state=learned.encoder_state)

    def _assemble(
        self,
        spec: ModelSpec,
        dense: np.ndarray,
        tables: np.ndarray,
        combinations: list[tuple[np.ndarray, np.ndarray]],
    ) -> Matrix:
        """The `Matrix` that joins the terms evaluated in every row, `dense`, with the looked-up terms.

        `combinations` holds, for each looked-up term, the first row with each combination of levels and each
        row's combination. `tables` holds the value of every column of the design at those first rows.
        """
        lines = len(dense)
        # loads[i, j] is what the j-th dense line, or after those a combination, adds to design column i.
        loads = np.zeros((len(tables), lines + tables.shape[1]))
        dense_terms = [index for term in self._others for index in spec.term_indices[term]]
        loads[dense_terms, np.arange(lines)] = 1.0
        # Combinations are numbered through all the looked-up terms, and each adds only to its own term.
        start = 0
        codes = []
        for term, (first, kind) in zip(self.looked_up, combinations, strict=True):
            indices = spec.term_indices[term]
            levels = slice(start, start + len(first))
            loads[:, lines:][indices, levels] = tables[indices, levels]
            codes.append(start + kind)
            start = levels.stop
        return Matrix(dense, tuple(codes), loads)

    def _evaluate(self, spec: ModelSpec, frame: pd.DataFrame, context: Mapping[str, object]) -> ModelMatrix:
        """Run formulaic, and turn its errors into ours."""
        materializer = spec.get_materializer(frame, context)
        try:
            with np.errstate(all="ignore"):
                built = materializer.get_model_matrix(spec)
        except (FormulaicError, DataMismatchWarning) as error:  # the caller may have made warnings errors
            if isinstance(error.__cause__, DataError):
                raise error.__cause__ from None
            raise DataError(f"The formula {self.text!r} cannot be evaluated: {error}") from error
        self._require_known_levels(built.model_spec, materializer)
        return built

    def _require_known_levels(self, spec: ModelSpec, materializer: FormulaMaterializer) -> None:
        """Refuse a value outside a factor's levels, which formulaic would encode as the first level."""
        for name, factor in materializer.factor_cache.items():
            _, state = spec.encoder_state.get(name, (None, {}))
            levels = state.get("categories")
            if levels is None:
                continue
            values = pd.Series(factor.values.__wrapped__).drop_duplicates()
            if unknown := values[~values.isin(levels)].tolist():
                raise DataError(
                    f"The formula {self.text!r} cannot be evaluated: {name} takes {listing(unknown)}, "
                    f"outside its levels {listing(levels, 10)}. Correct or drop those rows."
                )


def _finite(built: ModelMatrix, index: pd.Index) -> np.ndarray:
    """The terms as lines of doubles. A value that is missing or infinite is refused."""
    matrix = np.empty((built.shape[1], len(index)))
    for row, (name, values) in zip(matrix, built.items(), strict=True):
        row[:] = values.to_numpy(dtype=float)
        if not np.isfinite(row).all():
            remedy = "Correct the covariate in those rows, or change the transform."
            refuse(pd.Series(row, index, name=name), ~np.isfinite(row), "no finite value", remedy)
    return matrix
