"""The methods that every fit has.

Each hands its arguments to a function of predictions/, checks/ or plots/.
"""

from __future__ import annotations

import functools
import inspect
import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Concatenate, Generic, ParamSpec, Self, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import plots
from ..checks import aalen_johansen, nonparametric, predictive, residuals, scoring
from ..checks.predictive import PredictiveCheck
from ..checks.residuals import Residuals
from ..data.table import Table, Times
from ..display import Displayed
from ..drawing.strokes import Colour
from ..errors import warn
from ..families.arrays import Seed
from ..predictions import contrasts, forecasting, incidence, lives, replacement, simulation
from ..predictions.arguments import By
from ..predictions.calendar import Date, Horizons
from ..predictions.drift import DriftOptions, with_drift
from ..predictions.evaluation import Prediction
from ..predictions.fitted import Fitted
from ..predictions.forecast import Forecast
from ..predictions.keeping import Keep, keeping
from ..progress import showing_progress

if TYPE_CHECKING:
    from matplotlib.axes import Axes

M = TypeVar("M")
F = TypeVar("F", bound="Fit")
P = ParamSpec("P")
R = TypeVar("R")
#: The arguments of a call, by name. A PyMC model takes from them the names by which its columns go.
Arguments: TypeAlias = Mapping[str, Any]


class Fit(Displayed, Generic[M]):
    """A fitted model, with its predictions, checks and plots.

    `Model.mle` returns an `MLE`, `Model.sample` a `Posterior`, `lt.sample` a `PyMCPosterior`, and
    `lt.average` an `Average`. All are fits, and answer the same questions with the same arguments.

    A prediction is a table with a line for each row of `newdata` and each time or fraction asked for. Times
    are total ages, counted from new. An MLE gives the estimate and a confidence interval, and a posterior
    gives the median and a credible interval.

    Attributes
    ----------
    model : Model or pymc.Model
        The model that was fitted.
    warnings : list of str
        The warnings that the fit gave when it was made.
    """

    def __init__(self, model: M, warnings: list[str], *, drift: DriftOptions | None = None) -> None:
        self.model = model
        self.warnings = warnings
        self._drift = drift

    @functools.cached_property
    def _fitted(self) -> Fitted:
        """The parts that predictions, checks and plots read: the model, the data and the uncertainty."""
        raise NotImplementedError

    def _as_fitted(self, arguments: Arguments) -> Fitted:
        """Give the fit's parts without drift, for a call with these arguments."""
        return self._fitted

    def _looking_ahead(self, arguments: Arguments) -> Fitted:
        """Give the fit's parts with any drift, for a call with these arguments."""
        fitted = self._as_fitted(arguments)
        return with_drift(fitted, self._drift) if self._drift else fitted

    def _call(
        self, function: Callable[..., R], parts: Callable[[Arguments], Fitted], progressbar: bool,
        args: tuple, kwargs: Arguments,
    ) -> R:  # fmt: skip
        """Call a function of the fit's `parts`, with a progress bar that bears the function's name."""
        _, *parameters = inspect.signature(function).parameters
        arguments = {**dict(zip(parameters, args, strict=False)), **kwargs}
        with showing_progress(function.__name__, progressbar):
            return function(parts(arguments), *args, **kwargs)

    def _answer(
        self, function: Callable[Concatenate[Fitted, P], R], progressbar: bool, /,
        *args: P.args, **kwargs: P.kwargs,
    ) -> R:  # fmt: skip
        """Make a prediction, which allows for any drift."""
        return self._call(function, self._looking_ahead, progressbar, args, kwargs)

    def _infer(
        self, function: Callable[Concatenate[Fitted, P], R], progressbar: bool, /,
        *args: P.args, **kwargs: P.kwargs,
    ) -> R:  # fmt: skip
        """Answer a question about what has been seen, in which drift plays no part."""
        return self._call(function, self._as_fitted, progressbar, args, kwargs)

    def _plot(
        self, function: Callable[Concatenate[Fitted, P], R], progressbar: bool, /,
        *args: P.args, **kwargs: P.kwargs,
    ) -> R:  # fmt: skip
        """Plot a prediction over the observations, after warning if those lack some units."""
        self._warn_of_unseen_units()
        return self._answer(function, progressbar, *args, **kwargs)

    def _check(
        self, function: Callable[Concatenate[Fitted, P], R], progressbar: bool, /,
        *args: P.args, **kwargs: P.kwargs,
    ) -> R:  # fmt: skip
        """Set the fit without drift beside the observations, after warning if those lack some units."""
        self._warn_of_unseen_units()
        return self._infer(function, progressbar, *args, **kwargs)

    def _warn_of_unseen_units(self) -> None:
        """Warn if the observations lack some of the fitted units, as only those of a PyMC model can."""

    @property
    def params(self) -> pd.Series:
        """The coefficients of log lam, then the family's parameters. A posterior gives their means."""
        raise NotImplementedError

    def summary(self, level: float = 0.95, *, side: str = "both") -> pd.DataFrame:
        """Tabulate the parameters with their uncertainty.

        Parameters
        ----------
        level : float, default 0.95
            The level of the confidence or credible intervals.
        side : {"both", "lower", "upper"}, default "both"
            A two-sided interval, or a one-sided lower or upper bound.

        Returns
        -------
        pandas.DataFrame
            One line for each parameter, with its limits `lower` and `upper`. Without covariates, the scale
            `lam` is added at the end. `MLE.summary` and `Posterior.summary` list the other columns.
        """
        raise NotImplementedError

    def save(self, path: str | os.PathLike) -> None:
        """Write the fit and its data to one netCDF file, which `lt.load` reads.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        """
        raise NotImplementedError

    def with_drift(self, scale: float = 0.75, after: Times = 0) -> Self:
        """Give a posterior whose predictions allow the future hazard to drift away from the fitted family's.

        A fit is exact about its family and about the past. Real fleets leave both, so plain forecasts are too
        narrow. Drift multiplies the hazard by a random factor that all units share. The factor is 1 at a
        unit's present age, and its doubt grows with how much more life is asked about than was seen. Medians
        stay about where they were, intervals widen, and expected counts of failures rise. Drift does not
        cover a wrong life-stress law.

        Parameters
        ----------
        scale : float, default 0.75
            The standard deviation of the log of the factor, once a unit's further cumulative hazard is 1.7
            times the share of the fitted units that failed. With 0 there is no drift.
        after : float or "data", default 0
            The age before which nothing drifts. "data" is the age at which the data end, as for extending a
            trial's own curve. With covariates that is measured in exposure, so it is later for longer-lived
            units; give an age to start all alike. Drift never starts before the age on which an answer is
            conditioned.

        Returns
        -------
        Fit
            A fit of the same kind, whose predictions, forecasts and curves have this drift in place of any
            earlier one. Its summary, checks, scores and LOO concern the past, and are unchanged.

        Examples
        --------
        >>> model = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event")
        >>> fit = model.sample(random_seed=1, progressbar=False)
        >>> plain = fit.forecast([5000] * 1000, horizon=10_000, random_seed=1)
        >>> wider = fit.with_drift().forecast([5000] * 1000, horizon=10_000, random_seed=1)
        >>> wider.lower < plain.lower and wider.upper > plain.upper
        True
        """
        return self._with_drift(scale, after)

    def _with_drift(self, scale: float, after: Times) -> Self:
        raise ValueError("Drift needs the draws of a posterior. Use sample() in place of mle().")

    def survival(
        self, times: Times, newdata: Table | None = None, age: Times = 0, level: float = 0.95,
        *, se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
        average: bool = False, by: By = None, weights: str | None = None, causes: By = None,
        keep: Keep = False, progressbar: bool = True,
    ) -> Prediction:  # fmt: skip
        """Predict the reliability: the probability of surviving beyond each time.

        Parameters
        ----------
        times : float, array-like or str
            Total ages, counted from new. The name of a column gives each row its own time.
        newdata : DataFrame or dict, optional
            The covariates to predict at, one row for each condition. By default these are the fitted rows, or
            a single row if the model has no covariates.
        age : float, array-like or str, default 0
            The age that units are known to have survived to: one number, one for each row, or the name of a
            column.
        level : float, default 0.95
            The level of the confidence interval of an MLE, or of the credible interval of a posterior.
        se : bool, default False
            Whether to add the standard error, as the column `se`.
        draws : bool, default False
            Whether to return a posterior's draws, as an xarray, in place of the table.
        side : {"both", "lower", "upper"}, default "both"
            A two-sided interval, or a one-sided lower or upper bound.
        interval : {"corrected", "likelihood", "wald"}, optional
            The method of an MLE's confidence interval: the likelihood ratio with or without a correction for
            small samples, or Wald's. By default the fit chooses.
        average : bool, default False
            Whether to answer for the units of all the rows as one population.
        by : str or list of str, optional
            Columns whose groups of rows are each taken as one population.
        weights : str, optional
            The column that counts the units in each row of a population. By default it is the model's.
        causes : str or list of str, optional
            With competing causes of failure, answer as if only these causes acted.
        keep : bool, str or list of str, default False
            Columns of `newdata` to give beside the answer, or True for all. A name that the answer uses
            gets the suffix "_given".
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            One line for each row and each time, with the columns `row` (the position in `newdata`), `time`,
            `estimate`, `lower` and `upper`. The estimate of a posterior is its median. Populations have the
            columns of `by` in place of `row`, and `attrs["interval"]` names the method of the interval. With
            `draws=True` the result is an array whose first dimensions are `chain` and `draw`.

        Examples
        --------
        >>> fit = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event").mle()
        >>> fit.survival([1000, 8000]).round(2)
           row    time  estimate  lower  upper
        0    0  1000.0      0.97   0.91   0.99
        1    0  8000.0      0.75   0.61   0.87
        """
        return self._answer(
            keeping(lives.survival, keep), progressbar, times, newdata, age, level, se=se, draws=draws,
            side=side, interval=interval, average=average, by=by, weights=weights, causes=causes,
        )  # fmt: skip

    def cumhazard(
        self, times: Times, newdata: Table | None = None, age: Times = 0, level: float = 0.95,
        *, se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
        average: bool = False, by: By = None, weights: str | None = None, causes: By = None,
        keep: Keep = False, progressbar: bool = True,
    ) -> Prediction:  # fmt: skip
        """Predict the cumulative hazard from `age` to each time, which is minus the log of the reliability.

        Parameters
        ----------
        times : float, array-like or str
            Total ages, counted from new. The name of a column gives each row its own time.
        newdata : DataFrame or dict, optional
            The covariates to predict at, one row for each condition. By default these are the fitted rows, or
            a single row if the model has no covariates.
        age : float, array-like or str, default 0
            The age that units are known to have survived to: one number, one for each row, or the name of a
            column.
        level : float, default 0.95
            The level of the confidence interval of an MLE, or of the credible interval of a posterior.
        se : bool, default False
            Whether to add the standard error, as the column `se`.
        draws : bool, default False
            Whether to return a posterior's draws, as an xarray, in place of the table.
        side : {"both", "lower", "upper"}, default "both"
            A two-sided interval, or a one-sided lower or upper bound.
        interval : {"corrected", "likelihood", "wald"}, optional
            The method of an MLE's confidence interval: the likelihood ratio with or without a correction for
            small samples, or Wald's. By default the fit chooses.
        average : bool, default False
            Whether to answer for the units of all the rows as one population.
        by : str or list of str, optional
            Columns whose groups of rows are each taken as one population.
        weights : str, optional
            The column that counts the units in each row of a population. By default it is the model's.
        causes : str or list of str, optional
            With competing causes of failure, answer as if only these causes acted.
        keep : bool, str or list of str, default False
            Columns of `newdata` to give beside the answer, or True for all. A name that the answer uses
            gets the suffix "_given".
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            One line for each row and each time, with the columns `row` (the position in `newdata`), `time`,
            `estimate`, `lower` and `upper`. The estimate of a posterior is its median. Populations have the
            columns of `by` in place of `row`, and `attrs["interval"]` names the method of the interval. With
            `draws=True` the result is an array whose first dimensions are `chain` and `draw`.

        Examples
        --------
        >>> fit = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event").mle()
        >>> fit.cumhazard(8000).round(2)
           row    time  estimate  lower  upper
        0    0  8000.0      0.28   0.14   0.49
        """
        return self._answer(
            keeping(lives.cumhazard, keep), progressbar, times, newdata, age, level, se=se, draws=draws,
            side=side, interval=interval, average=average, by=by, weights=weights, causes=causes,
        )  # fmt: skip

    def hazard(
        self, times: Times, newdata: Table | None = None, age: Times = 0, level: float = 0.95,
        *, se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
        average: bool = False, by: By = None, weights: str | None = None, causes: By = None,
        keep: Keep = False, progressbar: bool = True,
    ) -> Prediction:  # fmt: skip
        """Predict the hazard, or instantaneous failure rate, at each time.

        The hazard is in failures per unit of time, and is 0 before `age`. If times are in hours, multiply it
        by 1e9 for FIT.

        Parameters
        ----------
        times : float, array-like or str
            Total ages, counted from new. The name of a column gives each row its own time.
        newdata : DataFrame or dict, optional
            The covariates to predict at, one row for each condition. By default these are the fitted rows, or
            a single row if the model has no covariates.
        age : float, array-like or str, default 0
            The age that units are known to have survived to: one number, one for each row, or the name of a
            column.
        level : float, default 0.95
            The level of the confidence interval of an MLE, or of the credible interval of a posterior.
        se : bool, default False
            Whether to add the standard error, as the column `se`.
        draws : bool, default False
            Whether to return a posterior's draws, as an xarray, in place of the table.
        side : {"both", "lower", "upper"}, default "both"
            A two-sided interval, or a one-sided lower or upper bound.
        interval : {"corrected", "likelihood", "wald"}, optional
            The method of an MLE's confidence interval: the likelihood ratio with or without a correction for
            small samples, or Wald's. By default the fit chooses.
        average : bool, default False
            Whether to answer for the units of all the rows as one population.
        by : str or list of str, optional
            Columns whose groups of rows are each taken as one population.
        weights : str, optional
            The column that counts the units in each row of a population. By default it is the model's.
        causes : str or list of str, optional
            With competing causes of failure, answer as if only these causes acted.
        keep : bool, str or list of str, default False
            Columns of `newdata` to give beside the answer, or True for all. A name that the answer uses
            gets the suffix "_given".
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            One line for each row and each time, with the columns `row` (the position in `newdata`), `time`,
            `estimate`, `lower` and `upper`. The estimate of a posterior is its median. Populations have the
            columns of `by` in place of `row`, and `attrs["interval"]` names the method of the interval. With
            `draws=True` the result is an array whose first dimensions are `chain` and `draw`.

        Examples
        --------
        >>> fit = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event").mle()
        >>> (fit.hazard(8000)[["estimate", "lower", "upper"]] * 1e6).round()  # per million hours
           estimate  lower  upper
        0      38.0   13.0   84.0
        """
        return self._answer(
            keeping(lives.hazard, keep), progressbar, times, newdata, age, level, se=se, draws=draws,
            side=side, interval=interval, average=average, by=by, weights=weights, causes=causes,
        )  # fmt: skip

    def quantile(
        self, p: ArrayLike, newdata: Table | None = None, age: Times = 0, level: float = 0.95,
        *, se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
        average: bool = False, by: By = None, weights: str | None = None, causes: By = None,
        keep: Keep = False, progressbar: bool = True,
    ) -> Prediction:  # fmt: skip
        """Predict the age by which a fraction `p` of the units has failed.

        `quantile(0.1)` is the B10 life, and `quantile(0.5)` is the median life.

        Parameters
        ----------
        p : float or array-like
            Fractions failed, between 0 and 1.
        newdata : DataFrame or dict, optional
            The covariates to predict at, one row for each condition. By default these are the fitted rows, or
            a single row if the model has no covariates.
        age : float, array-like or str, default 0
            The age that units are known to have survived to: one number, one for each row, or the name of a
            column.
        level : float, default 0.95
            The level of the confidence interval of an MLE, or of the credible interval of a posterior.
        se : bool, default False
            Whether to add the standard error, as the column `se`.
        draws : bool, default False
            Whether to return a posterior's draws, as an xarray, in place of the table.
        side : {"both", "lower", "upper"}, default "both"
            A two-sided interval, or a one-sided lower or upper bound.
        interval : {"corrected", "likelihood", "wald"}, optional
            The method of an MLE's confidence interval: the likelihood ratio with or without a correction for
            small samples, or Wald's. By default the fit chooses.
        average : bool, default False
            Whether to answer for the units of all the rows as one population.
        by : str or list of str, optional
            Columns whose groups of rows are each taken as one population.
        weights : str, optional
            The column that counts the units in each row of a population. By default it is the model's.
        causes : str or list of str, optional
            With competing causes of failure, answer as if only these causes acted.
        keep : bool, str or list of str, default False
            Columns of `newdata` to give beside the answer, or True for all. A name that the answer uses
            gets the suffix "_given".
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            One line for each row and each fraction, with the columns `row` (the position in `newdata`), `p`,
            `estimate`, `lower` and `upper`. The estimate of a posterior is its median. Populations have the
            columns of `by` in place of `row`, and `attrs["interval"]` names the method of the interval. With
            `draws=True` the result is an array whose first dimensions are `chain` and `draw`.

        Examples
        --------
        >>> motors = lt.datasets.load("motors")
        >>> fit = lt.Model("time ~ arrhenius(temp)", motors, "weibull", event="event").mle()
        >>> b10 = fit.quantile(0.1, {"temp": 130}, side="lower")
        >>> b10[["estimate", "lower"]].round(-2)
           estimate    lower
        0   22800.0  13400.0
        """
        return self._answer(
            keeping(lives.quantile, keep), progressbar, p, newdata, age, level, se=se, draws=draws, side=side,
            interval=interval, average=average, by=by, weights=weights, causes=causes,
        )  # fmt: skip

    def mean(
        self, newdata: Table | None = None, age: Times = 0, level: float = 0.95,
        *, se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
        average: bool = False, by: By = None, weights: str | None = None, causes: By = None,
        keep: Keep = False, progressbar: bool = True,
    ) -> Prediction:  # fmt: skip
        """Predict the mean time to failure (MTTF), counted from new.

        Parameters
        ----------
        newdata : DataFrame or dict, optional
            The covariates to predict at, one row for each condition. By default these are the fitted rows, or
            a single row if the model has no covariates.
        age : float, array-like or str, default 0
            The age that units are known to have survived to: one number, one for each row, or the name of a
            column.
        level : float, default 0.95
            The level of the confidence interval of an MLE, or of the credible interval of a posterior.
        se : bool, default False
            Whether to add the standard error, as the column `se`.
        draws : bool, default False
            Whether to return a posterior's draws, as an xarray, in place of the table.
        side : {"both", "lower", "upper"}, default "both"
            A two-sided interval, or a one-sided lower or upper bound.
        interval : {"corrected", "likelihood", "wald"}, optional
            The method of an MLE's confidence interval: the likelihood ratio with or without a correction for
            small samples, or Wald's. By default the fit chooses.
        average : bool, default False
            Whether to answer for the units of all the rows as one population.
        by : str or list of str, optional
            Columns whose groups of rows are each taken as one population.
        weights : str, optional
            The column that counts the units in each row of a population. By default it is the model's.
        causes : str or list of str, optional
            With competing causes of failure, answer as if only these causes acted.
        keep : bool, str or list of str, default False
            Columns of `newdata` to give beside the answer, or True for all. A name that the answer uses
            gets the suffix "_given".
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            One line for each row, with the columns `row` (the position in `newdata`), `estimate`, `lower` and
            `upper`. `share_infinite` is the share of the draws in which the mean is infinite. The estimate of
            a posterior is its median. Populations have the columns of `by` in place of `row`, and
            `attrs["interval"]` names the method of the interval. With `draws=True` the result is an array
            whose first dimensions are `chain` and `draw`.

        Examples
        --------
        >>> motors = lt.datasets.load("motors")
        >>> fit = lt.Model("time ~ arrhenius(temp)", motors, "weibull", event="event").mle()
        >>> fit.mean({"temp": [170, 190]}).round(-2)
           row  estimate   lower   upper  share_infinite
        0    0    4800.0  4000.0  7000.0             0.0
        1    0    1900.0  1600.0  2500.0             0.0
        """
        return self._answer(
            keeping(lives.mean, keep), progressbar, newdata, age, level, se=se, draws=draws, side=side,
            interval=interval, average=average, by=by, weights=weights, causes=causes,
        )  # fmt: skip

    def rmst(
        self, horizon: Times, newdata: Table | None = None, age: Times = 0, level: float = 0.95,
        *, se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
        average: bool = False, by: By = None, weights: str | None = None, causes: By = None,
        keep: Keep = False, progressbar: bool = True,
    ) -> Prediction:  # fmt: skip
        """Predict the restricted mean survival time (RMST).

        The RMST is the mean of the age at failure or `horizon`, whichever comes first. Unlike the MTTF, it
        needs no extrapolation beyond the horizon.

        Parameters
        ----------
        horizon : float, array-like or str
            The total ages at which lives are cut off. The name of a column gives each row its own.
        newdata : DataFrame or dict, optional
            The covariates to predict at, one row for each condition. By default these are the fitted rows, or
            a single row if the model has no covariates.
        age : float, array-like or str, default 0
            The age that units are known to have survived to: one number, one for each row, or the name of a
            column.
        level : float, default 0.95
            The level of the confidence interval of an MLE, or of the credible interval of a posterior.
        se : bool, default False
            Whether to add the standard error, as the column `se`.
        draws : bool, default False
            Whether to return a posterior's draws, as an xarray, in place of the table.
        side : {"both", "lower", "upper"}, default "both"
            A two-sided interval, or a one-sided lower or upper bound.
        interval : {"corrected", "likelihood", "wald"}, optional
            The method of an MLE's confidence interval: the likelihood ratio with or without a correction for
            small samples, or Wald's. By default the fit chooses.
        average : bool, default False
            Whether to answer for the units of all the rows as one population.
        by : str or list of str, optional
            Columns whose groups of rows are each taken as one population.
        weights : str, optional
            The column that counts the units in each row of a population. By default it is the model's.
        causes : str or list of str, optional
            With competing causes of failure, answer as if only these causes acted.
        keep : bool, str or list of str, default False
            Columns of `newdata` to give beside the answer, or True for all. A name that the answer uses
            gets the suffix "_given".
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            One line for each row and each horizon, with the columns `row` (the position in `newdata`),
            `horizon`, `estimate`, `lower` and `upper`. The estimate of a posterior is its median. Populations
            have the columns of `by` in place of `row`, and `attrs["interval"]` names the method of the
            interval. With `draws=True` the result is an array whose first dimensions are `chain` and `draw`.

        Examples
        --------
        >>> fit = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event").mle()
        >>> fit.rmst(8000).round(-2)
           row  horizon  estimate   lower   upper
        0    0   8000.0    7000.0  6400.0  7400.0
        """
        return self._answer(
            keeping(lives.rmst, keep), progressbar, horizon, newdata, age, level, se=se, draws=draws,
            side=side, interval=interval, average=average, by=by, weights=weights, causes=causes,
        )  # fmt: skip

    def remaining_life(
        self, age: Times, newdata: Table | None = None, level: float = 0.95,
        *, se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
        average: bool = False, by: By = None, weights: str | None = None, causes: By = None,
        keep: Keep = False, progressbar: bool = True,
    ) -> Prediction:  # fmt: skip
        """Predict the mean residual life: the mean time left to a unit that has reached an age.

        The remaining life of a population is that of its units which reach the age.

        Parameters
        ----------
        age : float, array-like or str
            The ages reached. The name of a column gives each row its own age.
        newdata : DataFrame or dict, optional
            The covariates to predict at, one row for each condition. By default these are the fitted rows, or
            a single row if the model has no covariates.
        level : float, default 0.95
            The level of the confidence interval of an MLE, or of the credible interval of a posterior.
        se : bool, default False
            Whether to add the standard error, as the column `se`.
        draws : bool, default False
            Whether to return a posterior's draws, as an xarray, in place of the table.
        side : {"both", "lower", "upper"}, default "both"
            A two-sided interval, or a one-sided lower or upper bound.
        interval : {"corrected", "likelihood", "wald"}, optional
            The method of an MLE's confidence interval: the likelihood ratio with or without a correction for
            small samples, or Wald's. By default the fit chooses.
        average : bool, default False
            Whether to answer for the units of all the rows as one population.
        by : str or list of str, optional
            Columns whose groups of rows are each taken as one population.
        weights : str, optional
            The column that counts the units in each row of a population. By default it is the model's.
        causes : str or list of str, optional
            With competing causes of failure, answer as if only these causes acted.
        keep : bool, str or list of str, default False
            Columns of `newdata` to give beside the answer, or True for all. A name that the answer uses
            gets the suffix "_given".
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            One line for each row and each age, with the columns `row` (the position in `newdata`), `age`,
            `estimate`, `lower` and `upper`. `share_infinite` is the share of the draws in which the mean is
            infinite. The estimate of a posterior is its median. Populations have the columns of `by` in place
            of `row`, and `attrs["interval"]` names the method of the interval. With `draws=True` the result
            is an array whose first dimensions are `chain` and `draw`.

        Examples
        --------
        >>> motors = lt.datasets.load("motors")
        >>> fit = lt.Model("time ~ arrhenius(temp)", motors, "weibull", event="event").mle()
        >>> fit.remaining_life([0, 3000], {"temp": 170}).round(-2)
           row     age  estimate   lower   upper  share_infinite
        0    0     0.0    4800.0  4000.0  7000.0             0.0
        1    0  3000.0    2300.0  1500.0  4900.0             0.0
        """
        return self._answer(
            keeping(lives.remaining_life, keep), progressbar, age, newdata, level, se=se, draws=draws,
            side=side, interval=interval, average=average, by=by, weights=weights, causes=causes,
        )  # fmt: skip

    def incidence(
        self, times: Times, newdata: Table | None = None, age: Times = 0, level: float = 0.95,
        *, se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
        average: bool = False, by: By = None, weights: str | None = None, causes: By = None,
        keep: Keep = False, progressbar: bool = True,
    ) -> Prediction:  # fmt: skip
        """Predict the cumulative incidence: the probability of failing of each cause by each time.

        The other causes act too, so the incidences add up to the probability of failing at all.

        Parameters
        ----------
        times : float, array-like or str
            Total ages, counted from new. The name of a column gives each row its own time.
        newdata : DataFrame or dict, optional
            The covariates to predict at, one row for each condition. By default these are the fitted rows, or
            a single row if the model has no covariates.
        age : float, array-like or str, default 0
            The age that units are known to have survived to: one number, one for each row, or the name of a
            column.
        level : float, default 0.95
            The level of the confidence interval of an MLE, or of the credible interval of a posterior.
        se : bool, default False
            Whether to add the standard error, as the column `se`.
        draws : bool, default False
            Whether to return a posterior's draws, as an xarray, in place of the table.
        side : {"both", "lower", "upper"}, default "both"
            A two-sided interval, or a one-sided lower or upper bound.
        interval : {"corrected", "likelihood", "wald"}, optional
            The method of an MLE's confidence interval: the likelihood ratio with or without a correction for
            small samples, or Wald's. By default the fit chooses.
        average : bool, default False
            Whether to answer for the units of all the rows as one population.
        by : str or list of str, optional
            Columns whose groups of rows are each taken as one population.
        weights : str, optional
            The column that counts the units in each row of a population. By default it is the model's.
        causes : str or list of str, optional
            With competing causes of failure, answer as if only these causes acted.
        keep : bool, str or list of str, default False
            Columns of `newdata` to give beside the answer, or True for all. A name that the answer uses
            gets the suffix "_given".
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            One line for each row and each time, with the columns `row` (the position in `newdata`), `time`,
            `estimate`, `lower` and `upper`. Each cause has its own lines, named in the column `cause`. The
            estimate of a posterior is its median. Populations have the columns of `by` in place of `row`, and
            `attrs["interval"]` names the method of the interval. With `draws=True` the result is an array
            whose first dimensions are `chain` and `draw`.

        Examples
        --------
        >>> mgus = lt.datasets.load("mgus")
        >>> families = {"progression": "weibull", "death": "weibull"}
        >>> fit = lt.Model("time ~ 1", mgus, families, cause="cause").mle()
        >>> fit.incidence(120)[["cause", "time", "estimate"]].round(2)
                 cause   time  estimate
        0  progression  120.0      0.06
        1        death  120.0      0.53
        """
        return self._answer(
            keeping(incidence.incidence, keep), progressbar, times, newdata, age, level, se=se, draws=draws,
            side=side, interval=interval, average=average, by=by, weights=weights, causes=causes,
        )  # fmt: skip

    def expected_components(
        self, times: Times = 0, newdata: Table | None = None, failed: bool = False, level: float = 0.95,
        *, se: bool = False, draws: bool = False, side: str = "both", interval: str | None = None,
        average: bool = False, by: By = None, weights: str | None = None, causes: By = None,
        keep: Keep = False, progressbar: bool = True,
    ) -> Prediction:  # fmt: skip
        """Predict the mean number of hidden components in a unit of a compound family.

        Parameters
        ----------
        times : float, array-like or str
            Total ages, counted from new. The name of a column gives each row its own time.
        newdata : DataFrame or dict, optional
            The covariates to predict at, one row for each condition. By default these are the fitted rows, or
            a single row if the model has no covariates.
        failed : bool, default False
            Whether the unit failed at that time. By default it is known only to have survived to it.
        level : float, default 0.95
            The level of the confidence interval of an MLE, or of the credible interval of a posterior.
        se : bool, default False
            Whether to add the standard error, as the column `se`.
        draws : bool, default False
            Whether to return a posterior's draws, as an xarray, in place of the table.
        side : {"both", "lower", "upper"}, default "both"
            A two-sided interval, or a one-sided lower or upper bound.
        interval : {"corrected", "likelihood", "wald"}, optional
            The method of an MLE's confidence interval: the likelihood ratio with or without a correction for
            small samples, or Wald's. By default the fit chooses.
        average : bool, default False
            Whether to answer for the units of all the rows as one population.
        by : str or list of str, optional
            Columns whose groups of rows are each taken as one population.
        weights : str, optional
            The column that counts the units in each row of a population. By default it is the model's.
        causes : str or list of str, optional
            With competing causes of failure, answer as if only these causes acted.
        keep : bool, str or list of str, default False
            Columns of `newdata` to give beside the answer, or True for all. A name that the answer uses
            gets the suffix "_given".
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            One line for each row and each time, with the columns `row` (the position in `newdata`), `time`,
            `estimate`, `lower` and `upper`. The estimate of a posterior is its median. Populations have the
            columns of `by` in place of `row`, and `attrs["interval"]` names the method of the interval. With
            `draws=True` the result is an array whose first dimensions are `chain` and `draw`.

        Examples
        --------
        >>> fans = lt.datasets.load("fans")
        >>> fit = lt.Model("time ~ 1", fans, "exponential-poisson", event="event", fixed={"theta": 2}).mle()
        >>> fit.expected_components([0, 8000])[["time", "estimate"]].round(2)
             time  estimate
        0     0.0      2.31
        1  8000.0      2.13
        """
        return self._infer(
            keeping(lives.expected_components, keep), progressbar, times, newdata, failed, level, se=se,
            draws=draws, side=side, interval=interval, average=average, by=by, weights=weights, causes=causes,
        )  # fmt: skip

    def component_pmf(
        self, n: ArrayLike, time: Times = 0, newdata: Table | None = None, failed: bool = False,
        level: float = 0.95,
        *, side: str = "both", interval: str | None = None, average: bool = False, by: By = None,
        weights: str | None = None, causes: By = None, keep: Keep = False, progressbar: bool = True,
    ) -> pd.DataFrame:  # fmt: skip
        """Predict the probability that a unit of a compound family has `n` hidden components.

        Parameters
        ----------
        n : int or array-like
            Numbers of components.
        time : float, array-like or str, default 0
            The age of the unit: one number, one for each row, or the name of a column.
        newdata : DataFrame or dict, optional
            The covariates to predict at, one row for each condition. By default these are the fitted rows, or
            a single row if the model has no covariates.
        failed : bool, default False
            Whether the unit failed at that time. By default it is known only to have survived to it.
        level : float, default 0.95
            The level of the confidence interval of an MLE, or of the credible interval of a posterior.
        side : {"both", "lower", "upper"}, default "both"
            A two-sided interval, or a one-sided lower or upper bound.
        interval : {"corrected", "likelihood", "wald"}, optional
            The method of an MLE's confidence interval: the likelihood ratio with or without a correction for
            small samples, or Wald's. By default the fit chooses.
        average : bool, default False
            Whether to answer for the units of all the rows as one population.
        by : str or list of str, optional
            Columns whose groups of rows are each taken as one population.
        weights : str, optional
            The column that counts the units in each row of a population. By default it is the model's.
        causes : str or list of str, optional
            With competing causes of failure, answer as if only these causes acted.
        keep : bool, str or list of str, default False
            Columns of `newdata` to give beside the answer, or True for all. A name that the answer uses
            gets the suffix "_given".
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        pandas.DataFrame
            One line for each row and each number, with the columns `row` (the position in `newdata`), `n`,
            `estimate`, `lower` and `upper`. The estimate of a posterior is its median. Populations have the
            columns of `by` in place of `row`, and `attrs["interval"]` names the method of the interval.

        Examples
        --------
        >>> fans = lt.datasets.load("fans")
        >>> fit = lt.Model("time ~ 1", fans, "exponential-poisson", event="event", fixed={"theta": 2}).mle()
        >>> fit.component_pmf([1, 2, 3])[["n", "estimate"]].round(2)
           n  estimate
        0  1      0.31
        1  2      0.31
        2  3      0.21
        """
        return self._infer(
            keeping(lives.component_pmf, keep), progressbar, n, time, newdata, failed, level, side=side,
            interval=interval, average=average, by=by, weights=weights, causes=causes,
        )  # fmt: skip

    def acceleration_factor(
        self, use: Table, test: Table, level: float = 0.95,
        *, side: str = "both", interval: str | None = None, causes: By = None, keep: Keep = False,
        progressbar: bool = True,
    ) -> pd.DataFrame:  # fmt: skip
        """Estimate how many times longer units last in use than on test.

        Parameters
        ----------
        use : DataFrame or dict
            The covariates in use: one row, or one for each row of `test`.
        test : DataFrame or dict
            The covariates on test, one row for each condition.
        level : float, default 0.95
            The level of the confidence interval of an MLE, or of the credible interval of a posterior.
        side : {"both", "lower", "upper"}, default "both"
            A two-sided interval, or a one-sided lower or upper bound.
        interval : {"corrected", "likelihood", "wald"}, optional
            The method of an MLE's confidence interval: the likelihood ratio with or without a correction for
            small samples, or Wald's. By default the fit chooses.
        causes : str or list of str, optional
            With competing causes of failure, answer as if only these causes acted.
        keep : bool, str or list of str, default False
            Columns of `test` to give beside the answer, or True for all. A name that the answer uses
            gets the suffix "_given".
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        pandas.DataFrame
            One line for each pair of conditions, with the columns `row`, `estimate`, `lower` and `upper`.

        Examples
        --------
        >>> motors = lt.datasets.load("motors")
        >>> fit = lt.Model("time ~ arrhenius(temp)", motors, "weibull", event="event").mle()
        >>> fit.acceleration_factor(use={"temp": 130}, test={"temp": 190}).round()
           row  estimate  lower  upper
        0    0      23.0   14.0   42.0
        """
        return self._answer(
            keeping(contrasts.acceleration_factor, keep), progressbar, use, test, level, side=side,
            interval=interval, causes=causes,
        )  # fmt: skip

    def contrast(
        self, quantity: str, at: Times | None, first: Mapping[str, object], second: Mapping[str, object],
        newdata: Table | None = None, ratio: bool = False,
        *, level: float = 0.95, side: str = "both", interval: str | None = None, draws: bool = False,
        by: By = None, weights: str | None = None, causes: By = None, cause: str | None = None,
        progressbar: bool = True,
    ) -> Prediction:  # fmt: skip
        """Compare two conditions in one population, adjusted for its other covariates.

        The result is the population's value with every row set to `first`, less its value with every row set
        to `second`. This is also known as regression standardisation.

        Parameters
        ----------
        quantity : {"survival", "hazard", "cumhazard", "quantile", "rmst", "mean", "incidence"}
            The quantity to compare.
        at : float, array-like or None
            The times, fractions failed or horizons of the quantity. It is None for "mean".
        first : dict
            Values of covariates, as in `{"arm": "new"}`. The other covariates stay as each row has them.
        second : dict
            The values to compare with.
        newdata : DataFrame or dict, optional
            The population. By default it is the fitted rows.
        ratio : bool, default False
            Whether to divide the two values instead of subtracting them.
        level : float, default 0.95
            The level of the confidence interval of an MLE, or of the credible interval of a posterior.
        side : {"both", "lower", "upper"}, default "both"
            A two-sided interval, or a one-sided lower or upper bound.
        interval : {"corrected", "likelihood", "wald"}, optional
            The method of an MLE's confidence interval: the likelihood ratio with or without a correction for
            small samples, or Wald's. By default the fit chooses.
        draws : bool, default False
            Whether to return a posterior's draws, as an xarray, in place of the table.
        by : str or list of str, optional
            Columns whose groups of rows are each taken as one population.
        weights : str, optional
            The column that counts the units in each row of a population. By default it is the model's.
        causes : str or list of str, optional
            With competing causes of failure, answer as if only these causes acted.
        cause : str, optional
            For "incidence", the cause whose probability of failure is compared, while the others compete.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            One line for each group of `by` and each value of `at`, which goes in the column `time`, `p` or
            `horizon`. The other columns are `estimate`, `lower`, `upper` and `se`. With `draws=True` the
            result is an array whose first dimensions are `chain` and `draw`.

        Examples
        --------
        >>> fit = lt.Model("time ~ sex", lt.datasets.load("lung"), "weibull", event="event").mle()
        >>> fit.contrast("survival", 365, {"sex": "male"}, {"sex": "female"}).round(2)
            time  estimate  lower  upper    se
        0  365.0     -0.18  -0.29  -0.07  0.06
        """
        return self._answer(
            contrasts.contrast, progressbar, quantity, at, first, second, newdata, ratio, level=level,
            side=side, interval=interval, draws=draws, by=by, weights=weights, causes=causes, cause=cause,
        )  # fmt: skip

    def forecast(
        self, fleet: Table | Times, horizon: Horizons, level: float = 0.95,
        *, age: str | None = None, weights: str | None = None, random_seed: Seed = None, side: str = "both",
        warranty: Times | None = None, start: Horizons = 0, causes: By = None, by_cause: bool = False,
        replace: bool = False, as_of: Date | None = None, by: By = None, progressbar: bool = True,
    ) -> Forecast:  # fmt: skip
        """Forecast the number of failures in a fleet within a further `horizon`, as for warranty claims.

        The prediction interval allows for chance and for the uncertainty of the fit. It takes the family as
        true and the future as like the past, unless the fit is one `with_drift`. For a stock of spares,
        pass `replace=True`.

        Parameters
        ----------
        fleet : DataFrame, dict or array-like
            A table with each unit's age and covariates, or just the ages.
        horizon : float, duration, date or array-like
            The time from now, or a rising list of such times. All come from one simulation of the fleet. A
            fit that knows its `time_unit` also takes durations, and with `as_of`, dates, `pd.DateOffset` and
            `pd.Period`, which stands for its last day.
        level : float, default 0.95
            The probability in the prediction interval.
        age : str, optional
            The column of ages. By default it is "age", or else the model's time column.
        weights : str, optional
            The column that counts the units in each row. By default it is the model's.
        random_seed : int or numpy.random.Generator, optional
            A seed, which makes the result repeatable.
        side : {"both", "lower", "upper"}, default "both"
            A two-sided interval, or a one-sided bound, whose other limit is all units or none. With a known
            shape, "upper" also serves where no unit has failed: the forecast is then made at the exact bound.
        warranty : float or str, optional
            The age beyond which failures do not count, or a column of such ages.
        start : float or str, default 0
            The column of times from now at which units enter service, with 0 for those already in it. With
            `as_of` it may hold dates, of which those in the past stand for 0.
        causes : str or list of str, optional
            With competing causes of failure, answer as if only these causes acted.
        by_cause : bool, default False
            Whether to share the failures out among the causes too, in `by_cause` of the result.
        replace : bool, default False
            Whether each failed unit is replaced at once by a new one, which can fail in turn. It starts at
            age 0 with the same covariates, and a warranty runs on from the first sale.
        as_of : str or date, optional
            The date on which the units have their ages.
        by : str or list of str, optional
            Columns of `fleet`, such as a region, whose groups each get a forecast too. The `table` is then by
            group, and `by_group` holds their forecasts.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        Forecast
            The expected number of failures `mean`, the prediction interval from `lower` to `upper`, the
            simulated `draws`, a `table` by horizon, and the share of the failures that lie `beyond` the data.

        Examples
        --------
        >>> fit = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event").mle()
        >>> fleet = {"age": [1000, 5000], "units": [300, 200]}
        >>> forecast = fit.forecast(fleet, horizon=2000, weights="units", random_seed=1)
        >>> forecast.units
        500
        >>> bool(forecast.lower < forecast.mean < forecast.upper)
        True
        """
        return self._answer(
            forecasting.forecast, progressbar, fleet, horizon, level, age=age, weights=weights,
            random_seed=random_seed, side=side, warranty=warranty, start=start, causes=causes,
            by_cause=by_cause, replace=replace, as_of=as_of, by=by,
        )  # fmt: skip

    def cost_rate(
        self, ages: Times, newdata: Table | None = None,
        *, planned: float | None = None, failure: float | None = None, level: float = 0.95, se: bool = False,
        draws: bool = False, side: str = "both", interval: str | None = None, average: bool = False,
        by: By = None, weights: str | None = None, causes: By = None, keep: Keep = False,
        progressbar: bool = True,
    ) -> Prediction:  # fmt: skip
        """Predict the long-run cost in unit time of replacing units at a planned age or at failure.

        Parameters
        ----------
        ages : float, array-like or str
            The planned ages, or the name of a column of them. An infinite age means running to failure.
        newdata : DataFrame or dict, optional
            The covariates to predict at, one row for each condition. By default these are the fitted rows, or
            a single row if the model has no covariates.
        planned : float
            The cost of a planned replacement.
        failure : float
            The whole cost of a replacement after a failure, with its damage and downtime.
        level : float, default 0.95
            The level of the confidence interval of an MLE, or of the credible interval of a posterior.
        se : bool, default False
            Whether to add the standard error, as the column `se`.
        draws : bool, default False
            Whether to return a posterior's draws, as an xarray, in place of the table.
        side : {"both", "lower", "upper"}, default "both"
            A two-sided interval, or a one-sided lower or upper bound.
        interval : {"corrected", "likelihood", "wald"}, optional
            The method of an MLE's confidence interval: the likelihood ratio with or without a correction for
            small samples, or Wald's. By default the fit chooses.
        average : bool, default False
            Whether to answer for the units of all the rows as one population.
        by : str or list of str, optional
            Columns whose groups of rows are each taken as one population.
        weights : str, optional
            The column that counts the units in each row of a population. By default it is the model's.
        causes : str or list of str, optional
            With competing causes of failure, answer as if only these causes acted.
        keep : bool, str or list of str, default False
            Columns of `newdata` to give beside the answer, or True for all. A name that the answer uses
            gets the suffix "_given".
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        pandas.DataFrame or xarray.DataArray
            One line for each row and age, with the columns `row`, `age`, `estimate`, `lower` and `upper`. The
            estimate of a posterior is its median, while `replacement_age` minimises the mean. A population
            has the mean rate of its units. With `draws=True` the result is an array whose first dimensions
            are `chain` and `draw`.

        Examples
        --------
        >>> known = {"lam": 1000, "alpha": 2.5}
        >>> fit = lt.Model("hours ~ 1", {"hours": [900.0]}, "weibull", fixed=known).mle()
        >>> fit.cost_rate([200, 500, np.inf], planned=1000, failure=5000)["estimate"].round(2).tolist()
        [5.38, 3.46, 5.64]
        """
        return self._answer(
            keeping(replacement.cost_rate, keep), progressbar, ages, newdata, planned=planned,
            failure=failure, level=level, se=se, draws=draws, side=side, interval=interval, average=average,
            by=by, weights=weights, causes=causes,
        )  # fmt: skip

    def replacement_age(
        self, newdata: Table | None = None,
        *, planned: float | None = None, failure: float | None = None, causes: By = None, keep: Keep = False,
        progressbar: bool = True,
    ) -> pd.DataFrame:  # fmt: skip
        """Find the age of planned replacement that makes the long-run cost in unit time least.

        A posterior minimises the mean of its draws' cost rates, and an MLE the rate at its estimate. A
        `LifetimeWarning` says if no age pays, if the best one lies beyond the data, or if some units never
        fail, so that a long-run rate does not apply.

        Parameters
        ----------
        newdata : DataFrame or dict, optional
            The covariates to predict at, one row for each condition. By default these are the fitted rows, or
            a single row if the model has no covariates.
        planned : float
            The cost of a planned replacement.
        failure : float
            The whole cost of a replacement after a failure, with its damage and downtime.
        causes : str or list of str, optional
            With competing causes of failure, answer as if only these causes acted.
        keep : bool, str or list of str, default False
            Columns of `newdata` to give beside the answer, or True for all. A name that the answer uses
            gets the suffix "_given".
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        pandas.DataFrame
            One line for each `row`, with the best `age`, which is infinite if none pays, the `cost_rate` at
            that age, and the rate `run_to_failure`. `chance_it_pays` is the share of a posterior's draws
            whose rate at that age is below their own rate of running to failure. An MLE has no draws, and
            gives NaN.

        Examples
        --------
        >>> known = {"lam": 1000, "alpha": 2.5}
        >>> fit = lt.Model("hours ~ 1", {"hours": [900.0]}, "weibull", fixed=known).mle()
        >>> fit.replacement_age(planned=1000, failure=5000).round(2)
           row     age  cost_rate  run_to_failure  chance_it_pays
        0    0  493.05       3.46            5.64             NaN
        """
        return self._answer(
            keeping(replacement.replacement_age, keep), progressbar, newdata, planned=planned,
            failure=failure, causes=causes,
        )  # fmt: skip

    def simulate(
        self, newdata: Table | int | None = None, until: Times = np.inf, age: Times = 0, tables: int = 1,
        random_seed: Seed = None, *, progressbar: bool = True,
    ) -> pd.DataFrame:  # fmt: skip
        """Simulate a life test, as a table that `Model` reads with the arguments of this fit's model.

        One draw of the parameters serves a whole table, so several tables show the uncertainty of the fit
        as well as chance. To simulate from known values, fit a model in which all are `fixed`. Failure
        times are rounded to the model's `resolution`, and are otherwise exact: inspections are not simulated.

        Parameters
        ----------
        newdata : DataFrame, dict or int, optional
            The units to put on test, with their covariates and any counts or histories, or just their number.
            By default they are like the fitted ones.
        until : float, array-like or str, default infinity
            The age at which survivors are suspended: one number, one for each row, or the name of a column.
        age : float, array-like or str, default 0
            The age that units have reached when the test starts. It becomes their age of entry, in place of
            any that `newdata` holds.
        tables : int, default 1
            The number of tables.
        random_seed : int or numpy.random.Generator, optional
            A seed, which makes the result repeatable.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        pandas.DataFrame
            A line for each unit, or for each episode that it lived, with the columns of `newdata` and the
            model's columns of time, status, cause and entry. A model without a status or an entry gets
            `event` and `entry`. With several tables, the column `table` numbers them.

        Examples
        --------
        >>> fit = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event").mle()
        >>> tests = fit.simulate(50, until=8000, tables=200, random_seed=1)
        >>> list(tests), len(tests)
        (['table', 'time', 'event'], 10000)
        """
        return self._answer(simulation.simulate, progressbar, newdata, until, age, tables, random_seed)

    def score(self, newdata: Table, *, progressbar: bool = True) -> pd.Series:
        """Score held-out data by their log predictive density. Higher is better.

        A posterior averages the density over its draws, and over the effect of a new group.

        Parameters
        ----------
        newdata : DataFrame or dict
            A table with the columns that the fitted one had, so that censoring and late entry count.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        pandas.Series
            Each row's log predictive density, times its count. A model with `id` scores whole units.

        Examples
        --------
        >>> fit = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event").mle()
        >>> fit.score({"time": [2000, 9000], "event": [1, 0]}).round(1).tolist()
        [-10.3, -0.3]
        """
        return self._infer(scoring.score, progressbar, newdata)

    def predictive_check(
        self, times: Times | None = None, replicates: int = 400, level: float = 0.95,
        random_seed: Seed = None,
        *, cause: str | None = None, progressbar: bool = True,
    ) -> PredictiveCheck:  # fmt: skip
        """Compare the observed survival curve with the curves of data simulated from the fit.

        The curves are Kaplan-Meier's or Turnbull's. The simulated data have the same units, covariates and
        entry times, and are censored and inspected like the real data.

        Parameters
        ----------
        times : array-like, optional
            The ages at which the curves are tabulated. They do not alter the test.
        replicates : int, default 400
            The number of simulated data sets.
        level : float, default 0.95
            The level of the band of simulated curves.
        random_seed : int or numpy.random.Generator, optional
            A seed, which makes the result repeatable.
        cause : str, optional
            A cause of failure. The curves are then the Aalen-Johansen estimates of its incidence.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        PredictiveCheck
            The `p_value` of the test, a `table` of the observed curve and the band, and a `plot` method.

        Examples
        --------
        >>> fit = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event").mle()
        >>> bool(fit.predictive_check(replicates=100, random_seed=1).p_value > 0.05)
        True
        """
        return self._check(
            predictive.predictive_check, progressbar, times, replicates, level, random_seed, cause=cause
        )

    def residuals(self, random_seed: Seed = None, *, progressbar: bool = True) -> Residuals:
        """Compute randomised quantile residuals, which are standard normal if the model is right.

        The residuals (Dunn and Smyth, 1996) allow for left and right truncation. A censored unit gets a
        random place in its window, so try several seeds.

        Parameters
        ----------
        random_seed : int or numpy.random.Generator, optional
            A seed, which makes the result repeatable.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        Residuals
            The residuals in `values`, with tests of their normality and a `plot` method.

        Examples
        --------
        >>> fit = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event").mle()
        >>> fit.residuals(random_seed=1).values.shape
        (70,)
        """
        return self._check(residuals.residuals, progressbar, random_seed)

    def observed_survival(
        self, *, by: By = None, level: float | None = None, progressbar: bool = True
    ) -> pd.DataFrame:
        """Estimate survival from the data alone, by the Kaplan-Meier curve or, for windows, Turnbull's.

        Under right truncation the curve is Lynden-Bell's. It is then of the units that fail by the last time,
        and has no confidence limits.

        Parameters
        ----------
        by : str or list of str, optional
            Columns whose groups each get a curve. A unit whose values change counts, at each age, in the
            group that it is in then.
        level : float, optional
            The level of the confidence limits.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        pandas.DataFrame
            The `survival` just after each `time` of a failure. With `by` or `level`, the table adds the
            limits `lower` and `upper`, the units `at_risk` and their `failures`. A group without a failure
            has one line, at its last time.

        Examples
        --------
        >>> fit = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event").mle()
        >>> fit.observed_survival(level=0.95).head(3).round(2)
             time  survival  lower  upper  at_risk  failures
        0   450.0      0.99   0.90   1.00     70.0       1.0
        1  1150.0      0.96   0.87   0.99     68.0       2.0
        2  1600.0      0.94   0.85   0.98     65.0       1.0
        """
        return self._check(nonparametric.observed_survival, progressbar, by=by, level=level)

    def observed_incidence(self, *, by: By = None, progressbar: bool = True) -> pd.DataFrame:
        """Estimate each cause's cumulative incidence from the data alone, by the Aalen-Johansen method.

        Failures of unknown cause are shared out like the known ones of about the same age.

        Parameters
        ----------
        by : str or list of str, optional
            Columns whose groups each get a curve.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        pandas.DataFrame
            The `incidence` of each `cause` just after each `time` of a failure.

        Examples
        --------
        >>> mgus = lt.datasets.load("mgus")
        >>> families = {"progression": "weibull", "death": "weibull"}
        >>> fit = lt.Model("time ~ 1", mgus, families, cause="cause").mle()
        >>> fit.observed_incidence().groupby("cause")["incidence"].max().round(2).to_dict()
        {'death': 0.84, 'progression': 0.16}
        """
        return self._check(aalen_johansen.observed_incidence, progressbar, by=by)

    def plot_survival(
        self, newdata: Table | None = None, times: Times | None = None,
        *, by: By = None, level: float = 0.95, interval: str | None = None, ax: Axes | None = None,
        label: str | None = None, color: Colour = None, failed: bool = False, at_risk: bool = False,
        causes: By = None, progressbar: bool = True,
    ) -> Axes:  # fmt: skip
        """Plot the fitted reliability with its bands, over the Kaplan-Meier or Turnbull curves.

        Parameters
        ----------
        newdata : DataFrame or dict, optional
            Covariates, with one curve for each row. By default the fit is averaged over each group of the
            fitted rows.
        times : array-like, optional
            The ages at which the curves are drawn. By default they span the data.
        by : str or list of str, optional
            Columns whose groups each get a curve.
        level : float, default 0.95
            The level of the pointwise confidence or credible bands.
        interval : {"corrected", "likelihood", "wald"}, optional
            The method of an MLE's confidence interval: the likelihood ratio with or without a correction for
            small samples, or Wald's. By default the fit chooses.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        label : str, optional
            The name of this fit in the legend.
        color : color or list of colors, optional
            One matplotlib colour, or one for each curve.
        failed : bool, default False
            Whether to show the fraction failed (the unreliability) instead.
        at_risk : bool, default False
            Whether to write the numbers at risk below the axes.
        causes : str or list of str, optional
            With competing causes of failure, show the fit as if only these causes acted.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> fit = lt.Model("time ~ sex", lt.datasets.load("lung"), "weibull", event="event").mle()
        >>> ax = fit.plot_survival(by="sex", interval="wald")
        """
        return self._plot(
            plots.plot_survival, progressbar, newdata, times, by=by, level=level, interval=interval, ax=ax,
            label=label, color=color, failed=failed, at_risk=at_risk, causes=causes,
        )  # fmt: skip

    def plot_hazard(
        self, newdata: Table | None = None, times: Times | None = None,
        *, by: By = None, level: float = 0.95, interval: str | None = None, ax: Axes | None = None,
        label: str | None = None, color: Colour = None, causes: By = None, progressbar: bool = True,
    ) -> Axes:  # fmt: skip
        """Plot the fitted hazard with its bands, on a log axis if the curves lie far apart.

        Parameters
        ----------
        newdata : DataFrame or dict, optional
            Covariates, with one curve for each row. By default the fit is averaged over each group of the
            fitted rows.
        times : array-like, optional
            The ages at which the curves are drawn. By default they span the data.
        by : str or list of str, optional
            Columns whose groups each get a curve.
        level : float, default 0.95
            The level of the pointwise confidence or credible bands.
        interval : {"corrected", "likelihood", "wald"}, optional
            The method of an MLE's confidence interval: the likelihood ratio with or without a correction for
            small samples, or Wald's. By default the fit chooses.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        label : str, optional
            The name of this fit in the legend.
        color : color or list of colors, optional
            One matplotlib colour, or one for each curve.
        causes : str or list of str, optional
            With competing causes of failure, show the fit as if only these causes acted.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> fit = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event").mle()
        >>> ax = fit.plot_hazard(interval="wald")
        """
        return self._plot(
            plots.plot_hazard, progressbar, newdata, times, by=by, level=level, interval=interval, ax=ax,
            label=label, color=color, causes=causes,
        )  # fmt: skip

    def plot_probability(
        self, newdata: Table | None = None, times: Times | None = None,
        *, by: By = None, level: float = 0.95, interval: str | None = None, ax: Axes | None = None,
        label: str | None = None, color: Colour = None, paper: str | None = None, causes: By = None,
        progressbar: bool = True,
    ) -> Axes:  # fmt: skip
        """Draw a probability plot, such as a Weibull plot: the fraction failed against log time.

        The points are the observed fraction, taken halfway up each step. If no unit of a curve failed, so
        that the data only bound it, its line is the upper bound at `level`.

        Parameters
        ----------
        newdata : DataFrame or dict, optional
            Covariates, with one curve for each row. By default the fit is averaged over each group of the
            fitted rows.
        times : array-like, optional
            The ages at which the curves are drawn. By default they span the data.
        by : str or list of str, optional
            Columns whose groups each get a curve.
        level : float, default 0.95
            The level of the pointwise confidence or credible bands.
        interval : {"corrected", "likelihood", "wald"}, optional
            The method of an MLE's confidence interval: the likelihood ratio with or without a correction for
            small samples, or Wald's. By default the fit chooses.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        label : str, optional
            The name of this fit in the legend.
        color : color or list of colors, optional
            One matplotlib colour, or one for each curve.
        paper : {"weibull", "normal", "logistic"}, optional
            The probability scale. By default it is the one that the axes have, or that suits the baseline.
        causes : str or list of str, optional
            With competing causes of failure, show the fit as if only these causes acted.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> fit = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event").mle()
        >>> ax = fit.plot_probability(interval="wald")
        """
        return self._plot(
            plots.plot_probability, progressbar, newdata, times, by=by, level=level, interval=interval,
            ax=ax, label=label, color=color, paper=paper, causes=causes,
        )  # fmt: skip

    def plot_incidence(
        self, newdata: Table | None = None, times: Times | None = None,
        *, by: By = None, level: float = 0.95, interval: str | None = None, ax: Axes | None = None,
        label: str | None = None, color: Colour = None, causes: By = None, progressbar: bool = True,
    ) -> Axes:  # fmt: skip
        """Plot each cause's cumulative incidence with its bands, over the Aalen-Johansen curves.

        Parameters
        ----------
        newdata : DataFrame or dict, optional
            Covariates, with curves for each row. By default the curves are of all the fitted units.
        times : array-like, optional
            The ages at which the curves are drawn. By default they span the data.
        by : str or list of str, optional
            Columns whose groups each get a curve.
        level : float, default 0.95
            The level of the pointwise confidence or credible bands.
        interval : {"corrected", "likelihood", "wald"}, optional
            The method of an MLE's confidence interval: the likelihood ratio with or without a correction for
            small samples, or Wald's. By default the fit chooses.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        label : str, optional
            The name of this fit in the legend.
        color : color or list of colors, optional
            One matplotlib colour, or one for each curve.
        causes : str or list of str, optional
            With competing causes of failure, show the fit as if only these causes acted.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> mgus = lt.datasets.load("mgus")
        >>> families = {"progression": "weibull", "death": "weibull"}
        >>> fit = lt.Model("time ~ 1", mgus, families, cause="cause").mle()
        >>> ax = fit.plot_incidence(times=[60, 120, 240], interval="wald")
        """
        return self._plot(
            plots.plot_incidence, progressbar, newdata, times, by=by, level=level, interval=interval, ax=ax,
            label=label, color=color, causes=causes,
        )  # fmt: skip

    def plot_density(
        self, bins: str | int | ArrayLike = "auto",
        *, ax: Axes | None = None, label: str | None = None, color: Colour = None, causes: By = None,
        progressbar: bool = True,
    ) -> Axes:  # fmt: skip
        """Plot the fitted density, averaged over the rows, on a histogram that allows for censoring.

        Parameters
        ----------
        bins : int, str or array-like, default "auto"
            The number of bins, the name of one of NumPy's rules, or the edges.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        label : str, optional
            The name of this fit in the legend.
        color : color or list of colors, optional
            One matplotlib colour, or one for each curve.
        causes : str or list of str, optional
            With competing causes of failure, show the fit as if only these causes acted.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> fit = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event").mle()
        >>> ax = fit.plot_density()
        """
        return self._plot(
            plots.plot_density, progressbar, bins, ax=ax, label=label, color=color, causes=causes
        )

    def plot_quantiles(
        self, covariate: str, p: ArrayLike = (0.1, 0.5, 0.9), values: ArrayLike | None = None,
        *, level: float = 0.95, interval: str | None = None, ax: Axes | None = None,
        label: str | None = None, color: Colour = None, at: Mapping[str, object] | None = None,
        causes: By = None, progressbar: bool = True,
    ) -> Axes:  # fmt: skip
        """Draw a life-stress plot: quantiles of life against a numeric covariate, over the data.

        Parameters
        ----------
        covariate : str
            The covariate on the horizontal axis.
        p : float or array-like, default (0.1, 0.5, 0.9)
            The fractions failed, each of which gets a curve.
        values : array-like, optional
            The values of the covariate at which the curves are drawn. By default they span the data.
        level : float, default 0.95
            The level of the pointwise confidence or credible bands.
        interval : {"corrected", "likelihood", "wald"}, optional
            The method of an MLE's confidence interval: the likelihood ratio with or without a correction for
            small samples, or Wald's. By default the fit chooses.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        label : str, optional
            The name of this fit in the legend.
        color : color or list of colors, optional
            One matplotlib colour, or one for each curve.
        at : dict, optional
            Values at which to hold other covariates. If the remaining covariates make a few test conditions,
            each condition gets its curves. Otherwise they are held at their medians or commonest levels,
            which the legend states.
        causes : str or list of str, optional
            With competing causes of failure, show these causes alone. Failures of the others count as
            suspensions.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> motors = lt.datasets.load("motors")
        >>> fit = lt.Model("time ~ arrhenius(temp)", motors, "weibull", event="event").mle()
        >>> ax = fit.plot_quantiles("temp", p=0.1, interval="wald")
        """
        return self._plot(
            plots.plot_quantiles, progressbar, covariate, p, values, level=level, interval=interval, ax=ax,
            label=label, color=color, at=at, causes=causes,
        )  # fmt: skip

    def plot_cost_rate(
        self, newdata: Table | None = None, ages: Times | None = None,
        *, planned: float | None = None, failure: float | None = None, level: float = 0.95,
        interval: str | None = None, ax: Axes | None = None, label: str | None = None, color: Colour = None,
        causes: By = None, progressbar: bool = True,
    ) -> Axes:  # fmt: skip
        """Plot the cost rate against the age of replacement, with the best age and the cost of doing nothing.

        The curve of a posterior is the mean of its draws' cost rates, which `replacement_age` minimises.

        Parameters
        ----------
        newdata : DataFrame or dict, optional
            The covariates, with a row for each curve. By default these are the fitted conditions, if there
            are at most eight.
        ages : array-like, optional
            The planned ages to draw. By default they run to three times the best age.
        planned : float
            The cost of a planned replacement.
        failure : float
            The whole cost of a replacement after a failure, with its damage and downtime.
        level : float, default 0.95
            The level of the pointwise confidence or credible bands.
        interval : {"corrected", "likelihood", "wald"}, optional
            The method of an MLE's confidence interval: the likelihood ratio with or without a correction for
            small samples, or Wald's. By default the fit chooses.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        label : str, optional
            The name of this fit in the legend.
        color : color or list of colors, optional
            One matplotlib colour, or one for each curve.
        causes : str or list of str, optional
            With competing causes of failure, answer as if only these causes acted.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> known = {"lam": 1000, "alpha": 2.5}
        >>> fit = lt.Model("hours ~ 1", {"hours": [900.0]}, "weibull", fixed=known).mle()
        >>> ax = fit.plot_cost_rate(planned=1000, failure=5000)
        """
        return self._answer(
            plots.plot_cost_rate, progressbar, newdata, ages, planned=planned, failure=failure, level=level,
            interval=interval, ax=ax, label=label, color=color, causes=causes,
        )  # fmt: skip

    def plot_residuals(
        self, random_seed: Seed = None, *, ax: Axes | None = None, causes: By = None, progressbar: bool = True
    ) -> Axes:
        """Draw the normal Q-Q plot of `residuals`. The points follow the diagonal if the model is right.

        Parameters
        ----------
        random_seed : int or numpy.random.Generator, optional
            A seed, which makes the result repeatable.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        causes : str or list of str, optional
            With competing causes of failure, show these causes alone. Failures of the others count as
            suspensions.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> fit = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event").mle()
        >>> ax = fit.plot_residuals(random_seed=1)
        """
        return self._check(plots.plot_residuals, progressbar, random_seed, ax=ax, causes=causes)

    def plot_ttt(
        self,
        *, ax: Axes | None = None, label: str | None = None, color: Colour = None, causes: By = None,
        progressbar: bool = True,
    ) -> Axes:  # fmt: skip
        """Plot the scaled total time on test (TTT) of all units together, up to the last failure.

        A concave curve means a rising hazard, and a convex curve a falling hazard. A curve that is convex and
        then concave means a bathtub.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        label : str, optional
            The name of this fit in the legend.
        color : color or list of colors, optional
            One matplotlib colour, or one for each curve.
        causes : str or list of str, optional
            With competing causes of failure, show these causes alone. Failures of the others count as
            suspensions.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> fit = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event").mle()
        >>> ax = fit.plot_ttt()
        """
        return self._check(plots.plot_ttt, progressbar, ax=ax, label=label, color=color, causes=causes)


def announced(fit: F) -> F:
    """Issue the warnings of a new fit, and return the fit."""
    for message in fit.warnings:
        warn(message)
    return fit
