"""What an answer needs from a fit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import DataError
from ..families import Distribution
from ..families.arrays import NumPy
from ..likelihood.specification import Specification
from ..likelihood.structure import Rows

#: Values that are computed at once: rows x times x draws. It bounds memory, and fits the cache.
CELLS = 32_000


@dataclass(frozen=True)
class Range:
    """Where a quantity lies. The delta method works on a log or logit scale that respects it."""

    lower: Any = 0.0
    upper: Any = None

    def free(self, x: np.ndarray) -> np.ndarray:
        return np.log(x - self.lower) - (0 if self.upper is None else np.log(self.upper - x))

    def back(self, y: np.ndarray) -> np.ndarray:
        return self.lower + (
            np.exp(y) if self.upper is None else (self.upper - self.lower) / (1 + np.exp(-y))
        )


class Answers:
    """A fit is a stack of coefficient vectors and a way to turn values at them into an interval.

    The stack is the draws of a posterior, or the estimate and its neighbours for the delta method.
    """

    _spec: Specification

    def _stack(self, level: float) -> np.ndarray:
        raise NotImplementedError

    def _interval(self, values: np.ndarray, level: float, within: Range) -> np.ndarray:
        """Estimate, lower, upper, standard error and share infinite, from values along the last axis."""
        raise NotImplementedError

    def _plausible(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Coefficient vectors that carry the fit's uncertainty."""
        raise NotImplementedError

    def _typical(self) -> np.ndarray:
        """A few coefficient vectors whose mixture is the fitted distribution."""
        raise NotImplementedError

    def _has_ridge(self) -> bool:
        """Whether some answers may be left open, which `_interval` then marks with NaN limits."""
        return False

    def _as_draws(self, values: np.ndarray, name: str | None, points: np.ndarray) -> Any:
        raise ValueError("Only a posterior has draws. Use Model.sample().")

    def _lives(self, coefficients: np.ndarray, rows: Rows) -> Distribution:
        return lives(self._spec, coefficients, rows)


@np.errstate(all="ignore")
def lives(spec: Specification, coefficients: np.ndarray, rows: Rows) -> Distribution:
    """The distributions of some rows, shaped (row, 1, coefficient vector)."""
    eta = spec.structure.eta(NumPy, coefficients, rows)
    if spec.structure.power and np.isnan(eta["lam"]).any():
        raise DataError(
            f"Under the {spec.structure.link} link some rows get no positive lam, at the estimate or in some "
            "draws. Predict nearer to the data, or use the log link."
        )
    return Distribution(spec.family, {k: np.ascontiguousarray(v.T)[:, None, :] for k, v in eta.items()})


def chunks(count: int, cells_each: int) -> Iterator[slice]:
    size = max(1, CELLS // max(cells_each, 1))
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise ValueError(f"`level` is a probability between 0 and 1, such as 0.95; got {level}.")


def log_survival(life: Distribution, time: Any, age: Any, loose: bool = False) -> np.ndarray:
    """log S given survival to `age`. A unit older than its support allows fails at once.

    `loose` gives up the relative precision of a log S next to 0, which S itself cannot hold.
    """
    logsf = life._loose_logsf if loose else life.logsf
    if not np.any(age):
        return logsf(time)
    alive = logsf(age)
    return np.where(time <= age, 0.0, np.where(alive == -np.inf, -np.inf, np.minimum(logsf(time) - alive, 0)))
