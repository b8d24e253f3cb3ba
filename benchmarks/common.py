"""The data, the clock and the lines of the report."""

import time
from dataclasses import dataclass

import numpy as np
import pandas as pd

import pymc_lifetime as lt

TRUTH = {
    "weibull": {"alpha": 1.5},
    "weibull-geometric": {"alpha": 5.0, "theta": 0.9455},
    "weibull-poisson": {"alpha": 1.37, "theta": -10.0},
}


@dataclass
class Line:
    """One row of the report. `ratio` is held against `target`, from above or from below."""

    work: str
    detail: str
    ratio: float
    target: float
    at_least: bool = True

    def __str__(self):
        met = self.ratio >= self.target if self.at_least else self.ratio <= self.target
        goal = f"{'>=' if self.at_least else '<='} {self.target:g}"
        figure = float(f"{self.ratio:.3g}")
        return f"| {self.work} | {self.detail} | {figure:,g} | {goal} | {'met' if met else 'MISSED'} |"


def simulate(family, rows, covariates, seed):
    """A regression on normal covariates, 31% censored at random times."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows, covariates))
    lam = 100 * np.exp(x @ np.linspace(0.3, -0.2, covariates) * min(1, 5 / max(covariates, 1)) ** 0.5)
    life = lt.family(family)(lam=lam, **TRUTH[family]).rvs(random_state=rng)
    stop = rng.uniform(0.2, 1, rows)
    stop *= np.quantile(life / stop, 0.69)
    columns = {f"x{k}": x[:, k].copy() for k in range(covariates)}
    return pd.DataFrame({"time": np.minimum(life, stop), "event": (life <= stop).astype(int), **columns})


def terms(data):
    return [name for name in data if name.startswith("x")]


def model(data, family, **options):
    return lt.Model(f"time ~ {' + '.join(terms(data)) or 1}", data, family, "event", **options)


def timed(function, *args, **kwargs):
    start = time.perf_counter()
    result = function(*args, **kwargs)
    return time.perf_counter() - start, result


def medians(pairs):
    """From (ours, theirs) of each repeat: the median of each, and the median of theirs / ours."""
    ours, theirs = np.transpose(pairs)
    return np.median(ours), np.median(theirs), np.median(theirs / ours)
