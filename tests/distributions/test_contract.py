"""Every record in every wrapper of PyMC's: the value that SciPy gives, or a refusal that names the record."""

import itertools
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from conftest import quietly
from scipy import stats
from scipy_laws import SHOCK_MEAN, blend, geometric, system, weibull, wpf

import pymc_lifetime as lt

PYTHON = pytensor.compile.Mode(linker="py", optimizer=None)
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

TIMES = np.array([1.0, 3, 6, 12, 20])
COLUMNS = {
    "event": np.array([1, 0, 1, 0, 0]),
    "upper": np.array([1, np.inf, 9, np.inf, np.inf]),
    "entry": np.array([0, 0.05, 0.1, 0.08, 0]),
    "weights": np.array([2, 5, 20, 0, 3]),
    "cause": np.array([1, -1, 0, -1, -1]),
}


@pytest.fixture(autouse=True)
def without_a_c_compiler():
    """PyTensor would otherwise compile for seconds to fold a constant."""
    with pytensor.config.change_flags(cxx=""):
        yield


def our_system(lam, alpha, **records):
    parameters = {"wear.lam": lam, "wear.alpha": alpha, "shock.lam": SHOCK_MEAN}
    return lt.Lifetime.dist({"wear": "weibull", "shock": "exponential"}, **parameters, **records)


#: For each, our variable and its oracle, as functions of a scale and a shape.
DISTRIBUTIONS = {
    "Lifetime": (
        lambda lam, alpha, **rest: lt.Lifetime.dist("weibull", lam=lam, alpha=alpha, **rest),
        weibull,
    ),
    "system": (our_system, system),
    "EWPS": (
        lambda lam, alpha, **rest: lt.EWPS.dist(lam, alpha, 0.4, "geometric", **rest),
        lambda lam, alpha: geometric(stats.weibull_min(alpha, scale=lam)),
    ),
    "BXIIPS": (
        lambda lam, c, **rest: lt.BXIIPS.dist(c, 2, 0.4, lam, **rest),
        lambda lam, c: geometric(stats.burr12(c, 2, scale=lam)),
    ),
    "WPF": (lambda lam, b, **rest: lt.WPF.dist(2, b, 1, 25 * lam, **rest), wpf),
}
w = DISTRIBUTIONS["Lifetime"][0]


class Wrapper(NamedTuple):
    """`ours` and `oracle` take a function that makes the lifetime. `bounds` are those of pm.Censored."""

    ours: Callable
    oracle: Callable
    bounds: tuple = (-np.inf, np.inf)
    refuses: str | None = None


def our_mixture(life):
    return pm.Mixture.dist([0.3, 0.7], [life(3, 0.8), life(15, 3)])


def mixture(life):
    return blend(life(3, 0.8), life(15, 3))


def single(life):
    return life(8, 1.5)


def scaled_by_custom_dist(life):
    return pm.CustomDist.dist(8.0, dist=lambda scale, size: scale * life(1, 1.5, size=size), size=5)


def scaled(life):
    return life(1, 1.5).moved(0, 8)


WRAPPERS = {
    "alone": Wrapper(single, single),
    "censored above": Wrapper(lambda life: pm.Censored.dist(single(life), None, 20), single, (-np.inf, 20)),
    "censored on both sides": Wrapper(
        lambda life: pm.Censored.dist(single(life), 1, 20), single, (1, 20), "cause"
    ),
    "truncated below": Wrapper(
        lambda life: pm.Truncated.dist(single(life), lower=0.9),
        lambda life: single(life).between(0.9, np.inf),
    ),
    "truncated above": Wrapper(
        lambda life: pm.Truncated.dist(single(life), upper=22), lambda life: single(life).between(0, 22)
    ),
    "mixture": Wrapper(our_mixture, mixture),
    "scaled": Wrapper(lambda life: 8 * life(1, 1.5, size=5), scaled, refuses="upper"),
    "shifted": Wrapper(
        lambda life: life(8, 1.5, size=5) + 0.5, lambda life: single(life).moved(0.5, 1), refuses="upper"
    ),
}
NESTED = {
    "shifted and scaled": Wrapper(
        lambda life: 0.5 + 8 * life(1, 1.5, size=5), lambda life: life(1, 1.5).moved(0.5, 8), refuses="upper"
    ),
    "censored mixture": Wrapper(
        lambda life: pm.Censored.dist(our_mixture(life), None, 20), mixture, (-np.inf, 20)
    ),
    "mixture of censored": Wrapper(
        lambda life: our_mixture(lambda *given: pm.Censored.dist(life(*given), None, 20)),
        mixture,
        (-np.inf, 20),
    ),
    "censored and truncated": Wrapper(
        lambda life: pm.Censored.dist(pm.Truncated.dist(single(life), 0.9, 22), None, 20),
        lambda life: single(life).between(0.9, 22),
        (-np.inf, 20),
    ),
    "scaled mixture": Wrapper(
        lambda life: 2 * our_mixture(lambda *given: life(*given, size=5)),
        lambda life: mixture(life).moved(0, 2),
        refuses="upper",
    ),
    "censored expression": Wrapper(
        lambda life: pm.Censored.dist(scaled_by_custom_dist(life), None, 20), scaled, (-np.inf, 20), "upper"
    ),
    "mixture with an expression": Wrapper(
        lambda life: pm.Mixture.dist([0.3, 0.7], [scaled_by_custom_dist(life), life(15, 3)]),
        lambda life: blend(scaled(life), life(15, 3)),
        refuses="upper",
    ),
}


def expected_row(wrapper, oracle, time, row):
    law = wrapper.oracle(lambda *given: oracle(*given).between(row.get("entry", 0), np.inf))
    end = row.get("upper", time if row.get("event", 1) else np.inf)
    cause = row.get("cause", -1)
    if end > time:
        likelihood = law.chance(time, end, cause)
    elif time == wrapper.bounds[0]:
        likelihood = law.chance(0, time, cause)
    elif time == wrapper.bounds[1]:
        likelihood = law.sf(time)
    else:
        likelihood = law.pdf(time, cause)
    return row.get("weights", 1) * np.log(likelihood)


#: Each record alone, each pair, and all at once. Numbers of causes are refused without a status.
RECORD_SETS = [
    *(
        names
        for count in range(3)
        for names in itertools.combinations(("event", "upper", "entry", "weights"), count)
    ),
    ("event", "cause"),
    ("upper", "cause"),
    ("event", "entry", "weights"),
    ("upper", "entry", "weights"),
    tuple(COLUMNS),
]


def cells():
    for names, wrapper in itertools.product(RECORD_SETS, WRAPPERS | NESTED):
        has_causes_in_windows = "cause" in names and ("upper" in names or wrapper == "truncated above")
        if "cause" in names and wrapper == "censored and truncated":
            continue  # each kernel for causes in windows takes seconds to compile
        is_simple = len(names) <= 2 and wrapper in WRAPPERS and not has_causes_in_windows
        marks = pytest.mark.slow if is_simple or names == ("event", "weights") else pytest.mark.long
        distribution = "system" if "cause" in names else "Lifetime"
        yield pytest.param(distribution, names, wrapper, marks=marks, id=f"{wrapper}-{'-'.join(names)}")
    for distribution, wrapper in itertools.product(("EWPS", "BXIIPS", "WPF"), WRAPPERS):
        marks = pytest.mark.slow if wrapper == "mixture" else pytest.mark.long
        names = ("event", "entry", "weights")
        yield pytest.param(distribution, names, wrapper, marks=marks, id=f"{wrapper}-{distribution}")


def logp(rv, times=TIMES):
    return pm.logp(rv, times).eval(mode=PYTHON)


@pytest.mark.parametrize(("distribution", "names", "wrapper_name"), list(cells()))
def test_records_in_wrappers(distribution, names, wrapper_name):
    ours, oracle = DISTRIBUTIONS[distribution]
    wrapper = (WRAPPERS | NESTED)[wrapper_name]
    records = {name: COLUMNS[name] for name in names}
    rv = wrapper.ours(lambda *given, **options: ours(*given, **records, **options))
    warns = "entry" in names and "mixture" in wrapper_name
    if wrapper.refuses in names:
        with pytest.raises(TypeError, match=f"`{wrapper.refuses}`"), quietly():
            logp(rv)
        return
    with pytest.warns(lt.LifetimeWarning, match="among the entrants") if warns else nullcontext():
        found = logp(rv)
    rows = [{name: values[k] for name, values in records.items()} for k in range(len(TIMES))]
    expected = [expected_row(wrapper, oracle, time, row) for time, row in zip(TIMES, rows, strict=True)]
    np.testing.assert_allclose(found, expected, rtol=1e-7)


COUNTED = {"event": COLUMNS["event"], "weights": [1, 5, 1, 20, 3]}


@pytest.mark.slow
@pytest.mark.parametrize("wrapper", ["censored above", "truncated above", "mixture", "scaled"])
def test_a_model_has_the_slope_of_its_wrapped_rows(wrapper):
    ours = WRAPPERS[wrapper].ours

    def total(factor):
        def life(lam, alpha):
            return weibull(factor * lam, alpha)

        rows = [dict(zip(COUNTED, row, strict=True)) for row in zip(*COUNTED.values(), strict=True)]
        return sum(map(partial(expected_row, WRAPPERS[wrapper], life), TIMES, rows))

    with pm.Model() as model:
        factor = pm.Flat("factor")
        rv = ours(lambda lam, alpha, **options: w(factor * lam, alpha, **COUNTED, size=5))
        model.register_rv(rv, "t", observed=TIMES)
    point = {"factor": 1.1}
    assert model.compile_logp(mode=PYTHON)(point) == pytest.approx(total(1.1))
    slope = (total(1.1 + 1e-6) - total(1.1 - 1e-6)) / 2e-6
    assert model.compile_dlogp(mode=PYTHON)(point) == pytest.approx([slope], rel=1e-6)


def test_one_batch_of_components_takes_records_with_an_axis_for_them():
    columns = {name: np.array(values)[:, None] for name, values in COUNTED.items()}
    found = logp(pm.Mixture.dist([0.3, 0.7], w([3, 15], [0.8, 3], **columns)))
    assert found[3] == pytest.approx(20 * np.log(mixture(weibull).sf(12)))
    with pytest.raises(TypeError, match=r"event\[:, None\]"):
        logp(pm.Mixture.dist([0.3, 0.7], w([3, 15], [0.8, 3], event=[1, 0])), [1.0, 3.0])


@pytest.mark.parametrize(
    ("other", "named"),
    [
        (lambda: w(15, 3), "`event` and `weights`"),
        (lambda: w(15, 3, event=COUNTED["event"], weights=np.ones(5)), "`weights`"),
        (lambda: pm.Weibull.dist(3, 15), "Weibull takes none"),
    ],
)
def test_components_must_describe_the_same_rows(other, named):
    with pytest.raises(TypeError, match=named):
        logp(pm.Mixture.dist([0.3, 0.7], [w(3, 0.8, **COUNTED), other()]))


def test_a_component_of_pymc_can_be_censored_in_its_own_way():
    event = COUNTED["event"]
    other = pm.Censored.dist(pm.Weibull.dist(3, 15), None, np.where(event, np.inf, TIMES))
    found = logp(pm.Mixture.dist([0.3, 0.7], [w(3, 0.8, event=event), other]))
    law = mixture(weibull)
    np.testing.assert_allclose(found, np.log(np.where(event, law.pdf(TIMES, -1), law.sf(TIMES))))


def test_a_unit_that_is_still_running_before_a_threshold_says_nothing():
    found = logp(w(8, 1.5, event=[0, 1, 0], size=3) + 4, [3.0, 3, 12])
    np.testing.assert_allclose(found, [0, -np.inf, -1])


@pytest.mark.parametrize(
    ("wrap", "times"),
    [
        (pt.max, 3.0),
        (pt.min, 3.0),
        (pt.round, TIMES),
        (pt.cumsum, TIMES),
        (pt.abs, TIMES),
        (lambda rv: rv > 3, TIMES > 3),
        (lambda rv: pt.matmul(np.tri(5), rv[:, None]), TIMES[:, None]),
    ],
)
def test_other_expressions_refuse_records_and_take_plain_lifetimes(wrap, times):
    with pytest.raises(TypeError, match="`event` and `weights`"):
        logp(wrap(w(8, 1.5, event=0, weights=3, size=5)), times)
    of_pymc = logp(wrap(pm.Exponential.dist(1 / 8, size=5)), times)
    np.testing.assert_allclose(logp(wrap(w(8, 1, size=5)), times), of_pymc)


def test_records_do_not_spread_to_the_variables_that_a_lifetime_is_joined_to():
    joined = pt.concatenate([w(8, 1, event=0, weights=2, size=1), pm.Exponential.dist(1, size=1)])
    np.testing.assert_allclose(logp(joined, [8.0, 3]), [-2, -3])
    with pytest.raises(TypeError, match="joined to other variables"):
        logp(2 * joined, [16.0, 6])


def test_truncation_of_an_expression_refuses_records():
    expression = scaled_by_custom_dist(lambda *given, size: w(*given, **COUNTED, size=size))
    with pytest.raises(TypeError, match=r"pm\.Truncated around an expression"):
        logp(pm.Truncated.dist(expression, upper=22))


def test_causes_outside_a_model_are_labels_or_numbers_beside_a_status():
    labels = ["shock", "censored", "wear", "censored", "censored"]
    law = system(8, 1.5)
    expected = np.log([law.pdf(1, 1), law.sf(3), law.pdf(6, 0), law.sf(12), law.sf(20)])
    np.testing.assert_allclose(logp(our_system(8, 1.5, cause=labels)), expected)
    with pytest.raises(TypeError, match="beside `event` or `upper`"):
        our_system(8, 1.5, cause=COLUMNS["cause"])


def test_truncation_keeps_the_cured():
    rv = pm.Truncated.dist(w(8, 1, cure=0.3), lower=8, size=4000)
    cured = 0.3 / (0.3 + 0.7 * np.exp(-1))
    draws = pm.draw(rv, random_seed=1, mode=PYTHON)
    assert draws.min() > 8
    assert np.isinf(draws).mean() == pytest.approx(cured, abs=0.03)
