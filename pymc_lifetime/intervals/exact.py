"""Exact limits with a known shape: the chi-square's, and Weibayes where no unit has failed.

A rate is the failure rate of one cause at one level of the covariates, held as its log scale, log lam (see
`rates.py`). A rate without failures has only a lower bound on lam: the Weibayes bound, at which the survival
of all its units has the probability `tail`. `limits` are always log scales, as (end, rate).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .question import Question, Range, Rule, Summary
from .rates import FAR, Rates

#: A hazard need not be monotone in lam, so a quantity is looked at in several places. Above a bound without
#: failures, these are the distances in log lam.
_ABOVE = np.array([0.0, *np.geomspace(0.01, 500, 60), 2 * FAR])
_STEPS = 9  # places between two limits
_NUDGE = 0.1  # in log lam, to see which rates a value depends on


@dataclass(frozen=True, eq=False)
class Exact:
    """A value that depends on one of the `rates` alone gets that rate's exact limits.

    Any other value gets the `approximate` interval, widened to hold its values at each rate's limits.

    Attributes:
        wald: Gives the estimate and its standard error. None if no unit failed.
        approximate: None if no unit failed, or if one rate is all that is free.
        probes: `Region.probes`, if more than the rates is free.
    """

    rates: Rates
    wald: Rule | None = None
    approximate: Rule | None = None
    probes: np.ndarray | None = None

    @property
    def name(self) -> str:
        return "corrected" if self.approximate else "exact"

    @np.errstate(all="ignore")
    def summarise(self, question: Question, tail: float) -> Summary:
        """The exact limits of the values that have them, and the widened ones of the others."""
        limits = self.rates.limits(tail)
        of_rates, of_others = self._dependence(question, limits)
        # A value has exact limits if it depends on at most one rate, and on no other coefficient.
        is_exact = (of_rates.sum(axis=0) <= 1) & ~of_others
        exact = question.extremes(self.rates.coefficients(self._between(limits)))
        # At one-sided levels well below a half, a rate's lower limit exceeds its upper one. The least and the
        # greatest value then change places too.
        is_crossed = of_rates[limits[0] > limits[1]].any(axis=0)
        exact = np.where(is_crossed, exact[::-1], exact)
        if is_exact.all():
            summary = self.wald.summarise(question, tail) if self.wald else self._without_failures(question)
        else:
            summary = self._widened(question, tail, limits)
        lower, upper = np.where(is_exact, exact, [summary.lower, summary.upper])
        estimate = summary.estimate
        # Where the rate has failures, report the textbook estimate, which is free of the optimiser's error.
        has_closed_form = is_exact & ~of_rates[self.rates.failures == 0].any(axis=0)
        if self.wald and has_closed_form.any():
            estimate = np.where(has_closed_form, question.extremes(self.rates.closed_form())[0], estimate)
        return summary._replace(estimate=estimate, lower=lower, upper=upper)

    def _dependence(self, question: Question, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether values depend on each rate, as (rate, row, point), and on anything else.

        Each rate, and then each cause's other coefficients, is changed in turn to see which values move.
        """
        count = len(self.rates.fitted)
        if count == 1 and self.probes is None:
            return np.ones((1, *question.shape), dtype=bool), np.zeros(question.shape, dtype=bool)
        # Start from the lower limits: the estimate of a rate without failures is so far out that a nudge
        # there would change no value.
        base = np.where(limits[0] > -FAR, limits[0], 0.0)
        nudged = np.vstack([base, base + _NUDGE * np.eye(count)])
        points = self.rates.coefficients(nudged, None if self.probes is None else self.probes[0])
        if self.probes is not None:
            others = self.probes[1:]
            points = np.vstack([points, self.rates.coefficients(np.tile(base, (len(others), 1)), others)])
        moves = question.moves(points)
        return moves[:count], moves[count:].any(axis=0)

    def _between(self, limits: np.ndarray) -> np.ndarray:
        """Log scales (step, rate) in which all rates go together from one of their limits to the other.

        A value's limits are its extremes over these steps, since it need not be monotone in lam. A rate
        without failures has no upper limit, and goes from its lower bound out to `FAR`.
        """
        has_failures = self.rates.failures > 0
        if has_failures.all():
            return np.linspace(limits[0], limits[1], _STEPS)
        above = np.minimum(limits[0] + _ABOVE[:, None], FAR)
        return np.where(has_failures, np.linspace(limits[0], limits[1], len(_ABOVE)), above)

    def _without_failures(self, question: Question) -> Summary:
        """The summary for data without any failure, where the estimate of lam is infinite.

        The estimate and both ends of the interval are what each value tends to as lam grows. The caller then
        replaces or widens the ends.
        """

        def reduce(values: np.ndarray, _: Range) -> list[np.ndarray]:
            limit = np.where(np.isnan(values[..., 0]), values[..., 1], values[..., 0])
            return [limit, limit, limit, np.full(limit.shape, np.nan), np.isinf(limit)]

        # Two places stand for an infinite lam: `FAR`, and a nearer one for values that are NaN at `FAR`.
        # The nearer lies `_ABOVE[-2]`, or 500 in log lam, beyond the bound at a tail of one half.
        far = np.array([self.rates.fitted, self.rates.limits(0.5)[0] + _ABOVE[-2]])
        return Summary(*question.tabulate(self.rates.coefficients(far), len(Summary._fields), reduce))

    def _widened(self, question: Question, tail: float, limits: np.ndarray) -> Summary:
        """The approximate intervals, widened to hold the values at each rate's exact limits."""
        summary = (
            self.approximate.summarise(question, tail)
            if self.approximate
            else self._without_failures(question)
        )
        # At a one-sided level of a half or less the limits meet or cross, so there is no interval to widen.
        if self.approximate and tail >= 0.5:
            return summary
        least, most = question.extremes(self.rates.coefficients(self._corners(limits, tail)))
        return summary._replace(lower=np.minimum(summary.lower, least), upper=np.maximum(summary.upper, most))

    def _corners(self, limits: np.ndarray, tail: float) -> np.ndarray:
        """The log scales (corner, rate) at which `_widened` evaluates a value that depends on several rates.

        In each corner one rate is at one of its limits, and the others stay at their estimates. The limits of
        the sum of the rates are added, where they exist.
        """
        rates = self.rates
        is_at_a_limit = np.eye(len(rates.fitted), dtype=bool)
        # Without any failure every estimate is infinite. A prediction between levels then gets a finite bound
        # only if all levels of a cause move to their bounds together, so add those corners.
        if not self.approximate:
            is_at_a_limit = np.vstack([is_at_a_limit, np.unique(rates.cause)[:, None] == rates.cause])
        corners = [np.where(is_at_a_limit, end, rates.fitted) for end in limits]
        return np.vstack([*corners, rates.pooled_limits(tail)])
