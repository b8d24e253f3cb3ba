"""The coordinate of a lam at which lifetimes end: how far it lies above the least that the data allow.

That least value of the centred log lam is the *floor*, and the distance above it is the *gap*. Below the
floor some unit would have outlived its lam, and the likelihood would be 0.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..families import elementary as el
from ..families.arrays import Array, Batch, Inputs
from ..families.family import Component
from ..regression.specification import Specification
from ..regression.support import must_precede_the_end
from .columns import BlockColumns
from .row_laws import RowLaws
from .state import Margin, State
from .transforms import Transform

#: The values of log(log(lam / largest time)) that a search visits.
_GRID = (-18, -15, -12, -10, *np.arange(-8.5, 1.6, 0.75), 2.2, 3.0, 4.0)


@dataclass(frozen=True, eq=False)
class GapAboveData(Transform):
    """The centred log lam is its `floor` plus exp(coordinate), so that every coordinate fits the data in.

    Attributes:
        rows: The laws of the fitted units.
        limiting: The blocks whose times must lie below lam.
        component: The cause whose lifetimes end.
    """

    rows: RowLaws
    limiting: list[BlockColumns]
    component: Component

    def floor(self, xp: Inputs, state: State) -> Array:
        """The least centred log lam at which no unit outlives its own lam, given the other coefficients."""
        scale = self.component.scale
        power = state.structure.power
        sign = math.copysign(1, power)  # under a negative power, a greater lam has a lesser linear predictor
        greatest_by_block = []
        for columns in self.limiting:
            # What each unit needs of the intercept. Under a power link that is a value of the linear
            # predictor, signed so that the greatest is always the one that binds.
            needed = self.rows.reduced_time(xp, state, columns, scale)
            if power:
                needed = sign * (xp.exp(power * needed) - self.rows.covariate_part(xp, state, columns, scale))
            greatest_by_block.append(xp.max(needed))
        greatest = el.greatest(xp, greatest_by_block)
        return xp.log(sign * greatest) / power if power else greatest

    @property
    def has_corners(self) -> bool:
        """Whether the unit that sets the floor changes with other coefficients, which leaves corners."""
        return self.component.scale not in self.rows.structure.plain_scales

    def forward(self, xp: Inputs, state: State, value: Array) -> tuple[Array, Array]:
        """The centred log lam, floor + exp(value), and its log slope. The state keeps the two parts apart."""
        margin = Margin(self.floor(xp, state), gap=xp.exp(value))
        state.margins[self.component.scale] = margin
        return margin.floor + margin.gap, value

    def inverse(self, xp: Batch, state: State, value: Array) -> Array:
        return np.log(value - self.floor(xp, state))

    def inverse_alone(self, value: float) -> float:
        """The coordinate of a bound. Only a lam that is one number can be bounded and still have a gap.

        A bound at or below the largest time gives minus infinity, where the gap is 0.
        """
        last = max(columns.log_time.max() for columns in self.limiting)
        return float(np.log(max(value - last, 0.0)))

    def complete(self, xp: Batch, state: State) -> None:
        floor = self.floor(xp, state)
        state.margins[self.component.scale] = Margin(floor, gap=state.centred[self.position] - floor)

    def scan(self) -> tuple[list[float], list[float]]:
        """The grid of log gaps. The family reduces to a simpler one as the gap grows without end."""
        return list(_GRID), [math.inf]


def find_gaps(spec: Specification, rows: RowLaws, direct: Collection[int]) -> list[GapAboveData]:
    """The gap of the first cause that ends at a lam which can be kept above the times; or none.

    `direct` holds the positions of the coefficients whose coordinates may not be mixed with others.

    Any other lam at which lifetimes end keeps an ordinary coordinate, in which some values have likelihood 0.
    `search/support.py` moves its start above the times.
    """
    structure = spec.structure
    for component in spec.family.parts:
        position = structure.predictors[component.scale].intercept
        if not component.family.ends_at_lam or position is None or position in spec.constraints.fixed:
            continue
        # With covariates or groups the floor depends on other coefficients, so a gap would mix them in.
        if position in direct and component.scale not in structure.plain_scales:
            continue
        limiting = [columns for columns in rows.columns if must_precede_the_end(columns.block, component)]
        # Under a power link, the least lam that a history allows has no closed form.
        has_a_floor = not (structure.power and component.scale in structure.rows.history.terms)
        if limiting and has_a_floor:
            return [GapAboveData(position, rows, limiting, component)]
    return []
