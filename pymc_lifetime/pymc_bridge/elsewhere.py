"""Survivors that a model holds outside its lifetime variable, where no check can see them."""

from __future__ import annotations

import numpy as np
from pytensor.graph.basic import Variable

from .numbers import rests_on, trace
from .observed import is_lifetime, read_observed
from .rows import PyMCRows
from .scanned import has_lifetime_terms
from .snapshot import Snapshot

_DRAWS = 30  # about this many draws show whether a potential behaves like a log-survival


def survivors_elsewhere(rows: PyMCRows, coefficients: np.ndarray) -> list[str]:
    """The names of the potentials and other observed variables that seem to hold censored units.

    A common way to write censoring in PyMC is to observe the failures, and to add the survivors' log-survival
    as a `pm.Potential`. The posterior is then right, but checks see the failures alone, so the fit warns.
    `rows` are the fitted rows, and `coefficients` the draws.
    """
    snapshot = rows.model.snapshot
    observed = rows.model.observed
    # The free variables that the lifetime's parameters depend on. A term that uses none is unrelated.
    feeding = rests_on(rows.model.outputs, list(snapshot.places.values()))
    has_survivors = bool(observed.observations.counts["right"])
    names = []
    for potential, graph in zip(snapshot.potentials, snapshot.frozen(snapshot.potentials), strict=True):
        if not rests_on([graph], feeding):
            continue
        # A potential with one of our own terms is always named. The guesses, here and below, are made only if
        # the lifetime variable holds no survivors itself.
        if has_lifetime_terms(graph) or (not has_survivors and _is_like_survival(graph, rows, coefficients)):
            names.append(potential.name)
    if not has_survivors:
        others = [rv for rv in snapshot.observed if rv is not observed.variable and is_lifetime(rv)]
        names += [rv.name for rv in others if _holds_only_survivors(snapshot, rv, feeding)]
    return names


def _holds_only_survivors(snapshot: Snapshot, rv: Variable, feeding: list[Variable]) -> bool:
    """Whether the observed lifetime `rv` has no failures, and depends on a free variable in `feeding`."""
    try:
        other = read_observed(snapshot, rv)
    except ValueError:  # its censoring is random, or its data are refused
        return False
    return not other.observations.failures and bool(rests_on(list(other.parameters.values()), feeding))


@np.errstate(all="ignore")
def _is_like_survival(graph: Variable, rows: PyMCRows, coefficients: np.ndarray) -> bool:
    """Whether the potential `graph` behaves like a log-survival that was written by hand.

    Over a few draws it must never exceed 0, and must correlate positively with the rows' mean log-survival at
    the greatest observed age.
    """
    draws = coefficients[:: 1 + len(coefficients) // _DRAWS]
    places = rows.model.snapshot.split(draws)
    values = []
    for draw in range(len(draws)):
        point = {x: np.asarray(by_draw[draw]) for x, by_draw in places.items()}
        values.append(np.sum(trace([graph], point)[graph]))
    # The caller asks only if no row is a survivor, so every upper end is finite.
    log_sf = rows.distribution(draws).logsf(rows.model.observed.observations.upper.max()).mean(axis=(0, 1))
    return bool(max(values) <= 0 and np.ptp(values) > 0 and np.corrcoef(values, log_sf)[0, 1] > 0)
