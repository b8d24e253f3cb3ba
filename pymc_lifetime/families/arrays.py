"""The array namespace `xp` that every formula takes as its first argument.

One formula then serves NumPy (numbers), PyTensor (graphs) and the tape in `kernel` (machine code).
Beside the arithmetic operators and `<`, `>`, `<=`, `>=`, `&`, `|`, a namespace has the members of
`NumPy` below.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy import special

Array: TypeAlias = Any
Namespace: TypeAlias = Any


class NumPy:
    """Plain numbers. Callers silence floating-point warnings: infinities are meaningful here."""

    exp = staticmethod(np.exp)
    expm1 = staticmethod(np.expm1)
    log = staticmethod(np.log)
    log1p = staticmethod(np.log1p)
    sqrt = staticmethod(np.sqrt)
    where = staticmethod(np.where)
    gammaln = staticmethod(special.gammaln)
    gammainc = staticmethod(special.gammainc)
    gammaincc = staticmethod(special.gammaincc)
    betainc = staticmethod(special.betainc)
    log_ndtr = staticmethod(special.log_ndtr)
    ndtri_exp = staticmethod(special.ndtri_exp)

    @staticmethod
    def iterate(step: Callable[[Array, Array], Array], state: Array, inputs: np.ndarray) -> Array:
        """Fold `step(state, input)` over the inputs. No gradient passes through the result."""
        for value in inputs:
            state = step(state, value)
        return state
