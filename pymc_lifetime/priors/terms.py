"""A prior is a density, stated on a subject: a coefficient, or a quantity that stands for one.

Taken in the order of their `stage`, each subject depends only on its own coefficient and on earlier
ones. So the terms multiply to a proper joint density, and can be drawn from one after another.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..families.arrays import Array, Batch, Inputs, NumPy
from ..families.parameters import Parameter
from ..likelihood.centring import State
from ..likelihood.coordinates import Coordinates
from ..likelihood.structure import Rows
from ..likelihood.transforms import anchor_shift
from .densities import Prior


@dataclass(frozen=True, eq=False)
class Subject:
    """A quantity that rises with the coefficient at `position`. Its values are on a link scale."""

    position: int
    stage: ClassVar[int]

    def value(self, xp: Inputs, c: Coordinates, state: State) -> Array:
        return state.centred[self.position]

    def log_slope(self, xp: Inputs, c: Coordinates, state: State) -> Array:
        """log of the slope of `value` in its own coordinate, up to a constant."""
        return state.log_jacobian[self.position]

    def place(self, c: Coordinates, linked: np.ndarray, values: np.ndarray) -> None:
        """Set the coefficient, in each row of `linked`, so that the subject takes these values."""
        raise NotImplementedError

    def _parameter(self, c: Coordinates) -> str:
        return c.structure.parameter_of(self.position) or ""

    def _place_at(self, c: Coordinates, linked: np.ndarray, values: Array, row: Rows) -> None:
        """Set an intercept so that its parameter has these links in a row."""
        name = self._parameter(c)
        predictor = c.structure.predictors[name]
        linear = c.structure.to_linear(NumPy, name, values)
        linked[:, self.position] = 0.0
        design = predictor.design
        others = row.matrices[design].combine(linked[:, predictor.span])[:, 0] if design else 0.0
        linked[:, self.position] = linear - others


class Coefficient(Subject):
    stage = 0

    def value(self, xp: Inputs, c: Coordinates, state: State) -> Array:
        return c.centring.coefficient(xp, state, self.position)

    def log_slope(self, xp: Inputs, c: Coordinates, state: State) -> Array:
        has_a_power = c.structure.power and self.position == c.structure.predictors["lam"].intercept
        return state.log_jacobian[self.position] + (
            c.structure.power * state.centred[self.position] if has_a_power else 0.0
        )

    def place(self, c: Coordinates, linked: np.ndarray, values: np.ndarray) -> None:
        linked[:, self.position] = values


class AtTheMeans(Subject):
    """A parameter at the mean covariates."""

    stage = 2

    def place(self, c: Coordinates, linked: np.ndarray, values: np.ndarray) -> None:
        self._place_at(c, linked, values, c.spec.mean_row)


class Slope(Subject):
    """A slope of the standardised, decorrelated terms."""

    stage = 1

    def is_coordinate(self, c: Coordinates) -> bool:
        return self.position not in c.anchored and self.position not in c.direct

    def place(self, c: Coordinates, linked: np.ndarray, values: np.ndarray) -> None:
        name = self._parameter(c)
        slopes = c.structure.predictors[name].slopes
        linked[:, slopes] += np.outer(values, c.centring.slope_matrix(name)[:, slopes.index(self.position)])


class Gap(Subject):
    """log(log(lam / largest time)), where lifetimes end at lam."""

    stage = 3

    def value(self, xp: Inputs, c: Coordinates, state: State) -> Array:
        return state.z[self.position]

    def log_slope(self, xp: Inputs, c: Coordinates, state: State) -> Array:
        return 0.0

    def place(self, c: Coordinates, linked: np.ndarray, values: np.ndarray) -> None:
        self._place_at(c, linked, c.state_of(linked)[1].derived["floor"] + np.exp(values), c.spec.mean_row)


class _Anchored(Subject):
    stage = 4

    def is_coordinate(self, c: Coordinates) -> bool:
        anchor = c.anchored.get(self.position)
        return anchor is not None and anchor.anchors is c.centring.anchors[anchor.name]

    def value(self, xp: Inputs, c: Coordinates, state: State) -> Array:
        if self.is_coordinate(c):
            return state.z[self.position]
        return state.centred[self.position] - self._shift(xp, c, state)

    def _shift(self, xp: Inputs, c: Coordinates, state: State) -> Array:
        name, share = (
            self._parameter(c),
            c.anchored[self.position].share if self.position in c.anchored else 1.0,
        )
        return xp.data(share) * anchor_shift(xp, c.centring.anchors[name], state, name)


class Anchor(_Anchored):
    """What the data pin down in place of a parameter: a log life, or a log cumulative hazard."""

    def place(self, c: Coordinates, linked: np.ndarray, values: np.ndarray) -> None:
        xp, state = c.state_of(linked)
        self._place_at(c, linked, values + self._shift(xp, c, state), c.spec.mean_row)


class AnchoredSlope(_Anchored, Slope):
    """A `Slope` of a log life, in a formula whose terms stand in for the intercept."""

    def place(self, c: Coordinates, linked: np.ndarray, values: np.ndarray) -> None:
        xp, state = c.state_of(linked)
        super().place(c, linked, values + self._shift(xp, c, state))


@dataclass(frozen=True, eq=False)
class Life(Subject):
    """log of the age by which `fraction` of the units in `row` fail of one part, without group effects."""

    fraction: float
    row: Rows
    stage = 4

    def value(self, xp: Inputs, c: Coordinates, state: State) -> Array:
        eta = c.centring.eta_at(xp, state, self.row)
        return eta[self._parameter(c)] + self._quantile(xp, c, eta)

    def log_slope(self, xp: Inputs, c: Coordinates, state: State) -> Array:
        if not c.structure.power:
            return state.log_jacobian[self.position]
        shift = state.centred[self.position] - c.centring.eta_at(xp, state, self.row)["lam"]
        return state.log_jacobian[self.position] + c.structure.power * shift

    def place(self, c: Coordinates, linked: np.ndarray, values: np.ndarray) -> None:
        eta = c.centring.eta_at(*c.state_of(linked), self.row)
        self._place_at(c, linked, values - self._quantile(Batch(linked.T), c, eta), self.row)

    def _quantile(self, xp: Inputs, c: Coordinates, eta: dict[str, Array]) -> Array:
        tails = xp.data(math.log1p(-self.fraction)), xp.data(math.log(self.fraction))
        part = c.centring.anchors[self._parameter(c)].part
        return part.family.law(xp, part.own(eta)).quantile(*tails)


@dataclass(frozen=True, eq=False)
class Term:
    """`prior` is the density of `domain`'s inverse link of the subject. `text` says so in words."""

    name: str
    subject: Subject
    prior: Prior
    domain: Parameter
    text: str
    given: bool = False

    @property
    def position(self) -> int:
        return self.subject.position

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest value of the subject."""
        return self.domain.linked(self.prior.lower), self.domain.linked(self.prior.upper)

    def log_density(self, xp: Inputs, c: Coordinates, state: State) -> Array:
        """That of the subject's own coordinate, up to a constant."""
        value = self.subject.value(xp, c, state)
        stated = self.prior.logp(xp, self.domain.inverse(xp, value)) + self.domain.log_jacobian(xp, value)
        if self.given and not isinstance(self.subject, Coefficient):  # no box keeps it in the support
            lower, upper = map(xp.data, self.support)
            stated = xp.where((value > lower) & (value < upper), stated, -np.inf)
        return stated + self.subject.log_slope(xp, c, state)

    def draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Values of the subject; NaN outside its support."""
        values, (lower, upper) = self.domain.link(NumPy, self.prior.draw(size, rng)), self.support
        return np.where((values > lower) & (values < upper), values, np.nan)
