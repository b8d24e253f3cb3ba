"""Units of time, forecasts on the calendar and by group, and the columns that a prediction keeps."""

import datetime
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from conftest import sample
from numpy.testing import assert_allclose

import pymc_lifetime as lt

FANS = lt.datasets.load("fans")
MOTORS = lt.datasets.load("motors")
TODAY = "2028-01-31"
DAYS = [29, 60, 90]  # to the ends of February, March and April in a leap year
ENDS = ["2028-02-29", "2028-03-31", "2028-04-30"]


def fans(table=FANS, **options):
    return lt.Model("time ~ 1", table, "weibull", event="event", **options).mle()


@pytest.fixture(scope="module")
def in_hours():
    return fans(time_unit="hours")


@pytest.mark.parametrize(
    "horizon",
    [
        ENDS,
        pd.date_range("2028-02-01", periods=3, freq="ME"),
        pd.period_range("2028-02", periods=3, freq="M"),
        ["2028-02", "March 2028", "04/2028"],
        np.array(["2028-02", "2028-03", "2028-04"], dtype="datetime64[M]"),
        [pd.offsets.MonthEnd(months) for months in (1, 2, 3)],
        [datetime.date.fromisoformat(end) for end in ENDS],
        np.array(ENDS, dtype="datetime64[D]"),
        pd.Series(pd.to_datetime(ENDS), index=[7, 8, 9]),
        [pd.DateOffset(months=months) for months in (1, 2, 3)],
        pd.to_timedelta(DAYS, "D"),
        24 * np.array(DAYS),
    ],
    ids=lambda horizon: type(horizon).__name__,
)
def test_every_form_of_horizon_gives_the_same_forecast(in_hours, horizon):
    expected = in_hours.forecast([100, 5000], 24 * np.array(DAYS), random_seed=1).table
    found = in_hours.forecast([100, 5000], horizon, as_of=TODAY, random_seed=1).table
    assert found.drop(columns="date").equals(expected)
    assert found.date.tolist() == pd.to_datetime(ENDS).tolist()


def test_a_period_stands_for_its_end(in_hours):
    for as_of in ("2028-01", pd.Period("2028-01")):
        assert in_hours.forecast([0], "2028Q1", as_of=as_of).horizon == 24 * DAYS[1]
    hours = pd.period_range(TODAY, periods=2, freq="h")
    assert in_hours.forecast([0], hours, as_of=TODAY).table.horizon.tolist() == [1, 2]


def test_a_day_has_24_hours_when_the_clocks_change(in_hours):
    today = pd.Timestamp("2026-03-01", tz="Europe/Berlin")
    for end in ("2026-04-01", pd.Timestamp("2026-04-01", tz="Europe/Berlin"), "2026-03-31 22:00Z"):
        assert in_hours.forecast([0], end, as_of=today).horizon == 31 * 24


def test_a_dated_forecast_shows_its_dates(in_hours):
    forecast = in_hours.forecast([0] * 500, ENDS, as_of=TODAY)
    assert "by 2028-04-30" in repr(forecast)
    assert [label.get_text() for label in forecast.plot().get_xticklabels()] == ENDS
    assert in_hours.forecast([0], ENDS[0], as_of=TODAY).plot().get_xlabel() == "Failures by 2028-02-29"
    plt.close("all")


def test_units_may_start_on_dates(in_hours):
    fleet = pd.DataFrame({"age": [500, 0], "date": ["2020-01-01", "2028-02-10"], "wait": [0, 240]})
    dated, plain = (
        in_hours.forecast(fleet, ENDS, as_of=TODAY, start=start, random_seed=1) for start in ("date", "wait")
    )
    assert dated.table.equals(plain.table)
    by_day = fleet.assign(date=pd.PeriodIndex(fleet.date, freq="D"))
    assert in_hours.forecast(by_day, ENDS, as_of=TODAY, start="date", random_seed=1).table.equals(plain.table)
    with pytest.raises(lt.DataError, match="written as a number"):
        in_hours.forecast(fleet.assign(date=20280210), ENDS, as_of=TODAY, start="date")


@pytest.mark.parametrize(
    ("unit", "hours"), [("minute", 1 / 60), ("Days", 24), ("weeks", 168), ("months", 730.5), ("years", 8766)]
)
def test_durations_are_counted_in_the_named_unit(in_hours, unit, hours, tmp_path):
    durations = FANS.assign(time=pd.to_timedelta(FANS.time, "h"))
    for table in (durations, FANS.assign(time=FANS.time / hours)):
        fans(table, time_unit=unit).save(tmp_path / "fit.nc")
        fit = lt.load(tmp_path / "fit.nc")
        assert fit.quantile(0.1).estimate[0] * hours == pytest.approx(
            in_hours.quantile(0.1).estimate[0], rel=1e-6
        )
        assert fit.survival(pd.Timedelta(hours=900)).estimate[0] == pytest.approx(
            in_hours.survival(900).estimate[0]
        )
        assert fit.forecast([0], ENDS[0], as_of=TODAY).horizon == pytest.approx(29 * 24 / hours)
        assert_allclose(fit.score(durations), fit.score(table))


def test_a_column_of_durations_gives_the_unit():
    fit = fans(FANS.assign(time=pd.to_timedelta(FANS.time, "h")))
    assert fit.forecast([0], ENDS, as_of=TODAY).table.horizon.tolist() == DAYS


def test_histories_and_rounding_take_durations_in_the_named_unit():
    heart = lt.datasets.load("heart")
    durations = heart.assign(start=pd.to_timedelta(heart.start, "h"), stop=pd.to_timedelta(heart.stop, "h"))
    options = {"event": "event", "entry": "start", "id": "id", "time_unit": "hours"}
    plain = lt.Model("stop ~ transplant", heart, "weibull", resolution=0.5, **options).mle()
    fit = lt.Model(
        "stop ~ transplant", durations, "weibull", resolution=pd.Timedelta("30min"), **options
    ).mle()
    assert fit.loglik == pytest.approx(plain.loglik)
    assert_allclose(
        fit.survival(100, durations, interval="wald").estimate,
        plain.survival(100, heart, interval="wald").estimate,
    )


@pytest.mark.parametrize(
    ("unit", "options", "remedy"),
    [
        ("days", {"horizon": "2028-01-30", "as_of": TODAY}, "a date before `as_of`.*later dates"),
        ("days", {"horizon": ENDS}, "Dates need `as_of`"),
        ("days", {"horizon": ENDS[::-1], "as_of": TODAY}, "must rise"),
        ("days", {"horizon": [ENDS[0], None], "as_of": TODAY}, "no date"),
        ("days", {"horizon": ENDS, "as_of": "soon"}, "no date"),
        ("days", {"horizon": "2029", "as_of": TODAY}, "pd.Period"),
        ("days", {"horizon": "90 days"}, "pd.Timedelta"),
        ("days", {"horizon": "01/02/2029", "as_of": TODAY}, "as in 2026-06-30"),
        (None, {"horizon": ENDS, "as_of": TODAY}, "time_unit="),
        (None, {"horizon": pd.Timedelta(days=3)}, "time_unit="),
        ("miles", {"horizon": 1}, "leave it out"),
    ],
)
def test_what_cannot_be_placed_on_the_calendar_is_refused(unit, options, remedy):
    with pytest.raises(ValueError, match=remedy):
        fans(time_unit=unit).forecast([0], **options)


@pytest.fixture(scope="module")
def motors():
    return sample(lt.Model("time ~ arrhenius(temp)", MOTORS, "weibull", event="event"))


@pytest.mark.parametrize("replace", [False, True])
def test_groups_add_up_draw_by_draw(motors, replace):
    fleet = pd.DataFrame(
        {"region": list("baba"), "temp": [150, 150, 170, 150], "age": 2000, "units": [30, 20, 3, 0]}
    )
    options = {"horizon": [1000, 4000], "weights": "units", "replace": replace, "random_seed": 1}
    forecast = motors.forecast(fleet, by="region", **options)
    whole = motors.forecast(fleet, **options)
    assert list(forecast.table) == ["region", *whole.table]
    assert forecast.table.region.tolist() == list("aabb")
    assert np.array_equal(
        sum(part.period_draws for part in forecast.by_group.values()), forecast.period_draws
    )
    assert_allclose(forecast.by_row, whole.by_row, rtol=0.01 if replace else 1e-12)
    assert forecast.draws.std() == pytest.approx(whole.draws.std(), rel=0.05)  # the groups share each draw
    for region, own in fleet.groupby("region"):
        assert forecast.by_group[region].mean == pytest.approx(motors.forecast(own, **options).mean, rel=0.01)
    assert list(motors.forecast(fleet, by=["region", "temp"], **options).by_group) == [
        ("a", 150),
        ("b", 150),
        ("b", 170),
    ]
    assert len(forecast.plot().patches) == 2
    plt.close("all")


NEW = pd.DataFrame({"temp": [170, 190], "site": ["x", "y"]}, index=[10, 5])
PREDICTIONS = {
    "survival": ([100, 200],),
    "hazard": ([100, 200],),
    "cumhazard": ([100, 200],),
    "quantile": ([0.1, 0.5],),
    "rmst": ([100, 200],),
    "remaining_life": ([100, 200],),
    "mean": (),
    "cost_rate": ([100, 200],),
    "replacement_age": (),
}


@pytest.mark.parametrize("method", PREDICTIONS)
def test_a_prediction_keeps_the_columns_asked_for(motors, method):
    costs = {"planned": 1, "failure": 9} if method in ("cost_rate", "replacement_age") else {}
    plain, whole, one = (
        getattr(motors, method)(*PREDICTIONS[method], NEW, **costs, keep=keep)
        for keep in (False, True, "site")
    )
    assert list(whole) == ["row", "temp", "site", *plain.columns[1:]]
    assert whole[list(plain)].equals(plain)
    assert whole.attrs == plain.attrs
    assert whole.temp.tolist() == NEW.temp.iloc[plain.row].tolist()
    assert one.equals(whole.drop(columns="temp"))
    assert type(plain) is pd.DataFrame
    assert "<th>temp</th>" in plain._repr_html_()
    assert "site" not in plain._repr_html_()
    assert pickle.loads(pickle.dumps(plain)).equals(plain)


def test_keep_suits_every_source_of_rows(motors):
    shown = motors.quantile(0.1, NEW)._repr_html_()  # of a table that nothing else holds
    assert "<td>190</td>" in shown
    assert motors.quantile(0.1, keep=True).temp.tolist() == MOTORS.temp.tolist()
    assert motors.survival(5000, {"temp": 150}, age=[0, 10, 20], keep=True).temp.tolist() == [150] * 3
    assert motors.survival(100, NEW, draws=True, keep=True).site.to_numpy().tolist() == ["x", "y"]
    assert motors.acceleration_factor({"temp": 130}, NEW, keep=["temp"]).temp.tolist() == [170, 190]
    assert motors.survival(100, MOTORS, keep=True).time_given.tolist() == MOTORS.time.tolist()
    assert "time_given" not in motors.survival("time", MOTORS, keep=True)
    assert fans().survival(100, keep=True).equals(fans().survival(100))
    renumbered = motors.quantile(0.1, NEW)
    renumbered["row"] += 1
    assert "temp" not in renumbered._repr_html_()
    with pytest.raises(ValueError, match="needs `newdata`"):
        fans().survival(100, age=[0, 10], keep="event")
    with pytest.raises(ValueError, match="in `by`"):
        motors.survival(100, NEW, average=True, keep=True)
    with pytest.raises(lt.DataError, match="lot"):
        motors.survival(100, NEW, keep="lot")


@pytest.mark.slow
def test_a_contrast_of_incidences_is_that_of_two_populations():
    mgus = lt.datasets.load("mgus")[:300]
    families = {"progression": "weibull", "death": "weibull"}
    fit = lt.Model("time ~ sex", mgus, families, cause="cause").mle()
    men, women = fit.incidence(120, {"sex": ["male", "female"]}, keep=True).query("cause == 'death'").estimate
    sexes = {"sex": "male"}, {"sex": "female"}
    line = fit.contrast("incidence", 120, *sexes, cause="death").iloc[0]
    assert line.lower < line.estimate == pytest.approx(men - women)
    assert fit.contrast("incidence", 120, *sexes, ratio=True, cause="death").estimate[0] == pytest.approx(
        men / women
    )
    for quantity, cause in (("incidence", None), ("incidence", "age"), ("survival", "death")):
        with pytest.raises(ValueError, match="`cause`"):
            fit.contrast(quantity, 120, *sexes, cause=cause)
