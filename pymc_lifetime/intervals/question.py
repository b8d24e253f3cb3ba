"""What a rule for intervals is asked, and what it answers.

A `Question` is a quantity, such as survival, as a function of the model's coefficients. It has rows (whom it
is about) and points (the times or fractions at which it is wanted). A `Rule`, such as the delta method,
evaluates it at vectors of coefficients of its own choice, and returns a `Summary`. Any such vector is called
a draw, whether or not it comes from a posterior.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..progress import counted
from ..threads import parallel_map, pieces

_Result = TypeVar("_Result")

#: Values that are computed at once: rows x points x draws. With fewer, threads wait for Python's lock.
CELLS = 400_000


def chunks(count: int, cells_each: int) -> Iterator[slice]:
    """Slices of `count` items, each with about `CELLS` values if an item has `cells_each`.

    Large arrays are computed one slice at a time, so that memory stays bounded.
    """
    return pieces(count, CELLS // max(cells_each, 1))


def over_chunks(function: Callable[[slice], _Result], count: int, cells_each: int) -> Iterator[_Result]:
    """A function's result for each of the `chunks` in turn, found on all cores with a bar of progress."""
    parts = list(chunks(count, cells_each))
    if len(parts) > 1:
        # This array is thrown away. Once glibc has freed a block so large, it keeps the memory of one chunk
        # for the next, instead of returning it to the system and asking for it again.
        np.empty(5 * CELLS)
    return counted(parallel_map(function, parts), len(parts))


def check_level(level: float) -> None:
    """Refuse a level that is not a probability."""
    if not 0 < level < 1:
        raise ValueError(f"`level` is a probability between 0 and 1, such as 0.95; got {level}.")


@dataclass(frozen=True)
class Level:
    """The level of an interval, and which of its limits are wanted."""

    level: float = 0.95
    side: str = "both"

    def __post_init__(self) -> None:
        check_level(self.level)
        if self.side not in ("both", "lower", "upper"):
            raise ValueError(f'`side` is "both", "lower" or "upper", not {self.side!r}.')

    @property
    def tail(self) -> float:
        """The probability beyond one limit."""
        return (1 - self.level) / (2 if self.side == "both" else 1)

    def limits(
        self, lower: np.ndarray, upper: np.ndarray, least: ArrayLike, most: ArrayLike
    ) -> tuple[np.ndarray, np.ndarray]:
        """The limits to report. A one-sided interval is open on its other side.

        That side gets `least` or `most`, the ends of the quantity's range, such as 0 and 1 for a probability.
        """
        return np.where(self.side == "upper", least, lower), np.where(self.side == "lower", most, upper)


@dataclass(frozen=True)
class Range:
    """Where a quantity lies. Intervals are found on a log or logit scale that respects it, if it has ends."""

    lower: np.ndarray | float = 0.0
    upper: np.ndarray | float | None = None

    @property
    def ends(self) -> tuple[np.ndarray | float, np.ndarray | float]:
        """The least and the greatest value that the quantity can have."""
        return self.lower, np.inf if self.upper is None else self.upper

    def free(self, x: np.ndarray) -> np.ndarray:
        """Values mapped onto the whole line, by the log or the logit that suits the range.

        This is called the free scale. An interval found there and mapped `back` cannot leave the range.
        """
        if np.all(self.lower == -np.inf):
            return x
        return np.log(x - self.lower) - (0 if self.upper is None else np.log(self.upper - x))

    def back(self, y: np.ndarray) -> np.ndarray:
        """The inverse of `free`."""
        if np.all(self.lower == -np.inf):
            return y
        if self.upper is None:
            return self.lower + np.exp(y)
        return self.lower + (self.upper - self.lower) / (1 + np.exp(-y))


class Summary(NamedTuple):
    """A quantity's estimate and its uncertainty. Each field is an array of (row, point)."""

    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    se: np.ndarray
    share_infinite: np.ndarray


@dataclass(frozen=True)
class Question:
    """A quantity at some rows and points, as a function of the coefficients.

    Rows and points are named by their positions. Points come as (1, point) if the rows share them,
    and else as (row, 1). Values are (row, point, draw).

    Attributes:
        shape: The number of rows and of points.
        for_rows: Takes coefficients and rows, and returns the values as a function of points. The
            coefficients are (draw, coefficient), or (draw, row, coefficient) if each row has its own.
        within: The range at some rows and points.
        cost: The memory for one value, against that of a plain formula.
        wants_se: If not, a rule may leave the standard errors NaN.
    """

    shape: tuple[int, int]
    for_rows: Callable[[np.ndarray, np.ndarray], Callable[[np.ndarray], np.ndarray]]
    within: Callable[[np.ndarray, np.ndarray], Range] = lambda rows, points: Range()
    cost: int = 1
    wants_se: bool = True

    def tabulate(
        self, coefficients: np.ndarray, count: int, reduce: Callable[[np.ndarray, Range], ArrayLike]
    ) -> np.ndarray:
        """An array (statistic, row, point) of the `count` statistics that `reduce` makes of all draws.

        The values are computed in chunks of rows and points, so that they never are all in memory.

        `coefficients` are (draw, coefficient). `reduce` takes one chunk's values, as (row, point, draw), with
        their `Range`, and returns (statistic, row, point).
        """
        statistics = np.empty((count, *self.shape))
        cost = len(coefficients) * self.cost

        def fill_rows(row_chunk: slice) -> None:
            rows = np.arange(row_chunk.start, row_chunk.stop)
            values_at = self.for_rows(coefficients, rows)

            def fill_points(point_chunk: slice) -> None:
                points = np.arange(point_chunk.start, point_chunk.stop)[None]
                values = np.broadcast_to(values_at(points), (len(rows), points.size, len(coefficients)))
                statistics[:, row_chunk, point_chunk] = reduce(values, self.within(rows, points))

            list(over_chunks(fill_points, self.shape[1], cost * len(rows)))

        list(over_chunks(fill_rows, self.shape[0], cost * self.shape[1]))
        return statistics

    def extremes(self, coefficients: np.ndarray) -> np.ndarray:
        """The least and the greatest value over the draws, as (2, row, point)."""
        return self.tabulate(
            coefficients,
            2,
            lambda values, _: [np.fmin.reduce(values, axis=-1), np.fmax.reduce(values, axis=-1)],
        )

    def moves(self, coefficients: np.ndarray, least: float = 1e-9) -> np.ndarray:
        """Which values change from the first vector of coefficients to each later one.

        The result is (later vector, row, point), and True where the relative change exceeds `least`. Callers
        alter some coefficients in each later vector, to learn which values depend on those coefficients.
        """

        def reduce(values: np.ndarray, _: Range) -> np.ndarray:
            return np.moveaxis(~np.isclose(values[..., 1:], values[..., :1], rtol=least, atol=0), -1, 0)

        return self.tabulate(coefficients, len(coefficients) - 1, reduce).astype(bool)


class Rule(Protocol):
    """A way to give intervals. Both limits leave the probability `tail` beyond them."""

    @property
    def name(self) -> str: ...

    def summarise(self, question: Question, tail: float) -> Summary: ...
