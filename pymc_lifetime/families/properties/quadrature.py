"""Averages over a distribution, by the tanh-sinh rule on its quantile function.

Nodes are placed by the logs of both tails, so they reach probabilities like exp(-1e8), which a
moment near the edge of existence needs. SciPy's rules work on p itself, and stop at 1 - 1e-16.

The mean of a function of z is its integral over the probability u, at the quantile of u. The rule substitutes
logit(u) = pi sinh(t), and sums over equally spaced t, which are called nodes. A window is a range of z.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...errors import warn
from ...threads import pieces
from .. import elementary as el
from ..arrays import Array, Namespace, NumPy
from ..laws.law import Law, Tail

#: A term of the sum, from z and the log of its weight.
Term = Callable[[Array, Array], Array]

_REACH = 20.0  # the nodes of the rule lie within this distance of 0
_COARSE = 0.5  # the first step between nodes
_HALVINGS = 8  # the most times that the step is halved
_ALL = np.arange(-_REACH, _REACH + _COARSE, _COARSE)
#: Most sums have no terms that matter from here on, so a few nodes first look whether this one has.
_BODY = 3.5
_FIRST = _ALL[(np.abs(_ALL) <= _BODY) | np.isin(np.abs(_ALL), [4.5, 6, 9, 14, _REACH])]
_CELLS = 200_000  # terms that are worked on at once
_SETTLED = 1e-8  # each halving about doubles the digits, so the result is much better than this


@dataclass(frozen=True)
class Compilable:
    """A term for `average`, written as `formula(xp, z, log_weight, *arguments)` so that it can be compiled.

    `average` then computes the quantile and the term together in one `Law.apply`, which is faster for large
    arrays than a plain Python term.
    """

    formula: Callable[..., Array]
    arguments: tuple[Array, ...]


@dataclass(frozen=True)
class _AtNode:
    """A formula that finds the z of a node of the rule, and gives `formula` there, or else z itself.

    That z has the share u of the window's probability below it, and the share v = 1 - u above. The arguments
    are those that `average` packs: log u, log v, the window's log probability, log F at its lower end, log S
    at its upper end, the two ends, and then those of `formula`.
    """

    formula: Callable[..., Array] | None = None

    def __call__(self, law: Law, *arguments: Array) -> Array:
        xp = law.xp
        log_u, log_v, log_mass, logcdf_low, logsf_high, low, high, *others = arguments
        logsf = el.logaddexp(xp, logsf_high, log_mass + log_v)
        logcdf = el.logaddexp(xp, logcdf_low, log_mass + log_u)
        z = law.quantile(logsf, logcdf)
        # Rounding must not take z out of the window.
        z = xp.where(z < low, low, xp.where(z > high, high, z))
        return self.formula(xp, z, *others) if self.formula else z


def _tails(law: Law, z: Array) -> tuple[Array, Array]:
    """log S and log F at z."""
    # An open end gets its tails as constants, which add no axes. Units that differ in `lam` alone can then
    # share their nodes.
    if np.ndim(z) == 0 and np.isinf(z):
        return (0.0, -np.inf) if z < 0 else (law.log_cured, law.log_failing)
    return law.apply(Tail("logsf"), 0.0, z), law.apply(Tail("logcdf"), 0.0, z)


def average(
    law: Law,
    term: Term | Compilable,
    ndim: int,
    low: Array = -np.inf,
    high: Array = np.inf,
    exists: Array = True,
    kink: Array | None = None,
) -> tuple[Array, Array]:
    """The log-probability that z lies between `low` and `high`, and an average given that it does.

    Nodes run along a new first axis, before `ndim` others. Where `exists` is false the average is
    known to diverge, and its value is left to the caller.

    `term(z, log_weight)` gives the function to be averaged, already multiplied by the node's weight. Taking
    the weight as a log lets a huge value and a tiny weight meet without overflow.

    The rule converges slowly across a `kink`, by default the law's own, so the window is split there.
    """
    kink = law.kink if kink is None else kink
    if not np.any((low < kink) & (kink < high)):
        return _smooth_average(law, term, ndim, low, high, exists)
    middle = np.clip(kink, low, high)
    log_before, mean_before = _smooth_average(law, term, ndim, low, middle, exists)
    log_after, mean_after = _smooth_average(law, term, ndim, middle, high, exists)
    log_mass = np.logaddexp(log_before, log_after)

    def weighted(log_side: Array, mean: Array) -> np.ndarray:
        return np.where(log_side > -np.inf, np.exp(log_side - log_mass) * mean, 0.0)

    return log_mass, weighted(log_before, mean_before) + weighted(log_after, mean_after)


def _smooth_average(
    law: Law, term: Term | Compilable, ndim: int, low: Array, high: Array, exists: Array
) -> tuple[Array, Array]:
    """`average` over a window in which the law is smooth."""
    logsf_low, logcdf_low = _tails(law, low)
    logsf_high, logcdf_high = _tails(law, high)
    # Subtract in whichever tail is the smaller, since it holds the digits.
    early = logcdf_high < logsf_low
    outer = np.where(early, logcdf_high, logsf_low)
    inner = np.where(early, logcdf_low, logsf_high)
    log_mass = np.where(outer > inner, outer + el.log1mexp(NumPy, inner - outer), -np.inf)
    is_wanted = np.logical_and(exists, log_mass > -np.inf)

    def term_at(log_u: np.ndarray, log_v: np.ndarray, log_weight: np.ndarray) -> np.ndarray:
        node = log_u, log_v, log_mass, logcdf_low, logsf_high, low, high
        if isinstance(term, Compilable):
            values = np.asarray(law.apply(_AtNode(term.formula), *node, log_weight, *term.arguments))
        else:
            values = np.asarray(term(law.apply(_AtNode(), *node), log_weight))
        return values if is_wanted.all() else np.where(is_wanted, values, 0.0)

    return log_mass, integral(term_at, ndim, log_mass.size)


def integral(term: Callable[..., Array], ndim: int, cells: int) -> np.ndarray:
    """The integral over 0 < u < 1 of a `term` that takes the logs of u, 1 - u and the weight.

    The term has `ndim` axes beside that of the nodes, and at least `cells` values at each node.
    """

    def terms(t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The terms at the nodes t, and which of them overflowed and were set to 0."""
        t = t.reshape(-1, *[1] * ndim)
        log_u, log_v = (-np.logaddexp(0, side * np.pi * np.sinh(t)) for side in (-1, 1))
        log_weight = np.log(np.pi * np.cosh(t)) + log_u + log_v
        values = np.asarray(term(log_u, log_v, log_weight))
        # A formula may overflow at a node of next to no weight.
        # exp(-36) is about the precision of a double.
        lost = ~np.isfinite(values) & (log_weight < -36)
        return np.where(lost, 0.0, values) if lost.any() else values, lost

    return _refined(terms, cells)


def _refined(terms: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]], cells: int) -> np.ndarray:
    """The sum of the rule, with its step halved until it settles, over the nodes whose terms matter.

    `terms` gives the values at some nodes, and which of them were lost to overflow. `cells` is the number of
    values at each node, by which the work is cut into pieces. A sum that does not settle is returned all the
    same, with a warning.
    """
    # First find, at the coarse step, the nodes whose terms are not negligible beside the largest. All the far
    # nodes are tried only if those reach the edge of the body.
    for nodes in (_FIRST, _ALL):
        parts = [terms(nodes[some]) for some in pieces(len(nodes), _CELLS // max(cells, 1))]
        values, lost = map(np.concatenate, zip(*parts, strict=True))
        sizes = np.abs(values)
        largest = sizes.max(axis=0)
        nodes_that_matter = nodes[~(sizes <= 1e-18 * largest).reshape(len(nodes), -1).all(axis=1)]
        if np.all(np.abs(nodes_that_matter) < _BODY):
            break
    # The sum is incomplete if its terms still matter where the nodes, or the formulas, give out.
    # `gives_out` is `lost` with a true entry added at each end, so that its two slices mark each node's
    # neighbours.
    gives_out = np.concatenate([np.ones_like(lost[:1]), lost, np.ones_like(lost[:1])])
    cut_short = np.any((gives_out[:-2] | gives_out[2:]) & (sizes > 1e-6 * largest))
    # `scale` is the integral of the absolute value, against which the change in `total` is judged.
    step = _COARSE
    total = step * values.sum(axis=0)
    scale = step * sizes.sum(axis=0)
    if len(nodes_that_matter) == 0:
        return total
    start = max(nodes_that_matter[0] - step, -_REACH)
    stop = min(nodes_that_matter[-1] + step, _REACH)
    for halving in range(_HALVINGS):
        step /= 2
        nodes = np.arange(start + step, stop, 2 * step)  # halfway between those so far
        previous_total = total
        total = total / 2
        scale = scale / 2
        for some in pieces(len(nodes), _CELLS // largest.size):
            values = terms(nodes[some])[0]
            total = total + step * values.sum(axis=0)
            scale = scale + step * np.abs(values).sum(axis=0)
        error = np.where(np.isfinite(total) & (scale > 0), np.abs(total - previous_total) / scale, 0.0).max()
        # The first halving is not trusted, since two coarse sums can agree by chance.
        if halving and error < _SETTLED:
            break
    if error > 1e-4 or cut_short:
        warn(
            "A quadrature did not settle, so its value is inexact: the integral diverges, or nearly does, or "
            "the hazard has sharp steps."
        )
    return total


def log_distance(xp: Namespace, d: Array) -> Array:
    """log |exp(d) - 1|, without overflow. It is the log of the distance between the ages exp(d) and 1."""
    return el.positive_part(xp, d) + xp.log(-xp.expm1(-el.magnitude(xp, d)))


def head_index(law: Law) -> Array:
    """The power k with which F starts, so that F is like x^k near age 0.

    Moments of order -k or lower do not exist. k is the slope of log F in z, read off at the earliest of three
    z at which the formulas are still finite.
    """
    index: Array = np.inf
    for z in np.array([-30.0, -200.0, -1e4]):
        values = law.logpdf(z) - law.logcdf(z)
        index = np.where(np.isfinite(values), np.exp(values), index)
    return index
