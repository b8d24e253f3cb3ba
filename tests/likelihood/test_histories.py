"""Histories beside other features, and what answers make of their units."""

import numpy as np
import pandas as pd
import pytest
from conftest import dataset, quietly, sample
from lifelines import KaplanMeierFitter
from scipy import stats

import pymc_lifetime as lt

ROLES = {"event": "event", "entry": "start", "id": "id"}
FORMULA = "stop ~ age + surgery + transplant"


@pytest.fixture(scope="module")
def heart():
    return lt.Model(FORMULA, dataset("heart"), "weibull", **ROLES).mle()


@pytest.mark.parametrize("limit", [np.nan, 9.0])
def test_a_window_from_age_0_opens_there(limit):
    steps = np.tile([1.0, 2.0, 4.0, 7.0], 3)
    first = pd.DataFrame({"id": range(12), "start": 0.0, "stop": steps, "upper": np.nan, "x": 0})
    last = first.assign(start=steps, stop=0.0, upper=np.where(steps < 5, 5.0, 8.0), x=1)
    fixed = {"Intercept": np.log(6), "x": -0.7, "alpha": 2}
    roles = {"upper": "upper", "entry": "start", "id": "id", "truncation": "limit"}
    with quietly():
        data = pd.concat([first, last]).assign(limit=limit)
        fit = lt.Model("stop ~ x", data, "weibull", **roles, fixed=fixed).mle()

    def failed_by(age):
        return np.nan_to_num(stats.weibull_min(2, scale=6).cdf(steps + np.exp(0.7) * (age - steps)), nan=1.0)

    assert fit.loglik == pytest.approx(np.log(failed_by(last.upper) / failed_by(limit)).sum())


def test_a_failure_on_a_step_falls_under_the_new_conditions():
    data = {"id": [1, 1, 2], "start": [0, 5, 0], "stop": [5, 5, 7], "event": [0, 1, 1], "x": [0, 1, 0]}
    fit = lt.Model("stop ~ x", data, "exponential", **ROLES, fixed={"Intercept": 2, "x": -1}).mle()
    assert fit.loglik == pytest.approx(-1 - 2 - 12 / np.e**2)
    assert fit.score(data).sum() == pytest.approx(fit.loglik)


def test_observed_curves_follow_the_present_state(heart):
    found = heart.observed_survival(by="transplant")
    assert found.groupby("transplant").failures.sum().tolist() == [30, 45]
    for state, rows in dataset("heart").groupby("transplant"):
        theirs = KaplanMeierFitter().fit(rows.stop, rows.event, entry=rows.start)
        ours = found[found.transplant == state]
        assert ours.survival[ours.time <= 100].iloc[-1] == pytest.approx([0.563, 0.468][state], abs=5e-4)
        assert ours.survival.iloc[-1] == pytest.approx(theirs.predict(ours.time.iloc[-1]), abs=0.02)


@pytest.mark.parametrize(
    "ask", [lambda fit, by: fit.survival(100, by=by), lambda fit, by: fit.plot_survival(by=by)]
)
def test_grouping_units_by_what_changes_gives_a_warning(heart, ask):
    with pytest.warns(lt.LifetimeWarning, match="'transplant' changes within a unit"):
        ask(heart, "transplant")
    ask(heart, "surgery")


def test_fitted_units_keep_their_ids_in_a_file(heart, tmp_path):
    heart.save(tmp_path / "fit.nc")
    loaded = lt.load(tmp_path / "fit.nc")
    by_rows = heart.survival(100, dataset("heart"), interval="wald")
    assert by_rows.id.tolist() == dataset("heart").id.unique().tolist()
    for fit in (heart, loaded):
        pd.testing.assert_frame_equal(fit.survival(100, interval="wald"), by_rows)
        by_id = fit.survival(100, by="id", interval="wald")
        np.testing.assert_allclose(by_id.estimate, by_rows.sort_values("id").estimate)
    contrasts = [
        fit.contrast("survival", 100, {}, {"transplant": 0}, interval="wald") for fit in (heart, loaded)
    ]
    pd.testing.assert_frame_equal(*contrasts)


def test_fits_with_and_without_id_are_compared_for_the_same_units(heart):
    by_rows = lt.Model(FORMULA, dataset("heart"), "weibull", event="event", entry="start").mle()
    table = lt.compare({"exposure": heart, "present": by_rows})
    assert table.bic["present"] == pytest.approx(5 * np.log(103) - 2 * by_rows.loglik)
    assert table.aic["exposure"] == pytest.approx(heart.aic)
    fewer = lt.Model(FORMULA, dataset("heart")[1:], "weibull", event="event", entry="start").mle()
    with pytest.raises(ValueError, match="different data"):
        lt.compare({"exposure": heart, "present": fewer})


@pytest.mark.slow
def test_posteriors_with_and_without_id_leave_whole_units_out():
    """Under a constant hazard both models have the same likelihood."""
    roles = {"exposure": ROLES, "present": {"event": "event", "entry": "start"}}
    fits = {
        name: sample(lt.Model(FORMULA, dataset("heart"), "exponential", **own)) for name, own in roles.items()
    }
    table = lt.compare(fits)
    assert table.difference.max() < 1.5
    assert table.difference_se.max() < 1
    assert table.se["present"] == pytest.approx(table.se["exposure"], rel=0.05)


def test_late_entry_needs_a_history_and_one_age_for_each_unit():
    data = dataset("heart").assign(enrolled=0.1)
    with pytest.raises(lt.DataError, match="needs `id`"):
        lt.Model(FORMULA, data, "weibull", event="event", watched_from="enrolled")
    with pytest.raises(lt.DataError, match="'enrolled' changes"):
        lt.Model(FORMULA, data.assign(enrolled=data.start), "weibull", **ROLES, watched_from="enrolled")
    with pytest.raises(lt.DataError, match="an entry later than the time"):
        lt.Model(FORMULA, data.assign(enrolled=400), "weibull", **ROLES, watched_from="enrolled")


def two_causes(size=400):
    """x rises by 1 at the age 30. It speeds up one cause by e, and the other by e squared."""
    rng = np.random.default_rng(0)
    readings = {"seal": 90 * rng.weibull(1.2, size), "die": 120 * rng.weibull(3, size)}
    speeds = {"seal": np.e, "die": np.e**2}
    lives = pd.DataFrame({k: np.where(v < 30, v, 30 + (v - 30) / speeds[k]) for k, v in readings.items()})
    units = pd.DataFrame({"id": range(size), "life": lives.min(axis=1), "cause": lives.idxmin(axis=1)})
    early = units.assign(start=0.0, stop=units.life.clip(upper=30), x=0)
    early["cause"] = early.cause.where(units.life <= 30, "censored")
    late = units.assign(start=30.0, stop=units.life, x=1)[units.life > 30]
    return pd.concat([early, late], ignore_index=True).drop(columns="life")


@pytest.mark.slow
def test_each_cause_ages_by_its_own_slope():
    data, roles = two_causes(), {"entry": "start", "id": "id"}
    both = lt.Model("stop ~ x", data, {"seal": "weibull", "die": "weibull"}, cause="cause", **roles).mle()
    for name in ("seal", "die"):
        alone = lt.Model("stop ~ x", data.assign(own=data.cause == name), "weibull", "own", **roles).mle()
        assert both.params.filter(like=name).tolist() == pytest.approx(alone.params.tolist(), abs=1e-5)
        lines = [fit.plot_survival(**only).lines for fit, only in ((both, {"causes": name}), (alone, {}))]
        for ours, theirs in zip(*lines, strict=True):
            np.testing.assert_allclose(ours.get_xydata(), theirs.get_xydata(), rtol=1e-4, atol=1e-6)
    assert both.predictive_check(replicates=100, random_seed=0).passed
    with pytest.raises(lt.DataError, match=r"plot_probability\(causes=\['die'\]\)"):
        both.predictive_check(cause="die")


def test_systems_are_screened_by_cause():
    data = dataset("mgus")
    mixed = {"progression": "lognormal", "death": "weibull"}
    table = lt.fit_families("time ~ 1", data, {"both weibull": "weibull", "mixed": mixed}, cause="cause")
    alone = {
        (cause, family): lt.Model("time ~ 1", data.assign(own=data.cause == cause), family, "own")
        .mle()
        .loglik
        for cause, family in [("death", "weibull"), ("progression", "weibull"), ("progression", "lognormal")]
    }
    assert table.loglik["mixed"] == pytest.approx(
        alone["death", "weibull"] + alone["progression", "lognormal"]
    )
    assert table.loglik["both weibull"] == pytest.approx(
        alone["death", "weibull"] + alone["progression", "weibull"]
    )


def test_a_dict_by_cause_is_screened_as_one_system():
    data = dataset("mgus")
    system = {"progression": "lognormal", "death": "weibull"}
    table = lt.fit_families("time ~ 1", data, system, cause="cause")
    alone = lt.Model("time ~ 1", data, system, cause="cause").mle()
    assert list(table.loglik) == [pytest.approx(alone.loglik)]


def test_screening_invents_no_cause_from_a_spelling():
    data = dataset("mgus")
    typed = data.assign(cause=data.cause.astype(object))
    typed.loc[typed.index[typed.cause == "death"][:30], "cause"] = "Death "
    table = lt.fit_families("time ~ 1", typed, ["weibull"], cause="cause")
    clean = lt.Model("time ~ 1", data, {"death": "weibull", "progression": "weibull"}, cause="cause").mle()
    assert table.loglik["weibull"] == pytest.approx(clean.loglik)


@pytest.mark.parametrize("word", ["withdrawn", "Unknown", "end of test"])
def test_a_doubtful_label_is_a_cause_only_if_it_is_listed(word):
    data = dataset("mgus")
    typed = data.assign(cause=data.cause.astype(object).replace("progression", word))
    with pytest.raises(lt.DataError, match=r"may be no cause.*Write 'censored'"):
        lt.fit_families("time ~ 1", typed, ["weibull"], cause="cause")
    listed = lt.fit_families("time ~ 1", typed, [{"death": "weibull", word: "weibull"}], cause="cause")
    clean = lt.fit_families("time ~ 1", data, ["weibull"], cause="cause")
    assert list(listed.loglik) == pytest.approx(list(clean.loglik))


def test_parts_of_a_table_keep_their_histories():
    data = dataset("heart").sample(frac=1, random_state=0)
    with quietly():
        table = lt.fit_families("stop ~ transplant", data, ["weibull"], by="surgery", **ROLES)
        alone = lt.Model("stop ~ transplant", data.query("surgery == 0"), "weibull", **ROLES).mle()
    assert table.loglik[0, "weibull"] == pytest.approx(alone.loglik)
