"""Every observation as (lower, upper, entry, weight).

A unit failed between the ages `lower` and `upper`. They are equal for an exact failure, and `upper` is
infinite for a survivor. Any other pair is called a window, which is left-censored if `lower` is 0.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import DataError
from .causes import UNKNOWN, causes_of_rows
from .status import read_status
from .table import is_duration, read_numbers, refuse
from .time_units import DURATION_UNIT
from .truncation import read_truncation

KINDS = ("exact", "right", "left", "interval")


@dataclass(frozen=True, eq=False)
class Observations:
    """`weight` units, watched from age `entry`, failed at or after `lower` and by `upper`.

    Attributes:
        unit: The unit of the times, if it was named or they came as Timedelta.
        causes: The names of the model's causes of failure.
        cause: Each row's number among the causes, or `UNKNOWN`. One value may be given for all.
        truncation: The age by which each row had to fail to be in the data, or infinity. Likewise.
    """

    lower: np.ndarray
    upper: np.ndarray
    entry: np.ndarray
    weight: np.ndarray
    unit: str | None = None
    causes: tuple[str, ...] = ()
    cause: np.ndarray = field(default_factory=lambda: np.array(UNKNOWN))
    truncation: np.ndarray = field(default_factory=lambda: np.array(np.inf))

    def __post_init__(self) -> None:
        for name in ("cause", "truncation"):  # a broadcast takes no memory
            object.__setattr__(self, name, np.broadcast_to(getattr(self, name), len(self)))

    def __len__(self) -> int:
        return len(self.lower)

    @cached_property
    def failed(self) -> np.ndarray:
        """Which rows are failures, at a known time or in a window."""
        return self.upper < np.inf

    @property
    def last_age(self) -> np.ndarray:
        """The age by which each row had failed, or else the last at which it was seen running."""
        return np.where(self.failed, self.upper, self.lower)

    @cached_property
    def is_truncated(self) -> bool:
        """Whether some units are in the data only because they failed by an age."""
        return bool(self.truncation.min(initial=np.inf) < np.inf)

    @cached_property
    def informative(self) -> np.ndarray:
        """False for the rows that say nothing: those of no units, and survivors at age 0."""
        return (self.weight > 0) & (self.failed | (self.lower > 0))

    @cached_property
    def informative_weight(self) -> np.ndarray:
        """Each row's weight, or 0 if the row says nothing."""
        return self.weight if self.informative.all() else np.where(self.informative, self.weight, 0.0)

    @cached_property
    def kinds(self) -> dict[str, np.ndarray]:
        """The positions of the informative rows of each kind."""
        exact = self.lower == self.upper
        window = self.failed & ~exact
        masks = exact, ~self.failed, window & (self.lower == 0), window & (self.lower > 0)
        return {
            kind: np.flatnonzero(mask & self.informative) for kind, mask in zip(KINDS, masks, strict=True)
        }

    @cached_property
    def counts(self) -> dict[str, float]:
        """The number of units of each kind."""
        return {kind: float(self.weight[rows].sum()) for kind, rows in self.kinds.items()}

    @property
    def units(self) -> float:
        """The number of units in the informative rows."""
        return sum(self.counts.values())

    @property
    def failures(self) -> float:
        """The number of units that failed."""
        return self.units - self.counts["right"]

    @cached_property
    def is_unknown(self) -> np.ndarray:
        """Which rows are failures of no known cause."""
        return self.failed & (self.cause < 0)

    @property
    def unknown_failures(self) -> float:
        """The number of failures of no known cause. A model without named causes has none."""
        return float(self.weight[self.is_unknown].sum()) if self.causes else 0.0

    @cached_property
    def known_failures(self) -> list[float]:
        """The number of failures that are known to be of each cause."""
        return [float(self.weight[self.cause == k].sum()) for k in range(len(self.causes))]

    def share_of(self, cause: str) -> np.ndarray:
        """A rough probability that each row failed of this cause, for uses such as starting values.

        It is 1 or 0 where the cause is known, and 0 for a survivor. A failure of unknown cause is split
        equally among the causes. The name "" stands for any cause.
        """
        if not cause:
            return 1.0 * self.failed
        return (self.cause == self.causes.index(cause)) + self.is_unknown / len(self.causes)

    def failures_of(self, cause: str) -> float:
        """The number of failures of a cause, with those of unknown cause split equally. "" counts all."""
        return float(self.share_of(cause) @ self.informative_weight)

    @property
    def delayed(self) -> bool:
        """Whether some units were watched only from a later age, which is left truncation."""
        return bool(np.any(self.entry[self.informative] > 0))

    @property
    def has_windows(self) -> bool:
        """Whether some failures are left-censored or interval-censored."""
        return bool(self.counts["left"] or self.counts["interval"])

    def at_risk(self, times: np.ndarray) -> np.ndarray:
        """The units that were watched, and known to be alive, just before each time.

        A unit that enters at a time is not yet at risk then, except that units watched from new count at 0.
        """
        return np.array(
            [self.weight @ (((self.entry < t) | (self.entry == 0)) & (self.lower >= t)) for t in times]
        )

    def take(self, rows: np.ndarray, weight: float | None = None) -> Observations:
        """Some of the rows, perhaps all with one weight."""
        weights = self.weight[rows] if weight is None else np.full(len(rows), weight)
        times = self.lower[rows], self.upper[rows], self.entry[rows]
        return Observations(*times, weights, self.unit, self.causes, self.cause[rows], self.truncation[rows])

    def whole_counts(self, purpose: str) -> np.ndarray:
        """The informative units in each row, for work that takes them one by one."""
        if np.any(self.weight % 1):
            raise DataError(f"{purpose} takes units one by one, so `weights` must be whole numbers.")
        return self.informative_weight.astype(np.int64)

    def row_of_each_unit(self, purpose: str, limit: int, remedy: str) -> np.ndarray:
        """The row of each single unit, for work that takes units one by one.

        Counts may add up to `limit` units, or to twice the rows if that is more.
        """
        counts = self.whole_counts(purpose)
        if counts.sum() > max(limit, 2 * len(self)):
            raise DataError(
                f"{purpose} takes these units one by one, and the limit is {limit:,}, not {counts.sum():,}. "
                f"{remedy}"
            )
        return np.repeat(np.arange(len(self)), counts)

    @cached_property
    def _tally(self) -> np.ndarray:
        """A canonical form of the data, by which `same_units` compares two sets of observations.

        The likelihood is a product of probabilities of failing between two ages, each raised to a power. The
        result has a row (lower, upper, cause, power) for each distinct one. Late entry and truncation divide
        by a probability, and so have negative powers. Entry at an age thus cancels a survival to that age,
        and a life that is cut into episodes has the same tally as the whole.
        """
        # Causes are renumbered by the alphabet, since two models may list them in different orders.
        alphabetical = np.append(np.argsort(np.argsort(self.causes)), UNKNOWN)
        cause = alphabetical[self.cause]
        weight = self.informative_weight
        records = pd.DataFrame({"lower": self.lower, "upper": self.upper, "cause": cause, "power": weight})
        watched = pd.DataFrame(
            {"lower": self.entry, "upper": self.truncation, "cause": UNKNOWN, "power": -weight}
        )
        # Failing between 0 and infinity is certain, and so is no factor.
        factors = pd.concat([records, watched]).query("lower > 0 or upper < inf")
        powers = factors.groupby(["lower", "upper", "cause"]).sum().reset_index()
        # Drop the factors whose powers cancel, up to rounding.
        return powers[powers["power"].abs() > 1e-12 * weight.max()].to_numpy()

    def with_causes(self, causes: tuple[str, ...]) -> Observations:
        """The same observations, for a model that lists their known causes in this order."""
        numbers = [causes.index(name) if name in causes else UNKNOWN for name in self.causes]
        return replace(self, causes=causes, cause=np.array([*numbers, UNKNOWN])[self.cause])

    def same_rows(self, other: Observations) -> bool:
        """Whether both hold the same observations in the same order, so that their rows can be paired."""
        columns = ("lower", "upper", "entry", "weight", "truncation")
        return (
            len(self) == len(other)
            and len({self.unit, other.unit} - {None}) <= 1
            and all(np.allclose(getattr(self, name), getattr(other, name), 1e-12, 0) for name in columns)
            and np.array_equal(self._cause_names, other._cause_names)
            and (set(self.causes) == set(other.causes) or not any(self.known_failures))
        )

    @property
    def _cause_names(self) -> np.ndarray:
        """Each row's cause by name, which is empty if it is unknown."""
        return np.array([*self.causes, ""])[self.cause]

    def same_units(self, other: Observations) -> bool:
        """Whether both hold the same observations, however they are ordered, counted or cut into episodes."""
        ours = self._tally
        theirs = other._tally
        return ours.shape == theirs.shape and bool(np.allclose(ours, theirs, rtol=1e-12, atol=0))


def read_observations(
    time: pd.Series,
    event: pd.Series | None = None,
    upper: pd.Series | None = None,
    entry: pd.Series | None = None,
    weights: pd.Series | None = None,
    resolution: pd.Series | None = None,
    cause: pd.Series | None = None,
    causes: tuple[str, ...] = (),
    truncation: pd.Series | None = None,
) -> Observations:
    """Check the columns of a life table, and bring its rows into one form.

    The arguments are the columns that `Model` takes under the same names. Each row becomes the two ages
    between which it failed, as `Observations` describes.
    """
    _require_one_form(time, [upper, entry, truncation, None if is_duration(time) else resolution])
    recorded = _read_times(time, has_windows=upper is not None)
    high = _upper_ends(time, recorded, event, upper)
    cause_numbers, high = causes_of_rows(
        cause, causes, high, has_status=event is not None or upper is not None
    )
    low = recorded
    if resolution is not None:  # a rounded failure lies within half a step of its recorded time
        steps = _amounts(resolution, "resolution", "Use 0 for an exact time.")
        half = np.where(recorded == high, steps / 2, 0)
        low = np.maximum(recorded - half, 0)
        high = high + half
    refuse(
        time,
        high == 0,
        "a failure at time 0",
        "A lifetime must be positive. If times are rounded, pass `resolution=`; if the unit failed "
        "before a first inspection, give that age in `upper`; drop units dead on arrival.",
    )
    start = np.broadcast_to(0.0, len(low))  # it takes no memory
    if entry is not None:
        start = _read_entries(entry, time, recorded, high)
        low = np.maximum(low, start)  # a window cannot open before the unit was known to be alive
    count = np.ones(len(low)) if weights is None else _read_weights(weights)
    limit, high = read_truncation(truncation, start, low, high, recorded)
    unit = DURATION_UNIT if is_duration(time) else None
    return Observations(low, high, start, count, unit, causes, cause_numbers, limit)


def _require_one_form(time: pd.Series, ages: list[pd.Series | None]) -> None:
    """Refuse plain numbers beside Timedelta values, since the unit of the numbers is not known."""
    for column in ages:
        if column is not None and column.notna().any() and is_duration(column) != is_duration(time):
            raise DataError(
                f"Of {time.name!r} and {column.name!r}, one holds Timedelta values and the other "
                "plain numbers. Give both in the same form."
            )


def _read_times(time: pd.Series, has_windows: bool) -> np.ndarray:
    """The times as they were recorded. A blank gets the advice not to drop survivors."""
    remedy = (
        "For a unit that has not failed, give its present age and mark it as censored; lt.tables.from_dates "
        "does that from dates. Dropping survivors would make lives seem far too short."
    )
    if has_windows:
        remedy += " A left-censored row has 0."
    return _amounts(time, "time", remedy)


def _read_entries(entry: pd.Series, time: pd.Series, recorded: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The ages from which units were watched. An entry after the row's `recorded` time is refused.

    A left-censored row has the time 0, so its entry need only come before `high`, the end of its window.
    """
    start = _amounts(entry, "entry time", "Use 0 for a unit watched from new.")
    is_left_censored = (recorded == 0) & (high < np.inf)
    refuse(
        entry,
        np.where(is_left_censored, start >= high, start > recorded),
        f"an entry later than the time in {time.name!r}",
        "Both are total ages, and a unit must enter before it exits. Correct or drop the row.",
    )
    return start


def _read_weights(weights: pd.Series) -> np.ndarray:
    """The number of units that each row stands for."""
    refuse(weights, np.full(len(weights), is_duration(weights)), "durations", "Weights count units.")
    return _amounts(weights, "weight", "Weights count units: give 0 or more for each row.")


def _amounts(column: pd.Series, what: str, remedy: str) -> np.ndarray:
    """A column of finite numbers from 0 up. `what` names one, and `remedy` is the advice for a blank."""
    values = read_numbers(column)
    refuse(column, np.isnan(values), f"a missing {what}", remedy)
    refuse(column, values < 0, f"a negative {what}", "It must be 0 or more. Correct or drop the row.")
    refuse(column, np.isinf(values), f"an infinite {what}", "Give a finite value or drop the row.")
    return values + 0.0  # a copy, so that later edits to the table do not reach the model


def _upper_ends(
    time: pd.Series, low: np.ndarray, event: pd.Series | None, upper: pd.Series | None
) -> np.ndarray:
    """The age by which each row had failed: its time if that is exact, and infinity for a survivor."""
    if upper is None:
        return low if event is None else np.where(read_status(event), low, np.inf)
    high = read_numbers(upper)
    high = np.where(np.isnan(high), np.inf, high)
    refuse(
        upper,
        high < low,
        f"an upper end below the lower end in {time.name!r}",
        "Swap or correct the two; leave the upper end blank for a unit still running.",
    )
    if event is not None:
        refuse(
            event,
            read_status(event) != (high < np.inf),
            f"a status that contradicts {upper.name!r}",
            "A failure needs an upper end (its own time, if exact), and a survivor needs a blank. "
            "With `upper`, `event` can be left out.",
        )
    return high
