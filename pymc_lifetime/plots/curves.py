"""Which curves a plot shows, with their labels and the observations that belong to each."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..checks.nonparametric import Curve, shown_curve
from ..data.observations import Observations
from ..data.table import Table, as_table
from ..predictions.arguments import By, columns_by, each_row, groups_of
from ..predictions.evaluation import Request, evaluate
from ..predictions.fitted import Fitted, Rows
from ..predictions.populations import Population, Populations, Subjects
from ..predictions.quantities import CUMHAZARD, Quantity
from .truncation import last_known_age

BANDS = 8  # more curves than this are drawn without bands
_VALUES = 12  # a number with more values than this is cut into thirds
_CONDITIONS = 30  # up to so many combinations of covariates may be the conditions of a designed test
_UNITS_EACH = 3  # provided that a typical one has so many units
_MEMBERS = 200  # a group's curve is averaged over at most so many rows
_DRAWS = 1000  # and is taken at so many draws
NO_LIMITS = Request(0.5, "lower")  # the cheapest request, for when only the estimate is wanted


@dataclass(frozen=True)
class Curves:
    """The curves of a plot: a subject, a label and the observations for each; None if it has none."""

    fit: Fitted
    subjects: Subjects
    labels: list[str]
    observations: list[Observations | None]

    @property
    def have_bands(self) -> bool:
        """Whether the curves are few enough for their bands of uncertainty to be readable."""
        return len(self.labels) <= BANDS

    def values(self, quantity: Quantity, points: np.ndarray, request: Request) -> np.ndarray:
        """A quantity as (curve, estimate or limit, point). Without bands, the limits are the estimate."""
        self.fit.uncertainty.rule(request.interval)  # an unknown name is refused even without bands
        if self.have_bands:
            summary = evaluate(self.fit, quantity, points, self.subjects, request)
            return np.stack([summary.estimate, summary.lower, summary.upper], axis=1)
        estimate = evaluate(self.fit, quantity, points, self.subjects, NO_LIMITS).estimate
        return np.stack([estimate, estimate, estimate], axis=1)

    def observed(self) -> list[Curve | None]:
        """The nonparametric curve of each group that has observations.

        The data say nothing before the first entry or beyond truncation, so there a curve starts or ends at
        the fitted one.
        """
        ends = np.array(
            [
                [0.0, np.inf] if observations is None else _watched(observations)
                for observations in self.observations
            ]
        )
        # The survival at each group's two ends: 1 at age 0, 0 at infinity, and else that of the fit.
        heights = np.where(ends == 0, 1.0, 0.0)
        is_inside = (ends > 0) & (ends < np.inf)
        if is_inside.any():
            cumhazards = self.values(CUMHAZARD, ends[is_inside], NO_LIMITS)[:, 0]
            # Every curve was evaluated at every end. Pick for each end the value of its own curve.
            heights[is_inside] = np.exp(-cumhazards[is_inside.nonzero()[0], np.arange(is_inside.sum())])
        # Each observed curve is rescaled to fall between its group's two heights.
        pairs = zip(self.observations, heights, strict=True)
        return [
            None if observations is None else shown_curve(observations).between(*ends)
            for observations, ends in pairs
        ]


def _watched(observations: Observations) -> list[float]:
    """The ages between which the data tell of survival."""
    return [observations.entry[observations.informative].min(), last_known_age(observations)]


def describe(row: pd.Series) -> str:
    """A row's values as a label, such as "temp = 80, lot = A"."""
    return ", ".join(
        f"{name} = {value:.6g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in row.items()
    )


def choose_curves(
    fit: Fitted, newdata: Table | None, by: By, members: int = _MEMBERS, draws: int = _DRAWS
) -> Curves:
    """A curve for each row of `newdata`, or else for each group of the fitted units.

    Without `by`, the groups are the conditions of a designed test, or else go by the first covariate.

    To keep plots fast, a group's curve is averaged over at most `members` rows, and if the groups are
    mixtures, a posterior is thinned to about `draws` draws.
    """
    if newdata is not None:
        return _of_rows(fit, as_table(newdata, "newdata"))
    observations = fit.recorded
    rows = fit.model.rows()
    covariates = list(fit.model.covariates)
    by_default = covariates if conditions(fit, covariates) else covariates[:1]
    chosen = columns_by(fit, None, by) or [fit.inputs[name].rename(name) for name in by_default]
    columns = list(map(_in_bins, chosen))
    labels, groups = groups_of(columns, observations.informative_weight)
    subjects = Populations(
        [_represented(fit, rows[group], observations.weight[group], members) for group in groups]
    )
    # Groups that mix more than two rows on average are slow to evaluate, so they get fewer draws.
    if sum(population.rows.count for population in subjects.each) > 2 * len(groups):
        fit = replace(fit, uncertainty=fit.uncertainty.thinned(draws))
    texts = [describe(row) for _, row in labels.astype(object).iterrows()]
    return Curves(
        fit, subjects, texts, [observations.take(group) if fit.is_observed else None for group in groups]
    )


def conditions(fit: Fitted, names: list[str]) -> tuple[pd.DataFrame, list[np.ndarray]] | None:
    """The labels and rows of each combination of some covariates, if these make a designed test.

    A designed test has a few settings with several units at each, such as three temperatures. A plot can then
    show a curve for each setting. For other data, such as patients' ages, the result is None.
    """
    columns = [fit.inputs[name].rename(name) for name in names]
    units = fit.observations.informative_weight
    if any(column.nunique() > (_CONDITIONS if column.dtype == "category" else _VALUES) for column in columns):
        return None
    labels, groups = groups_of(columns, units)
    is_designed = np.median([units[group].sum() for group in groups]) >= _UNITS_EACH
    return (labels, groups) if len(groups) <= _CONDITIONS and is_designed else None


def _of_rows(fit: Fitted, table: pd.DataFrame) -> Curves:
    """A curve for each unit of a table, with the observations of the fitted units that are like it."""
    subjects = each_row(fit, table, 0)
    observations = fit.recorded
    layout = fit.layout(table)
    inputs = table[[name for name in fit.inputs if name in table]]
    is_steady = not any(layout.changes(column).any() for _, column in inputs.items())
    # A curve is labelled by its covariates, or by the unit's id if they change over time.
    shown = inputs.iloc[layout.last_rows] if is_steady else layout.labels().drop(columns="row")
    labels = [describe(row) for _, row in shown.astype(object).iterrows()]
    if not fit.is_observed:
        return Curves(fit, subjects, labels, [None] * len(labels))
    alike = [
        np.flatnonzero(observations.informative & subjects.rows.fitted_like(unit))
        for unit in range(layout.count)
    ]
    # An observed curve of only a unit or two says nothing, and is left out.
    least = min(_UNITS_EACH, observations.units)
    return Curves(
        fit,
        subjects,
        labels,
        [observations.take(rows) if observations.weight[rows].sum() >= least else None for rows in alike],
    )


def _in_bins(column: pd.Series) -> pd.Series:
    """A column to group by. A number with many values is cut into thirds, named by their ranges."""
    # Whole numbers may label batches or settings, so more of their values are kept apart.
    if column.dtype.kind not in "iuf" or column.nunique() <= (_VALUES if np.any(column % 1) else _CONDITIONS):
        return column
    third = np.searchsorted(column.quantile([1 / 3, 2 / 3]), column)
    texts = {number: f"{values.min():.4g} to {values.max():.4g}" for number, values in column.groupby(third)}
    ordered = pd.CategoricalDtype(list(dict.fromkeys(texts.values())))
    return pd.Series(third, column.index, name=column.name).map(texts).astype(ordered)


def _represented(fit: Fitted, rows: Rows, counts: np.ndarray, members: int) -> Population:
    """The population whose curve stands for a group of `rows`, with `counts` units in each.

    Averaging over every row of a large group is slow. So the rows are sorted by their fitted survival at the
    last age in the data, and `members` of them are taken at evenly spaced quantiles, with equal weights.
    """
    if rows.count > members:
        log_survival = (
            rows.distribution(fit.uncertainty.typical()[:1]).logsf(last_time(fit.observations)).ravel()
        )
        order = np.argsort(np.broadcast_to(log_survival, rows.count), kind="stable")
        quantile_ranks = (np.arange(members) + 0.5) / members * counts.sum()
        rows = rows[order[np.searchsorted(counts[order].cumsum(), quantile_ranks)]]
        counts = np.ones(members)
    return Population.of(rows, np.zeros(rows.count), counts)


def everyone(fit: Fitted, members: int = _MEMBERS, draws: int = _DRAWS) -> Curves:
    """One curve, for all the fitted units."""
    subjects = Populations(
        [_represented(fit, fit.model.rows(), fit.observations.informative_weight, members)]
    )
    return Curves(
        replace(fit, uncertainty=fit.uncertainty.thinned(draws)),
        subjects,
        [""],
        [fit.recorded if fit.is_observed else None],
    )


def last_time(observations: Observations) -> float:
    """The greatest age in the data."""
    return float(observations.last_age[observations.informative].max())
