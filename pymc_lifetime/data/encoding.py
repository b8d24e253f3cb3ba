"""From checked columns to a matrix of terms, by formulaic."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from formulaic import ModelMatrix, ModelSpec, SimpleFormula
from formulaic.errors import DataMismatchWarning, FormulaicError
from formulaic.parser.types import Term

from ..errors import DataError
from ..kernel import Matrix
from .pooling import kinds
from .table import refuse


@dataclass(frozen=True)
class Encoder:
    """The terms that are `looked_up` are evaluated once for each combination of their columns' levels."""

    text: str
    spec: ModelSpec
    looked_up: Mapping[Term, list[str]]

    def __call__(
        self, frame: pd.DataFrame, index: pd.Index, context: Mapping[str, object]
    ) -> tuple[Matrix, Encoder]:
        """With an encoder that remembers how these rows were read. `index` names them in errors."""
        if not self.looked_up:
            built = self._evaluate(self.spec, frame, context)
            return Matrix(_finite(built, index)), replace(self, spec=built.model_spec)
        found = [
            kinds([pd.factorize(frame[n])[0] for n in names], len(frame)) for names in self.looked_up.values()
        ]
        examples = frame.take(np.concatenate([first for first, _ in found])).reset_index(drop=True)
        tables = self._evaluate(self._with_states(frame, context), examples, context)
        spec, dense = tables.model_spec, np.empty((0, len(frame)))
        if self._others:
            dense = _finite(self._evaluate(spec.subset(self._others), frame, context), index)
        return self._assemble(spec, dense, tables.to_numpy(dtype=float).T, found), replace(self, spec=spec)

    @property
    def _others(self) -> list[Term]:
        return [term for term in self.spec.formula if term not in self.looked_up]

    def _with_states(self, frame: pd.DataFrame, context: Mapping[str, object]) -> ModelSpec:
        """Transforms such as scale() must have seen every row."""
        if self.spec.structure or not any(term.degree for term in self._others):
            return self.spec
        seen = self._evaluate(
            self.spec.update(formula=SimpleFormula(self._others)), frame, context
        ).model_spec
        return self.spec.update(transform_state=seen.transform_state, encoder_state=seen.encoder_state)

    def _assemble(
        self,
        spec: ModelSpec,
        dense: np.ndarray,
        tables: np.ndarray,
        found: list[tuple[np.ndarray, np.ndarray]],
    ) -> Matrix:
        loads, lines = np.zeros((len(tables), len(dense) + tables.shape[1])), len(dense)
        loads[[k for term in self._others for k in spec.term_indices[term]], np.arange(lines)] = 1.0
        start, codes = 0, []
        for term, (first, kind) in zip(self.looked_up, found, strict=True):
            own, levels = spec.term_indices[term], slice(start, start + len(first))
            loads[:, lines:][own, levels] = tables[own, levels]
            codes.append(start + kind)
            start = levels.stop
        return Matrix(dense, tuple(codes), loads)

    def _evaluate(self, spec: ModelSpec, frame: pd.DataFrame, context: Mapping[str, object]) -> ModelMatrix:
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("error", DataMismatchWarning)
                return spec.get_model_matrix(frame, context=context)
        except (FormulaicError, DataMismatchWarning) as error:
            if isinstance(error.__cause__, DataError):
                raise error.__cause__ from None
            raise DataError(f"The formula {self.text!r} cannot be evaluated: {error}") from error


def _finite(built: ModelMatrix, index: pd.Index) -> np.ndarray:
    matrix = np.empty((built.shape[1], len(index)))
    for row, (name, values) in zip(matrix, built.items(), strict=True):
        row[:] = values.to_numpy(dtype=float)
        if not np.isfinite(row).all():
            remedy = "Correct the covariate in those rows, or change the transform."
            refuse(pd.Series(row, index, name=name), ~np.isfinite(row), "no finite value", remedy)
    return matrix
