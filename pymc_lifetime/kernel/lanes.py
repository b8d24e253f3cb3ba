"""Arrays laid out for the compiled loops.

A processor can apply one instruction to a vector of several numbers, each in its own lane. The loops take
whole vectors of rows, so data are padded here before a tape records them.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import DTypeLike

#: Rows per machine vector. Columns are padded to a multiple of it, with rows of weight 0.
LANES = 8
#: The size of a double in memory, for reckoning addresses.
DOUBLE_BYTES = 8


def whole(count: int) -> int:
    """The least multiple of LANES that is at least `count`."""
    return count + -count % LANES


def aligned(shape: tuple[int, ...], dtype: DTypeLike = float) -> np.ndarray:
    """An array of zeros. A large one begins on a line of the cache, so that no vector is loaded from two."""
    size = math.prod(shape)
    if size < 64 * LANES:
        return np.zeros(shape, dtype)
    # Allocate one vector too many, and skip ahead to an address that is a multiple of a vector's size.
    space = np.zeros(size + LANES, dtype)
    skipped = -(space.ctypes.data // DOUBLE_BYTES) % LANES
    return space[skipped : skipped + size].reshape(shape)


def padded(values: np.ndarray, filler: float | None = None) -> np.ndarray:
    """A copy whose last axis is filled up to a whole number of vectors, by default with its last value."""
    count = values.shape[-1]
    full = aligned((*values.shape[:-1], whole(count)), values.dtype)
    full[..., :count] = values
    full[..., count:] = values[..., -1:] if filler is None else filler
    return full
