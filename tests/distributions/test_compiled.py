"""The kernel behind the distributions, under each back end, and the median and spread."""

import ast
import inspect
import pickle

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from cases import SHAPES, THETAS, make
from scipy import stats

import pymc_lifetime as lt

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore:Numba will use object")
PYTHON = pytensor.compile.Mode(linker="py", optimizer=None)

#: Exact, running, left-censored, in a window, in a narrow one, entered late, and of no units.
LOWER = np.array([3, 5, 0, 2, 4, 6, 1e9, 1, 2.5, 7])
UPPER = np.array([3, np.inf, 2, 6, 4 + 4e-9, np.nan, 1e9, 1, 2.5, 9])
ENTRY, COUNT = np.array([0, 0, 0, 1, 0, 2, 0, 0, 0, 0.0]), np.array([1, 2, 1, 1, 1, 3, 0, 1, 1, 1.0])
X, POINT = np.linspace(-1, 1, 10), np.array([1.5, 0.3, 0.4])


def by_scipy(point):
    d = stats.weibull_min(np.exp(point[2]), scale=np.exp(point[0] + point[1] * X))
    with np.errstate(all="ignore"):
        value = np.log(d.sf(LOWER) - np.nan_to_num(d.sf(UPPER)))
        value = np.where(UPPER == LOWER, d.logpdf(LOWER), value)
    value[4] = d.logpdf(4 + 2e-9)[4] + np.log(UPPER[4] - 4)
    return (COUNT * (value - d.logsf(ENTRY)))[COUNT > 0].sum()


def differences(function, point, step=1e-5):
    return np.array([(function(point + h) - function(point - h)) / (2 * step) for h in step * np.eye(3)])


def total(point):
    records = {"upper": UPPER, "entry": ENTRY, "weights": pytensor.shared(COUNT)}
    lam, alpha = pt.exp(point[0] + point[1] * X), pt.exp(point[2])
    return pm.logp(lt.Lifetime.dist("weibull", lam=lam, alpha=alpha, **records), LOWER).sum()


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["NUMBA", "CVM", "JAX", "FAST_COMPILE"])
def test_every_kind_of_row_under_every_back_end(mode):
    if mode == "JAX":
        pytest.importorskip("jax", reason="JAX is optional")
    point = pt.vector(dtype="float64", shape=(3,))
    mode = pytensor.compile.Mode("cvm", "fast_run") if mode == "CVM" else mode
    function = pytensor.function([point], [total(point), pt.grad(total(point), point)], mode=mode)
    assert ("ByRow" in str(function.maker.fgraph.toposort())) == (mode != "JAX")
    for each in (function, *[pickle.loads(pickle.dumps(function))] * (mode != "JAX")):
        value, gradient = each(POINT)
        assert float(value) == pytest.approx(by_scipy(POINT), rel=1e-9)
        np.testing.assert_allclose(gradient, differences(by_scipy, POINT), rtol=1e-6)


@pytest.mark.slow
def test_second_derivatives():
    point = pt.vector(dtype="float64", shape=(3,))
    gradient = pt.grad(total(point), point)
    hessian = pytensor.function([point], pt.stack([pt.grad(gradient[k], point) for k in range(3)]), PYTHON)
    expected = differences(lambda at: differences(by_scipy, at, 1e-4), POINT, 1e-4)
    np.testing.assert_allclose(hessian(POINT), expected, rtol=1e-4, atol=1e-5)


def test_forward_mode():
    lam, times = pt.dscalar(), np.array([1.0, 2, 3])
    logp = pm.logp(lt.Lifetime.dist("weibull", lam=lam, alpha=2), times)
    pushforward = getattr(pytensor.gradient, "pushforward", None) or pytensor.gradient.Rop
    slopes = pytensor.function([lam], pushforward(logp, lam, pt.ones_like(lam)), PYTHON)
    np.testing.assert_allclose(slopes(2), [-0.75, 0, 1.25], atol=1e-14)  # (alpha / lam) ((t / lam)^alpha - 1)


def test_a_row_that_is_switched_off_stays_out_of_the_gradient():
    lam = pt.dscalar()
    logp = pm.logp(lt.Lifetime.dist("weibull", lam=lam, alpha=2), np.array([1.0, 1e200]))
    assert pytensor.function([lam], pt.grad(logp[0], lam), PYTHON)(2) == pytest.approx(-0.75)


def test_shapes_that_broadcast_and_a_slope_in_data():
    lam, alpha, x = pt.dcol(), pt.dvector(), pytensor.shared(np.full((2, 3), 2.0))
    logp = pm.logp(lt.Lifetime.dist("weibull", lam=lam, alpha=alpha), x)
    at = np.array([[1.0], [4]]), np.array([0.5, 1, 3])
    found = pytensor.function([lam, alpha], [logp, *pt.grad(logp.sum(), [lam, x])], PYTHON)(*at)
    power = (2 / at[0]) ** at[1]
    np.testing.assert_allclose(found[0], stats.weibull_min(at[1], scale=at[0]).logpdf(2), rtol=1e-12)
    np.testing.assert_allclose(found[1], (at[1] * (power - 1) / at[0]).sum(axis=1, keepdims=True))
    np.testing.assert_allclose(found[2], (at[1] - 1 - at[1] * power) / 2)


def test_data_of_another_length():
    time, failed = pytensor.shared(np.ones(3)), pytensor.shared(np.ones(3))
    logp = pytensor.function([], pm.logp(lt.Lifetime.dist("exponential", lam=2, event=failed), time), PYTHON)
    for count in (0, 1, 8, 21):
        time.set_value(np.arange(1.0, count + 1))
        failed.set_value(np.zeros(count))
        np.testing.assert_allclose(logp(), -np.arange(1, count + 1) / 2)
    failed.set_value(np.zeros(5))
    with pytest.raises(ValueError, match="differ in length"):
        logp()


@pytest.mark.parametrize("series", [None, *THETAS])
@pytest.mark.parametrize("baseline", ["weibull", "burr", "lognormal", "loglogistic"])
def test_the_median_and_the_spread_are_what_they_say(baseline, series):
    d = make(baseline, series, **({"theta": THETAS[series][0]} if series else {}))
    others = {k: v for k, v in d.params.items() if k not in ("lam", "alpha", "c", "sigma")}
    stated = d.family(median=70, spread=0.4, **others)
    assert (stated.cdf(70), np.log(stated.ppf(0.75) / stated.ppf(0.25))) == pytest.approx((0.5, 0.4))


@pytest.mark.slow
@pytest.mark.parametrize("baseline", ["wpf", "gamma", "burr", "modified_weibull"])
def test_a_median_in_a_pymc_distribution(baseline):
    d, median, x = make(baseline, "poisson", theta=-2.0), pt.dscalar(), np.array([0.5, 2.0])
    rv = lt.Lifetime.dist(d.family, median=median, theta=-2.0, **SHAPES[baseline])
    graphs = [pm.logp(rv, x), pm.icdf(rv, 0.9), pt.grad(pm.logp(rv, x).sum(), median) * median]
    logp, late, slope = pytensor.function([median], graphs, PYTHON)(d.median())
    up, down = (make(baseline, "poisson", 3 * np.exp(h), theta=-2.0).logpdf(x).sum() for h in (1e-6, -1e-6))
    np.testing.assert_allclose([*logp, late], [*d.logpdf(x), d.ppf(0.9)], rtol=1e-9)
    assert slope == pytest.approx((up - down) / 2e-6, rel=1e-6)


def test_with_cure_they_are_those_of_the_units_that_can_fail():
    d = lt.family("lognormal", cure=True)(median=5, spread=2 * stats.norm.ppf(0.75), cure=0.9)
    assert d.params == pytest.approx({"lam": 5, "sigma": 1, "cure": 0.9})


@pytest.mark.parametrize(
    ("make_it", "message"),
    [
        (lambda: lt.EWPS.dist(1, 2, 0, median=3), "lam or median, not both"),
        (lambda: lt.BXIIPS.dist(1, 2, 0, lam=1.0, median=3), "lam or median, not both"),
        (lambda: lt.EWPS.dist(median=3, theta=0), "alpha is missing"),
        (lambda: lt.Lifetime.dist("gamma", median=3, spread=1), "spread is not one of them"),
    ],
)
def test_one_of_each_is_needed(make_it, message):
    with pytest.raises(TypeError, match=message):
        make_it()


@pytest.mark.parametrize("kind", [lt.Lifetime, lt.EWPS, lt.BXIIPS, lt.WPF, lt.BivariateWPF])
def test_a_constructor_declares_the_arguments_of_its_dist(kind):
    *of_dist, _ = inspect.signature(kind.dist).parameters.values()
    declared = list(inspect.signature(kind).parameters.values())
    assert declared[1 : 1 + len(of_dist)] == of_dist
    functions = [x for x in ast.walk(ast.parse(inspect.getsource(kind))) if isinstance(x, ast.FunctionDef)]
    in_source = {function.name: ast.unparse(function.args) for function in functions}
    assert in_source["__new__"].removeprefix("cls") == in_source["__init__"].removeprefix("self")


def test_a_subclass_takes_the_arguments_of_its_own_dist():
    class Rayleigh(lt.Lifetime):
        rv_op = lt.Lifetime.rv_op

        @classmethod
        def dist(cls, scale, **kwargs):
            return super().dist("weibull", lam=scale, alpha=2, **kwargs)

    with pm.Model():
        life = Rayleigh("life", scale=4.0, observed=[2.0], event=[0])
    assert pm.logp(life, [2.0]).eval(mode="FAST_COMPILE") == pytest.approx([-0.25])


def test_help_shows_the_parameters():
    assert list(inspect.signature(lt.EWPS).parameters)[:5] == ["name", "lam", "alpha", "theta", "series"]
    assert {"median", "spread", "observed", "event", "entry"} < set(inspect.signature(lt.BXIIPS).parameters)
