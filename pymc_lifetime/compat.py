"""Everything that differs between PyMC 5 with ArviZ 0.23, and PyMC 6 with ArviZ 1.

Imports are local, so that a maximum-likelihood script loads none of these packages.
"""

from __future__ import annotations

import dataclasses
import importlib
import inspect
import sys
import threading
import warnings
from collections.abc import Mapping
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np

_importing = threading.Lock()


@cache
def arviz() -> Any:
    with warnings.catch_warnings():  # ArviZ 0.23 announces its successor on import
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz


def import_samplers() -> None:
    """Load ArviZ and nutpie, one thread at a time.

    ArviZ 1 leaves a lazy JAX module behind. SciPy sets that off when it looks for `jax.Array`, and
    fails in any other thread that meets it half loaded, so it is set off here.
    """
    with _importing:
        arviz()
        importlib.import_module("nutpie")
        getattr(sys.modules.get("jax"), "Array", None)


def _uses_trees() -> bool:
    return not arviz().__version__.startswith("0.")


def inference_data(groups: Mapping[str, Any]) -> Any:
    """xarray datasets as the type that `pm.sample` returns."""
    import xarray as xr

    return xr.DataTree.from_dict(dict(groups)) if _uses_trees() else arviz().InferenceData(**groups)


def groups_of(idata: Any) -> dict[str, Any]:
    if _uses_trees():
        return {name: node.to_dataset() for name, node in idata.children.items()}
    return {name: idata[name] for name in idata.groups()}


def set_group(idata: Any, name: str, dataset: Any) -> None:
    if _uses_trees():
        idata[name] = dataset
        return
    if name in idata.groups():
        delattr(idata, name)
    idata.add_groups({name: dataset})


def smoothed_loo_weights(log_likelihood: np.ndarray, efficiency: float) -> tuple[np.ndarray, np.ndarray]:
    """Normalised PSIS log weights for leaving each row out, and Pareto k. Draws are the last axis."""
    if not _uses_trees():
        return arviz().psislw(-log_likelihood, efficiency)
    from arviz_stats.base import array_stats

    return array_stats.psislw(log_likelihood, efficiency)  # this one negates its argument itself


def call_random_variable(op: Any, *parameters: Any, **options: Any) -> Any:
    if "return_next_rng" not in inspect.signature(op.__call__).parameters:
        return op(*parameters, **options)
    import pytensor.tensor as pt

    if options.get("rng") is None:
        options["rng"] = pt.random.shared_rng(seed=None)
    return op(*parameters, return_next_rng=True, **options)[1]


def nutpie_model(density: int, keep: int, data: np.ndarray, alive: Any, starts: np.ndarray) -> Any:
    """A nutpie model around two C functions. nutpie's public route would call back into Python.

    Each chain takes a row of `starts` by its seed. That look-up is all that may happen on nutpie's
    threads: their stacks are small, and a call to a threaded BLAS overflows them.
    """
    from nutpie.compile_pymc import CompiledPyMCModel

    size, rows = starts.shape[1], [row.copy() for row in starts]
    fields = dict.fromkeys(field.name for field in dataclasses.fields(CompiledPyMCModel))
    fields.update(
        compiled_logp_func=SimpleNamespace(address=density, alive=alive),
        compiled_expand_func=SimpleNamespace(address=keep),
        initial_point_func=lambda seed: rows[seed % len(rows)],
        user_data=data,
        n_expanded=size,
        shape_info=(["w"], [slice(0, size)], [(size,)]),
        _n_dim=size,
        _shapes={"w": (size,)},
    )
    return CompiledPyMCModel(**fields)


def nutpie_sample(model: Any, **options: Any) -> tuple[list, list]:
    """Arrow tables of the draws and of the statistics, one per chain, warm-up included."""
    import nutpie
    import pyarrow

    # nutpie's blocking call answers Ctrl-C with half a trace; this one passes the interrupt on.
    sampler = nutpie.sample(model, blocking=False, return_raw_trace=True, **options)
    try:
        draws, statistics = sampler.wait().get_arrow_trace()
    except BaseException:
        sampler.cancel()
        raise
    return [pyarrow.record_batch(t) for t in draws], [pyarrow.record_batch(t) for t in statistics]
