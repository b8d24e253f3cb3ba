"""The checks of the answers for maintenance: cost rates, the age of replacement, and renewals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from .oracle import answers

COSTS = {"planned": 1.0, "failure": 12.0}
_COMPARED = slice(0, None, 9)


def replacement(cell):
    """The cost rate is the oracle's, and none of its ages nearby or on a grid has a lower mean."""
    table, units = cell.in_service
    fit = cell.posterior.fit
    laws = [cell.oracle.law(values, units) for values in cell.posterior.values]

    def rates(age, laws=laws):
        return np.array([answers.cost_rate(law, age + np.zeros(len(units)), **COSTS) for law in laws])

    found = fit.cost_rate(4.0, table, **COSTS, draws=True)[0, _COMPARED, :, 0]
    assert_allclose(found, rates(4.0, laws[_COMPARED]), rtol=1e-6)
    best = fit.replacement_age(table, **COSTS, keep=["count"])
    assert best["count"].tolist() == units.count.tolist()
    pays = np.isfinite(best["age"]).to_numpy()
    ages = np.where(pays, best["age"], 4.0)
    assert_allclose(best["cost_rate"][pays], rates(ages).mean(axis=0)[pays], rtol=1e-6)
    assert_allclose(
        best["run_to_failure"], fit.cost_rate(np.inf, table, **COSTS, draws=True)[0, :, :, 0].mean("draw")
    )
    for factor in (0.3, 0.99, 1.01, 3):
        assert np.all(rates(factor * ages).mean(axis=0) >= best["cost_rate"] * (1 - 2e-6))


def renewals(cell):
    """The means solve the renewal equation, and the groups add up."""
    table, units = cell.in_service
    age = units.columns["age"][0]
    table = table.assign(large=table["count"] > 99, count=table["count"] // 10)
    options = {"age": "age", "weights": "count", "by": "large", "by_cause": bool(cell.case.causes)}
    forecast = cell.posterior.fit.forecast(table, 6, **options, replace=True, random_seed=1)
    counts = units.count // 10
    laws = [cell.oracle.law(values, units) for values in cell.posterior.values]
    expected = np.mean([answers.renewals(law, 6.0, age) for law in laws], axis=0) * counts
    assert_allclose(forecast.by_row, expected, rtol=0.01)
    assert forecast.draws.mean() == pytest.approx(expected.sum(), abs=5 * forecast.draws.std() / 4000**0.5)
    for cause, own in forecast.by_cause.items():
        assert own.mean == pytest.approx(
            sum(part.by_cause[cause].mean for part in forecast.by_group.values())
        )
    for parts in (forecast.by_group, forecast.by_cause or {"": forecast}):
        assert np.array_equal(sum(part.draws for part in parts.values()), forecast.draws)


CHECKS = {check.__name__: check for check in (replacement, renewals)}
