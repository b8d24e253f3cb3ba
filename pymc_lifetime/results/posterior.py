"""The posterior fit of a `Model`."""

from __future__ import annotations

import os
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from .. import compat
from ..bayes.names import COORDINATES, response_name
from ..bayes.prior_check import check_priors, stated_log_priors
from ..bayes.sample import Sample, largest_basin, search
from ..bayes.target import Target
from ..checks.limiting import rejected_limits
from ..families.arrays import Seed
from ..predictions.drift import DriftOptions
from ..predictions.fitted import Fitted
from ..progress import showing_progress
from ..regression.reporting import reported
from ..regression.specification import Specification
from .describing import census, headline
from .regression import D, fitted, time_ratios
from .sampled import Sampled

if TYPE_CHECKING:
    import xarray as xr

    from ..saving import Contents
    from .arviz_data import Units


class Posterior(Sampled[D]):
    """A Bayesian fit, as `Model.sample` returns it.

    A posterior has all the predictions, checks and plots of a `Fit`, with credible intervals. `idata` holds
    its draws for ArviZ.

    Examples
    --------
    >>> model = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event")
    >>> fit = model.sample(random_seed=1, progressbar=False)
    >>> fit.summary().index.tolist()
    ['Intercept', 'alpha', 'lam']
    """

    def __init__(
        self,
        model: D,
        sample: Sample,
        stored_groups: dict[str, xr.Dataset] | None = None,
        *,
        drift: DriftOptions | None = None,
    ) -> None:
        super().__init__(model, sample, drift=drift)
        self._stored_groups = stored_groups or {}

    @property
    def _spec(self) -> Specification:
        return self.model._spec

    @cached_property
    def _fitted(self) -> Fitted:
        return fitted(self._spec, self._uncertainty)

    @cached_property
    def _reported(self) -> pd.DataFrame:
        """The draws on the parameters' own scales, with one column for each line of `summary`."""
        return reported(self._spec, self._flat)

    @property
    def params(self) -> pd.Series:
        """The posterior means of the coefficients of log lam, then of the family's parameters.

        Together they need not be a likely point. Predict from the fit, not from these.
        """
        means = self._reported[self._spec.structure.names].mean().rename("mean")
        # A fixed value is shown exactly as it was given, without the rounding of a mean.
        means.update(pd.Series(self._spec.options.fixed, dtype=float))
        return means

    def _mixing(self) -> np.ndarray:
        """Give R-hat and the bulk ESS of each coefficient, and then of each single lam that is reported."""
        scales = list(self._spec.structure.plain_scales.values())  # lam mixes as its log does
        return np.vstack([self._sample.mixing, self._sample.mixing[scales]])

    def _ranges(self) -> np.ndarray:
        """Give the lowest and the highest value that each reported column can take, as (2, column)."""
        return reported(self._spec, self._spec.constraints.ranges).to_numpy()

    @property
    def _system_parameter(self) -> str | None:
        """The parameter whose sign tells a series system from a parallel one, if it is a single number."""
        name = self._spec.family.system_parameter
        return name if name in self._spec.structure.names else None

    def prior_check(self, *, progressbar: bool = True) -> pd.DataFrame:
        """Check each prior for conflict with the data, and for deciding its parameter alone.

        Parameters
        ----------
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        pandas.DataFrame
            One line for each prior. Its `verdict` is "conflict", "prior decides" or "neither". `shift` and
            `spread` are the posterior's mean and standard deviation on the scale on which the prior is
            standard normal. They are NaN for a flat prior.

        Examples
        --------
        >>> model = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event")
        >>> fit = model.sample(random_seed=1, progressbar=False)
        >>> fit.prior_check().loc["alpha", "verdict"]
        'neither'
        """
        with showing_progress("prior_check", progressbar):
            target = Target(self._spec, self.model._priors)
            return check_priors(target, self._flat, search(target).peaks[0].z)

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
            The level of the credible intervals.
        side : {"both", "lower", "upper"}, default "both"
            A two-sided interval, or a one-sided lower or upper bound.
        interval : str, optional
            The method of the interval. A posterior has only "credible".
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        pandas.DataFrame
            One line for each term, with the columns `estimate`, `lower`, `upper` and `se`.
        """
        return self._answer(time_ratios, progressbar, self._spec.structure, level, side, interval)

    def save(self, path: str | os.PathLike) -> None:
        """Write the fit and its data to one netCDF file, which `lt.load` reads.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        """
        from .. import saving  # it loads xarray, which takes longer than most fits

        saving.write(path, self._contents())

    def _contents(self) -> Contents:
        """Gather what a file must hold of this fit."""
        from ..saving import Contents

        return Contents(
            self._spec, self.model._priors, self._reviewed_sample, self._groups_to_store(), self._drift
        )

    def _with(self, drift: DriftOptions | None) -> Self:
        return type(self)(self.model, self._reviewed_sample, self._groups_to_store(), drift=drift)

    def _units(self, seed: Seed = None) -> Units:
        """Lay the data out one unit at a time, for ArviZ. The seed is that of simulated lifetimes."""
        from .arviz_data import Units

        name = response_name(self._spec)
        draws = self._sample.coefficients
        return Units(self._fitted.model, self._fitted.observations, name, draws, self._seed(seed))

    def _offered(self) -> dict[str, xr.Dataset]:
        """Make the ArviZ groups that follow from the draws, and so need not be saved."""
        from . import arviz_data

        posterior = arviz_data.parameters(self._spec, self._sample.coefficients)
        if self._anchored is not None:
            dims = ("chain", "draw", f"{COORDINATES}_dim_0")
            posterior.update(arviz_data.dataset({COORDINATES: (dims, self._anchored.copy())}))
        return {"posterior": posterior, "sample_stats": self._statistics(), **self._units().offered()}

    def _groups(self) -> dict[str, xr.Dataset]:
        """Make the groups of `idata`. Those that were loaded from a file take the place of the defaults."""
        return self._offered() | self._stored_groups

    def _log_prior(self) -> xr.Dataset:
        """Make the ArviZ group `log_prior`: the log density of each prior at each draw."""
        from .arviz_data import dataset

        table = stated_log_priors(Target(self._spec, self.model._priors), self._flat)
        values = table.to_numpy(copy=True).reshape(*self._sample.coefficients.shape[:2], -1)
        return dataset({"prior": (("chain", "draw", "coefficient"), values)}, {"coefficient": list(table)})

    def _rejected_limits(self) -> list[str]:
        """Word a warning for each limit of the family that the draws pile up at and the data reject."""
        return rejected_limits(self._fitted, self.model._spec.family)

    @cached_property
    def _anchored(self) -> np.ndarray | None:
        """The draws in the whitened coordinates that are the free variable of `Model.to_pymc()`.

        `idata` includes them so that PyMC's functions, such as `pm.sample_posterior_predictive`, use the
        posterior. Without them PyMC would draw that variable from its prior. The result is None if some prior
        cannot be evaluated, since the coordinates depend on the priors.
        """
        if not all(prior.is_usable for prior in self.model._priors.given.values()):
            return None
        target = Target(self._spec, self.model._priors)
        basin = largest_basin(target)
        # Undo the sampler's maps in turn: from coefficients to z, out of the basin's box, and to white.
        white = basin.whiten(basin.box.unfold(target.coordinates.contract(self._flat)))
        return white.reshape(*self._sample.coefficients.shape[:2], -1)

    def _groups_to_store(self) -> dict[str, xr.Dataset]:
        """Pick the ArviZ groups that cannot be made again from the draws, such as those that a user added."""
        from .arviz_data import is_unread

        if "idata" not in vars(self):  # it was never built, so nothing was added to it
            return self._stored_groups
        offered = self._offered()
        if self._requested_log_likelihood is not None:  # too large to be offered, and as easily made again
            offered["log_likelihood"] = self._requested_log_likelihood

        def can_be_made_again(name: str, group: xr.Dataset) -> bool:
            return is_unread(group) or (name in offered and group.equals(offered[name]))

        groups = compat.groups_of(self.idata)
        return {name: group for name, group in groups.items() if not can_be_made_again(name, group)}

    def _heading(self) -> list[str]:
        return [headline(self._spec), *census(self._spec)]
