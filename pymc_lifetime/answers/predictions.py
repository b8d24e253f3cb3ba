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
from ..intervals.credible import Credible
from ..intervals.question import Level, Question, Range, Summary
from ..likelihood.structure import Rows
from .base import Answers, log_survival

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


@dataclass(frozen=True)
class Request:
    """The options that all predictions share."""

    level: Level
    interval: str | None = None
    se: bool = False
    draws: bool = False


def _remaining(life: Distribution, _: Any, age: Any) -> np.ndarray:
    return np.where(life.logsf(age) == -np.inf, 0.0, life.mean_residual_life(age if np.any(age) else 0))


def _quantile(life: Distribution, p: Any, age: Any) -> np.ndarray:
    return life.ppf(p, age if np.any(age) else 0)


def _rmst(life: Distribution, horizon: Any, age: Any) -> np.ndarray:
    return np.where(life.logsf(age) == -np.inf, np.minimum(age, horizon), life.rmst(horizon, age))


def _after(_: Any, age: Any) -> Range:
    return Range(age)


CUMHAZARD = Quantity("cumulative hazard", "time", lambda life, t, age: 0.0 - log_survival(life, t, age))
SURVIVAL = Quantity(
    "survival",
    "time",
    lambda life, t, age: np.exp(log_survival(life, t, age, loose=True)),
    lambda *_: Range(0.0, 1.0),
)
HAZARD = Quantity("hazard", "time", lambda life, t, age: np.where(t < age, 0.0, life.hazard(t)))
QUANTILE = Quantity("quantile", "p", _quantile, _after, is_life=True)
MEAN = Quantity("mean life", None, lambda life, _, age: age + _remaining(life, _, age), _after, _NODES, True)
REMAINING = Quantity("mean remaining life", None, _remaining, cost=_NODES, is_life=True)
RMST = Quantity("restricted mean", "horizon", _rmst, lambda t, age: Range(np.minimum(age, t), t), _NODES)


def _as_xarray(values: np.ndarray, name: str | None, points: np.ndarray) -> Any:
    import xarray as xr

    coords = dict(zip(("chain", "draw", "row"), map(np.arange, values.shape), strict=False))
    found = xr.DataArray(values, {**coords, name or "point": points}, [*coords, name or "point"])
    return found if name else found.squeeze("point", drop=True)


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
        side: str = "both",
        interval: str | None = None,
    ) -> Any:
        """The probability of surviving beyond each time."""
        return self._predict(
            SURVIVAL,
            self._times(times, "times"),
            newdata,
            age,
            Request(Level(level, side), interval, se, draws),
        )

    def cumhazard(
        self,
        times: Any,
        newdata: Any = None,
        age: Any = 0,
        level: float = 0.95,
        *,
        se: bool = False,
        draws: bool = False,
        side: str = "both",
        interval: str | None = None,
    ) -> Any:
        """The hazard accumulated from `age` to each time."""
        return self._predict(
            CUMHAZARD,
            self._times(times, "times"),
            newdata,
            age,
            Request(Level(level, side), interval, se, draws),
        )

    def hazard(
        self,
        times: Any,
        newdata: Any = None,
        age: Any = 0,
        level: float = 0.95,
        *,
        se: bool = False,
        draws: bool = False,
        side: str = "both",
        interval: str | None = None,
    ) -> Any:
        """The failure rate at each time; 0 before `age`."""
        if np.isinf(times := self._times(times, "times")).any():
            raise DataError("A hazard needs finite times.")
        return self._predict(HAZARD, times, newdata, age, Request(Level(level, side), interval, se, draws))

    def quantile(
        self,
        p: Any,
        newdata: Any = None,
        age: Any = 0,
        level: float = 0.95,
        *,
        se: bool = False,
        draws: bool = False,
        side: str = "both",
        interval: str | None = None,
    ) -> Any:
        """The age by which a fraction `p` has failed: `quantile(0.1)` is the B10 life."""
        fractions = np.ravel(np.asarray(p, dtype=float))
        if not len(fractions) or not np.all((fractions >= 0) & (fractions <= 1)):
            raise ValueError(f"`p` is a fraction failed, between 0 and 1, such as 0.1 for B10; got {p}.")
        return self._predict(
            QUANTILE, fractions, newdata, age, Request(Level(level, side), interval, se, draws)
        )

    def mean(
        self,
        newdata: Any = None,
        age: Any = 0,
        level: float = 0.95,
        *,
        se: bool = False,
        draws: bool = False,
        side: str = "both",
        interval: str | None = None,
    ) -> Any:
        """The mean age at failure. `share_infinite` is the share of draws that have no mean."""
        return self._predict(
            MEAN, np.zeros(1), newdata, age, Request(Level(level, side), interval, se, draws)
        )

    def rmst(
        self,
        horizon: Any,
        newdata: Any = None,
        age: Any = 0,
        level: float = 0.95,
        *,
        se: bool = False,
        draws: bool = False,
        side: str = "both",
        interval: str | None = None,
    ) -> Any:
        """The restricted mean: the mean of the age at failure or `horizon`, whichever comes first."""
        return self._predict(
            RMST,
            self._times(horizon, "horizon"),
            newdata,
            age,
            Request(Level(level, side), interval, se, draws),
        )

    def remaining_life(
        self,
        age: Any,
        newdata: Any = None,
        level: float = 0.95,
        *,
        se: bool = False,
        draws: bool = False,
        side: str = "both",
        interval: str | None = None,
    ) -> Any:
        """The mean life left at each age, or at each row's own if `age` names a column."""
        request = Request(Level(level, side), interval, se, draws)
        if isinstance(age, str):
            found = self._predict(REMAINING, np.zeros(1), newdata, age, request)
            if not draws:
                found.insert(1, "age", self._rows_and_ages(newdata, age)[1])
            return found
        ages, rows = self._times(age, "age"), self._rows_and_ages(newdata, 0)[0]
        each = np.repeat(np.arange(rows.count), len(ages)), np.tile(ages, rows.count)
        found = self._answer(REMAINING, np.zeros(1), rows[each[0]], each[1], request)
        if draws:
            values = found.to_numpy().reshape(*found.shape[:2], rows.count, len(ages))
            return _as_xarray(values, "age", ages)
        found.insert(1, "age", each[1])
        return found.assign(row=each[0])

    def expected_components(
        self,
        times: Any = 0,
        newdata: Any = None,
        failed: bool = False,
        level: float = 0.95,
        *,
        se: bool = False,
        draws: bool = False,
        side: str = "both",
        interval: str | None = None,
    ) -> Any:
        """A compound's mean number of components in a unit that `failed` at, or survived to, a time."""
        count = Quantity(
            "number of components",
            "time",
            lambda life, t, _: life.expected_components(t, failed),
            lambda *_: Range(1.0),
        )
        return self._predict(
            count, self._times(times, "times"), newdata, 0, Request(Level(level, side), interval, se, draws)
        )

    def component_pmf(
        self,
        n: Any,
        time: Any = 0,
        newdata: Any = None,
        failed: bool = False,
        level: float = 0.95,
        *,
        side: str = "both",
        interval: str | None = None,
    ) -> pd.DataFrame:
        """For a compound, the probability of `n` components; see `expected_components`."""
        chance = Quantity(
            "probability",
            "n",
            lambda life, k, age: life.component_pmf(k, age, failed),
            lambda *_: Range(0.0, 1.0),
        )
        return self._predict(chance, np.ravel(n), newdata, time, Request(Level(level, side), interval))

    @np.errstate(all="ignore")
    def acceleration_factor(
        self,
        use: Any,
        test: Any,
        level: float = 0.95,
        *,
        side: str = "both",
        interval: str | None = None,
    ) -> pd.DataFrame:
        """How many times longer units last under `use` conditions than under each row of `test`."""
        structure, wanted, rule = self._spec.structure, Level(level, side), self._rule(interval)
        tables = as_table(use, "use"), as_table(test, "test")
        if len(tables[0]) not in (1, len(tables[1])) and len(tables[1]) != 1:
            raise DataError("`use` needs one row, or as many as `test`.")
        if not structure.predictors["lam"].design:
            raise ValueError("An acceleration factor needs a stress in the formula, as in arrhenius(temp).")
        # Without group columns, both conditions are taken on the same unit.
        missing = [
            name for g in structure.groupings for name in g.covariates if all(name not in t for t in tables)
        ]
        count = max(map(len, tables))
        ends = [structure.encode(t.assign(**dict.fromkeys(missing, NEW_GROUP))) for t in tables]
        ends = [rows[np.arange(count) % rows.count] for rows in ends]

        def ratio(coefficients: np.ndarray, rows: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
            use, test = (self._lives(coefficients, end[rows])._eta for end in ends)
            for name in structure.family.parameters[1:]:
                if not np.allclose(use[name], test[name], rtol=1e-12, equal_nan=True):
                    raise ValueError(
                        f"{name} differs between the conditions, so no single factor relates their "
                        "lifetimes. Compare quantile() at the fraction that matters."
                    )
            return lambda _: np.exp(use["lam"] - test["lam"])

        found = rule.summarise(Question((count, 1), ratio), wanted.tail)
        lower, upper = wanted.limits(found.lower[:, 0], found.upper[:, 0], 0.0, np.inf)
        table = pd.DataFrame(
            {"row": np.arange(count), "estimate": found.estimate[:, 0], "lower": lower, "upper": upper}
        )
        table.attrs["interval"] = rule.name
        return table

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
        self, quantity: Quantity, points: np.ndarray, newdata: Any, age: Any, request: Request
    ) -> Any:
        return self._answer(quantity, points, *self._rows_and_ages(newdata, age), request)

    @np.errstate(all="ignore")
    def _answer(
        self, quantity: Quantity, points: np.ndarray, rows: Rows, ages: np.ndarray, request: Request
    ) -> Any:
        rule = self._rule(request.interval)
        if request.draws:
            return self._at_each_draw(quantity, points, rows, ages)
        found = self._evaluate(quantity, points, rows, ages, request.level.tail, request.interval)
        ends = quantity.within(points, ages[:, None]).ends
        lower, upper = request.level.limits(found.lower, found.upper, *ends)
        table = pd.DataFrame({"row": np.repeat(np.arange(rows.count), len(points))})
        if quantity.point:
            table[quantity.point] = np.tile(points, rows.count)
        columns = ["estimate", "lower", "upper"] + ["se"] * request.se
        for name in columns + ["share_infinite"] * (quantity in (MEAN, REMAINING)):
            table[name] = getattr(found._replace(lower=lower, upper=upper), name).ravel()
        if quantity.is_life and rule.name != "exact":  # there the fit has said why
            asked = points < 1 if quantity is QUANTILE else slice(None)
            unlimited = request.level.side != "lower" and np.isinf(upper[:, asked]).any()
            self._mention_infinite(quantity, found.share_infinite[:, asked].max(initial=0), bool(unlimited))
        table.attrs["interval"] = rule.name
        if self._spec.observations.unit:
            table.attrs["time_unit"] = self._spec.observations.unit
        return table

    def _question(self, quantity: Quantity, points: np.ndarray, rows: Rows, ages: np.ndarray) -> Question:
        def for_rows(coefficients: np.ndarray, some: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
            life = self._lives(coefficients, rows[some], ages[some])
            return lambda at: quantity.value(life, points[at][..., None], ages[some, None, None])

        def within(some: np.ndarray, at: np.ndarray) -> Range:
            return quantity.within(points[at][..., None], ages[some, None, None])

        return Question((rows.count, len(points)), for_rows, within, quantity.cost)

    def _at_each_draw(self, quantity: Quantity, points: np.ndarray, rows: Rows, ages: np.ndarray) -> Any:
        (chains, draws, size), (first, inverse) = self._draws().shape, rows.distinct(ages)
        question = self._question(quantity, points, rows[first], ages[first])
        flat = self._draws().reshape(-1, size)
        values = question.tabulate(flat, len(flat), lambda values, _: np.moveaxis(values, -1, 0))[:, inverse]
        return _as_xarray(values.reshape(chains, draws, *values.shape[1:]), quantity.point, points)

    @np.errstate(all="ignore")
    def _evaluate(
        self,
        quantity: Quantity,
        points: np.ndarray,
        rows: Rows,
        ages: np.ndarray,
        tail: float,
        interval: str | None,
    ) -> Summary:
        """Equal rows are done once."""
        rule = self._rule(interval)
        if quantity is SURVIVAL and not isinstance(rule, Credible):  # its log keeps both tails' digits
            hazard = self._evaluate(CUMHAZARD, points, rows, ages, tail, interval)
            estimate, upper, lower = np.exp(-np.array(hazard[:3]))
            return Summary(estimate, lower, upper, estimate * hazard.se, 0 * estimate)
        first, inverse = rows.distinct(ages)
        found = rule.summarise(self._question(quantity, points, rows[first], ages[first]), tail)
        found = Summary(*(values[inverse] for values in found))
        if quantity is QUANTILE and self._spec.family.cure:
            # A limit is finite just if so large a fraction fails at the matching limit of that fraction.
            ever, needed = (
                self._evaluate(CUMHAZARD, np.array([np.inf]), rows, ages, tail, interval),
                -np.log1p(-points),
            )
            lower = np.where(np.isinf(found.lower) & (needed < ever.upper), ages[:, None], found.lower)
            found = found._replace(lower=lower, upper=np.where(needed >= ever.lower, np.inf, found.upper))
        return found

    def _mention_infinite(self, quantity: Quantity, share: float, unlimited: bool) -> None:
        if not share and not (self._spec.family.cure and unlimited):
            return
        whole = {0.0: " within its interval", 1.0: ""}
        extent = whole.get(share, f" in up to {100 * share:.3g}% of the draws")
        if self._spec.family.cure:
            cause = "a fraction of the units never fails"
            advice = "Ask for a fraction below the one that fails." if quantity is QUANTILE else "Use rmst()."
        else:
            cause, advice = "the tail is too heavy for one to exist", "Use quantile() or rmst()."
        warn(f"The {quantity.label} is infinite{extent}, because {cause}. {advice}")
