"""Simulation-based calibration of Model.sample(). docs/validation.md has the method and the result."""

import argparse
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats

import pymc_lifetime as lt

RANKS = 100

#: For each parameter: a PyMC prior for the fit, and its twin in SciPy to draw the truth from.
TERMS = {
    "Intercept": (pm.Normal.dist(3, 1), stats.norm(3, 1)),
    "x": (pm.Normal.dist(0, 0.5), stats.norm(0, 0.5)),
}


def lognormal(mu, sigma):
    return pm.LogNormal.dist(mu, sigma), stats.lognorm(sigma, scale=np.exp(mu))


BELOW_ONE = pm.TruncatedNormal.dist(0, 2, upper=1), stats.truncnorm(-np.inf, 0.5, 0, 2)
WEIBULL = {"alpha": lognormal(0.5, 0.5)}


class Case(NamedTuple):
    """A test of `units` units that stops at failure number `failures`."""

    family: lt.Family | lt.System
    priors: dict
    units: int = 100
    failures: int = 70


CASES = {
    "weibull-poisson": Case(lt.family("ewp"), WEIBULL | {"theta": (pm.Normal.dist(0, 8), stats.norm(0, 8))}),
    "weibull-geometric": Case(lt.family("ewg"), WEIBULL | {"theta": BELOW_ONE}),
    "burr-geometric": Case(
        lt.family("bxiig"), {"c": lognormal(0.7, 0.5), "k": lognormal(0, 0.7), "theta": BELOW_ONE}
    ),
    "wpf": Case(
        lt.family("wpf"), {"a": lognormal(0, 0.5), "b": lognormal(0, 0.4), "beta": lognormal(0, 0.5)}
    ),
    "weibull with cure": Case(
        lt.family("weibull", cure=True), WEIBULL | {"cure": (pm.Beta.dist(3, 3), stats.beta(3, 3))}, 200, 60
    ),
    "weibull-poisson, 99% censored": Case(
        lt.family("ewp"), WEIBULL | {"theta": (pm.Normal.dist(0, 8), stats.norm(0, 8))}, 1000, 10
    ),
    "two causes, half unknown": Case(
        lt.family({"early": "weibull", "late": "weibull"}),
        {"early.alpha": lognormal(-0.3, 0.3), "late.alpha": lognormal(1.2, 0.3)},
    ),
}
LATEST = 1e4  # a test also stops at this age, since fewer units than its count may ever fail


def terms_of(family):
    """Each cause has an intercept and a slope of its own."""
    return {part.key(term): prior for part in family.parts for term, prior in TERMS.items()}


def lifetimes(family, truth, x):
    """A distribution for each cause."""
    for part in family.parts:
        own = part.own(truth)
        yield part.family(lam=np.exp(own.pop("Intercept") + own.pop("x") * x), **own)


def replicate(name, seed):
    """The rank of each true value among the draws, and whether B10's interval holds the truth."""
    case, rng = CASES[name], np.random.default_rng([seed, list(CASES).index(name)])
    priors = terms_of(case.family) | case.priors
    truth = {name: twin.rvs(random_state=rng) for name, (_, twin) in priors.items()}
    x = rng.normal(size=case.units)
    lives = np.array([each.rvs(random_state=rng) for each in lifetimes(case.family, truth, x)])
    life = lives.min(axis=0)
    stop = min(np.sort(life)[case.failures - 1], LATEST)
    data, options = {"time": np.minimum(life, stop), "event": life <= stop, "x": x}, {}
    if causes := case.family.causes:
        is_known = data["event"] & (rng.uniform(size=case.units) < 0.5)
        data["cause"], options = (
            np.where(is_known, np.array(causes)[lives.argmin(axis=0)], ""),
            {"cause": "cause"},
        )
    given = {name: prior for name, (prior, _) in priors.items()}
    model = lt.Model("time ~ x", data, case.family, "event", priors=given, **options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lt.LifetimeWarning)
        fit = model.sample(random_seed=rng, cores=1, progressbar=False)
        b10, b10_draws = (
            fit.quantile(0.1, {"x": 1}, level=0.9).iloc[0],
            fit.quantile(0.1, {"x": 1}, draws=True),
        )
    posterior, draws = fit.idata.posterior, {"B10": b10_draws}
    for part in case.family.parts:
        coefficients = posterior[f"coef_{part.scale}" if part.name else "coef"].to_numpy()
        draws |= {part.key(term): coefficients[..., k] for k, term in enumerate(TERMS)}
    draws |= {name: posterior[name] for name in case.priors}
    each = zip(case.family.parts, lifetimes(case.family, truth, 1.0), strict=True)
    truth["B10"] = case.family(**{part.key(k): v for part, life in each for k, v in life.params.items()}).ppf(
        0.1
    )
    thinned = np.linspace(0, 3999, RANKS - 1).astype(int)
    ranks = {name: int(np.sum(np.ravel(draws[name])[thinned] < truth[name])) for name in truth}
    troubled = any("divergences" in w or "mix poorly" in w for w in fit.warnings)
    return ranks | {"covered": b10.lower <= truth["B10"] <= b10.upper, "troubled": troubled}


def simultaneous_band(count, alpha):
    """Limits on the cumulative counts of uniform ranks that hold together with probability 1 - alpha."""
    share = np.arange(1, RANKS) / RANKS
    paths = (
        np.random.default_rng(0).multinomial(count, np.full(RANKS, 1 / RANKS), 100_000).cumsum(axis=1)[:, :-1]
    )
    counts = np.arange(count + 1)[:, None]
    tail = np.minimum(stats.binom.cdf(counts, count, share), stats.binom.sf(counts - 1, count, share))
    pointwise = np.quantile(tail[paths, np.arange(RANKS - 1)].min(axis=1), alpha)
    return stats.binom.ppf(pointwise, count, share), stats.binom.isf(pointwise, count, share)


def main(count, output):
    quantities = sum(len(terms_of(case.family)) + len(case.priors) + 1 for case in CASES.values())
    low, high = simultaneous_band(count, 0.05 / quantities)
    expected = count * np.arange(1, RANKS) / RANKS
    figure, axes = plt.subplots(4, 2, figsize=(9, 12), layout="constrained", sharex=True, sharey=True)
    rows = {}
    axes.flat[-1].remove()
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for ax, family in zip(axes.flat, CASES, strict=False):
            found = pd.DataFrame(pool.map(replicate, [family] * count, range(count), chunksize=10))
            ax.fill_between(
                expected / count, (low - expected) / count, (high - expected) / count, color="0.9"
            )
            outside = []
            for name in found.columns[:-2]:
                path = np.bincount(found[name], minlength=RANKS).cumsum()[:-1]
                outside += [name] * bool(np.any((path < low) | (path > high)))
                ax.plot(expected / count, (path - expected) / count, label=name)
            ax.set(title=family, xlabel="Rank", ylabel="ECDF less uniform")
            ax.label_outer()
            ax.legend(fontsize="small", ncols=3, frameon=False)
            rows[family] = {
                "outside the band": ", ".join(outside) or "none",
                "B10 coverage": found.covered.mean(),
                "within error": stats.binomtest(int(found.covered.sum()), count, 0.9).pvalue
                > 0.05 / len(CASES),
                "sampler warnings": int(found.troubled.sum()),
            }
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(f"{count} replications each\n{table.to_string()}")
    output.parent.mkdir(exist_ok=True)
    figure.savefig(output, dpi=90)
    return (table["outside the band"] == "none").all() and table["within error"].all()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=400)
    parser.add_argument("--output", type=Path, default=Path("output/calibration.png"))
    arguments = parser.parse_args()
    sys.exit(0 if main(arguments.replications, arguments.output) else 1)
