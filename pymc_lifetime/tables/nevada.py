"""A Nevada chart: shipments by period, and what came back from each."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from ..data.doubts import words_in
from ..data.table import Table, as_frame, as_table, get_column, listing, looks_numeric, read_numbers, refuse
from ..errors import DataError

_SHIPPING = {
    "shipped",
    "shipments",
    "ships",
    "sold",
    "sales",
    "units",
    "qty",
    "quantity",
    "volume",
    "installed",
}
_PERIODS = {"year", "quarter", "month", "week", "day", "date", "period", "cohort", "lot", "batch"}
_TOTALS = {"total", "totals", "sum", "all", "remaining", "survivors", "cumulative"}
_DATED = re.compile(r"(?i)\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)|\b(19|20)\d\d")
_OUTPUT = ("time", "upper", "event", "count")
_BLANKS = "Write 0 for no returns, leave a blank only where a cell was not observed, and skip no period."


def from_nevada(
    table: Table, shipped: str | None = None, *, by: str | None = None, windows: bool = False
) -> pd.DataFrame:
    """A life table with the columns `time`, `upper`, `event` and `count`. Times are in periods.

    The first cell that a row has is its first period in service. Its survivors are censored after its last.

    Args:
        table: A row for each period's shipment, the earliest first. Columns before `shipped` are labels,
            which are kept. Those after it hold the returns, period by period.
        shipped: The column of units shipped. By default one with such a name, or else the first of numbers.
        by: "age" if a column of returns is a period in service, "calendar" if it is the same month or
            week in every row. By default the blanks tell: they end the rows, or begin them.
        windows: Whether a return in period 3 failed between the ages 2 and 3, rather than at 3. Pass
            `upper="upper"` to `Model` then.
    """
    frame = as_frame(table, "table")
    place = _place_of_shipments(frame, shipped)
    labels, sizes = _labels(frame.iloc[:, :place]), _counts(frame.iloc[:, place])
    refuse(frame.iloc[:, place], np.isnan(sizes), "no number", "Give 0 for a period without shipments.")
    returns = _returns(frame.iloc[:, place + 1 :], sizes)
    is_dated = all(_DATED.search(str(name)) for name in frame.columns[place + 1 :])
    first, periods = _observed(frame.iloc[:, place], returns, by, is_dated)
    left = sizes - np.nansum(returns, axis=1)
    refuse(
        frame.iloc[:, place], left < 0, "fewer units than came back", "Correct it, or name it in `shipped=`."
    )
    row, column = np.nonzero(returns > 0)
    age = column - first[row] + 1.0
    failures = {"time": age - windows, "upper": age, "event": 1, "count": returns[row, column]}
    survivors = {"time": periods.astype(float), "upper": np.nan, "event": 0, "count": left}
    lives = pd.concat([pd.DataFrame(failures, row), pd.DataFrame(survivors)[left > 0]]).sort_index(
        kind="stable"
    )
    return labels.join(lives, how="right").astype({"count": np.int64}).reset_index(drop=True)


def _place_of_shipments(frame: pd.DataFrame, name: str | None) -> int:
    if name is not None:
        get_column(as_table(frame), name, "`shipped`")
        return [str(column).strip() for column in frame].index(name.strip())
    columns = enumerate(column for _, column in frame.items())
    numeric = [k for k, c in columns if c.dtype.kind != "M" and looks_numeric(c) and not _is_a_period(c)]
    named = [k for k in numeric if _SHIPPING & set(words_in(frame.columns[k]))]
    if not numeric or len(named) > 1:
        raise DataError(
            "Name the column of units shipped in `shipped=`. Those of the returns must follow it."
        )
    return (named or numeric)[0]


def _is_a_period(column: pd.Series) -> bool:
    """Whether numbers label the rows, as years do."""
    words, steps = set(words_in(column.name)), pd.to_numeric(column, errors="coerce").diff()[1:]
    is_counting = len(steps) > 0 and bool(steps.eq(1).all())
    return (
        is_counting or not words & (_SHIPPING - {"sales"})
        if words & _PERIODS
        else is_counting and not words & _SHIPPING
    )


def _labels(frame: pd.DataFrame) -> pd.DataFrame:
    """The columns before the shipments, or else the index."""
    labels = frame if frame.shape[1] else frame.index.to_frame(name=frame.index.name or "shipment")
    if taken := [name for name in labels if name in _OUTPUT]:
        raise DataError(f"The result has its own column {taken[0]!r}. Rename that of the chart.")
    for _, column in labels.items():
        totals = np.array([bool(_TOTALS & set(words_in(label))) for label in column])
        refuse(column, totals, "a total", "Drop that row, or its units count twice.")
    return labels.reset_index(drop=True)


def _counts(column: pd.Series) -> np.ndarray:
    values = read_numbers(column)
    odd = ~np.isnan(values) & ~((values >= 0) & (values % 1 == 0))
    refuse(column, odd, "a count that is not a whole number", "Give 0 or more units.")
    return values


def _returns(frame: pd.DataFrame, sizes: np.ndarray) -> np.ndarray:
    if not frame.shape[1]:
        raise DataError("No column of returns follows that of the units shipped.")
    totals = [name for name in frame if _TOTALS & set(words_in(name))]
    returns = np.column_stack([_counts(column) for _, column in frame.drop(columns=totals).items()])
    if len(returns) > 1 and (sums := np.nansum(returns[:, :-1], axis=1)).all():
        totals += [frame.columns[-1]] * any(
            np.array_equal(returns[:, -1], each) for each in (sums, sizes - sums)
        )
    if totals:
        raise DataError(f"Drop the column {listing(totals)}, which would be read as one more period.")
    return returns


def _observed(
    shipped: pd.Series, returns: np.ndarray, by: str | None, is_dated: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's first column, and its number of periods. Columns that are dated must run by the calendar."""
    if by not in (None, "age", "calendar"):
        raise ValueError(f'`by` is "age" or "calendar", not {by!r}.')
    known, (rows, width) = ~np.isnan(returns), returns.shape
    if known.all() and rows > 1:
        known = _without_blanks(returns, by)
    periods, lead = known.sum(axis=1), np.where(known.any(axis=1), known.argmax(axis=1), width)
    if not by and is_dated and not lead[periods > 0].any() and len(set(periods)) > 1:
        raise DataError(
            "The returns are headed by dates, but their blanks lie as in a chart by age. Put the earliest "
            'period first; if the columns are ages after all, pass by="age".'
        )
    by = by or ("calendar" if lead[periods > 0].any() else "age")
    refuse(shipped[:1], lead[:1] > 0, "a blank for the first period of returns", _BLANKS)
    first = lead if by == "calendar" else 0 * lead
    expected = (first[:, None] <= np.arange(width)) & (np.arange(width) < (first + periods)[:, None])
    refuse(shipped, (known != expected).any(axis=1), "a blank among its returns", _BLANKS)
    steps = np.diff(first, prepend=first[0]) if by == "calendar" else -np.diff(periods, prepend=periods[0])
    refuse(shipped, ~np.isin(steps, (0, 1)), "returns that are out of step with the row above", _BLANKS)
    if by == "calendar":  # a row may stop early only where all do, at the end of the warranty
        short = (first + periods < width) & (periods < periods.max())
        refuse(
            shipped, short & (first + periods < (first + periods).max()), "returns that stop early", _BLANKS
        )
    return first, periods


def _without_blanks(returns: np.ndarray, by: str | None) -> np.ndarray:
    """Which cells were observed, in a chart that may have zeros for those that were not."""
    row, column = np.indices(returns.shape)
    if by == "calendar" and not returns[column < row].any():
        return np.asarray(column >= row)
    if by == "age" and returns[row + column >= returns.shape[1]].any():
        return np.ones(returns.shape, dtype=bool)
    raise DataError(
        "The chart has no blanks, so it does not show how long each shipment has been watched. Blank the "
        'cells that were not observed. Else pass by="calendar" if each row begins one column later, or '
        'by="age" if every row was watched to the last column.'
    )
