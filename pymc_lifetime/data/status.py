"""Which rows are failures, from the ways that people write it down.

A status is written in one of two vocabularies: truth values, such as 1 and 0 or yes and no, or outcomes, such
as "failed" and "suspended". The states of a column are its distinct values, in lower case.
"""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from .numerals import BLANKS
from .table import listing, refuse, words_in

_TRUE = {"1", "true", "t", "yes", "y"}
_FALSE = {"0", "false", "f", "no", "n"}
_FAILED = {
    *("f", "fail", "failed", "failure", "failures", "broken", "returned", "event"),
    *("dead", "died", "death", "deceased"),
}
#: Words that say of a unit that it is censored, in whatever column they stand.
_PLAINLY_CENSORED = {
    *("censored", "right censored", "suspended", "suspension", "survived", "survivor", "surviving", "alive"),
    *("still running", "in service", "not failed", "unfailed", "no failure", "not returned", "unreturned"),
}
CENSORED = _PLAINLY_CENSORED | {
    *("s", "c", "p", "running", "living", "pass", "passed", "ok", "working", "operating", "operational"),
    *("active", "in use", "in field", "runout", "run out"),
}

#: Words in the name of a column that is true for the censored units, and of any other status column.
_CENSORING_NAME = re.compile(
    r"censor\w*|suspen\w+|running|surviv(ed|ors?|ing)|alive|living|working|unfailed|passed|runouts?|active|ok|cnsr"
)
_STATUS_NAMES = {
    *("status", "event", "events", "fail", "failed", "failure", "broken", "returned", "observed", "outcome"),
    *("dead", "died", "death", "deceased", "cens", "delta", "fustat"),
}
_NAME_FILLERS = {"is", "has", "unit", "vital", "final", "current", "code", "flag", "indicator", "type"}
_MOST_STATES = 12  # a column with more distinct values is no status


def _words(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Codes into the distinct values, each in one spelling. A missing value has the code -1."""
    codes, values = pd.factorize(column)
    texts = [str(value).lower().removesuffix(".0") for value in values]
    return codes, [" ".join(re.sub(r"(?<=[a-z])[-_]", " ", text).split()) for text in texts]


def read_status(column: pd.Series) -> np.ndarray:
    """Which rows are failures. All values must come from one vocabulary, and mean one thing in it."""
    codes, words = _words(column)
    # The code -1 of a missing cell picks the appended True.
    blank = np.array([word == "" for word in words] + [True])
    refuse(column, blank[codes], "no status", "Mark each row as failed (1) or censored (0).")
    vocabulary = set(words)
    # "F" is "false" beside "T", and "failure" beside "S"; alone it could be either.
    is_truth = vocabulary <= ({"f", "t", "true", "false"} if "f" in vocabulary else _TRUE | _FALSE)
    is_outcome = vocabulary <= _FAILED | CENSORED
    # The words fit neither vocabulary, or both.
    if is_truth == is_outcome:
        _refuse_status(column, codes, words)
    failure_words = _TRUE if is_truth else _FAILED
    return np.array([word in failure_words for word in words], dtype=bool)[codes]


def _refuse_status(column: pd.Series, codes: np.ndarray, words: list[str]) -> None:
    """Raise the error for a status that cannot be read, naming the unknown values if there are any."""
    values = pd.factorize(column)[1]
    known = (_TRUE | _FALSE | _FAILED | CENSORED) - {"f"}
    is_odd = np.array([word not in known for word in words])
    # In R's coding by 1 and 2, the 2 is the failure.
    example = max(values) if set(words) == {"1", "2"} else "<failure code>"
    refuse(
        column,
        is_odd[codes] if is_odd.any() else np.ones(len(codes), dtype=bool),
        "a status that could mean failed or censored",
        f"The values seen are {listing(values, 10)}. Recode to 1 for a failure and 0 for a "
        f"censored unit, as in data[{column.name!r}] = data[{column.name!r}] == {example}.",
    )


def is_truth_valued(column: pd.Series) -> bool:
    """Whether a column holds only truth values, so that only its name says whether true means failed."""
    return set(_words(column)[1]) <= _TRUE | _FALSE


def is_named_for_survivors(name: object) -> bool:
    """Whether a column of this name would be true for the censored units, as "suspended" would."""
    words = words_in(name)
    is_negated = bool({"not", "non", "un"} & set(words))
    names_censoring = any(map(_CENSORING_NAME.fullmatch, words)) or "in service" in " ".join(words)
    return names_censoring != is_negated


def states_in(column: pd.Series) -> set[str]:
    """The distinct lower-case values of a column, with "" for a blank.

    The set is empty if the column has too many values to be a status.
    """
    try:
        # The first rows rule out most columns, without a pass over a long table.
        if column.iloc[:1000].nunique() > _MOST_STATES:
            return set()
        codes, words = _words(column)
    except TypeError:  # its cells are lists or the like
        return set()
    states = {"" if word in BLANKS else word for word in words}
    if (codes < 0).any():
        states.add("")
    return states if len(states) <= _MOST_STATES else set()


def looks_like_a_status(column: pd.Series) -> bool:
    """Whether a column that nobody has named seems to say which units failed, by its values or its name.

    It serves to warn of a status that the user forgot to pass. The less the values say, the more the column's
    name must.
    """
    states = states_in(column) - {""}
    if not states:
        return False
    # Values such as "censored", or both "failed" and "ok", suffice under any name.
    has_both_outcomes = states & _FAILED and states & CENSORED and states <= _FAILED | CENSORED
    if states & _PLAINLY_CENSORED or has_both_outcomes:
        return True
    name = set(words_in(column.name))
    status_words = {word for word in name if word in _STATUS_NAMES or _CENSORING_NAME.fullmatch(word)}
    # The usual codes of a status need a word such as "event" somewhere in the name.
    if states <= _TRUE | _FALSE | _FAILED | CENSORED | {"2", "-1"}:
        return bool(status_words) or "in service" in " ".join(words_in(column.name))
    # Any other codes need a name that says nothing else, such as "status code".
    is_coded = len(states) <= 3 or all(map(str.isdigit, states)) or bool(states & (_FAILED | CENSORED))
    may_hold_codes = column.dtype.kind not in "fmM"
    return is_coded and may_hold_codes and bool(status_words) and name <= status_words | _NAME_FILLERS


def says_all_failed(column: pd.Series) -> bool:
    """Whether a status column marks no unit as censored.

    Leaving such a column unused does no harm, so it needs no warning.
    """
    states = states_in(column)
    if states <= _FAILED:
        return True
    if is_named_for_survivors(column.name):
        return states <= _FALSE | {""}
    # A single code in every row marks no unit as censored, unless that code itself means false or censored.
    is_one_code = len(states) == 1 and not states & (_FALSE | CENSORED)
    return states <= _TRUE or is_one_code


def contradictions(column: pd.Series, failed: np.ndarray) -> np.ndarray:
    """The rows in which a column that looks like a status disagrees with `failed`."""
    codes, words = _words(column)

    def holds(vocabulary: set[str]) -> np.ndarray:
        """Which rows hold one of these words. A missing cell, with the code -1, picks the appended False."""
        return np.array([word in vocabulary for word in words] + [False])[codes]

    states = states_in(column) - {""}
    # Words for outcomes tell their own meaning, but "f" among other codes might be "false" or "female".
    if states <= _FAILED | CENSORED or states & (_FAILED | CENSORED) - {"f"}:
        is_other = (codes >= 0) & ~holds(_FAILED | BLANKS)
        # Beside "Failed", a word such as "Scrapped" may well mark a unit that left service in working order.
        denies_failure = is_other if states & _FAILED else holds(CENSORED)
        return np.where(failed, denies_failure, holds(_FAILED))
    # Three or more unknown codes cannot be interpreted.
    if len(states) > 2:
        return np.zeros(len(column), dtype=bool)
    # Of two codes either may mean a failure, so the reading that agrees better is taken.
    is_first = holds({min(states)})
    is_filled = holds(states)
    return min((is_first == failed) & is_filled, (is_first != failed) & is_filled, key=np.sum)
