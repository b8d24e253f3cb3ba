"""The average of several posteriors of the same data."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
import pandas as pd

from ..checks.loo import Loo, of_mixture
from ..data.table import Times
from ..display import Page
from ..errors import warn
from ..predictions.arguments import By
from ..predictions.fitted import Fitted
from ..predictions.pooling import pooled
from ..progress import showing_progress
from .fit import Arguments, Fit
from .sampled import Sampled

if TYPE_CHECKING:
    from ..saving import AverageContents

Member: TypeAlias = "Sampled | Average"


class Average(Fit[Mapping[str, Any]]):
    """Several posteriors of the same data as one, as `lt.average` returns it.

    The fit has all the predictions, checks and plots of a `Fit`. They summarise the pooled draws, so their
    intervals include the disagreement between the members. Its `model` is a dict of the members' models.

    Attributes
    ----------
    fits : dict
        The members, by name. Ask them for what concerns parameters, such as `idata` or `prior_check`.
    weights : pandas.Series
        Each member's share of the draws.
    """

    def __init__(self, fits: Mapping[str, Member], weights: Sequence[float] | np.ndarray) -> None:
        warnings = [f"For {name!r}: {text}" for name, fit in fits.items() for text in fit.warnings]
        super().__init__({name: fit.model for name, fit in fits.items()}, warnings)
        self.fits = dict(fits)
        self.weights = pd.Series(weights, pd.Index(list(fits), name="member"), float, name="weight")

    def _pooled(self, members: list[Fitted]) -> Fitted:
        name = "average with drift" if all(member.has_drift for member in members) else "average"
        return pooled(members, self.weights.to_numpy(), name)

    @cached_property
    def _fitted(self) -> Fitted:
        return self._as_fitted({})

    def _as_fitted(self, arguments: Arguments) -> Fitted:
        return self._pooled([fit._as_fitted(arguments) for fit in self.fits.values()])

    def _looking_ahead(self, arguments: Arguments) -> Fitted:
        return self._pooled([fit._looking_ahead(arguments) for fit in self.fits.values()])

    def _warn_of_unseen_units(self) -> None:
        for fit in self.fits.values():
            fit._warn_of_unseen_units()

    def _with_drift(self, scale: float, after: Times) -> Self:
        members = {name: fit.with_drift(scale, after) for name, fit in self.fits.items()}
        return type(self)(members, self.weights.to_numpy())

    @property
    def params(self) -> pd.Series:
        """The posterior means of each member's parameters, by member. Different families share none."""
        return pd.concat({name: fit.params for name, fit in self.fits.items()}, names=["member"])

    def summary(self, level: float = 0.95, *, side: str = "both") -> pd.DataFrame:
        """Tabulate the posterior of each member's parameters.

        Parameters
        ----------
        level : float, default 0.95
            The probability in the equal-tailed credible interval.
        side : {"both", "lower", "upper"}, default "both"
            A two-sided interval, or a one-sided lower or upper bound.

        Returns
        -------
        pandas.DataFrame
            The members' summaries, one below the other, with the member's name as the outer index.

        Examples
        --------
        >>> fans = lt.datasets.load("fans")
        >>> fits = lt.fit_families("time ~ 1", fans, ["weibull", "lognormal"], event="event", method="sample")
        >>> list(lt.average(fits).summary().loc["weibull"].index)
        ['Intercept', 'alpha', 'lam']
        """
        tables = {name: fit.summary(level, side=side) for name, fit in self.fits.items()}
        return pd.concat(tables, names=["member"])

    @property
    def _loo(self) -> Loo:
        return of_mixture([fit._loo for fit in self.fits.values()], self.weights.to_numpy())

    def _groups_left_out(self, by: By) -> Loo:
        return of_mixture([fit._groups_left_out(by) for fit in self.fits.values()], self.weights.to_numpy())

    def loo(self, *, by: By = None, progressbar: bool = True) -> Loo:
        """Estimate predictive accuracy by leave-one-out cross-validation, with the weights held as they are.

        Parameters
        ----------
        by : str or list of str, optional
            Columns whose groups are left out whole, with their effects.
        progressbar : bool, default True
            Whether to show a progress bar if the call takes more than two seconds.

        Returns
        -------
        Loo
            The expected log predictive density `elpd` of the mixture of the members, its standard error
            `se`, and the `pointwise` values, each with the worst of the members' Pareto k.

        Examples
        --------
        >>> fans = lt.datasets.load("fans")
        >>> fits = lt.fit_families("time ~ 1", fans, ["weibull", "lognormal"], event="event", method="sample")
        >>> round(lt.average(fits).loo().elpd, -1)
        -140.0
        """
        with showing_progress("loo", progressbar):
            result = self._loo if by is None else self._groups_left_out(by)
        if result.unreliable:
            warn(result.warning)
        return result

    def save(self, path: str | os.PathLike) -> None:
        """Write the members, their data and their weights to one netCDF file, which `lt.load` reads.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        """
        from .. import saving  # it loads xarray, which takes longer than most fits

        saving.write(path, self._contents())

    def _contents(self) -> AverageContents:
        """Gather what a file must hold of this fit."""
        from ..saving import AverageContents

        members = {name: fit._contents() for name, fit in self.fits.items()}
        return AverageContents(members, self.weights.tolist())

    def _page(self) -> Page:
        lines = [
            f"  {name} ({weight:.1%}): {self.fits[str(name)]._page().title}"
            for name, weight in self.weights.items()
        ]
        drifts = dict.fromkeys(fit._drift for fit in self.fits.values() if fit._drift)
        for drift in drifts:
            names = [name for name, fit in self.fits.items() if fit._drift == drift]
            whose = "" if len(names) == len(self.fits) else f" of {', '.join(names)}"
            lines.append(f"Predictions{whose} allow for {drift}.")
        return Page(f"Average of {len(self.fits)} posteriors", lines, notes=self.warnings)
