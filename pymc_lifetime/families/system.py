"""Several named causes of failure, each with a family of its own. A unit fails with the first."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from .arrays import Array, Namespace
from .family import Component, Family
from .laws.first_of import FirstOf
from .laws.scaled import Scaled
from .parameters import Parameter
from .properties import Distribution


@dataclass(frozen=True, repr=False)
class System:
    """Competing risks: independent causes of failure, of which the first to strike ends a unit's life.

    `lt.family` makes a system from a dict of families by cause. A system serves wherever a `Family` does, and
    its parameters are named as in "wearout.alpha".

    Parameters
    ----------
    parts : tuple of Component
        Each cause's name and family.

    Examples
    --------
    >>> system = lt.family({"surge": "exponential", "wearout": "weibull"})
    >>> life = system(**{"surge.lam": 5000, "wearout.lam": 1000, "wearout.alpha": 3})
    >>> print(f"{life.cdf(500):.3f} fail by 500, {life.incidence('surge', 500):.3f} of a surge")
    0.201 fail by 500, 0.092 of a surge
    """

    parts: tuple[Component, ...]
    # These three describe a single family, so a system leaves them to its components.
    system_parameter = None
    m = None
    ends_at_lam = False

    @property
    def causes(self) -> tuple[str, ...]:
        """The names of the causes of failure."""
        return tuple(component.name for component in self.parts)

    @property
    def scales(self) -> tuple[str, ...]:
        """The name of each cause's `lam`."""
        return tuple(component.scale for component in self.parts)

    @property
    def name(self) -> str:
        """Each cause with its family, such as "surge: exponential + wearout: weibull"."""
        return " + ".join(f"{component.name}: {component.family}" for component in self.parts)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters, cause by cause."""
        return tuple(self.domains)

    @property
    def domains(self) -> dict[str, Parameter]:
        """Each parameter's range and link, by name."""
        domains: dict[str, Parameter] = {}
        for component in self.parts:
            domains |= _named(component, component.family.domains)
        return domains

    @property
    def may_never_fail(self) -> bool:
        """Whether some units outlive every time, which takes a cured fraction in every cause."""
        return all(component.family.may_never_fail for component in self.parts)

    @property
    def paper(self) -> str:
        """The probability paper that suits the first cause."""
        return self.parts[0].family.paper

    @property
    def susceptible(self) -> System:
        """The system in which no cause has a cured fraction."""
        parts = (Component(component.name, component.family.susceptible) for component in self.parts)
        return System(tuple(parts))

    def law(self, xp: Namespace, eta: Mapping[str, Array]) -> FirstOf:
        """Build the law of log time itself, since each cause has a scale of its own.

        Parameters
        ----------
        xp : Namespace
            The functions to compute with: those of NumPy, of PyTensor or of the compiler.
        eta : mapping of str to array
            The parameters on their link scales, by name.

        Returns
        -------
        FirstOf
            The formulas of the first failure among the causes.
        """
        laws = []
        for component in self.parts:
            unscaled = component.family.law(xp, component.own(eta))
            laws.append(Scaled(unscaled, eta[component.scale]))
        return FirstOf(laws)

    def log_scale(self, eta: Mapping[str, Array]) -> Array:
        """Give what is taken from log time to get the z of `law`.

        Parameters
        ----------
        eta : mapping of str to array
            The parameters on their link scales, by name.

        Returns
        -------
        float
            0, because the law of a system holds the scales of its causes.
        """
        return 0.0

    def only(
        self, causes: Collection[str], eta: Mapping[str, Array]
    ) -> tuple[AnyFamily, Mapping[str, Array]]:
        """Reduce the system to some of its causes.

        Parameters
        ----------
        causes : collection of str
            The causes to keep.
        eta : mapping of str to array
            The parameters on their link scales, by name.

        Returns
        -------
        family : Family or System
            The system of those causes, or the family of a single one.
        eta : mapping of str to array
            The links, under the names that this family knows.
        """
        if not causes or not set(causes) <= set(self.causes):
            raise ValueError(f"The causes are {', '.join(map(repr, self.causes))}; got {list(causes)}.")
        parts = tuple(component for component in self.parts if component.name in causes)
        if len(parts) == 1:
            return parts[0].family, parts[0].own(eta)
        return System(parts), eta

    def contains(self, other: AnyFamily) -> bool:
        """Tell whether another system is nested in this one.

        Parameters
        ----------
        other : Family or System
            The candidate for a special case.

        Returns
        -------
        bool
            True if both have the same causes, and each family here contains the other's.
        """
        theirs = {component.name: component.family for component in other.parts}
        if set(self.causes) != set(theirs):
            return False
        return all(component.family.contains(theirs[component.name]) for component in self.parts)

    def stated(self, given: Collection[str]) -> dict[str, Parameter]:
        """Check that some names are one full set of parameters for every cause.

        Parameters
        ----------
        given : collection of str
            Names such as "wearout.alpha", or stand-ins such as "wearout.median".

        Returns
        -------
        dict of str to Parameter
            The range and link of each of those names.
        """
        for name in given:
            if not any(component.owns(name) for component in self.parts):
                raise TypeError(f"{name} is not among the parameters {', '.join(self.parameters)}.")
        domains: dict[str, Parameter] = {}
        for component in self.parts:
            names = component.own(dict.fromkeys(given))
            try:
                domains |= _named(component, component.family.stated(names))
            except TypeError as error:
                raise TypeError(
                    f"For the cause {component.name!r}, as in {component.scale!r}: {error}"
                ) from None
        return domains

    def links(self, xp: Namespace, stated: Mapping[str, Array]) -> dict[str, Array]:
        """Move parameter values to their link scales.

        Parameters
        ----------
        xp : Namespace
            The functions to compute with: those of NumPy, of PyTensor or of the compiler.
        stated : mapping of str to array
            Values of the parameters, or of their stand-ins.

        Returns
        -------
        dict of str to array
            Each parameter's link.
        """
        eta = {}
        for component in self.parts:
            for name, link in component.family.links(xp, component.own(stated)).items():
                eta[component.key(name)] = link
        return eta

    def __call__(self, **parameters: ArrayLike) -> Distribution:
        """Give the distribution at known parameter values.

        Parameters
        ----------
        **parameters : array_like
            The values, under names such as "wearout.alpha". They broadcast.

        Returns
        -------
        Distribution
            The distribution of the time to the first failure.
        """
        return Distribution.from_parameters(self, parameters)

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"<System {self}>"


AnyFamily: TypeAlias = Family | System


def _named(component: Component, domains: Mapping[str, Parameter]) -> dict[str, Parameter]:
    """A component's parameters under the names that the system gives them."""
    return {
        component.key(name): replace(domain, name=component.key(name)) for name, domain in domains.items()
    }


def part_of(family: AnyFamily, parameter: str) -> tuple[Component, str]:
    """The component that has a parameter, and the name that it has there."""
    component = next(component for component in family.parts if component.owns(parameter))
    return component, component.own_name(parameter)


def as_system(causes: Mapping | System, look_up: Callable[[Any], Family]) -> System:
    """The system that a dict of families by cause describes. `look_up` gives the family of each value."""
    if isinstance(causes, System):
        return causes
    # Causes may be numbered, and 1.0 must name the same cause as 1.
    names = [str(name).removesuffix(".0") for name in causes]
    are_distinct = len(set(names)) == len(names)
    are_plain = all(re.fullmatch(r"\w([\w -]*\w)?", name) for name in names)
    if len(names) < 2 or not are_distinct or not are_plain:
        raise ValueError(
            "A system needs two or more causes, named by letters, digits, spaces and hyphens, as in "
            f'{{"surge": "weibull", "wearout": "weibull"}}; got {names}.'
        )
    parts = tuple(map(Component, names, map(look_up, causes.values())))
    if any(component.family.causes for component in parts):
        raise ValueError("A cause takes one family. List the causes of an inner system beside the others.")
    return System(parts)
