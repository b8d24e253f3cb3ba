"""Times from now, given as numbers, as durations or as dates on the calendar."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date, tzinfo
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd

from ..data.dates import holds_dates, read_dates
from ..data.table import Times, read_ages, refuse
from ..data.time_units import as_durations, counted_in
from ..errors import DataError

Date: TypeAlias = str | date | np.datetime64
#: Times from now, or the dates that they lead to.
Horizons: TypeAlias = Times | Date | pd.Period | pd.DateOffset | pd.Index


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
        column = pd.Series([as_of], name="as_of")
        zone = read_dates(column, None).zone
        return cls(unit, _on_the_clock(column, zone)[0], zone)

    def horizons(self, given: Horizons) -> np.ndarray:
        """The checked ends of a forecast's periods, as times from now."""
        column = pd.Series(list(given) if np.ndim(given) == 1 else [given], name="horizon")  # type: ignore
        column = self._with_dates_for_periods(column)
        if holds_dates(column):
            times = self.time_until(column)
            refuse(column, times < 0, "a date before `as_of`", "A forecast looks ahead. Give later dates.")
        else:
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
        return today + as_durations(times, unit)

    def _with_dates_for_periods(self, column: pd.Series) -> pd.Series:
        """The column, with the last day of a period such as a month, and the date after an offset."""

        def as_date(value: Any) -> Any:
            if isinstance(value, pd.Period):
                return value.end_time.normalize()
            return self._required()[1] + value if isinstance(value, pd.DateOffset) else value

        return column.astype(object).map(as_date) if column.dtype.kind == "O" else column

    def _required(self) -> tuple[str, pd.Timestamp]:
        unit = _require_unit(self.unit)
        if self.today is None:
            raise DataError(
                'Dates need `as_of`, the date on which the units have their ages, as in as_of="2026-06-30".'
            )
        return unit, self.today


def _require_unit(unit: str | None) -> str:
    if unit is None:
        raise DataError(
            "The fit's times are plain numbers, so it cannot place them on the calendar. Name their "
            "unit when "
            'you fit, as in time_unit="days".'
        )
    return unit


def _on_the_clock(column: pd.Series, zone: tzinfo | None) -> pd.DatetimeIndex:
    """Checked dates, as the clocks of `zone` show them. Without one, each date's own zone serves."""
    dates = read_dates(column, None)
    refuse(column, dates.clock.isna(), "no date", "Give a date such as 2026-06-30.")
    local = dates.clock.tz_localize("UTC").tz_convert(zone or dates.zone).tz_localize(None)
    return local.where(dates.has_zone, dates.clock)
