"""The Gompertz and the generalised gamma, against mpmath, SciPy and flexsurv."""

import mpmath as mp
import numpy as np
import pytest
from conftest import dataset, quietly, reference
from scipy import stats

import pymc_lifetime as lt


@pytest.mark.parametrize("q", [-3, -0.31, -0.051, -0.049, -0.004, 0.004, 0.02, 0.049, 0.051, 0.29, 1, 4])
def test_the_generalised_gamma_on_both_sides_of_its_switches(q):
    life = lt.family("generalized_gamma")(lam=1, sigma=0.1, q=q)
    with mp.workdps(60):
        k = 1 / mp.mpf(q) ** 2
        for w in (
            (-7, -2.1, -1.9, -0.01, 0.0, 0.7, 2.5, 7)
            if abs(q) < 0.01
            else (-65, -9, -2.1, -1.9, 0.0, 2.5, 9, 65)
        ):
            u = k * mp.exp(mp.mpf(q) * w)
            lower = mp.gammainc(k, 0, u, regularized=True) if u < k else None
            upper = mp.gammainc(k, u, regularized=True) if lower is None else None
            tails = (mp.log1p(-lower), mp.log(lower)) if upper is None else (mp.log(upper), mp.log1p(-upper))
            density = mp.log(abs(q) / mp.mpf(0.1)) + k * mp.log(u) - u - mp.loggamma(k) - 0.1 * w
            found = [getattr(life, name)(np.exp(0.1 * w)) for name in ("logsf", "logcdf", "logpdf")]
            assert found == pytest.approx(
                [*map(float, tails[:: 1 if q > 0 else -1]), float(density)], rel=1e-10, abs=1e-300
            )


def test_it_passes_smoothly_through_the_lognormal():
    q, normal = np.array([-1e-7, 0, 1e-7]), stats.lognorm(0.5, scale=2)
    found = lt.family("generalized_gamma")(lam=2, sigma=0.5, q=q).sf(3)
    w = np.log(1.5) / 0.5
    np.testing.assert_allclose(found, normal.sf(3) - q * stats.norm.pdf(w) * (w * w + 2) / 6, rtol=1e-13)


def test_breast_cancer_agrees_with_flexsurv():
    case = reference("field")["bc/generalized_gamma"]
    fit = lt.Model("recyrs ~ group", dataset("bc"), "generalized_gamma", event="censrec").mle()
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-4)
    assert (fit.params["sigma"], fit.params["q"]) == pytest.approx((case["sigma"], case["q"]), abs=1e-3)


def test_the_gompertz_agrees_with_scipy_and_ends_in_the_exponential():
    time = stats.gompertz(0.01, scale=9).rvs(300, random_state=0)
    c, _, scale = stats.gompertz.fit(time, 0.01, floc=0, scale=9)
    fit = lt.Model("time ~ 1", {"time": time}, "gompertz").mle()
    assert fit.loglik == pytest.approx(stats.gompertz(c, scale=scale).logpdf(time).sum(), abs=1e-5)
    time = stats.weibull_min(0.6).rvs(300, random_state=0)
    with quietly():
        falling = lt.Model("time ~ 1", {"time": time}, "gompertz").mle()
    assert "exponential limit" in falling.message
    assert falling.loglik == pytest.approx(stats.expon(scale=time.mean()).logpdf(time).sum(), abs=1e-5)
