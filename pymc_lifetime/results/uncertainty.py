"""The uncertainty of an estimate, which follows the protocol `Uncertainty` of `predictions/fitted.py`.

A `Rule` is a method of computing intervals.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import NoEstimateError
from ..intervals.exact import Exact
from ..intervals.likelihood_ratio import LikelihoodRatio
from ..intervals.question import Rule
from ..intervals.rates import Rates, find_rates
from ..intervals.wald import Wald
from ..mle.draws import plausible
from ..mle.estimate import Estimate
from ..mle.region import Region
from ..predictions.fitted import TYPICAL
from ..regression.specification import Specification

_INTERVALS = ("corrected", "likelihood", "wald")


@dataclass(frozen=True, eq=False)
class OfEstimate:
    """The `Uncertainty` of an MLE, which comes from the shape of the likelihood around the estimate."""

    spec: Specification
    estimate: Estimate

    def __reduce__(self) -> tuple[type, tuple[Specification, Estimate]]:
        return OfEstimate, (self.spec, self.estimate)  # without the region, which holds machine code

    @cached_property
    def region(self) -> Region:
        """The coefficients that the likelihood supports, over which likelihood-ratio limits are sought."""
        return Region(self.spec, self.estimate)

    @cached_property
    def rates(self) -> Rates | None:
        """The failure rates that have exact intervals, as with a known shape, or None."""
        return find_rates(self.spec, self.estimate)

    def rule(self, interval: str | None) -> Rule:
        """Choose the method of intervals: exact where that is possible and no other is asked for."""
        if interval not in (None, *_INTERVALS):
            raise ValueError(f"`interval` is one of {', '.join(map(repr, _INTERVALS))}, not {interval!r}.")
        rates = self.rates
        # No unit failed and only rates are free, so there is no estimate, but there are exact bounds.
        if rates and rates.are_only_bounded:
            return Exact(rates)
        self._require_estimate()
        # Under a power link some coefficients give no lifetime, so `Wald.may_stray` is then False.
        wald = Wald(self.estimate, not self.spec.structure.power)
        if not rates or interval in ("wald", "likelihood"):
            return self._approximate(interval, wald)
        # If one rate is all that is free, every answer has exact limits. Otherwise an answer that depends on
        # more than one rate, or on other parameters, needs the approximate rule.
        if self.spec.constraints.n_free == 1:
            return Exact(rates, wald)
        approximate = self._approximate(interval, wald)
        # If more than the rates is free, the probes are points that show which answers depend on the rest.
        probes = None if rates.are_all else self.region.probes
        return Exact(rates, wald, approximate, probes)

    def _approximate(self, interval: str | None, wald: Wald) -> Rule:
        """Choose between the likelihood-ratio interval and Wald's, for an answer with no exact limits.

        Wald's is taken if it is asked for, or if nothing is free. It is also the default where the
        log-likelihood is quadratic, so that both agree, or is unbounded, so that there is no ratio to take.
        """
        is_unbounded = self.estimate.status == "unbounded"
        if interval == "wald" or not self.spec.constraints.n_free:
            return wald
        if not interval and (is_unbounded or self.region.is_quadratic):
            return wald
        if is_unbounded:
            raise NoEstimateError(f"A likelihood-ratio interval needs a maximum. {self.estimate.message}")
        # A method that was asked for by name is solved at every value, even of a very large answer.
        return LikelihoodRatio(self.region, wald, corrected=interval != "likelihood", thorough=bool(interval))

    def _require_estimate(self) -> None:
        if not self.estimate.exists or self.estimate.status == "failed":
            raise NoEstimateError(f"This fit has no estimate to predict from. {self.estimate.message}")

    def draws(self) -> np.ndarray:
        raise ValueError("Only a posterior has draws. Use Model.sample().")

    def thinned(self, count: int) -> OfEstimate:
        """Give this uncertainty as it is, since an estimate has no draws to thin."""
        return self

    def typical(self, count: int | None = TYPICAL) -> np.ndarray:
        """Give the estimate, as a single draw."""
        if self.rates and not self.estimate.exists:  # the limit in which nothing fails
            return self.rates.coefficients(self.rates.fitted[None])
        self._require_estimate()
        return self.estimate.stack[:1]

    def plausible(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw coefficients that the likelihood supports, to carry their uncertainty into a simulation."""
        self._require_estimate()
        if not self.spec.constraints.n_free:
            return np.repeat(self.typical(), count, axis=0)
        return plausible(self.region, count, rng)

    def is_open(self) -> bool:
        """Whether the likelihood stays high all the way to a limit, so that some coefficient has no bound."""
        return self.estimate.status == "boundary" and (not self.estimate.exists or self.region.is_open)
