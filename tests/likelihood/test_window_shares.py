"""A known cause in a window, however narrow its density, against adaptive quadrature."""

import itertools

import numpy as np
import pandas as pd
import pytest
from conftest import quietly
from scipy import integrate

import pymc_lifetime as lt

SYSTEM = {"wear": "weibull", "shock": "exponential"}


def right_value(alpha, lower, upper, cause):
    def density(z):
        """The hazards in log time, of which that of the Weibull is alpha times its cumulative hazard."""
        cumulative = {"wear": np.exp(alpha * (z - np.log(60))), "shock": np.exp(z) / 100}
        return cumulative[cause] * (alpha if cause == "wear" else 1) * np.exp(-sum(cumulative.values()))

    ends = np.log([max(lower, 1e-200), upper])
    cuts = np.unique(np.clip([*ends, *(np.log(60) + np.arange(-40, 5, 2) / alpha), -30, -10, 0], *ends))
    with np.errstate(all="ignore"):
        parts = [
            integrate.quad(lambda z: np.nan_to_num(density(z)), *p, epsabs=0, epsrel=1e-11)
            for p in itertools.pairwise(cuts)
        ]
    return np.log(sum(value for value, _ in parts))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
@pytest.mark.parametrize("alpha", [0.3, 1, 10, 30, 100, 1000])
def test_both_causes_in_wide_and_narrow_windows(alpha):
    windows = [(10, 200), (0, 200), (0, 59.9), (59, 60), (59.9, 1e4)]
    rows = [(*window, cause) for window in windows for cause in SYSTEM]
    data = pd.DataFrame(rows, columns=["time", "upper", "cause"])
    fixed = {"wear.lam": 60, "wear.alpha": alpha, "shock.lam": 100}
    with quietly():
        fit = lt.Model("time ~ 1", data, SYSTEM, upper="upper", cause="cause", fixed=fixed).mle()
    expected = [right_value(alpha, *row) for row in rows]
    np.testing.assert_allclose(fit.score(data), expected, atol=1e-8)
    assert fit.loglik == pytest.approx(sum(expected), abs=1e-8)
    assert expected[0] == pytest.approx(
        {10: -0.568, 30: -0.589, 100: -0.597}.get(alpha, expected[0]), abs=6e-4
    )
