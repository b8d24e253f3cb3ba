"""The steps from a coordinate to its centred coefficient, each with its inverse and Jacobian.

A step may read the other coefficients in the state, but only those whose own steps are all done.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..families.arrays import Array, Batch, Inputs
from ..families.family import Part
from .anchors import Anchors
from .centring import Centring, State
from .columns import Columns

_STRETCH = 4.0  # a compressed link is nearly linear in its coordinate up to about this size
#: The values of log(log(lam / largest time)) that a search visits.
_GAPS = (-18, -15, -12, -10, *np.arange(-8.5, 1.6, 0.75), 2.2, 3.0, 4.0)


@dataclass(frozen=True, eq=False)
class Transform:
    position: int

    def forward(self, xp: Inputs, state: State, value: Array) -> tuple[Array, Array]:
        """The new value, and log of its slope in the old."""
        raise NotImplementedError

    def inverse(self, xp: Batch, state: State, value: Array) -> Array:
        raise NotImplementedError

    def inverse_alone(self, value: float) -> float:
        """The part of `inverse` that needs no other coefficient, by which bounds and grids are carried."""
        return value


class Compress(Transform):
    """For a link that ranges over hundreds of orders of magnitude."""

    def forward(self, xp: Inputs, state: State, value: Array) -> tuple[Array, Array]:
        grow, shrink = xp.expm1(value), xp.expm1(-value)
        return 0.5 * _STRETCH * (grow - shrink), xp.log(_STRETCH * (1 + 0.5 * (grow + shrink)))

    def inverse(self, xp: Batch, state: State, value: Array) -> Array:
        return np.arcsinh(value / _STRETCH)

    def inverse_alone(self, value: float) -> float:
        return math.asinh(value / _STRETCH)

    @classmethod
    def log_slope(cls, links: np.ndarray) -> np.ndarray:
        """That of `forward`, where it gives these links."""
        return np.log(np.hypot(_STRETCH, links))


@dataclass(frozen=True, eq=False)
class Centre(Transform):
    """For a direct intercept, whose coordinate is the plain coefficient."""

    centring: Centring
    name: str

    def forward(self, xp: Inputs, state: State, value: Array) -> tuple[Array, Array]:
        linear = value * xp.data(self.centring.scale_of(self.position)) + self.centring.added(
            xp, state, self.name
        )
        centred, power = (
            state.structure.from_linear(xp, self.name, linear),
            state.structure.power_of(self.name),
        )
        return centred, -power * centred if power else 0.0

    def inverse(self, xp: Batch, state: State, value: Array) -> Array:
        plain = state.structure.to_linear(xp, self.name, value) - self.centring.added(xp, state, self.name)
        return plain / self.centring.scale_of(self.position)


def anchor_shift(xp: Inputs, anchors: Anchors, state: State, name: str) -> Array:
    """A parameter at the mean covariates, less what the data pin down in its place."""
    if (key := f"shift of {name} by {id(anchors)}") not in state.derived:
        eta, has_gap = anchors.part.own(state.at_means), "gap" in state.derived and not anchors.part.name
        z_last = -state.derived["gap"] if has_gap else xp.data(anchors.last) - eta["lam"]
        state.derived[key] = anchors.shift(
            xp, name.removeprefix(anchors.part.key("")), eta, z_last, state.derived
        )
    return state.derived[key]


@dataclass(frozen=True, eq=False)
class Anchor(Transform):
    """From what the data pin down to the parameter `name`; see `anchors`.

    Where slopes stand in for an intercept, each takes its `share` of the shift.
    """

    centring: Centring
    name: str
    share: float = 1.0

    @property
    def anchors(self) -> Anchors:
        return self.centring.moving[self.centring.anchors[self.name]]

    def shift(self, xp: Inputs, state: State) -> Array:
        return xp.data(self.share) * anchor_shift(xp, self.anchors, state, self.name)

    def forward(self, xp: Inputs, state: State, value: Array) -> tuple[Array, Array]:
        if self.position != state.structure.predictors[self.name].intercept:
            state.shifts[self.name] = anchor_shift(xp, self.anchors, state, self.name)
        return value + self.shift(xp, state), 0.0

    def inverse(self, xp: Batch, state: State, value: Array) -> Array:
        return value - self.shift(xp, state)


@dataclass(frozen=True, eq=False)
class Gap(Transform):
    """Where lifetimes end at lam, log lam is the least that the data allow plus exp(coordinate)."""

    centring: Centring
    limiting: list[Columns]
    part: Part
    grid = _GAPS

    def floor(self, xp: Inputs, state: State) -> Array:
        """The centred log lam at which some row's lam would equal its time."""
        power, sign, tops = state.structure.power, math.copysign(1, state.structure.power), []
        for columns in self.limiting:
            time = self.centring.reduced_time(xp, state, columns, self.part.scale)
            if power:
                time = sign * (xp.exp(power * time) - self.centring.covariate_part(xp, state, columns, "lam"))
            tops.append(xp.max(time))
        top = reduce(lambda a, b: xp.where(a > b, a, b), tops)
        return xp.log(sign * top) / power if power else top

    def forward(self, xp: Inputs, state: State, value: Array) -> tuple[Array, Array]:
        state.derived |= {"floor": self.floor(xp, state), "gap": xp.exp(value)}
        return state.derived["floor"] + state.derived["gap"], value

    def inverse(self, xp: Batch, state: State, value: Array) -> Array:
        return np.log(value - self.floor(xp, state))

    def inverse_alone(self, value: float) -> float:
        """Only a lam that is one number can be bounded and still have a gap."""
        return float(np.log(max(value - max(columns.log_time.max() for columns in self.limiting), 0.0)))
