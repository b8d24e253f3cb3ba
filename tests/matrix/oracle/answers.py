"""Each answer for units that have survived to `age`, under the name of the method that gives it."""

from functools import partial

import numpy as np

from .calculus import crossing, integral


def cumhazard(law, time, age):
    return law.cumhazard(np.maximum(time, age)) - law.cumhazard(age)


def survival(law, time, age):
    return np.exp(-cumhazard(law, time, age))


def hazard(law, time, age):
    return law.hazard(time + 0 * age)


def quantile(law, p, age):
    return crossing(lambda time: cumhazard(law, time, age), -np.log1p(-p))


def rmst(law, horizon, age):
    return age + integral(lambda time: survival(law, time, age), age, horizon, law.kinks())


def mean(law, age):
    last = crossing(lambda time: cumhazard(law, time, age), 45.0)
    return np.where(last < np.inf, rmst(law, last, age), np.inf)


def failing_of(law, cause, start, stop):
    """The chance that a new unit fails of one cause between two ages."""
    return integral(partial(law.density_of, cause), start, stop, law.kinks())


def incidence(law, cause, time, age):
    return failing_of(law, cause, age, time) / law.survival(age)


def cost_rate(law, age, planned, failure):
    surviving = law.survival(age)
    return (planned * surviving + failure * (1 - surviving)) / rmst(law, age, 0 * age)


def renewals(law, span, age, law_of_new=None, steps=150):
    """The failures within a span at a place whose unit has this age, by the renewal equation on a grid."""
    times = np.linspace(0, span, steps + 1)[:, None] + 0 * age
    of_new = -np.diff((law_of_new or law).survival(times), axis=0)
    counts = np.zeros(times.shape)

    def after_a_failure(chances, k):
        """A failure in a step leaves the mean of the counts that its two ends would."""
        return np.sum(chances[:k] * (1 + (counts[k:0:-1] + counts[:k][::-1]) / 2), axis=0)

    for k in range(1, steps + 1):
        counts[k] = after_a_failure(of_new, k) / (1 - of_new[0] / 2)
    return after_a_failure(-np.diff(survival(law, age + times, age), axis=0), steps)
