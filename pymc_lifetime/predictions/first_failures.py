"""The failures of a fleet whose failed units are not replaced.

A horizon is a time from now, and a period runs from one horizon to the next. A unit's risk is its probability
of failing. Each simulated fleet has its own draw of the coefficients.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..families import Distribution
from ..intervals.question import over_chunks
from .beyond import failures_around_the_end
from .data_end import DataEnd
from .fleet import Fleet
from .quantities import log_survival


class Failures(NamedTuple):
    """What a simulation of a fleet gives.

    Attributes:
        periods: The simulated failures, as (cause, draw, period).
        expected: The failures that one unit expects by each horizon, as (cause, row, horizon).
        sides: The failures that the fleet expects within the data and beyond them, as (cause, 2).
    """

    periods: np.ndarray
    expected: np.ndarray
    sides: np.ndarray


def first_failures(
    fleet: Fleet, horizons: np.ndarray, coefficients: np.ndarray, causes: int, data_end: DataEnd,
    rng: np.random.Generator,
) -> Failures:  # fmt: skip
    """Simulate a fleet once for each draw. With `causes` at 1, all failures are counted together."""
    periods, risks = _by_period(fleet, horizons, coefficients, causes, rng)
    return Failures(
        periods, risks, failures_around_the_end(data_end, fleet, horizons[-1], coefficients, causes)
    )


def expected_first_failures(
    fleet: Fleet, horizons: np.ndarray, coefficients: np.ndarray, causes: int, data_end: DataEnd
) -> Failures:
    """`first_failures` without any simulated ones, whose binomial draws would take most of the time."""
    no_units = replace(fleet, counts=np.zeros_like(fleet.counts))
    periods, risks = _by_period(no_units, horizons, coefficients, causes, np.random.default_rng(0))
    return Failures(
        periods, risks, failures_around_the_end(data_end, fleet, horizons[-1], coefficients, causes)
    )


def _by_period(
    fleet: Fleet, horizons: np.ndarray, coefficients: np.ndarray, causes: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Failures as (cause, draw, period), and a unit's risk by each horizon as (cause, row, horizon)."""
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
