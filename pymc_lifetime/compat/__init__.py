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

_importing = threading.RLock()


@cache
def arviz() -> Any:
    """The ArviZ module, imported without its warnings."""
    with _importing, warnings.catch_warnings():  # ArviZ 0.23 announces its successor on import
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
    """Whether ArviZ keeps draws in xarray's `DataTree`, as it does from version 1."""
    return not arviz().__version__.startswith("0.")


def inference_data(groups: Mapping[str, Any]) -> Any:
    """xarray datasets as the type that `pm.sample` returns."""
    import xarray as xr

    if _uses_trees():
        return xr.DataTree.from_dict(dict(groups))
    from .arviz_0 import Yielding

    return Yielding(**groups)


def groups_of(idata: Any) -> dict[str, Any]:
    """The groups of an ArviZ object, as xarray datasets by name."""
    if _uses_trees():
        return {name: node.to_dataset() for name, node in idata.children.items()}
    return {name: idata[name] for name in idata.groups()}


def set_group(idata: Any, name: str, dataset: Any) -> None:
    """Add a group to an ArviZ object, in place of any of that name."""
    if _uses_trees():
        idata[name] = dataset
        return
    if name in idata.groups():
        delattr(idata, name)
    idata.add_groups({name: dataset})


def call_random_variable(op: Any, *parameters: Any, **options: Any) -> Any:
    """Call a random operation, and give the variable that it draws, under PyTensor 2 or 3.

    PyTensor 3 wants to be given a generator, and returns its next state before the variable.
    """
    if "return_next_rng" not in inspect.signature(op.__call__).parameters:
        return op(*parameters, **options)
    import pytensor.tensor as pt

    if options.get("rng") is None:
        options["rng"] = pt.random.shared_rng(seed=None)
    return op(*parameters, return_next_rng=True, **options)[1]


def limit_tree_depth(keywords: dict[str, Any], depth: int) -> None:
    """Write NUTS's greatest depth into keywords for `pm.sample`, where their sampler will look for it.

    `keywords` is changed in place. Each sampler has its own name for the option, and PyMC 5 also wants it in
    another place for each.
    """
    import pymc as pm

    sampler = keywords.get("nuts_sampler") or "pymc"
    names = {"pymc": "max_treedepth", "nutpie": "maxdepth", "numpyro": "max_tree_depth"}
    # The remaining sampler is BlackJAX.
    option = {names.get(sampler, "max_num_doublings"): depth}
    if not pm.__version__.startswith("5."):
        keyword = "nuts_sampler_kwargs" if "nuts_sampler_kwargs" in keywords else "nuts"
        keywords.setdefault(keyword, {}).update(option)
    elif sampler == "pymc":
        keywords.setdefault("nuts", {}).update(option)
    elif sampler == "nutpie":
        keywords.setdefault("nuts_sampler_kwargs", {}).update(option)
    else:
        options = keywords.setdefault("nuts_sampler_kwargs", {})
        options["nuts_kwargs"] = options.get("nuts_kwargs", {}) | option
