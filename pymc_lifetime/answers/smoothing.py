"""Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry, 2024), for many rows at once.

ArviZ's takes a row at a time, which is ten times the cost of a large fit. A test holds the two together.
"""

from __future__ import annotations

import math

import numpy as np

_FEWEST = 5  # draws in a tail that can be fitted
_PRIOR_DRAWS, _PRIOR_SHAPE = 10, 0.5  # the shape is drawn towards this, as if by so many more draws
_CONSTANT = 1e-9  # a log-likelihood that varies by less has no tail to smooth


def left_out(log_likelihood: np.ndarray, efficiency: float) -> np.ndarray:
    """For each row of (row, draw): its log predictive density when left out, that when kept, and Pareto k."""
    draws = log_likelihood.shape[1]
    size = math.ceil(min(draws / 5, 3 * math.sqrt(draws / efficiency)))
    parted = np.partition(log_likelihood, size, axis=1)
    worst = np.sort(parted[:, : size + 1], axis=1)[:, ::-1]
    least, most = worst[:, -1:], parted.max(axis=1, keepdims=True)
    kept = most[:, 0] + np.log(_sum_of_exp(parted - most) / draws)
    # A weight is the inverse of a likelihood, scaled to at most 1. Outside the tail their product is 1.
    tail, shape = _smoothed(least - worst)
    products = draws - size + np.exp(tail + (worst[:, 1:] - least)).sum(axis=1)
    weights = _sum_of_exp(least - parted[:, size:]) + np.exp(tail).sum(axis=1)
    elpd = np.where(least[:, 0] > -np.inf, least[:, 0] + np.log(products / weights), -np.inf)
    varies = (most - least)[:, 0] > _CONSTANT
    return np.array([np.where(varies, elpd, kept), kept, np.where(varies, shape, 0.0)])


def _sum_of_exp(logs: np.ndarray) -> np.ndarray:
    return np.exp(logs, out=logs).sum(axis=1)


def _smoothed(log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From a threshold and the rising log weights above it: those of the fitted tail, and its shape."""
    threshold, size = np.exp(log_weights[:, :1]), log_weights.shape[1] - 1
    shape, scale = _generalised_pareto(np.exp(log_weights[:, 1:]) - threshold)
    beyond = -np.log1p(-(np.arange(size) + 0.5) / size)
    fitted = np.log(threshold + scale * np.expm1(shape * beyond) / shape)
    is_fitted = np.isfinite(fitted).all(axis=1, keepdims=True) & (size >= _FEWEST)
    return np.where(is_fitted, np.minimum(fitted, 0), log_weights[:, 1:]), np.where(is_fitted, shape, np.inf)[
        :, 0
    ]


def _generalised_pareto(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Shape and scale by Zhang and Stephens (2009): the mean of their ratio over a grid."""
    size = excess.shape[1]
    count, quartile = 30 + math.isqrt(size), excess[:, [max((size + 2) // 4 - 1, 0)]]
    grid = (np.sqrt(count / (np.arange(count) + 0.5)) - 1) / (3 * quartile) - 1 / excess[:, -1:]
    # Single precision does for the grid's weights, and takes a third of the time.
    terms = (grid * quartile).astype(np.float32)[..., None] * (excess / quartile).astype(np.float32)[:, None]
    shapes = np.log1p(terms, out=terms).mean(axis=2).astype(float)
    profile = size * (np.log(grid / shapes) - shapes)
    support = np.exp(profile - profile.max(axis=1, keepdims=True))
    ratio = (grid * support).sum(axis=1, keepdims=True) / support.sum(axis=1, keepdims=True)
    shape = np.log1p(ratio * excess).mean(axis=1, keepdims=True)
    return (size * shape + _PRIOR_DRAWS * _PRIOR_SHAPE) / (size + _PRIOR_DRAWS), shape / ratio
