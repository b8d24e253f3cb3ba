"""The failure rates that have exact limits, since the shape is known and each has a scale of its own.

A rate is that of one cause, in the units that share one free scale: all of them, or those at one level.

A level is a set of units that share all free terms of log lam, such as one arm of a trial. A rate is held as
its log scale, log lam, so a high rate has a low value. The limits are those of the exponential: twice the
number of failures expected at the true rate is referred to a chi-square. They also hold for a Weibull of
known shape alpha, since its time to the power alpha is exponential.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..data.pooling import kinds
from ..families.baselines import Exponential, Weibull
from ..families.family import Component, Family
from ..mle.estimate import Estimate
from ..regression.specification import Specification

#: A log scale this far from 0 stands for an infinite one. Unlike that, it can be a sum of coefficients.
FAR = 1e4
#: So many bisections narrow the range from -FAR to FAR down to the last digits.
_BISECTIONS = 62


@dataclass(frozen=True, eq=False)
class _Levels:
    """One cause's rates. A level's log scale leaves out the fixed terms of log lam.

    Attributes:
        positions: Those of the free coefficients of lam. There is one for each level.
        terms: (level, position), the terms that give each level's log scale.
        rows: The informative rows.
        level: The level of each of those rows.
        failures: The failures at each level.
        ends_in_a_failure: Whether each level's largest time is a failure.
        alpha: The power of time that is exponentially distributed. None if there is none.
    """

    positions: list[int]
    terms: np.ndarray
    rows: np.ndarray
    level: np.ndarray
    failures: np.ndarray
    ends_in_a_failure: np.ndarray
    alpha: float | None


def _expected_at_the_limits(failures: np.ndarray, ends_in_a_failure: np.ndarray, tail: float) -> np.ndarray:
    """The expected numbers of failures at a rate's upper confidence limit, and at its lower one.

    These are the chi-square limits with 2r degrees of freedom for r failures. A test that was stopped at a
    time, and not at a failure, has 2r + 2 for the upper limit.
    """
    upper = special.chdtri(2 * failures + np.where(ends_in_a_failure, 0, 2), tail)
    lower = special.chdtri(2 * failures, 1 - tail)
    return np.array([upper, lower]) / 2


class Rates:
    """The rates of all the causes that have any, in one list. Their values are log scales.

    Attributes:
        positions: The coefficients that the rates determine.
        cause: For each rate, the number of its cause among those that have rates.
        failures: The failures of each rate.
        fitted: The maximum-likelihood value of each rate; `FAR` for one without failures.
        are_all: Whether nothing else is free.
        are_only_bounded: Whether nothing else is free, and none has a failure.
        explain_every_ridge: Whether some rates have no failures, and the data determine all else.
    """

    def __init__(self, spec: Specification, estimate: Estimate, causes: list[_Levels]) -> None:
        self._spec = spec
        self._causes = causes
        self._estimate = estimate.stack[0]
        self.positions = [position for levels in causes for position in levels.positions]
        self.cause = np.repeat(np.arange(len(causes)), [len(levels.positions) for levels in causes])
        self.failures = np.concatenate([levels.failures for levels in causes])
        self.are_all = len(self.positions) == spec.constraints.n_free
        self.are_only_bounded = self.are_all and not self.failures.any()
        # The free coefficients less the rank are the number of ridges. A rate without failures makes one.
        self.explain_every_ridge = 0 < spec.constraints.n_free - estimate.rank <= np.sum(self.failures == 0)
        # `_terms` is the block-diagonal matrix from coefficients to log scales, and `_loads` its inverse.
        self._terms = np.zeros((len(self.positions), len(self.positions)))
        for cause, levels in enumerate(causes):
            self._terms[np.ix_(self.cause == cause, self.cause == cause)] = levels.terms
        self._loads = np.linalg.inv(self._terms)
        self.fitted = np.where(self.failures > 0, self._terms @ self._estimate[self.positions], FAR)

    def coefficients(self, log_scales: np.ndarray, others: np.ndarray | None = None) -> np.ndarray:
        """The coefficients at log scales (draw, rate). The `others` are by default at their estimates."""
        coefficients = np.empty((len(log_scales), len(self._estimate)))
        coefficients[:] = self._estimate if others is None else others
        coefficients[:, self.positions] = log_scales @ self._loads.T
        return coefficients

    @np.errstate(all="ignore")
    def limits(self, tail: float) -> np.ndarray:
        """The lower and the upper limit of each rate's log scale. Each leaves `tail` beyond it.

        The result is (end, rate). A rate with failures has the chi-square limits. One without has the
        Weibayes bound below, and `FAR`, which stands for infinity, above.
        """
        limits = np.full((2, len(self.fitted)), FAR)
        for cause, levels in enumerate(self._causes):
            of_cause = self.cause == cause
            if levels.failures.any():
                limits[:, of_cause] = np.where(levels.failures > 0, self._chi_square_limits(cause, tail), FAR)
            if not levels.failures.all():
                limits[0, of_cause] = np.where(
                    levels.failures > 0, limits[0, of_cause], self._weibayes(cause, tail)
                )
        return limits

    def _gain(self, cause: int, log_scales: np.ndarray) -> np.ndarray:
        """For each level of one cause, the log-likelihood at `log_scales` minus that at the estimate."""
        levels = self._causes[cause]
        observations = self._spec.observations
        both = np.array([self.fitted, self.fitted])
        both[1, self.cause == cause] = log_scales
        before, after = self._spec.log_likelihood(self.coefficients(both), 0, len(observations))[
            :, levels.rows
        ]
        return np.bincount(levels.level, observations.weight[levels.rows] * (after - before))

    def _where_expected(self, cause: int, failures: np.ndarray) -> np.ndarray:
        """The log scales at which a cause's levels are expected to have so many failures.

        The expected number, the sum of the units' cumulative hazards, is proportional to lam ** -alpha. So it
        is found once, at the estimate, and lam is scaled from there.
        """
        levels = self._causes[cause]
        fitted = self.fitted[self.cause == cause]
        assert levels.alpha is not None
        # With r failures and E expected, a level's log-likelihood is r log E - E plus a constant. Adding 1 /
        # alpha to log lam divides E by e, for a gain of E (1 - 1/e) - r, which is solved for E. At an exact
        # maximum E is r, but the optimiser stops a few digits short of it.
        expected = (self._gain(cause, fitted + 1 / levels.alpha) + levels.failures) / -math.expm1(-1)
        return fitted - np.log(failures / expected) / levels.alpha

    def _chi_square_limits(self, cause: int, tail: float) -> np.ndarray:
        """Both limits of the log scale of each of a cause's levels. They hold for levels with failures."""
        levels = self._causes[cause]
        return self._where_expected(
            cause, _expected_at_the_limits(levels.failures, levels.ends_in_a_failure, tail)
        )

    @np.errstate(all="ignore")
    def closed_form(self) -> np.ndarray:
        """The estimate as (1, coefficient), with each rate at its failures over its total time on test.

        This removes the optimiser's error from the last digits. Rates without failures stay as they were
        fitted.
        """
        log_scales = self._terms @ self._estimate[self.positions]
        for cause, levels in enumerate(self._causes):
            if levels.failures.any():
                exact = self._where_expected(cause, levels.failures)
                log_scales[(self.cause == cause) & (self.failures > 0)] = exact[levels.failures > 0]
        return self.coefficients(log_scales[None])

    def _weibayes(self, cause: int, tail: float) -> np.ndarray:
        """The log scales under which all units of each level without failures survive with chance `tail`.

        This is the Weibayes lower bound on lam, found by bisection. At the estimate such units are sure to
        survive, so `_gain` is the log of their chance to survive.
        """
        levels = self._causes[cause]
        low = np.full(len(levels.failures), -FAR)
        high = np.full(len(levels.failures), FAR)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_likelier = self._gain(cause, middle) > math.log(tail)
            low = np.where(is_likelier, low, middle)
            high = np.where(is_likelier, middle, high)
        return low

    def pooled_limits(self, tail: float) -> np.ndarray:
        """The log scales (limit, rate) at which the system's total failure rate is at its exact limits.

        The failures of all causes are counted together, and every rate is multiplied by the same factor. The
        result is empty unless there are failures, and each cause has a single rate and a known shape.
        """
        total = self.failures.sum(keepdims=True)
        alphas = [levels.alpha for levels in self._causes if levels.alpha]
        # There is one alpha for each cause of known shape, so this also catches a cause with several rates.
        if len(alphas) < len(self.fitted) or not total:
            return np.empty((0, len(self.fitted)))
        ends_in_a_failure = np.any([levels.ends_in_a_failure for levels in self._causes], axis=0)
        return self.fitted - np.log(_expected_at_the_limits(total, ends_in_a_failure, tail) / total) / alphas

    def coefficient_limits(self, tail: float) -> dict[int, np.ndarray]:
        """Both limits of each coefficient that depends on one rate alone, by its position."""
        limits = self.limits(tail)
        limits = np.where(np.abs(limits) < FAR, limits, np.copysign(np.inf, limits))
        by_position = {}
        for position, loads in zip(self.positions, self._loads, strict=True):
            # The rates that this coefficient is made of. Smaller loads are rounding errors of the inverse.
            (rate, *more) = np.flatnonzero(np.abs(loads) > 1e-12 * np.abs(loads).max())
            if not more:
                ends = loads[rate] * limits[:, rate]
                by_position[position] = ends if loads[rate] > 0 else ends[::-1]
        return by_position

    def at_bound(self, coefficients: np.ndarray, tail: float) -> np.ndarray:
        """The coefficients, with each rate that has no failures moved to its Weibayes bound.

        A forecast simulates from these to give an upper limit, where the estimate would predict no failure.
        """
        log_scales = coefficients[:, self.positions] @ self._terms.T
        return self.coefficients(np.where(self.failures > 0, log_scales, self.limits(tail)[0]), coefficients)


def find_rates(spec: Specification, estimate: Estimate) -> Rates | None:
    """The rates of a fit that have exact limits, or None if the chi-square theory does not apply.

    It does not under a power link, truncation or failures of unknown cause. The search must also have ended
    at a maximum or on a ridge, unless no unit failed and only the rates are free.
    """
    observations = spec.observations
    if spec.structure.power or observations.unknown_failures or observations.is_truncated:
        return None
    candidates = [_levels_of(spec, component) for component in spec.family.parts]
    all_levels = [levels for levels in candidates if levels is not None]
    if not all_levels:
        return None
    rates = Rates(spec, estimate, all_levels)
    has_maximum = estimate.exists and estimate.status in ("converged", "boundary")
    return rates if has_maximum or rates.are_only_bounded else None


def _levels_of(spec: Specification, component: Component) -> _Levels | None:
    """One cause's rates. None unless only terms of lam are free, and each level has its own scale."""
    structure = spec.structure
    observations = spec.observations
    parameters = {component.key(name) for name in component.family.parameters}
    free = [
        position
        for position in range(structure.size)
        if position not in spec.constraints.fixed and structure.parameter_of(position) in parameters
    ]
    if not free or any(
        structure.parameter_of(position) != component.scale or position in spec.constraints.bounds
        for position in free
    ):
        return None
    rows = np.flatnonzero(observations.informative)
    failed = observations.share_of(component.name)[rows] > 0
    alpha = None if observations.has_windows else _known_alpha(spec, component)
    # The chi-square needs a known shape and exact times. If nothing failed, the rate's limit needs neither.
    if alpha is None and failed.any():
        return None
    by_level = _terms_by_level(spec, component, free, rows)
    if by_level is None:
        return None
    terms, level = by_level
    # Each level's largest time. Whether that is a failure sets the chi-square's degrees of freedom.
    last = np.zeros(len(terms))
    np.maximum.at(last, level, observations.lower[rows])
    failures = np.bincount(level, observations.weight[rows] * failed)
    ends_in_a_failure = np.bincount(level, failed & (observations.lower[rows] == last[level])) > 0
    return _Levels(free, terms, rows, level, failures, ends_in_a_failure, alpha)


def _known_alpha(spec: Specification, component: Component) -> float | None:
    """The shape of an exponential, or of a plain Weibull whose `alpha` is one fixed number."""
    if component.family == Family(Exponential()):
        return 1.0
    if component.family == Family(Weibull()):
        return spec.options.fixed.get(component.key("alpha"))
    return None


def _terms_by_level(
    spec: Specification, component: Component, free: list[int], rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """The free terms as (level, term), and each row's level. None if there are more levels than terms.

    Exact limits need each level's scale to vary independently of the others, as with one factor. A slope over
    three temperatures ties three levels to two terms, and gives None.
    """
    scale = spec.structure.predictors[component.scale]
    if scale.design is None or free == [scale.intercept]:
        return np.ones((1, 1)), np.zeros(len(rows), dtype=int)
    if component.scale in spec.structure.rows.history.terms:  # units may change level
        return None
    matrix = spec.structure.rows.matrices[scale.design].take(rows)
    # Merge the equal rows of the design, and then those that differ only in terms which are fixed.
    distinct, kind = kinds(matrix.keys, len(rows))
    terms = matrix.take(distinct).toarray()[np.subtract(free, scale.span.start)]
    first_of_level, level = kinds(list(terms), len(distinct))
    return (terms[:, first_of_level].T, level[kind]) if len(first_of_level) == len(free) else None
