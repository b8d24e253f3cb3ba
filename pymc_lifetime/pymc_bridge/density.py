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
from numba.core.compiler_lock import global_compiler_lock
from pymc.pytensorf import rewrite_pregrad
from pytensor.graph.basic import Variable, equal_computations
from pytensor.graph.replace import clone_replace

#: The last few graphs with their code, so that sampling a model again compiles nothing.
_recent: deque[tuple[Variable, Variable, Any]] = deque(maxlen=8)
_lock = threading.Lock()


def compile_density(z: Variable, log_density: Variable) -> Any:
    """Compile `log_density`, a graph of the vector `z`, or reuse the code of an equal graph.

    The result is a C function of three arrays: a point y, the gradient to fill, and a frame, which is a
    centre followed by a scale. It gives the log density at z = centre + scale * y, and the gradient in y. The
    search can thus shift and rescale its coordinates without compiling again.
    """
    with _lock:
        for other_z, other_density, code in _recent:
            if _is_same(z, log_density, other_z, other_density):
                return code
        code = _compile(z, log_density)
        _recent.append((z, log_density, code))
        return code


def _is_same(z: Variable, graph: Variable, other_z: Variable, other: Variable) -> bool:
    """Whether two graphs compute the same function, each of its own input."""
    return graph is other or (z.type == other_z.type and equal_computations([graph], [other], [z], [other_z]))


def _compile(z: Variable, log_density: Variable) -> Any:
    """Compile the graph and its gradient by Numba, and wrap them as a C function."""
    log_density = rewrite_pregrad(clone_replace(log_density))  # a clone, since the rewrite works in place
    (size,) = z.type.shape
    inner = pm.compile([z], [log_density, pt.grad(log_density, z)], mode="NUMBA").vm.jit_fn

    def kernel(y: Any, gradient: Any, frame: Any) -> float:
        """Give the log density at the point y of the frame, and write its gradient in y."""
        point = np.empty(size)
        for k in range(size):
            point[k] = frame[k] + frame[size + k] * y[k]
        try:
            value, slopes = inner(point)
        except Exception:  # as from a matrix that is not positive definite there; the gradient stays unset
            return np.nan
        for k in range(size):
            gradient[k] = frame[size + k] * slopes[k]
        return value.item()

    with global_compiler_lock, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Cannot cache compiled function")
        warnings.simplefilter("ignore", numba.NumbaPerformanceWarning)
        return numba.cfunc(numba.float64(*[numba.types.CPointer(numba.float64)] * 3))(kernel)
