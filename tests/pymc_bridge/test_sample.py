"""`lt.sample` finds and weighs the modes of a PyMC model, and `lt.from_pymc` notices a missed one."""

import numpy as np
import pymc as pm
import pytest
from conftest import assert_exact_posterior, dataset, reference, simulate

import pymc_lifetime as lt
from pymc_lifetime import compat

pytestmark = pytest.mark.slow

FIBRES, SIMULATED = reference("posteriors")


def by_hand(case, theta=None):
    data = dataset(case["data"].removesuffix(".csv"))
    with pm.Model() as model:
        p = {
            name: getattr(pm, kind)(name, *rest)
            for name, (kind, *rest) in case["priors"].items()
            if name != "theta"
        }
        theta = theta() if theta else pm.Normal("theta", *case["priors"]["theta"][1:])
        lam = pm.math.exp(p["Intercept"])
        lt.EWPS("t", lam, p["alpha"], theta, observed=data.time, event=data.get("event"))
    return model


def sample(model, seed=1, **options):
    return lt.sample(model, random_seed=seed, progressbar=False, **options)


@pytest.mark.parametrize("case", [FIBRES, SIMULATED], ids=lambda case: case["data"])
def test_exact_two_mode_posteriors(case):
    model = by_hand(case)
    for seed in range(5):
        fit = sample(model, seed)
        assert_exact_posterior(fit, case)

    assert set(lt.from_pymc(fit.idata, model).modes.system) == {"series", "parallel"}
    posterior = compat.groups_of(fit.idata)["posterior"]
    positive = {
        k: v.to_numpy()[posterior["theta"].to_numpy() > 0][:300].reshape(2, -1) for k, v in posterior.items()
    }
    stuck = posterior.isel(chain=slice(2), draw=slice(150)).copy(data=positive)
    with pytest.warns(lt.LifetimeWarning) as caught:
        lt.from_pymc(compat.inference_data({"posterior": stuck}), model)
    assert any("miss a mode" in str(w.message) and "theta = -" in str(w.message) for w in caught)


def test_theta_as_a_function_of_several_variables():
    def theta():  # the sum is Normal(0, 8), as in the reference
        return pm.Deterministic("theta", pm.Normal("a", 0, 4.8) + 6.4 * pm.Normal("b"))

    fit = sample(by_hand(FIBRES, theta))
    assert np.mean(fit.idata.posterior["theta"] < 0) == pytest.approx(FIBRES["p_theta_negative"], abs=0.03)


def test_the_negative_mode_is_found_on_large_data():
    data = simulate("ewp", np.random.default_rng(0), 5000, [0.5, -0.3], lam=100, alpha=1.37, theta=-10)
    with pm.Model():
        slopes = pm.Normal("slopes", 0, 2, shape=2)
        lam = pm.math.exp(pm.Normal("level", 5, 3) + pm.Data("x", data[["x0", "x1"]].to_numpy()) @ slopes)
        alpha, theta = pm.LogNormal("alpha", 0, 1.5), pm.Normal("theta", 0, 8)
        lt.EWPS("t", lam, alpha, theta, observed=data.time, event=data.event)
        fit = lt.sample(random_seed=1, progressbar=False)
    assert fit.summary().upper["theta"] < -5
    ratio = fit.acceleration_factor({"x": [[1, 0]]}, {"x[0]": 0, "x[1]": 0})
    assert ratio.estimate[0] == pytest.approx(np.exp(0.5), rel=0.02)


@pytest.mark.parametrize(
    ("theta", "reason"),
    [
        (lambda: pm.Normal("theta", 0, 2, shape=2)[np.arange(100) % 2], "differs from row to row"),
        (lambda: pm.DiscreteUniform("theta", -2, 2), "'theta' is discrete"),
    ],
    ids=["by group", "discrete"],
)
def test_it_says_what_it_did_not_check(theta, reason):
    with pytest.warns(lt.LifetimeWarning) as caught:
        fit = sample(by_hand(FIBRES, theta), draws=200, tune=200, chains=2, cores=1)
    assert any(reason in str(w.message) and "not all found" in str(w.message) for w in caught)
    assert fit.quantile(0.5).estimate.median() == pytest.approx(
        np.exp(FIBRES["log_median"]["mean"]), rel=0.05
    )


def test_what_cannot_be_sampled_is_refused_by_name():
    with pytest.raises(TypeError, match="its own `sample`"):
        lt.sample(lt.Model("time ~ 1", {"time": [1.0, 2.0]}))
    with pm.Model(), pytest.raises(ValueError, match="no free variable"):
        lt.sample()
    with pm.Model():
        for name in "ab":
            lt.Lifetime(name, "exponential", lam=pm.LogNormal(f"lam_{name}"), observed=[1.0, 2.0])
        with pytest.raises(ValueError, match=r"'a', 'b'.*var_name='a'"):
            lt.sample(var_name="c")
