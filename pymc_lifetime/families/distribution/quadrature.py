"""Averages over a distribution, by the tanh-sinh rule on its quantile function.

Nodes are placed by the logs of both tails, so they reach probabilities like exp(-1e8), which a
moment near the edge of existence needs. SciPy's rules work on p itself, and stop at 1 - 1e-16.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...errors import warn
from ...threads import pieces
from .. import elementary as el
from ..arrays import Array, Namespace, NumPy
from ..law import Law, Tail

#: A term of the sum, from z and the log of its weight.
Term = Callable[[Array, Array], Array]

_REACH, _COARSE, _HALVINGS = 20.0, 0.5, 8
_ALL = np.arange(-_REACH, _REACH + _COARSE, _COARSE)
#: Most sums have no terms that matter from here on, so a few nodes first look whether this one has.
_BODY = 3.5
_FIRST = _ALL[(np.abs(_ALL) <= _BODY) | np.isin(np.abs(_ALL), [4.5, 6, 9, 14, _REACH])]
_CELLS = 200_000  # terms that are worked on at once
_SETTLED = 1e-8  # each halving about doubles the digits, so the result is much better than this


@dataclass(frozen=True)
class Compilable:
    """A term as `formula(xp, z, log weight, *arguments)`. It goes with the quantile into one `Law.apply`."""

    formula: Callable[..., Array]
    arguments: tuple[Array, ...]


@dataclass(frozen=True)
class _AtNode:
    """With no formula, it gives z."""

    formula: Callable[..., Array] | None = None

    def __call__(self, law: Law, *arguments: Array) -> Array:
        xp, (log_u, log_v, log_mass, failed, left, low, high, *others) = law.xp, arguments
        z = law.quantile(el.logaddexp(xp, left, log_mass + log_v), el.logaddexp(xp, failed, log_mass + log_u))
        z = xp.where(z < low, low, xp.where(z > high, high, z))
        return self.formula(xp, z, *others) if self.formula else z


def _tails(law: Law, z: Array) -> tuple[Array, Array]:
    if np.ndim(z) == 0 and np.isinf(z):  # keeps the nodes free of the shape of lam
        return (0.0, -np.inf) if z < 0 else (law.log_cured, law.log_failing)
    return law.apply(Tail("logsf"), 0.0, z), law.apply(Tail("logcdf"), 0.0, z)


def average(
    law: Law,
    term: Term | Compilable,
    ndim: int,
    low: Array = -np.inf,
    high: Array = np.inf,
    exists: Array = True,
) -> tuple[Array, Array]:
    """The log-probability that z lies between `low` and `high`, and an average given that it does.

    Nodes run along a new first axis, before `ndim` others. Where `exists` is false the average is
    known to diverge, and its value is left to the caller.
    """
    (alive, failed), (left, gone) = _tails(law, low), _tails(law, high)
    early = gone < alive
    outer, inner = np.where(early, gone, alive), np.where(early, failed, left)
    log_mass = np.where(outer > inner, outer + el.log1mexp(NumPy, inner - outer), -np.inf)
    counts = np.logical_and(exists, log_mass > -np.inf)

    def term_at(log_u: np.ndarray, log_v: np.ndarray, log_weight: np.ndarray) -> np.ndarray:
        node = log_u, log_v, log_mass, failed, left, low, high
        if isinstance(term, Compilable):
            found = np.asarray(law.apply(_AtNode(term.formula), *node, log_weight, *term.arguments))
        else:
            found = np.asarray(term(law.apply(_AtNode(), *node), log_weight))
        return found if counts.all() else np.where(counts, found, 0.0)

    return log_mass, integral(term_at, ndim, log_mass.size)


def integral(term: Callable[..., Array], ndim: int, cells: int) -> np.ndarray:
    """Over 0 < u < 1. `term` takes the logs of u, 1 - u and the weight. It has `cells` values or more."""

    def terms(t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        t = t.reshape(-1, *[1] * ndim)
        log_u, log_v = (-np.logaddexp(0, side * np.pi * np.sinh(t)) for side in (-1, 1))
        log_weight = np.log(np.pi * np.cosh(t)) + log_u + log_v
        found = np.asarray(term(log_u, log_v, log_weight))
        lost = ~np.isfinite(found) & (
            log_weight < -36
        )  # a formula may overflow at a node of next to no weight
        return np.where(lost, 0.0, found) if lost.any() else found, lost

    return _refined(terms, cells)


def _refined(terms: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]], cells: int) -> np.ndarray:
    """`terms` gives the values at some nodes, and which of them were lost."""
    for nodes in (_FIRST, _ALL):
        parts = [terms(nodes[some]) for some in pieces(len(nodes), _CELLS // max(cells, 1))]
        values, lost = map(np.concatenate, zip(*parts, strict=True))
        sizes = np.abs(values)
        largest = sizes.max(axis=0)
        matters = nodes[~(sizes <= 1e-18 * largest).reshape(len(nodes), -1).all(axis=1)]
        if np.all(np.abs(matters) < _BODY):
            break
    # The sum is incomplete if its terms still matter where the nodes, or the formulas, give out.
    ends = np.concatenate([np.ones_like(lost[:1]), lost, np.ones_like(lost[:1])])
    cut_short = np.any((ends[:-2] | ends[2:]) & (sizes > 1e-6 * largest))
    step, total, scale = _COARSE, _COARSE * values.sum(axis=0), _COARSE * sizes.sum(axis=0)
    if len(matters) == 0:
        return total
    start, stop = max(matters[0] - step, -_REACH), min(matters[-1] + step, _REACH)
    for halving in range(_HALVINGS):
        step /= 2
        nodes, earlier, total, scale = np.arange(start + step, stop, 2 * step), total, total / 2, scale / 2
        for some in pieces(len(nodes), _CELLS // largest.size):
            values = terms(nodes[some])[0]
            total, scale = total + step * values.sum(axis=0), scale + step * np.abs(values).sum(axis=0)
        error = np.where(np.isfinite(total) & (scale > 0), np.abs(total - earlier) / scale, 0.0).max()
        if halving and error < _SETTLED:
            break
    if error > 1e-4 or cut_short:
        warn(
            "A quadrature did not settle, so its value is inexact: the integral diverges, or nearly does, or "
            "the hazard has sharp steps."
        )
    return total


def log_distance(xp: Namespace, d: Array) -> Array:
    """log |exp(d) - 1|."""
    return el.positive_part(xp, d) + xp.log(-xp.expm1(-el.magnitude(xp, d)))


def head_index(law: Law) -> Array:
    """The power of x at which F starts, as far in as the formulas can be evaluated."""
    index: Array = np.inf
    for z in np.array([-30.0, -200.0, -1e4]):
        found = law.logpdf(z) - law.logcdf(z)
        index = np.where(np.isfinite(found), np.exp(found), index)
    return index
