"""Whom a prediction is about: each of some rows, or the populations that their units make.

A population is a mixture of units, such as all those of one arm. The effect of a new group is unknown, and is
integrated out by a quadrature: `Rows.at_nodes` copies each row once for each of its nodes.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol, Self

import numpy as np

from ..families import Distribution
from ..intervals.question import chunks
from ..nodes import Nodes
from .fitted import Rows
from .quantities import Members, Quantity

#: Takes points, as (1, point, 1) or (subject, 1, 1), and gives (subject, point, draw).
AtPoints = Callable[[np.ndarray], np.ndarray]


class Subjects(Protocol):
    """Those whom the lines of a prediction are about: single rows, or populations."""

    @property
    def ages(self) -> np.ndarray:
        """The least age that each subject's units have reached."""

    def distinct(self, *more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The position of one subject of each kind, and each subject's kind, to compute equal ones once.

        Subjects of a kind must also agree in the `more` columns.
        """

    def values(self, quantity: Quantity, coefficients: np.ndarray, positions: np.ndarray) -> AtPoints:
        """A quantity as a function of points, for some subjects. Each may have its own coefficients."""


@dataclass(frozen=True)
class Each:
    """Rows that are each a subject, with the ages that they have reached."""

    rows: Rows
    ages: np.ndarray

    def distinct(self, *more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.rows.distinct(self.ages, *more)

    def values(self, quantity: Quantity, coefficients: np.ndarray, positions: np.ndarray) -> AtPoints:
        life = self.rows[positions].distribution(coefficients, self.ages[positions])
        return lambda points: quantity.value(life, points, self.ages[positions, None, None])


def by_node(values: np.ndarray, nodes: Nodes) -> np.ndarray:
    """Values for the rows of `Rows.at_nodes`, with draws on their last axis, as (node, row, draw)."""
    return values.reshape(-1, len(nodes), values.shape[-1]).swapaxes(0, 1)


def nodes_of_those_seen(
    nodes: Nodes, life: Distribution, entry: np.ndarray, truncation: np.ndarray | float = np.inf
) -> Nodes:
    """The nodes of a group's unknown effect, reweighted for the fact that a unit got into the data.

    Such a unit outlived its `entry` and failed by its `truncation`. Late entry thus favours the effects that
    give long lives. `life` is the distribution of the rows of `Rows.at_nodes`. The weights of the result are
    (node, row, draw).
    """
    if len(nodes) == 1 or not (entry.any() or np.isfinite(truncation).any()):
        # Nothing is learnt, so the weights only take the shape of the result.
        return nodes.given(np.zeros((1, len(entry), 1)))
    ends = (
        np.repeat(np.broadcast_to(ages, len(entry)), len(nodes))[:, None, None]
        for ages in (entry, truncation)
    )
    return nodes.given(by_node(life._log_chance_to_be_seen(*ends), nodes))


@dataclass(frozen=True)
class Population:
    """Kinds of unit, with their ages and shares. `rows` holds each kind once for each of the `nodes`."""

    rows: Rows
    ages: np.ndarray
    shares: np.ndarray
    nodes: Nodes

    @classmethod
    def of(cls, rows: Rows, ages: np.ndarray, counts: np.ndarray) -> Self:
        """The population of some rows' units, in which equal rows of equal age make one kind."""
        present = np.flatnonzero(counts > 0)
        at_nodes, nodes = rows[present].at_nodes()
        first, kind_of_row = at_nodes[:: len(nodes)].distinct(ages[present])
        # Keep every node's copy of one row of each kind. A row's copies are adjacent.
        kept = at_nodes[(first[:, None] * len(nodes) + np.arange(len(nodes))).ravel()]
        return cls(
            kept, ages[present[first]], np.bincount(kind_of_row, counts[present]) / counts.sum(), nodes
        )

    def value(self, quantity: Quantity, coefficients: np.ndarray, points: np.ndarray) -> np.ndarray:
        """A quantity's values as (point, draw), at points that are (1, point, 1) or (1, 1, draw)."""
        cells = points.shape[1] * len(coefficients) * quantity.cost
        values = quantity.of_population(partial(self._parts, coefficients, cells), points)
        return np.broadcast_to(values, (points.shape[1], len(coefficients)))

    def _parts(self, coefficients: np.ndarray, cells: int) -> Iterator[Members]:
        """The members, in chunks that have room for `cells` values each.

        A member is one kind of unit at one node. Its share is that of its kind times the weight of its node,
        given that the unit has reached its age.
        """
        node_count = len(self.nodes)
        for chunk in chunks(len(self.ages), cells * node_count):
            ages = self.ages[chunk]
            ages_of_members = np.repeat(ages, node_count)[:, None, None]
            rows = self.rows[chunk.start * node_count : chunk.stop * node_count]
            life = rows.distribution(coefficients)._known_to_reach(ages_of_members)
            of_nodes = nodes_of_those_seen(self.nodes, life, ages).log_weights.swapaxes(0, 1)
            log_share = np.log(self.shares[chunk, None, None]) + of_nodes
            yield Members(log_share.reshape(len(ages) * node_count, 1, -1), life, ages_of_members)


@dataclass(frozen=True)
class Populations:
    """Populations that are each a subject."""

    each: Sequence[Population]

    @classmethod
    def of(cls, units: Each, counts: np.ndarray, groups: Sequence[np.ndarray]) -> Self:
        """A population for each of the `groups`, which hold the positions of their rows."""
        return cls([Population.of(units.rows[rows], units.ages[rows], counts[rows]) for rows in groups])

    @property
    def ages(self) -> np.ndarray:
        return np.array([population.ages.min() for population in self.each])

    def distinct(self, *more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every population is a kind of its own: no two are taken as equal."""
        return np.arange(len(self.each)), np.arange(len(self.each))

    def values(self, quantity: Quantity, coefficients: np.ndarray, positions: np.ndarray) -> AtPoints:
        """A quantity as a function of points, for the populations at `positions`, which may repeat."""

        def at(points: np.ndarray) -> np.ndarray:
            points = np.broadcast_to(points, (len(positions), *points.shape[1:]))
            values = np.empty((*points.shape[:2], len(coefficients)))
            for population in np.unique(positions):
                its_coefficients = (
                    coefficients[:, positions == population] if coefficients.ndim == 3 else coefficients
                )
                values[positions == population] = _asked_again(
                    self.each[population], quantity, its_coefficients, points[positions == population]
                )
            return values

        return at


def _asked_again(
    population: Population, quantity: Quantity, coefficients: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """The values (subject, point, draw) of one population that appears as several subjects.

    The search for likelihood-ratio limits names a population once for each limit that it seeks, each time
    with its own point and perhaps its own coefficients. One evaluation for them all is faster than a loop.
    """
    if coefficients.ndim == 2:
        values = population.value(quantity, coefficients, points.reshape(1, -1, 1))
        return values.reshape(*points.shape[:2], -1)
    # Coefficients are (draw, subject, coefficient). Treat each pair of a draw and a subject as one draw, with
    # that subject's point beside it, and separate the two axes again afterwards.
    along_draws = np.tile(points.ravel(), len(coefficients))[None, None]
    values = population.value(quantity, coefficients.reshape(-1, coefficients.shape[-1]), along_draws)
    return values.reshape(len(coefficients), -1).T[:, None]
