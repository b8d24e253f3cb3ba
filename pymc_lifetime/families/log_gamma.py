"""The log of a gamma variable in Prentice's form, which passes smoothly through the normal at q = 0.

w is such that k exp(q w) has the gamma distribution of shape k = 1 / q^2.

This is the standardised log lifetime of the generalized gamma. As q nears 0 the shape k grows without end,
and the usual formulas cancel, so those here are arranged to keep their digits.
"""

from __future__ import annotations

import math

from . import elementary as el
from .arrays import Array, Namespace
from .incomplete import log_gamma_tails

_LOG_ROOT = 0.5 * math.log(2 * math.pi)
#: Temme's expansion serves within these |q| and |q w|, where it leaves an error below 1e-12.
_NEARLY_NORMAL = 0.05
_REACH = 3.0
#: Power series: of Temme's three coefficients, of (exp(x) - 1 - x) / x^2, and of Stirling's error times k.
_TEMME = (
    (-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600, 1 / 25515),
    (-1 / 540, -1 / 288, 1 / 378, -77 / 77760, 1 / 4860),
    (25 / 6048, -139 / 51840, 1 / 1296),
)
_BEND = [1 / math.factorial(n) for n in range(2, 13)]
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)


def _bend(xp: Namespace, x: Array) -> Array:
    """(exp(x) - 1 - x) / x^2, by its Taylor series near 0, where the numerator cancels.

    The log density of w has the term -w^2 _bend(q w), which at q = 0 is the normal's -w^2 / 2.
    """
    near = (lambda v: el.series(v, _BEND), 0.0)
    far = (lambda v: (xp.expm1(v) - v) / (v * v), 1.0)
    return el.branch(xp, el.magnitude(xp, x) < 0.2, x, near, far)


def logpdf(xp: Namespace, w: Array, q: Array) -> Array:
    """The log density of w. Stirling's error in the gamma function comes from its series at small q."""
    # Both give log Gamma(k) less Stirling's approximation to it, as a function of s = q^2 = 1 / k.
    near = (lambda s: s * el.series(s * s, _STIRLING), 0.0)
    far = (lambda s: xp.gammaln(1 / s) + (1 / s - 0.5) * xp.log(s) + 1 / s - _LOG_ROOT, 1.0)
    return -_LOG_ROOT - el.branch(xp, q * q < 0.09, q * q, near, far) - w * w * _bend(xp, q * w)


def tails(xp: Namespace, w: Array, q: Array) -> tuple[Array, Array]:
    """log S and log F of w, the logs of its upper and lower tail.

    They come from the incomplete gamma function, except near q = 0, where its shape 1 / q^2 is huge and
    Temme's expansion serves. Each method gets harmless arguments where the other is chosen.
    """
    is_near = (el.magnitude(xp, q) < _NEARLY_NORMAL) & (el.magnitude(xp, q * w) < _REACH)
    near_sf, near_cdf = by_temme(xp, xp.where(is_near, w, 0.0), xp.where(is_near, q, 0.0))
    w = xp.where(is_near, 0.0, w)
    q = xp.where(is_near, 1.0, q)
    upper, lower = log_gamma_tails(xp, 1 / (q * q), q * w - xp.log(q * q))
    # A negative q mirrors w, which exchanges the tails.
    logsf = xp.where(is_near, near_sf, xp.where(q > 0, upper, lower))
    logcdf = xp.where(is_near, near_cdf, xp.where(q > 0, lower, upper))
    return logsf, logcdf


def by_temme(xp: Namespace, w: Array, q: Array) -> tuple[Array, Array]:
    """log S and log F by the uniform expansion of Temme (1979), as a correction to the normal tail."""
    root = w * xp.sqrt(2 * _bend(xp, q * w))  # the signed root of the deviance, which is nearly normal
    # The three coefficients have closed forms in e and m, which cancel at small q w. There series serve.
    is_small = el.magnitude(xp, q * w) < 0.1
    e = 1 / xp.where(is_small, 1.0, q * root)
    m = 1 / xp.where(is_small, 1.0, xp.expm1(q * w))
    closed = (
        m - e,
        e**3 - m * el.series(m, (1 / 12, 1, 1)),
        m * el.series(m, (1 / 288, 1 / 12, 25 / 12, 5, 3)) - 3 * e**5,
    )
    terms = [
        xp.where(is_small, el.series(q * root, powers), far)
        for powers, far in zip(_TEMME, closed, strict=True)
    ]
    distance = el.magnitude(xp, root)
    log_normal_tail = xp.log_ndtr(-distance)
    # The normal hazard, and its asymptote.
    close = (lambda v: xp.exp(-0.5 * v * v - _LOG_ROOT - xp.log_ndtr(-v)), 0.0)
    distant = (lambda v: v + 1 / v, 1.0)
    correction = q * el.series(q * q, terms) * el.branch(xp, distance < 1e3, distance, close, distant)
    # The smaller tail is the normal's times one plus or minus the correction. The larger is its complement.
    smaller_tail = log_normal_tail + xp.log1p(xp.where(root > 0, correction, -correction))
    larger_tail = el.log1mexp(xp, smaller_tail)
    return xp.where(root > 0, smaller_tail, larger_tail), xp.where(root > 0, larger_tail, smaller_tail)
