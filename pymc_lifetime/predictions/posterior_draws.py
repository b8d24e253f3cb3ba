"""The uncertainty of a posterior, which its draws carry. `fitted.py` describes the methods."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..intervals.credible import Credible
from ..intervals.question import Rule
from .fitted import TYPICAL


@dataclass(frozen=True, eq=False)
class OfDraws:
    """The `Uncertainty` of a posterior, which its draws carry as (chain, draw, coefficient)."""

    coefficients: np.ndarray

    @property
    def flat(self) -> np.ndarray:
        return self.coefficients.reshape(-1, self.coefficients.shape[-1])

    def rule(self, interval: str | None) -> Rule:
        """Give the rule for credible intervals, which are the only kind that a posterior has."""
        if interval not in (None, Credible.name):
            raise ValueError(
                f"A posterior's intervals are credible ones. For interval={interval!r}, use mle()."
            )
        return Credible(self.flat)

    def draws(self) -> np.ndarray:
        return self.coefficients

    def thinned(self, count: int) -> OfDraws:
        """Keep evenly spaced draws, about `count` of them, as one chain, to make a costly answer cheaper."""
        return OfDraws(self.flat[None, :: max(1, len(self.flat) // count)])

    def typical(self, count: int | None = TYPICAL) -> np.ndarray:
        """Give about `count` draws, or all for None, over which to average a fitted curve."""
        return self.thinned(count).flat if count else self.flat

    def plausible(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Pick `count` draws at random, using each once before any is used again."""
        return self.flat[np.resize(rng.permutation(len(self.flat)), count)]

    def is_open(self) -> bool:
        """Never, since the priors keep every coefficient from being arbitrary."""
        return False
