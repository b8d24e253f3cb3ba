"""Integration over the effects that belong to some fitted units alone, as if their group were new.

To judge how well a model predicts a group that was left out, the group's effect must come from its prior, the
population of groups, and not from a posterior that has seen the group's data.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..nodes import Nodes, normal_scores
from .structure import Structure

_NODES = 16  # from the prior; three times as many come from near the group's own posterior
_WIDER = 1.4  # than that posterior, so that the weights stay bounded


def nodes_of_own_effects(
    structure: Structure, coefficients: np.ndarray, rows: np.ndarray, is_informative: np.ndarray
) -> tuple[Iterator[np.ndarray], Nodes]:
    """A quadrature rule over the prior of the group effects that only the units `rows` inform.

    `coefficients` holds posterior draws, and `is_informative` marks the fitted units that count in the
    likelihood. Returns, for each node in turn, the draws with those effects replaced; and the log weights, as
    (node, draw).

    The rule is importance sampling from a mixture of the prior and a normal near the effects' posterior,
    where the likelihood is large. Its normal scores are fixed, so an integral is smooth in the other
    coefficients.
    """
    positions, sds = _own_effects(structure, rows, is_informative)
    # With no effect of their own there is nothing to integrate, so one node holds the draws as they are.
    if not positions:
        return iter([coefficients]), Nodes.equal(1)
    prior_sd = np.exp(coefficients[:, sds])
    centre, cholesky = _regress(structure, coefficients, positions)
    inverse_cholesky = np.linalg.inv(cholesky)
    # More effects need more nodes, but the cost is capped at four times that of one effect.
    count = _NODES * min(len(positions), 4)

    def effects_at_nodes() -> Iterator[np.ndarray]:
        yield from (centre + cholesky @ scores for scores in normal_scores(3 * count, len(positions)))
        yield from (prior_sd * scores for scores in normal_scores(count, len(positions)))

    def log_weight(effects: np.ndarray) -> np.ndarray:
        """The log of the prior density over the sum of the two sources' densities times their node counts."""
        log_prior = -(0.5 * (effects / prior_sd) ** 2 + np.log(prior_sd)).sum(axis=1)
        scores = (effects - centre) @ inverse_cholesky.T
        log_near = -0.5 * (scores**2).sum(axis=1) - np.log(cholesky.diagonal()).sum()
        return log_prior - np.logaddexp(np.log(3 * count) + log_near, np.log(count) + log_prior)

    def coefficients_at_nodes() -> Iterator[np.ndarray]:
        """Yield the draws at each node. One array is reused, so each must be consumed before the next."""
        at_node = coefficients.copy()
        for effects in effects_at_nodes():
            at_node[:, positions] = effects
            yield at_node

    return coefficients_at_nodes(), Nodes(np.array([log_weight(effects) for effects in effects_at_nodes()]))


def _own_effects(
    structure: Structure, rows: np.ndarray, is_informative: np.ndarray
) -> tuple[list[int], list[int]]:
    """The positions of the effects of groups whose informative units all lie in `rows`.

    The second list holds, for each of those effects, the position of its log standard deviation.
    """
    is_chosen = np.zeros(len(is_informative), dtype=bool)
    is_chosen[rows] = True
    positions, sds = [], []
    for effect in structure.effects:
        own = np.setdiff1d(
            effect.codes[is_informative & is_chosen], effect.codes[is_informative & ~is_chosen]
        )
        positions += (effect.span.start + own).tolist()
        sds += [effect.sd] * len(own)
    return positions, sds


def _regress(
    structure: Structure, coefficients: np.ndarray, positions: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """A normal approximation to the posterior of the effects at `positions`, given the other coefficients.

    The effects are regressed on the named coefficients across the draws. Returns the fitted mean at each
    draw, and the Cholesky factor of the residual covariance, widened by `_WIDER`.
    """
    # At most one regressor for every ten draws, so that the regression does not fit the noise.
    effects, named = (
        coefficients[:, positions],
        coefficients[:, : min(len(structure.names), len(coefficients) // 10)],
    )
    terms = np.column_stack([np.ones(len(named)), named - named.mean(axis=0)])
    centre = terms @ np.linalg.lstsq(terms, effects)[0]
    return centre, _WIDER * np.linalg.cholesky(np.atleast_2d(np.cov(effects - centre, rowvar=False)))
