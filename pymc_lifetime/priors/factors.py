"""A prior is a density, stated on a subject: a coefficient, or a quantity that stands for one.

Taken in the order of their `stage`, each subject depends only on its own coefficient and on earlier
ones. So the factors multiply to a proper joint density, and can be drawn from one after another.

A subject is a `PriorTarget`. For example, a prior on the B10 life has the subject `Life`, and takes the place
of a prior on lam's intercept. A *position* is an index into the coefficients, and `linked` holds rows of
coefficients on their link scales. A `State` holds the coefficients at one point of the sampler's coordinates
z, in *centred* form: intercepts at the mean covariates, and slopes standardised.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..coordinates.coordinates import Coordinates
from ..coordinates.state import State
from ..coordinates.transforms import anchor_shift
from ..families.arrays import Array, Batch, Inputs, NumPy
from ..families.parameters import Parameter
from ..regression.structure import EncodedRows
from .densities import Prior


@dataclass(frozen=True, eq=False)
class PriorTarget:
    """The subject of a prior: a quantity, on a link scale, that rises with the coefficient at `position`.

    `value` and `log_slope` serve to evaluate the prior's density, and `place` to draw from it. Subjects of a
    lower `stage` are drawn first, since the later ones depend on them.
    """

    position: int
    stage: ClassVar[int]

    def value(self, xp: Inputs, coordinates: Coordinates, state: State) -> Array:
        """The quantity at a state of the coordinates."""
        return state.centred[self.position]

    def log_slope(self, xp: Inputs, coordinates: Coordinates, state: State) -> Array:
        """The log of the derivative of `value` in the coefficient's own coordinate, up to a constant.

        This is the Jacobian term that turns a density of the subject into one of the coordinate.
        """
        return state.log_jacobian[self.position]

    def place(self, coordinates: Coordinates, linked: np.ndarray, values: np.ndarray) -> None:
        """Set the coefficient, in each row of `linked`, so that the subject takes these values.

        `linked` holds the coefficients on their link scales, as (draw, coefficient), and is changed in place.
        `values` has a number for each draw. The subjects of earlier stages must have been placed already.
        """
        raise NotImplementedError

    def _parameter(self, coordinates: Coordinates) -> str:
        """The name of the parameter that the coefficient belongs to."""
        return coordinates.structure.parameter_of(self.position) or ""

    def _place_at(
        self, coordinates: Coordinates, linked: np.ndarray, values: Array, row: EncodedRows
    ) -> None:
        """Set the intercept so that its parameter is `values` at the covariates `row`.

        `linked` holds the coefficients on their link scales, as (draw, coefficient), and is changed in place.
        `values` are on the parameter's link scale. The slopes must have been set already.
        """
        name = self._parameter(coordinates)
        predictor = coordinates.structure.predictors[name]
        linear = coordinates.structure.to_linear(NumPy, name, values)
        # With the intercept at 0, the linear predictor is what the other terms contribute.
        linked[:, self.position] = 0.0
        design = predictor.design
        others = row.matrices[design].combine(linked[:, predictor.span])[:, 0] if design else 0.0
        linked[:, self.position] = linear - others


class Coefficient(PriorTarget):
    """A coefficient as it is reported, such as a shape or a slope in the user's units."""

    stage = 0

    def value(self, xp: Inputs, coordinates: Coordinates, state: State) -> Array:
        return coordinates.centring.coefficient(xp, state, self.position)

    def log_slope(self, xp: Inputs, coordinates: Coordinates, state: State) -> Array:
        """The log slope in the coordinate, to which a power link adds its own for lam's intercept."""
        intercept_of = coordinates.structure.intercept_domain(self.position)
        power = 0 if intercept_of is None else coordinates.structure.power_of(intercept_of.name)
        if not power:
            return state.log_jacobian[self.position]
        # The centred value is log lam, and the intercept goes as lam**power, whose log slope is power * log
        # lam plus a constant.
        return state.log_jacobian[self.position] + power * state.centred[self.position]

    def place(self, coordinates: Coordinates, linked: np.ndarray, values: np.ndarray) -> None:
        linked[:, self.position] = values


class AtTheMeans(PriorTarget):
    """A parameter at the mean covariates."""

    stage = 2

    def place(self, coordinates: Coordinates, linked: np.ndarray, values: np.ndarray) -> None:
        self._place_at(coordinates, linked, values, coordinates.spec.mean_row)


class Slope(PriorTarget):
    """A slope of the standardised, decorrelated terms."""

    stage = 1

    def is_coordinate(self, coordinates: Coordinates) -> bool:
        """Whether the slope is itself a coordinate, with no transform between them.

        The priors of such slopes can read z directly, so `JointPrior` lets many of them share one loop.
        """
        return self.position not in coordinates.anchored and self.position not in coordinates.direct

    def place(self, coordinates: Coordinates, linked: np.ndarray, values: np.ndarray) -> None:
        """Add this standardised slope's part to each of the slopes in the user's units.

        Each standardised slope adds to several columns of `linked`, so those columns must start at 0.
        """
        name = self._parameter(coordinates)
        slopes = coordinates.structure.predictors[name].slopes
        linked[:, slopes] += np.outer(
            values, coordinates.centring.slope_matrix(name)[:, slopes.index(self.position)]
        )


class LogGap(PriorTarget):
    """The log of the gap, log(log(lam / largest time)), where lifetimes end at lam.

    Such a lam must lie above every time. Any value of this subject gives a lam that does.
    """

    stage = 3

    def value(self, xp: Inputs, coordinates: Coordinates, state: State) -> Array:
        return state.z[self.position]

    def log_slope(self, xp: Inputs, coordinates: Coordinates, state: State) -> Array:
        return 0.0

    def place(self, coordinates: Coordinates, linked: np.ndarray, values: np.ndarray) -> None:
        """Set the intercept so that log lam lies these gaps above the least that the data allow."""
        _, state = coordinates.state_of(linked)
        floor = state.margins[self._parameter(coordinates)].floor
        self._place_at(coordinates, linked, floor + np.exp(values), coordinates.spec.mean_row)


class _Anchored(PriorTarget):
    """A subject that the data pin down well, such as the log of a typical failure time in place of log lam.

    It is the centred coefficient less a shift that depends only on other parameters; `coordinates/anchors.py`
    defines the shifts. A prior on it means the same whatever values the shapes take.
    """

    stage = 4

    def is_coordinate(self, coordinates: Coordinates) -> bool:
        """Whether the coordinates are anchored in the same way, so that the quantity is one of them."""
        anchor = coordinates.anchored.get(self.position)
        return anchor is not None and anchor.anchors is coordinates.centring.anchors[anchor.name]

    def value(self, xp: Inputs, coordinates: Coordinates, state: State) -> Array:
        if self.is_coordinate(coordinates):
            return state.z[self.position]
        return state.centred[self.position] - self._shift(xp, coordinates, state)

    def _shift(self, xp: Inputs, coordinates: Coordinates, state: State) -> Array:
        """How far the centred coefficient lies above the quantity, given the other parameters."""
        name = self._parameter(coordinates)
        # An intercept takes the whole shift. Slopes that stand in for an intercept each take their share of
        # it.
        share = coordinates.anchored[self.position].share if self.position in coordinates.anchored else 1.0
        return xp.data(share) * anchor_shift(xp, coordinates.centring.anchors[name], state, name)


class AnchoredIntercept(_Anchored):
    """What the data pin down in place of a parameter: a log life, or a log cumulative hazard."""

    def place(self, coordinates: Coordinates, linked: np.ndarray, values: np.ndarray) -> None:
        xp, state = coordinates.state_of(linked)
        self._place_at(
            coordinates, linked, values + self._shift(xp, coordinates, state), coordinates.spec.mean_row
        )


class AnchoredSlope(_Anchored, Slope):
    """A `Slope` of a log life, in a formula whose terms stand in for the intercept."""

    def place(self, coordinates: Coordinates, linked: np.ndarray, values: np.ndarray) -> None:
        xp, state = coordinates.state_of(linked)
        super().place(coordinates, linked, values + self._shift(xp, coordinates, state))


@dataclass(frozen=True, eq=False)
class Life(PriorTarget):
    """The log age by which `fraction` of the units in `row` fail of one cause, without group effects."""

    fraction: float
    row: EncodedRows
    stage = 4

    def value(self, xp: Inputs, coordinates: Coordinates, state: State) -> Array:
        eta = coordinates.centring.eta_at(xp, state, self.row)
        return eta[self._parameter(coordinates)] + self._quantile(xp, coordinates, eta)

    def log_slope(self, xp: Inputs, coordinates: Coordinates, state: State) -> Array:
        """The log slope in the coordinate. Under a power link, it depends on how lam differs in `row`."""
        if not coordinates.structure.power:
            return state.log_jacobian[self.position]
        # This is log(lam at the mean covariates / lam in `row`). As lam**power is linear in the intercept,
        # the slope of the second log lam in the first is that ratio to the `power`.
        log_lam_ratio = (
            state.centred[self.position]
            - coordinates.centring.eta_at(xp, state, self.row)[self._parameter(coordinates)]
        )
        return state.log_jacobian[self.position] + coordinates.structure.power * log_lam_ratio

    def place(self, coordinates: Coordinates, linked: np.ndarray, values: np.ndarray) -> None:
        """Set the intercept so that the life in `row` takes these values, given the shapes."""
        eta = coordinates.centring.eta_at(*coordinates.state_of(linked), self.row)
        self._place_at(
            coordinates, linked, values - self._quantile(Batch(linked.T), coordinates, eta), self.row
        )

    def _quantile(self, xp: Inputs, coordinates: Coordinates, eta: dict[str, Array]) -> Array:
        """The log of the life as a multiple of lam, which depends on the shapes alone."""
        # A law's quantile takes the logs of the probabilities of surviving and of failing.
        tails = xp.data(math.log1p(-self.fraction)), xp.data(math.log(self.fraction))
        component = coordinates.centring.anchors[self._parameter(coordinates)].component
        return component.family.law(xp, component.own(eta)).quantile(*tails)


@dataclass(frozen=True, eq=False)
class PriorFactor:
    """One factor of the joint prior: a density, and the subject that it is stated on.

    `prior` is the density of the subject after `domain` has taken it off its link scale. `text` says so in
    words, and `given` is whether the user stated it.
    """

    name: str
    subject: PriorTarget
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

    def log_density(self, xp: Inputs, coordinates: Coordinates, state: State) -> Array:
        """The log density that the factor gives the subject's own coordinate, up to a constant."""
        value = self.subject.value(xp, coordinates, state)
        # The prior is stated on the natural scale, so the link's Jacobian takes it to the link scale.
        stated = self.prior.logp(xp, self.domain.inverse(xp, value)) + self.domain.log_jacobian(xp, value)
        # The support of a prior on a coefficient becomes a bound on its coordinate. That of a prior on a life
        # cannot, so the density itself must be 0 outside it.
        if self.given and not isinstance(self.subject, Coefficient):
            lower, upper = map(xp.data, self.support)
            stated = xp.where((value > lower) & (value < upper), stated, -np.inf)
        return stated + self.subject.log_slope(xp, coordinates, state)

    def draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Random values of the subject. Any that fall outside its support are NaN."""
        values = self.domain.link(NumPy, self.prior.draw(size, rng))
        lower, upper = self.support
        return np.where((values > lower) & (values < upper), values, np.nan)
