"""Answers for many rows and draws, which go through machine code, tables of areas and threads."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
from conftest import sample, simulate
from scipy import integrate, special, stats

import pymc_lifetime as lt
from pymc_lifetime.checks.psis import psis_loo
from pymc_lifetime.intervals.credible import quantiles
from pymc_lifetime.likelihood.evaluator import fast_distribution
from pymc_lifetime.predictions.first_failures import _failing

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def data():
    return simulate("weibull", np.random.default_rng(0), 300, [0.5, -0.3], lam=100, alpha=1.6)


@pytest.fixture(scope="module")
def fit(data):
    return sample(lt.Model("time ~ x0 + x1", data, "weibull", "event"), draws=501)


def weibulls(fit, data):
    """alpha and lam, as (draw, row)."""
    draws = fit.idata.posterior
    coef, alpha = draws["coef"].to_numpy().reshape(-1, 3), draws["alpha"].to_numpy().reshape(-1, 1)
    return alpha, np.exp(coef @ np.array([np.ones(len(data)), data.x0, data.x1]))


def flat(draws):
    return draws.to_numpy().reshape(-1, draws.shape[2])


@pytest.mark.parametrize(
    ("family", "values"),
    [
        (lt.family("weibull-poisson"), {"alpha": 1.4, "theta": -10}),
        (lt.family("burr-geometric", cure=True), {"c": 2, "k": 0.7, "theta": 0.9, "cure": 0.2}),
        (lt.family("wpf"), {"a": 1.5, "b": 0.8, "beta": 2}),
        (lt.family("gamma"), {"alpha": 0.4}),
        (lt.family({"a": "weibull", "b": "lognormal"}), {"a.alpha": 3, "b.lam": 2, "b.sigma": 1.5}),
    ],
    ids=str,
)
def test_machine_code_gives_what_numpy_does(family, values):
    rng = np.random.default_rng(0)
    values = {name: values.get(name, 1.0) * rng.uniform(0.9, 1, (1, 1, 701)) for name in family.parameters}
    plain = family(**values)
    plain, fast = lt.Distribution(family, plain._eta), fast_distribution(family, plain._eta)
    ages = np.array([0, 1e-300, 1e-9, *np.geomspace(0.01, 30, 20), 1e6, np.inf, np.nan])[:, None]
    for name in ("logsf", "logcdf", "logpdf"):
        np.testing.assert_allclose(
            getattr(fast, name)(ages), getattr(plain, name)(ages), rtol=1e-11, atol=1e-14
        )
    p = np.array([0, 1e-200, *np.linspace(0.01, 0.99, 22), 1 - 1e-15, 1])[:, None]
    np.testing.assert_allclose(fast.ppf(p, 0.1), plain.ppf(p, 0.1), rtol=1e-10)


@pytest.mark.parametrize("horizon", [1e-3, 80, 1e4, 1e7])
def test_restricted_means_against_the_incomplete_gamma_function(fit, data, horizon):
    alpha, lam = weibulls(fit, data)
    expected = lam * special.gamma(1 + 1 / alpha) * special.gammainc(1 / alpha, (horizon / lam) ** alpha)
    np.testing.assert_allclose(flat(fit.rmst(horizon, data, draws=True)), expected, rtol=1e-12)


@pytest.mark.parametrize("oldest", [50, 1500])
def test_lives_from_each_rows_own_age(fit, data, oldest):
    data = data[:60].assign(age=np.linspace(0, oldest, 60))
    (alpha, lam), age = weibulls(fit, data), data.age.to_numpy()

    def beyond(time):
        """The mean time that a survivor to `age` lives after this one."""
        h, reached = (time / lam) ** alpha, (age / lam) ** alpha
        return lam * special.gamma(1 + 1 / alpha) * special.gammaincc(1 / alpha, h) * np.exp(reached)

    usable = (age / lam) ** alpha < 600
    left = flat(fit.remaining_life("age", data, draws=True))
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(left[usable], beyond(age)[usable], rtol=1e-10)
        expected = np.where(age < 0.7 * oldest, age + beyond(age) - beyond(0.7 * oldest), 0.7 * oldest)
    found = flat(fit.rmst(0.7 * oldest, data, age="age", draws=True))
    np.testing.assert_allclose(found[usable], expected[usable], rtol=1e-11)


@pytest.mark.parametrize(
    ("family", "values"),
    [
        (lt.family("wpf"), {"a": 1.5, "b": 0.3, "beta": 2}),
        (lt.family("weibull-poisson", cure=True), {"alpha": 25, "theta": -10, "cure": 0.3}),
        (lt.family("burr"), {"c": 2, "k": 0.4}),
    ],
    ids=str,
)
def test_a_table_of_areas_at_ends_plateaus_and_heavy_tails(family, values):
    lam = np.geomspace(0.3, 30, 20_000)
    found = family(lam=lam, **values).rmst(2.0, 0.1)
    for k in range(0, len(lam), 1999):
        life = family(lam=lam[k], **values)
        area = integrate.quad(life.sf, 0.1, min(2, life.support()[1]), epsabs=0, epsrel=1e-12, limit=500)[0]
        assert found[k] == pytest.approx(0.1 + area / life.sf(0.1), rel=1e-10)


@pytest.mark.parametrize("alpha", [0.3, 5, 40])
@pytest.mark.parametrize("horizon", [1e-8, 100, 700, 1e30])
@pytest.mark.parametrize("age", [0, 1e-9])
def test_a_horizon_anywhere_from_the_head_to_the_far_tail(alpha, horizon, age):
    lam = np.linspace(90, 110, 16_000)
    with np.errstate(all="ignore"):
        ends = [(np.float64(time) / lam) ** alpha for time in (age, horizon)]
    area = lam * special.gamma(1 + 1 / alpha) * np.diff(special.gammainc(1 / alpha, ends), axis=0)[0]
    expected = np.where(ends[1] < 1e-16, horizon, area * np.exp(ends[0]) + age * (ends[0] > 0))
    np.testing.assert_allclose(
        lt.family("weibull")(lam=lam, alpha=alpha).rmst(horizon, age), expected, rtol=1e-10
    )


@pytest.mark.parametrize("alpha", [30, 3000])
def test_a_sudden_drop_to_a_plateau(alpha):
    lam = np.geomspace(1, 150, 16_000)
    found = lt.family("weibull", cure=True)(lam=lam, alpha=alpha, cure=0.8).rmst(100)
    with np.errstate(all="ignore"):
        h = (100 / lam) ** alpha
    failing = np.where(h < 1e-16, 100, lam * special.gamma(1 + 1 / alpha) * special.gammainc(1 / alpha, h))
    np.testing.assert_allclose(found, 80 + 0.2 * failing, rtol=1e-10)


def test_a_table_is_the_same_on_any_number_of_cores(fit, data, monkeypatch):
    times, tables = np.linspace(1, 400, 7), []
    for cores in ("1", "2"):
        monkeypatch.setenv("OMP_NUM_THREADS", cores)
        forecast = fit.forecast(data.drop(columns="event"), [20, 50], random_seed=1)
        tables.append((fit.survival(times, data, se=True), forecast.table))
    for one, two in zip(*tables, strict=True):
        pd.testing.assert_frame_equal(one, two, check_exact=True)
    alpha, lam = weibulls(fit, data)
    each = stats.weibull_min.sf(times, alpha[..., None], scale=lam[..., None]).reshape(len(lam), -1)
    expected = [*np.quantile(each, [0.5, 0.025, 0.975], axis=0), each.std(axis=0)]
    np.testing.assert_allclose(tables[0][0][["estimate", "lower", "upper", "se"]].T, expected, rtol=1e-10)


def test_a_forecast_of_single_units_has_the_mean_and_variance_of_its_mixture(fit, data):
    (alpha, lam), age = weibulls(fit, data), data.time.to_numpy()
    risk = -np.expm1((age / lam) ** alpha - ((age + 30) / lam) ** alpha)
    variance = (risk * (1 - risk)).sum(axis=1).mean() + risk.sum(axis=1).var()
    found = fit.forecast(data.drop(columns="event"), [10, 30], random_seed=0).draws
    assert found.mean() == pytest.approx(risk.sum(axis=1).mean(), abs=4 * np.sqrt(variance / 4000))
    assert found.var() == pytest.approx(variance, rel=0.1)


def test_loo_is_that_of_arviz(fit):
    theirs, ours = az.loo(fit.idata, pointwise=True, reff=fit._efficiency), fit.loo().pointwise
    np.testing.assert_allclose(
        ours.elpd, theirs.elpd_i if hasattr(theirs, "elpd_i") else theirs.loo_i, atol=1e-3
    )
    np.testing.assert_allclose(ours.pareto_k, theirs.pareto_k, atol=0.05)


@pytest.mark.parametrize("shape", [0.2, 0.6, 1.3])
def test_the_shape_of_pareto_weights_is_found(shape):
    found = psis_loo(-shape * np.random.default_rng(0).exponential(size=(200, 4000)), 1.0)[2]
    assert found.mean() == pytest.approx((190 * shape + 5) / 200, abs=0.03)


def test_rows_without_a_tail_to_smooth():
    noise = np.random.default_rng(0).normal(size=400)
    rows = np.array([0 * noise - 2, 1e5 * noise, np.where(noise > 2, -np.inf, noise)])
    with np.errstate(all="ignore"):
        elpd, _, shape = psis_loo(rows, 1.0)
    assert (elpd[0], shape[0], elpd[2]) == (-2, 0, -np.inf)
    assert np.all(shape[1:] > 0.7)


@pytest.mark.parametrize("count", [1, 2, 3, 41, 4000])
def test_quantiles_by_selection(count):
    values, levels = np.random.default_rng(0).normal(size=(3, count)).round(1), [0.5, 0.025, 0.975, 0, 1]
    for each in (values, np.abs(values)):
        np.testing.assert_allclose(quantiles(each, levels), np.quantile(each, levels, axis=1), atol=1e-15)
    values[0, 0] = np.nan
    assert np.isnan(quantiles(values, levels)).tolist() == [[True, False, False]] * 5


@pytest.mark.parametrize("chance", [0, 4e-6, 2.5 / 65536, 0.3, 1])
def test_single_units_fail_with_their_chance_however_small(chance):
    rng, cells = np.random.default_rng(0), (2001, 4001)
    count = sum(
        _failing(np.ones((cells[0], 1), int), np.full(cells, float(chance)), rng).sum() for _ in range(3)
    )
    assert stats.binomtest(int(count), 3 * cells[0] * cells[1], chance).pvalue > 1e-3
