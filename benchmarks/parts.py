"""Ten thousand small fits."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from lifelines import WeibullFitter

import pymc_lifetime as lt

from .common import Line, simulate, timed

PARTS, UNITS = 10_000, 50
LOOPED = 500  # the loop takes these parts, and its time is scaled up


def ours(data, executor=None):
    options = {"by": "part", "event": "event", "executor": executor, "progressbar": False}
    return lt.fit_families("time ~ 1", data, ["weibull"], **options).loglik.to_numpy()


def by_lifelines(data):
    return [WeibullFitter().fit(rows.time, rows.event).log_likelihood_ for _, rows in data.groupby("part")]


def run(_):
    data = simulate("weibull", PARTS * UNITS, 0, seed=0).assign(part=np.repeat(np.arange(PARTS), UNITS))
    data["time"] *= np.random.default_rng(0).lognormal(size=PARTS)[data.part]
    (seconds, found), (theirs, expected) = timed(ours, data), timed(by_lifelines, data[: LOOPED * UNITS])
    np.testing.assert_allclose(found[:LOOPED], expected, atol=1e-3)
    work, theirs = (
        f"Weibull MLE of {PARTS:,} parts of {UNITS} units, against a loop over lifelines",
        theirs * PARTS / LOOPED,
    )
    yield Line(work, f"{seconds:.0f} against {theirs:.0f} s", theirs / seconds, 20)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        seconds, pooled = timed(ours, data, pool)
    np.testing.assert_array_equal(found, pooled)
    yield Line("The same on two processes", f"{seconds:.0f} against {theirs:.0f} s", theirs / seconds, 20)
