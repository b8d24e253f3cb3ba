"""Exact bounds with a known shape, against the chi-square tables."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from conftest import quietly
from scipy import stats

import pymc_lifetime as lt

LIMITS = ["lower", "upper"]
SHAPE = {"alpha": 2}
B10 = -np.log(0.9)  # the cumulative hazard at that life
OLD = pd.DataFrame({"time": 900 * np.sqrt(-np.log1p(-(np.arange(40) + 0.5) / 40)), "event": 1, "n": 1})
NEW = pd.DataFrame({"time": [1500.0], "event": 0, "n": 5})
DESIGNS = pd.concat([OLD.assign(design="old"), NEW.assign(design="new")], ignore_index=True)


def fit(data, family="weibull", formula="time ~ 1", **options):
    with quietly():
        return lt.Model(formula, data, family, "event", weights="n", **options).mle()


def stopped_by_time(failures, alpha=1, units=1000):
    """A million unit-hours, where hours are time to the power alpha."""
    hours = np.append(np.full(failures, 100.0), (1e6 - 100 * failures) / (units - failures))
    event = np.arange(failures + 1) < failures
    return pd.DataFrame(
        {"time": hours ** (1 / alpha), "event": event, "n": np.where(event, 1, units - failures)}
    )


def rate_limits(failures, exposure, tail, extra=2):
    lower = stats.chi2.ppf(tail, 2 * failures) if failures else 0
    return np.array([lower, stats.chi2.isf(tail, 2 * failures + extra)]) / (2 * exposure)


@pytest.mark.parametrize(("family", "alpha"), [("exponential", 1), ("weibull", 2), ("weibull", 0.4)])
@pytest.mark.parametrize(("failures", "level", "bound"), [(1, 0.6, 2.022), (1, 0.9, 3.890), (5, 0.9, 9.275)])
def test_the_tabled_upper_bounds(family, alpha, failures, level, bound):
    mle = fit(stopped_by_time(failures, alpha), family, fixed={"alpha": alpha} if alpha != 1 else {})
    table = mle.cumhazard(1, level=level, side="upper")
    assert 1e6 * table.loc[0, ["estimate", "upper"]].to_numpy() == pytest.approx([failures, bound], abs=5e-4)
    assert table.attrs["interval"] == "exact"


@pytest.mark.parametrize("failures", [0, 1, 3, 400])
@pytest.mark.parametrize("level", [0.05, 0.4, 0.5, 0.975])
def test_both_limits_at_any_level(failures, level):
    mle = fit(stopped_by_time(failures), "exponential")
    found = [mle.hazard(5, level=level, side=side)[side][0] for side in LIMITS]
    np.testing.assert_allclose(found, rate_limits(failures, 1e6, 1 - level), rtol=1e-6)


def test_every_answer_follows_the_rate():
    mle = fit(stopped_by_time(2, alpha=2), fixed=SHAPE)
    lam = rate_limits(2, 1e6, 0.025)[::-1] ** -0.5
    law = stats.weibull_min(2, scale=lam)
    np.testing.assert_allclose(mle.summary().loc["lam", LIMITS], lam, rtol=1e-6)
    np.testing.assert_allclose(mle.quantile(0.1).loc[0, LIMITS], law.ppf(0.1), rtol=1e-6)
    np.testing.assert_allclose(mle.mean().loc[0, LIMITS], law.mean(), rtol=1e-6)
    np.testing.assert_allclose(mle.survival(90, age=50).loc[0, LIMITS], law.sf(90) / law.sf(50), rtol=1e-6)
    plain = mle.cumhazard(1, level=0.9, side="upper", interval="likelihood")
    expected = 1e6 * plain.upper[0]
    assert 2 * (expected - 2 - 2 * np.log(expected / 2)) == pytest.approx(stats.norm.ppf(0.9) ** 2, rel=1e-5)


def test_a_test_that_stops_at_a_failure_takes_2r_on_both_sides():
    data = {"time": [10, 40, 70, 70, 99], "event": [1, 1, 1, 0, 0], "n": [1, 1, 1, 7, 0]}
    found = fit(data, "exponential").hazard(1).loc[0, LIMITS]
    np.testing.assert_allclose(found, rate_limits(3, 610, 0.025, extra=0), rtol=1e-6)


def test_one_unit_that_failed():
    found = fit({"time": [5], "event": 1, "n": 1}, fixed=SHAPE).cumhazard(5).loc[0, LIMITS]
    np.testing.assert_allclose(found, stats.expon.interval(0.95), rtol=1e-10)


def test_late_entry_and_counts_in_the_millions():
    data = {"time": [3, 5], "event": [1, 0], "n": [2, 4e8], "since": [1, 2]}
    found = fit(data, fixed=SHAPE, entry="since").cumhazard(1).loc[0, LIMITS]
    np.testing.assert_allclose(found, rate_limits(2, 2 * 8 + 4e8 * 21, 0.025), rtol=1e-6)


@pytest.mark.parametrize("failures", [0, 1])
def test_a_history_under_a_known_stress_law(failures):
    steps = {"unit": [1, 1, 2], "start": [0, 10, 0], "time": [10, 15, 30], "x": [0, 1, 0], "n": 1}
    data = pd.DataFrame(steps).assign(event=[0, failures, 0])
    mle = fit(data, formula="time ~ x", fixed=SHAPE | {"x": -np.log(2)}, entry="start", id="unit")
    found = mle.cumhazard(1, {"x": 0}).loc[0, LIMITS]
    np.testing.assert_allclose(found, rate_limits(failures, 20**2 + 30**2, 0.025), rtol=1e-6)


def test_a_fit_rate_from_one_test_temperature():
    data = {"time": [1000], "event": 0, "n": 77, "temp": 125}
    mle = fit(data, "exponential", "time ~ arrhenius(temp)", fixed={"arrhenius(temp)": 0.7})
    bound = mle.hazard(1, {"temp": 55}, level=0.6, side="upper").upper[0]
    assert 1e9 * bound == pytest.approx(153.26, abs=0.005)


@pytest.mark.parametrize("terms", ["design", "0 + design", "I(1.0 * (design == 'new'))"])
def test_a_level_gets_the_bound_that_it_would_get_alone(terms):
    mle = fit(DESIGNS, formula=f"time ~ {terms}", fixed=SHAPE)
    b10 = mle.quantile(0.1, {"design": ["new", "old"]}, level=0.8)
    assert b10.loc[0, LIMITS].tolist() == pytest.approx([717.5, np.inf], abs=0.05)
    old = rate_limits(40, (OLD.time**2).sum(), 0.1, extra=0)
    np.testing.assert_allclose(b10.loc[1, LIMITS], np.sqrt(B10 / old[::-1]), rtol=1e-6)


@pytest.mark.parametrize("counts", [[0, 0], [0, 1, 0, 2, 7, 1, 0, 3, 1, 4]])
def test_many_levels(counts):
    data = pd.concat([stopped_by_time(r).assign(lot=f"L{k}") for k, r in enumerate(counts)])
    lots = {"lot": data.lot.unique()}
    expected = np.array([rate_limits(r, 1e6, 0.025) for r in counts])
    found = fit(data, "exponential", "time ~ lot").hazard(1, lots)[LIMITS]
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    summary = fit(data, "exponential", "time ~ 0 + lot").summary(profile=False)
    np.testing.assert_allclose(np.exp(-summary[LIMITS[::-1]]), expected, rtol=1e-6)


def test_a_ratio_of_levels_keeps_the_likelihood_ratio():
    data = pd.concat([stopped_by_time(9).assign(lot="a"), stopped_by_time(14).assign(lot="b")])
    mle = fit(data, "exponential", "time ~ lot")
    pd.testing.assert_frame_equal(mle.time_ratios(), mle.time_ratios(interval="likelihood"))


def test_between_and_beyond_two_stresses_without_failures():
    data = {"time": [100, 100], "event": 0, "n": 10, "x": [1, 3]}
    mle = fit(data, "exponential", "time ~ x")
    bound = rate_limits(0, 1000, 0.1)[1]
    found = mle.hazard(1, {"x": [1, 2, 0]}, level=0.9, side="upper").upper
    assert found.tolist() == pytest.approx([bound, bound, np.inf])


def with_causes(other, fixed):
    data = OLD.assign(cause="wear")
    return fit(data, {"wear": other, "leak": "weibull"}, cause="cause", fixed=fixed)


@pytest.mark.parametrize("other", ["weibull", "lognormal", "exponential"])
def test_a_cause_that_never_occurred(other):
    mle = with_causes(other, {"leak.alpha": 2})
    rate = rate_limits(0, (OLD.time**2).sum(), 0.1)[1]
    bound = mle.quantile(0.1, level=0.9, side="lower", causes=["leak"]).lower[0]
    assert bound == pytest.approx(np.sqrt(B10 / rate), rel=1e-6)
    assert mle.summary(0.9, False, side="lower").lower["leak.lam"] == pytest.approx(rate**-0.5, rel=1e-6)


def test_a_system_is_no_better_than_a_cause_that_never_occurred():
    mle = with_causes("weibull", {"leak.alpha": 0.5})
    leak = rate_limits(0, (OLD.time**0.5).sum(), 0.1)[1]
    assert leak <= mle.cumhazard(1, level=0.9, side="upper").upper[0] < 1.05 * leak


@pytest.mark.parametrize("causes", ["", "a", "aab"])
def test_a_system_of_constant_rates(causes):
    data = stopped_by_time(len(causes)).assign(cause=[*causes, None])
    mle = fit(data, dict.fromkeys("ab", "exponential"), cause="cause")
    for chosen, failures in [(None, len(causes)), ("a", causes.count("a")), ("b", causes.count("b"))]:
        found = mle.hazard(1, causes=chosen).loc[0, LIMITS]
        np.testing.assert_allclose(found, rate_limits(failures, 1e6, 0.025), rtol=1e-6)


@pytest.mark.parametrize("data", [NEW.assign(design="new"), DESIGNS], ids=["alone", "a level"])
def test_the_forecast_at_the_bound(data):
    mle = fit(data, formula="time ~ design" if len(data) > 1 else "time ~ 1", fixed=SHAPE)
    fleet = {"age": [500], "design": "new", "n": 1000}
    risk = -np.expm1(-rate_limits(0, 5 * 1500**2, 0.1)[1] * (800**2 - 500**2))
    forecast = mle.forecast(fleet, 300, 0.9, side="upper", random_seed=0)
    assert forecast.mean == pytest.approx(1000 * risk)
    assert (forecast.lower, forecast.upper) == pytest.approx((0, stats.binom.ppf(0.9, 1000, risk)), abs=1)
    assert "at its 90% bound" in str(forecast)
    with pytest.raises(lt.NoEstimateError, match='side="upper"'):
        mle.forecast(fleet, 300)


@pytest.mark.parametrize("data", [NEW.assign(design="new"), DESIGNS], ids=["alone", "a level"])
def test_the_line_at_the_bound(data):
    mle = fit(data, formula="time ~ design" if len(data) > 1 else "time ~ 1", fixed=SHAPE)
    ax = mle.plot_probability(level=0.9)
    (line,) = (line for line in ax.lines if line.get_label().endswith("90% upper bound"))
    time, failed = line.get_data()
    np.testing.assert_allclose(failed, -np.expm1(-rate_limits(0, 5 * 1500**2, 0.1)[1] * time**2))
    assert ax.get_ylim()[0] < np.interp(1500, time, failed) < ax.get_ylim()[1]
    plt.close("all")


def test_an_upper_forecast_allows_for_a_cause_that_never_occurred():
    mle = fit(stopped_by_time(1).assign(cause=["a", None]), dict.fromkeys("ab", "exponential"), cause="cause")
    forecast = mle.forecast({"age": [0], "n": 10**6}, 1, 0.9, side="upper", by_cause=True, random_seed=0)
    assert forecast.by_cause["b"].mean == pytest.approx(-np.log(0.1), rel=1e-4)


@pytest.mark.parametrize("failures", [1, 3, 400])
def test_the_mttf_is_the_total_time_over_the_failures(failures):
    mle = fit(stopped_by_time(failures, units=834), "exponential")
    assert mle.mean().estimate[0] == pytest.approx(1e6 / failures, rel=1e-12)


def test_a_level_with_failures_has_its_closed_form_beside_one_without():
    mle = fit(DESIGNS, formula="time ~ design", fixed=SHAPE)
    rate = mle.cumhazard(1, {"design": ["old"]}).estimate[0]
    assert rate == pytest.approx(len(OLD) / np.sum(OLD.time**2), rel=1e-12)
