"""Default priors on field data, priors in an engineer's terms, and the check of a prior."""

import warnings

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from conftest import dataset, quietly, reference, sample
from scipy import stats

import pymc_lifetime as lt

pytestmark = pytest.mark.slow

FIELD = reference("field")
TRIPLE = ["lower", "median", "upper"]
NOTHING = {"time": [1.0, 1.2, 1.4], "event": [1, 1, 1], "x": [2.0, 3, 5], "n": [1e-12] * 3}
EARLY = {
    "time": [1, 73, 123, 146, 179, 181, 191, 199, 216, 220, 66_000],
    "event": [1] * 10 + [0],
    "count": [1] * 10 + [4072],
}


def counted(data, family="weibull", formula="time ~ 1", **options):
    return lt.Model(formula, data, family, "event", weights="count", **options)


def motors(**options):
    return lt.Model("time ~ arrhenius(temp)", dataset("motors"), "weibull", "event", **options)


@pytest.mark.parametrize(
    "options", [{}, {"bounds": {"lam": (1, None)}}, {"formula": "time ~ 0 + one"}], ids=str
)
def test_ten_early_failures_among_thousands(options):
    alpha = sample(counted({**EARLY, "one": 1}, **options), draws=2500).summary().loc["alpha", TRIPLE]
    assert alpha.tolist() == pytest.approx([0.074, 0.146, 0.257], rel=0.08)


def test_circuits_under_the_default_priors():
    circuits, expected = dataset("circuits"), FIELD["circuits/flat_scale"]
    fit, failures = sample(counted(circuits), draws=2500), expected["forecast_of_the_survivors"]
    assert fit.summary().loc["alpha", TRIPLE].tolist() == pytest.approx(expected["alpha"], rel=0.05)
    forecast = fit.forecast(circuits[circuits.event == 0], 50_000, 0.9, random_seed=0)
    assert forecast.mean == pytest.approx(failures["mean"][0], rel=0.05)
    assert [forecast.lower, forecast.upper] == pytest.approx(failures["q05_q95"][0], abs=2)


@pytest.mark.parametrize(
    "family", ["lognormal", "loglogistic", "gamma", "ewp", "ewg", "wpf", "mw", "sarhan_zaindin"]
)
def test_no_default_prior_fights_the_circuits(family):
    with quietly():
        fit = sample(counted(dataset("circuits"), family), draws=400)
    assert "conflict" not in set(fit.prior_check().verdict)
    assert 1 - fit.survival(1370).estimate[0] == pytest.approx(28 / 4156, rel=0.1)


@pytest.mark.parametrize("seed", range(5))
def test_a_cure_model_has_both_of_its_regions(seed):
    priors = {
        "Intercept": pm.Normal.dist(12, 5),
        "alpha": pm.LogNormal.dist(0, 1.5),
        "cure": pm.Beta.dist(3, 3),
    }
    with pytest.warns(lt.LifetimeWarning, match=r"conflict for cure, Beta\(3, 3\)"):
        fit = sample(counted(dataset("circuits"), cure=True, priors=priors), seed)
    share = float((fit.idata.posterior["coef"] > 10).mean())
    assert share == pytest.approx(FIELD["circuits/cure"]["P(Intercept > 10)"], abs=0.03)


def masses_by_grid(log_density, *grids):
    points = np.meshgrid(*grids, indexing="ij", sparse=True)
    weight = np.exp((values := np.nan_to_num(log_density(*points), nan=-np.inf)) - values.max())
    return weight / weight.sum(), points


@np.errstate(all="ignore")
def test_modes_in_burrs_k_get_their_mass():
    circuits = dataset("circuits")
    priors = {
        "Intercept": pm.Normal.dist(10, 15),
        "c": pm.LogNormal.dist(0, 1),
        "k": pm.LogNormal.dist(0, 1.5),
    }
    with quietly():
        fit = sample(counted(circuits, "burr", priors=priors), draws=2000)

    def log_density(log_c, log_k, log_hazard):
        """lam is solved from the cumulative hazard at 100; the last term is the Jacobian."""
        c, k, h = np.exp(log_c), np.exp(log_k), np.exp(log_hazard - log_k)
        log_lam, total = np.log(100) - np.log(np.expm1(h)) / c, np.log(h / -np.expm1(-h) / c)
        for time, event, count in circuits.to_numpy():
            y = c * (np.log(time) - log_lam)
            total = total + count * (event * (log_c + log_k - np.logaddexp(0, -y)) - k * np.logaddexp(0, y))
        return total - 0.5 * (((log_lam - 10) / 15) ** 2 + log_c**2 + (log_k / 1.5) ** 2)

    mass, points = masses_by_grid(
        log_density, np.linspace(-2.6, 2, 70), np.linspace(-10, 6, 110), np.linspace(-6.5, -4.3, 40)
    )
    assert len(fit.modes) == 2
    assert float((fit.idata.posterior["k"] < np.exp(-4)).mean()) == pytest.approx(
        (mass * (points[1] < -4)).sum(), abs=0.03
    )


@pytest.mark.long
def test_theta_and_cure_are_divided_together():
    """Without failures late in life, theta's two sides and cure's two regions are nearly independent."""
    priors = {"B0.1": (0.01, 100), "cure": pm.Beta.dist(3, 3)}
    with quietly():
        model = counted(dataset("circuits"), "ewp", cure=True, priors=priors)
        fits = [sample(model, seed).idata.posterior for seed in range(3)]
    cells = [
        pd.crosstab(p["theta"].values.ravel() < 0, p["cure"].values.ravel() < 0.98, normalize=True)
        for p in fits
    ]
    assert np.ptp(cells, axis=0).max() < 0.05
    assert np.min(cells) > 0.01


def test_cure_reaches_one_failure_in_thousands():
    data = {"time": [*stats.weibull_min(0.8, scale=100).ppf((np.arange(45) + 0.5) / 45), 5000]}
    fit = sample(counted({**data, "event": [1] * 45 + [0], "count": [1] * 45 + [299_955]}, cure=True))
    failing = 1 - fit.summary().loc["cure", TRIPLE[::-1]]
    assert failing.tolist() == pytest.approx(
        stats.gamma(45, scale=1 / 3e5).ppf([0.025, 0.5, 0.975]), rel=0.04
    )


def test_with_the_scale_fixed_the_multiplier_is_left_to_the_data():
    fans = dataset("fans")
    fit = sample(lt.Model("time ~ 1", fans, "burr", "event", fixed={"lam": 1e9, "c": 1}))
    rate = stats.gamma(12, scale=1 / np.log1p(fans.time / 1e9).sum())
    assert fit.summary().loc["k", TRIPLE].tolist() == pytest.approx(rate.ppf([0.025, 0.5, 0.975]), rel=0.05)


def test_a_prior_on_a_life():
    expected, data = FIELD["bearing_cage/prior_on_a_life"], dataset("bearing_cage")
    fit = sample(counted(data, priors=expected["priors"]), draws=2500)
    assert list(fit.model.priors) == ["B10", "alpha"]
    assert fit.quantile(0.1).loc[0, ["lower", "estimate", "upper"]].tolist() == pytest.approx(
        expected["B10"], rel=0.03
    )
    assert fit.summary().loc["alpha", TRIPLE].tolist() == pytest.approx(expected["alpha"], rel=0.03)
    cumulative = expected["forecast_of_the_survivors"]["cumulative"]["mean"]
    assert fit.forecast(data[data.event == 0], 300).mean == pytest.approx(cumulative[-1], rel=0.03)


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("weibull", {"formulas": {"alpha": "~ x"}}),
        ("weibull", {"link": "sqrt", "fixed": {"x": 0.1}}),
        ("weibull", {"cure": True}),
        ("bxiig", {}),
        ("weibull-negative_binomial", {"m": 3}),
        ("gamma", {"bounds": {"alpha": (0.2, None)}}),
        ("mw", {}),
        ("wpf", {"fixed": {"x": 0}}),
    ],
)
@pytest.mark.long
def test_without_data_a_life_has_its_prior_in_every_family(family, options):
    model = lt.Model(
        "time ~ x",
        NOTHING,
        family,
        "event",
        weights="n",
        priors={"B10": (2000, 6000)},
        prior_at={"x": 4},
        **options,
    )
    with quietly():
        b10 = sample(model, draws=500).quantile(0.1, {"x": 4})
    assert b10.iloc[0, 2:].tolist() == pytest.approx([12e6**0.5, 2000, 6000], rel=0.07)


def test_draws_of_a_prior_on_a_life():
    prior = motors(priors={"B1": pm.Uniform.dist(1000, 3000)}).sample_prior(2000, 1).prior
    mean = np.mean(1 / (8.617333262e-5 * (dataset("motors").temp + 273.15)))
    log_lam = prior["coef"][..., 0] + mean * prior["coef"][..., 1]
    b1 = np.exp(log_lam + np.log(-np.log(0.99)) / prior["alpha"])
    assert stats.kstest(b1.values.ravel(), stats.uniform(1000, 2000).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"alpha": (4, 1.5)}}, "0 < low < high"),
        ({"priors": {"alpha": (0, 4)}}, "0 < low < high"),
        ({"priors": {"Intercept": (2000, 6000)}}, "such as B10"),
        ({"priors": {"B100": (1, 2)}}, "between 0 and 100"),
        ({"priors": {"B10": (1, 2), "B50": (3, 4)}}, "Keep one"),
        ({"priors": {"B10": (1, 2)}, "fixed": {"Intercept": 1}}, "Intercept is fixed"),
        ({"priors": {"B10": (1, 2)}, "prior_at": {"tmp": 130}}, "no column 'temp'"),
        ({"priors": {"B10": (1, 2)}, "prior_at": {"temp": [130, 150]}}, "one row"),
        ({"prior_at": {"temp": 130}}, "Give one"),
    ],
)
def test_priors_that_cannot_be_meant(options, message):
    with pytest.raises(ValueError, match=message):
        motors(**options)


def test_a_prior_on_a_life_serves_every_family_of_a_table():
    table = lt.fit_families(
        "time ~ temp",
        dataset("motors"),
        ["weibull", "lognormal"],
        event="event",
        method="sample",
        random_seed=1,
        priors={"B10": (5e3, 3e4), "alpha": (1.5, 4)},
        prior_at={"temp": 140},
        progressbar=False,
    )
    assert all(fit.model.priors["B10"].endswith("at temp = 140") for fit in table.fits.values())
    assert len(table.fits) == 2


@pytest.mark.parametrize(
    ("priors", "named"),
    [
        ({"Intercept": pm.Normal.dist(8, 2), "alpha": (1.5, 4)}, ["Intercept"]),
        ({"arrhenius(temp)": pm.Normal.dist(0.3, 0.03)}, ["arrhenius(temp)"]),
        ({"alpha": pm.Uniform.dist(0.3, 0.8)}, ["alpha"]),
        (
            {"Intercept": pm.Normal.dist(0.4, 0.1), "arrhenius(temp)": pm.Normal.dist(0.32, 0.004)},
            ["Intercept", "arrhenius(temp)"],
        ),
    ],
)
def test_a_conflict_names_the_prior(priors, named):
    with pytest.warns(lt.LifetimeWarning, match="Prior and data conflict") as caught:
        checked = sample(motors(priors=priors)).prior_check()
    assert checked.index[checked.verdict == "conflict"].tolist() == named
    assert all(name in str(caught[0].message) for name in named)


def test_priors_that_agree_with_the_data():
    checked = sample(motors(priors={"arrhenius(temp)": (0.7, 1.0), "alpha": (1.5, 4)})).prior_check()
    assert checked.verdict.to_dict() == dict.fromkeys(["Intercept", "arrhenius(temp)", "alpha"], "neither")


def test_one_inspection_leaves_the_shape_to_the_prior():
    data = {"time": [0, 100], "upper": [100, None], "n": [12, 38]}
    with pytest.warns(lt.LifetimeWarning) as caught:
        fit = sample(lt.Model("time ~ 1", data, "weibull", upper="upper", weights="n"))
    assert any("prior decides" in str(w.message) and "alpha" in str(w.message) for w in caught)
    assert fit.prior_check().verdict["alpha"] == "prior decides"


def test_a_posterior_warns_below_five_failures():
    with pytest.warns(lt.LifetimeWarning, match="Too few failures: with 4"):
        sample(lt.Model("time ~ 1", {"time": [1, 2, 3, 4]}, "exponential"))


def test_an_improper_posterior_is_an_ordinary_error(capfd):
    flat = pm.Flat.dist()
    none = lt.Model(
        "time ~ 1",
        {"time": [8, 12], "event": 0},
        "weibull",
        "event",
        priors={"Intercept": flat},
        fixed={"alpha": 2},
    )
    level = lt.Model(
        "time ~ I(temp < 160)",
        dataset("motors"),
        "weibull",
        "event",
        priors={"I(temp < 160)": flat, "Intercept": flat},
    )
    for model in (none, level):
        with pytest.raises(ValueError, match="improper"):
            sample(model)
    assert capfd.readouterr().err == ""
    assert sample(counted(EARLY, priors={"Intercept": flat})).params["alpha"] == pytest.approx(0.15, abs=0.01)


def test_only_the_librarys_own_warnings_come_out():
    data = {"time": [1] * 5 + [2] * 5, "event": [1] * 5 + [0] * 5, "g": list("aaaaabbbbb")}
    model = lt.Model("time ~ g", data, "weibull", "event")
    with warnings.catch_warnings(record=True, action="always") as caught:
        repr(sample(model, draws=200))
    assert {w.category for w in caught if "arviz" not in w.filename} == {lt.LifetimeWarning}


def test_a_life_whose_prior_has_ends():
    with quietly():
        b10 = sample(motors(priors={"B10": pm.Uniform.dist(15e3, 30e3)}, prior_at={"temp": 130})).quantile(
            0.1, {"temp": 130}, draws=True
        )
    assert 15e3 < b10.min() < 16e3 < 29e3 < b10.max() < 30e3
