"""Predictions, forecasts, checks, comparison and plots."""

import multiprocessing
import tracemalloc
from concurrent.futures import ProcessPoolExecutor

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from conftest import dataset, quietly, sample, simulate
from lifelines import KaplanMeierFitter
from scipy import integrate, special, stats

import pymc_lifetime as lt
from pymc_lifetime.checks.residuals import Residuals

KNOWN = lt.Model("time ~ 1", {"time": [30, 90]}, "weibull", fixed={"lam": 100, "alpha": 2})
ODD = ["<b>x</b>", "$5_a$", "a/b", "Größe"]


@pytest.fixture(scope="module", params=["mle", "sample"])
def lots(request):
    data = simulate("weibull", np.random.default_rng(0), 200, [0.5], lam=100, alpha=2).assign(lot=ODD * 50)
    model = lt.Model(
        "`$t_a$ / h` ~ x0 + C(lot)", data.rename(columns={"time": "$t_a$ / h"}), "weibull", "event"
    )
    return (model.mle() if request.param == "mle" else sample(model)), data


def test_predictions_at_known_parameters():
    fit, d = KNOWN.mle(), stats.weibull_min(2, scale=100)
    np.testing.assert_allclose(fit.quantile([0.1, 0.5]).estimate, [32.459, 83.255], atol=6e-4)
    np.testing.assert_allclose(fit.remaining_life([50, 0]).estimate, [54.564, d.mean()], atol=6e-4)
    np.testing.assert_allclose(fit.mean(age=[0, 50]).estimate, [d.mean(), 104.564], atol=6e-4)
    np.testing.assert_allclose(fit.survival([20, 80], age=50).estimate, [1, d.sf(80) / d.sf(50)])
    np.testing.assert_allclose(fit.cumhazard(3000, age=2999).estimate, 0.5999)
    np.testing.assert_allclose(fit.hazard([0, 50]).estimate, [0, 0.01])
    np.testing.assert_allclose(fit.quantile(0.5, age=50).estimate, d.isf(d.sf(50) / 2))
    np.testing.assert_allclose(fit.rmst(80, age=50).estimate, 50 + integrate.quad(d.sf, 50, 80)[0] / d.sf(50))


def test_tables_are_tidy_and_intervals_in_range(lots):
    fit, data = lots
    survival = fit.survival([0, 1e-3, 100, 1e4], data[:3])
    assert survival.columns.tolist() == ["row", "time", "estimate", "lower", "upper"]
    assert survival.row.tolist() == [0] * 4 + [1] * 4 + [2] * 4
    assert fit.quantile(0.1).columns.tolist() == ["row", "p", "estimate", "lower", "upper"]
    rows = data[:3].assign(age=[0, 50, 300])
    tables = [
        survival,
        fit.hazard(50, rows),
        fit.quantile(0.01, rows, "age"),
        fit.mean(rows, "age"),
        fit.rmst(400, rows, "age"),
        fit.remaining_life("age", rows),
    ]
    for table, (least, most) in zip(
        tables,
        [(0, 1), (0, np.inf), (rows.age, np.inf), (rows.age, np.inf), (rows.age, 400), (0, np.inf)],
        strict=True,
    ):
        assert (
            (least <= table.lower)
            & (table.lower <= table.estimate)
            & (table.estimate <= table.upper)
            & (table.upper <= most)
        ).all()
    narrow = fit.survival(100, data[:3], level=0.5)
    assert (narrow.lower.to_numpy() > survival.lower[2::4]).all()


def test_a_row_predicts_the_same_in_any_company(lots):
    fit, data = lots
    whole = fit.quantile(0.1).iloc[:, 2:].to_numpy()
    reordered = data.assign(lot=pd.Categorical(data.lot, ["unused", *ODD[::-1]]))
    for rows, positions in [
        (data[data.lot == "a/b"], slice(2, None, 4)),
        (reordered, slice(None)),
        (data.iloc[5], [5]),
    ]:
        np.testing.assert_allclose(fit.quantile(0.1, rows).iloc[:, 2:], whole[positions], rtol=1e-9)
    with pytest.raises(lt.DataError, match=r"'lot' has a level that was not.*'D'"):
        fit.quantile(0.1, {"x0": 0, "lot": "D"})
    with pytest.raises(lt.DataError, match="no column 'x0'"):
        fit.quantile(0.1, {"lot": "a/b"})
    with pytest.raises(ValueError, match="fraction failed"):
        fit.quantile(10)


def test_posterior_draws_as_xarray():
    fit = sample(lt.Model("time ~ 1", dataset("fans"), "weibull", "event"))
    draws, p = fit.survival([1000, 5000], draws=True), fit.idata.posterior
    assert draws.dims == ("chain", "draw", "row", "time")
    np.testing.assert_allclose(draws.sel(row=0, time=5000), np.exp(-((5000 / p["lam"]) ** p["alpha"])))
    np.testing.assert_allclose(
        fit.mean(draws=True).sel(row=0), p["lam"] * special.gamma(1 + 1 / p["alpha"]), rtol=1e-9
    )


def test_a_mean_that_does_not_exist_is_said_not_to():
    heavy = lt.Model("time ~ 1", {"time": [1, 2]}, "burr", fixed={"lam": 1, "c": 2, "k": 0.25}).mle()
    with pytest.warns(lt.LifetimeWarning, match="mean life is infinite"):
        assert heavy.mean().estimate[0] == np.inf
    assert (heavy.quantile(0.5).estimate[0], heavy.rmst(5).estimate[0]) == pytest.approx(
        (15**0.5, integrate.quad(stats.burr12(2, 0.25).sf, 0, 5)[0])
    )
    fit = sample(lt.Model("time ~ 1", {"time": stats.burr12(2, 0.5).rvs(200, random_state=0)}, "burr"))
    with pytest.warns(lt.LifetimeWarning, match="% of the draws"):
        share = fit.mean().share_infinite[0]
    assert (
        0 < share == pytest.approx(float((fit.idata.posterior["c"] * fit.idata.posterior["k"] <= 1).mean()))
    )


@pytest.mark.slow
def test_memory_follows_the_output(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")  # each thread holds a chunk
    fit = sample(lt.Model("time ~ temp", dataset("motors"), "weibull", "event"))
    tracemalloc.start()
    table = fit.survival(np.linspace(1, 8000, 100), {"temp": np.linspace(150, 220, 100)})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(table) == 10_000
    assert peak < 30e6  # rows x times x draws would be 320 MB


def test_hidden_components_of_a_fit():
    fit = lt.Model("time ~ 1", {"time": [1, 2]}, "ewg", fixed={"lam": 1, "alpha": 1, "theta": 0.5}).mle()
    x = 0.5 / np.e
    assert fit.expected_components(1, failed=True).estimate[0] == pytest.approx((1 + x) / (1 - x))
    np.testing.assert_allclose(fit.component_pmf([1, 2, 3]).estimate, [0.5, 0.25, 0.125])


def test_a_forecast_at_known_parameters_is_binomial():
    forecast = KNOWN.mle().forecast({"age": [0, 50], "n": [0, 400]}, 30, weights="n", random_seed=0)
    count = stats.binom(400, 1 - np.exp(0.25 - 0.64))
    assert (forecast.units, forecast.mean, forecast.by_row[0]) == pytest.approx((400, count.mean(), 0))
    assert (forecast.lower, forecast.upper) == pytest.approx(count.interval(0.95), abs=1)
    assert KNOWN.mle().forecast([50] * 400, 30).mean == pytest.approx(count.mean())


def test_a_forecast_carries_the_uncertainty_of_the_fit():
    """For the exponential with a flat prior on log lam, the rate is gamma distributed."""
    fans = dataset("fans")
    model, rng = lt.Model("time ~ 1", fans, "exponential", "event"), np.random.default_rng(0)
    exact = rng.binomial(10_000, -np.expm1(-1000 * rng.gamma(12, 1 / fans.time.sum(), 100_000)))
    for fit in (model.mle(), sample(model)):
        forecast = fit.forecast(np.full(10_000, 500), 1000, 0.9, random_seed=0)
        assert (forecast.lower, forecast.upper) == pytest.approx(np.quantile(exact, [0.05, 0.95]), rel=0.05)
        with pytest.raises(lt.DataError, match="failed already"):
            fit.forecast(fans, 1000)


def stopped_test(seed, n=300, stop=50):
    life = 100 * np.random.default_rng(seed).weibull(2, n)
    return {"time": np.minimum(life, stop), "event": life <= stop}


def test_the_check_under_heavy_censoring():
    fit = sample(lt.Model("time ~ 1", stopped_test(0), "weibull", "event"))
    check = fit.predictive_check(times=[49], random_seed=0)
    assert check.passed
    assert check.table.lower[0] < 0.79 < check.table.upper[0]
    assert check.table.estimate[0] == pytest.approx(check.table.observed[0], abs=0.015)
    assert float((fit.idata.posterior_predictive["time"] > 49).mean()) == pytest.approx(
        check.table.estimate[0], abs=0.01
    )
    assert (
        not sample(lt.Model("time ~ 1", stopped_test(0, 1000), "exponential", "event"))
        .predictive_check(random_seed=0)
        .passed
    )


def test_the_check_and_residuals_respect_entry():
    rng = np.random.default_rng(0)
    life, entry = 100 * rng.weibull(2, 1500), rng.exponential(60, 1500)
    data = pd.DataFrame({"time": life, "entry": entry}).query("time > entry")
    fit = lt.Model("time ~ 1", data, "weibull", entry="entry").mle()
    check, oracle = (
        fit.predictive_check(times=[50, 100], random_seed=0),
        KaplanMeierFitter().fit(data.time, entry=data.entry),
    )
    np.testing.assert_allclose(check.table.observed, oracle.predict([50, 100]))
    np.testing.assert_allclose(check.table.estimate, np.exp([-0.25, -1]), atol=0.04)
    assert check.passed
    assert stats.kstest(fit.residuals().values, "norm").pvalue > 0.01


def overlapping_windows(seed):
    """Each unit is inspected three times, half a unit of time apart, from a first time of its own."""
    rng = np.random.default_rng(seed)
    life, first = rng.weibull(2, 60), rng.uniform(0, 0.4, 60)
    passed = np.minimum(np.floor((life - first) / 0.5), 2)
    low = first + 0.5 * passed
    return pd.DataFrame({"time": low.clip(0), "upper": np.where(passed == 2, np.inf, low + 0.5)})


def test_turnbull():
    cracks = dataset("cracks")
    fit = lt.Model("time ~ 1", cracks, "weibull", upper="upper", weights="count").mle()
    np.testing.assert_allclose(fit.observed_survival().survival, 1 - cracks["count"].cumsum()[:8] / 167)
    assert fit.predictive_check(random_seed=0).estimator == "Turnbull"
    data = overlapping_windows(0)
    overlapping = lt.Model("time ~ 1", data, "weibull", upper="upper").mle()
    curve = overlapping.observed_survival()
    # At the nonparametric maximum, no point could raise the likelihood by taking more mass.
    inside = (data.time.to_numpy()[:, None] < (points := np.append(curve.time, np.inf))) & (
        points <= data.upper.to_numpy()[:, None]
    )
    gains = (inside / (inside @ -np.diff([1, *curve.survival, 0]))[:, None]).mean(axis=0)
    assert gains.max() == pytest.approx(1, abs=1e-3)


@pytest.mark.slow
def test_the_check_keeps_its_level_on_overlapping_windows():
    fits = [lt.Model("time ~ 1", overlapping_windows(k), "weibull", upper="upper").mle() for k in range(8)]
    rejected = sum(not fit.predictive_check(replicates=60, random_seed=0).passed for fit in fits)
    assert rejected <= stats.binom(8, 0.05).ppf(0.99)


def test_residuals():
    data = simulate("weibull", np.random.default_rng(0), 1500, [1.0], censored=0.5, lam=100, alpha=0.7)
    right, wrong = (
        lt.Model("time ~ x0", data, family, "event").mle().residuals(0) for family in ("weibull", "lognormal")
    )
    assert right.shapiro_wilk.p_value > 0.01 > wrong.shapiro_wilk.p_value
    assert right.anderson_darling.p_value > 0.01 > wrong.anderson_darling.p_value
    assert right.anderson_darling.statistic == pytest.approx(
        stats.goodness_of_fit(stats.norm, right.values, n_mc_samples=2).statistic
    )
    assert KNOWN.mle().residuals().values == pytest.approx(
        stats.norm.ppf(stats.weibull_min(2, scale=100).cdf([30, 90]))
    )


def test_loo_against_exact_refits():
    data = simulate("weibull", np.random.default_rng(0), 20, lam=100, alpha=2)
    exact = []
    for k, row in data.iterrows():
        draws = sample(lt.Model("time ~ 1", data.drop(index=k), "weibull", "event")).idata.posterior
        d = stats.weibull_min(draws["alpha"], scale=draws["lam"])
        exact.append(np.log(np.mean(d.pdf(row.time) if row.event else d.sf(row.time))))
    loo = sample(lt.Model("time ~ 1", data, "weibull", "event")).loo()
    np.testing.assert_allclose(loo.pointwise.elpd, exact, atol=0.1)
    assert loo.elpd == pytest.approx(sum(exact), abs=0.2)


def test_in_loo_a_count_is_that_many_units():
    cracks = dataset("cracks")
    counted = sample(lt.Model("time ~ 1", cracks, "weibull", upper="upper", weights="count"))
    listed = sample(
        lt.Model("time ~ 1", cracks.loc[cracks.index.repeat(cracks["count"])], "weibull", upper="upper")
    )
    assert (counted.loo().elpd, counted.loo().se) == pytest.approx(
        (listed.loo().elpd, listed.loo().se), abs=0.1
    )
    theirs = az.loo(counted.idata)
    assert counted.loo().elpd == pytest.approx(
        theirs.elpd if hasattr(theirs, "elpd") else theirs.elpd_loo, abs=0.01
    )
    assert lt.compare({"a": counted, "b": listed}).difference.max() < 0.1


def test_compare():
    devices = dataset("devices")
    models = {
        family: lt.Model("time ~ 1", devices, family, "event") for family in ("lognormal", "wpf", "weibull")
    }
    table = lt.compare({name: model.mle() for name, model in models.items()})
    assert table.index.tolist() == ["weibull", "wpf", "lognormal"]
    np.testing.assert_allclose(table.aic[:2], [289.2421313, 290.2437021])
    posteriors = [sample(model) for model in models.values()]
    assert lt.compare(posteriors).index[-1] == "lognormal"
    with pytest.raises(TypeError, match="alone"):
        lt.compare([posteriors[0], models["wpf"].mle()])
    for other in (devices[1:], devices.assign(event=1), devices.assign(time=devices.time * 2)):
        with pytest.raises(ValueError, match="different data"):
            lt.compare({"a": models["wpf"].mle(), "b": lt.Model("time ~ 1", other, "weibull", "event").mle()})


def test_a_family_that_fails_stays_in_the_table():
    table = lt.fit_families(
        "time ~ 1",
        dataset("components"),
        ["weibull", "wpf", "ewp", "weibul"],
        bounds={"theta": (0, None)},
        progressbar=False,
    )
    assert table.status.to_dict() == {
        "ewp": "converged",
        "weibull": "converged",
        "wpf": "unbounded",
        "weibul": "failed",
    }
    assert table["rank"].isna().tolist() == [False, False, True, True]
    assert ("unbounded" in table.reason["wpf"], "Did you mean" in table.reason["weibul"]) == (True, True)
    assert table.fits["ewp"].params["theta"] == pytest.approx(6.124658869)
    with pytest.raises(lt.DataError):
        lt.fit_families("tme ~ 1", dataset("components"), ["weibull"])


@pytest.mark.parametrize("where", ["processes", "dask"])
@pytest.mark.slow
def test_families_on_other_processes(where):
    def run(executor):
        return lt.fit_families(
            "time ~ C(temp)",
            dataset("motors")[10:],
            ["weibull", "lognormal"],
            event="event",
            method="sample",
            random_seed=1,
            executor=executor,
            progressbar=False,
        )

    if where == "dask":
        from dask.distributed import Client

        with Client(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as client:
            table = run(client.get_executor())
    else:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            table = run(pool)
    here = run(None)
    np.testing.assert_allclose(table.elpd_loo, here.elpd_loo)
    pd.testing.assert_frame_equal(
        table.fits["weibull"].quantile(0.1, {"temp": 190}), here.fits["weibull"].quantile(0.1, {"temp": 190})
    )


@pytest.mark.slow
def test_plots_take_and_return_axes_and_keep_names_as_text(lots):
    fit, _ = lots
    before = dict(plt.rcParams)
    plots = [
        fit.plot_survival,
        fit.plot_hazard,
        fit.plot_probability,
        fit.plot_density,
        fit.plot_ttt,
        fit.plot_residuals,
    ]
    plots += [lambda ax: fit.plot_quantiles("x0", ax=ax), fit.predictive_check(replicates=50).plot]
    for plot in plots:
        figure, ax = plt.subplots()
        assert plot(ax=ax) is ax
        assert ax.lines
        figure.canvas.draw()
        plt.close(figure)
    ax = fit.plot_survival(by="lot")
    assert {(t.get_text(), t.get_parse_math()) for t in ax.get_legend().get_texts()} == {
        (f"lot = {name}", False) for name in ODD
    }
    np.testing.assert_allclose(ax.lines[0].get_ydata()[[0]], 1)
    plt.close("all")
    assert dict(plt.rcParams) == before
    for shown in (fit, fit.model):
        assert "<b>" not in shown._repr_html_()
        assert "&lt;b&gt;x&lt;/b&gt;" in shown._repr_html_()
        assert "Größe" in repr(shown)


def test_the_profile_plot_marks_the_modes():
    with quietly():
        mle = lt.Model("time ~ 1", dataset("cracks"), "ewp", upper="upper", weights="count").mle()
    curve, marks = mle.plot_profile().lines[:2]
    np.testing.assert_allclose(marks.get_xydata(), mle.modes[["theta", "loglik"]])
    assert curve.get_ydata().max() == pytest.approx(mle.loglik)
    plt.close("all")


def test_a_forecast_is_refused_where_a_ridge_leaves_it_open():
    with quietly():
        mle = lt.Model("time ~ C(temp)", dataset("motors"), "weibull", "event").mle()
    assert mle.forecast({"temp": 170, "age": 1000}, 3000).mean > 0.1
    with pytest.raises(lt.NoEstimateError, match="rows 1 of the fleet"):
        mle.forecast({"temp": [170, 150], "age": 1000}, 3000)


def test_forms_of_a_fleet():
    fit, row = KNOWN.mle(), pd.Series({"time": 50, "site": 7})
    for fleet in (row, row.to_frame().T, [row.to_dict()], 50, pd.Series([50])):
        assert fit.forecast(fleet, 30).mean == pytest.approx(1 - np.exp(0.25 - 0.64))
    with pytest.raises(lt.DataError, match="pass weights='Count'"):
        fit.forecast({"age": 50, "Count": 9}, 30)


@pytest.mark.parametrize(
    ("units", "tests"), [(2, []), (50, ["Shapiro-Wilk", "Anderson-Darling"]), (5001, ["Anderson-Darling"])]
)
def test_printed_residuals_show_the_tests_that_suit_their_number(units, tests):
    values = np.random.default_rng(0).normal(size=units)
    text = str(Residuals(values, np.arange(units), np.ones(units, dtype=bool)))
    assert [line.split()[0] for line in text.splitlines() if "test of normality" in line] == tests
    if "Shapiro-Wilk" in tests:
        assert f"p = {stats.shapiro(values).pvalue:.3g}." in text
