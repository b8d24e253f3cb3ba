"""A whole fit in a saved file: its model, its priors, and its estimate or its draws."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._version import __version__
from ..bayes.result import Sample
from ..mle import Estimate
from ..predictions.drift import DriftOptions
from ..priors.densities import Prior
from ..priors.given import Priors
from ..regression.specification import Specification
from .causes import Own
from .files import Arrays, damaged, read_file, write_file
from .model import describe_model, read_model

#: The user's own families: for an average, by the name of the member.
OwnByMember = Own | Mapping[str, Own]
#: The arrays of an `Estimate`.
_ESTIMATE = ("stack", "undetermined", "modes", "ridges", "runs")


class Contents(NamedTuple):
    """A fit as it is stored. `groups` are those that were added to a posterior's ArviZ object."""

    spec: Specification
    priors: Priors
    result: Estimate | Sample
    groups: dict[str, xr.Dataset]
    drift: DriftOptions | None = None


class AverageContents(NamedTuple):
    """An average as it is stored."""

    members: dict[str, Contents | AverageContents]
    weights: list[float]


class _Stored(NamedTuple):
    """A description for JSON, with the arrays and the ArviZ groups that belong to it."""

    description: dict[str, Any]
    arrays: Arrays
    groups: dict[str, xr.Dataset]


def write(path: str | os.PathLike, fit: Contents | AverageContents) -> None:
    """Save a fit."""
    description, arrays, groups = _store(fit)
    description = {"written_by": __version__, **description}
    text = json.dumps(description, default=lambda value: value.item())  # NumPy's scalars
    write_file(Path(path), text, arrays, groups)


def _store(fit: Contents | AverageContents) -> _Stored:
    if isinstance(fit, AverageContents):
        return _store_average(fit)
    arrays: Arrays = {}
    description = {
        "model": describe_model(fit.spec, arrays),
        "priors": _describe_priors(fit.priors),
        "fit": _describe_result(fit.result, arrays),
        "drift": fit.drift and asdict(fit.drift),
    }
    return _Stored(description, arrays, fit.groups)


def _store_average(fit: AverageContents) -> _Stored:
    """Each member is stored whole, with its number before the names of its arrays and groups."""
    whole = _Stored({"members": {}, "weights": fit.weights}, {}, {})
    for number, (name, member) in enumerate(fit.members.items()):
        description, arrays, groups = _store(member)
        whole.description["members"][name] = description
        whole.arrays.update({_prefix(number) + key: values for key, values in arrays.items()})
        whole.groups.update({_prefix(number) + key: group for key, group in groups.items()})
    return whole


def _prefix(number: int) -> str:
    return f"member{number}_"


def read(path: str | os.PathLike, family: OwnByMember) -> Contents | AverageContents:
    """Read a fit of any format version. `family` supplies the user's own families."""
    path = Path(path).expanduser()
    file = read_file(path)
    try:
        description = json.loads(file.description)
        # Version 1 keeps the priors among the model's options.
        if file.version == 1:
            given = description["model"]["options"].pop("priors")
            description["priors"] = {"given": given, "at": None, "edition": 1}
        return _restore(_Stored(description, file.arrays, file.groups), family)
    except (KeyError, IndexError, TypeError, json.JSONDecodeError) as error:
        raise damaged(path, repr(error)) from error


def _restore(stored: _Stored, family: Any) -> Contents | AverageContents:
    description, arrays, groups = stored
    if "members" in description:
        return _restore_average(stored, family)
    drift = description.get("drift")  # versions before 6 have none
    return Contents(
        read_model(description["model"], arrays, family),
        _read_priors(description["priors"]),
        _read_result(description["fit"], arrays),
        groups,
        drift and DriftOptions(**drift),
    )


def _restore_average(stored: _Stored, families: OwnByMember) -> AverageContents:
    if not isinstance(families, Mapping | None):
        raise ValueError(
            "This file holds an average, so give `family` as a dict by the names of its members."
        )

    def of_member(number: int, named: Mapping[str, Any]) -> dict[str, Any]:
        prefix = _prefix(number)
        return {key.removeprefix(prefix): value for key, value in named.items() if key.startswith(prefix)}

    members = {}
    for number, (name, description) in enumerate(stored.description["members"].items()):
        own = _Stored(description, of_member(number, stored.arrays), of_member(number, stored.groups))
        members[name] = _restore(own, (families or {}).get(name))
    return AverageContents(members, stored.description["weights"])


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
