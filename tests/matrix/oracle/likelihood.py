"""The likelihood of each unit."""

import numpy as np

from .answers import failing_of


def chance_of_record(model, values, units):
    """The density of each unit's exact failure, or else the chance of its window or of its survival."""
    found = np.empty(len(units))
    is_exact = units.lower == units.upper
    for cause in np.unique(units.cause):
        for exact in (True, False):
            chosen = (units.cause == cause) & (is_exact == exact)
            if chosen.any():
                some = units[chosen]
                found[chosen] = _chance(model.law(values, some), some, cause, exact)
    return found


def _chance(law, units, cause, exact):
    if exact:
        return law.density_of(cause, units.lower) if cause else law.density(units.lower)
    if cause:
        return failing_of(law, cause, units.lower, units.upper)
    return _between(law, units.lower, units.upper)


def _between(law, start, stop):
    """The chance of a lifetime from `start` to `stop`. An infinite stop includes never failing."""
    return law.survival(start) - np.where(stop < np.inf, law.survival(stop), 0.0)


def chance_of_being_seen(model, values, units):
    return _between(model.law(values, units), units.entry, units.limit)


def pointwise(model, values, units):
    """The log-likelihood of one unit of each record."""
    return np.log(chance_of_record(model, values, units) / chance_of_being_seen(model, values, units))


def log_likelihood(model, values, units):
    units = units[units.says_something]
    return units.count @ pointwise(model, values, units)
