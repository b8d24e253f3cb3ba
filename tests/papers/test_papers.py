"""Every recomputed row of the papers, and the further reference fits on their data."""

import numpy as np
import pytest
from conftest import dataset, quietly, reference, sample

import pymc_lifetime as lt

PUBLISHED = [row for row in reference("fits") if row["paper"]]
FURTHER = [row for row in reference("fits") if not row["paper"]]
CRITERIA = {"aic": "aic", "bic": "bic", "caic": "aicc", "hqic": "hqic"}


def name(row):
    return f"{row['paper']}/{row['dataset']}/{row['model']}"


def assert_criteria(fit, expected):
    assert fit.loglik == pytest.approx(expected["loglik"], abs=1e-4)
    for theirs, ours in CRITERIA.items():
        assert getattr(fit, ours) == pytest.approx(expected[theirs], abs=1e-3)


@pytest.mark.parametrize("recorded", PUBLISHED, ids=name)
def test_published_row(recorded):
    row, expected = lt.papers.get(name(recorded)), recorded["recomputed"]
    data = dataset(row.dataset)[["time"]]
    assert row.distribution().logpdf(data.time).sum() == pytest.approx(
        recorded["loglik_at_printed"], abs=1e-5
    )
    with quietly():
        fit = row.as_fitted(data).mle()
    unbounded = row.model in ("AddW", "SZMW", "BMW")
    assert fit.status == (
        "unbounded" if unbounded else "boundary" if recorded["status"] == "ridge" else "converged"
    )
    ours = row.express(fit)
    if expected is None:
        assert ours.estimate.isna().all()
        return
    if recorded["status"] == "local_maximum":
        assert fit.modes.loglik.tolist() == pytest.approx(
            [recorded["better_local_maximum"]["loglik"], expected["loglik"]]
        )
        return
    assert_criteria(fit, expected)
    if recorded["status"] == "ridge":
        theta, c, k = ours.estimate[["theta", "c", "k"]]
        assert (c, ((1 - theta) / k) ** (1 / c)) == pytest.approx((5.086, 0.1016), rel=1e-3)
        assert ours.se.isna().tolist() == [True, False, True]
        return
    for key, value in expected["params"].items():
        scale = np.log if value < 1e-50 else float  # a rate that is a power of 80 holds no digits
        assert scale(ours.estimate[key]) == pytest.approx(scale(value), rel=1e-3)
    for key, value in (expected["se"] or {}).items():
        assert ours.se[key] == pytest.approx(value, rel=0.01)
    for key, value in fit.goodness_of_fit().items():
        assert value == pytest.approx(expected.get(key, value), rel=1e-3)


@pytest.mark.parametrize("recorded", FURTHER, ids=name)
def test_further_fit(recorded):
    data, expected, options = dataset(recorded["dataset"]), recorded["recomputed"], {}
    if recorded["dataset"] == "devices":
        options = {"event": "event"}
    elif recorded["model"] == "WPF":
        data, options = data.assign(step=np.where(data.time < 1, 0.1, 1)), {"resolution": "step"}
    elif recorded["model"] == "BXIIP":
        options = {"fixed": {"lam": 1}}
    with quietly():
        fit = lt.Model("time ~ 1", data, recorded["model"], **options).mle()
    for mode in expected.get("local_maxima", []):
        found = fit.modes.iloc[np.argmin(np.abs(fit.modes.loglik - mode["loglik"]))]
        assert found.loglik == pytest.approx(mode["loglik"], abs=1e-4)
        assert found.alpha == pytest.approx(mode["params"]["alpha"], rel=1e-3)
    if expected["params"] is None:
        assert fit.status == "boundary"
        assert fit.loglik > expected["weibull_loglik"]
        assert -0.02 < fit.loglik - (expected["supremum"] or fit.loglik) < 1e-4
        return
    assert_criteria(fit, expected)
    if recorded["dataset"] == "components":
        assert (fit.status, "log-logistic" in fit.message) == ("boundary", True)
        return
    assert fit.status == "converged"
    summary = fit.summary(profile=False).rename({"lam": "alpha"} if recorded["model"] == "WPF" else {})
    for key, value in expected["params"].items():
        assert summary.estimate[key] == pytest.approx(value, rel=1e-3)
    for key, value in (expected["se"] or {}).items():
        assert summary.se[key] == pytest.approx(value, rel=0.01)


def test_the_wpf_profile_rises_towards_the_largest_time():
    with pytest.warns(lt.LifetimeWarning, match="unbounded.*fix lam.*resolution="):
        fit = lt.Model("time ~ 1", dataset("devices"), "wpf", as_is="event").mle()
    points = next(row for row in PUBLISHED if name(row).endswith("devices/WPF"))["recomputed"][
        "profile_in_alpha"
    ][:6]
    profile = fit.profile("lam", [300 + point["alpha_minus_max"] for point in points])
    np.testing.assert_allclose(profile.loglik, [point["loglik"] for point in points], atol=1e-4)


@pytest.mark.parametrize("row", lt.papers.names())
def test_conversions_undo_each_other(row):
    from pymc_lifetime.papers.conversions import CONVERSIONS

    row = lt.papers.get(row)
    assert CONVERSIONS[row.model].to_theirs(row.linked) == pytest.approx(row.printed, rel=1e-9)


def test_cross_check_against_a_row_by_name():
    row = lt.papers.get("silva_cordeiro_2015/components/BXII")
    posterior = sample(row.as_fitted())
    table = lt.cross_check(posterior, row.name)
    assert table.reference[["c", "k"]].tolist() == pytest.approx([1.6924, 29.9045])
    assert table.verdict[["lam", "c", "k", "median"]].tolist() == ["fixed", "agrees", "agrees", "agrees"]
    with pytest.raises(ValueError, match="the posterior is not"):
        lt.cross_check(posterior, "tahir_2016/devices/WPF")
