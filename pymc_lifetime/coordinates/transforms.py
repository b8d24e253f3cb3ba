"""The steps from a coordinate to its centred coefficient, each with its inverse and Jacobian.

A step may read the other coefficients in the state, but only those whose own steps are all done.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..families.arrays import Array, Batch, Inputs
from .anchors import Anchors
from .centring import Centring
from .state import State

_STRETCH = 4.0  # a compressed link is nearly linear in its coordinate up to about this size


@dataclass(frozen=True, eq=False)
class Transform:
    """One step for the coefficient at `position`. `forward` leads towards the centred coefficient."""

    position: int

    def forward(self, xp: Inputs, state: State, value: Array) -> tuple[Array, Array]:
        """The value after this step, and the log of its slope in the value before."""
        raise NotImplementedError

    def inverse(self, xp: Batch, state: State, value: Array) -> Array:
        """The value before this step, from that after it."""
        raise NotImplementedError

    def complete(self, xp: Batch, state: State) -> None:
        """Add to a state that was made from coefficients whatever `forward` would have left in it.

        `state` is changed in place. Most steps leave nothing but their centred value, and so do nothing here.
        """

    def scan(self) -> tuple[list[float], list[float]] | None:
        """The result of `Coordinates.scan`, if this step gives its coordinate a grid of its own."""
        return None

    def inverse_alone(self, value: float) -> float:
        """`inverse` for one number, without a state, by which bounds and grids become coordinates.

        A step that needs the other coefficients leaves the value as it is.
        """
        return value


class Compress(Transform):
    """link = 4 sinh(coordinate), which lets a coordinate of ordinary size reach a very large link."""

    def forward(self, xp: Inputs, state: State, value: Array) -> tuple[Array, Array]:
        # The namespace has no sinh or cosh: sinh = (grow - shrink) / 2, and cosh = 1 + (grow + shrink) / 2.
        grow, shrink = xp.expm1(value), xp.expm1(-value)
        return 0.5 * _STRETCH * (grow - shrink), xp.log(_STRETCH * (1 + 0.5 * (grow + shrink)))

    def inverse(self, xp: Batch, state: State, value: Array) -> Array:
        return np.arcsinh(value / _STRETCH)

    def inverse_alone(self, value: float) -> float:
        return math.asinh(value / _STRETCH)

    @classmethod
    def log_slope(cls, links: np.ndarray) -> np.ndarray:
        """The log slope of `forward`, where it gives these links."""
        return np.log(np.hypot(_STRETCH, links))


@dataclass(frozen=True, eq=False)
class Centre(Transform):
    """From an intercept whose coordinate is the plain coefficient, to the link at the mean covariates.

    An intercept that is fixed, bounded or profiled must be a coordinate itself, but the likelihood works with
    centred coefficients. This step adds the slopes times the mean covariates. `name` is the parameter.
    """

    centring: Centring
    name: str

    def forward(self, xp: Inputs, state: State, value: Array) -> tuple[Array, Array]:
        intercept = value * xp.data(self.centring.scale_of(self.position))
        linear = intercept + self.centring.added(xp, state, self.name)
        centred = state.structure.from_linear(xp, self.name, linear)
        power = state.structure.power_of(self.name)
        # Under a power link, centred = log(linear) / power, whose log slope is -power * centred plus a
        # constant.
        return centred, -power * centred if power else 0.0

    def inverse(self, xp: Batch, state: State, value: Array) -> Array:
        plain = state.structure.to_linear(xp, self.name, value) - self.centring.added(xp, state, self.name)
        return plain / self.centring.scale_of(self.position)


def anchor_shift(xp: Inputs, anchors: Anchors, state: State, name: str) -> Array:
    """What to add to the anchor of the parameter `name` to get its link at the mean covariates.

    For lam, say, it is log lam less the centre of log time. It is computed once for each state.
    """
    return state.once(_anchor_shift, xp, anchors, name)


def _anchor_shift(state: State, xp: Inputs, anchors: Anchors, key: str) -> Array:
    """Compute `anchor_shift` by the formula for this parameter's role.

    `key` is its name in the whole model.
    """
    component = anchors.component
    name = component.own_name(key)
    eta = component.own(state.at_means)
    if name in (anchors.baseline.exponent, anchors.baseline.multiplier):
        z_last = state.z_of_the_last_time(xp, component.scale, anchors.last)
        return anchors.hazard_shift(xp, name, eta, z_last)
    standard = state.once(_standard_quantiles, xp, anchors)
    if key == component.scale:
        return anchors.scale_shift(xp, eta, standard)
    return anchors.power_shift(xp, standard)


def _standard_quantiles(state: State, xp: Inputs, anchors: Anchors) -> list[Array]:
    """`Anchors.standard_quantiles` at the mean covariates, which the shifts of lam and the power share."""
    return anchors.standard_quantiles(xp, anchors.component.own(state.at_means))


@dataclass(frozen=True, eq=False)
class AnchorShift(Transform):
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
        """This coefficient's share of the shift."""
        return xp.data(self.share) * anchor_shift(xp, self.anchors, state, self.name)

    def forward(self, xp: Inputs, state: State, value: Array) -> tuple[Array, Array]:
        is_a_slope = self.position != state.structure.predictors[self.name].intercept
        # `RowLaws.covariate_part` adds the slopes' common shift separately, and finds it in the state.
        if is_a_slope:
            state.shifts[self.name] = anchor_shift(xp, self.anchors, state, self.name)
        return value + self.shift(xp, state), 0.0

    def inverse(self, xp: Batch, state: State, value: Array) -> Array:
        return value - self.shift(xp, state)
