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
from .laws.baseline_law import BaselineLaw, Ended
from .laws.compound import Compound
from .laws.cured import Cured
from .laws.law import Law
from .parameters import CuredFraction, Parameter
from .properties import Distribution

_CORNER = 3.0  # how sharply `log_share_of_susceptible` levels off; sharper would bend the coordinates
_Value = TypeVar("_Value")
LAM = Parameter("lam")  # the scale of every family
MEDIAN = Parameter("median")  # may be stated in place of the scale
SPREAD = Parameter("spread")  # log(upper quartile / lower quartile), in place of the power of time
#: The grid runs from no cure, as far as any count of units can tell, to one failure in a trillion.
_CURES = (-40, -20, -12, -8, -6, *np.arange(-4.5, 15.1, 0.75), 17, 20, 28)
CURE = CuredFraction("cure", 0.0, 1.0, grid=_CURES, reduces_at=(-np.inf,))


@dataclass(frozen=True)
class Component:
    """One cause of failure and its family. A family on its own is a single component, without a name.

    "The whole" is the system of causes. It calls the parameter "alpha" of the cause "wear" by the key
    "wear.alpha". A family on its own has no prefix, so the same code serves both.
    """

    name: str
    family: Family

    def key(self, name: str) -> str:
        """What the whole calls one of this component's parameters or terms."""
        return f"{self.name}.{name}" if self.name else name

    def owns(self, key: str) -> bool:
        """Whether a name in the whole is one of this component's."""
        return key.startswith(self.key(""))

    def own_name(self, key: str) -> str:
        """The name that this component's family has for a name in the whole."""
        return key.removeprefix(self.key(""))

    @property
    def scale(self) -> str:
        """What the whole calls this component's `lam`."""
        return self.key(LAM.name)

    def own(self, values: Mapping[str, _Value]) -> dict[str, _Value]:
        """This component's entries, under the names that its family knows."""
        return {self.own_name(key): value for key, value in values.items() if self.owns(key)}


@dataclass(frozen=True, repr=False)
class Family:
    """A parametric family of lifetime distributions, as `lt.family` makes it.

    Call a family with parameter values for a `Distribution`. Every family has the scale `lam`, which for the
    Weibull is the characteristic life. The Weibull's shape is `alpha`, which Weibull++ calls beta.

    Parameters
    ----------
    baseline : Baseline
        The distribution of one component's life, such as the Weibull.
    series : Series, optional
        The power series from which a unit's hidden number of components is drawn. It adds the parameter
        `theta`.
    cure : bool, default False
        Whether a fraction of the units, the parameter `cure`, never fails.

    Examples
    --------
    >>> weibull = lt.family("weibull")
    >>> weibull.parameters
    ('lam', 'alpha')
    >>> weibull(lam=1000, alpha=2)
    <weibull: lam=1000, alpha=2>
    """

    baseline: b.Baseline
    series: s.Series | None = None
    cure: bool = False

    @property
    def name(self) -> str:
        """The name that `lt.family` takes: `<baseline>` or `<baseline>-<series>`."""
        return self.baseline.name + (f"-{self.series.name}" if self.series else "")

    @property
    def m(self) -> int | None:
        """The known integer of a binomial or negative binomial series, or else None."""
        return self.series.m if self.series else None

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters, `lam` first."""
        return tuple(self.domains)

    @property
    def domains(self) -> dict[str, Parameter]:
        """Each parameter's range and link, by name."""
        parameters = [LAM, *self.baseline.parameters]
        if self.series:
            parameters.append(self.series.parameter)
        if self.cure:
            parameters.append(CURE)
        return {parameter.name: parameter for parameter in parameters}

    def law(self, xp: Namespace, eta: Mapping[str, Array]) -> Law:
        """Build the law of z = log(x / lam), which holds the family's formulas.

        Parameters
        ----------
        xp : Namespace
            The functions to compute with: those of NumPy, of PyTensor or of the compiler.
        eta : mapping of str to array
            The parameters on their link scales, by name.

        Returns
        -------
        Law
            The baseline's law, wrapped in those of the series and the cured fraction.
        """
        law: Law = (Ended if self.baseline.bounded else BaselineLaw)(xp, self.baseline, eta)
        if self.series:
            law = Compound(law, self.series, eta["theta"])
        return Cured(law, eta["cure"]) if self.cure else law

    def log_scale(self, eta: Mapping[str, Array]) -> Array:
        """Give what is taken from log time to get the z of `law`.

        Parameters
        ----------
        eta : mapping of str to array
            The parameters on their link scales, by name.

        Returns
        -------
        array
            The log of `lam`.
        """
        return eta[LAM.name]

    @property
    def parts(self) -> tuple[Component, ...]:
        """The family as a system of one cause, which has no name."""
        return (Component("", self),)

    @property
    def scales(self) -> tuple[str, ...]:
        """The name of each cause's `lam`."""
        return (LAM.name,)

    @property
    def causes(self) -> tuple[str, ...]:
        """The names of the causes of failure, which only a `System` has."""
        return ()

    def only(self, causes: Collection[str], eta: Mapping[str, Array]) -> NoReturn:
        """Refuse to select causes, which only a `System` has.

        Parameters
        ----------
        causes : collection of str
            The causes that were asked for.
        eta : mapping of str to array
            The parameters on their link scales, by name.

        Returns
        -------
        NoReturn
            Nothing, since a ValueError is always raised.
        """
        raise ValueError(f"{self} has no named causes. Give the model a dict of families, by cause.")

    @property
    def ends_at_lam(self) -> bool:
        """Whether `lam` is the greatest possible lifetime, as in the WPF."""
        return self.baseline.bounded

    @property
    def may_never_fail(self) -> bool:
        """Whether some units outlive every time, so that lives can be infinite."""
        return self.cure

    @property
    def paper(self) -> str:
        """The probability paper that suits the family: "weibull", "normal" or "logistic"."""
        return self.baseline.paper

    @property
    def susceptible(self) -> Family:
        """The family of the units that can fail."""
        return replace(self, cure=False)

    def log_share_of_susceptible(self, xp: Namespace, log_share: Array, eta: Mapping[str, Array]) -> Array:
        """Turn a share of all units into a share of those that can fail.

        The result is log(share / (1 - cure)), smoothly capped at 0. Fits are anchored by the ages at which
        given shares of all units have failed. The cap keeps those ages finite where a search tries a cured
        fraction so high that the share is never reached.

        Parameters
        ----------
        xp : Namespace
            The functions to compute with: those of NumPy, of PyTensor or of the compiler.
        log_share : array
            The log of the share of all units.
        eta : mapping of str to array
            The parameters on their link scales, by name.

        Returns
        -------
        array
            The log of the share of those that can fail. It levels off smoothly at all of them.
        """
        if not self.cure:
            return log_share
        log_ratio = log_share + el.softplus(xp, eta[CURE.name])  # share / (1 - cure)
        # A smooth form of min(log_ratio, 0), since a share cannot exceed 1.
        return -el.softplus(xp, -_CORNER * log_ratio) / _CORNER

    def bounds_to_reach(self, fraction: float) -> dict[str, tuple[float, float]]:
        """Give the bounds within which a fraction of the units fails at some time.

        A prior on a life such as the B10 needs them, since that life is infinite unless
        cure < 1 - `fraction`.

        Parameters
        ----------
        fraction : float
            The fraction that must fail, such as 0.1 for a B10 life.

        Returns
        -------
        dict of str to tuple
            The least and greatest link of `cure`. It is empty without a cured fraction.
        """
        return {CURE.name: (-np.inf, CURE.linked(1 - fraction))} if self.cure else {}

    @property
    def system_parameter(self) -> str | None:
        """The parameter whose sign tells a series system (positive) from a parallel one, if any."""
        return self.series.theta.name if self.series and self.series.reflects else None

    def contains(self, other: object) -> bool:
        """Tell whether another family is nested in this one.

        Parameters
        ----------
        other : Family or System
            The candidate for a special case.

        Returns
        -------
        bool
            True if this family becomes the other at some values, or limits, of its parameters.
        """
        if not isinstance(other, Family):
            return False
        has_baseline = other.baseline == self.baseline or other.baseline.name in self.baseline.contains
        return has_baseline and other.series in (None, self.series) and self.cure >= other.cure

    def limit(self, parameter: str, side: int) -> str | None:
        """Name the distribution that the family approaches as a parameter runs off.

        Parameters
        ----------
        parameter : str
            The parameter's name.
        side : int
            1 for the upper end of its range, and -1 for the lower.

        Returns
        -------
        str or None
            The name of the limiting distribution, if it has one.
        """
        if parameter == CURE.name:
            return f"{self.name} without a cured fraction" if side < 0 else None
        if self.series is None or parameter != self.series.theta.name:
            return self.baseline.limits.get((parameter, side))
        limit_name = self.series.limits.get(side, "")
        # A series' named limits hold only for a baseline with a free power of time, and a cdf that starts as
        # a power of time. The first and the last of m failures are limits for any baseline.
        return limit_name if isinstance(self.baseline, b.Weibull | b.Burr) or "-of-m-" in limit_name else None

    @property
    def stand_ins(self) -> dict[str, Parameter]:
        """The quantities that a user may state in place of a parameter, by that parameter's name.

        `median` may replace `lam`, and `spread` a shape that is a power of time, such as the Weibull's
        `alpha`. Neither is offered if a custom baseline has a parameter of that name.
        """
        candidates = {LAM.name: MEDIAN}
        if self.baseline.power:
            candidates[self.baseline.power[0]] = SPREAD
        return {name: stand_in for name, stand_in in candidates.items() if stand_in.name not in self.domains}

    def stated(self, given: Collection[str]) -> dict[str, Parameter]:
        """Check that some names are one full set of parameters.

        Parameters
        ----------
        given : collection of str
            Names of parameters, or of their stand-ins `median` and `spread`.

        Returns
        -------
        dict of str to Parameter
            The range and link of each of those names.
        """
        domains: dict[str, Parameter] = {}
        problems = []
        for name, domain in self.domains.items():
            # A parameter without a stand-in is its own, which leaves one choice.
            stand_in = self.stand_ins.get(name, domain)
            choices = {choice.name: choice for choice in (domain, stand_in) if choice.name in given}
            if not choices:
                problems.append(f"{name} is missing")
            elif len(choices) > 1:
                problems.append(f"give {name} or {stand_in.name}, not both")
            domains |= choices
        problems += [f"{name} is not one of them" for name in given if name not in domains]
        if problems:
            others = " and ".join(f"{other.name} for {name}" for name, other in self.stand_ins.items())
            raise TypeError(f"{self} takes {', '.join(self.parameters)}, or {others}; {', '.join(problems)}.")
        return domains

    def check_names(self, given: Collection[str]) -> None:
        """Refuse anything but one full set of parameters.

        Parameters
        ----------
        given : collection of str
            Names of parameters, or of their stand-ins `median` and `spread`.

        Raises
        ------
        TypeError
            If a parameter is missing, unknown or given twice.
        """
        self.stated(given)

    def links(self, xp: Namespace, stated: Mapping[str, Array]) -> dict[str, Array]:
        """Move parameter values to their link scales.

        Parameters
        ----------
        xp : Namespace
            The functions to compute with: those of NumPy, of PyTensor or of the compiler.
        stated : mapping of str to array
            Values of the parameters, or of their stand-ins. The median, and the spread log(upper quartile /
            lower quartile), are those of the units that can fail.

        Returns
        -------
        dict of str to array
            Each parameter's link.
        """
        eta = {name: domain.link(xp, stated[name]) for name, domain in self.domains.items() if name in stated}
        # The spread was stated. A power of time only stretches z, so it follows from comparing that spread
        # with the one at a power of 1, whose link is 0.
        if self.baseline.power and self.baseline.power[0] not in eta:
            name, sign = self.baseline.power
            low, high = (self._standard_quantile(xp, {**eta, name: 0.0}, p) for p in (0.25, 0.75))
            eta[name] = sign * (xp.log(high - low) - xp.log(stated[SPREAD.name]))
        # The median was stated. It is lam times the median at lam = 1, which needs the shapes found above.
        if LAM.name not in eta:
            eta[LAM.name] = xp.log(stated[MEDIAN.name]) - self._standard_quantile(xp, eta, 0.5)
        return eta

    def _standard_quantile(self, xp: Namespace, eta: Mapping[str, Array], p: float) -> Array:
        """The log(x / lam) by which a fraction `p` fails, of the units that can."""
        logsf = np.float64(math.log1p(-p))
        logcdf = np.float64(math.log(p))
        return self.susceptible.law(xp, eta).inner_quantile(logsf, logcdf)

    def __call__(self, **parameters: ArrayLike) -> Distribution:
        """Give the distribution at known parameter values.

        Parameters
        ----------
        **parameters : array_like
            A value for each name in `parameters`; arrays broadcast. `median` may stand in for `lam`, and
            `spread`, the log of the ratio of the quartiles, for a shape that is a power of time.

        Returns
        -------
        Distribution
            The distribution, with its reliability, quantiles, moments and draws.

        Examples
        --------
        >>> lt.family("weibull")(median=1000, alpha=2)
        <weibull: lam=1201.12, alpha=2>
        """
        return Distribution.from_parameters(self, parameters)

    def __str__(self) -> str:
        words = [self.name]
        if self.m:
            words.append(f"(m={self.m})")
        if self.cure:
            words.append("with cure")
        return " ".join(words)

    def __repr__(self) -> str:
        return f"<Family {self}: {', '.join(self.parameters)}>"
