"""The part of the predictive check that is about the incidence of one cause."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data.causes import UNKNOWN
from ..data.observations import Observations
from ..predictions.fitted import Fitted
from ..predictions.incidence import causes_of
from ..predictions.initial_conditions import refuse_histories
from .aalen_johansen import incidence_curves, require_known_causes
from .replicate import Replicator, UnitByUnit


class CheckedIncidence:
    """One cause's Aalen-Johansen curve, as the subject of a predictive check.

    It has the same members as `predictive.CheckedSurvival`. The test takes curves that fall from 1, so it is
    given one minus the incidence, and `as_reported` turns that back.
    """

    def __init__(self, fit: Fitted, cause: str) -> None:
        refuse_histories(
            fit,
            "Each cause ages by its own exposure, so with histories there is no check of one cause's "
            f"incidence. Check the whole system, and the cause by plot_probability(causes=[{cause!r}]).",
        )
        self._number = fit.observations.causes.index(causes_of(fit, cause)[0])
        require_known_causes(fit.observations)
        self.fit = fit
        self.estimator = f"Aalen-Johansen ({cause})"
        self.failures = fit.observations.failures_of(cause)

    def replicator(self, times: np.ndarray) -> Replicator:
        """A simulator of data sets with causes. It draws every unit, so it does not need the `times`."""
        return _WithCauses(self.fit.observations, self.fit.model.rows())

    def falling_curve(self, observations: Observations, times: np.ndarray, tolerance: float) -> np.ndarray:
        """The estimated chance not to have failed of the cause by each time."""
        if not any(observations.known_failures):  # a replicate of few failures
            return np.ones(len(times))
        curve, incidences = incidence_curves(observations, tolerance)
        return replace(curve, survival=1 - incidences[self._number])(times)

    def as_reported(self, falling: np.ndarray) -> np.ndarray:
        """The incidence, from the curves of `falling_curve`."""
        return 1 - falling


class _WithCauses(UnitByUnit):
    """A simulator that also draws each failure's cause, and leaves it unknown as often as the data do."""

    def __call__(self, coefficients: np.ndarray, rng: np.random.Generator) -> Observations:
        distribution = self.rows.distribution(coefficients)
        lifetimes = self.draw_lifetimes(distribution, rng)
        records = self.record(lifetimes, rng)
        ages = lifetimes[:, None, None]
        shares = distribution._shares(ages, ages)[..., 0, 0]
        # Draw each unit's cause from the causes' shares of the hazard at its age of failure.
        cause = (shares.cumsum(axis=0)[:-1] < rng.uniform(size=len(lifetimes))).sum(axis=0)
        # A simulated failure hides its cause if a real failure of about the same age does.
        is_known = records.failed & ~self.units.is_unknown[_failure_like(self.units, records.upper, rng)]
        return replace(records, causes=self.units.causes, cause=np.where(is_known, cause, UNKNOWN))


def _failure_like(units: Observations, ages: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each of the simulated `ages`, the row of the real failure at that age or the next one after it.

    Beyond the last real failure it is that one, and among ties it is a random one. A simulated failure copies
    from that row whether its cause is known, since this may depend on age.
    """
    rows = np.flatnonzero(units.failed)
    rows = rows[np.argsort(units.upper[rows])]
    real_ages = units.upper[rows]
    following = real_ages[np.searchsorted(real_ages, ages).clip(max=len(real_ages) - 1)]
    first_tied = np.searchsorted(real_ages, following)
    after_tied = np.searchsorted(real_ages, following, "right")
    return rows[rng.integers(first_tied, after_tied)]
