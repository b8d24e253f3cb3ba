"""Draws in the layout that ArviZ expects."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from .._version import __version__
from ..answers.fitted import Lifetimes
from ..bayes import layout
from ..data.observations import Observations
from ..families.arrays import NumPy
from ..intervals.question import chunks, over_chunks
from ..likelihood.specification import Specification

_SAMPLE = ("chain", "draw")
_POINTWISE = 25_000_000


def dataset(variables: Mapping[str, Any], coords: dict[str, Any] | None = None) -> xr.Dataset:
    found = xr.Dataset(
        variables, coords, {"inference_library": "pymc_lifetime", "inference_library_version": __version__}
    )
    return found.assign_coords(
        {d: np.arange(size) for d, size in found.sizes.items() if d not in found.coords}
    )


@np.errstate(all="ignore")
def parameters(spec: Specification, coefficients: np.ndarray) -> xr.Dataset:
    """The reported variables that are not fixed, from (chain, draw, coefficient)."""
    found = [v for v in layout.variables(spec) if not v.fixed]
    variables = {
        v.name: ((*_SAMPLE, v.dimension) if v.dimension else _SAMPLE, np.array(v.values(NumPy, coefficients)))
        for v in found
    }
    return dataset(variables, {v.dimension: list(v.labels) for v in found if v.dimension})


class _OnDemand(BackendArray):
    """An array that is computed when its values are first asked for."""

    def __init__(self, shape: tuple[int, ...], compute: Callable[[], np.ndarray], dtype: str) -> None:
        self.shape, self.dtype, self._compute = shape, np.dtype(dtype), compute
        self.values: np.ndarray | None = None

    def __deepcopy__(self, memo: dict) -> _OnDemand:
        return _OnDemand(self.shape, self._compute, self.dtype.name)

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._take)

    def _take(self, key: tuple) -> np.ndarray:
        if self.values is None:
            self.values = self._compute().reshape(self.shape)
        return self.values[key]


def lazy(shape: tuple[int, ...], compute: Callable[[], np.ndarray], dtype: str = "float64") -> Any:
    """Wrapped as xarray wraps a file's arrays, so that it can be assigned into."""
    array = indexing.LazilyIndexedArray(_OnDemand(shape, compute, dtype))
    return indexing.MemoryCachedArray(indexing.CopyOnWriteArray(array))


def is_unread(group: xr.Dataset) -> bool:
    """Whether a group holds only arrays from `lazy` that nothing has read or written."""

    def core(array: Any) -> Any:
        return core(array.array) if hasattr(array, "array") else array

    arrays = [core(values.variable._data) for values in group.data_vars.values()]
    return bool(arrays) and all(isinstance(a, _OnDemand) and a.values is None for a in arrays)


def merged(groups: Mapping[str, xr.Dataset], new: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """The `new` groups, each with the other variables that the group of its name holds."""
    found = dict(new)
    for name in set(groups) & set(new):
        others = groups[name][[k for k in groups[name].data_vars if k not in new[name]]]
        if others.data_vars:
            found[name] = others.assign({k: v.variable for k, v in new[name].items()})
            found[name] = found[name].assign_coords(
                new[name].drop_vars(others.coords, errors="ignore").coords
            )
    return found


@dataclass
class Units:
    """The data one unit at a time: a row with a count is repeated, so that ArviZ weighs it rightly.

    `dimension` and `labels` are those of the rows, and serve if each is one unit.
    """

    model: Lifetimes
    seen: Observations
    name: str
    coefficients: np.ndarray
    seed: int
    dimension: str = layout.ROW
    labels: Sequence | None = None

    def __post_init__(self) -> None:
        if np.any(self.seen.weight != 1):
            self.dimension, self.labels = (
                "unit" if self.dimension == layout.ROW else f"{self.dimension}_unit",
                None,
            )

    @property
    def are_few(self) -> bool:
        """Whether a value for each unit and draw can be offered unasked."""
        weight = self.seen.weight
        return not np.any(weight % 1) and weight.sum() * len(self._flat) <= _POINTWISE

    @property
    def row(self) -> np.ndarray:
        self.seen.whole_counts("ArviZ")
        return np.repeat(np.arange(len(self.seen)), self.seen.weight.astype(np.int64))

    @property
    def _flat(self) -> np.ndarray:
        return self.coefficients.reshape(-1, self.coefficients.shape[-1])

    def _dataset(self, values: Any, leading: tuple[str, ...] = ()) -> xr.Dataset:
        coords = None if self.labels is None else {self.dimension: list(self.labels)}
        return dataset({self.name: xr.Variable((*leading, self.dimension), values)}, coords)

    def data(self) -> dict[str, xr.Dataset]:
        """The recorded times, and under the same name the status, as `plot_ppc_censored` wants them."""
        seen = self.seen.take(self.row)
        return {
            "observed_data": self._dataset(np.where(seen.failed, seen.upper, seen.lower)),
            "constant_data": self._dataset(seen.failed.astype(np.int64)),
        }

    def log_likelihood(self) -> np.ndarray:
        row, flat = self.row, self._flat
        found = np.empty((len(flat), len(row)))

        def fill(part: slice) -> None:
            first, stop = row[part.start], row[part.stop - 1] + 1
            found[:, part] = self.model.log_likelihood(flat, first, stop)[:, row[part] - first]

        list(over_chunks(fill, len(row), len(flat)))
        return found.reshape(*self.coefficients.shape[:2], -1)

    def lifetimes(self) -> np.ndarray:
        """Uncensored draws, given survival to entry and failure by any limit."""
        row, flat, rng = self.row, self._flat, np.random.default_rng(self.seed)
        found, rows = np.empty((len(flat), len(row))), self.model.rows()
        for part in chunks(len(row), len(flat)):
            life = rows[row[part]].lives(flat)
            entry = self.seen.entry[row[part], None, None] if self.seen.delayed else 0.0
            limit = None if self.seen.limit is None else self.seen.limit[row[part], None, None]
            found[:, part] = life._between((len(row[part]), 1, len(flat)), rng, entry, limit)[:, 0].T
        return found.reshape(*self.coefficients.shape[:2], -1)

    def group(self, compute: Callable[[], np.ndarray]) -> xr.Dataset:
        return self._dataset(compute(), _SAMPLE)

    def offered(self) -> dict[str, xr.Dataset]:
        """The data, and the pointwise groups to be computed when first read; nothing, unless `are_few`."""
        if not self.are_few:
            return {}
        shape = (*self.coefficients.shape[:2], len(self.row))
        pointwise = {"log_likelihood": self.log_likelihood, "posterior_predictive": self.lifetimes}
        return self.data() | {name: self._dataset(lazy(shape, f), _SAMPLE) for name, f in pointwise.items()}
