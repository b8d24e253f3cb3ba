"""Growth of a fit with cumulative exposure."""

import numpy as np
import pandas as pd

import pymc_lifetime as lt

from .common import Line, medians, timed
from .likelihood import peak


def stretches(count):
    """Exponential lives, under a stress that changes every three hours, up to ten times."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(count // 5, 10))
    waits = rng.exponential(30 * np.exp(-x / 2))
    is_alive = np.cumsum(waits < 3, axis=1) - (waits < 3) == 0
    unit, step = (places[:count] for places in np.nonzero(is_alive))
    table = pd.DataFrame(
        {"id": unit, "start": 3.0 * step, "x": x[unit, step], "event": waits[unit, step] < 3}
    )
    return table.assign(stop=table.start + np.minimum(waits[unit, step], 3))


def fit(data):
    found = lt.Model("stop ~ x", data, "weibull", "event", entry="start", id="id").mle()
    assert abs(found.params["x"] + 0.5) < 4 * found.se["x"]


def run(repeats):
    medium, large = stretches(100_000), stretches(1_000_000)
    fit(medium)
    fewer, more, ratio = medians([(timed(fit, medium)[0], timed(fit, large)[0]) for _ in range(repeats)])
    work = "Weibull MLE from 100,000 to 1,000,000 episodes: growth of time"
    yield Line(work, f"{fewer:.2f} to {more:.2f} s", ratio, 12, False)
    fewer, more = peak(fit, medium), peak(fit, large)
    measured = f"{fewer / 1e6:.0f} to {more / 1e6:.0f} MB"
    yield Line("The same: growth of allocated memory", measured, more / fewer, 12, False)
