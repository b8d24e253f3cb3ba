"""Draws, data and names in the forms that PyMC's users have them in."""

import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from conftest import dataset, quietly
from scipy import stats

import pymc_lifetime as lt
from pymc_lifetime import compat

pytestmark = pytest.mark.slow

MOTORS = dataset("motors")
LOTS = ["north", "east", "south"]
RUNS = (2, 400)


def draws_of(coords=None, **variables):
    """Independent normal draws, each from a mean or from the means along a dimension."""
    rng, found = np.random.default_rng(0), {}
    for name, mean in variables.items():
        *dims, mean = mean if isinstance(mean, tuple) else (mean,)
        found[name] = (("chain", "draw", *dims), rng.normal(mean, 0.1, RUNS + np.shape(mean)))
    labels = {"chain": range(RUNS[0]), "draw": range(RUNS[1]), **(coords or {})}
    return xr.Dataset(found, labels)


def fit_of(model, posterior, var_name=None, **groups):
    return lt.from_pymc(compat.inference_data({"posterior": posterior, **groups}), model, var_name)


def of_motors(rows=MOTORS, **records):
    with pm.Model() as model:
        lam = pm.math.exp(pm.Normal("level", 8, 2))
        lt.Lifetime("t", "exponential", lam=lam, observed=rows.time, **(records or {"event": rows.event}))
    return model


@pytest.mark.parametrize(
    "part", [{"draw": slice(100, None)}, {"draw": slice(None, None, 2)}, {"chain": [1]}, {"chain": 1}]
)
def test_sliced_draws_keep_their_labels(part):
    whole = draws_of(level=9.0)
    energy = whole.rename(level="energy")  # it is not sliced with the posterior
    fit = fit_of(of_motors(), whole.isel(part), sample_stats=energy)
    fit.sample_predictive(1)
    groups = compat.groups_of(fit.idata)
    level = groups["posterior"]["level"]
    for found in (groups["sample_stats"], groups["posterior_predictive"], fit.log_likelihood()):
        xr.align(level, found, join="exact")
    first = groups["log_likelihood"]["t"][..., 0] + MOTORS.event[0] * level + MOTORS.time[0] / np.exp(level)
    for error in (first, fit.mean(draws=True) / np.exp(level) - 1, groups["sample_stats"]["energy"] - level):
        assert error.size == level.size
        np.testing.assert_allclose(error, 0, atol=1e-9)


def test_idata_can_be_pickled():
    posterior = draws_of(level=9.0)
    fit = fit_of(of_motors(), posterior)
    kept = compat.groups_of(pickle.loads(pickle.dumps(fit.idata)))
    lam = np.exp(posterior.level.to_numpy())[..., None]
    expected = -MOTORS.event.to_numpy() * np.log(lam) - MOTORS.time.to_numpy() / lam
    np.testing.assert_allclose(kept["log_likelihood"]["t"], expected)


def test_only_a_free_variable_is_stuck_if_it_never_moves():
    with of_motors() as model:
        pm.Deterministic("effects", pm.math.stack([0.0, model["level"]]))
    assert fit_of(model, draws_of(level=9.0)).warnings == []
    with pytest.warns(lt.LifetimeWarning, match="mix poorly for 'level': R-hat is up to inf"):
        fit_of(model, 0 * draws_of(level=9.0) + 9)


def test_minibatches_are_refused_with_advice():
    with pm.Model() as model:
        time, event = pm.Minibatch(MOTORS.time.to_numpy(float), MOTORS.event.to_numpy(float), batch_size=10)
        lam = pm.math.exp(pm.Normal("level", 8, 2))
        lt.Lifetime("t", "exponential", lam=lam, observed=time, event=event, total_size=40)
    for call in (lambda: lt.sample(model), lambda: fit_of(model, draws_of(level=9.0))):
        with pytest.raises(ValueError, match="with the whole data"):
            call()


SURVIVORS = MOTORS.time[MOTORS.event == 0].to_numpy(float)
ELSEWHERE = {
    "logccdf": lambda lam: pm.Potential("s", pm.logccdf(lt.Lifetime.dist("exponential", lam=lam), SURVIVORS)),
    "formula": lambda lam: pm.Potential("s", -SURVIVORS / lam),
    "variable": lambda lam: lt.Lifetime("s", "exponential", lam=lam, observed=SURVIVORS, event=0),
}


@pytest.mark.parametrize("idiom", ELSEWHERE)
def test_survivors_outside_the_variable_are_warned_of(idiom):
    with of_motors(MOTORS[MOTORS.event == 1], event=None) as model:
        ELSEWHERE[idiom](pm.math.exp(model["level"]))
    fit = fit_of(model, draws_of(level=9.0), "t")
    assert "event=" in repr(fit)
    assert fit.mean().estimate[0] == pytest.approx(np.exp(9), rel=0.02)
    for call in (
        lambda: fit.predictive_check(replicates=40),
        lambda: lt.compare({"one": fit}),
        lambda: fit.idata.log_likelihood["t"].to_numpy(),
        *(fit.loo, fit.residuals, fit.observed_survival, fit.plot_survival),
    ):
        with pytest.warns(lt.LifetimeWarning, match="'s' seems to hold units that are not in 't'.*event="):
            call()


def test_a_potential_that_is_a_prior_holds_no_survivors():
    with of_motors(MOTORS[MOTORS.event == 1], event=None) as model:
        pm.Potential("reference", -model["level"])
        pm.Potential("constraint", pm.math.switch(model["level"] > 0, 0, -np.inf))
    assert fit_of(model, draws_of(level=7.5)).observed_survival().survival.iloc[-1] == 0


def test_the_times_also_go_by_the_name_of_their_data():
    posterior, survivors = draws_of(level=9.0), MOTORS[MOTORS.event == 0]
    lam = np.exp(posterior.level.to_numpy()).reshape(-1, 1)
    density = np.where(
        MOTORS.event, stats.expon.pdf(MOTORS.time, 0, lam), stats.expon.sf(MOTORS.time, 0, lam)
    )
    with pm.Model() as with_data:
        time, level = pm.Data("time", MOTORS.time.to_numpy(float)), pm.Normal("level", 8, 2)
        lt.Lifetime("t", "exponential", lam=pm.math.exp(level), observed=time, event=MOTORS.event)
    for model in (with_data, of_motors()):
        fit = fit_of(model, posterior)
        for table in (MOTORS, MOTORS.assign(t=MOTORS.time, time=1.0)):
            np.testing.assert_allclose(fit.score(table), np.log(density.mean(axis=0)))
        expected = len(survivors) * stats.expon.cdf(1000, 0, lam).mean()
        assert fit.forecast(survivors, 1000).mean == pytest.approx(expected, rel=1e-3)


def labelled(lots=LOTS):
    """A model in which log lam is 2 load - age + an effect, and draws of it."""
    rng, coords = np.random.default_rng(0), {"term": ["load", "age"], "lot": lots}
    x = np.column_stack([np.arange(30) % 2, rng.normal(size=30)])
    with pm.Model(coords=coords | {"unit": range(30)}) as model:
        x, codes = pm.Data("X", x, dims=("unit", "term")), pm.Data("code", np.arange(30) % 3, dims="unit")
        effect = 0.5 * pm.Normal("z", dims="lot")
        lam = pm.math.exp(x @ pm.Normal("slopes", dims="term") + effect[codes])
        lt.Lifetime("t", "exponential", lam=lam, observed=rng.exponential(size=30), dims="unit")
    return model, draws_of(coords, slopes=("term", [2.0, -1.0]), z=("lot", [0.0, 2.0, 4.0]))


def test_the_columns_of_a_matrix_go_by_their_labels():
    model, posterior = labelled()
    fit, ratio = fit_of(model, posterior), np.exp(np.median(posterior.slopes[..., 0]))
    for name in ("load", "X[0]"):
        for rows in (None, {"X": [[5, 1]], "code": 0}, {"load": 5, "age": 1, "code": 0}):
            found = fit.contrast("mean", None, {name: 1}, {name: 0}, rows, ratio=True)
            assert found.estimate[0] == pytest.approx(ratio, rel=1e-4)
        assert fit.survival(1, by=name)[name].tolist() == [0, 1]
        assert fit.plot_quantiles(name).get_xlabel() == name
        with quietly():
            assert fit.loo(by=name).pointwise.index.name == name


def test_a_label_does_not_take_a_column_from_rows_that_are_given_by_position():
    fit = fit_of(*labelled())
    found = fit.forecast({"X": [[0, 0]], "code": 0, "age": 3}, 1).mean
    assert found == pytest.approx(1 - np.exp(-1), abs=0.005)


@pytest.mark.parametrize("lots", [LOTS, [101, 102, 103], [1, 2, 3]])
def test_groups_go_by_their_labels(lots):
    model, posterior = labelled(lots)
    fit = fit_of(model, posterior.isel(lot=[2, 0, 1]))
    expected, at = np.exp(0.5 * posterior.z.median(("chain", "draw"))), {"load": 0, "age": 0}
    columns = [{"lot": lots}, {"code": [0, 1, 2]}]
    for column in columns if 1 in lots else [*columns, {"code": lots}]:
        np.testing.assert_allclose(fit.mean(at | column).estimate, expected, rtol=1e-4)
    assert fit.survival(1, by="lot").lot.tolist() == lots
    assert fit.survival(1, by="code").code.tolist() == [0, 1, 2]
    found = fit.contrast("mean", None, {"lot": lots[1]}, {"lot": lots[0]}, ratio=True)
    assert found.estimate[0] == pytest.approx(np.e, rel=0.02)
    with pytest.raises(lt.DataError, match=f"The model's groups are {lots[0]!r}"):
        fit.mean(at | {"lot": "west"})


def with_named_dimensions():
    import pymc.dims as pmd

    with pm.Model(coords={"unit": range(40), "lot": LOTS}) as model:
        temp = pmd.Data("temp", MOTORS.temp.to_numpy(float), dims="unit")
        codes = pmd.Data("code", np.arange(40) % 3, dims="unit")
        effect = pmd.ZeroSumNormal("effect", 0.1, core_dims="lot")
        slope = pmd.Normal("slope", 0, 3) * (temp - temp.mean()) / 50
        mean = pmd.Deterministic("mean", pmd.Normal("level", 8, 2) + slope + effect.isel(lot=codes))
        shapes = {"spread": pmd.LogNormal("spread", 0, 1).values, "theta": pmd.Normal("theta", 0, 1).values}
        lt.EWPS("t", median=pm.math.exp(mean.values), **shapes, observed=MOTORS.time, event=MOTORS.event)
    return model


@pytest.mark.long
def test_a_model_from_pymc_dims_is_sampled_and_answered():
    with pm.Model(coords={"lot": LOTS}) as plain:
        temp, codes = pm.Data("temp", MOTORS.temp.to_numpy(float)), pm.Data("code", np.arange(40) % 3)
        effect = pm.ZeroSumNormal("effect", 0.1, dims="lot")
        mean = pm.Normal("level", 8, 2) + pm.Normal("slope", 0, 3) * (temp - temp.mean()) / 50 + effect[codes]
        shapes = {"spread": pm.LogNormal("spread", 0, 1), "theta": pm.Normal("theta", 0, 1)}
        lt.EWPS("t", median=pm.math.exp(mean), **shapes, observed=MOTORS.time, event=MOTORS.event)
    options = {"random_seed": 1, "progressbar": False, "idata_kwargs": {"log_prior": True}}
    model, rows = with_named_dimensions(), {"temp": [150, 200], "lot": "east"}
    fit = lt.sample(model, **options)
    found = fit.quantile(0.1, rows)
    for each in (model, plain):
        pd.testing.assert_frame_equal(lt.from_pymc(fit.idata, each).quantile(0.1, rows), found)
    np.testing.assert_allclose(found.estimate, lt.sample(plain, **options).quantile(0.1, rows).estimate, 0.04)
    kept = compat.groups_of(pickle.loads(pickle.dumps(fit.idata)))
    assert kept["posterior"]["mean"].dims == ("chain", "draw", "unit")
    np.testing.assert_allclose(
        kept["log_prior"]["level"], stats.norm(8, 2).logpdf(kept["posterior"]["level"])
    )


def test_a_frailty_from_pymc_dims_is_drawn_for_new_rows():
    import pymc.dims as pmd

    with pm.Model(coords={"unit": range(5)}) as model:
        rate = pmd.Gamma("rate", 3, pmd.Data("scale", np.full(5, 100.0), dims="unit"))
        time = pmd.Data("time", np.arange(1.0, 6.0), dims="unit")
        lt.Lifetime("t", "exponential", lam=1 / rate.values, observed=time.values)
    fit = fit_of(model, np.exp(draws_of(rate=("unit", np.full(5, -4.0)))))
    found = fit.survival(100, {"scale": 200}, draws=True).mean()
    assert found == pytest.approx(stats.lomax(3, scale=200).sf(100), abs=0.03)


def test_a_fit_scores_its_own_table_with_causes_or_truncation():
    data = pd.DataFrame({"time": [1.0, 2.0, 3.0], "mode": ["a", "censored", "b"], "event": [1, 0, 1]})
    data["limit"] = 5.0
    posterior = 0.001 * draws_of(level=0.0)
    with pm.Model() as causes:
        lam = pm.math.exp(pm.Normal("level"))
        families, scales = {"a": "exponential", "b": "exponential"}, {"a.lam": lam, "b.lam": lam}
        lt.Lifetime("t", families, **scales, observed=data.time, cause=data["mode"])
    np.testing.assert_allclose(fit_of(causes, posterior).score(data[["time", "mode"]]), [-2, -4, -6], 1e-4)
    truncated = of_motors(data, event=data.event, truncation=data.limit)
    expected = np.log([np.exp(-1), np.exp(-2) - np.exp(-5), np.exp(-3)]) - np.log1p(-np.exp(-5))
    np.testing.assert_allclose(fit_of(truncated, posterior).score(data), expected, 1e-4)


def test_a_product_over_a_named_dimension_takes_new_rows():
    import pymc.dims as pmd

    coords = {"term": ["load", "age"]}
    with pm.Model(coords=coords | {"unit": range(5)}) as model:
        x = pmd.Data("X", np.arange(10.0).reshape(5, 2), dims=("unit", "term"))
        lam = pmd.math.exp(pmd.math.dot(x, pmd.Normal("slopes", dims="term")))
        lt.Lifetime("t", "exponential", lam=lam.values, observed=np.arange(1.0, 6.0))
    posterior = draws_of(coords, slopes=("term", [2.0, -1.0]))
    found = fit_of(model, posterior).mean({"load": [1, 0], "age": [0, 1]})
    np.testing.assert_allclose(found.estimate, np.exp(posterior.slopes.median(("chain", "draw"))), rtol=1e-4)
