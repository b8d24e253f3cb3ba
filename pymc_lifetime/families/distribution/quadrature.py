"""Averages over a distribution, by the tanh-sinh rule on its quantile function.

Nodes are placed by the logs of both tails, so they reach probabilities like exp(-1e8), which a
moment near the edge of existence needs. SciPy's rules work on p itself, and stop at 1 - 1e-16.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...errors import warn
from .. import elementary as el
from ..arrays import Array, NumPy
from ..law import Law

#: A term of the sum, from z and the log of its weight.
Term = Callable[[Array, Array], Array]

_REACH, _COARSE, _HALVINGS = 20.0, 0.5, 8
_SETTLED = 1e-8  # each halving about doubles the digits, so the result is much better than this


def _tails(law: Law, z: Array) -> tuple[Array, Array]:
    if np.ndim(z) == 0 and np.isinf(z):  # keeps the nodes free of the shape of lam
        return (0.0, -np.inf) if z < 0 else (law.log_cured, law.log_failing)
    first, last = z == -np.inf, z == np.inf
    logsf = np.where(first, 0.0, np.where(last, law.log_cured, law.logsf(z)))
    return logsf, np.where(first, -np.inf, np.where(last, law.log_failing, law.logcdf(z)))


def average(
    law: Law, term: Term, ndim: int, low: Array = -np.inf, high: Array = np.inf, exists: Array = True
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

    def terms(t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        t = t.reshape(-1, *[1] * ndim)
        log_u, log_v = (-np.logaddexp(0, side * np.pi * np.sinh(t)) for side in (-1, 1))
        z = law.quantile(np.logaddexp(left, log_mass + log_v), np.logaddexp(failed, log_mass + log_u))
        log_weight = np.log(np.pi * np.cosh(t)) + log_u + log_v
        found = term(np.clip(z, low, high), log_weight)
        # A formula may overflow at a node of next to no weight.
        lost = ~np.isfinite(found) & (log_weight < -36)
        return np.where(counts & ~lost, found, 0.0), lost

    step, nodes = _COARSE, np.arange(-_REACH, _REACH + _COARSE, _COARSE)
    values, lost = terms(nodes)
    sizes = np.abs(values)
    # The sum is incomplete if its terms still matter where the nodes, or the formulas, give out.
    ends = np.concatenate([np.ones_like(lost[:1]), lost, np.ones_like(lost[:1])])
    cut_short = np.any((ends[:-2] | ends[2:]) & (sizes > 1e-6 * sizes.max(axis=0)))
    matters = np.flatnonzero((~(sizes <= 1e-18 * sizes.max(axis=0))).reshape(len(nodes), -1).any(axis=1))
    total, scale = step * values.sum(axis=0), step * sizes.sum(axis=0)
    if len(matters) == 0:
        return log_mass, total
    start, stop = nodes[max(matters[0] - 1, 0)], nodes[min(matters[-1] + 1, len(nodes) - 1)]
    for halving in range(_HALVINGS):
        step /= 2
        values, earlier = terms(np.arange(start + step, stop, 2 * step))[0], total
        total, scale = (total / 2 + step * values.sum(axis=0), scale / 2 + step * np.abs(values).sum(axis=0))
        error = np.where(np.isfinite(total) & (scale > 0), np.abs(total - earlier) / scale, 0.0).max()
        if halving and error < _SETTLED:
            break
    if error > 1e-4 or cut_short:
        warn("A quadrature did not settle, so its value is inexact: the integral diverges, or nearly does.")
    return log_mass, total


def log_distance(d: Array) -> Array:
    """log |exp(d) - 1|."""
    return np.maximum(d, 0) + np.log(-np.expm1(-np.abs(d)))


def head_index(law: Law) -> Array:
    """The power of x at which F starts, as far in as the formulas can be evaluated."""
    index: Array = np.inf
    for z in np.array([-30.0, -200.0, -1e4]):
        found = law.logpdf(z) - law.logcdf(z)
        index = np.where(np.isfinite(found), np.exp(found), index)
    return index
