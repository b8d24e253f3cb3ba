"""Which columns of a table hold the parts of an observation."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from . import doubts
from .observations import Observations, read_observations
from .table import Times, get_column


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

    @property
    def _optional(self) -> dict[str, str]:
        names = {role: getattr(self, role) for role in ("event", "upper", "entry", "weights", "cause")}
        return {role: name for role, name in names.items() if name is not None}

    def read(self, table: pd.DataFrame) -> Observations:
        columns = {role: get_column(table, name, f"`{role}`") for role, name in self._optional.items()}
        time = get_column(table, self.time, "the formula")
        return read_observations(time, **columns, resolution=self._steps(table), causes=self.causes)

    def _steps(self, table: pd.DataFrame) -> pd.Series | None:
        if self.resolution is None:
            return None
        if isinstance(self.resolution, str):
            return get_column(table, self.resolution, "`resolution`")
        return pd.Series(self.resolution, index=table.index, name="resolution")

    def doubted(self, table: pd.DataFrame, seen: Observations, covariates: Collection[str]) -> doubts.Doubts:
        used = [self.time, *self._optional.values(), *covariates]
        if self.event is not None:
            yield from doubts.of_status(table[self.event])
        if self.causes and self.cause is None and "cause" in table and "cause" not in used:
            yield (
                "cause",
                "The column 'cause' is not used, so every cause is taken as unknown. Pass cause='cause'.",
            )
        if self.weights is None:
            yield from doubts.of_counts(table, used)
        if self.upper is None and "upper" not in used:
            yield from doubts.of_windows(table, np.where(seen.failed, seen.upper, np.inf))
