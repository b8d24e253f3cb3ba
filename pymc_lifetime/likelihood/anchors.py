"""What the data pin down, as opposed to what the papers name.

lam, alpha and theta lie on a curved ridge. The coordinates that a fit moves in are instead the
centre and the spread of log time, or for a scale that is not free, the cumulative hazard at a
typical time. Each differs from a parameter by a shift that depends on other parameters alone, so
the change has Jacobian 1, and a poor anchor costs speed but never accuracy.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..families.arrays import Array, Inputs
from ..families.baselines import Baseline, Exponential, HazardBaseline
from ..families.family import Part
from ..families.parameters import Values
from ..families.rough import RoughQuantile
from .blocks import Block
from .specification import Specification

_QUARTILES_APART = 1.35  # standard deviations, in a normal distribution


class Anchors:
    """A glance at the data of one part, in log time, and the shifts that follow. Names are the part's own."""

    def __init__(self, spec: Specification, part: Part) -> None:
        self.part, self.family, self.baseline = part, part.family, part.family.baseline
        seen = spec.observations
        middles = [(b, b.log_time + (0 if b.width is None else b.width / 2)) for b in spec.blocks]
        exits = [(b, times) for b, times in middles if b.weight[0] > 0]
        share = seen.share_of(part.name)
        own = [(replace(b, weight=b.weight * share[b.rows]), times) for b, times in exits]
        failures = [(b, times) for b, times in own if b.weight.any()] or exits
        self.middle, variance = _mean_and_variance(failures)
        self.last = max(b.log_time.max() for b, _ in exits)
        overall = _mean_and_variance(exits)[1]
        self.spread = max(_QUARTILES_APART * math.sqrt(max(variance, overall)), (self.last - self.middle) / 4)
        self.spread = self.spread if self.spread > 1e-12 else 1.0
        exposure = sum(np.abs(b.weight) @ np.exp(times - self.last) for b, times in exits)
        failed = (float(share @ seen.informative_weight) if part.name else seen.failures) or min(
            seen.units, 1.0
        )
        #: log of the total time per failure, which is the exponential fit of lam.
        self.life = self.last + math.log(exposure / failed)
        #: The share of the units that was seen to fail.
        self.failing = failed / seen.units

    def log_levels(self, xp: Inputs, eta: Mapping[str, Array]) -> list[Array]:
        """The logs of the two anchored probabilities: the quartiles of what was seen to fail."""
        share = self.family.log_share_of_susceptible(xp, xp.data(math.log(self.failing)), eta)
        return [share + math.log(quartile) for quartile in (0.25, 0.75)]

    def shift(self, xp: Inputs, name: str, eta: Mapping[str, Array], z_last: Array) -> Array:
        """A parameter's link, less what the data pin down in its place. `z_last` is log(last time / lam)."""
        if name == self.baseline.exponent:
            needed, found = self._hazards(
                xp, {**eta, self.baseline.multiplier or name: 0.0, name: 0.0}, z_last
            )
            return xp.log((needed[1] - needed[0]) / (found[1] - found[0]))
        if name == self.baseline.multiplier:
            needed, found = self._hazards(xp, {**eta, name: 0.0}, z_last)
            return 0.5 * (needed[0] + needed[1] - found[0] - found[1])
        if name != "lam":
            return self.power_shift(xp, eta)
        (low, high), factor = self._standard(xp, eta)
        return -0.5 * (low + high) * factor

    def _quantiles(self, xp: Inputs, baseline: Baseline, eta: Mapping[str, Array]) -> list[Array]:
        """z at the two levels."""
        quantile = RoughQuantile(baseline, self.family.series, tuple(eta))
        return [xp.apart(quantile, level, *eta.values()) for level in self.log_levels(xp, eta)]

    def _standard(self, xp: Inputs, eta: Mapping[str, Array]) -> tuple[list[Array], Array]:
        """The anchored quantiles of z when the power is 1, and the factor that the power adds."""
        name, sign = self.baseline.power or ("", 0)
        ends = self._quantiles(xp, self.baseline, {**eta, name: 0.0})
        return ends, xp.exp(-sign * eta[name]) if name in eta else 1.0

    def power_shift(self, xp: Inputs, eta: Mapping[str, Array]) -> Array:
        assert self.baseline.power
        low, high = self._standard(xp, eta)[0]
        return self.baseline.power[1] * xp.log(high - low)

    def log_spread(self, xp: Inputs, eta: Mapping[str, Array]) -> Array:
        """log of the distance between the anchored quantiles of log time; else the data's."""
        if not self.baseline.anchors_scale:
            return xp.data(math.log(self.spread))
        (low, high), factor = self._standard(xp, eta)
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


def _mean_and_variance(parts: list[tuple[Block, np.ndarray]]) -> tuple[float, float]:
    total = sum(block.weight.sum() for block, _ in parts)
    mean = sum(block.weight @ times for block, times in parts) / total
    return float(mean), float(sum(b.weight @ (times - mean) ** 2 for b, times in parts) / total)
