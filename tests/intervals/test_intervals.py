"""Likelihood-ratio intervals, one-sided bounds, and the exact bound without failures."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from conftest import dataset, quietly, reference, sample, simulate
from scipy import stats
from scipy.optimize import elementwise

import pymc_lifetime as lt
from pymc_lifetime.intervals import likelihood_ratio

LIMITS = ["lower", "upper"]
CUTOFF = stats.chi2.ppf(0.95, 1) / 2


def fit(data, family="weibull", formula="time ~ 1", **options):
    with quietly():
        return lt.Model(formula, data, family, **options).mle()


@pytest.mark.parametrize("name", ["bearing_cage", "shock_absorbers"])
def test_against_the_reference(name):
    expected, data = reference("field")[f"{name}/likelihood_intervals"], dataset(name)
    if "cause" in data:
        data = data.assign(event=data.cause.str.startswith("mode"), count=1)
    mle = fit(data, event="event", weights="count")
    b10 = mle.quantile(0.1, interval="likelihood")
    np.testing.assert_allclose(b10.iloc[0, 2:], [expected["B10"], *expected["B10_95"]], rtol=1e-5)
    survival = mle.survival(expected["at"], interval="likelihood")
    np.testing.assert_allclose(survival.loc[0, LIMITS], expected["survival_95"], rtol=1e-5)
    assert (b10.attrs["interval"], mle.quantile(0.1).attrs["interval"]) == ("likelihood", "corrected")


def test_every_quantity_against_the_contour_of_the_likelihood():
    fans = dataset("fans")
    mle, (time, failed) = fit(fans, event="event"), fans[["time", "event"]].to_numpy().T[..., None]

    def law(distance, angle):
        step = np.linalg.cholesky(mle.cov) @ [np.cos(angle), np.sin(angle)]
        alpha = mle.params["alpha"] * np.exp(distance * step[1] / mle.params["alpha"])
        return stats.weibull_min(alpha, scale=np.exp(mle.params["Intercept"] + distance * step[0]))

    def excess(distance, angle):
        d = law(distance, angle)
        return np.where(failed, d.logpdf(time), d.logsf(time)).sum(axis=0) - mle.loglik + CUTOFF

    angles = np.linspace(0, 2 * np.pi, 600)
    contour = law(elementwise.find_root(excess, (0, 12), args=(angles,)).x, angles)
    grid = np.linspace(0, 9000, 999)[:, None]
    lr = {"interval": "likelihood"}
    for table, value in [
        (mle.hazard(9000, **lr), lambda d: d.pdf(9000) / d.sf(9000)),
        (mle.survival(9000, age=4000, **lr), lambda d: d.sf(9000) / d.sf(4000)),
        (mle.quantile(0.1, age=4000, **lr), lambda d: d.isf(0.9 * d.sf(4000))),
        (mle.mean(**lr), lambda d: d.mean()),
        (mle.rmst(9000, **lr), lambda d: np.trapezoid(d.sf(grid), grid, axis=0)),
    ]:
        values = value(contour)
        np.testing.assert_allclose(table.loc[0, LIMITS], [min(values), max(values)], rtol=3e-3)


def test_an_acceleration_factor_follows_the_profile_of_its_slope():
    mle = fit(dataset("motors"), "ewp", "time ~ temp", event="event")
    factor = mle.acceleration_factor({"temp": 130}, {"temp": 220}, interval="likelihood")
    for end in factor.loc[0, LIMITS]:
        held = fit(dataset("motors"), "ewp", "time ~ temp", event="event", fixed={"temp": -np.log(end) / 90})
        assert mle.loglik - held.loglik == pytest.approx(CUTOFF, abs=2e-3)


@pytest.mark.parametrize("family", ["ewp", "ewg", "modified_weibull"])
def test_an_interval_spans_modes_and_ridges(family):
    """It holds the interval, at the height that is left, of the family with one parameter fixed."""
    roles = {"upper": "upper", "weights": "count"}
    mle = fit(dataset("cracks"), family, **roles)
    whole = mle.quantile([0.001, 0.99], interval="likelihood")
    name, values = ("kappa", [1e-4, 0.1, 1]) if "kappa" in mle.params else ("theta", [-5, -3, 0, 0.9])
    for value in values:
        held = fit(dataset("cracks"), family, **roles, fixed={name: value})
        level = stats.chi2.cdf(2 * (CUTOFF - mle.loglik + held.loglik), 1)
        part = held.quantile([0.001, 0.99], level=level, interval="likelihood")
        assert (whole.lower <= part.lower * 1.0001).all()
        assert (whole.upper >= part.upper / 1.0001).all()


def test_the_corrected_interval_is_students_for_a_lognormal_sample():
    logs = np.array([0.3, 1.1, 1.4, 2.0, 3.2])
    median = fit({"time": np.exp(logs)}, "lognormal").quantile(0.5)
    np.testing.assert_allclose(
        np.log(median.loc[0, LIMITS]), stats.t(4, logs.mean(), stats.sem(logs)).interval(0.95), rtol=1e-6
    )


@pytest.mark.slow
def test_ten_units_stopped_at_the_fifth_failure():
    rng, covered = np.random.default_rng(0), []
    for _ in range(200):
        life = np.sort(rng.weibull(2, 10))
        b10 = fit({"time": np.minimum(life, life[4]), "event": life <= life[4]}, event="event").quantile(0.1)
        covered.append(b10.lower[0] <= np.sqrt(-np.log(0.9)) <= b10.upper[0])
    assert np.mean(covered) >= 0.9


@pytest.mark.slow
def test_a_lower_bound_keeps_its_level_with_five_failures():
    rng, covered = np.random.default_rng(1), []
    for _ in range(200):
        life = np.sort(rng.weibull(2, 10))
        mle = fit({"time": np.minimum(life, life[4]), "event": life <= life[4]}, event="event")
        covered.append(mle.quantile(0.01, side="lower").lower[0] <= np.sqrt(-np.log(0.99)))
    assert np.sum(covered) >= stats.binom(200, 0.95).ppf(0.01)


@pytest.mark.slow
def test_an_extrapolation_in_theta_covers():
    rng, truth, covered = np.random.default_rng(0), lt.family("ewg")(lam=1, alpha=2, theta=0.8), []
    for _ in range(60):
        life = np.sort(truth.rvs(200, rng))
        mle = fit({"time": np.minimum(life, life[19]), "event": life <= life[19]}, "ewg", event="event")
        b90 = mle.quantile(0.9, interval="likelihood")
        covered.append(b90.lower[0] <= truth.ppf(0.9) <= b90.upper[0])
    assert np.mean(covered) >= 0.9


def test_no_limit_excludes_an_equally_likely_value():
    mle = fit({"time": [0, 100], "upper": [100, None], "n": [12, 38]}, upper="upper", weights="n")
    survival = mle.survival(200)
    assert survival.lower[0] < 0.76 ** (2**5) < 0.76 ** (2**0.01) < survival.upper[0]


def test_the_default_is_the_delta_method_only_where_the_likelihood_is_quadratic():
    data = simulate("weibull", np.random.default_rng(0), 3000, [0.5], lam=100, alpha=2)
    many = fit(data, formula="time ~ x0", event="event")
    quick, exact = (many.quantile(0.1, {"x0": 1}, interval=kind) for kind in (None, "likelihood"))
    assert quick.attrs["interval"] == "wald"
    np.testing.assert_allclose(quick[LIMITS], exact[LIMITS], rtol=2e-3)
    rare = fit(data.assign(lot=data.index == data.event.idxmax()), formula="time ~ x0 + lot", event="event")
    assert rare.quantile(0.1, {"x0": 1, "lot": True}).attrs["interval"] == "corrected"
    with pytest.raises(ValueError, match="is one of"):
        many.quantile(0.1, interval="profile")


def test_a_very_large_question_is_solved_in_part(monkeypatch):
    mle = fit(dataset("motors"), formula="time ~ temp", event="event")
    rows, times = {"temp": np.linspace(130, 220, 10)}, np.geomspace(300, 9000, 10)
    exact = mle.cumhazard(times, rows)
    monkeypatch.setattr(likelihood_ratio, "_BUDGET", 0)
    quick = mle.cumhazard(times, rows)
    width = np.log(exact.upper / exact.lower)
    narrower = np.array([np.log(quick.lower / exact.lower), np.log(exact.upper / quick.upper)]) / width.values
    assert (narrower.max() < 0.03, np.median(np.abs(narrower)) < 0.03) == (True, True)


@pytest.mark.parametrize("kind", ["wald", "likelihood", "corrected", "credible"])
@pytest.mark.slow
def test_one_sided_bounds(kind):
    model = lt.Model("time ~ temp", dataset("motors"), "weibull", "event")
    fitted, row = sample(model) if kind == "credible" else model.mle(), {"temp": 170}
    for predict, least, most in [
        (lambda **o: fitted.survival(3000, row, 500, **o), 0, 1),
        (lambda **o: fitted.cumhazard(3000, row, **o), 0, np.inf),
        (lambda **o: fitted.hazard(3000, row, **o), 0, np.inf),
        (lambda **o: fitted.quantile(0.1, row, 500, **o), 500, np.inf),
        (lambda **o: fitted.mean(row, **o), 0, np.inf),
        (lambda **o: fitted.rmst(4000, row, 500, **o), 500, 4000),
        (lambda **o: fitted.remaining_life(500, row, **o), 0, np.inf),
        (lambda **o: fitted.acceleration_factor(row, {"temp": 220}, **o), 0, np.inf),
    ]:
        both = predict(level=0.8, interval=kind).iloc[0]
        for options, expected in [
            ({"level": 0.9, "side": "lower"}, [both.lower, most]),
            ({"level": 0.9, "side": "upper"}, [least, both.upper]),
            ({"level": 0.1, "side": "lower"}, [both.upper, most]),
        ]:
            np.testing.assert_allclose(predict(**options, interval=kind).loc[0, LIMITS], expected)
    both, lower = fitted.summary(0.8), fitted.summary(0.9, side="lower")
    np.testing.assert_allclose(lower.filter(like="lower"), both.filter(like="lower"))
    assert np.isinf(lower.filter(like="upper")).all(axis=None)
    fleet = {"age": [1000] * 50, "temp": 170}
    spares = fitted.forecast(fleet, 2000, 0.9, random_seed=0, side="upper")
    assert (spares.lower, spares.upper) == (0, fitted.forecast(fleet, 2000, 0.8, random_seed=0).upper)
    with pytest.raises(ValueError, match="`side` is"):
        fitted.quantile(0.1, side="left")


def test_weibayes():
    data = {"time": [800, 1200, 1500, 1500, 2000], "event": 0}
    with pytest.warns(lt.LifetimeWarning, match="exact bound"):
        mle = lt.Model("time ~ 1", data, "weibull", "event", fixed={"alpha": 2}).mle()
    b10 = mle.quantile(0.1, level=0.9, side="lower")
    assert b10.iloc[0, 2:].tolist() == pytest.approx([np.inf, 695.8, np.inf], abs=0.05)
    assert b10.attrs["interval"] == "exact"
    assert mle.summary(0.9, side="lower").lower["lam"] == pytest.approx(2143.6, abs=0.05)


def test_weibayes_is_the_success_run_for_any_family_and_a_known_stress():
    data = {"time": [50], "event": 0, "n": 29, "x": 1}
    data = pd.concat([pd.DataFrame(data), pd.DataFrame(data).assign(time=100, x=0, n=30)])
    known = {"sigma": 0.7, "x": -np.log(2)}
    mle = fit(data, "lognormal", "time ~ x", event="event", weights="n", fixed=known)
    survival = mle.survival(100, {"x": 0}, side="lower")
    assert survival.iloc[0, 2:].tolist() == pytest.approx([1, 0.05 ** (1 / 59), 1])


def test_too_few_failures_warn():
    data = {"time": np.random.default_rng(0).weibull(2, 150), "lot": np.arange(150) % 50}
    with pytest.warns(lt.LifetimeWarning, match=r"150 for 51.*sample\(\)"):
        lt.Model("time ~ C(lot)", data, "weibull").mle()
    with pytest.warns(lt.LifetimeWarning, match="4 for 1"):
        lt.Model("time ~ 1", {"time": [1, 2, 3, 4]}, "exponential").mle()
    assert not lt.Model("time ~ 1", {"time": [1, 2, 3, 4, 5]}, "exponential").mle().warnings


@pytest.mark.parametrize("kind", [None, "wald"])
def test_plots_follow_the_interval(kind):
    mle = fit(dataset("fans"), event="event")
    band = mle.plot_survival(times=[4000, 9000], interval=kind).collections[0].get_paths()[0].vertices
    np.testing.assert_allclose(
        np.unique(band[band[:, 0] == 9000, 1]), mle.survival(9000, interval=kind).loc[0, LIMITS]
    )
    plt.close("all")


def test_a_fit_can_be_pickled_after_it_has_predicted():
    mle = fit(dataset("fans"), event="event")
    b10 = mle.quantile(0.1)
    assert pickle.loads(pickle.dumps(mle)).quantile(0.1).equals(b10)


def test_a_forecast_spans_a_ridge_in_a_scanned_parameter():
    """On these data Burr runs to the Weibull, but heavier tails fit nearly as well."""
    devices = dataset("devices")
    burr, weibull = (
        fit(devices, f, event="event").forecast([300] * 1000, 2000, random_seed=0)
        for f in ("burr", "weibull")
    )
    assert burr.lower < weibull.lower < weibull.mean < burr.upper


@pytest.mark.slow
def test_cross_check_reports_a_mode_without_draws():
    roles = {"upper": "upper", "weights": "count"}
    free = lt.Model("time ~ 1", dataset("cracks"), "ewp", **roles)
    kept = sample(lt.Model("time ~ 1", dataset("cracks"), "ewp", **roles, bounds={"theta": (None, 0)}))
    with pytest.warns(lt.LifetimeWarning, match="holds no draws"):
        table = lt.cross_check(kept, free.mle())
    assert table.loc["theta in mode 2", ["reference", "verdict"]].tolist() == [
        free.mle().modes.theta[1],
        "no draws",
    ]
    assert set(lt.cross_check(sample(free)).verdict) == {"agrees"}
