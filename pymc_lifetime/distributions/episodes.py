"""Histories in the PyMC distributions, where `episodes` and each scale have one more axis than the rows.

An episode is a stretch of a unit's life under constant conditions. `episodes` holds the ages at which they
begin, and the scale has a value for each. A scale's "exposure" is the `Schedule` of those values, which sets
how fast the unit ages.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Variable

from ..errors import DataError
from ..families import AnyFamily, Distribution
from ..families.arrays import Array, Namespace, NumPy
from ..families.laws.exposure import Schedule, exposed
from ..families.laws.law import Law, Method, OfLaw
from ..likelihood.evaluator import fast_distribution
from .compiled import compiled
from .graph import Graph, double, evaluated

EPISODES = "episodes"


def stated_scales(family: AnyFamily, names: Collection[str]) -> dict[str, str]:
    """For the scale of each cause, the keyword among `names` that gave it, such as "lam" or "median"."""
    return {
        component.scale: component.scale if component.scale in names else component.key("median")
        for component in family.parts
    }


def by_episode(family: AnyFamily, names: Collection[str]) -> list[str]:
    """The inputs among `names` whose last axis runs over episodes: the scales, then `episodes` itself."""
    return [*stated_scales(family, names).values(), EPISODES] if EPISODES in names else []


def split_episodes(
    xp: Namespace, family: AnyFamily, given: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Schedule]]:
    """Split a lifetime's inputs into those of a unit under constant conditions, and the exposures.

    In the first result each scale has its value in the first episode. The second has a `Schedule` for each
    scale, and is empty without `episodes`.
    """
    steady = dict(given)
    if (starts := steady.pop(EPISODES, None)) is None:
        return steady, {}
    arrays = np if xp is NumPy else pt
    # An episode ends where the next begins, and the last never ends.
    ends = arrays.concatenate([starts[..., 1:], arrays.full_like(starts[..., :1], np.inf)], axis=-1)
    exposures = {}
    for scale, name in stated_scales(family, given).items():
        steady[name] = given[name][..., 0]
        exposures[scale] = Schedule(xp, starts, ends, given[name])
    return steady, exposures


def distribution_of(family: AnyFamily, stated: Mapping[str, np.ndarray]) -> Distribution:
    """The distribution for numeric inputs: parameters, or a median and a spread, and any `episodes`."""
    steady, exposures = split_episodes(NumPy, family, stated)
    return fast_distribution(family, family.links(NumPy, steady), exposures)


def with_episode_axis(family: AnyFamily, given: Mapping[str, Variable]) -> dict[str, Variable]:
    """Check `episodes`, and repeat along its last axis each scale that is the same in all episodes."""
    expanded = dict(given)
    if (starts := given.get(EPISODES)) is None:
        return expanded
    if not starts.ndim:
        raise DataError("`episodes` needs an axis of episodes, as in [0, 100, 250].")
    if (values := evaluated(starts)) is not None:
        _check_starts(values)
    count = None if values is None else values.shape[-1]
    for name in stated_scales(family, given).values():
        scale = pt.atleast_1d(given[name])
        if count and scale.type.shape[-1] not in (None, 1, count):
            raise DataError(
                f"With `episodes`, the last axis of {name} runs over the {count} episodes, but it has "
                f"{scale.type.shape[-1]} values. For one value for each unit, pass {name}[:, None]."
            )
        expanded[name] = scale + pt.zeros_like(starts) if scale.type.shape[-1] == 1 else scale
    return expanded


def are_in_order(starts: np.ndarray) -> np.ndarray:
    """For each unit, whether its episodes begin at 0 and go on in order along the last axis."""
    return (starts[..., 0] == 0) & np.all(starts[..., 1:] >= starts[..., :-1], axis=-1)


def _check_starts(starts: np.ndarray) -> None:
    """Refuse `episodes` unless each unit's ages begin at 0 and go on in order."""
    rows = starts.reshape(-1, starts.shape[-1])
    if len(bad := np.flatnonzero(~are_in_order(rows))):
        raise DataError(
            f"`episodes` holds the ages at which a unit's episodes begin, but in row {bad[0]} it has "
            f"{rows[bad[0]].tolist()}. Begin at 0, go on in order, and pad with infinity."
        )


def law_of(
    xp: Namespace, family: AnyFamily, eta: Mapping[str, Array], exposures: Mapping[str, Schedule]
) -> Law:
    """A family's law at the links `eta`, under the changing conditions in `exposures`, if any.

    With exposures the law is a PyTensor graph, since a kernel of one row cannot sum over episodes.
    """
    if not exposures:
        return family.law(xp, eta)
    by_cause = [exposures[scale] for scale in family.scales]
    return exposed(_with_compiled_causes(family, eta), by_cause, family.log_scale(eta))


def _with_compiled_causes(family: AnyFamily, eta: Mapping[str, Array]) -> Law:
    """A family's law in PyTensor, in which each cause's own formulas are single compiled operations.

    The wrapper for exposures sums over episodes in the graph, and reaches each cause's formulas through
    `Law.apply`, which calls the `evaluator` that is set here.
    """
    law = family.law(Graph, eta)
    # A single family's law is that of log(x / lam), so `lam` is no input of its formulas.
    links = {name: double(link) for name, link in eta.items() if name != "lam"}

    def evaluate(cause: int, formula: OfLaw, *arguments: Array) -> Array:
        """Apply `formula`, such as the log-survival, to the law of the cause with this index."""
        of_inputs = _OfCause(family, tuple(links), cause, formula)
        if formula == Method("quantile"):  # its search is a loop, which stays in the graph
            return formula(family.law(Graph, eta).components[cause], *arguments)
        return compiled(of_inputs, *links.values(), *map(double, arguments))

    for cause, component in enumerate(law.components):
        component.evaluator = partial(evaluate, cause)
    return law


@dataclass(frozen=True)
class _OfCause:
    """A formula of one cause's law, as a function of the links in `names` and of its own arguments."""

    family: AnyFamily
    names: tuple[str, ...]
    cause: int
    formula: OfLaw

    def __call__(self, xp: Namespace, *inputs: Array) -> Array:
        # The links come first among the inputs, and the formula's own arguments follow them.
        law = self.family.law(xp, dict(zip(self.names, inputs, strict=False)))
        return self.formula(law.components[self.cause], *inputs[len(self.names) :])
