"""Likelihood-ratio, Wald and score tests of nested models."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from ..display import Displayed, Page
from ..errors import NoEstimateError
from ..families.arrays import NumPy
from ..regression.constraints import read_fixed
from ..regression.specification import Specification
from .estimate import Estimate, estimate, prepare
from .information import expected_information

_NO_HIGHER = 1e-4  # a nested fit may exceed the full one by this much, as at a limit


@dataclass(frozen=True, repr=False)
class HypothesisTest(Displayed):
    """The outcome of a likelihood-ratio, Wald or score test of a null hypothesis.

    The methods `lr_test`, `wald_test` and `score_test` of a maximum-likelihood fit return it.

    Attributes
    ----------
    statistic : float
        The test statistic, on the scale of a chi-square.
    df : int
        The degrees of freedom: the number of parameters that the null hypothesis fixes.
    p_value : float
        The large-sample chance of a statistic at least this large, if the null hypothesis is true.
    on_boundary : bool
        Whether a null value lies on a bound, such as theta = 0 under theta >= 0. The p-value is then from
        the equal mixture of chi-squares with `df` - 1 and `df` degrees of freedom.

    Examples
    --------
    A Weibull shape of 1 is a constant hazard. These failure times, which crowd together, reject it.

    >>> data = {"hours": [62, 75, 81, 90, 94, 101, 108, 115, 123, 140]}
    >>> test = lt.Model("hours ~ 1", data, "weibull").mle().lr_test({"alpha": 1})
    >>> test.df, test.p_value < 0.001
    (1, True)
    """

    statistic: float
    df: int
    p_value: float
    on_boundary: bool

    def _page(self) -> Page:
        degrees = "1 degree of freedom" if self.df == 1 else f"{self.df} degrees of freedom"
        bound = ", for a null value on a bound" if self.on_boundary else ""
        return Page(f"Statistic {self.statistic:.4g} on {degrees}: p = {self.p_value:.3g}{bound}.")


def _outcome(statistic: float, df: int, boundaries: int) -> HypothesisTest:
    """The test for a chi-square statistic, where `boundaries` of the null values lie on a bound.

    With one null value on a bound, the estimate falls on that bound half of the time. The statistic then
    follows an equal mixture of chi-squares with `df` - 1 and `df` degrees of freedom. With more, the
    mixture's weights depend on the model, so the test is refused.
    """
    if boundaries > 1:
        raise ValueError("Only one null value may lie on a bound. Test them one at a time.")
    statistic = float(statistic) if statistic > 1e-9 else 0.0
    p_value = chdtrc(df, statistic)
    if boundaries:
        # A chi-square with no degrees of freedom is always 0.
        with_one_fewer = chdtrc(df - 1, statistic) if df > 1 else float(statistic == 0)
        p_value = (p_value + with_one_fewer) / 2
    return HypothesisTest(statistic, df, float(p_value), bool(boundaries))


def _read(spec: Specification, null: Mapping[str, float]) -> tuple[dict[int, float], dict[int, int]]:
    """Check a null hypothesis such as {"theta": 0}, and return two dicts by the coefficients' positions.

    The first holds the null values on their link scales. The second holds only the values that lie on a
    bound, which change the test's distribution: 1 for a lower bound and -1 for an upper, the way into the
    range.
    """
    if not isinstance(null, Mapping) or not null:
        raise TypeError('A null hypothesis gives values to parameters, as in {"theta": 0}.')
    values = {}
    inward = {}
    for name, value in null.items():
        position, domain = spec.structure.locate(name, "The null hypothesis")
        values[position] = null_link = read_fixed(name, value, domain)
        lower, upper = spec.constraints.bounds.get(position, (-math.inf, math.inf))
        if position in spec.constraints.fixed or not lower <= null_link <= upper:
            raise ValueError(
                f"{name} is fixed, or {value} is outside its bounds, so that model is not nested."
            )
        if null_link in (lower, upper):
            inward[position] = 1 if null_link == lower else -1
    return values, inward


def _restricted(spec: Specification, values: Mapping[int, float]) -> Estimate:
    """The estimate under the null hypothesis, which fixes the coefficients at these positions."""
    fixed = {**spec.constraints.fixed, **values}
    bounds = {position: ends for position, ends in spec.constraints.bounds.items() if position not in values}
    result = estimate(replace(spec, constraints=replace(spec.constraints, fixed=fixed, bounds=bounds)))
    if result.status not in ("converged", "boundary") or not result.exists:
        raise NoEstimateError(f"The model of the null hypothesis has no maximum. {result.message}")
    return result


def likelihood_ratio(spec: Specification, full: Estimate, null: Mapping[str, float]) -> HypothesisTest:
    """The likelihood-ratio test of null values, for which the model is fitted again."""
    values, inward = _read(spec, null)
    return _outcome(2 * (full.loglik - _restricted(spec, values).loglik), len(values), len(inward))


def nested_ratio(
    spec: Specification, full: Estimate, small: Specification, reduced: Estimate
) -> HypothesisTest:
    """The likelihood-ratio test against a fit, after checking that its model is nested.

    `spec` and `full` are the larger model and its estimate; `small` and `reduced` are those of the null.
    """
    if not spec.observations.same_units(small.observations):
        raise ValueError("The two fits are of different data.")
    free_in_full = _free_names(spec)
    free_in_null = _free_names(small)
    # The link of lam matters only if the smaller model has covariates on lam.
    same_link = spec.structure.link == small.structure.link or not any(
        name in small.standardisations for name in small.structure.scales
    )
    nested = spec.family.contains(small.family) and same_link and set(free_in_null) < set(free_in_full)
    if not nested or reduced.loglik > full.loglik + _NO_HIGHER:
        raise ValueError(
            "The null fit is not a special case of this one. Use lt.compare for models that are not nested."
        )
    # Count the dropped coefficients whose null value is on a bound or in a limit. That value is the one that
    # the smaller model fixes; or else the one at which the family reduces to the smaller, or 0 for a slope.
    null_coefficients = dict(zip(small.structure.names, reduced.stack[0], strict=True))
    boundaries = 0
    dropped = [position for name, position in free_in_full.items() if name not in free_in_null]
    for position in dropped:
        domain = spec.structure.intercept_domain(position)
        if_absent = domain.reduces_at[0] if domain and domain.reduces_at else 0.0
        value = null_coefficients.get(spec.structure.names[position], if_absent)
        boundaries += math.isinf(value) or value in spec.constraints.bounds.get(position, ())
    return _outcome(2 * (full.loglik - reduced.loglik), len(free_in_full) - len(free_in_null), boundaries)


def _free_names(spec: Specification) -> dict[str, int]:
    """The position of each free coefficient, under a name that is the same with and without a formula."""
    names = enumerate(spec.structure.names)
    return {
        name.removesuffix(":Intercept"): position
        for position, name in names
        if position not in spec.constraints.fixed
    }


def wald(
    spec: Specification, full: Estimate, slopes: np.ndarray, null: Mapping[str, float]
) -> HypothesisTest:
    """The Wald test of null values, on the scale on which each parameter is reported.

    `slopes` is (axis, coefficient): the change in each coefficient, on its link scale, over one standard
    error along each principal axis of the covariance.
    """
    values, inward = _read(spec, null)
    distances = []
    rows = []
    for name, position in zip(null, values, strict=True):
        domain = spec.structure.locate(name, "")[1]
        estimated_link = full.stack[0, position]
        if position in inward and abs(estimated_link - values[position]) < 1e-6:
            continue  # the estimate is the null value itself
        if full.undetermined[position]:
            raise NoEstimateError(f"{name} has no standard error in this fit. Use lr_test().")
        distances.append(domain.value(estimated_link) - null[name])
        # The chain rule takes the slopes from the link scale to the reported one.
        rows.append(slopes[:, position] * np.exp(domain.log_jacobian(NumPy, estimated_link)))
    # The inner products of the rows are the covariance V of the distances d, and this is d' V^-1 d.
    statistic = np.dot(distances, np.linalg.solve(np.inner(rows, rows), distances)) if rows else 0.0
    return _outcome(float(statistic), len(values), len(inward))


@np.errstate(all="ignore")
def score(spec: Specification, null: Mapping[str, float]) -> HypothesisTest:
    """Rao's score test of null values, with the expected information. Only the null model is fitted."""
    if spec.family.causes or spec.observations.is_truncated or spec.structure.rows.history.terms:
        raise NoEstimateError("A score test allows for no causes, truncation or histories. Use lr_test().")
    values, inward = _read(spec, null)
    reduced = _restricted(spec, values)
    if reduced.status != "converged":
        raise NoEstimateError(f"A score test needs an interior maximum under the null. {reduced.message}")
    coordinates, optimiser = prepare(spec, tuple(values))
    z = coordinates.contract(reduced.stack[:1])[0]
    gradient = optimiser.f(z[None])[1][0]
    information = expected_information(coordinates, z)
    if not np.linalg.eigvalsh(np.nan_to_num(information))[0] > 1e-12 * spec.observations.failures:
        raise NoEstimateError("The score carries no information at this null value. Use lr_test().")

    def newton(slots: list[int]) -> tuple[float, np.ndarray]:
        """The score statistic g' I^-1 g over these coordinates, and the scoring step I^-1 g."""
        step = np.linalg.solve(information[np.ix_(slots, slots)], gradient[slots])
        return float(gradient[slots] @ step), step

    statistic, direction = newton(list(range(z.size)))
    inward_by_slot = {coordinates.slot[position]: side for position, side in inward.items()}
    outward = [slot for slot, side in inward_by_slot.items() if side * direction[slot] < 0]
    if outward:  # a step out of bounds is no evidence against the null
        # So the coefficient stays on its bound, and only the other null values, if any, are tested.
        others = [slot for slot in range(z.size) if slot not in outward]
        statistic = newton(others)[0] if len(values) > 1 else 0.0
    return _outcome(statistic, len(values), len(inward))
