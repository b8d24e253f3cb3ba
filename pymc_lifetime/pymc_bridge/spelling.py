"""Which name a call uses, where a column of a PyMC model has two.

A column can go by the name of its `pm.Data`, such as "X[0]" or "lot_code", or by a label from the model's
`coords`, such as "age" or "lot". An answer accepts either, and labels its result as the call did.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from ..data.table import as_table

#: The arguments of answers that hold rows.
_TABLES = ("newdata", "fleet", "use", "test")
#: The arguments of answers that name the covariates to be set or varied.
_SETTINGS = ("first", "second", "at", "covariate")


@dataclass(frozen=True)
class Spelling:
    """The names that a call mentions anywhere, and among them those whose values it sets."""

    mentioned: frozenset[str] = frozenset()
    varied: frozenset[str] = frozenset()

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Self:
        """Collect the column names in the arguments of an answer, which are given by parameter name."""
        names = {key: _columns(x) if key in _TABLES else _words(x) for key, x in arguments.items()}
        varied = (name for key in _SETTINGS for name in names.get(key, ()))
        return cls(frozenset().union(*names.values()), frozenset(varied))

    def of_covariate(self, name: str, label: str) -> str:
        """Choose between a covariate's two names: its `pm.Data`'s `name`, and its `label` in `coords`.

        The label is the default. The name is used if the call mentions it, unless the call also sets values
        under the label, as a contrast does, since those values must take effect.
        """
        return name if name in self.mentioned and label not in self.varied else label

    def first_of(self, *names: str | None) -> str:
        """The first of these names for one column that the call mentions, or else the first of them.

        A name that is None is skipped.
        """
        given = [name for name in names if name is not None]
        return next((name for name in given if name in self.mentioned), given[0])


def _words(value: Any) -> list[str]:
    """The strings in an argument: itself, its items or its keys."""
    items: Iterable[object] = value if isinstance(value, Mapping | list | tuple) else [value]
    return [item for item in items if isinstance(item, str)]


def _columns(table: Any) -> list[str]:
    """The names of a table's columns, and none for anything else."""
    try:
        return _words(list(as_table(table).columns))
    except (TypeError, ValueError):  # it is absent or a list of ages, or else the answer will say why not
        return []
