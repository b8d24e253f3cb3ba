"""Effective draws per second, against the best that we can write in plain PyMC, under its best samplers."""

import arviz as az
import numpy as np
import numpyro
import nutpie
import pymc as pm
import pytensor.tensor as pt

from .common import Line, medians, simulate, terms, timed
from .sampling import ours, priors

numpyro.set_host_device_count(4)


def standard_quantile(family, theta, p):
    """The baseline's log cumulative hazard at which a fraction p has failed."""
    if family == "weibull":
        return np.log(-np.log1p(-p))
    if family == "weibull-geometric":
        return pt.log(pt.log1p((1 - theta) * p / (1 - p)))
    return pt.log(-pt.log(pt.log1p((1 - p) * pt.expm1(theta)) / theta))


def log_likelihood(family, theta, log_h, failed):
    """That of log H, in forms that keep their digits. Failures and survivors each get their own."""
    (h, later), total = (pt.exp(each) for each in log_h), log_h[0].sum()
    total -= h.sum()
    if family == "weibull":
        return total - later.sum()
    if family == "weibull-geometric":
        total += (failed + later.size) * pt.log1p(-theta) - 2 * pt.log1p(-theta * pt.exp(-h)).sum()
        return total - (later + pt.log1p(-theta * pt.exp(-later))).sum()
    total += failed * pt.log(theta / pt.expm1(theta)) + theta * pt.exp(-h).sum()
    return total + pt.log(pt.expm1(theta * pt.exp(-later)) / pt.expm1(theta)).sum()


def reparametrised(family, data):
    """It moves in the log median and the log spread, with our priors, and starts in the main mode."""
    wanted, parts = priors(family), [data[data.event == k] for k in (1, 0)]
    with pm.Model() as built:
        p = {k: kind(k, *given) for k, (kind, *given) in wanted.items() if k not in ("Intercept", "alpha")}
        theta, median = p.get("theta"), pm.Flat("median", initval=np.log(data.time.median()))
        low, middle, high = (standard_quantile(family, theta, share) for share in (0.25, 0.5, 0.75))
        alpha = pm.Deterministic("alpha", (high - low) * pt.exp(-pm.Flat("spread")))
        intercept = pm.Deterministic("Intercept", median - middle / alpha)
        for name, value in (("alpha", alpha), ("Intercept", intercept)):
            pm.Potential(f"prior of {name}", pm.logp(wanted[name][0].dist(*wanted[name][1:]), value))
        log_h = [
            alpha * (np.log(d.time.to_numpy()) - intercept - sum(p[x] * d[x].to_numpy() for x in terms(d)))
            for d in parts
        ]
        failed = len(parts[0])
        pm.Potential("data", (failed + 1) * pt.log(alpha) + log_likelihood(family, theta, log_h, failed))
        if family == "weibull-poisson":
            built.set_initval(theta, -8.0)
    return built


def by_nutpie(built):
    compiled = nutpie.compile_pymc_model(built)
    options = {"chains": 4, "progress_bar": False, "save_warmup": False, "adaptation": "low_rank"}
    return lambda seed: nutpie.sample(compiled, seed=seed, **options).posterior


def by_numpyro(built):
    options = {"chains": 4, "progressbar": False, "quiet": True, "compute_convergence_checks": False}
    return lambda seed: pm.sample(model=built, nuts_sampler="numpyro", random_seed=seed, **options).posterior


def race(family, rows, repeats):
    data, runs = simulate(family, rows, 2, seed=0), []
    rivals = [make(reparametrised(family, data)) for make in (by_nutpie, by_numpyro)]
    for seed in range(repeats + 1):
        seconds, fit = ours(family, data, seed)
        summary, rates = fit.summary(), []
        for their_seconds, draws in (timed(rival, seed) for rival in rivals):
            assert abs(draws["x0"].mean() - summary["mean"]["x0"]) < 0.25 * summary.sd["x0"]
            rates.append(min(az.ess(draws[name].to_numpy()) for name in priors(family)) / their_seconds)
        runs.append([summary.ess_bulk.min() / seconds, *rates])
    (rate, *their_rates), runs = np.median(runs[1:], axis=0), np.array(runs[1:])
    ratio = medians(np.column_stack([runs[:, 1:].max(axis=1), runs[:, 0]]))[2]
    detail = f"{rate:,.0f} against {their_rates[0]:,.0f} (nutpie) and {their_rates[1]:,.0f} (NumPyro) ESS/s"
    return Line(f"NUTS, {family}, {rows:,} rows, against a reparametrised PyMC model", detail, ratio, 10)


def run(repeats):
    for rows in (225, 5000):
        for family in ("weibull-geometric", "weibull-poisson"):
            yield race(family, rows, repeats)
