"""Averages of posteriors that differ in family, formula and kind."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from conftest import quietly, sample, simulate
from numpy.testing import assert_allclose
from scipy.special import logsumexp

import pymc_lifetime as lt

TABLE = simulate("weibull", np.random.default_rng(1), 120, [0.5], lam=100, alpha=2)
TABLE["lot"] = list("abcdef") * 20
NEW = {"x0": [-1.0, 1.0], "lot": ["a", "new"]}


def posterior(formula, family, table=TABLE, draws=200, chains=2, **options):
    with quietly():
        return sample(
            lt.Model(formula, table, family, **{"event": "event"} | options), draws=draws, chains=chains
        )


@pytest.fixture(scope="module")
def members():
    return {
        "weibull": posterior("time ~ x0", "weibull"),
        "lognormal": posterior("time ~ 1", "lognormal"),
        "lots": posterior("time ~ x0 + (1 | lot)", "weibull-geometric"),
    }


def joined(members, ask):
    return np.concatenate([ask(fit) for fit in members.values()], axis=1)


QUESTIONS = {
    "survival": lambda fit: fit.survival([50, 400], NEW, 20, draws=True),
    "cumhazard": lambda fit: fit.cumhazard([50, 400], NEW, draws=True),
    "hazard": lambda fit: fit.hazard(50, NEW, average=True, draws=True),
    "quantile": lambda fit: fit.quantile([0.1, 0.9], NEW, [0, 30], draws=True),
    "mean": lambda fit: fit.mean(NEW, draws=True),
    "rmst": lambda fit: fit.rmst(200, NEW, 20, draws=True),
    "remaining_life": lambda fit: fit.remaining_life([10, 90], NEW, draws=True),
    "by": lambda fit: fit.survival(80, by="lot", draws=True),
}


@pytest.mark.slow
@pytest.mark.parametrize("scale", [0, 0.75])
@pytest.mark.parametrize("question", QUESTIONS)
def test_an_average_gives_its_members_draws_joined(members, question, scale):
    ask = QUESTIONS[question]
    expected = joined(members, lambda fit: ask(fit.with_drift(scale)))
    assert_allclose(ask(lt.average(members).with_drift(scale)), expected, rtol=1e-7)


@pytest.mark.slow
def test_an_average_summarises_the_joined_draws(members):
    pooled = lt.average(members)
    draws = joined(members, QUESTIONS["survival"]).reshape(-1, 4)
    table = pooled.survival([50, 400], NEW, 20, level=0.9)
    assert_allclose(table[["lower", "estimate", "upper"]].T, np.quantile(draws, [0.05, 0.5, 0.95], axis=0))
    scores = [fit.score(TABLE.assign(lot="new")) for fit in members.values()]
    assert_allclose(pooled.score(TABLE.assign(lot="new")), logsumexp(scores, axis=0) - np.log(3))
    ratios = pooled.contrast("quantile", 0.5, {"x0": 1}, {"x0": 0}, TABLE[:1], ratio=True, draws=True)
    assert_allclose(ratios[:, 200:400], 1)  # the lognormal has no covariate
    factor = pooled.acceleration_factor({"x0": 1}, {"x0": 0})
    assert factor.estimate[0] == pytest.approx(np.median(ratios))


@pytest.mark.slow
def test_an_average_has_every_check_and_plot(members):
    pooled = lt.average(members).with_drift(after="data")
    assert pooled.predictive_check(random_seed=1).p_value > 0.01
    assert pooled.residuals(1).shapiro_wilk.p_value > 0.01
    assert pooled.observed_survival(by="lot").equals(members["weibull"].observed_survival(by="lot"))
    assert list(pooled.summary().index.unique(0)) == list(members)
    assert pooled.params["weibull"].equals(members["weibull"].params)
    assert len(pooled.simulate(NEW, 100, tables=3)) == 6
    assert "after the end of the data" in repr(pooled)
    for name in ("survival", "hazard", "probability", "density", "residuals", "ttt"):
        assert getattr(pooled, f"plot_{name}")().has_data()
    assert pooled.plot_quantiles("x0").has_data()
    plt.close("all")


@pytest.mark.slow
def test_weights_thin_the_members_evenly(members):
    two = {"weibull": members["weibull"], "lognormal": members["lognormal"]}
    pooled = lt.average(two, {"lognormal": 1, "weibull": 4})
    assert pooled.weights.to_dict() == {"weibull": 0.8, "lognormal": 0.2}
    first, second = (fit.quantile(0.5, NEW, draws=True) for fit in two.values())
    assert_allclose(pooled.quantile(0.5, NEW, draws=True), np.concatenate([first, second[:, ::4]], axis=1))
    assert_allclose(lt.average(two, [1, 0]).quantile(0.5, NEW, draws=True), first)
    nested = lt.average({"both": lt.average(two), "again": members["weibull"]}, [2, 1])
    assert_allclose(nested.quantile(0.5, NEW, draws=True), np.concatenate([first, second, first], axis=1))


@pytest.mark.slow
def test_loo_weights_are_those_of_a_bayesian_bootstrap():
    table = lt.datasets.load("fans")
    fits = [posterior("time ~ 1", name, table, 1000) for name in ("exponential", "weibull", "lognormal")]
    elpd = np.array([fit.loo().pointwise.elpd for fit in fits])
    totals = np.exp(len(table) * np.random.default_rng(5).dirichlet(np.ones(len(table)), 20_000) @ elpd.T)
    pooled = lt.average(fits, "loo")
    assert_allclose(pooled.weights, (totals / totals.sum(axis=1, keepdims=True)).mean(axis=0), atol=0.02)
    assert pooled.loo().elpd == pytest.approx(np.log(pooled.weights @ np.exp(elpd)).sum())
    assert lt.compare({"pooled": pooled, "weibull": fits[1]}).elpd_loo["pooled"] == pooled.loo().elpd


@pytest.mark.slow
def test_members_may_list_their_causes_in_any_order():
    table = TABLE.assign(cause=np.where(TABLE.event, np.where(TABLE.index % 4, "wear", "surge"), "censored"))
    families = [{"wear": "weibull", "surge": "exponential"}, {"surge": "weibull", "wear": "lognormal"}]
    fits = {
        k: posterior("time ~ 1", each, table, event=None, cause="cause") for k, each in enumerate(families)
    }
    whole, *parts = (
        fit.forecast([10] * 100, 50, by_cause=True) for fit in (lt.average(fits), *fits.values())
    )
    for cause, own in whole.by_cause.items():
        assert own.mean == pytest.approx(np.mean([part.by_cause[cause].mean for part in parts]))
    scores = [fit.score(table) for fit in fits.values()]
    assert_allclose(lt.average(fits).score(table), logsumexp(scores, axis=0) - np.log(2))
    alone = joined(fits, lambda fit: fit.with_drift().survival(50, causes="surge", draws=True))
    assert_allclose(lt.average(fits).with_drift().survival(50, causes="surge", draws=True), alone)


@pytest.mark.slow
def test_one_member_may_name_the_unit_of_time(members):
    pooled = lt.average([members["weibull"], posterior("time ~ x0", "lognormal", time_unit="hours")])
    durations = TABLE.assign(time=pd.to_timedelta(TABLE.time, "h"))
    assert_allclose(pooled.score(durations), pooled.score(TABLE))
    assert pooled.simulate(NEW, until=50).time.between(0, 50).all()
    with pytest.raises(ValueError, match="same time unit"):
        lt.average({"hours": pooled, "days": posterior("time ~ 1", "weibull", time_unit="days")})


@pytest.mark.slow
def test_a_member_without_weight_has_no_say(members):
    pooled = lt.average(
        {"weibull": members["weibull"], "cure": posterior("time ~ 1", "weibull", cure=True)}, [1, 0]
    )
    ages = [fit.replacement_age(NEW, planned=1, failure=9) for fit in (pooled, members["weibull"])]
    assert_allclose(*ages, rtol=1e-6)


@pytest.mark.slow
def test_an_average_is_saved_whole(members, tmp_path):
    pooled = lt.average(members | {"inner": lt.average(members).with_drift(0.3, "data")}, [1, 2, 3, 4])
    pooled.save(tmp_path / "average.nc")
    loaded = lt.load(tmp_path / "average.nc")
    assert loaded.weights.equals(pooled.weights)
    assert repr(loaded) == repr(pooled)
    assert_allclose(QUESTIONS["survival"](loaded), QUESTIONS["survival"](pooled), rtol=1e-12)


@pytest.mark.long
def test_a_hand_written_member_joins_but_is_not_saved(members, tmp_path):
    import pymc as pm

    with pm.Model() as model:
        lam = pm.math.exp(pm.Normal("a", 4, 2) + pm.Normal("b") * pm.Data("x0", TABLE.x0))
        lt.Lifetime("time", "weibull", lam=lam, alpha=2, event=TABLE.event, observed=TABLE.time)
    with quietly():  # as many draws as the others have are too few to mix well
        fits = {
            "own": lt.sample(model=model, draws=200, chains=2, random_seed=1, progressbar=False),
            **members,
        }
    ask = QUESTIONS["survival"]
    assert_allclose(ask(lt.average(fits).with_drift()), joined(fits, lambda fit: ask(fit.with_drift())))
    with pytest.raises(TypeError, match="A PyMC model is code"):
        lt.average(fits).save(tmp_path / "average.nc")


@pytest.mark.slow
def test_the_result_of_fit_families_is_averaged():
    options = {"event": "event", "method": "sample", "draws": 100, "random_seed": 1}
    table = lt.fit_families("time ~ 1", TABLE, ["weibull", "lognormal", "no such family"], **options)
    with pytest.warns(lt.LifetimeWarning, match="leaves out 'no such family'"):
        assert lt.average(table).weights.tolist() == [0.5, 0.5]


@pytest.mark.slow
@pytest.mark.parametrize(
    "weights",
    [[1, 2], [1, 1, -1], [0, 0, 0], [1, 1, np.nan], {"weibull": 1, "gamma": 1, "lots": 1}, "stacking"],
)
def test_weights_must_match_the_members(members, weights):
    with pytest.raises(ValueError, match=r"a number (from 0 up )?for each"):
        lt.average(members, weights)


@pytest.mark.slow
@pytest.mark.parametrize(
    "table", [TABLE[1:], TABLE[::-1], TABLE.assign(time=TABLE.time * 24), TABLE.assign(x0=TABLE.x0 + 1)]
)
def test_members_must_share_their_data(members, table):
    with pytest.raises(ValueError, match=r"different data.*the same table"):
        lt.average(
            {"first": members["weibull"], "other": posterior("time ~ x0", "weibull", pd.DataFrame(table))}
        )


def test_an_average_needs_posteriors():
    with pytest.raises(ValueError, match=r"Use sample\(\)"):
        lt.average(lt.fit_families("time ~ 1", TABLE, ["weibull", "lognormal"], event="event"))
