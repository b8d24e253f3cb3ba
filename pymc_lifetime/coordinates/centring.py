"""The linear predictors in centred form, in which the compiled likelihood evaluates them.

An intercept is replaced by its parameter's link at the mean covariates. Slopes are those of standardised and
decorrelated terms (see `Standardisation`). Group effects have coordinates of their own (see `effects`).

The *plain* coefficients are those of the user's formula. The centred ones are nearly uncorrelated and of like
size, which suits an optimiser or a sampler. To *rotate* slopes is to mix them so that their terms become
uncorrelated. Under a *power link*, a power of lam is linear in the terms, in place of log lam.
"""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from ..families.arrays import Array, Batch, Inputs, VectorInputs
from ..regression.encoded import EncodedRows
from ..regression.specification import Specification
from .anchors import Anchors
from .effects import effect_coordinates
from .state import State


class Centring:
    """The map between centred and plain coefficients.

    `unrotated` holds the positions of slopes that are only rescaled and not mixed with others, so that each
    can be fixed, bounded or profiled on its own.

    Attributes:
        anchors: For each parameter, the anchors of its cause.
        moving: Maps each cause's anchors to those that the fit moves in, which allow for late entry.
        rotations: For each parameter with a formula, the matrix that takes centred slopes to plain ones.
        effects: The coordinates of each group term.
    """

    def __init__(self, spec: Specification, unrotated: Collection[int]) -> None:
        self.spec = spec
        self.structure = spec.structure
        by_cause = [Anchors.of(spec, component) for component in spec.family.parts]
        self.anchors = {
            each.component.key(name): each for each in by_cause for name in each.family.parameters
        }
        self.moving = {each: each.among_those_at_risk(spec) for each in by_cause}
        self.rotations = {
            name: standardisation.rotation(np.isin(self.structure.predictors[name].slopes, list(unrotated)))
            for name, standardisation in spec.standardisations.items()
        }
        self.effects = effect_coordinates(spec, self.anchors, self.moving)

    def unit_of(self, name: str) -> float:
        """The typical size of a parameter's linear predictor, by which its coefficients are divided.

        It is 1, except for lam under a power link, where it is a typical failure time to that power. This
        keeps the coordinates the same whether times are in hours or in years.
        """
        return math.exp(self.structure.power_of(name) * self.anchors[name].middle)

    def in_units(self, xp: Inputs, name: str, value: Array) -> Array:
        """A sum of centred slopes times their terms, in the units of a parameter's linear predictor."""
        return xp.data(self.unit_of(name)) * value if self.structure.power_of(name) else value

    def linear_at_the_means(self, xp: Inputs, state: State, name: str) -> Array:
        """A parameter's linear predictor at the mean covariates; 0 if its formula has no intercept."""
        if self.structure.predictors[name].intercept is None:
            return 0.0
        return self.structure.to_linear(xp, name, state.at_means[name])

    def slope_matrix(self, name: str) -> np.ndarray:
        """The slopes of a parameter are this matrix times the centred ones."""
        rotation = self.rotations[name]
        return rotation * self.unit_of(name) if self.structure.power_of(name) else rotation

    def scale_of(self, position: int) -> float:
        """The factor from a coordinate to the coefficient at `position`, if that is mixed with no other.

        For a slope it is `unit_of` its parameter over the spread of its covariate. For an intercept it is
        `unit_of` alone. Fixed values and bounds are divided by it to become coordinates.
        """
        # The log standard deviation of a group effect belongs to no parameter, and is not rescaled.
        if (name := self.structure.parameter_of(position)) is None:
            return 1.0
        predictor = self.structure.predictors[name]
        if position == predictor.intercept:
            return self.unit_of(name)
        return self.unit_of(name) * float(self.rotations[name].diagonal()[position - predictor.slopes[0]])

    def added(self, xp: Inputs, state: State, name: str, terms: np.ndarray | None = None) -> Array:
        """The sum of slopes times terms in the linear predictor of the parameter `name`.

        `terms` holds a value for each slope's term. By default these are the centres of the terms, and the
        sum is then the difference between the centred intercept and the plain one.
        """
        if name not in self.rotations:
            return 0.0
        rotated_terms = (
            self.spec.standardisations[name].centre if terms is None else terms
        ) @ self.slope_matrix(name)
        return sum(
            (slope * xp.data(term) for slope, term in zip(state.slopes(name), rotated_terms, strict=True)),
            0.0,
        )

    def coefficient(self, xp: Inputs, state: State, position: int) -> Array:
        """The plain coefficient at `position`, on its link scale.

        It must not be a rotated slope, which depends on the other slopes too; `assemble` gives those.
        """
        if position in self.spec.constraints.fixed:
            return xp.data(self.spec.constraints.fixed[position])
        centred = state.centred[position]
        name = self.structure.parameter_of(position)
        if name and position == self.structure.predictors[name].intercept:
            return self.structure.to_linear(xp, name, centred) - self.added(xp, state, name)
        return centred * xp.data(self.scale_of(position))

    def assemble(self, xp: VectorInputs, state: State) -> Array:
        """All the plain coefficients on their link scales, along the first axis."""
        # Rotated slopes are recovered together. Fixed ones are left to `coefficient`, which has them exactly.
        free_slopes: dict[int, Array] = {}
        for name in self.rotations:
            slopes = self.slope_matrix(name) @ xp.stack(state.slopes(name))
            positions = enumerate(self.structure.predictors[name].slopes)
            free_slopes |= {
                position: slopes[k]
                for k, position in positions
                if position not in self.spec.constraints.fixed
            }
        named = [
            free_slopes[position] if position in free_slopes else self.coefficient(xp, state, position)
            for position in range(len(self.structure.names))
        ]
        effects = [
            each.values(xp, state, np.arange(len(each.information)), each.information, None)
            for each in self.effects
        ]
        return xp.concatenate([xp.stack(named), *effects])

    def centre(self, coefficients: np.ndarray) -> tuple[Batch, State]:
        """The inverse of `assemble`: the centred state at each row of plain `coefficients`.

        The coordinates of group effects are not kept in a state but in the namespace's input, so a namespace
        is returned too. Its other inputs are left at 0.
        """
        plain, structure = coefficients.T, self.structure
        xp = Batch(np.zeros((self.spec.constraints.n_free, len(coefficients))))
        state = State(structure, z={}, centred=dict(enumerate(plain[: len(structure.names)])))
        for name, predictor in structure.predictors.items():
            if predictor.slopes:
                slopes = np.linalg.solve(self.slope_matrix(name), plain[predictor.slopes])
                state.centred.update(zip(predictor.slopes, slopes, strict=True))
            if predictor.intercept is not None:
                linear = plain[predictor.intercept] + self.added(xp, state, name)
                state.centred[predictor.intercept] = structure.from_linear(xp, name, linear)
        for each in self.effects:
            slots = slice(each.start, each.start + len(each.information))
            xp.z[slots] = each.coordinates(xp, state, plain[each.effect.span])
        return xp, state

    def eta_at(self, xp: Inputs, state: State, row: EncodedRows) -> dict[str, Array]:
        """Each parameter's link at the covariates of a single `row`, without group effects. Priors use it."""
        eta = state.at_means
        for name, predictor in self.structure.predictors.items():
            if predictor.design:
                standardisation = self.spec.standardisations[name]
                terms = standardisation.slopes_of(row.matrices[predictor.design]).toarray()[:, 0]
                at_the_means = self.structure.to_linear(xp, name, eta[name])
                linear = at_the_means + self.added(xp, state, name, terms - standardisation.centre)
                eta[name] = self.structure.from_linear(xp, name, linear)
        return eta
