"""Right truncation: units that are in the data only because they failed by some age."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .input_warnings import InputWarnings
from .table import get_column, read_numbers, refuse

_COARSE = 50  # with limits of fewer steps than this, half a step is no small part of them
#: How to state a truncation limit beside rounded times.
_ROUNDED_LIMITS = (
    "A rounded time stands for half a step to either side, while a limit is read as an exact age. If units "
    "are in the data whenever their rounded time is at most the limit, add half of `resolution` to each "
    "limit, so that it lies at the end of its period."
)


def read_truncation(
    column: pd.Series | None, entry: np.ndarray, lower: np.ndarray, upper: np.ndarray, recorded: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's age of truncation, infinite for none, and its `upper` end in the light of that.

    A unit that still ran when last seen is known to fail by that age, so it gets a window. `recorded` holds
    the times as the table has them, before their rounding made windows of them.
    """
    if column is None:
        return np.array(np.inf), upper
    truncation = np.nan_to_num(read_numbers(column), nan=np.inf, posinf=np.inf, neginf=-np.inf)
    is_exact = lower == upper
    # The row would have no probability: its limit is not after its entry, or after its window opens.
    impossible = (truncation <= entry) | (~is_exact & (truncation <= lower))
    # A rounded failure that is recorded at its very limit gets advice of its own.
    is_rounded = (upper < np.inf) & (recorded < upper) & (truncation == recorded)
    refuse(column, impossible & is_rounded, "a limit that leaves its unit no time to fail", _ROUNDED_LIMITS)
    is_outlived = truncation < recorded * (1 - 1e-12)
    remedy = "A unit is in the data because it failed by that age. Correct it, or leave a blank for no limit."
    refuse(column, impossible | is_outlived, "a limit that its unit outlived", remedy)
    # A limit that falls short of its time by a rounding error alone is raised to that time.
    truncation = np.maximum(truncation, lower)
    return truncation, np.minimum(upper, truncation)


def of_rounded_limits(
    table: pd.DataFrame, time: str, truncation: str | None, resolution: pd.Series | None
) -> InputWarnings:
    """Warn of ages of truncation that seem to be rounded as the times are, and so end half a step early."""
    if truncation is None or resolution is None:
        return
    times = read_numbers(get_column(table, time, "the formula"))
    limits = read_numbers(get_column(table, truncation, "`truncation`"))
    steps = read_numbers(resolution)
    rows = np.isfinite(limits) & (steps > 0)
    if not rows.any():
        return
    steps_left = (limits[rows] - times[rows]) / steps[rows]
    # Limits a whole number of steps from their times were probably rounded alike. The missing half step
    # matters if some failure lies at its limit, or if the limits are only a few steps long.
    is_on_grid = np.allclose(steps_left, np.round(steps_left), rtol=0, atol=1e-6)
    is_coarse = steps_left.min() < 0.5 or np.median(limits[rows] / steps[rows]) < _COARSE
    if is_on_grid and is_coarse:
        text = (
            f"The limits in {truncation!r} seem to be rounded like the times in {time!r}, which would "
            f"bias the fit. {_ROUNDED_LIMITS}"
        )
        yield truncation, text
