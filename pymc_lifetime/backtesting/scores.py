"""The log score of a forecast: the log of the probability that it gave to the count that came.

Simulated counts would give minus infinity to any count that was never drawn. So the probability is worked
out at each draw of the coefficients, where the count is a sum of independent binomials, and then averaged.
"""

from __future__ import annotations

import numpy as np
from scipy.special import logsumexp

from ..families.roots import find_root
from ..intervals.question import over_chunks
from ..predictions.fitted import Fitted
from ..predictions.fleet import Fleet
from ..predictions.quantities import log_survival

_CELLS = 4_000_000  # kinds of unit times draws, to which the draws are thinned
_FEWEST_DRAWS = 500
_SPREADS = 8.0  # a count this many standard deviations from its mean is negligible
_NEGLIGIBLE = 1e-12  # a characteristic function of this size
_SURE = 700.0  # log odds of this size are all that doubles can hold


@np.errstate(all="ignore")
def log_score(fit: Fitted, fleet: Fleet, seen: int) -> float:
    """The log predictive probability that `seen` units of a fleet fail by their last ages."""
    kinds = fleet.merged()[0]
    draws = fit.uncertainty.typical(max(_CELLS // len(kinds.ages), _FEWEST_DRAWS))

    def of_draws(chunk: slice) -> np.ndarray:
        life = kinds.rows.distribution(draws[chunk], kinds.ages)
        log_s = log_survival(life, kinds.last_ages[:, None, None], kinds.ages[:, None, None])
        return log_chance_of_count(log_s[:, 0], kinds.counts, seen)

    by_draw = np.concatenate(list(over_chunks(of_draws, len(draws), len(kinds.ages))))
    return float(logsumexp(by_draw) - np.log(len(draws)))


@np.errstate(all="ignore")
def log_chance_of_count(log_s: np.ndarray, counts: np.ndarray, total: int) -> np.ndarray:
    """For each draw, the log probability of `total` failures. `log_s` is (kind of unit, draw).

    All odds of failure are first multiplied by one factor, which makes `total` the expected count. Its
    probability is then large enough to be read from the characteristic function, however small it was.
    """
    log_f = np.log(-np.expm1(log_s))
    if total in (0, counts.sum()):
        return counts @ (log_f if total else log_s)
    log_odds = log_f - log_s
    shift = _shift_to_mean(log_odds, counts, total)
    log_factor = counts @ np.logaddexp(log_s, log_f + shift) - total * shift
    chance = _chance_near_the_mean(_risks(log_odds, shift), counts, total)
    is_possible = (counts @ (log_s == -np.inf) <= total) & (total <= counts @ (log_s < 0))
    return np.where(is_possible & (chance > 0), log_factor + np.log(chance), -np.inf)


def _risks(log_odds: np.ndarray, shift: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-shift - log_odds))


def _shift_to_mean(log_odds: np.ndarray, counts: np.ndarray, total: int) -> np.ndarray:
    """The number to add to all log odds, for each draw, so that the expected count is `total`."""
    units = counts.sum()

    def excess(shift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far the logit of the mean risk is too high, which is nearly linear in the shift."""
        risks = _risks(log_odds, shift)
        mean = counts @ risks
        variance = counts @ (risks * (1 - risks))
        logit = np.log(mean / (units - mean))
        return logit - np.log(total / (units - total)), variance * units / (mean * (units - mean))

    zeros = np.zeros(log_odds.shape[1])
    return find_root(excess, zeros, zeros - _SURE, zeros + _SURE)


def _chance_near_the_mean(risks: np.ndarray, counts: np.ndarray, total: int) -> np.ndarray:
    """The probability of a count next to the mean, by the inverse discrete Fourier transform.

    The transform adds in the counts that lie a whole `period` away, which are negligible. Its terms fall off
    like a normal density, so about ten of them matter.
    """
    variances = risks * (1 - risks)
    half_period = int(np.nanmax(_SPREADS / 2 * np.sqrt(counts @ variances), initial=0)) + 8
    period = 2 * half_period + 1
    chance = np.ones(risks.shape[1])
    for angle in 2 * np.pi * np.arange(1, half_period + 1) / period:
        fall = 1 - np.cos(angle)
        size = np.exp(0.5 * counts @ np.log1p(-2 * fall * variances))
        if not np.any(size > _NEGLIGIBLE):
            break
        phase = counts @ np.arctan2(risks * np.sin(angle), 1 - fall * risks)
        chance += 2 * size * np.cos(phase - angle * total)
    return chance / period
