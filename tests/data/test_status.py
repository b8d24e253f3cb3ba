"""Censoring is not lost: a status is read in the usual words, and one that was forgotten is noticed."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from conftest import dataset

import pymc_lifetime as lt

MOTORS = dataset("motors")
TIMES = MOTORS[["time"]]


def coded(failed, running):
    return MOTORS.event.map({1: failed, 0: running})


@pytest.mark.parametrize("running", ["Active", "Not returned", "NOT_RETURNED", "in-service", "In  use"])
def test_the_words_of_a_warranty_export(running):
    model = lt.Model("time ~ 1", TIMES.assign(state=coded("Returned", running)), "exponential", "state")
    assert np.exp(model.mle().params["Intercept"]) == pytest.approx(MOTORS.time.sum() / 17)


FORGOTTEN = [
    ("event", MOTORS.event),
    ("event", 0 * MOTORS.event),
    ("dead", MOTORS.event == 1),
    ("DEATH_EVENT", MOTORS.event.astype(float)),
    ("status", MOTORS.event + 1),
    ("Status", coded("Failed", "Suspended")),
    ("Status", coded("Ausfall", "intakt")),
    ("Failed?", coded("x", None)),
    ("isCensored", coded("no", "yes")),
    ("State F or S", coded("F", "S")),
    ("remark", coded("Returned", "Active").astype("category")),
    ("mode", coded("wear", "censored")),
]
INNOCENT = [
    ("event", 1),
    ("status", "Failed"),
    ("censored", False),
    ("treated", MOTORS.event),
    ("sex", coded("F", "M")),
    ("state", coded("NY", "CA")),
    ("marital status", coded("married", "single")),
    ("failure mode", coded("wear", "surge")),
    ("delta", MOTORS.temp / 7),
    ("readings", [[1, 2]] * 40),
]


def forgotten(table):
    """The columns that a model without `event` warns of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        lt.Model("time ~ 1", table, "weibull")
    return [name for warning in caught for name in re.findall(r"Pass event='(.*?)'", str(warning.message))]


@pytest.mark.parametrize(("name", "values"), FORGOTTEN)
def test_a_forgotten_status_is_known_by_its_name_or_its_values(name, values):
    assert forgotten(TIMES.assign(**{name: values})) == [name]


@pytest.mark.parametrize(("name", "values"), INNOCENT)
def test_other_columns_are_not_taken_for_a_forgotten_status(name, values):
    assert forgotten(TIMES.assign(**{name: values})) == []


@pytest.mark.parametrize("name", ["event", "kaputt"])
def test_the_status_from_dates_is_known_by_any_name(name):
    export = pd.DataFrame({"in": ["2025-01-02", "2025-03-25"], "out": ["2025-02-13", ""]})
    assert forgotten(lt.tables.from_dates(export, "in", "out", "2026-06-30", event=name)) == [name]


def test_a_column_that_is_meant_as_it_stands_gets_no_warning():
    assert "40 failures" in repr(lt.Model("time ~ 1", MOTORS, "weibull", as_is="event"))


def test_a_screening_warns_of_a_forgotten_status():
    with pytest.warns(lt.LifetimeWarning, match="Pass event='event'"):
        lt.fit_families("time ~ 1", MOTORS, ["exponential"])
