"""Averages, contrasts, scores and groups that are left out, against SciPy and flexsurv."""

import numpy as np
import pandas as pd
import pytest
from conftest import dataset, quietly, reference, sample
from lifelines import KaplanMeierFitter
from scipy import integrate, optimize, special, stats

import pymc_lifetime as lt

LUNG = dataset("lung")
UNITS = pd.DataFrame({"x": [0.0, 1.0, 3.0], "n": [5, 3, 2], "age": [0, 20, 400], "arm": ["b", "a", "b"]})
SHARES, LIVES = UNITS.n.to_numpy() / 10, stats.weibull_min(2, scale=100 * np.exp(UNITS.x.to_numpy()))


def known(**options):
    fixed = {"Intercept": np.log(100), "x": 1.0, "alpha": 2.0} | options.pop("fixed", {})
    return lt.Model("time ~ x", UNITS.assign(time=9), "weibull", weights="n", fixed=fixed, **options).mle()


@pytest.fixture(scope="module", params=["mle", "sample"])
def lung(request):
    model = lt.Model("time ~ age + sex + ecog", LUNG, "weibull", event="event")
    return model.mle() if request.param == "mle" else sample(model)


@pytest.mark.parametrize("newdata", [None, UNITS])
def test_a_populations_answers_follow_from_its_curve(newdata):
    def ask(name, *points):
        return getattr(known(), name)(*points, newdata, average=True).estimate.to_numpy()

    def sf(t):
        return SHARES @ LIVES.sf(t)

    np.testing.assert_allclose(ask("survival", [0, 150]), [1, sf(150)])
    np.testing.assert_allclose(ask("hazard", 150), SHARES @ LIVES.pdf(150) / sf(150))
    np.testing.assert_allclose(
        ask("cumhazard", [1e-9, 1e6]), [SHARES @ LIVES.cdf(1e-9), -np.log(0.2) - LIVES.logsf(1e6)[2]]
    )
    np.testing.assert_allclose(ask("hazard", 1e6), 2e6 / (100 * np.exp(3)) ** 2)
    expected = [optimize.brentq(lambda t, p=p: 1 - sf(t) - p, 0, 1e5, xtol=1e-12) for p in (0.001, 0.5, 0.85)]
    np.testing.assert_allclose(ask("quantile", [0, 0.001, 0.5, 0.85, 1]), [0, *expected, np.inf], rtol=1e-10)
    np.testing.assert_allclose(ask("rmst", 300), integrate.quad(sf, 0, 300)[0])
    np.testing.assert_allclose(ask("mean"), integrate.quad(sf, 0, 2e4)[0])
    np.testing.assert_allclose(ask("remaining_life", 200), integrate.quad(sf, 200, 2e4)[0] / sf(200))


def test_groups_ages_and_a_time_for_each_row():
    fit = known()
    table = fit.survival([450, 500], UNITS, age="age", by="arm")
    assert (list(table), table.arm.tolist()) == (["arm", "time", "estimate", "lower", "upper"], list("aabb"))
    each = LIVES.sf(500) / LIVES.sf(UNITS.age)
    np.testing.assert_allclose(table.estimate[[1, 3]], [each[1], (5 * each[0] + 2 * each[2]) / 7])
    assert fit.survival(1, by=["arm", "x"])[["arm", "x"]].values.tolist() == [["a", 1], ["b", 0], ["b", 3]]
    own = fit.survival("age", UNITS)
    np.testing.assert_allclose(own[["row", "time", "estimate"]].T, [range(3), UNITS.age, LIVES.sf(UNITS.age)])
    np.testing.assert_allclose(fit.hazard("time").estimate, LIVES.pdf(9) / LIVES.sf(9))
    with pytest.raises(lt.DataError, match="does not hold"):
        fit.survival(1, by="site")
    with pytest.raises(lt.DataError, match="a time for each row"):
        fit.survival(np.arange(100_000), {"x": np.arange(100_000)})
    with pytest.warns(lt.LifetimeWarning, match="weights='Qty'"):
        fit.survival(1, UNITS.rename(columns={"n": "Qty"}), average=True)


def test_a_population_with_a_cured_fraction():
    fit = known(formulas={"cure": "~ x"}, fixed={"cure:Intercept": -3.0, "cure:x": 2.0})
    failing = SHARES * special.expit(3 - 2 * UNITS.x.to_numpy())
    with pytest.warns(lt.LifetimeWarning, match="never fails"):
        inside, beyond = fit.quantile([failing.sum() - 1e-3, failing.sum() + 1e-3], average=True).estimate
    assert (failing @ LIVES.sf(inside), beyond) == pytest.approx((1e-3, np.inf))


def test_hidden_components_of_a_population():
    fixed = {"Intercept": 0, "x": 1, "alpha": 1, "theta": 0.5}
    fit = lt.Model("time ~ x", {"time": [1, 2], "x": [0, 1]}, "ewg", fixed=fixed).mle()
    n, s = np.arange(1, 200), np.exp(-np.exp([[0], [-1]]))
    joint = (0.5**n * s**n).sum(axis=0)  # of n components, and survival to 1
    assert fit.expected_components(1, average=True).estimate[0] == pytest.approx(n @ joint / joint.sum())
    np.testing.assert_allclose(fit.component_pmf([1, 2], 1, average=True).estimate, joint[:2] / joint.sum())


@pytest.mark.parametrize(
    ("key", "quantity", "at"),
    [("survival at 365", "survival", 365), ("rmst to 1000", "rmst", 1000), ("hazard at 365", "hazard", 365)],
)
def test_contrasts_agree_with_flexsurv(key, quantity, at):
    expected, last = reference("field")["heart/contrasts"], dataset("heart").groupby("id").tail(1)
    fit = lt.Model("stop ~ age + surgery", last, "weibull", event="event").mle()
    found = fit.contrast(quantity, at, {"surgery": 1}, {"surgery": 0}).iloc[0]
    assert (found.estimate, found.se) == pytest.approx(
        (expected[key]["difference"], expected[key]["se"]), rel=1e-3
    )
    assert (found.lower, found.upper) == pytest.approx(
        found.estimate + np.array([-2, 2]) * found.se, abs=0.5 * found.se
    )


def test_a_ratio_of_quantiles_is_the_time_ratio(lung):
    ratio = lung.contrast("quantile", [0.1, 0.5], {"sex": "male"}, {"sex": "female"}, ratio=True)
    expected = lung.time_ratios().loc["sex[T.male]", ["estimate", "lower", "upper", "se"]]
    np.testing.assert_allclose(ratio.iloc[:, 1:], [expected] * 2, rtol=2e-3)
    assert expected.estimate == pytest.approx(np.exp(-0.4011), rel=0.02)  # survreg
    with pytest.raises(lt.DataError, match="'Sex' is not among"):
        lung.contrast("survival", 1, {"Sex": "male"}, {"Sex": "female"})


def test_the_limits_of_a_population_of_like_units_are_those_of_one(lung):
    one = LUNG[:1]
    for name, point in (("survival", 365), ("quantile", 0.5)):
        alone, together = (
            getattr(lung, name)(point, one),
            getattr(lung, name)(point, pd.concat([one] * 3), average=True),
        )
        np.testing.assert_allclose(together, alone.iloc[:, 1:], rtol=1e-6)


def test_draws_of_populations():
    fit = sample(lt.Model("time ~ age + sex", LUNG, "weibull", event="event"))
    each, by_sex = fit.survival(365, draws=True), fit.survival(365, by="sex", draws=True)
    np.testing.assert_allclose(by_sex.sel(sex="male"), each[:, :, LUNG.sex == "male"].mean("row"))
    assert fit.mean(LUNG[:2], average=True, draws=True).dims == ("chain", "draw")
    assert fit.survival("time", LUNG, draws=True).dims == ("chain", "draw", "row")
    p, row = fit.idata.posterior, LUNG.iloc[0]
    life = stats.weibull_min(p["alpha"], scale=np.exp(p["coef"].to_numpy() @ [1, row.age, 1]))
    assert fit.score(LUNG[:1])[0] == pytest.approx(np.log(life.pdf(row.time).mean()))


@pytest.mark.parametrize("resolution", [None, 0.5])
def test_scores_add_up_to_the_log_likelihood(resolution, tmp_path):
    data = pd.DataFrame(
        {"time": [5, 9, 0, 3, 7, 2], "upper": [5, None, 4, 6, 7, 2], "entry": [0, 2, 0, 1, 4, 0]}
    )
    data = data.assign(n=[2, 40, 3, 9, 2, 0]).set_axis(list("abcdef"))
    fit = lt.Model(
        "time ~ 1", data, "weibull", upper="upper", entry="entry", weights="n", resolution=resolution
    ).mle()
    fit.save(tmp_path / "fit.nc")
    for each in (fit, lt.load(tmp_path / "fit.nc")):
        assert each.score(data).sum() == pytest.approx(fit.loglik, rel=1e-12)
    life = stats.weibull_min(fit.params["alpha"], scale=np.exp(fit.params["Intercept"]))
    assert fit.score(data)["d"] == pytest.approx(9 * np.log((life.sf(3) - life.sf(6)) / life.sf(1)))
    with pytest.raises(lt.DataError, match="no column 'entry'"):
        fit.score(data.drop(columns="entry"))


def test_observed_curves_agree_with_lifelines(lung):
    table = lung.observed_survival(by="sex")
    for sex, ours in table.groupby("sex"):
        theirs = KaplanMeierFitter().fit(*LUNG.loc[LUNG.sex == sex, ["time", "event"]].to_numpy().T)
        expected = theirs.survival_function_.join(theirs.confidence_interval_).join(
            theirs.event_table.at_risk
        )
        np.testing.assert_allclose(ours[["survival", "lower", "upper", "at_risk"]], expected.loc[ours.time])
    with quietly():
        motors = lt.Model("time ~ 1", dataset("motors"), "weibull", event="event").mle()
    assert motors.observed_survival(by="temp").iloc[0, [0, 1, 2, 5]].tolist() == [150, 8064, 1, 10]


@pytest.fixture(scope="module")
def lots():
    rng, lot = np.random.default_rng(0), np.repeat(np.arange(20), 6)
    data = pd.DataFrame({"lot": lot, "time": np.exp(rng.normal(4, 0.5, 20))[lot] * rng.weibull(2, 120)})
    return data, sample(lt.Model("time ~ (1 | lot)", data, "weibull"), draws=500)


def in_a_new_lot(fit):
    """A Weibull for each draw and each of many effects, and the effects' shares."""
    p, (nodes, shares) = fit.idata.posterior, np.polynomial.hermite_e.hermegauss(150)
    level, sd, alpha = (p[name].to_numpy().reshape(-1, 1) for name in ("coef", "group_sd", "alpha"))
    return stats.weibull_min(alpha, scale=np.exp(level + sd * nodes)), shares / shares.sum()


def test_a_new_group_is_integrated_over(lots):
    (life, shares), fit = in_a_new_lot(lots[1]), lots[1]
    new = {"lot": ["new", "newer"]}
    found = fit.survival(90, new, age=40, average=True, draws=True).to_numpy().ravel()
    np.testing.assert_allclose(found, (life.sf(90) @ shares) / (life.sf(40) @ shares), rtol=1e-5)
    assert fit.score({"lot": "new", "time": 70})[0] == pytest.approx(
        np.log((life.pdf(70) @ shares).mean()), rel=1e-5
    )


@pytest.mark.slow
def test_leaving_a_group_out_agrees_with_refits(lots):
    data, fit = lots
    found = fit.loo(by="lot")
    for lot in (0, 7, found.pointwise.elpd.idxmin()):
        life, shares = in_a_new_lot(sample(lt.Model("time ~ (1 | lot)", data[data.lot != lot], "weibull")))
        exact = np.log((np.prod([life.pdf(t) for t in data.time[data.lot == lot]], axis=0) @ shares).mean())
        assert found.pointwise.elpd[lot] == pytest.approx(exact, abs=0.1)
    with quietly():  # one row is unreliable
        assert found.elpd < fit.loo().elpd
    assert "one group out" in repr(found)
