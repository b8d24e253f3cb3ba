"""The coordinates of group effects, which keep funnels from forming.

A funnel is a posterior in which the effects' range narrows as their standard deviation, sd, falls. The
coordinates here lie between the centred and the non-centred form, group by group. In a normal model, a group
whose data have precision I (its *information*) has an effect with

    posterior sd = sd / shrinkage, where shrinkage = sqrt(1 + sd**2 I)
    posterior mean = (level - intercept) (1 - 1 / shrinkage**2)

The *level* is the parameter's value as the data suggest it. A coordinate is the effect standardised by rough
values of that mean and that standard deviation.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..data.design import INTERCEPT
from ..families.arrays import Array, Inputs
from ..regression.predictors import GroupEffect
from ..regression.specification import Specification
from .anchors import Anchors
from .state import State

#: Roughly the Fisher information of one failure on a parameter's link, if the quartiles of log time are 1
#: apart. It is taken as 1 for parameters that are not listed.
_PER_FAILURE = {"lam": 2.0, "cure": 0.25, "theta": 0.05}


@dataclass(frozen=True, eq=False)
class EffectCoordinates:
    """The map between one group term's effects and their coordinates.

    Attributes:
        effect: The group term.
        start: Where in z its coordinates begin.
        information: About how much each group's failures tell of its effect, were the spread of log time 1.
        anchors: For an effect on a scale, the anchors that give the spread of log time.
        level: A rough value of its parameter, from which well-known groups are measured, if one stays fixed.
    """

    effect: GroupEffect
    start: int
    information: np.ndarray
    anchors: Anchors | None
    level: float | None

    def shrinkage(self, xp: Inputs, state: State, information: Array) -> Array:
        """A group's prior standard deviation over its posterior one, about, given its `information`.

        This is also the prior standard deviation of the group's coordinate.
        """
        log_sd = state.centred[self.effect.sd]
        # Failures tell more of a scale the less the log times spread, so sd is measured against that spread.
        if self.anchors:
            log_sd = log_sd - state.once(_log_spread, xp, self.anchors)
        return xp.sqrt(1.0 + xp.exp(2 * log_sd) * information)

    def offset(self, xp: Inputs, state: State, shrinkage: Array) -> Array:
        """The rough posterior mean of an effect, in posterior standard deviations; 0 without a `level`.

        It is added to the coordinate, so that a group with many failures keeps its own value (intercept plus
        effect) when the intercept moves.
        """
        if self.level is None:
            return 0.0
        distance = xp.data(self.level) - state.at_means[self.effect.parameter]
        return distance * xp.exp(-state.centred[self.effect.sd]) * (shrinkage - 1 / shrinkage)

    def values(
        self, xp: Inputs, state: State, groups: np.ndarray, information: np.ndarray, axis: object
    ) -> Array:
        """The effects of the groups numbered `groups`, from their coordinates, which `xp` holds.

        `information` has an entry for each of `groups`. `axis` is the object by which `xp` knows that arrays
        run over the same rows, such as a block's columns.
        """
        shrinkage = self.shrinkage(xp, state, xp.column(information, axis))
        scores = xp.gather(groups, axis, self.start) + self.offset(xp, state, shrinkage)
        return scores * xp.exp(state.centred[self.effect.sd]) / shrinkage

    def coordinates(self, xp: Inputs, state: State, effects: np.ndarray) -> Array:
        """The inverse of `values`, for (group, point) effects of all the groups."""
        shrinkage = self.shrinkage(xp, state, self.information[:, None])
        scores = effects * shrinkage / xp.exp(state.centred[self.effect.sd])
        return scores - self.offset(xp, state, shrinkage)


def _log_spread(state: State, xp: Inputs, anchors: Anchors) -> Array:
    """The log spread of log time at the mean covariates, in the form that `State.once` can remember."""
    return anchors.log_spread(xp, anchors.component.own(state.at_means))


def effect_coordinates(
    spec: Specification, anchors: Mapping[str, Anchors], moving: Mapping[Anchors, Anchors]
) -> list[EffectCoordinates]:
    """The `EffectCoordinates` of each group term. `anchors` and `moving` are the attributes of `Centring`."""
    by_term: list[EffectCoordinates] = []
    for effect in spec.structure.effects:
        own_anchors = anchors[effect.parameter]
        # Only one term of a parameter may make up for a move of the intercept, or it would be made up twice.
        has_a_level = any(
            earlier.level is not None for earlier in by_term if earlier.effect.parameter == effect.parameter
        )
        by_term.append(
            EffectCoordinates(
                effect=effect,
                # Fixed coefficients have no slot in z, and they all come before the effects.
                start=effect.span.start - len(spec.constraints.fixed),
                information=_information(spec, effect, own_anchors),
                anchors=moving[own_anchors] if _follows_the_spread(spec, effect, own_anchors) else None,
                level=None if has_a_level else _level(spec, effect, own_anchors),
            )
        )
    return by_term


def _information(spec: Specification, effect: GroupEffect, anchors: Anchors) -> np.ndarray:
    """For each group, roughly the precision with which its own failures determine its effect.

    A failure of unknown cause counts by the square of this cause's share in it, since it tells less.
    """
    observations = spec.observations
    failures = observations.weight * observations.share_of(anchors.component.name) ** 2
    per_failure = _PER_FAILURE.get(anchors.component.own_name(effect.parameter), 1.0)
    return per_failure * np.bincount(effect.codes, failures * effect.multipliers**2)


def _follows_the_spread(spec: Specification, effect: GroupEffect, anchors: Anchors) -> bool:
    """Whether a group term is on lam, and no shape of the same cause has group effects.

    All groups then share one spread of log time, by which their information can be scaled.
    """
    grouped = anchors.component.own({each.parameter: each for each in spec.structure.effects})
    return effect.parameter == anchors.component.scale and grouped.keys() == {"lam"}


def _level(spec: Specification, effect: GroupEffect, anchors: Anchors) -> float | None:
    """A rough link of the effect's parameter, from the data alone, for `EffectCoordinates.offset`.

    It is None where no single value would hold throughout a fit: for a random slope, under a power link,
    where lifetimes end at lam, and beside another parameter that is scanned for modes (one with a `grid`),
    since the two then move together along a ridge.
    """
    name, component = effect.parameter, anchors.component
    has_ridge = any(
        domain.grid for own, domain in component.family.domains.items() if component.key(own) != name
    )
    is_on_the_intercept = (
        effect.predictor.intercept is not None and effect.design.terms[effect.term] == INTERCEPT
    )
    if has_ridge or spec.structure.power or anchors.baseline.bounded or not is_on_the_intercept:
        return None
    if name == component.scale:
        return anchors.life
    return spec.family.domains[name].start(anchors.failing, 1 - anchors.failing)
