"""A `Specification` as the model that answers are asked of."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ..answers.fitted import Fitted, Uncertainty
from ..data.observations import Observations
from ..data.table import listing
from ..errors import DataError, warn
from ..families import Distribution
from ..families.arrays import NumPy
from ..intervals.question import Question
from ..likelihood.blocks import pointwise
from ..likelihood.left_out import integrate_effects
from ..likelihood.new_groups import eta_at_scores, eta_of_survivors, nodes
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

    def as_if_new(
        self, log_likelihood: Callable[[np.ndarray], np.ndarray], coefficients: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        return integrate_effects(self.structure, log_likelihood, coefficients, rows)


def time_ratio_question(structure: Structure) -> tuple[list[str], Question]:
    """The terms of log lam but its intercept, and the exponentials of their coefficients."""
    scales = [structure.predictors[name] for name in structure.scales]
    slopes = [k for scale in scales for k in scale.slopes]
    if structure.power or not slopes or any(scale.intercept is None for scale in scales):
        raise ValueError(
            "Time ratios need the log link, and a formula with an intercept and other terms. For any two "
            'conditions, use contrast("quantile", ..., ratio=True).'
        )
    read = {p.parameter: set(p.design.covariates) for p in structure.predictors.values() if p.design}
    of_scales = set().union(*(read.pop(name, ()) for name in structure.scales))
    if shared := sorted(of_scales & set().union(*read.values())):
        warn(
            f"{listing(shared)} acts on other parameters too, so its ratio holds for lam and not for every "
            'quantile. Use contrast("quantile", ..., ratio=True).'
        )

    def for_rows(coefficients: np.ndarray, rows: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        places = np.array(slopes)[rows]
        own = (
            coefficients[:, np.arange(len(rows)), places]
            if coefficients.ndim == 3
            else coefficients[:, places]
        )
        return lambda _: np.exp(own.T)[:, None]

    return [structure.names[k] for k in slopes], Question((len(slopes), 1), for_rows)


@dataclass(frozen=True)
class RegressionRows:
    structure: Structure
    encoded: Rows
    #: If given, the effects of each row's new groups, as standard scores.
    scores: np.ndarray | None = None

    @property
    def count(self) -> int:
        return self.encoded.count

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        return replace(
            self, encoded=self.encoded[rows], scores=None if self.scores is None else self.scores[rows]
        )

    def distinct(self, *more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.encoded.distinct(*more)

    def at_nodes(self) -> tuple[Self, np.ndarray]:
        """New groups lose their labels, since all are alike once their effects are integrated."""
        codes = {g: np.minimum(found, len(g.levels)) for g, found in self.encoded.codes.items()}
        if not any(np.any(found == len(g.levels)) for g, found in codes.items()):
            return self, np.ones(1)
        scores, shares = nodes(self.structure)
        copies = replace(self.encoded, codes=codes)[np.repeat(np.arange(self.count), len(shares))]
        return replace(self, encoded=copies, scores=np.tile(scores, (self.count, 1))), shares

    def log_likelihood(self, coefficients: np.ndarray, seen: Observations) -> np.ndarray:
        return pointwise(
            self.structure.family, seen, len(coefficients), lambda k: self[k]._links(coefficients)
        )

    def _links(self, coefficients: np.ndarray, ages: np.ndarray | None = None) -> dict[str, np.ndarray]:
        if self.scores is not None:
            return eta_at_scores(self.structure, coefficients, self.encoded, self.scores)
        if ages is not None and self.structure.effects:
            return eta_of_survivors(self.structure, coefficients, self.encoded, ages)
        return self.structure.eta(NumPy, coefficients, self.encoded)

    @np.errstate(all="ignore")
    def lives(self, coefficients: np.ndarray, ages: np.ndarray | None = None) -> Distribution:
        structure, eta = self.structure, self._links(coefficients, ages)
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
