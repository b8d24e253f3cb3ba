"""A `Specification` as the model that answers are asked of."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from ..answers.fitted import Fitted, Uncertainty
from ..data.design import Design, Grouping
from ..data.observations import Observations
from ..data.table import is_duration, listing
from ..errors import DataError, warn
from ..families import Distribution
from ..families.arrays import NumPy
from ..families.clock import Clock
from ..intervals.question import Question
from ..likelihood.blocks import pointwise
from ..likelihood.evaluator import fast_distribution
from ..likelihood.left_out import integrate_effects
from ..likelihood.new_groups import eta_at_scores, eta_of_survivors, nodes
from ..likelihood.specification import Specification
from ..likelihood.structure import Rows, Structure

_FEW = 20  # draws, whose median moves the times


def fitted(spec: Specification, uncertainty: Uncertainty) -> Fitted:
    model = Regression(spec)
    found = Fitted(model, model.observations, spec.columns, uncertainty, spec.table)
    return replace(found, steady=partial(_steady, found, spec)) if spec.structure.rows.history else found


def _steady(fit: Fitted, spec: Specification) -> Fitted:
    """The fit with each unit kept as it began, and its times moved to where it would be as worn."""
    model, draws = Regression(spec, initial=True), fit.uncertainty.typical(_FEW)
    clock, seen = spec.structure.clock(draws, Regression(spec).fitted), fit.recorded
    assert clock is not None

    def moved(times: np.ndarray) -> np.ndarray:
        return np.median(clock.reading(times)[0] / clock.reading(np.zeros(1))[1], axis=0)

    ends = _merged(np.array([moved(t) for t in (seen.lower, seen.upper, seen.limit) if t is not None]))
    names = replace(fit.names, time=f"{fit.names.time}, as at the initial conditions", resolution=None)
    seen = replace(seen, lower=ends[0], upper=ends[1], limit=None if seen.limit is None else ends[2])
    return replace(fit, model=model, observations=seen, names=names)


def _merged(times: np.ndarray) -> np.ndarray:
    """Times that differ by rounding alone become one, so that units still share their inspections."""
    values = np.unique(times)
    kept = values[np.append(True, values[1:] > values[:-1] * (1 + 1e-11))]
    return kept[np.searchsorted(kept, times, side="right") - 1]


class Regression:
    """With histories its rows are units, and its covariates their first. `initial` keeps them at those."""

    def __init__(self, spec: Specification, initial: bool = False) -> None:
        self.name, self.may_never_fail = str(spec.family), spec.family.may_never_fail
        self.spec, self.structure, self.observations, self.fitted = (
            spec,
            spec.structure,
            spec.observations,
            spec.structure.rows,
        )
        self.groups = self._of_units(spec.structure.groupings)
        self.covariates = self._of_units(spec.structure.designs)
        if stretches := spec.stretches:
            self.observations = spec.observations.take(stretches.last_rows)
            self.fitted = (
                replace(self.fitted, history=None)[stretches.first_rows]
                if initial
                else self.fitted[stretches.last_rows]
            )

    def _of_units(self, sources: Sequence[Design | Grouping]) -> Mapping[str, pd.Series]:
        columns, stretches = (
            {k: v for source in sources for k, v in source.covariates.items()},
            self.spec.stretches,
        )
        return (
            {k: v.iloc[stretches.first_rows].reset_index(drop=True) for k, v in columns.items()}
            if stretches
            else columns
        )

    def rows(self, table: pd.DataFrame | None = None) -> RegressionRows:
        if table is None:
            return RegressionRows(self.structure, self.fitted)
        encoded = self.structure.encode(table)
        if stretches := self.spec.columns.histories(table):
            if is_duration(start := table[self.spec.columns.entry]) and not self.observations.unit:
                raise DataError(
                    f"{start.name!r} holds Timedelta values, but the fit's times are plain numbers."
                )
            self.spec.require_steady(table, stretches)
            encoded = self.structure.with_history(encoded, stretches)[stretches.last_rows]
        return RegressionRows(self.structure, encoded)

    def log_likelihood(self, coefficients: np.ndarray, start: int, stop: int) -> np.ndarray:
        if not self.spec.stretches:
            return self.spec.log_likelihood(coefficients, start, stop)
        return self.rows()[start:stop].log_likelihood(
            coefficients, self.observations.take(np.arange(start, stop))
        )

    def as_if_new(
        self, log_likelihood: Callable[[np.ndarray], np.ndarray], coefficients: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        if stretches := self.spec.stretches:
            rows = np.flatnonzero(np.isin(stretches.unit, rows))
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
        def clock(rows: np.ndarray) -> Clock | None:
            return self.structure.clock(coefficients, self.encoded[rows]) if self.encoded.history else None

        return pointwise(
            self.structure.family, seen, len(coefficients), lambda k: self[k]._links(coefficients), clock
        )

    def _links(self, coefficients: np.ndarray, ages: np.ndarray | None = None) -> dict[str, np.ndarray]:
        if self.scores is not None:
            return eta_at_scores(self.structure, coefficients, self.encoded, self.scores)
        if ages is not None and self.structure.effects:
            return eta_of_survivors(self.structure, coefficients, self.encoded, ages)
        return self.structure.eta(NumPy, coefficients, self.encoded)

    @np.errstate(all="ignore")
    def lives(self, coefficients: np.ndarray, ages: np.ndarray | None = None) -> Distribution:
        structure, clock = self.structure, self.structure.clock(coefficients, self.encoded)
        eta = self._links(coefficients, clock.reading(ages)[0] if clock and ages is not None else ages)
        if structure.power and coefficients.ndim < 3 and np.isnan(eta["lam"]).any():
            raise DataError(
                f"Under the {structure.link} link some rows get no positive lam, at the estimate or in some "
                "draws. Predict nearer to the data, or use the log link."
            )
        links = {k: np.ascontiguousarray(v.T)[:, None] for k, v in eta.items()}
        return fast_distribution(structure.family, links, clock and clock.by_row())

    def fitted_like(self, row: int) -> np.ndarray:
        """A new group is like every group."""
        same = np.ones(self.structure.rows.count, dtype=bool)
        for design, matrix in self.encoded.matrices.items():
            for term, value in enumerate(matrix.take(slice(row, row + 1)).toarray()):
                same &= np.isclose(design.matrix.line(term), value, rtol=1e-10, atol=1e-14)
        for grouping, codes in self.encoded.codes.items():
            same &= (grouping.codes == codes[row]) | (codes[row] >= len(grouping.levels))
        return same
