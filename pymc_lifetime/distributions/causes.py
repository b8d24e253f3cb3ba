"""The keyword `cause` of the PyMC distributions, which travels through a graph as the causes' numbers."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from pytensor.graph.basic import Variable

from ..data.causes import check_numbers, read_causes
from ..data.status import read_status
from ..data.table import read_numbers
from ..families import family as find_family
from .arguments import as_column
from .graph import is_at_most, known

_CAUSE_NUMBERS = (
    "As pm.Data, `cause` holds numbers, from 0 and -1 for none, beside `event` or `upper`. "
    "The same holds for numbers that are given to `.dist`."
)


def number_causes(family: Any, keywords: Mapping[str, Any], *, numbers_are_labels: bool) -> dict[str, Any]:
    """Check `cause`, and give the keywords to put in place of the user's if it holds labels.

    A graph holds only numbers, so each label becomes its index among the family's causes. Without `event` or
    `upper` the labels also tell which rows failed, and `event` is added. `numbers_are_labels` says whether an
    array of numbers holds labels too. A tensor always holds indices.
    """
    cause = keywords.get("cause")
    if cause is None:
        return {}
    causes = () if family is None else find_family(family).causes
    if not causes:
        raise TypeError("`cause` needs a dict of families, by cause.")
    failed = _known_status(keywords)
    status_arguments = [keywords[name] for name in ("event", "upper") if keywords.get(name) is not None]
    if not _holds_labels(cause, numbers_are_labels):
        # Indices cannot tell who failed, since -1 marks both a survivor and a failure of unknown cause.
        if not status_arguments:
            raise TypeError(_CAUSE_NUMBERS)
        if known(cause) is not None:
            check_numbers(as_column(known(cause), "cause"), causes, failed)
        return {}
    # Labels are turned into indices once, now, and would not follow a status that `pm.set_data` changes.
    if any(isinstance(values, Variable) for values in status_arguments):
        raise TypeError(_CAUSE_NUMBERS)
    numbers, has_failed = read_causes(as_column(cause, "cause"), causes, failed)
    numbered = {"cause": numbers.reshape(np.shape(cause))}
    if failed is None:
        numbered["event"] = has_failed.reshape(np.shape(cause))
    return numbered


def _holds_labels(cause: Any, numbers_are_labels: bool) -> bool:
    """Whether `cause` holds labels of causes, and not their indices. Words are always labels."""
    if isinstance(cause, Variable):
        return False
    return numbers_are_labels or np.asarray(cause).dtype.kind not in "iuf"


def _known_status(keywords: Mapping[str, Any]) -> np.ndarray | None:
    """Which rows failed, by `upper` or else by `event`. None if the values of neither are known."""
    failed = None
    if (event := known(keywords.get("event"))) is not None:
        failed = read_status(as_column(event, "event"))
    if (upper := known(keywords.get("upper"))) is not None:
        failed = read_numbers(as_column(upper, "upper")) < np.inf
    return failed


def refuse_left_censoring(records: Mapping[str, Variable], base: Variable, lower: Variable) -> None:
    """Refuse a lower bound of `pm.Censored`, whose cdf would drop the known causes of the rows below it.

    PyMC passes the variable itself, `base`, in place of a bound that is absent.
    """
    if "cause" in records and lower is not base and not is_at_most(lower, 0):
        raise TypeError(
            "A lower bound of pm.Censored cannot take a lifetime with `cause`. Give the left-censored rows "
            "as windows from 0, with `upper`."
        )
