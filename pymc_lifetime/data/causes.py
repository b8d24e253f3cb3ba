"""The cause of each failure, from a column of labels.

Inside the library a cause is known by its number, which is its position in the model's `causes`.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from ..errors import DataError
from .input_warnings import InputWarnings
from .numerals import BLANKS
from .status import CENSORED
from .table import listing, refuse

#: In place of a cause's number: for a failure of unknown cause, and for a unit that has not failed.
UNKNOWN = -1
_RUNNING = -2  # a label that says that the unit has not failed
_ODD = -3  # a label that means nothing, or could mean two things
#: Labels that are taken as causes only if the user lists them, since they mostly mean that no cause is known.
_DOUBTFUL = {
    *(
        "withdrawn",
        "removed",
        "retired",
        "lost",
        "lost to follow-up",
        "dropout",
        "end of test",
        "end of study",
    ),
    *("unknown", "undetermined", "unclear", "missing", "masked", "?"),
}


def causes_of_rows(
    column: pd.Series | None, causes: Sequence[str], upper: np.ndarray, has_status: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The number of each row's cause, and the `upper` ends of the rows in the light of the labels.

    `upper` is the age by which each row had failed. A label such as "censored" marks a survivor, whose end
    becomes infinite. `has_status` says that another column has told the failures from the survivors already,
    so that the labels need only agree with it.
    """
    if column is None:
        return np.array(UNKNOWN), upper
    if not causes:
        raise DataError(
            '`cause` needs a family for each cause, as in {"surge": "weibull", "wear": "weibull"}.'
        )
    numbers, failed = read_causes(column, causes, upper < np.inf if has_status else None)
    return numbers, np.where(failed, upper, np.inf)


def of_unused_causes(
    table: pd.DataFrame, causes: Sequence[str], cause: str | None, used: Collection[str]
) -> InputWarnings:
    """Warn of a column "cause" that a model with several causes does not read."""
    if causes and cause is None and "cause" in table and "cause" not in used:
        yield (
            "cause",
            "The column 'cause' is not used, so every cause is taken as unknown. Pass cause='cause'.",
        )


def read_causes(
    column: pd.Series, causes: Sequence[str], failed: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """The number of each row's cause, and whether the row failed.

    `failed` is the status from another column, or None if the labels must tell it. Only with a status may a
    label be blank, since a blank could else be a survivor or a failure of unknown cause.
    """
    numbers = numbers_of(column, causes)
    remedy = (
        f"The causes are {listing(causes, 20)}; write 'censored' for a unit still running. Leave an unknown "
        "cause blank, and give the status in `event=`."
    )
    refuse(column, numbers == _ODD, "a label that is no cause of the model", remedy)
    if failed is None:
        refuse(column, numbers == UNKNOWN, "a blank, which could be a survivor or an unknown cause,", remedy)
        failed = numbers >= 0
    contradicts = np.where(failed, numbers == _RUNNING, numbers >= 0)
    refuse(column, contradicts, "a label that contradicts the status", "Only a failure has a cause.")
    # From here on `failed` tells the survivors, so their code becomes UNKNOWN too.
    return np.maximum(numbers, UNKNOWN), failed


def causes_in(column: pd.Series) -> list[str]:
    """The names of the causes that a column holds, for a caller who has not listed them.

    Blanks are left out, and so are the words for a unit that is still running, such as "censored" or "0".
    A doubtful word, such as "withdrawn", is refused.
    """
    labels = labels_in(column)
    is_doubtful = column.isin([label for label in column.unique() if str(label).strip().lower() in _DOUBTFUL])
    remedy = (
        "Write 'censored' for a unit that did not fail. Leave an unknown cause blank, and give the status in "
        "`event=`. If it is a cause, list a system that names it among the families."
    )
    refuse(column, is_doubtful.to_numpy(), "a label that may be no cause of failure", remedy)
    named = [label for label in labels if label.lower() not in {*CENSORED, *BLANKS, "0"}]
    if any(map(_is_a_letter, named)):  # "C" is a third cause beside "A" and "B"
        named = [label for label in labels if label in named or _is_a_letter(label)]
    if not named:
        raise DataError(f"The column {column.name!r} names no cause of failure. Leave `cause` out.")
    return named


def labels_in(column: pd.Series) -> list[str]:
    """The sorted labels of a column. Of those that differ only in case, the most frequent stands for all."""
    spellings: dict[str, str] = {}
    for label, count in column.value_counts().items():
        if count:  # a categorical column also lists its unused categories
            text = _spelling(label)
            spellings.setdefault(text.lower(), text)
    return sorted(spellings.values())


def _is_a_letter(label: str) -> bool:
    return len(label) == 1 and label.isalpha()


def _spelling(label: object) -> str:
    """A label as text, in which 1 and 1.0 are the same."""
    return str(label).strip().removesuffix(".0")


def numbers_of(column: pd.Series, causes: Sequence[str]) -> np.ndarray:
    """The number of each row's cause, or else the code UNKNOWN (a blank), _RUNNING or _ODD."""
    codes, labels = pd.factorize(column)
    texts = [_spelling(label) for label in labels]
    # The labels here that mean "still running". A single letter counts as one only if it is the sole such
    # label, and no cause is named by a letter.
    running = {text.lower() for text in texts if text not in causes} & {*CENSORED, "0"}
    if len(running) > 1 or any(map(_is_a_letter, causes)):
        running = {word for word in running if len(word) > 1 or word == "0"}  # "C" may be a third cause
    # factorize codes a missing cell as -1, which picks the appended UNKNOWN.
    return np.array([*(_number(text, causes, running) for text in texts), UNKNOWN])[codes]


def check_numbers(column: pd.Series, causes: Sequence[str], failed: np.ndarray | None) -> None:
    """Refuse causes, given by their numbers, that are out of range or belong to survivors."""
    remedy = f"Number the causes {listing(causes, 20)} from 0, and give -1 to survivors and unknown causes."
    refuse(column, ~column.isin(range(UNKNOWN, len(causes))).to_numpy(), "no number of a cause", remedy)
    if failed is not None:
        refuse(column, ~failed & (column.to_numpy() >= 0), "a cause for a unit that has not failed", remedy)


def _number(text: str, causes: Sequence[str], running: Collection[str]) -> int:
    """The number of the cause that a label names, in upper or lower case, or else a negative code.

    `running` holds the lower-case labels that stand for a unit which has not failed.
    """
    # An exact match wins, even over a word for a unit that is still running.
    if text in causes:
        return causes.index(text)
    word = text.lower()
    names = [name.lower() for name in causes]
    if word in names:
        could_mean_censored = word in CENSORED and len(word) == 1  # as "c" beside a cause "C"
        return _ODD if could_mean_censored else names.index(word)
    if word in running:
        return _RUNNING
    return UNKNOWN if word in BLANKS else _ODD


def count_by_cause(causes: Sequence[str], known: Sequence[float], unknown: float) -> list[str]:
    """The line of a display that counts the failures of each cause. Without causes there is no line."""
    if not causes:
        return []
    counts = ", ".join(f"{count:,.10g} {name}" for name, count in zip(causes, known, strict=True))
    return [f"Failures by cause: {counts}, {unknown:,.10g} unknown"]
