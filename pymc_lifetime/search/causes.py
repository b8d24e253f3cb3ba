"""Further starts for a model of several causes, which can share out the failures in many ways."""

from __future__ import annotations

import itertools
import math

import numpy as np

from ..families.family import Component
from ..regression.specification import Specification
from .guess import Guess

_ORDERS = 6  # about this many orders of the causes are tried
#: How much later and how much wider the last cause is than the middle one, and how much wider all are.
_PATTERNS = ((0.5, -0.8, 0.0), (0.1, 1.0, -0.5), (1.0, 0.0, -0.7))


def guesses_for_unknown_causes(spec: Specification) -> list[dict[Component, Guess]]:
    """Guesses in which the causes take turns in various orders, and grow sharper or wider with age.

    None are needed if the cause of every failure is known.
    """
    if not spec.observations.unknown_failures:
        return []
    components = spec.family.parts
    # In each order, the first cause is placed at -1 and the last at 1.
    places = np.linspace(-1, 1, len(components))
    # There are k! orders of k causes, so only every `stride`-th is tried.
    stride = max(math.factorial(len(components)) // _ORDERS, 1)
    orders = itertools.islice(itertools.permutations(components), 0, None, stride)
    return [
        {
            component: Guess({}, later * place, widening * place + wider)
            for component, place in zip(order, places, strict=True)
        }
        for order in orders
        for later, widening, wider in _PATTERNS
    ]
