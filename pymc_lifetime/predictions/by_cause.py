"""A fit as it would be, had only some of its causes of failure acted."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .altered import AlteredModel, AlteredRows
from .arguments import By, names_in
from .fitted import Fitted, Rows


def restrict_causes(fit: Fitted, causes: By) -> Fitted:
    """The fit of the causes named, whose observations count the failures of other causes as censored."""
    if causes is None:
        return fit
    names = names_in(causes)

    def restrict(rows: Rows) -> Rows:
        return AlteredRows(rows, lambda life: life.only(names))

    # One row's distribution shows whether units may never fail of these causes alone.
    example = restrict(fit.model.rows()[:1]).distribution(fit.uncertainty.typical())
    model = AlteredModel(fit.model, restrict, f"{' and '.join(names)} alone", example.family.may_never_fail)
    observations = fit.observations
    chosen = [number for number, name in enumerate(observations.causes) if name in names]
    # A failure of unknown cause may or may not be of the chosen ones, so no observed curve can be drawn.
    is_observed = not observations.unknown_failures
    if len(chosen) < len(observations.causes):
        is_chosen = np.isin(np.asarray(observations.cause), chosen)
        observations = replace(observations, upper=np.where(is_chosen, observations.upper, np.inf))
        # Under truncation the other causes decide who is in the data, so they do more than censor.
        is_observed &= not np.isfinite(observations.truncation).any()
    return replace(fit, model=model, observations=observations, is_observed=is_observed)
