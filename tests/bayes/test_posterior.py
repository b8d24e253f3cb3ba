"""The posterior: exact references, modes, priors, warnings and the PyMC model."""

import os
import subprocess
import sys

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from conftest import assert_exact_posterior, dataset, quietly, reference, sample, simulate
from scipy import stats

import pymc_lifetime as lt
from pymc_lifetime.families.arrays import Batch
from pymc_lifetime.priors.from_pymc import read_prior

pytestmark = pytest.mark.slow

REAL = {
    **dict.fromkeys(
        ["aarset", "air_conditioning", "budget_fuel", "carbon_fibres", "components"], ("time ~ 1", {})
    ),
    **dict.fromkeys(["devices", "fans"], ("time ~ 1", {"event": "event"})),
    "motors": ("time ~ arrhenius(temp)", {"event": "event"}),
    "cracks": ("time ~ 1", {"upper": "upper", "weights": "count"}),
}
FAST = {"mode": "FAST_COMPILE"}


def real(name, family, **options):
    return lt.Model(REAL[name][0], dataset(name), family, **REAL[name][1], **options)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("case", reference("posteriors"), ids=lambda case: case["data"])
def test_exact_two_mode_posteriors(case, seed):
    priors = {name: getattr(pm, kind).dist(*arguments) for name, (kind, *arguments) in case["priors"].items()}
    model = lt.Model(
        "time ~ 1", dataset(case["data"].removesuffix(".csv")), case["family"], case["event"], priors=priors
    )
    fit = sample(model, seed)
    assert_exact_posterior(fit, case)
    assert "series system" in str(fit.summary())


@pytest.mark.parametrize("seed", range(20))
def test_the_negative_mode_is_found_on_large_data(seed):
    data = simulate("ewp", np.random.default_rng(seed), 5000, [0.5, -0.3], lam=100, alpha=1.37, theta=-10)
    model = lt.Model("time ~ x0 + x1", data, "ewp", event="event")
    assert -20 < model.mle().params["theta"] < -5
    assert sample(model, seed).summary().upper["theta"] < -5


@pytest.mark.parametrize("family", ["weibull", "ewp", "ewg", "ewl", "burr", "bxiip", "bxiig", "wpf"])
@pytest.mark.parametrize("name", REAL)
def test_default_sampling_of_real_data(name, family):
    with quietly():
        fit = sample(real(name, family))
    summary = fit.summary()
    assert (summary.r_hat.max() <= 1.01, summary.ess_bulk.min() >= 400, fit.divergences < 4) == (
        True,
        True,
        True,
    )


def test_chains_are_not_made_to_look_better_than_their_modes():
    from pymc_lifetime.bayes import diagnostics, evidence
    from pymc_lifetime.bayes.target import Target

    rng = np.random.default_rng(0)
    mode, step = evidence.schedule(np.full((2, 4), 0.5), 1000, rng)
    assert all(
        (step[c][mode[c] == k] == np.arange(np.sum(mode[c] == k))).all() for c in range(4) for k in range(2)
    )
    stuck = np.cumsum(rng.normal(size=(2, 4, 1000, 3)), axis=2) + np.array([0, 1e4])[:, None, None, None]
    mixing = diagnostics.mixing(
        Target(real("fans", "ewp")._spec),
        stuck[mode, np.arange(4)[:, None], step],
        stuck,
        np.array([0.5, 0.5]),
    )
    assert (mixing[:, 0] > 1.1).all()
    assert (mixing[:, 1] < 50).all()


PRIORS = [
    pm.Normal.dist(1, 2),
    pm.TruncatedNormal.dist(1, 2, lower=0.2, upper=3),
    pm.HalfNormal.dist(2),
    pm.LogNormal.dist(np.log(2), tau=4),
    pm.StudentT.dist(4, mu=1, sigma=2),
    pm.Cauchy.dist(-1, 2),
    pm.Gamma.dist(3, 2),
    pm.InverseGamma.dist(3, 2),
    pm.Exponential.dist(3),
    pm.Beta.dist(2, 5),
    pm.Uniform.dist(0.1, 4),
]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("variable", PRIORS, ids=lambda v: v.owner.op.name)
def test_compiled_priors_are_pymcs(variable):
    prior, x = read_prior("x", variable), np.array([0.3, 0.5, 0.9])
    assert np.ptp(prior.logp(Batch(x), x) - pm.logp(variable, x).eval(**FAST)) < 1e-6
    ours = prior.draw(4000, np.random.default_rng(0))
    theirs = pm.draw(variable, 1000, random_seed=0, **FAST)
    assert stats.ks_2samp(ours[(ours > prior.lower) & (ours < prior.upper)], theirs).pvalue > 1e-3


NOTHING = {"time": [1.0, 1.2, 1.4], "event": [1, 1, 1], "x": [2.0, 3, 5], "n": [1e-12] * 3}


@pytest.mark.parametrize(
    ("family", "link"), [("ewg", "log"), ("bxiig", "log"), ("ewg", "sqrt"), ("ewg", "identity")]
)
def test_a_prior_is_the_prior_of_its_parameter(family, link):
    """With rows of next to no weight, the posterior is the prior, whatever the coordinates."""
    shape = "alpha" if family == "ewg" else "c"
    priors = {
        "Intercept": pm.Normal.dist(3, 0.4),
        "x": pm.Uniform.dist(0, 0.2),
        shape: pm.Gamma.dist(9, 4),
        "theta": pm.Normal.dist(0, 0.5),
    }
    with quietly():
        fit = sample(
            lt.Model("time ~ x", NOTHING, family, "event", weights="n", priors=priors, link=link), draws=2500
        )
    truths = [
        stats.norm(3, 0.4),
        stats.uniform(0, 0.2),
        stats.gamma(9, scale=0.25),
        stats.truncnorm(-np.inf, 2, 0, 0.5),
    ]
    for name, truth in zip(priors, truths, strict=True):
        assert fit.params[name] == pytest.approx(truth.mean(), abs=0.06 * truth.std())
        assert fit.summary().sd[name] == pytest.approx(truth.std(), rel=0.06)


@pytest.mark.parametrize(
    ("formula", "family", "options"),
    [
        ("time ~ x", "ewp", {"bounds": {"alpha": (1, 3)}}),
        ("time ~ x", "wpf", {}),
        ("time ~ (1 | x)", "exponential", {"cure": True}),
    ],
)
def test_the_default_prior_that_is_drawn_is_the_one_that_is_sampled(formula, family, options):
    # Far out in so wide a prior, rows of a greater weight would say something.
    model = lt.Model(formula, NOTHING | {"n": 1e-100}, family, "event", weights="n", **options)
    with quietly():
        posterior, prior = (sample(model, draws=2500).idata.posterior, model.sample_prior(10_000, 1).prior)
    for name in prior.data_vars:
        first = (0,) * (prior[name].ndim - 2)
        assert (
            stats.ks_2samp(
                prior[name].values[..., *first].ravel(), posterior[name].values[..., *first].ravel()
            ).statistic
            < 0.05
        ), name


@pytest.mark.long
def test_a_prior_that_only_pymc_knows():
    fans = dataset("fans")
    prior = pm.Truncated.dist(pm.Laplace.dist(9, 0.5), lower=9.5)
    fit = sample(
        lt.Model("time ~ 1", fans, "exponential", "event", priors={"Intercept": prior}), chains=2, cores=1
    )
    grid = np.linspace(9.5, 13, 4000)
    log_density = -12 * grid - fans.time.sum() * np.exp(-grid) - 2 * grid
    assert fit.params["Intercept"] == pytest.approx(
        np.average(grid, weights=np.exp(log_density - log_density.max())), abs=0.03
    )


def test_bad_priors_and_options():
    for priors, message in [
        ({"alpha": 2.0}, "PyMC distribution"),
        ({"alpha": pm.Normal.dist(0, -1)}, "invalid"),
        ({"beta": PRIORS[0]}, "The model has"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            real("fans", "weibull", priors=priors)
    with pytest.raises(ValueError, match="no mass"):
        sample(real("fans", "weibull", priors={"alpha": pm.Uniform.dist(-2, -1)}))
    with pytest.raises(TypeError, match="no `initvals`"):
        sample(real("fans", "weibull"), initvals={"alpha": 1})
    with pytest.raises(TypeError, match="Did you mean `draws`"):
        sample(real("fans", "weibull"), draw=100)


def test_default_priors_know_no_units():
    data = dataset("motors")
    plain = sample(lt.Model("time ~ temp", data, "ewg", "event"), draws=2500)
    for factor in (1e-6, 1e9):
        other = sample(
            lt.Model(
                "time ~ temp",
                data.assign(time=data.time * factor, temp=2e4 + data.temp / 2.5),
                "ewg",
                "event",
            ),
            draws=2500,
        )
        np.testing.assert_allclose(
            other.summary()["median"][1:3], plain.summary()["median"][1:3] * [2.5, 1], rtol=0.04
        )
        np.testing.assert_allclose(
            other.quantile(0.1).estimate / factor, plain.quantile(0.1).estimate, rtol=0.02
        )


def test_a_seed_repeats_and_the_model_is_unchanged():
    model = real("motors", "ewp")
    shown = repr(model)
    pd.testing.assert_frame_equal(sample(model).summary(), sample(model).summary())
    assert not sample(model, 2).params.equals(sample(model).params)
    assert repr(model) == shown
    assert "17 failures, 23 right-censored" in shown
    assert "Normal(0, 8)" in shown


def test_a_second_sample_on_new_data_compiles_nothing(monkeypatch):
    from pymc_lifetime.kernel import function

    def fresh(seed, n):
        data = simulate("ewp", np.random.default_rng(seed), n, [0.5], lam=10.0**seed, alpha=1.4, theta=-10)
        return lt.Model("time ~ x0", data, "ewp", "event", priors={"theta": pm.Normal.dist(0, 7 + seed)})

    sample(fresh(0, 225))
    monkeypatch.setattr(function, "compile_source", lambda text: pytest.fail("compiled again"))
    assert sample(fresh(1, 3000)).params["theta"] < 0


@pytest.mark.parametrize("event", [[0, 0, 0, 0, 0], [0, 0, 0, 0, 1]])
@pytest.mark.parametrize("family", ["weibull", "ewp", "wpf"])
def test_without_failures_the_prior_decides(family, event):
    with pytest.warns(lt.LifetimeWarning) as caught:
        fit = sample(lt.Model("time ~ 1", {"time": [1, 2, 3, 4, 5], "event": event}, family, "event"))
    assert any("prior decides" in str(w.message) for w in caught)
    assert fit.quantile(0.5).estimate[0] > 4


def test_warnings():
    with pytest.warns(lt.LifetimeWarning, match="prior decides 'theta'"):
        sample(real("fans", "ewl", priors={"theta": pm.Normal.dist(0, 0.05)}))
    with pytest.warns(lt.LifetimeWarning, match="mix poorly"):
        sample(real("fans", "weibull"), draws=20)
    with pytest.warns(lt.LifetimeWarning) as caught:
        sample(real("fans", "ewp"), target_accept=0.4)
    assert "are divergences" in str(caught[0].message)
    assert caught[0].filename.endswith("conftest.py")
    with pytest.warns(lt.LifetimeWarning) as caught:
        sample(lt.Model("time ~ C(temp)", dataset("motors"), "weibull", "event"))
    assert "level 150 of 'temp'" in str(caught[-1].message)


def test_wpf_ends_above_every_time():
    with quietly():
        fit = sample(lt.Model("time ~ 1", {"time": [1, 2, 3, 10], "event": [1, 1, 1, 0]}, "wpf", "event"))
    assert fit.idata.posterior["lam"].min() > 10
    data = dataset("motors")
    assert (
        sample(real("motors", "wpf")).quantile(1, draws=True).to_numpy()[..., 0] > data.time.to_numpy()
    ).all()


def test_wpf_with_ties_at_the_largest_time():
    with pytest.warns(lt.LifetimeWarning, match="8 failures tie.*resolution"):
        fit = sample(lt.Model("time ~ 1", dataset("devices")[["time"]], "wpf"))
    assert fit.idata.posterior["lam"].min() > 300.5
    with pytest.warns(lt.LifetimeWarning) as caught:
        sample(
            lt.Model(
                "time ~ 1", dataset("devices")[["time"]], "wpf", priors={"lam": pm.LogNormal.dist(6, 1)}
            ),
            draws=50,
            target_accept=0.8,
        )
    assert any("improper" in str(w.message) for w in caught)


def test_cross_check():
    posterior = sample(real("motors", "weibull"))
    table = lt.cross_check(posterior)
    assert table.index.tolist() == [*posterior.params.index, "B10", "median", "B90"]
    assert set(table.verdict) == {"agrees"}
    assert lt.cross_check(posterior, newdata={"temp": 150}).reference["B10"] == pytest.approx(7290.82793)
    assert lt.cross_check(posterior, {"alpha": 9.0}).verdict.to_dict() == {"alpha": "differs"}
    with quietly():
        ridge = lt.cross_check(sample(real("devices", "burr")))
    assert ridge.verdict[["k", "lam", "median"]].tolist() == ["not determined", "not determined", "agrees"]


def test_the_pymc_model_is_the_same_model():
    data = pd.DataFrame(
        {
            "t": [1, 2, 0, 0.5, 3, 2.5],
            "u": [1, None, 0.7, 4, 3, 2.5],
            "e": [0.5, 1, 0, 0.2, 0, 0],
            "x": [0, 1, 0, 1, 1, 0],
        }
    )
    model = lt.Model("t ~ x", data, "ewg", upper="u", entry="e", priors={"alpha": pm.Uniform.dist(0.5, 4)})
    with quietly():
        fit = sample(model, draws=200)
    graph = model.to_pymc()
    assert (isinstance(graph, pm.Model), graph.potentials, len(graph.observed_RVs)) == (True, [], 1)
    outputs = graph.replace_rvs_by_values([graph["alpha"], graph["coef"], *graph.logp(sum=False)])
    evaluate = graph.compile_fn(outputs, inputs=graph.value_vars, **FAST)
    for draw in range(3):
        at = fit.idata.posterior.isel(chain=0, draw=draw)
        alpha, coef, _, rows = evaluate({"anchored": at["anchored"].to_numpy()})
        np.testing.assert_allclose([alpha, *coef], [at["alpha"], *at["coef"]], rtol=1e-8)
        np.testing.assert_allclose(rows, fit.idata.log_likelihood["t"][0, draw], rtol=1e-8)
    prior = pm.sample_prior_predictive(300, model=graph, random_seed=1, compile_kwargs=FAST)
    assert stats.kstest(prior.prior["alpha"].to_numpy().ravel(), stats.uniform(0.5, 3.5).cdf).pvalue > 1e-3
    assert (prior.prior_predictive["t"] >= data.e.to_numpy()).all()


def test_other_keywords_go_to_pymc():
    model = real("fans", "weibull")
    ours, theirs = (sample(model), sample(model, chains=2, tune=500, nuts_sampler="pymc", mp_ctx="spawn"))
    assert type(theirs.idata) is type(ours.idata)
    assert "perf_counter_diff" in theirs.idata.sample_stats
    assert (np.abs(theirs.params - ours.params) < 0.15 * ours.summary().sd[:2]).all()


@pytest.mark.long
def test_numpyro():
    pytest.importorskip("numpyro", reason="the jax extra is not installed")
    model = real("motors", "ewg")
    ours, theirs = (sample(model), sample(model, chains=2, nuts_sampler="numpyro", target_accept=0.95))
    assert theirs.quantile(0.5).estimate[20] == pytest.approx(ours.quantile(0.5).estimate[20], rel=0.03)


@pytest.mark.filterwarnings("ignore:.*tight_layout")
def test_arviz_works_on_the_result():
    import matplotlib.pyplot as plt

    fit = sample(real("motors", "weibull"))
    assert fit.idata.posterior["coef"].dims == ("chain", "draw", "term")
    assert az.loo(fit.idata, pointwise=True).pareto_k.shape == (40,)
    assert az.plot_trace(fit.idata, var_names=["coef", "alpha"]) is not None
    assert az.plot_pair(fit.idata, var_names=["coef", "alpha"]) is not None
    if hasattr(az, "plot_ppc_censored"):
        assert az.plot_ppc_censored(fit.idata, extrapolation_factor=None, num_samples=10) is not None
    plt.close("all")


def test_thinning_hides_no_divergence():
    from pymc_lifetime.bayes.nuts import Run

    run = Run(np.arange(8.0).reshape(1, 8, 1), {"diverging": np.arange(8)[None] == 1}).thinned(4)
    assert (run.w.ravel().tolist(), run.statistics["diverging"].tolist()) == ([3, 7], [[True, False]])


def test_a_hundred_coefficients_in_a_fresh_process_with_default_threads():
    script = (
        "import os, numpy as np, pymc_lifetime as lt;"
        "before = dict(os.environ);"
        "data = {'time': np.random.default_rng(0).weibull(2, 600), 'g': np.arange(600) % 100};"
        "fit = lt.Model('time ~ C(g)', data, 'weibull').sample(200, 2, 1, progressbar=False);"
        "assert not [k for k in set(os.environ) - set(before) if 'THREADS' in k or 'STACK' in k];"
        "print(fit.params['alpha'])"
    )
    plain = {k: v for k, v in os.environ.items() if not k.endswith(("_NUM_THREADS", "RUST_MIN_STACK"))}
    run = subprocess.run([sys.executable, "-c", script], env=plain, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert float(run.stdout) == pytest.approx(2, abs=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("formula", ["time ~ 1", "time ~ 0 + sex"])
def test_late_entry_leaves_the_steps_few(formula):
    with quietly():
        fit = sample(lt.Model(formula, dataset("liver"), "weibull-poisson", "event", entry="entry"))
    assert fit.idata.sample_stats["n_steps"].mean() < 10
    assert fit.summary().ess_bulk.min() > 700


def test_ties_at_the_largest_time_leave_the_users_bound_on_lam():
    model = lt.Model("time ~ 1", {"time": [2, 3, 5, 6, 7, 8, 10, 10]}, "wpf", bounds={"lam": (14, None)})
    with quietly():
        posterior = model.sample(draws=200, tune=200, chains=2, random_seed=1)
    assert posterior.idata.posterior["lam"].min() >= 14
