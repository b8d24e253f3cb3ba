"""What sampling gives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass
class Sample:
    """Coefficients on their link scales as (chain, draw, coefficient), and what is known of them."""

    coefficients: np.ndarray
    #: The sampler's statistics as (chain, draw). "mode" is the basin that each draw is in.
    statistics: dict[str, np.ndarray]
    #: Each chain's estimate of each basin's mass, as (basin, chain).
    mass: np.ndarray
    #: R-hat and bulk ESS of each named coefficient.
    mixing: np.ndarray
    warnings: list[str]
