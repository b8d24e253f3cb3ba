"""The exposure of the fitted units, from centred coefficients and the spans of their past.

A unit whose covariates change ages at a rate proportional to 1 / lam in each episode. Its *exposure*, or
*reading*, is the integral of that rate over its age. A *span* is a range of ages (see `past`), and a *scale*
is the name of one cause's lam.
"""

from __future__ import annotations

import numpy as np

from ..families.arrays import Array, Inputs
from ..families.laws.exposure import Exposed, Steps
from ..families.laws.law import Law
from .centring import Centring
from .columns import BlockColumns
from .past import Span
from .state import State


class RowExposures:
    """How a block's units age, for each scale. Rates are relative to that under a unit's last conditions."""

    def __init__(self, centring: Centring) -> None:
        self.centring = centring

    def log_rate_so_far(self, xp: Inputs, state: State, columns: BlockColumns, scale: str) -> Array:
        """The log of each unit's mean rate of ageing up to its time; 0 if the scale does not change.

        Added to the log time, it gives the log exposure.
        """
        return state.once(self._log_rate_so_far, xp, columns, scale) if scale in columns.past else 0.0

    def _log_rate_so_far(self, state: State, xp: Inputs, columns: BlockColumns, scale: str) -> Array:
        return xp.log(self._mean_rate(xp, state, columns, scale, columns.past[scale].before))

    def applied_to(self, law: Law, xp: Inputs, state: State, columns: BlockColumns, scale: str) -> Law:
        """Wrap `law` so that it ages at the right rates at and around each unit's recorded time.

        `law` is already scaled by the exposure at that time, which suffices for survival to it. A density
        also needs the rate at that time, and a window the rates within it. Ages and readings are divided by
        their values at that time, so both are 1 there.
        """
        if scale not in columns.past:
            return law
        # In those units the mean rate so far is 1, so the rate under the last conditions is the inverse mean.
        last_rate = xp.exp(-self.log_rate_so_far(xp, state, columns, scale))
        spans = columns.past[scale].within
        if not spans:
            return Exposed(law, Steps(xp, starts=[1.0], rates=[last_rate], initial=1.0), log_unit=0.0)
        rates = [last_rate * self._mean_rate(xp, state, columns, scale, span) for span in spans]
        # The window of a left-censored unit opens at age 0. Any other opens at the unit's time.
        opens_at = 0.0 if columns.block.kind == "left" else 1.0
        steps = [xp.column(span.start, columns) for span in spans[1:]]
        return Exposed(law, Steps(xp, starts=[opens_at, *steps], rates=rates, initial=opens_at), log_unit=0.0)

    def _mean_rate(self, xp: Inputs, state: State, columns: BlockColumns, scale: str, span: Span) -> Array:
        """Each unit's mean rate of ageing over a span, where the rate under its last covariates is 1.

        The share `steady` of the span passes at rate 1. Each other episode adds its share of the span times
        (the unit's last lam / the episode's lam).
        """
        steady = xp.column(span.steady, columns)
        if not span.changes:
            return steady

        def times_slopes(terms: list[np.ndarray]) -> Array:
            pairs = zip(state.slopes(scale), terms, strict=True)
            return self.centring.in_units(
                xp, scale, sum(slope * xp.column(term, span) for slope, term in pairs)
            )

        # The linear predictor in each episode, less that in its unit's last episode.
        change = times_slopes(span.changes)
        if power := state.structure.power:
            last = self.centring.linear_at_the_means(xp, state, scale) + times_slopes(span.last_terms)
            log_lam_ratio = xp.log1p(change / last) / power
        else:
            log_lam_ratio = change
        gains = xp.column(span.share, span) * xp.exp(-log_lam_ratio)
        return steady + xp.totals(gains, span.unit, span, len(span.steady), columns)
