"""Effects for groups that were not in the data."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from ..families.arrays import NumPy
from .structure import Rows, Structure

#: Standard normal values at which the survivors' density is looked for, and then the cells that it gets.
_SCOUTS, _CELLS = np.array([-6, -3, -1.5, 0, 1.5, 3, 4.5, 6, 8, 11, 15, 21, 30.0]), 32
_NEGLIGIBLE = 10.0  # this far below its top, a log density holds no mass


#: The trapezoid rule for a new group's effect, as a standard score. Gauss's is worse on steep curves.
_SCORES = np.linspace(-7, 7, 57)
_SCATTERED = 512  # nodes, where groups act on several parameters


def nodes(structure: Structure) -> tuple[np.ndarray, np.ndarray]:
    """Standard scores as (node, parameter with group effects), and the nodes' shares."""
    if (size := len({effect.parameter for effect in structure.effects})) == 1:
        return _SCORES[:, None], softmax(-0.5 * _SCORES**2)
    return normal_nodes(_SCATTERED, size), np.full(_SCATTERED, 1 / _SCATTERED)


@cache
def normal_nodes(count: int, size: int) -> np.ndarray:
    """Hammersley's points, which in one dimension are the midpoints of equal probability."""
    from scipy.stats import qmc  # slow to import

    others = qmc.Halton(size - 1, rng=0).random(count) if size > 1 else np.empty((count, 0))
    return ndtri(np.column_stack([(np.arange(count) + 0.5) / count, others]))


def _new_effects(structure: Structure, coefficients: np.ndarray, rows: Rows) -> dict[str, np.ndarray]:
    """By parameter: what `Structure.eta` draws for the new groups of each row, and its standard deviation."""
    found = {effect.parameter: np.zeros((2, len(coefficients), rows.count)) for effect in structure.effects}
    for effect in structure.effects:
        is_new = rows.codes[effect.grouping] >= len(effect.grouping.levels)
        term, (shift, sd) = rows.matrices[effect.design].line(effect.term) * is_new, found[effect.parameter]
        shift += effect.values(coefficients, rows) * term
        sd[:] = np.hypot(sd, np.exp(coefficients[:, [effect.sd]]) * term)
    return found


def eta_at_scores(
    structure: Structure, coefficients: np.ndarray, rows: Rows, scores: np.ndarray
) -> dict[str, np.ndarray]:
    """`Structure.eta`, with the new groups of each row at its line of standard scores."""
    eta, new = structure.eta(NumPy, coefficients, rows), _new_effects(structure, coefficients, rows)
    return eta | {
        name: eta[name] - shift + x * sd for (name, (shift, sd)), x in zip(new.items(), scores.T, strict=True)
    }


def eta_of_survivors(
    structure: Structure, coefficients: np.ndarray, rows: Rows, ages: np.ndarray
) -> dict[str, np.ndarray]:
    """`Structure.eta` for units that have reached these ages.

    Survivors come from the better groups. So a new group's effect moves from its quantile among all
    groups to the same quantile among survivors.
    """
    eta, new = structure.eta(NumPy, coefficients, rows), _new_effects(structure, coefficients, rows)
    if not (moved := (sum(sd for _, sd in new.values()) > 0) & (ages > 0)).any():
        return eta
    shifts, sds = np.stack([each[:, moved] for each in new.values()], axis=1)
    base = {name: np.broadcast_to(values, moved.shape)[moved] for name, values in eta.items()}
    log_age, family = np.broadcast_to(np.log(ages), moved.shape)[moved], structure.family

    def alive(*scores: np.ndarray) -> np.ndarray:
        at = base | {
            k: base[k] - shift + x * sd for k, shift, sd, x in zip(new, shifts, sds, scores, strict=True)
        }
        return np.asarray(family.law(NumPy, at).loose_logsf(log_age - family.log_scale(at)))

    p = ndtr(np.nan_to_num(shifts / sds)[sds.argmax(axis=0), np.arange(len(log_age))])
    scores = (
        [_quantile(lambda x: alive(x) - 0.5 * x * x, p)] if len(new) == 1 else _node_at(alive, p, structure)
    )
    for name, shift, sd, x in zip(new, shifts, sds, scores, strict=True):
        eta[name][moved] += sd * x - shift
    return eta


def _node_at(alive: Callable[..., np.ndarray], p: np.ndarray, structure: Structure) -> list[np.ndarray]:
    """In several dimensions, the node at which the survivors' shares have added up to p."""
    scores = nodes(structure)[0]
    shares = softmax(np.maximum(alive(*scores.T[..., None]), -1e300), axis=0)
    return list(scores[(shares.cumsum(axis=0)[:-1] < p).sum(axis=0)].T)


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
