"""Whom a prediction is about: each of some rows, or the populations that their units make."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol, Self

import numpy as np
from scipy.special import log_softmax

from ..families import Distribution
from ..intervals.question import chunks
from .fitted import Rows
from .quantities import Part, Quantity

#: Takes points, as (1, point, 1) or (subject, 1, 1), and gives (subject, point, draw).
AtPoints = Callable[[np.ndarray], np.ndarray]


class Subjects(Protocol):
    @property
    def ages(self) -> np.ndarray:
        """For each subject, the least age that its units have reached."""

    def distinct(self, *more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As for `Rows`."""

    def values(self, quantity: Quantity, coefficients: np.ndarray, some: np.ndarray) -> AtPoints:
        """For the subjects at these positions, which may each have coefficients of their own."""


@dataclass(frozen=True)
class Each:
    rows: Rows
    ages: np.ndarray

    def distinct(self, *more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.rows.distinct(self.ages, *more)

    def values(self, quantity: Quantity, coefficients: np.ndarray, some: np.ndarray) -> AtPoints:
        life = self.rows[some].lives(coefficients, self.ages[some])
        return lambda points: quantity.value(life, points, self.ages[some, None, None])


def log_shares_of_nodes(life: Distribution, ages: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """(row, node, draw), for the lives of `Rows.at_nodes`. Survivors come from the better nodes."""
    if len(shares) == 1 or not ages.any():
        return np.broadcast_to(np.log(shares)[:, None], (len(ages), len(shares), 1))
    alive = life.logsf(np.repeat(ages, len(shares))[:, None, None]).reshape(len(ages), len(shares), -1)
    return log_softmax(np.log(shares)[:, None] + np.maximum(alive, np.finfo(float).min), axis=1)


@dataclass(frozen=True)
class Population:
    """Kinds of unit, with their ages and shares. `rows` holds each kind once for each of the `nodes`."""

    rows: Rows
    ages: np.ndarray
    shares: np.ndarray
    nodes: np.ndarray

    @classmethod
    def of(cls, rows: Rows, ages: np.ndarray, counts: np.ndarray) -> Self:
        present = np.flatnonzero(counts > 0)
        every, nodes = rows[present].at_nodes()
        first, inverse = every[:: len(nodes)].distinct(ages[present])
        kept = every[(first[:, None] * len(nodes) + np.arange(len(nodes))).ravel()]
        return cls(kept, ages[present[first]], np.bincount(inverse, counts[present]) / counts.sum(), nodes)

    def value(self, quantity: Quantity, coefficients: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(point, draw), where the points are (1, point, 1) or (1, 1, draw)."""
        cells = points.shape[1] * len(coefficients) * quantity.cost
        found = quantity.of_population(partial(self._parts, coefficients, cells), points)
        return np.broadcast_to(found, (points.shape[1], len(coefficients)))

    def _parts(self, coefficients: np.ndarray, cells: int) -> Iterator[Part]:
        size = len(self.nodes)
        for some in chunks(len(self.ages), cells * size):
            life, ages = self.rows[some.start * size : some.stop * size].lives(coefficients), self.ages[some]
            log_share = np.log(self.shares[some, None, None]) + log_shares_of_nodes(life, ages, self.nodes)
            yield Part(log_share.reshape(len(ages) * size, 1, -1), life, np.repeat(ages, size)[:, None, None])


@dataclass(frozen=True)
class Populations:
    each: Sequence[Population]

    @classmethod
    def of(cls, units: Each, counts: np.ndarray, groups: Sequence[np.ndarray]) -> Self:
        """`groups` holds the positions of each population's rows."""
        return cls([Population.of(units.rows[rows], units.ages[rows], counts[rows]) for rows in groups])

    @property
    def ages(self) -> np.ndarray:
        return np.array([population.ages.min() for population in self.each])

    def distinct(self, *more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.arange(len(self.each)), np.arange(len(self.each))

    def values(self, quantity: Quantity, coefficients: np.ndarray, some: np.ndarray) -> AtPoints:
        def at(points: np.ndarray) -> np.ndarray:
            points = np.broadcast_to(points, (len(some), *points.shape[1:]))
            found = np.empty((*points.shape[:2], len(coefficients)))
            for k in np.unique(some):
                own = coefficients[:, some == k] if coefficients.ndim == 3 else coefficients
                found[some == k] = _asked_again(self.each[k], quantity, own, points[some == k])
            return found

        return at


def _asked_again(
    population: Population, quantity: Quantity, coefficients: np.ndarray, points: np.ndarray
) -> np.ndarray:
    """One population as several subjects, which go into a single evaluation."""
    if coefficients.ndim == 2:
        found = population.value(quantity, coefficients, points.reshape(1, -1, 1))
        return found.reshape(*points.shape[:2], -1)
    along_draws = np.tile(points.ravel(), len(coefficients))[None, None]
    found = population.value(quantity, coefficients.reshape(-1, coefficients.shape[-1]), along_draws)
    return found.reshape(len(coefficients), -1).T[:, None]
