"""One contract for every family, and outside oracles for the formulas."""

import itertools

import mpmath as mp
import numpy as np
import pytest
from cases import SHAPES, THETAS, C, make
from conftest import reference
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import pymc_lifetime as lt


def test_reference_values():
    for row in reference("values"):
        d = lt.family(row["family"], m=row["m"])(**row["params"])
        for name in ("logpdf", "logsf", "logcdf"):
            assert getattr(d, name)(row["x"]) == pytest.approx(row[name], rel=1e-9, abs=1e-300), row


@pytest.mark.parametrize(("baseline", "series"), list(itertools.product(SHAPES, [None, *THETAS])))
def test_contract(baseline, series):
    p = np.array([1e-200, 1e-20, 1e-6, 0.1, 0.5, 0.9])
    for more in [{"theta": theta} for theta in THETAS[series]] if series else [{}]:
        d = make(baseline, series, **more)
        np.testing.assert_allclose(d.cdf(d.ppf(p[1:])), p[1:], rtol=1e-9)
        np.testing.assert_allclose(d.sf(d.isf(p)), p, rtol=1e-8)
        edges = np.log(d.ppf([1e-12, 1e-4, 0.1, 0.5, 0.9, 1 - 1e-4, 1 - 1e-12]))
        pieces = integrate.tanhsinh(lambda y, d=d: d.pdf(np.exp(y)) * np.exp(y), edges[:-1], edges[1:])
        assert pieces.integral.sum() == pytest.approx(1, abs=1e-9)
        x = d.ppf(p[2:])
        np.testing.assert_allclose(d.hazard(x), d.pdf(x) / d.sf(x), rtol=1e-10)
        np.testing.assert_allclose(d.cumhazard(x), -np.log1p(-p[2:]), rtol=1e-9)
        assert list(d.cdf([-1, 0, np.inf])) == [0, 0, 1]
        assert list(d.sf([-1, 0, 1e300, np.inf])) == [1, 1, 0, 0]
        assert list(d.pdf([-1, 1e300, np.inf])) == [0, 0, 0]
        assert d.support() == (0, 3.0 if baseline == "wpf" else np.inf)
        assert np.isnan([d.ppf(1.5), d.sf(np.nan), d.pdf(np.nan)]).all()
        other = make(baseline, series, lam=3e9, **more)
        np.testing.assert_allclose(other.logpdf(1e9 * x) + np.log(1e9), d.logpdf(x), atol=1e-9)
        if more.get("theta") == 0:
            np.testing.assert_allclose(d.logpdf(x), make(baseline).logpdf(x), atol=1e-13)
        elif series:
            theta = mp.mpf(more["theta"])
            with mp.workdps(50):
                exact = C[series](theta * make(baseline).sf(x[2])) / C[series](theta)
            assert d.sf(x[2]) == pytest.approx(float(exact), rel=1e-9)


@pytest.mark.parametrize(
    ("name", "oracle"),
    [
        ("weibull", stats.weibull_min(1.7, scale=3)),
        ("burr", stats.burr12(2.2, 1.4, scale=3)),
        ("exponential", stats.expon(scale=3)),
        ("lognormal", stats.lognorm(0.7, scale=3)),
        ("loglogistic", stats.fisk(2.5, scale=3)),
        ("gamma", stats.gamma(2.3, scale=3)),
    ],
)
def test_baselines_against_scipy(name, oracle):
    x = np.array([0, 1e-3, 0.5, 3, 20])
    for method in ("pdf", "cdf", "sf"):
        np.testing.assert_allclose(getattr(make(name), method)(x), getattr(oracle, method)(x), 1e-11)


@pytest.mark.parametrize("alpha", [0.05, 2.3, 400.0])
@pytest.mark.parametrize("x", [1e-200, 1e-30, 1.0, 90.0, 250.0, 950.0, 1e5])
@pytest.mark.long
def test_gamma_tails_beyond_underflow(alpha, x):
    d = lt.family("gamma")(lam=1, alpha=alpha)
    with mp.workdps(600):
        lower = mp.gammainc(alpha, 0, x, regularized=True)
        upper = mp.gammainc(alpha, x, mp.inf, regularized=True)
        expected = [float(mp.log(lower)), float(mp.log(upper))]
    np.testing.assert_allclose([d.logcdf(x), d.logsf(x)], expected, rtol=1e-10, atol=1e-300)


@pytest.mark.parametrize("x", [1e-200, 1e-8, 1.0, 3.0, 6.0])
@pytest.mark.parametrize(("a", "b"), [(0.01, 0.03), (0.7, 1.6), (30.0, 8.0)])
def test_beta_modified_weibull_tails(a, b, x):
    d = lt.family("bmw")(lam=1, alpha=1.4, kappa=0.5, a=a, b=b)
    with mp.workdps(700):
        h = mp.mpf(x) ** mp.mpf(1.4) * mp.exp(x / 2)
        lower = mp.betainc(a, b, 0, -mp.expm1(-h), regularized=True)
        upper = mp.betainc(b, a, 0, mp.exp(-h), regularized=True)
        expected = [float(mp.log(lower)), float(mp.log(upper))]
    np.testing.assert_allclose([d.logcdf(x), d.logsf(x)], expected, rtol=1e-9, atol=1e-300)


def _positive(draw):
    return draw[draw > 0]


@pytest.mark.parametrize(
    ("series", "theta", "count"),
    [
        ("poisson", 2.5, lambda rng, n: _positive(rng.poisson(2.5, n))),
        ("poisson", -6, lambda rng, n: _positive(rng.poisson(6, n))),
        ("geometric", 0.8, lambda rng, n: rng.geometric(0.2, n)),
        ("geometric", -3, lambda rng, n: rng.geometric(0.25, n)),
        ("logarithmic", 0.9, lambda rng, n: rng.logseries(0.9, n)),
        ("logarithmic", -4, lambda rng, n: rng.logseries(0.8, n)),
        ("binomial", 1.5, lambda rng, n: _positive(rng.binomial(4, 0.6, n))),
        ("binomial", -0.6, lambda rng, n: _positive(rng.binomial(4, 0.6, n))),
        ("negative_binomial", 0.5, lambda rng, n: 1 + rng.negative_binomial(4, 0.5, n)),
        ("logarithmic_ii", 0.9, lambda rng, n: (k := rng.logseries(0.9, n))[k % 2 == 1]),
    ],
)
def test_draws_are_the_first_or_last_of_n_failures(series, theta, count):
    rng = np.random.default_rng(0)
    n = count(rng, 20_000)
    parts = 3 * rng.weibull(1.7, n.sum())
    system = (np.minimum if theta > 0 else np.maximum).reduceat(parts, np.cumsum(n) - n)
    ours = make("weibull", series, theta=theta).rvs(20_000, random_state=rng)
    assert stats.ks_2samp(system, ours).pvalue > 1e-3


def test_conditional_quantiles_in_the_far_tail():
    d = lt.family("weibull")(lam=1, alpha=2)
    assert d.ppf(0.5, age=40) == pytest.approx(np.sqrt(1600 + np.log(2)), rel=1e-13)
    assert (d.rvs(100, 1, age=40) > 40).all()


def test_cure():
    plain, cured = make("weibull"), make("weibull", cure=0.3)
    x = np.array([1e-9, 1, 5, np.inf])
    np.testing.assert_allclose(cured.cdf(x), 0.7 * plain.cdf(x), rtol=1e-12)
    np.testing.assert_allclose(cured.sf(x), 0.3 + 0.7 * plain.sf(x), rtol=1e-12)
    np.testing.assert_allclose(cured.ppf([1e-30, 0.35, 0.75]), [*plain.ppf([1e-30 / 0.7, 0.5]), np.inf])
    np.testing.assert_allclose(make("weibull", cure=0).ppf(0.99), plain.ppf(0.99))


@given(
    st.sampled_from(["poisson", "geometric", "logarithmic", "binomial", "negative_binomial"]),
    st.sampled_from(list(SHAPES)),
    st.floats(0.01, 0.98),
    st.floats(0.001, 1),
)
def test_a_larger_theta_means_a_higher_hazard_and_a_shorter_life(series, baseline, at, step):
    low, high = min(THETAS[series]), max(THETAS[series])
    thetas = low + (high - low) * np.array([[at], [at + step * (1 - at)]])
    d = make(baseline, series, theta=thetas)
    x = make(baseline).ppf(np.linspace(0.01, 0.99, 15))
    assert (np.diff(d.loghazard(x), axis=0) >= -1e-12).all()
    assert (np.diff(d.logsf(x), axis=0) <= 1e-12).all()


def test_own_baseline_and_series_match_the_built_in_ones():
    baseline = lt.CustomBaseline(
        "mine", ["alpha"], lambda xp, r, alpha: r**alpha, lambda xp, r, alpha: alpha * r ** (alpha - 1)
    )
    series = lt.CustomSeries("ours", lambda xp, t: xp.expm1(t), lambda xp, t: xp.exp(t), (None, None))
    theta = np.array([[-5], [-1e-7], [0], [1e-3], [4]])
    own = lt.family(baseline, series=series)(lam=3, alpha=1.7, theta=theta)
    built = make("weibull", "poisson", theta=theta)
    for method in ("logpdf", "logsf", "logcdf", "hazard"):
        x = [0, 1e-9, 0.05, 2, 40]
        np.testing.assert_allclose(getattr(own, method)(x), getattr(built, method)(x), rtol=1e-10)
    np.testing.assert_allclose(own.ppf([1e-9, 0.5]), built.ppf([1e-9, 0.5]), rtol=1e-10)


def test_a_hazard_that_is_not_the_derivative_is_refused():
    with pytest.raises(ValueError, match="not the derivative"):
        lt.CustomBaseline("mine", ["c"], lambda xp, r, c: r**c, lambda xp, r, c: r ** (c - 1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lt.family("weibul"), "Did you mean 'weibull'"),
        (lambda: lt.family("weibull-binomial"), "integer m > 1"),
        (lambda: lt.family("weibull-binomial", m=2.5), "integer m > 1"),
        (lambda: lt.family("ewp", m=3), "takes no m"),
        (lambda: lt.family("ewg")(lam=1, alpha=1, theta=1), "theta < 1"),
        (lambda: lt.family("weibull")(lam=[1, -2], alpha=1), "lam > 0; got -2"),
        (lambda: lt.family("weibull")(lam=1, beta=1), "alpha is missing, beta is not"),
    ],
)
def test_bad_requests(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
