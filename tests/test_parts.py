"""`fit_families(by=)`: each part is fitted as it would be alone, here or on other processes."""

import multiprocessing
import pickle
from concurrent.futures import Executor, Future, ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from conftest import dataset, quietly

import pymc_lifetime as lt

FAMILIES = ["weibull", "lognormal", "exponential"]


def returns(parts=6, units=40):
    rng = np.random.default_rng(0)
    part, x = np.repeat(np.arange(parts), units), rng.uniform(1, 2, parts * units)
    life = 100 * (1 + part % 5) * x * rng.weibull(1 + part % 3)
    table = {"part": [f"P{k:03d}" for k in part], "x": x, "time": np.minimum(life, 600), "event": life < 600}
    return pd.DataFrame(table).sample(frac=1, random_state=0)


def faulty():
    """One part has no failure, and one a negative time."""
    data = returns()
    data.loc[data.part == "P001", "event"] = False
    data.loc[85, "time"] = -3
    return data


def screen(data, formula="time ~ np.log(x)", **options):
    return lt.fit_families(formula, data, FAMILIES, event="event", progressbar=False, **options)


def test_each_part_is_ranked_as_it_is_alone():
    data = returns()
    table = screen(data, "time ~ 1", by="part", criterion="bic")
    assert table.index.names == ["part", "family"]
    for part, rows in data.groupby("part"):
        alone = screen(rows, "time ~ 1", criterion="bic")
        pd.testing.assert_frame_equal(pd.DataFrame(table.loc[part]), pd.DataFrame(alone))
        assert table.fits[part, "exponential"].params["Intercept"] == pytest.approx(
            np.log(rows.time.sum() / rows.event.sum()), abs=1e-6
        )


@pytest.mark.slow
def test_several_columns_and_posteriors():
    data = returns(2, 80).assign(late=lambda d: d.x > 1.5)
    table = screen(data, "time ~ 1", by=["part", "late"], method="sample", draws=200, chains=2, random_seed=1)
    assert table.index.names == ["part", "late", "family"]
    assert table["rank"].tolist() == [1, 2, 3] * 4
    assert table.elpd_loo["P001", True, "weibull"] == table.fits["P001", True, "weibull"]._loo.elpd


@pytest.mark.slow
@pytest.mark.parametrize("where", ["processes", "dask"])
def test_failed_parts_stay_in_the_table(where):
    def run(executor):
        with pytest.warns(lt.LifetimeWarning, match="'P002' cannot be read.*negative time in row 85"):
            return screen(faulty(), by="part", executor=executor)

    if where == "dask":
        from dask.distributed import Client

        with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
            table = run(client)
    else:
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            table = run(pool)
    pd.testing.assert_frame_equal(table, run(None))
    assert table.status.groupby("part").first().tolist() == [
        "converged",
        "boundary",
        "failed",
        *["converged"] * 3,
    ]
    assert table["rank"].isna().sum() == 6
    assert "no unit failed" in table.reason["P001", "weibull"]
    assert table.fits["P004", "weibull"].quantile(0.1, {"x": 1.5}).estimate[0] > 0


class Watching(Executor):
    """It keeps what it is sent, and loses the third job."""

    def __init__(self):
        self.sent = []

    def submit(self, *job):
        self.sent.append(pickle.dumps(job))
        function, *arguments = pickle.loads(self.sent[-1])
        future = Future()
        future.set_exception(OSError("lost")) if len(self.sent) == 3 else future.set_result(
            function(*arguments)
        )
        return future


def test_a_worker_gets_only_its_own_rows():
    data, pool = returns().astype({"part": "category"}), Watching()
    table = screen(data, by="part", executor=pool)
    assert len(pool.sent) == 6
    for part, sent in zip(data.part.cat.categories, pool.sent, strict=True):
        assert [name for name in data.part.cat.categories if name.encode() in sent] == [part]
        assert [time.tobytes() in sent for time in data.time[data.event].to_numpy()] == list(
            data.part[data.event] == part
        )
    assert table.reason["P002"].tolist() == ["OSError: lost"] * 3


def test_a_status_is_judged_on_the_whole_table():
    data = returns().assign(event=lambda d: 1 + (d.event & (d.part == "P003")))
    with pytest.raises(lt.DataError, match="could mean failed or censored"):
        screen(data, by="part")


@pytest.mark.parametrize(
    ("change", "message"),
    [({"time": -1}, "No part can be read"), ({"part": ""}, "'part' has a missing value")],
)
def test_faults_of_the_whole_table_are_raised(change, message):
    with pytest.raises(lt.DataError, match=message):
        screen(returns().assign(**change), by="part")


def test_a_misspelt_covariate_is_raised():
    with pytest.raises(lt.DataError, match="no column 'xx'"):
        screen(returns(), "time ~ xx", by="part")


def test_histories_stay_whole():
    heart, options = dataset("heart"), {"event": "event", "entry": "start", "id": "id", "progressbar": False}
    with quietly():
        table = lt.fit_families("stop ~ transplant", heart, "weibull", by="surgery", **options)
        alone = lt.fit_families("stop ~ transplant", heart[heart.surgery == 1], "weibull", **options)
    assert table.loglik[1, "weibull"] == alone.loglik["weibull"]
    with pytest.raises(lt.DataError, match="'transplant' changes"):
        lt.fit_families("stop ~ 1", heart, "weibull", by="transplant", **options)
