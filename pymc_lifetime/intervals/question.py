"""What a rule for intervals is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..progress import counted
from ..threads import pieces, shared

_Result = TypeVar("_Result")

#: Values that are computed at once: rows x points x draws. With fewer, threads wait for Python's lock.
CELLS = 400_000


def chunks(count: int, cells_each: int) -> Iterator[slice]:
    return pieces(count, CELLS // max(cells_each, 1))


def over_chunks(function: Callable[[slice], _Result], count: int, cells_each: int) -> Iterator[_Result]:
    """Its result for each of the `chunks` in turn, found on all cores. They move the bar of progress."""
    parts = list(chunks(count, cells_each))
    if len(parts) > 1:
        np.empty(5 * CELLS)  # once glibc has seen a block so large, it keeps a chunk's pages for the next
    return counted(shared(function, parts), len(parts))


def check_level(level: float) -> None:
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
        """The limits that are wanted. The other is the end of the quantity's range."""
        return np.where(self.side == "upper", least, lower), np.where(self.side == "lower", most, upper)


@dataclass(frozen=True)
class Range:
    """Where a quantity lies. Intervals are found on a log or logit scale that respects it, if it has ends."""

    lower: np.ndarray | float = 0.0
    upper: np.ndarray | float | None = None

    @property
    def ends(self) -> tuple[np.ndarray | float, np.ndarray | float]:
        return self.lower, np.inf if self.upper is None else self.upper

    def free(self, x: np.ndarray) -> np.ndarray:
        if np.all(self.lower == -np.inf):
            return x
        return np.log(x - self.lower) - (0 if self.upper is None else np.log(self.upper - x))

    def back(self, y: np.ndarray) -> np.ndarray:
        if np.all(self.lower == -np.inf):
            return y
        return self.lower + (
            np.exp(y) if self.upper is None else (self.upper - self.lower) / (1 + np.exp(-y))
        )


class Summary(NamedTuple):
    """Each field has a value for every row and point."""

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
        """(statistic, row, point), where `reduce` makes `count` statistics of the values at all draws."""
        found, cost = np.empty((count, *self.shape)), len(coefficients) * self.cost

        def fill_rows(part: slice) -> None:
            rows = np.arange(part.start, part.stop)
            at = self.for_rows(coefficients, rows)

            def fill_points(some: slice) -> None:
                points = np.arange(some.start, some.stop)[None]
                values = np.broadcast_to(at(points), (len(rows), points.size, len(coefficients)))
                found[:, part, some] = reduce(values, self.within(rows, points))

            list(over_chunks(fill_points, self.shape[1], cost * len(rows)))

        list(over_chunks(fill_rows, self.shape[0], cost * self.shape[1]))
        return found


class Rule(Protocol):
    """A way to give intervals. Both limits leave the probability `tail` beyond them."""

    @property
    def name(self) -> str: ...

    def summarise(self, question: Question, tail: float) -> Summary: ...
