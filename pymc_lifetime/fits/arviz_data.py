"""Draws in the layout that ArviZ expects."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from .._version import __version__
from ..bayes import layout
from ..families.arrays import NumPy
from ..intervals.question import chunks
from ..likelihood.specification import Specification
from .regression import Regression

_SAMPLE = ("chain", "draw")
_POINTWISE = 25_000_000


def dataset(variables: dict[str, tuple], coords: dict[str, Any] | None = None) -> xr.Dataset:
    found = xr.Dataset(
        variables, coords, {"inference_library": "pymc_lifetime", "inference_library_version": __version__}
    )
    return found.assign_coords(
        {d: np.arange(size) for d, size in found.sizes.items() if d not in found.coords}
    )


@np.errstate(all="ignore")
def parameters(spec: Specification, coefficients: np.ndarray) -> xr.Dataset:
    """The reported variables that are not fixed, from (chain, draw, coefficient)."""
    found = [v for v in layout.variables(NumPy, spec, coefficients) if not v.fixed]
    variables = {
        v.name: ((*_SAMPLE, v.dimension) if v.dimension else _SAMPLE, np.array(v.values)) for v in found
    }
    return dataset(variables, {v.dimension: list(v.labels) for v in found if v.dimension})


class _OnDemand(BackendArray):
    """An array that is computed when its values are first asked for."""

    def __init__(self, shape: tuple[int, ...], compute: Callable[[], np.ndarray]) -> None:
        self.shape, self.dtype, self._compute = shape, np.dtype(float), compute
        self._values: np.ndarray | None = None

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._take)

    def _take(self, key: tuple) -> np.ndarray:
        if self._values is None:
            self._values = self._compute()
        return self._values[key]


@dataclass
class Units:
    """The data one unit at a time: a row with a count is repeated, so that ArviZ weighs it rightly."""

    spec: Specification
    coefficients: np.ndarray
    seed: int

    def __post_init__(self) -> None:
        seen = self.spec.observations
        self.name = layout.response_name(self.spec)
        self.dimension = layout.ROW if np.all(seen.weight == 1) else "unit"

    @property
    def are_few(self) -> bool:
        """Whether a value for each unit and draw can be offered unasked."""
        weight = self.spec.observations.weight
        return not np.any(weight % 1) and weight.sum() * len(self._flat) <= _POINTWISE

    @property
    def row(self) -> np.ndarray:
        seen = self.spec.observations
        seen.whole_counts("ArviZ")
        return np.repeat(np.arange(len(seen)), seen.weight.astype(np.int64))

    @property
    def _flat(self) -> np.ndarray:
        return self.coefficients.reshape(-1, self.coefficients.shape[-1])

    def data(self) -> dict[str, xr.Dataset]:
        """The recorded times, and under the same name the status, as `plot_ppc_censored` wants them."""
        seen, along = self.spec.observations.take(self.row), (self.dimension,)
        return {
            "observed_data": dataset({self.name: (along, np.where(seen.failed, seen.upper, seen.lower))}),
            "constant_data": dataset({self.name: (along, seen.failed.astype(np.int64))}),
        }

    def log_likelihood(self) -> np.ndarray:
        row, flat = self.row, self._flat
        found = np.empty((len(flat), len(row)))
        for part in chunks(len(row), len(flat)):
            first = row[part.start]
            found[:, part] = self.spec.log_likelihood(flat, first, row[part.stop - 1] + 1)[
                :, row[part] - first
            ]
        return found.reshape(*self.coefficients.shape[:2], -1)

    def lifetimes(self) -> np.ndarray:
        """Uncensored draws, given survival to entry."""
        row, flat, rng = self.row, self._flat, np.random.default_rng(self.seed)
        found, seen, rows = (
            np.empty((len(flat), len(row))),
            self.spec.observations,
            Regression(self.spec).rows(),
        )
        for part in chunks(len(row), len(flat)):
            life = rows[row[part]].lives(flat)
            entry = seen.entry[row[part], None, None] if seen.delayed else 0.0
            found[:, part] = life.rvs((len(row[part]), 1, len(flat)), rng, entry)[:, 0].T
        return found.reshape(*self.coefficients.shape[:2], -1)

    def group(self, compute: Callable[[], np.ndarray], lazy: bool = False) -> xr.Dataset:
        shape = (*self.coefficients.shape[:2], len(self.row))
        values = indexing.LazilyIndexedArray(_OnDemand(shape, compute)) if lazy else compute()
        return dataset({self.name: xr.Variable((*_SAMPLE, self.dimension), values)})  # type: ignore[dict-item]
