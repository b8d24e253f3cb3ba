"""What the data can tell of several causes: which can swap names, and how unknown failures are shared out."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real

import numpy as np

from ..data.causes import UNKNOWN
from ..data.observations import Observations
from ..data.table import listing
from ..families.family import Component
from ..likelihood.blocks import pointwise_of
from ..regression.specification import Specification
from .coordinates import Coordinates

_ROWS = 200  # failures of unknown cause that stand for all
_VAGUE = 0.5  # a cause's share of them is open if its interval is this wide


def is_only_guessed(spec: Specification, component: Component) -> bool:
    """Whether no failure is known to be of this cause, while some failures of unknown cause may be.

    Only the shape of the lifetimes then tells of the cause. It may swap names with another, or collapse on a
    single failure.
    """
    observations = spec.observations
    known = dict(zip(observations.causes, observations.known_failures, strict=True))
    return bool(observations.unknown_failures) and not known[component.name]


def swappable(spec: Specification, priors: Mapping[str, object] | None = None) -> list[list[Component]]:
    """The sets of causes whose names could be exchanged without changing the model, each in the order named.

    Such causes have no recorded failures, and the same family, formulas, fixed values, bounds and `priors`.
    Every mode then has mirror images (label switching), so fits keep these causes in a fixed order.
    """
    settings = spec.options.all_formulas, spec.options.fixed, spec.options.bounds, priors or {}
    alike = defaultdict(list)
    for component in spec.family.parts:
        if is_only_guessed(spec, component):
            own_settings = tuple(_spelt(component.own(setting)) for setting in settings)
            alike[component.family, own_settings].append(component)
    return [components for components in alike.values() if len(components) > 1]


def _spelt(setting: object) -> str:
    """A text by which settings can be compared: it is the same for a list and a tuple, or for 20 and 20.0."""
    if isinstance(setting, Mapping):
        return _spelt(sorted(setting.items()))
    if isinstance(setting, list | tuple | np.ndarray):
        return repr([_spelt(each) for each in setting])
    return repr(float(setting) if isinstance(setting, Real) else setting)


def in_order(coordinates: Coordinates, z: np.ndarray) -> np.ndarray:
    """The point `z` with its `swappable` causes exchanged so that `Coordinates.rank_of` decreases.

    The likelihood stays the same, and modes that differ only in the names of causes become one point.
    """
    ordered = z.copy()
    for components in swappable(coordinates.spec):
        slots = [coordinates.slots_of(component) for component in components]
        if not slots[0]:  # all their parameters are fixed
            continue
        ranks = np.array([coordinates.rank_of(component, list(z)) for component in components])
        for own_slots, source in zip(slots, np.argsort(-ranks), strict=True):
            ordered[own_slots] = z[slots[source]]
    return ordered


def causes_without_failures(spec: Specification) -> list[str]:
    """A sentence on the causes that are known never to have struck, if there are any."""
    observations = spec.observations
    counts = zip(observations.causes, observations.known_failures, strict=True)
    spared = [name for name, count in counts if not count]
    if not spared or observations.unknown_failures:
        return []
    return [
        f"No unit failed of the cause {listing(spared)}, so the data only bound its lifetime from below; "
        "leave it out of the model."
    ]


@np.errstate(all="ignore")
def attributed(spec: Specification, coefficients: np.ndarray) -> np.ndarray:
    """Each cause's expected share in the failures whose cause is unknown, as (draw, cause).

    `coefficients` is (draw, coefficient). Shares that vary widely among the draws show that the data cannot
    tell the causes apart; see `confusion`.
    """
    rows = _typical_unknown_failures(spec.observations)
    units = spec.structure.rows[rows]

    def log_likelihood(cause: int) -> np.ndarray:
        """The log-likelihood of the chosen failures, had all been recorded as due to this cause."""
        relabelled = replace(spec.observations.take(rows), cause=np.array(cause))
        return pointwise_of(
            relabelled, len(coefficients), lambda some: spec.structure.distribution(coefficients, units[some])
        )

    of_any_cause = log_likelihood(UNKNOWN)
    numbers = range(len(spec.family.causes))
    # The ratio of the two likelihoods is the probability of the cause, given the failure.
    return np.transpose([np.exp(log_likelihood(cause) - of_any_cause).mean(axis=1) for cause in numbers])


def _typical_unknown_failures(observations: Observations) -> np.ndarray:
    """The rows of `_ROWS` failures of unknown cause, at even steps through all of those by age.

    The steps are even in weight, so a row may repeat, and a plain mean over the result stands for the
    weighted mean over all such failures at a fixed cost.
    """
    weight = observations.informative_weight * observations.is_unknown
    by_age = np.argsort(observations.upper)
    steps = (np.arange(_ROWS) + 0.5) / _ROWS * weight.sum()
    return by_age[np.searchsorted(weight[by_age].cumsum(), steps)]


def confusion(spec: Specification, least: np.ndarray, most: np.ndarray) -> str:
    """A warning that the data cannot tell causes apart, or "" if they can.

    `least` and `most` hold, for each cause, the ends of an interval for its share in the failures of unknown
    cause (see `attributed`).
    """
    # The negation makes an interval with a NaN end count as too wide.
    vague = np.flatnonzero(~(most - least < _VAGUE))
    if not len(vague):
        return ""
    names = [spec.family.causes[cause] for cause in vague]
    first = vague[0]
    return (
        f"The data cannot tell {listing(names)} from the other causes: {names[0]!r} may account for anything "
        f"from {least[first]:.0%} to {most[first]:.0%} of the failures whose cause is unknown. Trust the "
        "answers for the whole system only. To part them, record some causes, or state what you know in "
        "`priors=` or `bounds=`."
    )
