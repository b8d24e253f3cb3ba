"""The log-likelihood as a compiled function of the coordinates."""

from __future__ import annotations

from ..families.arrays import Array
from ..kernel import Function, Tape
from .centring import State
from .coordinates import Coordinates
from .rows import contribution


def log_likelihood(xp: Tape, coordinates: Coordinates, state: State) -> Array:
    total: Array = 0.0
    for columns, z, eta in coordinates.centring.rows(xp, state):
        law, kind = coordinates.spec.family.law(xp, eta), columns.block.kind
        width, cause = (None if v is None else xp.column(v, columns) for v in (columns.width, columns.cause))
        terms = contribution(xp, law, kind, z, xp.column(columns.log_time, columns), width, cause)
        total = total + xp.sum(xp.column(columns.weight, columns) * terms)
    return total


def compile_likelihood(coordinates: Coordinates) -> Function:
    xp = Tape()
    state = coordinates.expand(xp, [xp.input(slot) for slot in range(len(coordinates.free))])
    return Function(xp, log_likelihood(xp, coordinates, state), coordinates.size)
