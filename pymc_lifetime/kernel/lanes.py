"""Arrays laid out for machine vectors."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import DTypeLike

#: Rows per machine vector. Columns are padded to a multiple of it, with rows of weight 0.
LANES = 8


def whole(count: int) -> int:
    """The least multiple of LANES that holds so many."""
    return count + -count % LANES


def aligned(shape: tuple[int, ...], dtype: DTypeLike = float) -> np.ndarray:
    """Zeros. A large array begins on a line of the cache, so that no vector is loaded from two."""
    if (size := math.prod(shape)) < 64 * LANES:
        return np.zeros(shape, dtype)
    space = np.zeros(size + LANES, dtype)
    return space[-(space.ctypes.data // 8) % LANES :][:size].reshape(shape)


def padded(values: np.ndarray, filler: float | None = None) -> np.ndarray:
    """The last axis filled up to a whole number of vectors, by default with its last value."""
    count = values.shape[-1]
    full = aligned((*values.shape[:-1], whole(count)), values.dtype)
    full[..., :count] = values
    full[..., count:] = values[..., -1:] if filler is None else filler
    return full
