"""A model in a saved file: its options, its observations and its covariates."""

from __future__ import annotations

import contextlib
import dataclasses
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from ..data.causes import UNKNOWN
from ..data.design import Source
from ..data.formula import KNOWN
from ..data.layout import Records
from ..data.observations import Observations
from ..data.roles import ColumnNames
from ..data.time_units import DURATION_UNIT, counted_in
from ..errors import DataError, FileFormatError, warn
from ..regression.options import Options
from ..regression.specification import Specification
from .causes import Own, describe_family, read_family
from .episodes import describe_layout, with_layout
from .files import Arrays

#: The arrays of `Observations` that every file holds.
_OBSERVATIONS = ("lower", "upper", "entry", "weight")
#: The arrays that a file holds only if they differ from a default, each with its name in `Observations`
#: and that default.
_OPTIONAL = {"cause": ("cause", UNKNOWN), "limit": ("truncation", np.inf)}


def describe_model(spec: Specification, arrays: Arrays) -> dict[str, Any]:
    """The description of a model, whose arrays go into `arrays`."""
    if unknown := [name for design in spec.structure.designs for name in design.unknown]:
        raise ValueError(
            f"This fit cannot be saved: its formula uses {', '.join(unknown)}, and loading runs no code "
            f"but known transforms. Compute that term as a column first. Known: {', '.join(sorted(KNOWN))}."
        )
    arrays |= {name: getattr(spec.observations, name) for name in _OBSERVATIONS}
    arrays["design_sums"] = _design_sums(spec)
    columns = _describe_covariates(spec, arrays)
    for name, (attribute, default) in _OPTIONAL.items():
        values = getattr(spec.observations, attribute)
        if np.any(values != default):
            arrays[name] = values
    description = {
        "options": _describe_options(spec),
        "unit": spec.observations.unit,
        "columns": columns,
        "names": spec.structure.names,
    }
    return description | describe_layout(spec.records.layout, arrays)


def _describe_covariates(spec: Specification, arrays: Arrays) -> list[dict[str, Any]]:
    """The columns that each formula and grouping reads. A factor is stored as its levels and codes.

    The values are added to `arrays` as "column0", "column1" and so on. The result lists, in that order, each
    column's name, its levels, and its "source", which is the formula or the grouping that reads it.
    """
    structure = spec.structure
    sources = {design.text: design.covariates for design in structure.designs}
    sources |= {f"| {grouping.name}": grouping.covariates for grouping in structure.groupings}
    columns: list[dict[str, Any]] = []
    for source, covariates in sources.items():
        for name, column in covariates.items():
            levels = column.cat.categories.tolist() if column.dtype == "category" else None
            arrays[f"column{len(columns)}"] = (column if levels is None else column.cat.codes).to_numpy()
            columns.append({"source": source, "name": name, "levels": levels})
    return columns


def _describe_options(spec: Specification) -> dict[str, Any]:
    """The arguments of `Model`, as values that JSON can hold."""
    options = spec.options
    plain = options.as_arguments()
    plain["family"] = describe_family(spec.family)
    plain["fixed"] = {name: float(value) for name, value in options.fixed.items()}
    plain["bounds"] = {
        name: [None if end is None else float(end) for end in ends] for name, ends in options.bounds.items()
    }
    resolution = options.columns.resolution
    if isinstance(resolution, timedelta | np.timedelta64):
        plain["resolution"] = counted_in(pd.Series([resolution]), spec.observations.unit or DURATION_UNIT)[0]
    elif not isinstance(resolution, str | int | float | np.number | None):
        plain["resolution"] = str(resolution)  # for the record: the windows are stored
    return plain


def _design_sums(spec: Specification) -> np.ndarray:
    """Two sums of the absolute values in each column of the design matrices, as a fingerprint.

    Loading builds the matrices anew from the formulas, and these sums show whether it got the same ones. The
    second sum weighs the rows by their position, so that it also notices values in other rows.
    """
    rows = len(spec.row_weights)
    probes = np.stack([np.ones(rows), np.linspace(0, 1, rows)], axis=1)
    sums = [abs(design.matrix).total(probes) for design in spec.structure.designs]
    # The empty block gives the result its two columns even if the model has no design matrix.
    return np.vstack([np.empty((0, 2)), *sums])


def read_model(stored: dict[str, Any], arrays: Arrays, family: Own) -> Specification:
    """Rebuild the model that `describe_model` stored. `family` supplies any custom families.

    In format version 1, exp10(x) in a formula meant x to the power 10. If a formula with exp10 does not give
    the stored terms, it is read in that way, with a warning.
    """
    arguments: dict[str, Any] = dict(stored["options"])
    arguments["family"] = read_family(arguments["family"], family)
    options = Options.from_arguments(**arguments)
    records = _read_records(stored, arrays, options.columns)
    source = _read_covariates(stored["columns"], arrays)
    if "exp10" not in options.formula + str(options.formulas):
        return _rebuilt(options, source, records, stored["names"], arrays)
    # The present meaning of exp10 is tried first. If that fails, the old meaning is tried below.
    with contextlib.suppress(DataError, FileFormatError):
        return _rebuilt(options, source, records, stored["names"], arrays)
    source = dataclasses.replace(source, exp10=_tenth_power)
    spec = _rebuilt(options, source, records, stored["names"], arrays)
    warn(
        "This fit was made when exp10(x) in a formula computed x to the power 10, and it predicts as "
        "it was fitted. For 10 to the power x, build the Model anew and fit again."
    )
    return spec


def _read_records(stored: dict[str, Any], arrays: Arrays, names: ColumnNames) -> Records:
    """The stored observations, with the layout of their table."""
    observations = Observations(
        **{name: arrays[name] for name in _OBSERVATIONS},
        unit=stored["unit"],
        causes=names.causes,
        **{attribute: arrays[name] for name, (attribute, _) in _OPTIONAL.items() if name in arrays},
    )
    return with_layout(observations, stored, arrays, names)


def _read_covariates(columns: list[dict[str, Any]], arrays: Arrays) -> Source:
    """The stored covariates, as a table for each formula and grouping."""
    by_source: dict[str, dict[str, Any]] = {}
    for number, column in enumerate(columns):
        values: Any = arrays[f"column{number}"]
        if column["levels"] is not None:
            values = pd.Categorical.from_codes(values, column["levels"])
        by_source.setdefault(column["source"], {})[column["name"]] = values
    tables = {source: pd.DataFrame(covariates) for source, covariates in by_source.items()}
    # With episodes, "unit" has an entry for each row of the table, and "lower" only one for each unit.
    rows = len(arrays.get("unit", arrays["lower"]))
    return Source(pd.DataFrame(index=range(rows)), None, tables)


def _tenth_power(x: pd.Series) -> np.ndarray:
    """What exp10 meant in format version 1."""
    return x**10


def _rebuilt(
    options: Options, source: Source, records: Records, names: list[str], arrays: Arrays
) -> Specification:
    """The model built anew from its formulas, which must give the terms that were saved."""
    spec = Specification.read(options, source, records)
    if spec.structure.names != names or not np.allclose(_design_sums(spec), arrays["design_sums"], rtol=1e-9):
        raise FileFormatError(
            "The installed formulaic encodes this fit's formula differently from the one that saved it, "
            "so predictions would be wrong. Install the formulaic version that the fit was made with."
        )
    return spec
