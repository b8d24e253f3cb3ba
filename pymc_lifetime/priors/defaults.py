"""The default priors. They depend on no unit of time and no coding of covariates.

Edition 1, which fits saved in format version 1 keep, stated the scale's prior on lam itself.

A *factor* is one prior together with its *subject*, the quantity that it is stated on (see `factors.py`). A
*position* is an index into the coefficients. `Anchors` are summaries of one cause's data in log time, such as
its `middle` and `spread`, and they centre the priors.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..coordinates.anchors import Anchors
from ..coordinates.coordinates import Coordinates
from ..families.family import Component
from ..regression.structure import REAL, SPREAD
from ..search.starts import starts
from .densities import Prior
from .factors import (
    AnchoredIntercept,
    AnchoredSlope,
    AtTheMeans,
    Coefficient,
    Life,
    PriorFactor,
    PriorTarget,
    Slope,
)
from .support import default_for_an_end

# The standard deviations of the default priors:
SCALE_SD = 10.0  # of a log life
HAZARD_SD = 3.0  # of a log cumulative hazard
SLOPE_SD = 2.5  # of the change in log lam over one standard deviation of a covariate
SHAPE_SLOPE_SD = 1.0  # of that change in another parameter's link
FIRST_SCALE_SD = 5.0  # of log lam in edition 1, and still for a WPF whose Intercept has no gap


def default_factors(
    coordinates: Coordinates, given: dict[int, PriorFactor], edition: int
) -> dict[int, PriorFactor]:
    """By position, a default prior for each free coefficient that was given none.

    `given` holds the user's priors by position, and `edition` is the version of the defaults.
    """
    factors = [*_spreads(coordinates)]
    for name, predictor in coordinates.structure.predictors.items():
        if predictor.intercept is not None and name in coordinates.structure.scales:
            factors.append(_scale_intercept(coordinates, name, predictor.intercept, edition))
        elif predictor.intercept is not None:
            is_held = _is_held(coordinates, coordinates.centring.anchors[name].component, given)
            factors.append(_shape_intercept(coordinates, name, predictor.intercept, edition, is_held))
        slopes = [factor for factor in _slopes(coordinates, name, edition) if factor.position not in given]
        factors += _described(coordinates, name, slopes)
    return {
        factor.position: factor
        for factor in factors
        if factor.position in coordinates.slot and factor.position not in given
    }


def _is_held(coordinates: Coordinates, component: Component, given: dict[int, PriorFactor]) -> bool:
    """Whether the user has kept a component's lam from adapting to the data.

    That is so if lam is fixed, or if lifetimes end at lam and it has a prior in `given`, the user's priors by
    position. A prior on a life such as B10 does not count. The baseline's multiplier of the cumulative hazard
    must then set the level of the lifetimes, so its default prior is stated on that level.
    """
    position = coordinates.structure.predictors[component.scale].span.start
    has_a_prior = position in given and not isinstance(given[position].subject, Life)
    return coordinates.scale_is_held(component) and (
        position in coordinates.spec.constraints.fixed or has_a_prior
    )


def _normal(coordinates: Coordinates, subject: PriorTarget, what: str, mean: float, sd: float) -> PriorFactor:
    """A normal prior on a subject, which the prior's description calls `what`."""
    # Adding 0 turns -0.0 into 0.0, which prints without a sign.
    text = f"{what} ~ Normal({mean + 0:.3g}, {sd:.3g})"
    return PriorFactor(
        coordinates.structure.names[subject.position], subject, Prior("Normal", (mean, sd)), REAL, text
    )


def _scale_sd(anchors: Anchors, edition: int) -> float:
    """The standard deviation of the default on a log life. It is wider for very widely spread data."""
    return FIRST_SCALE_SD if edition == 1 else max(SCALE_SD, 3 * anchors.spread)


def _where(coordinates: Coordinates, name: str) -> str:
    """The words that say at which covariates the prior of a parameter's intercept is stated."""
    return " at the mean covariates" if coordinates.structure.predictors[name].design else ""


def _scale_intercept(coordinates: Coordinates, name: str, position: int, edition: int) -> PriorFactor:
    """The default for the intercept of a lam. Where it can be, it is stated on a typical failure time.

    The data pin that time down whatever the shapes are, while lam can lie far from the data. Where lifetimes
    end at lam, the prior comes from `default_for_an_end`; in edition 1 it is on log lam.
    """
    anchors = coordinates.centring.anchors[name]
    what = coordinates.spec.family.domains[name].link_label + _where(coordinates, name)
    # `anchors.life` is the log of the total time per failure, which is an exponential's estimate of log lam.
    on_lam = _normal(coordinates, AtTheMeans(position), what, anchors.life, FIRST_SCALE_SD)
    if for_an_end := default_for_an_end(coordinates, anchors, on_lam, edition):
        return for_an_end
    if edition == 1:
        return on_lam
    what = f"log of a typical failure time{_where(coordinates, name)}"
    return _normal(
        coordinates, AnchoredIntercept(position), what, anchors.middle, _scale_sd(anchors, edition)
    )


def _shape_intercept(
    coordinates: Coordinates, name: str, position: int, edition: int, lam_is_held: bool
) -> PriorFactor:
    """The default for the intercept of any parameter but lam: as a rule, the family's own normal."""
    domain = coordinates.spec.family.domains[name]
    anchors = coordinates.centring.anchors[name]
    is_multiplier = name == anchors.component.key(str(anchors.baseline.multiplier))
    # The multiplier that fits the data depends on where lam is held, so no fixed prior would suit it. The
    # prior is put on the cumulative hazard relative to the data's.
    if edition > 1 and is_multiplier and lam_is_held:
        what = f"log(cumulative hazard / the data's) among the failures{_where(coordinates, name)}"
        return _normal(coordinates, AnchoredIntercept(position), what, 0.0, HAZARD_SD)
    # `failing` is the share of units that were seen to fail, on which the default for a cured fraction
    # depends.
    mean, sd = domain.prior_given(anchors.failing) if edition > 1 else domain.prior
    subject = AtTheMeans(position) if coordinates.structure.predictors[name].design else Coefficient(position)
    return _normal(coordinates, subject, domain.link_label + _where(coordinates, name), mean, sd)


def _slopes(coordinates: Coordinates, name: str, edition: int) -> list[PriorFactor]:
    """The defaults for a parameter's free slopes. `_described` puts them into words."""
    predictor = coordinates.structure.predictors[name]
    is_scale = name in coordinates.structure.scales
    free = [position for position in predictor.slopes if position in coordinates.slot]
    if predictor.intercept is not None:
        sd = SLOPE_SD if is_scale else SHAPE_SLOPE_SD
        return [_normal(coordinates, Slope(position), "", 0.0, sd) for position in free]
    # Without an intercept the slopes carry the level too, so they are centred on the search's start.
    are_anchored = edition > 1 and any(position in coordinates.anchored for position in free)
    subjects = [AnchoredSlope(position) if are_anchored else Slope(position) for position in free]
    # They get the sd that the intercept would have had. A domain's `prior` is the pair (mean, sd).
    sd = (
        _scale_sd(coordinates.centring.anchors[name], edition)
        if is_scale
        else coordinates.spec.family.domains[name].prior[1]
    )
    xp, start = coordinates.state_at(starts(coordinates)[0][None])
    means = [float(np.ravel(subject.value(xp, coordinates, start))[0]) for subject in subjects]
    return [
        _normal(coordinates, subject, "", mean, sd) for subject, mean in zip(subjects, means, strict=True)
    ]


def slope_margins(
    coordinates: Coordinates, name: str, factors: list[PriorFactor]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The marginal default priors of the slopes of the parameter `name`, in the user's units.

    The defaults in `factors` are independent normals on standardised, decorrelated slopes, which mean little
    to a user. Returns the matrix that takes those slopes to the reported ones, and the mean and the standard
    deviation that the priors imply for each reported slope.
    """
    indices = [coordinates.structure.predictors[name].slopes.index(factor.position) for factor in factors]
    matrix = coordinates.centring.slope_matrix(name)[np.ix_(indices, indices)]
    means, sds = np.array([factor.prior.arguments for factor in factors]).T
    return matrix, matrix @ means, np.linalg.norm(matrix * sds, axis=1)


def _described(coordinates: Coordinates, name: str, factors: list[PriorFactor]) -> list[PriorFactor]:
    """The default slopes, each described by its marginal prior in the user's units."""
    if not factors:
        return []
    on = "on the log of a typical failure time, " if isinstance(factors[0].subject, AnchoredSlope) else ""
    margins = zip(factors, *slope_margins(coordinates, name, factors)[1:], strict=True)
    return [replace(factor, text=f"{on}Normal({mean + 0:.3g}, {sd:.3g})") for factor, mean, sd in margins]


def _spreads(coordinates: Coordinates) -> Iterator[PriorFactor]:
    """A half-normal default for the sd of each group effect, scaled by the typical size of its term."""
    for effect in coordinates.structure.effects:
        # 1 over the root mean square of the covariate that the effect multiplies, so that the prior does not
        # depend on that covariate's unit. It is 1 for an effect on an intercept.
        sd = (
            float(np.average(effect.multipliers**2, weights=coordinates.spec.observations.informative_weight))
            ** -0.5
        )
        prior = Prior("HalfNormal", (sd,), 0.0)
        yield PriorFactor(
            coordinates.structure.names[effect.sd],
            Coefficient(effect.sd),
            prior,
            SPREAD,
            f"HalfNormal({sd:.3g})",
        )
