"""Forecasts in which failed units are replaced, against renewal theory."""

import numpy as np
import pandas as pd
import pytest
from conftest import quietly, sample
from numpy.testing import assert_allclose
from scipy import stats

import pymc_lifetime as lt

pytestmark = pytest.mark.slow


def known(family="weibull", **fixed):
    with quietly():
        return lt.Model("time ~ 1", {"time": [1.0, 2.0]}, family, fixed=fixed).mle()


PRECISION = 3e-3  # three times the standard error that the manual promises of a mean
WEIBULL = {"lam": 1000, "alpha": 2}


def test_the_renewals_of_one_unit_have_the_reference_values():
    forecast = known(**WEIBULL).forecast([0], [500, 1000, 3000], replace=True, random_seed=1)
    assert_allclose(
        forecast.table["mean"], [0.23079389471581095, 0.7536912887649522, 3.021745128278793], rtol=PRECISION
    )
    gamma = known("gamma", lam=1, alpha=2).forecast([0], 3, replace=True, random_seed=1)
    assert gamma.mean == pytest.approx(1.2506196880441667, rel=PRECISION)


def test_the_spares_of_a_fleet_have_the_reference_values():
    fit = known(**WEIBULL)
    fleet = [0] * 10 + [800] * 10
    forecast = fit.forecast(fleet, 1000, replace=True, random_seed=1)
    assert forecast.mean == pytest.approx(20.355903474195777, rel=PRECISION)
    assert fit.forecast(fleet, 1000).mean == pytest.approx(15.578469806142238)
    assert forecast.by_row[:10] == pytest.approx(0.7536912887649522, rel=PRECISION)
    assert forecast.quantile(0.95) == 25
    assert np.mean(forecast.draws <= 25) == pytest.approx(0.956383327175346, abs=0.01)
    assert "and their replacements" in repr(forecast)


@pytest.mark.parametrize(("units", "lam"), [(1, 0.5), (30, 5), (3000, 100), (10**8, 1e7)])
def test_exponential_renewals_are_a_poisson_process(units, lam):
    """Half of the units enter late, and a warranty runs on from the first sale."""
    fleet = {"age": [3, 0], "units": units, "wait": [0, 6]}
    options = {"weights": "units", "start": "wait", "warranty": 12, "replace": True, "random_seed": 1}
    forecast = known("exponential", lam=lam).forecast(fleet, [5, 10, 20], **options)
    means = units * np.array([5, 4 + 4, 8]) / lam
    assert_allclose(forecast.table["period_mean"], means, rtol=0.01)
    assert_allclose(forecast.period_draws.mean(axis=0), means, atol=4 * np.sqrt(means.max() / 4000))
    assert_allclose(np.cov(forecast.period_draws.T), np.diag(means), atol=0.1 * means.max())
    assert forecast.beyond == pytest.approx(beyond_two(lam), abs=0.01)


def beyond_two(lam):
    """The share of the two places' service that is spent at ages above 2, where the data end."""
    return (lam * -np.expm1(-2 / lam) + (7 + 10) * np.exp(-2 / lam)) / 21


def test_each_cause_has_its_own_poisson_process():
    fit = known({"a": "exponential", "b": "exponential"}, **{"a.lam": 10, "b.lam": 40})
    forecast = fit.forecast([0, 5], 20, replace=True, by_cause=True, random_seed=1)
    assert [part.mean for part in forecast.by_cause.values()] == pytest.approx([4, 1], rel=0.01)
    assert np.array_equal(sum(part.draws for part in forecast.by_cause.values()), forecast.draws)
    assert fit.forecast([0, 5], 20, replace=True, causes="b", random_seed=1).mean == pytest.approx(
        1, rel=0.01
    )


def test_a_place_stops_failing_once_it_gets_a_cured_unit():
    fit = known(lt.family("exponential", cure=True), lam=1, cure=0.25)
    forecast = fit.forecast([0], 1e9, replace=True, random_seed=1)
    assert forecast.mean == pytest.approx(3, rel=0.01)
    assert forecast.pmf()[[0, 1, 2]].tolist() == pytest.approx(stats.geom(0.25, -1).pmf([0, 1, 2]), abs=0.025)


def test_a_unit_that_has_outlived_the_support_is_replaced_at_once():
    fit = known("wpf", lam=10, a=1, b=2, beta=2)
    new, old = (fit.forecast([age], 8, replace=True, random_seed=1).mean for age in (0, 12))
    assert old == pytest.approx(1 + new, rel=0.01)


def test_one_draw_of_a_posterior_serves_all_the_cycles():
    fit = sample(lt.Model("time ~ 1", lt.datasets.load("fans"), "exponential", event="event"))
    means = 200 * 50_000 * fit.hazard(1, draws=True).to_numpy().ravel()
    forecast = fit.forecast([100] * 200, 50_000, replace=True, random_seed=1)
    assert forecast.mean == pytest.approx(means.mean(), rel=0.005)
    assert forecast.draws.std() == pytest.approx(np.sqrt(means.var() + means.mean()), rel=0.03)


def test_a_lower_bound_on_renewals_has_no_upper_end():
    assert known(**WEIBULL).forecast([0], 3000, replace=True, side="lower").upper == np.inf


@pytest.mark.parametrize(
    ("fleet", "horizon", "remedy"),
    [
        ([0], 1e10, "shorten it"),
        (pd.DataFrame({"age": [0], "time": [0], "n": [1e9]}), 1000, "shorten it"),
        ([0], np.inf, "finite horizon or a warranty"),
    ],
)
def test_too_many_renewals_are_refused(fleet, horizon, remedy):
    weights = "n" if isinstance(fleet, pd.DataFrame) else None
    with pytest.raises(lt.DataError, match=remedy):
        known(**WEIBULL).forecast(fleet, horizon, weights=weights, replace=True)
