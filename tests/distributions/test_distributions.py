"""The PyMC distributions. Graphs run uncompiled, but for the tests that say otherwise."""

import itertools

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from cases import SHAPES, make
from conftest import reference
from pymc.distributions.custom import CustomDistRV
from pymc.logprob.utils import ParameterValueError
from scipy import stats

import pymc_lifetime as lt

pytestmark = pytest.mark.slow

PYTHON = pytensor.compile.Mode(linker="py", optimizer=None)
FAST = {"mode": "FAST_COMPILE"}
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore:Numba will use object")


def value(graph):
    return pytensor.function([], graph, mode=PYTHON)()


def reference_by_family():
    rows = sorted(reference("values"), key=lambda row: row["family"])
    return [
        pytest.param(list(group), id=name)
        for name, group in itertools.groupby(rows, lambda row: row["family"])
    ]


def check_reference_rows(rows, mode):
    names = list(rows[0]["params"])
    inputs, x = [pt.dvector(name) for name in names], np.array([row["x"] for row in rows])
    rv = lt.Lifetime.dist(rows[0]["family"], m=rows[0]["m"], **dict(zip(names, inputs, strict=True)))
    graphs = [pm.logp(rv, x), pm.logcdf(rv, x), pm.logp(pm.Censored.dist(rv, lower=None, upper=x), x)]
    slopes = [pt.stack(pt.grad(graph.sum(), inputs)) for graph in graphs]
    at = {name: np.array([row["params"][name] for row in rows], dtype=float) for name in names}
    found = pytensor.function(inputs, graphs + slopes, mode=mode)(*at.values())
    family = lt.family(rows[0]["family"], m=rows[0]["m"])
    for k, method in enumerate(("logpdf", "logcdf", "logsf")):
        expected = np.array([row[method] for row in rows])
        np.testing.assert_allclose(found[k], expected, rtol=1e-9, atol=1e-300)
        for name, slope in zip(names, found[3 + k], strict=True):
            domain = family.domains[name]
            room = np.minimum(at[name] - domain.lower, domain.upper - at[name])
            step = 1e-6 * np.minimum(room, np.maximum(np.abs(at[name]), 1))
            ends = at[name] + step, at[name] - step
            up, down = (getattr(family(**{**at, name: end}), method)(x) for end in ends)
            error = np.abs(slope * (ends[0] - ends[1]) - (up - down))
            assert (error <= 1e-5 * np.abs(up - down) + 2e-13 * (1 + np.abs(expected))).all(), (method, name)


@pytest.mark.parametrize("rows", reference_by_family())
@pytest.mark.slow
def test_reference_values_and_gradients(rows):
    check_reference_rows(rows, PYTHON)


@pytest.mark.long
def test_reference_values_survive_the_default_compiler():
    check_reference_rows([row for row in reference("values") if row["family"] == "weibull-geometric"], None)


@pytest.mark.parametrize(
    "baseline", [pytest.param(b, marks=[pytest.mark.long] * (b == "generalized_gamma")) for b in SHAPES]
)
@pytest.mark.slow
def test_every_baseline_agrees_with_numpy(baseline):
    d = make(baseline, "poisson", theta=-2.0)
    rv = lt.Lifetime.dist(d.family, **d.params)
    x, p = np.array([-1, 0, 1e-3, 1, 2.9, 8, np.inf]), np.array([0, 1e-12, 0.3, 1])
    found = value([pm.logp(rv, x), pm.logcdf(rv, x), pm.logccdf(rv, x), pm.icdf(rv, p)])
    for ours, expected in zip(found, [d.logpdf(x), d.logcdf(x), d.logsf(x), d.ppf(p)], strict=True):
        np.testing.assert_allclose(ours, expected, rtol=1e-10)


def test_a_numerical_quantile_has_the_right_gradient():
    theta, family = pt.dscalar(), lt.family("ewnb", m=3)
    slope = pt.grad(pm.icdf(lt.Lifetime.dist(family, lam=2, alpha=1.5, theta=theta), 0.3), theta)
    expected = np.diff(family(lam=2, alpha=1.5, theta=[0.4 - 1e-6, 0.4 + 1e-6]).ppf(0.3)) / 2e-6
    assert pytensor.function([theta], slope, mode=PYTHON)(0.4) == pytest.approx(expected[0], rel=1e-7)


def test_far_tails_and_windows():
    alpha = pt.dscalar()
    rv = lt.EWPS.dist(1, alpha, 0, upper=[np.inf, 31, 2e-10, 1 + 2**-40])
    logp = pm.logp(rv, [30, 30, 1e-10, 1])
    censored = pm.logp(pm.Censored.dist(lt.EWPS.dist(1, alpha, 0), None, 30), 30)
    found = pytensor.function(
        [alpha], [logp, pt.grad(logp[0], alpha), censored, pt.grad(censored, alpha)], mode=PYTHON
    )(2)
    np.testing.assert_allclose(found[0], [-900, -900, np.log(3e-20), np.log(2 * 2**-40) - 1], rtol=1e-12)
    np.testing.assert_allclose(found[1:], [-3061.08, -900, -3061.08], atol=5e-3)


@pytest.mark.parametrize("shape", [0.5, 2.0])
def test_mixed_rows_have_finite_gradients(shape):
    def exact(a):
        d = stats.weibull_min(a, scale=4)
        return d.logcdf(5) + d.logsf(5) + d.logpdf(3)

    alpha = pt.dscalar()
    total = pm.logp(
        lt.Lifetime.dist("weibull", lam=4, alpha=alpha, upper=[5, np.nan, 3], entry=0), [0, 5, 3]
    ).sum()
    found = pytensor.function([alpha], [total, pt.grad(total, alpha)], mode=PYTHON)(shape)
    np.testing.assert_allclose(
        found, [exact(shape), (exact(shape + 1e-6) - exact(shape - 1e-6)) / 2e-6], rtol=1e-8
    )


def test_entry_and_counts():
    rv = lt.Lifetime.dist(
        "exponential", lam=1, event=["censored", "Failed", "censored"], entry=[2, 2, 0], weights=[3, 0, 1]
    )
    np.testing.assert_allclose(value(pm.logp(rv, [5, 7, 0])), [-9, 0, 0])
    late = lt.Lifetime.dist("exponential", lam=1, entry=2)
    found = value(
        [pm.logp(late, [1, 3]), pm.logcdf(late, [1, 3]), pm.logccdf(late, [1, 3]), pm.icdf(late, [0, 0.5])]
    )
    np.testing.assert_allclose(
        found, [[-np.inf, -1], [-np.inf, np.log(1 - np.exp(-1))], [0, -1], [2, 2 + np.log(2)]]
    )


@pytest.mark.parametrize(
    "rv",
    [
        lambda: lt.EWPS.dist(-1, 2, 0),
        lambda: lt.EWPS.dist(1, 2, 1.0, "geometric"),
        lambda: lt.EWPS.dist(1, 2, -0.6, "negative_binomial", 3),
        lambda: lt.BXIIPS.dist(2, 0, 0.5),
        lambda: lt.WPF.dist(1, 1, -1, 5),
        lambda: lt.WPF.dist(1, 1, 1, 5, event=pt.constant(2)),
    ],
)
def test_parameter_checks(rv):
    with pytest.raises(ParameterValueError):
        value(pm.logp(rv(), 1.0))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"observed": [1, 2], "event": [1, 2]}, "values seen are 1, 2"),
        ({"observed": [1, np.nan]}, "missing time in row 1"),
        ({"observed": [1, 0]}, "failure at time 0"),
        ({"observed": [1, 2], "entry": [0, 3]}, "entry later"),
        ({"observed": [1, 2], "event": [1, 0, 1]}, "has shape"),
        ({"event": [1, 0]}, "need `observed`"),
    ],
)
def test_bad_observations(arguments, message):
    with pm.Model(), pytest.raises((ValueError, TypeError), match=message):
        lt.EWPS("t", lam=1, alpha=2, theta=0, **arguments)


def test_shapes_data_and_predictive_draws():
    with pm.Model(coords={"unit": range(3), "lot": range(2)}) as model:
        x, entry = pm.Data("x", [0.0, 1, 2]), pm.Data("entry", [0.0, 0, 9])
        b = pm.Normal("b", 0, 1e-9)
        t = lt.EWPS(
            "t",
            pt.exp(1 + b * x),
            2,
            -1,
            observed=pm.Data("y", [1.0, 2, 10]),
            event=[1, 0, 1],
            entry=entry,
            shape=x.shape,
        )
        lt.BXIIPS("grid", 2, 3, [0.1, 0.5], dims=("unit", "lot"))
        assert isinstance(t.owner.op, CustomDistRV)
        assert not model.potentials
        prior = pm.sample_prior_predictive(2000, random_seed=1, compile_kwargs=FAST)
        pm.set_data({"x": np.zeros(5), "entry": np.zeros(5)})
        assert pm.draw(t, **FAST).shape == (5,)
    assert prior.prior["grid"].shape == (1, 2000, 3, 2)
    draws, d = (prior.prior_predictive["t"].to_numpy()[0], lt.family("ewp")(lam=np.e, alpha=2, theta=-1))
    assert stats.kstest(draws[:, 1], d.cdf).pvalue > 1e-3  # a censored row is drawn uncensored
    assert stats.kstest(draws[:, 2], lambda v: 1 - d.sf(v) / d.sf(9)).pvalue > 1e-3


def test_latent_variables_get_their_transforms_and_start_at_the_median():
    with pm.Model() as model:
        lt.EWPS("free", 3, 2, 0)
        lt.WPF("bounded", 1, 2, 1, 5)
        lt.Lifetime("late", "exponential", lam=1, entry=4)
    start = model.initial_point()
    odds = np.sqrt(np.log(2))
    expected = {
        "free_log__": np.log(3 * odds),
        "bounded_interval__": np.log(odds),
        "late_interval__": np.log(np.log(2)),
    }
    assert start == pytest.approx(expected)


def test_truncated_and_mixture():
    d, rv = lt.family("ewg")(lam=1, alpha=2, theta=0.5), lt.EWPS.dist(1, 2, 0.5, "geometric")
    assert value(pm.logp(pm.Truncated.dist(rv, lower=30), 31.0)) == pytest.approx(np.log(62) - 61)
    draws = pm.draw(pm.Truncated.dist(rv, 0.5, 1.5, size=3000), random_seed=1, **FAST)
    assert stats.kstest(draws, lambda v: (d.cdf(v) - d.cdf(0.5)) / (d.cdf(1.5) - d.cdf(0.5))).pvalue > 1e-3
    mixture = pm.Mixture.dist([0.3, 0.7], [rv, lt.BXIIPS.dist(2, 3, 0)])
    expected = np.log(0.3 * d.pdf(0.8) + 0.7 * stats.burr12(2, 3).pdf(0.8))
    assert pm.logp(mixture, 0.8).eval(**FAST) == pytest.approx(expected)


@pytest.mark.long
def test_a_hand_written_model_samples_in_spawned_processes():
    fans = lt.datasets.load("fans")
    with pm.Model():
        lam = pm.LogNormal("lam", 10, 10)
        lt.Lifetime("t", "exponential", lam=lam, observed=fans.time, event=fans.event)
        idata = pm.sample(
            1000,
            tune=300,
            chains=2,
            cores=2,
            mp_ctx="spawn",
            nuts_sampler="pymc",
            random_seed=1,
            progressbar=False,
        )
    exact = stats.invgamma(12, scale=fans.time.sum())  # 12 failures, and a prior that is flat in log lam
    assert float(idata.posterior["lam"].median()) == pytest.approx(exact.median(), rel=0.05)


BIVARIATE = {"a1": 0.5, "a2": 1.0, "a3": 0.8, "b": 1.3, "beta": 1.5, "lam": 10.0}


def test_bivariate_draws_and_joint_survival():
    rv = lt.BivariateWPF.dist(**BIVARIATE, shape=(40_000, 2))
    x, y = pm.draw(rv, random_seed=1, **FAST).T
    assert np.mean(x == y) == pytest.approx(0.8 / 2.3, abs=0.01)
    assert stats.kstest(x, lt.family("wpf")(lam=10, a=1.3, b=1.3, beta=1.5).cdf).pvalue > 1e-3
    corners = np.array([[3.0, 5], [6, 2], [4, 4], [0, 5], [3, 10]])
    found = np.exp(value(pm.logccdf(lt.BivariateWPF.dist(**BIVARIATE), corners)))
    np.testing.assert_allclose(found, [np.mean((x > a) & (y > b)) for a, b in corners], atol=0.01)


def test_bivariate_outcomes_under_censoring_sum_to_one():
    """With a test stopped at 6: both fail, apart or together; one fails; or neither."""
    pairs, event = pt.dmatrix(), pt.dmatrix()
    density = pytensor.function(
        [pairs, event], pt.exp(pm.logp(lt.BivariateWPF.dist(**BIVARIATE, event=event), pairs)), mode=PYTHON
    )
    nodes, weights = np.polynomial.legendre.leggauss(80)
    t, w = 3 * (nodes + 1), 3 * weights
    late, early, area = np.repeat(t, 80), np.outer(t, t / 6).ravel(), np.outer(w * t / 6, w).ravel()
    stop = np.full(80, 6.0)
    parts = [
        (early, late, 1, 1, area),
        (late, early, 1, 1, area),
        (t, t, 1, 1, w),
        (t, stop, 1, 0, w),
        (stop, t, 0, 1, w),
        ([6], [6], 0, 0, [1]),
    ]
    total = sum(
        density(np.column_stack([x, y]), np.tile([i, j], (len(x), 1))) @ size for x, y, i, j, size in parts
    )
    assert total == pytest.approx(1, abs=1e-6)


@pytest.mark.long
def test_nuts_recovers_a_censored_bivariate_wpf():
    pairs = pm.draw(lt.BivariateWPF.dist(**BIVARIATE, shape=(400, 2)), random_seed=2, **FAST)
    with pm.Model():
        free = pm.LogNormal("free", 0, 1, shape=5)
        lt.BivariateWPF("t", *(free[k] for k in range(5)), 10, observed=np.minimum(pairs, 7), event=pairs < 7)
        idata = pm.sample(500, tune=500, chains=2, nuts_sampler="nutpie", random_seed=1, progressbar=False)
    low, high = idata.posterior["free"].quantile([0.005, 0.995], ("chain", "draw")).to_numpy()
    truth = np.array(list(BIVARIATE.values())[:5])
    assert ((low < truth) & (truth < high)).all()
    assert (high / low)[3] < 3


def test_a_latent_bivariate_is_drawn_but_not_sampled():
    with pm.Model() as model:
        pair = lt.BivariateWPF("t", **BIVARIATE)
    assert pm.draw(pair, **FAST).shape == (2,)
    with pytest.raises(NotImplementedError, match="not sampled by MCMC"):
        model.initial_point()
