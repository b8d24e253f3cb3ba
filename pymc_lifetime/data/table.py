"""Tables and their columns, read without guessing."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import DataError
from . import numerals
from .numerals import BLANKS, PLAIN


class _Convertible(Protocol):
    def to_pandas(self) -> pd.DataFrame: ...


#: What `as_table` reads, and what `read_ages` does; a text among those names a column.
Table: TypeAlias = (
    pd.DataFrame | pd.Series | Mapping[str, object] | Sequence[Mapping] | np.ndarray | _Convertible
)
Times: TypeAlias = ArrayLike | timedelta | Sequence[timedelta]

#: The unit in which Timedelta values are read.
DURATION_UNIT = "days"

_NUMBER_WITH_UNIT = re.compile(r"[$€£<>~≤≥(]?\s*[-+]?[\d.,'\s]*\d\s*(\D*)")


def as_table(data: Any, what: str = "data") -> pd.DataFrame:
    """`as_frame`, in which a column with a padded header also answers to the bare one."""
    frame = as_frame(data, what)
    bare = {name.strip().lstrip("\ufeff"): name for name in frame.columns if isinstance(name, str)}
    aliases = {short: get_column(frame, name, what) for short, name in bare.items() if short not in frame}
    return frame.assign(**{name: column.array for name, column in aliases.items()}) if aliases else frame


def as_frame(data: Any, what: str) -> pd.DataFrame:
    """A pandas view of a pandas, Polars or Arrow table, a mapping of columns or a list of rows."""
    if isinstance(data, pd.Series):
        data = [data.to_dict()]
    if isinstance(data, Mapping):
        # Positions pair the columns up, not the labels of any Series among them.
        data = {k: v.array if isinstance(v, pd.Series) else v for k, v in data.items()}
        data = dict(column for item in data.items() for column in _split(*item))
        lengths = {name: len(values) for name, values in data.items() if np.ndim(values)}
        if len(set(lengths.values())) > 1:
            raise DataError(f"The columns of {what} differ in length: {lengths}.")
        data = pd.DataFrame(data, index=range(max(lengths.values(), default=1)))
    elif isinstance(data, list) or (isinstance(data, np.ndarray) and data.dtype.names):
        data = pd.DataFrame(data)
    elif not isinstance(data, pd.DataFrame):
        if not hasattr(data, "to_pandas"):
            raise DataError(
                f"{what} must be a pandas or Polars DataFrame or a dict of columns, "
                f"not {type(data).__name__}."
            )
        data = data.to_pandas()
    if len(data) == 0:
        raise DataError(f"{what} has no rows.")
    return _without_empty_end(data)


def _without_empty_end(frame: pd.DataFrame) -> pd.DataFrame:
    """Spreadsheets leave empty rows below a table. In a single column, though, a blank is a missing value."""

    def is_empty(rows: pd.DataFrame) -> np.ndarray:
        return rows.map(lambda cell: str(cell).strip() == "").to_numpy(dtype=bool) | rows.isna().to_numpy()

    if frame.shape[1] < 2 or (pd.api.types.is_number(last := frame.iat[-1, 0]) and pd.notna(last)):
        return frame
    if not is_empty(frame.iloc[-1:]).all():
        return frame
    filled = np.flatnonzero(~is_empty(frame).all(axis=1))
    return frame.iloc[: filled[-1] + 1].infer_objects() if len(filled) else frame


def element_names(name: str, shape: tuple[int, ...]) -> list[str]:
    """The columns that an array becomes, if each of its rows has this shape."""
    return [f"{name}[{', '.join(map(str, at))}]" if at else name for at in np.ndindex(shape)]


def _split(name: str, values: Any) -> Iterable[tuple[str, Any]]:
    if np.ndim(values) < 2:
        return [(name, values)]
    array = np.asarray(values)
    return zip(element_names(name, array.shape[1:]), array.reshape(len(array), -1).T, strict=True)


def get_column(table: pd.DataFrame, name: object, role: str) -> pd.Series:
    if not isinstance(name, str):
        raise DataError(f"{role} takes the name of a column, not {type(name).__name__}.")
    if name not in table.columns:
        names = [str(c) for c in table.columns]
        close = difflib.get_close_matches(name, names, n=1)
        close += [c for c in names if c.strip().lower() == name.lower()]
        hint = f" Did you mean {close[-1]!r}?" if close else ""
        if marks := [mark for mark in ";\t|" if any(name in c.split(mark) for c in names)]:
            hint = f" Read the file with sep={marks[0]!r}."
        raise DataError(
            f"There is no column {name!r} (named by {role}).{hint} The columns are {listing(names, 20)}."
        )
    if isinstance(table[name], pd.DataFrame):
        raise DataError(f"Several columns are named {name!r}. Rename or drop all but one.")
    return table[name]


def listing(values: Iterable[object], most: int = 5) -> str:
    shown = [v.item() if isinstance(v, np.generic) else v for v in values]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(map(repr, shown[:most])) + more


def refuse(column: pd.Series, bad: np.ndarray, problem: str, remedy: str) -> None:
    """Raise if any row is bad, naming the column, the first rows, their values and the remedy."""
    positions = np.flatnonzero(bad)
    if len(positions):
        rows = f"row{'s' * (len(positions) > 1)} {listing(column.index[positions])}"
        if not column.index.equals(pd.RangeIndex(len(column))):
            rows += f" (at position {listing(positions[:5])})"
        values = listing(column.iloc[positions[:5]])
        raise DataError(f"Column {column.name!r} has {problem} in {rows}: {values}. {remedy}")


def is_duration(column: pd.Series) -> bool:
    if column.dtype == object:
        return pd.api.types.infer_dtype(column, skipna=True) in ("timedelta", "timedelta64")
    return bool(column.dtype.kind == "m")


def _words(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Codes into the distinct values, trimmed and in lower case; the last stands for a blank."""
    codes, values = pd.factorize(column)
    return codes, [str(v).strip().lower().replace("−", "-") for v in values] + [""]


def read_numbers(column: pd.Series) -> np.ndarray:
    """A column as doubles, with NaN for blanks. Text is read only where it has one meaning."""
    if is_duration(column):
        spans = pd.to_timedelta(column) / pd.Timedelta(1, DURATION_UNIT)
        return spans.to_numpy(dtype=float, na_value=np.nan)
    if column.dtype.kind in "biuf":
        return column.to_numpy(dtype=float, na_value=np.nan)
    if column.dtype.kind == "M":
        remedy = "Subtract the date of entry into service to get an age, as lt.tables.from_dates does."
        refuse(column, column.notna().to_numpy(), "dates", remedy)
    codes, words = _words(column)
    present = np.array([word not in BLANKS for word in words])
    values = np.full(len(words), np.nan)
    if (found := numerals.read_all([word for word in words if word not in BLANKS])) is None:
        remedy = (
            "A comma there may mark decimals or thousands: read the file with pandas' `decimal=` or "
            "`thousands=`."
            if any("," in word for word in words)
            else "Correct them or convert the column to numbers; for a factor, write C(...)."
        )
        odd = present & np.array([not PLAIN.fullmatch(word) for word in words])
        refuse(column, odd[codes], "text that is not plainly a number", remedy)
    values[present] = found
    return values[codes]


def looks_numeric(column: pd.Series) -> bool:
    """Whether a text column is more likely numbers than names."""
    codes, words = _words(column)
    matches = [_NUMBER_WITH_UNIT.fullmatch(word) for word in words]
    bare = np.array(
        [bool(PLAIN.fullmatch(w) or (m and not m[1])) for w, m in zip(words, matches, strict=True)]
    )
    present = np.array([word not in BLANKS for word in words])
    units = {m[1] if m else None for m, here in zip(matches, present, strict=True) if here}
    one_unit = len(units) == 1 and None not in units
    return bool(one_unit or 2 * bare[codes].sum() >= present[codes].sum() > 0)


def read_ages(values: Any, name: str, unit: str | None) -> np.ndarray:
    """An argument that holds times, as non-negative numbers in the unit of the fit."""
    if isinstance(values, timedelta | np.timedelta64) or np.ndim(values) == 0:
        values = [values]
    if np.ndim(values) > 1:
        raise DataError(f"{name} must be one number or a flat list.")
    column = pd.Series(values if isinstance(values, pd.Series) else list(values), name=name)
    if is_duration(column) and unit is None:
        raise DataError(f"{name} is a Timedelta, but the fit's times are plain numbers. Pass numbers.")
    ages = read_numbers(column)
    if len(ages) == 0:
        raise DataError(f"{name} is empty.")
    refuse(column, ~(ages >= 0), "a missing or negative time", "Times are ages, from 0 up.")
    return ages
