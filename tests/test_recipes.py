"""The manual's recipes give values that were computed with SciPy."""

import numpy as np
import pytest
from conftest import ROOT, dataset, quietly
from scipy import stats
from test_docs import run_page

import pymc_lifetime as lt
from pymc_lifetime import compat

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def page():
    return run_page(ROOT / "docs" / "recipes.md")


@pytest.fixture
def patients():
    table = dataset("bc").rename(columns={"recyrs": "years", "censrec": "event"})
    return table.assign(age=np.resize([50, 60, 70], len(table)))


def test_burn_in(page):
    assert page["best"].burn_in == pytest.approx(354.4979495230505, abs=0.25)
    found = page["best"].estimate, page["mission"].estimate[0], page["lost"]
    assert found == pytest.approx([0.9264759681949161, 0.8976275964304349, 0.058137635578934733], rel=1e-5)


def test_the_cost_of_a_warranty(page):
    assert page["warranty"] == {
        "first failure only": pytest.approx(22.119921692859513),
        "free replacement": pytest.approx(23.079389471581095, rel=2e-3),
        "pro rata": pytest.approx(7.743798717441508),
    }


def test_assurance(page):
    import pymc as pm
    import xarray as xr

    with pm.Model() as model:
        lt.Lifetime("time", "exponential", lam=1 / pm.Gamma("rate", 2, 4000), observed=[900.0])
    rates = stats.gamma(2, scale=1 / 4000).ppf((np.arange(20_000) + 0.5) / 20_000)
    draws = xr.Dataset({"rate": (("chain", "draw"), rates[None])}, {"chain": [0], "draw": range(len(rates))})
    with quietly():
        fit = lt.from_pymc(compat.inference_data({"posterior": draws}), model)
    expected = [0.4444444444444444, 0.9084218055563291, 0.9826487347633355]
    assert list(page["assurance"](fit).values()) == pytest.approx(expected, rel=1e-4)


def test_stress_against_strength(page):
    assert page["chance_to_fail"] == pytest.approx(0.4395002266404591, rel=1e-6)


def test_background_mortality(page, patients):
    fit = page["relative_survival"](patients)
    assert fit.loglik == pytest.approx(-875.4614610264468, abs=1e-6)
    estimates = np.exp(fit.params["excess.Intercept"]), fit.params["excess.alpha"]
    assert estimates == pytest.approx([6.775384028233248, 1.2792198081348805], rel=1e-5)
    at_70 = {"newdata": {"age": 70}, "interval": "wald"}
    answers = fit.survival(10, causes="excess", **at_70), fit.survival(10, **at_70), fit.mean(**at_70)
    expected = [0.19293450296079864, 0.1240596521975947, 5.188637525289759]
    assert [table.estimate[0] for table in answers] == pytest.approx(expected, rel=1e-5)


def test_a_registrys_counts(page, patients):
    fit = page["with_registry"](patients, 10, 15, entered=200, survived=120)
    assert fit.loglik == pytest.approx(-1020.9648710228735, abs=1e-6)
    estimates = np.exp(fit.params["Intercept"]), fit.params["alpha"]
    assert estimates == pytest.approx([7.584797139992977, 1.0500370325518125], rel=1e-5)
