"""nutpie on a density in machine code, by classes that it does not promise to keep, or else publicly."""

from __future__ import annotations

import ctypes
import dataclasses
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np


@dataclasses.dataclass(frozen=True)
class Compiled:
    """The addresses of two C functions, the data that they take, and what must outlive them."""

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

    rows, size = [row.copy() for row in starts], starts.shape[1]

    def begin(route: Callable[..., Any]) -> Any:
        # nutpie's blocking call answers Ctrl-C with half a trace; this one passes the interrupt on.
        model = route(compiled, size, lambda seed: rows[seed % len(rows)])
        return nutpie.sample(model, blocking=False, return_raw_trace=True, **options)

    try:
        sampler = begin(_directly)
    except (ImportError, AttributeError, TypeError, KeyError):
        sampler = begin(_through_python)
    try:
        draws, statistics = sampler.wait().get_arrow_trace()
    except BaseException:
        sampler.cancel()
        raise
    return [pyarrow.record_batch(t) for t in draws], [pyarrow.record_batch(t) for t in statistics]


def _directly(compiled: Compiled, size: int, start: Callable[[int], np.ndarray]) -> Any:
    from nutpie.compile_pymc import CompiledPyMCModel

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
    """The public route, which is several times slower on a small table."""
    from nutpie.compiled_pyfunc import from_pyfunc

    call = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, *[ctypes.c_void_p] * 4)(compiled.density)

    def density(w: np.ndarray) -> tuple[float, np.ndarray]:
        w, gradient, value = np.ascontiguousarray(w), np.empty(size), ctypes.c_double()
        failed = call(
            size, w.ctypes.data, gradient.ctypes.data, ctypes.byref(value), compiled.data.ctypes.data
        )
        return -np.inf if failed else value.value, gradient

    return from_pyfunc(
        size,
        lambda: density,
        lambda *_: lambda w: {"w": w.copy()},
        [np.dtype("float64")],
        [(size,)],
        ["w"],
        make_initial_point_fn=start,
    )
