"""Where the data end: the age beyond which an answer rests on the family alone.

The data end where fewer than five units remain at risk, so that one wild age does not move the end. If lam
has covariates, this is measured in exposure, which is age over lam. An accelerated test of 1,000 hours can
then reach as far as 50,000 hours in use.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..families import Distribution
from .fitted import Fitted, Rows

_AT_RISK = 5


@dataclass(frozen=True)
class DataEnd:
    """The fitted `row` that marks the end of the data, and the `age` at which its unit was last seen."""

    row: Rows
    age: float

    @classmethod
    def of(cls, fit: Fitted) -> Self:
        observations = fit.recorded
        rows = fit.model.rows()
        entries = observations.entry
        exits = observations.last_age
        if fit.model.covariates or fit.model.groups:
            life = rows.distribution(central_draw(fit))
            entries = life._log_exposure(entries[:, None, None]).ravel()
            exits = life._log_exposure(exits[:, None, None]).ravel()
        last = _last_well_attended(entries, exits, observations.informative_weight)
        return cls(rows[np.array([last])], float(observations.last_age[last]))

    def ages(self, life: Distribution, coefficients: np.ndarray) -> np.ndarray:
        """The age at which the data end for some units, whose lifetimes at these coefficients are `life`."""
        return life._age_as_exposed_as(self.row.distribution(coefficients), self.age)


def central_draw(fit: Fitted) -> np.ndarray:
    """The estimate, or the draw that lies nearest to the middle of the draws, as (1, coefficient)."""
    draws = fit.uncertainty.typical()
    spread = draws.std(axis=0)
    distances = np.abs(draws - np.median(draws, axis=0)) / np.where(spread > 0, spread, 1.0)
    return draws[[distances.sum(axis=1).argmin()]]


def _last_well_attended(entries: np.ndarray, exits: np.ndarray, counts: np.ndarray) -> int:
    """The last row to leave while five units are at risk, or half of all, or as many as there ever were."""
    order = np.argsort(-exits)
    order = order[counts[order] > 0]
    at_risk = counts[order].cumsum()
    # Units that entered at or after an exit were not at risk then.
    late = np.flatnonzero(entries >= exits[order[-1]])
    late = late[np.argsort(-entries[late])]
    yet_to_enter = np.append(0, counts[late].cumsum())
    at_risk -= yet_to_enter[np.searchsorted(-entries[late], -exits[order], side="right")]
    enough = min(_AT_RISK, counts.sum() / 2, at_risk.max())
    return int(order[np.argmax(at_risk >= enough)])
