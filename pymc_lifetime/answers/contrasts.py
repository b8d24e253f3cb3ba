"""One condition against another: differences, ratios and acceleration factors."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..data.design import NEW_GROUP
from ..data.table import Table, Times, as_table, listing
from ..errors import DataError, warn
from ..intervals.question import Level, Question, Range
from . import asking
from . import quantities as q
from .asking import By
from .evaluation import NO_POINT, Prediction, Request, report
from .fitted import Fitted
from .only import only
from .predictions import finite_times, read_fractions
from .subjects import AtPoints, Populations

_QUANTITIES = {
    "survival": q.SURVIVAL,
    "hazard": q.HAZARD,
    "cumhazard": q.CUMHAZARD,
    "quantile": q.QUANTILE,
    "rmst": q.RMST,
    "mean": q.MEAN,
}


@dataclass(frozen=True)
class _Compared(Populations):
    """Each population against its twin among the `others`."""

    others: Populations
    combine: Callable[[np.ndarray, np.ndarray], np.ndarray]

    def values(self, quantity: q.Quantity, coefficients: np.ndarray, some: np.ndarray) -> AtPoints:
        first, second = (
            super().values(quantity, coefficients, some),
            self.others.values(quantity, coefficients, some),
        )
        return lambda points: self.combine(first(points), second(points))


def contrast(
    fit: Fitted, quantity: str, at: Times | None, first: Mapping[str, object], second: Mapping[str, object],
    newdata: Table | None = None, ratio: bool = False, *, level: float = 0.95, side: str = "both",
    interval: str | None = None, draws: bool = False, by: By = None, weights: str | None = None,
    causes: By = None,
) -> Prediction:  # fmt: skip
    """A population's value with every row set to `first`, less that with every row set to `second`.

    Args:
        quantity: "survival", "hazard", "cumhazard", "quantile", "rmst" or "mean".
        at: Its times, fractions or horizons; None for "mean".
        first: Values of covariates, as in `{"arm": "new"}`. The others stay as each row has them.
        second: The values to compare with.
        newdata: The population. By default, the fitted rows.
        ratio: Divide instead.
    """
    fit = only(fit, causes)
    if quantity not in _QUANTITIES:
        raise ValueError(f"A contrast is of {listing(_QUANTITIES, 9)}, not of {quantity!r}.")
    chosen, table = _QUANTITIES[quantity], asking.optional_table(newdata)
    if table is None and fit.steady:  # the fitted covariates hold only the start of each history
        if fit.names.id not in fit.table:
            raise DataError("This fit does not hold its table of stretches. Pass that as `newdata`.")
        table = fit.table
    points, counts = _points(fit, chosen, at), asking.counts_of(fit, table, weights)
    columns = asking.columns_by(fit, table, by)
    labels, groups = asking.groups_of(columns, counts)
    ours, theirs = (
        Populations.of(asking.each_row(fit, _set(fit, table, values), 0), counts, groups)
        for values in (first, second)
    )
    who = _Compared(ours.each, theirs, np.divide if ratio else np.subtract)
    compared = replace(chosen, within=lambda *_: Range(0.0 if ratio else -np.inf), is_life=False)
    found = report(fit, compared, points, labels, who, Request(level, side, interval, True, draws))
    if not np.isfinite(found if draws else found["estimate"]).all(axis=None):
        warn(f"The {chosen.label} is 0 or infinite, at least in some draws, so the contrast is not finite.")
    return found


def _points(fit: Fitted, quantity: q.Quantity, at: Times | None) -> np.ndarray:
    if (at is None) != (quantity.point is None):
        raise ValueError(f"For the {quantity.label}, `at` must be {quantity.point or None}; got {at!r}.")
    if at is None or quantity is q.QUANTILE:
        return NO_POINT if at is None else read_fractions(np.asarray(at))
    times = asking.read_times(fit, at, "at")
    return finite_times(times) if quantity is q.HAZARD else times


def _set(fit: Fitted, table: pd.DataFrame | None, values: Mapping[str, object]) -> pd.DataFrame:
    if not len(values):
        return pd.DataFrame(fit.inputs) if table is None else table
    if len(row := as_table(values, "a contrast's values")) != 1:
        raise DataError('A contrast sets each covariate to one value, as in {"arm": "new"}.')
    if unknown := [name for name in values if name not in fit.inputs]:
        raise DataError(f"{listing(unknown)} is not among the model's covariates: {listing(fit.inputs, 20)}.")
    return (pd.DataFrame(fit.inputs) if table is None else table).assign(**row.to_dict("records")[0])


@np.errstate(all="ignore")
def acceleration_factor(
    fit: Fitted,
    use: Table,
    test: Table,
    level: float = 0.95,
    *,
    side: str = "both",
    interval: str | None = None,
    causes: By = None,
) -> pd.DataFrame:
    """How many times longer units last under `use` conditions than under each row of `test`."""
    fit, wanted = only(fit, causes), Level(level, side)
    tables = as_table(use, "use"), as_table(test, "test")
    if len(tables[0]) not in (1, len(tables[1])) and len(tables[1]) != 1:
        raise DataError("`use` needs one row, or as many as `test`.")
    if not fit.model.covariates:
        raise ValueError("An acceleration factor needs a stress in the formula, as in arrhenius(temp).")
    # Without group columns, both conditions are taken on the same unit.
    missing = {name: NEW_GROUP for name in fit.model.groups if all(name not in table for table in tables)}
    if any(map(fit.names.histories, tables)):
        raise DataError("An acceleration factor compares steady conditions. Pass rows without a history.")
    row = np.arange(max(map(len, tables)))
    ends = [fit.model.rows(table.assign(**missing))[row % len(table)] for table in tables]

    def ratio(coefficients: np.ndarray, rows: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        in_use, on_test = (end[rows].lives(coefficients) for end in ends)
        return lambda _: in_use._time_ratio(on_test)

    table = ratios(fit, Question((len(row), 1), ratio), wanted, interval).drop(columns="se")
    table.insert(0, "row", row)
    return table


@np.errstate(all="ignore")
def ratios(fit: Fitted, question: Question, wanted: Level, interval: str | None) -> pd.DataFrame:
    """A line for each row of a question whose values are positive."""
    rule = fit.uncertainty.rule(interval)
    estimate, lower, upper, se, _ = (values[:, 0] for values in rule.summarise(question, wanted.tail))
    lower, upper = wanted.limits(lower, upper, 0.0, np.inf)
    table = pd.DataFrame({"estimate": estimate, "lower": lower, "upper": upper, "se": se})
    table.attrs["interval"] = rule.name
    return table
