"""The episodes of units whose covariates change, in encoded form.

An *episode* is a stretch of a unit's life with constant covariates. *Terms* are the columns of a design
matrix, and a *scale* is the name of one cause's lam.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..data.episodes import Episodes
from ..data.layout import Layout
from ..families.laws.clock import places_within
from ..kernel import Matrix


@dataclass(frozen=True)
class History:
    """The episodes of some units. All units' episodes stand in one list, each unit's together and by age.

    Attributes:
        first: For each unit, the place of its first episode in that list.
        sizes: For each unit, the number of its episodes.
        start: The age at which each episode starts.
        end: The age at which each episode ends; infinite for a unit's last.
        terms: Each episode's terms, for each scale whose terms change within some unit.
    """

    first: np.ndarray
    sizes: np.ndarray
    start: np.ndarray
    end: np.ndarray
    terms: Mapping[str, Matrix]

    @classmethod
    def of(cls, layout: Layout, terms: Mapping[str, Matrix]) -> History:
        """The history of a table's units, from each scale's terms by row. `STEADY` if nothing changes."""
        if not isinstance(layout, Episodes):
            return STEADY
        # Keep the scales for which some row's terms differ from those in the last row of its unit.
        changing = {
            scale: matrix.take(layout.order)
            for scale, matrix in terms.items()
            if any(np.any(key != key[layout.last_rows][layout.unit]) for key in matrix.keys)
        }
        if not changing:
            return STEADY
        first = layout.sizes.cumsum() - layout.sizes
        return cls(first, layout.sizes, layout.start[layout.order], layout.end[layout.order], changing)

    def __getitem__(self, units: np.ndarray | slice) -> Self:
        """The history of some units. The list of episodes is shared, and not cut down."""
        if not self.terms:
            return self
        return replace(self, first=self.first[units], sizes=self.sizes[units])

    @property
    def last(self) -> np.ndarray:
        """For each unit, the place of its last episode."""
        return self.first + self.sizes - 1

    @property
    def keys(self) -> list[np.ndarray]:
        """Columns for finding identical units: with equal keys and equal last terms, histories are equal.

        A unit with several episodes gets a key of its own, the place of its first. Units with one episode all
        get -1, since their last terms say everything.
        """
        return [np.where(self.sizes > 1, self.first, -1)] if self.terms else []

    def episodes(self) -> tuple[np.ndarray, np.ndarray]:
        """Two arrays over all episodes of these units: each one's unit, and its place in the shared list."""
        unit = np.repeat(np.arange(len(self.sizes)), self.sizes)
        return unit, self.first[unit] + places_within(self.sizes)

    def terms_by_episode(self, scale: str, last_terms: Matrix) -> tuple[np.ndarray, Matrix]:
        """The unit of each episode, and the episodes' terms in the formula of `scale`.

        If that scale's terms never change, each unit counts as one episode, with its terms from `last_terms`.
        """
        if scale not in self.terms:
            return np.arange(last_terms.shape[1]), last_terms
        unit, places = self.episodes()
        return unit, self.terms[scale].take(places)


_NONE = np.empty(0, dtype=int)
#: The history of any units whose terms do not change.
STEADY = History(_NONE, _NONE, _NONE, _NONE, terms={})
