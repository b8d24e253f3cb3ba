"""Stress that changes over time, against surpyval and the formula written out."""

import formulaic
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from conftest import dataset, quietly, reference, sample
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

import pymc_lifetime as lt
from pymc_lifetime.predictions.initial_conditions import as_seen

ROLES = {"event": "event", "entry": "start", "id": "id"}


def step_stress(seed=0, n=120, family="weibull", **shapes):
    """The stress x rises from 0 by 1 at the ages 30 and 50, and the test ends at 65. lam is 100 exp(-x)."""
    worn = lt.family(family)(lam=100, **(shapes or {"alpha": 2})).rvs(n, seed)
    life = np.interp(worn, np.cumsum([0, 30, 20 * np.e, 1e4 * np.e**2]), [0, 30, 50, 1e4 + 50])
    rows = [
        (f"u{k}", start, min(t, stop), t <= stop, x, k % 2)
        for k, t in enumerate(life)
        for x, (start, stop) in enumerate([(0, 30), (30, 50), (50, 65)])
        if t > start
    ]
    return pd.DataFrame(rows, columns=["id", "start", "stop", "event", "x", "make"])


@pytest.mark.parametrize(
    ("name", "formula"),
    [("heart", "age + surgery + transplant"), ("solar_step_stress", "I(1.0 * (kelvin == 353))")],
)
def test_fits_agree_with_surpyval(name, formula):
    case, data = reference("field")[f"{name}/exposure"], dataset(name).sample(frac=1, random_state=0)
    fit = lt.Model(f"stop ~ {formula}", data, "weibull", **ROLES).mle()
    assert fit.loglik == pytest.approx(case["loglik"], abs=1e-5)
    assert fit.params.tolist() == pytest.approx([case["Intercept"], *case["slopes"], case["alpha"]], abs=1e-4)
    assert fit.score(data).sum() == pytest.approx(fit.loglik)
    assert len(fit.residuals()) == len(fit.score(data)) == data.id.nunique()


def split(data, cuts):
    """Rows are cut in two at some share of their length, and shuffled."""
    for place, share in cuts:
        row = data.iloc[[place % len(data)]]
        middle = row.start + share * (row.stop - row.start)
        pieces = [row.assign(stop=middle, event=False), row.assign(start=middle)]
        data = pd.concat([data.drop(index=row.index), *pieces], ignore_index=True)
    return data.sample(frac=1, random_state=0)


@given(
    st.lists(st.tuples(st.integers(0, 999), st.floats(0.01, 0.99)), min_size=1, max_size=8),
    st.sampled_from([None, 3.0]),
)
def test_splitting_a_stretch_changes_nothing(cuts, resolution):
    data = step_stress(n=40)
    tables = data, split(data, cuts)
    models = [lt.Model("stop ~ x + make", each, "weibull", **ROLES, resolution=resolution) for each in tables]
    whole, cut = (model.mle() for model in models)
    assert models[0].priors == models[1].priors
    assert [cut.loglik, *cut.params, *cut.se] == pytest.approx(
        [whole.loglik, *whole.params, *whole.se], abs=1e-5
    )
    first, second = (
        fit.quantile(0.3, each, interval="wald").set_index("id").estimate.sort_index()
        for fit, each in zip((whole, cut), tables, strict=True)
    )
    np.testing.assert_allclose(first, second, rtol=1e-5)


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("ewp", {}),
        ("wpf", {}),
        ("lognormal", {"cure": True}),
        ("gompertz", {"resolution": 7}),
        ("burr", {"formulas": {"c": "~ make"}}),
    ],
)
def test_every_kind_of_family_has_the_likelihood_of_its_exposure(family, options):
    data = step_stress()
    with quietly():
        fit = lt.Model("stop ~ x", data, family, **ROLES, **options).mle()
    p, last, half = fit.params, data.groupby("id", sort=False).last(), options.get("resolution", 0) / 2
    shapes = {k: v for k, v in p[2:].items() if ":" not in k}
    shapes |= {"c": np.exp(p["c:Intercept"] + p["c:make"] * last.make)} if "formulas" in options else {}
    life, lam = fit.model.family(lam=1, **shapes), np.exp(p["Intercept"] + p["x"] * data.x)

    def exposure(shift):
        end = data.id.map(last.stop + shift * last.event)
        stop = np.where(data.stop == data.id.map(last.stop), end, np.minimum(data.stop, end))
        return ((stop - data.start).clip(0) / lam).groupby(data.id, sort=False).sum()

    exact = life.logpdf(exposure(0)) - p["Intercept"] - p["x"] * last.x
    failed = (
        np.log(np.where(last.event, life.sf(exposure(-half)) - life.sf(exposure(half)), 1)) if half else exact
    )
    assert fit.loglik == pytest.approx(np.where(last.event, failed, life.logsf(exposure(0))).sum(), abs=1e-7)
    assert fit.score(data).sum() == pytest.approx(fit.loglik, abs=1e-7)


PROFILE = pd.DataFrame(
    {"id": ["b", "a", "b"], "start": [40, 0, 0], "x": [2.0, 1.0, 0.0], "age": [45, 10, 45]}
)


def sf_of_b(t):
    return stats.weibull_min(2, scale=100).sf(np.minimum(t, 40) + np.e**2 * np.maximum(t - 40, 0))


def test_predictions_and_forecasts_take_a_profile():
    fixed = {"Intercept": np.log(100), "x": -1, "alpha": 2}
    fit, steady = (
        lt.Model("stop ~ x", step_stress(), "weibull", **ROLES, fixed=fixed).mle(),
        stats.weibull_min(2, scale=100 / np.e),
    )
    table = fit.survival([20, 50], PROFILE)
    assert table.id.tolist() == list("bbaa")
    np.testing.assert_allclose(table.estimate, [*sf_of_b(np.array([20, 50])), *steady.sf([20, 50])])
    np.testing.assert_allclose(fit.quantile(1 - sf_of_b(np.array([20, 50])), PROFILE).estimate[:2], [20, 50])
    assert fit.hazard(50, PROFILE).estimate[0] == pytest.approx(
        np.log(sf_of_b(50 - 1e-4) / sf_of_b(50 + 1e-4)) / 2e-4
    )
    assert fit.mean(PROFILE).estimate[0] == pytest.approx(
        integrate.quad(sf_of_b, 0, 300, points=[40])[0], rel=1e-5
    )
    assert fit.forecast(PROFILE, 5).by_row == pytest.approx(
        [1 - sf_of_b(50) / sf_of_b(45), 1 - steady.sf(15) / steady.sf(10)]
    )
    assert fit.survival(50, PROFILE, average=True).estimate[0] == pytest.approx(
        (sf_of_b(50) + steady.sf(50)) / 2
    )
    assert fit.survival(50, {"x": 1}).estimate[0] == pytest.approx(steady.sf(50))


def test_the_bound_without_a_failure_counts_the_wear_of_each_unit():
    data = step_stress().assign(event=False, n=1000)
    with quietly():
        fit = lt.Model("stop ~ x", data, "weibull", **ROLES, weights="n", fixed={"alpha": 2, "x": -1}).mle()
    wear = ((data.stop - data.start) * np.exp(data.x)).groupby(data.id).sum()
    bound = np.sqrt(np.log(0.9) / np.log(0.05) * 1000 * (wear**2).sum())
    assert fit.quantile(0.1, {"x": 0}, side="lower").lower[0] == pytest.approx(bound)


def posterior_means(data):
    """By quadrature, under the priors of the test below."""
    grid = np.meshgrid(np.linspace(4.2, 6, 60), np.linspace(-2.2, -0.5, 60), np.linspace(1, 3.2, 40))
    intercept, slope, alpha = (axis.ravel()[:, None] for axis in grid)
    lengths = data.assign(length=data.stop - data.start).pivot(index="id", columns="x", values="length")
    last, rate = data.groupby("id").last(), np.exp(-intercept - slope * np.arange(3))
    log_p = (
        stats.norm.logpdf(intercept, 5, 2) + stats.norm.logpdf(slope, 0, 2) + stats.lognorm.logpdf(alpha, 1)
    )[:, 0]
    for length, x, event in zip(lengths.fillna(0).to_numpy(), last.x, last.event, strict=True):
        worn, shape = rate @ length, alpha[:, 0]
        log_p += event * (np.log(shape * rate[:, x]) + (shape - 1) * np.log(worn)) - worn**shape
    return special.softmax(log_p) @ np.hstack([intercept, slope, alpha])


@pytest.mark.slow
def test_a_posterior_through_its_checks_and_a_file(tmp_path):
    priors = {"Intercept": pm.Normal.dist(5, 2), "x": pm.Normal.dist(0, 2), "alpha": pm.LogNormal.dist(0, 1)}
    model = lt.Model("stop ~ x", data := step_stress(n=300), "weibull", **ROLES, priors=priors)
    mle, fit = model.mle(), sample(model)
    assert (np.abs(fit.params - posterior_means(data)) < 0.1 * mle.se).all()
    ours, theirs = (each.survival(50, PROFILE).iloc[0] for each in (fit, mle))
    assert ours[["lower", "upper"]].tolist() == pytest.approx(theirs[["lower", "upper"]].tolist(), abs=0.01)
    assert ours.lower < sf_of_b(50) < ours.upper
    assert fit.loo().elpd == pytest.approx(mle.loglik - 3, abs=0.7)
    assert fit.idata.log_likelihood["stop"].shape[-1] == len(fit.loo().pointwise) == 300
    assert fit.predictive_check(replicates=100, random_seed=0).passed
    assert stats.kstest(fit.residuals(0).values, "norm").pvalue > 0.01
    fitted, steps = fit.plot_survival().lines
    assert steps.get_ydata() == pytest.approx(np.interp(steps.get_xdata(), *fitted.get_data()), abs=0.06)
    assert fit.plot_hazard(PROFILE).get_legend().get_texts()[0].get_text() == "id = b"
    plt.close("all")
    fit.save(tmp_path / "fit.nc")
    loaded = lt.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.quantile(0.1), fit.quantile(0.1))
    assert loaded.model.mle().loglik == pytest.approx(mle.loglik, abs=1e-9)
    graph, at = model.to_pymc(), {"anchored": fit.idata.posterior["anchored"].to_numpy()[0, 0]}
    assert not graph.potentials
    found = graph.compile_logp(graph.observed_RVs, mode="FAST_COMPILE")(at)
    assert found == pytest.approx(float(fit.idata.log_likelihood["stop"][0, 0].sum()))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": [0, 4, 0]}, "overlap"),
        ({"start": [0, 6, 0]}, "gap"),
        ({"event": [1, 1, 1]}, "failure comes before the last row"),
        ({"start": [1, 5, 0]}, "does not start at age 0"),
        ({"make": [0, 1, 1]}, "'make' changes"),
        ({"n": [2, 3, 1]}, "count' changes"),
        ({"stop": [5, 4, 7]}, "stops before it starts"),
    ],
)
def test_a_broken_history_is_refused_by_its_unit(change, message):
    data = {
        "id": ["A7", "A7", "B"],
        "start": [0, 5, 0],
        "stop": [5, 9, 7],
        "event": [0, 1, 1],
        "x": [0, 1, 0],
    }
    data |= {"make": [0, 0, 1], "n": 1} | change
    with pytest.raises(lt.DataError, match=f"unit 'A7': .*{message}"):
        lt.Model("stop ~ x", data, "weibull", **ROLES, weights="n", formulas={"alpha": "~ make"})


def inspected(plans, limit=np.nan):
    """The units of `step_stress`, seen every 13, with their stretches up to the age `plans(lower, upper)`."""
    last, rows = step_stress(n=300).groupby("id").last(), []
    for unit, (time, failed) in last[["stop", "event"]].iterrows():
        lower, upper = (max(time // 13 * 13, 1e-3), time // 13 * 13 + 13) if failed else (65, np.nan)
        own = [
            [unit, a, b, np.nan, x]
            for x, (a, b) in enumerate([(0, 30), (30, 50), (50, 65)])
            if a < plans(lower, upper)
        ]
        own[-1][2:4] = lower, upper
        rows += own * int(failed or np.isnan(limit))
    return pd.DataFrame(rows, columns=["id", "start", "stop", "upper", "x"]).assign(limit=limit)


@pytest.mark.parametrize("limit", [np.nan, 65])
def test_a_step_within_a_window_or_before_a_limit(limit):
    roles = {
        "upper": "upper",
        "entry": "start",
        "id": "id",
        "truncation": None if np.isnan(limit) else "limit",
    }
    with pytest.warns(lt.LifetimeWarning, match="is taken to go on up to"):
        lt.Model("stop ~ x", inspected(lambda lower, _: lower, limit), "weibull", **roles)
    data = inspected(lambda *ends: np.nanmax([*ends, limit]), limit)
    fit, last = lt.Model("stop ~ x", data, "weibull", **roles).mle(), data.groupby("id").tail(1)
    rates = np.exp(-fit.params["Intercept"] - fit.params["x"] * np.arange(3))

    def failed_by(time):
        worn = np.clip(np.asarray(time)[..., None] - [0, 30, 50], 0, [30, 20, np.inf]) @ rates
        return np.nan_to_num(stats.weibull_min.cdf(worn, fit.params["alpha"]), nan=1.0)

    expected = np.log((failed_by(last.upper) - failed_by(last.stop)) / failed_by(limit)).sum()
    assert fit.loglik == pytest.approx(expected, rel=1e-10)
    assert fit.score(data).sum() == pytest.approx(expected, rel=1e-10)
    assert abs(fit.params["x"] + 1) < 3 * fit.se["x"]


@pytest.fixture(scope="module")
def stepped():
    return lt.Model("stop ~ x", step_stress(), "weibull", **ROLES).mle()


def test_a_contrast_keeps_the_fitted_histories(stepped):
    found = stepped.contrast("survival", 60, {}, {"x": 0}, interval="wald").estimate[0]
    each = [stepped.survival(60, rows, average=True, interval="wald") for rows in (step_stress(), {"x": 0})]
    assert found == pytest.approx(each[0].estimate[0] - each[1].estimate[0])
    assert found < -0.1


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"age": [3, 6]}, "'age' changes"),
        ({"count": [100, 5]}, "'count' changes"),
        ({"start": pd.to_timedelta([0, 5], "h")}, "holds Timedelta"),
    ],
)
def test_a_profile_with_two_readings_is_refused(stepped, columns, message):
    plan = {"id": 1, "start": [0, 6], "x": [0, 2], "age": 3, "count": 1}
    with pytest.raises(lt.DataError, match=message):
        stepped.forecast(plan | columns, 2, weights="count")


def test_the_earlier_rows_of_failed_units_are_no_fleet(stepped):
    with pytest.warns(lt.LifetimeWarning, match="failed in the fitted data"):
        stepped.forecast(step_stress().query("not event"), 10)


def test_moved_times_still_share_their_inspections():
    data = inspected(lambda *ends: np.nanmax(ends))
    data["x"] += pd.factorize(data.id)[0] % 7 / 10
    fit = lt.Model("stop ~ x", data, "weibull", upper="upper", entry="start", id="id").mle()
    assert len(np.unique(as_seen(fit._fitted).observations.upper)) == len(data.upper.unique())


@pytest.mark.parametrize(("levels", "slopes"), [(8, 0), (9, 0), (2, 12), (2, 13)])
def test_many_levels_or_slopes_beside_a_history_reach_the_maximum(levels, slopes):
    heart = dataset("heart")
    unit = pd.factorize(heart.id)[0]
    noise = np.random.default_rng(0).normal(size=(unit.max() + 1, slopes))[unit]
    extra = pd.DataFrame(noise, heart.index).add_prefix("n")
    data = heart.assign(site=[f"s{k}" for k in unit % levels]).join(extra)
    formula = " + ".join(["stop ~ age + surgery + transplant + site", *extra])
    with quietly():
        fit = lt.Model(formula, data, "weibull", **ROLES).mle()
    terms = formulaic.model_matrix(formula, data).rhs[fit.params.index[:-1]].to_numpy()

    def loglik(values):
        rate, alpha = np.exp(-terms @ values[:-1]), values[-1]
        exposure = np.bincount(unit, rate * (data.stop - data.start))
        hazard = alpha * rate * exposure[unit] ** (alpha - 1)
        return np.log(hazard[data.event == 1]).sum() - (exposure**alpha).sum()

    assert fit.status == "converged"
    assert fit.loglik == pytest.approx(loglik(fit.params.to_numpy()))
    assert -optimize.minimize(lambda v: -loglik(v), fit.params).fun == pytest.approx(fit.loglik, abs=1e-6)
