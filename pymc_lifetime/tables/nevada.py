"""A Nevada chart: shipments by period, and what came back from each.

A chart has a row for each shipment, a column of the units shipped, and then a column of returns for each
period. Later shipments have been watched for less time, so the observed cells form a staircase. In a chart
"by age" a column is a period in service, and later rows end earlier. In one "by calendar" a column is a month
or a week, and later rows begin later.
"""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from ..data.numerals import BLANKS, DASHES
from ..data.table import (
    Table,
    as_frame,
    as_table,
    first_rows,
    get_column,
    header_is_in,
    is_blank,
    listing,
    looks_numeric,
    read_numbers,
    refuse,
    words_in,
)
from ..errors import DataError, warn

#: Words in the header of the units shipped.
_SHIPPING = {
    *("shipped", "shipments", "ships", "sold", "sales", "installed"),
    *("units", "qty", "quantity", "volume"),
}
#: Words in the header of a column that labels the shipments.
_PERIODS = {"year", "quarter", "month", "week", "day", "date", "period", "cohort", "lot", "batch"}
#: Words that label a row or a column of sums.
_TOTALS = {"total", "totals", "sum", "all", "remaining", "survivors", "cumulative"}
_DATED = re.compile(r"(?i)\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)|\b(19|20)\d\d")
_OUTPUT = ("time", "upper", "event", "count")
_LAYOUT = "Write 0 for no returns, a blank or a dash only where nothing was observed, and skip no period."


def from_nevada(
    table: Table, shipped: str | None = None, *, by: str | None = None, windows: bool = False
) -> pd.DataFrame:
    """Turn a Nevada chart of shipments and warranty returns into a life table.

    The first cell that a row has is its first period in service. Its survivors are suspended after its last.

    Parameters
    ----------
    table : DataFrame or dict of columns
        A row for each period's shipment, the earliest first. Columns before `shipped` are labels, which are
        kept. Those after it hold the returns, period by period. A chart with a column for each shipment, and
        a row of the units shipped, is read too.
    shipped : str, optional
        The column of units shipped. By default it is one with such a name, or else the first of numbers.
    by : {"age", "calendar"}, optional
        "age" if a column of returns is a period in service, and "calendar" if it is the same month or week in
        every row. By default the blanks tell: they end the rows, or begin them.
    windows : bool, default False
        Whether a return in period 3 failed between the ages 2 and 3, rather than at 3. Pass `upper="upper"`
        to `Model` then.

    Returns
    -------
    DataFrame
        The shipment's labels, `time` in periods, `upper` (the age by which the units had failed, or a blank),
        `event` (1 for failures and 0 for suspensions) and `count`. Pass `weights="count"` to `Model`.

    Examples
    --------
    >>> chart = {"month": ["Jan", "Feb"], "shipped": [100, 120], "Feb": [2, None], "Mar": [3, 1]}
    >>> lt.tables.from_nevada(chart)
      month  time  upper  event  count
    0   Jan   1.0    1.0      1      2
    1   Jan   2.0    2.0      1      3
    2   Jan   2.0    NaN      0     95
    3   Feb   1.0    1.0      1      1
    4   Feb   1.0    NaN      0    119
    """
    frame = _upright(as_frame(table, "table"), shipped)
    _require_a_header(frame)
    place = _place_of_shipments(frame, shipped)
    shipments = frame.iloc[:, place]
    cells = frame.iloc[:, place + 1 :]
    labels = _labels(frame.iloc[:, :place])
    sizes = _counts(shipments)
    _require_shipments_in_rows(frame.iloc[:, place:])
    refuse(shipments, np.isnan(sizes), "no number", "Give 0 for a period without shipments.")
    returns = _returns(cells, sizes)
    is_dated = all(_DATED.search(str(name)) for name in cells.columns)
    first, periods = _observed(shipments, returns, by, is_dated)
    running = sizes - np.nansum(returns, axis=1)
    refuse(shipments, running < 0, "fewer units than came back", "Correct it, or name it in `shipped=`.")
    _warn_of_dashes(cells)

    # Each cell with returns gives a line of failures. Its age counts from the row's first column, as 1.
    row, column = np.nonzero(returns > 0)
    age = column - first[row] + 1.0
    lower = age - 1 if windows else age
    failures = pd.DataFrame({"time": lower, "upper": age, "event": 1, "count": returns[row, column]}, row)
    survivors = pd.DataFrame({"time": periods.astype(float), "upper": np.nan, "event": 0, "count": running})
    # Both tables are indexed by shipment, so a stable sort puts each one's survivors after its failures.
    lives = pd.concat([failures, survivors[running > 0]]).sort_index(kind="stable")
    return labels.join(lives, how="right").astype({"count": np.int64}).reset_index(drop=True)


def _upright(frame: pd.DataFrame, shipped: str | None) -> pd.DataFrame:
    """The chart with a row for each shipment, if it came with a column for each."""

    def naming_shipments(labels: pd.Index) -> np.ndarray:
        """Which labels name the units shipped: the one in `shipped`, or else any such as "units sold"."""
        if shipped is not None:
            return np.array([str(label).strip() == shipped.strip() for label in labels], dtype=bool)
        worded = [set(words_in(label)) for label in labels]
        return np.array([bool(words & _SHIPPING and not words & _TOTALS) for words in worded], dtype=bool)

    # A chart is transposed if one row of numbers is labelled as the units shipped, and no single column is.
    # The labels of rows may be in the index or in the first column.
    indexed_by_first_column = frame.iloc[:, 1:].set_axis(pd.Index(frame.iloc[:, 0]))
    for chart in (frame, indexed_by_first_column):
        sizes = chart[naming_shipments(chart.index)]
        if len(sizes) == 1 and naming_shipments(chart.columns).sum() != 1 and looks_numeric(sizes.iloc[0]):
            return chart.T.rename_axis(columns=None)
    return frame


def _require_a_header(frame: pd.DataFrame) -> None:
    """Refuse a file that was not split into columns, or whose title was read as its header."""
    rows = first_rows(frame)
    if len(rows[0]) == 1:
        for separator in ";\t|":
            if separator in rows[-1][0]:
                raise DataError(f"The chart has only one column. Read the file with sep={separator!r}.")
    # A title fills only the first cell, and pandas calls the other columns "Unnamed: 1" and so on. The header
    # is then taken to be the first row with three filled cells, or else the fullest.
    is_title = all(str(name).startswith("Unnamed: ") for name in frame.columns[1:])
    if is_title and len(rows[0]) > 2:
        filled = np.array([sum(cell.lower() not in BLANKS for cell in row) for row in rows])
        raise DataError(header_is_in(int(np.argmax(filled >= min(3, filled.max())))))
    # A word such as "shipped" in the first row, with numbers below it, is a header too.
    for _, column in frame.iloc[:, 1:].items():
        if _SHIPPING & set(words_in(column.iloc[0])) and len(column) > 1 and looks_numeric(column[1:]):
            raise DataError(header_is_in(0))


def _require_shipments_in_rows(frame: pd.DataFrame) -> None:
    """Refuse a chart whose first row can only be the units shipped, though nothing names it so.

    `frame` begins at the column taken for the units shipped. The signs are that the first row would have more
    returns than units, and that each of its cells exceeds the sum of those below it.
    """
    top = pd.to_numeric(frame.iloc[0], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    below = [pd.to_numeric(column[1:], errors="coerce").sum() for _, column in frame.items()]
    if len(frame) > 1 and top[1:].sum() > top[0] and np.all(top > below):
        raise DataError(
            "The chart seems to be transposed, with a column for each shipment. Label the row of the "
            'units shipped "shipped", or name its label in `shipped=`.'
        )


def _warn_of_dashes(returns: pd.DataFrame) -> None:
    """Warn of dashes beside empty cells, since spreadsheets also show 0 as a dash."""
    dashes = blanks = 0
    for _, column in returns.items():
        dashes += column.astype(str).str.strip().isin(DASHES).sum()
        blanks += is_blank(column).sum()
    if 0 < dashes < blanks:
        warn(
            "The chart has both dashes and empty cells, and all are read as not observed. If a dash stands "
            "for no returns, write 0 in its place."
        )


def _place_of_shipments(frame: pd.DataFrame, name: str | None) -> int:
    """The position of the column of units shipped: the named one, or else the likeliest."""
    if name is not None:
        get_column(as_table(frame), name, "`shipped`")  # called for its error if the column is missing
        return [str(column).strip() for column in frame].index(name.strip())
    numeric = [
        place
        for place, (_, column) in enumerate(frame.items())
        if column.dtype.kind != "M" and looks_numeric(column) and not _is_a_period(column)
    ]
    named = [place for place in numeric if _SHIPPING & set(words_in(frame.columns[place]))]
    if not numeric or len(named) > 1:
        raise DataError(
            "Name the column of units shipped in `shipped=`. Those of the returns must follow it."
        )
    return (named or numeric)[0]


def _is_a_period(column: pd.Series) -> bool:
    """Whether a column of numbers labels the shipments, as years do, and so is not the units shipped.

    The signs are a header such as "month", or values that rise by 1 from row to row.
    """
    words = set(words_in(column.name))
    steps = pd.to_numeric(column, errors="coerce").diff()[1:]
    is_counting = len(steps) > 0 and bool(steps.eq(1).all())
    if words & _PERIODS:  # "sales year" is a period, and "units per month" is not
        return is_counting or not words & (_SHIPPING - {"sales"})
    return is_counting and not words & _SHIPPING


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
    """A column of whole numbers of units, with NaN for the cells that were not observed."""
    values = read_numbers(column, "Give counts, and a blank or a dash for a cell that was not observed.")
    odd = ~np.isnan(values) & ~((values >= 0) & (values % 1 == 0))
    refuse(column, odd, "a count that is not a whole number", "Give 0 or more units.")
    return values


def _returns(frame: pd.DataFrame, sizes: np.ndarray) -> np.ndarray:
    """The counts of returns, by shipment and period. A column of totals or of survivors is refused."""
    totals = [name for name in frame if _TOTALS & set(words_in(name))]
    if len(totals) == frame.shape[1]:
        raise DataError("No column of returns follows that of the units shipped. Give one for each period.")
    returns = np.column_stack([_counts(column) for _, column in frame.drop(columns=totals).items()])
    # Whatever its header, the last column is no period if in every row it equals the sum of the others, or
    # the units that are left after them.
    sums = np.nansum(returns[:, :-1], axis=1)
    last_is_a_total = np.array_equal(returns[:, -1], sums) or np.array_equal(returns[:, -1], sizes - sums)
    # With a single row, or a row without earlier returns, such a match could well be chance.
    if len(returns) > 1 and sums.all() and last_is_a_total:
        totals.append(frame.columns[-1])
    if totals:
        raise DataError(f"Drop the column {listing(totals)}, which would be read as one more period.")
    return returns


def _observed(
    shipped: pd.Series, returns: np.ndarray, by: str | None, is_dated: bool
) -> tuple[np.ndarray, np.ndarray]:
    """For each shipment, the column of its first period in service, and the number of periods observed.

    These turn a column into an age, and give the age of the survivors. `returns` is NaN where nothing was
    observed. If `by` is None, blanks at the start of a row show a chart by calendar. `is_dated` says that the
    columns are headed by dates, which speaks against a chart by age.
    """
    if by not in (None, "age", "calendar"):
        raise ValueError(f'`by` is "age" or "calendar", not {by!r}.')
    rows, width = returns.shape
    known = ~np.isnan(returns)
    # Several shipments without any blank show no staircase, so zeros may stand for unobserved cells.
    if known.all() and rows > 1:
        known = _without_blanks(returns, by)
    periods = known.sum(axis=1)
    leading_blanks = np.where(known.any(axis=1), known.argmax(axis=1), width)
    if not by:
        by = "calendar" if leading_blanks[periods > 0].any() else "age"
        if by == "age" and is_dated and len(set(periods)) > 1:
            raise DataError(
                "The returns are headed by dates, but their blanks lie as in a chart by age. Put the "
                'earliest period first; if the columns are ages after all, pass by="age".'
            )
    refuse(shipped[:1], leading_blanks[:1] > 0, "a blank for the first period of returns", _LAYOUT)
    first = leading_blanks if by == "calendar" else np.zeros_like(leading_blanks)
    _require_a_staircase(shipped, known, first, by)
    return first, periods


def _require_a_staircase(shipped: pd.Series, known: np.ndarray, first: np.ndarray, by: str) -> None:
    """Refuse a chart whose observed cells do not form a staircase, since its ages would be misread.

    `known` marks the observed cells, and `first` is each row's first column. A row's cells must run on
    without a gap. Each row must begin (by calendar) or end (by age) level with the row above, or be one
    period shorter there.
    """
    periods = known.sum(axis=1)
    stop = first + periods
    columns = np.arange(known.shape[1])
    expected = (first[:, None] <= columns) & (columns < stop[:, None])
    refuse(shipped, (known != expected).any(axis=1), "a blank among its returns", _LAYOUT)
    # By how many periods each row begins later, or ends earlier, than the row above.
    steps = np.diff(first, prepend=first[0]) if by == "calendar" else -np.diff(periods, prepend=periods[0])
    refuse(shipped, ~np.isin(steps, (0, 1)), "returns that are out of step with the row above", _LAYOUT)
    if by == "calendar":  # a row may stop early only where all do, at the end of the warranty
        is_short = (stop < len(columns)) & (periods < periods.max())
        refuse(shipped, is_short & (stop < stop.max()), "returns that stop early", _LAYOUT)


def _without_blanks(returns: np.ndarray, by: str | None) -> np.ndarray:
    """Which cells were observed, in a chart that has no blanks to show it.

    Zeros may then stand for unobserved cells, so `by` must be given, and the returns must bear it out.
    """
    row, column = np.indices(returns.shape)
    # Nothing came back below the diagonal, so those cells lie before their shipments.
    if by == "calendar" and not returns[column < row].any():
        return np.asarray(column >= row)
    # Returns in the corner that a staircase would leave empty show that the zeros there are real.
    if by == "age" and returns[row + column >= returns.shape[1]].any():
        return np.ones(returns.shape, dtype=bool)
    raise DataError(
        "The chart has no blanks, so it does not show how long each shipment has been watched. Blank the "
        'cells that were not observed. Else pass by="calendar" if each row begins one column later, or '
        'by="age" if every row was watched to the last column.'
    )
