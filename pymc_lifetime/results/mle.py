"""The maximum-likelihood fit.

The first row of `Estimate.stack` is the estimate, with each coefficient on its link scale. The other rows are
the nearby points that the delta method needs.
"""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ..checks.residuals import normality_statistics
from ..display import Page
from ..drawing.figures import draw_profile
from ..errors import DataError, NoEstimateError
from ..families.arrays import NumPy
from ..intervals.question import Level, check_level
from ..mle import hypotheses
from ..mle.estimate import Estimate, confused_causes, slopes_and_drift
from ..mle.hypotheses import HypothesisTest
from ..mle.profile import Profile
from ..mle.verdict import too_few_failures
from ..predictions.fitted import Fitted
from ..progress import counted, showing_progress
from ..regression.reporting import reported
from ..regression.specification import Specification
from .describing import census, headline
from .fit import Fit
from .regression import D, fitted, time_ratios
from .uncertainty import OfEstimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: `summary` leaves profile intervals out of models with more parameters than this, unless asked.
_MOST_PROFILED = 30
#: A mode whose log-likelihood is within this of the maximum is near enough to matter for intervals.
_NEAR_MODE = 4


class MLE(Fit[D]):
    """A maximum likelihood fit, as `Model.mle` returns it.

    An MLE has all the predictions, checks and plots of a `Fit`, with confidence intervals.

    Attributes
    ----------
    status : str
        "converged"; "boundary" if the likelihood is highest on a bound or in a limit; "unbounded" if it
        grows without end; or "failed" if the search did not arrive.
    message : str
        For any status but "converged", what happened and what to do next.
    loglik : float
        The log-likelihood at `params`, on the time scale and with all constants.
    iterations : int or None
        The number of EM steps, if that method was used.

    Examples
    --------
    >>> fit = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event").mle()
    >>> fit.status
    'converged'
    >>> round(float(fit.loglik), 2)
    -135.15
    """

    def __init__(self, model: D, estimate: Estimate) -> None:
        messages = [estimate.message]
        if estimate.exists and estimate.status != "failed":
            messages += [too_few_failures(model._spec), confused_causes(model._spec, estimate)]
        super().__init__(model, [message for message in messages if message])
        self._estimate = estimate
        self._uncertainty = OfEstimate(model._spec, estimate)
        self.status = estimate.status
        self.message = estimate.message
        self.loglik = estimate.loglik
        self.iterations = estimate.iterations

    @property
    def _spec(self) -> Specification:
        return self.model._spec

    @cached_property
    def _fitted(self) -> Fitted:
        return fitted(self._spec, self._uncertainty)

    @property
    def _has_maximum(self) -> bool:
        """Whether the search found a maximum, perhaps on a boundary, as tests and profile intervals need."""
        return self.status in ("converged", "boundary") and self._estimate.exists

    @property
    def _names(self) -> list[str]:
        return self._spec.structure.names

    @property
    def params(self) -> pd.Series:
        """The coefficients of log lam, then the family's parameters. They are NaN without an estimate."""
        return reported(self._spec, self._estimate.stack[:1]).loc[0, self._names].rename("estimate")

    @np.errstate(all="ignore")
    def _linked_slopes(self) -> np.ndarray:
        """Give a matrix S such that S.T @ S is the covariance of the coefficients on their link scales.

        Each line is the change in the coefficients over one standard deviation along a principal axis. A
        coefficient that the data do not determine gets NaN.
        """
        slopes = slopes_and_drift(self._estimate.stack, self._estimate.rank)[0]
        # A line of zeros changes no covariance, and holds the NaN even if there is no principal axis.
        return np.where(self._estimate.undetermined, np.nan, np.vstack([slopes, np.zeros(len(self._names))]))

    @property
    @np.errstate(all="ignore")
    def cov(self) -> pd.DataFrame:
        """The covariance matrix of `params`, which is the inverse of the observed information.

        Entries are 0 for a fixed parameter, and NaN for one that the data do not determine.
        """
        # The delta method takes the covariance from the link scales to the parameters' own.
        pairs = zip(self._spec.structure.domains, self._estimate.stack[0], strict=True)
        jacobian = [np.exp(domain.log_jacobian(NumPy, value)) for domain, value in pairs]
        slopes = self._linked_slopes() * jacobian
        return pd.DataFrame(slopes.T @ slopes, index=self._names, columns=self._names)

    @property
    def se(self) -> pd.Series:
        """The standard errors of `params`, from `cov`."""
        return pd.Series(np.sqrt(np.diag(self.cov)), index=self._names, name="se")

    @property
    def modes(self) -> pd.DataFrame:
        """A table of every interior local maximum, the highest first, with its parameters and `loglik`."""
        modes = self._estimate.modes
        # Each mode is its coefficients, followed by its log-likelihood.
        return reported(self._spec, modes[:, :-1]).assign(loglik=modes[:, -1])

    @property
    def n_params(self) -> int:
        """The number of parameters that are not fixed."""
        return self._spec.constraints.n_free

    def _criteria(self, units: float | None = None) -> dict[str, float]:
        """Compute the information criteria for a number of units, by default the number fitted."""
        units = self._spec.observations.units if units is None else units
        spare = units - self.n_params - 1
        # Each criterion is the deviance plus its penalty for each free parameter.
        penalties = {
            "aic": 2,
            "aicc": 2 + 2 * (self.n_params + 1) / spare if spare > 0 else math.inf,
            "bic": math.log(units),
            "hqic": 2 * math.log(math.log(units)) if units > 1 else math.nan,
        }
        deviance = -2 * self.loglik if self._estimate.exists else math.nan
        return {name: deviance + penalty * self.n_params for name, penalty in penalties.items()}

    @property
    def aic(self) -> float:
        """Akaike's information criterion (AIC). Lower is better."""
        return self._criteria()["aic"]

    @property
    def aicc(self) -> float:
        """Akaike's information criterion corrected for small samples (AICc). Lower is better."""
        return self._criteria()["aicc"]

    @property
    def bic(self) -> float:
        """The Bayesian information criterion (BIC). Here and in the others, n counts suspensions too."""
        return self._criteria()["bic"]

    @property
    def hqic(self) -> float:
        """The information criterion of Hannan and Quinn (HQIC). Lower is better."""
        return self._criteria()["hqic"]

    @np.errstate(all="ignore")
    def summary(
        self,
        level: float = 0.95,
        profile: bool | None = None,
        *,
        side: str = "both",
        progressbar: bool = True,
    ) -> pd.DataFrame:
        """Tabulate the estimates with their standard errors and confidence intervals.

        Wald intervals are symmetric on the link scale. Profile likelihood intervals span every value that a
        likelihood-ratio test accepts, other modes included. With a known shape, `lower` and `upper` of a
        scale are exact. Without failures, both intervals are exact.

        Parameters
        ----------
        level : float, default 0.95
            The confidence level.
        profile : bool, optional
            Whether to add profile likelihood intervals. By default they are added up to 30 parameters.
        side : {"both", "lower", "upper"}, default "both"
            A two-sided interval, or a one-sided lower or upper bound.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        pandas.DataFrame
            One line for each parameter, with its `estimate`, `se`, the Wald limits `lower` and `upper`, and
            `profile_lower` and `profile_upper`. Without covariates, the scale `lam` (a Weibull's
            characteristic life) is added at the end.

        Examples
        --------
        >>> fit = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event").mle()
        >>> fit.summary().loc[["alpha"]].round(2)
               estimate    se  lower  upper  profile_lower  profile_upper
        alpha      1.06  0.27   0.64   1.74           0.61           1.66
        """
        wanted = Level(level, side)
        columns = {"estimate": self._estimate.stack[0]}
        # The keys are the prefixes of the columns' names. All values stay on the link scales until
        # `reported`.
        limits = {"": self._plain_limits(wanted.tail)}
        if profile or (profile is None and self.n_params <= _MOST_PROFILED):
            with showing_progress("summary", progressbar):
                limits["profile_"] = self._profile_limits(wanted.tail)
        for prefix, (lower, upper) in limits.items():
            lower, upper = wanted.limits(lower, upper, *self._spec.constraints.ranges)
            columns[f"{prefix}lower"] = lower
            columns[f"{prefix}upper"] = upper
        table = reported(self._spec, np.array(list(columns.values()))).set_axis(list(columns)).T
        table.insert(1, "se", self.se)
        # A single lam is the exponential of the intercept, so the delta method gives its standard error.
        for name, position in self._spec.structure.plain_scales.items():
            table.loc[name, "se"] = table.loc[name, "estimate"] * self.se.iloc[position]
        return table

    def _exact_limits(self, tail: float) -> dict[int, np.ndarray]:
        """Give the exact limits of the coefficients that have any, by position. They need a known shape."""
        rates = self._uncertainty.rates
        return rates.coefficient_limits(tail) if rates else {}

    def _plain_limits(self, tail: float) -> np.ndarray:
        """Give the limits as (end, coefficient): exact ones where they exist, and Wald's elsewhere.

        They are on the link scales, and each leaves the probability `tail` beyond it.
        """
        margin = special.ndtri(1 - tail) * np.linalg.norm(self._linked_slopes(), axis=0)
        limits = self._estimate.stack[0] + np.array([-margin, margin])
        for position, ends in self._exact_limits(tail).items():
            limits[:, position] = ends
        return limits

    def _profile_limits(self, tail: float) -> np.ndarray:
        """Give the profile likelihood limits as (end, coefficient), with `tail` beyond each end.

        The limits are on the link scales.
        """
        limits = np.tile(self._estimate.stack[0], (2, 1))
        # A one-sided level of 50% puts both limits at the estimate. Below that level each limit lies on the
        # far side of the estimate, so the ends of the two-sided interval change places.
        if tail != 0.5:
            positions = counted(range(len(self._names)), len(self._names))
            ends = np.array([self._profile_interval(position, abs(1 - 2 * tail)) for position in positions]).T
            limits = ends if tail < 0.5 else ends[::-1]
        for position, ends in self._exact_limits(tail).items():
            if np.isinf(ends).any():  # no unit failed, so there is no maximum to take a ratio to
                limits[:, position] = ends
        return limits

    def _profile_interval(self, position: int, level: float) -> tuple[float, float]:
        """Find one coefficient's profile likelihood interval on its link scale, or NaN without a maximum."""
        if position in self._spec.constraints.fixed:
            return (self._spec.constraints.fixed[position],) * 2
        if not self._has_maximum:
            return math.nan, math.nan
        return Profile(self._spec, self._estimate, position).interval(level)

    def profile(
        self, name: str, values: ArrayLike | None = None, *, progressbar: bool = True
    ) -> pd.DataFrame:
        """Compute the profile log-likelihood: the highest value with one parameter held at each of `values`.

        Parameters
        ----------
        name : str
            The parameter or coefficient, as in `params`.
        values : array-like, optional
            The values at which to hold it. By default, 101 values around the modes.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        pandas.DataFrame
            The values, in a column with the parameter's name, and the `loglik` at each.

        Examples
        --------
        >>> fit = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event").mle()
        >>> fit.profile("alpha", [0.5, 1, 2]).round(1)
           alpha  loglik
        0    0.5  -138.4
        1    1.0  -135.2
        2    2.0  -139.4
        """
        position, domain = self._spec.structure.locate(name, "profile()")
        if position in self._spec.constraints.fixed:
            raise ValueError(f"{name} is fixed, so it has no profile.")
        with showing_progress("profile", progressbar), np.errstate(all="ignore"):
            profile = Profile(self._spec, self._estimate, position)
            if values is None:
                link_values = profile.span(101)
                values = domain.inverse(NumPy, link_values)
            else:
                values = np.ravel(np.asarray(values, dtype=float))
                if not np.all(domain.contains(values)):
                    raise ValueError(f"A profile needs values with {domain.condition}; got {values}.")
                link_values = np.asarray(domain.link(NumPy, values))
            return pd.DataFrame({name: values, "loglik": profile.at(link_values)})

    def plot_profile(
        self,
        name: str = "theta",
        values: ArrayLike | None = None,
        *,
        level: float = 0.95,
        ax: Axes | None = None,
        progressbar: bool = True,
    ) -> Axes:
        """Plot the profile log-likelihood, its modes, and the height that bounds the confidence interval.

        Parameters
        ----------
        name : str, default "theta"
            The parameter or coefficient, as in `params`.
        values : array-like, optional
            The values at which to hold it. By default, 101 values around the modes.
        level : float, default 0.95
            The confidence level.
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> fit = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event").mle()
        >>> ax = fit.plot_profile("alpha")
        """
        check_level(level)
        with showing_progress("plot_profile", progressbar):
            points, loglik = self.profile(name, values).sort_values(name).to_numpy().T
        modes = self.modes[[name, "loglik"]].to_numpy()
        _, domain = self._spec.structure.locate(name, "")
        # The interval holds the values within half the chi-squared quantile, of 1 degree, of the maximum.
        cutoff = self.loglik - special.ndtri(0.5 + level / 2) ** 2 / 2
        return draw_profile(name, points, loglik, modes, cutoff, level, domain, ax)

    def lr_test(self, null: Mapping[str, float] | MLE, *, progressbar: bool = True) -> HypothesisTest:
        """Test values of parameters, or a nested model, by the likelihood ratio.

        Parameters
        ----------
        null : dict or MLE
            The values under the null hypothesis, as in `{"theta": 0}`, or the fit of a nested model.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        HypothesisTest
            The `statistic`, its degrees of freedom `df`, and the `p_value`.

        Examples
        --------
        >>> fit = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event").mle()
        >>> round(fit.lr_test({"alpha": 1}).p_value, 2)  # is the failure rate constant?
        0.82
        """
        self._require_maximum()
        with showing_progress("lr_test", progressbar):
            if isinstance(null, MLE):
                null._require_maximum()
                return hypotheses.nested_ratio(self._spec, self._estimate, null._spec, null._estimate)
            return hypotheses.likelihood_ratio(self._spec, self._estimate, null)

    def wald_test(self, null: Mapping[str, float]) -> HypothesisTest:
        """Test values of parameters by Wald's test, on the scale on which they are given.

        Parameters
        ----------
        null : dict
            The values under the null hypothesis by name, as in `{"alpha": 1}`.

        Returns
        -------
        HypothesisTest
            The `statistic`, its degrees of freedom `df`, and the `p_value`.

        Examples
        --------
        >>> fit = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event").mle()
        >>> round(fit.wald_test({"alpha": 1}).p_value, 2)  # is the failure rate constant?
        0.83
        """
        self._require_maximum()
        return hypotheses.wald(self._spec, self._estimate, self._linked_slopes(), null)

    def score_test(self, null: Mapping[str, float], *, progressbar: bool = True) -> HypothesisTest:
        """Test values of parameters by Rao's score test.

        The test uses the information that the null hypothesis expects from the time at risk.

        Parameters
        ----------
        null : dict
            The values under the null hypothesis by name, as in `{"alpha": 1}`.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        HypothesisTest
            The `statistic`, its degrees of freedom `df`, and the `p_value`.

        Examples
        --------
        >>> fit = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event").mle()
        >>> round(fit.score_test({"alpha": 1}).p_value, 2)  # is the failure rate constant?
        0.83
        """
        with showing_progress("score_test", progressbar):
            return hypotheses.score(self._spec, null)

    def goodness_of_fit(self) -> pd.Series:
        """Measure the distance between the fit and data without censoring. Lower is better.

        Returns
        -------
        pandas.Series
            The Kolmogorov-Smirnov distance `ks`, and Chen and Balakrishnan's forms of the Anderson-Darling
            and Cramer-von Mises statistics, `a_star` and `w_star`.

        Examples
        --------
        >>> fit = lt.Model("time ~ 1", lt.datasets.load("components"), "weibull").mle()
        >>> fit.goodness_of_fit().round(2).to_dict()
        {'ks': 0.26, 'a_star': 2.45, 'w_star': 0.4}
        """
        observations = self._fitted.observations
        if observations.counts["exact"] < observations.units or self._spec.family.may_never_fail:
            raise DataError(
                "Kolmogorov-Smirnov, A* and W* hold for exact failure times only, and these data are "
                "censored or the model has a cured fraction. Use residuals() or predictive_check()."
            )
        # Without censoring the residuals are not random: each is the normal quantile of a unit's fitted CDF.
        residuals = np.sort(self.residuals().values)
        count = len(residuals)
        # The empirical CDF less the fitted one, just after each step. Just before, it is 1 / count lower.
        excess = np.arange(1, count + 1) / count - special.ndtr(residuals)
        distance = max(excess.max(), 1 / count - excess.min())
        _, a_star, w_star = normality_statistics(residuals)
        return pd.Series({"ks": distance, "a_star": a_star, "w_star": w_star})

    def _require_maximum(self) -> None:
        if not self._has_maximum:
            raise NoEstimateError(f"A test needs a maximum. {self.message}")

    def time_ratios(
        self,
        level: float = 0.95,
        *,
        side: str = "both",
        interval: str | None = None,
        progressbar: bool = True,
    ) -> pd.DataFrame:
        """Estimate the time ratio of each term of an accelerated failure time (AFT) model.

        One more unit of the term multiplies every quantile of life by this factor.

        Parameters
        ----------
        level : float, default 0.95
            The level of the confidence intervals.
        side : {"both", "lower", "upper"}, default "both"
            A two-sided interval, or a one-sided lower or upper bound.
        interval : {"corrected", "likelihood", "wald"}, optional
            The method of the interval, as in `quantile`. By default the fit chooses.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        pandas.DataFrame
            One line for each term, with the columns `estimate`, `lower`, `upper` and `se`.

        Examples
        --------
        >>> fit = lt.Model("time ~ sex", lt.datasets.load("lung"), "weibull", event="event").mle()
        >>> fit.time_ratios().round(2)
                     estimate  lower  upper    se
        term
        sex[T.male]      0.68   0.52   0.86  0.09
        """
        return self._answer(time_ratios, progressbar, self._spec.structure, level, side, interval)

    def save(self, path: str | os.PathLike) -> None:
        """Write the fit and its data to one netCDF file, which `lt.load` reads.

        Parameters
        ----------
        path : str or path-like
            The file to write.

        Examples
        --------
        >>> fit = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event").mle()
        >>> fit.save("fans.nc")
        """
        from .. import saving  # it loads xarray, which takes longer than most fits

        saving.write(path, saving.Contents(self._spec, self.model._priors, self._estimate, {}))

    def _page(self) -> Page:
        """Gather what a printed fit shows. Profile intervals are left out, since they are slow."""
        lines = [
            *census(self._spec),
            f"Status {self.status}, log-likelihood {self.loglik:.3f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}",
        ]
        notes = [*self.warnings, *self._notes_on_lower_modes()]
        return Page(f"MLE of {headline(self._spec)}", lines, self.summary(profile=False), notes)

    def _notes_on_lower_modes(self) -> list[str]:
        """Say how far the next local maximum lies below the highest, if there is one."""
        # The last column is each mode's log-likelihood. The margin keeps out the maximum itself.
        heights = self._estimate.modes[:, -1]
        lower = heights[heights < self.loglik - 1e-6]
        if not len(lower):
            return []
        gap = self.loglik - lower[0]
        noun = "mode" if len(lower) == 1 else "modes"
        note = f"The likelihood has {len(lower)} lower {noun}, the best by {gap:.2f}; see `modes`."
        if gap < _NEAR_MODE:
            note += " The Wald intervals above ignore it; profile intervals and predictions span it."
        return [note]
