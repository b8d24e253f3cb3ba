"""Where a search begins: at values that match the centre and the spread of the data.

A *component* is one cause of failure with its family. `linked` is the vector of all coefficients on their
link scales, and a *position* is an index into it. The `Anchors` of a component summarise its data in log
time: the `middle` of the failures, their `spread`, and the `last` time.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ..coordinates.coordinates import Coordinates
from ..families.arrays import Array, Batch, NumPy
from ..families.family import Component
from ..regression.standardisation import Standardisation
from .causes import guesses_for_unknown_causes
from .guess import MODEST, Guess
from .support import clear_the_times, distance_beyond_the_data

_UNREACHED = -1.0  # the coordinate where constraints leave none, as for a gap below the largest time


def starts(coordinates: Coordinates) -> list[np.ndarray]:
    """The points from which a search sets out, the plainest first.

    The first matches the data with default shapes. The others use each further set of shapes that a baseline
    suggests, and different ways of sharing failures of unknown cause, since those may lead to other modes.
    """
    components = coordinates.spec.family.parts
    plain = dict.fromkeys(components, Guess())
    with_other_shapes = [
        plain | {component: Guess(shapes)}
        for component in components
        for shapes in component.family.baseline.starts
    ]
    guesses = [plain, *with_other_shapes, *guesses_for_unknown_causes(coordinates.spec)]
    with np.errstate(all="ignore"):
        return [_point(coordinates, guess) for guess in guesses]


def _point(coordinates: Coordinates, guesses: Mapping[Component, Guess]) -> np.ndarray:
    """The coordinates, within their bounds, that match a guess for each component."""
    linked = np.zeros(coordinates.structure.size)
    for component, guess in guesses.items():
        _Start(coordinates, component, guess, linked).fill()
    z = np.nan_to_num(coordinates.contract(linked[None])[0], nan=_UNREACHED)
    # Where lam is fixed or must stay above the data, it cannot match the level of the lifetimes. The
    # baseline's exponent and multiplier do that in its place.
    for component in filter(coordinates.scale_is_held, guesses):
        baseline = component.family.baseline
        names = [component.key(name) for name in (baseline.exponent, baseline.multiplier) if name]
        for position, anchor in coordinates.anchored.items():
            if anchor.name in names:
                # At 0, these anchors match the cumulative hazard to that of the data.
                z[coordinates.slot[position]] = 0.0
    return np.clip(z, coordinates.lower, coordinates.upper)


class _Start:
    """Fills a component's coefficients in `linked`, one parameter after another.

    `eta` holds the parameters that have been set so far, at the mean covariates.
    """

    def __init__(
        self, coordinates: Coordinates, component: Component, guess: Guess, linked: np.ndarray
    ) -> None:
        self.coordinates = coordinates
        self.component = component
        self.guess = guess
        self.linked = linked
        self.spec = coordinates.spec
        self.structure = coordinates.structure
        self.family = component.family
        self.anchors = coordinates.centring.anchors[component.scale]
        self.eta = dict[str, Array]()

    def fill(self) -> None:
        """Set the shapes, then the scale that suits them, and then the spreads of the group effects."""
        self._fill_shapes()
        self._set("lam", self._log_scale())
        clear_the_times(self.coordinates, self.component, self.linked, self._allowed)
        self._fill_group_spreads()

    def _fill_shapes(self) -> None:
        """Set each shape to its guess or its default. A power of time then matches the data's spread."""
        baseline = self.family.baseline
        observations = self.spec.observations
        failures = observations.failures_of(self.component.name)
        # The first parameter is lam, which is set afterwards.
        for name, domain in list(self.family.domains.items())[1:]:
            if name in self.guess.shapes:
                self._set(name, domain.linked(self.guess.shapes[name]))
            else:
                self._set(name, domain.start(failures, observations.units - failures))
        if baseline.power and (baseline.invertible or baseline.anchors_scale):
            # The power of time, such as the Weibull's alpha, stretches log time. Choose it so that the
            # quartiles of the failures lie as far apart in the model as they do in the data, widened by the
            # guess.
            name, sign = baseline.power
            log_spread = math.log(self.anchors.spread) + self.guess.wider
            xp = Batch(self.linked)
            shift = self.anchors.power_shift(xp, self.anchors.standard_quantiles(xp, self.eta))
            self._set(name, shift - sign * log_spread)

    def _fill_group_spreads(self) -> None:
        """Give each group effect a spread that changes its parameter modestly."""
        for effect in self.structure.effects:
            # Only the effects on this component's parameters are set here.
            if self.component.own({effect.parameter: effect}):
                # The typical size of the covariate that the effect multiplies; 1 for an effect on an
                # intercept.
                size = np.sqrt(np.mean(effect.multipliers**2))
                unit = self.anchors.spread if effect.parameter == self.component.scale else 1.0
                self.linked[effect.sd] = self._allowed(effect.sd, math.log(MODEST * unit / size))

    def _log_scale(self) -> Array:
        """The start of log lam: beyond the data, or where the share that has failed matches the data's."""
        anchors = self.anchors
        beyond = distance_beyond_the_data(self.coordinates, self.component, self.guess)
        if beyond is not None:
            return anchors.last + beyond
        # The probability of having failed by the time of a typical observed failure.
        level = np.exp(np.array(anchors.log_levels(Batch(self.linked), self.eta))).mean()
        # The log of that time, moved by the guess, but not beyond the data.
        middle = min(anchors.middle + self.guess.later * anchors.spread, max(anchors.middle, anchors.last))
        # log time = log lam + z, so subtract the quantile of z. It takes the logs of both tail probabilities.
        return middle - self.family.susceptible.law(NumPy, self.eta).quantile(np.log1p(-level), np.log(level))

    def _set(self, parameter: str, link: Array) -> None:
        """Set a parameter's coefficients so that, at the mean covariates, its value on the link scale is
        `link`.

        Slopes start as near to 0 as their constraints allow, and the intercept makes up the rest. A bound may
        keep the parameter from that value, so `eta` records the value reached, for the parameters set later.
        """
        name = self.component.key(parameter)
        predictor = self.structure.predictors[name]
        linear = self.structure.to_linear(NumPy, name, link)
        standardisation = self.spec.standardisations.get(name)
        if standardisation and not standardisation.is_centred:
            self._set_by_slopes(name, linear, standardisation)
            self.eta[parameter] = link
            return
        assert predictor.intercept is not None
        self.linked[predictor.slopes] = [self._allowed(position, 0.0) for position in predictor.slopes]
        offset = 0.0
        if predictor.slopes:
            offset = self.spec.standardisations[name].centre @ self.linked[predictor.slopes]
        self.linked[predictor.intercept] = self._allowed(predictor.intercept, linear - offset)
        self.eta[parameter] = self.structure.from_linear(
            NumPy, name, self.linked[predictor.intercept] + offset
        )

    def _set_by_slopes(self, name: str, linear: Array, standardisation: Standardisation) -> None:
        """Give the linear predictor of `name` the value `linear` through its slopes, having no free
        intercept.

        In a formula such as "0 + lot", for example, every lot's coefficient is set to that value.
        """
        predictor = self.structure.predictors[name]
        fixed = self.spec.constraints.fixed
        known = np.array([fixed.get(position, 0.0) for position in predictor.slopes])
        intercept = 0.0 if predictor.intercept is None else fixed[predictor.intercept]
        # This sets the fixed intercept, if there is one. The slopes in the span are overwritten below.
        self.linked[predictor.span] = intercept
        # What the fixed coefficients leave to be made up. `level()` gives the free slopes that come closest
        # to adding 1 to every row.
        rest = linear - intercept - standardisation.mean @ known
        self.linked[predictor.slopes] = known + rest * standardisation.level()

    def _allowed(self, position: int, value: Array) -> float:
        """The value nearest to this one that a coefficient's bounds, or its fixed value, allow."""
        lower, upper = self.coordinates.bounds.get(position, (-math.inf, math.inf))
        return self.spec.constraints.fixed.get(position, float(np.clip(value, lower, upper)))
