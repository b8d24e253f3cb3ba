"""The probability of failing of each cause, fitted and observed."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..data.observations import Observations
from ..data.table import Table, Times
from ..errors import DataError
from ..families import Distribution
from ..intervals.question import Range
from .asking import By, beside, columns_by, groups_of, names_in
from .evaluation import Prediction, Request, predict
from .fitted import Fitted
from .nonparametric import Curve, survival_curve
from .predictions import points_of
from .quantities import NODES, Quantity, log_survival


def causes_of(fit: Fitted, chosen: By = None) -> list[str]:
    """All, or else those chosen, after checking them."""
    if not (causes := fit.observations.causes):
        raise ValueError("This model has no named causes. Give it a dict of families, by cause.")
    if not set(names_in(chosen)) <= set(causes):
        raise ValueError(f"The causes are {', '.join(map(repr, causes))}; got {names_in(chosen)}.")
    return [name for name in causes if chosen is None or name in names_in(chosen)]


def incidence_of(cause: str) -> Quantity:
    def value(life: Distribution, time: np.ndarray, age: np.ndarray) -> np.ndarray:
        return (
            life.incidence(cause, time, age)
            if life.family.causes
            else -np.expm1(log_survival(life, time, age))
        )

    return Quantity("incidence", "time", value, lambda *_: Range(0.0, 1.0), NODES)


def incidence(
    fit: Fitted, times: Times, newdata: Table | None = None, age: Times = 0, level: float = 0.95, *,
    se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
    average: bool = False, by: By = None, weights: str | None = None, causes: By = None,
) -> Prediction:  # fmt: skip
    """For each `cause`, the probability of failing of it by each time, while the others act too."""
    request = Request(level, side, interval, se, draws, average, by, weights, causes)
    names, points = causes_of(fit, causes), points_of(fit, times, newdata)
    each = [predict(fit, incidence_of(name), points, newdata, age, request) for name in names]
    if draws:
        import xarray as xr

        return xr.concat(each, pd.Index(names, name="cause")).transpose("chain", "draw", ..., "cause")
    labels = each[0].columns[: each[0].columns.get_loc("time")]
    table = pd.concat(
        [beside(t[labels], t.drop(columns=labels).assign(cause=k)) for k, t in zip(names, each, strict=True)]
    )
    table.insert(len(labels), "cause", table.pop("cause"))
    table = table.iloc[np.argsort(table.index // points.shape[-1], kind="stable")].reset_index(drop=True)
    table.attrs = each[0].attrs
    return table


def incidence_curves(seen: Observations, tolerance: float = 1e-7) -> tuple[Curve, np.ndarray]:
    """The survival curve, and the Aalen-Johansen estimates at its times as (cause, time).

    Failures of unknown cause are shared out like the known ones of about the same age.
    """
    curve = survival_curve(seen, tolerance)
    drops, failed = -np.diff(curve.survival, prepend=1.0), np.flatnonzero(seen.failed & seen.informative)
    low, high = np.minimum(seen.lower[failed], np.nextafter(seen.upper[failed], 0)), seen.upper[failed]
    start, stop = (np.searchsorted(curve.time, ends, side="right") for ends in (low, high))
    later = np.append(np.maximum(drops, np.finfo(float).tiny)[::-1].cumsum()[::-1], 0.0)
    weight = seen.weight[failed] / (
        1.0 if curve.is_counted else np.maximum(later[start] - later[stop], 1e-300)
    )

    def failures(chosen: np.ndarray) -> np.ndarray:
        """In proportion to those expected at each time."""
        opened, closed = (np.bincount(ends, weight * chosen, len(later)) for ends in (start, stop))
        return (opened - closed).cumsum()[:-1]

    shares = [failures(np.asarray(seen.cause)[failed] == k) for k in range(len(seen.causes))]
    known = np.reshape(shares, (len(seen.causes), -1)).clip(0) / failures(np.ones(len(failed))) * drops
    if seen.unknown_failures:
        known += (drops - known.sum(axis=0)) * _mix_by_age(known, round(sum(seen.known_failures) ** 0.5))
    return curve, known.cumsum(axis=1)


def _mix_by_age(known: np.ndarray, bins: int) -> np.ndarray:
    """(cause, time): the causes' shares in the known failures, pooled in bins of about equally many."""
    total = known.sum(axis=0)
    told = np.flatnonzero(total > 1e-12 * total.max())
    bin_of = ((total.cumsum() - total)[told] / total.sum() * bins).astype(int)
    pooled = np.array([np.bincount(bin_of, each[told]) for each in known])
    nearest = pooled[:, bin_of[np.searchsorted(told, np.arange(len(total))).clip(max=len(told) - 1)]]
    return nearest / nearest.sum(axis=0)


def observed_incidence(fit: Fitted, *, by: By = None) -> pd.DataFrame:
    """The Aalen-Johansen estimate: for each `cause`, its `incidence` just after each `time` of a failure.

    Failures of unknown cause are shared out like the known ones of about the same age.
    """
    seen, names = fit.observations, causes_of(fit)
    require_known_causes(seen)
    labels, groups = groups_of(columns_by(fit, None, by), seen.informative_weight)
    tables = []
    for k, group in enumerate(map(seen.take, groups)):
        if group.unknown_failures:
            require_known_causes(group, f" in the group {labels.iloc[k].to_dict()}")
        curve, values = incidence_curves(group)
        cause, time = np.repeat(names, len(curve.time)), np.tile(curve.time, len(names))
        tables.append(pd.DataFrame({"cause": cause, "time": time, "incidence": values.ravel()}))
    lines = np.repeat(np.arange(len(groups)), list(map(len, tables)))
    return beside(labels.take(lines), pd.concat(tables, ignore_index=True))


def require_known_causes(seen: Observations, where: str = "") -> None:
    if not any(seen.known_failures):
        raise DataError(f"No failure{where} has a known cause, so nothing was observed by cause.")
