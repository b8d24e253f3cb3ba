"""The default priors. They depend on no unit of time and no coding of covariates.

Edition 1, which fits saved in format version 1 keep, stated the scale's prior on lam itself.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..families.family import Part
from ..likelihood.anchors import Anchors
from ..likelihood.coordinates import Coordinates
from ..likelihood.structure import REAL, SPREAD
from ..search.starts import starts
from .densities import Prior
from .terms import Anchor, AnchoredSlope, AtTheMeans, Coefficient, Gap, Life, Slope, Subject, Term

#: Standard deviations: of a log life, of a log cumulative hazard, and of the change in log lam or in
#: another parameter's link over one standard deviation of a covariate.
SCALE_SD, HAZARD_SD, SLOPE_SD, SHAPE_SLOPE_SD = 10.0, 3.0, 2.5, 1.0
FIRST_SCALE_SD = 5.0  # of log lam in edition 1, and still for a WPF whose Intercept has no gap
#: Mean and standard deviation of log(log(lam / largest time)), where lifetimes end at lam.
GAP = (-1.0, 1.5)


def default_terms(c: Coordinates, given: dict[int, Term], edition: int) -> dict[int, Term]:
    """A term for each free coefficient that was given none."""
    terms = [*_spreads(c)]
    for name, predictor in c.structure.predictors.items():
        if predictor.intercept is not None:
            held = _is_held(c, c.centring.anchors[name].part, given)
            terms.append(_intercept(c, name, predictor.intercept, edition, held))
        terms += _described(c, name, [t for t in _slopes(c, name, edition) if t.position not in given])
    return {term.position: term for term in terms if term.position in c.slot and term.position not in given}


def _is_held(c: Coordinates, part: Part, given: dict[int, Term]) -> bool:
    """Where the user holds lam, by a value or a prior, a multiplier must set the level of the lifetimes."""
    k = c.structure.predictors[part.scale].span.start
    return c.scale_is_held(part) and (
        k in c.spec.fixed or (k in given and not isinstance(given[k].subject, Life))
    )


def _normal(c: Coordinates, subject: Subject, what: str, mean: float, sd: float) -> Term:
    text = f"{what} ~ Normal({mean + 0:.3g}, {sd:.3g})"
    return Term(c.structure.names[subject.position], subject, Prior("Normal", (mean, sd)), REAL, text)


def _scale_sd(anchors: Anchors, edition: int) -> float:
    return FIRST_SCALE_SD if edition == 1 else max(SCALE_SD, 3 * anchors.spread)


def _intercept(c: Coordinates, name: str, position: int, edition: int, held: bool) -> Term:
    domain, design = c.spec.family.domains[name], c.structure.predictors[name].design
    anchors, is_scale = c.centring.anchors[name], name in c.structure.scales
    where = " at the mean covariates" * bool(design)
    mean, sd = (anchors.life, FIRST_SCALE_SD) if is_scale else domain.prior
    if is_scale and c.has_gap(anchors.part):
        # If most units outlive the data, the end is further off, by about the time that the rest will take.
        further = anchors.spread * max(-1 - math.log(anchors.failing), 0) * (edition > 1)
        mean = math.log(math.exp(GAP[0]) + further)
        text = f"log(lam / largest time) ~ LogNormal({mean:.3g}, {GAP[1]:g})"
        return replace(_normal(c, Gap(position), "", mean, GAP[1]), text=text)
    if edition > 1 and is_scale and not anchors.baseline.bounded:
        what = f"log of a typical failure time{where}"
        return _normal(c, Anchor(position), what, anchors.middle, _scale_sd(anchors, edition))
    if edition > 1 and name == anchors.part.key(str(anchors.baseline.multiplier)) and held:
        what = f"log(cumulative hazard / the data's) among the failures{where}"
        return _normal(c, Anchor(position), what, 0.0, HAZARD_SD)
    if edition > 1 and not is_scale:
        mean, sd = domain.prior_given(anchors.failing)
    subject = AtTheMeans(position) if design or is_scale else Coefficient(position)
    return _normal(c, subject, domain.link_label + where, mean, sd)


def _slopes(c: Coordinates, name: str, edition: int) -> list[Term]:
    predictor = c.structure.predictors[name]
    free = [position for position in predictor.slopes if position in c.slot]
    if predictor.intercept is not None:
        return [
            _normal(c, Slope(k), "", 0.0, SLOPE_SD if name in c.structure.scales else SHAPE_SLOPE_SD)
            for k in free
        ]
    # The slopes must carry the level too.
    anchored = edition > 1 and any(k in c.anchored for k in free)
    subjects = [AnchoredSlope(k) if anchored else Slope(k) for k in free]
    sd = (
        _scale_sd(c.centring.anchors[name], edition)
        if name in c.structure.scales
        else c.spec.family.domains[name].prior[1]
    )
    start = c.state_at(starts(c)[0][None])
    return [_normal(c, s, "", float(np.ravel(s.value(start[0], c, start[1]))[0]), sd) for s in subjects]


def slope_margins(c: Coordinates, name: str, terms: list[Term]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The matrix that takes default slopes to the user's units, and their means and sds there."""
    indices = [c.structure.predictors[name].slopes.index(term.position) for term in terms]
    matrix = c.centring.slope_matrix(name)[np.ix_(indices, indices)]
    means, sds = np.array([term.prior.arguments for term in terms]).T
    return matrix, matrix @ means, np.linalg.norm(matrix * sds, axis=1)


def _described(c: Coordinates, name: str, terms: list[Term]) -> list[Term]:
    if not terms:
        return []
    on = "on the log of a typical failure time, " * isinstance(terms[0].subject, AnchoredSlope)
    margins = zip(terms, *slope_margins(c, name, terms)[1:], strict=True)
    return [replace(term, text=f"{on}Normal({mean + 0:.3g}, {sd:.3g})") for term, mean, sd in margins]


def _spreads(c: Coordinates) -> Iterator[Term]:
    for effect in c.structure.effects:
        sd = float(np.average(effect.multipliers**2, weights=c.spec.weight)) ** -0.5
        prior = Prior("HalfNormal", (sd,), 0.0)
        yield Term(
            c.structure.names[effect.sd], Coefficient(effect.sd), prior, SPREAD, f"HalfNormal({sd:.3g})"
        )
