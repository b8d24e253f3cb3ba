"""Properties of distributions, against closed forms and high-precision quadrature."""

import mpmath as mp
import numpy as np
import pytest
from cases import SHAPES, C, make
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import pymc_lifetime as lt

weibull, burr, wpf = map(lt.family, ("weibull", "burr", "wpf"))


@pytest.mark.parametrize(
    ("series", "theta"),
    [
        ("poisson", -40),
        ("poisson", 40),
        ("geometric", 0.9997),
        ("logarithmic", -50),
        ("negative_binomial", 0.9),
    ],
)
@pytest.mark.parametrize("baseline", ["weibull", "burr"])
@pytest.mark.slow
def test_moments_and_entropies_against_high_precision(baseline, series, theta):
    d = make(baseline, series, theta=theta)
    with mp.workdps(25):
        theta = mp.mpf(theta)
        slope = {
            "poisson": mp.exp,
            "geometric": lambda t: (1 - t) ** -2,
            "logarithmic": lambda t: 1 / (1 - t),
            "negative_binomial": lambda t: (1 + 3 * t) * (1 - t) ** -5,
        }[series]

        def pdf(x):
            r = x / 3
            if baseline == "weibull":
                s, hazard = mp.exp(-(r**1.7)), 1.7 * r**1.7 / x
            else:
                s, hazard = (1 + r**2.2) ** -1.4, 2.2 * 1.4 * r**2.2 / (1 + r**2.2) / x
            return theta * s * hazard * slope(theta * s) / C[series](theta)

        cuts = [-40, -8, -5, -2, 0, 1, 2, 3, 5] + ([10, 50] if baseline == "burr" else [])

        def expect(g):
            return float(mp.quad(lambda y: g(mp.exp(y)) * pdf(mp.exp(y)) * mp.exp(y), cuts))

        mean = expect(lambda x: x)
        assert d.mean() == pytest.approx(mean, rel=1e-9)
        assert d.var() == pytest.approx(expect(lambda x: (x - mean) ** 2), rel=1e-9)
        assert d.entropy() == pytest.approx(expect(lambda x: -mp.log(pdf(x))), rel=1e-9)
        assert d.renyi_entropy(2) == pytest.approx(-np.log(expect(pdf)), rel=1e-9)


@pytest.mark.parametrize("alpha", [0.05, 0.5, 2.0, 300.0])
def test_weibull_closed_forms(alpha):
    d, oracle = weibull(lam=7, alpha=alpha), stats.weibull_min(alpha, scale=7)
    r = np.array([-0.04, 0.5, 1, 4])
    np.testing.assert_allclose(d.moment(r), 7**r * special.gamma(1 + r / alpha), rtol=1e-10)
    np.testing.assert_allclose([d.skewness(), d.kurtosis() - 3], oracle.stats("sk"), rtol=1e-5)
    assert d.entropy() == pytest.approx(oracle.entropy(), rel=1e-11)
    assert d.moment(-alpha) == np.inf
    assert d.mode() == pytest.approx(7 * (1 - 1 / alpha) ** (1 / alpha) if alpha > 1 else 0, rel=1e-7)
    share = special.gammainc(1 + 1 / alpha, np.log(2))
    assert d.lorenz(0.5) == pytest.approx(share, rel=1e-10)
    assert d.bonferroni(0.5) == pytest.approx(2 * share, rel=1e-10)
    assert d.mean_deviation("median") == pytest.approx(oracle.mean() * (1 - 2 * share), rel=1e-9)


def test_burr_moments_up_to_where_they_stop():
    d = burr(lam=1, c=2, k=np.array([0.25, 0.5, 0.5005, 1.2, 1.8, 3]))
    k = d.params["k"]
    np.testing.assert_allclose(
        d.mean(), np.where(k > 0.5, k * special.beta(np.abs(k - 0.5), 1.5), np.inf), 1e-9
    )
    assert np.isinf(d.var()).tolist() == [True] * 3 + [False] * 3
    np.testing.assert_equal(d.skewness()[:4], [np.nan, np.nan, np.nan, np.inf])
    np.testing.assert_equal(d.kurtosis()[2:5], [np.nan, np.inf, np.inf])
    assert d.mean_residual_life(3)[0] == d.mean_deviation()[0] == np.inf
    assert d.rmst(10)[1] == pytest.approx(np.arcsinh(10), rel=1e-11)
    assert np.isfinite([d.bowley_skewness(), d.moors_kurtosis()]).all()
    z = 4 / 5  # the lower incomplete moment at 2, in the corrected form of Silva and Cordeiro's eq. 3.4
    expected = 3 * special.betainc(1.5, 2.5, z) * special.beta(1.5, 2.5)
    assert d.incomplete_moment(1, 2)[-1] == pytest.approx(expected, rel=1e-11)


def test_reference_lives():
    d = weibull(lam=100, alpha=2)
    np.testing.assert_allclose(
        [d.ppf(0.1), d.median(), d.mean_residual_life(50)], [32.459, 83.255, 54.564], atol=6e-4
    )
    assert d.mean_residual_life(3000) == pytest.approx(50 * np.sqrt(np.pi) * special.erfcx(30), rel=1e-9)


@pytest.mark.parametrize("baseline", SHAPES)
def test_partial_means_of_every_baseline(baseline):
    d = make(baseline, "geometric", theta=-2)
    a, b = d.ppf([0.2, 0.9])

    def area(function, low, high):
        return integrate.quad(function, low, high, epsabs=0, epsrel=1e-11)[0]

    assert d.rmst(b, a) == pytest.approx(a + area(d.sf, a, b) / 0.8, rel=1e-9)
    assert d.mean_waiting_time(b) == pytest.approx(area(d.cdf, 0, b) / 0.9, rel=1e-9)
    assert d.mean() == pytest.approx(d.rmst(b) + 0.1 * d.mean_residual_life(b), rel=1e-9)
    assert d.mean_deviation() == pytest.approx(2 * area(d.cdf, 0, d.mean()), rel=1e-9)
    assert d.reversed_hazard(a) == pytest.approx(d.pdf(a) / 0.2, rel=1e-9)


def test_a_cured_fraction_has_no_mean_but_a_restricted_one():
    d = lt.family("exponential", cure=True)(lam=2, cure=0.25)
    assert d.mean() == d.mean_residual_life(1) == np.inf
    assert d.rmst(500) == pytest.approx(0.25 * 500 + 0.75 * 2, rel=1e-11)


def test_generating_function():
    t = np.array([-3, 0, 0.2, 0.49, 0.5, 1])
    with np.errstate(all="ignore"):
        expected = np.where(t < 0.5, (1 - 2 * t) ** -3.0, np.inf)
    np.testing.assert_allclose(lt.family("gamma")(lam=2, alpha=3).mgf(t), expected, rtol=1e-9)
    assert weibull(lam=1, alpha=2).mgf(3) == pytest.approx(
        1 + 1.5 * np.sqrt(np.pi) * special.erfcx(-1.5), rel=1e-10
    )
    assert (
        weibull(lam=1, alpha=0.9).mgf(1e-3) == make("burr").mgf(1e-3) == make("lognormal").mgf(1e-3) == np.inf
    )


def test_weibull_geometric_entropy_in_its_corrected_closed_form():
    p, beta, alpha, j = 0.8, 0.4, 2.0, np.arange(1, 400)
    mean_log = -np.log(beta) - (np.euler_gamma + (1 - p) * np.sum(p ** (j - 1) * np.log(j))) / alpha
    expected = (
        -np.log(alpha * beta**alpha * (1 - p)) - (alpha - 1) * mean_log + 2 + (1 + p) / p * np.log(1 - p)
    )
    assert lt.family("wg")(lam=1 / beta, alpha=alpha, theta=p).entropy() == pytest.approx(expected, rel=1e-11)


def test_divergent_entropies_and_divergences():
    assert weibull(lam=1, alpha=0.4).renyi_entropy(2) == -np.inf
    assert burr(lam=1, c=1, k=0.5).renyi_entropy(0.5) == np.inf
    assert (
        make("burr").kl_divergence(weibull(lam=1, alpha=4))
        == make("weibull").kl_divergence(make("wpf"))
        == np.inf
    )
    expected = (
        np.log(2 / 9)
        - np.log(1.5 / 2**1.5)
        + 0.5 * (np.log(3) - np.euler_gamma / 2)
        + 1.5**1.5 * special.gamma(1.75)
        - 1
    )
    assert weibull(lam=3, alpha=2).kl_divergence(weibull(lam=2, alpha=1.5)) == pytest.approx(
        expected, rel=1e-11
    )


def test_stress_strength():
    first, second = (wpf(lam=2, a=a, b=0.6, beta=1.5) for a in (0.7, 2.0))
    assert first.probability_below(second) == pytest.approx(0.7 / 2.7, rel=1e-10)
    wide, narrow = (lt.family("lognormal")(lam=lam, sigma=sigma) for lam, sigma in ((1, 3.0), (5, 0.001)))
    expected = special.ndtr(np.log(5) / np.hypot(3, 0.001))
    assert wide.probability_below(narrow) == pytest.approx(expected, rel=1e-10)
    assert narrow.probability_below(wide) == pytest.approx(1 - expected, rel=1e-10)


@pytest.mark.parametrize(
    ("rank", "moments"),
    [
        (1, [0.261029858, 0.08795555835, 0.03540815052, 0.01636439323]),
        (7, [0.9667406385, 0.9883606122, 1.066491082, 1.212532852]),
        (15, [3.331268905, 11.97874776, 46.35374758, 192.3208836]),
    ],
)
def test_order_statistics_of_barreto_souza_table_1(rank, moments):
    d = lt.family("wg")(lam=2.5, alpha=2, theta=0.8).order_statistic(rank, 15)
    np.testing.assert_allclose(d.moment([1, 2, 3, 4]), moments, rtol=1e-8)


def test_an_order_statistic_stays_one_when_a_cause_is_taken_alone():
    system = lt.family({"a": "exponential", "b": "exponential"})(**{"a.lam": 8.0, "b.lam": 2.0})
    first = system.order_statistic(1, 4)
    assert first.only("a").mean() == pytest.approx(8 / 4, rel=1e-9)
    assert repr(first.only("a").order_statistic(2, 3)) == (
        "failure 2 of 3 from failure 1 of 4 from <exponential: lam=8>"
    )
    with pytest.raises(ValueError, match="has no causes"):
        first.incidence("a", 1.0)


def test_an_early_order_statistic_has_moments_that_its_parent_lacks():
    least = burr(lam=1, c=2, k=0.25).order_statistic(1, 4)
    assert least.mean() == pytest.approx(np.pi / 2, rel=1e-9)
    assert least.pdf(2.0) == pytest.approx(stats.burr12(2, 1).pdf(2.0), rel=1e-12)


@given(st.floats(0.05, 20), st.floats(0.1, 5), st.floats(0.1, 5))
def test_wpf_is_a_bathtub_just_when_b_times_beta_is_below_one(a, b, beta):
    assume(abs(b * beta - 1) > 1e-3)
    assert wpf(lam=4, a=a, b=b, beta=beta).hazard_shape() == ("bathtub" if b * beta < 1 else "increasing")


def test_hazard_shapes():
    assert weibull(lam=2, alpha=[0.99, 1, 1.01]).hazard_shape().tolist() == [
        "decreasing",
        "constant",
        "increasing",
    ]
    assert burr(lam=1, c=[0.8, 1.2], k=50).hazard_shape().tolist() == ["decreasing", "unimodal"]
    assert lt.family("gamma")(lam=1, alpha=[0.5, 3]).hazard_shape().tolist() == ["decreasing", "increasing"]
    assert make("lognormal").hazard_shape() == "unimodal"
    assert make("weibull", "geometric", theta=0.99).hazard_shape() == "other"


N = np.arange(1, 1500)


@pytest.mark.parametrize(
    ("series", "theta", "weights"),
    [
        ("poisson", 2.5, stats.poisson.pmf(N, 2.5)),
        ("poisson", -6, stats.poisson.pmf(N, 6)),
        ("poisson", 0, 1.0 * (N == 1)),
        ("geometric", 0.8, stats.geom.pmf(N, 0.2)),
        ("geometric", -3, stats.geom.pmf(N, 0.25)),
        ("logarithmic", -4, stats.logser.pmf(N, 0.8)),
        ("binomial", -0.6, stats.binom.pmf(N, 4, 0.6)),
        ("negative_binomial", 0.5, stats.nbinom.pmf(N - 1, 4, 0.5)),
        ("logarithmic_ii", 0.9, stats.logser.pmf(N, 0.9) * (N % 2)),
    ],
    ids=lambda value: "" if np.ndim(value) else None,
)
def test_hidden_components_by_bayes_rule(series, theta, weights):
    d, one = make("weibull", series, theta=theta), stats.weibull_min(1.7, scale=3)
    assert d.system() == ("parallel" if theta < 0 else "series")
    for time in (0.0, 0.5, 4.0, 25.0):
        s, f = one.sf(time), one.cdf(time)
        with np.errstate(divide="ignore"):
            survival = -np.expm1(N * np.log1p(-s)) if theta < 0 else s**N
        for failed, evidence in ((False, survival), (True, N * (f if theta < 0 else s) ** (N - 1))):
            expected = weights * evidence / (weights @ evidence)
            np.testing.assert_allclose(d.component_pmf(N, time, failed), expected, rtol=1e-9, atol=1e-30)
            assert d.expected_components(time, failed) == pytest.approx(N @ expected, rel=1e-9)


def test_components_are_refused_where_there_are_none():
    with pytest.raises(ValueError, match="Only a compound"):
        make("weibull").expected_components()
    with pytest.raises(ValueError, match="no reading"):
        make("weibull", "negative_binomial", theta=-0.2).expected_components()


def test_the_edges_of_quadrature():
    assert burr(lam=1, c=2, k=0.50001).mean() == pytest.approx(0.50001 * special.beta(1e-5, 1.5), rel=1e-7)
    assert wpf(lam=1, a=1, b=0.005, beta=1).entropy() == pytest.approx(-196.33, abs=0.01)
    assert lt.family("loglogistic")(lam=1, alpha=2).kl_divergence(weibull(lam=1e4, alpha=2)) == np.inf
    with pytest.warns(lt.LifetimeWarning, match="nearly does"):
        lt.family("loglogistic")(lam=1, alpha=2.02).kl_divergence(weibull(lam=1, alpha=2))


def test_hazards_far_beyond_underflow():
    x = np.array([1e4, 1e6, 1e17])
    np.testing.assert_allclose(lt.family("gamma")(lam=1, alpha=2).hazard(x), x / (1 + x), rtol=1e-11)
    y = np.log(x) / 0.05
    expected = np.sqrt(2 / np.pi) / special.erfcx(y / np.sqrt(2)) / (0.05 * x)
    np.testing.assert_allclose(lt.family("lognormal")(lam=1, sigma=0.05).hazard(x), expected, rtol=1e-10)
