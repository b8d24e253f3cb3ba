"""Histories in the PyMC distributions, against cumulative exposure written out."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from conftest import dataset, quietly
from scipy import stats

import pymc_lifetime as lt

pytestmark = pytest.mark.slow

BEGINS = np.array([[0, 2, 5], [0, 3, np.inf], [0, np.inf, np.inf]])
LAM = np.array([[10, 4, 2], [8, 20, np.nan], [6, 1, 1]])
UNIT_LAW = stats.weibull_min(2)


def exposure(age, lam=LAM):
    ends = np.column_stack([BEGINS[:, 1:], np.full(3, np.inf)])
    return np.nansum(
        (np.minimum(np.asarray(age, dtype=float)[..., None], ends) - BEGINS).clip(0) / lam, axis=-1
    )


def evaluated(graph):
    return graph.eval(mode="FAST_COMPILE")


def test_densities_tails_and_quantiles():
    ages, entry = np.array([6.0, 3.0, 4.0]), np.array([1.0, 0.0, 2.0])
    life = lt.Lifetime.dist("weibull", lam=LAM, alpha=2, episodes=BEGINS, entry=entry)
    alive = UNIT_LAW.logsf(exposure(ages)) - UNIT_LAW.logsf(exposure(entry))
    density = UNIT_LAW.logpdf(exposure(ages)) - np.log([2, 8, 6]) - UNIT_LAW.logsf(exposure(entry))
    np.testing.assert_allclose(evaluated(pm.logp(life, ages)), density)
    np.testing.assert_allclose(evaluated(pm.logccdf(life, ages)), alive)
    np.testing.assert_allclose(evaluated(pm.icdf(life, -np.expm1(alive))), ages)


def test_the_gradient_passes_by_the_padding():
    factor, ages = pt.dscalar(), np.array([6.0, 5.0, 4.0])
    life = lt.Lifetime.dist(
        "weibull", median=factor * np.nan_to_num(LAM), alpha=2, episodes=BEGINS, event=[1, 0, 1]
    )
    slope = pytensor.grad(pm.logp(life, ages).sum(), factor).eval({factor: 1.0}, mode="FAST_COMPILE")
    assert slope == pytest.approx(2 * np.log(2) * (exposure(ages) ** 2).sum() - 4)


@pytest.mark.parametrize(
    ("lam", "episodes"), [(LAM, BEGINS), (LAM[0], BEGINS[0]), (LAM[[0, 0, 0]], BEGINS[0])]
)
def test_draws_follow_the_exposure(lam, episodes):
    life = lt.Lifetime.dist("weibull", lam=lam, alpha=2, episodes=episodes, size=(2000, 3))
    draws = pm.draw(life, random_seed=0, mode="FAST_COMPILE")
    worn = exposure(draws)[:, : 3 if np.ndim(episodes) == 2 else 1]
    assert stats.kstest(worn.ravel(), UNIT_LAW.cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("lam", "episodes", "message"),
    [
        (LAM, BEGINS + 1, "Begin at 0"),
        (LAM, BEGINS[:, [0, 2, 1]], "in order"),
        ([1, 2], BEGINS, r"lam\[:, None\]"),
    ],
)
def test_episodes_that_cannot_be_read_are_refused(lam, episodes, message):
    with pytest.raises(lt.DataError, match=message):
        lt.Lifetime.dist("weibull", lam=lam, alpha=2, episodes=episodes)


def test_a_model_of_histories_has_an_observed_variable_with_every_answer():
    heart = dataset("heart").query("id <= 30")
    heart = heart.assign(cause=np.where(heart.event == 1, np.where(heart.id % 2, "a", "b"), "censored"))
    system, roles = {"a": "weibull", "b": "lognormal"}, {"cause": "cause", "entry": "start", "id": "id"}
    model = lt.Model("stop ~ transplant", heart, system, **roles, formulas={"b.lam": "~ 1"})
    with quietly():
        fit = model.sample(draws=50, tune=100, chains=1, random_seed=0, progressbar=False)
        graph = model.to_pymc()
        again = lt.from_pymc(fit.idata, graph)
        assert not graph.potentials
        point = {"anchored": fit.idata.posterior["anchored"].to_numpy()[0, 0]}
        (found,) = graph.compile_logp(graph.observed_RVs, sum=False, mode="FAST_COMPILE")(point)
        np.testing.assert_allclose(found, fit.idata.log_likelihood["stop"][0, 0])
        assert again.loo().elpd == pytest.approx(fit.loo().elpd, rel=1e-3)
        columns = ["estimate", "lower", "upper"]
        pd.testing.assert_frame_equal(again.survival(200)[columns], fit.survival(200)[columns])


def test_the_parameters_of_a_model_stay_by_row():
    heart = dataset("heart")
    with pm.Model():
        lam = lt.Model(
            "stop ~ transplant", heart, "weibull", "event", entry="start", id="id"
        ).pymc_parameters()["lam"]
    assert pm.draw(lam, mode="FAST_COMPILE").shape == (len(heart),)
