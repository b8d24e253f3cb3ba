"""The caller's functions, modules and constants that a formula may use."""

from __future__ import annotations

import importlib
import re
from collections.abc import Callable, Iterable, Mapping
from types import ModuleType
from typing import Self

import pandas as pd


def is_usable(value: object) -> bool:
    """Whether a formula may use a value of the caller's: a function, a module or a plain constant."""
    return isinstance(value, ModuleType | int | float | str | list | tuple | dict) or callable(value)


def words(formulas: Iterable[str]) -> set[str]:
    """Every word of these formulas that could be a name, bare or in backticks."""
    return {quoted or plain for text in formulas for quoted, plain in re.findall(r"`(.*?)`|(\w+)", text)}


class Scope(dict[str, object]):
    """The caller's values by name, in a dict that can be pickled and copied, though a module cannot."""

    @classmethod
    def of(cls, names: Mapping[str, object], formulas: Iterable[str], table: pd.DataFrame) -> Self:
        """No more of the caller's `names` than these formulas can need."""
        wanted = (name for name in words(formulas) if name in names and name not in table)
        return cls({name: names[name] for name in wanted if is_usable(names[name])})

    def __reduce__(self) -> tuple[type, tuple[dict[str, object]]]:
        """Pickle each module as its name, so that loading imports it again."""
        return Scope, ({k: _Import(v.__name__) if isinstance(v, ModuleType) else v for k, v in self.items()},)


class _Import:
    """A stand-in for a module in a pickle. Unpickling it imports the module, and gives that instead."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __reduce__(self) -> tuple[Callable[[str], ModuleType], tuple[str]]:
        return importlib.import_module, (self.name,)
