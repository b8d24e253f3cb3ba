"""What a system's distribution says of its causes of failure."""

from __future__ import annotations

from collections.abc import Collection
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..first_of import FirstOf
from .functions import Functions, quiet
from .quadrature import average


class Causes(Functions):
    def only(self, causes: str | Collection[str]) -> Self:
        """The distribution that a system would have, were these its only causes of failure."""
        return type(self)(*self.family.only([causes] if isinstance(causes, str) else causes, self._eta))

    def _first_of(self, cause: str) -> tuple[FirstOf, int]:
        self.only(cause)  # it refuses what is no cause
        if not isinstance(self._law, FirstOf):
            raise ValueError("An order statistic has no causes.")
        return self._law, self.family.causes.index(cause)

    @quiet
    def incidence(self, cause: str, x: ArrayLike, age: ArrayLike = 0.0) -> np.ndarray:
        """The probability that a unit which has reached `age` fails by `x`, and of this cause."""
        law, k = self._first_of(cause)
        others, scale = self.only([name for name in self.family.causes if name != cause]), law.log_scales[k]
        x, spared = np.maximum(x, age), others.logsf(age)

        def term(z: Array, log_weight: Array) -> Array:
            return np.exp(others.logsf(np.exp(z + scale)) - spared + log_weight)

        low, high = (np.log(np.asarray(time, dtype=float)) - scale for time in (age, x))
        log_mass, mean = average(law.laws[k], term, len(np.broadcast_shapes(self.shape, x.shape)), low, high)
        return np.where(log_mass > -np.inf, np.exp(log_mass - self.only(cause).logsf(age)) * mean, 0.0)[()]

    @quiet
    def _shares(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """Each cause's share of the failures between two ages, or at one, along a new first axis."""
        law = self._first_of(self.family.causes[0])[0]
        if np.array_equal(lower, upper):
            logs = law.logpdfs(np.log(upper))
        elif np.isinf(upper).any():
            logs = [np.log(self.incidence(name, upper, lower)) for name in self.family.causes]
        else:
            logs = law.in_window(np.log(upper), np.log(upper / lower))
        shares = np.exp(np.array([law.log_share(logs, k) for k in range(len(logs))]))
        return np.where(shares.sum(axis=0) > 0, shares / shares.sum(axis=0), 1 / len(logs))
