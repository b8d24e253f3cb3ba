"""Parameter values that carry the uncertainty of an estimate, for simulations."""

from __future__ import annotations

import numpy as np
from scipy.special import logsumexp, softmax

from ..search.newton import positive_definite
from .region import Region

_DEGREES = 4  # of Student's t, whose tails are heavy enough for a likelihood of few failures
_PROPOSALS = 16_000
#: Beyond this many rows times proposals, or coordinates, the normal approximation stands alone.
_BUDGET, _WIDEST = 3e8, 12


@np.errstate(all="ignore")
def plausible(region: Region, count: int, rng: np.random.Generator) -> np.ndarray:
    """Coefficients drawn in proportion to the likelihood, from every mode and ridge.

    The measure is flat in the anchored coordinates, which gives right coverage for a location and a
    scale, and gives each step of a scanned grid the same weight.
    """
    proposals = min(_PROPOSALS, int(_BUDGET / region.optimiser.f.cost))
    if not 0 < region.estimate.rank <= _WIDEST or (proposals < count and region.is_quadratic):
        points = region.top + rng.normal(size=(4 * count, region.estimate.rank)) @ region.principal
        log_weight = np.zeros(len(points))
    else:
        points, log_proposal = _propose(region, max(proposals, count), rng)
        log_measure = np.log(region.grid_density(points)[:, [axis.slot for axis in region.axes]]).sum(axis=1)
        log_weight = region.optimiser.f(points)[0] + log_measure - log_proposal
    weight = softmax(np.where(region.contains(points) & np.isfinite(log_weight), log_weight, -np.inf))
    weight = np.minimum(weight, weight.mean() * np.sqrt(len(weight)))  # truncated, as by Ionides (2008)
    chosen = rng.choice(len(points), count, p=weight / weight.sum())
    return region.coordinates.coefficients(points[chosen])


def _propose(region: Region, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Draws from a mixture of t distributions at the region's centres, and its log density there."""
    centres, size = region.centres, len(region.top)
    means, shares = np.array([p.z for p in centres]), softmax([0.7 * p.value for p in centres])
    precisions = positive_definite(np.array([p.curvature for p in centres])) + region.confinement(centres)
    roots = np.linalg.cholesky(precisions)
    noise = rng.normal(size=(count, size)) / np.sqrt(rng.chisquare(_DEGREES, (count, 1)) / _DEGREES)
    chosen = rng.choice(len(centres), count, p=shares)
    points = means[chosen] + np.einsum("ni,nij->nj", noise, np.linalg.inv(roots)[chosen])
    parts = [
        np.log(share * np.diag(root).prod())
        - (_DEGREES + size) / 2 * np.log1p((((points - mean) @ root) ** 2).sum(axis=1) / _DEGREES)
        for share, mean, root in zip(shares, means, roots, strict=True)
    ]
    return points, logsumexp(parts, axis=0)
