"""One Weibull-Poisson log-density and gradient over 100,000 exact failures."""

import math

import numba
import numpy as np

import pymc_lifetime as lt
from pymc_lifetime.mle.estimate import prepare

from .common import Line, medians, timed

ROWS = 100_000


@numba.njit(fastmath=True)
def hand_fused(log_time, log_lam, alpha, theta):
    """The value, and its slopes in log lam, log alpha and theta."""
    total = by_scale = by_shape = by_theta = 0.0
    for y in log_time:
        z = alpha * (y - log_lam)
        w = math.exp(z)
        s = math.exp(-w)
        total += z - y - w + theta * s
        pull = 1 - w - theta * s * w
        by_scale -= alpha * pull
        by_shape += 1 + z * pull
        by_theta += s
    n = len(log_time)
    total += n * math.log(alpha * theta / math.expm1(theta))
    return total, by_scale, by_shape, by_theta + n * (1 / theta + 1 / math.expm1(-theta))


def per_row(function, *arguments):
    return min(timed(function, *arguments)[0] for _ in range(50)) / ROWS * 1e9


def run(repeats):
    time = lt.family("ewp")(lam=100, alpha=1.37, theta=-10).rvs(ROWS, 0)
    point, log_time = np.array([np.log(100), np.log(1.37), -10.0]), np.log(time)
    arguments = log_time, point[0], 1.37, -10.0
    expected = hand_fused(*arguments)

    coordinates, optimiser = prepare(lt.Model("time ~ 1", {"time": time}, "ewp")._spec)
    z, steps = coordinates.contract(point[None]), 1e-6 * np.eye(3)
    jacobian = (coordinates.coefficients(z + steps) - coordinates.coefficients(z - steps)) / 2e-6
    value, slopes = optimiser.f(z)
    np.testing.assert_allclose([value[0], *np.linalg.solve(jacobian, slopes[0])], expected, rtol=1e-5)

    ours, theirs, ratio = medians(
        [(per_row(optimiser.f, z), per_row(hand_fused, *arguments)) for _ in range(repeats)]
    )
    detail = f"{ours:.1f} against {theirs:.1f} ns a row"
    yield Line("Log-density and gradient, 100,000 rows, against a hand-fused Numba loop", detail, ratio, 1)
