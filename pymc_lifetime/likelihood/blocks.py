"""Observations sorted by the formula that they need, and each one's log-likelihood at many draws."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..data.observations import Observations
from ..families import Family
from ..families.arrays import NumPy
from .rows import NARROW, contribution, window_width


@dataclass(frozen=True)
class Block:
    """Rows of one kind: their positions in the table, log time, window width and weight."""

    kind: str
    rows: np.ndarray
    log_time: np.ndarray
    width: np.ndarray | None
    weight: np.ndarray


def blocks_of(seen: Observations) -> list[Block]:
    """The informative rows by kind; entry times come last, as survivors of negative weight."""
    blocks = []
    for kind, rows in seen.kinds.items():
        log_time = np.log((seen.upper if kind == "left" else seen.lower)[rows])
        if kind != "interval":
            blocks.append(Block(kind, rows, log_time, None, seen.weight[rows]))
            continue
        width = np.asarray(window_width(NumPy, seen.lower[rows], seen.upper[rows]))
        for name, k in (("interval", width >= NARROW), ("narrow", width < NARROW)):
            blocks.append(Block(name, rows[k], log_time[k], width[k], seen.weight[rows[k]]))
    late = np.flatnonzero((seen.entry > 0) & seen.informative)
    blocks.append(Block("right", late, np.log(seen.entry[late]), None, -seen.weight[late]))
    return [block for block in blocks if len(block.rows)]


@np.errstate(all="ignore")
def add_pointwise(
    total: np.ndarray,
    start: int,
    family: Family,
    blocks: list[Block],
    links: Callable[[np.ndarray], Mapping[str, np.ndarray]],
) -> np.ndarray:
    """Add to `total`, which is (draw, row), the log-likelihood of one unit of each row from `start` on.

    `links` takes the positions of rows, and gives their parameters' links as (draw, row).
    """
    for b in blocks:
        part = slice(*np.searchsorted(b.rows, [start, start + total.shape[1]]))
        if len(rows := b.rows[part]):
            eta, log_time, width = links(rows), b.log_time[part], None if b.width is None else b.width[part]
            value = contribution(
                NumPy, family.law(NumPy, eta), b.kind, log_time - eta["lam"], log_time, width
            )
            total[:, rows - start] += np.sign(b.weight[part]) * value
    return total


def pointwise(
    family: Family, seen: Observations, draws: int, links: Callable[[np.ndarray], Mapping[str, np.ndarray]]
) -> np.ndarray:
    """`add_pointwise`, for all of some observations."""
    return add_pointwise(np.zeros((draws, len(seen))), 0, family, blocks_of(seen), links)
