"""What is checked in each cell of the matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from . import ahead, decisions, models, tables
from .oracle import answers, calculus, curves, groups, likelihood
from .oracle.laws import FirstOf

TIMES = [5.5, 9.0]
#: The methods that answer at some points, with those points. Each has its namesake in `oracle/answers.py`.
PREDICTIONS = {"survival": TIMES, "cumhazard": TIMES, "hazard": TIMES, "quantile": [0.1, 0.5]}
_COMPARED = slice(0, None, 9)  # the draws at which a prediction is compared


def gradient(cell):
    """The log-likelihood that fits climb, and its slopes in random directions."""
    point, value, slopes, values_at = cell.likelihood_near_a_draw()
    assert value == pytest.approx(cell.log_likelihood(values_at(point)), abs=1e-6)
    for direction in np.random.default_rng(0).normal(size=(3, len(point))):
        expected = calculus.slope(lambda h, d=direction: cell.log_likelihood(values_at(point + h * d)), 1e-6)
        assert slopes @ direction == pytest.approx(expected, rel=1e-5, abs=1e-4)


def maximum(cell):
    """No higher point is known, the top is level, and its curvature is that of the covariance."""
    fit, (estimate,) = cell.mle.fit, cell.mle.values
    assert fit.status in ("converged", "boundary"), fit.message
    assert fit.loglik == pytest.approx(cell.log_likelihood(estimate), abs=1e-6)
    assert fit.loglik >= max(
        map(cell.log_likelihood, [models.true_values(cell.case), *cell.posterior.values])
    )
    fixed = models.fixed_values(cell.case)
    assert fit.params[list(fixed)].to_dict() == pytest.approx(fixed)
    if fit.status != "converged":
        return
    free = fit.params.index.difference(list(fixed))
    root = np.linalg.cholesky(fit.cov.loc[free, free])
    for direction in np.random.default_rng(0).normal(size=(3, len(free))):
        standard_error = root @ direction / np.linalg.norm(direction)

        def height(distance, step=standard_error):
            return cell.log_likelihood(estimate | (fit.params[free] + distance * step).to_dict())

        assert calculus.slope(height, 1e-4) == pytest.approx(0, abs=1e-3)
        assert calculus.curvature(height, 1e-3) == pytest.approx(-1, abs=0.02)


def pointwise(cell, fitted):
    units = cell.units
    each = np.array([likelihood.pointwise(cell.oracle, values, units) for values in fitted.values])
    scores = fitted.fit.score(cell.scored_table)
    assert list(scores.index) == list(units.id)
    assert_allclose(scores, units.count * np.log(np.exp(each).mean(axis=0)), atol=1e-7)
    if fitted.is_posterior:
        assert_allclose(fitted.fit.log_likelihood()[0], np.repeat(each, units.count, axis=1), atol=1e-7)


def _assert_answer(fitted, method, arguments, options, laws, expected):
    """Compare one method with `expected(law)`, which has the units along its last axis."""
    ask = getattr(fitted.fit, method)
    if fitted.is_posterior:
        found = ask(*arguments, **options, draws=True).to_numpy()[0, _COMPARED]
    else:
        found = ask(*arguments, **options, interval="wald")["estimate"].to_numpy()
    wanted = np.array([np.transpose(expected(law)) for law in laws])
    assert_allclose(found.reshape(wanted.shape), wanted, rtol=1e-6, atol=1e-12, err_msg=f"{method} {options}")


def _at_points(answer, points, age):
    return lambda law: [answer(law, point, age) for point in points]


def predictions(cell, fitted):
    table, units = cell.in_service
    age = units.columns["age"][0]
    laws = [cell.oracle.law(values, units) for values in fitted.values[_COMPARED]]
    for method, points in PREDICTIONS.items():
        options = {} if method == "hazard" else {"age": "age"}
        expected = _at_points(getattr(answers, method), points, age)
        _assert_answer(fitted, method, (points, table), options, laws, expected)

    def of_population(law):
        return [np.average(answers.survival(law, time, age), weights=units.count) for time in TIMES]

    options = {"age": "age", "average": True, "weights": "count"}
    _assert_answer(fitted, "survival", (TIMES, table), options, laws, of_population)


def fitted_units(cell, fitted):
    """Without new rows the answers are for the fitted units, and those with histories keep their names."""
    units = cell.units
    each = [answers.survival(cell.oracle.law(values, units), TIMES[0], 0.0) for values in fitted.values]
    expected = np.median(each, axis=0)
    options = {} if fitted.is_posterior else {"interval": "wald"}
    assert_allclose(fitted.fit.survival(TIMES[0], **options)["estimate"], expected, rtol=1e-6, atol=1e-12)
    if cell.case.histories and not cell.case.by_hand:
        by_name = fitted.fit.survival(TIMES[0], by="id", **options).set_index("id")["estimate"]
        counted = units.says_something
        assert_allclose(by_name[units.id[counted]], expected[counted], rtol=1e-6, atol=1e-12)


def new_group(cell, fitted):
    """A unit that was seen comes from the groups in which it was likely to be seen."""
    units = cell.units[cell.units.says_something][:12]

    def likelihood_at(values):
        recorded = groups.over_new_group(likelihood.chance_of_record, cell.oracle, values, units)
        return recorded / groups.over_new_group(likelihood.chance_of_being_seen, cell.oracle, values, units)

    expected = units.count * np.log(np.mean([likelihood_at(values) for values in fitted.values], axis=0))
    scores = fitted.fit.score(cell.table.assign(lot="a new lot"))
    assert np.isfinite(scores).all()
    assert_allclose(scores[units.id], expected, atol=1e-3)  # the library's rule has 57 nodes


def mean_lives(cell):
    """These take a quadrature each, so they are asked of one fit only."""
    table, units = cell.in_service
    age = units.columns["age"][0]
    fitted = cell.posterior
    laws = [cell.oracle.law(values, units) for values in fitted.values[_COMPARED]]
    _assert_answer(
        fitted, "rmst", (12.0, table), {"age": "age"}, laws, lambda law: answers.rmst(law, 12.0, age)
    )
    _assert_answer(fitted, "mean", (table,), {"age": "age"}, laws, lambda law: answers.mean(law, age))


def predictions_by_cause(cell, fitted):
    table, units = cell.in_service
    age = units.columns["age"][0]
    laws = [cell.oracle.law(values, units) for values in fitted.values[_COMPARED]]

    def incidences(law):
        found = [[answers.incidence(law, cause, time, age) for time in TIMES] for cause in law.causes]
        return found if fitted.is_posterior else np.swapaxes(found, 0, 1)

    _assert_answer(fitted, "incidence", (TIMES, table), {"age": "age"}, laws, incidences)
    for cause in cell.oracle.baselines:
        alone = [FirstOf({cause: law.causes[cause]}) for law in laws]
        options = {"age": "age", "causes": [cause]}
        _assert_answer(
            fitted, "survival", (TIMES, table), options, alone, _at_points(answers.survival, TIMES, age)
        )


def forecasts(cell, fitted):
    """The expected failures exactly, and the simulated ones within five standard errors."""
    case = cell.case
    if not fitted.is_posterior and (case.link or case.causes or case.series or case.baseline == "wpf"):
        return  # under a link an MLE's draws can have no positive lam, and for the others they take seconds
    table, units = cell.in_service
    age = units.columns["age"][0]
    laws = [cell.oracle.law(values, units) for values in fitted.values]
    horizons, warranty = np.array([2.0, 6.0]), 8.0
    ends = np.minimum(age + horizons[:, None], warranty)
    options = {"age": "age", "weights": "count", "warranty": warranty, "by_cause": bool(cell.case.causes)}
    forecast = fitted.fit.forecast(table, horizons, **options, random_seed=1)
    risks = np.array([1 - answers.survival(law, ends, age) for law in laws])  # (draw, horizon, unit)
    if not fitted.is_posterior:  # its draws are not public, but they surround the estimate
        assert abs(forecast.mean - risks[0, -1] @ units.count) < forecast.draws.std()
        return
    assert_allclose(forecast.table["mean"], risks.mean(axis=0) @ units.count, rtol=1e-6)
    assert_allclose(forecast.by_row, risks[:, -1].mean(axis=0) * units.count, rtol=1e-6)
    chance = np.mean(risks * (1 - risks), axis=0) @ units.count
    spread = np.sqrt(chance + np.var(risks @ units.count, axis=0))
    simulated = forecast.period_draws.cumsum(axis=1)
    assert np.all(
        np.abs(simulated.mean(axis=0) - forecast.table["mean"]) < 5 * spread / len(simulated) ** 0.5
    )
    assert_allclose(simulated.std(axis=0), spread, rtol=0.1)
    for cause, own in forecast.by_cause.items():
        risk = np.mean([answers.incidence(law, cause, ends[-1], age) for law in laws], axis=0)
        assert own.mean == pytest.approx(risk @ units.count, rel=1e-6)


def _assert_curve(table, units):
    found = table["time"].to_numpy(), table["survival"].to_numpy()
    if curves.is_counted(units):
        assert_allclose(found, curves.kaplan_meier(units), atol=1e-12)
    else:  # several curves can share the highest likelihood
        highest = curves.log_likelihood(units, curves.turnbull(units))
        assert curves.log_likelihood(units, found) == pytest.approx(highest, abs=0.02)


def observed_curves(cell, fitted):
    units = cell.units[cell.units.says_something]
    _assert_curve(fitted.fit.observed_survival(), units)
    if cell.case.causes and not cell.case.share_unknown and curves.is_counted(units):
        for cause, table in fitted.fit.observed_incidence().groupby("cause"):
            assert_allclose(table[["time", "incidence"]].T, curves.aalen_johansen(units, cause), atol=1e-12)


def curves_by_state(cell, fitted):
    """A unit counts towards the curve of the load that it has at the time."""
    units = cell.units[cell.units.says_something]
    tables = fitted.fit.observed_survival(by="load").groupby("load")
    assert list(tables.groups) == [-1, 0, 1]
    for load, table in tables:
        _assert_curve(table, curves.while_in_state(units, "load", load))


def _of_each_fit(check, fits):
    def run(cell):
        for fitted in getattr(cell, fits):
            check(cell, fitted)

    return run


def checks_for(case):
    """By name, the checks that apply to a case. Each takes its `Cell`."""
    of_a_fit = [pointwise, predictions, forecasts, observed_curves]
    if tables.covariates(case):
        of_a_fit.append(fitted_units)
    if case.groups and not (case.causes or case.by_hand):
        of_a_fit.append(new_group)
    if case.causes:
        of_a_fit.append(predictions_by_cause)
    has_exact_times = not (case.windows or case.windows_from_0 or case.resolution or case.truncation)
    if case.covariate and has_exact_times and not (case.by_hand and case.histories):
        of_a_fit.append(curves_by_state)
    found = {"gradient": gradient, "mean_lives": mean_lives, **ahead.CHECKS, **decisions.CHECKS}
    if case.has_maximum:
        found["maximum"] = maximum
    found |= {check.__name__: _of_each_fit(check, "fits") for check in of_a_fit}
    return found | {
        f"{check.__name__}_after_loading": _of_each_fit(check, "loaded_fits") for check in of_a_fit
    }
