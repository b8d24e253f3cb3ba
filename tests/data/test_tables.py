"""Dates and Nevada charts become life tables."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

import pymc_lifetime as lt

SHIPPED = pd.to_datetime(pd.Series(["2025-01-02", "2025-03-25", "2025-11-01"]))
RETURNED = pd.to_datetime(pd.Series(["2025-02-13", None, "2026-01-04"]))
DAYS = [42, 462, 64]


def dated(start, end, as_of="2026-06-30", **options):
    return lt.tables.from_dates({"in": start, "out": end}, "in", "out", as_of, **options)


@pytest.mark.parametrize(
    "write",
    [
        lambda dates: dates,
        lambda dates: dates.dt.date,
        lambda dates: dates.dt.tz_localize("Asia/Tokyo"),
        lambda dates: dates.astype("timestamp[ms][pyarrow]"),
        lambda dates: dates.dt.strftime("%Y%m%d").astype(float),
        lambda dates: dates.dt.strftime(" %Y-%m-%d ").fillna("N/A"),
        *(
            lambda dates, form=form: dates.dt.strftime(form)
            for form in (
                *("%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p"),
                *("%d %b %Y", "%d-%b-%y", "%B %d, %Y", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M-05:00"),
            )
        ),
    ],
)
def test_dates_in_any_form(write):
    table = dated(write(SHIPPED), write(RETURNED))
    assert (table.time.tolist(), table.event.tolist()) == (DAYS, [1, 0, 1])
    assert list(table) == ["in", "out", "time", "event"]


def test_other_tables_and_other_ends_of_observation():
    table = pl.DataFrame({"in": SHIPPED.dt.date.tolist(), "out": [datetime.date(2025, 2, 13), None, None]})
    found = lt.tables.from_dates(table, start="in", end="out", as_of=datetime.date(2026, 6, 30))
    assert found.time.tolist() == [42, 462, 241]
    table = pd.DataFrame({"in ": SHIPPED, "out": RETURNED, "seen": [None, "2025-03-30", None]}).set_axis(
        [7, 7, 9]
    )
    assert lt.tables.from_dates(table, "in", "out", "seen").time.tolist() == [42, 5, 64]
    assert list(table) == ["in ", "out", "seen"]


def test_zones_are_allowed_for():
    assert dated(["2025-03-29T12:00+01:00"], ["2025-03-30T12:00+02:00"]).time[0] == pytest.approx(23 / 24)
    with pytest.warns(lt.LifetimeWarning, match="'in' have no time zone"):
        assert dated(["2025-01-01"], ["2025-01-03T00:00+09:00"]).time[0] == 2


def test_day_and_month_are_never_guessed():
    start, end = ["01/02/2025", "03/03/2025"], ["05/06/2025", ""]
    with pytest.raises(lt.DataError, match=r"'in'.*could be swapped in row 0.*dayfirst"):
        dated(start, end)
    assert [dated(start, end, dayfirst=order).time[0] for order in (True, False)] == [124, 124]
    assert [dated(start, [None, None], dayfirst=order).time[0] for order in (True, False)] == [514, 544]
    assert dated(["13/02/25"], ["14/02/25"], dayfirst=True).time[0] == 1


@pytest.mark.parametrize(
    ("start", "end", "options", "message"),
    [
        (["2025-01-05", "2025-05-01"], [None, "2025-04-01"], {}, "'out' has a date before.*row 1"),
        ([None, "2025-01-05"], [None, None], {}, "'in' has no date in row 0"),
        (["2025-01-05"], [None], {"as_of": None}, "Give `as_of`"),
        (["2025-01-05"], [None], {"as_of": "01/02/2026"}, "'as_of'.*swapped"),
        (["2027-01-05"], [None], {}, "'in' has a date after"),
        (["2025-01-05"], ["2027-01-05"], {}, "'out' has a date after"),
        (["13/01/2025", "01/14/2025"], [None, None], {}, "another order"),
        (["25-03-15"], [None], {}, "two digits"),
        (["13/01/2025"], [None], {"dayfirst": False}, "no date"),
        *(
            (["2025-01-05"], [odd], {}, "is no date")
            for odd in (45700, "open", "Mar 5", "12:30", "9999-12-31")
        ),
        (["2025-01-05"], [None], {"time": "in"}, "has a column 'in' already"),
    ],
)
def test_bad_dates_are_named(start, end, options, message):
    with pytest.raises(lt.DataError, match=message):
        dated(start, end, **options)


def chart(*rows, shipped=(100, 140, 150), ages=False):
    returns = pd.DataFrame(rows, columns=[1, 2, 3] if ages else ["Jul", "Aug", "Sep"], dtype=float)
    return pd.concat([pd.DataFrame({"month": ["Jun", "Jul", "Aug"], "shipped": shipped}), returns], axis=1)


BY_AGE = chart((3, 3, 5), (2, 4, None), (4, None, None), ages=True)
BY_CALENDAR = chart((3, 3, 5), (None, 2, 4), (None, None, 4))


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (BY_AGE, {}),
        (BY_CALENDAR, {}),
        (BY_CALENDAR.fillna(0), {"by": "calendar"}),
        (BY_AGE.set_index("month").set_axis(["n", 1, 2, 3], axis=1), {}),
        (BY_AGE.assign(month=[1, 2, 3]), {}),
        (BY_AGE.assign(month=[202411, 202412, 202501]).rename(columns={"shipped": "Fielded"}), {}),
        (pd.concat([pd.Series([2021, 2022, 2023], name="Sales year"), BY_AGE], axis=1), {}),
    ],
)
@pytest.mark.parametrize(
    ("windows", "expected"), [(False, (2.49278, 6.69505, 28.59)), (True, (1.39370, 15.3511, 15.40))]
)
def test_both_readings_of_reliasofts_chart(table, options, windows, expected):
    lives = lt.tables.from_nevada(table, windows=windows, **options)
    assert lives.groupby("month", sort=False)["count"].sum().tolist() == [100, 140, 150]
    fit = lt.Model("time ~ 1", lives, "weibull", event="event", upper="upper", weights="count").mle()
    running = lives[lives.event == 0]
    risk = 1 - np.diag(
        fit.survival(running.time + 1, age=running.time, interval="wald").estimate.to_numpy().reshape(3, 3)
    )
    found = fit.params["alpha"], np.exp(fit.params["Intercept"]), risk @ running["count"]
    assert found[:2] == pytest.approx(expected[:2], rel=1e-5)
    assert found[2] == pytest.approx(expected[2], abs=0.005)


def test_a_chart_that_ends_with_the_warranty():
    lives = lt.tables.from_nevada(chart((3, 3, None), (None, 2, 4), (None, None, 4)))
    assert lives.query("event == 0").time.tolist() == [2, 2, 1]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (BY_AGE.fillna(0), "no blanks"),
        (chart((3, None, 5), (2, 4, None), (4, None, None), ages=True), "blank among its returns in row 0"),
        (chart((3, 3, 5), (None, None, 4), (None, None, 4)), "out of step.*row 1"),
        (BY_AGE[::-1], "out of step"),
        (
            chart((3, 3, 5), (2, 4, None), (4, None, None), shipped=(10, 140, 150), ages=True),
            "fewer units than came back",
        ),
        (chart((3, 3, 0.5), (2, 4, None), (4, None, None)), "'Sep' has a count that is not a whole"),
        (BY_CALENDAR.assign(Total=[11, 6, 4]), "Drop the column 'Total'"),
        (BY_CALENDAR.assign(Returns=[11, 6, 4]), "Drop the column 'Returns'"),
        (BY_CALENDAR.assign(Left=[89, 134, 146]), "Drop the column 'Left'"),
        (BY_CALENDAR[["month", "shipped", "Sep", "Aug", "Jul"]], "earliest period first"),
        (BY_CALENDAR.assign(Jul=None), "blank for the first period"),
        (BY_AGE.assign(month=["Jun", "Jul", "Total"]), "count twice"),
    ],
)
def test_a_chart_is_never_guessed(table, message):
    with pytest.raises(lt.DataError, match=message):
        lt.tables.from_nevada(table)


def test_a_plain_date_covers_its_day():
    start, end = (
        ["2026-06-29", "2026-01-01 08:00", "2026-06-30 09:00"],
        ["2026-06-30 12:00", "2026-01-01", None],
    )
    assert dated(start, end).time.tolist() == [1.5, 0, 0]
