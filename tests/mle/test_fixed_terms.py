"""A term whose coefficient is fixed is never collinear."""

import numpy as np
import pandas as pd
import pytest
from conftest import quietly, sample

import pymc_lifetime as lt

HOURS = np.array([120.0, 340, 410, 560, 700, 820, 910, 1000, 1000, 1000])
TESTED = pd.DataFrame({"time": HOURS, "event": HOURS < 1000, "temp": 125.0, "lot": ["a", "b"] * 5})
ENERGY = {"arrhenius(temp)": 0.7}
STRESS = 1 / (8.617333262e-5 * 398.15)
MEAN_LIFE = HOURS.sum() / 7


def fit(formula, data, fixed, family="exponential"):
    with quietly():
        return lt.Model(formula, data, family, "event", fixed=fixed).mle()


def test_one_test_temperature():
    mle = fit("time ~ arrhenius(temp)", TESTED, ENERGY)
    assert mle.params["Intercept"] == pytest.approx(np.log(MEAN_LIFE) - 0.7 * STRESS)
    assert mle.se["Intercept"] == pytest.approx(7**-0.5, rel=1e-4)


def test_a_fixed_intercept_leaves_a_constant_term_free():
    mle = fit("time ~ arrhenius(temp)", TESTED, {"Intercept": -12})
    assert mle.params["arrhenius(temp)"] == pytest.approx((np.log(MEAN_LIFE) + 12) / STRESS)


@pytest.mark.parametrize("terms", ["lot", "0 + lot"])
@pytest.mark.parametrize("levels", [2, 10])
def test_a_fixed_term_that_follows_a_factor(terms, levels):
    lot = np.arange(40) % levels
    time = np.random.default_rng(0).exponential(500, 40)
    data = pd.DataFrame({"time": time, "event": 1, "lot": [f"L{k}" for k in lot], "temp": 100.0 + 5 * lot})
    mle = fit(f"time ~ {terms} + arrhenius(temp)", data, ENERGY)
    means = mle.mean(data[:levels], interval="wald").estimate
    np.testing.assert_allclose(means, data.groupby("lot").time.mean(), rtol=1e-6)


def test_free_terms_are_still_refused():
    data = TESTED.assign(x=np.arange(10.0), y=2 * np.arange(10.0))
    with pytest.raises(lt.DataError, match="The terms 'x', 'y' are collinear"):
        fit("time ~ arrhenius(temp) + x + y", data, ENERGY)


@pytest.mark.slow
@pytest.mark.parametrize("terms", ["lot", "0 + lot"])
def test_the_posterior_is_that_without_the_constant_term(terms):
    with quietly():
        stressed = lt.Model(f"time ~ {terms} + arrhenius(temp)", TESTED, "weibull", "event", fixed=ENERGY)
        plain = lt.Model(f"time ~ {terms}", TESTED, "weibull", "event")
        medians = [sample(model).quantile(0.5, TESTED[:2]).estimate for model in (stressed, plain)]
    np.testing.assert_allclose(*medians, rtol=0.05)
