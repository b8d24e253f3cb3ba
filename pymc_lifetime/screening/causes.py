"""How `fit_families` treats a table that names the causes of failure."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from ..data.causes import causes_in, labels_in
from ..data.table import get_column
from ..families import AnyFamily, family


def column_of_causes(table: pd.DataFrame, name: str | None) -> pd.Series | None:
    """Give the column that `cause=` names, or None without that argument."""
    return None if name is None else get_column(table, name, "`cause`")


def is_one_system(families: object, column: pd.Series | None) -> bool:
    """Tell whether `families` is a dict by cause, as `Model` takes it, and not a dict of named candidates."""
    if column is None or not isinstance(families, Mapping):
        return False
    labels = {label.lower() for label in labels_in(column)}
    return any(str(key).lower() in labels for key in families)


def causes_to_fit(candidates: Iterable[str | AnyFamily | Mapping], column: pd.Series | None) -> list[str]:
    """List the causes that a single family is to serve: those of the first system, or else of the column."""
    if column is None:
        return []
    for given in candidates:
        if isinstance(given, Mapping):
            return [str(cause) for cause in given]
        if isinstance(given, AnyFamily) and given.causes:
            return list(given.causes)
    return causes_in(column)


def for_each_cause(candidate: AnyFamily, causes: Sequence[str]) -> AnyFamily:
    """Turn a single family into a system that has it for each cause. A system stays as it is."""
    if causes and not candidate.causes:
        return family(dict.fromkeys(causes, candidate))
    return candidate


def simplest_family(candidates: Iterable[AnyFamily], causes: Sequence[str]) -> AnyFamily:
    """Give the exponential family with which the table is read once for all candidates.

    Its causes are in the first candidate's order, so that the records suit that candidate as they are.
    """
    if not causes:
        return family("exponential")
    ordered = next((candidate.causes for candidate in candidates), causes)
    return family(dict.fromkeys(ordered, "exponential"))
