"""The unit in which a fit counts time, which lets it read durations and dates."""

from __future__ import annotations

import numpy as np
import pandas as pd

#: The unit in which durations are read, unless the model names another.
DURATION_UNIT = "days"
_YEAR = pd.Timedelta(hours=365.25 * 24)
_LENGTHS = {
    "seconds": pd.Timedelta(seconds=1),
    "minutes": pd.Timedelta(minutes=1),
    "hours": pd.Timedelta(hours=1),
    "days": pd.Timedelta(days=1),
    "weeks": pd.Timedelta(weeks=1),
    "months": _YEAR / 12,
    "years": _YEAR,
}


def read_time_unit(given: str | None) -> str | None:
    """The checked name of a unit, in the plural."""
    if given is None:
        return None
    name = f"{str(given).strip().lower().removesuffix('s')}s"
    if name not in _LENGTHS:
        raise ValueError(
            f"`time_unit` is one of {', '.join(map(repr, _LENGTHS))}, not {given!r}. For cycles or "
            "distances, leave it out."
        )
    return name


def counted_in(durations: pd.Series, unit: str) -> np.ndarray:
    """Durations as numbers of a unit, with NaN for blanks."""
    return (pd.to_timedelta(durations) / _LENGTHS[unit]).to_numpy(dtype=float, na_value=np.nan)


def as_durations(times: np.ndarray, unit: str) -> pd.TimedeltaIndex:
    """Numbers of a unit as durations, to the microsecond. One of over 200,000 years is NaT."""
    is_in_range = np.abs(times) * (_LENGTHS[unit] / _YEAR) < 200_000
    microseconds = np.round(np.where(is_in_range, times, 0) * _LENGTHS[unit].total_seconds() * 1e6)
    return pd.TimedeltaIndex(microseconds.astype(np.int64).astype("timedelta64[us]")).where(is_in_range)
