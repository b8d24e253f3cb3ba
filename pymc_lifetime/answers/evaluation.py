"""From a quantity of a lifetime distribution to a table of it, with intervals, for any rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from ..data.table import Table, Times, as_table, get_column, read_ages
from ..errors import DataError, warn
from ..families import Distribution
from ..intervals.question import Level, Question, Range, Summary
from .fitted import Fitted, Rows

if TYPE_CHECKING:
    import xarray as xr

#: A table, or with `draws=True` the draws.
Prediction: TypeAlias = "pd.DataFrame | xr.DataArray"
NO_POINT = np.zeros(1)


@dataclass(frozen=True)
class Quantity:
    """Something to predict. Its functions get arrays that broadcast to (row, point, draw).

    Attributes:
        label: What messages call it.
        point: The name of the column of points, such as "time". With None, pass `NO_POINT`.
        value: Takes the distribution, the point, and the age that the unit has reached.
        within: Takes the point and the age, and gives the range of the value. By default it is positive.
        cost: The work for one value, in evaluations of a formula.
        is_life: Whether an infinite value calls for a warning.
    """

    label: str
    point: str | None
    value: Callable[[Distribution, np.ndarray, np.ndarray], np.ndarray]
    within: Callable[[np.ndarray, np.ndarray], Range] = lambda point, age: Range()
    cost: int = 1
    is_life: bool = False


@dataclass(frozen=True)
class Request(Level):
    """The options that all predictions share."""

    interval: str | None = None
    se: bool = False
    draws: bool = False


def log_survival(
    life: Distribution, time: np.ndarray, age: np.ndarray | float, loose: bool = False
) -> np.ndarray:
    """log S given survival to `age`. A unit older than its support allows fails at once.

    `loose` gives up the relative precision of a log S next to 0, which S itself cannot hold.
    """
    logsf = life._loose_logsf if loose else life.logsf
    if not np.any(age):
        return logsf(time)
    alive = logsf(age)
    return np.where(time <= age, 0.0, np.where(alive == -np.inf, -np.inf, np.minimum(logsf(time) - alive, 0)))


CUMHAZARD = Quantity("cumulative hazard", "time", lambda life, t, age: 0.0 - log_survival(life, t, age))
SURVIVAL = Quantity(
    "survival",
    "time",
    lambda life, t, age: np.exp(log_survival(life, t, age, loose=True)),
    lambda *_: Range(0.0, 1.0),
)
HAZARD = Quantity("hazard", "time", lambda life, t, age: np.where(t < age, 0.0, life.hazard(t)))
QUANTILE = Quantity(
    "quantile",
    "p",
    lambda life, p, age: life.ppf(p, age if np.any(age) else 0),
    lambda _, age: Range(age),
    is_life=True,
)


def read_times(fit: Fitted, values: Times, name: str) -> np.ndarray:
    """Checked times, in the fit's unit. `name` is the argument that they came in."""
    return read_ages(values, name, fit.observations.unit)


def rows_and_ages(fit: Fitted, newdata: Table | None, age: Times) -> tuple[Rows, np.ndarray]:
    table = None if newdata is None else as_table(newdata, "newdata")
    if isinstance(age, str):
        if table is None:
            raise DataError(f"`age` names the column {age!r}, so it needs `newdata`.")
        age = get_column(table, age, "`age`")
    if np.isinf(ages := read_times(fit, age, "age")).any():
        raise DataError("`age` must be finite.")
    rows = fit.model.rows(table)
    if rows.count == 1 or (table is None and not fit.inputs):
        rows = rows[np.zeros(len(ages), dtype=int)]
    if len(ages) not in (1, rows.count):
        raise DataError(f"`age` has {len(ages)} values for {rows.count} rows. Give one, or one for each row.")
    return rows, np.broadcast_to(ages, rows.count)


def predict(
    fit: Fitted, quantity: Quantity, points: np.ndarray, newdata: Table | None, age: Times, request: Request
) -> Prediction:
    """A line for each row of `newdata` and each point."""
    return predict_rows(fit, quantity, points, *rows_and_ages(fit, newdata, age), request)


@np.errstate(all="ignore")
def predict_rows(
    fit: Fitted, quantity: Quantity, points: np.ndarray, rows: Rows, ages: np.ndarray, request: Request
) -> Prediction:
    method = fit.uncertainty.rule(request.interval).name
    if request.draws:
        return _at_each_draw(fit, quantity, points, rows, ages)
    found = evaluate(fit, quantity, points, rows, ages, request)
    table = pd.DataFrame({"row": np.repeat(np.arange(rows.count), len(points))})
    if quantity.point:
        table[quantity.point] = np.tile(points, rows.count)
    is_mean = quantity.is_life and not quantity.point
    for name in ["estimate", "lower", "upper"] + ["se"] * request.se + ["share_infinite"] * is_mean:
        table[name] = getattr(found, name).ravel()
    if quantity.is_life and method != "exact":  # there the fit has said why
        asked = points < 1 if quantity is QUANTILE else slice(None)
        unlimited = request.side != "lower" and bool(np.isinf(found.upper[:, asked]).any())
        _mention_infinite(fit, quantity, found.share_infinite[:, asked].max(initial=0), unlimited)
    table.attrs["interval"] = method
    if fit.observations.unit:
        table.attrs["time_unit"] = fit.observations.unit
    return table


@np.errstate(all="ignore")
def evaluate(
    fit: Fitted, quantity: Quantity, points: np.ndarray, rows: Rows, ages: np.ndarray, request: Request
) -> Summary:
    """Arrays of (row, point). Equal rows are done once."""
    rule, (first, inverse) = fit.uncertainty.rule(request.interval), rows.distinct(ages)

    def summarise(quantity: Quantity, points: np.ndarray) -> Summary:
        found = rule.summarise(_question(quantity, points, rows[first], ages[first]), request.tail)
        return Summary(*(values[inverse] for values in found))

    if quantity is SURVIVAL and rule.name != "credible":  # the cumulative hazard keeps both tails' digits
        hazard = summarise(CUMHAZARD, points)
        estimate, upper, lower = np.exp(-np.array(hazard[:3]))
        found = Summary(estimate, lower, upper, estimate * hazard.se, 0 * estimate)
    else:
        found = summarise(quantity, points)
    lower, upper = found.lower, found.upper
    if quantity is QUANTILE and fit.model.may_never_fail:
        # A limit is finite just if so large a fraction fails at the matching limit of that fraction.
        ever, needed = summarise(CUMHAZARD, np.array([np.inf])), -np.log1p(-points)
        lower = np.where(np.isinf(lower) & (needed < ever.upper), ages[:, None], lower)
        upper = np.where(needed >= ever.lower, np.inf, upper)
    lower, upper = request.limits(lower, upper, *quantity.within(points, ages[:, None]).ends)
    return found._replace(lower=lower, upper=upper)


def _question(quantity: Quantity, points: np.ndarray, rows: Rows, ages: np.ndarray) -> Question:
    def for_rows(coefficients: np.ndarray, some: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        life = rows[some].lives(coefficients, ages[some])
        return lambda at: quantity.value(life, points[at][..., None], ages[some, None, None])

    def within(some: np.ndarray, at: np.ndarray) -> Range:
        return quantity.within(points[at][..., None], ages[some, None, None])

    return Question((rows.count, len(points)), for_rows, within, quantity.cost)


def _at_each_draw(
    fit: Fitted, quantity: Quantity, points: np.ndarray, rows: Rows, ages: np.ndarray
) -> xr.DataArray:
    draws, (first, inverse) = fit.uncertainty.draws(), rows.distinct(ages)
    question, flat = _question(quantity, points, rows[first], ages[first]), np.concatenate(draws)
    values = question.tabulate(flat, len(flat), lambda values, _: np.moveaxis(values, -1, 0))[:, inverse]
    return as_xarray(values.reshape(*draws.shape[:2], *values.shape[1:]), quantity.point, points)


def as_xarray(values: np.ndarray, name: str | None, points: np.ndarray) -> xr.DataArray:
    import xarray as xr

    coords = dict(zip(("chain", "draw", "row"), map(np.arange, values.shape), strict=False))
    found = xr.DataArray(values, {**coords, name or "point": points}, [*coords, name or "point"])
    return found if name else found.squeeze("point", drop=True)


def _mention_infinite(fit: Fitted, quantity: Quantity, share: float, unlimited: bool) -> None:
    if not share and not (fit.model.may_never_fail and unlimited):
        return
    whole = {0.0: " within its interval", 1.0: ""}
    extent = whole.get(share, f" in up to {100 * share:.3g}% of the draws")
    if fit.model.may_never_fail:
        cause = "a fraction of the units never fails"
        advice = "Ask for a fraction below the one that fails." if quantity is QUANTILE else "Use rmst()."
    else:
        cause, advice = "the tail is too heavy for one to exist", "Use quantile() or rmst()."
    warn(f"The {quantity.label} is infinite{extent}, because {cause}. {advice}")
