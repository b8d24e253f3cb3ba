"""Dates, as datetimes or as text, read without guessing.

A date such as 01/02/2026 is read only if something shows whether the day or the month comes first: the
argument `dayfirst`, a day above 12 in its column, or such a day in another column of the table.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from .numerals import BLANKS, PLAIN
from .table import refuse

#: Its groups are the first number, the separator, the second number, the year and whatever follows.
_YEAR_LAST = re.compile(r"(\d{1,2})([-/. ]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?![\d:])(.*)")
#: Whatever else is handed to pandas must hold a year and a month, since pandas fills in what is missing.
_COMPLETE = re.compile(r"\d{4}[-/.]\d|\d{8}(?!\d)|(?=.*[a-z]{3})(.*\d{4}|\d+\W[a-z]+\W\d\d\b)", re.IGNORECASE)
#: The words in capitals that pandas reads in full.
_NO_ZONE = re.compile(
    r"[APMTZ]|AM|PM|UTC|GMT|ST|ND|RD|TH|OF|AT|"
    r"(JAN|FEB|MAR|APR|MAY|JUN|JUL|AUG|SEP|OCT|NOV|DEC|MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*"
)
# A date that is read into any other year is taken for a misreading, and refused.
_YEARS = range(1800, 2200)
#: The first and last days of the calendars of spreadsheets, databases and operating systems.
_FOR_NO_DATE = pd.DatetimeIndex(
    [
        *("1800-01-01", "1899-12-30", "1899-12-31", "1900-01-01", "1901-01-01", "1904-01-01"),
        *("1960-01-01", "1969-12-31", "1970-01-01", "2079-06-06"),
    ]
)
_APART = pd.Timedelta(5 * 365, "D")  # a placeholder lies at least this far from all real dates
_ORDER = (
    "Write dates as in 2026-06-30, or pass from_dates dayfirst=True if the day comes first, and "
    "dayfirst=False if the month does."
)


@dataclass(frozen=True)
class Dates:
    """A column of dates.

    `clock` is in UTC where a date `has_zone`, and NaT for a blank. `zone` is the time zone of the latest
    date.
    """

    clock: pd.DatetimeIndex
    has_zone: np.ndarray
    zone: tzinfo | None

    @property
    def lacks_zone(self) -> np.ndarray:
        """Which rows hold a date without a time zone. A blank is not among them."""
        return ~self.has_zone & self.clock.notna()

    @property
    def spans(self) -> pd.TimedeltaIndex:
        """How long each date lasts: a plain date covers its day, and a time of day is a moment.

        So a failure dated 1 March does not count as earlier than a start at noon on 1 March.
        """
        # A date at midnight with no zone is taken as plain. It lasts a day less one microsecond.
        is_plain = ~self.has_zone & (self.clock == self.clock.normalize())
        return pd.to_timedelta(np.where(is_plain, 86_400_000_000 - 1, 0), "us")

    def in_utc(self, zone: tzinfo | None) -> pd.DatetimeIndex:
        """The dates in UTC, with those that have no time zone taken to be in `zone`."""
        if zone is None:
            return self.clock
        # An hour that occurs twice, when the clocks go back, is read as summer time.
        summer = np.ones(len(self.clock), dtype=bool)
        local = self.clock.tz_localize(zone, ambiguous=summer, nonexistent="shift_forward")
        return self.clock.where(self.has_zone, local.tz_convert(None))


class Notation(NamedTuple):
    """How dates that end in their year are written."""

    separator: str
    dayfirst: bool


def notations_in(column: pd.Series) -> set[Notation]:
    """The notations that a column shows beyond doubt, by a day above 12."""
    if column.dtype.kind == "M":
        return set()
    parts = filter(None, (_YEAR_LAST.fullmatch(_as_text(value)) for value in column.unique()))
    # Groups 1 and 3 of a match are the day and the month in some order, 2 the separator, and 4 the year.
    unambiguous = (part for part in parts if len(part[4]) == 4 and max(int(part[1]), int(part[3])) > 12)
    return {Notation(part[2], int(part[1]) > 12) for part in unambiguous}


def holds_dates(column: pd.Series) -> bool:
    """Whether a column holds some dates, as datetimes or as text that is no plain number."""
    if column.dtype.kind != "O":
        return bool(column.dtype.kind == "M")
    texts = (_as_text(value) for value in column.unique() if isinstance(value, str | date | np.datetime64))
    return any(
        (_YEAR_LAST.match(text) or _COMPLETE.match(text)) and not PLAIN.fullmatch(text) for text in texts
    )


def read_dates(column: pd.Series, dayfirst: bool | None, nearby: Collection[Notation] = ()) -> Dates:
    """The dates of a column of datetimes or text. A cell that is neither a date nor blank is refused.

    With `dayfirst` None, the order of day and month is inferred from the column. Failing that it is taken
    from `nearby`, the notations that `notations_in` found in the table's columns of dates.
    """
    if column.dtype.kind == "M" and isinstance(column.dtype, np.dtype | pd.DatetimeTZDtype):
        stamps = pd.DatetimeIndex(column)
        clock = stamps if stamps.tz is None else stamps.tz_convert(None)
        return Dates(clock.as_unit("us"), np.full(len(column), stamps.tz is not None), stamps.tz)
    # Each distinct value is parsed once. A missing cell has the code -1, which picks the False or None that
    # is appended to each list below.
    codes, values = pd.factorize(column)
    texts = [_as_text(value) for value in values]
    parts = [_YEAR_LAST.fullmatch(text) for text in texts]
    dayfirst = _day_comes_first(column, codes, parts, nearby) if dayfirst is None else dayfirst
    parsed = [
        pd.Timestamp(value)
        if isinstance(value, date)
        else _parse(_year_first(part, dayfirst) if part else text)
        for value, text, part in zip(values, texts, parts, strict=True)
    ]
    is_odd = [stamp is None and text.lower() not in BLANKS for stamp, text in zip(parsed, texts, strict=True)]
    remedy = (
        "Write dates as in 2026-06-30, check `dayfirst`, and blank what stands for no date. A spreadsheet's "
        'day numbers become dates by pd.to_datetime(column, unit="D", origin="1899-12-30").'
    )
    refuse(column, np.array([*is_odd, False])[codes], "a value that is no date", remedy)
    zoned = [stamp for stamp in parsed if stamp is not None and stamp.tz is not None]
    has_zone = np.array([stamp is not None and stamp.tz is not None for stamp in (*parsed, None)])
    clock = pd.DatetimeIndex(
        [None if s is None else s.as_unit("us").to_datetime64() for s in (*parsed, None)]
    )
    return Dates(clock.as_unit("us")[codes], has_zone[codes], max(zoned).tz if zoned else None)


def placeholders(dates: pd.DatetimeIndex, others: pd.DatetimeIndex) -> np.ndarray:
    """Which dates are of the kind that databases write for none, and lie years from all the real ones.

    An example is 1900-01-01 among dates of the 2020s. `others` are the table's other dates, which help to
    show the span of the real ones.
    """

    def is_typical(moments: pd.DatetimeIndex) -> np.ndarray:
        """Which moments are typical placeholders: absurdly early or late, or at the end of a calendar."""
        return (moments.year < 1800) | (moments.year >= 2099) | moments.normalize().isin(_FOR_NO_DATE)

    every = dates.append(others).dropna()
    real = every[~is_typical(every)]
    if real.empty:
        return np.zeros(len(dates), dtype=bool)
    return is_typical(dates) & ((dates < real.min() - _APART) | (dates > real.max() + _APART))


def _as_text(value: object) -> str:
    """A cell as text with single spaces. A date such as 20260630 may have become a float, beside blanks."""
    return str(value).removesuffix(".0") if isinstance(value, float) else " ".join(str(value).split())


def _day_comes_first(
    column: pd.Series, codes: np.ndarray, parts: list[re.Match | None], nearby: Collection[Notation]
) -> bool:
    """Whether the day comes before the month in a column's dates. Dates that stay ambiguous are refused.

    A number above 12 must be the day. If the column has none, the notations `nearby`, from the table's other
    columns, decide. `parts` holds the match of `_YEAR_LAST` for each distinct value, and `codes` gives each
    row's index into it.
    """
    # (0, 0, 4) passes every check. It stands for dates in other forms, and for missing cells (code -1).
    fields = [(int(part[1]), int(part[3]), len(part[4])) if part else (0, 0, 4) for part in (*parts, None)]
    first, second, year_digits = np.array(fields)[codes].T
    refuse(column, year_digits < 4, "a year of two digits, which could be taken for the day,", _ORDER)
    if (first > 12).any() and (second > 12).any():
        rarer = min(first > 12, second > 12, key=np.sum)
        refuse(column, rarer, "day and month in another order than elsewhere", "Write all dates one way.")
    if max(first.max(), second.max()) > 12:
        return bool((first > 12).any())
    separators = {part[2] for part in parts if part}
    orders = {notation.dayfirst for notation in nearby if notation.separator in separators}
    if not orders and separators == {"."}:  # dots are at home where the day comes first
        orders = {True for notation in nearby if notation.dayfirst}
    # With no evidence or conflicting evidence, only dates such as 03/03/2026 can be read.
    if len(orders) != 1:
        refuse(column, first != second, "dates whose day and month could be swapped", _ORDER)
    # The one order that the other columns show. Without one, every date here reads the same either way.
    return any(orders)


def _year_first(part: re.Match, dayfirst: bool) -> str:
    """A date that ends in its year, rewritten as year-month-day, which pandas cannot misread."""
    day, month = (part[1], part[3]) if dayfirst else (part[3], part[1])
    year = part[4] if len(part[4]) == 4 else pd.to_datetime(part[4], format="%y").year
    return f"{year}-{month:0>2}-{day:0>2}{part[5]}"


def _parse(text: str) -> pd.Timestamp | None:
    """The moment that a text stands for, or None if pandas would have to guess at it."""
    month = re.match(r"\d{4}[-/.](\d\d?)", text)
    if not _COMPLETE.match(text) or (month and int(month[1]) > 12):  # pandas would swap it with the day
        return None
    if _abbreviates_a_zone(text):
        return None
    try:
        stamp = pd.Timestamp(text)
    except (ValueError, OverflowError):
        return None
    return stamp if stamp.year in _YEARS else None


def _abbreviates_a_zone(text: str) -> bool:
    """Whether a time's zone is given only by letters such as EST, which pandas may ignore."""
    without_remark = re.sub(r"([-+]\d\d:?\d\d) \(\w+\)", r"\1", text)  # as in +0200 (CEST)
    capitals = re.findall(r"(?<![A-Za-z])[A-Z]{1,5}(?![A-Za-z])", without_remark)
    return not all(map(_NO_ZONE.fullmatch, capitals))
