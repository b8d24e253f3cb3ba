"""Roots of rising functions by Newton's method, many at a time. It needs numbers, since it stops early."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..errors import warn
from ..threads import pieces

_STEPS = 200  # at most; bisection alone would need about 60
_ARRIVED = 1e-9  # after a step of Newton's that is this short, the error is about its square
_NARROWEST = 1e-12  # a step of bisection that ends the search

#: Takes x, and gives the value of a function that rises with x, and its slope.
WithSlope = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


def find_root(function: WithSlope, start: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The x between `low` and `high` at which a rising function is 0, sought from `start`.

    A step of Newton's gives way to bisection if it would leave the bracket, or does not shrink fast enough.
    """
    x = start
    last_step = step_before = np.array(np.inf)
    for _ in pieces(_STEPS, 1):  # `pieces` lets Ctrl-C stop a worker
        value, slope = function(x)
        low = np.where(value <= 0, x, low)
        high = np.where(value >= 0, x, high)
        step = -value / slope
        has_arrived = np.abs(step) <= _ARRIVED
        is_sound = (low < x + step) & (x + step < high) & (np.abs(step) < 0.5 * np.abs(step_before))
        step_before = last_step
        last_step = np.where(has_arrived | is_sound, step, (low + high) / 2 - x)
        x = x + last_step
        if not np.any(~has_arrived & (np.abs(last_step) > _NARROWEST)):
            return x
    warn("A search for a quantile did not settle, so its value is inexact.")
    return x
