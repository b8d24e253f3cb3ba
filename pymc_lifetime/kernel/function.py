"""The last step of the compiler: a recorded formula, compiled and bound to its data.

`Function` takes a tape through the whole chain, and `Native` is the result as Python and the sampler call it.
Data stay out of the code, so a kernel is kept and serves again for the same formula on other data. The fixed
loops around a kernel, such as that over many points, are the drivers in drivers.ll.
"""

from __future__ import annotations

import ctypes
import threading
from collections import OrderedDict
from collections.abc import Callable, Collection

import numpy as np

from ..families.arrays import Array
from ..threads import parallel_map, pieces
from .emit import source
from .gradient import differentiate
from .lanes import DOUBLE_BYTES, LANES, padded
from .machine_code import MachineCode, driver_address
from .node import Node
from .tape import Tape

#: The number of rows that are worth handing to a thread.
WORK = 200_000
#: The number of compiled kernels that are kept. The least recently used goes first.
_KEPT = 256
_kernels: OrderedDict[tuple, MachineCode] = OrderedDict()
_lock = threading.Lock()
_POINTER = ctypes.c_void_p
_COUNT = ctypes.c_int64
#: The C type of the driver `batch(kernel, environment, count, size, points, gradients, values)`.
_BATCH = ctypes.CFUNCTYPE(None, _POINTER, _POINTER, _COUNT, _COUNT, _POINTER, _POINTER, _POINTER)


def compile_source(text: str) -> MachineCode:
    """The machine code for some LLVM source, compiled afresh. `engine_for` keeps results for reuse."""
    return MachineCode(text)


class Native:
    """A scalar function of `size` numbers with its gradient, in machine code. Threads may share it.

    Args:
        address: The address of `double function(double *z, double *gradient, void *environment)`.
        environment: The addresses and counts that the function gets as its last argument.
        size: The number of inputs.
        cost: About how many rows one call walks.
        alive: The code and the arrays behind those addresses, which must not be freed before this object.
    """

    def __init__(self, address: int, environment: np.ndarray, size: int, cost: int, alive: object) -> None:
        self.size = size
        self.cost = cost
        self._environment = environment
        self._alive = alive
        self._batch = _BATCH(driver_address("batch"))
        #: The two addresses by which a driver calls this function.
        self._call = address, environment.ctypes.data

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values and the gradients at each row of `points`."""
        count = len(points)
        size = self.size
        # One array holds the points, the gradients and the values, since asking for an address is slow.
        cells = count * size
        space = np.empty(2 * cells + count)
        space[:cells].reshape(count, size)[:] = points
        start = space.ctypes.data

        def evaluate(some: slice) -> None:
            points_at = start + DOUBLE_BYTES * size * some.start
            gradients_at = points_at + DOUBLE_BYTES * cells
            values_at = start + DOUBLE_BYTES * (2 * cells + some.start)
            self._batch(*self._call, some.stop - some.start, size, points_at, gradients_at, values_at)

        # The points are shared among threads only if there is work enough for two.
        if count * self.cost > 2 * WORK:
            list(parallel_map(evaluate, pieces(count, WORK // self.cost)))
        elif count:
            evaluate(slice(0, count))
        return space[2 * cells :], space[cells : 2 * cells].reshape(count, size)

    def whitening(self, centre: np.ndarray, factor: np.ndarray) -> tuple[np.ndarray, object]:
        """The data with which `whitened` in drivers.ll evaluates this function at z = centre + factor @ w.

        The sampler moves in w, where the posterior is roughly a standard normal. The first result holds
        addresses and a count. The second holds the objects behind the addresses, and must be kept alive while
        they are in use.
        """
        # The driver takes the gradient back to w by the same affine map, with the zeros and the transpose.
        arrays = [padded(array, 0.0) for array in (centre, factor, 0 * centre, factor.T)]
        fields = np.array([*self._call, len(centre), *_addresses(arrays)], dtype=np.uintp)
        return fields, (self, arrays)

    def after(self, count: int, change: Callable[[Tape, list[Array]], tuple[list[Array], Array]]) -> Native:
        """This log density after a change of its leading `count` coordinates.

        `change` maps the new coordinates w to the old ones z, and also gives the log Jacobian. Only the
        change is compiled, as the pairing log Jacobian + g . z(w). Its slopes in g are z, and with g set to
        this density's gradient its slopes in w are the chain rule.

        A user's PyMC model is slow to compile, so this is how its density is confined to each basin in turn.
        """
        xp = Tape()
        z, log_jacobian = change(xp, [xp.input(position) for position in range(count)])
        g_dot_z = sum(xp.input(count + position) * z[position] for position in range(count))
        pairing = Function(xp, log_jacobian + g_dot_z, 2 * count)
        fields = np.array([*self._call, *pairing._call, self.size, count], dtype=np.uintp)
        return Native(driver_address("changed"), fields, self.size, self.cost, (self, pairing))


class Function(Native):
    """The node `output` of a tape, compiled as a function of `size` inputs and bound to the tape's data.

    Attributes:
        key: All that the code depends on: the tape's operations, before differentiating adds to them.
        engines: The machine code of the output, and then that of the tape's pairing if it has one.
    """

    def __init__(self, tape: Tape, output: Array, size: int) -> None:
        self.key = tuple(tape.nodes)
        self.engines = [self._compile(tape, output)]
        if tape.further_inputs:
            self.engines.append(self._compile(tape, tape.pairing))
        bound = bind(tape, self.engines, size)
        address, _ = bound._call
        super().__init__(address, bound._environment, size, bound.cost, alive=bound)

    def _compile(self, tape: Tape, output: Array) -> MachineCode:
        """The machine code for a node's value and gradient.

        Differentiating adds nodes to `tape`. It is skipped if the code is kept from an earlier compilation.
        """
        assert isinstance(output, Node)

        def write() -> str:
            slopes, writes = differentiate(tape, output)
            return source(output, slopes, writes)

        return engine_for((output.index, *self.key), write)


def engine_for(key: tuple, write: Callable[[], str]) -> MachineCode:
    """The machine code that is kept under a key.

    Only for a new key is `write` asked for source to compile.
    """
    with _lock:
        # An entry that is taken out and put back goes last, so the first is the least recently used.
        engine = _kernels.pop(key, None)
        if engine is None:
            engine = compile_source(write())
        _kernels[key] = engine
        if len(_kernels) > _KEPT:
            _kernels.popitem(last=False)
        return engine


def bind(
    tape: Tape,
    engines: list[MachineCode],
    size: int,
    axes: Collection[int] = (),
    share: tuple[int, int] = (0, 1),
) -> Native:
    """A kernel, and its pairing if it has one, as a function of `size` inputs on the tape's data.

    With `share` as (k, n), the function walks only part k of n of the rows on each of the `axes`.

    `engines` holds the compiled code of each; `Tape` explains the pairing and the further inputs. Binding
    lays out the addresses of the data as the kernel expects them (see `emit`), and compiles nothing.
    """
    part, parts = share
    spans = [slice(0, length) for length in tape.lengths]
    # A part must begin and end on a whole vector of rows.
    for axis in axes:
        vectors = tape.lengths[axis] // LANES
        spans[axis] = slice(vectors * part // parts * LANES, vectors * (part + 1) // parts * LANES)

    scalars = np.array(tape.scalars)
    scalars[tape.further_starts] += size  # the further inputs follow the real ones
    full_size = size + tape.further_inputs
    sizes = np.array([full_size, *(span.stop - span.start for span in spans)], dtype=np.int64)
    columns = [column[spans[axis]] for column, axis in zip(tape.columns, tape.axis_of, strict=True)]
    arrays = [scalars, sizes, *columns]
    environment = _addresses(arrays)

    kernels = [engine.get_function_address("kernel") for engine in engines]
    cost = tape.cost // parts
    if not tape.further_inputs:
        return Native(kernels[0], environment, size, cost, alive=(engines, arrays))
    # The driver `extended` fills in the further inputs by the pairing, around its call of the kernel.
    fields = np.array([*kernels, environment.ctypes.data, size, full_size], dtype=np.uintp)
    return Native(driver_address("extended"), fields, size, cost, alive=(engines, arrays, environment))


def _addresses(arrays: list[np.ndarray]) -> np.ndarray:
    """The address in memory of each array's first element."""
    return np.array([array.ctypes.data for array in arrays], dtype=np.uintp)
