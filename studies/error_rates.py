"""How often forecasts cover, checks reject and tests err. docs/validation.md has the result."""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd

import pymc_lifetime as lt

TRUTH = lt.family("weibull")(lam=100, alpha=2)


def fleet(rng, units=300):
    """Units that entered service at different dates, about 80% of which are still running."""
    life, age = TRUTH.rvs(units, rng), rng.uniform(0, 87, units)
    return pd.DataFrame({"time": np.minimum(life, age), "event": life <= age}), life


def fits(data, family, rng):
    model = lt.Model("time ~ 1", data, family, "event")
    return {"MLE": model.mle(), "posterior": model.sample(random_seed=rng, cores=1, progressbar=False)}


def forecasts(rng):
    data, life = fleet(rng)
    failures = np.sum(~data.event & (life <= data.time + 40))
    found = {}
    for kind, fit in fits(data, "weibull", rng).items():
        forecast = fit.forecast(data[~data.event], 40, level=0.9, random_seed=rng)
        found[f"90% forecast covers, {kind}"] = forecast.lower <= failures <= forecast.upper
        # A count is discrete, so its interval holds a little more than the level.
        held = np.mean((forecast.draws >= forecast.lower) & (forecast.draws <= forecast.upper))
        found[f"  the probability in that interval, {kind}"] = held
    return found


def periods(rng):
    """Three periods of a warranty that ends at 110, with more units shipped in the second."""
    data = fleet(rng, 3000)[0]
    units = pd.DataFrame({"time": np.append(data.time[~data.event].round(), [0] * 500), "wait": 0})
    units.loc[len(units) - 500 :, "wait"] = 20
    life = TRUTH.rvs(len(units), rng, units.time.to_numpy())
    followed = np.histogram((life - units.time + units.wait)[life <= 110], [0, 15, 30, 45])[0]
    found = {}
    for kind, fit in fits(data, "weibull", rng).items():
        table = fit.forecast(units, [15, 30, 45], 0.9, warranty=110, start="wait", random_seed=rng).table
        covers = (table.period_lower <= followed) & (followed <= table.period_upper)
        found |= {f"90% interval covers period {k + 1}, {kind}": value for k, value in enumerate(covers)}
    return found


def checks(rng):
    data = fleet(rng)[0]
    return {
        f"check rejects the {label}, {kind}": not fit.predictive_check(random_seed=rng).passed
        for family, label in (("weibull", "true model"), ("exponential", "exponential"))
        for kind, fit in fits(data, family, rng).items()
    }


def tests(rng):
    fit = lt.Model("time ~ 1", fleet(rng, 1000)[0], "weibull", "event").mle()
    return {
        f"5% {name} rejects the true alpha": getattr(fit, name)({"alpha": 2}).p_value < 0.05
        for name in ("lr_test", "wald_test", "score_test")
    }


def replicate(study, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lt.LifetimeWarning)
        return study(np.random.default_rng(seed))


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 400
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for study in (forecasts, periods, checks, tests):
            found = pd.DataFrame(pool.map(replicate, [study] * count, range(count), chunksize=10))
            for name, column in found.astype(float).items():
                print(f"{name:55} {column.mean():.3f} ± {column.sem():.3f}")
