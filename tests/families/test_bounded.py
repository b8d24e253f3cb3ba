"""A baseline that only declares that it ends at lam is fitted like the WPF."""

import numpy as np
import pytest
from conftest import quietly, sample

import pymc_lifetime as lt
from pymc_lifetime.families import elementary as el
from pymc_lifetime.families.baselines import Baseline
from pymc_lifetime.families.parameters import Parameter


class PowerFunction(Baseline):
    """F = r^shape."""

    name, parameters, bounded = "power_function", (Parameter("shape"),), True
    power = ("shape", 1)

    def logcdf(self, xp, z, p):
        return p.shape * z

    def logsf(self, xp, z, p):
        return el.log1mexp(xp, p.shape * z)

    def logpdf(self, xp, z, p):
        return p.eta["shape"] + p.shape * z


def test_a_bounded_baseline_from_its_declaration_alone():
    family, times = lt.family(PowerFunction()), 10 * np.random.default_rng(0).power(2, 200)
    assert family(lam=10, shape=2).cdf([5, 20]).tolist() == pytest.approx([0.25, 1])
    model = lt.Model("time ~ 1", {"time": times}, family)
    with quietly():
        mle, lam = model.mle(), sample(model).summary().loc["lam"]
    assert (mle.status, "the largest time" in mle.message) == ("boundary", True)
    assert mle.params["shape"] == pytest.approx(-1 / np.log(times / times.max()).mean(), rel=1e-5)
    assert times.max() < lam["lower"] < lam["upper"] < 1.05 * times.max()


def test_a_baseline_without_a_density_is_refused():
    with pytest.raises(TypeError, match="must give `logpdf` or `loghazard`"):
        type("Bare", (Baseline,), {"name": "bare"})
