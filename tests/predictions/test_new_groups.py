"""Scores of a group that is new, or left out, against quadrature over its effect."""

import numpy as np
import pandas as pd
import pytest
from conftest import quietly, sample
from scipy import stats

import pymc_lifetime as lt

pytestmark = pytest.mark.slow

FIXED = {"Intercept": np.log(10), "alpha": 1.5, "sd(1|lot)": 0.8}
EFFECTS = np.linspace(-8, 8, 2001)[:, None]
LAW = stats.weibull_min(1.5, scale=10 * np.exp(0.8 * EFFECTS))
ROLES = {"event": "event", "entry": "entry", "truncation": "limit", "weights": "count"}


def posterior(data):
    with quietly():
        return sample(
            lt.Model("time ~ (1 | lot)", data, "weibull", **ROLES, fixed=FIXED), draws=500, chains=2
        )


def right_score(rows):
    """The effect is weighted by the chance that the group shows any unit."""
    seen = LAW.sf(rows.entry) - LAW.sf(rows.limit.fillna(np.inf))
    with np.errstate(all="ignore"):
        likelihood = np.nan_to_num(LAW.pdf(rows.time) / seen).prod(axis=1)
    return np.log(
        np.average(likelihood, weights=stats.norm.pdf(EFFECTS[:, 0]) * (1 - (1 - seen).prod(axis=1)))
    )


LOTS = pd.DataFrame(
    {
        "lot": list("aabcdde"),
        "time": [4.0, 9.0, 25.0, 2.0, 16.0, 30.0, 7.0],
        "entry": [0.0, 0.0, 20.0, 0.0, 12.0, 15.0, 3.0],
        "limit": [np.nan, np.nan, np.nan, 3.0, np.nan, np.nan, 9.0],
        "event": 1,
        "count": 1,
    }
)


def test_a_new_group_is_weighted_by_entry_and_truncation():
    fit = posterior(LOTS)
    expected = [right_score(LOTS[k : k + 1]) for k in range(len(LOTS))]
    np.testing.assert_allclose(fit.score(LOTS.assign(lot="new")), expected, atol=1e-6)
    expected = [right_score(rows) for _, rows in LOTS.groupby("lot")]
    with quietly():
        np.testing.assert_allclose(fit.loo(by="lot").pointwise.elpd, expected, atol=0.02)


def test_rows_that_say_nothing_leave_a_group_its_own_effect():
    lots = LOTS.drop_duplicates("lot").assign(entry=0.0, limit=np.nan)
    padded = pd.concat([LOTS, lots.assign(time=0.0, event=0), lots.assign(count=0)])
    with quietly():
        found = posterior(padded).loo(by="lot").pointwise.elpd
    np.testing.assert_allclose(found, [right_score(rows) for _, rows in LOTS.groupby("lot")], atol=0.02)
