"""The effects of groups that were not in the data.

A row's new groups add a normal term to each parameter that has group effects. Its value in units of its
standard deviation is the row's *score* on that parameter.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import log_softmax, ndtr

from ..families.arrays import NumPy
from ..nodes import Nodes, normal_scores
from .encoded import EncodedRows
from .structure import Structure

#: The scores of the trapezoid rule, where groups act on one parameter. Gauss's rule is worse on steep curves.
_SCORES = np.linspace(-7, 7, 57)
_SCATTERED = 512  # nodes, where groups act on several parameters
#: Trial scores that locate the density of the score among survivors, which can lie far out at great ages.
_SCOUTS = np.array([-6, -3, -1.5, 0, 1.5, 3, 4.5, 6, 8, 11, 15, 21, 30.0])
_CELLS = 32  # into which the range of that density is then divided
_NEGLIGIBLE = 10.0  # this far below its top, a log density holds no mass


def nodes(structure: Structure) -> tuple[np.ndarray, Nodes]:
    """A quadrature rule for integrating over the standard normal scores of a new group.

    Returns the scores, as (node, parameter with group effects), and their weights. One parameter gets an even
    grid. Several get quasi-random points, since a grid would grow too large.
    """
    size = len({effect.parameter for effect in structure.effects})
    if size == 1:
        return _SCORES[:, None], Nodes(log_softmax(-0.5 * _SCORES**2))
    return normal_scores(_SCATTERED, size), Nodes.equal(_SCATTERED)


@dataclass(frozen=True)
class _NewTerm:
    """What a row's new groups add to one parameter, as (draw, row): the value that was drawn, and its sd."""

    drawn: np.ndarray
    sd: np.ndarray


def _new_terms(structure: Structure, coefficients: np.ndarray, rows: EncodedRows) -> dict[str, _NewTerm]:
    """For each parameter with group effects, what the rows' new groups contribute to `Structure.eta`.

    `Structure.eta` gives a new group a random effect. Callers subtract that draw, and put a chosen multiple
    of its standard deviation in its place. Both are 0 in a row whose groups were all fitted.
    """
    nothing = np.zeros((len(coefficients), rows.count))
    terms = {effect.parameter: _NewTerm(nothing, nothing) for effect in structure.effects}
    for effect in structure.effects:
        is_new = rows.codes[effect.grouping] >= len(effect.grouping.levels)
        multiplier = rows.matrices[effect.design].line(effect.term) * is_new
        # Several group terms on one parameter are independent, so their draws add, and so do their variances.
        earlier = terms[effect.parameter]
        terms[effect.parameter] = _NewTerm(
            drawn=earlier.drawn + effect.values(coefficients, rows) * multiplier,
            sd=np.hypot(earlier.sd, np.exp(coefficients[:, [effect.sd]]) * multiplier),
        )
    return terms


def _at_scores(
    eta: dict[str, np.ndarray], terms: dict[str, _NewTerm], scores: np.ndarray
) -> dict[str, np.ndarray]:
    """The links `eta`, with each new group's random draw replaced by score * standard deviation.

    The first axis of `scores` runs over the parameters in `terms`.
    """
    pairs = zip(terms.items(), scores, strict=True)
    return eta | {name: eta[name] - term.drawn + score * term.sd for (name, term), score in pairs}


def eta_at_scores(
    structure: Structure, coefficients: np.ndarray, rows: EncodedRows, scores: np.ndarray
) -> dict[str, np.ndarray]:
    """`Structure.eta`, with the effects of new groups set by `scores`, as (row, parameter), and not drawn."""
    eta = structure.eta(NumPy, coefficients, rows)
    return _at_scores(eta, _new_terms(structure, coefficients, rows), scores.T)


def eta_of_survivors(
    structure: Structure, coefficients: np.ndarray, rows: EncodedRows, ages: np.ndarray
) -> dict[str, np.ndarray]:
    """`Structure.eta` for units that have reached these ages.

    Survivors come from the better groups. So a new group's effect moves from its quantile among all
    groups to the same quantile among survivors.
    """
    eta = structure.eta(NumPy, coefficients, rows)
    terms = _new_terms(structure, coefficients, rows)
    # The (draw, row) pairs to adjust: those with a new group, and with some survival to learn from.
    needs_adjusting = (sum(term.sd for term in terms.values()) > 0) & (ages > 0)
    if not needs_adjusting.any():
        return eta

    def moving(values: np.ndarray) -> np.ndarray:
        """The values at the pairs to adjust, as one flat array of cases."""
        return np.broadcast_to(values, needs_adjusting.shape)[needs_adjusting]

    steady = {name: moving(link) for name, link in structure.steady_links(coefficients, rows, ages).items()}
    terms = {name: _NewTerm(moving(term.drawn), moving(term.sd)) for name, term in terms.items()}

    def log_survival(scores: np.ndarray) -> np.ndarray:
        """Each case's log probability of reaching its age, were its new group at these scores."""
        links = _at_scores(steady, terms, scores)
        z = np.log(moving(ages)) - structure.family.log_scale(links)
        return np.asarray(structure.family.law(NumPy, links).loose_logsf(z))

    scores = _scores_of_survivors(structure, log_survival, _drawn_quantile(terms))
    for (name, term), score in zip(terms.items(), scores, strict=True):
        eta[name][needs_adjusting] += score * term.sd - term.drawn
    return eta


def _drawn_quantile(terms: dict[str, _NewTerm]) -> np.ndarray:
    """For each case, the normal cdf of the score that was drawn for the term with the greatest sd.

    This uniform number picks the effect among survivors, so that no new random number is needed.
    """
    sds = np.array([term.sd for term in terms.values()])
    scores = np.nan_to_num(np.array([term.drawn for term in terms.values()]) / sds)
    return ndtr(np.take_along_axis(scores, sds.argmax(axis=0)[None], axis=0)[0])


def _scores_of_survivors(
    structure: Structure, log_survival: Callable[[np.ndarray], np.ndarray], p: np.ndarray
) -> np.ndarray:
    """The scores, as (parameter, case), at the quantile `p` of their distribution among survivors.

    That distribution is the standard normal times the chance of survival, whose log `log_survival(scores)`
    gives. A case is one row at one draw.
    """
    scores, prior = nodes(structure)
    # Several parameters have no quantile, so `p` picks one of the nodes, reweighted by survival.
    if scores.shape[1] > 1:
        return scores[prior.given(log_survival(scores.T[..., None])).pick(p)].T

    def log_density(score: np.ndarray) -> np.ndarray:
        return log_survival(score[None]) - 0.5 * score**2

    # For one parameter, cut the range that holds the mass into cells, and invert the cdf across them.
    first, last = _range_of_the_mass(log_density)
    width = (last - first) / _CELLS
    middles = first + width * (np.arange(_CELLS)[:, None] + 0.5)
    return (first + width * Nodes.equal(_CELLS).given(log_density(middles)).place_of(p))[None]


def _range_of_the_mass(log_density: Callable[[np.ndarray], np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest score between which each case's density holds nearly all its mass.

    Each density has one peak, and the cases are the last axis. The ends are the `_SCOUTS` just outside those
    at which the density is not negligible.
    """
    heights = np.nan_to_num(log_density(_SCOUTS[:, None]), nan=-np.inf, neginf=-np.inf)
    is_high = heights >= heights.max(axis=0) - _NEGLIGIBLE
    first = _SCOUTS[np.maximum(is_high.argmax(axis=0) - 1, 0)]
    last = _SCOUTS[::-1][np.maximum(is_high[::-1].argmax(axis=0) - 1, 0)]
    return first, last
