"""A `Model` and its posterior behave as PyMC's own tools expect."""

import copy
import math
import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
from conftest import dataset, quietly, sample
from scipy import stats

import pymc_lifetime as lt
from pymc_lifetime.compat import nutpie

pytestmark = pytest.mark.slow

BRIEF = {"draws": 50, "tune": 50, "chains": 1, "cores": 1}


def fans(**options):
    return lt.Model("time ~ 1", dataset("fans"), "weibull", event="event", **options)


def test_an_intervention_reaches_the_likelihood_and_the_draws():
    data, model = dataset("fans"), pm.do(fans().to_pymc(), {"alpha": 50.0, "lam": 12000.0})
    life = stats.weibull_min(50, scale=12000)
    expected = np.where(data.event, life.logpdf(data.time), life.logsf(data.time)).sum()
    logp = model.compile_logp([model["time"]], mode="FAST_COMPILE")
    assert logp(model.initial_point()) == pytest.approx(expected)
    draws = pm.draw(model["time"], 20, random_seed=1, mode="FAST_COMPILE")
    assert stats.kstest(draws.ravel(), life.cdf).pvalue > 0.001


@pytest.mark.parametrize("after", [10, 70], ids=["while tuning", "while drawing"])
def test_ctrl_c_is_passed_on(after):
    def interrupt(trace, draw):
        if draw.draw_idx == after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sample(fans(), nuts_sampler="pymc", callback=interrupt, **BRIEF)


def test_every_route_takes_its_options_and_names_statistics_alike():
    given, wanted = {"max_treedepth": 2}, {"diverging", "energy", "lp", "n_steps", "tree_depth", "step_size"}
    for options in ({"nuts": given, "nuts_sampler": "pymc"}, given, {**given, "nuts_sampler": "pymc"}):
        with quietly():
            statistics = sample(fans(), **BRIEF, **options).idata.sample_stats
        assert wanted <= set(statistics.data_vars)
        assert statistics["n_steps"].max() <= 4
    assert given == {"max_treedepth": 2}


@pytest.mark.filterwarnings("ignore:.*nuts_sampler_kwargs")
@pytest.mark.long
def test_sampler_options_serve_each_of_two_modes():
    given = {"maxdepth": 6}
    model = lt.Model("time ~ 1", dataset("carbon_fibres"), "ewp", priors={"theta": pm.Normal.dist(0, 8)})
    with quietly():
        fit = sample(model, nuts_sampler="nutpie", nuts_sampler_kwargs=given, draws=200, chains=1)
    assert (len(fit.modes), given) == (2, {"maxdepth": 6})
    assert {"lp", "tree_depth"} <= set(fit.idata.sample_stats.data_vars)


@pytest.mark.filterwarnings("ignore:Numba will use object mode", "ignore:groups .* already exist")
def test_what_pymc_adds_to_the_draws_is_kept_and_saved(tmp_path):
    fit, model = sample(fans()), fans().to_pymc()
    ours = fit.idata.log_likelihood["time"].to_numpy().copy()
    fit.idata.posterior_predictive["time"][0, 0, 0] = -1.0
    assert fit.idata.posterior_predictive["time"][0, 0, 0] == -1

    fit = sample(fans())
    options = {"model": model, "progressbar": False}
    expected = pm.sample_posterior_predictive(fit.idata, random_seed=1, **options).posterior_predictive[
        "time"
    ]
    pm.sample_posterior_predictive(fit.idata, random_seed=1, extend_inferencedata=True, **options)
    pm.compute_log_likelihood(fit.idata, **options)
    fit.save(tmp_path / "fit.nc")
    for idata in (fit.idata, lt.load(tmp_path / "fit.nc").idata):
        np.testing.assert_array_equal(idata.posterior_predictive["time"], expected)
        np.testing.assert_allclose(idata.log_likelihood["time"], ours, rtol=1e-6)


def test_a_gradient_needs_no_c_compiler():
    model = lt.Model("time ~ arrhenius(temp)", dataset("motors"), "ewp", event="event").to_pymc()
    with pytensor.config.change_flags(cxx=""):
        slopes = model.compile_dlogp(mode=pytensor.compile.Mode("py", "fast_run"))(model.initial_point())
    assert np.abs(slopes).max() < 0.1  # the model starts at its mode


def test_nested_models_keep_their_own_labels():
    table = dataset("motors").assign(site=["a", "b", "c", "d"] * 10, line=["x", "y", "z", "z"] * 10)
    with pm.Model() as outer:
        for name in ("site", "line"):
            with pm.Model(name):
                lt.Model(f"time ~ {name}", table, event="event").pymc_parameters()
    labels = {name: outer.coords[outer.named_vars_to_dims[f"{name}::coef"][0]] for name in ("site", "line")}
    assert [len(found) for found in labels.values()] == [4, 3]
    assert "y" in labels["line"][1]


def test_a_von_mises_prior_reaches_to_pi():
    model = lt.Model("time ~ 1", {"time": np.exp(2.9) * stats.expon.ppf(np.linspace(0.005, 0.995, 100))},
                     "exponential", priors={"Intercept": pm.VonMises.dist(0, 0.01)})  # fmt: skip
    draws = sample(model, draws=500, chains=2).idata.posterior["coef"]
    assert 3.0 < draws.max() < np.pi


def test_a_formula_with_a_module_can_be_copied():
    fit = lt.Model("time ~ I(temp * math.pi)", dataset("motors"), "weibull", event="event").mle()
    for other in (copy.deepcopy(fit), pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(other.quantile(0.1, {"temp": 130}), fit.quantile(0.1, {"temp": 130}))
    assert fit.params.iloc[1] * math.pi == pytest.approx(-0.0453, abs=1e-4)  # survreg's slope in temp


@pytest.mark.long
def test_jax_says_why_it_cannot_fit_the_beta_family():
    pytest.importorskip("numpyro")
    model = lt.Model("time ~ 1", dataset("devices"), "beta_modified_weibull", event="event")
    with pytest.raises(ValueError, match="JAX cannot differentiate the incomplete beta"):
        sample(model, nuts_sampler="numpyro", **BRIEF)


def test_nutpie_without_its_private_fields_gives_the_same_draws(monkeypatch):
    expected = sample(fans()).idata.posterior["alpha"]

    def moved(*arguments):
        raise TypeError("unexpected keyword")

    monkeypatch.setattr(nutpie, "_directly", moved)
    np.testing.assert_allclose(sample(fans()).idata.posterior["alpha"], expected)
