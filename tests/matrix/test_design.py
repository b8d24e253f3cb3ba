"""The matrix itself: it leaves out no pair, its oracle stands alone, and its switches take effect."""

import ast
import threading
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT, quietly
from scipy import integrate, stats

from . import internals
from .by_hand import cell_for
from .features import FEATURES, LONG_CASES, QUICK_CASES, REFUSED, Case
from .oracle import answers, laws

HERE = Path(__file__).parent


def imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{'.' * node.level}{node.module or ''}.{each.name}" for each in node.names)


def test_the_oracle_imports_nothing_from_the_package():
    allowed = {"", "numpy", "scipy", "dataclasses", "functools", "itertools", "re"}
    names = [name for path in (HERE / "oracle").glob("*.py") for name in imported(path)]
    assert {name.split(".")[0] for name in names} <= allowed
    assert [name for name in names if name.startswith("..")] == []


def test_one_file_alone_reaches_below_the_public_interface():
    reaching = {
        path.name
        for path in HERE.glob("*.py")
        for name in imported(path)
        if name.startswith("pymc_lifetime.")
    }
    assert reaching == {"internals.py"}


def test_every_pair_of_features_is_in_a_case_or_is_refused():
    cases = [*QUICK_CASES, *LONG_CASES]
    assert all(case.is_possible for case in cases)
    pairs = [Case(pair) for pair in combinations(sorted(FEATURES), 2)]
    offered = {pair.chosen for pair in pairs if pair.is_possible and not pair.meets(REFUSED)}
    assert offered - set().union(*(case.pairs for case in cases)) == set()


def test_the_quick_cases_hold_every_feature_that_needs_no_pytensor():
    assert set(FEATURES).difference(*(case.features for case in QUICK_CASES)) == {"hand-written"}


@pytest.mark.slow
@pytest.mark.parametrize("pair", REFUSED, ids="+".join)
def test_a_pair_that_is_not_offered_is_refused(pair):
    with pytest.raises((ValueError, TypeError), match=REFUSED[pair].message):
        _ = cell_for(Case(pair)).model


@pytest.mark.parametrize("pair", REFUSED, ids="+".join)
def test_a_pair_that_is_not_offered_is_listed_among_the_limits(pair):
    page = " ".join((ROOT / "docs" / "limits.md").read_text("utf-8").split())
    assert REFUSED[pair].sentence in page


@pytest.mark.slow
@pytest.mark.parametrize(
    ("chosen", "ask", "remedy"),
    [
        (("groups",), lambda fit: fit, "Use sample"),
        (("causes", "histories"), lambda fit: fit.predictive_check(cause="wear"), "Check the whole system"),
        (("histories", "truncation"), lambda fit: fit.observed_survival(by="load"), "does not change"),
        (("histories",), lambda fit: fit.score_test({"alpha": 1}), "Use lr_test"),
    ],
)
def test_an_answer_that_is_not_offered_is_refused_with_a_remedy(chosen, ask, remedy):
    with quietly(), pytest.raises((ValueError, RuntimeError), match=remedy):
        ask(cell_for(Case(chosen)).mle.fit)


@pytest.mark.slow
@pytest.mark.parametrize("chosen", [(), ("compiled answers",), ("threads",)], ids="+".join)
def test_a_switch_takes_effect_in_its_cases_alone(chosen, monkeypatch):
    cell = cell_for(Case(chosen))
    started = []
    start = threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda thread: started.append(thread) or start(thread))
    with quietly(), internals.switches(cell.case, len(cell.units)), internals.compiled_answers() as compiled:
        cell.mle.fit.survival(np.arange(1, 21), interval="wald", progressbar=False)
    assert bool(started) == ("threads" in chosen)
    assert compiled.called == ("compiled answers" in chosen)


@pytest.mark.parametrize("alpha", [0.5, 10, 30])
@np.errstate(all="ignore")
def test_the_oracle_shares_a_window_among_causes_as_scipy_does(alpha):
    def scaled(law, lam):
        return laws.Exposed(law, np.zeros((1, 1)), np.full((1, 1), lam))

    system = laws.FirstOf(
        {"wear": scaled(laws.Weibull(alpha), 60.0), "shock": scaled(laws.Weibull(1), 100.0)}
    )
    wear, shock = stats.weibull_min(alpha, scale=60), stats.expon(scale=100)
    expected = integrate.quad(lambda p: shock.sf(wear.ppf(p)), 0, wear.cdf(90), epsabs=1e-10, limit=200)[0]
    assert answers.failing_of(system, "wear", np.zeros(1), 90.0) == pytest.approx(expected, rel=1e-6)
