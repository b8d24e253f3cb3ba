"""Columns that can be read, but probably not as they were meant. Each check gives a warning's text."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping

import numpy as np
import pandas as pd

from ..errors import warn
from .status import is_named_for_survivors, is_truth_valued, looks_like_a_status, says_all_failed, states_in
from .table import is_blank, listing, numbers_if_any, words_in

#: Pairs of a column's name and the text of a warning about it.
InputWarnings = Iterator[tuple[str, str]]

#: Words in the name of a column that counts units.
_COUNTING = {
    *("count", "counts", "qty", "quantity", "units", "weights"),
    *("freq", "frequency", "n", "number", "pcs"),
}
#: Words that may stand beside those.
_FILLERS = {"no", "num", "of", "in", "state", "total", "shipped", "sold"}
#: Levels that may stand for a missing value.
_PLACEHOLDERS = {"-", "--", "–", "—", "?", "??", "*", ".", "n/a", "n.a.", "#n/a", "nan", "null", "<na>"}
_DATE = re.compile(r"\d{1,4}([-/.])(\d{1,2}|[a-z]{3})\1\d{2,4}\b.*|(\d+ )?[a-z]{3,9}\.? (\d+, )?(19|20)\d\d")
#: Words in a column's name that tell its scale of temperature.
_SCALES = {"C": {"c", "celsius", "degc"}, "K": {"k", "kelvin", "degk"}, "F": {"f", "fahrenheit", "degf"}}
_FREEZING = 273  # in kelvin; few tests in °C have every temperature above it


def announce(texts: Mapping[str, str], as_is: str | Collection[str] = ()) -> None:
    """Issue the warning about each column, unless the user has named that column in `as_is`."""
    meant = {name.strip() for name in ([as_is] if isinstance(as_is, str) else as_is)}
    for name, text in texts.items():
        if name.strip() not in meant:
            warn(f"{text} If it is meant as it stands, pass as_is=[{name!r}].")


def of_status(column: pd.Series) -> InputWarnings:
    """Warn of a status column whose name, such as "suspended", suggests that true marks the survivors."""
    if is_named_for_survivors(column.name) and is_truth_valued(column):
        yield str(column.name), (
            f"Column {column.name!r} is read as true for a failure. If it marks the censored units, as its "
            "name suggests, pass its negation instead."
        )  # fmt: skip


def of_forgotten_status(table: pd.DataFrame, used: Collection[str]) -> InputWarnings:
    """Warn of an unused status column, in a table whose every row is taken as a failure."""
    taken = {name.strip() for name in used}
    for name, column in table.items():
        if str(name).strip() in taken:
            continue
        if (looks_like_a_status(column) and not says_all_failed(column)) or _marks_end_dates(column, table):
            yield str(name), (
                f"Every row is read as a failure, but the column {name!r}, which is not used, looks like a "
                f"status: it holds {listing(column.unique())}. Survivors that count as failures make lives "
                f"seem far too short. Pass event={name!r}, with true or 1 for a failure."
            )  # fmt: skip
            return


def _marks_end_dates(column: pd.Series, table: pd.DataFrame) -> bool:
    """Whether a column of 0 and 1 is 0 in just the rows where some column of dates or text is blank.

    The status that `from_dates` adds is 0 where the end date is blank, so this finds it under any name.
    """
    if column.dtype.kind not in "iu" or states_in(column) != {"0", "1"}:
        return False
    is_zero = column.eq(0).to_numpy(dtype=bool)
    others = (other for _, other in table.items() if other.dtype.kind in "MO")
    return any(np.array_equal(is_blank(other), is_zero) for other in others)


def of_counts(table: pd.DataFrame, used: Collection[str]) -> InputWarnings:
    """Warn of an unused column of counts, in a table whose rows are taken as one unit each."""
    taken = {name.strip() for name in used}
    for name, column in table.items():
        words = set(words_in(name))
        is_named_for_counts = words & _COUNTING and words <= _COUNTING | _FILLERS
        if str(name).strip() in taken or not is_named_for_counts:
            continue
        counts = numbers_if_any(column)
        are_whole = np.all((counts >= 0) & (counts % 1 == 0))
        # Values that rise by 1 from row to row number the units, and do not count them.
        is_serial = len(counts) > 2 and np.all(np.diff(counts) == 1)
        if are_whole and not is_serial and not _is_expanded(table, counts):
            text = (
                f"Each row is read as one unit, {len(table):,} in all, but the column {name!r} adds up "
                f"to {counts.sum():,.0f}. If it counts units, pass weights={name!r}."
            )
            yield str(name), text
            return


def _is_expanded(table: pd.DataFrame, counts: np.ndarray) -> bool:
    """Whether the table already has one row for each unit, so that ignoring `counts` is right.

    That is so if all counts are 1, or if every row with a count of n appears n times, or a multiple of that.
    """
    sizes, rows = np.unique(counts, return_counts=True)
    # Quick answers, without comparing rows: a count of 0, too few or many rows of a count, or all ones.
    if sizes[0] == 0 or np.any(rows % sizes) or sizes[-1] == 1:
        return bool(sizes[0] == sizes[-1] == 1)
    # Equal rows have equal hashes, so counting the hashes gives the number of copies of each row.
    hashes = pd.Series(pd.util.hash_pandas_object(table.astype(str), index=False).to_numpy())
    return not np.any(hashes.map(hashes.value_counts()) % counts)


def of_windows(table: pd.DataFrame, times: np.ndarray) -> InputWarnings:
    """Warn of an unused column "upper" that lies beyond the `times` of failures that are taken as exact."""
    if "upper" not in table:
        return
    ends = numbers_if_any(table["upper"])
    if np.any(np.isfinite(ends) & (ends > times)):
        yield (
            "upper",
            "The column 'upper' is not used. If it ends the windows of failures, pass upper='upper'.",
        )


def of_levels(name: str, levels: list, is_declared: bool) -> InputWarnings:
    """Warn of levels that look like misspellings, missing values or dates.

    `is_declared` says that the formula asks for a factor or for groups, which may well be dates.
    """
    plain = {level: " ".join(level.casefold().split()) for level in levels if isinstance(level, str)}
    spellings = pd.Series(plain, dtype=object)
    alike = spellings.index[spellings.duplicated(keep=False)].tolist()
    placeholders = _PLACEHOLDERS - {"-"} if "+" in plain else _PLACEHOLDERS  # beside "+", "-" is a sign
    blanks = [level for level, spelling in plain.items() if spelling in placeholders]
    dates = [level for level, spelling in plain.items() if not is_declared and _DATE.fullmatch(spelling)]
    problems = []
    if alike:
        problems.append(f"{listing(alike, 10)} differ only in case or spacing: spell each level one way")
    if blanks:
        problems.append(f"{listing(blanks)} may stand for a missing value: fill it in, or drop those rows")
    if 2 * len(dates) > len(levels):
        problems.append(
            f"{listing(dates)} look like dates: for a trend make them numbers, else write C({name})"
        )
    if problems:
        text = f"Each value of the column {name!r} is read as a level of its own, but {'; '.join(problems)}."
        yield name, text


def of_codes(column: pd.Series) -> InputWarnings:
    """Warn of text that is read as numbers and gets a slope, though it looks like codes."""
    codes = pd.Series(column.unique()).astype(str).str.strip()
    if codes.str.isdigit().all() and len(codes) > 2:
        yield str(column.name), (
            f"Column {column.name!r} is text, such as {listing(codes, 3)}, and is read as numbers with one "
            f"slope. If those are codes, write C({column.name})."
        )  # fmt: skip


def of_temperatures(values: pd.Series, is_a_column: bool) -> InputWarnings:
    """Warn of temperatures that `arrhenius` takes as °C, but that look like kelvin or Fahrenheit.

    A column's name counts as a sign only if nothing was done to its values, which `is_a_column` says.
    """
    name = str(getattr(values, "name", "temp"))
    degrees = np.asarray(values, dtype=float)
    words = set(words_in(name)) if is_a_column else set()
    # Whole degrees Celsius end in .15 once converted to kelvin. A unit in the name overrides this guess.
    guess = "K" if degrees.min() >= _FREEZING or np.allclose(degrees % 1, 0.15) else "C"
    unit = next((scale for scale, names in _SCALES.items() if words & names), guess)
    if unit != "C":
        yield name, (
            f"arrhenius() reads {name!r} as °C, from {degrees.min():g} to {degrees.max():g}, but it looks "
            f"like {'kelvin' if unit == 'K' else 'Fahrenheit'}. Give the unit, as in arrhenius({name}, "
            f"unit={unit!r})."
        )  # fmt: skip
