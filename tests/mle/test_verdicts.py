"""A status is true: nothing is unbounded that is not, and no family ends below one that it contains."""

import re

import numpy as np
import pandas as pd
import pytest
from conftest import dataset, quietly
from hypothesis import given, settings
from hypothesis import strategies as st
from lifelines.datasets import load_lupus
from scipy import stats

import pymc_lifetime as lt

CONTAINS = {
    "weibull": ["exponential"],
    "weibull-geometric": ["weibull", "loglogistic"],
    "weibull-poisson": ["weibull"],
    "weibull-logarithmic": ["weibull"],
    "modified_weibull": ["weibull"],
    "burr": ["weibull", "loglogistic"],
    "burr-geometric": ["burr", "weibull-geometric"],
    lt.family("weibull", cure=True): ["weibull"],
    lt.family("weibull-poisson", cure=True): ["weibull-poisson", lt.family("weibull", cure=True)],
}


def fit(data, family, formula="time ~ 1", event="event", **options):
    with quietly():
        return lt.Model(formula, data, family, event, weights="n" if "n" in data else None, **options).mle()


def tally(failures, running):
    """Failures at 1, 2, ..., and units running at 12."""
    times = [*range(1, len(failures) + 1), 12]
    return pd.DataFrame({"time": times, "event": np.array(times) < 12, "n": [*failures, running]})


@st.composite
def tables(draw):
    """A tally with ties, or a small sample of one of several shapes, always with some survivors."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    if draw(st.booleans()):
        return tally(rng.integers(1, 30, rng.integers(3, 8)), int(rng.choice([5, 3000, 10**6])))
    life = rng.choice([rng.weibull(2, 30), rng.lognormal(0, 1, 30), 1 + rng.pareto(1.5, 30)])
    stop = np.quantile(life, rng.uniform(0.4, 0.9))
    return pd.DataFrame({"time": np.minimum(life, stop), "event": life <= stop, "n": 1})


@pytest.mark.parametrize("family", CONTAINS, ids=str)
@settings(max_examples=6)
@given(tables())
@pytest.mark.slow
def test_no_family_ends_below_one_that_it_contains(family, data):
    larger = fit(data, family)
    assert larger.status in ("converged", "boundary")
    for smaller in CONTAINS[family]:
        assert larger.loglik > fit(data, smaller).loglik - 1e-5, smaller


@settings(max_examples=25)
@given(tables(), st.sampled_from(list(CONTAINS)), st.sampled_from([30, 10**4, 10**6]))
@pytest.mark.slow
def test_multiplying_the_counts_multiplies_the_likelihood(data, family, factor):
    many = fit(data.assign(n=data.n * factor), family)
    assert many.status in ("converged", "boundary")
    assert many.loglik / factor == pytest.approx(fit(data, family).loglik, abs=2e-3)


@settings(max_examples=25)
@given(tables(), st.sampled_from(list(CONTAINS)), st.integers(1, 9))
@pytest.mark.slow
def test_a_verdict_does_not_hang_on_the_last_bits(data, family, steps):
    plain, nudged = fit(data, family), fit(data.assign(time=data.time * (1 + steps * 2.0**-52)), family)
    assert (nudged.status, nudged.loglik) == (plain.status, pytest.approx(plain.loglik, abs=1e-4))


@pytest.mark.parametrize("factor", [1, 1000])
@pytest.mark.parametrize(
    ("family", "failures", "running", "supremum"),
    [
        ("weibull-logarithmic", [21, 14, 12, 4, 6, 5], 3000, -406.631),
        ("burr-geometric", [50, 20, 15, 10, 8, 6], 40, -200.946),
    ],
)
def test_a_slow_approach_to_a_sharp_limit_is_a_boundary(family, failures, running, supremum, factor):
    mle = fit(tally(factor * np.array(failures), factor * running), family)
    assert (mle.status, mle.loglik / factor) == ("boundary", pytest.approx(supremum, abs=1e-3))


@pytest.mark.slow
def test_a_compound_finds_its_baselines_limit():
    formula = "time ~ C(gtype) * C(dtype) + score + wtime"
    assert fit(dataset("hodgkin"), "burr-geometric", formula, "delta").loglik >= -158.492


@pytest.mark.parametrize("steps", range(8))
def test_a_plateau_is_a_boundary_whatever_the_last_bits(steps):
    data = load_lupus().dropna().rename(columns=lambda name: "t" if name.endswith("(years)") else name)
    data = data[data.t > 0].assign(t=lambda d: d.t * (1 + steps * 1e-15))
    mle = fit(data, "weibull-geometric", "t ~ is_male + is_white + age_at_diagnosis", "dead")
    assert (mle.status, mle.loglik) == ("boundary", pytest.approx(-71.764767, abs=1e-6))


@pytest.mark.parametrize(
    ("family", "formula", "options"),
    [
        ("wpf", "time ~ 1", {}),
        ("wpf", "time ~ x", {}),
        ("wpf", "time ~ 1", {"link": "sqrt"}),
        ("wpf", "time ~ x", {"formulas": {"b": "~ x"}}),
        ("additive_weibull", "time ~ 1", {}),
        ("sarhan_zaindin", "time ~ x", {"formulas": {"alpha": "~ x"}}),
    ],
)
@pytest.mark.slow
def test_each_remedy_for_a_spike_works(family, formula, options):
    rng = np.random.default_rng(0)
    data = {"time": 10 * rng.weibull(1.5, 60), "event": 1, "x": np.arange(60) % 2}
    spiked = fit(data, family, formula, **options)
    assert (spiked.status, "resolution=" in spiked.message) == ("unbounded", True)
    assert np.isfinite(fit(data, family, formula, **options, resolution=0.1).loglik)
    for argument, value in re.findall(r"(bounds|fixed)=(\{.*?\})", spiked.message):
        remedy = {argument: eval(value.replace("...", "60"))}
        assert fit(data, family, formula, **options, **remedy).status in ("converged", "boundary"), remedy


def test_each_remedy_for_a_collapse_works():
    data = {"time": [1, 2, 3, 4, 5], "event": [0, 0, 0, 0, 1]}
    assert "`fixed=`" in fit(data, "weibull").message
    assert fit(data, "weibull", fixed={"alpha": 2}).params["Intercept"] == pytest.approx(np.log(55) / 2)


@pytest.mark.slow
def test_the_score_test_keeps_its_level_with_five_failures():
    rng, rejected = np.random.default_rng(0), []
    for _ in range(150):
        life = np.sort(rng.weibull(2, 50))
        mle = fit({"time": np.minimum(life, life[4]), "event": life <= life[4]}, "weibull")
        rejected.append(mle.score_test({"alpha": 2}).p_value < 0.05)
    assert np.mean(rejected) <= 0.1


def test_the_score_test_against_its_formula():
    """For the exponential, the expected information on the log rate is the expected number of failures."""
    fans = dataset("fans")
    expected = fans.time.sum() / 20_000
    test = fit(fans, "exponential").score_test({"lam": 20_000})
    assert test.statistic == pytest.approx((12 - expected) ** 2 / expected, rel=1e-6)


def test_the_score_test_allows_for_windows():
    """With one inspection and counts near their expectation, it is the binomial's score test."""
    data = {"time": [0, 1], "upper": [1, np.inf], "n": [640_000, 360_000]}
    test = fit(data, "exponential", event=None, upper="upper").score_test({"lam": 1})
    law = stats.binom(10**6, 1 - np.exp(-1))
    assert test.statistic == pytest.approx((640_000 - law.mean()) ** 2 / law.var(), rel=0.03)


@pytest.mark.parametrize(
    ("family", "options", "is_exact"),
    [
        ("exponential", {}, True),
        ("weibull", {"fixed": {"alpha": 2}}, True),
        ("weibull", {}, False),
        ("weibull", {"fixed": {"lam": 9000}}, False),
        ("loglogistic", {"fixed": {"alpha": 2}}, False),
        ("exponential", {"resolution": 100}, False),
        ("exponential", {"bounds": {"lam": (10, 1e9)}}, False),
    ],
)
def test_few_failures_advise_against_the_limits_only_if_those_are_not_exact(family, options, is_exact):
    data = {"hours": [400, 900, 1200], "failed": [1, 1, 0], "units": [1, 1, 833]}
    with pytest.warns(lt.LifetimeWarning, match="Too few failures"):
        fit = lt.Model("hours ~ 1", data, family, event="failed", weights="units", **options).mle()
    (warning,) = fit.warnings
    assert (fit._uncertainty.rule(None).name == "exact") == is_exact
    assert ("are exact" in warning) == is_exact
    assert ("Wald" in warning and "sample()" in warning) != is_exact
