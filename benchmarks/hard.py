"""Fits that are hard for their size: late entry, and families that need the incomplete gamma function."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

import pymc_lifetime as lt

from .common import TRUTH, Line, model, simulate, timed

SERIES = ("poisson", "geometric", "logarithmic", "logarithmic_ii", "binomial", "negative_binomial")


def late_entries():
    """A table like Mayo's of liver patients by age, and that one if DATA is a folder with liver.csv."""
    rng = np.random.default_rng(0)
    entry, sex = rng.normal(51, 10, 418), rng.uniform(size=418) < 0.1
    life, stop = lt.family("weibull")(lam=45, alpha=2.5).rvs(418, rng, entry), entry + rng.uniform(2, 12, 418)
    yield (
        "a simulated study",
        pd.DataFrame({"entry": entry, "time": np.minimum(life, stop), "event": life < stop, "sex": sex}),
    )
    if folder := os.environ.get("DATA"):
        yield "`liver`", pd.read_csv(Path(folder) / "liver.csv")


def steps(data, seed):
    fit = lt.Model("time ~ sex", data, "weibull-poisson", "event", entry="entry")
    return float(fit.sample(random_seed=seed, progressbar=False).idata.sample_stats["n_steps"].mean())


def slowest(families):
    tables = [simulate(truth, 200, covariates, seed=0) for truth in TRUTH for covariates in (0, 2)]
    models = [model(data, name, m=3 if "binomial" in name else None) for name in families for data in tables]
    return max((timed(each.mle, progressbar=False)[0], each.family.name) for each in models), len(models)


def run(repeats):
    for name, data in late_entries():
        each = [steps(data, seed) for seed in range(repeats)]
        work = f"NUTS, weibull-poisson with `entry=`, on {name}: steps for a draw"
        yield Line(work, f"{min(each):.1f} to {max(each):.1f} over the seeds", np.median(each), 10, False)
    for work, families in (
        ("gamma compounds", [f"gamma-{s}" for s in SERIES]),
        ("generalised gamma", ["generalized_gamma"]),
    ):
        (seconds, name), count = slowest(families)
        detail = f"seconds for the slowest of {count}, {name}, with any compilation"
        yield Line(f"MLE, {work}, 200 rows", detail, seconds, 2, False)
