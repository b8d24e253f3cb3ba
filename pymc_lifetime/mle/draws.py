"""Parameter values that carry the uncertainty of an estimate, for simulations."""

from __future__ import annotations

import numpy as np

from ..likelihood.specification import Specification
from .estimate import STEP, Estimate, prepare

_WIDER = 1.3
_BUDGET = 3e8  # rows times draws; on a larger table the normal approximation stands alone


@np.errstate(all="ignore")
def plausible(spec: Specification, estimate: Estimate, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draws around the estimate in the anchored coordinates, reweighted by the likelihood.

    With few failures the likelihood is skewed, and plain normal draws would cover too little.
    """
    if estimate.rank == 0:
        return np.repeat(estimate.stack[:1], count, axis=0)
    coordinates, climber = prepare(spec)
    z = coordinates.contract(estimate.stack[: 1 + 2 * estimate.rank])
    axes = (z[1 : 1 + estimate.rank] - z[1 + estimate.rank :]) / (2 * STEP)
    weigh = climber.f.cost * 4 * count < _BUDGET and estimate.rank <= 12
    noise = rng.normal(size=(max(4 * count, 4000), estimate.rank))
    points = z[0] + (_WIDER if weigh else 1.0) * noise @ axes
    inside = np.all((points >= coordinates.lower - 1e-7) & (points <= coordinates.upper + 1e-7), axis=1)
    log_weight = climber.f(points)[0] + 0.5 * (noise**2).sum(axis=1) if weigh else np.zeros(len(points))
    log_weight = np.where(inside & np.isfinite(log_weight), log_weight, -np.inf)
    weight = np.exp(log_weight - log_weight.max())
    weight = np.minimum(weight, weight.mean() * np.sqrt(len(weight)))  # truncated, as by Ionides (2008)
    return coordinates.coefficients(points[rng.choice(len(points), count, p=weight / weight.sum())])
