"""The cause of each failure, from a column of labels."""

from __future__ import annotations

from collections.abc import Sequence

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
    return np.array([*(_number(label, causes) for label in labels), UNKNOWN])[codes]


def _number(label: object, causes: Sequence[str]) -> int:
    text = str(label).strip().removesuffix(".0")
    for names, word in ((causes, text), ([name.lower() for name in causes], text.lower())):
        if word in names:
            return names.index(word)
    return _RUNNING if text.lower() in {*CENSORED, "0"} else UNKNOWN if text.lower() in BLANKS else _ODD
