"""A `Specification` as the model that answers are asked of."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Protocol, Self, TypeVar

import numpy as np
import pandas as pd

from ..data.observations import Observations
from ..data.table import is_duration, listing
from ..errors import DataError, warn
from ..families import Distribution
from ..families.arrays import NumPy
from ..intervals.question import Level, Question
from ..likelihood.blocks import pointwise_of
from ..likelihood.evaluator import fast_distribution
from ..nodes import Nodes
from ..predictions import contrasts
from ..predictions.fitted import Fitted, Uncertainty
from ..priors.given import Priors
from ..regression.new_groups import eta_at_scores, eta_of_survivors, nodes
from ..regression.own_effects import nodes_of_own_effects
from ..regression.specification import Specification
from ..regression.structure import EncodedRows, Structure


class Described(Protocol):
    """The parts that a fit reads of the `Model` that made it."""

    _spec: Specification
    _priors: Priors


D = TypeVar("D", bound=Described)


def fitted(spec: Specification, uncertainty: Uncertainty) -> Fitted:
    """Gather the parts of a `Model`'s fit that predictions, checks and plots read."""
    return Fitted(
        Regression(spec), spec.observations, spec.columns, uncertainty, spec.table, spec.records.layout
    )


class Regression:
    """The `LifetimeModel` of a `Model`: it encodes rows, and gives the likelihood of the fitted ones."""

    def __init__(self, spec: Specification) -> None:
        self.spec = spec
        self.structure = spec.structure
        self.name = str(spec.family)
        self.may_never_fail = spec.family.may_never_fail
        self.groups = {
            name: column for each in spec.structure.groupings for name, column in each.covariates.items()
        }
        self.covariates = {
            name: column for each in spec.structure.designs for name, column in each.covariates.items()
        }

    def rows(self, table: pd.DataFrame | None = None) -> RegressionRows:
        """Encode the rows of a table, or without a table give the fitted rows."""
        if table is None:
            return RegressionRows(self.structure, self.structure.rows)
        layout = self.spec.columns.layout(table)
        # If the new rows are episodes, the ages at which they start must be in the fit's kind of time.
        for name in layout.own_columns().keys() & {self.spec.columns.entry}:
            if name in table and is_duration(table[name]) and not self.spec.observations.unit:
                raise DataError(f"{name!r} holds Timedelta values, but the fit's times are plain numbers.")
        return RegressionRows(self.structure, self.structure.encode(table, layout))

    def log_likelihood(self, coefficients: np.ndarray, start: int, stop: int) -> np.ndarray:
        return self.spec.log_likelihood(coefficients, start, stop)

    def as_if_new(self, coefficients: np.ndarray, rows: np.ndarray) -> tuple[Iterator[np.ndarray], Nodes]:
        """Give the coefficients at each node of a quadrature over the effect of these rows' group.

        Leaving a group out must treat its effect as unseen, so it is integrated over. The second result holds
        the nodes' weights.
        """
        return nodes_of_own_effects(self.structure, coefficients, rows, self.spec.observations.informative)


def time_ratios(
    fit: Fitted, structure: Structure, level: float, side: str, interval: str | None
) -> pd.DataFrame:
    """Tabulate the exponential of each coefficient of log lam, other than the intercept."""
    slopes = _slopes_of_scales(structure)
    _warn_of_shared_covariates(structure)

    def for_rows(coefficients: np.ndarray, rows: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Give the function that computes some time ratios, as (ratio, 1, draw), for an interval's rule.

        Each "row" of the question is one ratio. There are no times, so the function ignores its argument.
        """
        positions = np.array(slopes)[rows]
        if coefficients.ndim == 3:  # each row has coefficients of its own
            log_ratios = coefficients[:, np.arange(len(rows)), positions]
        else:
            log_ratios = coefficients[:, positions]
        return lambda _: np.exp(log_ratios.T)[:, None]

    table = contrasts.ratios(fit, Question((len(slopes), 1), for_rows), Level(level, side), interval)
    return table.set_axis(pd.Index([structure.names[position] for position in slopes], name="term"))


def _slopes_of_scales(structure: Structure) -> list[int]:
    """Find the positions of the coefficients that are log time ratios, or refuse if there are none."""
    scales = [structure.predictors[name] for name in structure.scales]
    slopes = [position for scale in scales for position in scale.slopes]
    if structure.power or not slopes or any(scale.intercept is None for scale in scales):
        raise ValueError(
            "Time ratios need the log link, and a formula with an intercept and other terms. For any two "
            'conditions, use contrast("quantile", ..., ratio=True).'
        )
    return slopes


def _warn_of_shared_covariates(structure: Structure) -> None:
    """Warn of covariates that also act on a shape, since they stretch each quantile by another factor."""
    of_scales: set[str] = set()
    of_others: set[str] = set()
    for predictor in structure.predictors.values():
        if predictor.design:
            covariates = of_scales if predictor.parameter in structure.scales else of_others
            covariates.update(predictor.design.covariates)
    if shared := sorted(of_scales & of_others):
        warn(
            f"{listing(shared)} acts on other parameters too, so its ratio holds for lam and not for every "
            'quantile. Use contrast("quantile", ..., ratio=True).'
        )


@dataclass(frozen=True)
class RegressionRows:
    """The `Rows` of a `Model`: encoded covariates, which coefficients turn into lifetime distributions."""

    structure: Structure
    encoded: EncodedRows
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

    def at_nodes(self) -> tuple[Self, Nodes]:
        """Repeat each row at the nodes that integrate over the effects of its new groups.

        New groups lose their labels, since all are alike once their effects are integrated.
        """
        # Every new group has a code at or beyond the number of fitted levels, and all get the first such
        # code.
        codes = {
            grouping: np.minimum(code, len(grouping.levels)) for grouping, code in self.encoded.codes.items()
        }
        has_new_groups = any(np.any(code == len(grouping.levels)) for grouping, code in codes.items())
        if not has_new_groups:
            return self, Nodes.equal(1)
        scores, weights = nodes(self.structure)
        copies = replace(self.encoded, codes=codes)[np.repeat(np.arange(self.count), len(weights))]
        return replace(self, encoded=copies, scores=np.tile(scores, (self.count, 1))), weights

    def log_likelihood(self, coefficients: np.ndarray, observations: Observations) -> np.ndarray:
        """Compute the log-likelihood of one observation for each row, as (draw, row)."""

        def distributions(some: np.ndarray) -> Distribution:
            rows = self[some]
            return self.structure.distribution(coefficients, rows.encoded, rows._links(coefficients))

        return pointwise_of(observations, len(coefficients), distributions)

    @property
    def have_histories(self) -> bool:
        """Whether the covariates of some of the units change with age."""
        return bool(self.encoded.history.terms)

    def at_initial_conditions(self) -> Self:
        """Give the same units, as if each stayed in the conditions of its first episode."""
        return replace(self, encoded=self.structure.at_initial_conditions(self.encoded))

    def reseeded(self, seed: int) -> Self:
        """Give the new groups other labels, since the label seeds a group's effect."""
        labels = {
            grouping: [f"{label} {seed}" for label in new]
            for grouping, new in self.encoded.new_groups.items()
        }
        return replace(self, encoded=replace(self.encoded, new_groups=labels))

    def _links(self, coefficients: np.ndarray, ages: np.ndarray | None = None) -> dict[str, np.ndarray]:
        """Compute each parameter of each row on its link scale, at each draw.

        A new group's effect is set by `scores` if the rows are at quadrature nodes. Otherwise, if `ages` are
        given, it allows for the evidence that the units have survived to those ages.
        """
        if self.scores is not None:
            return eta_at_scores(self.structure, coefficients, self.encoded, self.scores)
        if ages is not None and self.structure.effects:
            return eta_of_survivors(self.structure, coefficients, self.encoded, ages)
        return self.structure.eta(NumPy, coefficients, self.encoded)

    @np.errstate(all="ignore")
    def distribution(self, coefficients: np.ndarray, ages: np.ndarray | None = None) -> Distribution:
        """Build the lifetime distribution of each row at each draw, with the shape (row, 1, draw).

        `ages` are those that the units are known to have reached. They only inform the effects of new groups,
        and the distribution is still that of a life from age 0.
        """
        structure = self.structure
        # Coefficients of three axes are trial points in the search for likelihood-ratio limits. One that
        # strays to where lam is not positive gives NaN, and must not end the search with an error.
        if (
            structure.power
            and coefficients.ndim < 3
            and not structure.gives_scales(coefficients, self.encoded).all()
        ):
            raise DataError(
                f"Under the {structure.link} link some rows get no positive lam, at the estimate or in some "
                "draws. Predict nearer to the data, or use the log link."
            )
        links = {
            name: np.ascontiguousarray(link.T)[:, None]
            for name, link in self._links(coefficients, ages).items()
        }
        exposures = {
            name: clock.by_row() for name, clock in structure.exposures(coefficients, self.encoded).items()
        }
        return fast_distribution(structure.family, links, exposures)

    def fitted_like(self, row: int) -> np.ndarray:
        """Mark the fitted units that have the covariates of one row. A new group is like every group.

        A plot uses those units for the observed curve that it sets beside the row's fitted curve.
        """
        fitted = self.structure.rows
        is_steady = not (fitted.history.terms or self.have_histories)  # no two histories are taken as alike
        same = np.full(fitted.count, is_steady)
        for design, matrix in self.encoded.matrices.items():
            for term, value in enumerate(matrix.take(slice(row, row + 1)).toarray()):
                same &= np.isclose(fitted.matrices[design].line(term), value, rtol=1e-10, atol=1e-14)
        for grouping, codes in self.encoded.codes.items():
            same &= (fitted.codes[grouping] == codes[row]) | (codes[row] >= len(grouping.levels))
        return same
