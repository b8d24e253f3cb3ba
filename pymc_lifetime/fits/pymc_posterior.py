"""The posterior of a PyMC model of the user's own."""

from __future__ import annotations

import os
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..answers.fitted import Fitted
from ..bayes.layout import ROW
from ..bayes.result import Sample
from ..families.arrays import Seed
from ..handwritten.lifetimes import Lifetimes
from ..handwritten.numbers import value_of
from ..handwritten.observed import choose, read_observed
from ..handwritten.snapshot import Snapshot
from .arviz_data import Units, dataset, lazy, merged
from .describing import count_units
from .draws import Sampled


class PyMCPosterior(Sampled[Any]):
    """What `lt.sample` and `lt.from_pymc` return: every answer of a `Posterior`, for one lifetime variable.

    The columns of `newdata` name the model's `pm.Data`. Later calls to `pm.set_data` do not alter the fit.
    """

    def __init__(
        self, snapshot: Snapshot, sample: Sample, var_name: str | None, groups: dict[str, xr.Dataset]
    ) -> None:
        """`groups` are those of the sampler's own ArviZ object, if there is one."""
        super().__init__(snapshot.model, sample)
        self._snapshot, self._var_name, self._given_groups = snapshot, var_name, groups

    @cached_property
    def _lifetimes(self) -> Lifetimes:
        observed = read_observed(self._snapshot, choose(self._snapshot, self._var_name))
        return Lifetimes(self._snapshot, observed, self._flat[-1])

    @cached_property
    def _has_answers(self) -> bool:
        try:
            return bool(self._lifetimes)
        except ValueError:  # an answer will say why
            return False

    @cached_property
    def _fitted(self) -> Fitted:
        observed = self._lifetimes.observed
        return Fitted(self._lifetimes, observed.observations, observed.names, self._uncertainty)

    @cached_property
    def _reported(self) -> pd.DataFrame:
        return pd.DataFrame(self._flat[:, : len(self._snapshot.names)], columns=self._snapshot.names)

    @property
    def params(self) -> pd.Series:
        """Posterior means of the variables in `summary`. Together they need not be a likely point."""
        return self._reported.mean().rename("mean")

    def _diagnosed(self) -> tuple[np.ndarray, np.ndarray]:
        return self._sample.mixing, np.tile([-np.inf, np.inf], (len(self._sample.mixing), 1))

    @cached_property
    def _system(self) -> str | None:
        name = self._lifetimes.family.system_parameter if self._has_answers else None
        if name is None or self._lifetimes.observed.parameters[name] in self._lifetimes.graph.axis:
            return None
        draws = np.ravel(self._lifetimes.rows()[:1].lives(self._flat).params[name])
        return next((k for k, v in self._reported.items() if np.allclose(v, draws, rtol=1e-6)), None)

    def _units(self, seed: Seed = None) -> Units:
        observed, snapshot = self._lifetimes.observed, self._snapshot
        (dimension, *more) = snapshot.dims(observed.variable, max(observed.variable.ndim, 1))
        rows = (ROW, None) if more else (dimension, snapshot.coords.get(dimension))
        draws, name = self._sample.coefficients, observed.variable.name
        return Units(self._lifetimes, observed.observations, name, draws, self._seed(seed), *rows)

    def _groups(self) -> dict[str, xr.Dataset]:
        snapshot = self._snapshot
        data = {x: constant.data for x, constant in snapshot.data.items() if x.name in self.model.named_vars}
        groups = {
            "posterior": self._posterior(),
            "sample_stats": self._statistics(),
            "observed_data": self._dataset({rv: value_of(graph) for rv, graph in snapshot.values.items()}),
            "constant_data": self._dataset(data),
        }
        groups |= {name: group.copy() for name, group in self._given_groups.items()}
        return groups | merged(groups, self._units().offered() if self._has_answers else {})

    def _dataset(self, values: dict, leading: tuple[str, ...] = ()) -> xr.Dataset:
        dims = {x: self._snapshot.dims(x, np.ndim(v) - len(leading)) for x, v in values.items()}
        coords = {
            d: list(labels)
            for d, labels in self._snapshot.coords.items()
            if any(d in each for each in dims.values())
        }
        return dataset({x.name: xr.Variable((*leading, *dims[x]), v) for x, v in values.items()}, coords)

    def _posterior(self) -> xr.Dataset:
        """Deterministics are computed when first read, since they can be as large as the data."""
        snapshot, runs = self._snapshot, self._sample.coefficients.shape[:2]
        values = {
            x: lazy((*runs, *snapshot.shapes[x]), partial(snapshot.at, x, self._flat), x.dtype)
            for x in (*snapshot.free, *snapshot.deterministics)
        }
        return self._dataset(values, ("chain", "draw"))

    def _heading(self) -> list[str]:
        if not self._has_answers:
            return ["a PyMC model"]
        observed = self._lifetimes.observed
        return [
            f"a PyMC model: {observed.variable.name} ~ {observed.family}",
            *count_units(observed.observations),
        ]

    def save(self, path: str | os.PathLike) -> None:
        """Not offered, since the model is code. Keep `idata` with its `to_netcdf`, and use `lt.from_pymc`."""
        raise TypeError(
            "A PyMC model is code, which is not stored. Keep the draws with fit.idata.to_netcdf(path); then "
            "build the model again, and call lt.from_pymc(az.from_netcdf(path), model)."
        )
