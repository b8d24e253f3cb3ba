"""Columns that can be read, but probably not as they were meant. Each check gives a warning's text."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping

import numpy as np
import pandas as pd

from ..errors import DataError, warn
from .status import is_truth_valued
from .table import listing, read_numbers

#: By column, what is doubted.
Doubts = Iterator[tuple[str, str]]

_CENSORING = re.compile(
    r"censor\w*|suspen\w+|running|surviv(ed|ors?|ing)|alive|living|working|unfailed|passed|runouts?|active|ok|cnsr"
)
_COUNTING = {
    "count",
    "counts",
    "qty",
    "quantity",
    "units",
    "weights",
    "freq",
    "frequency",
    "n",
    "number",
    "pcs",
}
_FILLERS = {"no", "num", "of", "in", "state", "total", "shipped", "sold"}
_PLACEHOLDERS = {"-", "--", "–", "—", "?", "??", "*", ".", "n/a", "n.a.", "#n/a", "nan", "null", "<na>"}
_DATE = re.compile(r"\d{1,4}([-/.])(\d{1,2}|[a-z]{3})\1\d{2,4}\b.*|(\d+ )?[a-z]{3,9}\.? (\d+, )?(19|20)\d\d")
_SCALES = {"C": {"c", "celsius", "degc"}, "K": {"k", "kelvin", "degk"}, "F": {"f", "fahrenheit", "degf"}}
_FREEZING = 273  # in kelvin; few tests in °C have every temperature above it


def words_in(name: object) -> list[str]:
    """The words of a column's name, however they are joined."""
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower())


def announce(doubts: Mapping[str, str], as_is: str | Collection[str] = ()) -> None:
    meant = {name.strip() for name in ([as_is] if isinstance(as_is, str) else as_is)}
    for name, text in doubts.items():
        if name.strip() not in meant:
            warn(f"{text} If it is meant as it stands, pass as_is=[{name!r}].")


def of_status(column: pd.Series) -> Doubts:
    words = words_in(column.name)
    is_negated = bool({"not", "non", "un"} & set(words))
    marks_survivors = any(map(_CENSORING.fullmatch, words)) or "in service" in " ".join(words)
    if (marks_survivors != is_negated) and is_truth_valued(column):
        yield str(column.name), (
            f"Column {column.name!r} is read as true for a failure. If it marks the censored units, as its "
            "name suggests, pass its negation instead."
        )  # fmt: skip


def of_counts(table: pd.DataFrame, used: Collection[str]) -> Doubts:
    """For a table whose rows are taken as one unit each."""
    for name, column in table.items():
        words = set(words_in(name))
        is_spare = str(name).strip() not in {other.strip() for other in used}
        if is_spare and words & _COUNTING and words <= _COUNTING | _FILLERS:
            counts = _numbers(column)
            is_serial = len(counts) > 2 and np.all(np.diff(counts) == 1)
            if (
                np.all((counts >= 0) & (counts % 1 == 0))
                and not is_serial
                and not _is_expanded(table, counts)
            ):
                yield str(name), (
                    f"Each row is read as one unit, {len(table):,} in all, but the column {name!r} adds up "
                    f"to {counts.sum():,.0f}. If it counts units, pass weights={name!r}."
                )  # fmt: skip
                return


def _is_expanded(table: pd.DataFrame, counts: np.ndarray) -> bool:
    """Whether each row already appears as often as it counts."""
    sizes, rows = np.unique(counts, return_counts=True)
    if sizes[0] == 0 or np.any(rows % sizes) or sizes[-1] == 1:
        return bool(sizes[0] == sizes[-1] == 1)
    copies = pd.Series(pd.util.hash_pandas_object(table.astype(str), index=False).to_numpy())
    return not np.any(copies.map(copies.value_counts()) % counts)


def of_windows(table: pd.DataFrame, times: np.ndarray) -> Doubts:
    """For a table whose failures are taken as exact."""
    if "upper" in table and np.any(np.isfinite(ends := _numbers(table["upper"])) & (ends > times)):
        yield (
            "upper",
            "The column 'upper' is not used. If it ends the windows of failures, pass upper='upper'.",
        )


def _numbers(column: pd.Series) -> np.ndarray:
    try:
        return read_numbers(column)
    except DataError:
        return np.full(len(column), np.nan)


def of_levels(name: str, levels: list, is_declared: bool) -> Doubts:
    """`is_declared` says that the formula asks for a factor or for groups."""
    plain = {level: " ".join(level.casefold().split()) for level in levels if isinstance(level, str)}
    spellings, problems = pd.Series(plain, dtype=object), []
    if alike := spellings.index[spellings.duplicated(keep=False)].tolist():
        problems.append(f"{listing(alike, 10)} differ only in case or spacing: spell each level one way")
    if blanks := [k for k, v in plain.items() if v in _PLACEHOLDERS and not (v == "-" and "+" in plain)]:
        problems.append(f"{listing(blanks)} may stand for a missing value: fill it in, or drop those rows")
    if not is_declared and 2 * len(dates := [k for k, v in plain.items() if _DATE.fullmatch(v)]) > len(
        levels
    ):
        problems.append(
            f"{listing(dates)} look like dates: for a trend make them numbers, else write C({name})"
        )
    if problems:
        yield (
            name,
            f"Each value of the column {name!r} is read as a level of its own, but {'; '.join(problems)}.",
        )


def of_codes(column: pd.Series) -> Doubts:
    """For text that is read as numbers, and gets a slope."""
    codes = pd.Series(column.unique()).astype(str).str.strip()
    if codes.str.isdigit().all() and len(codes) > 2:
        yield str(column.name), (
            f"Column {column.name!r} is text, such as {listing(codes, 3)}, and is read as numbers with one "
            f"slope. If those are codes, write C({column.name})."
        )  # fmt: skip


def of_temperatures(values: pd.Series, is_a_column: bool) -> Doubts:
    """For what `arrhenius` takes as °C. A column's name counts only if nothing was done to its values."""
    name, degrees = str(getattr(values, "name", "temp")), np.asarray(values, dtype=float)
    words = set(words_in(name)) if is_a_column else set()
    guess = "K" if degrees.min() >= _FREEZING or np.allclose(degrees % 1, 0.15) else "C"
    if (unit := next((unit for unit, names in _SCALES.items() if words & names), guess)) != "C":
        yield name, (
            f"arrhenius() reads {name!r} as °C, from {degrees.min():g} to {degrees.max():g}, but it looks "
            f"like {'kelvin' if unit == 'K' else 'Fahrenheit'}. Give the unit, as in arrhenius({name}, "
            f"unit={unit!r})."
        )  # fmt: skip


def of_short_histories(units: pd.Series, name: str) -> Doubts:
    """`name` is the column of ages up to which these units' conditions matter."""
    if len(units):
        text = (
            f"The last stretch of {listing(units)} in {units.name!r} is taken to go on up to {name!r}, "
            "though other units change before that age. If these would have changed too, the fit is wrong. "
            "Add their later stretches, and put the failure, as a window, in the last row."
        )
        yield name, text
