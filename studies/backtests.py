"""How often forecasts cover on real data, with and without drift. docs/beyond.md has the result.

The argument is a folder with backtests.csv, calendars.csv, bc.csv and drives.csv, which docs/validation.md
describes. Without it, only the shipped and the simulated data are used.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import pymc_lifetime as lt

REPLICATES = 100  # of the simulated data


def candidates(table, formula="time ~ 1", **options):
    def model(family, **more):
        return lt.Model(formula, table, family, event="event", **options, **more)

    weibull = model("weibull")
    members = [weibull, model("lognormal"), model("loglogistic"), model("weibull", cure=True)]
    return {"weibull-poisson": model("weibull-poisson"), "weibull": weibull, "average": members}


def of_a_real_set(table):
    start = "start" if "start" in table else None
    return backtest(candidates(table, weights="count"), start=start)


def backtest(models, seed=1, **options):
    try:
        return pd.DataFrame(lt.backtest(models, random_seed=seed, progressbar=False, cores=1, **options))
    except lt.DataError as error:  # no cut leaves enough failures
        return pd.DataFrame({"reason": [str(error)]})


def of_a_regression(formula, table, options):
    return backtest(lt.Model(formula, table, **options))


def of_the_true_family(seed):
    """A Weibull regression of 300 units that enter service at different times."""
    rng = np.random.default_rng(seed)
    load = rng.normal(size=300)
    start = rng.uniform(0, 100, 300)
    life = lt.family("weibull")(lam=100 * np.exp(0.4 * load), alpha=2).rvs(random_state=rng)
    table = {
        "load": load,
        "start": start,
        "time": np.minimum(life, 150 - start),
        "event": life <= 150 - start,
    }
    return backtest(lt.Model("time ~ load", table, "weibull", event="event"), seed, start="start")


def regressions(folder):
    """By name, the formula, the table and the further arguments of a model."""
    found = {
        "lung": ("time ~ age + sex", lt.datasets.load("lung"), {"event": "event"}),
        "mgus": (
            "time ~ age + sex",
            lt.datasets.load("mgus"),
            {"family": {"progression": "weibull", "death": "weibull"}, "cause": "cause"},
        ),
    }
    if folder:
        found["bc"] = ("recyrs ~ group", pd.read_csv(folder / "bc.csv"), {"event": "censrec"})
        drives = pd.read_csv(folder / "drives.csv").query("time > entry")
        options = {"family": "weibull", "event": "event", "entry": "entry"}
        found["drives"] = ("time ~ 1 + (1 | model)", drives, options)
    return found


def report(title, tables):
    lines = pd.concat(tables, ignore_index=True)
    made = lines.dropna(subset="covered")
    miss = np.maximum(made["lower"] - made["seen"], made["seen"] - made["upper"]).clip(lower=0)
    made = made.assign(
        interval_score=(made["upper"] - made["lower"] + 20 * miss) / made["seen"].clip(lower=1),
        width=made["upper"] / made["lower"].clip(lower=1),
    )
    summary = made.groupby(["model", "drift"], sort=False).agg(
        forecasts=("covered", "size"),
        covered=("covered", "mean"),
        log_score=("log_score", "mean"),
        interval_score=("interval_score", "mean"),
        upper_over_lower=("width", "median"),
    )
    print(f"\n{title}\n{summary.astype(float).round(3).to_string()}", flush=True)
    for reason, count in lines["reason"][lines["covered"].isna()].str[:36].value_counts().items():
        print(f"{count} lines without a forecast: {reason}")


def quietly():
    warnings.simplefilter("ignore", lt.LifetimeWarning)


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else None
    with ProcessPoolExecutor(mp_context=get_context("spawn"), initializer=quietly) as pool:
        for name in ("backtests", "calendars") if folder else ():
            sets = [table for _, table in pd.read_csv(folder / f"{name}.csv").groupby("set")]
            report(f"{name}: {len(sets)} sets", pool.map(of_a_real_set, sets))
        models = regressions(folder)
        for name, table in zip(
            models, pool.map(of_a_regression, *zip(*models.values(), strict=True)), strict=True
        ):
            report(f"{name}: {models[name][0]}", [table])
        report("The true family", pool.map(of_the_true_family, range(REPLICATES)))
