"""From a quantity of a lifetime distribution to a table of it, with intervals, for any subjects."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from ..data.table import Table, Times
from ..errors import DataError, warn
from ..intervals.question import Level, Question, Range, Summary
from . import asking
from .asking import By
from .fitted import Fitted
from .only import only
from .quantities import CUMHAZARD, QUANTILE, SURVIVAL, Quantity
from .subjects import AtPoints, Populations, Subjects

if TYPE_CHECKING:
    import xarray as xr

#: A table, or with `draws=True` the draws.
Prediction: TypeAlias = "pd.DataFrame | xr.DataArray"
NO_POINT = np.zeros(1)
_MOST_LINES, _MOST_DRAWN = 100_000_000, 1_000_000_000  # either takes about 8 GB


@dataclass(frozen=True)
class Request(Level):
    """The options that all predictions share."""

    interval: str | None = None
    se: bool = False
    draws: bool = False
    average: bool = False
    by: By = None
    weights: str | None = None
    causes: By = None

    @property
    def is_pooled(self) -> bool:
        return self.average or self.by is not None


def predict(
    fit: Fitted, quantity: Quantity, points: np.ndarray, newdata: Table | None, age: Times, request: Request
) -> Prediction:
    """A line for each subject and each point. Points that are (row, 1) give each row its own."""
    fit, table = only(fit, request.causes), asking.optional_table(newdata)
    if request.is_pooled and points.ndim > 1:
        raise DataError("A population is asked about at common times. Give numbers, not a column.")
    if request.is_pooled:
        return report(fit, quantity, points, *populations(fit, table, age, request), request)
    if request.weights:
        raise ValueError("`weights` counts the units of a population. Add average=True or `by`.")
    rows = asking.each_row(fit, table, age, is_by_row=points.ndim > 1)
    return report(fit, quantity, points, asking.labels_of(fit, table, len(rows.ages)), rows, request)


def populations(
    fit: Fitted, table: pd.DataFrame | None, age: Times, request: Request
) -> tuple[pd.DataFrame, Populations]:
    """Those that `by` makes of the rows, with their labels."""
    units, counts = asking.each_row(fit, table, age, True), asking.counts_of(fit, table, request.weights)
    columns = asking.columns_by(fit, table, request.by)
    counts = np.broadcast_to(counts, units.rows.count)
    labels, groups = asking.groups_of(columns, counts)
    return labels, Populations.of(units, counts, groups)


@np.errstate(all="ignore")
def report(
    fit: Fitted, quantity: Quantity, points: np.ndarray, labels: pd.DataFrame, who: Subjects, request: Request
) -> Prediction:
    """`labels` has a line for each subject."""
    method, shape = fit.uncertainty.rule(request.interval).name, (len(labels), points.shape[-1])
    _require_room(*shape, len(fit.uncertainty.typical(None)) if request.draws else 0)
    if request.draws:
        return as_xarray(_at_each_draw(fit, quantity, points, who), labels, quantity.point, points)
    found = evaluate(fit, quantity, points, who, request)
    own = {quantity.point: np.broadcast_to(points, shape).ravel()} if quantity.point else {}
    is_mean = quantity.is_life and quantity is not QUANTILE
    for name in ["estimate", "lower", "upper"] + ["se"] * request.se + ["share_infinite"] * is_mean:
        own[name] = getattr(found, name).ravel()
    table = asking.beside(
        labels.take(np.repeat(np.arange(shape[0]), shape[1])), pd.DataFrame(own, copy=False)
    )
    if quantity.is_life and method != "exact":  # there the fit has said why
        asked = points < 1 if quantity is QUANTILE else slice(None)
        unlimited = request.side != "lower" and bool(np.isinf(found.upper[:, asked]).any())
        _mention_infinite(fit, quantity, found.share_infinite[:, asked].max(initial=0), unlimited)
    table.attrs["interval"] = method
    if fit.observations.unit:
        table.attrs["time_unit"] = fit.observations.unit
    return table


def _require_room(subjects: int, points: int, draws: int) -> None:
    if subjects * points > _MOST_LINES or subjects * points * draws > _MOST_DRAWN:
        raise DataError(
            f"{subjects:,} rows at {points:,} points each are too many: the limit is {_MOST_LINES:,} lines, "
            f"or {_MOST_DRAWN:,} values with `draws`. For a time for each row, name its column, as in "
            'survival("time", newdata). Else ask in parts.'
        )


@np.errstate(all="ignore")
def evaluate(fit: Fitted, quantity: Quantity, points: np.ndarray, who: Subjects, request: Request) -> Summary:
    """Arrays of (subject, point). Equal subjects are done once."""
    rule, ages = fit.uncertainty.rule(request.interval), who.ages[:, None]

    def summarise(quantity: Quantity, points: np.ndarray) -> Summary:
        question, inverse = _question(quantity, points, who)
        return Summary(
            *(
                values[inverse]
                for values in rule.summarise(replace(question, wants_se=request.se), request.tail)
            )
        )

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
        lower = np.where(np.isinf(lower) & (needed < ever.upper), ages, lower)
        upper = np.where(needed >= ever.lower, np.inf, upper)
    lower, upper = request.limits(lower, upper, *quantity.within(points, ages).ends)
    return found._replace(lower=lower, upper=upper)


def _question(quantity: Quantity, points: np.ndarray, who: Subjects) -> tuple[Question, np.ndarray]:
    """It is of one subject of each kind. Each subject's kind comes with it."""
    first, inverse = who.distinct(*points.T) if points.ndim > 1 else who.distinct()
    ages = who.ages

    def points_at(some: np.ndarray, at: np.ndarray) -> np.ndarray:
        return (points[first[some, None], at] if points.ndim > 1 else points[at])[..., None]

    def for_rows(coefficients: np.ndarray, some: np.ndarray) -> AtPoints:
        values = who.values(quantity, coefficients, first[some])
        return lambda at: values(points_at(some, at))

    def within(some: np.ndarray, at: np.ndarray) -> Range:
        return quantity.within(points_at(some, at), ages[first[some], None, None])

    return Question((len(first), points.shape[-1]), for_rows, within, quantity.cost), inverse


def _at_each_draw(fit: Fitted, quantity: Quantity, points: np.ndarray, who: Subjects) -> np.ndarray:
    """(chain, draw, subject, point)."""
    draws, (question, inverse) = fit.uncertainty.draws(), _question(quantity, points, who)
    flat = np.concatenate(draws)
    values = question.tabulate(flat, len(flat), lambda values, _: np.moveaxis(values, -1, 0))[:, inverse]
    return values.reshape(*draws.shape[:2], *values.shape[1:])


def as_xarray(values: np.ndarray, labels: pd.DataFrame, name: str | None, points: np.ndarray) -> xr.DataArray:
    """Subjects go by their one label, or else along "group". What has no name gets no dimension."""
    import xarray as xr

    subject = labels.columns[0] if labels.shape[1] == 1 or "row" in labels else "group"
    coords = {"chain": np.arange(len(values)), "draw": np.arange(values.shape[1])}
    coords |= {label: (subject, column.to_numpy()) for label, column in labels.items()}
    is_shared = name is not None and points.ndim == 1
    if name is not None:
        coords[name] = (name if is_shared else subject, points.ravel())  # type: ignore[assignment]
    found = xr.DataArray(values, coords, ["chain", "draw", subject, name if is_shared else "point"])
    return found.squeeze(["group"] * (not labels.shape[1]) + ["point"] * (not is_shared))


def _mention_infinite(fit: Fitted, quantity: Quantity, share: float, unlimited: bool) -> None:
    if quantity is QUANTILE and not fit.model.may_never_fail:  # it exists, so a draw has overflowed
        if share and unlimited:
            warn("A limit of the quantile is too large to be a number: the data hardly bound it.")
        return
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
