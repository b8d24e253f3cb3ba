"""The two kinds of uncertainty about coefficients: that of draws, and that of an estimate."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..answers.fitted import TYPICAL
from ..errors import NoEstimateError
from ..intervals import weibayes
from ..intervals.credible import Credible
from ..intervals.likelihood_ratio import LikelihoodRatio
from ..intervals.question import Rule
from ..intervals.wald import Wald
from ..likelihood.specification import Specification
from ..mle.draws import plausible
from ..mle.estimate import Estimate
from ..mle.region import Region

_INTERVALS = ("corrected", "likelihood", "wald")


@dataclass(frozen=True, eq=False)
class OfDraws:
    """`coefficients` are (chain, draw, coefficient)."""

    coefficients: np.ndarray

    @property
    def flat(self) -> np.ndarray:
        return self.coefficients.reshape(-1, self.coefficients.shape[-1])

    def rule(self, interval: str | None) -> Rule:
        if interval not in (None, Credible.name):
            raise ValueError(
                f"A posterior's intervals are credible ones. For interval={interval!r}, use mle()."
            )
        return Credible(self.flat)

    def draws(self) -> np.ndarray:
        return self.coefficients

    def thinned(self, count: int) -> OfDraws:
        return OfDraws(self.flat[None, :: max(1, len(self.flat) // count)])

    def typical(self, count: int | None = TYPICAL) -> np.ndarray:
        return self.thinned(count).flat if count else self.flat

    def plausible(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self.flat[np.resize(rng.permutation(len(self.flat)), count)]

    def is_open(self) -> bool:
        return False


@dataclass(frozen=True, eq=False)
class OfEstimate:
    spec: Specification
    estimate: Estimate

    def __reduce__(self) -> tuple[type, tuple[Specification, Estimate]]:
        return OfEstimate, (self.spec, self.estimate)  # without the region, which holds machine code

    @cached_property
    def region(self) -> Region:
        return Region(self.spec, self.estimate)

    def rule(self, interval: str | None) -> Rule:
        if interval not in (None, *_INTERVALS):
            raise ValueError(f"`interval` is one of {', '.join(map(repr, _INTERVALS))}, not {interval!r}.")
        if weibayes.applies(self.spec):
            return weibayes.Weibayes(self.spec)
        self.typical()
        wald, unbounded = (
            Wald(self.estimate, not self.spec.structure.power),
            self.estimate.status == "unbounded",
        )
        if (
            interval == "wald"
            or not self.spec.n_free
            or (not interval and (unbounded or self.region.is_quadratic))
        ):
            return wald
        if unbounded:
            raise NoEstimateError(f"A likelihood-ratio interval needs a maximum. {self.estimate.message}")
        return LikelihoodRatio(self.region, wald, corrected=interval != "likelihood", thorough=bool(interval))

    def draws(self) -> np.ndarray:
        raise ValueError("Only a posterior has draws. Use Model.sample().")

    def thinned(self, count: int) -> OfEstimate:
        return self

    def typical(self, count: int | None = TYPICAL) -> np.ndarray:
        if not self.estimate.exists or self.estimate.status == "failed":
            raise NoEstimateError(f"This fit has no estimate to predict from. {self.estimate.message}")
        return self.estimate.stack[:1]

    def plausible(self, count: int, rng: np.random.Generator) -> np.ndarray:
        estimate = self.typical()
        return plausible(self.region, count, rng) if self.spec.n_free else np.repeat(estimate, count, axis=0)

    def is_open(self) -> bool:
        return self.estimate.status == "boundary" and self.region.is_open
