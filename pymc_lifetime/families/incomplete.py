"""Logarithms of the incomplete gamma and beta functions, also where the functions underflow."""

from __future__ import annotations

from collections.abc import Callable
from functools import singledispatch

from .arrays import Array, Namespace
from .elementary import log1mexp

# The continued fractions take over where the leading term is below exp(_FAR). That far out,
# _DEPTH of their levels give double precision.
_FAR = -200.0
_DEPTH = 8


def _fraction(numerator: Callable[[int], Array], denominator: Callable[[int], Array]) -> Array:
    """d(0) + n(1) / (d(1) + n(2) / (d(2) + ...))."""
    value = denominator(_DEPTH)
    for level in range(_DEPTH, 0, -1):
        value = denominator(level - 1) + numerator(level) / value
    return value


def _both(xp: Namespace, upper_is_known: Array, log_tail: Array) -> tuple[Array, Array]:
    """The logs of the upper and lower tail, from one of them."""
    rest = log1mexp(xp, log_tail)
    return xp.where(upper_is_known, log_tail, rest), xp.where(upper_is_known, rest, log_tail)


def log_gamma_tails(xp: Namespace, a: Array, log_x: Array) -> tuple[Array, Array]:
    """log Q(a, x) and log P(a, x), the upper and lower regularised incomplete gamma functions."""
    return _both(xp, *log_gamma_tail(xp, a, log_x))


@singledispatch
def log_gamma_tail(xp: Namespace, a: Array, log_x: Array) -> tuple[Array, Array]:
    """Whether the upper tail is the one that holds the digits, and its log. The kernel has a faster way."""
    x = xp.exp(log_x)
    lead = a * log_x - x - xp.gammaln(a)
    above, far = x > a, (lead < _FAR) | (log_x < _FAR)
    large, small = xp.where(far & above, x, 2 * a + 200), xp.where(above, 0.0, x)
    upper = _fraction(lambda j: j * (a - j), lambda j: large + (2 * j + 1) - a)
    lower = _fraction(lambda j: (-(a + j // 2) if j % 2 else j // 2) * small, lambda j: a + j)
    middle = xp.where(far, a, x)
    near = xp.where(above, xp.gammaincc(a, middle), xp.gammainc(a, middle))
    tail = xp.where(far, lead - xp.log(xp.where(above, upper, lower)), xp.log(near))
    return above, tail


def log_beta(xp: Namespace, a: Array, b: Array) -> Array:
    return xp.gammaln(a) + xp.gammaln(b) - xp.gammaln(a + b)


def log_beta_tails(xp: Namespace, a: Array, b: Array, log_x: Array, log_rest: Array) -> tuple[Array, Array]:
    """log(1 - I) and log I for the regularised incomplete beta I_x(a, b); rest is 1 - x."""
    lead = a * log_x + b * log_rest - log_beta(xp, a, b)
    above = log_x - log_rest > xp.log((a + 1) / (b + 1))
    p, q = xp.where(above, b, a), xp.where(above, a, b)
    log_y = xp.where(above, log_rest, log_x)
    y, far = xp.exp(log_y), (lead < _FAR) | (log_y < _FAR)
    small = xp.where(far, y, 0.0)

    def numerator(j: int) -> Array:
        m = j // 2
        top = -(p + m) * (p + q + m) if j % 2 else m * (q - m)
        return top * small / ((p + (j - 1)) * (p + j))

    distant = lead - xp.log(p * _fraction(numerator, lambda j: 1.0))
    near = xp.log(xp.betainc(p, q, xp.where(far, p / (p + q), y)))
    return _both(xp, above, xp.where(far, distant, near))
