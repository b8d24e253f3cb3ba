"""A family is a baseline, an optional power series and an optional fraction that never fails."""

from __future__ import annotations

import difflib
import math
import numbers
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from . import baselines as b
from . import elementary as el
from . import rivals as r
from . import series as s
from .arrays import Array, Namespace
from .distribution import Distribution
from .law import Compound, Cured, Ended, Law
from .parameters import CuredFraction, Parameter

_CORNER = 3.0  # how sharply `log_share_of_susceptible` levels off; sharper would bend the coordinates
LAM, MEDIAN, SPREAD = map(Parameter, ("lam", "median", "spread"))
#: The grid runs from no cure, as far as any count of units can tell, to one failure in a trillion.
_CURES = (-40, -20, -12, -8, -6, *np.arange(-4.5, 15.1, 0.75), 17, 20, 28)
CURE = CuredFraction("cure", 0.0, 1.0, grid=_CURES, reduces_at=(-np.inf,))

BASELINES: dict[str, b.Baseline] = {
    kind.name: kind()
    for kind in (
        *(b.Weibull, b.Burr, b.WeibullPower, b.Exponential, b.LogNormal, b.LogLogistic, b.Gamma),
        *(r.AdditiveWeibull, r.ModifiedWeibull, r.SarhanZaindin, r.BetaModifiedWeibull),
    )
}
SERIES: dict[str, Callable[..., s.Series]] = {
    kind.name: kind
    for kind in (*(s.Poisson, s.Geometric, s.Logarithmic), *(s.Binomial, s.NegativeBinomial, s.LogarithmicII))
}
_Entry = TypeVar("_Entry")
_LETTERS = dict(zip(("p", "g", "l", "b", "nb", "lii"), SERIES, strict=True))
_ALIASES = {
    **{f"ew{letter}": f"weibull-{name}" for letter, name in _LETTERS.items()},
    **{f"bxii{letter}": f"burr-{name}" for letter, name in _LETTERS.items()},
    "wg": "weibull-geometric",
    "wp": "weibull-poisson",
    "bxii": "burr",
    "addw": "additive_weibull",
    "mw": "modified_weibull",
    "szmw": "sarhan_zaindin",
    "bmw": "beta_modified_weibull",
}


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

    def contains(self, other: Family) -> bool:
        """Whether the other family is this one at some of its parameters' `reduces_at`."""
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


def family(
    name: str | Family | b.Baseline,
    m: int | None = None,
    *,
    series: str | s.Series | None = None,
    cure: bool = False,
) -> Family:
    """Look up or assemble a family.

    Args:
        name: "<baseline>", "<baseline>-<series>", an abbreviation from the papers such as "ewp"
            or "bxiig", a family, or a baseline of your own.
        m: The known integer, above 1, of the binomial and negative binomial series.
        series: A series to compound with, by name or of your own.
        cure: Add the parameter `cure`, a fraction of units that never fails.
    """
    if not isinstance(cure, bool | np.bool_):
        raise TypeError(
            f'`cure` is True or False, not {cure!r}. To set the fraction, add fixed={{"cure": ...}}.'
        )
    if isinstance(name, str):
        text = name.strip().lower()
        head, _, tail = _ALIASES.get(text, text).partition("-")
        found = Family(_choose(BASELINES, head, "baseline"))
        if tail:
            found, m = replace(found, series=_series(tail, m)), None
    elif isinstance(name, Family | b.Baseline):
        found = name if isinstance(name, Family) else Family(name)
    else:
        raise TypeError(f"A family is given by name or made by lt.family(), not as {name!r}.")
    if series is not None:
        if found.series:
            raise ValueError(f"{found} already has a series; drop `series=`.")
        found = replace(found, series=_series(series, m) if isinstance(series, str) else series)
    if m is not None and m != found.m:
        raise ValueError(f"{found} does not take m={m}; only the two binomial series have an m.")
    return replace(found, cure=True) if cure else found


def _series(name: str, m: int | None) -> s.Series:
    kind = _choose(SERIES, name.strip().lower(), "series")
    if kind not in (s.Binomial, s.NegativeBinomial):
        if m is not None:
            raise ValueError(f"The {name} series takes no m; only the two binomial series do.")
        return kind()
    if not isinstance(m, numbers.Real) or not float(m).is_integer() or m < 2:
        raise ValueError(
            f"The {name} series needs a known integer m > 1, as in "
            f'lt.family("weibull-{name}", m=5); got m={m!r}.'
        )
    return kind(int(m))


def _choose(table: Mapping[str, _Entry], name: str, what: str) -> _Entry:
    if name not in table:
        close = difflib.get_close_matches(name, table, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise ValueError(f"There is no {what} {name!r}.{hint} Choose from {', '.join(table)}.")
    return table[name]
