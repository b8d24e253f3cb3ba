"""The log-likelihood as a compiled function of the coordinates."""

from __future__ import annotations

from ..families.arrays import Array, Inputs
from ..kernel import Function, Tape, compile_sum
from .centring import State
from .coordinates import Coordinates
from .rows import contribution


def log_likelihood(xp: Inputs, coordinates: Coordinates, state: State) -> Array:
    total: Array = 0.0
    for columns, z, eta in coordinates.centring.rows(xp, state):
        law, kind = coordinates.spec.family.law(xp, eta), columns.block.kind
        cause = None if columns.cause is None else xp.column(columns.cause, columns)
        terms = contribution(xp, law, kind, z, *coordinates.centring.times(xp, state, columns), cause)
        total = total + xp.sum(xp.column(columns.weight, columns) * terms)
    return total


def compile_likelihood(coordinates: Coordinates) -> Function:
    xp = Tape()
    state = coordinates.expand(xp, [xp.input(slot) for slot in range(len(coordinates.free))])
    return compile_sum(xp, log_likelihood(xp, coordinates, state), coordinates.size)
