"""Several causes of failure, against survreg, SciPy and lifelines."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from conftest import dataset, quietly, reference, sample
from lifelines import AalenJohansenFitter
from scipy import integrate, optimize, stats

import pymc_lifetime as lt

pytestmark = pytest.mark.slow

TWO = {"early": "weibull", "late": "weibull"}
LIMITED = {"early": lt.family("weibull", cure=True), "wearout": "weibull"}


def two_causes(seed=0, n=400, hidden=0.0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    lives = np.array(
        [300 * rng.weibull(0.6, n), 100 * np.exp(0.3 * x) * rng.weibull(5, n), rng.uniform(50, 250, n)]
    )
    cause = np.array(["early", "late", None])[lives.argmin(axis=0)]
    data = pd.DataFrame(
        {"time": lives.min(axis=0), "event": lives.argmin(axis=0) < 2, "cause": cause, "x": x}
    )
    return data.assign(cause=data.cause.where(rng.uniform(size=n) >= hidden))


@pytest.mark.parametrize("name", ["device_g", "shock_absorbers"])
def test_known_causes_agree_with_survreg(name):
    case = reference("field")[f"{name}/causes"]
    with quietly():
        fit = lt.Model(
            "time ~ 1", dataset(name), dict.fromkeys(case["causes"], "weibull"), cause="cause"
        ).mle()
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-5)
    for cause, expected in case["causes"].items():
        found = {key: fit.summary(profile=False).estimate[f"{cause}.{key}"] for key in expected}
        assert found == pytest.approx(expected, rel=1e-5)
        alone = fit.quantile(0.1, causes=[cause]).estimate[0]
        assert alone == pytest.approx(
            stats.weibull_min(expected["alpha"], scale=expected["lam"]).ppf(0.1), rel=1e-5
        )
    answers = fit.mean(interval="wald"), fit.quantile(0.1), fit.survival(case["at"])
    assert [a.estimate[0] for a in answers] == pytest.approx(
        [case[k] for k in ("mean", "B10", "survival")], rel=1e-5
    )
    table = fit.incidence(case["at"])
    assert list(table) == ["row", "cause", "time", "estimate", "lower", "upper"]
    assert dict(zip(table.cause, table.estimate, strict=True)) == pytest.approx(case["incidence"], rel=1e-5)


def test_partly_unknown_causes_in_windows_agree_with_quadrature():
    data = two_causes(n=150, hidden=0.4).assign(entry=lambda d: np.where(d.time > 90, 30.0, 0))
    window = data.event & (np.arange(150) % 3 > 0)
    data["upper"] = np.where(window, data.time // 40 * 40 + 40, np.where(data.event, data.time, np.inf))
    data["time"] = np.where(window, data.upper - 40, data.time)
    families = {"early": "weibull", "late": "lognormal"}
    fit = lt.Model("time ~ 1", data, families, upper="upper", entry="entry", cause="cause").mle()
    rows = data.fillna({"cause": ""}).value_counts(["time", "upper", "entry", "cause"])

    def loglik(p):
        laws = stats.weibull_min(p[1], scale=np.exp(p[0])), stats.lognorm(p[3], scale=np.exp(p[2]))

        def density(t, cause):
            each = {"early": laws[0].pdf(t) * laws[1].sf(t), "late": laws[1].pdf(t) * laws[0].sf(t)}
            return each.get(cause, sum(each.values()))

        total = 0.0
        for (low, high, entry, cause), count in rows.items():
            chance = (
                laws[0].sf(low) * laws[1].sf(low)
                if high == np.inf
                else density(low, cause)
                if low == high
                else 0
            )
            chance = (
                chance or integrate.tanhsinh(lambda t, cause=cause: density(t, cause), low, high).integral
            )
            total += count * np.log(chance / laws[0].sf(entry) / laws[1].sf(entry))
        return total

    assert fit.loglik == pytest.approx(loglik(fit.params.to_numpy()), abs=1e-6)
    assert np.abs(optimize.approx_fprime(fit.params.to_numpy(), loglik, 1e-6) * fit.se).max() < 1e-3
    assert fit.score(data).sum() == pytest.approx(fit.loglik)


@pytest.mark.parametrize(
    "family", ["ewp", "burr", "gamma", "wpf", "exponential", lt.family("lognormal", cure=True)], ids=str
)
def test_with_known_causes_the_likelihood_falls_apart(family):
    data = two_causes()
    data = pd.concat([data, data[:1].assign(time=260.0, event=False, cause=None)])
    with quietly():
        whole = lt.Model("time ~ 1", data, {"early": "weibull", "late": family}, "event", cause="cause").mle()
        parts = [
            lt.Model("time ~ 1", data.assign(event=data.cause == cause), own, "event").mle()
            for cause, own in (("early", "weibull"), ("late", family))
        ]
    assert whole.loglik == pytest.approx(sum(part.loglik for part in parts), abs=2e-3)
    assert whole.status == parts[1].status


def test_both_modes_of_a_model_of_drives():
    case, drives = reference("field")["drives/model_14"], dataset("drives").query("model == 14")
    options = {"event": "event", "entry": "entry"}
    modes = lt.Model("time ~ 1", drives, LIMITED, **options).mle().modes
    for k, mode in enumerate(case["modes"]):
        expected = {f"{cause}.{name}": value for cause in LIMITED for name, value in mode[cause].items()}
        assert modes.loc[k, list(expected)].to_dict() == pytest.approx(expected, rel=1e-4)
        assert modes.loglik[k] == pytest.approx(mode["loglik"], abs=1e-4)
    fit = sample(
        lt.Model("time ~ 1", drives, LIMITED, **options, bounds={"early.lam": (None, 10_000)}), draws=500
    )
    median, b20 = fit.summary()["median"], fit.quantile(0.2, causes="wearout").estimate[0]
    found = [1 - median["early.cure"], median["early.alpha"], median["wearout.alpha"], b20]
    assert found == pytest.approx(list(case["published_posterior_medians"].values())[1:], rel=0.1)


@pytest.mark.parametrize("seed", range(2))
def test_causes_that_can_swap_names_keep_their_order(seed):
    data = two_causes(seed, 1500)
    data = {"time": data.time.clip(upper=120), "event": data.event & (data.time <= 120)}
    model = lt.Model("time ~ 1", data, TWO, "event")
    mle, posterior = model.mle(), sample(model, seed, draws=500)
    assert mle.params["early.alpha"] < 1 < 2 < mle.params["late.alpha"]
    assert mle.summary().profile_upper["early.alpha"] < 1
    assert posterior.summary().upper["early.alpha"] < 1 < 2 < posterior.summary().lower["late.alpha"]
    assert mle.quantile(0.5, causes="late", interval="likelihood").upper[0] < 140


def test_causes_that_the_data_cannot_part_get_a_warning():
    life = stats.weibull_min(1.5).ppf((np.arange(100) + 0.5) / 100)  # of one Weibull alone
    model = lt.Model("time ~ 1", {"time": life.clip(max=1.5), "event": life <= 1.5}, TWO, "event")
    with quietly():
        for fit in (model.mle(), sample(model, draws=200)):
            assert any("cannot tell" in warning for warning in fit.warnings)


def test_a_cause_without_a_failure():
    data = two_causes().query("cause != 'late'")
    with pytest.warns(lt.LifetimeWarning, match="No unit failed of the cause 'late'"):
        fit = lt.Model("time ~ 1", data, TWO, "event", cause="cause").mle()
    alone = lt.Model("time ~ 1", data, "weibull", "event").mle()
    assert (fit.status, fit.loglik) == ("boundary", pytest.approx(alone.loglik, abs=1e-4))


@pytest.mark.parametrize(
    ("cause", "event", "message"),
    [
        (["early", "lat", "censored"], None, "no cause of the model in row 1: 'lat'"),
        (["early", None, "censored"], None, "survivor or an unknown cause"),
        (["early", "late", "late"], [1, 1, 0], "contradicts the status in row 2"),
        (["early", "censored", None], [1, 1, 0], "contradicts the status in row 1"),
    ],
)
def test_labels_are_never_guessed(cause, event, message):
    with pytest.raises(lt.DataError, match=message):
        lt.Model("time ~ 1", {"time": [1, 2, 3], "c": cause, "e": event}, TWO, event and "e", cause="c")


@pytest.fixture(scope="module")
def posterior():
    options = {"formulas": {"early.lam": "~ 1"}, "priors": {"late.B10": (20, 200)}}
    return sample(
        lt.Model("time ~ x", two_causes(hidden=0.2), TWO, "event", cause="cause", **options), draws=500
    )


def laws_at(posterior, x):
    p = {
        name: values.to_numpy().reshape(2000, -1)
        for name, values in posterior.idata.posterior.data_vars.items()
    }
    late = stats.weibull_min(p["late.alpha"], scale=np.exp(p["coef_late.lam"] @ [[1], [x]]))
    return stats.weibull_min(p["early.alpha"], scale=p["early.lam"]), late


def test_incidence_and_forecasts_by_cause(posterior):
    (early, late), time = laws_at(posterior, 1.0), np.linspace(60, 120, 601)
    expected = (
        integrate.simpson(late.pdf(time) * early.sf(time), x=time) / (early.sf(60) * late.sf(60)).ravel()
    )
    found = posterior.incidence([120, np.inf], {"x": 1}, age=60, draws=True)
    np.testing.assert_allclose(found.sel(cause="late", time=120).to_numpy().ravel(), expected, rtol=1e-6)
    np.testing.assert_allclose(found.sel(time=np.inf).sum("cause"), 1, rtol=1e-6)
    fleet = {"x": 1, "age": 60, "n": 1000}
    forecast = posterior.forecast(fleet, [30, 60], weights="n", by_cause=True, random_seed=0)
    assert forecast.by_cause["late"].mean == pytest.approx(1000 * expected.mean(), rel=1e-5)
    assert forecast.by_cause["late"].draws.mean() == pytest.approx(1000 * expected.mean(), rel=0.01)
    np.testing.assert_array_equal(sum(each.draws for each in forecast.by_cause.values()), forecast.draws)
    cured = posterior.forecast(fleet, 60, weights="n", causes=["early"])
    assert cured.mean == pytest.approx(1000 * np.mean(1 - early.sf(120) / early.sf(60)))
    with pytest.raises(ValueError, match="The causes are 'early', 'late'"):
        posterior.survival(1, {"x": 0}, causes=["wear"])


@pytest.mark.long
def test_checks_and_plots_by_cause(posterior):
    assert all(posterior.predictive_check(replicates=100, random_seed=0, cause=name).passed for name in TWO)
    wrong = lt.Model("time ~ x", two_causes(), TWO | {"early": "exponential"}, "event", cause="cause").mle()
    assert not wrong.predictive_check(replicates=100, random_seed=0, cause="early").passed
    data, observed = two_causes(), wrong.observed_incidence().query("cause == 'late'")
    codes = data.cause.map({"early": 1, "late": 2}).fillna(0)
    theirs = AalenJohansenFitter(calculate_variance=False).fit(data.time, codes, 2).cumulative_density_
    np.testing.assert_allclose(observed.incidence, theirs.loc[observed.time].squeeze(), atol=1e-12)
    for fitted, steps in np.reshape(posterior.plot_incidence().lines, (2, 2)).T:
        assert np.interp(steps.get_xdata(), *fitted.get_data()) == pytest.approx(steps.get_ydata(), abs=0.06)
    assert posterior.plot_probability(causes="late").has_data()
    plt.close("all")


def test_a_system_is_saved_whole(posterior, tmp_path):
    posterior.save(tmp_path / "fit.nc")
    loaded = lt.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.incidence(90, {"x": 0}), posterior.incidence(90, {"x": 0}))
    assert (repr(loaded), loaded.model.priors) == (repr(posterior), posterior.model.priors)
    assert loaded.model.mle().loglik == posterior.model.mle().loglik


@pytest.mark.long
def test_a_system_in_a_pymc_model(posterior):
    data, (early, late) = (
        two_causes(hidden=0.2),
        (stats.weibull_min(0.6, scale=300), stats.weibull_min(5, scale=100)),
    )
    with pm.Model() as model:
        given = {
            "early.lam": 300,
            "early.alpha": 0.6,
            "late.median": late.median(),
            "late.alpha": pm.LogNormal("a"),
        }
        lt.Lifetime("t", TWO, **given, observed=data.time, event=data.event, cause=data.cause)
    hazards = {
        name: law.pdf(data.time) / law.sf(data.time) for name, law in (("early", early), ("late", late))
    }
    hazard = np.select(
        [data.cause == name for name in hazards], list(hazards.values()), sum(hazards.values())
    )
    expected = early.logsf(data.time) + late.logsf(data.time) + data.event * np.log(hazard)
    logp = model.compile_logp([model["t"]], sum=False, mode="FAST_COMPILE")
    np.testing.assert_allclose(logp({"a_log__": np.log(5)})[0], expected)
    same = posterior.model.to_pymc()
    at = {"anchored": posterior.idata.posterior["anchored"].to_numpy()[0, 0]}
    found = same.compile_logp([same["time"]], sum=False, mode="FAST_COMPILE")(at)[0]
    np.testing.assert_allclose(found, posterior.idata.log_likelihood["time"][0, 0], rtol=1e-8)
    with pytest.warns(lt.LifetimeWarning, match="unknown causes can share"):
        fit = lt.sample(model, random_seed=1, progressbar=False)
    assert fit.incidence(np.inf).estimate.sum() == pytest.approx(1, abs=1e-3)


@pytest.fixture(scope="module")
def lots():
    rng, lot = np.random.default_rng(0), np.repeat(np.arange(25), 120)
    alpha, cure = 2 * np.exp(rng.normal(0, 0.4, 25)), 1 / (1 + np.exp(rng.normal(0, 0.8, 25)))
    life = np.where(rng.uniform(size=3000) < cure[lot], np.inf, 10 * rng.weibull(alpha[lot]))
    data = {"lot": lot, "time": np.minimum(life, 40), "event": life <= 40}
    formulas = dict.fromkeys(("alpha", "cure"), "~ (1 | lot)")
    return alpha, cure, sample(lt.Model("time ~ 1", data, "weibull", "event", formulas=formulas), draws=500)


def test_group_effects_on_any_parameter(lots, tmp_path):
    alpha, cure, fit = lots
    summary, p = fit.summary(), fit.idata.posterior
    for name, truth in (("alpha", np.log(alpha)), ("cure", np.log(cure / (1 - cure)))):
        assert summary.lower[f"{name}:sd(1|lot)"] < truth.std() < summary.upper[f"{name}:sd(1|lot)"]
        assert np.corrcoef(p[f"effect_lot_{name}"].mean(("chain", "draw")), truth)[0, 1] > 0.9
    rng, sd = np.random.default_rng(1), p["group_sd"].to_numpy().reshape(2000, 2, 1)
    shape, odds, lam = (
        v.to_numpy().reshape(2000, 1) for v in (p["alpha"], p["cure"] / (1 - p["cure"]), p["lam"])
    )
    shape, odds = (v * np.exp(sd[:, k] * rng.normal(size=(2000, 300))) for k, v in enumerate((shape, odds)))
    at_8, at_15 = (((odds + np.exp(-((t / lam) ** shape))) / (1 + odds)).mean(axis=1) for t in (8, 15))
    new = {"lot": "new", "age": 8}
    pooled = fit.survival(15, new, age="age", average=True, draws=True)
    assert pooled.mean() == pytest.approx(np.mean(at_15 / at_8), abs=0.003)
    assert fit.survival(15, new, age="age", draws=True).mean() == pytest.approx(
        np.mean(at_15 / at_8), abs=0.012
    )
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(lt.load(tmp_path / "fit.nc").survival(15, new), fit.survival(15, new))


def test_a_system_of_unknown_causes_is_ranked_among_families():
    data = two_causes(n=1500)
    data = {"time": data.time.clip(upper=120), "event": data.event & (data.time <= 120)}
    table = lt.fit_families("time ~ 1", data, ["weibull", TWO], event="event", progressbar=False)
    assert table.index.tolist() == ["early: weibull + late: weibull", "weibull"]


@pytest.mark.parametrize(
    ("names", "labels"),
    [
        (["A", "B"], ["A", "B", "C"]),
        (["c", "w"], ["c", "w", "C"]),
        (["early", "late"], ["early", "censored", "P"]),
    ],
)
def test_a_letter_that_could_be_a_cause_is_not_read_as_censored(names, labels):
    with pytest.raises(lt.DataError, match=f"no cause of the model in row 2: '{labels[2]}'"):
        lt.Model("time ~ 1", {"time": [1, 2, 3], "c": labels}, dict.fromkeys(names, "weibull"), cause="c")


@pytest.mark.parametrize(
    ("numbers", "message"), [([1, 2, 0], "no number of a cause in row 1"), ([0, 1, 0], "not failed in row 2")]
)
def test_numbers_of_causes_in_pymc_data_are_checked(numbers, message):
    given = {"1.lam": 1, "1.alpha": 1, "2.lam": 2, "2.alpha": 3}
    causes = {1.0: "weibull", 2.0: "weibull"}
    with pm.Model(), pytest.raises(lt.DataError, match=message):
        lt.Lifetime("y", causes, **given, observed=[1, 2, 3], event=[1, 1, 0], cause=pm.Data("c", numbers))


def test_causes_that_are_recorded_more_often_with_age():
    full = two_causes(n=4000)
    hidden = np.random.default_rng(1).uniform(size=len(full)) < np.where(full.time < 60, 0.85, 0.1)
    fits = [
        lt.Model("time ~ x", data, TWO, "event", cause="cause").mle()
        for data in (full, full.assign(cause=full.cause.mask(hidden)))
    ]
    whole, partly = (fit.observed_incidence().groupby("cause").incidence.last() for fit in fits)
    assert partly.sum() == pytest.approx(1 - fits[0].observed_survival().survival.iloc[-1])
    np.testing.assert_allclose(partly, whole, atol=0.02)
    assert fits[1].predictive_check(cause="early", replicates=60, random_seed=1).p_value > 0.05


def test_a_group_without_a_known_cause_is_named():
    data = two_causes().eval("side = x > 0")
    fit = lt.Model("time ~ side", data.assign(cause=data.cause.mask(data.side)), TWO, "event", cause="cause")
    with quietly(), pytest.raises(lt.DataError, match=r"No failure in the group.*side.*True"):
        fit.mle().observed_incidence(by="side")


def test_priors_may_name_the_causes_against_the_rule():
    priors = {"late.alpha": (0.3, 1.2), "early.alpha": (2.5, 9)}
    with quietly():
        fit = sample(lt.Model("time ~ 1", two_causes(), TWO, "event", priors=priors), draws=300, chains=2)
    assert not [text for text in fit.warnings if "conflict" in text]


def test_equal_bounds_leave_the_rule_for_names():
    bounds = {"early.alpha": (None, 20), "late.alpha": [None, 20.0]}
    with quietly():
        estimate = lt.Model("time ~ 1", two_causes(), TWO, "event", bounds=bounds).mle().params
    assert estimate["early.alpha"] < estimate["late.alpha"]


def test_a_nested_system_may_list_its_causes_in_any_order():
    full, null = (
        lt.Model("time ~ x", two_causes(), causes, "event", cause="cause").mle()
        for causes in (TWO, {"late": "weibull", "early": "exponential"})
    )
    assert full.lr_test(null).statistic == pytest.approx(2 * (full.loglik - null.loglik))
