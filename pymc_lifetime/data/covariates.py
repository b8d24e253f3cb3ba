"""Covariate columns, as numbers or as levels, and the same way again for new rows."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .table import is_duration, listing, looks_numeric, read_numbers, refuse

_MISSING = "Fill it in or drop the row; no row is dropped for you."


def read_covariate(column: pd.Series, as_factor: bool) -> pd.Series:
    """A covariate as doubles, or as a categorical column if it is a factor.

    `as_factor` says that the formula has the column in C(). Without that, text that looks like numbers is
    read as numbers or refused, so that one mistyped cell cannot turn a measurement into a factor.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        return read_levels(column)
    if column.dtype.kind in "biuf" or column.dtype.kind == "M" or is_duration(column):
        return read_levels(column) if as_factor else read_measurements(column)
    if as_factor or not looks_numeric(column):
        return read_levels(column)
    # Text such as "007" is probably an identifier, for which a slope would mean nothing.
    has_leading_zero = column.astype(str).str.fullmatch(r"\s*0\d+\s*").to_numpy(dtype=bool, na_value=False)
    remedy = f"Convert it to numbers, or write C({column.name}) for a factor."
    refuse(column, has_leading_zero, "leading zeros, as codes have and numbers do not,", remedy)
    return read_measurements(column)


def read_measurements(column: pd.Series) -> pd.Series:
    """A covariate as finite doubles. Dates and durations are refused, since they have no unit."""
    if column.dtype.kind == "M" or is_duration(column):
        remedy = "Convert it to numbers in the unit that its coefficient should have."
        refuse(column, np.ones(len(column), dtype=bool), "dates or durations", remedy)
    values = read_numbers(
        column, "Correct them or convert the column to numbers; for a factor, write C(...)."
    )
    refuse(column, ~np.isfinite(values), "a missing or infinite value", _MISSING)
    return pd.Series(values, name=column.name, copy=False)


def _distinct(column: pd.Series) -> tuple[np.ndarray, list]:
    """Each row's index into the column's distinct values, and those values. A blank cell is refused.

    Unless all values are numbers or truth values, they become trimmed text, so two may then be equal.
    """
    codes, distinct = pd.factorize(column, sort=isinstance(column.dtype, pd.CategoricalDtype))
    values = [v.item() if isinstance(v, np.number | np.bool_) else v for v in distinct]
    if not all(isinstance(v, int | float) for v in values):
        values = [str(v).strip() for v in values]
    # factorize codes a missing cell as -1, which picks the appended True.
    blank = np.array([v == "" for v in values] + [True])
    refuse(column, blank[codes], "a missing value", _MISSING)
    return codes, values


def read_levels(column: pd.Series) -> pd.Series:
    """A categorical column of the levels that occur, sorted unless they came with an order."""
    codes, values = _distinct(column)
    levels = list(dict.fromkeys(values))
    if not isinstance(column.dtype, pd.CategoricalDtype):
        levels.sort()
    # Renumber the rows, since levels were sorted, and values such as "a" and "a " have become one.
    positions = {level: position for position, level in enumerate(levels)}
    codes = np.array([positions[value] for value in values])[codes]
    return pd.Series(pd.Categorical.from_codes(codes, levels), name=column.name)


def match_levels(column: pd.Series, levels: list) -> np.ndarray:
    """Each row's position among known levels, or -1. 170, 170.0 and "170" are one level."""
    codes, values = _distinct(column)
    # Each level is found by its text and by its value, since new rows may hold it in either form.
    positions = {str(level): position for position, level in enumerate(levels)}
    positions |= {level: position for position, level in enumerate(levels)}

    def find(value: object) -> int:
        spellings = [value, str(value), str(value).removesuffix(".0"), f"{value}.0"]
        return next((positions[s] for s in spellings if s in positions), -1)

    return np.array([find(value) for value in values])[codes]


def read_like(column: pd.Series, fitted: pd.Series) -> pd.Series:
    """A covariate of new rows, read as numbers or as levels just as the `fitted` column was.

    A factor keeps the fitted levels, so that the new rows get the same columns in the design matrix.
    """
    if not isinstance(fitted.dtype, pd.CategoricalDtype):
        return read_measurements(column)
    levels = fitted.cat.categories.tolist()
    codes = match_levels(column, levels)
    remedy = f"The fit knows {listing(levels, 10)}, and can say nothing of another level."
    refuse(column, codes < 0, "a level that was not in the fitted data", remedy)
    return pd.Series(pd.Categorical.from_codes(codes, dtype=fitted.dtype), name=column.name)
