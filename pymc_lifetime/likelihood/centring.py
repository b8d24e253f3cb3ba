"""The linear predictors in centred form, in which the compiled likelihood evaluates them.

- An intercept is replaced by its parameter's link at the mean covariates.
- Slopes are those of standardised and decorrelated terms (see `basis`).
- A group's effect is divided by about its posterior spread, which keeps funnels from forming. As far
  as the group's own data decide it, it is measured from a fixed level and not from the intercept.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..data.design import INTERCEPT
from ..families.arrays import Array, Batch, Inputs, VectorInputs
from ..families.system import part_of
from .anchors import Anchors
from .columns import Columns, Past, lay_out
from .specification import Specification
from .structure import GroupEffect, Rows, Structure

_PER_FAILURE = 2.0  # about the information on log lam in a failure, if log time has quartiles 1 apart
#: The same for other links, where it is far from 1.
_ON_OTHERS = {"cure": 0.25, "theta": 0.05}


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
    #: By parameter, what its slopes have been moved by together, since they stand in for its intercept.
    shifts: dict[str, Array] = field(default_factory=dict)

    @property
    def at_means(self) -> dict[str, Array]:
        """Each parameter's link at the mean covariates; 0 if its formula has no intercept."""
        predictors = self.structure.predictors.items()
        return {name: 0.0 if p.intercept is None else self.centred[p.intercept] for name, p in predictors}

    def slopes(self, name: str) -> list[Array]:
        return [self.centred[position] for position in self.structure.predictors[name].slopes]


class Centring:
    """Maps between centred and plain coefficients. `unrotated` slopes are only rescaled."""

    def __init__(self, spec: Specification, unrotated: Collection[int]) -> None:
        self.spec, self.structure = spec, spec.structure
        each = [Anchors(spec, part) for part in spec.family.parts]
        #: For each parameter, those of its part.
        self.anchors = {a.part.key(name): a for a in each for name in a.family.parameters}
        #: The same for the coordinates, which differ if units enter late.
        self.moving = {a: a.among_those_at_risk() for a in each}
        #: The size of lam's linear predictor, which has units under any link but the log.
        self.unit = math.exp(self.structure.power * each[0].middle)
        self.rotations = {
            name: moments.rotation(np.isin(self.structure.predictors[name].slopes, list(unrotated)))
            for name, moments in spec.moments.items()
        }
        #: About how much each group's failures tell of its effect, were the spread of log time 1.
        self.information = list(map(self._information, self.structure.effects))
        self._levels = self._fixed_levels()
        self.columns = lay_out(spec, self.rotations, self.information)

    def _information(self, effect: GroupEffect) -> np.ndarray:
        part, name = part_of(self.spec.family, effect.parameter)
        seen = self.spec.observations
        failures = seen.weight * seen.share_of(part.name) ** 2  # unknown ones tell less
        each = _PER_FAILURE if name == "lam" else _ON_OTHERS.get(name, 1.0)
        return each * np.bincount(effect.grouping.codes, failures * effect.multipliers**2)

    def slope_matrix(self, name: str) -> np.ndarray:
        """The slopes of a parameter are this matrix times the centred ones."""
        return (
            self.rotations[name] * self.unit
            if name == "lam" and self.structure.power
            else self.rotations[name]
        )

    def scale_of(self, position: int) -> float:
        """The size of one unit of a coordinate that stands for its coefficient alone."""
        name = self.structure.parameter_of(position)
        unit = self.unit if name == "lam" else 1.0
        if name and position != self.structure.predictors[name].intercept:
            slopes = self.structure.predictors[name].slopes
            return unit * float(self.rotations[name].diagonal()[position - slopes[0]])
        return unit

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
            shrinkage = self.shrinkage(xp, state, index, known[:, None])
            scores = plain[effect.span] * shrinkage / xp.exp(plain[effect.sd])
            xp.z[self.effect_start(index) :][: len(known)] = scores - self.offset(xp, state, index, shrinkage)
        return xp, state

    def eta_at(self, xp: Inputs, state: State, row: Rows) -> dict[str, Array]:
        """Each parameter's link in one row, without group effects."""
        eta = state.at_means
        for name, p in self.structure.predictors.items():
            if p.design:
                terms = row.matrices[p.design].toarray()[np.array(p.slopes) - p.span.start, 0]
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
        effect = self.structure.effects[index]
        log_sd, name = state.centred[effect.sd], effect.parameter
        if name in self.structure.scales and not self._has_grouped_shapes(name):
            if (key := f"spread of {name}") not in state.derived:
                anchors = self.moving[self.anchors[name]]
                state.derived[key] = anchors.log_spread(xp, anchors.part.own(state.at_means))
            log_sd = log_sd - state.derived[key]
        return xp.sqrt(1.0 + xp.exp(2 * log_sd) * information)

    def _has_grouped_shapes(self, scale: str) -> bool:
        """Then the spread at the mean says little of a group's own."""
        part = self.anchors[scale].part
        return bool(
            part.own({effect.parameter: effect for effect in self.structure.effects}).keys() - {"lam"}
        )

    def offset(self, xp: Inputs, state: State, index: int, shrinkage: Array) -> Array:
        """Added to an effect's coordinate, it keeps a well-known group in place as the intercept moves."""
        if (level := self._levels.get(index)) is None:
            return 0.0
        effect = self.structure.effects[index]
        distance = (xp.data(level) - state.at_means[effect.parameter]) * xp.exp(-state.centred[effect.sd])
        return distance * (shrinkage - 1 / shrinkage)

    def _fixed_levels(self) -> dict[int, float]:
        """For the first effect on each intercept, a rough value of its parameter.

        Not where lifetimes end, nor beside a scanned parameter, along whose ridge no level stays fixed.
        """
        found: dict[str, tuple[int, float]] = {}
        for index, effect in enumerate(self.structure.effects):
            name, anchors = effect.parameter, self.anchors[effect.parameter]
            domains = anchors.part.own(self.spec.family.domains)
            has_ridge = any(domain.grid for own, domain in domains.items() if anchors.part.key(own) != name)
            is_plain = not (
                has_ridge
                or self.structure.power
                or anchors.baseline.bounded
                or effect.predictor.intercept is None
            )
            if is_plain and effect.design.terms[effect.term] == INTERCEPT:
                start = self.spec.family.domains[name].start(anchors.failing, 1 - anchors.failing)
                found.setdefault(name, (index, anchors.life if name in self.structure.scales else start))
        return dict(found.values())

    def _effects(
        self, xp: Inputs, state: State, index: int, groups: np.ndarray, known: np.ndarray, axis: object
    ) -> Array:
        shrinkage = self.shrinkage(xp, state, index, xp.column(known, axis))
        scores = xp.gather(groups, axis, self.effect_start(index)) + self.offset(xp, state, index, shrinkage)
        return scores * xp.exp(state.centred[self.structure.effects[index].sd]) / shrinkage

    def covariate_part(self, xp: Inputs, state: State, columns: Columns, name: str) -> Array:
        if name not in columns.covariates:
            return 0.0
        slopes, matrix = state.slopes(name), columns.covariates[name]
        if name in state.shifts:  # taken out of the slopes, it leaves them coordinates, as a loop needs
            slopes = [state.z[position] for position in self.structure.predictors[name].slopes]
        part = xp.combine(slopes, matrix, columns)
        if name in state.shifts:
            part = part + state.shifts[name] * xp.column(columns.level[name], columns)
        return xp.data(self.unit) * part if name == "lam" and self.structure.power else part

    def _group_part(self, xp: Inputs, state: State, columns: Columns, name: str) -> Array:
        total: Array = 0.0
        for index, (groups, x, known) in enumerate(columns.groups):
            if self.structure.effects[index].parameter == name:
                total = total + self._effects(xp, state, index, groups, known, columns) * xp.column(
                    x, columns
                )
        return total

    def _worn(self, xp: Inputs, state: State, columns: Columns, past: Past) -> Array:
        """The time under each row's own terms that would wear a unit as much."""
        total = xp.column(past.steady, columns)
        if past.changes:
            log_rate = sum(
                y * xp.column(x, past) for y, x in zip(state.slopes("lam"), past.changes, strict=True)
            )
            each = xp.column(past.lengths, past) * xp.exp(log_rate)
            total = total + xp.totals(each, past.row, past, len(past.steady), columns)
        return total

    def times(self, xp: Inputs, state: State, columns: Columns) -> tuple[Array, Array | None]:
        """log time and the width of the window. For a unit with a history, those of its wear."""
        if not columns.past:
            time = xp.column(columns.log_time, columns)
            return time, None if columns.width is None else xp.column(columns.width, columns)
        if (key := f"wear {id(columns)}") not in state.derived:
            state.derived |= {
                f"{key}{'+' * k}": self._worn(xp, state, columns, p) for k, p in enumerate(columns.past)
            }
        worn, within = state.derived[key], state.derived.get(f"{key}+")
        return xp.log(worn), None if within is None else xp.log1p(within / worn)

    def reduced_time(self, xp: Inputs, state: State, columns: Columns, scale: str) -> Array:
        """log time, less a scale's group effects and, under the log link, its covariates."""
        time = self.times(xp, state, columns)[0] - self._group_part(xp, state, columns, scale)
        return time if self.structure.power else time - self.covariate_part(xp, state, columns, scale)

    def rows(self, xp: Inputs, state: State) -> Iterator[tuple[Columns, Array, dict[str, Array]]]:
        """For each block: its columns, the z of the family's law, and the links that the law takes."""
        links = state.at_means
        log_lam = links.pop("lam", None)
        for columns in self.columns:
            eta = {
                name: value
                + self.covariate_part(xp, state, columns, name)
                + self._group_part(xp, state, columns, name)
                for name, value in links.items()
            }
            z = (
                xp.column(columns.log_time, columns)
                if log_lam is None
                else self._log_ratio(xp, state, columns, log_lam)
            )
            yield columns, z, eta

    def _log_ratio(self, xp: Inputs, state: State, columns: Columns, log_lam: Array) -> Array:
        structure, time = self.structure, self.reduced_time(xp, state, columns, "lam")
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
