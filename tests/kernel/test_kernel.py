"""The compiler against NumPy and against differences."""

import gc
import runpy
import threading
from concurrent.futures import ThreadPoolExecutor

import mpmath as mp
import numpy as np
import pytest
from conftest import ROOT

from pymc_lifetime.families.arrays import NumPy
from pymc_lifetime.families.incomplete import log_gamma_tails
from pymc_lifetime.kernel import LANES, Function, RowFunction, Tape, machine_code
from pymc_lifetime.kernel.machine_code import MachineCode

ENDS = [0.0, -0.0, 5e-324, 1e-310, 1.0, -1.0, 709.7, 709.9, -745.0, -746.0, 1e308, np.inf, -np.inf, np.nan]


def scalar_and_vector(name, x):
    """One function's values through the scalar code and through the loop over rows."""
    for by_rows in (False, True):
        xp = Tape()
        if by_rows:
            total = xp.sum(getattr(xp, name)(xp.input(0) * xp.column(np.ones(LANES), "rows"))) / LANES
        else:
            total = getattr(xp, name)(xp.input(0))
        yield Function(xp, total, 1)(x[:, None])[0]


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p"])
def test_polynomials_are_good_to_the_last_places(name):
    rng = np.random.default_rng(0)
    sizes = np.exp(rng.uniform(-700, 700, 20_000))
    x = np.concatenate([sizes, -sizes, rng.uniform(-740, 700, 20_000), rng.uniform(-2, 2, 50_000), ENDS])
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x)
        scalar, vector = scalar_and_vector(name, x)
        np.testing.assert_allclose(scalar, expected, rtol=5e-16, atol=1e-323)
        np.testing.assert_allclose(vector, expected * LANES / LANES, rtol=5e-16, atol=1e-323)


def formula(xp, a, b, x, gathered, total, largest):
    rows = xp.gammainc(a, x) * xp.gammaincc(b, x * a) + xp.betainc(a, b, x / (1 + x * b + x))
    rows = rows + xp.log_ndtr(a - x) * xp.ndtri_exp(-b * x) + xp.sqrt(x + a) * gathered**3
    rows = rows + xp.where((x > a) & (a > 0), xp.expm1(b / x), xp.log1p(x**a)) + 2**b
    top = largest(x * a - x**-2 * b)
    return total(rows * top) + xp.gammaln(a * b) - top


def test_values_and_gradients_with_every_operation():
    rng = np.random.default_rng(1)
    x, positions = rng.uniform(0.3, 3, 3 * LANES), rng.integers(3, size=3 * LANES)
    x[-2:] = x.max()
    xp = Tape()
    inputs = xp.input(0), xp.input(1), xp.column(x, "rows"), xp.gather(positions, "rows", 2)
    z = np.array([1.3, 0.6, 0.2, -0.4, 0.9])
    value, gradient = Function(xp, formula(xp, *inputs, xp.sum, xp.max), 5)(z[None])

    def direct(z):
        return formula(NumPy, z[0], z[1], x, z[2:][positions], np.sum, np.max)

    assert value[0] == pytest.approx(direct(z), rel=1e-13)
    differences = [(direct(z + step) - direct(z - step)) / 2e-6 for step in 1e-6 * np.eye(5)]
    np.testing.assert_allclose(gradient[0], differences, rtol=1e-7)


def test_new_data_needs_no_new_code():
    def build(rows, scale):
        xp = Tape()
        column = xp.column(np.arange(float(rows)), "rows")
        return Function(xp, xp.sum(column * xp.input(0)) * xp.data(scale), 1)

    first, second = build(LANES, 2.0), build(2 * LANES, 3.0)
    assert first._call[0] == second._call[0]  # the address of the code
    assert second(np.ones((1, 1)))[0] == 3 * sum(range(2 * LANES))


@pytest.mark.slow
@pytest.mark.parametrize("a", [1e-9, 0.003, 0.049, 0.7, 1.24, 1.26, 7.0, 30.5, 2499.0, 2501.0, 2e4])
def test_both_tails_of_the_gamma_and_their_slopes(a):
    spread = np.log(a) + np.array([-9, -1, -1e-9, 1e-9, 0.3, 2.5, 12]) / np.sqrt(1 + a)
    log_x = np.array([-3000, -199, -9, 0.2, 0.23, 1, 40, np.log(a) - 3.1, np.log(a) + 3.1, *spread])
    for side in (0, 1):
        found = RowFunction(lambda xp, *v, k=side: log_gamma_tails(xp, *v)[k], [False, True], [0, 1])(
            [np.array([a]), log_x], len(log_x)
        )

        def exact(shape, y, side=side):
            above = mp.exp(y) > max(a, 1)
            tail = mp.gammainc(shape, *((mp.exp(y), mp.inf) if above else (0, mp.exp(y))), regularized=True)
            return mp.log(tail) if above != side else mp.log1p(-tail)

        with mp.workdps(50):
            for y, (value, by_shape, by_x) in zip(map(mp.mpf, log_x), found.T, strict=True):
                assert value == pytest.approx(float(exact(a, y)), rel=2e-11, abs=1e-300)
                step = mp.mpf(10) ** -18
                slopes = exact(a + a * step, y) - exact(a, y), exact(a, y + step) - exact(a, y)
                assert [a * by_shape, by_x] == pytest.approx([float(s / step) for s in slopes], 1e-8, 1e-11)


def test_machine_code_in_a_cycle_is_freed_engine_first():
    code = MachineCode("define double @one() {\nret double 1.0\n}")
    engine, context = code._engine, next(iter(code._engine._modules))._context
    code.cycle = code
    was_closed, dispose = [], context._dispose
    context._dispose = lambda: (was_closed.append(engine.closed), dispose())
    del code
    gc.collect()
    assert was_closed == [True]


def test_threads_share_one_copy_of_the_drivers(monkeypatch):
    monkeypatch.setattr(machine_code, "_drivers", None)
    start = threading.Barrier(6)

    def address(_):
        start.wait()
        return machine_code.driver_address("batch")

    with ThreadPoolExecutor(6) as pool:
        assert len(set(pool.map(address, range(6)))) == 1


@pytest.mark.long
def test_first_fits_in_six_threads_do_not_crash():
    assert runpy.run_path(str(ROOT / "studies" / "first_fits.py"))["crashes"](6) == 0
