"""The causes of failure in a hand-written model: in its rows, in held-out rows and in the search."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from pytensor.graph.basic import Variable

from ..data.causes import UNKNOWN
from ..data.observations import Observations
from ..data.roles import ColumnNames
from ..families import AnyFamily
from .numbers import value_of
from .scanned import lifetime_terms
from .spelling import Spelling


def with_causes(observations: Observations, family: AnyFamily, numbers: np.ndarray) -> Observations:
    """The observations with the family's causes, and with each failure's number among them.

    `numbers` has each row's index in `family.causes`. A row that did not fail gets `UNKNOWN`.
    """
    if not family.causes:
        return observations
    cause = np.where(observations.failed, numbers.astype(int), UNKNOWN)
    return replace(observations, causes=family.causes, cause=cause)


def with_cause_column(
    names: ColumnNames, observations: Observations, variable: Variable, spelling: Spelling
) -> ColumnNames:
    """The names of held-out rows' columns, with a column of causes if any fitted failure has a known one.

    `variable` is the observed lifetime, whose tag keeps the name of a Series that was given as `cause`.
    """
    names = replace(names, causes=observations.causes)
    if not any(observations.known_failures):
        return names
    # Only a Series can lend its name, since a pm.Data holds numbers and not labels.
    series_name = getattr(variable.tag, "series_names", {}).get("cause")
    names = replace(names, cause=spelling.first_of("cause", series_name))
    # "event" is only the default name here, so the call need not have such a column.
    if names.event == "event" and "event" not in spelling.mentioned:
        return replace(names, event=None)  # the labels of the causes give the status
    return names


def unsearched_causes(log_density: Variable) -> list[str]:
    """The reason, if there is one, why a model's causes may give it modes that the survey misses."""
    if not _has_unknown_causes(log_density):
        return []
    return ["unknown causes can share the failures in several ways, which Model alone searches"]


def _has_unknown_causes(log_density: Variable) -> bool:
    """Whether some lifetime with competing causes in the graph has a failure whose cause is not given."""
    for family, given in lifetime_terms(log_density):
        if not family.causes:
            continue
        if "cause" not in given:
            return True
        # A lifetime with `cause` always has `upper` or `event`, which `number_causes` adds if need be.
        failed = given["upper"] < np.inf if "upper" in given else given["event"] > 0
        # An unknown cause has the number -1.
        if value_of(failed & (given["cause"] < 0)).any():
            return True
    return False
