"""Coverage of one-sided 90% bounds with a known shape. docs/few_failures.md has the method and result."""

import argparse
import functools
import itertools
import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import pymc_lifetime as lt

LEVEL = 0.9
UNITS = 20
EXPECTED = (0.5, 1, 2, 5)
#: The family, what is fixed, and the true alpha. The true lam is 1.
SHAPES = {"exponential": ({}, 1.0), "weibull": ({"alpha": 2.0}, 2.0)}


@functools.cache  # the tests without a failure are all alike
def covers(family, failures, stop):
    """Whether the lower bound of B10, and the upper one, are on the right side of the truth."""
    fixed, alpha = SHAPES[family]
    survivors = UNITS - len(failures)
    data = {"time": [*failures, *[stop] * survivors], "event": [1] * len(failures) + [0] * survivors}
    with warnings.catch_warnings(action="ignore", category=lt.LifetimeWarning):
        fit = lt.Model("time ~ 1", data, family, "event", fixed=fixed).mle()
    b10 = fit.quantile(0.1, level=2 * LEVEL - 1).iloc[0]  # each limit is a one-sided bound at LEVEL
    truth = stats.weibull_min(alpha).ppf(0.1)
    return {"lower": b10.lower <= truth, "upper": b10.upper >= truth}


def replicate(family, expected, rng):
    """A test that stops at the time by which so many failures are expected."""
    truth = stats.weibull_min(SHAPES[family][1])
    lives = truth.rvs(UNITS, random_state=rng)
    stop = truth.ppf(expected / UNITS)
    return covers(family, tuple(lives[lives < stop]), stop)


def main(count):
    rng = np.random.default_rng(0)
    shares = {}
    for cell in itertools.product(SHAPES, EXPECTED):
        shares[cell] = pd.DataFrame([replicate(*cell, rng) for _ in range(count)]).mean()
    table = pd.DataFrame(shares).T.rename_axis(["family", "expected failures"])
    print(f"The share of {count} tests in which a {LEVEL:.0%} bound on B10 holds:")
    print(table.round(3).to_string())
    is_short = stats.binom.cdf(np.round(table * count), count, LEVEL) < 0.05 / table.size
    print(f"Below {LEVEL:.0%} by more than sampling error: {is_short.sum()} of {table.size}")
    return int(is_short.any())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=800)
    sys.exit(main(parser.parse_args().replications))
