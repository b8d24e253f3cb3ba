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
#: Below this the series are exact to rounding, and above it the closed forms' slopes keep 13 digits.
_SMALL = 1e-3


def branch(
    xp: Namespace,
    condition: Array,
    x: Array,
    yes: tuple[Callable[[Array], Array], float],
    no: tuple[Callable[[Array], Array], float],
) -> Array:
    """The function `yes` of x where the condition holds, and the function `no` elsewhere.

    Each comes paired with an argument at which it is harmless, and gets that where it is not chosen.

    Both functions are evaluated everywhere, and a NaN from the one that is not chosen would still spoil the
    gradient.
    """
    if_yes, harmless_for_yes = yes
    if_no, harmless_for_no = no
    yes_value = if_yes(xp.where(condition, x, harmless_for_yes))
    no_value = if_no(xp.where(condition, harmless_for_no, x))
    return xp.where(condition, yes_value, no_value)


def series(x: Array, coefficients: Sequence[Array]) -> Array:
    """A polynomial in x by Horner's rule, with its coefficients given from the constant term up."""
    return reduce(lambda total, coefficient: total * x + coefficient, coefficients[::-1])


def positive_part(xp: Namespace, x: Array) -> Array:
    """The greater of x and 0."""
    return xp.where(x > 0, x, 0.0)


def magnitude(xp: Namespace, x: Array) -> Array:
    """|x|, whose slope at 0 is taken from the same side as that of `positive_part`."""
    return xp.where(x > 0, x, -x)


def least(xp: Namespace, values: Sequence[Array]) -> Array:
    """The least of several arrays, element by element."""
    return reduce(lambda a, b: xp.where(a < b, a, b), values)


def greatest(xp: Namespace, values: Sequence[Array]) -> Array:
    """The greatest of several arrays, element by element."""
    return reduce(lambda a, b: xp.where(a > b, a, b), values)


def softplus(xp: Namespace, x: Array) -> Array:
    """log(1 + exp(x))."""
    return positive_part(xp, x) + xp.log1p(xp.exp(-magnitude(xp, x)))


def logaddexp(xp: Namespace, a: Array, b: Array) -> Array:
    """log(exp(a) + exp(b))."""
    a_is_higher = a > b
    high = xp.where(a_is_higher, a, b)
    low = xp.where(a_is_higher, b, a)
    # Where both are minus infinity, subtracting one from the other would give NaN.
    return high + xp.log1p(xp.exp(low - xp.where(high > -np.inf, high, 0.0)))


def log1mexp(xp: Namespace, x: Array) -> Array:
    """log(1 - exp(x)) for x <= 0."""
    # expm1 keeps the digits where exp(x) is near 1, and log1p where it is near 0.
    near = (lambda v: xp.log(-xp.expm1(v)), -1.0)
    far = (lambda v: xp.log1p(-xp.exp(v)), -1.0)
    return branch(xp, x > LOG_HALF, x, near, far)


def log_expm1(xp: Namespace, log_x: Array) -> Array:
    """log(exp(x) - 1), given log x."""
    return log_x + log_exprel(xp, xp.exp(log_x))


def log_softplus(xp: Namespace, x: Array) -> Array:
    """log(log(1 + exp(x)))."""
    # Far below 0, exp(x) may underflow, so two terms of the series in exp(x) are used.
    tiny = (lambda v: v - 0.5 * xp.exp(v), -40.0)
    rest = (lambda v: xp.log(softplus(xp, v)), 0.0)
    return branch(xp, x < -30, x, tiny, rest)


def log1mexp_from_log(xp: Namespace, log_x: Array) -> Array:
    """log(1 - exp(-x)), given log x."""
    # For a tiny x, which may underflow, the result is log x - x / 2.
    tiny = (lambda v: v - 0.5 * xp.exp(v), -40.0)
    # exp(-exp(7)) is 0 in double precision, so the cap changes no value and keeps slopes finite.
    rest = (lambda v: log1mexp(xp, -xp.exp(xp.where(v > 7, 7.0, v))), 0.0)
    return branch(xp, log_x < -30, log_x, tiny, rest)


def log_cumhazard_from_tails(xp: Namespace, logsf: Array, logcdf: Array) -> Array:
    """The log of the cumulative hazard, log(-log S), given both log S and log F.

    Where F is tiny, log S may have rounded to 0, so the series -log S = F + F^2 / 2 is used instead.
    """
    early = logcdf < -30
    return xp.where(early, logcdf + 0.5 * xp.exp(logcdf), xp.log(-xp.where(early, -1.0, logsf)))


def log_decay(xp: Namespace, a: Array) -> Array:
    """log((1 - exp(-a)) / a) for a >= 0. Near 0, where the ratio is 0 / 0, its Taylor series serves."""
    near = (lambda v: 1 + v * (-1 / 2 + v * (1 / 6 + v * (-1 / 24 + v * (1 / 120)))), 0.0)
    far = (lambda v: -xp.expm1(-v) / v, 1.0)
    return xp.log(branch(xp, a < _SMALL, a, near, far))


def log_exprel(xp: Namespace, x: Array) -> Array:
    """log((exp(x) - 1) / x)."""
    return positive_part(xp, x) + log_decay(xp, magnitude(xp, x))


def log1p_ratio(xp: Namespace, y: Array) -> Array:
    """log(1 + y) / y. Near 0, where the ratio is 0 / 0, its Taylor series serves."""
    near = (lambda v: 1 + v * (-1 / 2 + v * (1 / 3 + v * (-1 / 4 + v * (1 / 5 - v / 6)))), 0.0)
    far = (lambda v: xp.log1p(v) / v, 1.0)
    return branch(xp, magnitude(xp, y) < _SMALL, y, near, far)


def solve(xp: Namespace, function: Callable[[Array], Array], target: Array, upper: float = np.inf) -> Array:
    """The z < `upper` at which an increasing function meets `target`, by bisection in asinh z.

    The bracket is |z| < 4e6, far beyond the logarithm of any ratio of two doubles.

    It gives the quantiles that have no closed form. The number of steps is fixed, so that the same code runs
    on arrays, in PyTensor and on the tape. Nothing is raised if there is no solution: the result is then
    the nearer end of the bracket, or `upper`. No gradient passes through the result.
    """

    def sinh(y: Array) -> Array:
        return 0.5 * (xp.expm1(y) - xp.expm1(-y))

    def halve(y: Array, width: Array) -> Array:
        """One step of bisection: move y = asinh z up by `width` if the solution lies above, else down."""
        z = sinh(y)
        return xp.where((function(z) < target) & (z < upper), y + width, y - width)

    # The search starts at 0, in the shape that the function's parameters and the target broadcast to. A
    # namespace has no function for shapes, so `where` makes these zeros from a trial value at z = -1.
    start = xp.where(function(-1.0 + 0 * xp.where(target > 0, 1.0, 0.0)) > 0, 0.0, 0.0)
    # The widths add up to 16, and sinh(16) is the end of the bracket.
    widths = 8.0 * 0.5 ** np.arange(64)
    return sinh(xp.iterate(halve, start, widths))
