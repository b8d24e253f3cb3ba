"""What a plot must show, read back from its axes."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from conftest import dataset, quietly, sample
from lifelines import KaplanMeierFitter
from matplotlib.collections import PathCollection

import pymc_lifetime as lt


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def fit(data, formula="time ~ 1", family="weibull", **options):
    with quietly():
        return lt.Model(
            formula, dataset(data) if isinstance(data, str) else data, family, "event", **options
        ).mle()


def labels(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_each_groups_curve_lies_beside_the_fit_averaged_over_it():
    lung, mle = dataset("lung"), fit("lung", "time ~ age + sex + ecog")
    ax = mle.plot_survival(by="sex", at_risk=True)
    for (sex, rows), fitted, observed in zip(lung.groupby("sex"), ax.lines[::2], ax.lines[1::2], strict=True):
        time, survival = fitted.get_xydata()[60]
        assert survival == pytest.approx(mle.survival(time, rows, interval="wald").estimate.mean())
        expected = KaplanMeierFitter().fit(rows.time, rows.event).predict(observed.get_xdata())
        np.testing.assert_allclose(observed.get_ydata(), expected)
        written = [text.get_text() for text in ax.texts]
        after = written[written.index(f"sex = {sex}") + 1 :]
        assert after[:2] == [str(np.sum(rows.time >= tick)) for tick in ax.get_xticks()[:2]]
    assert len(labels(mle.plot_hazard(by=["sex", "ecog"]))) == 7
    assert "sex = male, ecog = 1" in mle.plot_quantiles("age").get_legend().get_title().get_text()


def test_every_test_condition_appears():
    data = pd.DataFrame(
        [(t, v) for t in (85, 105, 125) for v in (10, 20) for _ in range(8)], columns=["temp", "volts"]
    )
    data = data.assign(time=np.random.default_rng(0).weibull(2, 48) * 1e6 / data.temp / data.volts, event=1)
    mle = fit(data, "time ~ arrhenius(temp) + inverse_power(volts)")
    for ax in (mle.plot_survival(), mle.plot_probability()):
        assert (len(labels(ax)), labels(ax)[1]) == (6, "temp = 85, volts = 20")
    assert sum(len(line.get_xdata()) for line in ax.lines if line.get_linestyle() == "None") == 48
    assert labels(mle.plot_quantiles("temp"))[:2] == ["volts = 10", "volts = 20"]
    assert "At volts = 5" in mle.plot_quantiles("temp", at={"volts": 5}).get_legend().get_title().get_text()


def test_probability_paper():
    mle = fit("motors", "time ~ arrhenius(temp)")
    ax = mle.plot_probability({"temp": [130, 190]})
    assert ax.get_xlim()[1] > mle.quantile(0.5, {"temp": 130}).estimate[0]
    ax = fit("fans").plot_probability(level=0.9)
    ax.figure.canvas.draw()
    assert 0.632 < ax.get_ylim()[1] < 0.9
    assert {"63.2%", "1,000"} < {tick.get_text() for tick in (*ax.get_yticklabels(), *ax.get_xticklabels())}
    assert "90%" in ax.get_legend().get_title().get_text()
    assert len(np.unique(ax.lines[1].get_ydata())) == 12  # every failure, the tied ones too
    ax = fit("fans", family="lognormal").plot_probability()
    x, y = ax.transData.transform(ax.lines[0].get_xydata()).T
    assert np.corrcoef(x, y)[0, 1] == pytest.approx(1, abs=1e-9)


def test_a_warranty_curve_fills_its_axes():
    mle = fit({"time": [1, 2, 3, 4], "event": [1, 1, 1, 0], "n": [9, 14, 20, 9000]}, weights="n")
    assert mle.plot_survival().get_ylim()[0] > 0.98
    assert mle.plot_survival(failed=True).get_ylim()[1] < 0.02
    assert mle.plot_probability().get_ylim()[1] < 0.02


@pytest.mark.parametrize("plot", ["survival", "hazard", "probability", "density", "ttt"])
def test_two_fits_on_one_axes(plot):
    ax = getattr(fit("fans"), f"plot_{plot}")(label="2025", color="red")
    getattr(fit(dataset("fans")[5:]), f"plot_{plot}")(ax=ax, label="2026", color="blue")
    assert labels(ax)[-2:] == ["2025", "2026"]
    assert [line.get_color() for line in ax.get_legend().get_lines()[-2:]] == ["red", "blue"]


@pytest.mark.parametrize("own_axes", [False, True])
def test_the_legend_of_many_levels_stays_on_the_canvas(own_axes):
    data = {"site": [f"Plant {k % 25}" for k in range(250)], "time": np.arange(1, 251), "event": 1}
    ax = fit(data, "time ~ site").plot_survival(ax=plt.subplots()[1] if own_axes else None)
    ax.figure.canvas.draw()
    box = ax.get_legend().get_window_extent()
    assert len(labels(ax)) == 25
    assert ax.bbox.x1 <= box.x0 < box.x1 <= ax.figure.bbox.x1
    assert 0 <= box.y0 < box.y1 <= ax.figure.bbox.y1


@pytest.mark.slow
def test_a_large_table_is_thinned():
    rng = np.random.default_rng(0)
    x = rng.normal(size=100_000)
    mle = fit(
        {"x": x, "time": np.exp(x) * rng.weibull(2, len(x)), "event": rng.uniform(size=len(x)) < 0.7},
        "time ~ x",
    )
    plots = (
        mle.plot_survival,
        mle.plot_probability,
        mle.plot_ttt,
        mle.plot_residuals,
        lambda: mle.plot_quantiles("x"),
    )
    for ax in (plot() for plot in plots):
        points = [len(line.get_xdata()) for line in ax.lines] + [len(c.get_offsets()) for c in ax.collections]
        assert 100 < sum(points) < 5000


def test_a_resolution_changes_no_observed_curve():
    plain, rounded = fit("devices"), fit("devices", resolution=1)
    for plot in ("plot_survival", "plot_probability"):
        first, second = (getattr(each, plot)().lines[1] for each in (plain, rounded))
        np.testing.assert_allclose(first.get_xydata(), second.get_xydata())
        assert first.get_drawstyle() == second.get_drawstyle()
    first, second = (each.plot_density().patches[0].get_data().values for each in (plain, rounded))
    np.testing.assert_allclose(first, second)


def test_results_read_well_in_a_notebook():
    mle = fit("fans")
    results = [mle.forecast([100], 500), mle.predictive_check(replicates=40), mle.residuals(0)]
    for result in (*results, mle.lr_test({"alpha": 1}), sample(mle.model).loo()):
        assert repr(result) == str(result)
        assert len(repr(result)) < 400
        assert not repr(result).startswith(type(result).__name__ + "(")
        assert "<strong>" in result._repr_html_()


def test_with_entry_both_curves_start_together_and_an_emptied_risk_set_is_named():
    rng = np.random.default_rng(0)
    life, entry = 100 * rng.weibull(2, 900), rng.uniform(60, 70, 900)
    data = pd.DataFrame({"time": life, "entry": entry, "event": 1}).query("time > entry + 1")
    fitted, steps = fit(data, entry="entry").plot_survival().lines
    assert steps.get_ydata() == pytest.approx(np.interp(steps.get_xdata(), *fitted.get_data()), abs=0.05)
    early = fit(pd.concat([data, pd.DataFrame({"time": [9], "entry": 5, "event": 1})]), entry="entry")
    for answer in (early.plot_survival, early.observed_survival):
        with pytest.warns(lt.LifetimeWarning, match="falls to 0 at 9"):
            answer()


def test_numbers_are_written_out_and_stay_on_the_users_canvas():
    mle = fit({"time": [1, 2, 3], "event": [1, 1, 0], "n": [30, 60, 5e6], "arm": "a"}, weights="n")
    ax = mle.plot_survival(by="arm", at_risk=True, ax=plt.subplots()[1])
    ax.figure.canvas.draw()
    assert ax.yaxis.get_offset_text().get_text() == ""
    assert min(text.get_window_extent().min.min() for text in ax.texts) >= 0


def ticks(ax):
    return [each.get_offsets() for each in ax.collections if isinstance(each, PathCollection)]


@pytest.mark.parametrize("failed", [False, True])
def test_censored_units_are_marked_on_the_observed_curve(failed):
    fans = dataset("fans")
    ax = fit(fans).plot_survival(failed=failed, interval="wald")
    times = np.unique(fans.time[fans.event == 0])
    survival = KaplanMeierFitter().fit(fans.time, fans.event).predict(times)
    np.testing.assert_allclose(ticks(ax)[0], np.c_[times, 1 - survival if failed else survival])
    assert "Ticks: censored" in ax.get_legend().get_title().get_text()


def test_marks_that_would_hide_the_curve_are_left_out():
    ax = fit({"time": np.arange(1, 401), "event": [0, 1] * 200}).plot_survival(interval="wald")
    assert ticks(ax) == []
    assert "Ticks" not in ax.get_legend().get_title().get_text()


def test_a_legend_is_in_the_type_of_the_axes_and_hides_none_of_several_curves():
    ax = fit("motors", "time ~ arrhenius(temp)").plot_survival(interval="wald", at_risk=True)
    ax.figure.canvas.draw()
    texts = [*ax.get_legend().get_texts(), ax.get_legend().get_title(), *ax.texts]
    assert {text.get_fontsize() for text in texts} == {ax.xaxis.label.get_fontsize()}
    assert ax.bbox.x1 <= ax.get_legend().get_window_extent().x0


@pytest.fixture(scope="module")
def step_stress():
    """40 units, at 20, 30 and 40 V for 100 hours each."""
    rows = []
    for unit, wear_left in enumerate(np.random.default_rng(0).weibull(2, 40)):
        for start, volts in ((0, 20), (100, 30), (200, 40)):
            lam = 3000 * (20 / volts) ** 5
            if wear_left > 0:
                rows.append((unit, start, start + min(wear_left * lam, 100), volts, wear_left * lam <= 100))
            wear_left -= 100 / lam
    data = pd.DataFrame(rows, columns=["id", "start", "time", "volts", "event"])
    return fit(data, "time ~ inverse_power(volts)", entry="start", id="id")


@pytest.mark.slow
def test_a_wide_band_does_not_flatten_its_hazard(step_stress):
    ax = step_stress.plot_hazard(interval="wald")
    assert 0.2 < ax.lines[0].get_ydata().max() / ax.get_ylim()[1] < 1


@pytest.mark.slow
def test_the_quantiles_of_a_step_stress_test_span_every_step(step_stress, tmp_path):
    step_stress.save(tmp_path / "fit.nc")
    for each in (step_stress, lt.load(tmp_path / "fit.nc")):
        volts, median = each.plot_quantiles("volts", 0.5, interval="wald").lines[0].get_data()
        assert (volts[0], volts[-1]) == (20, 40)
        intercept, power, alpha = step_stress.params
        expected = np.exp(intercept) * volts**-power * np.log(2) ** (1 / alpha)
        np.testing.assert_allclose(median, expected)


def competing(unknown=0):
    rng = np.random.default_rng(0)
    load = np.repeat([1.0, 2.0], 40)
    lives = np.array([300 * rng.weibull(1, 80), 200 * rng.weibull(3, 80), np.full(80, 220)]) / load
    cause = np.array(["surge", "wear", None])[lives.argmin(axis=0)]
    data = pd.DataFrame({"time": lives.min(axis=0), "load": load, "cause": cause, "event": pd.notna(cause)})
    data.loc[: unknown - 1, "cause"] = None
    return data, fit(data, "time ~ load", {"surge": "exponential", "wear": "weibull"}, cause="cause")


@pytest.fixture(scope="module")
def system_and_wear():
    """With every cause known, a cause's fit is that of its own failures, with the others as censored."""
    data, system = competing()
    return system, fit(data.assign(event=data.cause == "wear"), "time ~ load")


def drawn(ax):
    """The numbers of all curves, ticks and histograms, and of the mark where the data end."""
    points = [each.get_xydata() for each in ax.lines] + ticks(ax)
    patches = [each.get_data().values if hasattr(each, "get_data") else [each.get_x()] for each in ax.patches]
    return np.concatenate([*points, *patches], axis=None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plot", "arguments"),
    [
        ("survival", {"interval": "wald"}),
        ("hazard", {"interval": "wald"}),
        ("quantiles", {"covariate": "load", "interval": "wald"}),
        ("density", {}),
        ("ttt", {}),
        ("residuals", {"random_seed": 0}),
    ],
)
def test_a_plot_of_one_cause_is_that_of_its_own_fit(plot, arguments, system_and_wear):
    system, wear = (getattr(each, f"plot_{plot}") for each in system_and_wear)
    ax = system(causes=["wear"], **arguments)
    np.testing.assert_allclose(drawn(ax), drawn(wear(**arguments)), rtol=1e-4, atol=1e-7)
    assert "wear alone" in " ".join([*labels(ax), ax.get_legend().get_title().get_text()])


@pytest.mark.slow
def test_the_incidence_of_a_cause_alone_is_its_fraction_failed(system_and_wear):
    system, wear = system_and_wear
    found = system.plot_incidence(by="load", causes="wear", times=[50, 90], interval="wald").lines
    expected = wear.plot_survival(by="load", failed=True, times=[50, 90], interval="wald").lines
    np.testing.assert_allclose(found[0].get_xydata(), expected[0].get_xydata(), rtol=1e-4)
    lower_load = competing()[0].query("load == 1")
    observed = KaplanMeierFitter().fit(lower_load.time, lower_load.cause == "wear")
    np.testing.assert_allclose(found[1].get_ydata(), 1 - observed.predict(found[1].get_xdata()), atol=1e-9)


@pytest.mark.slow
def test_unknown_causes_hide_the_observations_of_one_cause():
    _, system = competing(unknown=8)
    assert labels(system.plot_density(causes="wear")) == ["wear alone"]
    assert labels(system.plot_quantiles("load", 0.1, causes="wear", interval="wald")) == ["B10"]
    assert len(system.plot_incidence(causes="wear", times=[50, 90], interval="wald").lines) == 1
    for plot in (system.plot_ttt, system.plot_residuals):
        with pytest.raises(lt.DataError, match="unknown causes"):
            plot(causes="wear")
