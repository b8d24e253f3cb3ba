"""The columns of `newdata` beside a prediction, so that it says what each row stands for."""

from __future__ import annotations

import functools
import inspect
import weakref
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from ..data.table import as_table
from .arguments import By, column_of, names_in, optional_table
from .fitted import Fitted

P = ParamSpec("P")
R = TypeVar("R")
#: Whether to keep all the columns, or the names of those to keep.
Keep: TypeAlias = bool | By
_MOST_SHOWN = 8  # covariates in a notebook


def keeping(function: Callable[Concatenate[Fitted, P], R], keep: Keep) -> Callable[Concatenate[Fitted, P], R]:
    """A prediction that gives the columns which `keep` names too. Without any, a notebook shows some."""

    @functools.wraps(function)
    def with_columns(fit: Fitted, /, *args: P.args, **kwargs: P.kwargs) -> R:
        given = inspect.signature(function).bind(fit, *args, **kwargs).arguments
        is_pooled = given.get("average") or given.get("by") is not None
        if is_pooled and _wants_columns(keep):
            raise ValueError("A population has no row of its own to keep. Name the columns to show in `by`.")
        prediction: Any = function(fit, *args, **kwargs)
        if is_pooled:
            return prediction
        table = _table_of_rows(given)
        if _wants_columns(keep):
            if table is None and not fit.inputs and not isinstance(keep, bool | np.bool_):
                raise ValueError(
                    "Without covariates the answer is for no fitted row, so `keep` needs `newdata`."
                )
            return _beside(prediction, _kept(fit, table, keep))
        if isinstance(prediction, pd.DataFrame) and fit.model.covariates.keys() | fit.model.groups.keys():
            _show_in_notebooks(prediction, _covariates(fit, table))
        return prediction

    return with_columns


def _wants_columns(keep: Keep) -> bool:
    return bool(keep) if isinstance(keep, bool | np.bool_) else bool(names_in(keep))


def _table_of_rows(arguments: dict[str, Any]) -> pd.DataFrame | None:
    """The table that an answer's rows come from. Of two conditions, it is the test unless use varies more."""
    if "test" in arguments:
        return max((as_table(arguments[name], name) for name in ("test", "use")), key=len)
    return optional_table(arguments.get("newdata"))


def _kept(fit: Fitted, table: pd.DataFrame | None, keep: Keep) -> pd.DataFrame:
    """The columns to keep, with a line for each unit. A unit with a history has those of its last row."""
    if not isinstance(keep, bool | np.bool_):
        columns = [column_of(fit, table, name, "`keep`") for name in names_in(keep)]
        return pd.concat(columns, axis=1, keys=names_in(keep))
    table = fit.as_newdata if table is None else table
    return table.iloc[fit.layout(table).last_rows] if table.shape[1] else table


def _covariates(fit: Fitted, table: pd.DataFrame | None) -> pd.DataFrame:
    """The first few covariates of each unit, as far as they stay the same throughout its life."""
    layout = fit.layout(table)
    fitted = {**fit.model.covariates, **fit.model.groups}
    source = fitted if table is None else table
    names = [name for name in fitted if name in source][:_MOST_SHOWN]
    steady = [name for name in names if not layout.changes(source[name]).any()]
    return pd.DataFrame({name: source[name].iloc[layout.last_rows].reset_index(drop=True) for name in steady})


def _beside(prediction: Any, columns: pd.DataFrame) -> Any:
    """A table with the units' `columns` after `row`, or draws with them as coordinates along it.

    A column whose name the answer uses for something else gets the suffix "_given".
    """
    if not columns.shape[1]:
        return prediction
    is_table = isinstance(prediction, pd.DataFrame)
    taken = prediction.columns if is_table else prediction.coords
    # One row may have been asked about at several ages, which the answer then numbers as rows.
    rows = np.asarray(prediction["row"]) if len(columns) > 1 else np.zeros(len(prediction["row"]), dtype=int)
    added = {}
    for name, column in columns.take(rows).items():
        if name not in taken:
            added[name] = column.array
        elif not np.array_equal(prediction[name], column):
            added[f"{name}_given"] = column.array
    if not is_table:
        return prediction.assign_coords({name: ("row", np.asarray(values)) for name, values in added.items()})
    parts = [prediction[["row"]], pd.DataFrame(added, prediction.index), prediction.drop(columns="row")]
    table = pd.concat(parts, axis=1)
    table.attrs = prediction.attrs
    return table


def _show_in_notebooks(prediction: pd.DataFrame, covariates: pd.DataFrame) -> None:
    """Make a notebook show the covariates beside this one table, whose columns stay as they are.

    A subclass of DataFrame would be the usual way, but scripts compare predictions with plain DataFrames,
    which pandas' own assertions refuse across classes.
    """
    # The table must not keep itself alive. If it is gone by the time of the call, its copy serves.
    reference = weakref.ref(prediction)
    copy = prediction.copy(deep=False)
    rows = prediction["row"].to_numpy(copy=True)

    def as_html() -> str | None:
        table: Any = copy if reference() is None else reference()
        has_its_rows = "row" in table and np.array_equal(table["row"], rows)
        return pd.DataFrame._repr_html_(_beside(table, covariates) if has_its_rows else table)

    object.__setattr__(prediction, "_repr_html_", as_html)
