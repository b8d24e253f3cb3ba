"""What the data pin down, as opposed to what the papers name.

lam, alpha and theta lie on a curved ridge. The coordinates that a fit moves in are instead the
centre and the spread of log time, or for a scale that is not free, the cumulative hazard at a
typical time. Each differs from a parameter by a shift that depends on other parameters alone, so
the change has Jacobian 1, and a poor anchor costs speed but never accuracy.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Self

import numpy as np

from ..families.arrays import Array, Inputs
from ..families.baselines import Baseline, Exponential, HazardBaseline
from ..families.family import Part
from ..families.parameters import Values
from ..families.rough import RoughQuantile
from .blocks import Block
from .specification import Specification

_QUARTILES_APART = 1.35  # standard deviations, in a normal distribution
#: With delayed entry: the range of the upper anchor's log cumulative hazard, and of its lead on the lower.
_LOG_HAZARDS, _APART = (-30.0, 2.5), (0.7, 1.6)
_USUAL, _BINS = 2.0, 2000  # a shape that few failures are drawn towards; times that stand for all


class Anchors:
    """A glance at the data of one part, in log time, and the shifts that follow. Names are the part's own."""

    def __init__(self, spec: Specification, part: Part) -> None:
        self.part, self.family, self.baseline = part, part.family, part.family.baseline
        seen = spec.observations
        self._spec = spec
        exits, failures = self._exits(), self._failures()
        self.middle, variance = _mean_and_variance(failures)
        self.last = max(b.log_time.max() for b, _ in exits)
        overall = _mean_and_variance(exits)[1]
        self.spread = max(_QUARTILES_APART * math.sqrt(max(variance, overall)), (self.last - self.middle) / 4)
        self.spread = self.spread if self.spread > 1e-12 else 1.0
        exposure = sum(np.abs(b.weight) @ np.exp(times - self.last) for b, times in exits)
        failed = (
            float(seen.share_of(part.name) @ seen.informative_weight) if part.name else seen.failures
        ) or min(seen.units, 1.0)
        #: log of the total time per failure, which is the exponential fit of lam.
        self.life = self.last + math.log(exposure / failed)
        #: The share of the units that was seen to fail.
        self.failing = failed / seen.units
        #: The anchored probabilities are these parts of this share.
        self._share, self._parts = self.failing, tuple[float, ...]((0.25, 0.75))

    def _exits(self) -> list[tuple[Block, np.ndarray]]:
        return [(b, _middles(b)) for b in self._spec.blocks if b.weight[0] > 0]

    def _failures(self) -> list[tuple[Block, np.ndarray]]:
        """Or without any, the exits."""
        failed = [(b, times) for b, times in self._exits() if b.kind != "right"]
        if self.part.name:
            share = self._spec.observations.share_of(self.part.name)
            failed = [(replace(b, weight=b.weight * share[b.rows]), times) for b, times in failed]
        return [(b, times) for b, times in failed if b.weight.any()] or self._exits()

    def among_those_at_risk(self) -> Self:
        """Units that enter late fail at far higher probabilities than the share that was seen to fail.

        A rough Weibull fit gives those. Coordinates use these anchors; the priors keep to the plain ones.
        """
        entries = [(b, _middles(b)) for b in self._spec.blocks if b.weight[0] < 0 and b.kind != "left"]
        if not entries:
            return self
        failures, found = self._failures(), copy.copy(self)
        sd, failed = math.sqrt(_mean_and_variance(failures)[1]), sum(b.weight.sum() for b, _ in failures)
        alpha, log_rate = _rough_weibull(failed, self.middle, self.spread, [*self._exits(), *entries])
        apart = np.clip(alpha * _QUARTILES_APART * sd, *_APART)
        log_high = np.clip(log_rate + apart / 2, *_LOG_HAZARDS)
        levels = -np.expm1(-np.exp([log_high - apart, log_high]))
        found._share = min(float(levels.sum()), 1.0)
        found._parts = tuple(levels / found._share)
        return found

    def log_levels(self, xp: Inputs, eta: Mapping[str, Array]) -> list[Array]:
        """The logs of the two anchored probabilities: the quartiles of what was seen to fail."""
        share = self.family.log_share_of_susceptible(xp, xp.data(math.log(self._share)), eta)
        return [share + xp.data(math.log(part)) for part in self._parts]

    def shift(
        self, xp: Inputs, name: str, eta: Mapping[str, Array], z_last: Array, known: dict[str, Array]
    ) -> Array:
        """A parameter's link, less what the data pin down in its place. `z_last` is log(last time / lam).

        `known` keeps the quantiles, which are the same for the power and for lam.
        """
        if name == self.baseline.exponent:
            needed, found = self._hazards(
                xp, {**eta, self.baseline.multiplier or name: 0.0, name: 0.0}, z_last
            )
            return xp.log((needed[1] - needed[0]) / (found[1] - found[0]))
        if name == self.baseline.multiplier:
            needed, found = self._hazards(xp, {**eta, name: 0.0}, z_last)
            return 0.5 * (needed[0] + needed[1] - found[0] - found[1])
        if name != "lam":
            return self.power_shift(xp, eta, known)
        (low, high), factor = self._standard(xp, eta, known)
        return -0.5 * (low + high) * factor

    def _quantiles(self, xp: Inputs, baseline: Baseline, eta: Mapping[str, Array]) -> list[Array]:
        """z at the two levels."""
        quantile = RoughQuantile(baseline, self.family.series, tuple(eta))
        return [xp.apart(quantile, level, *eta.values()) for level in self.log_levels(xp, eta)]

    def _standard(
        self, xp: Inputs, eta: Mapping[str, Array], known: dict[str, Array]
    ) -> tuple[list[Array], Array]:
        """The anchored quantiles of z when the power is 1, and the factor that the power adds."""
        name, sign = self.baseline.power or ("", 0)
        keys = [f"{side} quantile by {id(self)}" for side in ("lower", "upper")]
        if keys[0] not in known:
            known.update(zip(keys, self._quantiles(xp, self.baseline, {**eta, name: 0.0}), strict=True))
        return [known[key] for key in keys], xp.exp(-sign * eta[name]) if name in eta else 1.0

    def power_shift(self, xp: Inputs, eta: Mapping[str, Array], known: dict[str, Array]) -> Array:
        assert self.baseline.power
        low, high = self._standard(xp, eta, known)[0]
        return self.baseline.power[1] * xp.log(high - low)

    def log_spread(self, xp: Inputs, eta: Mapping[str, Array]) -> Array:
        """log of the distance between the anchored quantiles of log time; else the data's."""
        if not self.baseline.anchors_scale:
            return xp.data(math.log(self.spread))
        (low, high), factor = self._standard(xp, eta, {})
        return xp.log((high - low) * factor)

    def _hazards(
        self, xp: Inputs, eta: Mapping[str, Array], z_last: Array
    ) -> tuple[list[Array], list[Array]]:
        """log H of the baseline: as the anchored levels need it, and as it is at two typical times."""
        high = min(self.middle + self.spread / 2, (self.middle + self.last) / 2) - self.last
        values = Values(xp, self.baseline.parameters, eta)
        assert isinstance(self.baseline, HazardBaseline), "only a HazardBaseline can declare a multiplier"
        found = [
            self.baseline.log_cumhazard(xp, z_last + xp.data(z), values) for z in (high - self.spread, high)
        ]
        return self._quantiles(xp, Exponential(), eta), found


def _middles(block: Block) -> np.ndarray:
    return block.log_time if block.width is None else block.log_time + block.width / 2


def _rough_weibull(
    failed: float, middle: float, spread: float, rows: list[tuple[Block, np.ndarray]]
) -> tuple[float, float]:
    """Its shape, and its log cumulative hazard at the `middle`. Entries have negative weights."""
    times = np.concatenate([times for _, times in rows]) - middle
    weight = np.concatenate([block.weight for block, _ in rows])
    if len(times) > _BINS:  # a row is shared by two grid points, which keeps the length of a short stay
        grid, step = np.linspace(times.min(), times.max() + 1e-9, _BINS, retstep=True)
        upper, lower = np.modf((times - grid[0]) / step)
        ends = np.concatenate([lower, lower + 1]).astype(int)
        times, weight = grid, np.bincount(ends, np.concatenate([weight * (1 - upper), weight * upper]), _BINS)
    alpha = np.geomspace(0.1, 10 / min(spread, 1.0), 40)
    with np.errstate(all="ignore"):
        log_exposure = alpha * times.max() + np.log(np.exp(np.outer(alpha, times - times.max())) @ weight)
    height = failed * (np.log(alpha) - log_exposure) - 0.5 * np.log(alpha / _USUAL) ** 2
    best = np.argmax(np.where(np.isfinite(height), height, -np.inf))
    return float(alpha[best]), float(np.nan_to_num(math.log(failed) - log_exposure[best]))


def _mean_and_variance(parts: list[tuple[Block, np.ndarray]]) -> tuple[float, float]:
    total = sum(block.weight.sum() for block, _ in parts)
    mean = sum(block.weight @ times for block, times in parts) / total
    return float(mean), float(sum(b.weight @ (times - mean) ** 2 for b, times in parts) / total)
