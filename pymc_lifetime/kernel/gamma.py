"""The incomplete gamma function on whole vectors. SciPy's takes a row at a time, and up to 4 microseconds.

The module has two halves. One records the function on a tape, in place of the version in
`families.incomplete`. That needs one operation of its own, "gamma_sum", a loop of unknown length, whose LLVM
source the other half gives to `emit`. P(a, x) is the lower tail of a gamma distribution of shape a.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import zeta

from ..families import elementary as el
from ..families import log_gamma
from ..families.arrays import Array
from ..families.incomplete import log_gamma_tail
from .instructions import CodeBlock
from .tape import Tape

#: Where x and a are both below this, a series of fixed length serves in place of a long loop.
_SMALL = 1.25
#: Where a is above this and x is near it, Temme's expansion serves in place of a long loop.
_LARGE = 2500.0
#: x is near a if |log(x / a)| is below this.
_NEAR = 3.0
#: Where |log x| is above this, the sum is its first term.
_FAR = 200.0
#: The power series of log(a!) / a, in -a.
_LOG_FACTORIAL = (-np.euler_gamma, *(-float(zeta(n)) / n for n in range(2, 14)))


@log_gamma_tail.register(Tape)
def _on_a_tape(xp: Tape, a: Array, log_x: Array) -> tuple[Array, Array]:
    """Whether the tail that is computed is the upper one, and the log of that tail.

    The tail is x^a exp(-x) / Gamma(a) times "gamma_sum", except where that loop would be long.
    """
    log_ratio = log_x - xp.log(a)
    q = 1 / xp.sqrt(a)  # q and w are the shape and the variable of `log_gamma`
    is_small = (a < _SMALL) & (log_x < math.log(_SMALL))
    is_near = el.magnitude(xp, log_ratio) < _NEAR
    is_large = is_near & (a > _LARGE)
    is_above = log_ratio > 0
    w = xp.where(is_near, log_ratio, 0.0) / q

    # Near a, the terms of the factor's plain form cancel.
    plain_log_factor = a * log_x - xp.exp(log_x) - xp.gammaln(a)
    log_factor = xp.where(is_near, log_gamma.logpdf(xp, w, q) - xp.log(q), plain_log_factor)
    # A row that does not need the loop gives it a tiny x, with which it ends at once.
    skips_loop = is_small | is_large | (log_x < -_FAR)
    x = xp.exp(xp.where(skips_loop, -_FAR, xp.where(log_x > _FAR, _FAR, log_x)))
    # The loop sums the upper tail (side 1) where x is above a, and otherwise the lower tail (side -1).
    side = xp.where(skips_loop, -1.0, xp.where(is_above, 1.0, -1.0))
    by_loop = log_factor + xp.log(xp.apply("gamma_sum", a, x, side))

    # All three methods run for every row, so each gets harmless arguments where it is not chosen.
    temme_upper, temme_lower = log_gamma.by_temme(xp, w, xp.where(a > _LARGE, q, 0.0))
    log_tail = xp.where(is_large, xp.where(is_above, temme_upper, temme_lower), by_loop)
    by_series = _near_zero(xp, xp.where(a < _SMALL, a, 1.0), xp.where(is_small, log_x, 0.0))
    # The series for small a and x always gives the lower tail.
    is_upper = is_above & ((a >= _SMALL) | (log_x >= math.log(_SMALL)))
    return is_upper, xp.where(is_small, by_series, log_tail)


def _near_zero(xp: Tape, a: Array, log_x: Array) -> Array:
    """log P(a, x) for small a and x, to full relative precision even where P is next to 1."""
    x = xp.exp(log_x)
    # P(a, x) = x^a / Gamma(1 + a) * (1 + a * the sum over n >= 1 of (-x)^n / ((a + n) n!)).
    coefficients = [1 / ((a + n) * float(math.factorial(n))) for n in range(1, 20)]
    return a * log_x - _log_factorial(xp, a) + xp.log1p(-a * x * el.series(-x, coefficients))


def _log_factorial(xp: Tape, a: Array) -> Array:
    """log Gamma(1 + a), by its series where 1 + a would lose the digits of a."""
    # Each pair is a formula, and a harmless argument for it in the rows where the other is chosen.
    near = (lambda v: v * el.series(-v, _LOG_FACTORIAL), 0.0)
    far = (lambda v: xp.gammaln(1 + v), 1.0)
    return el.branch(xp, a < 0.05, a, near, far)


def source(lanes: int) -> str:
    """The LLVM source of `gamma_sum(a, x, side)`, which is a tail divided by x^a exp(-x) / Gamma(a).

    A negative side asks for the lower tail, a power series in which term n is the last times x / (a + n).
    A positive side asks for the upper tail, a continued fraction that Steed's method turns into a sum. Both
    share one loop, which ends when no lane's term changes its total.
    """
    head = CodeBlock(lanes, "head")
    is_upper = head.apply("lt", 0.0, "%side")
    excess = head.apply("sub", head.apply("add", "%x", 1.0), "%a")
    first_term = head.apply("div", 1.0, head.apply("where", is_upper, excess, "%a"))

    # A name with % holds the value from the step before.
    body = CodeBlock(lanes, "body")
    apply = body.apply
    level = apply("add", "%level", 1.0)
    numerator = apply("mul", apply("mul", level, apply("sub", level, "%a")), "%inverse")
    upper_divisor = apply("sub", apply("fmuladd", level, 2.0, excess), numerator)
    lower_divisor = apply("add", "%a", level)
    inverse = apply("div", 1.0, apply("where", is_upper, upper_divisor, lower_divisor))
    ratio = apply("mul", apply("where", is_upper, numerator, "%x"), inverse)
    term = apply("mul", "%term", ratio)
    total = apply("add", "%total", term)
    negligible = apply("mul", total, 1e-17)
    matters = apply("or", apply("lt", negligible, term), apply("lt", term, apply("neg", negligible)))
    # `level` counts the steps. `_LARGE` also serves as their limit, at which the total so far is returned.
    goes_on = apply("and", matters, apply("lt", level, _LARGE))
    open_lanes = body.put(f"bitcast {body.flag} {goes_on} to i{lanes}")

    real = body.real
    lines = [
        f"define internal {real} @gamma_sum.{body.suffix}({real} %a, {real} %x, {real} %side) nounwind {{",
        "entry:",
        *head.lines,
        "br label %loop",
        "loop:",
        f"%level = phi {real} [{body.literal(0.0)}, %entry], [{level}, %loop]",
        f"%inverse = phi {real} [{first_term}, %entry], [{inverse}, %loop]",
        f"%term = phi {real} [{first_term}, %entry], [{term}, %loop]",
        f"%total = phi {real} [{first_term}, %entry], [{total}, %loop]",
        *body.lines,
        f"%more = icmp ne i{lanes} {open_lanes}, 0",
        "br i1 %more, label %loop, label %done",
        "done:",
        f"ret {real} {total}",
    ]
    return "\n".join([*lines, "}", ""])
