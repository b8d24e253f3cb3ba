"""Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry, 2024), for many rows at once.

ArviZ's takes a row at a time, which is ten times the cost of a large fit. A test holds the two together.
"""

from __future__ import annotations

import math

import numpy as np

_FEWEST = 5  # draws in a tail that can be fitted
_PRIOR_SHAPE = 0.5  # the estimate of the shape is drawn towards this
_PRIOR_DRAWS = 10  # as if by so many more draws
_CONSTANT = 1e-9  # a log-likelihood that varies by less has no tail to smooth


def psis_loo(log_likelihood: np.ndarray, efficiency: float) -> np.ndarray:
    """Each row's log predictive density when left out, its log density when kept in the fit, and Pareto k.

    `log_likelihood` is (row, draw), and the result is (statistic, row), in the order above.

    `efficiency` is the effective sample size as a share of the draws. It sets the length of the smoothed
    tail.
    """
    draws = log_likelihood.shape[1]
    tail_size = math.ceil(min(draws / 5, 3 * math.sqrt(draws / efficiency)))
    # The largest importance weights belong to the draws of least likelihood, which make the tail. `worst`
    # holds these in falling order of likelihood, after one more draw that is the tail's threshold.
    parted = np.partition(log_likelihood, tail_size, axis=1)
    worst = np.sort(parted[:, : tail_size + 1], axis=1)[:, ::-1]
    least = worst[:, -1:]
    most = parted.max(axis=1, keepdims=True)
    lpd_if_kept = most[:, 0] + np.log(_sum_of_exp(parted - most) / draws)
    # The density when left out is sum(weight * likelihood) / sum(weight). A raw weight is exp(least) over the
    # likelihood, so it is at most 1. In units of exp(least), weight times likelihood is then 1 for every draw
    # outside the tail, and differs from 1 only where the weight was smoothed.
    tail, shape = _smoothed(least - worst)
    products = draws - tail_size + np.exp(tail + (worst[:, 1:] - least)).sum(axis=1)
    weights = _sum_of_exp(least - parted[:, tail_size:]) + np.exp(tail).sum(axis=1)
    elpd = np.where(least[:, 0] > -np.inf, least[:, 0] + np.log(products / weights), -np.inf)
    varies = (most - least)[:, 0] > _CONSTANT
    return np.array([np.where(varies, elpd, lpd_if_kept), lpd_if_kept, np.where(varies, shape, 0.0)])


def _sum_of_exp(logs: np.ndarray) -> np.ndarray:
    """The sum over each row. It overwrites `logs`, to save memory."""
    return np.exp(logs, out=logs).sum(axis=1)


def _smoothed(log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The log weights of a fitted Pareto tail, and its shape, from a threshold and the log weights above.

    A tail that cannot be fitted keeps its weights, and gets an infinite shape.

    In each row the first column is the threshold, and the others rise. Each weight is replaced by the
    matching quantile of the fitted generalised Pareto, but by no more than the largest raw weight, which is
    1.
    """
    threshold = np.exp(log_weights[:, :1])
    size = log_weights.shape[1] - 1
    shape, scale = _generalised_pareto(np.exp(log_weights[:, 1:]) - threshold)
    # Minus the log of the probability beyond each of the evenly spaced quantiles.
    beyond = -np.log1p(-(np.arange(size) + 0.5) / size)
    fitted = np.log(threshold + scale * np.expm1(shape * beyond) / shape)
    is_fitted = np.isfinite(fitted).all(axis=1, keepdims=True) & (size >= _FEWEST)
    smoothed = np.where(is_fitted, np.minimum(fitted, 0), log_weights[:, 1:])
    return smoothed, np.where(is_fitted, shape, np.inf)[:, 0]


def _generalised_pareto(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shape and scale of a generalised Pareto for each row of sorted excesses over a threshold.

    This is the method of Zhang and Stephens (2009), whose grid and constants these are. Given the ratio of
    shape to scale, the best shape has a closed form. The ratio is estimated by its mean over a grid, weighted
    by the profile likelihood. The shape is then drawn a little towards `_PRIOR_SHAPE`, as in PSIS.
    """
    size = excess.shape[1]
    count = 30 + math.isqrt(size)
    quartile = excess[:, [max((size + 2) // 4 - 1, 0)]]
    grid = (np.sqrt(count / (np.arange(count) + 0.5)) - 1) / (3 * quartile) - 1 / excess[:, -1:]
    # Single precision does for the grid's weights, and takes a third of the time.
    terms = (grid * quartile).astype(np.float32)[..., None] * (excess / quartile).astype(np.float32)[:, None]
    shapes = np.log1p(terms, out=terms).mean(axis=2).astype(float)
    profile = size * (np.log(grid / shapes) - shapes)
    grid_weights = np.exp(profile - profile.max(axis=1, keepdims=True))
    ratio = (grid * grid_weights).sum(axis=1, keepdims=True) / grid_weights.sum(axis=1, keepdims=True)
    shape = np.log1p(ratio * excess).mean(axis=1, keepdims=True)
    return (size * shape + _PRIOR_DRAWS * _PRIOR_SHAPE) / (size + _PRIOR_DRAWS), shape / ratio
