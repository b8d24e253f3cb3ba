"""The EM algorithm of Barreto-Souza, Morais and Cordeiro (2011) for the Weibull-geometric."""

from __future__ import annotations

import copy
import math
from dataclasses import replace

import numpy as np
from scipy import optimize, special

from ..errors import warn
from ..families import Distribution
from ..likelihood.specification import Specification
from ..search.newton import curvature
from .estimate import Estimate, conclude, estimate, prepare
from .optimum import examine

_ROUNDS = 2000
_GAIN = 1e-11


class _Steps:
    """One EM step on (log lam, log alpha, logit theta); the hidden datum is each unit's N."""

    def __init__(self, spec: Specification) -> None:
        self.family = spec.family
        self.log_time = np.concatenate([b.log_time for b in spec.blocks])
        self.weight = np.concatenate([b.weight for b in spec.blocks])
        self.failed = np.concatenate([np.full(len(b.rows), b.kind == "exact") for b in spec.blocks])

    @staticmethod
    def linked(x: np.ndarray) -> np.ndarray:
        return np.array([[x[0], x[1], np.logaddexp(0, x[2])]])

    def __call__(self, x: np.ndarray) -> np.ndarray:
        life = Distribution(self.family, dict(zip(self.family.parameters, self.linked(x)[0], strict=True)))
        parts = self.weight * life.expected_components(np.exp(self.log_time), self.failed)
        failures = self.weight[self.failed].sum()
        mean = self.weight[self.failed] @ self.log_time[self.failed] / failures

        def score(log_alpha: float) -> float:
            tilted = special.softmax(math.exp(log_alpha) * self.log_time + np.log(parts))
            return math.exp(-log_alpha) + mean - tilted @ self.log_time

        log_alpha = optimize.brentq(score, x[1] - 20, x[1] + 20, xtol=1e-15)
        alpha = math.exp(log_alpha)
        log_lam = (special.logsumexp(alpha * self.log_time, b=parts) - math.log(failures)) / alpha
        return np.array([log_lam, log_alpha, math.log(parts.sum() / self.weight.sum() - 1)])


@np.errstate(all="ignore")
def estimate_by_em(spec: Specification) -> Estimate:
    """EM over 0 <= theta < 1, with every pair of steps extrapolated (SQUAREM).

    Small steps are no sign of arrival here, so it stops only when the score and the observed
    information put the maximum within 1e-11 in log-likelihood.
    """
    plain = not (spec.fixed or spec.structure.designs or spec.structure.power or spec.family.may_never_fail)
    simple = not (spec.observations.has_windows or spec.observations.delayed)
    if (
        spec.family.name != "weibull-geometric"
        or not plain
        or not simple
        or spec.bounds not in ({}, {2: (0, math.inf)})
    ):
        raise NotImplementedError(
            'method="em" fits the weibull-geometric family with the formula "time ~ 1" to exact and '
            "right-censored times, without entry, cure or constraints. Use the default method."
        )
    positive = copy.copy(spec)
    positive.bounds = {2: (0.0, math.inf)}
    direct = estimate(positive)
    if not spec.bounds and estimate(spec).loglik > direct.loglik + 1e-6:
        warn(
            "EM keeps to theta >= 0, but the likelihood is higher at a negative theta. Use the "
            "default method."
        )
    if direct.status != "converged":  # EM would creep towards the boundary for ever
        return direct
    coordinates, optimiser = prepare(positive)
    step = _Steps(spec)

    def height(x: np.ndarray) -> float:
        return optimiser.at(coordinates.contract(step.linked(x))[0]).value

    x = np.array([coordinates.anchors.middle, -math.log(coordinates.anchors.spread), 0.0])
    for rounds in range(1, _ROUNDS + 1):  # noqa: B007
        once = step(x)
        twice = step(once)
        first, second = once - x, twice - 2 * once + x
        length = min(np.linalg.norm(first) / np.linalg.norm(second), 1e4)
        while length > 1 and not height(x + 2 * length * first + length**2 * second) >= height(twice):
            length /= 2
        x = step(x + 2 * length * first + length**2 * second if length > 1 else twice)
        point = optimiser.at(coordinates.contract(step.linked(x))[0])
        information = curvature(optimiser.f, point.z)
        if np.linalg.eigvalsh(information)[0] > 0:
            point.converged = point.gradient @ np.linalg.solve(information, point.gradient) < 2 * _GAIN
            if point.converged:
                break
    point.converged &= point.value > direct.loglik - 1e-6
    return replace(conclude(coordinates, [examine(coordinates, optimiser, point)], []), iterations=3 * rounds)
