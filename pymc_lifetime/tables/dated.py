"""Ages, from the dates on which service began and ended."""

from __future__ import annotations

from datetime import date

import numpy as np
import pandas as pd

from ..data.dates import read_dates
from ..data.table import DURATION_UNIT, Table, as_frame, as_table, get_column, refuse
from ..errors import DataError, warn


def from_dates(
    table: Table,
    start: str,
    end: str,
    as_of: str | date | np.datetime64 | None = None,
    *,
    dayfirst: bool | None = None,
    time: str = "time",
    event: str = "event",
) -> pd.DataFrame:
    """A copy of the table with two more columns: `time` in days, and `event`, which is 1 for a failure.

    Dates may be datetimes or text. Those without a time zone are read in the zone of the others.

    Args:
        table: A row for each unit, or for each batch with a count.
        start: The column of dates on which service began.
        end: The column of dates of failure. A unit with a blank still runs at `as_of`.
        as_of: The date up to which failures are known, or a column of such dates.
        dayfirst: Whether 01/02/2026 is in February. It is needed unless some day in the column exceeds 12.
        time: The name of the new column of ages.
        event: The name of the new status column.
    """
    frame, named = as_frame(table, "table"), as_table(table, "table")
    for role, name in (("time", time), ("event", event)):
        if name in named:
            raise DataError(f"The table has a column {name!r} already. Choose another name with `{role}=`.")
    columns = get_column(named, start, "`start`"), get_column(named, end, "`end`")
    (began, _), (ended, ended_by), (last, last_by) = _moments(*columns, _last_seen(named, as_of), dayfirst)
    failed = ended.notna()
    refuse(
        columns[0], began.isna(), "no date", "Give the date on which service began, or drop unshipped units."
    )
    refuse(
        columns[1], ~failed & last.isna(), "no date", "Give `as_of`, the date on which such units still ran."
    )
    refuse(columns[1], ended_by < began, f"a date before that in {start!r}", "Correct or drop those rows.")
    refuse(columns[0], began > last_by, "a date after `as_of`", "Correct `as_of`, or leave those units out.")
    refuse(columns[1], ended > last_by, "a date after `as_of`", "Correct `as_of`, or blank those dates.")
    days = (ended.where(failed, last) - began) / pd.Timedelta(1, DURATION_UNIT)
    return frame.assign(**{time: days.to_numpy().clip(0), event: failed.astype(int)})


def _last_seen(table: pd.DataFrame, as_of: object) -> pd.Series:
    if isinstance(as_of, str) and as_of in table:
        return get_column(table, as_of, "`as_of`")
    return pd.Series([as_of], name="as_of")


def _moments(
    start: pd.Series, end: pd.Series, last: pd.Series, dayfirst: bool | None
) -> list[list[pd.DatetimeIndex]]:
    """The three on one clock, for each row: the first moment that each can mean, and the last."""
    dates = [read_dates(column, dayfirst) for column in (start, end, last)]
    zone = next((each.zone for each in dates if each.zone is not None), None)
    bare = [column.name for column, each in zip((start, end), dates, strict=False) if each.lacks_zone.any()]
    if bare and any(each.zone is not None for each in dates[:2]):
        warn(
            f"Dates in {bare[0]!r} have no time zone, while others do, so they are read in {zone}. If they "
            "are in another, set it with .dt.tz_localize()."
        )
    ends = [(each.in_utc(zone), each.in_utc(zone) + each.spans) for each in dates]
    return [[moments[np.arange(len(start)) % len(moments)] for moments in pair] for pair in ends]
