"""A hand-written model gives the answers of the equal `Model`.

Most tests hand `lt.from_pymc` the draws of a `Model`, so that the answers must agree to rounding.
"""

import arviz as az
import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from conftest import dataset, quietly, sample
from scipy import stats

import pymc_lifetime as lt
from pymc_lifetime import compat

pytestmark = pytest.mark.slow

NEW = {"x": [-1.0, 0.5], "lot": [0, 3]}
ANSWERS = {
    "survival": lambda fit: fit.survival([40, 90], NEW, age=10),
    "hazard": lambda fit: fit.hazard([40, 90], NEW),
    "quantile": lambda fit: fit.quantile([0.1, 0.5], NEW),
    "mean": lambda fit: fit.mean(NEW),
    "rmst": lambda fit: fit.rmst(100, NEW),
    "remaining_life": lambda fit: fit.remaining_life([20], NEW),
    "fitted rows": lambda fit: fit.quantile(0.5),
    "acceleration": lambda fit: fit.acceleration_factor({"x": 1, "lot": 1}, {"x": 0, "lot": 1}),
}


def from_draws(model, var_name=None, **draws):
    """Each variable's draws are (chain, draw, ...)."""
    posterior = xr.Dataset(
        {k: (("chain", "draw", *(f"{k}_{j}" for j in range(np.ndim(v) - 2))), v) for k, v in draws.items()}
    )
    return lt.from_pymc(compat.inference_data({"posterior": posterior}), model, var_name)


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(3)
    lot, x = np.repeat(np.arange(6), 25), rng.normal(size=150)
    entry = np.where(rng.uniform(size=150) < 0.3, 15.0, 0.0)
    lam = 100 * np.exp(0.4 * x + rng.normal(0, 0.4, 6)[lot])
    life = lt.family("weibull")(lam=lam, alpha=1.6).rvs(150, rng, entry)
    window = (np.arange(150) % 5 == 0) & (life > 30)
    time = np.minimum(np.where(window, life // 10 * 10, life), 150)
    upper = np.where(life > 150, np.inf, np.where(window, time + 10, time))
    return pd.DataFrame(
        {"time": time, "upper": upper, "entry": entry, "n": rng.integers(1, 3, 150), "x": x, "lot": lot}
    )


@pytest.fixture(scope="module")
def posterior(table):
    priors = {"Intercept": pm.Normal.dist(5, 2), "x": pm.Normal.dist(0, 1), "alpha": pm.LogNormal.dist(0, 1)}
    priors["sd(1|lot)"] = pm.HalfNormal.dist(1)
    records = {"upper": "upper", "entry": "entry", "weights": "n"}
    return sample(lt.Model("time ~ x + (1 | lot)", table, "weibull", **records, priors=priors))


def by_hand(table):
    with pm.Model() as model:
        x, lot = pm.Data("x", table.x.to_numpy()), pm.Data("lot", table.lot.to_numpy())
        effect = pm.Normal("effect", 0, pm.HalfNormal("sd", 1), shape=6)
        lam = pm.math.exp(pm.Normal("level", 5, 2) + pm.Normal("slope", 0, 1) * x + effect[lot])
        records = {"upper": table.upper, "entry": table.entry, "weights": table.n}
        lt.Lifetime(
            "t", "weibull", lam=lam, alpha=pm.LogNormal("alpha", 0, 1), observed=table.time, **records
        )
        pm.Normal("gauge", pm.Normal("bias"), 1, observed=[0.2, 0.4])
    return model


@pytest.fixture(scope="module")
def twin(table, posterior):
    theirs = {name: values.to_numpy() for name, values in posterior.idata.posterior.data_vars.items()}
    draws = {"level": theirs["coef"][..., 0], "slope": theirs["coef"][..., 1], "alpha": theirs["alpha"]}
    draws |= {"sd": theirs["group_sd"][..., 0], "effect": theirs["effect_lot"]}
    return from_draws(by_hand(table), **draws, bias=np.random.default_rng(0).normal(size=(4, 1000)))


def test_the_same_draws_give_the_same_answers(posterior, twin):
    for answer in ANSWERS.values():
        pd.testing.assert_frame_equal(answer(twin), answer(posterior), rtol=1e-9)
    fleet = pd.DataFrame(NEW).assign(age=[10, 60], units=[300, 500])
    for answer in (
        lambda fit: fit.forecast(fleet, 30, weights="units", random_seed=1).mean,
        lambda fit: fit.predictive_check(random_seed=1).table.observed,
        lambda fit: fit.residuals(1).values,
        lambda fit: fit.log_likelihood(),
        lambda fit: fit.plot_survival().lines[0].get_ydata()[0],
    ):
        np.testing.assert_allclose(answer(twin), answer(posterior), rtol=1e-8)
    assert lt.compare({"by hand": twin, "formula": posterior}).difference.max() < 0.01
    for plot in ("hazard", "probability", "density", "residuals", "ttt"):
        assert getattr(twin, f"plot_{plot}")().has_data()


def test_a_hierarchy_is_sampled_to_the_same_answers(table, posterior):
    """The ends of an interval are far noisier than a median, so it takes many draws to hold them to 12%."""
    fit = lt.sample(by_hand(table), draws=5000, random_seed=1, progressbar=False)
    posterior = sample(posterior.model, draws=5000)
    error = 1.25 * np.sqrt(sum(1 / each.summary().ess_bulk.min() for each in (fit, posterior)))  # of a median
    for answer in ANSWERS.values():
        ours, theirs = answer(fit), answer(posterior)
        width = theirs.upper - theirs.lower  # about four standard deviations
        assert np.all(np.abs(ours.estimate - theirs.estimate) < 4 * error * width / 4)
        np.testing.assert_allclose(ours.upper - ours.lower, width, rtol=0.12)
    assert fit.loo().elpd == pytest.approx(posterior.loo().elpd, abs=0.5)
    assert fit.params["bias"] == pytest.approx(0.2, abs=0.05)  # the conjugate mean, 0.6 / 3


def test_a_fit_is_kept_by_netcdf_and_is_free_of_later_data(table, twin, tmp_path):
    expected = twin.quantile(0.1)
    twin.idata.to_netcdf(str(tmp_path / "fit.nc"))
    kept, model = az.from_netcdf(str(tmp_path / "fit.nc")), by_hand(table)
    again = lt.from_pymc(kept, model)
    pm.set_data({"x": np.zeros(150)}, model)
    for fit in (again, cloudpickle.loads(cloudpickle.dumps(again))):
        pd.testing.assert_frame_equal(fit.quantile(0.1), expected)
    with pytest.raises(ValueError, match="'x' is not what was sampled"):
        lt.from_pymc(kept, model)
    with pytest.raises(TypeError, match="to_netcdf"):
        twin.save(tmp_path / "other.nc")


@pytest.mark.parametrize(
    ("new", "message"),
    [({"x": 0}, "no column 'lot'"), ({"x": 0, "lot": 6}, "no group"), ({"x": np.nan, "lot": 0}, "missing")],
)
def test_bad_new_rows_are_refused(twin, new, message):
    with pytest.raises(lt.DataError, match=message):
        twin.quantile(0.1, new)


def normal_draws(*shape, mean=0.0, sd=0.1):
    return np.random.default_rng(len(shape)).normal(mean, sd, (4, 1000, *shape))


def test_what_is_computed_from_all_rows_stays_as_fitted():
    motors, slope = dataset("motors"), normal_draws(mean=-1)
    with pm.Model() as model:
        temp = pm.Data("temp", motors.temp.to_numpy())
        median = pm.math.exp(8 + pm.Normal("slope") * (temp - temp.mean()) / temp.std())
        life = lt.Lifetime.dist("lognormal", median=median, sigma=0.5)
        pm.Censored("t", life, None, np.where(motors.event, np.inf, motors.time), observed=motors.time)
    fit = from_draws(model, slope=slope)
    expected = np.exp(8 + slope * (130.5 - motors.temp.mean()) / motors.temp.std(ddof=0))
    np.testing.assert_allclose(fit.quantile(0.5, {"temp": 130.5}, draws=True).squeeze(), expected)
    assert "17 failures, 23 right-censored" in repr(fit)
    np.testing.assert_array_equal(fit.idata.constant_data["t"], motors.event)


def test_covariates_written_into_the_model_take_no_new_rows():
    with pm.Model() as model:
        lam = pm.math.exp(pm.Normal("slope") * np.array([0.0, 1.0, 2.0]))
        lt.Lifetime("t", "exponential", lam=lam, observed=[1.0, 2.0, 3.0])
    fit = from_draws(model, slope=normal_draws(mean=1, sd=1e-4))
    np.testing.assert_allclose(fit.mean().estimate, np.exp([0, 1, 2]), rtol=1e-4)
    with pytest.raises(lt.DataError, match=r"pm\.Data"):
        fit.mean({"x": 1})


def test_a_new_row_draws_its_own_frailty():
    """A gamma frailty on an exponential gives a Lomax lifetime, whose survivors are the sturdier."""
    with pm.Model() as model:
        rate = pm.Gamma("rate", 3, pm.Data("scale", np.full(5, 100.0)), shape=5)
        lt.Lifetime("t", "exponential", lam=1 / rate, observed=np.arange(1.0, 6.0))
    fit, lomax = from_draws(model, rate=np.exp(normal_draws(5, mean=-4))), stats.lomax(3, scale=200)
    assert fit.survival(100, {"scale": 200}, draws=True).mean() == pytest.approx(lomax.sf(100), abs=0.015)
    older = fit.survival(200, {"scale": 200}, age=100, draws=True).mean()
    assert older == pytest.approx(lomax.sf(200) / lomax.sf(100), abs=0.015)
    assert fit.survival(100, {"rate": 0.01}).estimate[0] == pytest.approx(np.exp(-1))


def test_one_of_several_variables_is_chosen_by_name():
    with pm.Model() as model:
        lam = pm.LogNormal("lam")
        lt.Lifetime("short", "exponential", lam=lam, observed=[1.0, 2.0])
        lt.Lifetime("long", "exponential", lam=10 * lam, observed=[10.0, 20.0, 30.0])
    draws = np.exp(normal_draws())
    assert from_draws(model, "long", lam=draws).mean().estimate[0] == pytest.approx(10 * np.median(draws))
    with pytest.raises(ValueError, match="var_name"):
        from_draws(model, lam=draws)
    with pytest.raises(ValueError, match="no posterior draws of 'lam'"), quietly():
        from_draws(model, "long", other=draws)


def test_new_rows_are_counted_by_the_column_that_the_model_was_given():
    data = pd.DataFrame({"t": [100.0, 200.0, 300.0], "failed": [1, 0, 0], "batch": [3, 1500, 2000]})
    with pm.Model() as model:
        lt.Lifetime(
            "t",
            "exponential",
            lam=pm.LogNormal("lam"),
            observed=data.t,
            event=data.failed,
            weights=data.batch,
        )
    fit = from_draws(model, lam=normal_draws(mean=1e5, sd=1e-3))
    assert fit.forecast(data[1:], 100).mean == pytest.approx(3500 * -np.expm1(-1e-3))
    assert fit.score(data).sum() == pytest.approx(-3 * np.log(1e5) - data.t @ data.batch / 1e5)
    with pytest.raises(lt.DataError, match="failed already"):
        fit.forecast(data, 100)


@pytest.mark.parametrize("fitted", [[[0, 1, 2], [0, np.inf, np.inf]], [[0, 1, 2], [0, 2, 3]]])
def test_new_rows_may_have_fewer_episodes(fitted):
    with pm.Model() as model:
        slope, load = pm.Normal("slope"), pm.Data("load", [[0.0, 1, 2], [1, 1, 1]])
        begins = pm.Data("begins", np.array(fitted))
        lt.Lifetime("t", "weibull", lam=np.exp(slope * load), alpha=2, episodes=begins, observed=[3.0, 2])
    with quietly():
        fit = from_draws(model, slope=np.full((1, 10), np.log(2)))
        new = {"load[0]": [1], "load[1]": [2], "load[2]": [0], "begins[0]": [0], "begins[1]": [1]}
        survival = fit.survival(2, new | {"begins[2]": [np.inf]})
        assert survival["estimate"].item() == pytest.approx(np.exp(-((1 / 2 + 1 / 4) ** 2)))
        for last, message in [(np.nan, "missing value"), (0.5, "in order"), (-np.inf, "in order")]:
            with pytest.raises(lt.DataError, match=message):
                fit.survival(2, new | {"begins[2]": [last]})
        with pytest.raises(lt.DataError, match="infinite"):
            fit.survival(2, new | {"begins[2]": [3], "load[2]": [np.inf]})
