"""Quantiles in closed form, even where that is only an approximation. Fits are anchored by them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from . import elementary as el
from .arrays import Array, Namespace
from .baselines import Baseline
from .law import Compound, Law
from .series import Geometric, Series, Tails


class _Rough(Law):
    def inner_quantile(self, logsf: Array, logcdf: Array) -> Array:
        return self.baseline.rough_quantile(self.xp, logsf, logcdf, self._values)


@dataclass(frozen=True)
class RoughQuantile:
    """z as a formula of the log of a probability, and of the links that `names` lists."""

    baseline: Baseline
    series: Series | None
    names: tuple[str, ...]

    def __call__(self, xp: Namespace, log_p: Array, *links: Array) -> Array:
        law = _rough_law(xp, self.baseline, self.series, dict(zip(self.names, links, strict=True)))
        return law.inner_quantile(xp.log1p(-xp.exp(log_p)), log_p)


def _rough_law(xp: Namespace, baseline: Baseline, series: Series | None, eta: Mapping[str, Array]) -> Law:
    """A law for `inner_quantile` alone. A series without an inverse gives way to a geometric one like it."""
    law = _Rough(xp, baseline, eta)
    if series is None or series.invertible:
        return Compound(law, series, eta["theta"]) if series else law
    new = Tails.of(xp, np.float64(0), lambda: np.float64(-np.inf))
    first, last = (el.softplus(xp, series.slope(xp, eta["theta"], t)) for t in (new, new.swapped()))
    return Compound(law, Geometric(), first - last)
