"""From a quantity of a lifetime distribution to a table of it, with intervals, for any subjects.

A subject is whom an answer is about: one row, or a population of rows. A point is where the quantity is
taken: a time, a fraction failed or a horizon. Subjects that must have equal values are of one kind, and each
kind is computed once.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from ..data.table import Table, Times
from ..errors import DataError, warn
from ..intervals.question import Level, Question, Range, Summary
from . import arguments
from .arguments import By
from .by_cause import restrict_causes
from .fitted import Fitted
from .populations import AtPoints, Populations, Subjects
from .quantities import CUMHAZARD, QUANTILE, SURVIVAL, Quantity

if TYPE_CHECKING:
    import xarray as xr

#: A table, or with `draws=True` the draws.
Prediction: TypeAlias = "pd.DataFrame | xr.DataArray"
#: A placeholder for the points of a quantity that has none, such as the mean.
NO_POINT = np.zeros(1)
_MOST_LINES = 100_000_000  # of a table; they take about 8 GB
_MOST_DRAWN = 1_000_000_000  # values with `draws=True`, likewise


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
        """Whether the answer is about populations, and not about each row."""
        return self.average or self.by is not None


def predict(
    fit: Fitted, quantity: Quantity, points: np.ndarray, newdata: Table | None, age: Times, request: Request
) -> Prediction:
    """A quantity's table, with a line for each subject and point. Points as (row, 1) are each row's own."""
    fit = restrict_causes(fit, request.causes)
    table = arguments.optional_table(newdata)
    if request.is_pooled and points.ndim > 1:
        raise DataError("A population is asked about at common times. Give numbers, not a column.")
    if request.is_pooled:
        return report(fit, quantity, points, *populations(fit, table, age, request), request)
    if request.weights:
        raise ValueError("`weights` counts the units of a population. Add average=True or `by`.")
    rows = arguments.each_row(fit, table, age, is_by_row=points.ndim > 1)
    return report(fit, quantity, points, arguments.labels_of(fit, table, len(rows.ages)), rows, request)


def populations(
    fit: Fitted, table: pd.DataFrame | None, age: Times, request: Request
) -> tuple[pd.DataFrame, Populations]:
    """The labels and the populations that `by` makes of the rows."""
    units = arguments.each_row(fit, table, age, True)
    counts = arguments.counts_of(fit, table, request.weights)
    columns = arguments.columns_by(fit, table, request.by)
    counts = np.broadcast_to(counts, units.rows.count)
    labels, groups = arguments.groups_of(columns, counts)
    return labels, Populations.of(units, counts, groups)


@np.errstate(all="ignore")
def report(
    fit: Fitted,
    quantity: Quantity,
    points: np.ndarray,
    labels: pd.DataFrame,
    subjects: Subjects,
    request: Request,
) -> Prediction:
    """A quantity's table, or its draws, for some subjects. `labels` has a line for each subject."""
    method = fit.uncertainty.rule(request.interval).name
    shape = len(labels), points.shape[-1]
    _require_room(*shape, len(fit.uncertainty.typical(None)) if request.draws else 0)
    if request.draws:
        return as_xarray(_at_each_draw(fit, quantity, points, subjects), labels, quantity.point, points)
    summary = evaluate(fit, quantity, points, subjects, request)
    statistics = ["estimate", "lower", "upper"]
    if request.se:
        statistics.append("se")
    if quantity.is_life and quantity is not QUANTILE:  # a mean may not exist
        statistics.append("share_infinite")
    columns = {quantity.point: np.broadcast_to(points, shape).ravel()} if quantity.point else {}
    columns |= {name: getattr(summary, name).ravel() for name in statistics}
    subject_of_line = np.repeat(np.arange(shape[0]), shape[1])
    table = arguments.beside(labels.take(subject_of_line), pd.DataFrame(columns, copy=False))
    # With exact intervals, a life is unbounded if no unit failed, and the fit has already said so.
    if quantity.is_life and method != "exact":
        # The quantile at p = 1 is expected to be infinite, and calls for no warning.
        asked = points < 1 if quantity is QUANTILE else slice(None)
        unlimited = request.side != "lower" and bool(np.isinf(summary.upper[:, asked]).any())
        _mention_infinite(fit, quantity, summary.share_infinite[:, asked].max(initial=0), unlimited)
    table.attrs["interval"] = method
    if fit.observations.unit:
        table.attrs["time_unit"] = fit.observations.unit
    return table


def _require_room(subjects: int, points: int, draws: int) -> None:
    """Refuse an answer that would not fit in memory."""
    if subjects * points > _MOST_LINES or subjects * points * draws > _MOST_DRAWN:
        raise DataError(
            f"{subjects:,} rows at {points:,} points each are too many: the limit is {_MOST_LINES:,} lines, "
            f"or {_MOST_DRAWN:,} values with `draws`. For a time for each row, name its column, as in "
            'survival("time", newdata). Else ask in parts.'
        )


@np.errstate(all="ignore")
def evaluate(
    fit: Fitted, quantity: Quantity, points: np.ndarray, subjects: Subjects, request: Request
) -> Summary:
    """A quantity's estimates and limits, as arrays of (subject, point). Equal subjects are done once."""
    rule = fit.uncertainty.rule(request.interval)
    ages = subjects.ages[:, None]

    def summarise(quantity: Quantity, points: np.ndarray) -> Summary:
        question, kind_of_subject = _question(quantity, points, subjects)
        by_kind = rule.summarise(replace(question, wants_se=request.se), request.tail)
        return Summary(*(values[kind_of_subject] for values in by_kind))

    # Limits for S are found through the cumulative hazard H, which keeps its digits in both tails. A
    # posterior is summarised on the draws of S itself, which also give its standard deviation exactly.
    if quantity is SURVIVAL and rule.name != "credible":
        cumhazard = summarise(CUMHAZARD, points)
        # S = exp(-H) falls as H rises, so the limits change places. Its standard error is S times H's.
        estimate, upper, lower = np.exp(-np.array(cumhazard[:3]))
        summary = Summary(estimate, lower, upper, estimate * cumhazard.se, 0 * estimate)
    else:
        summary = summarise(quantity, points)
    lower = summary.lower
    upper = summary.upper
    if quantity is QUANTILE and fit.model.may_never_fail:
        # With a cured fraction, the quantile at p is finite only if H(infinity) exceeds -log(1 - p). If the
        # lower limit of H(infinity) does not, the quantile may be infinite, and so has no upper limit. If the
        # upper limit of H(infinity) does, the quantile may be finite. An infinite lower limit of the quantile
        # is then wrong, and the unit's age takes its place.
        final_cumhazard = summarise(CUMHAZARD, np.array([np.inf]))
        needed_cumhazard = -np.log1p(-points)
        lower = np.where(np.isinf(lower) & (needed_cumhazard < final_cumhazard.upper), ages, lower)
        upper = np.where(needed_cumhazard >= final_cumhazard.lower, np.inf, upper)
    lower, upper = request.limits(lower, upper, *quantity.within(points, ages).ends)
    return summary._replace(lower=lower, upper=upper)


def _question(quantity: Quantity, points: np.ndarray, subjects: Subjects) -> tuple[Question, np.ndarray]:
    """The `Question` that a rule for intervals needs, and the row of it that answers each subject.

    Equal subjects are of one kind and share a row, so that they are computed once. `points` are a flat array
    that all subjects share, or (subject, 1) if each has its own.
    """
    first, kind_of_subject = subjects.distinct(*points.T) if points.ndim > 1 else subjects.distinct()
    ages = subjects.ages

    def points_at(kinds: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """The points at these positions, for these kinds of subject, with a last axis for the draws."""
        return (points[first[kinds, None], positions] if points.ndim > 1 else points[positions])[..., None]

    def for_rows(coefficients: np.ndarray, kinds: np.ndarray) -> AtPoints:
        values = subjects.values(quantity, coefficients, first[kinds])
        return lambda positions: values(points_at(kinds, positions))

    def within(kinds: np.ndarray, positions: np.ndarray) -> Range:
        return quantity.within(points_at(kinds, positions), ages[first[kinds], None, None])

    return Question((len(first), points.shape[-1]), for_rows, within, quantity.cost), kind_of_subject


def _at_each_draw(fit: Fitted, quantity: Quantity, points: np.ndarray, subjects: Subjects) -> np.ndarray:
    """A quantity's values as (chain, draw, subject, point)."""
    draws = fit.uncertainty.draws()
    (question, kind_of_subject) = _question(quantity, points, subjects)
    flat = np.concatenate(draws)
    values = question.tabulate(flat, len(flat), lambda values, _: np.moveaxis(values, -1, 0))[
        :, kind_of_subject
    ]
    return values.reshape(*draws.shape[:2], *values.shape[1:])


def as_xarray(values: np.ndarray, labels: pd.DataFrame, name: str | None, points: np.ndarray) -> xr.DataArray:
    """Draws (chain, draw, subject, point) with their labels. `name` is that of the points.

    Subjects go by their one label, or else along "group". What has no name gets no dimension.
    """
    import xarray as xr

    subject = labels.columns[0] if labels.shape[1] == 1 or "row" in labels else "group"
    coords = {"chain": np.arange(len(values)), "draw": np.arange(values.shape[1])}
    coords |= {label: (subject, column.to_numpy()) for label, column in labels.items()}
    is_shared = name is not None and points.ndim == 1
    if name is not None:
        coords[name] = (name if is_shared else subject, points.ravel())  # type: ignore[assignment]
    array = xr.DataArray(values, coords, ["chain", "draw", subject, name if is_shared else "point"])
    # Drop the axes of length 1 that mean nothing: that of a lone population, and that of unshared points.
    unnamed = [] if labels.shape[1] else ["group"]
    if not is_shared:
        unnamed.append("point")
    return array.squeeze(unnamed)


def _mention_infinite(fit: Fitted, quantity: Quantity, share: float, unlimited: bool) -> None:
    """Warn that a mean life or a quantile is infinite, with the reason and what to ask instead.

    `share` is the greatest share of draws in which a value is infinite. `unlimited` says that some upper
    limit is infinite. If there is nothing to explain, no warning is given.
    """
    if quantity is QUANTILE and not fit.model.may_never_fail:  # it exists, so a draw has overflowed
        if share and unlimited:
            warn("A limit of the quantile is too large to be a number: the data hardly bound it.")
        return
    if not share and not (fit.model.may_never_fail and unlimited):
        return
    extent_by_share = {0.0: " within its interval", 1.0: ""}
    extent = extent_by_share.get(share, f" in up to {100 * share:.3g}% of the draws")
    if fit.model.may_never_fail:
        cause = "a fraction of the units never fails"
        advice = "Ask for a fraction below the one that fails." if quantity is QUANTILE else "Use rmst()."
    else:
        cause = "the tail is too heavy for one to exist"
        advice = "Use quantile() or rmst()."
    warn(f"The {quantity.label} is infinite{extent}, because {cause}. {advice}")
