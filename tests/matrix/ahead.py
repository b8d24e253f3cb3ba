"""The checks of what looks beyond the data: drift, averages and simulated tables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pymc_lifetime as lt

from . import models
from .oracle import answers
from .oracle.laws import Drifting, FirstOf
from .oracle.units import read_units

SCALE = 0.6
AFTER = 2.0  # some of the units in service are younger, and some older
TIMES = [5.5, 9.0]
_COMPARED = slice(0, None, 9)


def _share_failed(cell, cause=None):
    """A truncated unit counts by its chance to fail, and a failure of unknown cause is split equally."""
    units = cell.units[cell.units.says_something]
    laws = [cell.oracle.law(values, units) for values in cell.posterior.values]
    limit = np.where(units.limit < np.inf, units.limit, units.entry)
    chance = np.mean([1 - answers.survival(law, limit, units.entry) for law in laws], axis=0)
    failed = units.upper < np.inf
    share = np.average(np.where(units.limit < np.inf, chance, failed), weights=units.count)
    if cause is None:
        return share
    of_cause = (units.cause == cause) + (failed & (units.cause == "")) / len(cell.oracle.baselines)
    return share * (units.count @ of_cause) / (units.count @ failed)


def _slopes(cell, fit):
    """Each draw's slope, read from one hazard. They must be the scale times a stratified normal."""
    table, units = cell.in_service
    age = units.columns["age"][0]
    hazards = [
        each.hazard(TIMES[0], table, "age", draws=True)[0, :, 0, 0] for each in (fit, cell.posterior.fit)
    ]
    laws = [cell.oracle.law(values, units) for values in cell.posterior.values]
    share = _share_failed(cell)
    reach = [Drifting(law, 0.0, share, np.maximum(age, AFTER)).reach(TIMES[0])[0] for law in laws]
    slopes = np.log(hazards[0] / hazards[1]).to_numpy() / reach
    assert_allclose(
        np.sort(slopes), SCALE * stats.norm.ppf((np.arange(len(laws)) + 0.5) / len(laws)), rtol=1e-6
    )
    return slopes


def drift(cell):
    table, units = cell.in_service
    age = units.columns["age"][0]
    fit = cell.posterior.fit.with_drift(SCALE, AFTER)
    slopes = _slopes(cell, fit)
    plain = [cell.oracle.law(values, units) for values in cell.posterior.values]
    start = np.maximum(age, AFTER)
    share = _share_failed(cell)
    laws = [Drifting(law, slope, share, start) for law, slope in zip(plain, slopes, strict=True)]

    def compare(method, points, expected, laws=laws, fit=fit, **options):
        found = getattr(fit, method)(points, table, "age", draws=True, **options).to_numpy()[0, _COMPARED]
        wanted = np.array(
            [np.transpose([expected(law, point) for point in points]) for law in laws[_COMPARED]]
        )
        if method == "incidence":
            wanted = wanted.swapaxes(-1, -2)
        assert_allclose(found.reshape(wanted.shape), wanted, rtol=1e-6, atol=1e-12, err_msg=method)

    def survival(law, time):
        return answers.survival(law, time, age)

    compare("survival", TIMES, survival)
    compare("hazard", TIMES, lambda law, time: answers.hazard(law, time, age))
    compare("quantile", [0.1, 0.5], lambda law, p: answers.quantile(law, p, age))
    compare("rmst", [12.0], lambda law, horizon: answers.rmst(law, horizon, age))
    pooled = {"average": True, "weights": "count"}
    compare(
        "survival", TIMES, lambda law, time: np.average(survival(law, time), weights=units.count), **pooled
    )
    if not cell.case.by_hand:
        compare("survival", TIMES, survival, fit=cell.saved_and_loaded(fit))

    forecast = fit.forecast(table, [2, 6], age="age", weights="count", by_cause=bool(cell.case.causes))
    risks = np.mean([1 - survival(law, age + np.array([[2.0], [6.0]])) for law in laws], axis=0)
    assert_allclose(forecast.table["mean"], risks @ units.count, rtol=1e-6)
    if not cell.case.causes:  # a system's quantiles are slow, and its renewals are checked without drift
        counts = units.count // 10
        renewed = fit.forecast(
            table.assign(count=table["count"] // 10),
            6,
            age="age",
            weights="count",
            replace=True,
            random_seed=1,
        )
        pairs = zip(laws, slopes, strict=True)
        each = [
            answers.renewals(law, 6.0, age, Drifting(law.law, slope, share, AFTER + 0 * age))
            for law, slope in pairs
        ]
        assert_allclose(renewed.by_row, np.mean(each, axis=0) * counts, rtol=0.01)
    for cause, own in forecast.by_cause.items():
        risk = np.mean([answers.incidence(law, cause, age + 6, age) for law in laws], axis=0)
        assert own.mean == pytest.approx(risk @ units.count, rel=1e-4)  # its panels ignore the drift
        alone = [
            Drifting(FirstOf({cause: law.causes[cause]}), slope, _share_failed(cell, cause), start)
            for law, slope in zip(plain, slopes, strict=True)
        ]
        compare("survival", TIMES, survival, alone, causes=cause)
    if cell.case.causes:
        compare(
            "incidence", TIMES, lambda law, t: [answers.incidence(law, name, t, age) for name in law.causes]
        )


def average(cell):
    """An average gives its members' draws, each of which the other checks hold against the oracle."""
    table, _ = cell.in_service
    members = {"plain": cell.posterior.fit, "drifting": cell.posterior.fit.with_drift(SCALE, "data")}
    pooled = lt.average(members)
    fits = [pooled] if cell.case.by_hand else [pooled, cell.saved_and_loaded(pooled)]
    for method, points, options in (
        ("survival", TIMES, {}),
        ("hazard", TIMES, {}),
        ("quantile", [0.1], {"average": True, "weights": "count"}),
    ):
        joined, *found = (
            np.concatenate(
                [getattr(fit, method)(points, table, "age", draws=True, **options) for fit in each], 1
            )
            for each in (members.values(), *([fit] for fit in fits))
        )
        for draws in found:
            assert_allclose(draws, joined, rtol=1e-8, err_msg=method)
    options = {"age": "age", "weights": "count", "by_cause": bool(cell.case.causes)}
    whole, *parts = (fit.forecast(table, 6, **options) for fit in (pooled, *members.values()))
    assert whole.mean == pytest.approx(np.mean([part.mean for part in parts]))
    for cause, own in whole.by_cause.items():
        assert own.mean == pytest.approx(np.mean([part.by_cause[cause].mean for part in parts]))
    assert_allclose(pooled.score(cell.scored_table), cell.posterior.fit.score(cell.scored_table), atol=1e-9)


def simulated_tables(cell):
    """The oracle reads the tables as it reads real ones, and finds the failures that it expects."""
    table, units = cell.in_service
    age = units.columns["age"][0]
    count = 100 * len(cell.posterior.values)
    lines = cell.posterior.fit.simulate(table.drop(columns="count"), 7, "age", count, random_seed=1)
    roles = {name: column for name, column in cell.roles.items() if name not in ("resolution", "weights")}
    roles = {name: column for name, column in roles.items() if column in lines}
    roles |= {"event": "event"} if "event" in lines else {}
    if "id" in roles:
        lines["id"] = lines["table"].astype(str) + " " + lines["id"].astype(str)
    records = read_units(lines, roles)
    failed = (records.upper < np.inf).reshape(count, -1)
    laws = [cell.oracle.law(values, units) for values in cell.posterior.values]

    def assert_rate(happened, chance):
        assert np.all(
            np.abs(happened.mean(axis=0) - chance) <= 5 * np.sqrt(chance * (1 - chance) / count) + 1 / count
        )

    for time in (5.5, 7):
        latest = min(time + (cell.case.resolution or 0) / 2, 7)  # that is rounded to this time
        chance = np.mean([1 - answers.survival(law, latest, age) for law in laws], axis=0)
        assert_rate(failed & (records.lower.reshape(count, -1) <= time), chance)
    for cause in cell.oracle.baselines if "cause" in roles else []:
        chance = np.mean([answers.incidence(law, cause, 7, age) for law in laws], axis=0)
        assert_rate(records.cause.reshape(count, -1) == cause, chance)
    if not cell.case.by_hand:
        again = cell.posterior.fit.simulate(until=7, random_seed=1)
        status = {} if {"event", "upper", "cause"} & set(cell.roles) else {"event": "event"}
        lt.Model(data=again, **models.arguments(cell.case), **cell.roles, **status)


CHECKS = {check.__name__: check for check in (drift, average, simulated_tables)}
