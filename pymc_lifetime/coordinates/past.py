"""The histories of a block's units, as the compiled likelihood walks them.

A formula needs a unit's exposure at few ages only: at its time, and at the end of its window. So its life is
cut into *spans* at those ages, and each span gets the mean rate of the episodes in it. The share of a known
cause in a window needs the exposure throughout, and there each episode is a span.

An *episode* is a stretch of a unit's life with constant covariates (*terms*). A *window* is the range of ages
in which a censored failure is known to lie.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..kernel import Matrix, padded
from ..likelihood.blocks import Block
from ..regression.history import History
from ..regression.specification import Specification


@dataclass(frozen=True, eq=False)
class Span:
    """A range of each unit's ages. The episodes in it whose terms are not the unit's last are listed.

    Attributes:
        start: For each unit, the age at which the span starts, in units of its time.
        steady: For each unit, the share of the span that it spent under its last terms.
        unit: The unit of each listed episode.
        share: The share of the span that each listed episode takes.
        changes: For each slope, the rotated term of each listed episode less its unit's last.
        last_terms: For each slope, that last term, centred and rotated. Only a power link needs them.
    """

    start: np.ndarray
    steady: np.ndarray
    unit: np.ndarray
    share: np.ndarray
    changes: list[np.ndarray]
    last_terms: list[np.ndarray]


@dataclass(frozen=True, eq=False)
class Past:
    """The span from age 0 to each unit's time, and the spans of its window."""

    before: Span
    within: list[Span]


def past_of(spec: Specification, rotations: Mapping[str, np.ndarray], block: Block) -> dict[str, Past]:
    """For each lam whose covariates change over time, the spans of a block's units; empty if none changes.

    `rotations` are those of `Centring`, so that the terms match the centred slopes.
    """
    if not spec.structure.rows.history.terms:
        return {}
    history = spec.structure.rows.history[padded(block.rows)]
    time = np.exp(padded(block.log_time))
    edges = _edges_of_the_window(history, block, time)
    by_scale = {}
    for scale, terms in history.terms.items():
        spans = _Spans(history, spec.standardisations[scale].slopes_of(terms), time)
        centre = spec.standardisations[scale].centre if spec.structure.power else None
        ranges = [(np.zeros(len(time)), time), *pairwise(edges)]
        before, *within = (spans.between(*ends, rotations[scale], centre) for ends in ranges)
        by_scale[scale] = Past(before, within)
    return by_scale


def _edges_of_the_window(history: History, block: Block, time: np.ndarray) -> list[np.ndarray]:
    """The ages that divide each unit's window into spans, as one array over the units for each edge.

    The list is empty if the block needs the exposure only at each unit's time. Without known causes the two
    ends suffice. With them, every change of covariates inside the window is an edge too.
    """
    if block.width is not None:
        lower, upper = time, time * np.exp(padded(block.width))
    elif block.kind == "left" and block.cause is not None:
        lower, upper = np.zeros(len(time)), time
    else:
        return []
    if block.cause is None:
        return [lower, upper]
    unit, places = history.episodes()
    is_a_step = (history.start[places] > lower[unit]) & (history.start[places] < upper[unit])
    counts = np.bincount(unit[is_a_step], minlength=len(time))
    # All units need equally many edges. Those with fewer changes repeat the upper end, in spans of length 0.
    steps = np.tile(upper[:, None], counts.max())
    steps[np.arange(counts.max()) < counts[:, None]] = history.start[places[is_a_step]]
    return [lower, *steps.T, upper]


class _Spans:
    """Cuts the episodes of some units into spans.

    `terms` holds the slopes' terms of every episode, and `time` each unit's recorded time. `differs` marks
    the episodes whose terms are not those of their unit's last episode.
    """

    def __init__(self, history: History, terms: Matrix, time: np.ndarray) -> None:
        self.time = time
        self.unit, places = history.episodes()
        self.start = history.start[places]
        self.end = history.end[places]
        self.own = terms.take(places)
        self.last = terms.take(history.last[self.unit])
        pairs = zip(self.own.keys, self.last.keys, strict=True)
        self.differs = np.logical_or.reduce([own != last for own, last in pairs])

    def between(
        self, lower: np.ndarray, upper: np.ndarray, rotation: np.ndarray, centre: np.ndarray | None
    ) -> Span:
        """The `Span` from each unit's age `lower` to its age `upper`.

        `rotation` turns terms into those of the centred slopes. `centre`, the mean terms, is given only under
        a power link, where the ratio of two lams depends on the last terms as well as on the change from
        them.
        """
        # The time that each episode spends inside the span.
        lengths = (np.minimum(self.end, upper[self.unit]) - np.maximum(self.start, lower[self.unit])).clip(0)
        total = np.bincount(self.unit, lengths)
        listed = np.flatnonzero(self.differs & (lengths > 0))
        # A span of length 0 counts as wholly steady, which avoids 0 / 0.
        steady = np.divide(
            np.bincount(self.unit, lengths * ~self.differs), total, out=np.ones(len(total)), where=total > 0
        )
        start = lower / self.time
        if not len(listed):
            return Span(start, steady, listed, lengths[listed], [], [])
        last = self.last.take(listed).toarray()
        changes = list(padded(rotation.T @ (self.own.take(listed).toarray() - last)))
        last_terms = [] if centre is None else list(padded(rotation.T @ (last - centre[:, None])))
        share = lengths[listed] / total[self.unit[listed]]
        return Span(start, steady, padded(self.unit[listed]), padded(share, 0.0), changes, last_terms)
