"""Every observation as (lower, upper, entry, weight)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import DataError
from .causes import UNKNOWN, read_causes
from .status import read_status
from .table import DURATION_UNIT, is_duration, read_numbers, refuse

KINDS = ("exact", "right", "left", "interval")


@dataclass(frozen=True, eq=False)
class Observations:
    """`weight` units, watched from age `entry`, failed at or after `lower` and by `upper`."""

    lower: np.ndarray
    upper: np.ndarray
    entry: np.ndarray
    weight: np.ndarray
    #: The unit of the times, if they came as Timedelta.
    unit: str | None = None
    #: The names of the model's causes of failure, and if it has any, each row's number among them or -1.
    causes: tuple[str, ...] = ()
    cause: np.ndarray | None = None
    #: If some units are in the data only because they failed by a certain age: that age, or else infinity.
    limit: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.lower)

    @cached_property
    def failed(self) -> np.ndarray:
        return self.upper < np.inf

    @cached_property
    def informative(self) -> np.ndarray:
        """False for the rows that say nothing: those of no units, and survivors at age 0."""
        return (self.weight > 0) & (self.failed | (self.lower > 0))

    @cached_property
    def informative_weight(self) -> np.ndarray:
        return self.weight if self.informative.all() else np.where(self.informative, self.weight, 0.0)

    @cached_property
    def kinds(self) -> dict[str, np.ndarray]:
        """The positions of the informative rows of each kind."""
        exact = self.lower == self.upper
        window = self.failed & ~exact
        masks = exact, ~self.failed, window & (self.lower == 0), window & (self.lower > 0)
        return {k: np.flatnonzero(m & self.informative) for k, m in zip(KINDS, masks, strict=True)}

    @cached_property
    def counts(self) -> dict[str, float]:
        """The number of units of each kind."""
        return {kind: float(self.weight[rows].sum()) for kind, rows in self.kinds.items()}

    @property
    def units(self) -> float:
        return sum(self.counts.values())

    @property
    def failures(self) -> float:
        return self.units - self.counts["right"]

    @cached_property
    def is_unknown(self) -> np.ndarray:
        """Which rows are failures of no known cause."""
        return self.failed if self.cause is None else self.failed & (self.cause < 0)

    @property
    def unknown_failures(self) -> float:
        """0 without several causes."""
        return float(self.weight[self.is_unknown].sum()) if self.causes else 0.0

    @cached_property
    def known_failures(self) -> list[float]:
        """Those of each cause."""
        return [float(self.weight[self.cause == k].sum()) for k in range(len(self.causes))]

    def share_of(self, cause: str) -> np.ndarray:
        """A first guess of the share of each row that failed of a cause; for "", of any."""
        if not cause:
            return 1.0 * self.failed
        return (self.cause == self.causes.index(cause)) + self.is_unknown / len(self.causes)

    @property
    def delayed(self) -> bool:
        return bool(np.any(self.entry[self.informative] > 0))

    @property
    def has_windows(self) -> bool:
        return bool(self.counts["left"] or self.counts["interval"])

    def at_risk(self, times: np.ndarray) -> np.ndarray:
        """The units that were watched, and known to be alive, just before each time."""
        return np.array(
            [self.weight @ (((self.entry < t) | (self.entry == 0)) & (self.lower >= t)) for t in times]
        )

    def take(self, rows: np.ndarray, weight: float | None = None) -> Observations:
        """Some of the rows, perhaps all with one weight."""
        weights = self.weight[rows] if weight is None else np.full(len(rows), weight)
        cause, limit = (None if values is None else values[rows] for values in (self.cause, self.limit))
        times = self.lower[rows], self.upper[rows], self.entry[rows]
        return Observations(*times, weights, self.unit, self.causes, cause, limit)

    def whole_counts(self, purpose: str) -> np.ndarray:
        """The informative units in each row, for work that takes them one by one."""
        if np.any(self.weight % 1):
            raise DataError(f"{purpose} takes units one by one, so `weights` must be whole numbers.")
        return self.informative_weight.astype(np.int64)

    def row_of_each_unit(self, purpose: str, limit: int, remedy: str) -> np.ndarray:
        """Counts may add up to `limit` units, or to twice the rows if that is more."""
        counts = self.whole_counts(purpose)
        if counts.sum() > max(limit, 2 * len(self)):
            raise DataError(
                f"{purpose} takes these units one by one, and the limit is {limit:,}, not {counts.sum():,}. "
                f"{remedy}"
            )
        return np.repeat(np.arange(len(self)), counts)

    @cached_property
    def _tally(self) -> np.ndarray:
        rows = pd.DataFrame({name: getattr(self, name) for name in ("lower", "upper", "entry", "weight")})
        rows["cause"] = (
            -1 if self.cause is None else np.append(np.argsort(np.argsort(self.causes)), -1)[self.cause]
        )
        rows["limit"] = np.inf if self.limit is None else self.limit
        return (
            rows[self.informative].groupby(list(rows.columns.drop("weight"))).sum().reset_index().to_numpy()
        )

    def same_units(self, other: Observations) -> bool:
        """Whether both hold the same observations, in whatever order and grouping."""
        a, b = self._tally, other._tally
        return a.shape == b.shape and bool(np.allclose(a, b, rtol=1e-12, atol=0))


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
    """Check the columns of a life table, and bring its rows into one form."""
    for column in (upper, entry, truncation, None if is_duration(time) else resolution):
        if column is not None and column.notna().any() and is_duration(column) != is_duration(time):
            raise DataError(
                f"Of {time.name!r} and {column.name!r}, one holds Timedelta values and the other "
                "plain numbers. Give both in the same form."
            )
    missing = (
        "For a unit that has not failed, give its present age and mark it as censored; lt.tables.from_dates "
        "does that from dates. Dropping survivors would make lives seem far too short."
    ) + " A left-censored row has 0." * (upper is not None)
    low = _amounts(time, "time", missing)
    high, numbers = _upper_ends(time, low, event, upper), np.full(len(low), UNKNOWN) if causes else None
    if cause is not None:
        if not causes:
            raise DataError(
                '`cause` needs a family for each cause, as in {"surge": "weibull", "wear": "weibull"}.'
            )
        numbers, failed = read_causes(
            cause, causes, None if event is None and upper is None else high < np.inf
        )
        high = np.where(failed, high, np.inf)
    if resolution is not None:
        half = np.where(low == high, _amounts(resolution, "resolution", "Use 0 for an exact time.") / 2, 0)
        recorded, low, high = low, np.maximum(low - half, 0), high + half
    else:
        recorded = low
    refuse(
        time,
        high == 0,
        "a failure at time 0",
        "A lifetime must be positive. If times are rounded, pass `resolution=`; if the unit failed "
        "before a first inspection, give that age in `upper`; drop units dead on arrival.",
    )
    start = np.broadcast_to(0.0, len(low))  # it takes no memory
    if entry is not None:
        start = _amounts(entry, "entry time", "Use 0 for a unit watched from new.")
        left = (recorded == 0) & (high < np.inf)
        refuse(
            entry,
            np.where(left, start >= high, start > recorded),
            f"an entry later than the time in {time.name!r}",
            "Both are total ages, and a unit must enter before it exits. Correct or drop the row.",
        )
        low = np.maximum(low, start)  # a window cannot open before the unit was known to be alive
    count = np.ones(len(low))
    if weights is not None:
        refuse(weights, np.full(len(low), is_duration(weights)), "durations", "Weights count units.")
        count = _amounts(weights, "weight", "Weights count units: give 0 or more for each row.")
    seen = Observations(
        low, high, start, count, DURATION_UNIT if is_duration(time) else None, causes, numbers
    )
    return seen if truncation is None else _truncated(seen, truncation, recorded)


def _truncated(seen: Observations, column: pd.Series, recorded: np.ndarray) -> Observations:
    """A unit that still ran when last seen is known to fail by its limit, so it has a window."""
    limit = np.nan_to_num(read_numbers(column), nan=np.inf, posinf=np.inf, neginf=-np.inf)
    is_exact = seen.lower == seen.upper
    impossible = (limit <= seen.entry) | (~is_exact & (limit <= seen.lower))
    remedy = "A unit is in the data because it failed by that age. Correct it, or leave a blank for no limit."
    refuse(column, impossible | (limit < recorded * (1 - 1e-12)), "a limit that its unit outlived", remedy)
    limit = np.maximum(limit, seen.lower)
    return replace(
        seen, upper=np.minimum(seen.upper, limit), limit=limit if np.isfinite(limit).any() else None
    )


def _amounts(column: pd.Series, what: str, remedy: str) -> np.ndarray:
    values = read_numbers(column)
    refuse(column, np.isnan(values), f"a missing {what}", remedy)
    refuse(column, values < 0, f"a negative {what}", "It must be 0 or more. Correct or drop the row.")
    refuse(column, np.isinf(values), f"an infinite {what}", "Give a finite value or drop the row.")
    return values + 0.0  # a copy, so that later edits to the table do not reach the model


def _upper_ends(
    time: pd.Series, low: np.ndarray, event: pd.Series | None, upper: pd.Series | None
) -> np.ndarray:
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
