"""Life tests simulated from a fit, as tables in the form that its model reads."""

from __future__ import annotations

import numbers
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.layout import Lived
from ..data.roles import ColumnNames
from ..data.table import Table, Times, listing, read_numbers, refuse
from ..data.time_units import DURATION_UNIT, as_durations
from ..errors import DataError, NoEstimateError
from ..families.arrays import Seed
from ..intervals.question import over_chunks
from .arguments import counts_of, optional_table, times_for_each_row
from .fitted import Fitted, Rows
from .incidence import draw_causes

_MOST_UNITS = 20_000_000  # in all the tables


class _OnTest(NamedTuple):
    """The single units on test. Each is like a `source` among the units of the user's table."""

    rows: Rows
    source: np.ndarray
    ages: np.ndarray
    stops: np.ndarray
    limits: np.ndarray
    #: The step to which a failure time is rounded, or 0.
    steps: np.ndarray


class _Outcomes(NamedTuple):
    """What was seen of each unit in each table, in one flat array. `cause` is a number among the causes."""

    time: np.ndarray
    failed: np.ndarray
    cause: np.ndarray


@np.errstate(all="ignore")
def simulate(
    fit: Fitted,
    newdata: Table | int | None = None,
    until: Times = np.inf,
    age: Times = 0,
    tables: int = 1,
    random_seed: Seed = None,
) -> pd.DataFrame:
    """Tables of failures and suspensions, each at its own draw of the coefficients."""
    _require_count(tables, "tables")
    if isinstance(newdata, numbers.Integral):
        _require_count(newdata, "newdata")
        if fit.inputs:
            raise DataError(
                f"The model needs each unit's {listing(fit.inputs)}. Give a table in place of a number."
            )
        table = pd.DataFrame(index=range(newdata))
    else:
        table = optional_table(newdata)
    rng = np.random.default_rng(random_seed)
    units = _read_units(fit, table, until, age, tables)
    units = units._replace(rows=units.rows.reseeded(int(rng.integers(2**62))))
    if fit.uncertainty.is_open():
        raise NoEstimateError(
            "This fit lies on a ridge, so some lives are arbitrary. Simulate from sample()."
        )
    outcomes = _draw(fit, units, fit.uncertainty.plausible(tables, rng), rng)
    if np.isinf(outcomes.time).any():
        raise DataError("Some units never fail. Give the age at which the test ends, in `until`.")
    return _written(fit, table, units, _rounded(units, outcomes), tables)


def _require_count(value: object, name: str) -> None:
    if not isinstance(value, numbers.Integral) or int(value) < 1:
        raise ValueError(f"`{name}` must be a whole number from 1 up; got {value!r}.")


def _read_units(fit: Fitted, table: pd.DataFrame | None, until: Times, age: Times, tables: int) -> _OnTest:
    """The units of a table one by one, after checking their counts and ages."""
    ages = times_for_each_row(fit, table, age, "age")
    stops = times_for_each_row(fit, table, until, "until")
    limits = _limits(fit, table)
    is_too_old = ages >= np.minimum(stops, limits)
    remedy = "`until` and any truncation limit are total ages, so they must lie above `age`."
    refuse(pd.Series(ages, name="age"), is_too_old, "an age at which the test is over", remedy)
    counts = counts_of(fit, table, None)
    refuse(pd.Series(counts, name=fit.names.weights), counts % 1 != 0, "a fraction of a unit", "Round it.")
    if not 0 < counts.sum() * tables <= _MOST_UNITS:
        raise DataError(
            f"The tables would hold {counts.sum() * tables:,.0f} units, each on a line, and they take from 1 "
            f"to {_MOST_UNITS:,}. For counts of failures alone, use forecast()."
        )
    source = np.repeat(np.arange(len(counts)), counts.astype(np.int64))
    by_source = ages, stops, limits, _steps(fit, table)
    return _OnTest(fit.model.rows(table)[source], source, *(values[source] for values in by_source))


def _limits(fit: Fitted, table: pd.DataFrame | None) -> np.ndarray:
    """The age by which each unit must fail to be seen, which is infinite without truncation."""
    if table is None:
        return fit.observations.truncation
    layout = fit.layout(table)
    if fit.names.truncation not in table:
        return np.full(layout.count, np.inf)
    limits = read_numbers(fit.names.in_time_unit(table)[fit.names.truncation].iloc[layout.last_rows])
    return np.where(np.isnan(limits), np.inf, limits)


def _draw(fit: Fitted, units: _OnTest, coefficients: np.ndarray, rng: np.random.Generator) -> _Outcomes:
    """The outcomes of all units at the first draw of the coefficients, then at the second, and so on."""
    seed = int(rng.integers(2**62))
    tells_causes = fit.names.cause is not None and len(fit.observations.causes) > 1

    def of_chunk(chunk: slice) -> tuple[np.ndarray, np.ndarray]:
        chunk_rng = np.random.default_rng([seed, chunk.start])
        life = units.rows[chunk].distribution(coefficients, units.ages[chunk])
        shape = (chunk.stop - chunk.start, 1, len(coefficients))
        times = life._between(
            shape, chunk_rng, units.ages[chunk, None, None], units.limits[chunk, None, None]
        )
        return times, draw_causes(life, times, chunk_rng) if tells_causes else np.zeros(shape, dtype=int)

    by_chunk = zip(*over_chunks(of_chunk, len(units.source), len(coefficients)), strict=True)
    lifetimes, causes = (np.concatenate(parts)[:, 0].T for parts in by_chunk)
    return _Outcomes(
        np.minimum(lifetimes, units.stops).ravel(), (lifetimes < units.stops).ravel(), causes.ravel()
    )


def _rounded(units: _OnTest, outcomes: _Outcomes) -> _Outcomes:
    """The outcomes with their failure times rounded to the model's `resolution`, within the time on test."""
    steps = units.steps
    if not steps.any():
        return outcomes
    times = outcomes.time.reshape(-1, len(steps))
    rounded = np.clip(np.round(times / steps) * steps, units.ages, np.minimum(units.stops, units.limits))
    is_rounded = outcomes.failed.reshape(times.shape) & (steps > 0)
    return outcomes._replace(time=np.where(is_rounded, rounded, times).ravel())


def _steps(fit: Fitted, table: pd.DataFrame | None) -> np.ndarray:
    """The step to which each unit's time is rounded. It is 0 if the model's column of steps is not given."""
    resolution = fit.names.resolution
    is_missing = isinstance(resolution, str) and resolution not in (fit.table if table is None else table)
    return times_for_each_row(fit, table, 0 if resolution is None or is_missing else resolution, "resolution")


def _written(
    fit: Fitted, table: pd.DataFrame | None, units: _OnTest, outcomes: _Outcomes, tables: int
) -> pd.DataFrame:
    """The outcomes beside the units' own columns."""
    layout = fit.layout(table)
    spans = layout.lived(np.tile(units.source, tables), outcomes.time)
    number_of_table, unit = np.divmod(spans.life, len(units.source))
    given = fit.as_newdata if table is None else table
    lines = (
        given.iloc[spans.row].reset_index(drop=True)
        if given.shape[1]
        else pd.DataFrame(index=range(len(unit)))
    )
    names = fit.names
    ages = _ages(names, spans, units.ages[unit])
    lines = lines.assign(**ages, **_status(fit, spans, outcomes))
    if names.truncation:
        lines[names.truncation] = np.where(units.limits < np.inf, units.limits, np.nan)[unit]
    if names.weights:
        lines[names.weights] = 1
    if isinstance(names.resolution, str):
        lines[names.resolution] = units.steps[unit]
    if names.id and (names.id not in lines or len(units.source) != layout.count):
        lines[names.id] = unit
    if tables > 1:
        if "table" in lines:
            raise DataError("The column 'table' numbers the simulated tables. Give yours another name.")
        lines.insert(0, "table", number_of_table)
    # Without `time_unit`, a model knows its unit only from durations.
    if fit.observations.unit and not names.time_unit:
        for name in lines.columns.intersection([*ages, names.upper, names.truncation]):
            lines[name] = as_durations(lines[name].to_numpy(), DURATION_UNIT)
    return lines


def _ages(names: ColumnNames, spans: Lived, entries: np.ndarray) -> dict[str, np.ndarray]:
    """The columns of ages: where each line starts and stops, and from where its unit was watched."""
    columns = {str(names.entry): spans.start} if names.id else {}
    name, default = (names.watched_from, "watched_from") if names.id else (names.entry, "entry")
    if name or entries.any():
        columns[name or default] = entries
    return columns | {names.time: spans.stop}


def _status(fit: Fitted, spans: Lived, outcomes: _Outcomes) -> dict[str, np.ndarray]:
    """The columns by which the model tells a failure from a suspension."""
    names = fit.names
    is_last = np.append(spans.life[1:] != spans.life[:-1], True)
    failed = outcomes.failed[spans.life] & is_last
    columns = {}
    if names.event or not (names.upper or names.cause):
        columns[names.event or "event"] = failed.astype(int)
    if names.upper:
        columns[names.upper] = np.where(failed, spans.stop, np.nan)
    if names.cause and fit.observations.causes:
        causes = np.array(fit.observations.causes)[outcomes.cause[spans.life]]
        columns[names.cause] = np.where(failed, causes, "censored")
    return columns
