"""The posterior of a PyMC model of the user's own."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NoReturn, Self, cast

import numpy as np
import pandas as pd
import xarray as xr
from pymc.stats import compute_log_prior

from .. import compat
from ..bayes.names import ROW
from ..bayes.result import Sample
from ..checks.limiting import rejected_limits
from ..data.table import listing
from ..errors import warn
from ..families.arrays import Seed
from ..predictions.drift import DriftOptions
from ..predictions.fitted import Fitted
from ..pymc_bridge.elsewhere import survivors_elsewhere
from ..pymc_bridge.lifetimes import PyMCLifetimes
from ..pymc_bridge.numbers import value_of
from ..pymc_bridge.observed import choose, read_observed
from ..pymc_bridge.reading import of_same_draws
from ..pymc_bridge.row_model import RowModel
from ..pymc_bridge.snapshot import Snapshot
from ..pymc_bridge.spelling import Spelling
from .arviz_data import Units, dataset, lazy, merged
from .describing import count_units
from .fit import Arguments, R
from .sampled import Sampled

#: The ArviZ groups that hold a value for each draw of the posterior.
_BY_DRAW = ("sample_stats", "log_likelihood", "log_prior", "posterior_predictive")


class PyMCPosterior(Sampled[Any]):
    """The posterior of your own PyMC model, as `lt.sample` and `lt.from_pymc` return it.

    The fit has all the predictions, checks and plots of a `Fit`, for one observed lifetime variable. The
    columns of `newdata` name the model's `pm.Data`. Later calls to `pm.set_data` do not alter the fit.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        sample: Sample,
        var_name: str | None,
        groups: dict[str, xr.Dataset],
        *,
        time_unit: str | None = None,
        drift: DriftOptions | None = None,
    ) -> None:
        """Hold the draws of a model. `groups` are those of the sampler's own ArviZ object, if any."""
        super().__init__(snapshot.model, sample, drift=drift)
        self._snapshot = snapshot
        self._var_name = var_name
        self._time_unit = time_unit
        self._given_groups = groups

    @cached_property
    def _row_model(self) -> RowModel:
        """The observed lifetime as a function of draws and rows. The last draw serves to trace its graph."""
        observed = read_observed(self._snapshot, choose(self._snapshot, self._var_name))
        return RowModel(self._snapshot, observed, self._flat[-1])

    @cached_property
    def _lifetimes(self) -> PyMCLifetimes:
        """The model that answers are asked of, with its columns under their default names."""
        return PyMCLifetimes(self._row_model, Spelling())

    @cached_property
    def _has_answers(self) -> bool:
        """Whether the model has a lifetime variable that predictions can be made from."""
        try:
            return bool(self._row_model)
        except ValueError:  # an answer will say why
            return False

    @cached_property
    def _fitted(self) -> Fitted:
        return self._as_fitted({})

    def _as_fitted(self, arguments: Arguments) -> Fitted:
        """Gather the fit's parts, with their columns named as the arguments of one call name them.

        A column can go by its `pm.Data`'s name or by a label in the model's `coords`.
        """
        spelling = Spelling.of(arguments)
        observed = self._row_model.observed
        model = PyMCLifetimes(self._row_model, spelling)
        unit = self._time_unit
        observations = replace(observed.observations, unit=unit) if unit else observed.observations
        return Fitted(
            model, observations, replace(observed.names(spelling), time_unit=unit), self._uncertainty
        )

    def _with(self, drift: DriftOptions | None) -> Self:
        return type(self)(
            self._snapshot,
            self._reviewed_sample,
            self._var_name,
            self._given_groups,
            time_unit=self._time_unit,
            drift=drift,
        )

    def _call(
        self, function: Callable[..., R], parts: Callable[[Arguments], Fitted], progressbar: bool,
        args: tuple, kwargs: Arguments,
    ) -> R:  # fmt: skip
        """Give a result that holds draws the labels of the sampler's, so that it aligns with `idata`."""
        answer = super()._call(function, parts, progressbar, args, kwargs)
        if isinstance(answer, xr.DataArray):
            return cast(R, answer.assign_coords(self._runs))
        return answer

    @property
    def _runs(self) -> dict[str, np.ndarray]:
        """The labels of the chains and the draws, if they came with any."""
        given = self._given_groups.get("posterior")
        return {} if given is None else {name: given[name].to_numpy() for name in ("chain", "draw")}

    @cached_property
    def _unseen_units(self) -> str:
        """A warning if some survivors seem to lie outside the lifetime variable, or nothing."""
        if not (holders := survivors_elsewhere(self._lifetimes.rows(), self._flat)):
            return ""
        name = self._row_model.observed.variable.name
        return (
            f"{listing(holders)} seems to hold units that are not in {name!r}, such as its survivors. The "
            f"posterior counts them, but checks, observed curves and LOO see {name!r} alone, and then "
            f"mislead. Observe all units in one variable: lt.Lifetime({name!r}, ..., observed=time, "
            "event=failed)."
        )

    def _warn_of_unseen_units(self) -> None:
        if self._unseen_units:
            warn(self._unseen_units)

    @cached_property
    def _reported(self) -> pd.DataFrame:
        """The draws of the variables that `summary` shows, which are the leading coefficients."""
        return pd.DataFrame(self._flat[:, : len(self._snapshot.names)], columns=self._snapshot.names)

    @property
    def params(self) -> pd.Series:
        """The posterior means of the variables in `summary`. Together they need not be a likely point."""
        return self._reported.mean().rename("mean")

    def _mixing(self) -> np.ndarray:
        return self._sample.mixing

    def _ranges(self) -> np.ndarray:
        """Give each column the whole real line, since the bounds of the user's variables are not known."""
        return np.tile([[-np.inf], [np.inf]], len(self._sample.mixing))

    @cached_property
    def _system_parameter(self) -> str | None:
        """The variable whose draws are those of the family's theta, whatever the user has called it.

        Its sign tells a series system from a parallel one. There is none if theta differs by row, or if no
        variable in the summary equals it.
        """
        name = self._row_model.family.system_parameter if self._has_answers else None
        if name is None:
            return None
        # `graph.axis` holds the variables of the model's graph that have an axis of rows.
        differs_by_row = self._row_model.observed.parameters[name] in self._row_model.graph.axis
        if differs_by_row:
            return None
        theta = np.ravel(self._lifetimes.rows()[:1].distribution(self._flat).params[name])
        matches = (label for label, draws in self._reported.items() if np.allclose(draws, theta, rtol=1e-6))
        return next(matches, None)

    def _units(self, seed: Seed = None) -> Units:
        """Lay the data out one unit at a time, for ArviZ. A vector of times keeps its dimension."""
        observed = self._row_model.observed
        dimensions = self._snapshot.dims(observed.variable, max(observed.variable.ndim, 1))
        is_vector = len(dimensions) == 1
        return Units(
            self._lifetimes,
            observed.observations,
            observed.variable.name,
            self._sample.coefficients,
            self._seed(seed),
            dimension=dimensions[0] if is_vector else ROW,
            labels=self._snapshot.coords.get(dimensions[0]) if is_vector else None,
            runs=self._runs,
            caveat=self._unseen_units,
        )

    def _groups(self) -> dict[str, xr.Dataset]:
        """Make the groups of `idata`: from the model, then from another sampler, then the pointwise ones.

        Each later source takes the place of an earlier one where both have the same group or variable.
        """
        snapshot = self._snapshot
        data = {x: constant.data for x, constant in snapshot.data.items() if x.name in self.model.named_vars}
        groups = {
            "posterior": self._posterior(),
            "sample_stats": self._statistics().assign_coords(self._runs),
            "observed_data": self._dataset({rv: value_of(graph) for rv, graph in snapshot.values.items()}),
            "constant_data": self._dataset(data),
        }
        for name, group in self._given_groups.items():
            # The posterior alone may have been sliced, and these groups must pair with it.
            paired = of_same_draws(group, self._given_groups["posterior"]) if name in _BY_DRAW else group
            if paired is not None:
                groups[name] = paired.copy()
        offered = self._units().offered(is_code=True) if self._has_answers else {}
        return groups | merged(groups, offered)

    def _log_prior(self) -> xr.Dataset:
        """Make the ArviZ group `log_prior`, by PyMC, from the draws of the free variables."""
        draws = compat.inference_data(
            {"posterior": self._posterior()[[rv.name for rv in self._snapshot.free]]}
        )
        return compute_log_prior(draws, model=self.model, extend_inferencedata=False, progressbar=False)

    def _rejected_limits(self) -> list[str]:
        """Word a warning for each limit of the family that the draws pile up at and the data reject.

        The check is skipped if some units lie outside the lifetime variable, since it would see only a part
        of the data.
        """
        try:
            return [] if self._unseen_units else rejected_limits(self._fitted, self._row_model.family)
        except ValueError:  # the model or its rows are refused; it still gives draws, and an answer says why
            return []

    def _dataset(self, values: dict, leading: tuple[str, ...] = ()) -> xr.Dataset:
        """Label the values of PyMC variables with the model's dimensions, after the `leading` ones."""
        variables = {}
        for variable, value in values.items():
            dims = self._snapshot.dims(variable, np.ndim(value) - len(leading))
            variables[variable.name] = xr.Variable((*leading, *dims), value)
        used = {name for variable in variables.values() for name in variable.dims[len(leading) :]}
        coords = {name: list(labels) for name, labels in self._snapshot.coords.items() if name in used}
        return dataset(variables, coords)

    def _posterior(self) -> xr.Dataset:
        """Make the group `posterior`. Each variable is computed when first read, since it can be large."""
        snapshot = self._snapshot
        values = {}
        for variable in (*snapshot.free, *snapshot.deterministics):
            shape = (*self._sample.coefficients.shape[:2], *snapshot.shapes[variable])
            compute = partial(snapshot.at, variable, self._flat)
            values[variable] = lazy(shape, compute, variable.dtype, is_code=True)
        return self._dataset(values, ("chain", "draw"))

    def _heading(self) -> list[str]:
        """Describe the model and its data for a printed fit, as far as a lifetime variable tells of them."""
        if not self._has_answers:
            return ["a PyMC model"]
        observed = self._row_model.observed
        return [
            f"a PyMC model: {observed.variable.name} ~ {observed.family}",
            *count_units(observed.observations),
            *filter(None, [self._unseen_units]),
        ]

    def save(self, path: str | os.PathLike) -> None:
        """Refuse to save, since a PyMC model is code.

        Keep the draws with `fit.idata.to_netcdf(path)`. Later, build the model again and call `lt.from_pymc`.

        Parameters
        ----------
        path : str or path-like
            Not used.

        Raises
        ------
        TypeError
            Always.
        """
        self._contents()

    def _contents(self) -> NoReturn:
        raise TypeError(
            "A PyMC model is code, which is not stored. Keep the draws with fit.idata.to_netcdf(path); then "
            "build the model again, and call lt.from_pymc(az.from_netcdf(path), model)."
        )
