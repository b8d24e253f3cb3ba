"""The cause of each failure, from a column of labels."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from .numerals import BLANKS
from .status import CENSORED
from .table import listing, refuse

#: In place of a cause's number: for a failure of unknown cause, and for a unit that has not failed.
UNKNOWN = -1
_RUNNING, _ODD = -2, -3


def read_causes(
    column: pd.Series, causes: Sequence[str], failed: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's number among the causes, and whether it failed. With `failed`, a cause may be blank."""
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
    return np.maximum(numbers, UNKNOWN), failed


def numbers_of(column: pd.Series, causes: Sequence[str]) -> np.ndarray:
    """Negative for a label that is no cause."""
    codes, labels = pd.factorize(column)
    texts = [str(label).strip().removesuffix(".0") for label in labels]
    running = {text.lower() for text in texts if text not in causes} & {*CENSORED, "0"}
    if len(running) > 1 or any(len(name) == 1 and name.isalpha() for name in causes):
        running = {word for word in running if len(word) > 1 or word == "0"}  # "C" may be a third cause
    return np.array([*(_number(text, causes, running) for text in texts), UNKNOWN])[codes]


def check_numbers(column: pd.Series, causes: Sequence[str], failed: np.ndarray | None) -> None:
    """For causes that are given by their numbers already."""
    remedy = f"Number the causes {listing(causes, 20)} from 0, and give -1 to survivors and unknown causes."
    refuse(column, ~column.isin(range(UNKNOWN, len(causes))).to_numpy(), "no number of a cause", remedy)
    if failed is not None:
        refuse(column, ~failed & (column.to_numpy() >= 0), "a cause for a unit that has not failed", remedy)


def _number(text: str, causes: Sequence[str], running: Collection[str]) -> int:
    if text in causes:
        return causes.index(text)
    word, names = text.lower(), [name.lower() for name in causes]
    if word in CENSORED and word in names and len(word) == 1:
        return _ODD
    return (
        names.index(word)
        if word in names
        else _RUNNING
        if word in running
        else UNKNOWN
        if word in BLANKS
        else _ODD
    )
