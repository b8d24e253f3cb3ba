"""Integration over something unseen, such as the effect of a new group, by weighted nodes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from scipy.special import log_softmax, logsumexp, ndtri

#: Stands for the log of 0, so that an event which is impossible at every node gives no weights of NaN.
_LEAST = -1e300


@dataclass(frozen=True)
class Nodes:
    """The log weights of a quadrature rule, with the nodes along the first axis.

    The values of the unseen quantity at the nodes are not held here, but by the code that makes the rule.
    """

    log_weights: np.ndarray

    @classmethod
    def equal(cls, count: int) -> Self:
        """A rule of `count` nodes with equal weights that add up to 1."""
        return cls(np.full(count, -np.log(count)))

    def __len__(self) -> int:
        return len(self.log_weights)

    def _weighted(self, log_values: np.ndarray) -> np.ndarray:
        """The logs of weights times values. An impossible node stays out, even if its value is undefined."""
        further_axes = tuple(range(self.log_weights.ndim, np.ndim(log_values)))
        log_weights = np.expand_dims(self.log_weights, further_axes)
        # A node that `given` has ruled out has a log weight near `_LEAST`, so half of that tells it apart.
        return np.where(log_weights > _LEAST / 2, log_weights + log_values, -np.inf)

    def given(self, log_evidence: np.ndarray) -> Self:
        """The weights updated by Bayes's rule, after an event with this log probability at each node.

        Survival to some age, for example, moves weight to the nodes at which units live longer.
        """
        return type(self)(log_softmax(self._weighted(np.maximum(log_evidence, _LEAST)), axis=0))

    def log_mean(self, log_values: np.ndarray) -> np.ndarray:
        """The log of the integral of something that has these logs at the nodes."""
        terms = self._weighted(log_values)
        # A fit without groups has a single node, and `logsumexp` over it would double the time of `score`.
        return terms[0] if len(terms) == 1 else logsumexp(terms, axis=0)

    def place_of(self, p: np.ndarray) -> np.ndarray:
        """The quantile `p` of the nodes, on a scale where node k has its weight spread from k to k + 1.

        With weights 0.2 and 0.8, p = 0.6 gives 1.5: all of the first node, and half of the second.
        """
        weights = np.exp(self.log_weights)
        before = weights.cumsum(axis=0) - weights
        # Each node counts by the part of its weight that lies below p, from 0 to 1.
        with np.errstate(all="ignore"):
            return np.nan_to_num((p - before) / weights).clip(0, 1).sum(axis=0)

    def pick(self, p: np.ndarray) -> np.ndarray:
        """The number of the node at which the cumulative weight reaches `p`. A uniform `p` draws a node."""
        return self.place_of(p).astype(int).clip(max=len(self) - 1)


@cache
def normal_scores(count: int, size: int) -> np.ndarray:
    """`count` evenly spread points of a standard normal in `size` dimensions, as (node, dimension).

    They are Hammersley's quasi-random points: an even grid of probabilities in the first dimension, and a
    Halton sequence in the others. They have equal weights, and are the same on every call.
    """
    from scipy.stats import qmc  # slow to import

    others = qmc.Halton(size - 1, rng=0).random(count) if size > 1 else np.empty((count, 0))
    return ndtri(np.column_stack([(np.arange(count) + 0.5) / count, others]))
