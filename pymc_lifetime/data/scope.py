"""The caller's functions, modules and constants that a formula may use."""

from __future__ import annotations

import importlib
import re
from collections.abc import Callable, Iterable, Mapping
from types import ModuleType
from typing import Self

import pandas as pd


def is_usable(value: object) -> bool:
    return isinstance(value, ModuleType | int | float | str | list | tuple | dict) or callable(value)


def words(formulas: Iterable[str]) -> set[str]:
    """All that may be names in them."""
    return {quoted or plain for text in formulas for quoted, plain in re.findall(r"`(.*?)`|(\w+)", text)}


class Scope(dict[str, object]):
    """It can be pickled and copied, though a module cannot."""

    @classmethod
    def of(cls, names: Mapping[str, object], formulas: Iterable[str], table: pd.DataFrame) -> Self:
        """No more of the caller's `names` than these formulas can need."""
        wanted = (name for name in words(formulas) if name in names and name not in table)
        return cls({name: names[name] for name in wanted if is_usable(names[name])})

    def __reduce__(self) -> tuple[type, tuple[dict[str, object]]]:
        return Scope, ({k: _Import(v.__name__) if isinstance(v, ModuleType) else v for k, v in self.items()},)


class _Import:
    """Stands for a module, and comes back as that module."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __reduce__(self) -> tuple[Callable[[str], ModuleType], tuple[str]]:
        return importlib.import_module, (self.name,)
