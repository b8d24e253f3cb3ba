"""The table of a case: lifetimes drawn from the oracle, and recorded as the case's features say."""

import numpy as np
import pandas as pd

from . import models
from .oracle import answers
from .oracle.units import read_units

_INSPECTIONS = 3.0  # the time between them


def roles(case):
    """The keywords of `lt.Model` that say how to read the table."""
    found = {}
    if case.windows or case.windows_from_0:
        found["upper"] = "upper"
    elif case.share_unknown or (not case.causes and (case.survivors or case.histories)):
        found["event"] = "event"
    if case.causes:
        found["cause"] = "cause"
    if case.histories:
        found |= {"id": "id", "entry": "start"}
    if case.entry:
        found["watched_from" if case.histories else "entry"] = "entered"
    if case.truncation:
        found["truncation"] = "limit"
    if case.counts:
        found["weights"] = "count"
    if case.resolution:
        found["resolution"] = case.resolution
    return found


def covariates(case):
    """The names of the columns that the formulas read."""
    parameters = models.regression(case).parameters
    names = [term.split("[")[0] for parameter in parameters for term in parameter.terms[1:]]
    return list(dict.fromkeys(names + [parameter.group for parameter in parameters if parameter.group]))


def table(case):
    rng = np.random.default_rng([case.seed, 1])
    count = 60 + 4 * len(models.true_values(case))
    if case.link or case.cure:
        count *= 2  # else the maximum often lies where lam or the cured fraction ends
    plans = [_plan(case, rng, number) for number in range(count)]
    lives, causes = _lifetimes(case, rng, plans)
    records = [_record(case, rng, life, cause) for life, cause in zip(lives, causes, strict=True)]
    units = [_rows(plan, record) for plan, record in zip(plans, records, strict=True) if record]
    if case.repeats:
        units += [[row | {"id": f"{row['id']} again"} for row in rows] for rows in units[::2]]
    if case.empty_rows:
        units += _empty_units(units)
    rows = [row for rows in units for row in rows]
    found = pd.DataFrame([rows[k] for k in rng.permutation(len(rows))])
    named = roles(case)
    if case.causes and "event" not in named and "upper" not in named:
        found["cause"] = found["cause"].where(found["event"], "censored")
    return found[["time", *(name for name in named.values() if name in found), *covariates(case)]]


def _plan(case, rng, number):
    """A unit's covariates in each of its episodes. Only the load changes."""
    steady = {
        "id": f"unit {number}",
        "size": rng.uniform(-1, 1),
        "site": f"s{number % (case.levels or 1)}",
        "lot": rng.choice(models.LOTS),
        **{f"noise{k}": rng.uniform(-1, 1) for k in range(case.slopes or 0)},
    }
    steps = np.sort(rng.choice([1.0, 2.0, 4.0, 7.0], rng.integers(3) if case.histories else 0, replace=False))
    return [{**steady, "start": start, "load": rng.choice([-1.0, 0.0, 1.0])} for start in (0.0, *steps)]


@np.errstate(all="ignore")
def _lifetimes(case, rng, plans):
    """Each unit's age at failure, and the cause that came first."""
    episodes = pd.DataFrame([row for plan in plans for row in plan]).assign(time=np.inf)
    units = read_units(episodes, {"id": "id", "entry": "start"})
    causes = models.regression(case).law(models.true_values(case), units).causes
    lives = [answers.quantile(law, rng.uniform(size=len(units)), 0.0) for law in causes.values()]
    return np.min(lives, axis=0), np.array(list(causes))[np.argmin(lives, axis=0)]


def _record(case, rng, life, cause):
    """What is written down of one lifetime, or None if the unit is never seen."""

    def happens(chance):
        return rng.uniform() < chance

    entered = rng.uniform(0, 4) if case.entry and happens(0.5) else 0.0
    limit = rng.uniform(6, 25) if case.truncation and happens(0.5) else np.inf
    last_seen = rng.uniform(4, 40) if case.survivors else np.inf
    first_inspection = rng.uniform(2, 40)
    if not entered < life <= limit:
        return None
    if case.windows_from_0 and life < first_inspection and happens(0.3):
        time, upper = 0.0, first_inspection
    elif life > last_seen:
        time, upper = last_seen, np.inf
    elif case.windows and life > _INSPECTIONS and happens(0.4):
        inspected = life // _INSPECTIONS * _INSPECTIONS
        time, upper = max(inspected, entered), inspected + _INSPECTIONS
    else:
        time = upper = round(life / case.resolution) * case.resolution if case.resolution else life
        if not entered <= time <= limit:  # rounding has moved it to where it could not be seen
            return None
    has_failed = upper < np.inf
    is_exact = time == upper and not case.resolution
    ends = [time] if is_exact else [time, upper + (case.resolution or 0) / 2 * (time == upper), limit]
    return {
        "time": time,
        "upper": upper if has_failed else np.nan,
        "event": has_failed,
        "cause": cause if has_failed and not happens(case.share_unknown or 0) else None,
        "entered": entered,
        "limit": limit if limit < np.inf else np.nan,
        "count": rng.integers(1, 4),
        "conditions matter until": max(end for end in ends if end < np.inf),
    }


def _rows(plan, record):
    """A censored row for each episode that matters, and the unit's record in the last."""
    episodes = [episode for episode in plan if episode["start"] < record["conditions matter until"]]
    censored = record | {"upper": np.nan, "event": False, "cause": None}
    ends = [censored | {"time": following["start"]} for following in episodes[1:]]
    return [episode | end for episode, end in zip(episodes, [*ends, record], strict=True)]


def _empty_units(units):
    """Units that say nothing: some with a count of 0, and some that survive at age 0."""
    uncounted = [[row | {"id": f"no {row['id']}", "count": 0} for row in rows] for rows in units[:5]]
    unused = {"time": 0.0, "upper": np.nan, "event": False, "cause": None, "entered": 0.0, "limit": np.nan}
    return uncounted + [[rows[0] | unused | {"id": f"new {rows[0]['id']}"}] for rows in units[5:10]]
