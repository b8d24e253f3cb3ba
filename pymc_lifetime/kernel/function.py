"""A recorded formula, compiled and bound to its data."""

from __future__ import annotations

import ctypes
import threading
from collections import OrderedDict
from collections.abc import Callable, Collection
from functools import cache
from importlib import resources

import llvmlite.binding as llvm
import numpy as np

from ..families.arrays import Array
from ..threads import pieces, shared
from .emit import source
from .gradient import differentiate
from .lanes import LANES, padded
from .tape import Node, Tape

WORK = 200_000  # rows that are worth handing to a thread
_KEPT = 256  # compiled kernels; the least recently used goes first
_kernels: OrderedDict[tuple, llvm.ExecutionEngine] = OrderedDict()
_lock = threading.Lock()


def compile_source(text: str) -> llvm.ExecutionEngine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # not every platform can tell
        features = ""
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        cpu=llvm.get_host_cpu_name(), features=features, opt=1, jit=True
    )
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(text, llvm.create_context()), machine)
    engine.finalize_object()
    return engine


@cache
def _drivers() -> tuple[llvm.ExecutionEngine, Callable[..., None]]:
    engine = compile_source(resources.files(__package__).joinpath("drivers.ll").read_text())
    pointer, count = ctypes.c_void_p, ctypes.c_int64
    kind = ctypes.CFUNCTYPE(None, pointer, pointer, count, count, pointer, pointer, pointer)
    return engine, kind(engine.get_function_address("batch"))


def driver_address(name: str) -> int:
    """The address of a function in drivers.ll."""
    return int(_drivers()[0].get_function_address(name))


class Native:
    """A scalar function of `size` numbers with its gradient, in machine code. Threads may share it.

    `address` is that of `double function(double *z, double *gradient, void *environment)`.
    """

    def __init__(self, address: int, environment: np.ndarray, size: int, cost: int, alive: object) -> None:
        """`cost` is about how many rows one call walks, and `alive` whatever the code points to."""
        self.size, self.cost, self._alive, self._batch = size, cost, (environment, alive), _drivers()[1]
        self._call = address, environment.ctypes.data

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values and gradients at each row of `points`."""
        count, size = len(points), self.size
        block = count * size
        space = np.empty(2 * block + count)
        space[:block].reshape(count, size)[:] = points
        start = space.ctypes.data

        def fill(some: slice) -> None:
            first, value = start + 8 * size * some.start, start + 16 * block + 8 * some.start
            self._batch(*self._call, some.stop - some.start, size, first, first + 8 * block, value)

        if count * self.cost > 2 * WORK:
            list(shared(fill, pieces(count, WORK // self.cost)))
        elif count:
            fill(slice(0, count))
        return space[2 * block :], space[block : 2 * block].reshape(count, size)

    def whitening(self, centre: np.ndarray, factor: np.ndarray) -> tuple[np.ndarray, object]:
        """The data for `whitened` in drivers.ll, and what must be kept alive while it is in use."""
        arrays = [padded(a, 0.0) for a in (centre, factor, 0 * centre, factor.T)]
        fields = np.array([*self._call, len(centre), *_addresses(arrays)], dtype=np.uintp)
        return fields, (self, arrays)

    def after(self, count: int, change: Callable[[Tape, list[Array]], tuple[list[Array], Array]]) -> Native:
        """This density in other coordinates. `change` maps the leading `count`, with its log Jacobian."""
        xp = Tape()
        z, log_jacobian = change(xp, [xp.input(k) for k in range(count)])
        pairing = Function(
            xp, log_jacobian + sum(xp.input(count + k) * z[k] for k in range(count)), 2 * count
        )
        fields = np.array([*self._call, *pairing._call, self.size, count], dtype=np.uintp)
        return Native(driver_address("changed"), fields, self.size, self.cost, (self, pairing))


class Function(Native):
    """What a tape has recorded."""

    def __init__(self, tape: Tape, output: Array, size: int) -> None:
        #: All that the code depends on. Differentiating adds to the nodes.
        self.key = tuple(tape.nodes)
        self.engines = [self._engine(tape, each) for each in [output, tape.pairing][: 1 + bool(tape.further)]]
        whole = bind(tape, self.engines, size)
        super().__init__(whole._call[0], whole._alive[0], size, whole.cost, whole)

    def _engine(self, tape: Tape, output: Array) -> llvm.ExecutionEngine:
        assert isinstance(output, Node)
        return engine_for((output.index, *self.key), lambda: source(output, *differentiate(tape, output)))


def engine_for(key: tuple, write: Callable[[], str]) -> llvm.ExecutionEngine:
    """The source is written and compiled only if this key is new."""
    with _lock:
        if (engine := _kernels.pop(key, None)) is None:
            engine = compile_source(write())
        _kernels[key] = engine
        if len(_kernels) > _KEPT:
            _kernels.popitem(last=False)
        return engine


def bind(
    tape: Tape,
    engines: list[llvm.ExecutionEngine],
    size: int,
    axes: Collection[int] = (),
    share: tuple[int, int] = (0, 1),
) -> Native:
    """A kernel, and its pairing if any, on the tape's data. Of the `axes` it walks one `share` of several."""
    scalars, whole, (place, count) = np.array(tape.scalars), size + tape.further, share
    scalars[tape.offsets] += size
    spans = [slice(0, length) for length in tape.lengths]
    for axis in axes:
        spans[axis] = slice(*(tape.lengths[axis] // LANES * k // count * LANES for k in (place, place + 1)))
    arrays = [scalars, np.array([whole, *(span.stop - span.start for span in spans)], dtype=np.int64)]
    arrays += [column[spans[axis]] for column, axis in zip(tape.columns, tape.axis_of, strict=True)]
    kernels, environment = [engine.get_function_address("kernel") for engine in engines], _addresses(arrays)
    if not tape.further:
        return Native(kernels[0], environment, size, tape.cost // count, (engines, arrays))
    fields = np.array([*kernels, environment.ctypes.data, size, whole], dtype=np.uintp)
    return Native(
        driver_address("extended"), fields, size, tape.cost // count, (engines, arrays, environment)
    )


def _addresses(arrays: list[np.ndarray]) -> np.ndarray:
    return np.array([a.ctypes.data for a in arrays], dtype=np.uintp)
