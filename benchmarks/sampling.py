"""Effective draws per second, against the same model written by hand."""

import arviz as az
import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from .common import Line, model, simulate, terms, timed

#: C and C' as the papers print them.
SERIES = {
    "weibull-geometric": (lambda t: t / (1 - t), lambda t: (1 - t) ** -2),
    "weibull-poisson": (lambda t: pt.exp(t) - 1, pt.exp),
}


def priors(family):
    found = dict.fromkeys(("x0", "x1"), (pm.Normal, 0, 2))
    found = {"Intercept": (pm.Normal, 5, 3), **found, "alpha": (pm.LogNormal, 0, 1.5)}
    theta = {"weibull-geometric": (pm.Uniform, 0, 1), "weibull-poisson": (pm.Normal, 0, 8)}
    return found | ({"theta": theta[family]} if family in theta else {})


def by_hand(family, data):
    with pm.Model() as built:
        p = {name: kind(name, *arguments) for name, (kind, *arguments) in priors(family).items()}
        lam = pt.exp(p["Intercept"] + sum(p[name] * data[name].to_numpy() for name in terms(data)))
        if family == "weibull":
            life = pm.Weibull.dist(p["alpha"], lam)
        else:
            c, slope = SERIES[family]

            def logp(y, lam, alpha, theta):
                w = (y / lam) ** alpha
                return pt.log(theta * alpha * w * pt.exp(-w) * slope(theta * pt.exp(-w)) / (y * c(theta)))

            def logcdf(y, lam, alpha, theta):
                return pt.log(1 - c(theta * pt.exp(-((y / lam) ** alpha))) / c(theta))

            life = pm.CustomDist.dist(lam, p["alpha"], p["theta"], logp=logp, logcdf=logcdf)
        pm.Censored("time", life, None, np.where(data.event, np.inf, data.time), observed=data.time)
    starts = {"theta": 0.5} if family in SERIES else None  # the printed Poisson formula is 0 / 0 at 0
    return nutpie.compile_pymc_model(built, initial_points=starts)


def by_bambi(family, data):
    import bambi

    data = data.assign(status=np.where(data.event, "none", "right"))
    wanted = {
        k: bambi.Prior(kind.__name__, mu=mu, sigma=sigma) for k, (kind, mu, sigma) in priors(family).items()
    }
    built = bambi.Model("censored(time, status) ~ x0 + x1", data, family="weibull", priors=wanted)
    built.build()
    return nutpie.compile_pymc_model(built.backend.model, var_names=list(wanted))


def ours(family, data, seed):
    given = {name: kind.dist(*arguments) for name, (kind, *arguments) in priors(family).items()}
    return timed(model(data, family, priors=given).sample, random_seed=seed, progressbar=False)


def race(family, rows, peer, label, target, repeats):
    data = simulate(family, rows, 2, seed=0)
    first = ours(family, data, 0)[0]
    compiling, compiled = timed(peer, family, data)
    runs = []
    for seed in range(1, repeats + 1):
        seconds, fit = ours(family, data, seed)
        summary = fit.summary()
        their_seconds, trace = timed(
            nutpie.sample, compiled, chains=4, seed=seed, progress_bar=False, save_warmup=False
        )
        draws = {name: trace.posterior[name].to_numpy() for name in priors(family)}
        # Bambi's intercept is that of the mean life, so it is not compared.
        gaps = [abs(draws[k].mean() - summary["mean"][k]) / summary.sd[k] for k in draws if k != "Intercept"]
        mixed = max(az.rhat(values) for values in draws.values()) < 1.05
        assert not mixed or max(gaps) < 0.25 or family == "weibull-poisson", (family, gaps)
        assert max(gaps[:2]) < 1 or not mixed, (family, gaps)  # the slopes agree even from another mode
        their_rate = min(az.ess(values) for values in draws.values()) / their_seconds
        runs.append((summary.ess_bulk.min() / seconds, their_rate, seconds, not mixed or max(gaps) > 0.25))
    rate, their_rate, seconds, lost = pd.DataFrame(runs).to_numpy(dtype=float).T
    digits = int(np.median(their_rate) < 1)
    detail = (
        f"{np.median(rate):,.0f} against {np.median(their_rate):,.{digits}f} ESS/s; compiling "
        f"{max(first - np.median(seconds), 0):.1f} against {compiling:.0f} s"
    )
    if lost.any():
        detail += f"; the peer's chains miss a mode or disagree in {lost.sum():.0f} of {repeats} runs"
    return Line(
        f"NUTS, {family}, {rows:,} rows, against {label}", detail, np.median(rate / their_rate), target
    )


def run(repeats):
    model(simulate("weibull", 50, 0, seed=0), "exponential").sample(progressbar=False)  # the imports
    for rows in (225, 5000):
        for family in SERIES:
            yield race(family, rows, by_hand, "the printed formulas", 50, repeats)
        yield race("weibull", rows, by_hand, "`pm.Censored(pm.Weibull)`", 3, repeats)
        yield race("weibull", rows, by_bambi, "Bambi", 1, repeats)
    again = [
        timed(
            lambda data: model(data, "weibull-poisson").sample(progressbar=False).idata,
            simulate("weibull-poisson", 225, 2, seed),
        )[0]
        for seed in range(repeats + 1)
    ][1:]
    yield Line(
        "A second `sample()` on new data, weibull-poisson, 225 rows",
        "seconds, from the table to `idata`",
        np.median(again),
        1.5,
        False,
    )
    described = model(simulate("weibull-geometric", 225, 2, 0), "weibull-geometric")
    seconds, jax_fit = timed(described.sample, nuts_sampler="numpyro", random_seed=1, progressbar=False)
    summary = described.sample(random_seed=1, progressbar=False).summary()
    gap = (
        (jax_fit.summary()["median"] - summary["median"]).abs() / (summary.upper - summary.lower) * 4
    ).max()
    yield Line(
        '`nuts_sampler="numpyro"`',
        f"largest gap in medians, in posterior sd; {seconds:.0f} s with compilation",
        gap,
        0.2,
        False,
    )
