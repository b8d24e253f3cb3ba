"""A posterior's answers: against the same formulas in plain NumPy, and against the fit itself."""

from functools import partial

import numpy as np

import pymc_lifetime as lt

from .common import Line, medians, model, simulate, timed
from .likelihood import peak

QUIET = {"progressbar": False}


def sample(data, family):
    return model(data, family).sample(random_seed=1, **QUIET)


def in_numpy(fit, rows, answer):
    """A row at a time, through the distribution that calling a family gives. Nothing is compiled."""
    draws = fit.idata.posterior
    coefficients = draws["coef"].to_numpy().reshape(-1, 3)
    shapes = {name: draws[name].to_numpy().ravel() for name in ("alpha", "theta")}
    lives = (
        lt.family("ewp")(lam=np.exp(coefficients @ [1, *x]), **shapes) for x in rows[["x0", "x1"]].to_numpy()
    )
    return np.array([np.quantile(answer(life), [0.5, 0.025, 0.975], axis=-1)[0] for life in lives]).ravel()


def against_numpy(work, ours, theirs, target, repeats):
    ours()
    their_seconds, expected = timed(theirs)
    runs = [timed(ours) for _ in range(repeats)]
    np.testing.assert_allclose(runs[0][1].estimate, expected, rtol=1e-9)
    seconds = np.median([each for each, _ in runs])
    detail = f"{seconds:.2f} against {their_seconds:.1f} s"
    return Line(f"Posterior {work}, against NumPy", detail, their_seconds / seconds, target)


def of_a_compound(repeats):
    data, new = (simulate("weibull-poisson", rows, 2, seed) for seed, rows in enumerate((200, 1000)))
    fit, times = sample(data, "weibull-poisson"), np.linspace(10, 600, 100)
    for name, arguments, theirs in (
        ("rmst", [300], lambda life: life.rmst(300)),
        ("mean", [], lambda life: life.mean()),
        ("remaining_life", [200], lambda life: life.mean_residual_life(200)),
    ):
        yield against_numpy(
            f"`{name}`, weibull-poisson, 200 rows",
            lambda name=name, arguments=arguments: getattr(fit, name)(*arguments, data, **QUIET),
            lambda theirs=theirs: in_numpy(fit, data, theirs),
            50,
            repeats,
        )
    yield against_numpy(
        "survival, 1,000 rows at 100 times",
        survival := lambda: fit.survival(times, new, **QUIET),
        lambda: in_numpy(fit, new, lambda life: life.sf(times[:, None])),
        5,
        repeats,
    )
    yield Line(
        "The same: peak of allocated memory",
        "MB; all draws would take 3,200",
        peak(survival) / 1e6,
        50,
        False,
    )


def after_a_large_fit(repeats):
    data = simulate("weibull", 20_000, 2, seed=0)
    running = data[data.event == 0]
    for work, answer, target in (
        ("A quantile for each row", lambda fit: fit.quantile(0.1, data, **QUIET), 1),
        (f"`forecast` of {len(running):,} survivors", lambda fit: fit.forecast(running, 50, **QUIET), 1),
        ("`forecast` of 20,000 units", lambda fit: fit.forecast(data.assign(event=0), 50, **QUIET), 1),
        ("`predictive_check`", lambda fit: fit.predictive_check(**QUIET), 1),
        ("`loo`", lambda fit: fit.loo(**QUIET), 3),
    ):
        fits = [timed(sample, data, "weibull") for _ in range(repeats + 1)]
        fitting, seconds, ratio = medians([(each, timed(answer, fit)[0]) for each, fit in fits][1:])
        detail = f"{seconds:.2f} against {fitting:.2f} s"
        yield Line(
            f"{work}: its time over that of a Weibull NUTS fit of 20,000 rows", detail, ratio, target, False
        )


def with_drift(repeats):
    data = simulate("weibull", 20_000, 2, seed=0)
    plain = sample(data, "weibull")
    for work, fleet, horizons in (
        ("20,000 units", data.assign(event=0), 50),
        ("2,000 units over 12 periods", data[:2000].assign(event=0), np.arange(5, 65, 5)),
    ):
        forecasts = [partial(fit.forecast, fleet, horizons, **QUIET) for fit in (plain, plain.with_drift())]
        pairs = [[timed(forecast)[0] for forecast in forecasts] for _ in range(repeats + 1)][1:]
        without, seconds, ratio = medians(pairs)
        detail = f"{seconds:.2f} against {without:.2f} s"
        yield Line(f"`forecast` of {work} with drift: its time over that without", detail, ratio, 3, False)
        without, allocated = (peak(forecast) / 1e6 for forecast in forecasts)
        detail = f"{allocated:.0f} against {without:.0f} MB"
        yield Line("The same: allocated memory", detail, allocated / without, 1.1, False)


def decisions(repeats):
    fit = sample(simulate("weibull-poisson", 200, 0, seed=0), "weibull-poisson")
    ask = partial(fit.replacement_age, planned=1, failure=5, **QUIET)
    seconds = np.median([timed(ask)[0] for _ in range(repeats)])
    yield Line("Posterior `replacement_age`, weibull-poisson", "seconds", seconds, 1, False)

    # The mean life is 90, and the units entered service on 1,096 different days within as long a time.
    fit = sample(simulate("weibull", 1000, 0, seed=0), "weibull")
    ages = np.random.default_rng(0).integers(0, 1096, 100_000) * 90 / 1096
    forecast = partial(fit.forecast, ages, np.linspace(2.5, 90, 36), **QUIET)
    plain, seconds, ratio = medians(
        [(timed(forecast)[0], timed(forecast, replace=True)[0]) for _ in range(repeats)]
    )
    work = (
        "`forecast` of 100,000 units over 36 periods, with about one renewal each: its time over that without"
    )
    yield Line(work, f"{seconds:.1f} against {plain:.1f} s", ratio, 5, False)


def run(repeats):
    yield from of_a_compound(repeats)
    yield from after_a_large_fit(repeats)
    yield from with_drift(repeats)
    yield from decisions(repeats)
