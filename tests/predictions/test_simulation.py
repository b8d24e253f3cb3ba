"""Simulated life tests. The matrix holds their failures against the oracle, for every kind of model."""

import numpy as np
import pandas as pd
import pytest
from conftest import quietly, sample, simulate
from scipy import stats

import pymc_lifetime as lt

FANS = lt.datasets.load("fans")


@pytest.fixture(scope="module")
def known():
    return lt.Model("hours ~ 1", {"hours": [500.0]}, "weibull", fixed={"lam": 1000, "alpha": 2}).mle()


def test_lifetimes_follow_the_law_from_their_age(known):
    table = known.simulate(5000, age=800, random_seed=1)
    law = stats.weibull_min(2, scale=1000)
    assert list(table) == ["entry", "hours", "event"]
    assert stats.kstest(law.sf(table.hours) / law.sf(800), "uniform").pvalue > 0.01
    assert table.equals(known.simulate(5000, age=800, random_seed=1))


def test_a_simulated_test_gives_its_parameters_back(known):
    table = known.simulate({"stop": [500, 1500] * 2000}, until="stop", random_seed=1)
    assert (table.hours[table.event == 0] == table.stop[table.event == 0]).all()
    summary = lt.Model("hours ~ 1", table, "weibull", event="event").mle().summary(0.999)
    for name, value in {"lam": 1000, "alpha": 2}.items():
        assert summary.lower[name] < value < summary.upper[name]


def test_one_draw_serves_a_whole_table():
    fit = sample(lt.Model("time ~ 1", FANS, "weibull", event="event"))
    shares = fit.simulate(2000, until=20_000, tables=500, random_seed=1).groupby("table").event.mean()
    assert stats.ks_2samp(1 - shares, fit.survival(20_000, draws=True).to_numpy().ravel()).pvalue > 0.01


@pytest.mark.slow
def test_a_new_group_has_one_effect_in_a_table_and_another_with_another_seed():
    rng = np.random.default_rng(1)
    table = simulate("weibull", rng, 300, lam=100, alpha=3).assign(lot=np.arange(300) % 15)
    table["time"] *= np.exp(rng.normal(0, 1, 15))[table.lot]
    with quietly():
        fit = sample(lt.Model("time ~ (1 | lot)", table, "weibull", event="event"), draws=200)
    logs = np.log([fit.simulate({"lot": [99] * 100}, random_seed=seed).time for seed in range(40)])
    assert logs.std(axis=1).mean() == pytest.approx(np.pi / np.sqrt(6) / 3, rel=0.2)
    assert logs.mean(axis=1).std() > 0.6


def test_times_are_written_as_the_model_reads_them():
    options = {"event": "event", "resolution": pd.Timedelta(days=1)}
    table = pd.DataFrame({"time": pd.to_timedelta([1, 2, 3], "D"), "event": [1, 1, 0]})
    fit = lt.Model("time ~ 1", table, "weibull", fixed={"lam": 2.7, "alpha": 1.4}, **options).mle()
    lines = fit.simulate(20_000, until=pd.Timedelta(days=12.5), random_seed=1)
    assert (lines.time[lines.event == 1].dt.seconds == 0).all()
    summary = lt.Model("time ~ 1", lines, "weibull", **options).mle().summary(0.999)
    assert summary.lower["alpha"] < 1.4 < summary.upper["alpha"]


def test_counts_become_single_units():
    table = pd.DataFrame({"time": [5, 9, 9], "event": [1, 1, 0], "n": [3, 4, 50]})
    fit = lt.Model("time ~ 1", table, "exponential", event="event", weights="n").mle()
    assert fit.simulate(until=9).n.tolist() == [1] * 57
    with pytest.raises(lt.DataError, match=r"use forecast\(\)"):
        fit.simulate({"n": [1e9]})


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"newdata": 0}, "from 1 up"),
        ({"tables": 1.5}, "whole number"),
        ({"until": 5, "age": 5}, "must lie above `age`"),
        ({"newdata": 3, "until": [1, 2]}, "Give one, or name a column"),
        ({"newdata": {"table": [1]}, "tables": 2}, "another name"),
    ],
)
def test_bad_arguments_are_refused(known, options, remedy):
    with pytest.raises(ValueError, match=remedy):
        known.simulate(**options)


def test_units_that_never_fail_need_an_end():
    fixed = {"lam": 1, "cure": 0.5}
    fit = lt.Model("time ~ 1", {"time": [1.0]}, "exponential", cure=True, fixed=fixed).mle()
    with pytest.raises(lt.DataError, match="`until`"):
        fit.simulate(100)
