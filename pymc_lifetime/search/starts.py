"""Where a search begins: at values that match the centre and the spread of the data."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ..families.arrays import Array, Batch, NumPy
from ..likelihood.coordinates import Coordinates

#: A modest share of the spread of log time: the start of a group's sd, and of the margin by which
#: lam clears the largest time where lifetimes end there.
_MODEST = 0.3
_UNREACHED = -1.0  # the coordinate where constraints leave none, as for a gap below the largest time


def starts(coordinates: Coordinates) -> list[np.ndarray]:
    """The plainest comes first."""
    with np.errstate(all="ignore"):
        return [
            _Start(coordinates, shapes).point() for shapes in ({}, *coordinates.spec.family.baseline.starts)
        ]


class _Start:
    """Builds coefficients, `linked`, one parameter after another. `eta` is each at the mean covariates."""

    def __init__(self, coordinates: Coordinates, shapes: Mapping[str, float]) -> None:
        self.coordinates, self.shapes, self.anchors = coordinates, shapes, coordinates.anchors
        self.spec, self.structure, self.family = (
            coordinates.spec,
            coordinates.structure,
            coordinates.spec.family,
        )
        self.linked, self.eta = np.zeros(self.structure.size), dict[str, Array]()

    def point(self) -> np.ndarray:
        c, baseline, seen = self.coordinates, self.family.baseline, self.spec.observations
        for name, domain in list(self.family.domains.items())[1:]:
            given = self.shapes.get(name)
            self._set(
                name,
                domain.start(seen.failures, seen.counts["right"]) if given is None else domain.linked(given),
            )
        if baseline.power and (baseline.invertible or baseline.anchors_scale):
            name, sign = baseline.power
            self._set(
                name,
                self.anchors.power_shift(Batch(self.linked), self.eta) - sign * math.log(self.anchors.spread),
            )
        self._set("lam", self._log_scale())
        if baseline.bounded and not c.gap:
            self._clear_the_times()
        for effect in self.structure.effects:
            size = np.sqrt(np.mean(effect.design.matrix[effect.term] ** 2))
            self.linked[effect.sd] = self._allowed(effect.sd, math.log(_MODEST * self.anchors.spread / size))
        z = np.nan_to_num(c.contract(self.linked[None])[0], nan=_UNREACHED)
        if c.scale_is_held:  # the anchors then match the cumulative hazard to the data's, at 0
            z[
                [
                    c.slot[k]
                    for k, anchor in c.anchored.items()
                    if anchor.name in (baseline.exponent, baseline.multiplier)
                ]
            ] = 0.0
        return np.clip(z, c.lower, c.upper)

    def _log_scale(self) -> Array:
        baseline, anchors = self.family.baseline, self.anchors
        if baseline.bounded:
            return anchors.last + _MODEST * min(anchors.spread, 1.0)
        if (beyond := baseline.start_beyond_the_data(self.shapes)) is not None:
            return anchors.last + beyond
        level = np.exp(np.array(anchors.log_levels(Batch(self.linked), self.eta))).mean()
        return anchors.middle - self.family.susceptible.law(NumPy, self.eta).quantile(
            np.log1p(-level), np.log(level)
        )

    def _set(self, name: str, link: Array) -> None:
        """Write a parameter's value into the coefficients, as far as constraints let it be."""
        predictor, linear = self.structure.predictors[name], self.structure.to_linear(NumPy, name, link)
        if predictor.intercept is None:
            self.linked[predictor.slopes], self.eta[name] = linear * self.spec.moments[name].level(), link
            return
        self.linked[predictor.slopes] = [self._allowed(position, 0.0) for position in predictor.slopes]
        offset = self.spec.moments[name].centre @ self.linked[predictor.slopes] if predictor.slopes else 0.0
        self.linked[predictor.intercept] = self._allowed(predictor.intercept, linear - offset)
        self.eta[name] = self.structure.from_linear(NumPy, name, self.linked[predictor.intercept] + offset)

    def _allowed(self, position: int, value: Array) -> float:
        lower, upper = self.coordinates.bounds.get(position, (-math.inf, math.inf))
        return self.spec.fixed.get(position, float(np.clip(value, lower, upper)))

    def _clear_the_times(self) -> None:
        """Move the coefficients of lam so that it lies above every time, by a linear program if need be."""
        scale, blocks = (
            self.structure.predictors["lam"],
            list(filter(self.spec.must_precede_the_end, self.spec.blocks)),
        )
        if not scale.design or not blocks:
            return
        sign, unit = math.copysign(1, self.structure.power), self.coordinates.centring.unit
        terms = sign * scale.design.matrix[:, np.concatenate([b.rows for b in blocks])].T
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
