"""Likely mistakes get one warning each, and tables as spreadsheets write them are read."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from conftest import dataset

import pymc_lifetime as lt

MOTORS = dataset("motors")
LOGLIK, ENERGY = -146.25429608, 0.8379  # R's survreg


def model(data, formula="time ~ arrhenius(temp)", **options):
    return lt.Model(formula, data, "weibull", **{"event": "event", **options})


def sites(*names):
    return MOTORS.assign(site=np.resize(names, 40))


MISTAKES = [
    *(
        (name, "negation", MOTORS.rename(columns={"event": name}), {"event": name})
        for name in (
            "Censored?",
            "Suspension",
            "still_running",
            "survived",
            "alive",
            "isCensored",
            "in service",
        )
    ),
    ("temp", "unit='K'", MOTORS.assign(temp=MOTORS.temp + 273.15), {}),
    ("temp", "unit='K'", MOTORS, {"formula": "time ~ arrhenius(temp + 273)"}),
    ("tempF", "unit='F'", MOTORS.assign(tempF=MOTORS.temp), {"formula": "time ~ arrhenius(tempF)"}),
    ("kelvin", "unit='K'", MOTORS.assign(kelvin=MOTORS.temp), {"formula": "time ~ arrhenius(kelvin)"}),
    ("site", "'Leeds', 'leeds'", sites("Leeds", "leeds", "York"), {"formula": "time ~ site"}),
    ("site", "'Leeds', 'leeds'", sites("Leeds", "leeds", "York"), {"formula": "time ~ (1 | site)"}),
    *(("site", repr(mark), sites("Leeds", mark), {"formula": "time ~ site"}) for mark in ("-", "?", "N/A")),
    ("site", "like dates", sites("2024-01-05", "2024-02-05"), {"formula": "time ~ site"}),
    ("site", "like dates", sites("5/1/2024", "6/1/2024"), {"formula": "time ~ site"}),
    ("site", "C(site)", sites("101", "102", "205"), {"formula": "time ~ site"}),
    ("Qty", "weights='Qty'", MOTORS.assign(Qty=600), {}),
    *((name, "24,000", MOTORS.assign(**{name: 600}), {}) for name in ("N", "Number in State", "pcs")),
    ("Runout", "negation", MOTORS.rename(columns={"event": "Runout"}), {"event": "Runout"}),
    ("No. of units", "24,000", MOTORS.assign(**{"No. of units": 600}), {}),
    ("upper", "upper='upper'", MOTORS.assign(upper=MOTORS.time + 10), {}),
]


@pytest.mark.parametrize(("column", "remedy", "data", "options"), MISTAKES)
def test_a_likely_mistake_gets_one_warning_unless_it_is_meant(column, remedy, data, options):
    with pytest.warns(lt.LifetimeWarning, match=re.escape(remedy)) as caught:
        model(data, **options)
    assert [repr(column) in str(warning.message) for warning in caught] == [True]
    model(data, **options, as_is=[column])


def test_many_families_share_one_warning():
    with pytest.warns(lt.LifetimeWarning, match="Qty") as caught:
        lt.fit_families("time ~ 1", MOTORS.assign(Qty=2), ["weibull", "lognormal"], event="event")
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("formula", "data"),
    [
        ("time ~ arrhenius(temp)", MOTORS.assign(temp=MOTORS.temp + 80)),
        ("time ~ arrhenius(temp_c)", MOTORS.assign(temp_c=MOTORS.temp + 150)),
        ("time ~ arrhenius(temp, unit='C')", MOTORS.assign(temp=MOTORS.temp + 150)),
        ("time ~ arrhenius(kelvin - 273.15)", MOTORS.assign(kelvin=MOTORS.temp + 273.15)),
        ("time ~ site", sites("+", "-")),
        ("time ~ site", sites("none", "NA", "EU")),
        ("time ~ C(site)", sites("2024-01-05", "2024-02-05")),
        ("time ~ C(site)", sites("101", "102", "205")),
        (
            "time ~ count",
            MOTORS.assign(count=MOTORS.temp, units="hours", cycle_count=7, qty=1, number=range(40)),
        ),
    ],
)
def test_clean_tables_get_no_warning(formula, data):
    assert "Priors" in repr(model(data, formula))


@pytest.mark.parametrize(("unit", "degrees"), [("K", MOTORS.temp + 273.15), ("F", MOTORS.temp * 1.8 + 32)])
def test_temperatures_in_other_units(unit, degrees, tmp_path):
    fit = model(MOTORS.assign(temp=degrees), f'time ~ arrhenius(temp, unit="{unit}")').mle()
    fit.save(tmp_path / "fit.nc")
    for each in (fit, lt.load(tmp_path / "fit.nc")):
        assert (each.loglik, each.params.iloc[1]) == pytest.approx((LOGLIK, ENERGY), abs=1e-4)
    with pytest.raises(lt.DataError, match="'C', 'K' or 'F'"):
        model(MOTORS, "time ~ arrhenius(temp, unit='R')")


def test_the_printed_fit_says_that_text_was_read_as_numbers():
    assert "C(temp)" in repr(model(MOTORS.astype(str), "time ~ temp").mle())


def status(failed, running):
    return MOTORS.assign(event=np.where(MOTORS.event, failed, running))


@pytest.mark.parametrize(
    "data",
    [
        MOTORS.rename(columns={"time": " time ", "event": "event\u00a0", "temp": "temp "}),
        pd.read_csv(io.StringIO(MOTORS.to_csv(index=False) + ",,\n , , \n,,\n")),
        MOTORS.assign(time=MOTORS.time.map("{:,.1f}".format)),
        MOTORS.assign(time=MOTORS.time.map(lambda t: f"{t:,.1f}".translate(str.maketrans(",.", ".,")))),
        MOTORS.assign(time=MOTORS.time.map(lambda t: f"{t:,}".replace(",", "\u00a0"))),
        status("Fail", "Pass"),
        status("Failed", "OK"),
        status("Deceased", "Living"),
    ],
)
def test_spreadsheet_forms_are_read(data):
    assert model(data).mle().loglik == pytest.approx(LOGLIK)


def test_minitabs_blank():
    data = MOTORS.assign(end=np.where(MOTORS.event, MOTORS.time.astype(str), "*"))
    assert model(data, event=None, upper="end").mle().loglik == pytest.approx(LOGLIK)


def test_a_blank_time_is_not_to_be_dropped():
    for data in (MOTORS.assign(time=MOTORS.time.where(MOTORS.event == 1)), {"time": [1.0, 2.0, np.nan]}):
        with pytest.raises(lt.DataError, match=r"present age.*censored.*from_dates"):
            lt.Model("time ~ 1", data)


def test_formulas_as_r_has_them(tmp_path):
    lung = dataset("lung")
    fit = model(lung.rename(columns={"ecog": "ph.ecog"}), "time ~ C(ph.ecog > 0) + age + I(ph.ecog**2)").mle()
    assert fit.loglik == pytest.approx(model(lung, "time ~ C(ecog > 0) + age + I(ecog**2)").mle().loglik)
    fit.save(tmp_path / "fit.nc")
    assert len(lt.load(tmp_path / "fit.nc").quantile(0.5, {"ph.ecog": [0, 2], "age": 60})) == 2
    for function, hint in (("factor", "C(x)"), ("offset", "fixed="), ("strata", "formulas=")):
        with pytest.raises(lt.DataError, match=re.escape(hint)):
            model(lung, f"time ~ {function}(ecog)")


def test_a_resolution_beside_durations_is_in_days():
    durations = MOTORS.assign(time=pd.to_timedelta(MOTORS.time, "D"))
    assert model(durations, resolution=1).mle().loglik == pytest.approx(
        model(MOTORS, resolution=1).mle().loglik
    )


@pytest.mark.parametrize("form", ["({}) ** 20", "({}) ** 3", "star"])
def test_a_formula_that_explodes_is_refused(form):
    names = [f"x{k}" for k in range(20)]
    text = " * ".join(names) if form == "star" else form.format(" + ".join(names))
    with pytest.raises(lt.DataError, match="limit is 1000 terms"):
        model(MOTORS.assign(**dict.fromkeys(names, 1.0)), f"time ~ {text}")


def test_a_file_that_was_read_with_the_wrong_separator():
    with pytest.raises(lt.DataError, match="sep=';'"):
        model(pd.read_csv(io.StringIO(MOTORS.to_csv(sep=";", index=False))))
