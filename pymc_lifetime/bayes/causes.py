"""What a posterior can tell of the failures whose cause is unknown."""

from __future__ import annotations

import numpy as np

from ..coordinates.causes import attributed, confusion
from ..regression.specification import Specification
from .result import Sample

_DRAWS = 500  # at most this many draws are looked at


def warning_of_confusion(spec: Specification, sample: Sample) -> str:
    """A warning if the data cannot share out the failures of unknown cause among the causes, or else "".

    It is judged by the width of the 95% credible interval of each cause's share in those failures.
    """
    if not spec.observations.unknown_failures:
        return ""
    draws = np.concatenate(sample.coefficients)
    # The shares as (draw, cause), at evenly thinned draws.
    shares = attributed(spec, draws[:: 1 + len(draws) // _DRAWS])
    return confusion(spec, *np.quantile(shares, [0.025, 0.975], axis=0))
