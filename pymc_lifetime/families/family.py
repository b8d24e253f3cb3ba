"""A family is a baseline, an optional power series and an optional fraction that never fails."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import baselines as b
from . import elementary as el
from . import series as s
from .arrays import Array, Namespace
from .distribution import Distribution
from .law import Compound, Cured, Ended, Law
from .parameters import CuredFraction, Parameter

_CORNER = 3.0  # how sharply `log_share_of_susceptible` levels off; sharper would bend the coordinates
_Value = TypeVar("_Value")
LAM, MEDIAN, SPREAD = map(Parameter, ("lam", "median", "spread"))
#: The grid runs from no cure, as far as any count of units can tell, to one failure in a trillion.
_CURES = (-40, -20, -12, -8, -6, *np.arange(-4.5, 15.1, 0.75), 17, 20, 28)
CURE = CuredFraction("cure", 0.0, 1.0, grid=_CURES, reduces_at=(-np.inf,))


@dataclass(frozen=True)
class Part:
    """One cause of failure and its family. A family on its own is a single part, without a name."""

    name: str
    family: Family

    def key(self, name: str) -> str:
        """What the whole calls one of this part's parameters or terms."""
        return f"{self.name}.{name}" if self.name else name

    @property
    def scale(self) -> str:
        return self.key(LAM.name)

    def own(self, values: Mapping[str, _Value]) -> dict[str, _Value]:
        """This part's entries, under the names that its family knows."""
        prefix = self.key("")
        return {name.removeprefix(prefix): value for name, value in values.items() if name.startswith(prefix)}


@dataclass(frozen=True, repr=False)
class Family:
    """A parametric family of lifetimes. Call it with parameter values for a `Distribution`."""

    baseline: b.Baseline
    series: s.Series | None = None
    cure: bool = False

    @property
    def name(self) -> str:
        """ "<baseline>" or "<baseline>-<series>"."""
        return self.baseline.name + (f"-{self.series.name}" if self.series else "")

    @property
    def m(self) -> int | None:
        """The known integer of a binomial or negative binomial series."""
        return self.series.m if self.series else None

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters, `lam` first."""
        return tuple(self.domains)

    @property
    def domains(self) -> dict[str, Parameter]:
        """Each parameter's range and link, by name."""
        theta = (self.series.parameter,) if self.series else ()
        found = (LAM, *self.baseline.parameters, *theta, *((CURE,) if self.cure else ()))
        return {p.name: p for p in found}

    def law(self, xp: Namespace, eta: Mapping[str, Array]) -> Law:
        """The law of log(x / lam), at values of the other parameters given on the link scale."""
        law = (Ended if self.baseline.bounded else Law)(xp, self.baseline, eta)
        if self.series:
            law = Compound(law, self.series, eta["theta"])
        return Cured(law, eta["cure"]) if self.cure else law

    def log_scale(self, eta: Mapping[str, Array]) -> Array:
        """What is taken from log time to give the z of `law`."""
        return eta[LAM.name]

    @property
    def parts(self) -> tuple[Part, ...]:
        return (Part("", self),)

    @property
    def causes(self) -> tuple[str, ...]:
        """The names of its causes of failure, which only a system has."""
        return ()

    def only(self, causes: Collection[str], eta: Mapping[str, Array]) -> NoReturn:
        raise ValueError(f"{self} has no named causes. Give the model a dict of families, by cause.")

    @property
    def ends_at_lam(self) -> bool:
        return self.baseline.bounded

    @property
    def may_never_fail(self) -> bool:
        """Whether some units outlive every time, so that lives can be infinite."""
        return self.cure

    @property
    def paper(self) -> str:
        """The probability paper that suits it."""
        return self.baseline.paper

    @property
    def susceptible(self) -> Family:
        """The family of the units that can fail."""
        return replace(self, cure=False)

    def log_share_of_susceptible(self, xp: Namespace, log_share: Array, eta: Mapping[str, Array]) -> Array:
        """A share of all units as one of those that can fail, levelling off smoothly at all of them."""
        if not self.cure:
            return log_share
        return -el.softplus(xp, -_CORNER * (log_share + el.softplus(xp, eta[CURE.name]))) / _CORNER

    def bounds_to_reach(self, fraction: float) -> dict[str, tuple[float, float]]:
        """The links within which this fraction of the units fails at some time."""
        return {CURE.name: (-np.inf, CURE.linked(1 - fraction))} if self.cure else {}

    @property
    def system_parameter(self) -> str | None:
        """The parameter whose sign tells a series system (positive) from a parallel one, if any."""
        return self.series.theta.name if self.series and self.series.reflects else None

    def contains(self, other: object) -> bool:
        """Whether the other family is this one at some of its parameters' `reduces_at`."""
        if not isinstance(other, Family):
            return False
        baseline = other.baseline == self.baseline or other.baseline.name in self.baseline.contains
        return baseline and other.series in (None, self.series) and self.cure >= other.cure

    def limit(self, parameter: str, side: int) -> str | None:
        """The name of the law that is approached as a parameter runs off, if it has one."""
        if parameter == CURE.name:
            return f"{self.name} without a cured fraction" if side < 0 else None
        if self.series is None or parameter != self.series.theta.name:
            return self.baseline.limits.get((parameter, side))
        named = self.series.limits.get(side, "")
        # The named limits take a free power of time, and a cdf that starts as a power of time.
        return named if isinstance(self.baseline, b.Weibull | b.Burr) or "-of-m-" in named else None

    @property
    def stand_ins(self) -> dict[str, Parameter]:
        """What may be stated in place of a parameter, by that parameter's name."""
        found = {LAM.name: MEDIAN} | ({self.baseline.power[0]: SPREAD} if self.baseline.power else {})
        return {name: other for name, other in found.items() if other.name not in self.domains}

    def stated(self, given: Collection[str]) -> dict[str, Parameter]:
        """`domains`, with the stand-ins that are among these names. Refuses anything but one full set."""
        found, problems = dict[str, Parameter](), []
        for name, domain in self.domains.items():
            other = self.stand_ins.get(name, domain)
            choices = {d.name: d for d in (domain, other) if d.name in given}
            if len(choices) != 1:
                problems.append(f"give {name} or {other.name}, not both" if choices else f"{name} is missing")
            found |= choices
        problems += [f"{name} is not one of them" for name in given if name not in found]
        if problems:
            others = " and ".join(f"{p.name} for {name}" for name, p in self.stand_ins.items())
            raise TypeError(f"{self} takes {', '.join(self.parameters)}, or {others}; {', '.join(problems)}.")
        return found

    def check_names(self, given: Collection[str]) -> None:
        """Refuse anything but one full set of parameters."""
        self.stated(given)

    def links(self, xp: Namespace, stated: Mapping[str, Array]) -> dict[str, Array]:
        """Each parameter's link, from values of the parameters or of their stand-ins.

        The median, and the spread log(upper quartile / lower quartile), are those of the units that can fail.
        """
        eta = {name: domain.link(xp, stated[name]) for name, domain in self.domains.items() if name in stated}
        if self.baseline.power and self.baseline.power[0] not in eta:
            name, sign = self.baseline.power
            low, high = (self._standard_quantile(xp, {**eta, name: 0.0}, p) for p in (0.25, 0.75))
            eta[name] = sign * (xp.log(high - low) - xp.log(stated[SPREAD.name]))
        if LAM.name not in eta:
            eta[LAM.name] = xp.log(stated[MEDIAN.name]) - self._standard_quantile(xp, eta, 0.5)
        return eta

    def _standard_quantile(self, xp: Namespace, eta: Mapping[str, Array], p: float) -> Array:
        tails = np.float64(math.log1p(-p)), np.float64(math.log(p))
        return self.susceptible.law(xp, eta).inner_quantile(*tails)

    def __call__(self, **parameters: ArrayLike) -> Distribution:
        return Distribution.from_parameters(self, parameters)

    def __str__(self) -> str:
        return self.name + (f" (m={self.m})" if self.m else "") + (" with cure" * self.cure)

    def __repr__(self) -> str:
        return f"<Family {self}: {', '.join(self.parameters)}>"
