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
