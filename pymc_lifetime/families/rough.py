"""Quantiles in closed form, even where that is only an approximation. Fits are anchored by them.

A fit moves in a typical life, which the data pin down, in place of `lam`. That change of coordinates needs a
quantile that is smooth and cheap. An inexact one only makes the coordinates less convenient, and does not
change the model.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from . import elementary as el
from .arrays import Array, Namespace
from .baselines import Baseline
from .laws.baseline_law import BaselineLaw
from .laws.compound import Compound
from .laws.law import Law
from .series import Geometric, Series, Tails


class _ApproximateLaw(BaselineLaw):
    """A baseline's law with its approximate quantile in place of the exact one."""

    def inner_quantile(self, logsf: Array, logcdf: Array) -> Array:
        return self.baseline.rough_quantile(self.xp, logsf, logcdf, self._values)


@dataclass(frozen=True)
class RoughQuantile:
    """A formula for the approximate z = log(x / lam) by which a fraction exp(`log_p`) of the units fails.

    It is called with the parameters' links in the order of `names`. It is a frozen class, and not a closure,
    so that equal formulas can share compiled code.
    """

    baseline: Baseline
    series: Series | None
    names: tuple[str, ...]

    def __call__(self, xp: Namespace, log_p: Array, *links: Array) -> Array:
        law = _approximate_law(xp, self.baseline, self.series, dict(zip(self.names, links, strict=True)))
        return law.inner_quantile(xp.log1p(-xp.exp(log_p)), log_p)


def _approximate_law(
    xp: Namespace, baseline: Baseline, series: Series | None, eta: Mapping[str, Array]
) -> Law:
    """A law whose `inner_quantile` is in closed form, and near that of this baseline and series.

    A series that cannot be inverted is replaced by a similar geometric one, which can.
    """
    law = _ApproximateLaw(xp, baseline, eta)
    if series is None:
        return law
    if series.invertible:
        return Compound(law, series, eta["theta"])
    # The geometric series is matched by the slopes of G for a new unit and for the last survivor.
    new = Tails.of(xp, np.float64(0), lambda: np.float64(-np.inf))
    first, last = (el.softplus(xp, series.slope(xp, eta["theta"], t)) for t in (new, new.swapped()))
    # For a geometric series the two log slopes are u and -u, and softplus(u) - softplus(-u) is its link u.
    # The softplus keeps the difference finite where a slope of G falls to 0.
    return Compound(law, Geometric(), first - last)
