"""Which curves a plot shows, with their labels and the observations that belong to each."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...data.observations import Observations
from ...data.table import Table, as_table
from ..asking import By, columns_by, each_row, groups_of, names_in
from ..evaluation import Request, evaluate
from ..fitted import Fitted, Rows
from ..nonparametric import Curve, shown_curve
from ..quantities import CUMHAZARD, Quantity
from ..subjects import Population, Populations, Subjects

BANDS = 8  # more curves than this are drawn without bands
_VALUES = 12  # a number with more values than this is cut into thirds
_CONDITIONS, _UNITS_EACH = 30, 3  # up to so many combinations, with so many units each, are test conditions
_MEMBERS, _DRAWS = 200, 1000  # a group's curve is averaged over at most so many rows, at so many draws
NO_LIMITS = Request(0.5, "lower")


@dataclass(frozen=True)
class Curves:
    """`seen` is None for a curve that has no observations."""

    fit: Fitted
    who: Subjects
    labels: list[str]
    seen: list[Observations | None]

    @property
    def have_bands(self) -> bool:
        return len(self.labels) <= BANDS

    def values(self, quantity: Quantity, points: np.ndarray, request: Request) -> np.ndarray:
        """(curve, estimate or limit, point). Without bands, the limits are the estimate."""
        self.fit.uncertainty.rule(request.interval)
        found = evaluate(self.fit, quantity, points, self.who, request if self.have_bands else NO_LIMITS)
        return np.stack(found[:3] if self.have_bands else found[:1] * 3, axis=1)

    def observed(self) -> list[Curve | None]:
        """Each observed curve. It runs from the fit's at the first entry, to the fit's at the last limit."""
        ends = np.array([[0.0, np.inf] if seen is None else _watched(seen) for seen in self.seen])
        levels, is_inside = np.where(ends == 0, 1.0, 0.0), (ends > 0) & (ends < np.inf)
        if is_inside.any():
            every = self.values(CUMHAZARD, ends[is_inside], NO_LIMITS)[:, 0]
            levels[is_inside] = np.exp(-every[is_inside.nonzero()[0], np.arange(is_inside.sum())])
        pairs = zip(self.seen, levels, strict=True)
        return [None if seen is None else shown_curve(seen).between(*ends) for seen, ends in pairs]


def _watched(seen: Observations) -> list[float]:
    is_truncated = seen.limit is not None and np.isfinite(seen.limit[seen.informative]).all()
    return [seen.entry[seen.informative].min(), last_time(seen) if is_truncated else np.inf]


def describe(row: pd.Series) -> str:
    return ", ".join(f"{k} = {v:.6g}" if isinstance(v, float) else f"{k} = {v}" for k, v in row.items())


def choose_curves(
    fit: Fitted, newdata: Table | None, by: By, members: int = _MEMBERS, draws: int = _DRAWS
) -> Curves:
    if newdata is not None:
        return _of_rows(fit, as_table(newdata, "newdata"))
    seen, rows, covariates = fit.recorded, fit.model.rows(), list(fit.model.covariates)
    names = names_in(by) or (covariates if conditions(fit, covariates) else covariates[:1])
    columns = list(map(_in_bins, columns_by(fit, None, names)))
    labels, groups = groups_of(columns, seen.informative_weight)
    who = Populations([_represented(fit, rows[group], seen.weight[group], members) for group in groups])
    if sum(population.rows.count for population in who.each) > 2 * len(groups):
        fit = replace(fit, uncertainty=fit.uncertainty.thinned(draws))
    texts = [describe(row) for _, row in labels.astype(object).iterrows()]
    return Curves(fit, who, texts, [seen.take(group) if fit.is_observed else None for group in groups])


def conditions(fit: Fitted, names: list[str]) -> tuple[pd.DataFrame, list[np.ndarray]] | None:
    """The combinations of some covariates, if they are those of a designed test."""
    columns, units = [fit.inputs[name].rename(name) for name in names], fit.observations.informative_weight
    if any(column.nunique() > (_CONDITIONS if column.dtype == "category" else _VALUES) for column in columns):
        return None
    labels, groups = groups_of(columns, units)
    is_designed = np.median([units[group].sum() for group in groups]) >= _UNITS_EACH
    return (labels, groups) if len(groups) <= _CONDITIONS and is_designed else None


def _of_rows(fit: Fitted, table: pd.DataFrame) -> Curves:
    who, seen = each_row(fit, table, 0), fit.recorded
    shown = (
        [str(fit.names.id)] if fit.names.histories(table) else [name for name in fit.inputs if name in table]
    )
    labels = [describe(row) for _, row in fit.names.by_unit(table)[shown].astype(object).iterrows()]
    if not fit.is_observed or fit.names.id:
        return Curves(fit, who, labels, [None] * len(labels))
    alike = [np.flatnonzero(seen.informative & who.rows.fitted_like(k)) for k in range(len(table))]
    least = min(_UNITS_EACH, seen.units)
    return Curves(
        fit, who, labels, [seen.take(rows) if seen.weight[rows].sum() >= least else None for rows in alike]
    )


def _in_bins(column: pd.Series) -> pd.Series:
    if column.dtype.kind not in "iuf" or column.nunique() <= (_VALUES if np.any(column % 1) else _CONDITIONS):
        return column
    third = np.searchsorted(column.quantile([1 / 3, 2 / 3]), column)
    texts = {k: f"{values.min():.4g} to {values.max():.4g}" for k, values in column.groupby(third)}
    ordered = pd.CategoricalDtype(list(dict.fromkeys(texts.values())))
    return pd.Series(third, name=column.name).map(texts).astype(ordered)


def _represented(fit: Fitted, rows: Rows, counts: np.ndarray, members: int) -> Population:
    """A large group by rows at even steps through it, from the shortest-lived to the longest."""
    if rows.count > members:
        alive = rows.lives(fit.uncertainty.typical()[:1]).logsf(last_time(fit.observations)).ravel()
        order = np.argsort(np.broadcast_to(alive, rows.count), kind="stable")
        steps = (np.arange(members) + 0.5) / members * counts.sum()
        rows, counts = rows[order[np.searchsorted(counts[order].cumsum(), steps)]], np.ones(members)
    return Population.of(rows, np.zeros(rows.count), counts)


def everyone(fit: Fitted, members: int = _MEMBERS, draws: int = _DRAWS) -> Curves:
    """One curve, for all the fitted units."""
    who = Populations([_represented(fit, fit.model.rows(), fit.observations.informative_weight, members)])
    return Curves(replace(fit, uncertainty=fit.uncertainty.thinned(draws)), who, [""], [fit.recorded])


def last_time(seen: Observations) -> float:
    return float(np.where(seen.failed, seen.upper, seen.lower)[seen.informative].max())
