"""Units that are in the data only because they failed by some age."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from conftest import dataset, quietly, reference, sample
from scipy import stats

import pymc_lifetime as lt

LIFE = stats.weibull_min(2, scale=10)


def reported(n=600):
    rng = np.random.default_rng(0)
    return pd.DataFrame({"time": LIFE.rvs(n, rng), "limit": rng.uniform(2, 25, n)}).query("time < limit")


def aids(adult):
    data = dataset("aids_transfusion").query(f"adult == {adult}")
    return lt.Model("induct ~ 1", data.assign(limit=8 - data.infect), "weibull", truncation="limit")


def test_children_have_a_maximum_and_adults_none():
    case, fit = reference("field")["aids_transfusion/children"], aids(0).mle()
    assert (fit.loglik, *fit.summary().estimate[["lam", "alpha"]]) == pytest.approx(
        [case[k] for k in ("loglik", "lam", "alpha")], abs=1e-5
    )
    with pytest.warns(lt.LifetimeWarning, match="Right-truncated data"):
        adults = aids(1).mle()
    assert (adults.status, adults.loglik) == ("boundary", pytest.approx(-274.8857, abs=1e-4))
    with quietly():
        assert any("Right-truncated data" in text for text in sample(aids(1), draws=300).warnings)


MIXED = pd.DataFrame(
    {
        "time": [5, 6, 3, 0, 9, 4],
        "upper": [5, None, 7, 4, None, 4],
        "entry": [0, 2, 1, 0, 0, 3],
        "limit": [8, 12, 6, 9, None, 20],
    }
)
EACH = np.log(
    np.array(
        [LIFE.pdf(5), LIFE.sf(6) - LIFE.sf(12), LIFE.sf(3) - LIFE.sf(6), LIFE.cdf(4), LIFE.sf(9), LIFE.pdf(4)]
    )
    / (LIFE.sf(MIXED.entry) - LIFE.sf(MIXED.limit.fillna(np.inf)))
)


def test_every_kind_of_row(tmp_path):
    roles = {"upper": "upper", "entry": "entry", "truncation": "limit"}
    fit = lt.Model("time ~ 1", MIXED, "weibull", **roles, fixed={"lam": 10, "alpha": 2}).mle()
    fit.save(tmp_path / "fit.nc")
    assert fit.loglik == lt.load(tmp_path / "fit.nc").model.mle().loglik == pytest.approx(EACH.sum())
    np.testing.assert_allclose(fit.score(MIXED), EACH)
    with pytest.raises(lt.DataError, match=r"'limit' has a limit that its unit outlived in row 0"):
        lt.Model("time ~ 1", MIXED.assign(limit=[4, 12, 6, 9, 10, 20]), "weibull", **roles)


@pytest.mark.slow
def test_the_pymc_distribution():
    def value(graph):
        return graph.eval(mode="FAST_COMPILE")

    records = {"upper": MIXED.upper, "entry": MIXED.entry, "truncation": MIXED.limit}
    np.testing.assert_allclose(
        value(pm.logp(lt.Lifetime.dist("weibull", lam=10, alpha=2, **records), MIXED.time.to_numpy())), EACH
    )
    for entry in (None, 3):
        life, theirs = (
            lt.Lifetime.dist("weibull", lam=10, alpha=2, entry=entry, truncation=8),
            stats.truncweibull_min(2, (entry or 0) / 10, 0.8, scale=10),
        )
        x = np.array([1.0, 5, 9])
        for ours, expected in (
            (pm.logp, theirs.logpdf),
            (pm.logcdf, theirs.logcdf),
            (pm.logccdf, theirs.logsf),
        ):
            np.testing.assert_allclose(value(ours(life, x)), expected(x), atol=1e-12)
        assert value(pm.icdf(life, 0.3)) == pytest.approx(theirs.ppf(0.3))
        assert stats.kstest(pm.draw(life, 500, random_seed=1, mode="FAST_COMPILE"), theirs.cdf).pvalue > 0.001


@pytest.mark.slow
def test_checks_allow_for_it():
    data = reported()
    fit = sample(lt.Model("time ~ 1", data, "weibull", truncation="limit"))
    assert fit.summary().lower["lam"] < 10 < fit.summary().upper["lam"]
    times = np.sort(data.time)
    at_risk = [np.sum((data.time <= t) & (t <= data.limit)) for t in times]
    lynden_bell = np.append(np.cumprod((1 - 1 / np.array(at_risk))[:0:-1])[::-1], 1)
    np.testing.assert_allclose(1 - fit.observed_survival().survival, lynden_bell, atol=1e-5)
    assert stats.kstest(fit.residuals().values, "norm").pvalue > 0.01
    assert fit.predictive_check(replicates=60, random_seed=0).passed
    assert (
        not lt.Model("time ~ 1", data, "weibull", truncation="limit", fixed={"alpha": 1.2})
        .mle()
        .predictive_check(replicates=60, random_seed=0)
        .passed
    )
    assert (fit.idata.posterior_predictive["time"] <= data.limit.to_numpy()).all()
    fitted, steps = fit.plot_survival().lines
    assert steps.get_ydata() == pytest.approx(np.interp(steps.get_xdata(), *fitted.get_data()), abs=0.06)
    plt.close("all")


def test_rounding_leaves_a_survivor_its_window():
    life, watched = 10 * np.random.default_rng(0).weibull(2, 600), np.tile([40, 4], 300)
    data = {"time": np.minimum(life, watched), "event": life < watched, "limit": 40}
    fit = lt.Model("time ~ 1", data, "weibull", "event", truncation="limit", resolution=0.01).mle()
    curves = [line.get_data() for line in fit.plot_survival().lines if len(line.get_xdata()) > 3]
    assert [np.interp(15, *curve) for curve in curves] == pytest.approx([np.exp(-2.25)] * 2, abs=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_late_entry_does_not_cancel_into_a_maximum(seed):
    rng = np.random.default_rng(seed)
    entry = rng.uniform(40, 55, 120)
    life = lt.family("weibull")(lam=80, alpha=6).rvs(120, rng, entry)
    data = {"time": np.minimum(life, entry + 25), "event": life < entry + 25, "entry": entry}
    table = lt.fit_families(
        "time ~ 1", data, ["weibull", "bxiip"], event="event", entry="entry", progressbar=False
    )
    assert -1e-3 < table.loglik["bxiip"] - table.loglik["weibull"] < 6


def test_the_em_algorithm_refuses_truncation():
    model = lt.Model("time ~ 1", {"time": [1, 2, 3, 5, 8], "limit": 9}, "wg", truncation="limit")
    with pytest.raises(NotImplementedError, match="without entry, truncation"):
        model.mle("em")
