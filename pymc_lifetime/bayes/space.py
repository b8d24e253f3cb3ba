"""All that finding basins, sampling them and weighing them needs to know of a posterior."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..search.newton import Objective, Optimiser
from .soft_box import SoftBox

DENSE = 100  # up to this many coordinates are all whitened together


class Named(Protocol):
    """The names of a posterior's coefficients, which is all that the diagnostics need to know of it."""

    #: The names of the leading coefficients, and the positions of those whose mixing is judged.
    names: list[str]
    watched: list[int]
    #: The positions of those that are computed from the others, and so may never move.
    derived: Sequence[int]


class Space(Named, Protocol):
    """A density over coordinates z, which give coefficients. A `Model` has one, as has a PyMC model."""

    #: The bounds of z.
    lower: np.ndarray
    upper: np.ndarray
    #: Whether the density has corners, so that curvatures must be taken broadly.
    has_corners: bool
    #: The greatest curvature that a whitening may believe.
    stiffest: float
    #: How far Laplace's approximation to a log mass may be out, beyond the usual.
    doubt: float
    #: The scanned coordinates along which the others follow a curved ridge.
    curved: Sequence[int]

    def compile(self, box: SoftBox) -> Objective:
        """The log density of the unfolded coordinates, up to a constant that does not depend on the box."""

    def optimiser(self, density: Objective, lower: np.ndarray, upper: np.ndarray) -> Optimiser:
        """An optimiser that climbs within these bounds, and keeps away from peaks that hold no mass."""

    def coefficients(self, z: np.ndarray) -> np.ndarray:
        """The coefficients at each row of `z`."""
