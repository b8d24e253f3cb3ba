"""The distributions in a hand-written PyMC model, on censored regressions of 5,000 rows."""

import os
import subprocess
import sys
import tempfile

import arviz as az
import numpy as np
import pymc as pm
import pytensor
from pymc.pytensorf import join_nonshared_inputs, rewrite_pregrad

import pymc_lifetime as lt

from .common import TRUTH, Line, medians, simulate, terms, timed
from .sampling import ours, priors

ROWS = 5000
BUILT_IN = "`pm.Censored(pm.Weibull)`"


def written(family, data):
    """With `family` None, PyMC's own Weibull."""
    with pm.Model() as built:
        p = {name: kind(name, *arguments) for name, (kind, *arguments) in priors(family).items()}
        lam = pm.math.exp(p.pop("Intercept") + sum(p.pop(x) * data[x].to_numpy() for x in terms(data)))
        if family:
            lt.Lifetime("time", family, lam=lam, **p, observed=data.time, event=data.event)
        else:
            stop = np.where(data.event, np.inf, data.time)
            pm.Censored("time", pm.Weibull.dist(p["alpha"], lam), None, stop, observed=data.time)
    return built


def gradient_of(built, *rewrites):
    start = built.initial_point()
    (logp,), z = join_nonshared_inputs(start, [built.logp()], built.value_vars)
    logp, mode = rewrite_pregrad(logp), pytensor.compile.get_mode("NUMBA").including(*rewrites)
    function = pm.compile([z], [logp, pytensor.grad(logp, z)], mode=mode, trust_input=True)
    point = np.concatenate([np.ravel(value) for value in start.values()]) + 0.1
    assert np.isfinite(np.hstack(function(point))).all()
    return lambda: function(point)


def gradient(family):
    built = written(family, simulate(family, ROWS, 2, seed=0))
    calls = gradient_of(built), gradient_of(built, "lifetime_as_graphs")
    np.testing.assert_allclose(*(np.hstack(call()) for call in calls), rtol=1e-8)
    per_row, as_graph, ratio = medians([[timed(call)[0] / ROWS * 1e9 for call in calls] for _ in range(2000)])
    work = f"Gradient of a hand-written {family} model, against the same formulas as a PyTensor graph"
    return Line(work, f"{per_row:.1f} against {as_graph:.0f} ns a row", ratio, 4)


def against_model(family, repeats):
    data, pairs = simulate(family, ROWS, 2, seed=0), []
    for seed in range(repeats + 1):
        runs = (
            timed(lt.sample, written(family, data), random_seed=seed, progressbar=False),
            ours(family, data, seed),
        )
        by_hand, by_formula = (fit.summary() for _, fit in runs)
        gaps = (by_hand["mean"] - by_formula["mean"]).abs() / by_formula.sd
        assert gaps.max() < 0.2, gaps
        pairs.append([fit.summary().ess_bulk.min() / seconds for seconds, fit in runs])
    rate, their_rate, ratio = medians(pairs[1:])
    detail = f"{rate:,.0f} against {their_rate:,.0f} ESS/s"
    return Line(f"`lt.sample`, {family}: the speed of `Model` over ours", detail, ratio, 5, False)


def cold_compilation(family):
    with tempfile.TemporaryDirectory() as folder:
        empty = {"PYTENSOR_FLAGS": f"base_compiledir={folder}", "NUMBA_CACHE_DIR": folder}
        command = [sys.executable, "-m", __name__, family]
        return float(subprocess.check_output(command, env=os.environ | empty))


def under_pm_sample(family, seed):
    built = written(family, simulate("weibull", ROWS, 2, seed=0))
    seconds, idata = timed(pm.sample, model=built, chains=4, random_seed=seed, progressbar=False, quiet=True)
    return min(az.ess(idata.posterior[name].to_numpy()) for name in priors(family)) / seconds


def run(repeats):
    for family in TRUTH:
        yield gradient(family)
    for family in TRUTH:
        yield against_model(family, repeats)
    theirs = [cold_compilation("") for _ in range(repeats)]
    for family in ("weibull", "weibull-poisson"):
        seconds, their_seconds, ratio = medians([(cold_compilation(family), each) for each in theirs])
        work = f"Cold compilation of a {family} gradient, against {BUILT_IN}"
        yield Line(work, f"{seconds:.1f} against {their_seconds:.1f} s", ratio, 1)
    pairs = [(under_pm_sample(None, seed), under_pm_sample("weibull", seed)) for seed in range(repeats)]
    their_rate, rate, ratio = medians(pairs)
    detail = f"{rate:,.0f} against {their_rate:,.0f} ESS/s, with compilation"
    yield Line(f"Our Weibull in a plain `pm.sample`, against {BUILT_IN}", detail, ratio, 1)


if __name__ == "__main__":
    print(timed(gradient_of, written(sys.argv[1], simulate(sys.argv[1] or "weibull", ROWS, 2, seed=0)))[0])
