"""The failures of a fleet in which each failed unit is replaced by a new one at once.

A place is a unit with all that replace it. Each of its failures is drawn in turn, at its exact time, until
one falls beyond the last horizon or the warranty. A new unit has the covariates, and any history, of the
first.

Arrays are (row, place, draw), where a row's places are those that are still being followed.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..errors import DataError
from ..families import Distribution
from ..intervals.question import CELLS, over_chunks
from ..progress import counted
from ..threads import parallel_map, pieces
from .data_end import DataEnd
from .first_failures import Failures, expected_first_failures
from .fleet import Fleet
from .incidence import draw_causes
from .quantities import log_survival

_MOST_AT_A_PLACE = 2000  # renewals that one place may expect
_MOST_ROUNDS = 10 * _MOST_AT_A_PLACE  # and that it may have in any draw
_MOST_IN_ALL = 2_000_000  # renewals that a fleet may expect
_AFFORDABLE = 800_000_000  # failures in all the simulated fleets together
_PRECISION = 1e-3  # the standard error that is wanted of the mean, as a share of it
_GLANCE = 50  # rows and draws from which the size of the work is judged


def affordable_draws(fleet: Fleet, horizon: float, coefficients: np.ndarray) -> np.ndarray:
    """The draws to simulate: all, or for a huge number of failures the first few hundred.

    More renewals than anybody can wait for are refused. Their number is judged roughly, from the mean time
    that a new unit serves within its place's span.
    """
    if np.isinf(fleet.ages_at(np.array([horizon]))).any():
        raise DataError("With `replace`, a forecast needs a finite horizon or a warranty.")
    ranks = (np.arange(_GLANCE) + 0.5) / _GLANCE * fleet.counts.sum()
    units = fleet[np.searchsorted(fleet.counts.cumsum(), ranks)]
    now = units.ages[:, None, None]
    spans = units.ages_at(np.array([horizon]))[..., None] - now
    life = units.rows.distribution(coefficients[:_GLANCE], units.ages)
    shares_of_span = np.geomspace(1e-12, 1, 100)[:, None]
    survival = np.exp(log_survival(life._renewed(), spans * shares_of_span, 0.0))
    share_served = shares_of_span[0] + np.trapezoid(survival, shares_of_span[None], axis=1)
    risk = -np.expm1(log_survival(life, now + spans, now))[:, 0]
    at_a_place = (risk / share_served).mean(axis=1)
    in_all = at_a_place.mean() * fleet.counts.sum()
    if at_a_place.max() > _MOST_AT_A_PLACE or in_all > _MOST_IN_ALL:
        raise _too_many(f"About {at_a_place.max():,.0f} renewals for a unit, and {in_all:,.0f} in all, are")
    return coefficients[: int(_AFFORDABLE / max(in_all, 1))]


def _too_many(subject: str) -> DataError:
    return DataError(
        f"{subject} too many to simulate: the limits are {_MOST_AT_A_PLACE:,} and {_MOST_IN_ALL:,}. "
        "Check that the horizon is in the fit's unit of time, or shorten it. In the long run, each "
        "place has one renewal in every mean() life."
    )


def renewals(
    fleet: Fleet, horizons: np.ndarray, coefficients: np.ndarray, causes: int, data_end: DataEnd,
    rng: np.random.Generator,
) -> Failures:  # fmt: skip
    """Simulate a fleet once for each draw. With `causes` at 1, all failures are counted together.

    The expected first failures are exact. Those of the replacements come from the simulation, and for a
    fleet with few failures, from one of many copies of it.
    """
    first = expected_first_failures(fleet, horizons, coefficients, causes, data_end)
    simulation = _Simulation(horizons, coefficients, causes, data_end)
    simulated = simulation.of(fleet, rng)
    copies = _copies_needed(fleet, first, simulated)
    later = simulation.of(replace(fleet, counts=copies * fleet.counts), rng) if copies > 1 else simulated
    return Failures(simulated.periods, first.expected + later.expected, first.sides + later.sides / copies)


def _copies_needed(fleet: Fleet, first: Failures, later: Failures) -> int:
    """How many copies of a fleet give its mean to `_PRECISION`, were the later failures Poisson counts."""
    draws = first.periods.shape[1]
    first_mean, later_mean = (np.sum(each.expected[..., -1] @ fleet.counts) for each in (first, later))
    if not later_mean:  # none in thousands of fleets
        return 1
    variance = later_mean / draws
    return int(np.ceil(variance / (_PRECISION * (first_mean + later_mean)) ** 2))


class _Simulation:
    """Follows every place of a fleet. In its `Failures`, only `periods` include the first of a place."""

    def __init__(
        self, horizons: np.ndarray, coefficients: np.ndarray, causes: int, data_end: DataEnd
    ) -> None:
        self.horizons = horizons
        self.coefficients = coefficients
        self.causes = causes
        self.data_end = data_end

    def of(self, fleet: Fleet, rng: np.random.Generator) -> Failures:
        seed = int(rng.integers(2**62))
        batches = list(self._batches(fleet))

        def of_batch(number: int) -> Failures:
            rows, counts = batches[number]
            return self._follow(replace(fleet[rows], counts=counts), np.random.default_rng([seed, number]))

        total = self._no_failures(len(fleet.ages))
        results = counted(parallel_map(of_batch, range(len(batches))), len(batches))
        for (rows, _), failures in zip(batches, results, strict=True):
            total.periods[:] += failures.periods
            total.sides[:] += failures.sides
            np.add.at(total.expected.swapaxes(0, 1), rows, failures.expected.swapaxes(0, 1))
        draws = len(self.coefficients)
        expected = total.expected.cumsum(axis=2) / (draws * np.maximum(fleet.counts, 1)[:, None])
        return Failures(total.periods, expected, total.sides / draws)

    def _no_failures(self, rows: int) -> Failures:
        periods = np.zeros((self.causes, len(self.coefficients), len(self.horizons)), dtype=np.int64)
        return Failures(
            periods, np.zeros((self.causes, rows, len(self.horizons))), np.zeros((self.causes, 2))
        )

    def _risk(self, fleet: Fleet, life: Distribution) -> np.ndarray:
        """Each unit's chance to fail by the last horizon, as (row, 1, draw)."""
        last_ages = fleet.ages_at(self.horizons[-1:])[..., None]
        return -np.expm1(log_survival(life, last_ages, fleet.ages[:, None, None]))

    def _batches(self, fleet: Fleet) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Rows with their counts, in batches whose failing places fit in memory. A large row is split up."""

        def greatest_risks(chunk: slice) -> np.ndarray:
            units = fleet[chunk]
            return self._risk(units, units.rows.distribution(self.coefficients, units.ages)).max(axis=(1, 2))

        risks = np.concatenate(list(over_chunks(greatest_risks, len(fleet.ages), len(self.coefficients))))
        room = max(CELLS // len(self.coefficients), 1)
        parts = np.ceil(fleet.counts * risks / room).astype(np.int64)
        rows = np.repeat(np.arange(len(parts)), parts)
        number_in_row = np.arange(len(rows)) - (parts.cumsum() - parts)[rows]
        counts = (fleet.counts[rows] + number_in_row) // parts[rows]
        # A part can have a few more failing places than it expects, but no more than it has units.
        places = np.minimum(counts, np.ceil(counts * risks[rows]) + 4)
        order = np.argsort(-places, kind="stable")
        start = 0
        while start < len(order):
            batch = order[start : start + max(int(room // places[order[start]]), 1)]
            yield rows[batch], counts[batch]
            start += len(batch)

    @np.errstate(all="ignore")
    def _follow(self, fleet: Fleet, rng: np.random.Generator) -> Failures:
        """The failures of a batch. `expected` and `sides` hold plain counts, and by period."""
        life = fleet.rows.distribution(self.coefficients, fleet.ages)
        now = fleet.ages[:, None, None]
        spans = fleet.ages_at(self.horizons[-1:])[..., None] - now
        risk = self._risk(fleet, life)
        failing = rng.binomial(fleet.counts[:, None, None], risk)
        is_followed = np.arange(failing.max())[:, None] < failing
        # The first failure of a place is known to lie within its span.
        chance = risk * rng.random(is_followed.shape)
        ages = np.fmax(life._quantile(np.log1p(-chance), np.log(chance), now), now)
        served = np.where(is_followed, np.minimum(ages - now, spans), np.inf)

        failures = self._no_failures(len(fleet.ages))
        end_of_data = self.data_end.ages(life, self.coefficients)
        rows = np.arange(len(fleet.ages))[:, None, None]
        draws = np.arange(len(self.coefficients))
        for round_ in pieces(_MOST_ROUNDS, 1):  # `pieces` lets Ctrl-C stop a worker
            is_counted = served <= spans
            if not is_counted.any():
                return failures
            row, draw = (np.broadcast_to(numbers, served.shape)[is_counted] for numbers in (rows, draws))
            cause = draw_causes(life, ages, rng)[is_counted] if self.causes > 1 else np.zeros_like(row)
            period = np.searchsorted(self.horizons[:-1], fleet.waits[row] + served[is_counted])
            _count(failures.periods, cause, draw, period)
            if round_.start:
                _count(failures.expected, cause, row, period)
                _count(failures.sides, cause, (ages > end_of_data)[is_counted])
            else:
                life = life._renewed()
            # Sorting brings the places that go on to the front, so that the others can be cut off.
            served = np.sort(served, axis=1)[:, : is_counted.sum(axis=1).max()]
            ages = life._between(served.shape, rng, 0.0, np.inf)
            served = served + ages
        raise _too_many("In some draws, the renewals are")


def _count(totals: np.ndarray, *indices: np.ndarray) -> None:
    """Add 1 to `totals` at each of some indices, which may repeat."""
    positions = np.ravel_multi_index(indices, totals.shape)
    totals += np.bincount(positions, minlength=totals.size).reshape(totals.shape)
