"""The arguments of `Model`, grouped by what they describe."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from ..data.formula import split
from ..data.roles import ROLES, ColumnNames
from ..data.time_units import read_time_unit
from ..errors import DataError
from ..families import AnyFamily

#: The arguments that `ColumnNames` holds.
COLUMN_ARGUMENTS = (*ROLES, "resolution", "id", "time_unit")


@dataclass(frozen=True, kw_only=True)
class Options:
    """All that a model states, but for its table and its priors.

    Attributes:
        formula: The main formula.
        family: The family or system.
        columns: The columns that hold the observations.
        link: What is linear in the terms of each lam.
        formulas: The formulas of other parameters, by name.
        fixed: Values by name.
        bounds: Ranges by name.
    """

    formula: str
    family: AnyFamily
    columns: ColumnNames
    link: str = "log"
    formulas: Mapping[str, str] = field(default_factory=dict)
    fixed: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float | None, float | None]] = field(default_factory=dict)

    @classmethod
    def from_arguments(cls, formula: str, family: AnyFamily, **arguments: Any) -> Self:
        """Options from keywords that are named as those of `Model` are."""
        if (time := split(formula).response) is None:
            raise DataError(
                f'The formula needs a time column on its left, as in "time ~ 1"; got {formula!r}.'
            )
        roles = {name: arguments.pop(name) for name in COLUMN_ARGUMENTS if name in arguments}
        roles["time_unit"] = read_time_unit(roles.get("time_unit"))
        columns = ColumnNames(time, causes=family.causes, **roles)
        return cls(formula=formula, family=family, columns=columns, **arguments)

    def as_arguments(self) -> dict[str, Any]:
        """The keywords from which `from_arguments` makes these options."""
        roles = {name: getattr(self.columns, name) for name in COLUMN_ARGUMENTS}
        return {name: value for name, value in vars(self).items() if name != "columns"} | roles

    def with_family(self, family: AnyFamily, **changes: Any) -> Self:
        """A copy for another family, whose causes the columns then expect, with any further `changes`."""
        return replace(self, family=family, columns=replace(self.columns, causes=family.causes), **changes)

    def __post_init__(self) -> None:
        """Refuse `formulas` that name no parameter of the family, or that have a response of their own."""
        allowed = [name for name in self.family.parameters if name != "lam"]
        for name, text in self.formulas.items():
            if name not in allowed:
                beside = " beside lam, whose formula is the main one" if "lam" in self.family.scales else ""
                raise ValueError(
                    f"`formulas` names {name!r}, but {self.family} has "
                    f"{', '.join(allowed) or 'none'}{beside}."
                )
            if split(text).response not in (None, name):
                raise DataError(
                    f'The formula for {name} must look like "~ x". The response is in the main one.'
                )

    @property
    def all_formulas(self) -> dict[str, str]:
        """The formulas by parameter. The main one serves each scale that has none of its own."""
        return dict.fromkeys(self.family.scales, self.formula) | dict(self.formulas)
