"""The linear predictors in centred form, in which the compiled likelihood evaluates them.

- An intercept is replaced by its parameter's link at the mean covariates.
- Slopes are those of standardised and decorrelated terms (see `basis`).
- A group's effect is divided by about its posterior spread, which keeps funnels from forming.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..families.arrays import Array, Batch, Inputs, VectorInputs
from .anchors import Anchors
from .columns import Columns, lay_out
from .specification import Specification
from .structure import Rows, Structure

_PER_FAILURE = 2.0  # about the information on log lam in a failure, if log time has quartiles 1 apart


@dataclass
class State:
    """The named coefficients at a point, by position. Those that are fixed have no coordinate in `z`."""

    structure: Structure
    z: dict[int, Array]
    centred: dict[int, Array]
    #: log of the slope of each centred coefficient in its coordinate.
    log_jacobian: dict[int, Array] = field(default_factory=dict)
    #: What has been worked out from the others, by name, so that it is done once.
    derived: dict[str, Array] = field(default_factory=dict)

    @property
    def at_means(self) -> dict[str, Array]:
        """Each parameter's link at the mean covariates; 0 if its formula has no intercept."""
        predictors = self.structure.predictors.items()
        return {name: 0.0 if p.intercept is None else self.centred[p.intercept] for name, p in predictors}

    def slopes(self, name: str) -> list[Array]:
        return [self.centred[position] for position in self.structure.predictors[name].slopes]


class Centring:
    """Maps between centred and plain coefficients. `unrotated` slopes are only rescaled."""

    def __init__(self, spec: Specification, anchors: Anchors, unrotated: Collection[int]) -> None:
        self.spec, self.structure, self.anchors = spec, spec.structure, anchors
        #: The size of lam's linear predictor, which has units under any link but the log.
        self.unit = math.exp(self.structure.power * anchors.middle)
        self.rotations = {
            name: moments.rotation(np.isin(self.structure.predictors[name].slopes, list(unrotated)))
            for name, moments in spec.moments.items()
        }
        failures = spec.weight * spec.observations.failed
        #: About how much each group's failures tell of its effect, were the spread of log time 1.
        self.information = [
            _PER_FAILURE * np.bincount(e.grouping.codes, failures * e.design.matrix[e.term] ** 2)
            for e in self.structure.effects
        ]
        self.columns = lay_out(spec, self.rotations, self.information)

    def slope_matrix(self, name: str) -> np.ndarray:
        """The slopes of a parameter are this matrix times the centred ones."""
        return self.rotations[name] * (self.unit if name == "lam" else 1.0)

    def scale_of(self, position: int) -> float:
        """The size of one unit of a coordinate that stands for its coefficient alone."""
        name = self.structure.parameter_of(position)
        if name and position in (slopes := self.structure.predictors[name].slopes):
            return float(np.diag(self.slope_matrix(name))[slopes.index(position)])
        return self.unit if name == "lam" else 1.0

    def added(self, xp: Inputs, state: State, name: str, terms: np.ndarray | None = None) -> Array:
        """What the slopes add to a linear predictor at these terms; by default at their means."""
        if name not in self.rotations:
            return 0.0
        loads = (self.spec.moments[name].centre if terms is None else terms) @ self.slope_matrix(name)
        return sum((y * xp.data(load) for y, load in zip(state.slopes(name), loads, strict=True)), 0.0)

    def coefficient(self, xp: Inputs, state: State, position: int) -> Array:
        """A plain coefficient, on its link scale. It must not be a rotated slope."""
        if position in self.spec.fixed:
            return xp.data(self.spec.fixed[position])
        name, centred = self.structure.parameter_of(position), state.centred[position]
        if name and position == self.structure.predictors[name].intercept:
            return self.structure.to_linear(xp, name, centred) - self.added(xp, state, name)
        return centred * xp.data(self.scale_of(position))

    def assemble(self, xp: VectorInputs, state: State) -> Array:
        """All the plain coefficients on their link scales, along the first axis."""
        named: dict[int, Array] = {}
        for name in self.rotations:
            slopes = self.slope_matrix(name) @ xp.stack(state.slopes(name))
            positions = enumerate(self.structure.predictors[name].slopes)
            named |= {position: slopes[k] for k, position in positions if position not in self.spec.fixed}
        count = len(self.structure.names)
        parts: list[Array] = [
            xp.stack([named[k] if k in named else self.coefficient(xp, state, k) for k in range(count)])
        ]
        for index, known in enumerate(self.information):
            parts.append(self._effects(xp, state, index, np.arange(len(known)), known, None))
        return xp.concatenate(parts)

    def centre(self, coefficients: np.ndarray) -> tuple[Batch, State]:
        """The state at each row of coefficients. Of its namespace's input, only the effects are set."""
        plain, structure = coefficients.T, self.structure
        xp = Batch(np.zeros((self.spec.n_free, len(coefficients))))
        state = State(structure, {}, dict(enumerate(plain[: len(structure.names)])))
        for name, predictor in structure.predictors.items():
            if predictor.slopes:
                slopes = np.linalg.solve(self.slope_matrix(name), plain[predictor.slopes])
                state.centred.update(zip(predictor.slopes, slopes, strict=True))
            if predictor.intercept is not None:
                linear = plain[predictor.intercept] + self.added(xp, state, name)
                state.centred[predictor.intercept] = structure.from_linear(xp, name, linear)
        for index, (effect, known) in enumerate(zip(structure.effects, self.information, strict=True)):
            scale = xp.exp(plain[effect.sd]) / self.shrinkage(xp, state, index, known[:, None])
            xp.z[self.effect_start(index) :][: len(known)] = plain[effect.span] / scale
        return xp, state

    def eta_at(self, xp: Inputs, state: State, row: Rows) -> dict[str, Array]:
        """Each parameter's link in one row, without group effects."""
        eta = state.at_means
        for name, p in self.structure.predictors.items():
            if p.design:
                terms = row.matrices[p.design][np.array(p.slopes) - p.span.start, 0]
                added = self.added(xp, state, name, terms - self.spec.moments[name].centre)
                eta[name] = self.structure.from_linear(
                    xp, name, self.structure.to_linear(xp, name, eta[name]) + added
                )
        return eta

    def effect_start(self, index: int) -> int:
        """Where in z the effects of a group term begin."""
        return self.structure.effects[index].span.start - len(self.spec.fixed)

    def shrinkage(self, xp: Inputs, state: State, index: int, information: Array) -> Array:
        """The prior standard deviation of an effect's coordinate."""
        if "log_spread" not in state.derived:
            state.derived["log_spread"] = self.anchors.log_spread(xp, state.at_means)
        log_sd = state.centred[self.structure.effects[index].sd]
        return xp.sqrt(1.0 + xp.exp(2 * (log_sd - state.derived["log_spread"])) * information)

    def _effects(
        self, xp: Inputs, state: State, index: int, groups: np.ndarray, known: np.ndarray, axis: object
    ) -> Array:
        scaled, sd = (
            xp.gather(groups, axis, self.effect_start(index)),
            xp.exp(state.centred[self.structure.effects[index].sd]),
        )
        return scaled * sd / self.shrinkage(xp, state, index, xp.column(known, axis))

    def covariate_part(self, xp: Inputs, state: State, columns: Columns, name: str) -> Array:
        pairs = zip(state.slopes(name), columns.covariates.get(name, ()), strict=True)
        part = sum((y * xp.column(x, columns) for y, x in pairs), 0.0)
        return xp.data(self.unit) * part if name == "lam" and self.structure.power else part

    def reduced_time(self, xp: Inputs, state: State, columns: Columns) -> Array:
        """log time, less the group effects and, under the log link, the covariates of lam."""
        time = xp.column(columns.log_time, columns)
        for index, (groups, x, known) in enumerate(columns.groups):
            time = time - self._effects(xp, state, index, groups, known, columns) * xp.column(x, columns)
        return time if self.structure.power else time - self.covariate_part(xp, state, columns, "lam")

    def rows(self, xp: Inputs, state: State) -> Iterator[tuple[Columns, Array, dict[str, Array]]]:
        """For each block: its columns, log(time / lam), and the links of the other parameters."""
        shapes = state.at_means
        log_lam = shapes.pop("lam")
        for columns in self.columns:
            eta = {
                name: value + self.covariate_part(xp, state, columns, name) for name, value in shapes.items()
            }
            yield columns, self._log_ratio(xp, state, columns, log_lam), eta

    def _log_ratio(self, xp: Inputs, state: State, columns: Columns, log_lam: Array) -> Array:
        structure, time = self.structure, self.reduced_time(xp, state, columns)
        if structure.power:
            centre = (
                0.0
                if structure.predictors["lam"].intercept is None
                else structure.to_linear(xp, "lam", log_lam)
            )
            return time - structure.from_linear(
                xp, "lam", centre + self.covariate_part(xp, state, columns, "lam")
            )
        if "gap" in state.derived:  # their sum would lose a narrow gap to rounding
            return (time - state.derived["floor"]) - state.derived["gap"]
        return time - log_lam
