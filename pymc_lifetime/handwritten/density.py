"""A PyMC model's log density as machine code, in the form that the search and nutpie call."""

from __future__ import annotations

import threading
import warnings
from collections import deque
from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.pytensorf import rewrite_pregrad
from pytensor.graph.basic import Variable, equal_computations
from pytensor.graph.replace import clone_replace

#: The last few graphs with their code, so that sampling a model again compiles nothing.
_recent: deque[tuple[Variable, Variable, Any]] = deque(maxlen=8)
_lock = threading.Lock()


def compile_density(z: Variable, log_density: Variable) -> Any:
    """A C function of y, the gradient to fill, and a frame: the graph at `z` = centre + scale y."""
    with _lock:
        code = next((code for *graph, code in _recent if _is_same(z, log_density, *graph)), None)
        if code is None:
            _recent.append((z, log_density, code := _compile(z, log_density)))
    return code


def _is_same(z: Variable, graph: Variable, other_z: Variable, other: Variable) -> bool:
    return graph is other or (z.type == other_z.type and equal_computations([graph], [other], [z], [other_z]))


def _compile(z: Variable, log_density: Variable) -> Any:
    log_density, (size,) = rewrite_pregrad(clone_replace(log_density)), z.type.shape  # it works in place
    inner = pm.compile([z], [log_density, pt.grad(log_density, z)], mode="NUMBA").vm.jit_fn

    def kernel(y: Any, gradient: Any, frame: Any) -> float:
        point = np.empty(size)
        for k in range(size):
            point[k] = frame[k] + frame[size + k] * y[k]
        try:
            value, slopes = inner(point)
        except Exception:  # as from a matrix that is not positive definite there
            return np.nan
        for k in range(size):
            gradient[k] = frame[size + k] * slopes[k]
        return value.item()

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Cannot cache compiled function")
        warnings.simplefilter("ignore", numba.NumbaPerformanceWarning)
        return numba.cfunc(numba.float64(*[numba.types.CPointer(numba.float64)] * 3))(kernel)
