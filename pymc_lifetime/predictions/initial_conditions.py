"""A fit of histories in a form that can be set beside its observations.

Nobody knows how a failed unit's conditions would have gone on. So each unit is kept at its initial
conditions, and its times are moved to the ages at which it would have been as likely to have failed.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data.pooling import merged_times
from ..errors import DataError
from .altered import AlteredModel
from .fitted import Fitted

_DRAWS = 20  # whose median moves the times


def has_histories(fit: Fitted) -> bool:
    """Whether the conditions of some fitted unit change."""
    return fit.model.rows().have_histories


def refuse_histories(fit: Fitted, reason: str) -> None:
    """Refuse a fit in which the conditions of some unit change."""
    if has_histories(fit):
        raise DataError(reason)


def as_seen_by_cause(fit: Fitted, newdata: object) -> Fitted:
    """The fit at its units' initial conditions, for a plot by cause, marked as having no observed curve.

    Each cause ages at its own rate when conditions change, so no one set of moved times suits them all.
    """
    if newdata is not None or not has_histories(fit):
        return fit
    return replace(as_seen(fit), is_observed=False)


def as_seen(fit: Fitted, newdata: object = None) -> Fitted:
    """The fit at its units' initial conditions. Without histories, or for new rows, it is the fit itself.

    Plots and checks call this before they compare a fit with its data. A unit that spent 100 hours at a
    stress that ages it twice as fast as its first one did is credited with 200 hours for them.
    """
    if newdata is not None or not has_histories(fit):
        return fit
    life = fit.model.rows().distribution(fit.uncertainty.typical(_DRAWS))
    observations = fit.recorded

    def moved(ages: np.ndarray) -> np.ndarray:
        """For each unit, the age at its initial conditions that matches its real age. 0 and infinity stay."""
        by_draw = np.asarray(life._age_at_initial_conditions(ages[:, None, None]))[:, 0]
        return np.where((ages > 0) & (ages < np.inf), np.median(by_draw, axis=1), ages)

    lower, upper, entry, truncation = merged_times(
        np.array(
            [
                *map(
                    moved,
                    (observations.lower, observations.upper, observations.entry, observations.truncation),
                )
            ]
        )
    )
    return replace(
        fit,
        model=AlteredModel(
            fit.model, lambda rows: rows.at_initial_conditions(), fit.model.name, fit.model.may_never_fail
        ),
        observations=replace(observations, lower=lower, upper=upper, entry=entry, truncation=truncation),
        names=replace(fit.names, time=f"{fit.names.time}, as at the initial conditions", resolution=None),
    )
