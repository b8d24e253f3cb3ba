"""Elementary functions that keep their digits, and their gradients, over the whole range.

Every switch feeds its unused branch a harmless value: a NaN there would enter the gradient.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from .arrays import Array, Namespace

LOG_HALF = -math.log(2.0)
_SMALL = 1e-3  # below it the series are exact to rounding; above it the slopes keep 13 digits


def branch(
    xp: Namespace,
    condition: Array,
    x: Array,
    yes: tuple[Callable[[Array], Array], float],
    no: tuple[Callable[[Array], Array], float],
) -> Array:
    """One of two functions of `x`, each paired with an argument at which it is harmless."""
    return xp.where(condition, yes[0](xp.where(condition, x, yes[1])), no[0](xp.where(condition, no[1], x)))


def series(x: Array, coefficients: Sequence[Array]) -> Array:
    return reduce(lambda total, c: total * x + c, coefficients[::-1])


def positive_part(xp: Namespace, x: Array) -> Array:
    return xp.where(x > 0, x, 0.0)


def magnitude(xp: Namespace, x: Array) -> Array:
    """|x|, whose slope at 0 is taken from the same side as that of `positive_part`."""
    return xp.where(x > 0, x, -x)


def softplus(xp: Namespace, x: Array) -> Array:
    """log(1 + exp(x))."""
    return positive_part(xp, x) + xp.log1p(xp.exp(-magnitude(xp, x)))


def logaddexp(xp: Namespace, a: Array, b: Array) -> Array:
    """log(exp(a) + exp(b))."""
    first = a > b
    high, low = xp.where(first, a, b), xp.where(first, b, a)
    return high + xp.log1p(xp.exp(low - xp.where(high > -np.inf, high, 0.0)))


def log1mexp(xp: Namespace, x: Array) -> Array:
    """log(1 - exp(x)) for x <= 0."""
    near = (lambda v: xp.log(-xp.expm1(v)), -1.0)
    far = (lambda v: xp.log1p(-xp.exp(v)), -1.0)
    return branch(xp, x > LOG_HALF, x, near, far)


def log_expm1(xp: Namespace, log_x: Array) -> Array:
    """log(exp(x) - 1), given log x."""
    return log_x + log_exprel(xp, xp.exp(log_x))


def log_softplus(xp: Namespace, x: Array) -> Array:
    """log(log(1 + exp(x)))."""
    tiny = (lambda v: v - 0.5 * xp.exp(v), -40.0)
    return branch(xp, x < -30, x, tiny, (lambda v: xp.log(softplus(xp, v)), 0.0))


def log1mexp_from_log(xp: Namespace, log_x: Array) -> Array:
    """log(1 - exp(-x)), given log x."""
    tiny = (lambda v: v - 0.5 * xp.exp(v), -40.0)
    # exp(-exp(7)) is 0 in double precision, so the cap changes no value and keeps slopes finite.
    rest = (lambda v: log1mexp(xp, -xp.exp(xp.where(v > 7, 7.0, v))), 0.0)
    return branch(xp, log_x < -30, log_x, tiny, rest)


def log_cumhazard_from_tails(xp: Namespace, logsf: Array, logcdf: Array) -> Array:
    """log(-log S), from whichever of log S and log F still holds the digits."""
    early = logcdf < -30
    return xp.where(early, logcdf + 0.5 * xp.exp(logcdf), xp.log(-xp.where(early, -1.0, logsf)))


def log_decay(xp: Namespace, a: Array) -> Array:
    """log((1 - exp(-a)) / a) for a >= 0."""
    near = (lambda v: 1 + v * (-1 / 2 + v * (1 / 6 + v * (-1 / 24 + v * (1 / 120)))), 0.0)
    return xp.log(branch(xp, a < _SMALL, a, near, (lambda v: -xp.expm1(-v) / v, 1.0)))


def log_exprel(xp: Namespace, x: Array) -> Array:
    """log((exp(x) - 1) / x)."""
    return positive_part(xp, x) + log_decay(xp, magnitude(xp, x))


def log1p_ratio(xp: Namespace, y: Array) -> Array:
    """log(1 + y) / y."""
    near = (lambda v: 1 + v * (-1 / 2 + v * (1 / 3 + v * (-1 / 4 + v * (1 / 5 - v / 6)))), 0.0)
    return branch(xp, magnitude(xp, y) < _SMALL, y, near, (lambda v: xp.log1p(v) / v, 1.0))


def solve(xp: Namespace, function: Callable[[Array], Array], target: Array, upper: float = np.inf) -> Array:
    """The z < `upper` at which an increasing function meets `target`, by bisection in asinh z.

    The bracket is |z| < 4e6, far beyond the logarithm of any ratio of two doubles.
    """

    def unfold(y: Array) -> Array:
        return 0.5 * (xp.expm1(y) - xp.expm1(-y))

    def halve(y: Array, width: Array) -> Array:
        z = unfold(y)
        return xp.where((function(z) < target) & (z < upper), y + width, y - width)

    start = xp.where(function(-1.0 + 0 * xp.where(target > 0, 1.0, 0.0)) > 0, 0.0, 0.0)
    return unfold(xp.iterate(halve, start, 8.0 * 0.5 ** np.arange(64)))
