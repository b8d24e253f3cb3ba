"""Starts for a component whose lifetimes end at lam, which must therefore lie above the data."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..coordinates.coordinates import Coordinates
from ..families.arrays import Array, NumPy
from ..families.family import Component
from ..regression.support import must_precede_the_end
from .guess import MODEST, Guess


def distance_beyond_the_data(coordinates: Coordinates, component: Component, guess: Guess) -> float | None:
    """How far log lam starts above the largest log time. None if it starts among the data.

    Where lifetimes end at lam, any lam below the largest time has likelihood 0, so the start clears that time
    by a modest margin. Other baselines decide for themselves from the guessed shapes.
    """
    baseline = component.family.baseline
    if baseline.bounded:
        return MODEST * min(coordinates.centring.anchors[component.scale].spread, 1.0)
    return baseline.start_beyond_the_data(guess.shapes)


def clear_the_times(
    coordinates: Coordinates, component: Component, linked: np.ndarray, allowed: Callable[[int, Array], float]
) -> None:
    """Move the coefficients of lam, by a linear program, until each unit's lam lies above its time.

    `linked` is a start: the vector of all coefficients on their link scales. It is changed in place, in the
    coefficients of this component's lam alone. A start sets lam at the mean covariates, so a unit with other
    covariates may still outlive its own lam. The likelihood would then be 0, and no climb could begin.

    Nothing is needed where lifetimes do not end, or where the coordinates keep a gap above the data.
    `allowed(position, value)` is the nearest value that the constraints let a coefficient take.

    If the linear program fails, as when the constraints leave no way to clear every time, `linked` stays as
    it was and nothing is raised. A search drops starts of likelihood 0, and the fit reports it if none is
    left.
    """
    if not component.family.baseline.bounded or coordinates.has_gap(component):
        return
    structure = coordinates.structure
    scale = structure.predictors[component.scale]
    blocks = [block for block in coordinates.spec.blocks if must_precede_the_end(block, component)]
    # A lam without a formula is one number, which starts above the largest time if its constraints allow.
    if not scale.design or not blocks:
        return
    # Under a link with a negative power, a larger lam means a smaller linear predictor.
    sign = math.copysign(1, structure.power)
    unit = coordinates.centring.unit_of(component.scale)
    # A unit whose covariates change has a row of terms for each episode, and each must clear its time.
    unit_by_episode, matrix = structure.terms_by_episode(
        component.scale, np.concatenate([block.rows for block in blocks])
    )
    terms = sign * matrix.toarray().T
    log_time = np.concatenate([block.log_time for block in blocks])[unit_by_episode]
    # lam lies above every time exactly if terms @ coefficients / unit > needed in every row.
    needed = sign * structure.to_linear(NumPy, component.scale, log_time) / unit
    if np.all(terms @ linked[scale.span] / unit > needed):
        return
    from scipy.optimize import linprog  # slow to import, and seldom needed

    positions = range(scale.span.start, scale.span.stop)
    ranges = [[allowed(position, end) / unit for end in (-math.inf, math.inf)] for position in positions]
    # The unknowns are the coefficients and a margin by which every row clears its time. The large weight
    # makes the margin as wide as it may be first; after that, the mean of lam is made as low as it can be.
    cost = [*terms.mean(axis=0), -1e3]
    inequalities = np.column_stack([-terms, np.ones(len(terms))])
    solution = linprog(cost, inequalities, -needed, bounds=[*ranges, [0, MODEST]])
    # The last unknown is the margin, which is no coefficient.
    if solution.success:
        linked[scale.span] = unit * solution.x[:-1]
