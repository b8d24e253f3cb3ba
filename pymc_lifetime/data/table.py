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
from .time_units import DURATION_UNIT, counted_in


class _Convertible(Protocol):
    def to_pandas(self) -> pd.DataFrame: ...


#: What `as_table` reads, and what `read_ages` does; a text among those names a column.
Table: TypeAlias = (
    pd.DataFrame | pd.Series | Mapping[str, object] | Sequence[Mapping] | np.ndarray | _Convertible
)
Times: TypeAlias = ArrayLike | timedelta | Sequence[timedelta]


_SEPARATORS = ";\t|,"
_TITLE_ROWS = 30  # a header is looked for in so many rows
_NUMBER_WITH_UNIT = re.compile(r"[$€£<>~≤≥(]?\s*[-+]?[\d.,'\s]*\d\s*(\D*)")


def as_table(data: Any, what: str = "data") -> pd.DataFrame:
    """A user's table as a DataFrame. `what` names the argument in errors.

    A header with stray spaces or a byte-order mark, such as " time", gets a second column under the clean
    name, so that the user may write either.
    """
    frame = as_frame(data, what)
    bare = {name.strip().lstrip("\ufeff"): name for name in frame.columns if isinstance(name, str)}
    aliases = {short: get_column(frame, name, what) for short, name in bare.items() if short not in frame}
    return frame.assign(**{name: column.array for name, column in aliases.items()}) if aliases else frame


def as_frame(data: Any, what: str) -> pd.DataFrame:
    """A pandas view of a pandas, Polars or Arrow table, a mapping of columns or a list of rows."""
    if isinstance(data, pd.Series):
        data = [data.to_dict()]
    if isinstance(data, Mapping):
        data = _from_columns(data, what)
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


def _from_columns(given: Mapping[str, Any], what: str) -> pd.DataFrame:
    """The table of some columns, paired up by position and not by the labels of any Series among them."""
    columns: dict[str, Any] = {}
    for name, values in given.items():
        columns.update(_split(name, values.array if isinstance(values, pd.Series) else values))
    lengths = {name: len(values) for name, values in columns.items() if np.ndim(values)}
    if len(set(lengths.values())) > 1:
        raise DataError(f"The columns of {what} differ in length: {lengths}.")
    return pd.DataFrame(columns, index=range(max(lengths.values(), default=1)))


def _without_empty_end(frame: pd.DataFrame) -> pd.DataFrame:
    """The table without the empty rows that spreadsheets leave below it.

    A table of one column keeps them, since there a blank is a missing value.
    """

    def is_empty(rows: pd.DataFrame) -> np.ndarray:
        has_no_text = np.vectorize(lambda cell: str(cell).strip() == "", otypes=[bool])
        return has_no_text(rows.to_numpy(dtype=object)) | rows.isna().to_numpy()

    if frame.shape[1] < 2:
        return frame
    corner = frame.iat[-1, 0]  # one cell settles most tables, and is much faster to look at than a row
    if pd.api.types.is_number(corner) and pd.notna(corner):
        return frame
    if not is_empty(frame.iloc[-1:]).all():
        return frame
    filled = np.flatnonzero(~is_empty(frame).all(axis=1))
    return frame.iloc[: filled[-1] + 1].infer_objects() if len(filled) else frame


def element_names(name: str, shape: tuple[int, ...]) -> list[str]:
    """The column names for an array with several values in each row, whose `shape` is that of one row.

    The name "x" with the shape (2,) gives "x[0]" and "x[1]", and with the shape () just "x".
    """
    return [f"{name}[{', '.join(map(str, at))}]" if at else name for at in np.ndindex(shape)]


def _split(name: str, values: Any) -> Iterable[tuple[str, Any]]:
    """The named columns of an array: the array itself, or a column for each element of its rows."""
    if np.ndim(values) < 2:
        return [(name, values)]
    array = np.asarray(values)
    return zip(element_names(name, array.shape[1:]), array.reshape(len(array), -1).T, strict=True)


def get_column(table: pd.DataFrame, name: object, role: str) -> pd.Series:
    """The column of this name, or an error with a hint. `role` is the argument that named it."""
    if not isinstance(name, str):
        raise DataError(f"{role} takes the name of a column, not {type(name).__name__}.")
    if name not in table.columns:
        names = [str(c) for c in table.columns]
        raise DataError(
            f"There is no column {name!r} (named by {role}).{_hint(table, name)} The columns are "
            f"{listing(names, 20)}."
        )
    if isinstance(table[name], pd.DataFrame):
        raise DataError(f"Several columns are named {name!r}. Rename or drop all but one.")
    return table[name]


def _hint(table: pd.DataFrame, name: str) -> str:
    """A sentence for the error about a missing column, which suggests the likely reason, or else "".

    The reasons tried are a file read with the wrong separator, a difference in case, a header that lies below
    a title, and a misspelling.
    """
    headers = [str(column) for column in table.columns]
    if separator := _separator_around(name, headers):
        return f" Read the file with sep={separator!r}."
    if alike_but_for_case := [header for header in headers if header.strip().lower() == name.lower()]:
        return f" Did you mean {alike_but_for_case[-1]!r}?"
    for row, cells in enumerate(first_rows(table)):
        if name in cells:
            return f" {header_is_in(row)}"
        if separator := _separator_around(name, cells):
            return f" {header_is_in(row)} Pass sep={separator!r} too."
    close = difflib.get_close_matches(name, headers, n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


def _separator_around(name: str, cells: Sequence[str]) -> str | None:
    """The separator that would split `name` out of one of these cells, if there is one."""
    for separator in _SEPARATORS:
        if any(name in _fields(cell, separator) for cell in cells):
            return separator
    return None


def _fields(text: str, separator: str) -> list[str]:
    """The fields into which a separator splits a text, without quotes. Empty if the separator is absent."""
    return [field.strip(' "\ufeff') for field in text.split(separator)] if separator in text else []


def first_rows(table: pd.DataFrame) -> list[list[str]]:
    """The cells of the table's top rows as text, in which to look for a header that lies below a title.

    The index is included, because pandas puts the leading cells there if the title has fewer fields than the
    rows.
    """
    top = table.iloc[:_TITLE_ROWS]
    cells = top.to_numpy(dtype=object)
    if not isinstance(top.index, pd.RangeIndex):
        levels = [top.index.get_level_values(k).astype(object) for k in range(top.index.nlevels)]
        cells = np.column_stack([*levels, cells])
    return [[str(cell).strip() for cell in row] for row in cells]


def header_is_in(row: int) -> str:
    """The advice for a file whose title was read as its header."""
    return (
        f"The header seems to be in row {row}, below a title. Read the file again with header={row + 1}, "
        "or delete the lines above the header."
    )


def words_in(name: object) -> list[str]:
    """The words of a column's name, however they are joined."""
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower())


def listing(values: Iterable[object], most: int = 5) -> str:
    """The first few values as text for a message, with the number of the rest."""
    shown = [v.item() if isinstance(v, np.generic) else v for v in values]
    more = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(map(repr, shown[:most])) + more


def rows_with(column: pd.Series, bad: np.ndarray, problem: str) -> str:
    """A sentence that names the column, the problem, the first bad rows and their values."""
    positions = np.flatnonzero(bad)
    rows = f"{'rows' if len(positions) > 1 else 'row'} {listing(column.index[positions])}"
    if not column.index.equals(pd.RangeIndex(len(column))):
        rows += f" (at position {listing(positions[:5])})"
    return f"Column {column.name!r} has {problem} in {rows}: {listing(column.iloc[positions[:5]])}."


def refuse(column: pd.Series, bad: np.ndarray, problem: str, remedy: str) -> None:
    """Raise if any row is bad, naming the column, the first rows, their values and the remedy."""
    if np.any(bad):
        raise DataError(f"{rows_with(column, bad, problem)} {remedy}")


def is_duration(column: pd.Series) -> bool:
    """Whether a column holds Timedelta values."""
    if column.dtype == object:
        return pd.api.types.infer_dtype(column, skipna=True) in ("timedelta", "timedelta64")
    return bool(column.dtype.kind == "m")


def _words(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each row's index into the column's distinct values, and those values as trimmed lower-case text.

    A missing cell has the index -1, which picks the "" that is appended to the values.
    """
    codes, values = pd.factorize(column)
    return codes, [str(v).strip().lower().replace("−", "-") for v in values] + [""]


def is_blank(column: pd.Series) -> np.ndarray:
    """Which cells are empty, or hold a mark that stands for an empty cell."""
    is_missing = column.isna().to_numpy()
    if column.dtype.kind != "O":
        return is_missing
    codes, words = _words(column.astype(str))
    return is_missing | np.array([word in BLANKS for word in words])[codes]


def numbers_if_any(column: pd.Series) -> np.ndarray:
    """A column as doubles, or NaN throughout if it cannot be read so."""
    try:
        return read_numbers(column)
    except DataError:
        return np.full(len(column), np.nan)


def read_numbers(column: pd.Series, remedy: str = "Correct them, or convert the column.") -> np.ndarray:
    """A column as doubles, with NaN for blanks. Text is read only where it has one meaning.

    `remedy` is the advice for text that is no number.
    """
    if is_duration(column):
        return counted_in(column, DURATION_UNIT)
    if column.dtype.kind in "biuf":
        return column.to_numpy(dtype=float, na_value=np.nan)
    if column.dtype.kind == "M":
        remedy = "Subtract the date of entry into service to get an age, as lt.tables.from_dates does."
        refuse(column, column.notna().to_numpy(), "dates", remedy)
    codes, words = _words(column)
    present = np.array([word not in BLANKS for word in words])
    values = np.full(len(words), np.nan)
    numbers = numerals.read_all([word for word in words if word not in BLANKS])
    if numbers is None:
        if any("," in word for word in words):
            remedy = (
                "A comma there may mark decimals or thousands: read the file with pandas' `decimal=` or "
                "`thousands=`."
            )
        # `read_all` fails only if some word is no plain number, so this always raises.
        odd = present & np.array([not PLAIN.fullmatch(word) for word in words])
        refuse(column, odd[codes], "text that is not plainly a number", remedy)
    values[present] = numbers
    return values[codes]


def looks_numeric(column: pd.Series) -> bool:
    """Whether a text column is more likely numbers than names: half are bare numbers, or all share a unit."""
    codes, words = _words(column)
    present = np.array([word not in BLANKS for word in words])
    suffixes = [_unit_after_number(word) for word in words]
    units = {suffix for suffix, is_present in zip(suffixes, present, strict=True) if is_present}
    # Every filled cell is a number with the same suffix, as in "12 h" and "30 h".
    if len(units) == 1 and None not in units:
        return True
    is_plain = np.array([bool(PLAIN.fullmatch(word)) for word in words])
    is_bare = is_plain | np.array([suffix == "" for suffix in suffixes])
    return bool(2 * is_bare[codes].sum() >= present[codes].sum() > 0)


def _unit_after_number(word: str) -> str | None:
    """The "h" of "12 h". It is empty for a bare number, and None for text that is no number."""
    match = _NUMBER_WITH_UNIT.fullmatch(word)
    return match[1] if match else None


def read_ages(values: Any, name: str, unit: str | None) -> np.ndarray:
    """An argument that holds times, as non-negative numbers in the unit of the fit."""
    if isinstance(values, timedelta | np.timedelta64) or np.ndim(values) == 0:
        values = [values]
    if np.ndim(values) > 1:
        raise DataError(f"{name} must be one number or a flat list.")
    column = pd.Series(values if isinstance(values, pd.Series) else list(values), name=name)
    if is_duration(column) and unit is None:
        raise DataError(
            f"{name} is a Timedelta, but the fit's times are plain numbers. Pass numbers, or name their unit "
            'when you fit, as in time_unit="days".'
        )
    ages = counted_in(column, unit) if unit and is_duration(column) else read_numbers(column)
    if len(ages) == 0:
        raise DataError(f"{name} is empty.")
    refuse(column, ~(ages >= 0), "a missing or negative time", "Times are ages, from 0 up.")
    return ages
