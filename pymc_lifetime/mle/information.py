"""Fisher's information, without a model of the censoring.

The information is the integral, over each unit's time at risk, of the squared slope of the log hazard against
the cumulative hazard. A window takes away the variance of the score within it. Unlike the observed
information this stays positive at theta = 0, and unlike the units' squared scores it does not vanish when a
few failures happen to lie close together.

A *window* is the interval within which an interval-censored unit failed. The score test uses this
information.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..coordinates.coordinates import Coordinates
from ..families import elementary as el
from ..families.arrays import Array, NumPy
from ..families.laws.truncated import Truncated

_CELLS = 500_000  # nodes times coordinates times rows that are held at once
#: A rule on (0, 1) whose nodes crowd towards 0, where the slopes have a logarithmic singularity.
_ROOTS, _GAUSS = np.polynomial.legendre.leggauss(16)
_NODES = (((1 + _ROOTS) / 2) ** 3)[:, None]
_WEIGHTS = (1.5 * ((1 + _ROOTS) / 2) ** 2 * _GAUSS)[:, None]


def expected_information(coordinates: Coordinates, z: np.ndarray) -> np.ndarray:
    """The information on the coordinates, at z."""
    informative = np.flatnonzero(coordinates.spec.observations.informative)
    batches = np.array_split(informative, 1 + len(informative) * len(z) * len(_NODES) // _CELLS)
    return np.sum([_Units(coordinates, z, rows).information() for rows in batches], axis=0)


class _Units:
    """Some rows of the table, with their law at z and at small steps to each side of every coordinate.

    Arrays are laid out as (node, row), and slopes as (coordinate, node, row).
    """

    def __init__(self, coordinates: Coordinates, z: np.ndarray, rows: np.ndarray) -> None:
        spec = coordinates.spec
        self.observations = spec.observations.take(rows)
        self.step = 1e-5 * min(coordinates.anchors.spread, 1.0)
        # A step up in each coordinate, then a step down in each, and last z itself.
        shifts = self.step * np.vstack([np.eye(len(z)), -np.eye(len(z)), 0 * z])
        eta = spec.structure.eta(NumPy, coordinates.coefficients(z + shifts), spec.structure.rows[rows])
        self.law = spec.family.law(NumPy, {name: values[-1] for name, values in eta.items()})
        self.log_lam = eta["lam"][-1]
        self.shifted = spec.family.law(NumPy, {name: values[:-1, None] for name, values in eta.items()})
        # A law's argument is log(time / lam), so at a given time it moves when a step changes lam.
        self.shifts_of_z = (self.log_lam - eta["lam"][:-1])[:, None]

    def information(self) -> np.ndarray:
        """The information in these rows, by quadrature over each one's cumulative hazard at risk."""
        observations = self.observations
        cumhazard_at_risk = self._cumhazard(observations.lower) - self._cumhazard(observations.entry)
        # The quadrature's nodes, as log(time / lam), spread over each row's cumulative hazard from entry to
        # exit.
        z = self._after(observations.entry, cumhazard_at_risk * _NODES)
        total = self._squares(self._slopes(self.shifted.loghazard, z), cumhazard_at_risk * _WEIGHTS)
        return total + self._of_windows() if observations.has_windows else total

    def _of_windows(self) -> np.ndarray:
        """The information in the expected time at risk within each window, less what the window hides."""
        observations = self.observations
        # The chance of failing within the window, for a unit that is alive at its start.
        risk = -np.expm1(self._cumhazard(observations.lower) - self._cumhazard(observations.upper))
        risk = np.where(observations.failed, risk, 0.0)
        # The nodes are quantiles of the failure time, given that it lies in the window.
        z = self._after(observations.lower, -np.log1p(-risk * _NODES))
        # The cumulative hazard that each node stands for, times the chance, 1 - node, of being still at risk.
        at_risk = _WEIGHTS * risk * (1 - _NODES) / (1 - risk * _NODES)
        # The variance of the score of the exact time within the window is the information that is lost.
        scores = self._slopes(self.shifted.logpdf, z)
        scores -= (scores * _WEIGHTS).sum(axis=1, keepdims=True)
        hidden = self._squares(scores, _WEIGHTS * (risk > 0))
        return self._squares(self._slopes(self.shifted.loghazard, z), at_risk) - hidden

    def _cumhazard(self, time: np.ndarray) -> np.ndarray:
        """The cumulative hazard of each row at its time."""
        return np.where(time > 0, -self.law.logsf(np.log(time) - self.log_lam), 0.0)

    def _after(self, age: np.ndarray, cumhazard: np.ndarray) -> Array:
        """The log(time / lam) at which each row has accumulated the hazard `cumhazard` since `age`."""
        # The logs of the chances of surviving and of failing, given survival to that age.
        tails = -cumhazard, el.log1mexp(NumPy, -cumhazard)
        return Truncated(self.law, np.log(age) - self.log_lam).quantile(*tails)

    def _slopes(self, formula: Callable[[Array], Array], z: Array) -> np.ndarray:
        """The slopes of one of the shifted law's formulas in each coordinate, by central differences."""
        up, down = np.split(np.asarray(formula(z + self.shifts_of_z)), 2)
        return (up - down) / (2 * self.step)

    def _squares(self, slopes: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The sum of the outer products of the slopes, weighted by node and by each row's count."""
        weighted_slopes = np.where(weights > 0, slopes * np.sqrt(weights * self.observations.weight), 0.0)
        return np.tensordot(weighted_slopes, weighted_slopes, ([1, 2], [1, 2]))
