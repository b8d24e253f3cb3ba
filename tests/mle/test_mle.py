"""Maximum likelihood: outside oracles, modes, missing maxima, profiles and tests."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from cases import SHAPES, THETAS
from conftest import dataset, quietly, reference, simulate
from scipy import optimize, stats

import pymc_lifetime as lt
from pymc_lifetime.regression.reporting import reported

pytestmark = pytest.mark.filterwarnings("ignore:Too few failures")

ROLES = {
    "motors": {"event": "event"},
    "fans": {"event": "event"},
    "cracks": {"upper": "upper", "weights": "count"},
}


def fit(data, family="weibull", formula="time ~ 1", **options):
    return lt.Model(formula, data, family, **options).mle()


@pytest.mark.parametrize("row", reference("survreg"), ids=lambda row: f"{row['data']}-{row['family']}")
def test_survreg(row):
    name = row["data"].removesuffix(".csv")
    mle, count = fit(dataset(name), row["family"], row["formula"], **ROLES[name]), len(row["coef"])
    assert mle.loglik == pytest.approx(row["loglik"], abs=1e-7)
    np.testing.assert_allclose(mle.params[:count], row["coef"], rtol=1e-6)
    np.testing.assert_allclose(mle.se[:count], row["coef_se"], rtol=1e-5)
    assert mle.params.get("sigma", 1 / mle.params.iloc[-1]) == pytest.approx(row["sigma"], rel=1e-6)
    b10 = mle.quantile(0.1, se=True, interval="wald").iloc[0]
    assert (b10.estimate, b10.se) == pytest.approx((row["b10_first_row"], row["b10_se"]), rel=1e-5)
    assert np.log(b10.upper / b10.lower) == pytest.approx(2 * 1.959964 * b10.se / b10.estimate, rel=1e-5)


def test_heavy_censoring_and_windows():
    mle = fit(
        {"time": [1, 2, 3, 4, 5, 6], "event": [1] * 5 + [0], "n": [1] * 5 + [100]}, event="event", weights="n"
    )
    assert (mle.params["alpha"], np.exp(mle.params["Intercept"]), mle.loglik) == pytest.approx(
        (1.215545, 71.83222, -28.97034), rel=2e-6
    )
    mle = fit({"time": range(11), "upper": range(1, 12)}, upper="upper")
    assert (mle.params["alpha"], np.exp(mle.params["Intercept"]), mle.loglik) == pytest.approx(
        (1.701173, 6.122978, -28.1281), rel=2e-6
    )


@pytest.mark.parametrize(
    ("baseline", "series"),
    [*((b, None) for b in SHAPES), *(("weibull", s) for s in THETAS), ("wpf", "poisson")],
)
@pytest.mark.slow
def test_the_compiled_likelihood_and_its_gradient(baseline, series):
    """Every kind of row, against the plain distribution and against differences."""
    from pymc_lifetime.mle.estimate import prepare
    from pymc_lifetime.search.starts import starts

    family = lt.family(baseline, 4 if series and "binomial" in series else None, series=series)
    rows = pd.DataFrame(
        {
            "t": [1, 2, 0, 0.5, 1.5, 2.2],
            "u": [1, np.inf, 0.7, 40, 1.5 + 1e-9, 2.2],
            "e": [0, 1, 0, 0.2, 0, 2],
            "w": [1, 2, 3, 1, 1, 2],
        }
    )
    coordinates, optimiser = prepare(lt.Model("t ~ 1", rows, family, upper="u", entry="e", weights="w")._spec)
    for z in starts(coordinates)[0] + np.array([[0.0], [0.2]]):
        values = reported(coordinates.spec, coordinates.coefficients(z[None])).iloc[0]
        d = family(**values.drop("Intercept"))
        mass = np.where(
            rows.u - rows.t < 1e-8,
            d.pdf(rows.t) * np.where(rows.u > rows.t, rows.u - rows.t, 1),
            d.sf(rows.t) - d.sf(rows.u),
        )
        point, steps = optimiser.at(z), 1e-6 * np.eye(len(z))
        assert point.value == pytest.approx(rows.w @ np.log(mass / d.sf(rows.e)), rel=1e-9)
        np.testing.assert_allclose(
            point.gradient,
            (optimiser.f(z + steps)[0] - optimiser.f(z - steps)[0]) / 2e-6,
            rtol=1e-6,
            atol=1e-7,
        )


def test_no_finite_maximum():
    with pytest.warns(lt.LifetimeWarning, match="no finite maximum"):
        last = fit({"time": [1, 2, 3, 4, 5], "event": [0, 0, 0, 0, 1]}, event="event")
    with pytest.warns(lt.LifetimeWarning, match="No finite maximum"):
        none = fit({"time": [1, 2, 3, 4, 5], "event": [0] * 5}, event="event")
    assert (last.status, none.status) == ("unbounded", "boundary")
    for mle in (last, none):
        assert mle.summary().isna().all(axis=None)
        with pytest.raises(lt.NoEstimateError):
            mle.quantile(0.1)


@pytest.mark.parametrize(
    "family", ["weibull", "ewp", "ewg", "ewl", "burr", "bxiig", "lognormal", "gamma", "wpf", "mw"]
)
@pytest.mark.parametrize(
    "data",
    [
        {"time": [1, 2, 3, 4, 5], "upper": [None, None, None, None, 5]},
        {"time": [3, 3, 3], "upper": [3, 3, 3]},
        {"time": [2, 2, 1], "upper": [3, 3, 4]},
        {"time": [0, 0, 0], "upper": [3, 5, 4]},
    ],
    ids=["last", "tied", "overlapping", "all left"],
)
@pytest.mark.slow
def test_degenerate_data_never_converge(family, data):
    with pytest.warns(lt.LifetimeWarning):
        assert fit(data, family, upper="upper").status != "converged"


def test_a_level_without_failures_is_named_and_the_others_still_predict():
    with pytest.warns(lt.LifetimeWarning, match=r"level 150 of 'temp'.*C\(temp\)\[T.170\]"):
        mle = fit(dataset("motors"), formula="time ~ C(temp)", event="event")
    rest = fit(dataset("motors").query("temp > 150"), formula="time ~ C(temp)", event="event")
    for kind in ("likelihood", "wald"):
        b10, alone = (
            f.quantile(0.1, {"temp": [170, t]}, interval=kind) for f, t in ((mle, 150), (rest, 170))
        )
        np.testing.assert_allclose(b10.iloc[0], alone.iloc[0], rtol=1e-4)
    assert b10.iloc[1][["lower", "upper"]].isna().all()
    assert 0 < mle.quantile(0.1, {"temp": 150}).lower[0] < mle.quantile(0.1, {"temp": 150}).upper[0] == np.inf
    assert mle.se["alpha"] == pytest.approx(rest.se["alpha"], rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.long
def test_larger_families_are_no_worse_than_the_weibull(seed):
    data = {"time": 50 * np.random.default_rng(seed).weibull(1.5, 100)}
    weibull = fit(data)
    families = [
        lt.family(b, 3 if s and "binomial" in s else None, series=s)
        for b in ("weibull", "burr")
        for s in (None, *THETAS)
    ]
    for family in families[1:]:
        with quietly():
            mle = fit(data, family)
        assert mle.loglik > weibull.loglik - 1e-7, family
        assert mle.status == ("boundary" if mle.se.isna().any() else "converged"), family
        assert mle.quantile(0.5, interval="wald").estimate[0] == pytest.approx(
            np.median(data["time"]), rel=0.2
        )


def test_burr_runs_to_the_weibull_and_predicts_like_it():
    with pytest.warns(lt.LifetimeWarning, match="Weibull limit"):
        burr = fit(dataset("devices"), "burr", event="event")
    weibull = fit(dataset("devices"), event="event")
    assert burr.se.isna().tolist() == [True, False, True]
    np.testing.assert_allclose(*(f.survival([10, 300], interval="wald") for f in (burr, weibull)), rtol=1e-5)
    assert burr.summary().profile_upper["k"] == np.inf


def test_a_maximum_on_a_bound():
    with pytest.warns(lt.LifetimeWarning, match="lower bound theta = 0, which is the plain weibull"):
        mle = fit(dataset("devices"), "ewg", event="event", bounds={"theta": (0, 0.2)})
    assert mle.loglik == pytest.approx(-142.6210657)
    assert mle.summary().loc["theta", ["lower", "profile_lower", "profile_upper"]].tolist() == pytest.approx(
        [np.nan, 0, 0.2], nan_ok=True
    )
    assert (
        mle.lr_test({"theta": 0}).p_value,
        mle.wald_test({"theta": 0}).p_value,
        mle.score_test({"theta": 0}).p_value,
    ) == (1, 1, 1)


@pytest.mark.parametrize("family", ["weibull", "ewp", "wpf"])
@pytest.mark.slow
def test_units_of_time_and_covariates_do_not_matter(family):
    data = dataset("motors").assign(x=lambda d: 20_000 + (d.temp - 180) / 2.5)
    plain = fit(data, family, "time ~ temp", event="event")
    for factor in (1e-6, 1e9):
        other = fit(data.assign(time=factor * data.time), family, "time ~ x", event="event")
        np.testing.assert_allclose(
            other.params[1:], plain.params[1:] * ([2.5] + [1] * (len(plain.params) - 2)), rtol=1e-4
        )
        np.testing.assert_allclose(
            other.quantile(0.1).iloc[:, 2:] / factor, plain.quantile(0.1).iloc[:, 2:], rtol=1e-4
        )


def test_nearly_collinear_terms_keep_their_digits():
    data = dataset("motors").query("temp > 150").assign(x=lambda d: 20_000 + d.temp / 2.5)
    far, cells = (fit(data, formula=f, event="event") for f in ("time ~ x + I(x**2)", "time ~ 0 + C(temp)"))
    np.testing.assert_allclose(far.quantile(0.1), cells.quantile(0.1), rtol=1e-4)


def test_profile_against_a_direct_search():
    fans = dataset("fans")
    mle = fit(fans, event="event")

    def loglik(alpha):
        lam = (np.sum(fans.time**alpha) / fans.event.sum()) ** (1 / alpha)
        d = stats.weibull_min(alpha, scale=lam)
        return np.where(fans.event, d.logpdf(fans.time), d.logsf(fans.time)).sum()

    np.testing.assert_allclose(mle.profile("alpha", [2, 0.5]).loglik, [loglik(2), loglik(0.5)], atol=1e-7)
    ends = [
        optimize.brentq(lambda a: loglik(a) - mle.loglik + stats.chi2.ppf(0.9, 1) / 2, *side)
        for side in ((0.1, 1.05), (1.05, 5))
    ]
    np.testing.assert_allclose(
        mle.summary(0.9).loc["alpha", ["profile_lower", "profile_upper"]], ends, rtol=1e-4
    )


@pytest.mark.slow
def test_a_profile_interval_spans_both_modes():
    model = {"family": "ewp", **ROLES["cracks"]}
    mle = fit(dataset("cracks"), **model)
    lower, upper = mle.summary().loc["theta", ["profile_lower", "profile_upper"]]
    assert lower < mle.modes.theta[0] < 0 < mle.modes.theta[1] < upper
    assert 2 * (mle.loglik - fit(dataset("cracks"), **model, fixed={"theta": lower}).loglik) == pytest.approx(
        3.8415, abs=1e-3
    )
    assert "lower mode" in repr(mle)


def test_nested_tests():
    fans = dataset("fans")
    weibull, exponential = fit(fans, event="event"), fit(fans, "exponential", event="event")
    statistic = 2 * (-135.15271994 - 12 * (np.log(12 / fans.time.sum()) - 1))
    for test in (weibull.lr_test({"alpha": 1}), weibull.lr_test(exponential)):
        assert (test.statistic, test.df, test.p_value) == pytest.approx(
            (statistic, 1, stats.chi2.sf(statistic, 1)), rel=1e-5
        )
    assert weibull.wald_test({"Intercept": 9}).statistic == pytest.approx(
        (1.17720426 / 0.465889661) ** 2, rel=1e-5
    )
    with pytest.raises(ValueError, match="not a special case"):
        weibull.lr_test(fit(fans, "lognormal", event="event"))
    with pytest.raises(lt.DataError, match="censored"):
        weibull.goodness_of_fit()


def test_theta_zero_on_its_bound_halves_the_p_value():
    data = simulate("ewg", np.random.default_rng(0), 300, lam=1, alpha=2, theta=0.9)
    free, bounded = (
        fit(data, "ewg", event="event", bounds=b) for b in ({"theta": (-1, None)}, {"theta": (0, None)})
    )
    for name in ("lr_test", "wald_test", "score_test"):
        whole, half = (getattr(mle, name)({"theta": 0}) for mle in (free, bounded))
        assert (whole.on_boundary, half.on_boundary) == (False, True)
        assert half.p_value == pytest.approx(whole.p_value / 2, rel=1e-2)
    assert bounded.lr_test(fit(data, event="event")).on_boundary


def test_the_three_tests_agree_in_a_large_sample():
    data = simulate("weibull", np.random.default_rng(0), 50_000, [0.02, 0.0], lam=1, alpha=1)
    mle, null = fit(data, formula="time ~ x0 + x1", event="event"), {"x0": 0, "alpha": 1}
    ratio = mle.lr_test(null)
    assert (ratio.df, ratio.p_value < 0.05) == (2, True)
    assert [mle.wald_test(null).statistic, mle.score_test(null).statistic] == pytest.approx(
        [ratio.statistic] * 2, rel=0.05
    )


@pytest.mark.parametrize(
    ("name", "theta", "loglik"),
    [("carbon_fibres", 0.3073898, -141.4830115), ("air_conditioning", 0.7785436, -1174.160963)],
)
@pytest.mark.slow
def test_em_reaches_the_maximum(name, theta, loglik):
    mle = lt.Model("time ~ 1", dataset(name), "wg").mle(method="em")
    assert (mle.status, mle.iterations > 3) == ("converged", True)
    assert (mle.params["theta"], mle.loglik) == pytest.approx((theta, loglik), abs=1e-5)


@pytest.mark.slow
def test_em_with_censoring_and_where_it_cannot_go():
    model = lt.Model(
        "time ~ 1",
        simulate("ewg", np.random.default_rng(0), 300, lam=1, alpha=2, theta=0.9),
        "wg",
        event="event",
        bounds={"theta": (0, None)},
    )
    np.testing.assert_allclose(model.mle(method="em").params, model.mle().params, rtol=1e-4)
    with pytest.warns(lt.LifetimeWarning) as caught:
        lt.Model("time ~ 1", dataset("devices"), "wg", event="event").mle(method="em")
    assert "higher at a negative theta" in str(caught[0].message)
    with pytest.raises(NotImplementedError, match="weibull-geometric"):
        lt.Model("time ~ 1", dataset("devices"), "ewp", "event").mle(method="em")


@pytest.mark.slow
def test_an_mle_script_imports_no_pymc_and_prints_nothing():
    script = (
        "import sys, pymc_lifetime as lt;"
        "lt.Model('time ~ 1', lt.datasets.load('fans'), 'ewg', event='event').mle().quantile(0.1);"
        "assert not {'pymc', 'pytensor', 'arviz', 'numba', 'matplotlib'} & set(sys.modules)"
    )
    run = subprocess.run(
        [sys.executable, "-W", "ignore::UserWarning", "-c", script], capture_output=True, text=True
    )
    assert (run.returncode, run.stdout, run.stderr) == (0, "", "")


@pytest.mark.parametrize("family", ["ewl", "bxiip", "loglogistic-poisson"])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.long
def test_profile_ends_hold_against_full_refits(family, seed):
    data = simulate("lognormal", np.random.default_rng(seed), 30, [0.3], censored=0.2, lam=5, sigma=0.8)
    with quietly():
        mle = fit(data, family, "time ~ x0", event="event")
        ends = mle.summary()[["profile_lower", "profile_upper"]].iloc[1:3].stack()
        for (name, _), end in ends[np.isfinite(ends) & (ends != 0) & (ends.abs() < 1e3)].items():
            refit = fit(data, family, "time ~ x0", event="event", fixed={name: end})
            assert 2 * (mle.loglik - refit.loglik) == pytest.approx(3.8415, abs=0.02), name


def test_the_wpf_spike_follows_the_constraints_and_not_the_coding():
    rng = np.random.default_rng(0)
    data = {"time": lt.family("wpf")(lam=10, a=1, b=2, beta=1).rvs(200, rng), "g": ["a", "b"] * 100}
    for options in ({"fixed": {"b": 2, "beta": 1}}, {"fixed": {"beta": 1}, "bounds": {"b": (1, None)}}):
        assert fit(data, "wpf", **options).status == "converged"
    for options in ({"formula": "time ~ 0 + g"}, {"link": "identity", "bounds": {"Intercept": (1, 50)}}):
        with pytest.warns(lt.LifetimeWarning, match="unbounded"):
            fit(data, "wpf", **options)


def test_a_wpf_regression_with_a_fixed_intercept_finds_a_start():
    free = fit(dataset("motors"), "wpf", "time ~ I(temp - 185)", event="event")
    assert free.lr_test({"Intercept": free.params["Intercept"]}).statistic == pytest.approx(0, abs=1e-6)


def test_without_failures_a_bound_still_gives_a_maximum():
    with pytest.warns(lt.LifetimeWarning, match="upper bound lam = 50"):
        mle = fit({"time": [10, 20], "event": 0}, "exponential", event="event", bounds={"lam": (1, 50)})
    assert mle.loglik == pytest.approx(-0.6)


@pytest.mark.parametrize("formula", ["time ~ temp", "time ~ C(temp)"])
def test_a_maximum_where_the_link_ends_is_no_estimate(formula):
    with pytest.warns(lt.LifetimeWarning, match="inverse link ceases"):
        assert fit(dataset("motors"), formula=formula, event="event", link="inverse").status == "failed"
