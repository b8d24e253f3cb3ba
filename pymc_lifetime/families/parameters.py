"""A family's parameters: range, link, default prior and the values a search for modes visits.

Inside the library parameters travel on their link scale, where 1 - theta = exp(-200) or
lam = exp(-900) lose nothing. `eta` always names a mapping of such values.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .arrays import Array, Namespace, NumPy
from .elementary import softplus


@dataclass(frozen=True)
class Parameter:
    """A parameter on the open range (`lower`, `upper`).

    Its link is the increasing map of that range onto the real line: the identity, a logarithm or
    a logit. `prior` (mean and standard deviation of a normal) and `grid` are on the link scale.

    Attributes:
        grid: Declares that the parameter can separate modes. Searches scan it, and posteriors are
            divided along it.
        reduces_at: The links, infinite or not, at which the family becomes a smaller one.
        compressed: Whether the link ranges so widely that fits move in its asinh.
        fitted_from: The least link that fits use, if lower ones only repeat the higher.
    """

    name: str
    lower: float = 0.0
    upper: float = math.inf
    prior: tuple[float, float] = (0.0, 1.5)
    grid: tuple[float, ...] = ()
    reduces_at: tuple[float, ...] = ()
    compressed: bool = False
    fitted_from: float | None = None

    def prior_given(self, failing: float) -> tuple[float, float]:
        """The mean and standard deviation of the default normal prior on the link.

        `failing` is the share of the units that was seen to fail. Only a `CuredFraction` depends on it.
        """
        return self.prior

    def start(self, failures: float, survivors: float) -> float:
        """The link at which a search begins: the prior's mean. Only a `CuredFraction` uses the counts."""
        return self.prior[0]

    def admits(self, value: Array) -> Array:
        """Whether a distribution can have this value, though a fit may only approach it."""
        return self.contains(value)

    def link(self, xp: Namespace, value: Array) -> Array:
        """Map a value onto the real line. Ends at -1 and 1 use log1p, which is exact near 0."""
        # The link is log(value - lower) - log(upper - value), without the term of an infinite end. If both
        # ends are infinite, it is the value itself.
        eta: Array = 0.0
        if self.lower > -math.inf:
            eta = xp.log1p(value) if self.lower == -1 else xp.log(value - self.lower)
        if self.upper < math.inf:
            return eta - (xp.log1p(-value) if self.upper == 1 else xp.log(self.upper - value))
        return eta if self.lower > -math.inf else value

    def inverse(self, xp: Namespace, eta: Array) -> Array:
        """Map a link back into the parameter's range."""
        if self.lower > -math.inf and self.upper < math.inf:
            return self.lower + (self.upper - self.lower) * xp.exp(-softplus(xp, -eta))
        if self.lower > -math.inf:
            return xp.expm1(eta) if self.lower == -1 else self.lower + xp.exp(eta)
        if self.upper < math.inf:
            return -xp.expm1(-eta) if self.upper == 1 else self.upper - xp.exp(-eta)
        return eta

    def log_jacobian(self, xp: Namespace, eta: Array) -> Array:
        """log of the slope of `inverse`."""
        if self.lower > -math.inf and self.upper < math.inf:
            return math.log(self.upper - self.lower) - softplus(xp, eta) - softplus(xp, -eta)
        if self.lower > -math.inf:
            return eta
        return -eta if self.upper < math.inf else 0.0

    def linked(self, value: float) -> float:
        """`link` of a number; the ends of the range, and what lies beyond, map to infinities."""
        if not self.lower < value < self.upper:
            return -math.inf if value <= self.lower else math.inf
        return float(np.asarray(self.link(NumPy, value)))

    def value(self, linked: float) -> float:
        """The parameter's value at `linked`, a number on its link scale. This is `inverse` for one number."""
        return float(np.asarray(self.inverse(NumPy, linked)))

    def contains(self, value: Array) -> Array:
        """Whether a value lies strictly inside the range."""
        return (value > self.lower) & (value < self.upper)

    @property
    def condition(self) -> str:
        """The range in words, such as "theta < 1"."""
        if self.upper == math.inf:
            finite = self.lower > -math.inf
            return f"{self.name} > {self.lower:g}" if finite else f"{self.name} finite"
        start = f"{self.lower:g} < " if self.lower > -math.inf else ""
        return f"{start}{self.name} < {self.upper:g}"

    @property
    def link_label(self) -> str:
        """The link in words, such as "-log(1 - theta)"."""
        name = self.name
        sign = "+" if self.lower < 0 else "-"
        above = name if self.lower == 0 else f"{name} {sign} {abs(self.lower):g}"
        if self.upper == math.inf:
            return f"log({above})" if self.lower > -math.inf else name
        if self.lower == -math.inf:
            return f"-log({self.upper:g} - {name})"
        if (self.lower, self.upper) == (0, 1):
            return f"logit({name})"
        return f"log(({above}) / ({self.upper:g} - {name}))"


class CuredFraction(Parameter):
    """The share of units that never fails, which the data put below the share still running."""

    def prior_given(self, failing: float) -> tuple[float, float]:
        """The mean and standard deviation of the default normal prior on logit(cure).

        `failing` is the share of the units that was seen to fail. The mean is half the logit of the share
        still running, or 0 if that is more. The prior is wide, so as to allow a cure of 99.99% from any mean.
        """
        return math.log(max(1 / failing - 1, 1.0)) / 2, 4.0

    def start(self, failures: float, survivors: float) -> float:
        """The logit at which a search begins: the odds of cure are half the data's odds of survival.

        The added halves keep it finite where there are no failures or no survivors.
        """
        return math.log((0.5 * survivors + 0.5) / (failures + 0.5))

    def admits(self, value: Array) -> Array:
        """Whether a distribution can have this cured fraction. It may be 0, which a fit only approaches."""
        return (value >= 0) & (value < 1)


class Values:
    """Parameter values for a formula: `p.alpha` is the value, `p.eta["alpha"]` its link."""

    def __init__(self, xp: Namespace, parameters: Sequence[Parameter], eta: Mapping[str, Array]) -> None:
        self.eta = eta
        self.natural = {p.name: p.inverse(xp, eta[p.name]) for p in parameters}

    def __getattr__(self, name: str) -> Array:
        # Going through __dict__ avoids endless recursion while a copy has no attributes yet.
        try:
            return self.__dict__["natural"][name]
        except KeyError:
            raise AttributeError(name) from None


def two_sided(*steps: Sequence[float] | np.ndarray, centre: float = 0.0) -> tuple[float, ...]:
    """A grid of `centre` and the given distances on each side of it."""
    side = np.concatenate(steps)
    return tuple(float(centre + v) for v in (*-side[::-1], 0.0, *side))
