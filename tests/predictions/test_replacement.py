"""Cost rates and the best age of replacement, against SciPy."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from conftest import quietly, sample
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import pymc_lifetime as lt

COSTS = {"planned": 1, "failure": 5}
WIDE = pd.DataFrame({"time": np.linspace(100, 3000, 30)})


def known(family="weibull", table=WIDE, **fixed):
    with quietly():
        return lt.Model("time ~ 1", table, family, fixed=fixed).mle()


def rate(sf, age, planned=1, failure=5):
    return (planned * sf(age) + failure * (1 - sf(age))) / integrate.quad(sf, 0, age, limit=200)[0]


def test_the_best_age_has_the_reference_values():
    fit = known(lam=1000, alpha=2.5)
    line = fit.replacement_age(**COSTS).iloc[0]
    assert list(line.index) == ["row", "age", "cost_rate", "run_to_failure", "chance_it_pays"]
    assert line.age == pytest.approx(493.04695043939546, rel=1e-6)
    rates = [0.00346204273878927, 0.005635302489930138]
    assert [line.cost_rate, line.run_to_failure] == pytest.approx(rates, rel=1e-9)
    assert fit.cost_rate([line.age, np.inf], **COSTS).estimate.tolist() == pytest.approx(rates, rel=1e-9)
    assert 4 * fit.hazard(line.age).estimate[0] == pytest.approx(line.cost_rate, rel=1e-6)


@pytest.mark.slow
def test_a_posterior_minimises_the_mean_of_its_cost_rates():
    import pymc as pm
    import xarray as xr

    from pymc_lifetime import compat

    with pm.Model() as model:
        lam, alpha = pm.LogNormal("lam", 7, 1), pm.LogNormal("alpha", 1, 1)
        lt.Lifetime("time", "weibull", lam=lam, alpha=alpha, observed=WIDE.time)
    values = {"lam": [800.0, 1000, 1300], "alpha": [1.2, 2.5, 4]}
    draws = xr.Dataset({name: (("chain", "draw"), [each]) for name, each in values.items()})
    with quietly():
        idata = compat.inference_data({"posterior": draws.assign_coords(chain=[0], draw=range(3))})
        fit = lt.from_pymc(idata, model, time_unit="days")
    line = fit.replacement_age(**COSTS).iloc[0]
    assert line.age == pytest.approx(635.885435631704, rel=1e-6)
    assert line.cost_rate == pytest.approx(0.00411007604234471, rel=1e-9)
    laws = [stats.weibull_min(alpha, scale=lam) for lam, alpha in zip(*values.values(), strict=True)]
    assert line.chance_it_pays == np.mean([rate(law.sf, line.age) < 5 / law.mean() for law in laws]) == 2 / 3
    assert fit.forecast([0], "2026-07-30", as_of="2026-06-30").horizon == 30


@pytest.mark.parametrize(("alpha", "failure"), [(1.2, 5), (1.5, 1e9), (4, 1.1), (80, 2)])
@pytest.mark.parametrize("lam", [1e-4, 1e7])
def test_the_best_age_meets_the_condition_of_an_optimum(lam, alpha, failure):
    law = stats.weibull_min(alpha)

    def condition(log_age):
        age = np.exp(log_age)
        return (
            alpha * age ** (alpha - 1) * integrate.quad(law.sf, 0, age)[0] - law.cdf(age) - 1 / (failure - 1)
        )

    with quietly():
        found = known(table={"time": [lam]}, lam=lam, alpha=alpha).replacement_age(planned=1, failure=failure)
    assert found.age[0] == pytest.approx(lam * np.exp(optimize.brentq(condition, -20, 1)), rel=1e-5)


def test_of_two_dips_the_lower_is_found():
    """A hazard that rises, falls and rises again."""
    fixed = {"early.lam": 100, "early.alpha": 8, "late.lam": 1000, "late.alpha": 6}
    for cure in (0.3, 0.9):
        families = {"early": lt.family("weibull", cure=True), "late": "weibull"}
        fit = known(families, **fixed, **{"early.cure": cure})

        def sf(age, cure=cure):
            return (cure + (1 - cure) * np.exp(-((age / 100) ** 8))) * np.exp(-((age / 1000) ** 6))

        ages = np.geomspace(20, 2000, 200)
        best = ages[np.argmin([rate(sf, age, 1, 30) for age in ages])]
        with quietly():  # the gap between the causes leaves the mean life inexact, and it says so
            found = fit.replacement_age(planned=1, failure=30)
        assert found.age[0] == pytest.approx(best, rel=0.02)


@pytest.mark.parametrize(
    ("fit", "costs"),
    [
        (lambda: known("exponential", lam=1000), COSTS),
        (lambda: known(lam=1000, alpha=0.6), COSTS),
        (lambda: known(lam=1000, alpha=3), {"planned": 5, "failure": 5}),
        (lambda: known(lam=1000, alpha=3), {"planned": 0, "failure": 0}),
        (lambda: known("lognormal", lam=1000, sigma=1), COSTS),
    ],
)
def test_where_no_age_pays_the_age_is_infinite(fit, costs):
    with pytest.warns(lt.LifetimeWarning, match="No age of replacement pays in rows 0"):
        line = fit().replacement_age(**costs).iloc[0]
    assert (line.age, line.cost_rate) == (np.inf, line.run_to_failure)


def test_a_free_replacement_is_made_at_once():
    line = known(lam=1000, alpha=2).replacement_age(planned=0, failure=5).iloc[0]
    assert (line.age, line.cost_rate) == (0, 0)


def test_an_age_beyond_the_data_is_said_to_be_so():
    with pytest.warns(lt.LifetimeWarning, match="lies beyond the data"):
        known(table=WIDE / 10, lam=1000, alpha=2.5).replacement_age(**COSTS)


def test_units_that_never_fail_have_no_long_run_rate():
    fit = known(lt.family("weibull", cure=True), lam=1000, alpha=3, cure=0.1)
    with pytest.warns(lt.LifetimeWarning, match="some units never fail"):
        assert fit.replacement_age(**COSTS).iloc[0, 1:4].tolist() == [np.inf, 0, 0]
    with pytest.warns(lt.LifetimeWarning, match="some units never fail"):
        fit.cost_rate(np.inf, **COSTS)


def test_an_mle_has_intervals_for_its_cost_rate():
    fit = lt.Model("time ~ arrhenius(temp)", lt.datasets.load("motors"), "weibull", event="event").mle()
    table = fit.cost_rate([2000, 5000], {"temp": [170, 190]}, **COSTS)
    assert ((table.lower < table.estimate) & (table.estimate < table.upper)).all()
    ages = fit.replacement_age({"temp": [170, 190, 170]}, **COSTS).age
    factor = fit.acceleration_factor({"temp": 170}, {"temp": 190}).estimate[0]
    assert ages.tolist() == pytest.approx([ages[1] * factor, ages[1], ages[0]], rel=1e-6)


@pytest.mark.slow
def test_the_plot_draws_the_mean_rate_and_its_least():
    fit = sample(lt.Model("time ~ arrhenius(temp)", lt.datasets.load("motors"), "weibull", event="event"))
    use = {"temp": 170}
    curve, unplanned, best = fit.plot_cost_rate(use, **COSTS).lines
    assert_allclose(
        curve.get_ydata(),
        fit.cost_rate(curve.get_xdata(), use, **COSTS, draws=True).mean(["chain", "draw"])[0],
    )
    line = fit.replacement_age(use, **COSTS).iloc[0]
    assert (unplanned.get_ydata()[0], *best.get_xydata()[0]) == (
        line.run_to_failure,
        line.age,
        line.cost_rate,
    )
    assert line.cost_rate <= curve.get_ydata().min()
    assert len(fit.plot_cost_rate(**COSTS).get_legend_handles_labels()[1]) == 4
    plt.close("all")


@pytest.mark.parametrize("cost", [-1, np.nan, np.inf, None, "five"])
@pytest.mark.parametrize("name", COSTS)
def test_a_bad_cost_is_refused(name, cost):
    fit = known(lam=1000, alpha=2)
    for ask in (fit.replacement_age, fit.plot_cost_rate, lambda **costs: fit.cost_rate(100, **costs)):
        with pytest.raises(ValueError, match=f"`{name}` must be a cost from 0 up"):
            ask(**COSTS | {name: cost})


def test_a_fit_without_failures_has_no_best_age():
    with quietly():
        fit = lt.Model("time ~ 1", WIDE.assign(event=0), "weibull", event="event", fixed={"alpha": 3}).mle()
    with pytest.raises(lt.NoEstimateError, match=r"sample\(\)"):
        fit.replacement_age(**COSTS)
