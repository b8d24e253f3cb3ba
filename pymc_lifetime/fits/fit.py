"""What both kinds of fit offer."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import pandas as pd

from ..answers.forecast import Forecasts
from ..answers.plots import Plots
from .display import Displayed

if TYPE_CHECKING:
    from ..model import Model


class Fit(Plots, Forecasts, Displayed):
    """A fitted `Model`, by either method.

    Predictions are tables with a line for each row of `newdata` and each point asked for. `row` is
    the position in `newdata`. Without `newdata` the rows are the fitted ones, or a single row if
    there are no covariates. Times are total ages. `age` conditions on survival so far, and is a
    number, one for each row, or the name of a column. A posterior gives the median and a credible
    interval. For an MLE, `interval` is "corrected", "likelihood" or "wald"; the default chooses, and
    `attrs["interval"]` says which. `side="lower"` or "upper" gives a one-sided bound. `se=True`
    adds standard errors, and `draws=True` gives a posterior's draws as an xarray instead of the table.

    Plots take matplotlib axes, or make their own, and return them. With covariates there is a curve
    for each row of `newdata`. By default the rows vary the covariate `by` (or the first), and hold
    the others at their medians or commonest levels.

    Attributes:
        model: The model that was fitted.
        warnings: What the fit warned of when it was made.
    """

    def __init__(self, model: Model, warnings: list[str]) -> None:
        self.model, self._spec, self.warnings = model, model._spec, warnings

    @property
    def params(self) -> pd.Series:
        """The terms of log lam, then the family's parameters; for a posterior, their means."""
        raise NotImplementedError

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """The parameters with their uncertainty. Without covariates, `lam` is added at the end."""
        raise NotImplementedError

    def save(self, path: str | os.PathLike) -> None:
        """Write the fit and its data to one netCDF file, which `lt.load` reads."""
        from ..saving import save

        save(self, path)
