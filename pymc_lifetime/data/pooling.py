"""Identical rows, counted once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

_GLANCE = 20_000


def pool(
    weight: np.ndarray, own: Sequence[np.ndarray], columns: Sequence[np.ndarray], rows: np.ndarray
) -> tuple[np.ndarray | slice, np.ndarray]:
    """An index of one row of each distinct kind, and the summed weights.

    Rows are alike if they agree in `own` and in `columns` at `rows`. A large table in which a
    sample shows next to no repeats is left as it is.
    """

    def codes_of(chosen: np.ndarray | slice) -> np.ndarray:
        positions = rows[chosen]
        codes = np.zeros(len(positions), dtype=np.int64)
        for key, index in [(k, chosen) for k in own] + [(k, positions) for k in columns]:
            part, values = pd.factorize(key[index])
            codes, distinct = pd.factorize(codes * len(values) + part)
            if len(distinct) == len(codes):
                break
        return codes

    if len(rows) <= _GLANCE and np.diff(np.sort(own[0])).all():
        return slice(None), weight
    if len(rows) > _GLANCE:
        sample = np.random.default_rng(0).choice(len(rows), _GLANCE, replace=False)
        if codes_of(sample).max() > 0.99 * _GLANCE:
            return slice(None), weight
    codes = codes_of(slice(None))
    kept = np.empty(codes.max() + 1, dtype=np.int64)
    kept[codes] = np.arange(len(codes))
    return kept, np.bincount(codes, weight)


def kinds(keys: Sequence[np.ndarray], count: int) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each kind, and each row's kind. Kinds are in the order of their keys."""
    kind = np.zeros(count, dtype=np.int64)
    first = kind[:1]
    for key in keys:
        if len(first) == count:
            break
        values, rank = np.unique(key, return_inverse=True)
        _, first, kind = np.unique(kind * len(values) + rank, return_index=True, return_inverse=True)
    return first, kind
