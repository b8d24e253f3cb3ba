"""Long calls show a bar, can be silenced, and stop on Ctrl-C."""

import _thread
import itertools
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
from conftest import dataset, sample

import pymc_lifetime as lt
from pymc_lifetime import progress
from pymc_lifetime.threads import parallel_map, pieces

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


def test_a_notebook_shows_progress_without_ipywidgets(capsys, monkeypatch):
    shell = type("ZMQInteractiveShell", (), {"kernel": None})()
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    monkeypatch.setattr("builtins.get_ipython", lambda: shell, raising=False)
    monkeypatch.setattr(progress, "PATIENCE", 0)
    shown = []
    with progress.showing_progress("Counting"):
        for step in progress.counted(range(2), 2):
            while step == 1 and "50%" not in "".join(shown):
                time.sleep(0.01)
                shown.append(capsys.readouterr().err)
    lines = ("".join(shown) + capsys.readouterr().err).split("\r")
    assert any(line.startswith(f"Counting [{'#' * 15}{'.' * 15}] 50%") for line in lines)
    assert lines[-1].startswith(f"Counting [{'#' * 30}] 100%")
    assert lines[-1].endswith("\n")


def test_ctrl_c_stops_the_workers(monkeypatch):
    monkeypatch.setattr("pymc_lifetime.threads.cores", lambda: 2)
    steps, before = itertools.count(), threading.active_count()

    def work(_):
        for _ in pieces(10_000, 1):
            if next(steps) == 5:
                _thread.interrupt_main()
            time.sleep(0.001)

    with pytest.raises(KeyboardInterrupt):
        list(parallel_map(work, range(100)))
    assert next(steps) < 10_000
    assert threading.active_count() <= before
