"""Identical rows, counted once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

_GLANCE = 20_000  # the rows that are sampled to see whether a large table has repeats


def pool(
    weight: np.ndarray, own: Sequence[np.ndarray], columns: Sequence[np.ndarray], rows: np.ndarray
) -> tuple[np.ndarray | slice, np.ndarray]:
    """Merge identical rows, so that the likelihood evaluates each distinct row only once.

    The result is an index that selects one row of each kind, and the summed `weight` of each kind. Rows are
    alike if they agree in every array of `own`, which have a value for each of these rows, and of `columns`.
    Those cover a larger table, in which `rows` gives the positions of these rows.
    """

    def codes_of(chosen: np.ndarray | slice) -> np.ndarray:
        """A number for each chosen row, which rows share just if they are alike."""
        positions = rows[chosen]
        codes = np.zeros(len(positions), dtype=np.int64)
        for key, index in [(key, chosen) for key in own] + [(key, positions) for key in columns]:
            part, values = pd.factorize(key[index])
            codes, distinct = pd.factorize(codes * len(values) + part)
            # Once all rows differ, further keys can change nothing.
            if len(distinct) == len(codes):
                break
        return codes

    # If the first key has no ties, no rows are alike.
    if len(rows) <= _GLANCE and np.diff(np.sort(own[0])).all():
        return slice(None), weight
    # Where over 99% of a sample is distinct, the search for repeats is not worth its time.
    if len(rows) > _GLANCE:
        sample = np.random.default_rng(0).choice(len(rows), _GLANCE, replace=False)
        if codes_of(sample).max() > 0.99 * _GLANCE:
            return slice(None), weight
    codes = codes_of(slice(None))
    # Each kind keeps whichever of its rows is written last. Any one will do, since they are alike.
    kept = np.empty(codes.max() + 1, dtype=np.int64)
    kept[codes] = np.arange(len(codes))
    return kept, np.bincount(codes, weight)


def kinds(keys: Sequence[np.ndarray], count: int) -> tuple[np.ndarray, np.ndarray]:
    """Sort `count` rows into kinds, where rows of one kind agree in every array of `keys`.

    The results are the first row of each kind, and each row's kind, so that a caller can compute once for
    each kind. Kinds are numbered in the sorted order of their keys. The key [5, 3, 5] gives the first rows
    [1, 0] and the kinds [1, 0, 1].
    """
    kind = np.zeros(count, dtype=np.int64)
    first = kind[:1]
    for key in keys:
        # Once every row is a kind of its own, further keys can change nothing.
        if len(first) == count:
            break
        values, rank = np.unique(key, return_inverse=True)
        _, first, kind = np.unique(kind * len(values) + rank, return_index=True, return_inverse=True)
    return first, kind


def merged_times(times: np.ndarray) -> np.ndarray:
    """The times, with any that differ by rounding error alone replaced by the least of them.

    Units that were inspected together must still share that time after arithmetic on it, or they would
    be taken for separate inspections.
    """
    values = np.unique(times)
    kept = values[np.append(True, values[1:] > values[:-1] * (1 + 1e-11))]
    return kept[np.searchsorted(kept, times, side="right") - 1]
