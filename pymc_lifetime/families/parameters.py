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
        """The default prior, if this share of the units was seen to fail."""
        return self.prior

    def start(self, failures: float, survivors: float) -> float:
        """The link at which a search begins."""
        return self.prior[0]

    def admits(self, value: Array) -> Array:
        """Whether a distribution can have this value, though a fit may only approach it."""
        return self.contains(value)

    def link(self, xp: Namespace, value: Array) -> Array:
        eta: Array = 0.0
        if self.lower > -math.inf:
            eta = xp.log1p(value) if self.lower == -1 else xp.log(value - self.lower)
        if self.upper < math.inf:
            return eta - (xp.log1p(-value) if self.upper == 1 else xp.log(self.upper - value))
        return eta if self.lower > -math.inf else value

    def inverse(self, xp: Namespace, eta: Array) -> Array:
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
        """`inverse` of a number."""
        return float(np.asarray(self.inverse(NumPy, linked)))

    def contains(self, value: Array) -> Array:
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
        above = name if self.lower == 0 else f"{name} {'-+'[self.lower < 0]} {abs(self.lower):g}"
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
        """Centred halfway to the share still running, and wide enough for 99.99% from any centre."""
        return math.log(max(1 / failing - 1, 1.0)) / 2, 4.0

    def start(self, failures: float, survivors: float) -> float:
        return math.log((0.5 * survivors + 0.5) / (failures + 0.5))

    def admits(self, value: Array) -> Array:
        return (value >= 0) & (value < 1)


class Values:
    """Parameter values for a formula: `p.alpha` is the value, `p.eta["alpha"]` its link."""

    def __init__(self, xp: Namespace, parameters: Sequence[Parameter], eta: Mapping[str, Array]) -> None:
        self.eta = eta
        self.natural = {p.name: p.inverse(xp, eta[p.name]) for p in parameters}

    def __getattr__(self, name: str) -> Array:
        try:
            return self.__dict__["natural"][name]
        except KeyError:
            raise AttributeError(name) from None


def two_sided(*steps: Sequence[float] | np.ndarray, centre: float = 0.0) -> tuple[float, ...]:
    """A grid of `centre` and the given distances on each side of it."""
    side = np.concatenate(steps)
    return tuple(float(centre + v) for v in (*-side[::-1], 0.0, *side))
