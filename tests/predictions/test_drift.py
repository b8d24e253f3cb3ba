"""Drift: its law against quadrature, and what a posterior does with it."""

import matplotlib.pyplot as plt
import mpmath
import numpy as np
import pandas as pd
import pytest
from conftest import quietly, sample
from numpy.testing import assert_allclose
from scipy import integrate, stats

import pymc_lifetime as lt
from pymc_lifetime.families.arrays import NumPy
from pymc_lifetime.families.laws.drifting import Drift, drifted
from pymc_lifetime.kernel import Elementwise, Tape

FANS = lt.datasets.load("fans")
#: A Weibull(1000, 2) of whose fitted units a tenth failed: survival from 300 to 600, by z.
SURVIVAL = {
    0.0: 0.7633794943368531,
    stats.norm.ppf(0.95): 0.44531957404881506,
    stats.norm.ppf(0.05): 0.9061116152465817,
}
MEAN_SURVIVAL = 0.7315106622799121


@pytest.fixture(scope="module")
def fans():
    return sample(lt.Model("time ~ 1", FANS, "weibull", event="event"))


def drifting(life, slope, start=0.0, share=0.1):
    return life._with_drift(Drift(np.asarray(slope, dtype=float), start, {"": share}))


@pytest.mark.parametrize("z", SURVIVAL)
def test_the_law_has_the_reference_values(z):
    life = drifting(lt.family("weibull")(lam=1000, alpha=2), 0.75 * z, 300)
    assert life.sf(600) / life.sf(300) == pytest.approx(SURVIVAL[z], rel=1e-9)


def test_the_mean_over_z_has_the_reference_value():
    z, weights = np.polynomial.hermite_e.hermegauss(120)
    life = drifting(lt.family("weibull")(lam=1000, alpha=2), 0.75 * z, 300)
    assert np.average(life.sf(600) / life.sf(300), weights=weights) == pytest.approx(MEAN_SURVIVAL, rel=1e-9)


@pytest.mark.slow
def test_the_drifted_hazard_keeps_its_digits_in_numpy_and_in_machine_code():
    x = np.concatenate([np.geomspace(1e-300, 1e200, 11), np.geomspace(1e-12, 1e3, 31)])
    compiled = Elementwise(drifted, [True, False, False], [False] * 3, Tape())

    def exact(x, slope):
        reach = mpmath.sqrt(mpmath.log1p(mpmath.mpf(x) / 0.1))
        terms = lambda u: 2 * u * mpmath.exp(reach * u * (reach * u + slope))  # noqa: E731
        return float(0.1 * reach**2 * mpmath.quad(terms, [0, 0.5, 0.9, 0.99, 1]))

    for slope in (-12.0, -2.0, 0.01, 0.7, 3.0):
        expected = [exact(each, slope) for each in x]
        assert_allclose(drifted(NumPy, x, slope, 0.1), expected, rtol=1e-10)
        assert_allclose(compiled([x, np.array([slope]), np.array([0.1])]), expected, rtol=1e-10)


@pytest.mark.parametrize("start", [0.0, 300.0])
@pytest.mark.parametrize("share", [1e-6, 0.1, 1.0])
def test_quantiles_invert_the_law_at_any_slope(start, share):
    life = drifting(lt.family("weibull")(lam=1000, alpha=2), [-20, -4, -1, 0, 1e-9, 2, 20], start, share)
    p = np.array([1e-200, 1e-9, 0.05, 0.5, 0.999])[:, None]
    assert_allclose(life.cdf(life.ppf(p)), p + np.zeros(7), rtol=1e-9)


@pytest.mark.parametrize("slope", [-1.5, 1.5])
@pytest.mark.parametrize("start", [0.0, 800.0])
def test_the_mean_is_the_area_under_the_curve(slope, start):
    life = drifting(lt.family("weibull")(lam=1000, alpha=2), slope, start)
    area = sum(integrate.quad(life.sf, *ends)[0] for ends in ((0, 800), (800, 1e4), (1e4, 1e6)))
    assert life.mean() == pytest.approx(area, rel=1e-7)


def test_a_power_tail_has_no_mean_if_the_hazard_drifts_down():
    assert np.isinf(drifting(lt.family("loglogistic")(lam=1, alpha=4), [-0.1, 0, 0.1]).mean()).tolist() == [
        1,
        0,
        0,
    ]


@pytest.mark.slow
def test_a_posterior_with_narrow_priors_has_the_reference_values():
    import pymc as pm

    table = pd.DataFrame({"time": [200, 320], "event": [1, 0], "count": [10, 90]})
    priors = {"Intercept": pm.Normal.dist(np.log(1000), 1e-5), "alpha": pm.LogNormal.dist(np.log(2), 1e-5)}
    with quietly():
        fit = sample(
            lt.Model("time ~ 1", table, "weibull", "event", weights="count", priors=priors)
        ).with_drift()
    line = fit.survival(600, age=300, level=0.9).iloc[0]
    assert [line.estimate, line.lower, line.upper] == pytest.approx(list(SURVIVAL.values()), abs=1e-3)
    forecast = fit.forecast([300] * 1000, [100, 300], random_seed=1)
    assert forecast.mean == pytest.approx(1000 * (1 - MEAN_SURVIVAL), rel=1e-3)


def test_a_scale_of_0_changes_nothing(fans):
    none = fans.with_drift().with_drift(0)
    assert none.quantile([0.1, 0.9]).equals(fans.quantile([0.1, 0.9]))
    forecasts = [fit.forecast([1000] * 50, [500, 5000], random_seed=1) for fit in (none, fans)]
    assert repr(forecasts[0]) == repr(forecasts[1])
    assert np.array_equal(forecasts[0].draws, forecasts[1].draws)


def test_what_concerns_the_past_is_unchanged(fans):
    wider = fans.with_drift()
    assert wider.summary().equals(fans.summary())
    assert wider.loo().elpd == fans.loo().elpd
    assert wider.score(FANS).equals(fans.score(FANS))
    assert np.array_equal(wider.residuals(1), fans.residuals(1))
    assert wider.predictive_check(random_seed=1).p_value == fans.predictive_check(random_seed=1).p_value
    assert "drift of scale 0.75" in repr(wider)
    assert "drift" not in repr(fans)


def test_drift_starts_at_the_age_that_an_answer_is_conditioned_on(fans):
    wider = fans.with_drift()
    assert wider.hazard(4000, age=4000).equals(fans.hazard(4000, age=4000))
    left = wider.remaining_life([0, 4000], draws=True).to_numpy().reshape(-1, 2)
    assert_allclose(left[:, 1] + 4000, wider.mean(age=4000, draws=True).to_numpy().ravel(), rtol=1e-7)
    of_population = wider.remaining_life([0, 4000], average=True, draws=True)
    assert_allclose(of_population.to_numpy().reshape(-1, 2), left, rtol=1e-7)


def test_after_the_data_nothing_drifts_while_five_units_are_at_risk(fans):
    end = np.sort(FANS.time)[-5]
    found, plain = (fit.survival([end, 1.01 * end]) for fit in (fans.with_drift(after="data"), fans))
    assert_allclose(found.iloc[0], plain.iloc[0], rtol=1e-12)
    assert found.lower[1] != pytest.approx(plain.lower[1], rel=1e-6)
    assert_allclose(fans.with_drift(after=end).survival([end, 1.01 * end]), found, rtol=1e-12)


def known_weibull(table, formula="time ~ 1", **options):
    fixed = options.pop("fixed", {"lam": 100, "alpha": 2})
    with quietly():
        return lt.Model(formula, table, "weibull", fixed=fixed, **options).mle()


@pytest.mark.parametrize(
    ("table", "options", "end"),
    [
        ({"time": [*range(10, 30), 1e6]}, {}, 26),
        ({"time": [10, 20, 30, 40, 50, 60]}, {}, 40),
        ({"time": [10, 20, 30], "n": [1e6, 4, 1]}, {"weights": "n"}, 20),
        (
            {"time": [*range(10, 20), *range(22, 27)], "from": [0] * 10 + [*range(21, 26)]},
            {"entry": "from"},
            15,
        ),
    ],
)
def test_the_share_of_failures_beyond_the_data(table, options, end):
    forecast = known_weibull(pd.DataFrame(table), **options).forecast([5, 70], 50)
    sf = stats.weibull_min(2, scale=100).sf
    young, old = 1 - sf(55) / sf(5), 1 - sf(120) / sf(70)
    assert forecast.beyond == pytest.approx(((sf(end) - sf(55)) / sf(5) + old) / (young + old))


def test_with_covariates_the_data_end_in_exposure():
    table = pd.DataFrame({"time": [*range(1, 11), 20, 20], "hot": [1] * 10 + [0, 0]})
    fit = known_weibull(table, "time ~ hot", fixed={"Intercept": np.log(100), "hot": -np.log(10), "alpha": 2})
    sf = stats.weibull_min(2, scale=100).sf
    assert fit.forecast({"hot": [0], "age": [0]}, 60).beyond == pytest.approx(0, abs=1e-12)
    assert fit.forecast({"hot": [0], "age": [0]}, 90).beyond == pytest.approx(
        (sf(60) - sf(90)) / (1 - sf(90))
    )


def test_a_forecast_says_what_it_assumes(fans):
    plain, wider = (repr(fit.forecast([0] * 9, 1000)) for fit in (fans, fans.with_drift()))
    assert "0% of these failures are at ages beyond the data" in plain
    assert "takes the family as true" in plain
    assert "with_drift()" in plain
    assert "allows for drift" in wider
    assert "with_drift()" not in wider


@pytest.mark.parametrize("plot", ["plot_survival", "plot_hazard", "plot_probability"])
def test_a_plot_marks_where_the_data_end(fans, plot):
    ax = getattr(fans.with_drift(), plot)(times=[100, 5000, 30_000])
    assert [patch.get_x() for patch in ax.patches] == [pytest.approx(np.sort(FANS.time)[-5])]
    assert "end of the data" in ax.get_legend().get_title().get_text()
    assert "weibull with drift" in ax.get_legend_handles_labels()[1]
    assert not getattr(fans, plot)(times=[100, 5000]).patches
    plt.close("all")


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"scale": -0.1}, "from 0 up"),
        ({"scale": np.nan}, "from 0 up"),
        ({"scale": "wide"}, "from 0 up"),
        ({"after": "end"}, 'or "data"'),
        ({"after": [1, 2]}, "one age"),
        ({"after": -1}, "from 0 up"),
    ],
)
def test_bad_arguments_are_refused(fans, options, remedy):
    with pytest.raises(ValueError, match=remedy):
        fans.with_drift(**options)


def test_drift_needs_a_posterior_and_a_failure(fans):
    with pytest.raises(ValueError, match=r"Use sample\(\)"):
        fans.model.mle().with_drift()
    with quietly():
        no_failure = sample(lt.Model("time ~ 1", FANS.assign(event=0), "exponential", event="event"))
        families = {"wear": "weibull", "surge": "exponential"}
        table = FANS.assign(cause=np.where(FANS.event, "wear", "censored"))
        system = sample(lt.Model("time ~ 1", table, families, cause="cause"), draws=100)
    with pytest.raises(ValueError, match=r"no unit failed\. Use the fit without drift"):
        no_failure.with_drift()
    with pytest.raises(ValueError, match="surge had none"):
        system.with_drift().survival(100, causes="surge")
    assert system.with_drift().incidence(100).estimate.min() > 0
