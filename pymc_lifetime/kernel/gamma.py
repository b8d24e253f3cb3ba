"""The incomplete gamma function on whole vectors. SciPy's takes a row at a time, and up to 4 microseconds."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import zeta

from ..families import elementary as el
from ..families import log_gamma
from ..families.arrays import Array
from ..families.incomplete import log_gamma_tail
from .instructions import Block
from .tape import Tape

_SMALL, _LARGE = 1.25, 2500.0  # for x and a below the first, or a above the second, the loop would be long
_NEAR, _FAR = 3.0, 200.0  # in log(x / a), and in log x
#: The power series of log(a!) / a, in -a.
_LOG_FACTORIAL = (-np.euler_gamma, *(-float(zeta(n)) / n for n in range(2, 14)))


@log_gamma_tail.register(Tape)
def _on_a_tape(xp: Tape, a: Array, log_x: Array) -> tuple[Array, Array]:
    distance, q = log_x - xp.log(a), 1 / xp.sqrt(a)
    is_small, is_near = (a < _SMALL) & (log_x < math.log(_SMALL)), el.magnitude(xp, distance) < _NEAR
    is_large, above = is_near & (a > _LARGE), distance > 0
    w = xp.where(is_near, distance, 0.0) / q
    plain = a * log_x - xp.exp(log_x) - xp.gammaln(a)
    lead = xp.where(is_near, log_gamma.logpdf(xp, w, q) - xp.log(q), plain)  # without the cancellation
    is_quick = is_small | is_large | (log_x < -_FAR)
    x = xp.exp(xp.where(is_quick, -_FAR, xp.where(log_x > _FAR, _FAR, log_x)))
    summed = lead + xp.log(xp.apply("gamma_sum", a, x, xp.where(is_quick, -1.0, xp.where(above, 1.0, -1.0))))
    tail = xp.where(
        is_large, xp.where(above, *log_gamma.by_temme(xp, w, xp.where(a > _LARGE, q, 0.0))), summed
    )
    lower = _near_zero(xp, xp.where(a < _SMALL, a, 1.0), xp.where(is_small, log_x, 0.0))
    return above & ((a >= _SMALL) | (log_x >= math.log(_SMALL))), xp.where(is_small, lower, tail)


def _near_zero(xp: Tape, a: Array, log_x: Array) -> Array:
    """log P(a, x), to full relative precision even where P is next to 1."""
    near, far = (lambda v: v * el.series(-v, _LOG_FACTORIAL), 0.0), (lambda v: xp.gammaln(1 + v), 1.0)
    x, terms = xp.exp(log_x), [1 / ((a + n) * float(math.factorial(n))) for n in range(1, 20)]
    return a * log_x - el.branch(xp, a < 0.05, a, near, far) + xp.log1p(-a * x * el.series(-x, terms))


def source(lanes: int) -> str:
    """`gamma_sum(a, x, side)`, which is a tail over x^a exp(-x) / Gamma(a).

    For the lower one it is a power series, and for the upper a continued fraction summed by Steed's method.
    """
    head, body = Block(lanes, "head"), Block(lanes, "body")
    f, real, flag = body.apply, body.real, body.flag
    above, excess = head.apply("lt", 0.0, "%side"), head.apply("sub", head.apply("add", "%x", 1.0), "%a")
    first = head.apply("div", 1.0, head.apply("where", above, excess, "%a"))
    level = f("add", "%level", 1.0)
    pulled = f("mul", f("mul", level, f("sub", level, "%a")), "%inverse")
    divisor = f("where", above, f("sub", f("fmuladd", level, 2.0, excess), pulled), f("add", "%a", level))
    inverse = f("div", 1.0, divisor)
    term = f("mul", "%term", f("mul", f("where", above, pulled, "%x"), inverse))
    total = f("add", "%total", term)
    least = f("mul", total, 1e-17)
    matters = f("or", f("lt", least, term), f("lt", term, f("neg", least)))
    bits = body.put(f"bitcast {flag} {f('and', matters, f('lt', level, _LARGE))} to i{lanes}")
    running = {
        "level": (body.literal(0.0), level),
        "inverse": (first, inverse),
        "term": (first, term),
        "total": (first, total),
    }
    lines = [
        f"define internal {real} @gamma_sum.{body.suffix}({real} %a, {real} %x, {real} %side) nounwind {{",
        "entry:",
        *head.lines,
        "br label %loop",
        "loop:",
        *(
            f"%{name} = phi {real} [{start}, %entry], [{new}, %loop]"
            for name, (start, new) in running.items()
        ),
        *body.lines,
        f"%more = icmp ne i{lanes} {bits}, 0",
        "br i1 %more, label %loop, label %done",
        "done:",
        f"ret {real} {total}",
    ]
    return "\n".join([*lines, "}", ""])
