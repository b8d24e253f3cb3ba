"""A rough description of one component, from which a starting point is worked out."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

#: A modest share of the spread of log time: the start of a group's sd, and of the margin by which
#: lam clears the largest time where lifetimes end there.
MODEST = 0.3


class Guess(NamedTuple):
    """How a component is guessed to differ from the data as a whole.

    Attributes:
        shapes: Values for some of its shapes. The others start at their defaults.
        later: How far its centre lies above that of the data, in spreads of log time.
        wider: The log of the ratio of its spread to that of the data.
    """

    shapes: Mapping[str, float] = {}
    later: float = 0.0
    wider: float = 0.0
