"""Which columns of a table hold the parts of an observation."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from . import input_warnings
from .causes import of_unused_causes
from .episodes import UnitColumns, of_short_histories
from .layout import Layout, Records
from .observations import read_observations
from .status import read_status
from .table import Times, get_column, is_duration, read_numbers
from .time_units import counted_in
from .truncation import of_rounded_limits

#: The arguments of `Model` that name a column of the observations, beside the time.
ROLES = ("event", "upper", "entry", "weights", "cause", "truncation", "watched_from")
#: How `in_plain_form` reads the columns that do not hold numbers. Labels stay as they are.
_PLAIN_READERS: dict[str, Callable[[pd.Series], object]] = {"event": read_status, "cause": pd.Series.copy}
#: The roles whose columns can tell failures from survivors.
_STATUS_ROLES = {"event", "upper", "cause"}


@dataclass(frozen=True)
class ColumnNames:
    """The columns that the arguments of `Model` name.

    `resolution` may be a step itself, and `causes` are the labels that the column `cause` may hold. With
    `id`, rows are episodes that start at `entry`, and `watched_from` is the age at which a unit entered the
    study. `time_unit` is the unit of the columns of times, in which any durations are then counted too.
    """

    time: str
    event: str | None = None
    upper: str | None = None
    weights: str | None = None
    entry: str | None = None
    resolution: Times | None = None
    cause: str | None = None
    causes: tuple[str, ...] = ()
    truncation: str | None = None
    id: str | None = None
    watched_from: str | None = None
    time_unit: str | None = None

    @property
    def _optional(self) -> dict[str, str]:
        """The name of the column for each role that has one."""
        names = {role: getattr(self, role) for role in ROLES}
        return {role: name for role, name in names.items() if name is not None}

    @property
    def _unit_columns(self) -> UnitColumns:
        return UnitColumns(self.time, self.entry, self.id)

    def read(self, table: pd.DataFrame) -> Records:
        """One record for each unit of a table of observations."""
        table = self.in_time_unit(table)
        columns = {role: get_column(table, name, f"`{role}`") for role, name in self._optional.items()}
        time = get_column(table, self.time, "the formula")
        read_rows = partial(read_observations, time, resolution=self._steps(table), causes=self.causes)
        records = self._unit_columns.records(table, columns, read_rows)
        unit = self.time_unit or records.observations.unit
        return replace(records, observations=replace(records.observations, unit=unit))

    def in_time_unit(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table with the durations among its times as numbers, if their unit is named."""
        if self.time_unit is None:
            return table
        names = [self.time, self.upper, self.entry, self.truncation, self.watched_from]
        durations = [
            name for name in names if name is not None and name in table and is_duration(table[name])
        ]
        return table.assign(**{name: counted_in(table[name], self.time_unit) for name in durations})

    def in_plain_form(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table with its status as truth values, and its times and counts as numbers.

        How text is read depends on the whole column: "F" is a failure beside "S", but false beside "T".
        Converting first lets a caller fit any subset of the rows without changing their meaning.
        """
        plain = {}
        for role, name in {"the formula": self.time, **self._optional}.items():
            column = get_column(table, name, role if name == self.time else f"`{role}`")
            read = _PLAIN_READERS.get(role, read_numbers)
            plain[name] = column if is_duration(column) else read(column)
        return table.assign(**plain)

    def layout(self, table: pd.DataFrame) -> Layout:
        """The units of a table of new rows, for which answers are wanted."""
        return self._unit_columns.layout(self.in_time_unit(table))

    def _steps(self, table: pd.DataFrame) -> pd.Series | None:
        """The step to which each row's time is rounded, if there is a `resolution`."""
        if self.resolution is None:
            return None
        if isinstance(self.resolution, str):
            steps = get_column(table, self.resolution, "`resolution`")
        else:
            steps = pd.Series(self.resolution, index=table.index, name="resolution")
        if self.time_unit and is_duration(steps):
            return pd.Series(counted_in(steps, self.time_unit), steps.index, name=steps.name)
        return steps

    def warnings_of(
        self, table: pd.DataFrame, records: Records, covariates: Collection[str]
    ) -> input_warnings.InputWarnings:
        """By column, what was read in a way that may not have been meant."""
        table = self.in_time_unit(table)
        used = [self.time, str(self.id), *self._optional.values(), *covariates]
        if self.event is not None:
            yield from input_warnings.of_status(table[self.event])
        if _STATUS_ROLES.isdisjoint(self._optional):
            yield from input_warnings.of_forgotten_status(table, used)
        yield from of_rounded_limits(table, self.time, self.truncation, self._steps(table))
        yield from of_unused_causes(table, self.causes, self.cause, used)
        yield from of_short_histories(records, self.truncation or self.upper)
        if self.weights is None:
            yield from input_warnings.of_counts(table, used)
        if self.upper is None and "upper" not in used:
            yield from input_warnings.of_windows(
                table.iloc[records.layout.last_rows], records.observations.upper
            )
