"""Which columns of a table hold the parts of an observation."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import DataError
from . import doubts
from .observations import Observations, read_observations
from .status import read_status
from .stretches import Stretches, ending_too_soon, of_last_rows, read_stretches
from .table import Times, get_column, is_duration, read_numbers


@dataclass(frozen=True)
class ColumnNames:
    """`resolution` may be a step itself, and `causes` are the labels that `cause` may hold."""

    time: str
    event: str | None = None
    upper: str | None = None
    weights: str | None = None
    entry: str | None = None
    resolution: Times | None = None
    cause: str | None = None
    causes: tuple[str, ...] = ()
    truncation: str | None = None
    #: With it, rows are stretches of units' lives, which start at `entry`.
    id: str | None = None

    @property
    def _optional(self) -> dict[str, str]:
        names = {
            role: getattr(self, role)
            for role in ("event", "upper", "entry", "weights", "cause", "truncation")
        }
        return {role: name for role, name in names.items() if name is not None}

    def read(self, table: pd.DataFrame) -> Observations:
        """With `id`, a unit's last row holds its record."""
        columns = {role: get_column(table, name, f"`{role}`") for role, name in self._optional.items()}
        time, steps = get_column(table, self.time, "the formula"), self._steps(table)
        if self.id is None:
            return read_observations(time, **columns, resolution=steps, causes=self.causes)
        stretches, limit = self.stretches(table, with_ends=True), columns.pop("truncation", None)
        if is_duration(columns.pop("entry")) != is_duration(time):
            raise DataError(
                f"Give {self.entry!r} and {self.time!r} both as Timedelta values, or both as numbers."
            )
        limit = None if limit is None else limit.where(stretches.is_last)
        seen = read_observations(time, **columns, resolution=steps, causes=self.causes, truncation=limit)
        return of_last_rows(table[self.id], stretches, seen, read_numbers(time))

    def in_plain_form(self, table: pd.DataFrame) -> pd.DataFrame:
        """Status as truth values and text as numbers, so that any rows alone are read as among all."""
        plain = {}
        for role, name in {"the formula": self.time, **self._optional}.items():
            column = get_column(table, name, role if name == self.time else f"`{role}`")
            if role == "event" or not is_duration(column):
                plain[name] = read_status(column) if role == "event" else read_numbers(column)
        return table.assign(**plain)

    def stretches(self, table: pd.DataFrame, with_ends: bool = False) -> Stretches:
        if self.entry is None:
            raise DataError("With `id`, name in `entry=` the column of ages at which the stretches start.")
        ids, start = get_column(table, self.id, "`id`"), get_column(table, self.entry, "`entry`")
        return read_stretches(
            ids, start, read_numbers(get_column(table, self.time, "the formula")) if with_ends else None
        )

    def histories(self, table: pd.DataFrame) -> Stretches | None:
        """Those of new rows. None if each row is a unit that stays as it is."""
        if self.id is None or (self.id not in table and self.entry not in table):
            return None
        if self.id not in table and self.entry and read_numbers(table[self.entry]).any():
            raise DataError(
                f"The rows have ages in {self.entry!r}, so name their units in a column {self.id!r}."
            )
        is_plain = self.id not in table or (self.entry not in table and table[self.id].is_unique)
        return None if is_plain else self.stretches(table, with_ends=False)

    def by_unit(self, table: pd.DataFrame, initial: bool = False) -> pd.DataFrame:
        """Each unit's last row, or its first."""
        if (found := self.histories(table)) is None:
            return table
        return table.iloc[found.first_rows if initial else found.last_rows]

    def _steps(self, table: pd.DataFrame) -> pd.Series | None:
        if self.resolution is None:
            return None
        if isinstance(self.resolution, str):
            return get_column(table, self.resolution, "`resolution`")
        return pd.Series(self.resolution, index=table.index, name="resolution")

    def doubted(self, table: pd.DataFrame, seen: Observations, covariates: Collection[str]) -> doubts.Doubts:
        used = [self.time, str(self.id), *self._optional.values(), *covariates]
        if self.event is not None:
            yield from doubts.of_status(table[self.event])
        if self.causes and self.cause is None and "cause" in table and "cause" not in used:
            yield (
                "cause",
                "The column 'cause' is not used, so every cause is taken as unknown. Pass cause='cause'.",
            )
        if self.id is not None and (name := self.truncation or self.upper):
            is_short = ending_too_soon(self.stretches(table, with_ends=True), seen)
            yield from doubts.of_short_histories(table[self.id][is_short], name)
        if self.weights is None:
            yield from doubts.of_counts(table, used)
        if self.upper is None and "upper" not in used:
            yield from doubts.of_windows(table, np.where(seen.failed, seen.upper, np.inf))
