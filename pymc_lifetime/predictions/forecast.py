"""How many units of a fleet will fail, period by period.

A horizon is a time from now, and a period runs from one horizon to the next. A unit's risk is its probability
of failing. Each simulated fleet has its own draw of the coefficients.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..data.table import Table, Times, listing
from ..display import Displayed, Page
from ..drawing import figures
from ..errors import NoEstimateError
from ..families import Distribution
from ..families.arrays import Seed
from ..intervals.exact import Exact
from ..intervals.question import Level, over_chunks
from .arguments import By, read_times
from .beyond import failures_around_the_end
from .by_cause import restrict_causes
from .evaluation import Request, evaluate
from .fitted import Fitted
from .fleet import Fleet, read_fleet
from .incidence import causes_of
from .populations import Each
from .quantities import CUMHAZARD, log_survival

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS = 4000  # simulated fleets
_WITHOUT_DRIFT = (
    "It takes the family as true and the future as like the past; see a posterior's with_drift()."
)


@dataclass(frozen=True, repr=False)
class Forecast(Displayed):
    """The distribution of the number of failures in a fleet, from chance and the uncertainty of the fit.

    `forecast()` of a fit gives it. With several horizons, all but `table` and `period_draws` are of the last.

    Attributes
    ----------
    horizon : float
        The time from now within which failures are counted.
    units : int
        The number of units in the fleet.
    mean : float
        The expected number of failures.
    lower, upper : int
        The ends of the prediction interval.
    level : float
        The probability in the prediction interval.
    draws : ndarray of int
        Simulated numbers of failures.
    by_row : ndarray
        The expected number of failures in each row of the fleet.
    table : DataFrame
        A row for each `horizon`. `mean`, `lower` and `upper` are of the failures so far, and `period_mean`,
        `period_lower` and `period_upper` are of those since the horizon before.
    period_draws : ndarray of int
        Simulated failures as (draw, period). They add up to `draws`.
    by_cause : mapping of str to Forecast
        The forecast of each cause's failures, if `by_cause=True` was passed. They add up to this one, draw
        by draw.
    beyond : float
        The share of the expected failures that happen at ages past the end of the data, where fewer than five
        units were still at risk. If `lam` has covariates, ages are compared by their exposure.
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
    beyond: float = field(default=np.nan, kw_only=True)
    _has_drift: bool = field(default=False, kw_only=True)
    _time_label: str = field(default="time", kw_only=True)
    _is_at_bound: bool = field(default=False, kw_only=True)

    def quantile(self, p: ArrayLike) -> np.ndarray:
        """The number of failures that is not exceeded with probability `p`, as for a stock of spares.

        Parameters
        ----------
        p : float or array_like
            One or more probabilities, such as 0.95 for a stock that suffices 19 times in 20.

        Returns
        -------
        int or ndarray of int
            A number of failures for each probability.

        Examples
        --------
        >>> fit = lt.Model("hours ~ 1", {"hours": [500.0]}, "exponential", fixed={"lam": 1000}).mle()
        >>> forecast = fit.forecast([0] * 10, horizon=100, random_seed=1)
        >>> int(forecast.quantile(0.97))
        3
        """
        return np.quantile(self.draws, np.asarray(p, dtype=float), method="inverted_cdf")

    def pmf(self) -> pd.Series:
        """The probability of each number of failures, as its share in the simulations.

        Returns
        -------
        Series
            The `probability`, indexed by the number of `failures`. Numbers that were never drawn are left
            out.
        """
        counts = pd.Series(self.draws).value_counts(normalize=True).sort_index()
        return counts.rename("probability").rename_axis("failures")

    def plot(self, ax: Axes | None = None, *, cumulative: bool = False, color: str | None = None) -> Axes:
        """Plot the failures in each period with their limits, or for one horizon their distribution.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        cumulative : bool, default False
            With several horizons, show the failures so far in place of those in each period.
        color : str, optional
            The colour of the bars or the line.

        Returns
        -------
        matplotlib.axes.Axes
            The axes.
        """
        if len(self.table) == 1:
            return figures.draw_failures(self.draws, self.table.iloc[0], self.level, color, ax)
        return figures.draw_periods(self.table, cumulative, self.level, self._time_label, color, ax)

    def _page(self) -> Page:
        title = (
            f"Of {self.units:,} units, {self.mean:,.1f} are expected to fail within {self.horizon:g} "
            f"({100 * self.level:g}% prediction interval {self.lower:,} to {self.upper:,})."
        )
        lines = [
            f"  {name}: {cause.mean:,.1f} ({cause.lower:,} to {cause.upper:,})"
            for name, cause in self.by_cause.items()
        ]
        if self._is_at_bound:
            lines.append(
                f"Where no unit failed, the failure rate is taken at its {100 * self.level:g}% bound."
            )
        notes = [
            f"{_percent(self.beyond)} of these failures are at ages beyond the data.",
            "The forecast allows for drift." if self._has_drift else _WITHOUT_DRIFT,
        ]
        return Page(title, lines, self.table.set_index("horizon") if len(self.table) > 1 else None, notes)


def _percent(share: float) -> str:
    """A share in whole percent, which is 0% or 100% only if it is exactly so."""
    if 0 < share < 0.005:
        return "Under 1%"
    return "Over 99%" if 0.995 <= share < 1 else f"{share:.0%}"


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
    """Simulate the failures of a fleet within each further `horizon`. Failed units are not replaced."""
    names = causes_of(fit, causes) if by_cause else []
    fit = restrict_causes(fit, causes)
    wanted = Level(level, side)
    horizons = read_times(fit, horizon, "horizon")
    if not np.all(horizons[1:] > horizons[:-1]):
        raise ValueError(f"Horizons count from now, so they must rise, as in [30, 60, 90]; got {horizons}.")
    units = read_fleet(fit, fleet, age, weights, np.inf if warranty is None else warranty, start)
    return forecast_of(fit, units, horizons, wanted, names, np.random.default_rng(random_seed))


@np.errstate(all="ignore")
def forecast_of(
    fit: Fitted,
    units: Fleet,
    horizons: np.ndarray,
    wanted: Level,
    causes: list[str],
    rng: np.random.Generator,
) -> Forecast:
    """The forecast of a checked fleet. `causes` are those to tell apart, if any."""
    # Each kind of unit is simulated by one binomial count.
    kinds, first_rows, kind_of_row = units.merged()
    coefficients, is_at_bound = _coefficients(fit, kinds, horizons[-1:], first_rows, wanted, rng)
    cause_count = max(len(causes), 1)
    periods, risks = _simulate(kinds, horizons, coefficients, cause_count, rng)
    sides = failures_around_the_end(fit, kinds, horizons[-1], coefficients, cause_count)

    def summarised(periods: np.ndarray, risk: np.ndarray, sides: np.ndarray) -> Forecast:
        """The `Forecast` from failures as (draw, period) and a unit's risk as (kind of unit, horizon).

        `sides` holds the failures that are expected within the data, and beyond them.
        """
        table = _table(horizons, periods, kinds.counts @ risk, wanted, units)
        last = table.iloc[-1]
        return Forecast(
            horizon=float(last["horizon"]),
            units=int(units.counts.sum()),
            mean=float(last["mean"]),
            lower=int(last["lower"]),
            upper=int(last["upper"]),
            level=wanted.level,
            draws=periods.sum(axis=1),
            by_row=risk[kind_of_row, -1] * units.counts,
            table=table,
            period_draws=periods,
            beyond=float(sides[1] / sides.sum()) if sides.any() else 0.0,
            _has_drift=fit.has_drift,
            _time_label=fit.time_label,
            _is_at_bound=is_at_bound,
        )

    # Without `by_cause` there are no names, and this is empty.
    of_causes = dict(zip(causes, map(summarised, periods, risks, sides), strict=False))
    return replace(summarised(periods.sum(axis=0), risks.sum(axis=0), sides.sum(axis=0)), by_cause=of_causes)


def _table(
    horizons: np.ndarray, periods: np.ndarray, means: np.ndarray, wanted: Level, fleet: Fleet
) -> pd.DataFrame:
    """`Forecast.table`, from the failures as (draw, period) and the expected failures by each horizon."""
    table = pd.DataFrame({"horizon": horizons})
    for prefix, draws, mean in (
        ("", periods.cumsum(1), means),
        ("period_", periods, np.diff(means, prepend=0)),
    ):
        lower, upper = np.quantile(draws, [wanted.tail, 1 - wanted.tail], axis=0, method="inverted_cdf")
        lower, upper = wanted.limits(lower, upper, 0, fleet.counts.sum())
        table = table.assign(**{f"{prefix}mean": mean, f"{prefix}lower": lower, f"{prefix}upper": upper})
    return table


def _simulate(
    fleet: Fleet, horizons: np.ndarray, coefficients: np.ndarray, causes: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Failures as (cause, draw, period), and a unit's risk by each horizon as (cause, row, horizon).

    `causes` is the number of causes to tell apart. With 1, all failures are counted together.
    """
    failures = np.zeros((causes, len(coefficients), len(horizons)), dtype=np.int64)
    risks = []
    seed = int(rng.integers(2**62))

    def simulate_chunk(chunk: slice) -> tuple[np.ndarray, np.ndarray]:
        units = fleet[chunk]
        # Each chunk has a generator of its own, so that the result does not depend on the threads' order.
        chunk_rng = np.random.default_rng([seed, chunk.start])
        periods = _periods(
            units, units.rows.distribution(coefficients, units.ages), horizons, causes, chunk_rng
        )
        counts, unit_risks = zip(*periods, strict=True)
        return np.stack(counts, axis=2), np.stack(unit_risks, axis=2)

    for counts, risk in over_chunks(simulate_chunk, len(fleet.ages), len(coefficients)):
        failures += counts
        risks.append(risk)
    return failures, np.concatenate(risks, axis=1).cumsum(axis=2)


def _periods(
    fleet: Fleet, life: Distribution, horizons: np.ndarray, causes: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each period's failures as (cause, draw), with a unit's risk of failing in it as (cause, row).

    The units that fail in one period are not at risk in the next.
    """
    now = fleet.ages[:, None, None]
    start = now
    alive = fleet.counts[:, None]
    failed = np.zeros(1, dtype=int)
    log_s_before = None
    for end in fleet.ages_at(horizons).T[..., None, None]:
        log_s = log_survival(life, end, now)[:, 0]
        # `chance` is for a unit that is alive at the period's start, and `risk` for one that is alive now.
        if log_s_before is None:
            risk = chance = -np.expm1(log_s)
        else:
            alive = alive - failed
            # Rounding must not let survival rise, which would give a negative chance.
            log_s = np.minimum(log_s, log_s_before)
            chance = -np.expm1(np.where(log_s_before > -np.inf, log_s - log_s_before, 0.0))
            risk = np.exp(log_s_before) * chance
        failed = _failing(alive, chance, rng)
        if causes > 1:
            # Share the period's failures among the causes, by each cause's chance given a failure in it.
            shares = life._shares(start, end)[:, :, 0]
            by_cause = rng.multinomial(failed, np.moveaxis(shares, 0, -1))
            yield by_cause.sum(axis=0).T, (shares * risk).mean(axis=2)
        else:
            total = failed.sum(axis=0, dtype=np.int32 if failed.dtype == bool else None)
            yield total[None], risk.mean(axis=1)[None]
        log_s_before = log_s
        start = end


def _failing(alive: np.ndarray, chance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """How many of the `alive` units fail, each with its `chance`: a binomial draw.

    If no row has more than one unit, comparing with a uniform is many times faster, and gives booleans. A
    chance that is NaN goes to the binomial, which raises an error where a comparison would hide it.
    """
    if alive.max() > 1 or np.isnan(chance.sum()):
        return rng.binomial(alive, chance)
    failed = rng.random(chance.shape) < chance
    return failed if alive.all() else failed & (alive > 0)


def _coefficients(
    fit: Fitted,
    fleet: Fleet,
    horizon: np.ndarray,
    places: np.ndarray,
    wanted: Level,
    rng: np.random.Generator,
) -> tuple[np.ndarray, bool]:
    """The draws of the coefficients to simulate from, and whether a rate in them is at its bound.

    Usually these are draws that carry the fit's uncertainty. Where a level or a cause had no failures, the
    data only bound its rate. A forecast with side="upper" then takes the rate at that exact bound. Any other
    forecast of a risk that the data do not determine is refused.

    `horizon` holds the last horizon. `places` are the positions of the fleet's rows in the user's table, for
    the error message.
    """
    rule = fit.uncertainty.rule(None)
    rates = rule.rates if isinstance(rule, Exact) else None
    if rates and rates.are_only_bounded:
        # No unit failed at all, so there is nothing to draw from, and no row's risk is determined.
        coefficients = np.repeat(fit.uncertainty.typical(), _DRAWS, axis=0)
        is_undetermined = np.ones(len(places), dtype=bool)
    else:
        coefficients = fit.uncertainty.plausible(_DRAWS, rng)
        is_undetermined = _undetermined(fit, fleet, horizon)
    has_exact_bounds = rates is not None and rates.explain_every_ridge
    if rates and has_exact_bounds and wanted.side == "upper":
        bounded = rates.at_bound(coefficients, wanted.tail)
        affects_fleet = _risks_differ(fleet, horizon, coefficients[0], bounded[0])
        return (bounded if affects_fleet else coefficients), affects_fleet
    if is_undetermined.any():
        reason = (
            'no such unit failed. Ask for side="upper", which is the forecast at the exact bound.'
            if has_exact_bounds
            else "this fit lies on a ridge. Forecast from sample() instead."
        )
        rows = listing(np.sort(places[is_undetermined]))
        raise NoEstimateError(
            f"The data do not determine the risk in rows {rows} of the fleet, since {reason}"
        )
    return coefficients, False


def _risks_differ(fleet: Fleet, horizon: np.ndarray, first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two vectors of coefficients give any unit of the fleet different risks.

    This tells whether a rate that was moved to its bound concerns this fleet at all.
    """
    lives = fleet.rows.distribution(np.array([first, second]), fleet.ages)
    log_s = log_survival(lives, fleet.ages_at(horizon)[..., None], fleet.ages[:, None, None])
    return not np.allclose(log_s[..., 0], log_s[..., 1], rtol=1e-9, atol=0)


def _undetermined(fit: Fitted, fleet: Fleet, horizon: np.ndarray) -> np.ndarray:
    """The rows whose risk changes along a ridge of the likelihood.

    The data do not determine such a risk. Its Wald limits are NaN, which is how it is recognised.
    """
    if not fit.uncertainty.is_open():
        return np.zeros(len(fleet.ages), dtype=bool)
    units = Each(fleet.rows, fleet.ages)
    cumhazard = evaluate(fit, CUMHAZARD, fleet.ages_at(horizon), units, Request(interval="wald"))
    return np.isnan(cumhazard.lower[:, 0])
