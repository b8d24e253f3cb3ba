"""Sampling by nutpie from a density that is already machine code.

The fast route uses classes that nutpie does not promise to keep. If they have changed, a slower route through
its public interface is taken.
"""

from __future__ import annotations

import ctypes
import dataclasses
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np


@dataclasses.dataclass(frozen=True)
class Compiled:
    """A density in machine code, in the form that nutpie calls.

    `density` is the address of the C function for the log density and its gradient, and `keep` that of the
    function which turns a point into the draw to store. Both take `data`. `alive` holds the objects that own
    the code, so that it is not freed during sampling.
    """

    density: int
    keep: int
    data: np.ndarray
    alive: object


def sample(compiled: Compiled, starts: np.ndarray, **options: Any) -> tuple[list, list]:
    """Arrow tables of the draws and of the statistics, one per chain, warm-up included.

    Each chain takes a row of `starts` by its seed. Little more than that look-up may happen on nutpie's
    threads: their stacks are small, and a call to a threaded BLAS overflows them.
    """
    import nutpie
    import pyarrow

    rows = [row.copy() for row in starts]
    size = starts.shape[1]

    def begin(route: Callable[..., Any]) -> Any:
        """Start the sampler in the background, on the nutpie model that `route` builds."""
        # nutpie's blocking call answers Ctrl-C with half a trace; this one passes the interrupt on.
        model = route(compiled, size, lambda seed: rows[seed % len(rows)])
        return nutpie.sample(model, blocking=False, return_raw_trace=True, **options)

    try:
        sampler = begin(_directly)
    # These are the errors that a change in nutpie's private classes would raise.
    except (ImportError, AttributeError, TypeError, KeyError):
        sampler = begin(_through_python)
    try:
        draws, statistics = sampler.wait().get_arrow_trace()
    except BaseException:
        sampler.cancel()
        raise
    return [pyarrow.record_batch(t) for t in draws], [pyarrow.record_batch(t) for t in statistics]


def _directly(compiled: Compiled, size: int, start: Callable[[int], np.ndarray]) -> Any:
    """A nutpie model that calls the machine code by its address, through nutpie's private fields."""
    from nutpie.compile_pymc import CompiledPyMCModel

    # Fields that are not set below stay None. The draws are one vector, which is called "w".
    fields = dict.fromkeys(field.name for field in dataclasses.fields(CompiledPyMCModel))
    fields.update(
        compiled_logp_func=SimpleNamespace(address=compiled.density, alive=compiled.alive),
        compiled_expand_func=SimpleNamespace(address=compiled.keep),
        initial_point_func=start,
        user_data=compiled.data,
        n_expanded=size,
        shape_info=(["w"], [slice(0, size)], [(size,)]),
        _n_dim=size,
        _shapes={"w": (size,)},
    )
    return CompiledPyMCModel(**fields)


def _through_python(compiled: Compiled, size: int, start: Callable[[int], np.ndarray]) -> Any:
    """A nutpie model by the public route, which is several times slower on a small table."""
    from nutpie.compiled_pyfunc import from_pyfunc

    # The C function takes the size and four pointers, and returns a code that is 0 for success.
    call = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, *[ctypes.c_void_p] * 4)(compiled.density)

    def density(w: np.ndarray) -> tuple[float, np.ndarray]:
        w = np.ascontiguousarray(w)
        gradient = np.empty(size)
        value = ctypes.c_double()
        failed = call(
            size, w.ctypes.data, gradient.ctypes.data, ctypes.byref(value), compiled.data.ctypes.data
        )
        return -np.inf if failed else value.value, gradient

    # The arguments are the size, a maker of the density, a maker of the function that turns a point into a
    # stored draw, and that draw's types, shapes and names.
    return from_pyfunc(
        size,
        lambda: density,
        lambda *_: lambda w: {"w": w.copy()},
        [np.dtype("float64")],
        [(size,)],
        ["w"],
        make_initial_point_fn=start,
    )
