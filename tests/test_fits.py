"""What all kinds of fit have in common."""

from unittest.mock import Mock

import numpy as np
import pytest
import xarray as xr

import pymc_lifetime as lt
from pymc_lifetime import compat


@pytest.mark.parametrize("name", ["MLE", "Posterior", "PyMCPosterior"])
def test_a_fit_inherits_from_at_most_three_of_our_classes(name):
    _, *bases = getattr(lt, name).__mro__
    assert lt.Fit in bases
    assert len([base for base in bases if base.__module__.startswith("pymc_lifetime")]) <= 3


@pytest.mark.slow
def test_a_review_forgives_a_model_without_answers_but_hides_no_other_error(monkeypatch):
    import pymc as pm

    with pm.Model() as model:
        lt.Lifetime("t", "exponential", lam=pm.math.exp(pm.Normal("level")), observed=[1.0, 2.0, 3.0])
    level = np.random.default_rng(0).normal(0.5, 0.5, (2, 400))
    idata = compat.inference_data({"posterior": xr.Dataset({"level": (("chain", "draw"), level)})})
    review = "pymc_lifetime.results.pymc_posterior.rejected_limits"

    monkeypatch.setattr(review, Mock(side_effect=lt.DataError("These rows cannot be read.")))
    assert lt.from_pymc(idata, model).params["level"] == pytest.approx(level.mean())
    monkeypatch.setattr(review, Mock(side_effect=KeyError("a fault of the library")))
    with pytest.raises(KeyError, match="a fault of the library"):
        lt.from_pymc(idata, model)
