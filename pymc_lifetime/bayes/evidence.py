"""The mass of each basin, by bridge sampling, and chains that visit the basins by their mass."""

from __future__ import annotations

import numpy as np
from scipy.special import expit, logsumexp

from .basins import Basin


@np.errstate(all="ignore")
def log_evidence(basin: Basin, w: np.ndarray, logp: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The log integral of a basin's density, once from each chain (Meng and Wong, 1996).

    `w` is (chain, draw, coordinate), and `logp` the density there. The normal that a chain is
    bridged to is fitted to other draws than its own, which would bias the result.
    """
    chains, draws, size = w.shape
    count, found = len(basin.factor), []
    for chain in range(chains):
        own = slice(None) if chains > 1 else slice(draws // 2, None)
        others = np.delete(w, chain, axis=0).reshape(-1, size) if chains > 1 else w[0, : draws // 2]
        mean, scale, root = others.mean(axis=0), np.ones(size), basin.factor
        if len(others) > 10 * count:
            root = np.linalg.cholesky(np.atleast_2d(np.cov(others[:, :count].T)) + 1e-6 * root @ root.T)
            scale[count:] = others[:, count:].std(axis=0)
        constant = np.log(np.diag(root)).sum() + np.log(scale).sum()
        white = (w[chain, own] - mean) / scale
        white[:, :count] = np.linalg.solve(root, white[:, :count].T).T
        noise = rng.normal(size=white.shape)
        proposed = noise * scale
        proposed[:, :count] = noise[:, :count] @ root.T
        density = np.nan_to_num(basin.density(mean + proposed)[0], nan=-np.inf, neginf=-np.inf)
        at_draws = logp[chain, own] + 0.5 * (white**2).sum(axis=1)
        found.append(constant + _bridge(at_draws, density + 0.5 * (noise**2).sum(axis=1)))
    return np.array(found)


def _bridge(at_draws: np.ndarray, at_proposals: np.ndarray) -> float:
    """The optimal bridge estimate, from log(density / normal) at equally many points of each."""
    estimate = float(np.median(at_draws))
    for _ in range(200):
        step = np.log(expit(at_proposals - estimate).sum() / expit(estimate - at_draws).sum())
        estimate += float(np.clip(step, -5, 5))
        if abs(step) < 1e-6:
            break
    return estimate


def masses(log_evidences: np.ndarray) -> np.ndarray:
    """(basin, chain) probabilities. Chains share no estimate, so R-hat sees the error in them."""
    return np.exp(log_evidences - logsumexp(log_evidences, axis=0))


def schedule(mass: np.ndarray, draws: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """For each (chain, draw): the basin it is in, and which of that basin's draws it is.

    A chain picks a basin afresh at each step and takes the next draw of its own run there, so no
    draw is repeated, reordered or moved to another chain.
    """
    basin = np.array([rng.choice(len(mass), draws, p=shares) for shares in mass.T])
    visits = np.cumsum(basin[..., None] == np.arange(len(mass)), axis=1) - 1
    return basin, np.take_along_axis(visits, basin[..., None], axis=2)[..., 0]
