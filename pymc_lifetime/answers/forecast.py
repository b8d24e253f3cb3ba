"""How many units of a fleet will fail, period by period."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..data.table import Table, Times, listing
from ..display import Displayed, Page
from ..errors import NoEstimateError
from ..families import Distribution
from ..families.arrays import Seed
from ..intervals.question import Level, over_chunks
from . import figures
from .asking import By, read_times
from .evaluation import Request, evaluate
from .fitted import Fitted
from .fleet import Fleet, read_fleet
from .incidence import causes_of
from .only import only
from .quantities import CUMHAZARD, log_survival
from .subjects import Each

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS = 4000  # simulated fleets


@dataclass(frozen=True, repr=False)
class Forecast(Displayed):
    """The distribution of the number of failures, from chance and from the uncertainty of the fit.

    With several horizons, all but `table` and `period_draws` are of the last.

    Attributes:
        mean: The expected number of failures.
        lower: The lower end of the prediction interval at `level`.
        upper: Its upper end.
        draws: Simulated numbers of failures.
        by_row: The expected number of failures in each row of the fleet.
        table: By `horizon`, the `mean`, `lower` and `upper` of the failures so far, and as `period_mean`,
            `period_lower` and `period_upper` those since the horizon before.
        period_draws: Simulated failures as (draw, period). They add up to `draws`.
        by_cause: If asked for, the forecast of each cause's failures. They add up to this one, draw by draw.
    """

    horizon: float
    units: int
    mean: float
    lower: int
    upper: int
    level: float
    draws: np.ndarray
    by_row: np.ndarray
    table: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    period_draws: np.ndarray = field(default_factory=lambda: np.empty((0, 0)), kw_only=True)
    by_cause: Mapping[str, Forecast] = field(default_factory=dict, kw_only=True)
    _time_label: str = field(default="time", kw_only=True)

    def quantile(self, p: ArrayLike) -> np.ndarray:
        """The number of failures that is not exceeded with probability `p`, as for a stock of spares."""
        return np.quantile(self.draws, np.asarray(p, dtype=float), method="inverted_cdf")

    def pmf(self) -> pd.Series:
        """The probability of each number of failures."""
        counts = pd.Series(self.draws).value_counts(normalize=True).sort_index()
        return counts.rename("probability").rename_axis("failures")

    def plot(self, ax: Axes | None = None, *, cumulative: bool = False, color: str | None = None) -> Axes:
        """The failures in each period with their limits, or those so far; for one horizon, their law."""
        if len(self.table) == 1:
            return figures.draw_failures(self.draws, self.table.iloc[0], self.level, color, ax)
        return figures.draw_periods(self.table, cumulative, self.level, self._time_label, color, ax)

    def _page(self) -> Page:
        title = (
            f"Of {self.units:,} units, {self.mean:,.1f} are expected to fail within {self.horizon:g} "
            f"({100 * self.level:g}% prediction interval {self.lower:,} to {self.upper:,})."
        )
        lines = [f"  {name}: {f.mean:,.1f} ({f.lower:,} to {f.upper:,})" for name, f in self.by_cause.items()]
        return Page(title, lines, table=self.table.set_index("horizon") if len(self.table) > 1 else None)


@np.errstate(all="ignore")
def forecast(
    fit: Fitted,
    fleet: Table | Times,
    horizon: Times,
    level: float = 0.95,
    *,
    age: str | None = None,
    weights: str | None = None,
    random_seed: Seed = None,
    side: str = "both",
    warranty: Times | None = None,
    start: Times = 0,
    causes: By = None,
    by_cause: bool = False,
) -> Forecast:
    """The number of failures in a fleet, within a further `horizon`. Failed units are not replaced.

    Args:
        fleet: A table with each unit's age and covariates, or just the ages.
        horizon: The time from now, or a rising list of them. All come from one simulation of the fleet.
        level: The probability in the prediction interval.
        age: The column of ages. By default "age", or else the model's time column.
        weights: The column that counts the units in each row. By default the model's.
        random_seed: A seed or generator.
        side: "lower" or "upper" for a one-sided bound. The other limit is then all units, or none.
        warranty: The age beyond which failures do not count, or a column of such ages.
        start: The column of times from now at which units enter service; 0 for those that have.
        causes: Forecast as if only these causes of failure acted.
        by_cause: Share the failures out among the causes too, in `by_cause` of the result.
    """
    names = causes_of(fit, causes) if by_cause else []
    fit, wanted, horizons = only(fit, causes), Level(level, side), read_times(fit, horizon, "horizon")
    if not np.all(horizons[1:] > horizons[:-1]):
        raise ValueError(f"Horizons count from now, so they must rise, as in [30, 60, 90]; got {horizons}.")
    units = read_fleet(fit, fleet, age, weights, np.inf if warranty is None else warranty, start)
    first, inverse = units.rows.distinct(units.ages, units.waits, units.last_ages)
    kinds = replace(units[first], counts=np.bincount(inverse, units.counts).astype(np.int64))
    rng = np.random.default_rng(random_seed)
    coefficients = fit.uncertainty.plausible(_DRAWS, rng)
    if fit.uncertainty.is_open():
        _require_determined(fit, kinds, horizons[-1:], first)
    periods, risks = _simulate(kinds, horizons, coefficients, max(len(names), 1), rng)

    def summarised(periods: np.ndarray, risk: np.ndarray) -> Forecast:
        table, total = _table(horizons, periods, kinds.counts @ risk, wanted, units), int(units.counts.sum())
        last, by_row = table.iloc[-1], risk[inverse, -1] * units.counts
        summary = float(last["horizon"]), total, float(last["mean"]), int(last["lower"]), int(last["upper"])
        more = {"table": table, "period_draws": periods, "_time_label": fit.time_label}
        return Forecast(*summary, level, periods.sum(axis=1), by_row, **more)

    each = dict(zip(names, map(summarised, periods, risks), strict=False))
    return replace(summarised(periods.sum(axis=0), risks.sum(axis=0)), by_cause=each)


def _table(
    horizons: np.ndarray, periods: np.ndarray, means: np.ndarray, wanted: Level, fleet: Fleet
) -> pd.DataFrame:
    table = pd.DataFrame({"horizon": horizons})
    for kind, draws, mean in (
        ("", periods.cumsum(1), means),
        ("period_", periods, np.diff(means, prepend=0)),
    ):
        lower, upper = np.quantile(draws, [wanted.tail, 1 - wanted.tail], axis=0, method="inverted_cdf")
        lower, upper = wanted.limits(lower, upper, 0, fleet.counts.sum())
        table = table.assign(**{f"{kind}mean": mean, f"{kind}lower": lower, f"{kind}upper": upper})
    return table


def _simulate(
    fleet: Fleet, horizons: np.ndarray, coefficients: np.ndarray, causes: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Failures as (cause, draw, period), and a unit's risk by each horizon as (cause, row, horizon)."""
    failures = np.zeros((causes, len(coefficients), len(horizons)), dtype=np.int64)
    risks, seed = [], int(rng.integers(2**62))

    def of_part(part: slice) -> tuple[np.ndarray, np.ndarray]:
        some, own = fleet[part], np.random.default_rng([seed, part.start])
        periods = _periods(some, some.rows.lives(coefficients, some.ages), horizons, causes, own)
        counts, shares = zip(*periods, strict=True)
        return np.stack(counts, axis=2), np.stack(shares, axis=2)

    for counts, risk in over_chunks(of_part, len(fleet.ages), len(coefficients)):
        failures += counts
        risks.append(risk)
    return failures, np.concatenate(risks, axis=1).cumsum(axis=2)


def _periods(
    fleet: Fleet, life: Distribution, horizons: np.ndarray, causes: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each in turn, its failures as (cause, draw), and a unit's risk of one as (cause, row)."""
    start = now = fleet.ages[:, None, None]
    alive, failed, before = fleet.counts[:, None], np.zeros(1, dtype=int), None
    for end in fleet.ages_at(horizons).T[..., None, None]:
        log_s = log_survival(life, end, now)[:, 0]
        if before is None:
            risk = chance = -np.expm1(log_s)
        else:
            alive, log_s = alive - failed, np.minimum(log_s, before)
            chance = -np.expm1(np.where(before > -np.inf, log_s - before, 0.0))
            risk = np.exp(before) * chance
        failed = _failing(alive, chance, rng)
        if causes > 1:
            shares = life._shares(start, end)[:, :, 0]
            yield (
                rng.multinomial(failed, np.moveaxis(shares, 0, -1)).sum(axis=0).T,
                (shares * risk).mean(axis=2),
            )
        else:
            yield (
                failed.sum(axis=0, dtype=np.int32 if failed.dtype == bool else None)[None],
                risk.mean(axis=1)[None],
            )
        before, start = log_s, end


def _failing(alive: np.ndarray, chance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Binomial counts. For single units a comparison gives them many times faster."""
    if alive.max() > 1 or np.isnan(chance.sum()):
        return rng.binomial(alive, chance)
    # A uniform's first 16 bits nearly always decide. The others are drawn only where they do not.
    leading = rng.bit_generator.random_raw(-(-chance.size // 4)).view(np.uint16)[: chance.size]
    whole = (chance * 2.0**16).astype(np.int32).ravel()
    failed, tied = leading < whole, np.flatnonzero(leading == whole)
    failed[tied] = rng.random(len(tied)) < chance.flat[tied] * 2.0**16 - whole[tied]
    failed = failed.reshape(chance.shape)
    return failed if alive.all() else failed & (alive > 0)


def _require_determined(fit: Fitted, fleet: Fleet, horizon: np.ndarray, places: np.ndarray) -> None:
    units, request = Each(fleet.rows, fleet.ages), Request(interval="wald")
    limits = evaluate(fit, CUMHAZARD, fleet.ages_at(horizon), units, request).lower[:, 0]
    if np.isnan(limits).any():
        raise NoEstimateError(
            f"The data do not determine the risk in rows {listing(np.sort(places[np.isnan(limits)]))} of "
            "the fleet, since this fit lies on a ridge. Forecast from sample() instead."
        )
