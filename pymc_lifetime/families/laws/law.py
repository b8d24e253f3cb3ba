"""The interface of a law: the distribution of z, the log of a lifetime over some scale.

S is the survival function and F the cdf. Densities and hazards are those of z, and not of time. `xp.where`
evaluates both of its branches, so formulas feed the unused one an arbitrary harmless number, such as -1,
which keeps NaN out of the gradient.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from .. import elementary as el
from ..arrays import Array, Namespace
from ..baselines import Baseline

#: Takes a law and some arrays, and computes with the law's namespace.
OfLaw = Callable[..., Array]


class Law:
    """The interface of every law. `BaselineLaw` is the leaf of the tree, and all others wrap laws.

    Attributes:
        xp: The namespace that it computes in.
        baseline: The baseline that it is built on, whose `depth` tells `limit_at_zero` how far to look.
        log_cured: log S at infinity.
        log_failing: log F at infinity.
        end: A z that no lifetime outlasts, whatever the parameters.
        kink: A z at which the hazard is not smooth, so that a quadrature must be split there.
    """

    xp: Namespace
    baseline: Baseline
    log_cured: Array = -np.inf
    log_failing: Array = 0.0
    end: float = np.inf
    kink: Array = -np.inf
    #: If set, a faster way to the result of `apply`. It may decline with None.
    evaluator: Callable[..., Array | None] | None = None

    def apply(self, formula: OfLaw, *arguments: Array) -> Array:
        """`formula(self, *arguments)`, in machine code if the law has an `evaluator` that accepts it.

        Compiled code is cached by the formula, which must therefore be hashable and equal from call to call.
        """
        compiled_result = self.evaluator(formula, *arguments) if self.evaluator else None
        return formula(self, *arguments) if compiled_result is None else compiled_result

    def loose_logsf(self, z: Array) -> Array:
        """log S with a small absolute error, which suffices for a log-likelihood and can be cheaper.

        Where S is next to 1 it may give 0 for a true -1e-20, say. `logsf` keeps those digits.
        """
        raise NotImplementedError

    def logsf(self, z: Array) -> Array:
        """log S to full relative precision, also where S is next to 1."""
        return self.loose_logsf(z)

    def logcdf(self, z: Array) -> Array:
        raise NotImplementedError

    def logpdf(self, z: Array) -> Array:
        raise NotImplementedError

    def loghazard(self, z: Array) -> Array:
        return self.logpdf(z) - self.loose_logsf(z)

    def log_window(self, z: Array, width: Array) -> Array:
        """The log probability of a value between z and z + width."""
        xp = self.xp
        # Subtract in whichever tail is the smaller, since it holds the digits.
        failed_by_the_end = self.logcdf(z + width)
        alive_at_the_start = self.loose_logsf(z)
        is_early = failed_by_the_end < alive_at_the_start
        outer = xp.where(is_early, failed_by_the_end, alive_at_the_start)
        inner = xp.where(is_early, self.logcdf(z), self.loose_logsf(z + width))
        # The result is log(exp(outer) - exp(inner)). If both are -inf, it must be -inf and not NaN.
        is_possible = outer > -np.inf
        return outer + el.log1mexp(xp, xp.where(is_possible, inner, -1.0) - xp.where(is_possible, outer, 0.0))

    def limit_at_zero(self) -> Array:
        """The limit of the log density of time / lam as time falls to 0, and so of the log hazard too.

        For a Weibull it is infinity if alpha < 1, 0 if alpha = 1, and minus infinity if alpha > 1.
        """
        # Two very early ages, as early as the baseline's formulas stay accurate, tell whether the density
        # rises, falls or stays level on the way to 0. Subtracting z turns the density of z into that of time
        # / lam.
        near, nearer = (self.logpdf(z) - z for z in np.array([-100.0, -200.0]) * self.baseline.depth)
        change = nearer - near
        return self.xp.where(change > 1e-9, np.inf, self.xp.where(change >= -1e-9, near, -np.inf))

    def tail_index(self) -> Array:
        """The power of x at which S falls off. Moments exist below that order."""
        raise NotImplementedError

    @property
    def components(self) -> Sequence[Law]:
        """The law of each cause of failure, were it the only one. A single family is a system of one."""
        return (self,)

    def log_tilt(self, z: Array) -> Array:
        """The log of the density at z over that of the first of the `components`, which a drift changes."""
        return 0.0

    @property
    def susceptible(self) -> Law:
        """The law of the units that can fail."""
        return self

    def smooth_until(self, z: Array) -> Array:
        """The furthest point to which a quadrature panel that starts at z may reach.

        A panel must stop short of a jump or a pole of the density, which a polynomial cannot follow.
        """
        return np.inf

    def quantile(self, logsf: Array, logcdf: Array) -> Array:
        """The z at which log S is `logsf` and log F is `logcdf`.

        Both describe the same probability, so that it is precise in either tail. F = 0 gives minus infinity,
        and S = 0 gives `end`.
        """
        xp = self.xp
        is_first = logcdf <= -np.inf
        is_last = logsf <= -np.inf
        harmless = [xp.where(is_first | is_last, el.LOG_HALF, log_tail) for log_tail in (logsf, logcdf)]
        return xp.where(is_first, -np.inf, xp.where(is_last, self.end, self.inner_quantile(*harmless)))

    def inner_quantile(self, logsf: Array, logcdf: Array) -> Array:
        """`quantile` for probabilities strictly between 0 and 1."""
        return self._search(logsf, logcdf)

    def _search(self, logsf: Array, logcdf: Array) -> Array:
        """`inner_quantile` by bisection on the log odds of failure."""
        xp = self.xp
        target = logcdf - logsf
        z = el.solve(xp, partial(self.apply, _log_odds), target, self.end)
        # Bisection passes no gradient. One Newton step from the solution leaves its value alone and gives it
        # the right gradient; the slope of the log odds is hazard / F. A step that is not tiny is unsound, and
        # is dropped.
        logcdf_at_z = self.logcdf(z)
        step = (logcdf_at_z - self.loose_logsf(z) - target) * xp.exp(logcdf_at_z - self.loghazard(z))
        return z - xp.where(el.magnitude(xp, step) < 1e-6, step, 0.0)


def _log_odds(law: Law, z: Array) -> Array:
    """log(F / S), which rises with z and keeps its digits in both tails, so that bisection can use it."""
    return law.logcdf(z) - law.loose_logsf(z)


@dataclass(frozen=True)
class Method:
    """A formula for `Law.apply` that calls the law's method `name`. Unlike a lambda, it compares by value."""

    name: str

    def __call__(self, law: Law, *arguments: Array) -> Array:
        return getattr(law, self.name)(*arguments)


@dataclass(frozen=True)
class Tail:
    """A formula for `Law.apply` that gives `tail` at a log age, for a law with this log scale."""

    method: str

    def __call__(self, law: Law, log_scale: Array, log_age: Array) -> Array:
        return tail(law, self.method, log_age - log_scale)


def tail(law: Law, method: str, z: Array) -> Array:
    """A law's "logcdf", "logsf" or "loose_logsf", at a z that may be infinite."""
    xp = law.xp
    # The limits at age 0 and at infinite age, where the law's own formulas may give NaN.
    at_age_zero, at_infinity = (-np.inf, law.log_failing) if method == "logcdf" else (0.0, law.log_cured)
    is_finite = (z > -np.inf) & (z < np.inf)
    value = law.apply(Method(method), xp.where(is_finite, z, -1.0))
    return xp.where(is_finite, value, xp.where(z < 0, at_age_zero, xp.where(z > 0, at_infinity, np.nan)))


class Wrapper(Law):
    """A law that changes another. What a subclass does not override is as in the `base`."""

    def __init__(self, base: Law) -> None:
        self.base = base
        self.xp = base.xp
        self.baseline = base.baseline
        self.log_cured = base.log_cured
        self.log_failing = base.log_failing
        self.end = base.end

    def tail_index(self) -> Array:
        return self.base.tail_index()

    def smooth_until(self, z: Array) -> Array:
        return self.base.smooth_until(z)


def sharpened(xp: Namespace, own: Array, other: Array) -> Array:
    """The log probability `own`, made precise where it is next to 0 by using its complement.

    `own` and `other` are log S and log F, in either order. Where `other` is below -1, the result is log(1 -
    exp(other)), which keeps digits that `own` may have lost. Elsewhere it is `own`.
    """
    small = other < -1.0
    return xp.where(small, xp.log1p(-xp.exp(xp.where(small, other, -2.0))), own)


def log_ratio(xp: Namespace, x: Array, lam: Array) -> Array:
    """z = log(x / lam) for positive x, exact next to lam, where a bounded baseline ends."""
    near = (x > 0.5 * lam) & (x < 2.0 * lam)
    return xp.where(near, xp.log1p(xp.where(near, x - lam, 0.0) / lam), xp.log(x) - xp.log(lam))
