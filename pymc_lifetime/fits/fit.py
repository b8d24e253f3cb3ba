"""What both kinds of fit offer."""

from __future__ import annotations

import functools
import inspect
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Concatenate, Generic, ParamSpec, Protocol, TypeVar

import pandas as pd

from ..answers import checks, contrasts, incidence, nonparametric, plots, predictions, residuals, scoring
from ..answers.fitted import Fitted, Uncertainty
from ..answers.forecast import forecast
from ..bayes.result import Sample
from ..display import Displayed
from ..errors import warn
from ..intervals.question import Level
from ..likelihood.specification import Specification
from ..mle import Estimate
from ..priors.given import Priors
from ..progress import WatchedMethod, watched_method
from .regression import fitted, time_ratio_question

if TYPE_CHECKING:
    import xarray as xr


class Described(Protocol):
    """What a fit reads of the `Model` that made it."""

    _spec: Specification
    _priors: Priors


M = TypeVar("M")
D = TypeVar("D", bound=Described)
F = TypeVar("F", bound="Fit")
P = ParamSpec("P")
R = TypeVar("R")


def answer(function: Callable[Concatenate[Fitted, P], R]) -> WatchedMethod[P, R]:
    """A function of a `Fitted`, as a method of the fits that hold one."""

    @functools.wraps(function)
    def method(self: Fit, /, *args: P.args, **kwargs: P.kwargs) -> R:
        return function(self._fitted, *args, **kwargs)

    first, *others = (signature := inspect.signature(function)).parameters.values()
    vars(method)["__signature__"] = signature.replace(
        parameters=[inspect.Parameter("self", first.kind), *others]
    )
    return watched_method(method)


class Fit(Displayed, Generic[M]):
    """A fitted model: an `MLE`, a `Posterior`, or what `lt.sample` returns.

    Predictions are tables with a line for each row of `newdata` and each point asked for. `row` is
    the position in `newdata`. Without `newdata` the rows are the fitted ones, or a single row if
    there are no covariates. Times are total ages. `age` conditions on survival so far, and is a
    number, one for each row, or the name of a column. A posterior gives the median and a credible
    interval. For an MLE, `interval` is "corrected", "likelihood" or "wald"; the default chooses, and
    `attrs["interval"]` says which. `side="lower"` or "upper" gives a one-sided bound. `se=True`
    adds standard errors, and `draws=True` gives a posterior's draws as an xarray instead of the table.

    The name of a column in place of the times gives each row its own. `average=True` answers for the rows'
    units as one population, and `by` for each group that some columns make. Rows count by the column
    `weights`, or else by the model's. For a system, `causes` answers as if only those causes acted.

    A call that takes more than two seconds shows a bar on standard error, unless `progressbar=False`.

    Plots take matplotlib axes, or make their own, and return them. There is a curve for each row of
    `newdata`, or else for each group of the fitted rows that `by` makes: the fit averaged over that group.

    Attributes:
        model: The model that was fitted.
        warnings: What the fit warned of when it was made.
    """

    _uncertainty: Uncertainty

    def __init__(self, model: M, warnings: list[str]) -> None:
        self.model, self.warnings = model, warnings

    @functools.cached_property
    def _fitted(self) -> Fitted:
        raise NotImplementedError

    survival = answer(predictions.survival)
    cumhazard = answer(predictions.cumhazard)
    hazard = answer(predictions.hazard)
    quantile = answer(predictions.quantile)
    mean = answer(predictions.mean)
    rmst = answer(predictions.rmst)
    remaining_life = answer(predictions.remaining_life)
    expected_components = answer(predictions.expected_components)
    component_pmf = answer(predictions.component_pmf)
    acceleration_factor = answer(contrasts.acceleration_factor)
    contrast = answer(contrasts.contrast)
    score = answer(scoring.score)
    forecast = answer(forecast)
    predictive_check = answer(checks.predictive_check)
    residuals = answer(residuals.residuals)
    observed_survival = answer(nonparametric.observed_survival)
    observed_incidence = answer(incidence.observed_incidence)
    incidence = answer(incidence.incidence)
    plot_incidence = answer(plots.plot_incidence)
    plot_survival = answer(plots.plot_survival)
    plot_hazard = answer(plots.plot_hazard)
    plot_probability = answer(plots.plot_probability)
    plot_density = answer(plots.plot_density)
    plot_quantiles = answer(plots.plot_quantiles)
    plot_residuals = answer(plots.plot_residuals)
    plot_ttt = answer(plots.plot_ttt)

    @property
    def params(self) -> pd.Series:
        """The terms of log lam, then the family's parameters; for a posterior, their means."""
        raise NotImplementedError

    def summary(self, level: float = 0.95, *, side: str = "both") -> pd.DataFrame:
        """The parameters with their uncertainty. Without covariates, `lam` is added at the end."""
        raise NotImplementedError

    def save(self, path: str | os.PathLike) -> None:
        """Write the fit and its data to one netCDF file, which `lt.load` reads."""
        raise NotImplementedError


class OfModel(Fit[D]):
    """A fit of a `Model`, which is data alone and so can be stored."""

    @property
    def _spec(self) -> Specification:
        return self.model._spec

    @functools.cached_property
    def _fitted(self) -> Fitted:
        return fitted(self._spec, self._uncertainty)

    @watched_method
    def time_ratios(
        self, level: float = 0.95, *, side: str = "both", interval: str | None = None
    ) -> pd.DataFrame:
        """By term, the factor by which one more unit of it multiplies every quantile of life."""
        terms, question = time_ratio_question(self._spec.structure)
        table = contrasts.ratios(self._fitted, question, Level(level, side), interval)
        return table.set_axis(pd.Index(terms, name="term"))

    def save(self, path: str | os.PathLike) -> None:
        """Write the fit and its data to one netCDF file, which `lt.load` reads."""
        from .. import saving  # it loads xarray, which takes longer than most fits

        saving.write(path, saving.Contents(self._spec, self.model._priors, *self._to_store()))

    def _to_store(self) -> tuple[Estimate | Sample, dict[str, xr.Dataset]]:
        """The result of the fit, and the ArviZ groups that cannot be made again from it."""
        raise NotImplementedError


def announced(fit: F) -> F:
    for message in fit.warnings:
        warn(message)
    return fit
