"""The law of each fitted unit, from centred coefficients, as the compiled likelihood needs it.

A law is put together cause by cause. Its z is the log of an age over the unit's own time, so that z = 0
there.

`state` holds the coefficients, `columns` the data of one block of units, and `scale` names one cause's lam.
"""

from __future__ import annotations

from ..families.arrays import Array, Inputs
from ..families.family import Component
from ..families.laws.first_of import first_of
from ..families.laws.law import Law
from ..families.laws.scaled import Scaled
from .centring import Centring
from .columns import BlockColumns, lay_out
from .exposure import RowExposures
from .state import State


class RowLaws:
    """Lays the data out as blocks of `columns`, and builds the law of each block's units from a `State`."""

    def __init__(self, centring: Centring) -> None:
        self.centring = centring
        self.structure = centring.structure
        information = [effect.information for effect in centring.effects]
        self._exposures = RowExposures(centring)
        self.columns = lay_out(centring.spec, centring.rotations, information)

    def law(self, xp: Inputs, state: State, columns: BlockColumns) -> Law:
        """The law of a block's units."""
        return first_of(
            [self._cause(xp, state, columns, component) for component in self.structure.family.parts]
        )

    def _cause(self, xp: Inputs, state: State, columns: BlockColumns, component: Component) -> Law:
        """The law of one cause alone: its family, on its own scale, ageing by its own exposure."""
        shapes = {
            name: at_the_means
            + self.covariate_part(xp, state, columns, name)
            + self._group_part(xp, state, columns, name)
            for name, at_the_means in state.at_means.items()
            if name != component.scale and component.owns(name)
        }
        # This is log(lam / time), since the law measures ages in multiples of the unit's own time.
        log_scale = -self._log_ratio(xp, state, columns, component.scale)
        law = Scaled(component.family.law(xp, component.own(shapes)), log_scale)
        return self._exposures.applied_to(law, xp, state, columns, component.scale)

    def _log_ratio(self, xp: Inputs, state: State, columns: BlockColumns, scale: str) -> Array:
        """The log of each unit's time, or of its exposure by then, over its lam."""
        time = self.reduced_time(xp, state, columns, scale)
        if self.structure.power:
            linear = self.centring.linear_at_the_means(xp, state, scale) + self.covariate_part(
                xp, state, columns, scale
            )
            return time - self.structure.from_linear(xp, scale, linear)
        return state.less_scale(time, scale)

    def reduced_time(self, xp: Inputs, state: State, columns: BlockColumns, scale: str) -> Array:
        """Each unit's log time, adjusted for comparison with the centred log lam that all units share.

        The time becomes an exposure if covariates change. What the unit's groups and covariates add to log
        lam is then subtracted. Under a power link covariates do not add to log lam, so the caller must allow
        for them.
        """
        time = xp.column(columns.log_time, columns) - self._group_part(xp, state, columns, scale)
        time = time + self._exposures.log_rate_so_far(xp, state, columns, scale)
        return time if self.structure.power else time - self.covariate_part(xp, state, columns, scale)

    def covariate_part(self, xp: Inputs, state: State, columns: BlockColumns, name: str) -> Array:
        """What each unit's covariates add to a parameter's linear predictor at the means."""
        if name not in columns.covariates:
            return 0.0
        # In a formula without an intercept, each slope is its coordinate plus a share of one shift. The
        # kernel's loop over slopes needs bare coordinates, so the shift is added as a term of its own.
        if name in state.shifts:
            slopes = [state.z[position] for position in self.structure.predictors[name].slopes]
            shift = state.shifts[name] * xp.column(columns.level[name], columns)
            return xp.combine(slopes, columns.covariates[name], columns) + shift
        return self.centring.in_units(
            xp, name, xp.combine(state.slopes(name), columns.covariates[name], columns)
        )

    def _group_part(self, xp: Inputs, state: State, columns: BlockColumns, name: str) -> Array:
        """What each unit's groups add to a parameter's link."""
        total: Array = 0.0
        for each, groups in zip(self.centring.effects, columns.groups, strict=True):
            if each.effect.parameter == name:
                effects = each.values(xp, state, groups.codes, groups.information, columns)
                total = total + effects * xp.column(groups.multipliers, columns)
        return total
