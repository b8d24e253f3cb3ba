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
from . import arguments
from . import quantities as q
from .arguments import By
from .by_cause import restrict_causes
from .evaluation import NO_POINT, Prediction, Request, report
from .fitted import Fitted
from .incidence import causes_of, incidence_of
from .lives import finite_times, read_fractions
from .populations import AtPoints, Populations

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
    """Populations whose values are contrasts, so that the rules give intervals for the contrast itself.

    `each` holds the groups with the first setting of the covariates, and `others` the same groups with the
    second. `combine` subtracts or divides their values at the same coefficients.
    """

    others: Populations
    combine: Callable[[np.ndarray, np.ndarray], np.ndarray]

    def values(self, quantity: q.Quantity, coefficients: np.ndarray, positions: np.ndarray) -> AtPoints:
        first = super().values(quantity, coefficients, positions)
        second = self.others.values(quantity, coefficients, positions)
        return lambda points: self.combine(first(points), second(points))


def contrast(
    fit: Fitted, quantity: str, at: Times | None, first: Mapping[str, object], second: Mapping[str, object],
    newdata: Table | None = None, ratio: bool = False, *, level: float = 0.95, side: str = "both",
    interval: str | None = None, draws: bool = False, by: By = None, weights: str | None = None,
    causes: By = None, cause: str | None = None,
) -> Prediction:  # fmt: skip
    """The difference or ratio of a population's values with its rows set to `first` and to `second`."""
    chosen = _quantity(fit, quantity, cause, causes)
    fit = restrict_causes(fit, causes)
    table = arguments.optional_table(newdata)
    points = _points(fit, chosen, at)
    counts = arguments.counts_of(fit, table, weights)
    columns = arguments.columns_by(fit, table, by)
    labels, groups = arguments.groups_of(columns, counts)
    with_first, with_second = (
        Populations.of(arguments.each_row(fit, _with_values(fit, table, values), 0), counts, groups)
        for values in (first, second)
    )
    subjects = _Compared(with_first.each, with_second, np.divide if ratio else np.subtract)
    # A ratio is positive and a difference has any sign, whatever the range of the quantity itself.
    compared = replace(chosen, within=lambda *_: Range(0.0 if ratio else -np.inf), is_life=False)
    # The True is `se`: a contrast always reports its standard error.
    prediction = report(fit, compared, points, labels, subjects, Request(level, side, interval, True, draws))
    if not np.isfinite(prediction if draws else prediction["estimate"]).all(axis=None):
        warn(f"The {chosen.label} is 0 or infinite, at least in some draws, so the contrast is not finite.")
    return prediction


def _quantity(fit: Fitted, name: str, cause: str | None, causes: By) -> q.Quantity:
    """The quantity of this name. An incidence is that of `cause`, while the `causes` compete."""
    if name == "incidence":
        acting = causes_of(fit, causes)
        if cause not in acting:
            raise ValueError(
                f"A contrast of incidences needs `cause`, one of {listing(acting, 20)}; got {cause!r}."
            )
        return incidence_of(str(cause))
    if name not in _QUANTITIES:
        raise ValueError(f"A contrast is of {listing([*_QUANTITIES, 'incidence'], 9)}, not of {name!r}.")
    if cause is not None:
        raise ValueError(
            '`cause` goes with "incidence". To compare as if one cause acted alone, use `causes`.'
        )
    return _QUANTITIES[name]


def _points(fit: Fitted, quantity: q.Quantity, at: Times | None) -> np.ndarray:
    """The checked times, fractions or horizons at which a quantity is compared."""
    if (at is None) != (quantity.point is None):
        raise ValueError(f"For the {quantity.label}, `at` must be {quantity.point or None}; got {at!r}.")
    if at is None:
        return NO_POINT
    if quantity is q.QUANTILE:
        return read_fractions(np.asarray(at))
    times = arguments.read_times(fit, at, "at")
    return finite_times(times) if quantity is q.HAZARD else times


def _with_values(fit: Fitted, table: pd.DataFrame | None, values: Mapping[str, object]) -> pd.DataFrame:
    """The table, or the fitted one, with some covariates set to the same values in every row."""
    table = fit.as_newdata if table is None else table
    if not len(values):
        return table
    row = as_table(values, "a contrast's values")
    if len(row) != 1:
        raise DataError('A contrast sets each covariate to one value, as in {"arm": "new"}.')
    if unknown := [name for name in values if name not in fit.inputs]:
        raise DataError(f"{listing(unknown)} is not among the model's covariates: {listing(fit.inputs, 20)}.")
    return table.assign(**row.to_dict("records")[0])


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
    fit = restrict_causes(fit, causes)
    wanted = Level(level, side)
    tables = as_table(use, "use"), as_table(test, "test")
    if len(tables[0]) not in (1, len(tables[1])) and len(tables[1]) != 1:
        raise DataError("`use` needs one row, or as many as `test`.")
    if not fit.model.covariates:
        raise ValueError("An acceleration factor needs a stress in the formula, as in arrhenius(temp).")
    # Without group columns, both conditions are taken on the same unit.
    new_groups = {name: NEW_GROUP for name in fit.model.groups if all(name not in table for table in tables)}
    conditions = [fit.model.rows(table.assign(**new_groups)) for table in tables]
    if any(rows.count < len(table) for rows, table in zip(conditions, tables, strict=True)):
        raise DataError("An acceleration factor compares steady conditions. Pass rows without a history.")
    row = np.arange(max(map(len, tables)))
    # Pair the rows of use with those of test. A table of a single row is repeated.
    paired_rows = [rows[row % rows.count] for rows in conditions]

    def ratio(coefficients: np.ndarray, rows: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        in_use, on_test = (of_condition[rows].distribution(coefficients) for of_condition in paired_rows)
        return lambda _: in_use._time_ratio(on_test)

    table = ratios(fit, Question((len(row), 1), ratio), wanted, interval).drop(columns="se")
    table.insert(0, "row", row)
    return table


@np.errstate(all="ignore")
def ratios(fit: Fitted, question: Question, wanted: Level, interval: str | None) -> pd.DataFrame:
    """A table of estimates and limits, with a line for each row of a question whose values are positive.

    The question has one point. Acceleration factors are such ratios.
    """
    rule = fit.uncertainty.rule(interval)
    estimate, lower, upper, se, _ = (values[:, 0] for values in rule.summarise(question, wanted.tail))
    lower, upper = wanted.limits(lower, upper, 0.0, np.inf)
    table = pd.DataFrame({"estimate": estimate, "lower": lower, "upper": upper, "se": se})
    table.attrs["interval"] = rule.name
    return table
