"""Start-stop tables, whose rows are episodes of a unit's life with constant covariates.

An episode runs from its start to the start of the unit's next one. A step is an age at which one episode
gives way to the next. A window is the range of ages within which a unit is known to have failed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ..errors import DataError
from .causes import UNKNOWN
from .input_warnings import InputWarnings
from .layout import Layout, Lived, Records
from .observations import Observations
from .table import get_column, is_duration, listing, numbers_if_any, read_numbers, refuse

_CLOSE = 1e-9  # ages that differ by less than this share are the same age
_JUST_BEFORE = 1 - 1e-13  # the share of an age that is still told apart from it, after a log and an exp


class Episodes(Layout):
    """A table with a row for each episode. Units are numbered in the order in which they first appear.

    Attributes:
        unit: Each row's unit.
        start: The age at which each row starts, under the name of its column.
        order: The rows, unit by unit, and each unit's by age.
        ids: Each row's id.
        has_own_ids: False for an old saved fit, whose `ids` only number its units.
        end: The age at which the next episode starts; infinite for a unit's last row.
    """

    first_rows: np.ndarray
    last_rows: np.ndarray

    def __init__(self, ids: pd.Series, start: pd.Series, order: np.ndarray, has_own_ids: bool = True) -> None:
        self.unit = pd.factorize(ids)[0]
        self.start = start.to_numpy()
        self.start_name = str(start.name)
        self.order = order
        self.ids = ids
        self.has_own_ids = has_own_ids
        #: The number of episodes of each unit.
        self.sizes = np.bincount(self.unit)
        super().__init__(len(self.sizes))
        # In `order`, each unit's rows form one run, which stops at these positions.
        stops = self.sizes.cumsum()
        self.first_rows = order[stops - self.sizes]
        self.last_rows = order[stops - 1]
        self.is_last = np.zeros(len(ids), dtype=bool)
        self.is_last[self.last_rows] = True
        self.end = np.empty(len(ids))
        # In `order`, the next row of the same unit is one place on, and its start is this row's end.
        self.end[order] = np.where(self.is_last[order], np.inf, np.roll(self.start[order], -1))

    @classmethod
    def by_age(cls, ids: pd.Series, start: pd.Series, stop: np.ndarray, has_own_ids: bool = True) -> Self:
        """The episodes of a table, with each unit's sorted by their starts.

        `stop` is each row's recorded end, or NaN. Of two episodes that start together, the one that stops
        first comes first. If a unit's last episode has no length, its start is moved a hair earlier, so that
        the unit's end falls within that episode and under its conditions.
        """
        order = np.lexsort((np.fmax(start, stop), start, pd.factorize(ids)[0]))
        episodes = cls(ids, start, order, has_own_ids)
        last_start = episodes.start[episodes.last_rows]
        ends_on_a_step = (stop[episodes.last_rows] == last_start) & (last_start > 0)
        if not ends_on_a_step.any():
            return episodes
        latest_start = np.where(ends_on_a_step, last_start * _JUST_BEFORE, np.inf)
        return cls(ids, np.minimum(start, latest_start[episodes.unit]), order, has_own_ids)

    def notes(self) -> list[str]:
        return [f"Rows are episodes of the lives that {self.ids.name!r} names, with cumulative exposure."]

    def labels(self) -> pd.DataFrame:
        labels = super().labels()
        if self.has_own_ids:
            labels[self.ids.name] = self.ids.iloc[self.last_rows].to_numpy()
        return labels

    def index(self, table: pd.DataFrame) -> pd.Index:
        return pd.Index(self.ids.iloc[self.last_rows])

    def own_columns(self) -> dict[str, np.ndarray]:
        return {str(self.ids.name): self.ids.to_numpy(), self.start_name: self.start}

    def part(self, rows: np.ndarray) -> tuple[np.ndarray, Layout]:
        unit, units = pd.factorize(self.unit[rows])
        # The order is carried over, since the stops that broke ties between starts are not kept.
        place_in_order = np.argsort(self.order)[rows]
        start = pd.Series(self.start[rows], name=self.start_name)
        return units, Episodes(self.ids.iloc[rows], start, np.lexsort((place_in_order, unit)))

    def repeated(self, column: pd.Series) -> pd.Series:
        return column.iloc[self.unit].reset_index(drop=True)

    def changes(self, column: pd.Series | np.ndarray) -> np.ndarray:
        codes = pd.factorize(column)[0]
        return codes != codes[self.last_rows][self.unit]

    def require_constant(self, columns: Iterable[pd.Series], remedy: str) -> None:
        for column in columns:
            self.refuse(self.changes(column), f"{column.name!r} changes", remedy)

    def refuse(self, is_bad: np.ndarray, problem: str, remedy: str) -> None:
        """Raise if any row is bad, naming its unit."""
        if not is_bad.any():
            return
        ids = self.ids
        units = pd.unique(ids[is_bad])
        noun = "unit" if len(units) == 1 else "units"
        raise DataError(
            f"In {ids.name!r}, {noun} {listing(units)}: {problem}, in rows {listing(ids.index[is_bad])}. "
            f"{remedy}"
        )

    def row_weights(self, observations: Observations) -> np.ndarray:
        """Each unit's count, shared out over its episodes by their lengths.

        These are the weights for averaging a covariate, so that conditions count by how long they lasted.
        """
        last_age = observations.last_age[self.unit]
        lengths = (np.minimum(self.end, last_age) - self.start).clip(0)
        shares = np.divide(lengths, last_age, out=np.zeros(len(lengths)), where=last_age > 0)
        return observations.informative_weight[self.unit] * shares

    def by_row(self, observations: Observations) -> Observations:
        """One observation for each episode, as if it were a unit that entered at the episode's start.

        A unit that outlives an episode is censored at its end. An episode during which the unit was not
        watched gets the weight 0.
        """
        of_unit = observations.take(self.unit)
        # An exact failure on a step belongs to the episode that ends there. A window belongs to the episode
        # in which it opens, which on a step is the later one.
        is_exact = of_unit.lower == of_unit.upper
        is_outlived = np.where(is_exact, self.end < of_unit.lower, self.end <= of_unit.lower)
        has_begun = np.where(is_exact, self.start < of_unit.lower, self.start <= of_unit.lower)
        is_watched = has_begun & (self.end > of_unit.entry)
        lower = np.where(is_outlived, self.end, of_unit.lower)
        return replace(
            of_unit,
            lower=lower,
            upper=np.where(is_outlived, np.inf, of_unit.upper),
            entry=np.minimum(np.maximum(self.start, of_unit.entry), lower),
            weight=np.where(is_watched, of_unit.weight, 0.0),
            cause=np.where(is_outlived, UNKNOWN, of_unit.cause),
        )

    def lived(self, units: np.ndarray, last_ages: np.ndarray) -> Lived:
        rows, starts = self.by_episode()
        has_begun = starts[units] < last_ages[:, None]
        has_begun[:, 0] = True
        life, episode = np.nonzero(has_begun)
        row = rows[units[life], episode]
        return Lived(row, life, self.start[row], np.minimum(self.end[row], last_ages[life]))

    def by_episode(self) -> tuple[np.ndarray, np.ndarray]:
        """The table's row and the starting age of every episode, as two arrays of shape (unit, episode).

        To make the arrays rectangular, a unit with fewer episodes repeats its last row with an infinite
        start, which is never reached.
        """
        place = np.arange(self.sizes.max())
        first = self.sizes.cumsum() - self.sizes
        rows = self.order[first[:, None] + np.minimum(place, self.sizes[:, None] - 1)]
        return rows, np.where(place < self.sizes[:, None], self.start[rows], np.inf)

    def on_last_rows(self, ages: pd.Series) -> pd.Series:
        """A column of ages, such as those of entry, with 0 in all but each unit's last row.

        Rows are checked one by one, and a unit's age of entry may lie after the stop of an early episode.
        Only the last row becomes the unit's observation, so only it needs the age.
        """
        if is_duration(ages):
            return pd.to_timedelta(ages).where(self.is_last, pd.Timedelta(0))
        return pd.Series(np.where(self.is_last, read_numbers(ages), 0.0), ages.index, name=ages.name)

    def records(self, rows: Observations, recorded: np.ndarray) -> Records:
        """One observation for each unit, which is that of its last row, after checking the rows against it.

        `rows` holds each row read as if it were a unit, and `recorded` the time column as the table has it.
        """
        remedy = "A unit fails once, in its last episode; mark the others as censored."
        self.refuse(rows.failed & ~self.is_last, "a failure comes before the last row", remedy)
        # A window may open before the last episode starts, if that episode begins while it still matters.
        is_in_a_window = (rows.lower < rows.upper) & (_last_age_that_matters(rows) > self.start)
        remedy = (
            "Correct its ages. Only a failure in a window can lie before the start of its unit's last row."
        )
        self.refuse((recorded < self.start) & ~is_in_a_window, "an episode stops before it starts", remedy)
        self.require_constant([pd.Series(rows.weight, name="the count")], "Give each row the unit's count.")
        return Records(rows.take(self.last_rows), self)

    def require_to_meet(self, stop: np.ndarray) -> None:
        """Refuse an episode that does not stop where the next one starts."""
        remedy = "Each episode must start where the one before it stops."
        self.refuse(stop > self.end * (1 + _CLOSE), "episodes overlap", remedy)
        has_gap = ~self.is_last & (stop < self.end * (1 - _CLOSE))
        self.refuse(has_gap, "there is a gap after an episode", remedy)

    def require_distinct_starts(self, stop: np.ndarray) -> None:
        """Refuse two episodes that start together, unless the first is known to stop there too."""
        is_ambiguous = (self.end == self.start) & ~np.isclose(stop, self.start, rtol=_CLOSE, atol=0)
        self.refuse(is_ambiguous, "two episodes start at one age", "Keep one of them.")

    def ending_too_soon(self, observations: Observations) -> np.ndarray:
        """Which units' histories may lack their later episodes.

        The last episode of a failed unit is taken to go on to the end of its window, or to its truncation
        limit. That is suspect if other units change conditions in the meantime, as in a step-stress test.
        """
        steps = np.unique(self.start)
        # The first step of any unit after this unit's last start, and no earlier than it was last seen alive.
        since = np.maximum(self.start[self.last_rows], observations.lower * (1 - _CLOSE))
        next_step = np.append(steps, np.inf)[np.searchsorted(steps, since, "right")]
        return next_step < _last_age_that_matters(observations) * (1 - _CLOSE)


def _last_age_that_matters(observations: Observations) -> np.ndarray:
    """The age up to which the likelihood needs a failed unit's conditions, and 0 for a survivor.

    That is the end of its window, or its truncation limit, since the chance of failing by each is needed.
    """
    limit = np.where(np.isfinite(observations.truncation), observations.truncation, 0.0)
    return np.where(observations.failed, np.maximum(observations.upper, limit), 0.0)


def read_episodes(ids: pd.Series, start: pd.Series, stop: np.ndarray) -> Episodes:
    """The episodes of a start-stop table, after checking that each unit has a history from age 0.

    `ids` names each row's unit. `stop` is the age at which each row ends, or NaN where that is not known.
    """
    refuse(ids, ids.isna().to_numpy(), "no value", "Name the unit of each row.")
    starts = read_numbers(start)
    refuse(
        start, ~((starts >= 0) & (starts < np.inf)), "no age", "Give the age at which each episode starts."
    )
    episodes = Episodes.by_age(ids.copy(), pd.Series(starts, name=start.name, copy=True), stop)

    starts_late = np.zeros(len(ids), dtype=bool)
    starts_late[episodes.first_rows] = starts[episodes.first_rows] > 0
    remedy = (
        "Exposure counts from new, so add a row from 0. If the unit was watched only from a later age, give "
        "that age in `watched_from=`; if its earlier conditions are unknown, leave `id` out."
    )
    episodes.refuse(starts_late, "the history does not start at age 0", remedy)
    return episodes


@dataclass(frozen=True)
class UnitColumns:
    """The columns that join rows into units. Without an `id`, each row is a unit of its own."""

    time: str
    entry: str | None
    id: str | None

    def records(
        self, table: pd.DataFrame, columns: dict[str, pd.Series], read_rows: Callable[..., Observations]
    ) -> Records:
        """One record for each unit. `read_rows` takes `columns`, by role, and observes each row alone."""
        if self.id is not None:
            return self._histories(table, dict(columns), read_rows)
        if "watched_from" in columns:
            raise DataError(
                "`watched_from` is for units with histories, so it needs `id`. Without histories, name the "
                f"ages from which units were watched in entry={columns['watched_from'].name!r}."
            )
        return Records(read_rows(**columns), Layout(len(table)))

    def _histories(
        self, table: pd.DataFrame, columns: dict[str, pd.Series], read_rows: Callable[..., Observations]
    ) -> Records:
        """The records of a start-stop table, where `watched_from` takes the usual role of `entry`.

        `columns` is changed in place into the arguments of `read_rows`, so the caller passes a copy.
        """
        time = table[self.time]
        recorded = read_numbers(time)
        episodes = self._episodes(table, recorded)
        episodes.require_to_meet(recorded)
        # The column `entry` holds the episodes' starts here, and must not be read as late entry.
        starts = columns.pop("entry")
        if is_duration(starts) != is_duration(time):
            raise DataError(
                f"Give {self.entry!r} and {self.time!r} both as Timedelta values, or both as numbers."
            )
        if "watched_from" in columns:
            watched_from = columns.pop("watched_from")
            episodes.require_constant(
                [watched_from], "Give each row the age from which its unit was watched."
            )
            columns["entry"] = episodes.on_last_rows(watched_from)
        # Only the last row can be a failure, so only it keeps the limit.
        if "truncation" in columns:
            columns["truncation"] = columns["truncation"].where(episodes.is_last)
        return episodes.records(read_rows(**columns), recorded)

    def _episodes(self, table: pd.DataFrame, stop: np.ndarray) -> Episodes:
        """Read the episodes from the columns `id` and `entry`. `stop` is each row's end, or NaN."""
        if self.entry is None:
            raise DataError("With `id`, name in `entry=` the column of ages at which the episodes start.")
        ids = get_column(table, self.id, "`id`")
        return read_episodes(ids, get_column(table, self.entry, "`entry`"), stop)

    def layout(self, table: pd.DataFrame) -> Layout:
        """The units of a table of new rows. Rows without an id and a start are units in steady conditions."""
        if self.id is None:
            return Layout(len(table))
        if self.id not in table:
            if self.entry in table and read_numbers(table[self.entry]).any():
                raise DataError(
                    f"The rows have ages in {self.entry!r}, so name their units in a column {self.id!r}."
                )
            return Layout(len(table))
        # With one row for each unit and no starts, each row is a whole history from age 0.
        if self.entry not in table and table[self.id].is_unique:
            table = table.assign(**{str(self.entry): 0.0})
        stop = numbers_if_any(table[self.time]) if self.time in table else np.full(len(table), np.nan)
        episodes = self._episodes(table, stop)
        episodes.require_distinct_starts(stop)
        return episodes


def of_short_histories(records: Records, name: str | None) -> InputWarnings:
    """Warn of histories that may stop too soon. `name` is the column of ages up to which they matter."""
    episodes = records.layout
    if not isinstance(episodes, Episodes) or not name:
        return
    units = episodes.ids.iloc[episodes.last_rows][episodes.ending_too_soon(records.observations)]
    if len(units):
        text = (
            f"The last episode of {listing(units)} in {units.name!r} is taken to go on up to {name!r}, "
            "though other units change before that age. If these would have changed too, the fit is wrong. "
            "Add their later episodes, and put the failure, as a window, in the last row."
        )
        yield name, text
