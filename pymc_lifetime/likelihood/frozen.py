"""A family as it computes at this moment, to serve as the key of compiled code.

The functions of a custom family are no such key. They may read a constant that changes later, and PyTensor
cannot pickle those that were made inside another function.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

from ..families import CustomBaseline, CustomSeries
from ..families.arrays import Array
from ..kernel.recording import RecordedFormula


def frozen(value: Any) -> Any:
    """A family, or a dataclass or tuple that holds one, with recordings in place of the user's functions.

    A recording is the list of operations that a function performs now, so it can key a cache and be pickled.
    Anything that holds no such function is returned as the same object.
    """
    if type(value) in (CustomBaseline, CustomSeries):  # a subclass may compute in ways of its own
        return value.with_formulas(_recorded)
    if type(value) is tuple:
        items = tuple(map(frozen, value))
        return value if all(new is old for new, old in zip(items, value, strict=True)) else items
    if is_dataclass(value) and not isinstance(value, type):
        held = {field.name: getattr(value, field.name) for field in fields(value) if field.init}
        renewed = {name: frozen(old) for name, old in held.items()}
        changed = {name: new for name, new in renewed.items() if new is not held[name]}
        return replace(value, **changed) if changed else value
    return value


def _recorded(formula: Callable[..., Array], names: Sequence[str]) -> Callable[..., Array]:
    """The recording of a user's formula, or the formula itself if a tape cannot record it."""
    if isinstance(formula, RecordedFormula):
        return formula
    try:
        return RecordedFormula.of(formula, names)
    except (TypeError, AttributeError):
        # A formula for numbers alone can still be drawn from. Compiling it will say what is wrong.
        return formula
