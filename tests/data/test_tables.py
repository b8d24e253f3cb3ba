"""Dates and Nevada charts become life tables."""

import datetime
import io
import re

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
        (["2025-01-05 12:00 EST"], [None], {}, "no date"),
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


@pytest.mark.parametrize(
    ("form", "as_of"), [("%d.%m.%Y", "01.07.2026"), ("%d/%m/%Y", "01.07.2026"), ("%m/%d/%Y", "07/01/2026")]
)
def test_the_order_of_one_column_serves_the_other_dates(form, as_of):
    only_start_shows_it = RETURNED.where(RETURNED.dt.day <= 12)
    assert dated(SHIPPED.dt.strftime(form), RETURNED.dt.strftime(form), as_of).time.tolist() == [42, 463, 64]
    table = dated(SHIPPED.dt.strftime(form), only_start_shows_it.dt.strftime(form), as_of)
    assert table.time.tolist() == [545, 463, 64]


@pytest.mark.parametrize(
    ("start", "end", "as_of"),
    [
        ("13/01/2025", "02/14/2025", "01/07/2026"),
        ("13.01.2025", "14.02.2025", "01/07/2026"),
        ("01/02/2025", None, "30/06/2026"),
    ],
)
def test_an_order_is_not_taken_from_dates_of_another_origin(start, end, as_of):
    with pytest.raises(lt.DataError, match="could be swapped"):
        dated([start], [end], as_of)


@pytest.mark.parametrize("as_of", ["2026-06-30", None])
@pytest.mark.parametrize("placeholder", ["1900-01-01", "1899-12-30", "1970-01-01", "2099-12-31"])
def test_a_placeholder_is_to_be_blanked(placeholder, as_of):
    with pytest.raises(lt.DataError, match=r"placeholder for no date in row 1.*Blank those dates.*Keep"):
        dated(SHIPPED, RETURNED.fillna(pd.Timestamp(placeholder)), as_of)


def test_a_placeholder_for_the_start_is_pointed_out_but_an_old_date_is_not():
    with pytest.warns(
        lt.LifetimeWarning, match="'in' has what looks like a placeholder for no date in row 1"
    ):
        dated(["2025-01-02", "1900-01-01"], [None, None])
    assert dated(["1969-12-01", "1900-01-01"], ["1970-01-01", "1900-02-01"]).time.tolist() == [31, 31]
    assert dated(["1900-01-01", "1906-01-01"], ["1903-01-01", "1906-01-02"]).time.tolist() == [1095, 1]


def with_status(values, name="state", **options):
    table = {"in": SHIPPED, "out": RETURNED, name: values}
    return lt.tables.from_dates(table, "in", "out", "2026-06-30", **options)


@pytest.mark.parametrize("name", ["state", "event"])
def test_a_unit_that_left_service_in_working_order_is_censored_at_its_date(name):
    table = with_status(["Failed", "Active", "Suspended"], name, status=name)
    assert (table.time.tolist(), table.event.tolist()) == (DAYS, [1, 0, 0])


def test_a_failure_needs_its_date():
    with pytest.raises(lt.DataError, match=r"'state' has a failure without a date in 'out' in row 1"):
        with_status(["Failed"] * 3, status="state")


@pytest.mark.parametrize(
    ("name", "values", "row"),
    [
        ("state", ["Failed", "Active", "Suspended"], 2),
        ("Status", ["Failed", "Failed", "Failed"], 1),
        ("Status", ["Returned", "Active", "Scrapped"], 2),
        ("failed", [1, 0, 0], 2),
        ("censored", [False, True, True], 2),
    ],
)
def test_a_status_that_contradicts_the_dates_is_pointed_out(name, values, row):
    with pytest.warns(lt.LifetimeWarning, match=rf"contradicts 'out' in row {row}:.*status='{name}'"):
        assert with_status(values, name).event.tolist() == [1, 0, 1]


@pytest.mark.parametrize(
    ("name", "values"),
    [("Status", ["Returned", "Not returned", "Returned"]), ("censored", [0, 1, 0]), ("premium", [1, 1, 0])],
)
def test_a_column_that_agrees_or_is_no_status_gets_no_warning(name, values):
    assert with_status(values, name).event.tolist() == [1, 0, 1]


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
        (pd.read_csv(io.StringIO(BY_AGE.to_csv(sep=";", index=False))), "sep=';'"),
        (BY_CALENDAR.assign(Sep=["5", "4", "x"]), "'Sep' has text.*Give counts"),
        (chart((3, None, 5), (2, 4, None), (4, None, None), ages=True), "blank among its returns in row 0"),
        (chart((3, 3, 5), (None, None, 4), (None, None, 4)), "out of step.*row 1"),
        (BY_AGE[::-1], "out of step"),
        (
            chart((3, 3, 5), (2, 4, None), (4, None, None), shipped=(10, 140, 150), ages=True),
            "fewer units than came back",
        ),
        (chart((3, 3, 0.5), (2, 4, None), (4, None, None)), "'Sep' has a count that is not a whole"),
        (BY_CALENDAR.assign(Total=[11, 6, 4]), "Drop the column 'Total'"),
        (BY_CALENDAR.iloc[:, :2].assign(Total=[11, 6, 4]), "No column of returns"),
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


def through_a_file(table, title="", **options):
    return pd.read_csv(io.StringIO(title + table.to_csv(index=False, lineterminator="\n")), **options)


@pytest.mark.parametrize("upright", [BY_AGE, BY_CALENDAR])
@pytest.mark.parametrize(
    "write",
    [
        lambda table: table.T,
        lambda table: table.set_index("month").T,
        lambda table: through_a_file(table.set_index("month").T.reset_index()),
        lambda table: table.astype(str).where(table.notna(), "–"),
        lambda table: through_a_file(
            table.astype(str).where(table.notna(), "—").set_index("month").T.reset_index()
        ),
    ],
)
def test_a_chart_may_be_transposed_and_have_dashes(upright, write):
    lives = lt.tables.from_nevada(write(upright))
    assert lives.iloc[:, 0].tolist() == ["Jun"] * 4 + ["Jul"] * 3 + ["Aug"] * 2
    assert lives.time.tolist() == [1, 2, 3, 3, 1, 2, 2, 1, 1]
    assert lives["count"].tolist() == [3, 3, 5, 89, 2, 4, 134, 4, 146]


def test_a_transposed_chart_must_name_its_shipments():
    table = BY_CALENDAR.rename(columns={"shipped": "N"}).set_index("month").T
    with pytest.raises(lt.DataError, match=r"transposed.*`shipped=`"):
        lt.tables.from_nevada(table)
    assert lt.tables.from_nevada(table, "N")["count"].sum() == 390


def test_a_dash_beside_empty_cells_may_mean_zero():
    table = BY_AGE.astype(object)
    table.loc[0, 3] = "–"
    with pytest.warns(lt.LifetimeWarning, match="If a dash stands for no returns, write 0"):
        lt.tables.from_nevada(table)


@pytest.mark.parametrize(
    "title",
    ["Returns\n", "Lots,Lots,Returns,Returns,Returns\n", "Returns\n\n", "Returns,,,,\n,,,,\nplant:,A,,,\n"],
)
@pytest.mark.parametrize(
    "read", [lt.tables.from_nevada, lambda table: lt.Model("shipped ~ 1", table, "weibull")]
)
def test_the_advice_for_a_title_above_the_header_works(title, read):
    with pytest.raises(lt.DataError, match="below a title") as refusal:
        read(through_a_file(BY_CALENDAR, title))
    header = int(re.search(r"header=(\d+)", str(refusal.value))[1])
    assert list(through_a_file(BY_CALENDAR, title, header=header)) == list(BY_CALENDAR)


def test_a_missing_column_is_named_in_a_table_with_an_index():
    with pytest.raises(lt.DataError, match=r"no column 'shiped'.*Did you mean 'shipped'"):
        lt.Model("shiped ~ 1", BY_AGE.set_index("month"))
