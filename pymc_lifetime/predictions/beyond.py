"""How many of a fleet's failures are expected at ages that the data cover, and how many beyond."""

from __future__ import annotations

import numpy as np

from ..intervals.question import CELLS, over_chunks
from .data_end import DataEnd
from .fleet import Fleet
from .quantities import log_survival

#: The draws that are used. Only the ratio of the two numbers is wanted, which a large fleet gets from few.
_FEWEST, _MOST = 64, 1000


def failures_around_the_end(
    data_end: DataEnd, fleet: Fleet, horizon: float, coefficients: np.ndarray, causes: int
) -> np.ndarray:
    """The failures that are expected by a horizon, as (cause, within or beyond the data).

    `coefficients` are draws in a random order. With `causes` at 1, all failures are counted together.
    """
    draws = coefficients[: np.clip(CELLS // len(fleet.ages), _FEWEST, _MOST)]

    def of_chunk(chunk: slice) -> np.ndarray:
        units = fleet[chunk]
        life = units.rows.distribution(draws, units.ages)
        now = units.ages[:, None, None]
        last = units.ages_at(np.array([horizon]))[..., None]
        end = np.clip(data_end.ages(life, draws), now, last)
        failed_by_end, failed_by_last = (-np.expm1(log_survival(life, age, now)) for age in (end, last))
        sides = [failed_by_end, np.where(end < last, failed_by_last - failed_by_end, 0.0).clip(min=0)]
        shares = [life._shares(now, end), life._shares(end, last)] if causes > 1 else np.ones((2, 1, 1, 1, 1))
        by_side = [(share * risk).mean(axis=(2, 3)) for share, risk in zip(shares, sides, strict=True)]
        return (np.array(by_side) @ units.counts).T

    return np.sum(list(over_chunks(of_chunk, len(fleet.ages), len(draws))), axis=0)
