"""Which rows are failures, from the ways that people write it down."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .table import listing, refuse

_TRUTH = ({"1", "1.0", "true", "t", "yes", "y"}, {"0", "0.0", "false", "f", "no", "n"})
_FAILED = "f fail failed failure failures broken returned event dead died death deceased"
_RUNNING = (
    "s c p censored suspended suspension running survived alive living pass passed ok working operating"
)
CENSORED = {*_RUNNING.split(), "still running", "in service", "not failed"}
_OUTCOME = set(_FAILED.split()), CENSORED


def read_status(column: pd.Series) -> np.ndarray:
    """True for a failure. All values must come from one vocabulary, and mean one thing in it."""
    codes, values = pd.factorize(column)
    words = [str(value).strip().lower() for value in values]
    blank = np.array([word == "" for word in words] + [True])
    refuse(column, blank[codes], "no status", "Mark each row as failed (1) or censored (0).")
    seen = set(words)
    # "F" is "false" beside "T", and "failure" beside "S"; alone it could be either.
    fitting = [pair for pair in (_TRUTH, _OUTCOME) if seen <= pair[0] | pair[1]]
    if fitting == [_TRUTH] and "f" in seen and not seen <= {"f", "t", "true", "false"}:
        fitting = []
    if len(fitting) != 1:
        known = set.union(*_TRUTH, *_OUTCOME) - {"f"}
        odd = np.array([word not in known for word in words])
        example = max(values) if seen == {"1", "2"} or seen == {"1.0", "2.0"} else "<failure code>"
        refuse(
            column,
            odd[codes] if odd.any() else np.ones(len(codes), dtype=bool),
            "a status that could mean failed or censored",
            f"The values seen are {listing(values, 10)}. Recode to 1 for a failure and 0 for a "
            f"censored unit, as in data[{column.name!r}] = data[{column.name!r}] == {example}.",
        )
    return np.array([word in fitting[0][0] for word in words], dtype=bool)[codes]


def is_truth_valued(column: pd.Series) -> bool:
    """Whether a status is yes or no, so that only the column's name says of what."""
    return {str(value).strip().lower() for value in column.unique()} <= set.union(*_TRUTH)
