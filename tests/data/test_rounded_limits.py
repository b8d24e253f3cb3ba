"""Times and truncation limits that are both given in whole periods."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pymc_lifetime as lt


def claims():
    """The expected claims by month of age, of equal lots that were watched for 0 to 12 whole months."""
    rows = pd.DataFrame([(age, limit) for limit in range(13) for age in range(limit + 1)])
    life = stats.weibull_min(1.5, scale=4)
    share = life.cdf(rows[0] + 0.5) - life.cdf(rows[0] - 0.5)
    return pd.DataFrame({"time": rows[0], "limit": rows[1], "units": 1000 * share})


def model(data, resolution=1, **options):
    roles = {"truncation": "limit", "weights": "units", "resolution": resolution}
    return lt.Model("time ~ 1", data, "weibull", **roles, **options)


def test_the_warning_says_how_to_state_the_limit():
    data = claims().query("limit > 0")
    with pytest.warns(lt.LifetimeWarning, match="limits in 'limit'.*add half of `resolution`"):
        model(data)
    model(data, as_is="limit")


def test_durations_get_the_same_warning():
    data = claims().query("limit > 0")
    weeks = {name: pd.to_timedelta(7 * data[name], "D") for name in ("time", "limit")}
    with pytest.warns(lt.LifetimeWarning, match="add half of `resolution`"):
        model(data.assign(**weeks), resolution=pd.Timedelta(7, "D"))


def test_a_limit_of_zero_gets_the_same_advice():
    with pytest.raises(lt.DataError, match=r"no time to fail in row 0.*add half of `resolution`"):
        model(claims())


def test_limits_at_the_end_of_their_period_give_the_true_life():
    data = claims()
    fit = model(data.assign(limit=data.limit + 0.5)).mle()
    np.testing.assert_allclose(fit.params[["Intercept", "alpha"]], [np.log(4), 1.5], rtol=1e-5)
