"""Lifetimes in what PyMC does with a model: latent use, new data, interventions, pickling and printing."""

import subprocess
import sys
from functools import partial

import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import xarray as xr
from conftest import quietly
from pymc.model_graph import model_to_mermaid
from pymc.printing import str_for_dist
from scipy import stats

import pymc_lifetime as lt
from pymc_lifetime import compat

PYTHON = pytensor.compile.Mode(linker="py", optimizer=None)
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore:Numba will use object")

TIMES, EVENT, COUNTS = np.array([1.0, 3, 6]), np.array([1, 0, 1]), np.array([2, 5, 1])
WEIBULL = stats.weibull_min(1.5, scale=8)


@pytest.fixture(autouse=True)
def without_a_c_compiler():
    """PyTensor would otherwise compile for seconds to fold a constant."""
    with pytensor.config.change_flags(cxx=""):
        yield


def total(times=TIMES, event=EVENT, counts=COUNTS):
    return counts @ np.where(event, WEIBULL.logpdf(times), WEIBULL.logsf(times))


def logp(model, **point):
    return float(model.compile_logp(mode=PYTHON)(point))


def weibull(name, **given):
    return lt.Lifetime(name, "weibull", **{"lam": 8, "alpha": 1.5} | given)


def unnamed(**given):
    return lt.Lifetime.dist("weibull", lam=8, alpha=1.5, **given)


@pytest.mark.parametrize("wrapped", [False, True])
def test_set_data_reaches_the_records(wrapped):
    with pm.Model() as model:
        times = pm.Data("times", TIMES)
        records = {"event": pm.Data("event", EVENT), "weights": pm.Data("counts", COUNTS)}
        if wrapped:
            pm.Censored("t", unnamed(**records), None, 100, observed=times, shape=times.shape)
        else:
            weibull("t", **records, observed=times, shape=times.shape)
        assert logp(model) == pytest.approx(total())
        new = {"times": np.array([2.0, 9]), "event": np.array([0, 1]), "counts": np.array([7, 3])}
        pm.set_data(new)
        assert logp(model) == pytest.approx(total(*new.values()))


def test_records_that_set_data_left_behind_are_refused():
    with pm.Model() as model:
        times = pm.Data("times", TIMES)
        weibull("t", event=EVENT, observed=times, shape=times.shape)
        pm.set_data({"times": [2.0, 9]})
    with pytest.raises(ValueError, match="length"):
        logp(model)


def test_observe_and_do():
    with pm.Model() as model:
        lam = pm.LogNormal("lam")
        weibull("t", lam=lam, event=EVENT, weights=COUNTS, observed=TIMES)
        weibull("spare", lam=lam, entry=2)
    held = pm.do(model, {"lam": 8.0})
    spare = WEIBULL.logpdf(5) - WEIBULL.logsf(2)
    assert logp(pm.observe(held, {"spare": 5.0})) == pytest.approx(total() + spare)
    assert logp(pm.observe(pm.do(held, {"spare": 5.0}), {"t": TIMES + 1})) == pytest.approx(total(TIMES + 1))


@pytest.mark.slow
@pytest.mark.parametrize(
    "wrap",
    [
        lambda life, **rows: pm.Censored("t", life(event=[1, 0, 1]), 1, 6, **rows),
        lambda life, **rows: pm.Censored("t", life(upper=[2, np.inf, 6]), 1, 6, **rows),
        lambda life, **rows: pm.Truncated("t", life(event=EVENT), -np.inf, 22, **rows),
    ],
)
def test_a_fit_reads_wrapped_rows_as_the_model_does(wrap):
    with pm.Model() as model:
        wrap(
            partial(lt.Lifetime.dist, "weibull", lam=pm.Flat("lam"), alpha=1.5, weights=COUNTS),
            observed=TIMES,
        )
    draws = xr.Dataset({"lam": (("chain", "draw"), np.full((1, 4), 8.0))})
    with quietly():
        fit = lt.from_pymc(compat.inference_data({"posterior": draws}), model)
        units = fit.idata.log_likelihood["t"][0, 0]
    assert float(units.sum()) == pytest.approx(logp(model, lam=8.0))


@pytest.mark.filterwarnings("ignore:The `pymc.dims` module", "ignore:xtensor module")
def test_variables_of_pymc_dims_go_in_by_their_values():
    import pymc.dims as pmd

    with pm.Model(coords={"unit": range(3)}) as model:
        lam, event = pmd.Flat("lam"), pmd.Data("event", EVENT, dims="unit")
        times = pmd.Data("times", TIMES, dims="unit")
        with pytest.raises(TypeError, match=r"\.values"):
            weibull("refused", lam=lam, observed=TIMES)
        with pytest.raises(lt.DataError, match="failure at time 0"):
            weibull("bad", observed=pmd.Data("zeros", 0 * TIMES, dims="unit").values)
        weibull("t", lam=lam.values, event=event.values, weights=COUNTS, observed=times.values, dims="unit")
    assert model.compile_logp(mode="FAST_COMPILE")({"lam": 8.0}) == pytest.approx(total())


def test_a_status_that_is_named_for_the_survivors_warns():
    with pm.Model("plant"):
        censored = pm.Data("censored", EVENT)
        with pytest.warns(lt.LifetimeWarning, match="'censored' is read as true for a failure") as caught:
            weibull("t", event=censored, observed=TIMES)
        assert len(caught) == 1
        weibull("negated", event=1 - censored, observed=TIMES)
        weibull("plain", event=pm.Data("failed", EVENT), observed=TIMES)
    for event in censored, pd.Series(EVENT, name="censored"):
        with pytest.warns(lt.LifetimeWarning, match="'censored' is read"):
            unnamed(event=event)


@pytest.mark.filterwarnings("ignore:No safe default transform")
@pytest.mark.parametrize(
    "make",
    [
        lambda: weibull("t", cure=0.3),
        lambda: weibull("t", cure=0.3, initval=5.0),
        lambda: weibull("t", cure=0.3, default_transform=None),
        lambda: pm.Truncated("t", unnamed(cure=0.3), lower=1),
        lambda: pm.Mixture("t", [0.5, 0.5], [unnamed(cure=0.3), unnamed()]),
    ],
)
def test_a_latent_lifetime_that_can_be_infinite_is_not_sampled(make):
    with pm.Model():
        make()
        with pytest.raises((NotImplementedError, ValueError), match="not sampled by MCMC"):
            pm.sample(nuts_sampler="pymc", progressbar=False)


def test_a_latent_cure_is_drawn_and_can_be_observed_later():
    with pm.Model() as model:
        draws = pm.draw(weibull("t", cure=0.3, size=4000), random_seed=1, mode=PYTHON)
    assert np.isinf(draws).mean() == pytest.approx(0.3, abs=0.03)
    assert np.median(draws) == pytest.approx(WEIBULL.ppf(0.5 / 0.7), rel=0.05)
    observed = pm.observe(model, {"t": np.full(4000, 5.0)})
    assert logp(observed) == pytest.approx(4000 * np.log(0.7 * WEIBULL.pdf(5)))


def test_a_latent_cure_is_sampled_below_a_limit():
    with pm.Model() as model:
        pm.Truncated("t", unnamed(cure=0.3), upper=10)
    density = WEIBULL.pdf(5) / WEIBULL.cdf(10)
    assert logp(model, t_interval__=0.0) == pytest.approx(np.log(density * 10 / 4))  # with the Jacobian


@pytest.mark.slow
def test_single_precision():
    with pytensor.config.change_flags(floatX="float32"):
        with pm.Model() as model:
            lam = weibull("scale")
            weibull("late", entry=0.1, truncation=30)
            lt.Model("time ~ 1", pd.DataFrame({"time": TIMES}), "weibull").pymc_parameters()
            pm.Truncated("cut", unnamed(), lower=1)
            weibull("t", lam=lam, observed=[0.1, 0.7], upper=[0.1, 0.7], entry=[0, 0.7])
        assert {x.dtype for x in model.value_vars} == {"float32"}
        function = model.logp_dlogp_function(ravel_inputs=True, mode=PYTHON)
        function.set_extra_values({})
        assert np.isfinite(function(np.ones(5, "float32"))[1]).all()
        rows = model.compile_logp([model["t"]], mode=PYTHON)(
            model.initial_point() | {"scale_log__": np.log(np.float32(8))}
        )
    assert rows == pytest.approx(WEIBULL.logpdf([0.1, 0.7]).sum() - WEIBULL.logsf(0.7), rel=1e-5)


@pytest.mark.long
def test_a_prior_is_sampled_in_single_precision():
    with pytensor.config.change_flags(floatX="float32"), pm.Model():
        weibull("t")
        idata = pm.sample(2000, tune=300, chains=1, nuts_sampler="pymc", random_seed=1, progressbar=False)
    assert float(idata.posterior["t"].median()) == pytest.approx(WEIBULL.median(), rel=0.12)


def test_a_masked_time_is_refused():
    with pm.Model(), pytest.raises(lt.DataError, match="missing time in row 1"):
        weibull("t", observed=np.ma.masked_array(TIMES, [0, 1, 0]))


def test_far_tails_are_exact_in_the_keywords():
    """H is 1,000 at an age of 800. PyMC's wrappers around one another lose a tail as far out as this."""
    survivor = pm.Mixture.dist([0.5, 0.5], [unnamed(event=0), unnamed(event=0)])
    late = unnamed(event=0, entry=200)
    age = pt.dscalar()
    graphs = [pm.logp(rv, age) for rv in (survivor, late)]
    found = pytensor.function([age], graphs, pytensor.compile.Mode("py", "fast_run"))(800)
    np.testing.assert_allclose(found, [-1000, -875])


def test_printing_names_the_family_and_its_parameters():
    assert str_for_dist(lt.WPF.dist(1, 2, 3, 40)) == "wpf[lam, a, b, beta](40, 1, 2, 3)"
    with pm.Model() as model:
        lt.EWPS("t", median=5, spread=1, theta=2)
        lt.WPF("u", 1, 2, 3, 40)
    assert "t ~ weibull-poisson[median, spread, theta](5, 1, 2)" in model.str_repr()
    graph = model_to_mermaid(model)
    assert "t ~ Weibull-poisson" in graph
    assert "u ~ Wpf" in graph


IN_A_FRESH_PROCESS = """
import pickle, sys, pytensor
pytensor.config.cxx = ""
for model, point in pickle.load(sys.stdin.buffer):
    print(model.compile_logp(mode=pytensor.compile.Mode("py", None))(point))
"""


@pytest.mark.long
def test_pickled_models_keep_their_density_in_a_fresh_process():
    table = pd.DataFrame({"time": TIMES, "event": EVENT, "counts": COUNTS})
    made = lt.Model("time ~ 1", table, "weibull", event="event", weights="counts").to_pymc()
    point = {"anchored": np.array([0.1, -0.2])}
    with pm.Model() as wrapped:
        pm.Censored("t", unnamed(weights=COUNTS), None, [np.inf, 3, np.inf], observed=TIMES)
    done = subprocess.run(
        [sys.executable, "-c", IN_A_FRESH_PROCESS],
        input=cloudpickle.dumps([(made, point), (wrapped, {})]),
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr.decode()
    found = [float(line) for line in done.stdout.split()]
    assert found == pytest.approx([logp(made, **point), total()])
