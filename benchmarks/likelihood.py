"""Maximum likelihood against lifelines and surpyval, and growth with the size of the table."""

import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import surpyval
from lifelines import WeibullAFTFitter

from .common import TRUTH, Line, medians, model, simulate, terms, timed

FORMULA = "time ~ x0 + x1 + x2 + x3 + x4"
OUR_SCRIPT = f"import pymc_lifetime as lt; lt.Model({FORMULA!r}, data, 'weibull', 'event').mle()"
THEIR_SCRIPT = "import lifelines; lifelines.WeibullAFTFitter().fit(data, 'time', 'event')"
PEAK = (
    "; print([line.split()[1] for line in open('/proc/self/status', encoding='utf-8') if 'VmHWM' in line][0])"
)


def ours(data, family="weibull"):
    fit = model(data, family).mle(progressbar=False)
    fit.se  # noqa: B018  (the peers compute standard errors too)
    return fit


def by_lifelines(data):
    return WeibullAFTFitter().fit(data, "time", "event").log_likelihood_


def by_surpyval(data):
    return -surpyval.WeibullAFT.fit(
        x=data.time.to_numpy(), Z=data[terms(data)].to_numpy(), c=1 - data.event.to_numpy()
    ).neg_ll()


def script(code, data):
    with tempfile.TemporaryDirectory() as folder:
        data.to_parquet(path := Path(folder) / "data.parquet")
        command = [sys.executable, "-c", f"import pandas; data = pandas.read_parquet({str(path)!r}); {code}"]
        return timed(subprocess.run, command, check=True, capture_output=True, text=True)


def against(peers, data, repeats):
    """Seconds: ours, the faster peer's, and the median ratio."""
    pairs = []
    for _ in range(repeats + 1):
        seconds, fit = timed(ours, data)
        theirs = [timed(peer, data) for peer in peers]
        assert all(-1e-6 < fit.loglik - loglik < 1e-6 * len(data) for _, loglik in theirs), (
            fit.loglik,
            theirs,
        )
        pairs.append((seconds, min(theirs)[0]))
    return medians(pairs[1:])


def peak(function, *arguments):
    tracemalloc.start()
    function(*arguments)
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most


def run(repeats):
    large, medium, small = (simulate("weibull", rows, 5, seed=0) for rows in (1_000_000, 100_000, 1000))
    seconds, theirs, ratio = against([by_lifelines, by_surpyval], large, repeats)
    yield Line(
        "Weibull MLE, 1,000,000 rows, against the faster of lifelines and surpyval",
        f"{seconds:.2f} against {theirs:.2f} s",
        ratio,
        5,
    )
    if sys.platform == "linux":
        yield Line(
            "The same: peak memory of the process",
            "GB",
            int(script(OUR_SCRIPT + PEAK, large)[1].stdout) * 1024 / 1e9,
            1,
            False,
        )
    seconds, theirs, ratio = against([by_lifelines], small, 3 * repeats)
    yield Line(
        "Weibull MLE, 1,000 rows, against lifelines",
        f"{1e3 * seconds:.0f} against {1e3 * theirs:.0f} ms",
        ratio,
        1,
    )
    seconds, theirs, ratio = medians(
        [(script(OUR_SCRIPT, small)[0], script(THEIR_SCRIPT, small)[0]) for _ in range(repeats)]
    )
    yield Line(
        "The same as a whole script: our time over theirs",
        f"{seconds:.2f} against {theirs:.2f} s",
        1 / ratio,
        2,
        False,
    )

    compound, pairs = simulate("weibull-poisson", 1_000_000, 5, seed=0), []
    for _ in range(repeats):
        seconds, fit = timed(ours, compound, "weibull-poisson")
        assert abs(fit.params["theta"] - TRUTH["weibull-poisson"]["theta"]) < 4 * fit.se["theta"]
        pairs.append((seconds, timed(by_lifelines, compound)[0]))
    seconds, theirs, ratio = medians(pairs)
    yield Line(
        "Weibull-Poisson MLE with its mode search, 1,000,000 rows, against lifelines' Weibull",
        f"{seconds:.2f} against {theirs:.2f} s",
        ratio,
        1,
    )

    def sample(data):
        return model(data, "weibull").sample(250, chains=2, tune=150, random_seed=1, progressbar=False)

    for label, work in (("MLE", ours), ("NUTS", sample)):
        work(small)
        fewer, more, ratio = medians(
            [(timed(work, medium)[0], timed(work, large)[0]) for _ in range(repeats)]
        )
        yield Line(
            f"Weibull {label} from 100,000 to 1,000,000 rows: growth of time",
            f"{fewer:.2f} to {more:.2f} s",
            ratio,
            12,
            False,
        )
        fewer, more = peak(work, medium), peak(work, large)
        yield Line(
            "The same: growth of allocated memory",
            f"{fewer / 1e6:.0f} to {more / 1e6:.0f} MB",
            more / fewer,
            12,
            False,
        )

    rng = np.random.default_rng(0)
    life, age = np.ceil(300 * rng.weibull(1.5, 1_000_000)), rng.integers(1, 37, 1_000_000)
    claims = pd.DataFrame({"time": np.minimum(life, age), "event": life <= age})
    seconds = [
        timed(lambda: model(claims, "weibull", resolution=1).sample(progressbar=False))[0]
        for _ in range(repeats)
    ]
    yield Line(
        "A warranty table of 1,000,000 units with 36 ages",
        "seconds to sample, from the table",
        np.median(seconds),
        5,
        False,
    )
