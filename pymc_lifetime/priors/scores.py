"""Draws on the scale on which their prior is standard normal."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import ndtr

from .defaults import slope_margins
from .joint import JointPrior
from .terms import Coefficient, Slope, Term

_KNOTS = np.array([-2.5, -1.75, -1.0, -0.5, 0.0, 0.5, 1.0, 1.75, 2.5])  # beyond them, a straight line


def normal_scores(prior: JointPrior, z: np.ndarray) -> pd.DataFrame:
    """A column for each term, at each row of coordinates; NaN if its prior cannot be drawn from."""
    c = prior.coordinates
    xp, state = c.state_at(z)
    values = {k: term.subject.value(xp, c, state) for k, term in prior.terms.items()}
    slopes = [term for term in prior.terms.values() if isinstance(term.subject, Slope)]
    scores = {
        k: _scores(prior, term, np.asarray(values[k]))
        for k, term in prior.terms.items()
        if not isinstance(term.subject, Slope)
    }
    for name in c.spec.moments:  # slopes are judged in the user's units, where each has a name
        if terms := [term for term in slopes if c.structure.parameter_of(term.position) == name]:
            matrix, means, sds = slope_margins(c, name, terms)
            margins = matrix @ [values[term.position] for term in terms]
            scores |= {
                t.position: (m - mean) / sd for t, m, mean, sd in zip(terms, margins, means, sds, strict=True)
            }
    return pd.DataFrame({term.name: scores[k] for k, term in prior.terms.items()})


def _scores(prior: JointPrior, term: Term, values: np.ndarray) -> np.ndarray:
    bounds = prior.coordinates.bounds if isinstance(term.subject, Coefficient) else {}
    lower, upper = bounds.get(term.position, term.support)
    if (
        term.prior.name == "Normal"
        and term.prior.arguments
        and np.isinf([term.domain.lower, term.domain.upper, lower, upper]).all()
    ):
        return (values - term.prior.arguments[0]) / term.prior.arguments[1]
    try:
        draws = term.draw(4000, np.random.default_rng(0))
    except NotImplementedError:
        return np.full(len(values), np.nan)
    if len(draws := draws[(draws > lower) & (draws < upper)]) < 100:
        return np.full(len(values), np.nan)
    places = np.quantile(draws, ndtr(_KNOTS))
    piece = np.searchsorted(places[1:-1], values)
    return _KNOTS[piece] + (values - places[piece]) * (np.diff(_KNOTS) / np.diff(places))[piece]
