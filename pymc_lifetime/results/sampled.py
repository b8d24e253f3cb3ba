"""What every fit by sampling offers, whichever model it is of."""

from __future__ import annotations

import zlib
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from .. import compat
from ..bayes.result import Sample
from ..bayes.settings import Settings
from ..checks.loo import Loo, leave_groups_out, loo
from ..data.table import Times
from ..display import Page
from ..errors import warn
from ..families.arrays import Seed
from ..intervals.credible import quantiles
from ..intervals.question import Level
from ..predictions.arguments import By
from ..predictions.drift import DriftOptions
from ..predictions.posterior_draws import OfDraws
from ..progress import showing_progress
from .fit import Fit, M

if TYPE_CHECKING:
    import xarray as xr

    from ..saving import Contents
    from .arviz_data import Units


class Sampled(Fit[M]):
    """A fit that holds posterior draws. A subclass says how they are reported, and which groups they make.

    In a compound family a unit has a random number of hidden components. It is a "series" system, which fails
    with its first component, if theta is above 0, and a "parallel" one if theta is below 0.
    """

    def __init__(self, model: M, sample: Sample, *, drift: DriftOptions | None = None) -> None:
        super().__init__(model, sample.warnings, drift=drift)
        self._sample = sample
        self._uncertainty = OfDraws(sample.coefficients)
        self._flat = self._uncertainty.flat
        # The group that `log_likelihood()` last computed. Saving leaves it out, unless it has been changed.
        self._requested_log_likelihood: xr.Dataset | None = None

    @cached_property
    def _reported(self) -> pd.DataFrame:
        """The draws as the user sees them, with one column for each line of `summary`."""
        raise NotImplementedError

    def _mixing(self) -> np.ndarray:
        """Give R-hat and the bulk ESS of each reported column, as (column, 2)."""
        raise NotImplementedError

    def _ranges(self) -> np.ndarray:
        """Give the lowest and the highest value that each reported column can take, as (2, column)."""
        raise NotImplementedError

    @property
    def _system_parameter(self) -> str | None:
        """The reported column whose sign tells a series system from a parallel one, if there is one."""
        raise NotImplementedError

    def _units(self, seed: Seed = None) -> Units:
        """Lay the data out one unit at a time, for ArviZ. The seed is that of simulated lifetimes."""
        raise NotImplementedError

    def _groups(self) -> dict[str, xr.Dataset]:
        """Make the ArviZ groups of `idata`."""
        raise NotImplementedError

    def _log_prior(self) -> xr.Dataset:
        """Compute the log density of each prior at each draw."""
        raise NotImplementedError

    def _rejected_limits(self) -> list[str]:
        """Word a warning for each limit of the family that the draws pile up at and the data reject."""
        raise NotImplementedError

    def _contents(self) -> Contents:
        """Gather what a file must hold of this fit."""
        raise NotImplementedError

    def _with(self, drift: DriftOptions | None) -> Self:
        """Make a fit of the same model and draws, with this drift."""
        raise NotImplementedError

    def _with_drift(self, scale: float, after: Times) -> Self:
        return self._with(DriftOptions.read(self._fitted, scale, after))

    def _reviewed(self) -> Self:
        """Add the warnings that only predictions can reveal to a new fit, and return it."""
        self.warnings = [*self.warnings, *self._rejected_limits()]
        return self

    @property
    def _reviewed_sample(self) -> Sample:
        """The draws with all the fit's warnings, so that a fit made from them need not be reviewed again."""
        return replace(self._sample, warnings=list(self.warnings))

    def _concluded(self, settings: Settings) -> Self:
        """Add the groups that `settings` ask for to a fit that was just sampled, and review it."""
        if settings.log_likelihood:
            self.log_likelihood(progressbar=bool(settings.progressbar))
        if "log_prior" in settings.groups:
            compat.set_group(self.idata, "log_prior", self._log_prior())
        return self._reviewed()

    def _heading(self) -> list[str]:
        """Describe the model in one line, and its data in further lines."""
        raise NotImplementedError

    def _seed(self, seed: Seed) -> int:
        """Draw an integer seed. Without `seed` it follows from the draws, so that a fit repeats itself."""
        if seed is None:
            return zlib.crc32(self._flat[:10].tobytes())
        return int(np.random.default_rng(seed).integers(2**62))

    def _statistics(self) -> xr.Dataset:
        """Make the ArviZ group `sample_stats`."""
        from .arviz_data import dataset

        return dataset(
            {name: (("chain", "draw"), values.copy()) for name, values in self._sample.statistics.items()}
        )

    def summary(self, level: float = 0.95, *, side: str = "both") -> pd.DataFrame:
        """Tabulate the posterior of each parameter, with the diagnostics of the sampler.

        Parameters
        ----------
        level : float, default 0.95
            The probability in the equal-tailed credible interval.
        side : {"both", "lower", "upper"}, default "both"
            A two-sided interval, or a one-sided lower or upper bound.

        Returns
        -------
        pandas.DataFrame
            One line for each parameter, with the columns `mean`, `sd`, `median`, `lower`, `upper`,
            `ess_bulk` and `r_hat`. With several modes, ESS and R-hat are the worst of the pooled draws and
            of each mode's own, and `attrs["modes"]` gives the mass of each mode in words. Where a compound
            may be a series or a parallel system, the column `note` gives the probability of each.

        Examples
        --------
        >>> model = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event")
        >>> fit = model.sample(random_seed=1, progressbar=False)
        >>> bool(fit.summary()["r_hat"].max() < 1.01)
        True
        """
        wanted = Level(level, side)
        draws = self._reported
        lower, median, upper = quantiles(draws.to_numpy().T, [wanted.tail, 0.5, 1 - wanted.tail])
        lower, upper = wanted.limits(lower, upper, *self._ranges())
        r_hat, ess_bulk = self._mixing().T
        columns = {"mean": draws.mean(), "sd": draws.std(), "median": median, "lower": lower, "upper": upper}
        table = pd.DataFrame({**columns, "ess_bulk": ess_bulk.round(), "r_hat": r_hat.round(4)})
        table.attrs["modes"] = self._modes_in_words()
        if self._system_parameter and table.attrs["modes"]:
            parallel = self._share_parallel
            note = f"series system {1 - parallel:.1%}, parallel system {parallel:.1%}"
            table["note"] = np.where(table.index == self._system_parameter, note, "")
        return table

    @property
    def modes(self) -> pd.DataFrame:
        """A table of the posterior's modes, the largest first, with each one's `mass` and medians."""
        by_mode = self._reported.groupby(self._sample.statistics["mode"].ravel())
        table = by_mode.median().assign(mass=by_mode.size() / len(self._flat))
        if self._system_parameter:
            table["system"] = np.where(table[self._system_parameter] < 0, "parallel", "series")
        return table.sort_values("mass", ascending=False).rename_axis("mode")

    @property
    def _share_parallel(self) -> float:
        """The posterior probability that a unit is a parallel system of its hidden components."""
        return float(np.mean(self._reported[self._system_parameter] < 0))

    def _modes_in_words(self) -> str:
        """Describe the modes, and the odds of a series system.

        The text is empty if there is nothing to say.
        """
        modes = self.modes
        name = self._system_parameter
        # Without a single theta that varies, there are no odds to give, so only the modes are counted.
        if name is None or self._reported[name].nunique() == 1:
            return f"The posterior has {len(modes)} modes; see `modes`." if len(modes) > 1 else ""
        parallel = self._share_parallel
        text = (
            f"The probability of a series system ({name} > 0: a unit fails with its first component) is "
            f"{1 - parallel:.1%}, and that of a parallel system ({name} < 0: with its last) is "
            f"{parallel:.1%}."
        )
        if len(modes) > 1:
            places = [
                f"{mode['mass']:.1%} around {name} = {mode[name]:.3g} ({mode['system']} system)"
                for _, mode in modes.iterrows()
            ]
            text += f" There are {len(modes)} modes: {', '.join(places)}."
        return text

    @property
    def divergences(self) -> int:
        """The number of draws that ended in a divergence."""
        return int(np.sum(self._sample.statistics.get("diverging", 0)))

    @cached_property
    def idata(self) -> Any:
        """The draws as `pm.sample` would return them: an InferenceData, or with ArviZ 1 a DataTree.

        `log_likelihood` and `posterior_predictive` are computed when first read. Beyond 25 million
        draws times units they are absent until `log_likelihood()` or `sample_predictive()` is called.
        """
        return compat.inference_data(self._groups())

    def _add(self, units: Units, **groups: xr.Dataset) -> None:
        """Put groups in `idata`, with the data that they refer to. Other variables in them stay."""
        from .arviz_data import merged

        for name, group in merged(compat.groups_of(self.idata), units.data() | groups).items():
            compat.set_group(self.idata, name, group)

    def log_likelihood(self, *, progressbar: bool = True) -> xr.DataArray:
        """Compute the log-likelihood of each unit at each draw, and put it in `idata` too.

        Parameters
        ----------
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        xarray.DataArray
            The log-likelihood by chain, draw and unit. A row with a count is repeated for each of its units.

        Examples
        --------
        >>> model = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event")
        >>> fit = model.sample(random_seed=1, progressbar=False)
        >>> fit.log_likelihood().shape
        (4, 1000, 70)
        """
        with showing_progress("log_likelihood", progressbar):
            units = self._units()
            group = units.group(units.log_likelihood)
            self._requested_log_likelihood = group
            self._add(units, log_likelihood=group)
        return group[units.name]

    def sample_predictive(self, random_seed: Seed = None, *, progressbar: bool = True) -> Any:
        """Simulate an uncensored lifetime for each unit at each draw.

        Parameters
        ----------
        random_seed : int or numpy.random.Generator, optional
            A seed, which makes the result repeatable.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            The fit's `idata`, with the lifetimes in the group `posterior_predictive`.

        Examples
        --------
        >>> model = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event")
        >>> fit = model.sample(random_seed=1, progressbar=False)
        >>> fit.sample_predictive(random_seed=1).posterior_predictive["time"].shape
        (4, 1000, 70)
        """
        with showing_progress("sample_predictive", progressbar):
            units = self._units(np.random.default_rng(random_seed))
            self._add(units, posterior_predictive=units.group(units.lifetimes))
        return self.idata

    @property
    def _efficiency(self) -> float:
        """The mean effective sample size as a share of the draws, which PSIS needs to size its tail."""
        # Column 1 of `mixing` is each coefficient's ESS. The number of draws is added to those, so that there
        # is a mean even if all of them are NaN.
        mean = np.nanmean(np.append(self._sample.mixing[:, 1], len(self._flat)))
        return min(float(mean) / len(self._flat), 1.0)

    @cached_property
    def _units_left_out(self) -> Loo:
        """The result of leaving out one unit at a time, which `loo` and `compare` share."""
        return loo(self._fitted, self._efficiency)

    @property
    def _loo(self) -> Loo:
        """The LOO of single units. It is computed once, but warns of unseen units at each use."""
        self._warn_of_unseen_units()
        return self._units_left_out

    def _groups_left_out(self, by: By) -> Loo:
        """Cross-validate by leaving out, in turn, each group that the columns `by` make."""
        self._warn_of_unseen_units()
        return leave_groups_out(self._as_fitted({"by": by}), by, self._efficiency)

    def loo(self, *, by: By = None, progressbar: bool = True) -> Loo:
        """Estimate predictive accuracy by leave-one-out cross-validation (PSIS-LOO).

        A row with a count stands for that many units, which are left out one at a time.

        Parameters
        ----------
        by : str or list of str, optional
            Columns whose groups are left out whole, with their effects. This scores the prediction of a new
            group.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        Loo
            The expected log predictive density `elpd`, its standard error `se`, the effective number of
            parameters `p_loo`, and the `pointwise` values with their Pareto k.

        Examples
        --------
        >>> model = lt.Model("time ~ 1", lt.datasets.load("fans"), "weibull", event="event")
        >>> fit = model.sample(random_seed=1, progressbar=False)
        >>> round(fit.loo().elpd, -1)
        -140.0
        """
        with showing_progress("loo", progressbar):
            result = self._loo if by is None else self._groups_left_out(by)
        if result.unreliable:
            warn(result.warning)
        return result

    def _page(self) -> Page:
        """Gather what a printed fit shows: its heading, its summary, and notes on modes and warnings."""
        title, *lines = self._heading()
        chains, draws = self._sample.coefficients.shape[:2]
        lines.append(f"{chains} chains of {draws:,} draws, {self.divergences} divergences")
        if self._drift:
            lines.append(f"Predictions allow for {self._drift}.")
        table = self.summary().drop(columns="note", errors="ignore")
        notes = [note for note in (table.attrs["modes"], *self.warnings) if note]
        return Page(f"Posterior of {title}", lines, table, notes)
