"""Backtests: their cuts against plain pandas, and their scores against exact sums."""

from functools import reduce

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from conftest import quietly, sample
from numpy.testing import assert_allclose
from scipy import stats

import pymc_lifetime as lt
from pymc_lifetime.backtesting.scores import log_chance_of_count

LAW = stats.weibull_min(2, scale=100)


def fleet(units=400, seed=1):
    """Units that enter service over 100 days, and are watched until day 150."""
    rng = np.random.default_rng(seed)
    start = rng.integers(0, 100, units)
    life = LAW.rvs(units, rng)
    return pd.DataFrame({"start": start, "time": np.minimum(life, 150 - start), "event": life <= 150 - start})


def model(table, family="weibull", **options):
    return lt.Model("time ~ 1", table, family, **{"event": "event"} | options)


@pytest.mark.parametrize("total", [0, 1, 2, 17, 40, 58, 59])
def test_the_chance_of_a_count_is_exact(total):
    risks = np.array([[1e-9, 0.2, 0.999999], [0.01, 0.3, 0.5], [0.999, 1e-4, 0.6], [0.5, 0.5, 1e-5]])
    counts = np.array([1, 30, 3, 25])
    pmfs = [
        [stats.binom.pmf(range(n + 1), n, p) for n, p in zip(counts, own, strict=True)] for own in risks.T
    ]
    expected = [np.log(reduce(np.convolve, own)[total]) for own in pmfs]
    assert_allclose(log_chance_of_count(np.log1p(-risks), counts, total), expected, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("total", [3, 1000, 2_000_000])
def test_the_chance_of_a_count_among_millions_is_finite_far_out(total):
    risks = np.array([[1e-7, 1e-4, 0.3]])
    found = log_chance_of_count(np.log1p(-risks), np.array([10**7]), total)
    assert_allclose(found, stats.binom.logpmf(total, 10**7, risks[0]), rtol=1e-7)


def test_units_that_cannot_fail_or_must_fail_count_so():
    with np.errstate(divide="ignore"):
        log_s = np.log([[1.0], [0.0], [0.7]])
        expected = np.log(stats.binom.pmf(np.arange(10) - 2, 4, 0.3))
    found = [log_chance_of_count(log_s, np.array([3, 2, 4]), total)[0] for total in range(10)]
    assert_allclose(found, expected, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("start", [None, "start"])
def test_a_backtest_is_the_forecast_of_a_table_that_was_cut_by_hand(start):
    table = fleet()
    if start is None:  # by age, nobody is lost before the end
        table = table.assign(time=LAW.rvs(len(table), np.random.default_rng(2)), event=True)
    offset = table.start - table.start.min() if start else 0 * table.start
    clock = offset + table.time
    at, until = np.quantile(clock[table.event], [0.4, 0.9], method="inverted_cdf")
    known = table.assign(time=np.minimum(table.time, at - offset), event=table.event & (clock <= at))[
        offset < at
    ]
    running = known[~known.event]
    seen = (table.event & (clock <= until))[running.index].sum()
    fit = sample(model(known), draws=2000)

    found = lt.backtest(model(table), [(0.4, 0.9)], start=start, random_seed=1, draws=2000)
    assert_allclose(found[["at", "until", "units", "seen"]], [[at, until, len(running), seen]] * 2)
    for line in found.itertuples():
        forecast = fit.with_drift(line.drift).forecast(running.time, until - at, 0.9, random_seed=1)
        spread = forecast.draws.std()
        assert_allclose(
            [line.mean, line.lower, line.upper],
            [forecast.mean, forecast.lower, forecast.upper],
            atol=0.2 * spread,
        )
        assert line.covered == (line.lower <= seen <= line.upper)
        assert line.log_score == pytest.approx(
            np.log(np.mean(np.abs(forecast.draws - seen) <= 2) / 5), abs=0.25
        )


@pytest.mark.slow
def test_failed_units_are_lost_like_the_others():
    """Were they followed to the end, the forecast would be a fifth too high."""
    rng = np.random.default_rng(3)
    life, stop = LAW.rvs(20_000, rng), rng.uniform(0, 150, 20_000)
    table = pd.DataFrame({"time": np.minimum(life, stop), "event": life <= stop})
    (line,) = lt.backtest(
        model(table, fixed={"alpha": 2}), [(0.3, 0.95)], drift=0, random_seed=1, draws=200
    ).itertuples()
    assert line.mean == pytest.approx(line.seen, rel=0.06)


@pytest.mark.slow
def test_counts_and_dates_give_the_backtest_of_single_units_and_numbers():
    table = fleet().assign(
        time=lambda table: np.ceil(table.time / 5) * 5, start=lambda table: table.start // 5 * 5
    )
    counted = table.value_counts().reset_index()
    dated = counted.assign(
        start=pd.Timestamp("2024-01-01") + pd.to_timedelta(counted.start, "D"),
        time=pd.to_timedelta(counted.time, "D"),
    )
    options = {"cuts": [(0.5, 0.9)], "start": "start", "random_seed": 1}
    single, *others = (
        lt.backtest(each, **options)
        for each in (model(table), model(counted, weights="count"), model(dated, weights="count"))
    )
    for other in others:
        assert other[["at", "until", "units", "seen"]].equals(single[["at", "until", "units", "seen"]])
        assert_allclose(other["mean"], single["mean"], rtol=0.03)
    with pytest.raises(lt.DataError, match="unknown unit"):
        lt.backtest(model(dated.assign(time=counted.time), weights="count"), **options)


@pytest.mark.slow
def test_what_fails_stays_in_the_table_with_its_reason():
    table = fleet(100)
    table["late"] = 1.0 * (table.start > 90)
    with quietly():
        models = {"plain": model(table), "late": lt.Model("time ~ late", table, "weibull", event="event")}
    models["both"] = [models["plain"], model(table, "lognormal")]
    found = lt.backtest(models, [(0.02, 0.5), (0.1, 0.6)], start="start", random_seed=1, draws=200)
    assert found.model.tolist() == [name for name in models for _ in range(4)]
    too_early = found.cut == (0.02, 0.5)
    assert found.reason[too_early].str.contains("too few failures").all()
    assert found.reason[~too_early & (found.model == "late")].str.contains("late").all()
    assert found.covered.isna().tolist() == (too_early | (found.model == "late")).tolist()
    assert "Seen" in found.plot().get_legend_handles_labels()[1]
    assert found[found.drift > 0].plot().get_legend_handles_labels()[1][0] == "plain, drift 0.75"
    assert type(found[["mean", "seen"]]) is pd.DataFrame
    plt.close("all")


HEART = lt.datasets.load("heart")
WINDOWS = pd.DataFrame({"time": np.arange(30.0), "upper": np.arange(30.0) + 3})


@pytest.mark.parametrize(
    ("models", "options", "remedy"),
    [
        (lambda: model(fleet(12)), {"cuts": [(0.2, 0.9)]}, "too few failures.*larger first share"),
        (lambda: model(fleet()), {"cuts": [(0.9, 0.4)]}, "two shares"),
        (lambda: model(fleet()), {"cuts": [0.4]}, "two shares"),
        (lambda: model(fleet()), {"drift": -1}, "from 0 up"),
        (lambda: model(fleet()), {"start": "shipped"}, "shipped"),
        (lambda: [model(fleet()), model(fleet(seed=2))], {}, "different data"),
        (lambda: model(fleet()).mle(), {}, "fit.model"),
        (lambda: model(WINDOWS, event=None, upper="upper"), {}, "inside the window"),
        (
            lambda: model(fleet().query("event").assign(limit=150), truncation="limit"),
            {},
            "no right truncation",
        ),
        (
            lambda: lt.Model("stop ~ transplant", HEART, "weibull", "event", entry="start", id="id"),
            {},
            "no histories",
        ),
    ],
)
def test_what_cannot_be_backtested_is_refused(models, options, remedy):
    with pytest.raises((ValueError, TypeError), match=remedy):
        lt.backtest(models(), **options)
