"""Formulas on any parameter, links, life-stress terms, groups, cure, and the user's own family."""

import numpy as np
import pandas as pd
import pytest
from conftest import dataset, quietly, sample, simulate
from lifelines import MixtureCureFitter, WeibullAFTFitter, WeibullFitter
from lifelines import datasets as theirs
from scipy import optimize, stats

import pymc_lifetime as lt
from pymc_lifetime.regression.reporting import reported

GOMPERTZ = lt.CustomBaseline(
    "gompertz", ["c"], lambda xp, r, c: c * xp.expm1(r), lambda xp, r, c: c * xp.exp(r)
)


def test_covariates_on_the_shape_match_lifelines():
    data = theirs.load_rossi()[["week", "arrest", "fin", "age", "prio"]]
    oracle = WeibullAFTFitter().fit(data, "week", "arrest", ancillary=data[["fin", "age"]])
    fit = lt.Model(
        "week ~ fin + age + prio", data, "weibull", "arrest", formulas={"alpha": "~ fin + age"}
    ).mle()
    assert fit.loglik == pytest.approx(oracle.log_likelihood_, abs=1e-4)
    assert fit.params["alpha:age"] == pytest.approx(oracle.params_["rho_"]["age"], abs=1e-3)
    assert fit.se["alpha:fin"] == pytest.approx(oracle.standard_errors_["rho_"]["fin"], rel=1e-2)
    np.testing.assert_allclose(
        fit.quantile(0.5, data[:5]).estimate, oracle.predict_median(data[:5]), rtol=1e-2
    )


def test_delayed_entry_matches_lifelines():
    data = theirs.load_multicenter_aids_cohort_study()[["W", "T", "D", "AIDSY"]].assign(
        AIDSY=lambda d: d.AIDSY - 1993
    )
    oracle = WeibullAFTFitter().fit(data, "T", "D", entry_col="W")
    assert lt.Model("T ~ AIDSY", data, "weibull", "D", entry="W").mle().loglik == pytest.approx(
        oracle.log_likelihood_, abs=1e-4
    )


def test_cure_matches_lifelines():
    data = theirs.load_gbsg2().assign(time=lambda d: d.time / 365, death=lambda d: d.cens)
    oracle = MixtureCureFitter(WeibullFitter()).fit(data.time, data.death)
    fit = lt.Model("time ~ 1", data, "weibull", "death", cure=True).mle()
    assert fit.loglik == pytest.approx(oracle.log_likelihood_, abs=1e-4)
    assert fit.params["cure"] == pytest.approx(oracle.cured_fraction_, abs=1e-3)
    with pytest.warns(lt.LifetimeWarning, match="infinite, because a fraction of the units never fails"):
        assert np.isinf(fit.quantile([0.3, 0.9]).estimate).tolist() == [False, True]
    with pytest.warns(lt.LifetimeWarning, match="mean life is infinite"):
        assert fit.mean().estimate[0] == np.inf
    assert fit.lr_test(lt.Model("time ~ 1", data, "weibull", "death").mle()).on_boundary


def test_life_stress_terms():
    motors = dataset("motors")
    fit = lt.Model("time ~ arrhenius(temp)", motors, "weibull", "event").mle()
    assert fit.params["arrhenius(temp)"] == pytest.approx(0.838, abs=5e-4)
    gap = 11605 * (1 / 403.15 - 1 / 493.15)
    expected = np.exp(gap * (0.8379042676 + np.array([0, -1, 1]) * 1.959964 * 0.05999535215))
    np.testing.assert_allclose(
        fit.acceleration_factor({"temp": 130}, {"temp": 220}, interval="wald").iloc[0, 1:],
        expected,
        rtol=1e-5,
    )
    power, log = (
        lt.Model(f"time ~ {term}(temp)", motors, "weibull", "event").mle()
        for term in ("inverse_power", "log")
    )
    assert power.params.iloc[1] == pytest.approx(-log.params.iloc[1])
    with quietly(), pytest.raises(ValueError, match="no single factor"):
        lt.Model(
            "time ~ temp", motors, "weibull", "event", formulas={"alpha": "~ temp"}
        ).mle().acceleration_factor({"temp": 130}, {"temp": 220})


@pytest.mark.parametrize(
    ("link", "inverse"), [("identity", lambda e: e), ("sqrt", np.square), ("inverse", np.reciprocal)]
)
def test_links_against_a_direct_fit(link, inverse):
    rng = np.random.default_rng(0)
    x = rng.uniform(size=300)
    time = inverse(2 + 3 * x) * rng.weibull(2, 300)
    model = lt.Model("time ~ x", {"time": time, "x": x}, "weibull", link=link)

    def loss(p):
        return -stats.weibull_min(p[2], scale=inverse(p[0] + p[1] * x)).logpdf(time).sum()

    direct, mle = optimize.minimize(loss, [2, 3, 2], method="Nelder-Mead", tol=1e-9), model.mle()
    np.testing.assert_allclose([*mle.params, mle.loglik], [*direct.x, -direct.fun], rtol=1e-6)
    assert (np.abs(sample(model).params - mle.params) < 0.3 * mle.se).all()
    if link != "sqrt":
        with pytest.raises(lt.DataError, match="no positive lam"):
            mle.quantile(0.5, {"x": -5})


def test_covariates_on_a_give_proportional_hazards():
    rng = np.random.default_rng(0)
    x = rng.integers(2, size=2000)
    time = lt.family("wpf")(lam=10, a=np.exp(0.7 * x), b=0.7, beta=2).rvs(random_state=rng)
    fit = lt.Model("time ~ 1", {"time": time, "x": x}, "wpf", formulas={"a": "~ x"}, fixed={"lam": 10}).mle()
    hazard = fit.hazard([1, 5, 9], {"x": [0, 1]}).estimate.to_numpy()
    np.testing.assert_allclose(hazard[3:] / hazard[:3], np.exp(fit.params["a:x"]))
    assert fit.params["a:x"] == pytest.approx(0.7, abs=3 * fit.se["a:x"])


@pytest.mark.slow
def test_everything_at_once_against_an_independent_calculation():
    rng, n = np.random.default_rng(0), 600
    x, lot, entry = rng.normal(size=n), rng.choice(["A", "B"], n), rng.choice([0, 0.5, 1], n)
    life = lt.family("ewg", cure=True)(
        lam=4 * np.exp(0.3 * x), alpha=np.where(lot == "A", 2, 3), theta=0.5, cure=0.3
    ).rvs(n, rng, entry)
    low = np.where(
        life > 12, 12, np.where(rng.uniform(size=n) < 0.5, np.maximum(np.floor(life), entry), life)
    )
    high = np.where(life > 12, np.inf, np.where(low == life, life, np.floor(life) + 1))
    data = pd.DataFrame(
        {"low": low, "high": high, "entry": entry, "n": rng.integers(1, 4, n), "x": x, "lot": lot}
    )
    model = lt.Model(
        "low ~ x",
        data,
        "ewg",
        upper="high",
        entry="entry",
        weights="n",
        formulas={"alpha": "~ lot", "cure": "~ x"},
    )

    def loglik(p):
        base = stats.weibull_min(np.exp(p[2] + p[3] * (lot == "B")), scale=np.exp(p[0] + p[1] * x))
        theta, cure = p[4], 1 / (1 + np.exp(-p[5] - p[6] * x))

        def survival(t):
            return np.where(
                t == np.inf, 0, cure + (1 - cure) * (1 - theta) * base.sf(t) / (1 - theta * base.sf(t))
            )

        density = (1 - cure) * (1 - theta) * base.pdf(low) / (1 - theta * base.sf(low)) ** 2
        return data.n @ np.log(
            np.where(low == high, density, survival(low) - survival(high)) / survival(entry)
        )

    mle = model.mle()
    assert mle.loglik == pytest.approx(loglik(mle.params.to_numpy()), abs=1e-8)
    assert np.abs(optimize.approx_fprime(mle.params.to_numpy(), loglik, 1e-7) * mle.se).max() < 1e-3
    posterior = sample(model, draws=500)
    first = reported(posterior._spec, posterior._flat[:1]).to_numpy()[0]
    assert float(posterior.idata.log_likelihood["low"][0, 0].sum()) == pytest.approx(loglik(first), abs=1e-8)
    assert posterior.idata.posterior["coef_alpha"].term_alpha.values.tolist() == ["Intercept", "lot[T.B]"]
    assert mle.predictive_check(replicates=60, level=0.96, random_seed=0).passed
    assert stats.kstest(mle.residuals(0).values[::4], "norm").pvalue > 1e-3


def lots(family, seed, count, size, spread, **parameters):
    rng = np.random.default_rng(seed)
    lot, effects = np.repeat(np.arange(count), size), rng.normal(0, spread, count)
    return simulate(family, rng, count * size, [0.5], lam=100 * np.exp(effects[lot]), **parameters).assign(
        lot=lot
    ), effects


@pytest.mark.parametrize(("count", "size", "spread"), [(30, 20, 0.4), (30, 5, 0.05), (300, 8, 0.4)])
@pytest.mark.slow
def test_the_spread_between_lots_is_recovered(count, size, spread):
    data, effects = lots("ewg", 0, count, size, spread, alpha=2, theta=0.5)
    fit = sample(lt.Model("time ~ x0 + (1 | lot)", data, "ewg", "event"))
    summary = fit.summary(0.99)
    assert (summary.r_hat.max() <= 1.01, fit.divergences) == (True, 0)
    assert summary.lower["sd(1|lot)"] < effects.std() < summary.upper["sd(1|lot)"]


def test_known_and_new_groups():
    data, effects = lots("weibull", 0, 20, 40, 0.5, alpha=3)
    model = lt.Model("time ~ x0 + (1 + x0 | lot)", data, "weibull", "event")
    fit = sample(model)
    known = fit.quantile(0.5, {"x0": 0, "lot": np.arange(20)})
    assert np.abs(np.log(known.estimate / 100 / np.log(2) ** (1 / 3)) - effects).max() < 0.25
    new = fit.quantile(0.5, {"x0": 0, "lot": ["new", "new", "other"]}, draws=True).to_numpy().reshape(-1, 3)
    assert (new[:, 0] == new[:, 1]).all()
    assert np.log(new[:, 0] / new[:, 2]).std() == pytest.approx(2**0.5 * fit.params["sd(1|lot)"], rel=0.1)
    assert np.log(fit.quantile(0.5, {"x0": 0}, draws=True)).std() == pytest.approx(
        np.log(new[:, 0]).std(), rel=0.1
    )
    assert fit.params["sd(x0|lot)"] < 0.1
    assert fit.acceleration_factor({"x0": 0}, {"x0": -1}).estimate[0] == pytest.approx(np.exp(0.5), rel=0.1)
    with pytest.raises(NotImplementedError, match=r"group effect.*sample\(\)"):
        model.mle()


@pytest.mark.slow
def test_two_modes_with_groups_match_the_same_model_without_spread():
    data = dataset("motors").assign(lot=list("abcde") * 8)
    plain = sample(lt.Model("time ~ temp", data, "ewp", "event"), draws=2000)
    grouped = sample(
        lt.Model("time ~ temp + (1 | lot)", data, "ewp", "event", fixed={"sd(1|lot)": 1e-3}), draws=2000
    )
    assert len(grouped.modes) == 2
    assert float((grouped.idata.posterior["theta"] < 0).mean()) == pytest.approx(
        float((plain.idata.posterior["theta"] < 0).mean()), abs=0.04
    )


@pytest.mark.slow
def test_the_negative_mode_is_found_with_groups():
    data, _ = lots("ewp", 0, 30, 100, 0.3, alpha=1.37, theta=-10)
    assert sample(lt.Model("time ~ x0 + (1 | lot)", data, "ewp", "event")).summary().upper["theta"] < -4


@pytest.mark.slow
def test_a_family_of_your_own_works_everywhere(tmp_path):
    family, devices = lt.family(GOMPERTZ, series="poisson"), dataset("devices")
    plain = lt.Model(
        "time ~ 1", {"time": (time := stats.gompertz(0.3, scale=5).rvs(200, random_state=0))}, GOMPERTZ
    ).mle()
    c, _, scale = stats.gompertz.fit(time, floc=0)
    assert (plain.params["c"], np.exp(plain.params["Intercept"])) == pytest.approx((c, scale), rel=1e-3)
    assert plain.mean().estimate[0] == pytest.approx(stats.gompertz(c, scale=scale).mean(), rel=1e-4)
    with quietly():
        fit = sample(lt.Model("time ~ 1", devices, family, "event"), draws=300)
    assert fit.survival(fit.quantile(0.3).estimate).estimate[0] == pytest.approx(0.7, abs=1e-3)
    fit.save(tmp_path / "fit.nc")
    assert lt.load(tmp_path / "fit.nc", family).quantile(0.1).equals(fit.quantile(0.1))
    with pytest.raises(ValueError, match="Pass it"):
        lt.load(tmp_path / "fit.nc")
    other = lt.CustomBaseline("gompertz", ["c"], lambda xp, r, c: c * r, lambda xp, r, c: c + 0 * r)
    with pytest.raises(ValueError, match="differs"):
        lt.load(tmp_path / "fit.nc", lt.family(other, series="poisson"))


def test_a_series_of_your_own_finds_the_same_modes():
    series = lt.CustomSeries("mine", lambda xp, t: xp.expm1(t), lambda xp, t: xp.exp(t), (None, None))
    own, built = (
        lt.Model("time ~ 1", dataset("cracks"), f, upper="upper", weights="count").mle()
        for f in (lt.family("weibull", series=series), "ewp")
    )
    np.testing.assert_allclose(own.modes, built.modes, rtol=1e-4)


def test_a_quantile_that_may_not_exist_has_no_upper_limit():
    life = np.append(stats.weibull_min(2, scale=10).ppf((np.arange(180) + 0.5) / 180), np.full(120, np.inf))
    fit = lt.Model(
        "time ~ 1", {"time": np.minimum(life, 40), "event": life < 40}, "weibull", "event", cure=True
    ).mle()
    with pytest.warns(lt.LifetimeWarning, match="infinite within its interval"):
        assert np.isinf(fit.quantile([0.52, 0.56]).upper).tolist() == [False, True]  # 0.6 ± 0.056 fail
    with pytest.raises(TypeError, match="True or False"):
        lt.Model("time ~ 1", {"time": [1]}, "weibull", cure=0.3)


def test_a_power_link_never_gives_nan():
    model = lt.Model("time ~ temp", dataset("motors"), "weibull", "event", link="identity")
    assert np.isfinite(model.sample_prior(200, 1).prior_predictive["time"]).mean() > 0.99
    with quietly():
        fit = sample(model)
    with pytest.raises(lt.DataError, match="no positive lam"):
        fit.quantile(0.5, {"temp": 224})


def test_wpf_ties_within_one_level():
    data = {"time": [1, 2, 4, 5, 5, 5, 5, 3, 8, 13, 17, 20], "g": list("aaaaaaabbbbb")}
    with pytest.warns(lt.LifetimeWarning) as caught:
        sample(lt.Model("time ~ g", data, "wpf"))
    assert any("4 failures tie" in str(w.message) for w in caught)


@pytest.mark.slow
def test_survivors_come_from_the_better_lots():
    data, _ = lots("weibull", 0, 60, 30, 0.6, alpha=2)
    fit = sample(lt.Model("time ~ x0 + (1 | lot)", data, "weibull", "event"), draws=500)
    p, x = fit.idata.posterior, np.linspace(-5, 8, 60)[:, None]
    log_lam = p["coef"].sel(term="Intercept").values.ravel() + p["group_sd"].values.ravel() * x

    def survival(t):
        return stats.norm.pdf(x.ravel()) @ np.exp(-((t / np.exp(log_lam)) ** p["alpha"].values.ravel()))

    risk = np.mean(1 - survival(200) / survival(150))
    forecast = fit.forecast({"age": [150] * 300, "x0": 0}, 50, random_seed=0)
    assert forecast.mean == pytest.approx(300 * risk, rel=0.01)
    rows = {"x0": [0] * 20, "age": 150}
    assert float(1 - fit.survival(200, rows, 150, draws=True).mean()) == pytest.approx(risk, rel=0.02)
    ahead = np.geomspace(1e-2, 1e4, 100)
    left = np.trapezoid([survival(150 + t) for t in ahead], ahead, axis=0) / survival(150)
    assert float(fit.remaining_life(150, rows, draws=True).mean()) == pytest.approx(left.mean(), rel=0.03)


@pytest.mark.slow
def test_groups_of_one_row_give_the_exact_posterior():
    """The quantiles are by quadrature over the effects, the level, the shape and the sd."""
    rng = np.random.default_rng(5)
    data = {"time": 100 * np.exp(0.5 * rng.normal(size=100)) * rng.weibull(2, 100), "g": range(100)}
    sd = sample(lt.Model("time ~ (1 | g)", data, "weibull")).summary().loc["sd(1|g)"]
    assert sd[["lower", "median", "upper"]].tolist() == pytest.approx([0.042, 0.330, 0.596], abs=0.03)


@pytest.mark.parametrize(
    "terms",
    [
        "temp + np.where(center(temp) > 0, center(temp), 0)",
        "I(center(temp) * center(temp))",
        "I(temp / np.sqrt(temp @ temp))",
    ],
)
def test_a_term_that_depends_on_other_rows_predicts_no_new_ones(terms):
    with quietly():
        fit = lt.Model(f"time ~ {terms}", dataset("motors"), "weibull", "event").mle()
    assert len(fit.quantile(0.5)) == 40
    with pytest.raises(lt.DataError, match=r"depends on the other rows.*column first"):
        fit.quantile(0.5, {"temp": 220})
