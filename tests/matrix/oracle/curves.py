"""Curves without a model. A curve is a pair: the ages at which it drops, and its height after each."""

import numpy as np


def is_counted(units):
    """Whether the units at risk can be counted, since every failure is exact and none is truncated."""
    is_plain = (units.lower == units.upper) | (units.upper == np.inf)
    return bool(np.all(is_plain & (units.limit == np.inf)))


def _hazards(units, cause=None):
    """The ages of the failures, and at each the share of the units at risk that fail."""
    ages = np.unique(units.upper[(units.upper < np.inf) & (units.count > 0)])[:, None]
    at_risk = ((units.entry < ages) & (ages <= units.lower)) @ units.count
    failing = units.upper == ages
    if cause:
        failing &= units.cause == cause
    return ages[:, 0], failing @ units.count / at_risk


def kaplan_meier(units):
    ages, hazards = _hazards(units)
    return ages, np.cumprod(1 - hazards)


def aalen_johansen(units, cause):
    ages, hazards = _hazards(units, cause)
    before = np.append(1.0, kaplan_meier(units)[1][:-1])
    return ages, np.cumsum(before * hazards)


def _possible(units, ages):
    """As (unit, age): where each unit's lifetime can lie, given its record and given that it was seen."""
    lower, upper, entry, limit = (v[:, None] for v in (units.lower, units.upper, units.entry, units.limit))
    recorded = ((lower < ages) & (ages <= upper)) | (ages == upper)
    seen = (entry < ages) & (ages <= limit)
    return 1.0 * recorded, 1.0 * seen


def log_likelihood(units, curve):
    ages, heights = curve
    mass = -np.diff([1.0, *heights, 0.0])
    recorded, seen = _possible(units, np.append(ages, np.inf))
    return units.count @ np.log(recorded @ mass / (seen @ mass))


def turnbull(units, rounds=3000):
    """The curve of the highest likelihood, by Turnbull's (1976) iteration for censored and truncated data."""
    ages = np.unique([*units.upper, *units.entry[units.entry > 0], np.inf])
    recorded, seen = _possible(units, ages)
    mass = np.full(len(ages), 1 / len(ages))
    for _ in range(rounds):
        of_seen = units.count / (recorded @ mass) @ recorded
        of_unseen = units.count / (seen @ mass) @ (1 - seen)
        mass = mass * (of_seen + of_unseen)
        mass = np.where(mass > 1e-100, mass / mass.sum(), 0.0)
    return ages[:-1], 1 - np.cumsum(mass)[:-1]


def while_in_state(units, column, value):
    """The episodes in which a column has one value, as units that enter at the start of each."""
    episode, unit = np.nonzero((units.columns[column] == value) & (units.begins < units.lower))
    ends = np.vstack([units.begins[1:], np.full(len(units), np.inf)])[episode, unit]
    found = units[unit]
    found.entry = np.maximum(found.entry, units.begins[episode, unit])
    found.upper = np.where(found.lower <= ends, found.upper, np.inf)
    found.lower = np.minimum(found.lower, ends)
    return found[found.entry < found.lower]
