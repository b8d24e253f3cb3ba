"""What `idata` holds, under which names, and what is too large for it."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from conftest import dataset, quietly, sample
from scipy import stats

import pymc_lifetime as lt
from pymc_lifetime import compat

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("formula", "levels"),
    [
        ("time ~ x + (1 + x | lot) + (1 | lot_x)", {"effect_lot": 3, "effect_lot_x_2": 3, "effect_lot_x": 4}),
        ("time ~ (1 | `a/b`) + (1 | a_b)", {"effect_a_b_2": 3, "effect_a_b": 4}),
        ("effect_lot ~ (1 | lot)", {"effect_lot": 3}),
    ],
)
def test_effects_whose_names_coincide_are_all_there(formula, levels):
    rng = np.random.default_rng(0)
    three, four, time = np.arange(24) % 3, np.arange(24) % 4, rng.weibull(2, 24)
    columns = {"lot": three, "a/b": three, "lot_x": four, "a_b": four, "time": time, "effect_lot": time}
    model = lt.Model(formula, pd.DataFrame(columns).assign(x=rng.normal(size=24)), "weibull")
    prior = compat.groups_of(model.sample_prior(5, random_seed=1))["prior"]
    assert {name: prior[name].shape[-1] for name in prior.data_vars if name.startswith("effect")} == levels
    assert set(levels) <= {variable.name for variable in model.to_pymc().deterministics}


@pytest.mark.parametrize("count", [1e12, 1e20])
def test_units_beyond_the_limit_are_refused(count):
    data = {"time": [1.0, 2.0, 3.0], "event": [1, 1, 0], "n": [10, 10, count]}
    with quietly():
        fit = sample(lt.Model("time ~ 1", data, "exponential", event="event", weights="n"), draws=50)
    for call in (fit.log_likelihood, fit.sample_predictive):
        with pytest.raises(lt.DataError, match="limit is 4,000,000,000 values, not 200 draws times"):
            call()


def test_the_log_prior_is_that_which_was_stated():
    priors = {"Intercept": pm.Normal.dist(5, 2), "alpha": pm.LogNormal.dist(0, 0.5)}
    model = lt.Model("time ~ 1", dataset("devices"), "weibull", event="event", priors=priors)
    groups = compat.groups_of(sample(model, idata_kwargs={"log_prior": True}).idata)
    found, draws = groups["log_prior"]["prior"], groups["posterior"]
    np.testing.assert_allclose(
        found.sel(coefficient="Intercept"), stats.norm(5, 2).logpdf(draws.coef[..., 0])
    )
    np.testing.assert_allclose(found.sel(coefficient="alpha"), stats.lognorm(0.5).logpdf(draws.alpha))


@pytest.mark.long
def test_the_log_prior_of_a_density_that_only_pymc_knows():
    model = lt.Model("time ~ 1", dataset("components"), "weibull", priors={"alpha": pm.Weibull.dist(2, 3)})
    with quietly():
        fit = sample(model, draws=50, tune=50, chains=1, idata_kwargs={"log_prior": True})
    groups = compat.groups_of(fit.idata)
    expected = stats.weibull_min(2, scale=3).logpdf(groups["posterior"].alpha)
    np.testing.assert_allclose(groups["log_prior"]["prior"].sel(coefficient="alpha"), expected, rtol=1e-6)


def test_a_key_without_effect_gives_a_warning():
    model = lt.Model("time ~ 1", dataset("components"), "exponential")
    with pytest.warns(lt.LifetimeWarning, match="'log_priors' has no effect"):
        sample(model, idata_kwargs={"log_priors": True})
