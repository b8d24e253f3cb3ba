"""Forecasts period by period, and checks of tables with millions of units."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from conftest import dataset, reference, sample
from scipy import stats

import pymc_lifetime as lt
from pymc_lifetime.checks import replicate

KNOWN = lt.Model("time ~ 1", {"time": [30, 90]}, "weibull", fixed={"lam": 100, "alpha": 2}).mle()
LIFE = stats.weibull_min(2, scale=100)


def test_periods_warranty_and_units_to_be_shipped():
    fleet = pd.DataFrame({"age": [40, 0, 70], "wait": [0, 15, 0], "n": [4000, 9000, 500]})
    forecast = KNOWN.forecast(fleet, [10, 20, 30], weights="n", warranty=55, start="wait", random_seed=0)
    ends = np.array([[40, 50, 55, 55], [0, 0, 5, 15]])
    chances = -np.diff(LIFE.sf(ends)) / LIFE.sf(ends[:, :1])
    table, counts = forecast.table, fleet.n[:2].to_numpy()
    assert list(table) == ["horizon", "mean", "lower", "upper", "period_mean", "period_lower", "period_upper"]
    np.testing.assert_allclose(
        table[["period_mean", "mean"]].T, [counts @ chances, (counts @ chances).cumsum()]
    )
    assert table.loc[2, ["period_lower", "period_upper"]].tolist() == pytest.approx(
        stats.binom(9000, chances[1, 2]).interval(0.95), abs=2
    )
    np.testing.assert_array_equal(forecast.period_draws.sum(axis=1), forecast.draws)
    assert (forecast.mean, forecast.upper, forecast.by_row[2]) == (table["mean"][2], table.upper[2], 0)
    assert "period_mean" in repr(forecast)
    for ax in (forecast.plot(), forecast.plot(cumulative=True), KNOWN.forecast([5] * 99, 50).plot()):
        assert "95% prediction interval" in [text.get_text() for text in ax.get_legend().get_texts()]
    plt.close("all")


def test_no_unit_fails_twice():
    forecast = KNOWN.forecast([50] * 7, [100, 200, 1e4, np.inf], random_seed=0)
    assert set(forecast.draws) == {7}
    with pytest.raises(ValueError, match="must rise"):
        KNOWN.forecast([50], [30, 30, 30])


def test_the_bearing_cages_period_by_period():
    case, data = reference("field")["bearing_cage/prior_on_a_life"], dataset("bearing_cage")
    model = lt.Model("time ~ 1", data, "weibull", event="event", weights="count", priors=case["priors"])
    expected = case["forecast_of_the_survivors"]
    table = sample(model).forecast(data[data.event == 0], expected["horizons"], 0.9, random_seed=0).table
    for prefix, kind in (("", "cumulative"), ("period_", "in_period")):
        np.testing.assert_allclose(table[f"{prefix}mean"], expected[kind]["mean"], rtol=0.03)
        np.testing.assert_allclose(
            table[[f"{prefix}lower", f"{prefix}upper"]], expected[kind]["q05_q95"], atol=1
        )


@pytest.mark.slow
def test_the_intervals_of_periods_cover():
    rng, hits, repeats = np.random.default_rng(0), 0, 120
    for _ in range(repeats):
        life = 100 * rng.weibull(2, 3000)
        fit = lt.Model("time ~ 1", {"time": np.minimum(life, 12), "e": life <= 12}, "weibull", "e").mle()
        table = fit.forecast(
            {"age": 12, "n": np.sum(life > 12)}, [8, 16], 0.8, weights="n", random_seed=rng
        ).table
        followed = np.histogram(life, [12, 20, 28])[0]
        hits += (table.period_lower <= followed) & (followed <= table.period_upper)
    assert hits.between(*stats.binom(repeats, 0.8).interval(0.999)).all()


def test_a_patients_age_is_not_taken_for_survival_in_silence():
    lung = dataset("lung")
    fit, alive = lt.Model("time ~ sex", lung, "weibull", event="event").mle(), lung[lung.event == 0]
    with pytest.warns(lt.LifetimeWarning, match="'age' and 'time'"):
        fit.forecast(alive, 180)
    assert fit.forecast(alive, 180, age="time", random_seed=0).mean == pytest.approx(25.3, abs=0.15)


def cohorts(size, windows=True, seed=0):
    """Three shipments, watched for 4, 3 and 2 periods."""
    rng, rows = np.random.default_rng(seed), []
    for last in (4, 3, 2):
        counts = rng.multinomial(
            size, np.diff(stats.weibull_min(1.5, scale=20).cdf([*range(last + 1), np.inf]))
        )
        rows += [(k + (not windows), k + 1, n) for k, n in enumerate(counts[:-1])] + [
            (last, np.inf, counts[-1])
        ]
    return pd.DataFrame(rows, columns=["time", "upper", "n"])


def fitted(data, family="weibull"):
    return lt.Model("time ~ 1", data, family, upper="upper", weights="n").mle()


def test_a_billion_units_are_checked_by_their_counts():
    data = cohorts(10**9 // 3)
    assert fitted(data).predictive_check(random_seed=0).passed
    assert not fitted(data, "loglogistic").predictive_check(random_seed=0).passed
    with pytest.raises(lt.DataError, match="limit is 20,000,000"):
        fitted(data).residuals()
    with pytest.raises(lt.DataError, match="limit is 2,000,000"):
        fitted(pd.concat([data, cohorts(10**6, windows=False)])).predictive_check()


@pytest.mark.parametrize("windows", [True, False])
def test_counts_and_single_units_give_the_same_replicates(windows, monkeypatch):
    fit = fitted(cohorts(1500, windows))
    by_counts = fit.predictive_check(times=[1, 2, 3, 4], random_seed=0).replicates
    start = replicate._ByCounts.__init__
    monkeypatch.setattr(
        replicate._ByCounts,
        "__init__",
        lambda self, *given: start(self, *given) or setattr(self, "cells", np.inf),
    )
    by_units = fit.predictive_check(times=[1, 2, 3, 4], random_seed=1).replicates
    assert not np.array_equal(by_counts, fit.predictive_check(times=[1, 2, 3, 4], random_seed=0).replicates)
    assert stats.ks_2samp(by_counts, by_units).pvalue.min() > 0.001
