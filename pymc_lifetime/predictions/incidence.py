"""The probability of failing of each cause."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..data.table import Table, Times
from ..families import Distribution
from ..intervals.question import Range
from .arguments import By, beside, names_in
from .evaluation import Prediction, Request, predict
from .fitted import Fitted
from .lives import points_of
from .quantities import NODES, Quantity, log_survival


def causes_of(fit: Fitted, chosen: By = None) -> list[str]:
    """The names of the model's causes, or of the `chosen` ones after checking them."""
    causes = fit.observations.causes
    if not causes:
        raise ValueError("This model has no named causes. Give it a dict of families, by cause.")
    if not set(names_in(chosen)) <= set(causes):
        raise ValueError(f"The causes are {', '.join(map(repr, causes))}; got {names_in(chosen)}.")
    return [name for name in causes if chosen is None or name in names_in(chosen)]


def incidence_of(cause: str) -> Quantity:
    """The quantity that is the probability of failing of one cause by a time."""

    def value(life: Distribution, time: np.ndarray, age: np.ndarray) -> np.ndarray:
        if life.family.causes:
            return life.incidence(cause, time, age)
        return -np.expm1(log_survival(life, time, age))  # the cause acts alone

    return Quantity("incidence", "time", value, lambda *_: Range(0.0, 1.0), NODES)


def incidence(
    fit: Fitted, times: Times, newdata: Table | None = None, age: Times = 0, level: float = 0.95, *,
    se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
    average: bool = False, by: By = None, weights: str | None = None, causes: By = None,
) -> Prediction:  # fmt: skip
    """The probability of failing of each cause by each time, while the others act too."""
    request = Request(level, side, interval, se, draws, average, by, weights, causes)
    names = causes_of(fit, causes)
    points = points_of(fit, times, newdata)
    predictions = [predict(fit, incidence_of(name), points, newdata, age, request) for name in names]
    if draws:
        import xarray as xr

        return xr.concat(predictions, pd.Index(names, name="cause")).transpose("chain", "draw", ..., "cause")
    return _in_one_table(dict(zip(names, predictions, strict=True)), points.shape[-1])


def _in_one_table(tables: dict[str, pd.DataFrame], point_count: int) -> pd.DataFrame:
    """The causes' tables together, with a column `cause`, in the order of subject, cause and time."""
    first = next(iter(tables.values()))
    labels = first.columns[: first.columns.get_loc("time")]
    whole = pd.concat(
        [
            beside(table[labels], table.drop(columns=labels).assign(cause=name))
            for name, table in tables.items()
        ]
    )
    whole.insert(len(labels), "cause", whole.pop("cause"))
    # Each cause's table kept its own index, in which a subject has `point_count` lines in a row.
    subject_of_line = whole.index // point_count
    whole = whole.iloc[np.argsort(subject_of_line, kind="stable")].reset_index(drop=True)
    whole.attrs = first.attrs
    return whole


def draw_causes(life: Distribution, ages: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For failures at these ages, the number of a cause that is drawn by the causes' hazards."""
    shares = life._shares(ages, ages)
    return (shares.cumsum(axis=0)[:-1] < rng.random(shares.shape[1:])).sum(axis=0)
