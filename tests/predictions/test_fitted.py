"""Every answer comes from a `Fitted` alone: here one that is written by hand, without a `Model`."""

from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from conftest import dataset
from scipy import stats

import pymc_lifetime as lt
from pymc_lifetime import plots
from pymc_lifetime.checks import loo, predictive, residuals
from pymc_lifetime.data.observations import read_observations
from pymc_lifetime.data.roles import ColumnNames
from pymc_lifetime.nodes import Nodes
from pymc_lifetime.predictions import contrasts, forecasting, lives
from pymc_lifetime.predictions.fitted import Fitted
from pymc_lifetime.predictions.posterior_draws import OfDraws

FANS = dataset("fans")
RATE = stats.gamma(12, scale=1 / FANS.time.sum())


@dataclass
class Loads:
    """Exponential lifetimes whose rate is the one coefficient times a load."""

    load: np.ndarray
    have_histories = False

    @property
    def count(self):
        return len(self.load)

    def __getitem__(self, rows):
        return Loads(self.load[rows])

    def distinct(self, *more):
        return np.unique(np.column_stack([self.load, *more]), True, True, axis=0)[1:]

    def distribution(self, coefficients, ages=None):
        return lt.family("exponential")(lam=1 / (self.load[:, None, None] * coefficients[:, 0]))

    def at_nodes(self):
        return self, Nodes.equal(1)

    def fitted_like(self, row):
        return np.full(len(FANS), self.load[row] == 1)


class Loaded:
    name, may_never_fail, groups, covariates = (
        "loaded",
        False,
        {},
        {"load": pd.Series(np.ones(len(FANS)), name="load")},
    )

    def rows(self, table=None):
        return Loads(np.asarray((self.covariates if table is None else table)["load"], dtype=float))

    def log_likelihood(self, coefficients, start, stop):
        time, event = FANS[start:stop][["time", "event"]].to_numpy().T
        return event * np.log(coefficients) - coefficients * time


@pytest.fixture(scope="module")
def fit():
    draws = RATE.ppf((np.random.default_rng(0).permutation(4000) + 0.5) / 4000).reshape(4, 1000, 1)
    return Fitted(
        Loaded(), read_observations(FANS.time, FANS.event), ColumnNames("time", "event"), OfDraws(draws)
    )


def test_predictions_and_forecasts(fit):
    mean = lives.mean(fit, {"load": 2}).loc[0, ["estimate", "lower", "upper"]]
    np.testing.assert_allclose(mean, 0.5 / RATE.ppf([0.5, 0.975, 0.025]), rtol=2e-3)
    assert contrasts.acceleration_factor(fit, {"load": 1}, {"load": 3}).estimate[0] == pytest.approx(3)
    expected = 1000 * RATE.expect(lambda rate: -np.expm1(-2000 * rate), lb=0, ub=RATE.isf(1e-12))
    assert forecasting.forecast(fit, {"age": [5] * 1000, "load": 2}, 1000).mean == pytest.approx(
        expected, rel=1e-3
    )


def test_checks_loo_and_plots(fit):
    assert predictive.predictive_check(fit, random_seed=0).passed
    assert len(residuals.residuals(fit, 0)) == len(FANS)
    shape, exposure = 12 - FANS.event, FANS.time.sum() - FANS.time  # the exact posterior without each row
    exact = shape * np.log(exposure / FANS.time.sum()) + FANS.event * np.log(shape / FANS.time.sum())
    assert loo.loo(fit, 1.0).elpd == pytest.approx(exact.sum(), abs=0.02)
    for plot in (plots.plot_survival, plots.plot_hazard, plots.plot_probability, plots.plot_density):
        assert plot(fit).lines
    plt.close("all")
