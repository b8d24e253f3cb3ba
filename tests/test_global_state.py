"""The library prints on any console, reads its files alike everywhere, and leaves global settings alone."""

import ast
import io
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pandas as pd
import pytest
from conftest import ROOT, dataset, quietly

import pymc_lifetime as lt
from pymc_lifetime import compat
from pymc_lifetime.bayes.effective_size import bulk_ess

MOTORS = dataset("motors")
PACKAGE = ROOT / "pymc_lifetime"


def calls_in(*folders):
    """Each call in their code, with the name that is called and its place."""
    for path in (path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call):
                name = getattr(node.func, "attr", getattr(node.func, "id", ""))
                yield name, node, f"{path.relative_to(ROOT).as_posix()}:{node.lineno}"


@pytest.mark.slow
def test_text_files_are_read_as_utf_8():
    def names_no_encoding(call):
        values = [getattr(each, "value", None) for each in (*call.args, *(k.value for k in call.keywords))]
        return not {"utf-8", "rb", "wb", "r+b", "xb"} & set(values)

    calls = calls_in("pymc_lifetime", "tests", "studies", "benchmarks", "examples", "docs")
    opened = [(call, place) for name, call, place in calls if name in ("open", "read_text", "write_text")]
    assert [place for call, place in opened if names_no_encoding(call)] == []


def printed(value, encoding, monkeypatch):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream)
        print(value, flush=True)
    return stream.buffer.getvalue().decode(encoding)


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["cp1252", "cp932", "ascii"])
def test_a_fit_at_a_boundary_prints_in_any_encoding(encoding, monkeypatch):
    with quietly():
        fit = lt.Model("time ~ 1", dataset("components"), "weibull-poisson").mle()
    assert fit.status == "boundary"
    limit = "Fréchet" if encoding == "cp1252" else "Frechet"
    assert limit in printed(fit, encoding, monkeypatch)


@pytest.mark.slow
def test_the_reasons_in_a_screening_print_on_windows(monkeypatch):
    table = lt.fit_families("time ~ 1", dataset("components"), ["weibull-poisson"])
    assert "theta -> -inf" in printed(table.reason.iloc[0], "cp1252", monkeypatch)


def test_a_name_is_escaped_only_where_it_cannot_be_printed(monkeypatch):
    model = lt.Model("time ~ ΔT", MOTORS.assign(ΔT=MOTORS.temp), "weibull", "event")
    assert "time ~ ΔT" in printed(model, "utf-8", monkeypatch)
    assert r"time ~ \u0394T" in printed(model, "cp1252", monkeypatch)


@pytest.mark.slow
def test_tables_look_like_those_of_pandas():
    name = "a_name_that_is_longer_than_the_fifty_letters_to_which_pandas_cuts_a_cell"
    fit = lt.Model(f"time ~ {name}", MOTORS.assign(**{name: MOTORS.temp}), "weibull", "event").mle()
    table = fit.summary(profile=False)
    assert table.to_string(float_format=lt.display.number) in repr(fit)
    assert f"<tr><th>{name}</th><td>{table.estimate[name]:.4g}</td>" in fit._repr_html_()


def settings():
    return pd.get_option("display.max_colwidth"), np.get_printoptions(), np.geterr(), {**matplotlib.rcParams}


@pytest.mark.slow
def test_fits_and_their_output_in_six_threads_touch_no_setting(monkeypatch):
    """pandas itself sets narrow warning filters for a moment, so only those set from here are counted."""

    def work(_):
        dates = {"in": ["2025-01-02 08:00 AM"], "out": ["2025-02-13 08:00 AM"]}
        assert lt.tables.from_dates(dates, "in", "out").time[0] == 42
        model = lt.Model("time ~ C(temp > 180)", MOTORS, "weibull", "event")
        fit = model.mle()
        fit.survival(1000, {"temp": 150})
        return repr(model), model._repr_html_(), repr(fit), fit._repr_html_()

    def note_filters(self, enter=warnings.catch_warnings.__enter__):
        if (caller := sys._getframe(1).f_code.co_filename).startswith(str(PACKAGE)):
            touched.append(caller)
        return enter(self)

    expected = work(0)
    before = settings()
    touched = []
    monkeypatch.setattr(warnings.catch_warnings, "__enter__", note_filters)
    setter = "_set_option" if hasattr(pd._config.config, "_set_option") else "set_option"  # by version
    monkeypatch.setattr(pd._config.config, setter, lambda *option, **_: touched.append(option))
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(work, range(6))) == [expected] * 6
    assert touched == []
    assert settings() == before


@pytest.mark.filterwarnings("ignore:Data has categories outside", "ignore:Constructing a Categorical")
def test_an_unknown_level_is_refused_whatever_the_warning_filters():
    with pytest.raises(lt.DataError, match="takes 220, outside its levels"):
        lt.Model("time ~ C(temp, levels=[150, 170, 190])", MOTORS, "weibull", "event")
    fit = lt.Model("time ~ C(temp // 100)", MOTORS, "weibull", "event").mle()
    with pytest.raises(lt.DataError, match=r"takes 3\.0, outside its levels"):
        fit.survival(100, {"temp": 300})


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(1, 4), (2, 7), (2, 10), (3, 13), (1, 301), (4, 1000)])
@pytest.mark.parametrize("memory", [-0.9, 0, 0.7, 1])
def test_the_effective_size_is_that_of_arviz(shape, memory):
    chains = np.random.default_rng(0).normal(size=shape)
    for draw in range(1, shape[1]):
        chains[:, draw] += memory * chains[:, draw - 1]
    for draws in (chains, chains.round(), 0 * chains):
        assert bulk_ess(draws) == pytest.approx(float(compat.arviz().ess(draws)), rel=1e-9)
