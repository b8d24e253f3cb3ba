"""An iteration that runs out of steps says so, and never passes for a result."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import pymc_lifetime as lt
from pymc_lifetime.bayes.evidence import _bridge
from pymc_lifetime.checks import nonparametric
from pymc_lifetime.families import arrays, roots
from pymc_lifetime.mle import extremes


def arctan(x):
    """Newton's method alone flies off from any start beyond 1.4."""
    return np.arctan(x - 2), 1 / (1 + (x - 2) ** 2)


def test_a_root_is_found_where_newtons_method_alone_diverges():
    starts = np.array([-50, 0.6, 2, 3.39, 90])
    assert roots.find_root(arctan, starts, np.array(-100.0), np.array(100.0)) == pytest.approx(2, abs=1e-14)


def test_an_unfinished_search_for_a_root_warns(monkeypatch):
    monkeypatch.setattr(roots, "_STEPS", 2)
    with pytest.warns(lt.LifetimeWarning, match="quantile did not settle"):
        roots.find_root(arctan, np.array(90.0), np.array(-100.0), np.array(100.0))


def test_an_unfinished_search_for_a_limit_warns(monkeypatch):
    fit = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event").mle()
    monkeypatch.setattr(extremes, "_ROUNDS", 8)
    monkeypatch.setattr(extremes._Search, "_propose", crawling(extremes._Search._propose))
    with pytest.warns(lt.LifetimeWarning, match="may be too narrow"):
        fit.quantile(0.1, interval="likelihood")


def crawling(propose):
    def short(search, which):
        step, weight, inverse = propose(search, which)
        return step / 20, weight, inverse

    return short


def test_an_unfinished_turnbull_curve_warns(monkeypatch):
    table = pd.DataFrame({"time": [0, 1, 2, 0, 3, 1], "upper": [2, 3, 5, 4, 6, 2], "n": 5})
    fit = lt.Model("time ~ 1", table, "weibull", upper="upper", weights="n").mle()
    monkeypatch.setattr(nonparametric, "_ROUNDS", 2)
    with pytest.warns(lt.LifetimeWarning, match="Turnbull's curve did not settle"):
        fit.observed_survival()


def test_a_quadrature_that_runs_out_of_panels_is_nan(monkeypatch):
    monkeypatch.setattr(arrays, "MOST_PANELS", 5)
    steps = np.array([0.25, 0.01])
    (length,) = arrays.NumPy.sum_over_panels(
        lambda start: np.minimum(start + steps, 1), lambda start, end: [end - start], 60
    )
    assert length == pytest.approx([1, np.nan], nan_ok=True)


def test_a_bridge_between_densities_that_hardly_overlap_settles():
    at_draws = np.array([9.0, 10.0, 14.0])
    at_proposals = np.array([-12.0, -10.0, -9.0])

    def imbalance(estimate):
        return special.expit(at_proposals - estimate).sum() - special.expit(estimate - at_draws).sum()

    assert _bridge(at_draws, at_proposals) == pytest.approx(optimize.brentq(imbalance, -9, 9), abs=1e-5)
