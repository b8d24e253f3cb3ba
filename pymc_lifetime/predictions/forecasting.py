"""How many failures a fleet will have: from the arguments of `forecast` to its result."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from ..data.table import Table, Times
from ..errors import DataError
from ..families.arrays import Seed
from ..intervals.question import Level
from ..progress import counted
from . import arguments
from .arguments import By
from .by_cause import restrict_causes
from .calendar import Calendar, Date, Horizons
from .data_end import DataEnd
from .first_failures import Failures, first_failures
from .fitted import Fitted
from .fleet import Fleet, fleet_table, read_fleet
from .forecast import Forecast, Premises
from .forecast_draws import coefficients_to_simulate
from .incidence import causes_of
from .renewals import affordable_draws, renewals

_MOST_COUNTS = 500_000_000  # that the groups of a forecast hold; they take 4 GB


@dataclass(frozen=True)
class Outlook:
    """What is asked of a fleet. `causes` are those to tell apart, if any."""

    horizons: np.ndarray
    wanted: Level
    causes: Sequence[str] = ()
    has_renewals: bool = False
    dates: pd.DatetimeIndex | None = None


@dataclass(frozen=True)
class FleetGroups:
    """The `labels` of the groups that `by` makes, and the number of each row's group."""

    labels: pd.DataFrame
    of_row: np.ndarray

    @classmethod
    def of(cls, columns: Sequence[pd.Series], count: int) -> FleetGroups:
        labels, groups = arguments.groups_of(columns, np.ones(count))
        of_row = np.empty(count, dtype=int)
        for number, rows in enumerate(groups):
            of_row[rows] = number
        return cls(labels, of_row)

    @property
    def keys(self) -> list[Hashable]:
        """Each group's label, or with several columns a tuple of them."""
        return [key if len(key) > 1 else key[0] for key in self.labels.itertuples(index=False, name=None)]


@np.errstate(all="ignore")
def forecast(
    fit: Fitted, fleet: Table | Times, horizon: Horizons, level: float = 0.95, *,
    age: str | None = None, weights: str | None = None, random_seed: Seed = None, side: str = "both",
    warranty: Times | None = None, start: Horizons = 0, causes: By = None, by_cause: bool = False,
    replace: bool = False, as_of: Date | None = None, by: By = None,
) -> Forecast:  # fmt: skip
    """Simulate the failures of a fleet within each further `horizon`."""
    names = causes_of(fit, causes) if by_cause else []
    fit = restrict_causes(fit, causes)
    wanted = Level(level, side)
    calendar = Calendar.read(fit.observations.unit, as_of)
    horizons = calendar.horizons(horizon)
    dates = None if as_of is None else calendar.dates_after(horizons)
    table, age = fleet_table(fit, fleet, age)
    units = read_fleet(fit, table, age, weights, np.inf if warranty is None else warranty, start, calendar)
    outlook = Outlook(horizons, wanted, names, replace, dates)
    return forecast_of(
        fit, units, outlook, np.random.default_rng(random_seed), arguments.columns_by(fit, table, by)
    )


@np.errstate(all="ignore")
def forecast_of(
    fit: Fitted, fleet: Fleet, outlook: Outlook, rng: np.random.Generator, by: Sequence[pd.Series] = ()
) -> Forecast:
    """The forecast of a checked fleet. The columns `by` make groups, which share each draw of the fit."""
    groups = FleetGroups.of(by, len(fleet.ages))
    # Rows that are alike are simulated together, as one kind of unit.
    kinds, first_rows, kind_of_row = fleet.merged(groups.of_row)
    horizons = outlook.horizons
    draws, is_at_bound = coefficients_to_simulate(fit, kinds, horizons[-1:], first_rows, outlook.wanted, rng)
    if outlook.has_renewals:
        draws = affordable_draws(kinds, horizons[-1], draws)
    causes = max(len(outlook.causes), 1)
    if len(groups.labels) * causes * len(draws) * len(horizons) > _MOST_COUNTS:
        raise DataError(
            f"The draws of {len(groups.labels):,} groups in {len(horizons):,} periods would not fit "
            "in memory. Ask for fewer of either."
        )
    simulate = renewals if outlook.has_renewals else first_failures
    data_end = DataEnd.of(fit)
    premises = Premises(fit.time_label, fit.has_drift, outlook.has_renewals, bool(fit.inputs), is_at_bound)

    def tally(group: int) -> _Tally:
        rows = np.flatnonzero(groups.of_row == group)
        own_kinds, own_kind_of_row = np.unique(kind_of_row[rows], return_inverse=True)
        failures = simulate(kinds[own_kinds], horizons, draws, causes, data_end, rng)
        return _Tally.of(failures, own_kind_of_row, fleet.counts[rows])

    numbers = range(len(groups.labels))
    tallies = [tally(group) for group in (counted(numbers, len(numbers)) if by else numbers)]
    report = _Report(outlook, premises, groups if by else None)
    return report.of_fleet(tallies, list(range(causes)), outlook.causes)


@dataclass(frozen=True)
class _Tally:
    """The failures of a group of rows. Each array has the causes on its first axis; see `Failures`.

    Attributes:
        means: The failures that the group expects by each horizon.
        by_row: Those that each row expects by the last.
    """

    units: int
    periods: np.ndarray
    means: np.ndarray
    by_row: np.ndarray
    sides: np.ndarray

    @classmethod
    def of(cls, failures: Failures, kind_of_row: np.ndarray, counts: np.ndarray) -> _Tally:
        means = np.bincount(kind_of_row, counts) @ failures.expected
        by_row = failures.expected[:, kind_of_row, -1] * counts
        return cls(int(counts.sum()), failures.periods, means, by_row, failures.sides)

    @classmethod
    def of_all(cls, tallies: Sequence[_Tally], group_of_row: np.ndarray) -> _Tally:
        by_row = np.empty((len(tallies[0].by_row), len(group_of_row)))
        by_row[:, np.argsort(group_of_row, kind="stable")] = np.hstack([tally.by_row for tally in tallies])
        return cls(
            units=sum(tally.units for tally in tallies),
            periods=reduce(np.add, (tally.periods for tally in tallies)),
            means=reduce(np.add, (tally.means for tally in tallies)),
            by_row=by_row,
            sides=reduce(np.add, (tally.sides for tally in tallies)),
        )


@dataclass(frozen=True)
class _Report:
    """Makes a `Forecast` of tallies. Its methods count the failures of the causes with these numbers."""

    outlook: Outlook
    premises: Premises
    groups: FleetGroups | None

    def of_fleet(self, tallies: Sequence[_Tally], causes: list[int], names: Sequence[str] = ()) -> Forecast:
        """The forecast of all the groups. With the `names` of the causes, each is split by cause too."""
        by_cause = {name: self.of_fleet(tallies, [number]) for number, name in enumerate(names)}
        whole = self._of_groups(tallies, causes)
        by_group = {
            key: dataclasses.replace(
                part, by_cause={name: own.by_group[key] for name, own in by_cause.items()}
            )
            for key, part in whole.by_group.items()
        }
        return dataclasses.replace(whole, by_cause=by_cause, by_group=by_group)

    def _of_groups(self, tallies: Sequence[_Tally], causes: list[int]) -> Forecast:
        parts = [self._of(tally, causes) for tally in tallies]
        if self.groups is None:
            return parts[0]
        group_of_line = np.repeat(np.arange(len(parts)), len(self.outlook.horizons))
        lines = pd.concat([part.table for part in parts], ignore_index=True)
        return dataclasses.replace(
            self._of(_Tally.of_all(tallies, self.groups.of_row), causes),
            table=arguments.beside(self.groups.labels.take(group_of_line), lines),
            by_group=dict(zip(self.groups.keys, parts, strict=True)),
        )

    def _of(self, tally: _Tally, causes: list[int]) -> Forecast:
        periods = tally.periods[causes].sum(axis=0)
        within, beyond = tally.sides[causes].sum(axis=0)
        table = self._table(periods, tally.means[causes].sum(axis=0), tally.units)
        last = table.iloc[-1]
        return Forecast(
            horizon=float(last["horizon"]),
            units=tally.units,
            mean=float(last["mean"]),
            lower=int(last["lower"]),
            upper=int(last["upper"]) if last["upper"] < np.inf else math.inf,  # type: ignore[arg-type]
            level=self.outlook.wanted.level,
            draws=periods.sum(axis=1),
            by_row=tally.by_row[causes].sum(axis=0),
            table=table,
            period_draws=periods,
            beyond=float(beyond / (within + beyond)) if beyond else 0.0,
            _whole=table,
            _premises=self.premises,
        )

    def _table(self, periods: np.ndarray, means: np.ndarray, units: int) -> pd.DataFrame:
        """`Forecast.table`, from the failures as (draw, period) and the expected failures by each horizon."""
        outlook = self.outlook
        wanted = outlook.wanted
        most = np.inf if outlook.has_renewals and wanted.side == "lower" else units
        columns: dict[str, object] = {"horizon": outlook.horizons}
        if outlook.dates is not None:
            columns["date"] = outlook.dates
        for prefix, draws, mean in (
            ("", periods.cumsum(1), means),
            ("period_", periods, np.diff(means, prepend=0)),
        ):
            lower, upper = np.quantile(draws, [wanted.tail, 1 - wanted.tail], axis=0, method="inverted_cdf")
            lower, upper = wanted.limits(lower, upper, 0, most)
            columns |= {f"{prefix}mean": mean, f"{prefix}lower": lower, f"{prefix}upper": upper}
        return pd.DataFrame(columns)
