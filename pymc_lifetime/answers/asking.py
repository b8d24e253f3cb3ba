"""The arguments that answers share, read and checked: times, rows, ages, counts and groups."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..data import doubts
from ..data.covariates import read_levels
from ..data.stretches import require_constant
from ..data.table import Table, Times, as_table, get_column, listing, read_ages, read_numbers, refuse
from ..errors import DataError, warn
from .fitted import Fitted
from .subjects import Each

By: TypeAlias = str | Sequence[str] | None


def optional_table(newdata: Table | None) -> pd.DataFrame | None:
    return None if newdata is None else as_table(newdata, "newdata")


def read_times(fit: Fitted, values: Times, name: str) -> np.ndarray:
    """Checked times, in the fit's unit. `name` is the argument that they came in."""
    return read_ages(values, name, fit.observations.unit)


def column_of(
    fit: Fitted, table: pd.DataFrame | None, name: str, role: str, initial: bool = False
) -> pd.Series:
    """A column of the new rows, or without any, of the fitted ones.

    Of a unit's history it is the `initial` value, the last of its times, or else one that all rows share.
    """
    if table is not None:
        column = get_column(table, name, role)
        if not (initial or name in (fit.names.time, fit.names.entry)) and (
            found := fit.names.histories(table)
        ):
            require_constant(
                table[fit.names.id], found, [column], f"For {role}, give each row the unit's value."
            )
        return fit.names.by_unit(table, initial)[name]
    if name in fit.table:
        return get_column(fit.names.by_unit(fit.table, initial), name, role).reset_index(drop=True)
    if name in fit.inputs:
        return fit.inputs[name]
    if name == fit.names.time:
        return pd.Series(fit.observations.lower, name=name)
    raise DataError(
        f"{role} names the column {name!r}, which the fit does not hold, so it needs `newdata`. The "
        f"model's covariates: {listing(fit.inputs, 20) or 'it has none'}."
    )


def columns_by(fit: Fitted, table: pd.DataFrame | None, by: By) -> list[pd.Series]:
    return [column_of(fit, table, name, "`by`", initial=True) for name in names_in(by)]


def times_by_row(fit: Fitted, table: pd.DataFrame | None, values: Times, name: str) -> np.ndarray:
    """Times, or the name of a column of them."""
    return read_times(
        fit, column_of(fit, table, values, f"`{name}`") if isinstance(values, str) else values, name
    )


def each_row(fit: Fitted, table: pd.DataFrame | None, age: Times, is_by_row: bool = False) -> Each:
    """Without a table, a model that has no covariates gives one row, unless an answer `is_by_row`."""
    if np.isinf(ages := times_by_row(fit, table, age, "age")).any():
        raise DataError("`age` must be finite.")
    rows = fit.model.rows(table)
    if rows.count == 1 or (table is None and not fit.inputs and not is_by_row):
        rows = rows[np.zeros(len(ages), dtype=int)]
    if len(ages) not in (1, rows.count):
        raise DataError(f"`age` has {len(ages)} values for {rows.count} rows. Give one, or one for each row.")
    return Each(rows, np.broadcast_to(ages, rows.count))


def labels_of(fit: Fitted, table: pd.DataFrame | None, count: int) -> pd.DataFrame:
    """Each row's position; for histories, each unit's, and its id."""
    labels = pd.DataFrame({"row": np.arange(count)})
    if table is not None and fit.names.id in table and len(units := fit.names.by_unit(table)) == count:
        labels[fit.names.id] = units[fit.names.id].to_numpy()
    return labels


def counts_of(fit: Fitted, table: pd.DataFrame | None, weights: str | None) -> np.ndarray:
    """The units in each row: by the column `weights`, or else by the one that the model has."""
    if weights is None and table is None:
        return fit.observations.weight
    if weights is None and table is not None and fit.names.weights not in table:
        for name, text in doubts.of_counts(table := fit.names.by_unit(table), [*fit.inputs, fit.names.time]):
            warn(f"{text} If not, leave {name!r} out.")
        return np.ones(len(table))
    column = column_of(fit, table, weights or str(fit.names.weights), "`weights`")
    counts = read_numbers(column)
    refuse(column, ~((counts >= 0) & (counts < np.inf)), "no count", "Give 0 or more units for each row.")
    return counts


def names_in(by: By) -> list[str]:
    if isinstance(by, pd.Series):
        raise TypeError(
            "`by` takes the names of columns. Add these values to the table, and name that column."
        )
    return [] if by is None else [by] if isinstance(by, str) else list(dict.fromkeys(by))


def groups_of(columns: Sequence[pd.Series], counts: np.ndarray) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """The groups that have units, in order: a table of their labels, and the positions of their rows."""
    if not len(present := np.flatnonzero(counts > 0)):
        raise DataError("Every row has a count of 0, so there are no units to answer for.")
    if not columns:
        return pd.DataFrame(index=range(1)), [present]
    levels = pd.DataFrame({column.name: read_levels(column) for column in columns}).iloc[present]
    codes = levels.groupby(list(levels), observed=True).ngroup().to_numpy()
    groups = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
    labels = levels.iloc[[rows[0] for rows in groups]].astype(object).infer_objects()
    return labels.reset_index(drop=True), [present[rows] for rows in groups]


def beside(labels: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """The labels of subjects, followed by an answer's own columns."""
    if taken := [name for name in labels if name in table]:
        raise DataError(
            f"`by` names {taken[0]!r}, as a column of the answer is called. Give it another name."
        )
    return pd.concat([labels.reset_index(drop=True), table], axis=1)
