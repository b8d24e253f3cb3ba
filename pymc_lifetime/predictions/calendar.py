"""Times from now, given as numbers, as durations or as dates on the calendar."""

from __future__ import annotations

import contextlib
import re
from dataclasses import dataclass
from datetime import date, tzinfo
from typing import Self, TypeAlias

import numpy as np
import pandas as pd

from ..data.dates import holds_dates, read_dates
from ..data.numerals import PLAIN
from ..data.table import Times, read_ages, refuse
from ..data.time_units import as_durations, counted_in
from ..errors import DataError

Date: TypeAlias = str | date | np.datetime64
#: Times from now, or the dates that they lead to.
Horizons: TypeAlias = Times | Date | pd.Period | pd.DateOffset | pd.Index
#: A month or a quarter without a day, as in "2027-03", "03/2027", "March 2027" or "2027Q1".
_PERIOD = re.compile(r"\d{4}[-/ ]?Q\d|\d{4}[-/]\d\d?|(\d\d?|[a-z]+)[-/ ]\d{4}", re.IGNORECASE)
_YEAR = re.compile(r"2[01]\d\d")
_DAY = pd.Timedelta(days=1)


@dataclass(frozen=True)
class Calendar:
    """The fit's `unit` of time and the present date `today`, as far as they are known.

    Dates are compared as the clocks of `zone` show them, so that every day has 24 hours.
    """

    unit: str | None
    today: pd.Timestamp | None = None
    zone: tzinfo | None = None

    @classmethod
    def read(cls, unit: str | None, as_of: Date | None) -> Self:
        if as_of is None:
            return cls(unit)
        _require_unit(unit)
        column = pd.Series([_end_of_period(as_of)], name="as_of")
        zone = read_dates(column, None).zone
        return cls(unit, _on_the_clock(column, zone)[0], zone)

    def horizons(self, given: Horizons) -> np.ndarray:
        """The checked ends of a forecast's periods, as times from now."""
        items = list(given) if np.ndim(given) == 1 else [given]  # type: ignore[arg-type]
        column = pd.Series([self._as_date(item) for item in items], name="horizon")
        if holds_dates(column):
            times = self.time_until(column)
            refuse(column, times < 0, "a date before `as_of`", "A forecast looks ahead. Give later dates.")
        else:
            self._refuse_unclear_text(column)
            times = read_ages(given, "horizon", self.unit)
        if not np.all(times[1:] > times[:-1]):
            raise ValueError(f"Horizons count from now, so they must rise, as in [30, 60, 90]; got {times}.")
        return times

    def time_until(self, dates: pd.Series) -> np.ndarray:
        """The time from now to each date, which is negative for the past."""
        unit, today = self._required()
        return counted_in(pd.Series(_on_the_clock(dates, self.zone) - today), unit)

    def dates_after(self, times: np.ndarray) -> pd.DatetimeIndex:
        """The dates that lie these times from now."""
        unit, today = self._required()
        dates = (today + as_durations(times, unit)).round("s")
        return dates.where(dates.year < 9999)

    def _as_date(self, value: object) -> object:
        """The date that an offset leads to, or that ends a period. Any other value stays as it is."""
        return (
            self._required()[1] + value if isinstance(value, pd.offsets.BaseOffset) else _end_of_period(value)
        )

    def _refuse_unclear_text(self, column: pd.Series) -> None:
        """Refuse text that is no number, or on the calendar, one that may be a year."""
        texts = [value.strip() for value in column if isinstance(value, str)]
        for text in texts:
            if not PLAIN.fullmatch(text) or (self.today is not None and _YEAR.fullmatch(text)):
                raise DataError(
                    f"The horizon {text!r} is not plainly a number or a date. Give a number, a date such as "
                    '"2026-06-30", a pd.Timedelta, a pd.DateOffset or a pd.Period.'
                )

    def _required(self) -> tuple[str, pd.Timestamp]:
        unit = _require_unit(self.unit)
        if self.today is None:
            raise DataError(
                'Dates need `as_of`, the date on which the units have their ages, as in as_of="2026-06-30".'
            )
        return unit, self.today


def _end_of_period(value: object) -> object:
    """The last day of a month, a quarter or a year, however it is written. Any other value stays as it is."""
    is_coarse = isinstance(value, np.datetime64) and np.datetime_data(value.dtype)[0] in ("M", "Y")
    if is_coarse or (isinstance(value, str) and _PERIOD.fullmatch(value.strip())):
        with contextlib.suppress(ValueError):  # what pandas cannot read is refused later
            value = pd.Period(str(value).strip())
    if not isinstance(value, pd.Period):
        return value
    end = value.end_time.ceil("s")
    return end - _DAY if end - value.start_time >= _DAY else end


def _require_unit(unit: str | None) -> str:
    if unit is None:
        raise DataError(
            "The fit's times are plain numbers, so it cannot place them on the calendar. Name their "
            'unit when you fit, as in time_unit="days".'
        )
    return unit


def _on_the_clock(column: pd.Series, zone: tzinfo | None) -> pd.DatetimeIndex:
    """Checked dates, as the clocks of `zone` show them. Without one, each date's own zone serves."""
    dates = read_dates(column, None)
    refuse(column, dates.clock.isna(), "no date", "Give a date such as 2026-06-30.")
    local = dates.clock.tz_localize("UTC").tz_convert(zone or dates.zone).tz_localize(None)
    return local.where(dates.has_zone, dates.clock)
