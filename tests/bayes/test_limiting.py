"""A posterior at a limit of its family gets a warning if the data reject that limit, and only then."""

import numpy as np
import pandas as pd
import pytest
from conftest import dataset, quietly, sample

import pymc_lifetime as lt

pytestmark = pytest.mark.slow

WATCHED = {
    "censored": {"event": "event"},
    "entry": {"event": "event", "entry": "entry"},
    "windows": {"upper": "upper"},
    "truncated": {"truncation": "limit"},
}


def limit_warnings(data, family, formula="time ~ 1", **roles):
    with quietly():
        fit = sample(lt.Model(formula, data, family, **roles), draws=400, chains=2)
    return [message for message in fit.warnings if "piles up" in message]


def weibull_lives(shape, watched, size=600):
    rng = np.random.default_rng(0)
    life = 100 * rng.weibull(shape, size)
    table = pd.DataFrame({"time": np.minimum(life, 200), "event": life < 200})
    if watched == "entry":
        entry = rng.choice([0.0, 10.0, 50.0], size)
        return table.assign(entry=entry)[life > entry]
    if watched == "windows":
        start = table.time // 20 * 20
        return pd.DataFrame({"time": start, "upper": np.where(table.event, start + 20, np.inf)})
    if watched == "truncated":
        limit = rng.uniform(50, 400, size)
        return pd.DataFrame({"time": life, "limit": limit})[life < limit]
    return table


@pytest.mark.parametrize("watched", WATCHED)
def test_a_gompertz_warns_of_a_falling_hazard_and_not_of_a_constant_one(watched):
    (message,) = limit_warnings(weibull_lives(0.5, watched), "gompertz", **WATCHED[watched])
    assert "the exponential limit, with c as high" in message
    assert limit_warnings(weibull_lives(1.0, watched), "gompertz", **WATCHED[watched]) == []


def test_a_few_failures_among_many_units_are_enough():
    (message,) = limit_warnings(dataset("circuits"), "gompertz", event="event", weights="count")
    assert "the exponential limit" in message


def test_other_families_have_limits_too():
    (message,) = limit_warnings(dataset("aarset"), "burr")  # a bathtub
    assert "the Weibull limit, with k as high" in message
    assert limit_warnings(weibull_lives(2.0, "censored"), "burr", event="event") == []


def test_a_cause_is_judged_by_its_own_failures():
    rng = np.random.default_rng(0)
    lives = pd.DataFrame({"early": 500 * rng.weibull(0.4, 400), "wear": 100 * rng.weibull(3, 400)})
    data = {"time": lives.min(axis=1), "cause": lives.idxmin(axis=1)}
    (message,) = limit_warnings(data, {"early": "gompertz", "wear": "burr"}, cause="cause")
    assert "early.c" in message


def test_a_pymc_model_is_warned_too():
    import pymc as pm

    data = weibull_lives(0.5, "censored")
    with pm.Model():
        median, c = pm.LogNormal("median", 4, 2), pm.LogNormal("c", -2, 4)
        lt.Lifetime("t", "gompertz", median=median, c=c, observed=data.time, event=data.event)
        with pytest.warns(lt.LifetimeWarning, match="piles up towards the exponential limit"):
            lt.sample(draws=400, chains=2, random_seed=1, progressbar=False)
