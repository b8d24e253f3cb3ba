"""The log-likelihood as a compiled function of the coordinates."""

from __future__ import annotations

import math

import numpy as np

from ..families.arrays import Array, Inputs
from ..kernel import Function, Tape, compile_sum
from ..likelihood.contribution import contribution
from .coordinates import Coordinates
from .state import State

#: A unit's log chance of being in the data is subtracted from its log-likelihood. Below this value the
#: difference would be mostly rounding error, which a search could climb, so the result is made NaN.
_CANCELS = -1e9


def log_likelihood(xp: Inputs, coordinates: Coordinates, state: State) -> Array:
    """The log-likelihood of all the fitted units at the coefficients in `state`, summed block by block."""
    total: Array = 0.0
    for columns in coordinates.rows.columns:
        law = coordinates.rows.law(xp, state, columns)
        log_time = xp.column(columns.log_time, columns)
        further = {name: xp.column(values, columns) for name, values in columns.further.items()}
        # Each row's law measures age relative to the row's own time, so it is evaluated at z = 0.
        terms = contribution(xp, law, columns.block.kind, np.float64(0), log_time, **further)
        if columns.block.is_condition:
            terms = xp.where(terms > _CANCELS, terms, math.nan)
        total = total + xp.sum(xp.column(columns.weight, columns) * terms)
    return total


def compile_likelihood(coordinates: Coordinates) -> Function:
    """The log-likelihood and its gradient in machine code."""
    xp = Tape()
    state = coordinates.expand(xp, [xp.input(slot) for slot in range(len(coordinates.free))])
    return compile_sum(xp, log_likelihood(xp, coordinates, state), coordinates.size)
