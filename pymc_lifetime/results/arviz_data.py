"""Draws in the layout that ArviZ expects."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from .._version import __version__
from ..bayes import names
from ..data.observations import Observations
from ..errors import DataError, warn
from ..families.arrays import NumPy
from ..intervals.question import chunks, over_chunks
from ..predictions.fitted import LifetimeModel
from ..regression.specification import Specification

_SAMPLE = ("chain", "draw")
#: The most draws times units that are offered unasked.
_POINTWISE = 25_000_000
#: The most draws times units that are made on request. They take 32 GB.
_ON_REQUEST = 4_000_000_000


def dataset(variables: Mapping[str, Any], coords: dict[str, Any] | None = None) -> xr.Dataset:
    """Make an ArviZ group that names this library. Dimensions without labels are numbered from 0."""
    attrs = {"inference_library": "pymc_lifetime", "inference_library_version": __version__}
    group = xr.Dataset(variables, coords, attrs)
    numbered = {name: np.arange(size) for name, size in group.sizes.items() if name not in group.coords}
    return group.assign_coords(numbered)


@np.errstate(all="ignore")
def parameters(spec: Specification, coefficients: np.ndarray) -> xr.Dataset:
    """Make the group of the reported variables that are not fixed, from (chain, draw, coefficient)."""
    variables = {}
    coords = {}
    for variable in names.variables(spec):
        if variable.fixed:
            continue
        dims: tuple[str, ...] = _SAMPLE
        if variable.dimension:
            dims = (*_SAMPLE, variable.dimension)
            coords[variable.dimension] = list(variable.labels)
        variables[variable.name] = (dims, np.array(variable.values(NumPy, coefficients)))
    return dataset(variables, coords)


class _OnDemand(BackendArray):
    """An array that is computed when its values are first asked for."""

    def __init__(self, shape: tuple[int, ...], compute: Callable[[], np.ndarray], dtype: str) -> None:
        self.shape = shape
        self.dtype = np.dtype(dtype)
        self._compute = compute
        self.values: np.ndarray | None = None

    def __deepcopy__(self, memo: dict) -> _OnDemand:
        """A copy that is not yet computed, and that shares the function and so the fit behind it."""
        return type(self)(self.shape, self._compute, self.dtype.name)

    def __getitem__(self, key: Any) -> np.ndarray:
        """Index the array. xarray's adapter turns any kind of key into plain slices for `_take`."""
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._take)

    def _take(self, key: tuple) -> np.ndarray:
        """Give a slice of the values, all of which are computed on the first call."""
        if self.values is None:
            self.values = self._compute().reshape(self.shape)
        return self.values[key]


class _FromCode(_OnDemand):
    """A lazy array that is computed from a PyMC model, which cannot be pickled with it.

    Pickling therefore computes the values, and stores them in place of the function.
    """

    def __reduce__(self) -> tuple:
        return _OnDemand, (self.shape, partial(np.asarray, self._take(())), self.dtype.name)


def lazy(
    shape: tuple[int, ...], compute: Callable[[], np.ndarray], dtype: str = "float64", is_code: bool = False
) -> Any:
    """Make an array for xarray whose values `compute` gives when they are first read.

    It is wrapped as xarray wraps an array in a file, so that it is cached and can be assigned to. `is_code`
    says that `compute` holds a PyMC model, and so cannot be pickled.
    """
    kind = _FromCode if is_code else _OnDemand
    array = indexing.LazilyIndexedArray(kind(shape, compute, dtype))
    return indexing.MemoryCachedArray(indexing.CopyOnWriteArray(array))


def is_unread(group: xr.Dataset) -> bool:
    """Whether a group holds only arrays from `lazy` that nothing has read or written.

    Such a group can be made again from the draws, so it need not be saved.
    """

    def core(array: Any) -> Any:
        """The array inside all of xarray's wrappers."""
        return core(array.array) if hasattr(array, "array") else array

    arrays = [core(values.variable._data) for values in group.data_vars.values()]
    return bool(arrays) and all(isinstance(array, _OnDemand) and array.values is None for array in arrays)


def merged(groups: Mapping[str, xr.Dataset], new: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """Give the `new` groups, each with the other variables that the old group of its name holds."""
    result = dict(new)
    for name in set(groups) & set(new):
        old = groups[name]
        added = new[name]
        kept = old[[variable for variable in old.data_vars if variable not in added]]
        if kept.data_vars:
            # Add the bare values, so that xarray does not align them by label, and then the labels that the
            # old group lacks.
            both = kept.assign({variable: values.variable for variable, values in added.items()})
            result[name] = both.assign_coords(added.drop_vars(kept.coords, errors="ignore").coords)
    return result


@dataclass
class Units:
    """The data one unit at a time: a row with a count is repeated, so that ArviZ weighs it rightly.

    Attributes:
        name: The name of the observed variable.
        coefficients: The draws, as (chain, draw, coefficient).
        seed: The seed of simulated lifetimes.
        dimension: The name of the rows' dimension. It serves only if each row is one unit, as do `labels`.
        runs: The labels of the chains and the draws, if they are not numbered from 0.
        caveat: A warning for whoever reads the log-likelihood.
    """

    model: LifetimeModel
    observations: Observations
    name: str
    coefficients: np.ndarray
    seed: int
    dimension: str = names.ROW
    labels: Sequence | None = None
    runs: Mapping[str, np.ndarray] = field(default_factory=dict)
    caveat: str = ""

    def __post_init__(self) -> None:
        """With counts the units are not the rows, so they get a dimension of their own, without labels."""
        if np.any(self.observations.weight != 1):
            self.dimension = names.UNIT if self.dimension == names.ROW else f"{self.dimension}_unit"
            self.labels = None

    @property
    def are_few(self) -> bool:
        """Whether the counts are whole, and so small that `idata` can hold each unit at each draw."""
        weight = self.observations.weight
        return not np.any(weight % 1) and weight.sum() * len(self._flat) <= _POINTWISE

    @property
    def row(self) -> np.ndarray:
        """The row of each unit. Counts that are fractional, or too large to spell out, are refused."""
        units = self.observations.weight.sum()
        draws = len(self._flat)
        # Only a size that the counts cause is refused. A table with about a row for each unit may be any
        # size.
        if units > 2 * len(self.observations) and units * draws > _ON_REQUEST:
            raise DataError(
                f"ArviZ takes a value for each draw and unit, and the limit is {_ON_REQUEST:,} values, not "
                f"{draws:,} draws times {units:,.0f} units. Use loo() and predictive_check(), which work on "
                "counts."
            )
        self.observations.whole_counts("ArviZ")  # called for its refusal of fractional counts
        return np.repeat(np.arange(len(self.observations)), self.observations.weight.astype(np.int64))

    @property
    def _flat(self) -> np.ndarray:
        """The draws of all chains together, as (draw, coefficient)."""
        return self.coefficients.reshape(-1, self.coefficients.shape[-1])

    def _dataset(self, values: Any, leading: tuple[str, ...] = ()) -> xr.Dataset:
        """Make a group of one variable, whose last dimension is the units."""
        coords: dict[str, Any] = {name: self.runs[name] for name in leading if name in self.runs}
        if self.labels is not None:
            coords[self.dimension] = list(self.labels)
        return dataset({self.name: xr.Variable((*leading, self.dimension), values)}, coords)

    def data(self) -> dict[str, xr.Dataset]:
        """Make the groups of the recorded times and of their status, as `plot_ppc_censored` wants them."""
        observations = self.observations.take(self.row)
        return {
            "observed_data": self._dataset(
                np.where(observations.failed, observations.upper, observations.lower)
            ),
            "constant_data": self._dataset(observations.failed.astype(np.int64)),
        }

    def log_likelihood(self) -> np.ndarray:
        """Compute each unit's log-likelihood, as (chain, draw, unit)."""
        if self.caveat:
            warn(self.caveat)
        row = self.row
        flat = self._flat
        values = np.empty((len(flat), len(row)))

        def fill(part: slice) -> None:
            """Fill in a slice of the units. Each row is computed once, and is repeated for its units."""
            first = row[part.start]
            stop = row[part.stop - 1] + 1
            values[:, part] = self.model.log_likelihood(flat, first, stop)[:, row[part] - first]

        list(over_chunks(fill, len(row), len(flat)))
        return values.reshape(*self.coefficients.shape[:2], -1)

    def lifetimes(self) -> np.ndarray:
        """Simulate uncensored lifetimes between entry and truncation, as (chain, draw, unit)."""
        row = self.row
        flat = self._flat
        rng = np.random.default_rng(self.seed)
        rows = self.model.rows()
        values = np.empty((len(flat), len(row)))
        for part in chunks(len(row), len(flat)):
            life = rows[row[part]].distribution(flat)
            entry = self.observations.entry[row[part], None, None] if self.observations.delayed else 0.0
            truncation = self.observations.truncation[row[part], None, None]
            # The distribution is (unit, 1, draw), so the middle axis is dropped and the other two swapped.
            values[:, part] = life._between((len(row[part]), 1, len(flat)), rng, entry, truncation)[:, 0].T
        return values.reshape(*self.coefficients.shape[:2], -1)

    def group(self, compute: Callable[[], np.ndarray]) -> xr.Dataset:
        """Compute `log_likelihood` or `lifetimes` now, as an ArviZ group."""
        return self._dataset(compute(), _SAMPLE)

    def offered(self, is_code: bool = False) -> dict[str, xr.Dataset]:
        """Make the groups that `idata` has by default: the data, and the lazy pointwise groups.

        Those are the log-likelihood and the simulated lifetimes. There are no groups unless the units
        `are_few`. `is_code` is as for `lazy`.
        """
        if not self.are_few:
            return {}
        shape = (*self.coefficients.shape[:2], len(self.row))
        pointwise = {"log_likelihood": self.log_likelihood, "posterior_predictive": self.lifetimes}
        arrays = {name: lazy(shape, compute, is_code=is_code) for name, compute in pointwise.items()}
        return self.data() | {name: self._dataset(array, _SAMPLE) for name, array in arrays.items()}
