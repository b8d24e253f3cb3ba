"""The EM algorithm of Barreto-Souza, Morais and Cordeiro (2011) for the Weibull-geometric."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import optimize, special

from ..coordinates.coordinates import Coordinates
from ..errors import warn
from ..families import Distribution
from ..regression.specification import Specification
from ..search.newton import Optimiser, Point, curvature
from .estimate import Estimate, conclude, estimate, prepare
from .optimum import examine

_POSITIVE_THETA = {2: (0.0, math.inf)}  # the bounds that EM keeps to; 2 is the position of theta
_ROUNDS = 2000  # at most this many extrapolations, of three EM steps each
_GAIN = 1e-11  # EM has converged once the maximum lies no more than this much higher


class _Steps:
    """One EM step on x = (log lam, log alpha, logit theta).

    A Weibull-geometric lifetime is the least of N Weibull lifetimes, where N is geometric. The missing datum
    is each unit's N.
    """

    def __init__(self, spec: Specification) -> None:
        self.family = spec.family
        self.log_time = np.concatenate([block.log_time for block in spec.blocks])
        self.weight = np.concatenate([block.weight for block in spec.blocks])
        self.failed = np.concatenate(
            [np.full(len(block.rows), block.kind == "exact") for block in spec.blocks]
        )

    @staticmethod
    def linked(x: np.ndarray) -> np.ndarray:
        """The coefficients on the library's link scales, as one row, at a point of EM's own coordinates."""
        # The library's link of theta is -log(1 - theta), which is log(1 + exp(logit theta)).
        return np.array([[x[0], x[1], np.logaddexp(0, x[2])]])

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """The next point: each unit's expected N, and then the parameters that are best given those."""
        distribution = Distribution(
            self.family, dict(zip(self.family.parameters, self.linked(x)[0], strict=True))
        )
        expected_counts = self.weight * distribution.expected_components(np.exp(self.log_time), self.failed)
        failures = self.weight[self.failed].sum()
        mean = self.weight[self.failed] @ self.log_time[self.failed] / failures

        def score(log_alpha: float) -> float:
            """The slope in alpha of the expected log-likelihood per failure, with lam at its best. The M step
            finds its zero.
            """
            tilted = special.softmax(math.exp(log_alpha) * self.log_time + np.log(expected_counts))
            return math.exp(-log_alpha) + mean - tilted @ self.log_time

        log_alpha = optimize.brentq(score, x[1] - 20, x[1] + 20, xtol=1e-15)
        alpha = math.exp(log_alpha)
        # Given alpha, lam has a closed form. So has theta: the mean of N is 1 / (1 - theta), so that the odds
        # of theta are that mean less 1.
        log_lam = (special.logsumexp(alpha * self.log_time, b=expected_counts) - math.log(failures)) / alpha
        return np.array([log_lam, log_alpha, math.log(expected_counts.sum() / self.weight.sum() - 1)])


@np.errstate(all="ignore")
def estimate_by_em(spec: Specification) -> Estimate:
    """EM over 0 <= theta < 1, with every pair of steps extrapolated (SQUAREM).

    Small steps are no sign of arrival here, so EM stops only when the score and the observed
    information put the maximum within 1e-11 in log-likelihood.
    """
    _require_the_plain_model(spec)
    positive = replace(spec, constraints=replace(spec.constraints, bounds=dict(_POSITIVE_THETA)))
    # The default search shows whether there is an interior maximum for EM to find, and how high it is.
    direct = estimate(positive)
    if not spec.constraints.bounds and estimate(spec).loglik > direct.loglik + 1e-6:
        warn(
            "EM keeps to theta >= 0, but the likelihood is higher at a negative theta. Use the "
            "default method."
        )
    if direct.status != "converged":  # EM would creep towards the boundary for ever
        return direct
    coordinates, optimiser = prepare(positive)
    point, steps = _iterate(_Steps(spec), coordinates, optimiser)
    # EM climbs from one start. If it ended below the highest maximum, the fit is reported as failed.
    point.converged &= point.value > direct.loglik - 1e-6
    return replace(conclude(coordinates, [examine(coordinates, optimiser, point)], []), iterations=steps)


def _require_the_plain_model(spec: Specification) -> None:
    """Refuse any model or data but those for which the EM steps were derived."""
    observations = spec.observations
    is_plain = not (
        spec.constraints.fixed or spec.structure.designs or spec.structure.power or spec.family.may_never_fail
    )
    is_simple = not (observations.has_windows or observations.delayed or observations.is_truncated)
    bounds_fit = spec.constraints.bounds in ({}, _POSITIVE_THETA)
    if not (spec.family.name == "weibull-geometric" and is_plain and is_simple and bounds_fit):
        raise NotImplementedError(
            'method="em" fits the weibull-geometric family with the formula "time ~ 1" to exact and '
            "right-censored times, without entry, truncation, cure or constraints. Use the default method."
        )


def _iterate(step: _Steps, coordinates: Coordinates, optimiser: Optimiser) -> tuple[Point, int]:
    """Run extrapolated EM from theta = 1/2. Returns where it ended, and the number of steps that it took.

    If `_ROUNDS` rounds do not reach a maximum, the last point is returned with `converged` False.
    """

    def height(x: np.ndarray) -> float:
        return optimiser.at(coordinates.contract(step.linked(x))[0]).value

    x = np.array([coordinates.anchors.middle, -math.log(coordinates.anchors.spread), 0.0])
    for rounds in range(1, _ROUNDS + 1):  # noqa: B007
        once = step(x)
        twice = step(once)
        change = once - x
        second_difference = twice - 2 * once + x
        # SQUAREM's step length. At a length of 1, the extrapolation below gives just `twice`.
        length = min(np.linalg.norm(change) / np.linalg.norm(second_difference), 1e4)
        # Shorten the extrapolation until it is at least as good as the two plain steps.
        while length > 1 and not height(x + 2 * length * change + length**2 * second_difference) >= height(
            twice
        ):
            length /= 2
        x = step(x + 2 * length * change + length**2 * second_difference if length > 1 else twice)
        point = optimiser.at(coordinates.contract(step.linked(x))[0])
        information = curvature(optimiser.f, point.z)
        # Where the information is positive definite, the maximum lies about g' I^-1 g / 2 higher, for the
        # gradient g and the information I.
        if np.linalg.eigvalsh(information)[0] > 0:
            point.converged = point.gradient @ np.linalg.solve(information, point.gradient) < 2 * _GAIN
            if point.converged:
                break
    return point, 3 * rounds
