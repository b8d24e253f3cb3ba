"""Medians and credible intervals, from posterior draws."""

from __future__ import annotations

from bisect import bisect
from dataclasses import dataclass

import numpy as np

from .question import Question, Range, Summary


def quantiles(values: np.ndarray, levels: list[float]) -> np.ndarray:
    """Quantiles along the last axis. Unlike NumPy's, they stay right among infinite values."""
    places = np.array(levels) * (values.shape[-1] - 1)
    below, above, greatest = _ranked(values, places.astype(int))
    with np.errstate(invalid="ignore"):
        share = (places % 1).reshape(-1, *[1] * (values.ndim - 1))
        found = np.where((below == above) | (share == 0), below, below + share * (above - below))
    return np.where(np.isnan(greatest), np.nan, found)


def _ranked(values: np.ndarray, ranks: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The values of these ranks, those of the next, and the greatest. It takes half the time of a sort."""
    values, cuts, count = np.array(values, float, order="C"), [-1, values.shape[-1]], values.shape[-1]
    keys = values.view(np.int64) if values.min(initial=0) >= 0 else values  # in the same order, and faster
    for rank in dict.fromkeys(ranks.tolist()):  # NumPy's fast selection takes one rank at a time
        start, stop = cuts[(place := bisect(cuts, rank)) - 1] + 1, cuts[place]
        keys[..., start:stop].partition(rank - start)
        cuts.insert(place, rank)
    following = [values[..., min(rank + 1, count - 1) : cuts[bisect(cuts, rank)] + 1] for rank in ranks]
    above = np.array([each.min(axis=-1) for each in following])
    return np.moveaxis(values[..., ranks], -1, 0), above, values[..., cuts[-2] :].max(axis=-1)


@dataclass(frozen=True, eq=False)
class Credible:
    draws: np.ndarray
    name = "credible"

    def summarise(self, question: Question, tail: float) -> Summary:
        def reduce(values: np.ndarray, _: Range) -> list[np.ndarray]:
            middle = quantiles(values, [0.5, tail, 1 - tail])
            is_finite, none = np.isfinite(values.sum()), np.zeros(values.shape[:-1])
            sd = values.std(axis=-1) if question.wants_se else none + np.nan
            return [*middle, sd, none if is_finite else np.isinf(values).mean(axis=-1)]

        return Summary(*question.tabulate(self.draws, len(Summary._fields), reduce))
