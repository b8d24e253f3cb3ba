"""The data that a user hands to a distribution, checked and turned into tensors."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pytensor import config
from pytensor.graph.basic import Variable

from ..data.input_warnings import of_status
from ..data.observations import read_observations
from ..data.status import read_status
from ..data.table import read_numbers
from ..errors import DataError, warn
from .episodes import EPISODES
from .graph import double, known, uncast

#: The keywords that hold ages.
_AGES = (EPISODES, "upper", "entry", "truncation")


def as_column(values: Any, name: str) -> pd.Series:
    """The values as a flat Series. A Series keeps its own name, so that messages use the user's word."""
    if isinstance(values, pd.Series):
        return values.rename(values.name if isinstance(values.name, str) else name)
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(float), np.nan)
    return pd.Series(np.ravel(values), name=name)


def as_tensor(values: Any, name: str) -> Variable:
    """The data given for the keyword `name`, as a float64 tensor. Any form of status becomes 0 and 1."""
    if name == "event":
        _warn_of_status(values)
    if isinstance(values, Variable):
        return double(values)
    column = as_column(values, name)
    numbers = read_status(column) if name == "event" else read_numbers(column)
    if name in _AGES:  # PyMC rounds the observed times like this, and equal ages must stay equal
        numbers = numbers.astype(config.floatX)
    tensor = double(numbers.reshape(np.shape(values)))
    tensor.name = str(column.name)  # new rows will have a column of this name
    return tensor


def _warn_of_status(event: Any) -> None:
    """Warn if `event` is a Series or `pm.Data` whose name, such as "censored", suggests the opposite."""
    values = known(event)
    if values is None:
        return
    if isinstance(event, Variable):
        # PyMC puts "name::" before the variables of a named model.
        name_in_its_model = (uncast(event).name or "event").rpartition("::")[2]
        column = as_column(values, name_in_its_model)
        remedy = "give it another name"
    else:
        column = as_column(values, "event")
        remedy = "pass its values alone, by .to_numpy()"
    for _, message in of_status(column):
        warn(f"{message} If it is meant as it stands, {remedy}.")


def check_rows(observed: Any, extras: Mapping[str, Any]) -> None:
    """Put the observed times and the `extras`, such as `event`, through the checks that `Model` makes.

    An argument that is computed in the graph has no values yet, and is left out. If that is so of the times
    or of the status, the rows cannot be read, and nothing is checked.
    """
    arguments = {"observed": observed, **extras}
    given = {name: known(values) for name, values in arguments.items() if values is not None}
    arrays = {name: values for name, values in given.items() if values is not None}
    computed = given.keys() - arrays.keys()
    if computed & {"observed", "event", "upper"}:
        return
    shape = np.shape(arrays["observed"])
    columns = {}
    for name, values in arrays.items():
        try:
            full = values if np.shape(values) == shape else np.broadcast_to(values, shape)
        except ValueError:
            raise DataError(f"`{name}` has shape {np.shape(values)}, but `observed` has {shape}.") from None
        columns[name] = as_column(full, name)
    read_observations(columns.pop("observed"), **columns)
