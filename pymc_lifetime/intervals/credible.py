"""Medians and credible intervals, from posterior draws."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .question import Question, Range, Summary


def quantiles(values: np.ndarray, levels: list[float]) -> np.ndarray:
    """Quantiles along the last axis. Unlike NumPy's, they stay right among infinite values."""
    ordered, places = np.sort(values, axis=-1), np.array(levels) * (values.shape[-1] - 1)
    below, above = (ordered[..., np.floor(places).astype(int)], ordered[..., np.ceil(places).astype(int)])
    with np.errstate(invalid="ignore"):
        found = np.where(below == above, below, below + (places % 1) * (above - below))
    return np.moveaxis(np.where(np.isnan(ordered[..., -1:]), np.nan, found), -1, 0)


@dataclass(frozen=True, eq=False)
class Credible:
    draws: np.ndarray
    name = "credible"

    def summarise(self, question: Question, tail: float) -> Summary:
        def reduce(values: np.ndarray, _: Range) -> list[np.ndarray]:
            middle = quantiles(values, [0.5, tail, 1 - tail])
            return [*middle, values.std(axis=-1), np.isinf(values).mean(axis=-1)]

        return Summary(*question.tabulate(self.draws, len(Summary._fields), reduce))
