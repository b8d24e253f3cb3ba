"""The oracle of the contract test: lifetimes in SciPy alone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import integrate, stats

SHOCK_MEAN = 30


class Law(NamedTuple):
    """The oracle. `pdf` takes a time and a cause, which is -1 for any."""

    pdf: Callable
    sf: Callable

    def chance(self, start, end, cause=-1):
        if cause < 0:
            return self.sf(start) - self.sf(end)
        return integrate.quad(self.pdf, start, end, args=(cause,), epsabs=0, epsrel=1e-11)[0]

    def between(self, start, end):
        total = self.chance(start, end)
        return Law(
            lambda x, cause: self.pdf(x, cause) / total,
            lambda x: self.chance(np.clip(x, start, end), end) / total,
        )

    def moved(self, shift, scale):
        return Law(
            lambda x, cause: self.pdf((x - shift) / scale, cause) / scale,
            lambda x: self.sf((x - shift) / scale),
        )


def blend(first, second):
    return Law(
        lambda x, cause: 0.3 * first.pdf(x, cause) + 0.7 * second.pdf(x, cause),
        lambda x: 0.3 * first.sf(x) + 0.7 * second.sf(x),
    )


def plain(scipy):
    return Law(lambda x, cause: scipy.pdf(x), scipy.sf)


def weibull(lam, alpha):
    return plain(stats.weibull_min(alpha, scale=lam))


def system(lam, alpha):
    wear, shock = stats.weibull_min(alpha, scale=lam), stats.expon(scale=SHOCK_MEAN)

    def pdf(x, cause):
        each = wear.pdf(x) * shock.sf(x), shock.pdf(x) * wear.sf(x)
        return sum(each) if cause < 0 else each[cause]

    return Law(pdf, lambda x: wear.sf(x) * shock.sf(x))


def geometric(baseline, theta=0.4):
    return Law(
        lambda x, cause: (1 - theta) * baseline.pdf(x) / (1 - theta * baseline.sf(x)) ** 2,
        lambda x: (1 - theta) * baseline.sf(x) / (1 - theta * baseline.sf(x)),
    )


def wpf(lam, b):
    """With beta = 1, the odds x / (end - x) follow a Weibull law."""
    end, odds = 25 * lam, stats.weibull_min(b, scale=2 ** (-1 / b))
    return Law(
        lambda x, cause: odds.pdf(x / (end - x)) * end / (end - x) ** 2,
        lambda x: odds.sf(x / (end - x)) if x < end else 0.0,
    )
