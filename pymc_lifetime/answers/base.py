"""What an answer needs from a fit."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import DataError
from ..families import Distribution
from ..families.arrays import NumPy
from ..intervals.question import Rule
from ..likelihood.new_groups import eta_of_survivors
from ..likelihood.specification import Specification
from ..likelihood.structure import Rows


class Answers:
    """A fit is a model, coefficients that carry its uncertainty, and rules for intervals."""

    _spec: Specification

    def _rule(self, interval: str | None) -> Rule:
        """The rule of that name, or the default."""
        raise NotImplementedError

    def _draws(self) -> np.ndarray:
        """A posterior's coefficients, as (chain, draw, coefficient)."""
        raise ValueError("Only a posterior has draws. Use Model.sample().")

    def _plausible(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Coefficient vectors that carry the fit's uncertainty."""
        raise NotImplementedError

    def _typical(self) -> np.ndarray:
        """A few coefficient vectors whose mixture is the fitted distribution."""
        raise NotImplementedError

    def _is_open(self) -> bool:
        """Whether `_plausible` is arbitrary in some direction, which the "wald" rule marks with NaN."""
        return False

    def _lives(self, coefficients: np.ndarray, rows: Rows, ages: np.ndarray | None = None) -> Distribution:
        return lives(self._spec, coefficients, rows, ages)


@np.errstate(all="ignore")
def lives(
    spec: Specification, coefficients: np.ndarray, rows: Rows, ages: np.ndarray | None = None
) -> Distribution:
    """The distributions of some rows, shaped (row, 1, coefficient vector).

    `ages` that the units have reached tell something of groups that were not in the data.
    """
    if ages is not None and spec.structure.effects:
        eta = eta_of_survivors(spec.structure, coefficients, rows, ages)
    else:
        eta = spec.structure.eta(NumPy, coefficients, rows)
    if spec.structure.power and coefficients.ndim < 3 and np.isnan(eta["lam"]).any():
        raise DataError(
            f"Under the {spec.structure.link} link some rows get no positive lam, at the estimate or in some "
            "draws. Predict nearer to the data, or use the log link."
        )
    return Distribution(spec.family, {k: np.ascontiguousarray(v.T)[:, None, :] for k, v in eta.items()})


def log_survival(life: Distribution, time: Any, age: Any, loose: bool = False) -> np.ndarray:
    """log S given survival to `age`. A unit older than its support allows fails at once.

    `loose` gives up the relative precision of a log S next to 0, which S itself cannot hold.
    """
    logsf = life._loose_logsf if loose else life.logsf
    if not np.any(age):
        return logsf(time)
    alive = logsf(age)
    return np.where(time <= age, 0.0, np.where(alive == -np.inf, -np.inf, np.minimum(logsf(time) - alive, 0)))
