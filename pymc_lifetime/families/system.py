"""Several named causes of failure, each with a family of its own. A unit fails with the first."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

from numpy.typing import ArrayLike

from .arrays import Array, Namespace
from .distribution import Distribution
from .family import Family, Part
from .first_of import FirstOf
from .parameters import Parameter


@dataclass(frozen=True, repr=False)
class System:
    """It serves wherever a `Family` does. Its parameters are named as in "wearout.alpha"."""

    parts: tuple[Part, ...]
    system_parameter, m, ends_at_lam = None, None, False

    @property
    def causes(self) -> tuple[str, ...]:
        """The names of the causes."""
        return tuple(part.name for part in self.parts)

    @property
    def name(self) -> str:
        return " + ".join(f"{part.name}: {part.family}" for part in self.parts)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters, cause by cause."""
        return tuple(self.domains)

    @property
    def domains(self) -> dict[str, Parameter]:
        return {k: v for part in self.parts for k, v in _named(part, part.family.domains).items()}

    @property
    def may_never_fail(self) -> bool:
        return all(part.family.may_never_fail for part in self.parts)

    @property
    def paper(self) -> str:
        return self.parts[0].family.paper

    @property
    def susceptible(self) -> System:
        return System(tuple(replace(part, family=part.family.susceptible) for part in self.parts))

    def law(self, xp: Namespace, eta: Mapping[str, Array]) -> FirstOf:
        laws = [part.family.law(xp, part.own(eta)) for part in self.parts]
        return FirstOf(xp, laws, [eta[part.scale] for part in self.parts])

    def log_scale(self, eta: Mapping[str, Array]) -> Array:
        return 0.0

    def only(
        self, causes: Collection[str], eta: Mapping[str, Array]
    ) -> tuple[AnyFamily, Mapping[str, Array]]:
        """The family and the links, were these the only causes."""
        if not causes or not set(causes) <= set(self.causes):
            raise ValueError(f"The causes are {', '.join(map(repr, self.causes))}; got {list(causes)}.")
        parts = tuple(part for part in self.parts if part.name in causes)
        return (System(parts), eta) if len(parts) > 1 else (parts[0].family, parts[0].own(eta))

    def contains(self, other: AnyFamily) -> bool:
        theirs = {part.name: part.family for part in other.parts}
        return set(self.causes) == set(theirs) and all(p.family.contains(theirs[p.name]) for p in self.parts)

    def stated(self, given: Collection[str]) -> dict[str, Parameter]:
        if foreign := [name for name in given if not any(part.own({name: 0.0}) for part in self.parts)]:
            raise TypeError(f"{foreign[0]} is not among the parameters {', '.join(self.parameters)}.")
        found: dict[str, Parameter] = {}
        for part in self.parts:
            try:
                found |= _named(part, part.family.stated(part.own(dict.fromkeys(given, 0.0))))
            except TypeError as error:
                raise TypeError(f"For the cause {part.name!r}, as in {part.scale!r}: {error}") from None
        return found

    def links(self, xp: Namespace, stated: Mapping[str, Array]) -> dict[str, Array]:
        each = {part: part.family.links(xp, part.own(stated)) for part in self.parts}
        return {part.key(name): link for part, links in each.items() for name, link in links.items()}

    def __call__(self, **parameters: ArrayLike) -> Distribution:
        return Distribution.from_parameters(self, parameters)

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"<System {self}>"


AnyFamily: TypeAlias = Family | System


def _named(part: Part, domains: Mapping[str, Parameter]) -> dict[str, Parameter]:
    return {part.key(name): replace(domain, name=part.key(name)) for name, domain in domains.items()}


def part_of(family: AnyFamily, parameter: str) -> tuple[Part, str]:
    """The part that has a parameter, and the name that it has there."""
    return next((part, name) for part in family.parts for name in part.own({parameter: 0.0}))
