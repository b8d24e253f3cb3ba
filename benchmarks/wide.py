"""Models of many terms."""

import numpy as np
from lifelines import WeibullAFTFitter

import pymc_lifetime as lt

from .common import Line, medians, model, simulate, timed
from .likelihood import against, by_lifelines


def lots(rows, levels):
    rng = np.random.default_rng(0)
    lot, data = rng.integers(levels, size=rows), simulate("weibull", rows, 0, seed=0)
    return data.assign(time=data.time * np.exp(rng.normal(0, 0.3, levels))[lot], lot=[f"L{k}" for k in lot])


def by_lot(data):
    fit = lt.Model("time ~ C(lot)", data, "weibull", "event").mle(progressbar=False)
    assert np.isfinite(fit.se).all()
    return fit.loglik


def factor(repeats):
    data, pairs = lots(20_000, 200), []
    for _ in range(repeats + 1):
        seconds, loglik = timed(by_lot, data)
        their_seconds, theirs = timed(WeibullAFTFitter().fit, data, "time", "event", formula="C(lot)")
        assert -1e-6 < loglik - theirs.log_likelihood_ < 1e-6 * len(data)
        pairs.append((seconds, their_seconds))
    return medians(pairs[1:])


def nuts(data, seed):
    seconds, fit = timed(lambda: model(data, "weibull").sample(random_seed=seed, progressbar=False))
    assert not fit.warnings
    return seconds


def run(repeats):
    narrow, wide = (simulate("weibull", 10_000, count, seed=0) for count in (20, 200))
    seconds, theirs, ratio = against([by_lifelines], wide, repeats)
    work = "Weibull MLE, 10,000 rows, 200 covariates, against lifelines"
    yield Line(work, f"{seconds:.2f} against {theirs:.2f} s", ratio, 5)
    seconds, theirs, ratio = factor(repeats)
    work = "Weibull MLE, 20,000 rows, a factor of 200 levels, against lifelines"
    yield Line(work, f"{seconds:.2f} against {theirs:.2f} s", ratio, 10)
    nuts(narrow, 0)
    fewer, more, ratio = medians([(nuts(narrow, seed), nuts(wide, seed)) for seed in range(repeats)])
    work = "Weibull NUTS, 10,000 rows, from 20 to 200 covariates: growth of time"
    yield Line(work, f"{fewer:.1f} to {more:.1f} s", ratio, 15, False)
