"""Rows that are stretches of units' lives, during each of which the covariates stay as they are."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import DataError
from .observations import Observations
from .table import listing, read_numbers, refuse

_CLOSE = 1e-9  # ages that differ by less than this share are one


class Stretches:
    """Each row's `unit`, numbered in the order of the table, and the age at which the row starts.

    Attributes:
        order: The rows, unit by unit and each unit's by age.
        first: For each unit, the place in `order` of its first row.
        stop: The place after that of its last.
    """

    def __init__(self, unit: np.ndarray, start: np.ndarray, end: np.ndarray | None = None) -> None:
        """`end` puts a stretch of no length before the next."""
        self.unit, self.start, counts = unit, start, np.bincount(unit)
        self.order = np.lexsort((start if end is None else np.maximum(start, end), start, unit))
        self.stop = counts.cumsum()
        self.first = self.stop - counts
        self.first_rows, self.last_rows = self.order[self.first], self.order[self.stop - 1]
        self.is_last = np.zeros(len(unit), dtype=bool)
        self.is_last[self.last_rows] = True
        #: For each row, the age at which the next starts; infinite for a unit's last.
        self.end = np.empty(len(unit))
        self.end[self.order] = np.where(self.is_last[self.order], np.inf, np.roll(start[self.order], -1))

    def shares(self, seen: Observations) -> np.ndarray:
        """The units of each history, shared out over its rows by their lengths."""
        last = np.where(seen.failed, seen.upper, seen.lower)[self.last_rows][self.unit]
        lengths = (np.minimum(self.end, last) - self.start).clip(0)
        return seen.informative_weight[self.last_rows][self.unit] * np.divide(
            lengths, last, 0 * last, where=last > 0
        )


def refuse_units(ids: pd.Series, bad: np.ndarray, problem: str, remedy: str) -> None:
    if bad.any():
        units, rows = pd.unique(ids[bad]), listing(ids.index[bad])
        raise DataError(
            f"In {ids.name!r}, unit{'s' * (len(units) > 1)} {listing(units)}: {problem}, in "
            f"rows {rows}. {remedy}"
        )


def require_constant(ids: pd.Series, stretches: Stretches, columns: Iterable[pd.Series], remedy: str) -> None:
    for column in columns:
        codes = pd.factorize(column)[0]
        refuse_units(
            ids, codes != codes[stretches.last_rows][stretches.unit], f"{column.name!r} changes", remedy
        )


def read_stretches(ids: pd.Series, start: pd.Series, end: np.ndarray | None = None) -> Stretches:
    """With `end`, the stretches must also meet."""
    unit, ages = pd.factorize(ids)[0], read_numbers(start)
    refuse(ids, unit < 0, "no value", "Name the unit of each row.")
    refuse(start, ~((ages >= 0) & (ages < np.inf)), "no age", "Give the age at which each stretch starts.")
    found = Stretches(unit, ages, end)
    is_late = np.isin(np.arange(len(unit)), found.first_rows) & (ages > 0)
    remedy = (
        "Exposure counts from new, so add a row from 0. For units that are only watched late, leave `id` out."
    )
    refuse_units(ids, is_late, "the history does not start at age 0", remedy)
    if end is None:
        refuse_units(ids, found.end == ages, "two stretches start at one age", "Keep one of them.")
        return found
    remedy = "Each stretch must start where the one before it stops."
    refuse_units(ids, end > found.end * (1 + _CLOSE), "stretches overlap", remedy)
    refuse_units(
        ids, ~found.is_last & (end < found.end * (1 - _CLOSE)), "there is a gap after a stretch", remedy
    )
    return found


def of_last_rows(
    ids: pd.Series, stretches: Stretches, seen: Observations, recorded: np.ndarray
) -> Observations:
    """Observations in which each unit's last row holds its record, and the others say nothing."""
    remedy = "A unit fails once, in its last stretch; mark the others as censored."
    refuse_units(ids, seen.failed & ~stretches.is_last, "a failure comes before the last row", remedy)
    is_left = (recorded == 0) & seen.failed
    is_early = np.where(is_left, seen.upper <= stretches.start, recorded < stretches.start)
    is_planned = ~is_left & (seen.lower < seen.upper) & (_reach(seen) > stretches.start)
    remedy = "Correct its ages. Only a failure in a window can lie before the start of its unit's last row."
    refuse_units(ids, is_early & ~is_planned, "a stretch stops before it starts", remedy)
    require_constant(
        ids, stretches, [pd.Series(seen.weight, name="the count")], "Give each row the unit's count."
    )
    return replace(
        seen, lower=np.where(is_left, stretches.start, seen.lower), weight=seen.weight * stretches.is_last
    )


def _reach(seen: Observations) -> np.ndarray:
    """The age up to which a failed unit's conditions matter: the end of its window, or its limit."""
    limit = 0.0 if seen.limit is None else np.where(seen.limit < np.inf, seen.limit, 0.0)
    return np.where(seen.failed, np.maximum(seen.upper, limit), 0.0)


def ending_too_soon(stretches: Stretches, seen: Observations) -> np.ndarray:
    """The last rows that are taken to go on through an age at which other units start a stretch."""
    steps, since = np.unique(stretches.start), np.maximum(stretches.start, seen.lower * (1 - _CLOSE))
    following = np.append(steps, np.inf)[np.searchsorted(steps, since, "right")]
    return stretches.is_last & (following < _reach(seen) * (1 - _CLOSE))
