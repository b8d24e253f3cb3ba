"""Effects for groups that were not in the data."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr, softmax

from ..families.arrays import NumPy
from .structure import Rows, Structure

#: Standard normal values at which the survivors' density is looked for, and then the cells that it gets.
_SCOUTS, _CELLS = np.array([-6, -3, -1.5, 0, 1.5, 3, 4.5, 6, 8, 11, 15, 21, 30.0]), 32
_NEGLIGIBLE = 10.0  # this far below its top, a log density holds no mass


#: The trapezoid rule for a new group's effect, as a standard score. Gauss's is worse on steep curves.
SCORES = np.linspace(-7, 7, 57)


def _new_effects(structure: Structure, coefficients: np.ndarray, rows: Rows) -> np.ndarray:
    """What `Structure.eta` draws for the new groups of each row, and its variance."""
    found = np.zeros((2, len(coefficients), rows.count))
    for effect in structure.effects:
        is_new = rows.codes[effect.grouping] >= len(effect.grouping.levels)
        term = rows.matrices[effect.design][effect.term] * is_new
        found[0] += effect.values(coefficients, rows) * term
        found[1] += (np.exp(coefficients[:, [effect.sd]]) * term) ** 2
    return found


def eta_at_scores(
    structure: Structure, coefficients: np.ndarray, rows: Rows, scores: np.ndarray
) -> dict[str, np.ndarray]:
    """`Structure.eta`, with the new groups of each row so many standard deviations from the mean."""
    eta, (shift, variance) = (
        structure.eta(NumPy, coefficients, rows),
        _new_effects(structure, coefficients, rows),
    )
    return eta | {"lam": eta["lam"] - shift + scores * np.sqrt(variance)}


def eta_of_survivors(
    structure: Structure, coefficients: np.ndarray, rows: Rows, ages: np.ndarray
) -> dict[str, np.ndarray]:
    """`Structure.eta` for units that have reached these ages.

    Survivors come from the better groups. So a new group's effect moves from its quantile among all
    groups to the same quantile among survivors.
    """
    eta, (shift, variance) = (
        structure.eta(NumPy, coefficients, rows),
        _new_effects(structure, coefficients, rows),
    )
    moved = (variance > 0) & (ages > 0)
    if not moved.any():
        return eta
    sd, others = np.sqrt(variance[moved]), {k: np.broadcast_to(v, moved.shape)[moved] for k, v in eta.items()}
    law = structure.family.law(NumPy, others)
    z = np.broadcast_to(np.log(ages), moved.shape)[moved] - others["lam"] + shift[moved]
    standard = _quantile(lambda x: law.loose_logsf(z - sd * x) - 0.5 * x * x, ndtr(shift[moved] / sd))
    eta["lam"][moved] += sd * standard - shift[moved]
    return eta


def _quantile(log_density: Callable[[np.ndarray], np.ndarray], p: np.ndarray) -> np.ndarray:
    """The quantile p of each of many densities with one peak. They are the last axis."""
    scouted = np.nan_to_num(log_density(_SCOUTS[:, None]), nan=-np.inf, neginf=-np.inf)
    high = scouted >= scouted.max(axis=0) - _NEGLIGIBLE
    first = _SCOUTS[np.maximum(high.argmax(axis=0) - 1, 0)]
    last = _SCOUTS[::-1][np.maximum(high[::-1].argmax(axis=0) - 1, 0)]
    width = (last - first) / _CELLS
    mass = softmax(
        np.maximum(log_density(first + width * (np.arange(_CELLS)[:, None] + 0.5)), -1e300), axis=0
    )
    before = np.cumsum(mass, axis=0) - mass
    return first + width * np.nan_to_num((p - before) / mass).clip(0, 1).sum(axis=0)
