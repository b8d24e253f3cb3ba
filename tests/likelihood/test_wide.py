"""Models of many terms, against a Weibull likelihood written out on formulaic's own matrix."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from conftest import quietly, sample
from formulaic import model_matrix
from scipy import stats

import pymc_lifetime as lt
from pymc_lifetime.mle.estimate import prepare
from pymc_lifetime.search import newton

NUMBERS = " + ".join(f"x{k}" for k in range(21))


def table(rows=1500, levels=30, seed=0):
    rng = np.random.default_rng(seed)
    x, lot, site = rng.normal(size=(rows, 21)), rng.integers(levels, size=rows), rng.integers(11, size=rows)
    x[:, 1] += 1000 + 30 * x[:, 0] + lot
    life = 100 * np.exp(0.3 * x[:, 0] + rng.normal(0, 0.3, levels)[lot]) * rng.weibull(1.5, rows)
    stop = rng.uniform(50, 300, rows)
    columns = {"time": np.minimum(life, stop), "event": life <= stop, "site": site}
    columns |= {"lot": [f"L{k:04d}" for k in lot], "shift": rng.choice(["day", "night"], rows)}
    return pd.DataFrame(columns | {f"x{k}": x[:, k] for k in range(21)})


DATA = table()


def written_out(x, data, fit):
    """The log-likelihood, its gradient and minus its Hessian, in the slopes and log alpha."""
    alpha, failed = fit.params["alpha"], data.event.to_numpy()
    w = alpha * (np.log(data.time.to_numpy()) - x.to_numpy() @ fit.params[list(x)].to_numpy())
    slopes, hazard = np.column_stack([-alpha * x.to_numpy(), w]), np.exp(w)
    gradient = (failed - hazard) @ slopes + np.append(np.zeros(x.shape[1]), failed.sum())
    information = slopes.T @ (hazard[:, None] * slopes)
    bend = (hazard - failed) @ slopes
    information[-1] += bend
    information[:-1, -1] += bend[:-1]
    return failed @ (np.log(alpha / data.time.to_numpy()) + w) - hazard.sum(), gradient, information


@pytest.mark.parametrize(
    "terms",
    [
        NUMBERS,
        "lot",
        "0 + lot + x0",
        "C(lot, Sum) + C(site, Helmert) + scale(x1) + bs(x0, df=4)",
        "lot * shift + x1",
        "lot * x0",
        "C(site) + site:x0 + C(x2 > 0)",
        f"{NUMBERS} + lot",
    ],
)
@pytest.mark.slow
def test_the_estimate_its_errors_and_new_rows(terms):
    fit, x = lt.Model(f"time ~ {terms}", DATA, "weibull", "event").mle(), model_matrix(terms, DATA)
    loglik, gradient, information = written_out(x, DATA, fit)
    assert fit.status == "converged"
    assert list(fit.params.index) == [*x, "alpha"]
    assert fit.loglik == pytest.approx(loglik, rel=1e-12)
    assert gradient @ np.linalg.solve(information, gradient) < 1e-9
    np.testing.assert_allclose(fit.se[:-1], np.sqrt(np.diag(np.linalg.inv(information)))[:-1], rtol=1e-5)
    for rows in ([7], np.arange(300)):
        lam = np.exp(x.to_numpy()[rows] @ fit.params[list(x)])
        found = fit.survival(80, DATA.iloc[rows], interval="wald").estimate
        np.testing.assert_allclose(found, stats.weibull_min.sf(80, fit.params["alpha"], scale=lam), rtol=1e-9)


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("weibull-poisson", {"formulas": {"alpha": "~ C(site)", "theta": "~ lot"}}),
        ("gamma", {"formulas": {"alpha": "~ C(site)"}}),
        ("lognormal", {"fixed": {"x0": 0.3}, "bounds": {"x1": (0, 1)}, "entry": "entry", "resolution": 2}),
        ("loglogistic", {"link": "sqrt", "cure": True}),
    ],
)
@pytest.mark.slow
def test_the_exact_curvature_is_that_of_differences(family, options):
    data = DATA.assign(entry=DATA.time / 3)
    coordinates, optimiser = prepare(lt.Model("time ~ lot + x0 + x1", data, family, "event", **options)._spec)
    z = np.random.default_rng(0).uniform(0.001, 0.02, coordinates.size) + 4.5 * (
        np.arange(coordinates.size) == 0
    )
    steps = 1e-5 * np.eye(len(z))
    expected = (optimiser.f(z - steps)[1] - optimiser.f(z + steps)[1]) / 2e-5
    assert len(optimiser.f.linear) >= 30
    np.testing.assert_allclose(newton.curvature(optimiser.f, z), expected, atol=1e-6 * np.abs(expected).max())


def test_fixed_and_bounded_slopes_beside_a_factor():
    options = {"fixed": {"lot[T.L0003]": 0.25}, "bounds": {"x0": (None, 0.2)}}
    with pytest.warns(lt.LifetimeWarning, match="upper bound x0 = 0.2"):
        fit = lt.Model("time ~ lot + x0", DATA, "weibull", "event", **options).mle()
    loglik, gradient, _ = written_out(model_matrix("lot + x0", DATA), DATA, fit)
    assert (fit.params["lot[T.L0003]"], fit.loglik) == (0.25, pytest.approx(loglik, rel=1e-12))
    assert np.abs(gradient[~fit.params.index.isin(["lot[T.L0003]", "x0"])]).max() < 1e-3


def test_nested_factors_are_collinear():
    with pytest.raises(lt.DataError, match="collinear"):
        lt.Model("time ~ lot + plant + x0", DATA.assign(plant=DATA.lot < "L0010"), "weibull", "event")


def test_a_level_without_failures_is_named():
    with pytest.warns(lt.LifetimeWarning, match="No unit failed at level 'L0004'"):
        fit = lt.Model(
            "time ~ lot", DATA.assign(event=DATA.event & (DATA.lot != "L0004")), "weibull", "event"
        ).mle()
    assert fit.se.index[fit.se.isna()].tolist() == ["lot[T.L0004]"]


@pytest.mark.slow
def test_a_factor_takes_no_column_for_each_level(tmp_path):
    data = table(200_000, 400)[["time", "event", "lot"]]
    tracemalloc.start()
    fit = lt.Model("time ~ 0 + lot", data, "exponential", "event").mle()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    totals = data.groupby("lot").sum()
    assert peak < 8 * 400 * len(data) / 5
    np.testing.assert_allclose(fit.params, np.log(totals.time / totals.event), atol=1e-6)
    np.testing.assert_allclose(fit.se, totals.event**-0.5, rtol=1e-5)
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(lt.load(tmp_path / "fit.nc").mean(data[:3]), fit.mean(data[:3]))


@pytest.mark.slow
@pytest.mark.parametrize("terms", [NUMBERS, "0 + lot + x0"])
def test_a_wide_posterior_lies_around_the_estimate(terms):
    model = lt.Model(f"time ~ {terms}", DATA, "weibull", "event")
    fit, summary = model.mle(), sample(model).summary()
    assert ((summary["mean"] - fit.params) / fit.se).drop("alpha").abs().max() < 0.35
    np.testing.assert_allclose(summary.sd, fit.se, rtol=0.12)


@pytest.mark.slow
def test_the_pymc_model_of_a_factor_has_the_same_likelihood():
    with quietly():
        built = lt.Model("time ~ lot + x0", DATA, "weibull", "event").to_pymc()
    point = {"anchored": np.linspace(-1, 1, 32)}
    wanted = built.replace_rvs_by_values([built["coef"], built["alpha"]])
    outputs = [*wanted, built.observedlogp]
    coef, alpha, found = built.compile_fn(outputs, inputs=built.value_vars, mode="FAST_COMPILE")(point)
    life = stats.weibull_min(alpha, scale=np.exp(model_matrix("lot + x0", DATA).to_numpy() @ coef))
    assert found == pytest.approx(np.where(DATA.event, life.logpdf(DATA.time), life.logsf(DATA.time)).sum())


@pytest.mark.slow
def test_rows_that_are_shared_among_cores_give_the_same_fit(monkeypatch):
    data = table(450_003)[["time", "event", "x0"]].assign(entry=0.0)
    data.loc[:2, "entry"] = data.time[:3] / 2  # a kind of row that is too few to be shared out
    fits = []
    for cores in ("1", "2"):
        monkeypatch.setenv("OMP_NUM_THREADS", cores)
        fits.append(lt.Model("time ~ x0", data, "weibull", "event", entry="entry").mle())
    p = fits[0].params
    life = stats.weibull_min(p["alpha"], scale=np.exp(p["Intercept"] + p["x0"] * data.x0))
    expected = np.where(data.event, life.logpdf(data.time), life.logsf(data.time)) - life.logsf(data.entry)
    assert fits[0].loglik == pytest.approx(expected.sum(), rel=1e-12)
    assert p.equals(fits[1].params)
