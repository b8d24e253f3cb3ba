"""Survival, hazard, quantiles and mean lives for new rows, as tidy tables."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..data.design import NEW_GROUP
from ..data.table import as_table, get_column, read_ages
from ..errors import DataError, warn
from ..families import Distribution
from ..likelihood.structure import Rows
from .base import Answers, Range, check_level, chunks, log_survival

_NODES = 40  # a quadrature costs about this many evaluations at once


@dataclass(frozen=True)
class Quantity:
    """How to compute something from (distribution, point, age), and what its points are called."""

    label: str
    point: str | None
    value: Callable[[Distribution, Any, Any], np.ndarray]
    within: Callable[[Any, Any], Range] = lambda point, age: Range()
    cost: int = 1
    #: Whether an infinite value calls for a warning.
    is_life: bool = False


def _remaining(life: Distribution, _: Any, age: Any) -> np.ndarray:
    return np.where(life.logsf(age) == -np.inf, 0.0, life.mean_residual_life(age if np.any(age) else 0))


def _quantile(life: Distribution, p: Any, age: Any) -> np.ndarray:
    return life.ppf(p, age if np.any(age) else 0)


def _rmst(life: Distribution, horizon: Any, age: Any) -> np.ndarray:
    return np.where(life.logsf(age) == -np.inf, np.minimum(age, horizon), life.rmst(horizon, age))


def _after(_: Any, age: Any) -> Range:
    return Range(age)


CUMHAZARD = Quantity("cumulative hazard", "time", lambda life, t, age: 0.0 - log_survival(life, t, age))
SURVIVAL = Quantity("survival", "time", lambda life, t, age: np.exp(log_survival(life, t, age, loose=True)))
HAZARD = Quantity("hazard", "time", lambda life, t, age: np.where(t < age, 0.0, life.hazard(t)))
QUANTILE = Quantity("quantile", "p", _quantile, _after, is_life=True)
MEAN = Quantity("mean life", None, lambda life, _, age: age + _remaining(life, _, age), _after, _NODES, True)
REMAINING = Quantity(
    "mean remaining life", "age", lambda life, t, age: _remaining(life, t, t + age), cost=_NODES, is_life=True
)
RMST = Quantity("restricted mean", "horizon", _rmst, lambda t, age: Range(np.minimum(age, t), t), _NODES)


class Predictions(Answers):
    def survival(
        self,
        times: Any,
        newdata: Any = None,
        age: Any = 0,
        level: float = 0.95,
        *,
        se: bool = False,
        draws: bool = False,
    ) -> Any:
        """The probability of surviving beyond each time."""
        return self._predict(SURVIVAL, self._times(times, "times"), newdata, age, level, se, draws)

    def cumhazard(
        self,
        times: Any,
        newdata: Any = None,
        age: Any = 0,
        level: float = 0.95,
        *,
        se: bool = False,
        draws: bool = False,
    ) -> Any:
        """The hazard accumulated from `age` to each time."""
        return self._predict(CUMHAZARD, self._times(times, "times"), newdata, age, level, se, draws)

    def hazard(
        self,
        times: Any,
        newdata: Any = None,
        age: Any = 0,
        level: float = 0.95,
        *,
        se: bool = False,
        draws: bool = False,
    ) -> Any:
        """The failure rate at each time; 0 before `age`."""
        if np.isinf(times := self._times(times, "times")).any():
            raise DataError("A hazard needs finite times.")
        return self._predict(HAZARD, times, newdata, age, level, se, draws)

    def quantile(
        self,
        p: Any,
        newdata: Any = None,
        age: Any = 0,
        level: float = 0.95,
        *,
        se: bool = False,
        draws: bool = False,
    ) -> Any:
        """The age by which a fraction `p` has failed: `quantile(0.1)` is the B10 life."""
        fractions = np.ravel(np.asarray(p, dtype=float))
        if not len(fractions) or not np.all((fractions >= 0) & (fractions <= 1)):
            raise ValueError(f"`p` is a fraction failed, between 0 and 1, such as 0.1 for B10; got {p}.")
        return self._predict(QUANTILE, fractions, newdata, age, level, se, draws)

    def mean(
        self, newdata: Any = None, age: Any = 0, level: float = 0.95, *, se: bool = False, draws: bool = False
    ) -> Any:
        """The mean age at failure. `share_infinite` is the share of draws that have no mean."""
        return self._predict(MEAN, np.zeros(1), newdata, age, level, se, draws)

    def rmst(
        self,
        horizon: Any,
        newdata: Any = None,
        age: Any = 0,
        level: float = 0.95,
        *,
        se: bool = False,
        draws: bool = False,
    ) -> Any:
        """The restricted mean: the mean of the age at failure or `horizon`, whichever comes first."""
        return self._predict(RMST, self._times(horizon, "horizon"), newdata, age, level, se, draws)

    def remaining_life(
        self, age: Any, newdata: Any = None, level: float = 0.95, *, se: bool = False, draws: bool = False
    ) -> Any:
        """The mean life left at each age, or at each row's own if `age` names a column."""
        if not isinstance(age, str):
            return self._predict(REMAINING, self._times(age, "age"), newdata, 0, level, se, draws)
        found = self._predict(REMAINING, np.zeros(1), newdata, age, level, se, draws)
        return (
            found.squeeze("age", drop=True)
            if draws
            else found.assign(age=self._rows_and_ages(newdata, age)[1])
        )

    def expected_components(
        self,
        times: Any = 0,
        newdata: Any = None,
        failed: bool = False,
        level: float = 0.95,
        *,
        se: bool = False,
        draws: bool = False,
    ) -> Any:
        """A compound's mean number of components in a unit that `failed` at, or survived to, a time."""
        count = Quantity(
            "number of components",
            "time",
            lambda life, t, _: life.expected_components(t, failed),
            lambda *_: Range(1.0),
        )
        return self._predict(count, self._times(times, "times"), newdata, 0, level, se, draws)

    def component_pmf(
        self, n: Any, time: Any = 0, newdata: Any = None, failed: bool = False, level: float = 0.95
    ) -> pd.DataFrame:
        """For a compound, the probability of `n` components; see `expected_components`."""
        chance = Quantity(
            "probability",
            "n",
            lambda life, k, age: life.component_pmf(k, age, failed),
            lambda *_: Range(0.0, 1.0),
        )
        return self._predict(chance, np.ravel(n), newdata, time, level, False, False)

    @np.errstate(all="ignore")
    def acceleration_factor(self, use: Any, test: Any, level: float = 0.95) -> pd.DataFrame:
        """How many times longer units last under `use` conditions than under each row of `test`."""
        check_level(level)
        structure, stack = self._spec.structure, self._stack(level)
        tables = as_table(use, "use"), as_table(test, "test")
        if len(tables[0]) not in (1, len(tables[1])) and len(tables[1]) != 1:
            raise DataError("`use` needs one row, or as many as `test`.")
        if not structure.predictors["lam"].design:
            raise ValueError("An acceleration factor needs a stress in the formula, as in arrhenius(temp).")
        # Without group columns, both conditions are taken on the same unit.
        missing = [
            name for g in structure.groupings for name in g.covariates if all(name not in t for t in tables)
        ]
        ends = [
            self._lives(stack, structure.encode(t.assign(**dict.fromkeys(missing, NEW_GROUP))))._eta
            for t in tables
        ]
        if differing := [
            k for k in structure.family.parameters[1:] if not np.allclose(ends[0][k], ends[1][k], rtol=1e-12)
        ]:
            raise ValueError(
                f"{differing[0]} differs between the conditions, so no single factor relates their "
                "lifetimes. Compare quantile() at the fraction that matters."
            )
        found = self._interval(np.exp(ends[0]["lam"] - ends[1]["lam"])[:, 0], level, Range())
        return pd.DataFrame(
            {
                "row": np.arange(found.shape[1]),
                **dict(zip(("estimate", "lower", "upper"), found, strict=False)),
            }
        )

    def _times(self, values: Any, name: str) -> np.ndarray:
        return read_ages(values, name, self._spec.observations.unit)

    def _rows_and_ages(self, newdata: Any, age: Any) -> tuple[Rows, np.ndarray]:
        structure = self._spec.structure
        table = None if newdata is None else as_table(newdata, "newdata")
        if isinstance(age, str):
            if table is None:
                raise DataError(f"`age` names the column {age!r}, so it needs `newdata`.")
            age = get_column(table, age, "`age`")
        ages = self._times(age, "age")
        if np.isinf(ages).any():
            raise DataError("`age` must be finite.")
        if table is not None:
            rows = structure.encode(table)
        else:
            rows = structure.rows if structure.designs else structure.rows[:1]
        if rows.count == 1:
            rows = rows[np.zeros(len(ages), dtype=int)]
        if len(ages) not in (1, rows.count):
            raise DataError(
                f"`age` has {len(ages)} values for {rows.count} rows. Give one, or one for each row."
            )
        return rows, np.broadcast_to(ages, rows.count)

    def _predict(
        self,
        quantity: Quantity,
        points: np.ndarray,
        newdata: Any,
        age: Any,
        level: float,
        se: bool,
        draws: bool,
    ) -> Any:
        check_level(level)
        rows, ages = self._rows_and_ages(newdata, age)
        if draws:
            self._as_draws(np.empty((0, 0, len(self._stack(level)))), "time", points[:0])  # refuses early
        found = self._evaluate(quantity, points, rows, ages, level, draws)
        if draws:
            return self._as_draws(found, quantity.point, points)
        table = pd.DataFrame({"row": np.repeat(np.arange(rows.count), len(points))})
        if quantity.point:
            table[quantity.point] = np.tile(points, rows.count)
        names = ("estimate", "lower", "upper", "se" * se, "share_infinite" * (quantity in (MEAN, REMAINING)))
        for name, values in zip(names, found, strict=True):
            if name:
                table[name] = values.ravel()
        if quantity.is_life:
            self._mention_infinite(quantity, found[:, :, points < 1] if quantity is QUANTILE else found)
        if self._spec.observations.unit:
            table.attrs["time_unit"] = self._spec.observations.unit
        return table

    @np.errstate(all="ignore")
    def _evaluate(
        self,
        quantity: Quantity,
        points: np.ndarray,
        rows: Rows,
        ages: np.ndarray,
        level: float,
        draws: bool = False,
    ) -> np.ndarray:
        """(statistic, row, point), or with `draws` (row, point, draw). Equal rows are done once."""
        stack = self._stack(level)
        first, inverse = rows.distinct(ages)
        found = np.empty((len(first), len(points), len(stack) if draws else 5))
        cost = len(stack) * quantity.cost
        for part in chunks(len(first), cost * len(points)):
            life, age = self._lives(stack, rows[first[part]]), ages[first[part], None, None]
            for some in chunks(len(points), cost * len(age)):
                at = points[some, None]
                values = np.broadcast_to(quantity.value(life, at, age), (len(age), len(at), len(stack)))
                if draws:
                    found[part, some] = values
                    continue
                summary = self._interval(values, level, quantity.within(at, age))
                found[part, some] = np.moveaxis(summary, 0, -1)
        if draws:
            return found[inverse]
        found = np.moveaxis(found[inverse], -1, 0)
        if quantity is QUANTILE and self._spec.family.cure:  # no upper limit unless that many surely fail
            surely = self._evaluate(CUMHAZARD, np.array([np.inf]), rows, ages, level)[1]
            found[2] = np.where(-np.log1p(-points) >= surely, np.inf, found[2])
        return found

    def _mention_infinite(self, quantity: Quantity, found: np.ndarray) -> None:
        share = found[4].max(initial=0)
        if not share and not (self._spec.family.cure and np.isinf(found[2]).any()):
            return
        extent = {0: " within its interval", 1: ""}.get(share, f" in up to {100 * share:.3g}% of the draws")
        if self._spec.family.cure:
            cause = "a fraction of the units never fails"
            advice = "Ask for a fraction below the one that fails." if quantity is QUANTILE else "Use rmst()."
        else:
            cause, advice = "the tail is too heavy for one to exist", "Use quantile() or rmst()."
        warn(f"The {quantity.label} is infinite{extent}, because {cause}. {advice}")
