"""Fisher's information, without a model of the censoring.

It is the integral, over each unit's time at risk, of the squared slope of the log hazard against the
cumulative hazard. A window takes away the variance of the score within it. Unlike the observed
information this stays positive at theta = 0, and unlike the units' squared scores it does not vanish
when a few failures happen to lie close together.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..families import elementary as el
from ..families.arrays import Array, NumPy
from ..families.law import given_survival
from ..likelihood.coordinates import Coordinates

_CELLS = 500_000  # nodes times coordinates times rows that are held at once
#: A rule on (0, 1) whose nodes crowd towards 0, where the slopes have a logarithmic singularity.
_ROOTS, _GAUSS = np.polynomial.legendre.leggauss(16)
_NODES, _WEIGHTS = (((1 + _ROOTS) / 2) ** 3)[:, None], (1.5 * ((1 + _ROOTS) / 2) ** 2 * _GAUSS)[:, None]


def expected_information(coordinates: Coordinates, z: np.ndarray) -> np.ndarray:
    """The information on the coordinates, at z."""
    informative = np.flatnonzero(coordinates.spec.observations.informative)
    parts = np.array_split(informative, 1 + len(informative) * len(z) * len(_NODES) // _CELLS)
    return np.sum([_Units(coordinates, z, rows).information() for rows in parts], axis=0)


class _Units:
    """Some rows of the table. Arrays are (node, row), and slopes (coordinate, node, row)."""

    def __init__(self, coordinates: Coordinates, z: np.ndarray, rows: np.ndarray) -> None:
        spec = coordinates.spec
        self.seen, self.step = spec.observations.take(rows), 1e-5 * min(coordinates.anchors.spread, 1.0)
        shifts = self.step * np.vstack([np.eye(len(z)), -np.eye(len(z)), 0 * z])
        eta = spec.structure.eta(NumPy, coordinates.coefficients(z + shifts), spec.structure.rows[rows])
        self.law, self.log_lam = spec.family.law(NumPy, {k: v[-1] for k, v in eta.items()}), eta["lam"][-1]
        self.shifted = spec.family.law(NumPy, {k: v[:-1, None] for k, v in eta.items()})
        self.shifts_of_z = (self.log_lam - eta["lam"][:-1])[:, None]

    def information(self) -> np.ndarray:
        seen = self.seen
        watched = self._cumhazard(seen.lower) - self._cumhazard(seen.entry)
        z = self._after(seen.entry, watched * _NODES)
        total = self._squares(self._slopes(self.shifted.loghazard, z), watched * _WEIGHTS)
        return total + self._of_windows() if seen.has_windows else total

    def _of_windows(self) -> np.ndarray:
        """That of the expected time at risk within each window, less what the window hides."""
        seen = self.seen
        risk = -np.expm1(self._cumhazard(seen.lower) - self._cumhazard(seen.upper))
        risk = np.where(seen.failed, risk, 0.0)
        z = self._after(seen.lower, -np.log1p(-risk * _NODES))
        at_risk = _WEIGHTS * risk * (1 - _NODES) / (1 - risk * _NODES)
        scores = self._slopes(self.shifted.logpdf, z)
        scores -= (scores * _WEIGHTS).sum(axis=1, keepdims=True)
        hidden = self._squares(scores, _WEIGHTS * (risk > 0))
        return self._squares(self._slopes(self.shifted.loghazard, z), at_risk) - hidden

    def _cumhazard(self, time: np.ndarray) -> np.ndarray:
        return np.where(time > 0, -self.law.logsf(np.log(time) - self.log_lam), 0.0)

    def _after(self, age: np.ndarray, cumhazard: np.ndarray) -> Array:
        """The z at which so much hazard has accumulated since `age`."""
        tails = -cumhazard, el.log1mexp(NumPy, -cumhazard)
        return given_survival(NumPy, self.law, np.log(age) - self.log_lam, *tails)

    def _slopes(self, formula: Callable[[Array], Array], z: Array) -> np.ndarray:
        up, down = np.split(np.asarray(formula(z + self.shifts_of_z)), 2)
        return (up - down) / (2 * self.step)

    def _squares(self, slopes: np.ndarray, weights: np.ndarray) -> np.ndarray:
        rooted = np.where(weights > 0, slopes * np.sqrt(weights * self.seen.weight), 0.0)
        return np.tensordot(rooted, rooted, ([1, 2], [1, 2]))
