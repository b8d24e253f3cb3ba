"""Coverage of the default 95% intervals with few failures. docs/validation.md has the method and result."""

import argparse
import itertools
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import pymc_lifetime as lt

#: The distribution for a share failed and an alpha. Under cure, twice that share can fail, or 80%.
TRUTHS = {
    "weibull": lambda share, alpha: lt.family("weibull")(lam=100, alpha=alpha),
    "lognormal": lambda share, alpha: lt.family("lognormal")(lam=100, sigma=1 / alpha),
    "weibull-poisson": lambda share, alpha: lt.family("ewp")(lam=100, alpha=alpha, theta=2),
    "weibull with cure": lambda share, alpha: lt.family("weibull", cure=True)(
        lam=100, alpha=alpha, cure=1 - min(2 * share, 0.8)
    ),
}
GRID = {
    "family": TRUTHS,
    "failures": (3, 5, 10, 20, 50),
    "censored": (0.5, 0.99, 0.9999),
    "alpha": (0.3, 1, 4),
}
QUANTITIES, FITS = ("B1", "inside", "forecast"), ("MLE", "posterior")


def simulate(truth, failures, units, rng):
    """A test that stops at the last of `failures`, or, if fewer units can fail, when 99.9% of those have."""
    drawn = -np.expm1(-np.cumsum(rng.standard_exponential(failures) / (units - np.arange(failures))))
    times = truth.ppf(drawn)
    stop = times[-1] if np.isfinite(times[-1]) else truth.ppf(0.999 * truth.cdf(np.inf))
    times = times[times <= stop]
    counts = [1] * len(times) + [units - len(times)]
    return pd.DataFrame({"time": [*times, stop], "event": [True] * len(times) + [False], "count": counts})


def covers(fit, truth, share, fleet, horizon, followed, rng):
    """Whether each interval holds the truth. One that is refused, or NaN, does not."""
    found = dict.fromkeys(QUANTITIES, False)
    try:
        lives = fit.quantile([0.01, share / 2])
        found["B1"], found["inside"] = (lives.lower <= truth.ppf(lives.p)) & (
            truth.ppf(lives.p) <= lives.upper
        )
        forecast = fit.forecast(fleet, horizon, random_seed=rng)
        found["forecast"] = forecast.lower <= followed <= forecast.upper
    except lt.NoEstimateError:
        pass
    return found


def replicate(job):
    seed, family, failures, censored, alpha = job
    rng, share = np.random.default_rng(seed), 1 - censored
    truth = TRUTHS[family](share, alpha)
    data = simulate(truth, failures, round(failures / share), rng)
    fleet = data[~data.event]
    age, running = fleet.time.item(), fleet["count"].item()
    horizon = age * (2 ** (1 / alpha) - 1)  # for a Weibull, as much hazard again as so far
    followed = rng.binomial(running, -np.expm1(truth.logsf(age + horizon) - truth.logsf(age)))
    model = lt.Model("time ~ 1", data, truth.family, "event", weights="count")
    with warnings.catch_warnings(action="ignore", category=lt.LifetimeWarning):
        fits = model.mle(), model.sample(500, 2, rng, cores=1, progressbar=False)
        found = [covers(fit, truth, share, fleet, horizon, followed, rng) for fit in fits]
    return {
        f"{kind} {name}": each[name] for kind, each in zip(FITS, found, strict=True) for name in QUANTITIES
    }


def main(count, output):
    cells = list(itertools.product(*GRID.values()))
    jobs = [((k, number), *cell) for number in range(count) for k, cell in enumerate(cells)]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        index = pd.MultiIndex.from_tuples([job[1:] for job in jobs], names=list(GRID))
        covered = pd.DataFrame(pool.map(replicate, jobs, chunksize=20), index)
    by_cell = covered.groupby(list(GRID), sort=False).mean()
    output.parent.mkdir(exist_ok=True)
    by_cell.to_csv(output)
    print(f"{count} replications in each of {len(cells)} cells; every cell is in {output}")
    print(covered.groupby(["family", "failures"], sort=False).mean().round(3).to_string())
    enough = covered[covered.index.get_level_values("failures") >= 5]
    for factor in ("censored", "alpha"):
        print(enough.groupby(["family", factor], sort=False).mean().round(3).to_string())
    shares = by_cell[by_cell.index.get_level_values("failures") >= 5].stack()
    print(f"With five or more failures, {np.sum(shares < 0.9)} of {len(shares)} shares are below 0.9.")
    short = shares[stats.binom.cdf(np.round(shares * count), count, 0.9) < 0.025]
    print("Below it by more than sampling error:", short.to_string() if len(short) else "none", sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=40)
    parser.add_argument("--output", type=Path, default=Path("output/field_coverage.csv"))
    arguments = parser.parse_args()
    main(arguments.replications, arguments.output)
