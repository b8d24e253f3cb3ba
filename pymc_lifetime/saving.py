"""Fits in netCDF files. docs/saving.md describes the format.

A file holds numbers and one JSON text, and nothing in it is ever executed. Whatever changes the
layout raises FORMAT_VERSION, and must go on reading every earlier version.
"""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import json
import os
import secrets
import shutil
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ._version import __version__
from .bayes.result import Sample
from .data.design import Source
from .data.formula import KNOWN
from .data.observations import Observations
from .data.stretches import Stretches
from .data.table import DURATION_UNIT
from .errors import DataError, FileFormatError, warn
from .families import AnyFamily, CustomBaseline, CustomSeries, Family, System
from .families import family as find_family
from .families.arrays import NumPy
from .likelihood.specification import Options, Specification
from .mle import Estimate
from .priors.densities import Prior
from .priors.given import Priors

FORMAT, FORMAT_VERSION = "pymc_lifetime", 4
_OBSERVATIONS = ("lower", "upper", "entry", "weight")
_OPTIONAL = ("cause", "limit")
_ESTIMATE = ("stack", "undetermined", "modes", "ridges", "runs")
_ARVIZ = "/arviz/"

Arrays = dict[str, np.ndarray]
#: The user's own families, which no file can hold.
Own = AnyFamily | Mapping[str, Family] | None


class Contents(NamedTuple):
    """A fit as it is stored. `groups` are those that were added to a posterior's ArviZ object."""

    spec: Specification
    priors: Priors
    result: Estimate | Sample
    groups: dict[str, xr.Dataset]


def write(path: str | os.PathLike, fit: Contents) -> None:
    """Write to a temporary file and rename it, so that a failure leaves an old file whole."""
    arrays: Arrays = {}
    description = {
        "written_by": __version__,
        "model": _describe_model(fit.spec, arrays),
        "priors": _describe_priors(fit.priors),
        "fit": _describe_result(fit.result, arrays),
    }
    text = json.dumps(description, default=lambda value: value.item())
    variables = {
        name: ([f"{name}_{k}" for k in range(values.ndim)], values) for name, values in arrays.items()
    }
    attrs = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "description": text,
        "checksum": _checksum(text, arrays),
    }
    groups = {"/": xr.Dataset(variables, attrs=attrs)}
    groups |= {_ARVIZ + name: group for name, group in fit.groups.items()}
    target = Path(os.path.realpath(Path(path).expanduser()))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {str(target.parent)!r} to save into.")
    temporary = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        xr.DataTree.from_dict(groups).to_netcdf(temporary, engine="h5netcdf")
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


def read(path: str | os.PathLike, family: Own) -> Contents:
    path = Path(path).expanduser()
    path.open("rb").close()  # a missing or unreadable file raises its usual error
    damaged = f"{str(path)!r} is not a fit saved by pymc_lifetime, or it is truncated or damaged"
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_times=False, phony_dims="access") as tree:
            attrs = dict(tree.attrs)
            ours = attrs.get("format") == FORMAT
            groups = {node.path: node.to_dataset(inherit=False).load() for node in tree.subtree if ours}
    except Exception as error:  # HDF5 reports damage under many types
        raise FileFormatError(f"{damaged}: {error}") from error
    if not ours or not isinstance(attrs.get("format_version"), int | np.integer):
        raise FileFormatError(f"{damaged}: it has no format mark.")
    if attrs["format_version"] > FORMAT_VERSION:
        raise FileFormatError(
            f"{str(path)!r} has format version {attrs['format_version']}, which is newer than the "
            f"version {FORMAT_VERSION} that this release reads. Upgrade pymc_lifetime."
        )
    arrays = {str(name): variable.to_numpy() for name, variable in groups["/"].data_vars.items()}
    if attrs.get("checksum") != _checksum(str(attrs.get("description")), arrays):
        raise FileFormatError(f"{damaged}: its checksum does not match.")
    try:
        stored = json.loads(attrs["description"])
        if attrs["format_version"] == 1:
            stored["priors"] = {"given": stored["model"]["options"].pop("priors"), "at": None, "edition": 1}
        added = {
            name.removeprefix(_ARVIZ): group for name, group in groups.items() if name.startswith(_ARVIZ)
        }
        spec = _read_model(stored["model"], arrays, family)
        return Contents(spec, _read_priors(stored["priors"]), _read_result(stored["fit"], arrays), added)
    except (KeyError, IndexError, TypeError, json.JSONDecodeError) as error:
        raise FileFormatError(f"{damaged}: {error!r}") from error


def _checksum(text: str, arrays: Arrays) -> str:
    digest = hashlib.sha256(text.encode())
    for name in sorted(arrays):
        values = arrays[name].astype("<f8")
        digest.update(np.where(np.isnan(values), -1.0, values).astype("<f8").tobytes())
    return digest.hexdigest()


def _signature(family: Family) -> list[float]:
    """A few values by which to recognise a family that is not built in."""
    law = family.law(NumPy, dict.fromkeys(family.parameters, np.float64(0.3)))
    return np.asarray(law.logpdf(np.array([-1.0, -0.1, 0.5]))).tolist()


def _design_sums(spec: Specification) -> np.ndarray:
    """Two weighted sums of each term, by which to tell that it has been rebuilt as it was."""
    probes = np.stack([np.ones(len(spec.weight)), np.linspace(0, 1, len(spec.weight))], axis=1)
    return np.vstack(
        [np.empty((0, 2)), *(abs(design.matrix).total(probes) for design in spec.structure.designs)]
    )


def _describe_model(spec: Specification, arrays: Arrays) -> dict[str, Any]:
    structure, family, options = spec.structure, spec.family, spec.options
    if unknown := [name for design in structure.designs for name in design.unknown]:
        raise ValueError(
            f"This fit cannot be saved: its formula uses {', '.join(unknown)}, and loading runs no code "
            f"but known transforms. Compute that term as a column first. Known: {', '.join(sorted(KNOWN))}."
        )
    arrays |= {name: getattr(spec.observations, name) for name in _OBSERVATIONS}
    arrays["design_sums"] = _design_sums(spec)
    sources = {design.text: design.covariates for design in structure.designs}
    sources |= {f"| {grouping.name}": grouping.covariates for grouping in structure.groupings}
    columns: list[dict[str, Any]] = []
    for source, covariates in sources.items():
        for name, column in covariates.items():
            levels = column.cat.categories.tolist() if column.dtype == "category" else None
            arrays[f"column{len(columns)}"] = (column if levels is None else column.cat.codes).to_numpy()
            columns.append({"source": source, "name": name, "levels": levels})
    plain = {field.name: getattr(options, field.name) for field in dataclasses.fields(options)}
    parts = {part.name: _describe_family(part.family) for part in family.parts}
    plain["family"] = {"causes": parts} if family.causes else parts[""]
    arrays |= {name: values for name in _OPTIONAL if (values := getattr(spec.observations, name)) is not None}
    if spec.stretches:
        arrays |= {"unit": spec.stretches.unit, "start": spec.stretches.start}
    plain["fixed"] = {name: float(value) for name, value in options.fixed.items()}
    plain["bounds"] = {
        k: [None if end is None else float(end) for end in ends] for k, ends in options.bounds.items()
    }
    if isinstance(step := options.resolution, timedelta | np.timedelta64):
        plain["resolution"] = pd.Timedelta(step) / pd.Timedelta(1, DURATION_UNIT)
    elif not isinstance(step, str | int | float | np.number | None):
        plain["resolution"] = str(step)  # for the record: the windows are stored
    return {"options": plain, "unit": spec.observations.unit, "columns": columns, "names": structure.names}


def _describe_family(family: Family) -> dict[str, Any]:
    own = isinstance(family.baseline, CustomBaseline) or isinstance(family.series, CustomSeries)
    return {
        "name": family.name,
        "m": family.m,
        "cure": family.cure,
        "signature": _signature(family) if own else None,
    }


def _describe_priors(priors: Priors) -> dict[str, Any]:
    given = {name: [p.name, p.arguments, p.lower, p.upper] for name, p in priors.given.items()}
    at = priors.at and {
        str(k): v if isinstance(v, int | float | np.number) else str(v) for k, v in priors.at.items()
    }
    return {"given": given, "at": at, "edition": priors.edition}


def _read_priors(stored: dict[str, Any]) -> Priors:
    given = {
        k: Prior(p[0], None if p[1] is None else tuple(p[1]), *p[2:]) for k, p in stored["given"].items()
    }
    return Priors(given, stored["at"], stored["edition"])


def _read_family(stored: dict[str, Any], given: Own) -> AnyFamily:
    each = (
        {part.name: part.family for part in given.parts}
        if isinstance(given, Family | System)
        else given
        if isinstance(given, Mapping)
        else {"": given}
    )
    if "causes" in stored:
        return find_family({k: _read_part(v, each.get(k)) for k, v in stored["causes"].items()})
    return _read_part(stored, each.get(""))


def _read_part(stored: dict[str, Any], given: Family | None) -> Family:
    if given is None:
        if stored["signature"] is not None:
            raise ValueError(
                f"This fit is of your own family {stored['name']!r}. Pass it: lt.load(path, family=...)."
            )
        return find_family(stored["name"], stored["m"], cure=stored["cure"])
    family = find_family(given, cure=stored["cure"])
    same = (family.name, family.m, family.cure) == (stored["name"], stored["m"], stored["cure"])
    if not same or (
        stored["signature"]
        and not np.allclose(_signature(family), stored["signature"], rtol=1e-8, equal_nan=True)
    ):
        raise ValueError(
            f"The family {family} differs, in name or in its formulas, from the {stored['name']!r} "
            "that was fitted."
        )
    return family


def _read_model(stored: dict[str, Any], arrays: Arrays, family: Own) -> Specification:
    options: dict[str, Any] = dict(
        stored["options"], family=_read_family(stored["options"]["family"], family)
    )
    seen = Observations(
        **{name: arrays[name] for name in _OBSERVATIONS},
        unit=stored["unit"],
        causes=options["family"].causes,
        cause=arrays.get("cause"),
        limit=arrays.get("limit"),
    )
    tables: dict[str, dict[str, Any]] = {}
    for number, column in enumerate(stored["columns"]):
        values, levels = arrays[f"column{number}"], column["levels"]
        tables.setdefault(column["source"], {})[column["name"]] = (
            values if levels is None else pd.Categorical.from_codes(values, levels)
        )
    source = Source(
        pd.DataFrame(index=range(len(seen))), None, {k: pd.DataFrame(v) for k, v in tables.items()}
    )
    if "exp10" in str(options["formula"]) + str(options["formulas"]):
        with contextlib.suppress(DataError, FileFormatError):
            return _rebuilt(Options(**options), source, seen, stored["names"], arrays)
        source = dataclasses.replace(source, exp10=_tenth_power)
    spec = _rebuilt(Options(**options), source, seen, stored["names"], arrays)
    if source.exp10 is _tenth_power:
        warn(
            "This fit was made when exp10(x) in a formula computed x to the power 10, and it predicts as "
            "it was fitted. For 10 to the power x, build the Model anew and fit again."
        )
    return spec


def _tenth_power(x: pd.Series) -> np.ndarray:
    """What exp10 meant in format version 1."""
    return x**10


def _rebuilt(
    options: Options, source: Source, seen: Observations, names: list[str], arrays: Arrays
) -> Specification:
    stretches = Stretches(arrays["unit"], arrays["start"], seen.lower) if "unit" in arrays else None
    spec = Specification(options, source, seen, stretches)
    if spec.structure.names != names or not np.allclose(_design_sums(spec), arrays["design_sums"], rtol=1e-9):
        raise FileFormatError(
            "The installed formulaic encodes this fit's formula differently from the one that saved it, "
            "so predictions would be wrong. Install the formulaic version that the fit was made with."
        )
    return spec


def _describe_result(result: Estimate | Sample, arrays: Arrays) -> dict[str, object]:
    if isinstance(result, Estimate):
        arrays |= {name: getattr(result, name) for name in _ESTIMATE}
        plain = ("status", "message", "loglik", "rank", "iterations")
        return {"kind": "mle", **{name: getattr(result, name) for name in plain}}
    arrays |= {"coefficients": result.coefficients, "mass": result.mass, "mixing": result.mixing}
    arrays |= {f"statistic_{name}": values for name, values in result.statistics.items()}
    return {"kind": "posterior", "warnings": result.warnings, "statistics": list(result.statistics)}


def _read_result(stored: dict[str, Any], arrays: Arrays) -> Estimate | Sample:
    if stored.pop("kind") == "mle":
        stored |= {name: arrays[name] for name in _ESTIMATE}
        return Estimate(**stored)
    statistics = {name: arrays[f"statistic_{name}"] for name in stored["statistics"]}
    return Sample(arrays["coefficients"], statistics, arrays["mass"], arrays["mixing"], stored["warnings"])
