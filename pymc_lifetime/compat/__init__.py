"""Everything that differs between PyMC 5 with ArviZ 0.23, and PyMC 6 with ArviZ 1, and nutpie's insides.

Imports are local, so that a maximum-likelihood script loads none of these packages.
"""

from __future__ import annotations

import importlib
import inspect
import sys
import threading
import warnings
from collections.abc import Mapping
from functools import cache
from typing import Any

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

    if _uses_trees():
        return xr.DataTree.from_dict(dict(groups))
    from .arviz_0 import Yielding

    return Yielding(**groups)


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


def call_random_variable(op: Any, *parameters: Any, **options: Any) -> Any:
    if "return_next_rng" not in inspect.signature(op.__call__).parameters:
        return op(*parameters, **options)
    import pytensor.tensor as pt

    if options.get("rng") is None:
        options["rng"] = pt.random.shared_rng(seed=None)
    return op(*parameters, return_next_rng=True, **options)[1]


def limit_tree_depth(keywords: dict[str, Any], depth: int) -> None:
    """Write NUTS's greatest depth into keywords for `pm.sample`, where their sampler will look for it."""
    import pymc as pm

    sampler = keywords.get("nuts_sampler") or "pymc"
    name = {"pymc": "max_treedepth", "nutpie": "maxdepth", "numpyro": "max_tree_depth"}
    option = {name.get(sampler, "max_num_doublings"): depth}
    if pm.__version__.startswith("5.") and sampler != "pymc":
        options = keywords.setdefault("nuts_sampler_kwargs", {})
        options |= option if sampler == "nutpie" else {"nuts_kwargs": options.get("nuts_kwargs", {}) | option}
    else:
        older = "nuts_sampler_kwargs" in keywords and not pm.__version__.startswith("5.")
        keywords.setdefault("nuts_sampler_kwargs" if older else "nuts", {}).update(option)
