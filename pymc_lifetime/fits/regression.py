"""A `Specification` as the model that answers are asked of."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ..answers.fitted import Fitted, Uncertainty
from ..errors import DataError
from ..families import Distribution
from ..families.arrays import NumPy
from ..likelihood.new_groups import eta_of_survivors
from ..likelihood.specification import Specification
from ..likelihood.structure import Rows, Structure


def fitted(spec: Specification, uncertainty: Uncertainty) -> Fitted:
    return Fitted(Regression(spec), spec.observations, spec.columns, uncertainty, spec.table)


class Regression:
    def __init__(self, spec: Specification) -> None:
        self.name, self.may_never_fail = str(spec.family), spec.family.may_never_fail
        self.structure, self.log_likelihood = spec.structure, spec.log_likelihood
        self.groups: Mapping[str, pd.Series] = {
            k: v for g in spec.structure.groupings for k, v in g.covariates.items()
        }
        self.covariates: Mapping[str, pd.Series] = {
            k: v for d in spec.structure.designs for k, v in d.covariates.items()
        }

    def rows(self, table: pd.DataFrame | None = None) -> RegressionRows:
        return RegressionRows(
            self.structure, self.structure.rows if table is None else self.structure.encode(table)
        )


@dataclass(frozen=True)
class RegressionRows:
    structure: Structure
    encoded: Rows

    @property
    def count(self) -> int:
        return self.encoded.count

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        return replace(self, encoded=self.encoded[rows])

    def distinct(self, *more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.encoded.distinct(*more)

    @np.errstate(all="ignore")
    def lives(self, coefficients: np.ndarray, ages: np.ndarray | None = None) -> Distribution:
        structure = self.structure
        if ages is not None and structure.effects:
            eta = eta_of_survivors(structure, coefficients, self.encoded, ages)
        else:
            eta = structure.eta(NumPy, coefficients, self.encoded)
        if structure.power and coefficients.ndim < 3 and np.isnan(eta["lam"]).any():
            raise DataError(
                f"Under the {structure.link} link some rows get no positive lam, at the estimate or in some "
                "draws. Predict nearer to the data, or use the log link."
            )
        return Distribution(structure.family, {k: np.ascontiguousarray(v.T)[:, None] for k, v in eta.items()})

    def fitted_like(self, row: int) -> np.ndarray:
        """A new group is like every group."""
        same = np.ones(self.structure.rows.count, dtype=bool)
        for design, matrix in self.encoded.matrices.items():
            same &= np.isclose(design.matrix, matrix[:, [row]], rtol=1e-10, atol=1e-14).all(axis=0)
        for grouping, codes in self.encoded.codes.items():
            same &= (grouping.codes == codes[row]) | (codes[row] >= len(grouping.levels))
        return same
