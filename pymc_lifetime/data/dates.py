"""Dates, as datetimes or as text, read without guessing."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from datetime import date, tzinfo

import numpy as np
import pandas as pd

from .numerals import BLANKS
from .table import refuse

_YEAR_LAST = re.compile(r"(\d{1,2})([-/. ]) ?(\d{1,2})\2 ?(\d{4}|\d{2})(?![\d:])(.*)")
#: Whatever else is handed to pandas must hold a year and a month, since pandas fills in what is missing.
_COMPLETE = re.compile(r"\d{4}[-/.]\d|\d{8}(?!\d)|(?=.*[a-z]{3})(.*\d{4}|\d+\W[a-z]+\W\d\d\b)", re.IGNORECASE)
_YEARS = range(1800, 2200)
_ORDER = "Pass dayfirst=True if the day comes first, and dayfirst=False if the month does."


@dataclass(frozen=True)
class Dates:
    """`clock` is in UTC where a date `has_zone`, and NaT for a blank. `zone` is that of the latest."""

    clock: pd.DatetimeIndex
    has_zone: np.ndarray
    zone: tzinfo | None

    @property
    def lacks_zone(self) -> np.ndarray:
        return ~self.has_zone & self.clock.notna()

    @property
    def spans(self) -> pd.TimedeltaIndex:
        """How long each lasts: a plain date covers its day."""
        is_plain = ~self.has_zone & (self.clock == self.clock.normalize())
        return pd.to_timedelta(np.where(is_plain, 86_400_000_000 - 1, 0), "us")

    def in_utc(self, zone: tzinfo | None) -> pd.DatetimeIndex:
        """Dates without a zone are taken to be in this one."""
        if zone is None:
            return self.clock
        summer = np.ones(len(self.clock), dtype=bool)
        local = self.clock.tz_localize(zone, ambiguous=summer, nonexistent="shift_forward")
        return self.clock.where(self.has_zone, local.tz_convert(None))


def read_dates(column: pd.Series, dayfirst: bool | None) -> Dates:
    if column.dtype.kind == "M" and isinstance(column.dtype, np.dtype | pd.DatetimeTZDtype):
        stamps = pd.DatetimeIndex(column)
        clock = stamps if stamps.tz is None else stamps.tz_convert(None)
        return Dates(clock.as_unit("us"), np.full(len(column), stamps.tz is not None), stamps.tz)
    codes, values = pd.factorize(column)
    texts = [_as_text(value) for value in values]
    parts = [_YEAR_LAST.fullmatch(text) for text in texts]
    dayfirst = _day_comes_first(column, codes, parts) if dayfirst is None else dayfirst
    found = [
        pd.Timestamp(value)
        if isinstance(value, date)
        else _parse(_year_first(part, dayfirst) if part else text)
        for value, text, part in zip(values, texts, parts, strict=True)
    ]
    is_odd = [stamp is None and text.lower() not in BLANKS for stamp, text in zip(found, texts, strict=True)]
    remedy = (
        "Write dates as in 2026-06-30, check `dayfirst`, and leave a blank for none. A spreadsheet's day "
        'numbers become dates by pd.to_datetime(column, unit="D", origin="1899-12-30").'
    )
    refuse(column, np.array([*is_odd, False])[codes], "a value that is no date", remedy)
    zoned = [stamp for stamp in found if stamp is not None and stamp.tz is not None]
    has_zone = np.array([stamp is not None and stamp.tz is not None for stamp in (*found, None)])
    clock = pd.DatetimeIndex([None if s is None else s.as_unit("us").to_datetime64() for s in (*found, None)])
    return Dates(clock.as_unit("us")[codes], has_zone[codes], max(zoned).tz if zoned else None)


def _as_text(value: object) -> str:
    """20260630 may have become a float, beside blanks."""
    return str(value).removesuffix(".0") if isinstance(value, float) else " ".join(str(value).split())


def _day_comes_first(column: pd.Series, codes: np.ndarray, parts: list[re.Match | None]) -> bool:
    fields = [(int(p[1]), int(p[3]), len(p[4])) if p else (0, 0, 4) for p in (*parts, None)]
    first, second, year_digits = np.array(fields)[codes].T
    refuse(column, year_digits < 4, "a year of two digits, which could be taken for the day,", _ORDER)
    if (first > 12).any() and (second > 12).any():
        rarer = min(first > 12, second > 12, key=np.sum)
        refuse(column, rarer, "day and month in another order than elsewhere", "Write all dates one way.")
    if max(first.max(), second.max()) <= 12:
        refuse(column, first != second, "dates whose day and month could be swapped", _ORDER)
    return bool((first > 12).any())


def _year_first(part: re.Match, dayfirst: bool) -> str:
    day, month = (part[1], part[3]) if dayfirst else (part[3], part[1])
    year = part[4] if len(part[4]) == 4 else pd.to_datetime(part[4], format="%y").year
    return f"{year}-{month:0>2}-{day:0>2}{part[5]}"


def _parse(text: str) -> pd.Timestamp | None:
    month = re.match(r"\d{4}[-/.](\d\d?)", text)
    if not _COMPLETE.match(text) or (month and int(month[1]) > 12):  # pandas would swap it with the day
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # as for a zone's abbreviation, which pandas would ignore
            stamp = pd.Timestamp(text)
    except (ValueError, OverflowError, Warning):
        return None
    return stamp if stamp.year in _YEARS else None
