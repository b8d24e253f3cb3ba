"""Custom families in compiled code, whose caches must follow what the user's functions compute."""

import logging
import pickle

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.graph.basic import equal_computations
from scipy import stats

import pymc_lifetime as lt
from pymc_lifetime.likelihood.evaluator import fast_distribution

PYTHON = pytensor.compile.Mode(linker="py", optimizer=None)
TIMES = np.linspace(0.1, 3, 20_000)  # enough for answers to be compiled


def baseline_case(constant):
    """A Weibull whose shape is the constant, and its log-survival at lam = 2."""
    formulas = lambda xp, r: r ** constant[0], lambda xp, r: constant[0] * r ** (constant[0] - 1)
    return (
        lambda: lt.family(lt.CustomBaseline("power", [], *formulas)),
        {},
        lambda t: stats.weibull_min(constant[0], scale=2).logsf(t),
    )


def series_case(constant):
    """The exponential with a Poisson series whose theta is the constant."""
    formulas = lambda xp, t: xp.expm1(constant[0] * t), lambda xp, t: constant[0] * xp.exp(constant[0] * t)
    return (
        lambda: lt.family("exponential", series=lt.CustomSeries("scaled", *formulas)),
        {"theta": 1.0},
        lambda t: np.log(np.expm1(constant[0] * np.exp(-t / 2)) / np.expm1(constant[0])),
    )


@pytest.mark.parametrize("built_anew", [True, False])
@pytest.mark.parametrize("case", [baseline_case, series_case])
def test_compiled_code_follows_a_constant_that_changes(case, built_anew):
    constant = [2]
    build, others, logsf = case(constant)
    family, lam, graphs = build(), pt.dscalar(), []
    for constant[0] in (2, 3):
        family = build() if built_anew else family
        graphs.append(pm.logccdf(lt.Lifetime.dist(family, lam=lam, **others), TIMES[::4000]))
        np.testing.assert_allclose(graphs[-1].eval({lam: 2}, mode=PYTHON), logsf(TIMES[::4000]), rtol=1e-9)
        links = {"lam": np.log(2), **dict.fromkeys(others, 0.0)}
        np.testing.assert_allclose(fast_distribution(family, links).logsf(TIMES), logsf(TIMES), rtol=1e-9)
    assert not equal_computations(graphs[:1], graphs[1:])


def test_a_variable_keeps_the_constant_that_it_was_made_with():
    constant = [2]
    rv = lt.Lifetime.dist(baseline_case(constant)[0](), lam=2, size=2000)
    constant[0] = 3
    rv, made = pickle.loads(pickle.dumps(rv)), stats.weibull_min(2, scale=2)
    np.testing.assert_allclose(pm.logp(rv, 1.5).eval(mode=PYTHON), made.logpdf(1.5))
    assert stats.kstest(pm.draw(rv, random_seed=1, mode=PYTHON), made.cdf).pvalue > 1e-3


def test_a_cause_of_a_system_follows_its_constant():
    constant = [2]
    system = lt.family({"wear": baseline_case(constant)[0](), "shock": "exponential"})
    for constant[0] in (2, 3):
        rv = lt.Lifetime.dist(system, **{"wear.lam": 2, "shock.lam": 10})
        assert pm.logccdf(rv, 1.0).eval(mode=PYTHON) == pytest.approx(-(0.5 ** constant[0]) - 0.1)


def test_a_formula_for_numbers_alone_is_still_drawn_from():
    baseline = lt.CustomBaseline("square", [], lambda xp, r: np.square(r), lambda xp, r: 2 * r)
    draws = pm.draw(lt.Lifetime.dist(baseline, lam=2, size=500), random_seed=1, mode=PYTHON)
    assert stats.kstest(draws, stats.weibull_min(2, scale=2).cdf).pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("linker", ["cvm", pytest.param("numba", marks=pytest.mark.long)])
def test_local_functions_compile_under_each_back_end(linker, caplog, recwarn):
    if linker == "cvm" and not pytensor.config.cxx:
        pytest.skip("there is no C compiler")
    constant, times = [2], pt.dvector()
    build, _, logsf = baseline_case(constant)
    mode = "NUMBA" if linker == "numba" else pytensor.compile.Mode("cvm", "fast_run")
    for constant[0] in (2, 3):
        with caplog.at_level(logging.WARNING):
            function = pytensor.function([times], pm.logccdf(lt.Lifetime.dist(build(), lam=2), times), mode)
        np.testing.assert_allclose(function(TIMES[:5]), logsf(TIMES[:5]))
    assert "leak" not in caplog.text + "".join(str(warning.message) for warning in recwarn)
