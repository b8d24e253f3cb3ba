"""What the data pin down, as opposed to what the papers name.

lam, alpha and theta lie on a curved ridge. The coordinates that a fit moves in are instead the
centre and the spread of log time, or for a scale that is not free, the cumulative hazard at a
typical time. Each differs from a parameter by a shift that depends on other parameters alone, so
the change has Jacobian 1, and a poor anchor costs speed but never accuracy.

These quantities are the *anchors*. They are measured at two *anchored probabilities* of failure: if 40% of
the units were seen to fail, at 10% and 30%, the quartiles of the failures. The *power of time* is the shape
that multiplies or divides z = log(time / lam), such as the Weibull's alpha. `eta` holds parameters on their
link scales.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..families.arrays import Array, Inputs
from ..families.baselines import Baseline, Exponential, HazardBaseline
from ..families.family import Component, Family
from ..families.parameters import Values
from ..families.rough import RoughQuantile
from ..likelihood.blocks import Block
from ..regression.specification import Specification

_QUARTILES_APART = 1.35  # standard deviations, in a normal distribution
#: With delayed entry: the range of the upper anchor's log cumulative hazard, and of its lead on the lower.
_LOG_HAZARDS, _APART = (-30.0, 2.5), (0.7, 1.6)
#: For `_rough_weibull`: the shape that it leans towards when failures are few, and the most times it uses.
_USUAL, _BINS = 2.0, 2000


@dataclass(frozen=True, eq=False)
class Anchors:
    """Rough summaries of one cause's log times, and the shifts from its anchors to its parameters.

    Parameters go by their names within the cause's family: "lam", and not "wear.lam".

    Attributes:
        component: The cause.
        middle: The mean log time of its failures.
        last: The largest log time of any unit.
        spread: About the distance between the quartiles of log time.
        life: The log of the total time per failure, which is the exponential fit of lam.
        failing: The share of the units that was seen to fail of it.
        share: The probability of failure that the data cover. It is `failing`, unless units enter late.
        fractions: The two anchored probabilities, as fractions of `share`.
    """

    component: Component
    middle: float
    last: float
    spread: float
    life: float
    failing: float
    share: float
    fractions: tuple[float, ...] = (0.25, 0.75)

    @classmethod
    def of(cls, spec: Specification, component: Component) -> Self:
        """Summarise the data for one cause, without regard to covariates or to late entry."""
        observations, exits = spec.observations, _exits(spec)
        middle, variance = _mean_and_variance(_failures(spec, component))
        last = max(block.log_time.max() for block, _ in exits)
        _, overall_variance = _mean_and_variance(exits)
        # Failures that are few or tied understate the spread, so the survivors' times may widen it.
        spread = max(_QUARTILES_APART * math.sqrt(max(variance, overall_variance)), (last - middle) / 4)
        # The total time of all units, in multiples of the largest time so that it cannot overflow.
        time_on_test = sum(block.weight @ np.exp(times - last) for block, times in exits)
        # A cause without failures is treated as if it had one, which keeps `life` finite.
        failed = observations.failures_of(component.name) or min(observations.units, 1.0)
        failing = failed / observations.units
        life = last + math.log(time_on_test / failed)
        return cls(component, middle, last, spread if spread > 1e-12 else 1.0, life, failing, share=failing)

    @property
    def family(self) -> Family:
        return self.component.family

    @property
    def baseline(self) -> Baseline:
        return self.component.family.baseline

    def among_those_at_risk(self, spec: Specification) -> Self:
        """These anchors with their probabilities corrected for late entry, for use in the coordinates.

        Units that enter late fail at far higher probabilities than the share that was seen to fail. A rough
        Weibull fit that allows for the entries estimates those probabilities. The priors use the uncorrected
        anchors.
        """
        entries = [(block, _middles(block)) for block in spec.condition_blocks if block.kind != "left"]
        if not entries:
            return self
        failures = _failures(spec, self.component)
        failed = sum(block.weight.sum() for block, _ in failures)
        _, variance = _mean_and_variance(failures)
        alpha, log_hazard_at_middle = _rough_weibull(
            failed, self.middle, self.spread, [*_exits(spec), *entries]
        )
        # A Weibull's log cumulative hazard is linear in log time with slope alpha. This gives its rise
        # between the quartiles of the failure times, and then its value at the upper quartile.
        apart = np.clip(alpha * _QUARTILES_APART * math.sqrt(variance), *_APART)
        log_high = np.clip(log_hazard_at_middle + apart / 2, *_LOG_HAZARDS)
        # The probabilities of failure at the two quartiles, 1 - exp(-cumulative hazard).
        levels = -np.expm1(-np.exp([log_high - apart, log_high]))
        share = min(float(levels.sum()), 1.0)
        return replace(self, share=share, fractions=tuple(levels / share))

    def log_levels(self, xp: Inputs, eta: Mapping[str, Array]) -> list[Array]:
        """The logs of the two anchored probabilities, among the units that can fail (those not cured)."""
        share = self.family.log_share_of_susceptible(xp, xp.data(math.log(self.share)), eta)
        return [share + xp.data(math.log(fraction)) for fraction in self.fractions]

    def _quantiles(self, xp: Inputs, baseline: Baseline, eta: Mapping[str, Array]) -> list[Array]:
        """The approximate z = log(time / lam) of `baseline`, with this family's series, at `log_levels`."""
        quantile = RoughQuantile(baseline, self.family.series, tuple(eta))
        return [xp.apart(quantile, level, *eta.values()) for level in self.log_levels(xp, eta)]

    def standard_quantiles(self, xp: Inputs, eta: Mapping[str, Array]) -> list[Array]:
        """z = log(time / lam) at the two anchored probabilities, with the power of time set to 1.

        The power only stretches z, so leaving it out gives quantiles from which both `scale_shift` and
        `power_shift` can be computed.
        """
        # A baseline without a power of time gets the empty name, which no formula reads.
        name, _ = self.baseline.power or ("", 0)
        return self._quantiles(xp, self.baseline, {**eta, name: 0.0})

    def _stretch(self, xp: Inputs, eta: Mapping[str, Array]) -> Array:
        """The factor by which the power of time multiplies the `standard_quantiles`."""
        name, sign = self.baseline.power or ("", 0)
        return xp.exp(-sign * eta[name]) if name in eta else 1.0

    def scale_shift(self, xp: Inputs, eta: Mapping[str, Array], standard: list[Array]) -> Array:
        """What to add to the centre of log time, which is lam's coordinate, to get log lam.

        The centre is the midpoint of the two anchored quantiles. `standard` holds the `standard_quantiles`.
        """
        low, high = standard
        return -0.5 * (low + high) * self._stretch(xp, eta)

    def power_shift(self, xp: Inputs, standard: list[Array]) -> Array:
        """What to add to the coordinate of the power of time to get that parameter's link.

        For a Weibull, the distance between two quantiles of log time is (high - low) / alpha, where low and
        high are the `standard_quantiles` in `standard`. So log alpha is log(high - low) plus a coordinate
        that is minus the log of that distance. For a parameter that divides z, the signs are reversed.
        """
        assert self.baseline.power
        low, high = standard
        return self.baseline.power[1] * xp.log(high - low)

    def log_spread(self, xp: Inputs, eta: Mapping[str, Array]) -> Array:
        """The log of the distance between the two anchored quantiles of log time, at the parameters `eta`.

        For a baseline that is not anchored by its quantiles, the spread of the data serves instead.
        """
        if not self.baseline.anchors_scale:
            return xp.data(math.log(self.spread))
        low, high = self.standard_quantiles(xp, eta)
        return xp.log((high - low) * self._stretch(xp, eta))

    def hazard_shift(self, xp: Inputs, name: str, eta: Mapping[str, Array], z_last: Array) -> Array:
        """The link of the shape `name` at which the cumulative hazard H matches the data at two times.

        Where lam is not free to set the level of the lifetimes, the baseline's shapes must: its multiplier
        moves log H up or down, and its exponent multiplies log H. Each one's coordinate is its distance from
        the matching value. `z_last` is log(largest time / lam).
        """
        # With both shapes at 1 (link 0), the exponent is the rise of log H between the two times that is
        # `needed`, divided by the rise that the baseline gives.
        if name == self.baseline.exponent:
            needed, given = self._hazards(
                xp, {**eta, self.baseline.multiplier or name: 0.0, name: 0.0}, z_last
            )
            return xp.log((needed[1] - needed[0]) / (given[1] - given[0]))
        # The log of the multiplier is the mean amount by which log H falls short without it.
        needed, given = self._hazards(xp, {**eta, name: 0.0}, z_last)
        return 0.5 * (needed[0] + needed[1] - given[0] - given[1])

    def _hazards(
        self, xp: Inputs, eta: Mapping[str, Array], z_last: Array
    ) -> tuple[list[Array], list[Array]]:
        """Two pairs of the baseline's log cumulative hazards, for `hazard_shift` to compare.

        The first pair would give the anchored probabilities. The second is what `eta` gives at two typical
        failure times, which lie `spread` apart in log time.
        """
        baseline = self.baseline
        assert isinstance(baseline, HazardBaseline), "only a HazardBaseline can declare a multiplier"
        # The later time, as log(time / largest time). It lies at most halfway from the middle to the largest
        # time, at which lifetimes may end.
        high = min(self.middle + self.spread / 2, (self.middle + self.last) / 2) - self.last
        values = Values(xp, baseline.parameters, eta)
        given = [baseline.log_cumhazard(xp, z_last + xp.data(z), values) for z in (high - self.spread, high)]
        # The z of an exponential baseline is its log cumulative hazard.
        return self._quantiles(xp, Exponential(), eta), given


def _exits(spec: Specification) -> list[tuple[Block, np.ndarray]]:
    """The blocks of failures and survivors, with a log time for each row."""
    return [(block, _middles(block)) for block in spec.record_blocks]


def _failures(spec: Specification, component: Component) -> list[tuple[Block, np.ndarray]]:
    """The `_exits` that are failures, weighted by one cause's share in them. Without any, all the exits."""
    share = spec.observations.share_of(component.name)
    weighted = [
        (replace(block, weight=block.weight * share[block.rows]), times) for block, times in _exits(spec)
    ]
    return [(block, times) for block, times in weighted if block.weight.any()] or _exits(spec)


def _middles(block: Block) -> np.ndarray:
    """One log time for each row of a block: the middle of its window if it has one, and else its time."""
    return block.log_time if block.width is None else block.log_time + block.width / 2


def _rough_weibull(
    failed: float, middle: float, spread: float, rows: list[tuple[Block, np.ndarray]]
) -> tuple[float, float]:
    """Fit a Weibull on a grid of shapes. Return its shape, and its log cumulative hazard at `middle`.

    `failed` counts the failures, `middle` is their mean log time, and `spread` sets the greatest shape that
    is tried. `rows` pairs blocks with their log times. The blocks of entries have negative weights, which
    take away the time before a unit was watched.
    """
    times = np.concatenate([times for _, times in rows]) - middle
    weight = np.concatenate([block.weight for block, _ in rows])
    if len(times) > _BINS:  # a row is shared by two grid points, which keeps the length of a short stay
        grid, step = np.linspace(times.min(), times.max() + 1e-9, _BINS, retstep=True)
        # The grid point below each time, and the share of the row's weight that goes to the point above.
        share, lower_index = np.modf((times - grid[0]) / step)
        ends = np.concatenate([lower_index, lower_index + 1]).astype(int)
        times, weight = grid, np.bincount(ends, np.concatenate([weight * (1 - share), weight * share]), _BINS)
    alpha = np.geomspace(0.1, 10 / min(spread, 1.0), 40)
    with np.errstate(all="ignore"):
        # For each shape, the log of the sum of weight * time**alpha, computed without overflow.
        log_exposure = alpha * times.max() + np.log(np.exp(np.outer(alpha, times - times.max())) @ weight)
    # The log-likelihood at the best scale for each shape, plus a weak normal prior on log alpha.
    height = failed * (np.log(alpha) - log_exposure) - 0.5 * np.log(alpha / _USUAL) ** 2
    best = np.argmax(np.where(np.isfinite(height), height, -np.inf))
    return float(alpha[best]), float(np.nan_to_num(math.log(failed) - log_exposure[best]))


def _mean_and_variance(parts: list[tuple[Block, np.ndarray]]) -> tuple[float, float]:
    """The weighted mean and variance of the log times in some pairs of a block and its log times."""
    total = sum(block.weight.sum() for block, _ in parts)
    mean = sum(block.weight @ times for block, times in parts) / total
    return float(mean), float(sum(b.weight @ (times - mean) ** 2 for b, times in parts) / total)
