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
    """The continued fraction d(0) + n(1) / (d(1) + n(2) / (d(2) + ...)), cut off after `_DEPTH` levels.

    `numerator` is the function n of the level, and `denominator` is d.
    """
    value = denominator(_DEPTH)
    for level in range(_DEPTH, 0, -1):
        value = denominator(level - 1) + numerator(level) / value
    return value


def _both(xp: Namespace, upper_is_known: Array, log_tail: Array) -> tuple[Array, Array]:
    """The logs of the upper and lower tail, from `log_tail`, which is the upper where `upper_is_known`."""
    rest = log1mexp(xp, log_tail)
    return xp.where(upper_is_known, log_tail, rest), xp.where(upper_is_known, rest, log_tail)


def log_gamma_tails(xp: Namespace, a: Array, log_x: Array) -> tuple[Array, Array]:
    """log Q(a, x) and log P(a, x), the upper and lower regularised incomplete gamma functions."""
    return _both(xp, *log_gamma_tail(xp, a, log_x))


@singledispatch
def log_gamma_tail(xp: Namespace, a: Array, log_x: Array) -> tuple[Array, Array]:
    """One tail of the gamma distribution of shape a at x: whether it is the upper one, and its log.

    The tail on the far side of x from the mean is computed, since its complement can be had from it without
    loss. Where SciPy's function would underflow, a continued fraction gives the log directly. `kernel.gamma`
    registers a faster version for compiled code.
    """
    x = xp.exp(log_x)
    # Each tail is exp(lead) divided by a continued fraction.
    lead = a * log_x - x - xp.gammaln(a)
    above = x > a
    far = (lead < _FAR) | (log_x < _FAR)
    # Each continued fraction gets a harmless x where it is not used.
    large = xp.where(far & above, x, 2 * a + 200)
    small = xp.where(above, 0.0, x)
    upper_fraction = _fraction(lambda j: j * (a - j), lambda j: large + (2 * j + 1) - a)
    lower_fraction = _fraction(lambda j: (-(a + j // 2) if j % 2 else j // 2) * small, lambda j: a + j)
    # Where a fraction serves, SciPy's functions get the mean a, at which neither underflows.
    middle = xp.where(far, a, x)
    by_scipy = xp.where(above, xp.gammaincc(a, middle), xp.gammainc(a, middle))
    tail = xp.where(far, lead - xp.log(xp.where(above, upper_fraction, lower_fraction)), xp.log(by_scipy))
    return above, tail


def log_beta(xp: Namespace, a: Array, b: Array) -> Array:
    """The log of the beta function B(a, b)."""
    return xp.gammaln(a) + xp.gammaln(b) - xp.gammaln(a + b)


def log_beta_tails(xp: Namespace, a: Array, b: Array, log_x: Array, log_rest: Array) -> tuple[Array, Array]:
    """log(1 - I) and log I, for the regularised incomplete beta function I = I_x(a, b).

    `log_rest` is log(1 - x), which is passed in so that an x next to 1 keeps its digits. Where SciPy's
    function would underflow, a continued fraction gives the log directly.
    """
    # The tail I_y(p, q), defined below, is exp(lead) divided by p and by a continued fraction.
    lead = a * log_x + b * log_rest - log_beta(xp, a, b)
    above = log_x - log_rest > xp.log((a + 1) / (b + 1))
    # Above the centre, 1 - I_x(a, b) = I_y(p, q), with the shapes exchanged and y = 1 - x.
    p = xp.where(above, b, a)
    q = xp.where(above, a, b)
    log_y = xp.where(above, log_rest, log_x)
    y = xp.exp(log_y)
    far = (lead < _FAR) | (log_y < _FAR)
    small = xp.where(far, y, 0.0)

    def numerator(j: int) -> Array:
        """The numerator at level j of the standard continued fraction for I_y(p, q)."""
        m = j // 2
        top = -(p + m) * (p + q + m) if j % 2 else m * (q - m)
        return top * small / ((p + (j - 1)) * (p + j))

    by_fraction = lead - xp.log(p * _fraction(numerator, lambda j: 1.0))
    by_scipy = xp.log(xp.betainc(p, q, xp.where(far, p / (p + q), y)))
    return _both(xp, above, xp.where(far, by_fraction, by_scipy))
