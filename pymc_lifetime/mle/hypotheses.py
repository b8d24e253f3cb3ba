"""Likelihood-ratio, Wald and score tests of nested models."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from ..display import Displayed, Page
from ..errors import NoEstimateError
from ..families.arrays import NumPy
from ..likelihood.specification import Specification, read_fixed
from .estimate import Estimate, estimate, prepare
from .information import expected_information

_NO_HIGHER = 1e-4  # a nested fit may exceed the full one by this much, as at a limit


@dataclass(frozen=True, repr=False)
class HypothesisTest(Displayed):
    """The outcome of a test with `df` restrictions.

    If `on_boundary`, a null value lies on a bound, such as theta = 0 under theta >= 0, and the
    p-value is from the equal mixture of chi-squares with `df` - 1 and `df` degrees of freedom.
    """

    statistic: float
    df: int
    p_value: float
    on_boundary: bool

    def _page(self) -> Page:
        degrees = f"{self.df} degree{'s' * (self.df != 1)} of freedom"
        bound = ", for a null value on a bound" * self.on_boundary
        return Page(f"Statistic {self.statistic:.4g} on {degrees}: p = {self.p_value:.3g}{bound}.")


def _outcome(statistic: float, df: int, boundaries: int) -> HypothesisTest:
    if boundaries > 1:
        raise ValueError("Only one null value may lie on a bound. Test them one at a time.")
    statistic = float(statistic) if statistic > 1e-9 else 0.0
    p_value = chdtrc(df, statistic)
    if boundaries:
        p_value = (p_value + (chdtrc(df - 1, statistic) if df > 1 else statistic == 0)) / 2
    return HypothesisTest(statistic, df, float(p_value), bool(boundaries))


def _read(spec: Specification, null: Mapping[str, float]) -> tuple[dict[int, float], dict[int, int]]:
    """The null values on their link scales, and for those on a bound, the direction of the inside."""
    if not isinstance(null, Mapping) or not null:
        raise TypeError('A null hypothesis gives values to parameters, as in {"theta": 0}.')
    values, inward = {}, {}
    for name, value in null.items():
        position, domain = spec.structure.locate(name, "The null hypothesis")
        values[position] = linked = read_fixed(name, value, domain)
        lower, upper = spec.bounds.get(position, (-math.inf, math.inf))
        if position in spec.fixed or not lower <= linked <= upper:
            raise ValueError(
                f"{name} is fixed, or {value} is outside its bounds, so that model is not nested."
            )
        if linked in (lower, upper):
            inward[position] = 1 if linked == lower else -1
    return values, inward


def _restricted(spec: Specification, values: Mapping[int, float]) -> Estimate:
    smaller = copy.copy(spec)
    smaller.fixed = {**spec.fixed, **values}
    smaller.bounds = {k: ends for k, ends in spec.bounds.items() if k not in values}
    found = estimate(smaller)
    if found.status not in ("converged", "boundary") or not found.exists:
        raise NoEstimateError(f"The model of the null hypothesis has no maximum. {found.message}")
    return found


def likelihood_ratio(spec: Specification, full: Estimate, null: Mapping[str, float]) -> HypothesisTest:
    values, inward = _read(spec, null)
    return _outcome(2 * (full.loglik - _restricted(spec, values).loglik), len(values), len(inward))


def nested_ratio(
    spec: Specification, full: Estimate, small: Specification, reduced: Estimate
) -> HypothesisTest:
    """The likelihood-ratio test against a fit, after checking that its model is nested."""
    if not spec.observations.same_units(small.observations):
        raise ValueError("The two fits are of different data.")
    outer, inner = (_free_names(s) for s in (spec, small))
    same_link = spec.structure.link == small.structure.link or not any(
        name in small.moments for name in small.structure.scales
    )
    nested = spec.family.contains(small.family) and same_link and set(inner) < set(outer)
    if not nested or reduced.loglik > full.loglik + _NO_HIGHER:
        raise ValueError(
            "The null fit is not a special case of this one. Use lt.compare for models that are not nested."
        )
    held = dict(zip(small.structure.names, reduced.stack[0], strict=True))
    boundaries = 0
    for position in (position for name, position in outer.items() if name not in inner):
        domain = spec.structure.intercept_domain(position)
        value = held.get(
            spec.structure.names[position], domain.reduces_at[0] if domain and domain.reduces_at else 0.0
        )
        boundaries += math.isinf(value) or value in spec.bounds.get(position, ())
    return _outcome(2 * (full.loglik - reduced.loglik), len(outer) - len(inner), boundaries)


def _free_names(spec: Specification) -> dict[str, int]:
    names = enumerate(spec.structure.names)
    return {
        name.removesuffix(":Intercept"): position for position, name in names if position not in spec.fixed
    }


def wald(
    spec: Specification, full: Estimate, slopes: np.ndarray, null: Mapping[str, float]
) -> HypothesisTest:
    """`slopes` are those of the linked coefficients along the principal axes of their covariance."""
    values, inward = _read(spec, null)
    distances, rows = [], []
    for name, position in zip(null, values, strict=True):
        domain, linked = spec.structure.locate(name, "")[1], full.stack[0, position]
        if position in inward and abs(linked - values[position]) < 1e-6:
            continue  # the estimate is the null value itself
        if full.undetermined[position]:
            raise NoEstimateError(f"{name} has no standard error in this fit. Use lr_test().")
        distances.append(domain.value(linked) - null[name])
        rows.append(slopes[:, position] * np.exp(domain.log_jacobian(NumPy, linked)))
    statistic = np.dot(distances, np.linalg.solve(np.inner(rows, rows), distances)) if rows else 0.0
    return _outcome(float(statistic), len(values), len(inward))


@np.errstate(all="ignore")
def score(spec: Specification, null: Mapping[str, float]) -> HypothesisTest:
    if spec.family.causes or spec.observations.limit is not None or spec.options.id:
        raise NoEstimateError("A score test allows for no causes, truncation or histories. Use lr_test().")
    values, inward = _read(spec, null)
    reduced = _restricted(spec, values)
    if reduced.status != "converged":
        raise NoEstimateError(f"A score test needs an interior maximum under the null. {reduced.message}")
    coordinates, optimiser = prepare(spec, tuple(values))
    z = coordinates.contract(reduced.stack[:1])[0]
    gradient, information = optimiser.f(z[None])[1][0], expected_information(coordinates, z)
    if not np.linalg.eigvalsh(np.nan_to_num(information))[0] > 1e-12 * spec.observations.failures:
        raise NoEstimateError("The score carries no information at this null value. Use lr_test().")

    def newton(slots: list[int]) -> tuple[float, np.ndarray]:
        step = np.linalg.solve(information[np.ix_(slots, slots)], gradient[slots])
        return float(gradient[slots] @ step), step

    statistic, direction = newton(list(range(z.size)))
    outward = [coordinates.slot[k] for k, side in inward.items() if side * direction[coordinates.slot[k]] < 0]
    if outward:  # a step out of bounds is no evidence against the null
        statistic = newton([k for k in range(z.size) if k not in outward])[0] * (len(values) > 1)
    return _outcome(statistic, len(values), len(inward))
