"""Whether right truncation has left the scale to the prior."""

from __future__ import annotations

import numpy as np

from ..families import Distribution
from ..families.arrays import NumPy
from ..mle.truncation import TRUNCATED
from ..regression.specification import Specification
from .result import Sample

_FEW_SEEN = 0.05  # a draw hides most units if fewer than this share fail by the largest truncation age
_OF_THE_DRAWS = 0.05  # a fit warns if more than this share of its draws do


def warning_of_unseen_units(spec: Specification, sample: Sample) -> str:
    """A warning if, in many draws, nearly all units fail too late to be in the data, or else nothing.

    Under right truncation only units that fail by their limit are recorded. Once the limits lie far in the
    lower tail, a still larger scale fits about as well, so only the prior bounds it. This is judged at the
    mean covariates.
    """
    observations = spec.observations
    if not observations.is_truncated:
        return ""
    eta = spec.structure.eta(NumPy, np.concatenate(sample.coefficients), spec.mean_row)
    largest_limit = observations.truncation[observations.informative].max()
    share_of_draws = np.mean(Distribution(spec.family, eta).cdf(largest_limit) < _FEW_SEEN)
    if share_of_draws <= _OF_THE_DRAWS:
        return ""
    return (
        f"In {share_of_draws:.0%} of the draws, fewer than {_FEW_SEEN:.0%} of all units fail by the largest "
        f"limit. {TRUNCATED} The prior decides it: give one that states what you know, with `priors=`."
    )
