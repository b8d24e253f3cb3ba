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
        # Interpolate only where it is needed, since inf - inf and 0 * inf would give NaN.
        interpolated = np.where((below == above) | (share == 0), below, below + share * (above - below))
    # The maximum is NaN if any value is, and then so are the quantiles.
    return np.where(np.isnan(greatest), np.nan, interpolated)


def _ranked(values: np.ndarray, ranks: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The values of these ranks along the last axis, those of the next ranks, and the greatest.

    Partitioning takes half the time of a sort. `cuts` holds the ranks that are in their places already.

    A quantile is interpolated between the values of two adjacent ranks. The greatest value reveals any NaN.
    """
    values = np.array(values, float, order="C")
    count = values.shape[-1]
    cuts = [-1, count]
    # Floats that are not negative have the same order as their bits read as integers, which partition faster.
    # `keys` shares its memory with `values`, so both are rearranged.
    keys = values.view(np.int64) if values.min(initial=0) >= 0 else values
    for rank in dict.fromkeys(ranks.tolist()):  # NumPy's fast selection takes one rank at a time
        place = bisect(cuts, rank)
        start = cuts[place - 1] + 1
        keys[..., start : cuts[place]].partition(rank - start)
        cuts.insert(place, rank)
    # The value of the next rank is the least of those between this cut and the next one.
    up_to_next_cut = [values[..., min(rank + 1, count - 1) : cuts[bisect(cuts, rank)] + 1] for rank in ranks]
    above = np.array([unsorted.min(axis=-1) for unsorted in up_to_next_cut])
    return np.moveaxis(values[..., ranks], -1, 0), above, values[..., cuts[-2] :].max(axis=-1)


@dataclass(frozen=True, eq=False)
class Credible:
    """The rule for equal-tailed credible intervals about the median of some draws."""

    draws: np.ndarray
    name = "credible"

    def summarise(self, question: Question, tail: float) -> Summary:
        """Each value's median, limits, standard deviation and share of infinite draws."""

        def reduce(values: np.ndarray, _: Range) -> list[np.ndarray]:
            median_and_limits = quantiles(values, [0.5, tail, 1 - tail])
            # One sum shows that no draw is infinite, which usually spares the count below.
            is_finite = np.isfinite(values.sum())
            zeros = np.zeros(values.shape[:-1])
            sd = values.std(axis=-1) if question.wants_se else zeros + np.nan
            return [*median_and_limits, sd, zeros if is_finite else np.isinf(values).mean(axis=-1)]

        return Summary(*question.tabulate(self.draws, len(Summary._fields), reduce))
