"""The arguments that answers share, read and checked: times, rows, ages, counts and groups.

`table` is always the user's `newdata`, and None means the fitted units. A unit whose conditions change has a
history: several rows, one for each episode.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..data import input_warnings
from ..data.covariates import read_levels
from ..data.observations import Observations
from ..data.table import Table, Times, as_table, get_column, listing, read_ages, read_numbers, refuse
from ..errors import DataError, warn
from .episodes import initial_values, present_values
from .fitted import Fitted
from .populations import Each

By: TypeAlias = str | Sequence[str] | None


def optional_table(newdata: Table | None) -> pd.DataFrame | None:
    """The user's `newdata` as a checked DataFrame, or None if the fitted units are meant."""
    return None if newdata is None else as_table(newdata, "newdata")


def read_times(fit: Fitted, values: Times, name: str) -> np.ndarray:
    """Checked times, in the fit's unit. `name` is the argument that they came in."""
    return read_ages(values, name, fit.observations.unit)


def column_of(fit: Fitted, table: pd.DataFrame | None, name: str, role: str) -> pd.Series:
    """One value for each unit from the column `name`, of `table` or else of the fitted table.

    A unit with several rows gives its last. In `table` those rows must agree, except in the columns of time
    and entry. `role` is what error messages call the argument that named the column.
    """
    layout = fit.layout(table)
    column = _column_by_row(fit, table, name, role)
    if table is not None and name not in (fit.names.time, fit.names.entry):
        layout.require_constant([column], f"For {role}, give each row the unit's value.")
    return column.iloc[layout.last_rows]


def _column_by_row(fit: Fitted, table: pd.DataFrame | None, name: str, role: str) -> pd.Series:
    """The column `name` with a value for every row, from `table` or else from the fitted table.

    A fit may not hold its whole table. The column is then rebuilt from what it does hold: the covariates, the
    units' ids and their times. `role` is what error messages call the argument that named the column.
    """
    if table is not None:
        return get_column(table, name, role)
    if name in fit.table:
        return get_column(fit.table, name, role).reset_index(drop=True)
    if name in fit.inputs:
        return fit.as_newdata[name]
    layout = fit.layout()
    of_units = layout.labels().drop(columns="row").assign(**{fit.names.time: fit.observations.lower})
    if name in of_units:
        return layout.repeated(of_units[name])
    raise DataError(
        f"{role} names the column {name!r}, which the fit does not hold, so it needs `newdata`. The "
        f"model's covariates: {listing(fit.inputs, 20) or 'it has none'}."
    )


def columns_by(fit: Fitted, table: pd.DataFrame | None, by: By) -> list[pd.Series]:
    """The columns that `by` names, with each unit's initial value."""
    layout = fit.layout(table)
    return initial_values(layout, [_column_by_row(fit, table, name, "`by`") for name in names_in(by)])


def observed_groups(fit: Fitted, by: By) -> tuple[pd.DataFrame, list[Observations]]:
    """The labels and the observations of each group. A unit counts in the group that it is in at each age."""
    columns = [_column_by_row(fit, None, name, "`by`") for name in names_in(by)]
    columns, observations = present_values(fit.layout(), columns, fit.observations)
    labels, groups = groups_of(columns, observations.informative_weight)
    return labels, [observations.take(rows) for rows in groups]


def times_by_row(fit: Fitted, table: pd.DataFrame | None, values: Times, name: str) -> np.ndarray:
    """Checked times, given as numbers or as the name of a column."""
    return read_times(
        fit, column_of(fit, table, values, f"`{name}`") if isinstance(values, str) else values, name
    )


def times_for_each_row(fit: Fitted, table: pd.DataFrame | None, given: Times, name: str) -> np.ndarray:
    """A time for each row, from one time, a list of them or the name of a column."""
    count = fit.layout(table).count
    times = times_by_row(fit, table, given, name)
    if len(times) not in (1, count):
        raise DataError(f"`{name}` has {len(times)} values for {count} rows. Give one, or name a column.")
    return np.broadcast_to(times, count)


def each_row(fit: Fitted, table: pd.DataFrame | None, age: Times, is_by_row: bool = False) -> Each:
    """The rows of a table, or the fitted ones, each with the age that it has reached.

    Without a table, a model that has no covariates gives one row for each age, unless the answer `is_by_row`.
    That flag keeps all the fitted rows, for a caller that pairs them with their own times, counts or groups.
    """
    ages = times_by_row(fit, table, age, "age")
    if np.isinf(ages).any():
        raise DataError("`age` must be finite.")
    rows = fit.model.rows(table)
    if rows.count == 1 or (table is None and not fit.inputs and not is_by_row):
        # Repeat the first row once for each age.
        rows = rows[np.zeros(len(ages), dtype=int)]
    if len(ages) not in (1, rows.count):
        raise DataError(f"`age` has {len(ages)} values for {rows.count} rows. Give one, or one for each row.")
    return Each(rows, np.broadcast_to(ages, rows.count))


def labels_of(fit: Fitted, table: pd.DataFrame | None, count: int) -> pd.DataFrame:
    """The columns that identify the `count` subjects of an answer: `row`, and for histories the id.

    If `each_row` has repeated one row for several ages, the subjects are just numbered.
    """
    layout = fit.layout(table)
    return layout.labels() if layout.count == count else pd.DataFrame({"row": np.arange(count)})


def counts_of(fit: Fitted, table: pd.DataFrame | None, weights: str | None) -> np.ndarray:
    """The units in each row: by the column `weights`, or else by the one that the model has.

    If new rows have neither column, each counts as one unit, with a warning if another column looks like
    counts.
    """
    if weights is None and table is None:
        return fit.observations.weight
    if weights is None and table is not None and fit.names.weights not in table:
        units = table.iloc[fit.layout(table).last_rows]
        for name, text in input_warnings.of_counts(units, [*fit.inputs, fit.names.time]):
            warn(f"{text} If not, leave {name!r} out.")
        return np.ones(len(units))
    column = column_of(fit, table, weights or str(fit.names.weights), "`weights`")
    counts = read_numbers(column)
    refuse(column, ~((counts >= 0) & (counts < np.inf)), "no count", "Give 0 or more units for each row.")
    return counts


def names_in(by: By) -> list[str]:
    """The distinct column names in an argument that takes none, one or several."""
    if isinstance(by, pd.Series):
        raise TypeError(
            "`by` takes the names of columns. Add these values to the table, and name that column."
        )
    if by is None:
        return []
    return [by] if isinstance(by, str) else list(dict.fromkeys(by))


def groups_of(columns: Sequence[pd.Series], counts: np.ndarray) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """The groups that have units, in order: a table of their labels, and the positions of their rows."""
    present = np.flatnonzero(counts > 0)
    if not len(present):
        raise DataError("Every row has a count of 0, so there are no units to answer for.")
    if not columns:
        return pd.DataFrame(index=range(1)), [present]
    levels = pd.DataFrame({column.name: read_levels(column) for column in columns}).iloc[present]
    codes = levels.groupby(list(levels), observed=True).ngroup().to_numpy()
    # Sort the rows by their group's number, and cut where that number changes.
    groups = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
    labels = levels.iloc[[rows[0] for rows in groups]].astype(object).infer_objects()
    return labels.reset_index(drop=True), [present[rows] for rows in groups]


def beside(labels: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """An answer's `table` with the `labels` of its lines in front. A clash of column names is refused."""
    if taken := [name for name in labels if name in table]:
        raise DataError(
            f"`by` names {taken[0]!r}, as a column of the answer is called. Give it another name."
        )
    return pd.concat([labels.reset_index(drop=True), table], axis=1)
