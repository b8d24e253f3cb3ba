"""The log-likelihood as a compiled function of the coordinates."""

from __future__ import annotations

import math

from ..families.arrays import Array, Inputs
from ..kernel import Function, Tape, compile_sum
from .centring import State
from .coordinates import Coordinates
from .rows import contribution

#: Below this log chance of being seen at all, taking it away leaves rounding error, and no likelihood.
_CANCELS = -1e9


def log_likelihood(xp: Inputs, coordinates: Coordinates, state: State) -> Array:
    total: Array = 0.0
    for columns, z, eta in coordinates.centring.rows(xp, state):
        law, kind = coordinates.spec.family.law(xp, eta), columns.block.kind
        cause = None if columns.cause is None else xp.column(columns.cause, columns)
        terms = contribution(xp, law, kind, z, *coordinates.centring.times(xp, state, columns), cause)
        if columns.block.weight[0] < 0:
            terms = xp.where(terms > _CANCELS, terms, math.nan)
        total = total + xp.sum(xp.column(columns.weight, columns) * terms)
    return total


def compile_likelihood(coordinates: Coordinates) -> Function:
    xp = Tape()
    state = coordinates.expand(xp, [xp.input(slot) for slot in range(len(coordinates.free))])
    return compile_sum(xp, log_likelihood(xp, coordinates, state), coordinates.size)
