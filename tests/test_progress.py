"""Long calls show a bar, can be silenced, and stop on Ctrl-C."""

import _thread
import itertools
import threading
import time

import numpy as np
import pytest
from conftest import dataset, sample

import pymc_lifetime as lt
from pymc_lifetime import progress
from pymc_lifetime.threads import pieces, shared

MOTORS = dataset("motors")
ROWS = {"temp": np.linspace(150, 220, 300), "age": 100}


def model():
    return lt.Model("time ~ temp", MOTORS, "weibull", "event")


@pytest.fixture(scope="module")
def fits():
    return model().mle(), sample(model())


CALLS = {
    "mle": lambda _, __, **k: model().mle(**k),
    "summary": lambda mle, _, **k: mle.summary(**k),
    "profile": lambda mle, _, **k: mle.profile("alpha", **k),
    "survival": lambda _, fit, **k: fit.survival([100, 500], ROWS, **k),
    "forecast": lambda _, fit, **k: fit.forecast(ROWS, 100, **k),
    "predictive_check": lambda _, fit, **k: fit.predictive_check(**k),
    "loo": lambda _, fit, **k: fit.loo(**k),
    "Fitting families": lambda *_, **k: lt.fit_families("time ~ 1", MOTORS, "weibull", event="event", **k),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
def test_a_bar_appears_only_after_a_while_and_only_if_wanted(name, fits, capsys, monkeypatch):
    monkeypatch.setattr(progress, "PATIENCE", 1000)
    CALLS[name](*fits)
    monkeypatch.setattr(progress, "PATIENCE", 0)
    CALLS[name](*fits, progressbar=False)
    assert capsys.readouterr() == ("", "")
    CALLS[name](*fits)
    printed = capsys.readouterr()
    assert (printed.out, printed.err.count(name)) == ("", 1)


def test_ctrl_c_stops_the_workers(monkeypatch):
    monkeypatch.setattr("pymc_lifetime.threads.cores", lambda: 2)
    steps, before = itertools.count(), threading.active_count()

    def work(_):
        for _ in pieces(10_000, 1):
            if next(steps) == 5:
                _thread.interrupt_main()
            time.sleep(0.001)

    with pytest.raises(KeyboardInterrupt):
        list(shared(work, range(100)))
    assert next(steps) < 10_000
    assert threading.active_count() <= before
