"""What the data can tell of several causes: which can swap names, and how unknown failures are shared out."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real

import numpy as np

from ..data.table import listing
from ..families.arrays import NumPy
from ..families.family import Part
from .blocks import pointwise
from .coordinates import Coordinates
from .specification import Specification

_ROWS = 200  # failures of unknown cause that stand for all
_VAGUE = 0.5  # a cause's share of them is open if its interval is this wide


def swappable(spec: Specification, priors: Mapping[str, object] | None = None) -> list[list[Part]]:
    """The sets of causes that nothing in the data or the model tells apart, each in the order named."""
    options, alike = spec.options, defaultdict(list)
    for k, part in enumerate(spec.family.parts):
        if spec.family.causes and not spec.observations.known_failures[k]:
            settings = spec.formulas, options.fixed, options.bounds, priors or {}
            alike[part.family, tuple(_spelt(part.own(each)) for each in settings)].append(part)
    return [parts for parts in alike.values() if len(parts) > 1 and spec.observations.unknown_failures]


def _spelt(setting: object) -> str:
    """The same for equal settings, be they lists or tuples, 20 or 20.0."""
    if isinstance(setting, Mapping):
        return _spelt(sorted(setting.items()))
    if isinstance(setting, list | tuple | np.ndarray):
        return repr([_spelt(each) for each in setting])
    return repr(float(setting) if isinstance(setting, Real) else setting)


def in_order(coordinates: Coordinates, z: np.ndarray) -> np.ndarray:
    """The same lifetimes, with the causes that can swap names ranked by `Coordinates.rank_of`."""
    found = z.copy()
    for parts in swappable(coordinates.spec):
        ranks = [coordinates.rank_of(part, list(z)) if coordinates.slots_of(part) else 0.0 for part in parts]
        for part, k in zip(parts, np.argsort(-np.array(ranks)), strict=True):
            found[coordinates.slots_of(part)] = z[coordinates.slots_of(parts[k])]
    return found


def causes_without_failures(spec: Specification) -> list[str]:
    seen = spec.observations
    if not spec.family.causes or seen.unknown_failures:
        return []
    spared = [name for name, count in zip(seen.causes, seen.known_failures, strict=True) if not count]
    return [
        f"No unit failed of the cause {listing(spared)}, so the data only bound its lifetime from below; "
        "leave it out of the model."
    ] * bool(spared)


@np.errstate(all="ignore")
def attributed(spec: Specification, coefficients: np.ndarray) -> np.ndarray:
    """(draw, cause): each cause's expected share in the failures whose cause is unknown."""
    seen = spec.observations
    weight = seen.informative_weight * seen.is_unknown
    order, steps = np.argsort(seen.upper), (np.arange(_ROWS) + 0.5) / _ROWS * weight.sum()
    rows = order[np.searchsorted(weight[order].cumsum(), steps)]

    def log_likelihood(cause: int) -> np.ndarray:
        told = replace(seen.take(rows), cause=np.full(len(rows), cause))
        return pointwise(
            spec.family, told, len(coefficients),
            lambda some: spec.structure.eta(NumPy, coefficients, spec.structure.rows[rows[some]]),
        )  # fmt: skip

    total = log_likelihood(-1)
    return np.transpose([np.exp(log_likelihood(k) - total).mean(axis=1) for k in range(len(seen.causes))])


def confusion(spec: Specification, least: np.ndarray, most: np.ndarray) -> str:
    """A warning or nothing, from the limits of `attributed`."""
    vague = np.flatnonzero(~(most - least < _VAGUE))
    if not len(vague):
        return ""
    names, k = [spec.family.causes[k] for k in vague], vague[0]
    return (
        f"The data cannot tell {listing(names)} from the other causes: {names[0]!r} may account for anything "
        f"from {least[k]:.0%} to {most[k]:.0%} of the failures whose cause is unknown. Trust the answers for "
        "the whole system only. To part them, record some causes, or state what you know in `priors=` or "
        "`bounds=`."
    )
