"""A whole fit in a saved file: its model, its priors, and its estimate or its draws."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._version import __version__
from ..bayes.result import Sample
from ..mle import Estimate
from ..priors.densities import Prior
from ..priors.given import Priors
from ..regression.specification import Specification
from .causes import Own
from .files import Arrays, damaged, read_file, write_file
from .model import describe_model, read_model

#: The arrays of an `Estimate`.
_ESTIMATE = ("stack", "undetermined", "modes", "ridges", "runs")


class Contents(NamedTuple):
    """A fit as it is stored. `groups` are those that were added to a posterior's ArviZ object."""

    spec: Specification
    priors: Priors
    result: Estimate | Sample
    groups: dict[str, xr.Dataset]


def write(path: str | os.PathLike, fit: Contents) -> None:
    """Save a fit."""
    arrays: Arrays = {}
    description = {
        "written_by": __version__,
        "model": describe_model(fit.spec, arrays),
        "priors": _describe_priors(fit.priors),
        "fit": _describe_result(fit.result, arrays),
    }
    text = json.dumps(description, default=lambda value: value.item())  # NumPy's scalars
    write_file(Path(path), text, arrays, fit.groups)


def read(path: str | os.PathLike, family: Own) -> Contents:
    """Read a fit of any format version. `family` supplies the user's own families."""
    path = Path(path).expanduser()
    file = read_file(path)
    try:
        stored = json.loads(file.description)
        # Version 1 keeps the priors among the model's options.
        if file.version == 1:
            stored["priors"] = {"given": stored["model"]["options"].pop("priors"), "at": None, "edition": 1}
        spec = read_model(stored["model"], file.arrays, family)
        priors = _read_priors(stored["priors"])
        return Contents(spec, priors, _read_result(stored["fit"], file.arrays), file.groups)
    except (KeyError, IndexError, TypeError, json.JSONDecodeError) as error:
        raise damaged(path, repr(error)) from error


def _describe_priors(priors: Priors) -> dict[str, Any]:
    """The priors that the user gave, the covariates at which they hold, and the edition of the defaults."""
    given = {
        name: [prior.name, prior.arguments, prior.lower, prior.upper] for name, prior in priors.given.items()
    }
    at = priors.at and {
        str(name): value if isinstance(value, int | float | np.number) else str(value)
        for name, value in priors.at.items()
    }
    return {"given": given, "at": at, "edition": priors.edition}


def _read_priors(stored: dict[str, Any]) -> Priors:
    """The priors of a description."""
    given = {}
    for name, entry in stored["given"].items():
        # An entry is the prior's name, its arguments and then any bounds. JSON has made the tuple a list.
        arguments = None if entry[1] is None else tuple(entry[1])
        bounds = entry[2:]
        given[name] = Prior(entry[0], arguments, *bounds)
    return Priors(given, stored["at"], stored["edition"])


def _describe_result(result: Estimate | Sample, arrays: Arrays) -> dict[str, object]:
    """The description of an estimate or of draws, whose arrays go into `arrays`."""
    if isinstance(result, Estimate):
        arrays |= {name: getattr(result, name) for name in _ESTIMATE}
        plain = ("status", "message", "loglik", "rank", "iterations")
        return {"kind": "mle", **{name: getattr(result, name) for name in plain}}
    arrays |= {"coefficients": result.coefficients, "mass": result.mass, "mixing": result.mixing}
    arrays |= {f"statistic_{name}": values for name, values in result.statistics.items()}
    return {"kind": "posterior", "warnings": result.warnings, "statistics": list(result.statistics)}


def _read_result(stored: dict[str, Any], arrays: Arrays) -> Estimate | Sample:
    """The estimate or the draws of a description.

    `stored` is used up: it loses its "kind", and for an estimate it gains the arrays.
    """
    if stored.pop("kind") == "mle":
        stored |= {name: arrays[name] for name in _ESTIMATE}
        return Estimate(**stored)
    statistics = {name: arrays[f"statistic_{name}"] for name in stored["statistics"]}
    return Sample(arrays["coefficients"], statistics, arrays["mass"], arrays["mixing"], stored["warnings"])
