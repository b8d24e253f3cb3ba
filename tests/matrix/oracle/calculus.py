"""Integrals, roots and derivatives, by the plainest rules that give enough digits."""

from itertools import pairwise

import numpy as np
from scipy import special

# The tanh-sinh rule on (0, 1). Its nodes crowd at the ends, where a density can be infinite.
_STEP = 1 / 64
_GRID = np.arange(-4, 3, _STEP)[:, None]
_NODES = special.expit(np.pi * np.sinh(_GRID))
_WEIGHTS = _STEP * np.pi * np.cosh(_GRID) * _NODES * (1 - _NODES)


def integral(function, start, stop, kinks):
    """For each unit, the integral from `start` to `stop`, taken piece by piece between the kinks."""
    inner = [np.clip(kink, start, stop) for kink in kinks]
    edges = np.sort(np.broadcast_arrays(start, stop, *inner), axis=0)
    total = 0.0
    for left, right in pairwise(edges):
        piece = (right - left) * np.sum(_WEIGHTS * function(left + (right - left) * _NODES), axis=0)
        total = total + np.where(right > left, piece, 0.0)
    return total


def crossing(rising, level):
    """For each unit, the age at which a rising function reaches a level. It is infinite if none does."""
    low, high = -60.0, 60.0
    for _ in range(56):
        middle = (low + high) / 2
        is_reached = rising(np.exp(middle)) >= level
        low = np.where(is_reached, low, middle)
        high = np.where(is_reached, middle, high)
    return np.where(high < 60, np.exp(high), np.inf)


def slope(function, step):
    """The first derivative at 0."""
    return (function(step) - function(-step)) / (2 * step)


def curvature(function, step):
    """The second derivative at 0."""
    return (function(step) - 2 * function(0.0) + function(-step)) / step**2
