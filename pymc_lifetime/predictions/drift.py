"""A posterior whose units' future hazard may leave that of the family.

Each draw gets one more coefficient, a standard normal that all units share. `families/laws/drifting.py` has
what it does to the hazard.
"""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtri

from ..data.table import Times
from ..families import Distribution
from ..families.laws.drifting import Drift
from ..intervals.question import chunks
from .altered import AlteredModel, WrappedRows
from .arguments import read_times
from .data_end import DataEnd
from .fitted import Fitted
from .posterior_draws import OfDraws

_AFTER_THE_DATA = "data"
_DRAWS = 100  # over which the chance to fail by a truncation limit is averaged
_GOLDEN_RATIO = (1 + np.sqrt(5)) / 2


@dataclass(frozen=True)
class DriftOptions:
    """The arguments of `with_drift`. `after` is an age in the fit's unit, or "data"."""

    scale: float
    after: float | str

    @classmethod
    def read(cls, fit: Fitted, scale: float, after: Times) -> Self | None:
        """The checked options, or None for a scale of 0."""
        check_scale(scale)
        start = _read_after(fit, after)
        if scale and not fit.observations.failures:
            raise ValueError(
                "Drift is measured against the failures that were seen, and no unit failed. Use the fit "
                'without drift, or the exact bound of mle() with a known shape and side="upper".'
            )
        return cls(float(scale), start) if scale else None

    def __str__(self) -> str:
        start = "the end of the data" if isinstance(self.after, str) else f"age {self.after:g}"
        return f"drift of scale {self.scale:g}" + (f" after {start}" if self.after else "")


def check_scale(scale: float) -> float:
    """A scale of drift, after checking it."""
    if isinstance(scale, bool) or not (isinstance(scale, numbers.Real) and 0 <= scale < np.inf):
        raise ValueError(
            f"The scale of drift is a number from 0 up, such as 0.75, or 0 for none; got {scale!r}."
        )
    return scale


def _read_after(fit: Fitted, after: Times) -> float | str:
    if isinstance(after, str) and after == _AFTER_THE_DATA:
        return after
    if isinstance(after, str) or np.ndim(after):  # type: ignore[arg-type]
        raise ValueError(f'`after` is one age, or "data" for the end of the data; got {after!r}.')
    return float(read_times(fit, after, "after")[0])


@dataclass(frozen=True)
class DriftingRows(WrappedRows):
    """Rows whose hazard drifts. The last coefficient is the drift's standard normal."""

    scale: float
    after: float | DataEnd
    shares: Mapping[str, float]

    def distribution(self, coefficients: np.ndarray, ages: np.ndarray | None = None) -> Distribution:
        fitted = coefficients[:, :-1]
        life = self.original.distribution(fitted, ages)
        after = self.after.ages(life, fitted) if isinstance(self.after, DataEnd) else self.after
        reached = ages[:, None, None] if ages is not None and ages.any() else 0.0
        return life._with_drift(Drift(self.scale * coefficients[:, -1], after, self.shares, reached))


def with_drift(fit: Fitted, options: DriftOptions) -> Fitted:
    """The fit for answers about the future. It has no likelihood of its own, so no check may use it."""
    after = DataEnd.of(fit) if isinstance(options.after, str) else options.after
    shares = _shares_failed(fit)
    model = AlteredModel(
        fit.model,
        lambda rows: DriftingRows(rows, options.scale, after, shares),
        f"{fit.model.name} with drift",
        fit.model.may_never_fail,
    )
    draws = fit.uncertainty.draws()
    normals = _stratified_normals(draws.shape[0] * draws.shape[1]).reshape(*draws.shape[:2], 1)
    uncertainty = OfDraws(np.concatenate([draws, normals], axis=2))
    return replace(fit, model=model, uncertainty=uncertainty, has_drift=True)


def _stratified_normals(count: int) -> np.ndarray:
    """The normal quantiles of `count` equal strata, in an order that keeps any run of them well spread."""
    ranks = np.argsort(np.argsort(np.arange(1, count + 1) * _GOLDEN_RATIO % 1))
    return ndtri((ranks + 0.5) / count)


def _shares_failed(fit: Fitted) -> dict[str, float]:
    """By cause, the share of the fitted units that failed.

    A unit with a truncation limit is in the data only because it failed, so it counts by its fitted chance to
    fail by that limit.
    """
    observations = fit.observations
    counts = observations.informative_weight
    is_truncated = np.isfinite(observations.truncation)
    failures = counts @ (observations.failed & ~is_truncated)
    truncated = np.flatnonzero(is_truncated)
    draws = fit.uncertainty.typical(_DRAWS)
    for chunk in chunks(len(truncated), len(draws)):
        rows = truncated[chunk]
        life = fit.model.rows()[rows].distribution(draws)
        limits = observations.truncation[rows, None, None]
        log_s = life._log_survival(limits, observations.entry[rows, None, None], False)
        failures += counts[rows] @ -np.expm1(log_s).mean(axis=(1, 2))
    share_per_failure = failures / observations.units / observations.failures
    return {name: share_per_failure * observations.failures_of(name) for name in observations.causes or [""]}
