"""The likelihood of a group as if it were new: its own effects are integrated out."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp

from .new_groups import normal_nodes
from .structure import Structure

_NODES = 16  # from the prior; three times as many come from near the group's own posterior
_WIDER = 1.4  # than that posterior, so that the weights stay bounded


def integrate_effects(
    structure: Structure,
    log_likelihood: Callable[[np.ndarray], np.ndarray],
    coefficients: np.ndarray,
    rows: np.ndarray,
) -> np.ndarray:
    """The rows' joint `log_likelihood` at each draw, over the effects that no other row has.

    It is importance sampling at fixed nodes, so that the result is smooth in the other coefficients.
    """
    positions, sds = _own_effects(structure, rows)
    if not len(positions):
        return log_likelihood(coefficients)
    prior_sd, (centre, root) = np.exp(coefficients[:, sds]), _regress(structure, coefficients, positions)
    count = _NODES * min(len(positions), 4)
    near, far = normal_nodes(3 * count, len(positions)), normal_nodes(count, len(positions))
    trial, inverse, terms = coefficients.copy(), np.linalg.inv(root), []
    for effects in (*(centre + root @ node for node in near), *(prior_sd * node for node in far)):
        trial[:, positions] = effects
        log_prior = -(0.5 * (effects / prior_sd) ** 2 + np.log(prior_sd)).sum(axis=1)
        log_near = -0.5 * (((effects - centre) @ inverse.T) ** 2).sum(axis=1) - np.log(root.diagonal()).sum()
        proposal = np.logaddexp(np.log(len(near)) + log_near, np.log(len(far)) + log_prior)
        terms.append(log_likelihood(trial) + log_prior - proposal)
    return logsumexp(terms, axis=0)


def _own_effects(structure: Structure, rows: np.ndarray) -> tuple[list[int], list[int]]:
    """Their positions among the coefficients, and those of their standard deviations."""
    positions, sds = [], []
    for effect in structure.effects:
        codes = effect.grouping.codes
        own = np.flatnonzero(
            np.bincount(codes[rows], minlength=len(effect.grouping.levels)) == np.bincount(codes)
        )
        positions += (effect.span.start + own).tolist()
        sds += [effect.sd] * len(own)
    return positions, sds


def _regress(
    structure: Structure, coefficients: np.ndarray, positions: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """The effects' mean given each draw's named coefficients, and a root of their covariance around it."""
    effects, named = (
        coefficients[:, positions],
        coefficients[:, : min(len(structure.names), len(coefficients) // 10)],
    )
    terms = np.column_stack([np.ones(len(named)), named - named.mean(axis=0)])
    centre = terms @ np.linalg.lstsq(terms, effects)[0]
    return centre, _WIDER * np.linalg.cholesky(np.atleast_2d(np.cov(effects - centre, rowvar=False)))
