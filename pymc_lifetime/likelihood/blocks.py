"""Observations sorted by the formula that they need, and each one's log-likelihood at many draws."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..data.observations import Observations
from ..families import AnyFamily
from ..families.arrays import Array, NumPy
from ..families.clock import Clock, Clocked
from ..families.law import Law
from .evaluator import fast_law
from .rows import NARROW, contribution, window_width

#: Takes the positions of rows, and gives the clock by which they age, if they have one.
Clocks = Callable[[np.ndarray], Clock | None]


@dataclass(frozen=True)
class Block:
    """Rows of one kind: their positions in the table, log time, window width, weight and known causes."""

    kind: str
    rows: np.ndarray
    log_time: np.ndarray
    width: np.ndarray | None
    weight: np.ndarray
    cause: np.ndarray | None = None

    def take(self, rows: np.ndarray | slice) -> Block:
        width, cause = (None if values is None else values[rows] for values in (self.width, self.cause))
        return Block(self.kind, self.rows[rows], self.log_time[rows], width, self.weight[rows], cause)


def blocks_of(seen: Observations) -> list[Block]:
    """The informative rows by kind. Then, with negative weights, the chance that they had to be seen."""
    blocks = [part for block in _by_kind(seen) for part in _by_knowledge(block, seen)]
    if seen.limit is not None or seen.entry.any():
        limit = np.full(len(seen), np.inf) if seen.limit is None else seen.limit
        watched = _by_kind(Observations(seen.entry, limit, seen.entry, seen.informative_weight))
        blocks += [replace(b, weight=-b.weight) for b in watched]
    return [block for block in blocks if len(block.rows)]


def _by_kind(seen: Observations) -> Iterator[Block]:
    for kind, rows in seen.kinds.items():
        log_time = np.log((seen.upper if kind == "left" else seen.lower)[rows])
        if kind != "interval":
            yield Block(kind, rows, log_time, None, seen.weight[rows])
            continue
        width = np.asarray(window_width(NumPy, seen.lower[rows], seen.upper[rows]))
        for name, k in (("interval", width >= NARROW), ("narrow", width < NARROW)):
            yield Block(name, rows[k], log_time[k], width[k], seen.weight[rows[k]])


def _by_knowledge(block: Block, seen: Observations) -> list[Block]:
    """Failures of known cause go apart from the others."""
    if seen.cause is None or block.kind == "right":
        return [block]
    cause = seen.cause[block.rows].astype(float)
    return [replace(block, cause=cause).take(cause >= 0), block.take(cause < 0)]


@dataclass(frozen=True)
class _Contribution:
    kind: str
    names: tuple[str, ...]

    def __call__(self, law: Law, z: Array, log_time: Array, *known: Array) -> Array:
        return contribution(law.xp, law, self.kind, z, log_time, **dict(zip(self.names, known, strict=True)))


@np.errstate(all="ignore")
def add_pointwise(
    total: np.ndarray,
    start: int,
    family: AnyFamily,
    blocks: list[Block],
    links: Callable[[np.ndarray], Mapping[str, np.ndarray]],
    clock: Clocks = lambda rows: None,
) -> np.ndarray:
    """Put in `total`, zeros as (draw, row), the log-likelihood of one unit of each row from `start` on.

    `links` takes the positions of rows, and gives their parameters' links as (draw, row).
    """
    for block in blocks:
        b = block.take(slice(*np.searchsorted(block.rows, [start, start + total.shape[1]])))
        if len(b.rows):
            eta = links(b.rows)
            law, z = fast_law(family, eta), b.log_time - family.log_scale(eta)
            if ageing := clock(b.rows):
                law = Clocked(law, ageing, family.log_scale(eta))
            known = {name: getattr(b, name) for name in ("width", "cause") if getattr(b, name) is not None}
            value = law.apply(_Contribution(b.kind, tuple(known)), z, b.log_time, *known.values())
            if b.weight[0] > 0:  # these blocks come first, and no row is in two
                total.T[b.rows - start] = np.transpose(value)
            else:
                total.T[b.rows - start] -= np.transpose(value)
    return total


def pointwise(
    family: AnyFamily,
    seen: Observations,
    draws: int,
    links: Callable[[np.ndarray], Mapping[str, np.ndarray]],
    clock: Clocks = lambda rows: None,
) -> np.ndarray:
    """`add_pointwise`, for all of some observations."""
    return add_pointwise(np.zeros((len(seen), draws)).T, 0, family, blocks_of(seen), links, clock)
