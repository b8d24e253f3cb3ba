"""A model's family in a saved file, which holds one description or else one for each cause."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..families import AnyFamily, Family, System
from ..families import family as find_family
from .families import describe_component, read_component

#: The user's own families, which no file can hold.
Own = AnyFamily | Mapping[str, Family] | None


def describe_family(family: AnyFamily) -> dict[str, Any]:
    """The description of a family, or of each of its causes."""
    by_cause = {component.name: describe_component(component.family) for component in family.parts}
    # A single family is one component, whose name is empty.
    return {"causes": by_cause} if family.causes else by_cause[""]


def read_family(stored: dict[str, Any], given: Own) -> AnyFamily:
    """Rebuild the family that `describe_family` stored.

    A file holds no code, so any custom family must come from `given`, the user's argument to `lt.load`.
    """
    by_cause = _by_cause(given)
    if "causes" not in stored:
        return read_component(stored, by_cause.get(""))
    causes = stored["causes"]
    return find_family({name: read_component(causes[name], by_cause.get(name)) for name in causes})


def _by_cause(given: Own) -> Mapping[str, Family | None]:
    """The user's own families by the name of their cause, which is empty for a single family."""
    if isinstance(given, Family | System):
        return {component.name: component.family for component in given.parts}
    return given if isinstance(given, Mapping) else {"": given}
