"""Where a search begins: at values that match the centre and the spread of the data."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..families.arrays import Array, Batch, NumPy
from ..families.family import Part
from ..likelihood.coordinates import Coordinates

#: A modest share of the spread of log time: the start of a group's sd, and of the margin by which
#: lam clears the largest time where lifetimes end there.
_MODEST = 0.3
_UNREACHED = -1.0  # the coordinate where constraints leave none, as for a gap below the largest time


def starts(coordinates: Coordinates) -> list[np.ndarray]:
    """The plainest comes first."""
    parts = coordinates.spec.family.parts
    plain = dict.fromkeys(parts, _Guess())
    guesses = [plain] + [plain | {p: _Guess(shapes)} for p in parts for shapes in p.family.baseline.starts]
    if coordinates.spec.observations.unknown_failures:
        guesses += _shared_out(parts)
    with np.errstate(all="ignore"):
        return [_point(coordinates, guess) for guess in guesses]


class _Guess(NamedTuple):
    """Some shapes, and a part's centre and log spread, against those of the data."""

    shapes: Mapping[str, float] = {}
    later: float = 0.0
    wider: float = 0.0


def _shared_out(parts: Sequence[Part]) -> list[dict[Part, _Guess]]:
    """Causes take their turns in each order, and grow sharper or wider with age."""
    places = np.linspace(-1, 1, len(parts))
    orders = itertools.islice(itertools.permutations(parts), 0, None, max(math.factorial(len(parts)) // 6, 1))
    return [
        {part: _Guess({}, later * x, widen * x + wider) for part, x in zip(order, places, strict=True)}
        for order in orders
        for later, widen, wider in ((0.5, -0.8, 0.0), (0.1, 1.0, -0.5), (1.0, 0.0, -0.7))
    ]


def _point(c: Coordinates, guesses: Mapping[Part, _Guess]) -> np.ndarray:
    linked = np.zeros(c.structure.size)
    for part, guess in guesses.items():
        _Start(c, part, guess, linked).fill()
    z = np.nan_to_num(c.contract(linked[None])[0], nan=_UNREACHED)
    for part in filter(
        c.scale_is_held, guesses
    ):  # at 0, the anchors match the cumulative hazard to the data's
        names = map(part.key, filter(None, (part.family.baseline.exponent, part.family.baseline.multiplier)))
        z[[c.slot[k] for name in names for k, anchor in c.anchored.items() if anchor.name == name]] = 0.0
    return np.clip(z, c.lower, c.upper)


class _Start:
    """Fills a part's coefficients in `linked`, one parameter after another. `eta` is each at the means."""

    def __init__(self, coordinates: Coordinates, part: Part, guess: _Guess, linked: np.ndarray) -> None:
        self.coordinates, self.part, self.guess, self.linked = coordinates, part, guess, linked
        self.spec, self.structure, self.family = coordinates.spec, coordinates.structure, part.family
        self.anchors, self.eta = coordinates.centring.anchors[part.scale], dict[str, Array]()

    def fill(self) -> None:
        baseline, seen = self.family.baseline, self.spec.observations
        failures = float(seen.share_of(self.part.name) @ seen.informative_weight)
        for name, domain in list(self.family.domains.items())[1:]:
            given = self.guess.shapes.get(name)
            self._set(
                name, domain.start(failures, seen.units - failures) if given is None else domain.linked(given)
            )
        if baseline.power and (baseline.invertible or baseline.anchors_scale):
            (name, sign), log_spread = baseline.power, math.log(self.anchors.spread) + self.guess.wider
            self._set(name, self.anchors.power_shift(Batch(self.linked), self.eta, {}) - sign * log_spread)
        self._set("lam", self._log_scale())
        if baseline.bounded and not self.coordinates.has_gap(self.part):
            self._clear_the_times()
        for effect in self.structure.effects:
            if self.part.own({effect.parameter: effect}):
                size = np.sqrt(np.mean(effect.multipliers**2))
                unit = self.anchors.spread if effect.parameter == self.part.scale else 1.0
                self.linked[effect.sd] = self._allowed(effect.sd, math.log(_MODEST * unit / size))

    def _log_scale(self) -> Array:
        baseline, anchors = self.family.baseline, self.anchors
        if baseline.bounded:
            return anchors.last + _MODEST * min(anchors.spread, 1.0)
        if (beyond := baseline.start_beyond_the_data(self.guess.shapes)) is not None:
            return anchors.last + beyond
        level = np.exp(np.array(anchors.log_levels(Batch(self.linked), self.eta))).mean()
        middle = min(anchors.middle + self.guess.later * anchors.spread, max(anchors.middle, anchors.last))
        return middle - self.family.susceptible.law(NumPy, self.eta).quantile(np.log1p(-level), np.log(level))

    def _set(self, own: str, link: Array) -> None:
        """Write a parameter's value into the coefficients, as far as constraints let it be."""
        name = self.part.key(own)
        predictor, linear = self.structure.predictors[name], self.structure.to_linear(NumPy, name, link)
        if predictor.intercept is None:
            self.linked[predictor.slopes], self.eta[own] = linear * self.spec.moments[name].level(), link
            return
        self.linked[predictor.slopes] = [self._allowed(position, 0.0) for position in predictor.slopes]
        offset = self.spec.moments[name].centre @ self.linked[predictor.slopes] if predictor.slopes else 0.0
        self.linked[predictor.intercept] = self._allowed(predictor.intercept, linear - offset)
        self.eta[own] = self.structure.from_linear(NumPy, name, self.linked[predictor.intercept] + offset)

    def _allowed(self, position: int, value: Array) -> float:
        lower, upper = self.coordinates.bounds.get(position, (-math.inf, math.inf))
        return self.spec.fixed.get(position, float(np.clip(value, lower, upper)))

    def _clear_the_times(self) -> None:
        """Move the coefficients of lam so that it lies above every time, by a linear program if need be."""
        scale = self.structure.predictors[self.part.scale]
        blocks = [block for block in self.spec.blocks if self.spec.must_precede_the_end(block, self.part)]
        if not scale.design or not blocks:
            return
        sign, unit = math.copysign(1, self.structure.power), self.coordinates.centring.unit
        terms = sign * scale.design.matrix.take(np.concatenate([b.rows for b in blocks])).toarray().T
        needed = (
            sign * self.structure.to_linear(NumPy, "lam", np.concatenate([b.log_time for b in blocks])) / unit
        )
        if np.all(terms @ self.linked[scale.span] / unit > needed):
            return
        from scipy.optimize import linprog  # slow to import, and seldom needed

        positions = range(scale.span.start, scale.span.stop)
        ranges = [[self._allowed(k, end) / unit for end in (-math.inf, math.inf)] for k in positions]
        # The last unknown is the margin: first as wide as it may be, and then lam as low as it can be.
        cost, limits = [*terms.mean(axis=0), -1e3], np.column_stack([-terms, np.ones(len(terms))])
        found = linprog(cost, limits, -needed, bounds=[*ranges, [0, _MODEST]])
        if found.success:
            self.linked[scale.span] = unit * found.x[:-1]
