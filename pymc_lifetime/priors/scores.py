"""Draws on the scale on which their prior is standard normal."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import ndtr

from .defaults import slope_margins
from .factors import Coefficient, PriorFactor, Slope
from .joint import JointPrior

_KNOTS = np.array([-2.5, -1.75, -1.0, -0.5, 0.0, 0.5, 1.0, 1.75, 2.5])  # beyond them, a straight line


def normal_scores(prior: JointPrior, z: np.ndarray) -> pd.DataFrame:
    """Each row of coordinates as standard normal scores under the priors, with a column for each prior.

    The column is NaN for a prior that cannot be drawn from.

    A value at the prior's quantile p gets the score at which a standard normal has that quantile. This puts
    all priors on one scale, on which `check_priors` sees how far the data have moved each parameter.
    """
    coordinates = prior.coordinates
    xp, state = coordinates.state_at(z)
    values = {
        position: factor.subject.value(xp, coordinates, state) for position, factor in prior.factors.items()
    }
    slopes = [factor for factor in prior.factors.values() if isinstance(factor.subject, Slope)]
    scores = {
        position: _scores(prior, factor, np.asarray(values[position]))
        for position, factor in prior.factors.items()
        if not isinstance(factor.subject, Slope)
    }
    # The priors of slopes are stated on mixtures of terms, which have no names. So each slope is judged in
    # the user's units, against the normal that those priors imply for it.
    for name in coordinates.spec.standardisations:
        factors = [factor for factor in slopes if coordinates.structure.parameter_of(factor.position) == name]
        if factors:
            matrix, means, sds = slope_margins(coordinates, name, factors)
            margins = matrix @ [values[factor.position] for factor in factors]
            for factor, margin, mean, sd in zip(factors, margins, means, sds, strict=True):
                scores[factor.position] = (margin - mean) / sd
    return pd.DataFrame({factor.name: scores[position] for position, factor in prior.factors.items()})


def _scores(prior: JointPrior, factor: PriorFactor, values: np.ndarray) -> np.ndarray:
    """The standard normal scores of `values` under one prior, or NaN if its quantiles cannot be found.

    For a normal prior without bounds this is (value - mean) / sd. For any other, the scores are interpolated
    between quantiles of draws from the prior, within its bounds.
    """
    # The model's bounds are on coefficients, so they do not apply to a subject of any other kind.
    bounds = prior.coordinates.bounds if isinstance(factor.subject, Coefficient) else {}
    lower, upper = bounds.get(factor.position, factor.support)
    if (
        factor.prior.name == "Normal"
        and factor.prior.arguments
        and np.isinf([factor.domain.lower, factor.domain.upper, lower, upper]).all()
    ):
        return (values - factor.prior.arguments[0]) / factor.prior.arguments[1]
    try:
        draws = factor.draw(4000, np.random.default_rng(0))
    except NotImplementedError:
        return np.full(len(values), np.nan)
    draws = draws[(draws > lower) & (draws < upper)]
    # Too little of the prior lies within the bounds for its quantiles to be estimated.
    if len(draws) < 100:
        return np.full(len(values), np.nan)
    # The prior's quantiles at the scores `_KNOTS`. The outermost pieces go on as straight lines.
    places = np.quantile(draws, ndtr(_KNOTS))
    piece = np.searchsorted(places[1:-1], values)
    return _KNOTS[piece] + (values - places[piece]) * (np.diff(_KNOTS) / np.diff(places))[piece]
