"""Coverage of a system's B10 with five causes, four of them rare. docs/few_failures.md has the result."""

import argparse
import sys
import warnings

import numpy as np
import pandas as pd
from scipy import optimize, stats

import pymc_lifetime as lt

LEVEL = 0.95
CAUSES = np.array(["wear", "seal", "solder", "shock", "leak"])
ALPHAS = np.array([3.0, 1.0, 0.7, 1.5, 2.0])
#: The units, the time at which the test stops, and each cause's lam.
TESTS = {
    "37 units, all failed": (37, np.inf, np.array([100.0, 2700, 5000, 600, 380])),
    "100 units, 62% censored": (100, 72.0, np.array([100.0, 6400, 16000, 880, 470])),
}
#: Shares of the true B10 at which the interval is asked whether it reaches so low.
SHARES = (1, 0.5, 0.1, 0.01)


def true_b10(lams):
    return optimize.brentq(lambda time: np.sum((time / lams) ** ALPHAS) + np.log(0.9), 0, lams.min())


def replicate(units, stop, lams, rng):
    """The failures of each cause, and where the interval of B10 ends. A refusal covers nothing.

    The interval holds an age just if that of the survival to this age holds 0.9, which is faster to find.
    """
    lives = lams * rng.weibull(ALPHAS, (units, len(CAUSES)))
    time = lives.min(axis=1)
    cause = np.where(time < stop, CAUSES[lives.argmin(axis=1)], "censored")
    found = {name: np.sum(cause == name) for name in CAUSES}
    families = dict.fromkeys(CAUSES.tolist(), "weibull")
    data = {"time": np.minimum(time, stop), "cause": cause}
    with warnings.catch_warnings(action="ignore", category=lt.LifetimeWarning):
        fit = lt.Model("time ~ 1", data, families, cause="cause").mle()
        try:
            survival = fit.survival(true_b10(lams) * np.array(SHARES), level=LEVEL, progressbar=False)
        except lt.NoEstimateError:
            return found | {"refused": True}
    found["covers"] = survival.lower[0] <= 0.9 <= survival.upper[0]
    return found | {f"lower limit below {s:g} B10": survival.lower[k] <= 0.9 for k, s in enumerate(SHARES)}


def main(count):
    rng = np.random.default_rng(0)
    means = {}
    for name, test in TESTS.items():
        found = pd.DataFrame([{"refused": False} | replicate(*test, rng) for _ in range(count)])
        means[name] = found.astype(float).fillna(0).mean()
    table = pd.DataFrame(means)
    print(f"Means of {count} tests: the failures of each cause, and the {LEVEL:.0%} interval of B10")
    print(table.round(3).to_string())
    is_short = stats.binom.cdf(np.round(table.loc["covers"] * count), count, LEVEL) < 0.025
    return int(is_short.any())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=200)
    sys.exit(main(parser.parse_args().replications))
