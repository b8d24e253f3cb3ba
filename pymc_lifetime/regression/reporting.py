"""Coefficients as the user sees them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..families.arrays import NumPy
from .specification import Specification


@np.errstate(all="ignore")
def reported(spec: Specification, coefficients: np.ndarray) -> pd.DataFrame:
    """A table of the named coefficients in their natural units, with a row for each row of `coefficients`.

    Group effects are left out. A lam without covariates gets a column of its own at the end, beside the
    intercept that is its log.
    """
    structure = spec.structure
    named = zip(structure.names, structure.domains, coefficients.T, strict=False)
    columns = {name: domain.inverse(NumPy, link_values) for name, domain, link_values in named}
    columns |= {name: np.exp(coefficients[:, position]) for name, position in structure.plain_scales.items()}
    # Show a fixed value exactly as the user gave it, without the rounding of a trip through its link.
    for name, value in spec.options.fixed.items():
        is_as_given = np.isclose(columns[name], value, rtol=1e-12, atol=1e-15)
        columns[name] = np.where(is_as_given, float(value), columns[name])
    return pd.DataFrame(columns)
