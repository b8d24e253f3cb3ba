"""Ages, from the dates on which service began and ended."""

from __future__ import annotations

from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.dates import notations_in, placeholders, read_dates
from ..data.input_warnings import of_status
from ..data.status import contradictions, looks_like_a_status, read_status
from ..data.table import Table, as_frame, as_table, get_column, refuse, rows_with
from ..data.time_units import DURATION_UNIT
from ..errors import DataError, warn

_BLANK_THEM = (
    "Blank those dates, and the units count as still running at `as_of`. Keep their rows: without the "
    "survivors, lives would seem far too short."
)


def from_dates(
    table: Table,
    start: str,
    end: str,
    as_of: str | date | np.datetime64 | None = None,
    *,
    dayfirst: bool | None = None,
    time: str = "time",
    event: str = "event",
    status: str | None = None,
) -> pd.DataFrame:
    """Turn dates of entry into service and of failure into ages, with suspensions for running units.

    Dates may be datetimes or text. A date without a time zone is read in the zone of the others.

    Parameters
    ----------
    table : DataFrame or dict of columns
        A row for each unit, or for each batch with a count.
    start : str
        The column of dates on which service began.
    end : str
        The column of dates of failure. A unit with a blank still runs at `as_of`.
    as_of : str or date, optional
        The date up to which failures are known, or the name of a column of such dates.
    dayfirst : bool, optional
        Whether 01/02/2026 is in February. It is needed unless some day in the table exceeds 12.
    time : str, default "time"
        The name of the new column of ages.
    event : str, default "event"
        The name of the new status column. It may be that of `status`, which it then replaces.
    status : str, optional
        The column that says which units failed, in any form that `Model` takes as `event`. A unit that did
        not fail is then censored at its date in `end`, if it has one.

    Returns
    -------
    DataFrame
        A copy of the table with two more columns: `time`, the age in days, and `event`, which is 1 for a
        failure and 0 for a suspension.

    Examples
    --------
    >>> units = {"sold": ["2024-01-01", "2024-03-01"], "returned": ["2024-01-31", None]}
    >>> lt.tables.from_dates(units, "sold", "returned", as_of="2024-06-30")[["time", "event"]]
        time  event
    0   30.0      1
    1  121.0      0
    """
    # The result is built on `frame`. `named` also has each untidy header under a clean name, for look-ups.
    frame = as_frame(table, "table")
    named = as_table(table, "table")
    for role, name in (("time", time), ("event", event)):
        if name in named and (role, name) != ("event", status):
            raise DataError(f"The table has a column {name!r} already. Choose another name with `{role}=`.")
    starts = get_column(named, start, "`start`")
    ends = get_column(named, end, "`end`")
    began, ended, cutoff = _on_one_clock(starts, ends, _last_seen(named, as_of), dayfirst)
    _check_placeholders(starts, ends, began.earliest, ended.earliest)
    has_ended = ended.earliest.notna()
    if status is None:
        failed = has_ended
        _warn_of_contradictions(frame, ends, failed)
    else:
        failed = _read_failures(get_column(named, status, "`status`"), ends, has_ended)
    has_no_last_date = ~has_ended & cutoff.earliest.isna()
    refuse(ends, has_no_last_date, "no date", "Give `as_of`, the date on which such units still ran.")
    _check_order(starts, ends, began, ended, cutoff)
    days = (ended.earliest.where(has_ended, cutoff.earliest) - began.earliest) / pd.Timedelta(
        1, DURATION_UNIT
    )
    # A plain end date on the day of a timed start gives a slightly negative age, which becomes 0.
    return frame.assign(**{time: days.to_numpy().clip(0), event: failed.astype(int)})


class _DateSpans(NamedTuple):
    """For each row, the first moment that its date can mean, and the last."""

    earliest: pd.DatetimeIndex
    latest: pd.DatetimeIndex


def _check_placeholders(
    starts: pd.Series, ends: pd.Series, began: pd.DatetimeIndex, ended: pd.DatetimeIndex
) -> None:
    """Refuse an end date, and warn of a start date, such as 1900-01-01, that stands for no date."""
    problem = "what looks like a placeholder for no date"
    refuse(ends, placeholders(ended, began), problem, _BLANK_THEM)
    is_suspect = placeholders(began, ended)
    if is_suspect.any():
        warn(f"{rows_with(starts, is_suspect, problem)} Give the true date, or drop unshipped units.")


def _check_order(
    starts: pd.Series, ends: pd.Series, began: _DateSpans, ended: _DateSpans, last: _DateSpans
) -> None:
    """Refuse a unit without a start, one that ends before it starts, and a date after `as_of`.

    `last` holds the `as_of` dates. A date is refused only if it is out of order at every moment that it can
    mean.
    """
    remedy = "Give the date on which service began, or drop unshipped units."
    refuse(starts, began.earliest.isna(), "no date", remedy)
    remedy = "Correct those dates. If one stands for a unit that still runs, blank it and keep the row."
    refuse(ends, ended.latest < began.earliest, f"a date before that in {starts.name!r}", remedy)
    too_late = "a date after `as_of`"
    refuse(starts, began.earliest > last.latest, too_late, "Correct `as_of`, or leave those units out.")
    refuse(ends, ended.earliest > last.latest, too_late, "Correct `as_of`, or blank those dates.")


def _read_failures(status: pd.Series, ends: pd.Series, has_ended: np.ndarray) -> np.ndarray:
    """Which units failed, by the status column. Each failure needs a date."""
    failed = read_status(status)
    for _, text in of_status(status):
        warn(text)
    remedy = (
        "Give its date. If only a range of dates is known, give the ages between which it failed, with "
        "`upper=` of `Model`. Dropping failures would make lives seem too long."
    )
    refuse(status, failed & ~has_ended, f"a failure without a date in {ends.name!r}", remedy)
    return failed


def _warn_of_contradictions(table: pd.DataFrame, ends: pd.Series, failed: np.ndarray) -> None:
    """Warn of a column that was not named, but looks like a status and disagrees with the dates."""
    for name, column in table.items():
        if not looks_like_a_status(column):
            continue
        rows = contradictions(column, failed)
        if rows.any():
            warn(
                f"{rows_with(column, rows, f'a status that contradicts {ends.name!r}')} As it is, every "
                f"unit with a date there has failed, and no other. Pass status={name!r} to go by that "
                "column, or drop it if it means something else."
            )
            return


def _last_seen(table: pd.DataFrame, as_of: object) -> pd.Series:
    """The column that `as_of` names, or a column of that one date."""
    if isinstance(as_of, str) and as_of in table:
        return get_column(table, as_of, "`as_of`")
    return pd.Series([as_of], name="as_of")


def _on_one_clock(
    start: pd.Series, end: pd.Series, last: pd.Series, dayfirst: bool | None
) -> list[_DateSpans]:
    """The start, end and `as_of` dates of each row, made comparable by putting them in one time zone.

    `last` holds the `as_of` dates, or a single one for all rows. A day above 12 in one column settles the
    order of day and month in the others. A single `as_of` date has no such say, since it was typed by hand
    and not written as the table was.
    """
    of_table = (start, end, last) if len(last) > 1 else (start, end)
    notations = set().union(*map(notations_in, of_table))
    dates = [read_dates(column, dayfirst, notations) for column in (start, end, last)]
    zone = next((column_dates.zone for column_dates in dates if column_dates.zone is not None), None)
    without_zone = [
        column.name
        for column, column_dates in zip((start, end), dates, strict=False)
        if column_dates.lacks_zone.any()
    ]
    # Only the start and the end, the first two of `dates`, can cause this warning, and `as_of` cannot.
    if without_zone and any(column_dates.zone is not None for column_dates in dates[:2]):
        warn(
            f"Dates in {without_zone[0]!r} have no time zone, while others do, so they are read in {zone}. "
            "If they are in another, set it with .dt.tz_localize()."
        )
    spans = []
    for column_dates in dates:
        rows = np.arange(len(start)) % len(column_dates.clock)  # a single date serves every row
        earliest = column_dates.in_utc(zone)
        spans.append(_DateSpans(earliest[rows], (earliest + column_dates.spans)[rows]))
    return spans
