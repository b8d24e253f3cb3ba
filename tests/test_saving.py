"""Saved fits."""

import json
import os
import subprocess
import sys

import h5netcdf
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from conftest import ROOT, dataset, quietly, sample, simulate

import pymc_lifetime as lt
from pymc_lifetime import compat, saving

FIXTURES = ROOT / "tests" / "saved"
NEW = {"a/b": [0.3, -1.0], "lot": ["<b>x</b>", "Größe"], "level": [1, 2]}


def rich_model():
    data = simulate("weibull", np.random.default_rng(0), 120, [0.5], lam=100, alpha=2).rename(
        columns={"x0": "a/b"}
    )
    data = data.assign(lot=["<b>x</b>", "$5_a$", "Größe"] * 40, level=[1, 2] * 60, entry=data.time / 10)
    options = {
        "entry": "entry",
        "formulas": {"alpha": "~ C(level)"},
        "priors": {"level": pm.Normal.dist(0, 1)},
        "bounds": {"level": (-3, None)},
    }
    return lt.Model("time ~ bs(`a/b`, df=3) + C(lot, contr.sum) + level", data, "weibull", "event", **options)


@pytest.fixture
def saved(tmp_path):
    lt.Model("time ~ temp", dataset("motors"), "weibull", "event").mle().save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


@pytest.mark.slow
def test_a_new_process_predicts_identically(tmp_path):
    fits = {"mle": rich_model().mle(), "posterior": sample(rich_model())}
    for name, fit in fits.items():
        fit.save(tmp_path / name)
    script = (
        f"import pymc_lifetime as lt; print([lt.load(name).quantile(0.1, {NEW!a}).values.tolist() for "
        f"name in {list(fits)}])"
    )
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert json.loads(run.stdout) == [fit.quantile(0.1, NEW).values.tolist() for fit in fits.values()]


def test_a_loaded_fit_is_whole(tmp_path):
    fit = sample(rich_model())
    fit.sample_predictive(1)
    compat.set_group(fit.idata, "prior", compat.groups_of(fit.model.sample_prior(10))["prior"])
    fit.save(tmp_path / "fit.nc")
    loaded = lt.load(tmp_path / "fit.nc")
    assert (repr(loaded), repr(loaded.model)) == (repr(fit), repr(fit.model))
    groups = compat.groups_of(loaded.idata)
    for name, group in compat.groups_of(fit.idata).items():
        xr.testing.assert_allclose(groups[name], group)
    assert sample(loaded.model).params.equals(fit.params)


def test_a_fit_without_an_estimate_is_saved_as_such(tmp_path):
    with quietly():
        lt.Model("time ~ 1", dataset("devices"), "wpf").mle().save(tmp_path / "fit.nc")
    loaded = lt.load(tmp_path / "fit.nc")
    assert (loaded.status, loaded.loglik, len(loaded.modes)) == ("unbounded", np.inf, 0)


@pytest.mark.parametrize("name", ["v1_mle", "v1_posterior"])
def test_version_1_files_still_open(name):
    expected = json.loads((FIXTURES / "v1_expected.json").read_text("utf-8"))[name]
    fit = lt.load(FIXTURES / f"{name}.nc")
    pd.testing.assert_series_equal(fit.params, pd.Series(expected["params"]), check_names=False, rtol=1e-12)
    b10 = fit.quantile(0.1, expected["newdata"], interval="wald" if isinstance(fit, lt.MLE) else None)
    np.testing.assert_allclose(b10, expected["b10"], rtol=1e-8)


@pytest.mark.parametrize("name", ["v1_defaults", "v2_posterior", "v2_mle"])
def test_a_saved_fit_goes_on_describing_its_priors(name, tmp_path):
    expected = json.loads((FIXTURES / f"{name}.json").read_text("utf-8"))
    lt.load(FIXTURES / f"{name}.nc").save(tmp_path / "again.nc")
    for fit in (lt.load(FIXTURES / f"{name}.nc"), lt.load(tmp_path / "again.nc")):
        assert fit.model.priors == expected["priors"]
        assert fit.params.to_dict() == pytest.approx(expected["params"], rel=1e-12)
        np.testing.assert_allclose(fit.quantile(0.1, {"temp": 180}).estimate, expected["b10"], rtol=1e-9)


def test_a_version_1_posterior_is_sampled_again_under_its_own_priors():
    fit = lt.load(FIXTURES / "v1_defaults.nc")
    prior = fit.model.sample_prior(4000, 1).prior
    at_means = prior["coef"].sel(term="Intercept") + 182.5 * prior["coef"].sel(term="temp")
    assert (at_means.mean(), at_means.std()) == pytest.approx((np.log(140_654 / 17), 5), abs=0.25)
    assert np.log(prior["cure"] / (1 - prior["cure"])).std() == pytest.approx(1.5, rel=0.05)
    assert np.isfinite(fit.idata.posterior["anchored"]).all()
    assert fit.prior_check().prior.to_dict() == fit.model.priors


def test_a_file_with_the_old_meaning_of_exp10_opens_as_fitted(tmp_path):
    expected = json.loads((FIXTURES / "v1_exp10.json").read_text("utf-8"))
    with pytest.warns(lt.LifetimeWarning, match="x to the power 10"):
        lt.load(FIXTURES / "v1_exp10.nc").save(tmp_path / "again.nc")
    with pytest.warns(lt.LifetimeWarning, match="x to the power 10"):
        fit = lt.load(tmp_path / "again.nc")
    np.testing.assert_allclose(fit.quantile(0.1, {"temp": 180}).estimate, expected["b10"], rtol=1e-9)
    new = lt.Model(fit.model.formula, dataset("motors"), "weibull", "event").mle()
    assert (fit.loglik, new.loglik) == pytest.approx((-159.393, -154.644), abs=1e-3)
    new.save(tmp_path / "new.nc")
    assert lt.load(tmp_path / "new.nc").quantile(0.1, {"temp": 180}).equals(new.quantile(0.1, {"temp": 180}))


def test_a_failed_save_leaves_the_old_file(saved, monkeypatch):
    def broken(descriptor):
        raise OSError("disk full")

    before, fit = saved.read_bytes(), lt.load(saved)
    monkeypatch.setattr(os, "fsync", broken)
    with pytest.raises(OSError, match="disk full"):
        fit.save(saved)
    assert (saved.read_bytes(), list(saved.parent.iterdir())) == (before, [saved])


SAVE_TO_A_FULL_DISK = """
import resource, signal, sys
import pymc_lifetime as lt

fit = lt.load(sys.argv[1])
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))
try:
    fit.save(sys.argv[1])
except OSError:
    print("refused")
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot limit the size of a file")
def test_a_write_that_fails_part_of_the_way_is_an_error_and_no_crash(saved):
    before = saved.read_bytes()
    run = subprocess.run([sys.executable, "-c", SAVE_TO_A_FULL_DISK, saved], capture_output=True, text=True)
    assert (run.returncode, run.stdout) == (0, "refused\n")
    assert (saved.read_bytes(), list(saved.parent.iterdir())) == (before, [saved])


def test_files_that_are_not_whole_fits(saved, tmp_path):
    whole, other = saved.read_bytes(), tmp_path / "other.nc"
    for content in (
        b"",
        b"time,event\n",
        whole[:100],
        whole[:-50],
        whole.replace(np.float64(8064).tobytes(), np.float64(8).tobytes()),
    ):
        other.write_bytes(content)
        with pytest.raises(lt.FileFormatError, match="truncated or damaged"):
            lt.load(other)
    xr.Dataset({"x": [1]}).to_netcdf(other, engine="h5netcdf")
    with pytest.raises(lt.FileFormatError, match="not a fit saved by"):
        lt.load(other)
    with h5netcdf.File(saved, "a") as file:
        file.attrs["format_version"] = saving.FORMAT_VERSION + 1
    with pytest.raises(lt.FileFormatError, match=r"newer.*Upgrade"):
        lt.load(saved)
    with pytest.raises(FileNotFoundError):
        lt.load(tmp_path / "absent.nc")


@pytest.mark.parametrize(
    "term",
    [
        "I(open('marker', 'w').close() or temp)",
        "np.save('marker', temp)",
        "temp.to_csv('marker')",
        "I([open('marker', 'w') for _ in [1]])",
        """center(temp, "+open('marker','w')+")""",
    ],
)
def test_loading_runs_no_code(saved, term, monkeypatch):
    monkeypatch.chdir(saved.parent)
    stored = xr.load_dataset(saved, engine="h5netcdf")
    description = json.loads(stored.attrs["description"])
    description["model"]["options"]["formula"] = f"time ~ {term}"
    description["model"]["columns"][0]["source"] = term
    text = json.dumps(description)
    checksum = saving._checksum(text, {name: values.to_numpy() for name, values in stored.items()})
    stored.assign_attrs(description=text, checksum=checksum).to_netcdf(saved, engine="h5netcdf")
    with pytest.raises(ValueError, match="no known transform"):
        lt.load(saved)
    assert list(saved.parent.iterdir()) == [saved]


def test_an_unknown_transform_is_refused_at_save_time(tmp_path):
    fit = lt.Model("time ~ np.arctan(temp)", dataset("motors"), "weibull", "event").mle()
    with pytest.raises(ValueError, match=r"np\.arctan.*column first"):
        fit.save(tmp_path / "fit.nc")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["v3_mle", "v3_posterior"])
def test_version_3_files_hold_their_causes_and_groups(name):
    expected, fit = (
        json.loads((FIXTURES / f"{name}.json").read_text("utf-8")),
        lt.load(FIXTURES / f"{name}.nc"),
    )
    assert (fit.model.priors, fit.params.to_dict()) == (expected["priors"], pytest.approx(expected["params"]))
    found = fit.incidence(120, expected["newdata"]).estimate
    np.testing.assert_allclose(found, expected["incidence"], rtol=1e-7)
    assert expected["counts"] in repr(fit)


@pytest.mark.parametrize("name", ["v4_mle", "v4_posterior"])
def test_version_4_files_hold_their_histories_and_limits(name):
    expected, fit = (
        json.loads((FIXTURES / f"{name}.json").read_text("utf-8")),
        lt.load(FIXTURES / f"{name}.nc"),
    )
    assert (fit.model.priors, fit.params.to_dict()) == (expected["priors"], pytest.approx(expected["params"]))
    np.testing.assert_allclose(
        fit.survival(expected["time"], expected["newdata"]).estimate, expected["survival"], rtol=1e-7
    )
    assert fit.model.mle().loglik == pytest.approx(expected["loglik"], abs=1e-6)


@pytest.mark.parametrize("name", ["v5_mle", "v5_posterior"])
def test_version_5_files_hold_their_units_by_id(name):
    expected = json.loads((FIXTURES / f"{name}.json").read_text("utf-8"))
    fit = lt.load(FIXTURES / f"{name}.nc")
    assert (fit.model.priors, fit.params.to_dict()) == (expected["priors"], pytest.approx(expected["params"]))
    found = fit.survival(100, **expected["options"])
    assert found.id.tolist() == expected["ids"]
    np.testing.assert_allclose(found.estimate, expected["survival"], rtol=1e-7)
    assert fit.model.mle().loglik == pytest.approx(expected["loglik"], abs=1e-6)


@pytest.mark.parametrize("name", ["v6_drift", "v6_average"])
def test_version_6_files_hold_drift_and_averages(name):
    expected = json.loads((FIXTURES / f"{name}.json").read_text("utf-8"))
    fit = lt.load(FIXTURES / f"{name}.nc")
    assert fit.params.tolist() == pytest.approx(expected["params"])
    found = fit.survival([5000, 30_000])[["estimate", "lower", "upper"]]
    np.testing.assert_allclose(found, expected["survival"], rtol=1e-7)
