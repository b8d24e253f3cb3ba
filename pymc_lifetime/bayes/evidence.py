"""The mass of each basin, by bridge sampling, and chains that visit the basins by their mass.

A *basin* is the region around one mode, and its *mass* is its posterior probability. Draws within a basin do
not tell that mass. Bridge sampling estimates it by comparing the basin's density with a normal, whose
integral is known, at draws from both.
"""

from __future__ import annotations

import numpy as np
from scipy.special import expit, logsumexp

from .basins import Basin


@np.errstate(all="ignore")
def log_evidence(basin: Basin, w: np.ndarray, logp: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The log integral of a basin's density, once from each chain (Meng and Wong, 1996).

    `w` is (chain, draw, coordinate), and `logp` the density there. The normal that a chain is
    bridged to is fitted to the other chains, since a fit to its own draws would bias the result. A single
    chain is split in two instead. An estimate that fails is not finite.
    """
    chains, draws, size = w.shape
    if chains == 1:
        half = draws // 2
        return np.array([_log_integral(basin, w[0, half:], logp[0, half:], w[0, :half], rng)])
    estimates = []
    for chain in range(chains):
        others = np.delete(w, chain, axis=0).reshape(-1, size)
        estimates.append(_log_integral(basin, w[chain], logp[chain], others, rng))
    return np.array(estimates)


def _log_integral(
    basin: Basin, draws: np.ndarray, logp: np.ndarray, others: np.ndarray, rng: np.random.Generator
) -> float:
    """One estimate of the log integral of a basin's density, up to a constant that all basins share.

    `draws` come from the basin, with log densities `logp`. They are bridged to a normal that is fitted to the
    draws `others`. That normal's leading coordinates are correlated. The rest are group effects, which are
    independent with standard deviations `scale`.
    """
    count = len(basin.factor)
    mean = others.mean(axis=0)
    scale = np.ones(len(mean))
    cholesky = basin.factor
    # A covariance needs about ten draws for each coordinate; with fewer, that at the mode is kept. A trace of
    # the latter is added in any case, so that the matrix is positive definite.
    if len(others) > 10 * count:
        cholesky = np.linalg.cholesky(
            np.atleast_2d(np.cov(others[:, :count].T)) + 1e-6 * cholesky @ cholesky.T
        )
        scale[count:] = others[:, count:].std(axis=0)
    log_determinant = np.log(np.diag(cholesky)).sum() + np.log(scale).sum()

    # log(density / normal) at the basin's draws, without the normal's constant.
    white = (draws - mean) / scale
    white[:, :count] = np.linalg.solve(cholesky, white[:, :count].T).T
    at_draws = logp + 0.5 * (white**2).sum(axis=1)

    # The same log ratio at equally many draws from the normal.
    noise = rng.normal(size=white.shape)
    proposed = noise * scale
    proposed[:, :count] = noise[:, :count] @ cholesky.T
    density = np.nan_to_num(basin.density(mean + proposed)[0], nan=-np.inf, neginf=-np.inf)
    at_proposals = density + 0.5 * (noise**2).sum(axis=1)
    return log_determinant + _bridge(at_draws, at_proposals)


def _bridge(at_draws: np.ndarray, at_proposals: np.ndarray) -> float:
    """The log of the ratio of the integrals of two densities, by Meng and Wong's optimal bridge.

    Both arguments hold log(density / normal): at draws from the density, and at equally many from the normal.
    The estimate is the value at which the two sums below are equal, and is found by their fixed-point
    iteration. Steps are capped, since one sum can be 0 at a poor start, and halved, since whole ones swing to
    and fro where the densities hardly overlap. The result is NaN if the iteration does not settle.
    """
    estimate = float(np.median(at_draws))
    for _ in range(200):
        step = np.log(expit(at_proposals - estimate).sum() / expit(estimate - at_draws).sum())
        estimate += float(np.clip(step / 2, -5, 5))
        if abs(step) < 1e-6:
            return estimate
    return np.nan


def masses(log_evidences: np.ndarray) -> np.ndarray:
    """The probability of each basin, as (basin, chain), from the log integrals in the same layout.

    Each chain keeps its own estimates, so an error in them makes the chains differ, which R-hat then shows.
    """
    return np.exp(log_evidences - logsumexp(log_evidences, axis=0))


def schedule(mass: np.ndarray, draws: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The basin that each (chain, draw) is in, and which of that basin's draws it is.

    A chain picks a basin afresh at each step and takes the next draw of its own run there, so no draw is
    repeated, reordered or moved to another chain.
    """
    basin = np.array([rng.choice(len(mass), draws, p=shares) for shares in mass.T])
    # For each chain, step and basin, the number of visits so far less 1, which indexes that basin's run.
    visits = np.cumsum(basin[..., None] == np.arange(len(mass)), axis=1) - 1
    return basin, np.take_along_axis(visits, basin[..., None], axis=2)[..., 0]
