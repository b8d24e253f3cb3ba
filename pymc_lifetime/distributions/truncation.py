"""The keyword `truncation` of the PyMC distributions: the age by which a unit had to fail to be in the data.

A variable without the keyword has None for it, so that its graph holds nothing of this.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np
from pytensor.graph.basic import Variable

from ..errors import warn
from ..families.arrays import Array, Namespace
from .graph import Graph, evaluated


def truncation_of(xp: Namespace, given: Mapping[str, Array]) -> Array | None:
    """Each row's truncation age, with infinity for a blank."""
    if "truncation" not in given:
        return None
    return xp.where(given["truncation"] < np.inf, given["truncation"], np.inf)


def window_end(xp: Namespace, given: Mapping[str, Array], x: Array, truncation: Array | None) -> Array | None:
    """The age by which each row at `x` had failed, or None if the rows are not read as windows.

    A survivor in truncated data is a window too, since it must fail by the truncation age.
    """
    upper = given.get("upper")
    if truncation is None or (upper is None and "event" not in given):
        return upper
    if upper is None:
        upper = xp.where(given["event"] > 0, x, np.inf)
    return xp.where(upper < truncation, upper, truncation)


def rule_out_later(xp: Namespace, logp: Array, x: Array, truncation: Array | None) -> Array:
    """The log-probabilities, with minus infinity where `x` is beyond the truncation age."""
    return logp if truncation is None else xp.where(x > truncation, -np.inf, logp)


def truncated_end(end: Variable | None, given: Mapping[str, Variable]) -> Variable | None:
    """The earlier of a support's end and the truncation age. None stands for no end."""
    if "truncation" not in given:
        return end
    own_end = np.inf if end is None else end
    return Graph.where(given["truncation"] < own_end, given["truncation"], own_end)


def is_truncated_everywhere(given: Mapping[str, Variable]) -> bool:
    """Whether every row has a finite truncation age. A random one is taken to be finite."""
    if "truncation" not in given:
        return False
    ages = evaluated(given["truncation"])
    return ages is None or bool(np.all(ages < np.inf))


def warn_of_mixture_shares(extras: Collection[str]) -> None:
    """Warn that a mixture of truncated components has its shares among the units in the data."""
    if "entry" in extras:
        warn(
            "With `entry` or a lower bound in its components, the shares of pm.Mixture are those among the "
            "entrants, and not those among new units. For the latter, multiply each share by its "
            "component's survival to entry, and normalise them row by row."
        )
    if "truncation" in extras:
        warn(
            "With `truncation` in its components, the shares of pm.Mixture are those among the units that "
            "failed by the limit, and not those among new units. For the latter, multiply each share by its "
            "component's chance to be in the data, and normalise them row by row."
        )
