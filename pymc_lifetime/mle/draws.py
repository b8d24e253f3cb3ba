"""Parameter values that carry the uncertainty of an estimate, for simulations."""

from __future__ import annotations

import numpy as np
from scipy.special import logsumexp, softmax

from ..search.newton import positive_definite
from .region import Region

_DEGREES = 4  # of Student's t, whose tails are heavy enough for a likelihood of few failures
_PROPOSALS = 16_000
_BUDGET = 3e8  # the most rows times proposals that are spent on weighing draws
_WIDEST = 12  # beyond this many coordinates, the normal approximation stands alone


@np.errstate(all="ignore")
def plausible(region: Region, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` rows of coefficients, drawn in proportion to the likelihood, from every mode and ridge.

    Simulations use them to carry the uncertainty of an estimate. They come from importance resampling: points
    are proposed, weighted by likelihood over proposal density, and picked by weight.

    The implied prior is flat in the fit's coordinates, which gives right coverage for a location and a scale.
    Along a scanned coordinate it gives each step of the grid the same weight.
    """
    proposals = min(_PROPOSALS, int(_BUDGET / region.optimiser.f.cost))
    # Use the normal approximation if there is no direction to draw in, if there are too many for importance
    # sampling, or if weighing is costly and the likelihood is nearly normal anyway. Four times as many points
    # are drawn, since those outside the bounds are dropped.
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
    """`count` proposals for importance sampling, and the log of their density up to a constant.

    They come from a mixture of multivariate t distributions, one at each of the region's high points, so that
    every mode and ridge is covered.
    """
    centres = region.centres
    size = len(region.top)
    means = np.array([centre.z for centre in centres])
    # The power 0.7 flattens the likelihood, so that lower centres still get proposals.
    shares = softmax([0.7 * centre.value for centre in centres])
    # The confinement keeps a t on a flat ridge about as narrow as one step of the scanned grid.
    precisions = positive_definite(np.array([centre.curvature for centre in centres])) + region.confinement(
        centres
    )
    choleskys = np.linalg.cholesky(precisions)
    # A standard normal over the square root of a scaled chi-square is a standard multivariate t.
    noise = rng.normal(size=(count, size)) / np.sqrt(rng.chisquare(_DEGREES, (count, 1)) / _DEGREES)
    chosen = rng.choice(len(centres), count, p=shares)
    points = means[chosen] + np.einsum("ni,nij->nj", noise, np.linalg.inv(choleskys)[chosen])
    log_densities = [
        np.log(share * np.diag(cholesky).prod())
        - (_DEGREES + size) / 2 * np.log1p((((points - mean) @ cholesky) ** 2).sum(axis=1) / _DEGREES)
        for share, mean, cholesky in zip(shares, means, choleskys, strict=True)
    ]
    return points, logsumexp(log_densities, axis=0)
