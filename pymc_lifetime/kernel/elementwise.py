"""A formula compiled to act on arrays that broadcast, as one of NumPy's functions would.

`Elementwise` takes a formula through the chain without the gradient. A fit's answers use it where a formula
is wanted at many times for many draws. A line is a run of values along the arrays' last axis.
"""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable, Sequence

import numpy as np

from ..families.arrays import Array
from .emit import FIRST_COLUMN, FLAGS, SIZES, source
from .lanes import DOUBLE_BYTES, LANES
from .machine_code import MachineCode, driver_address
from .node import Node, ancestors
from .tape import Tape

#: Values in one step of the loop. Two vectors at once hide each other's latency.
STEP = 2 * LANES
#: The operations that are quicker to repeat than to keep in memory.
_CHEAP = ("column", "add", "sub", "mul", "neg", "where")
#: The C type of the driver `each(kernel, count, inputs, size, environments, length)`.
_EACH = ctypes.CFUNCTYPE(None, ctypes.c_void_p, *[ctypes.c_int64, ctypes.c_void_p] * 2, ctypes.c_int64)


class Elementwise:
    """A formula in machine code, which loops along the last axis of its arrays.

    Args:
        formula: A function of `xp` and the inputs.
        varies: Whether each input varies along the last axis. The others have length 1 there.
        repeated: Whether each input is repeated along another axis, as a draw's parameters are for every
            time. What rests on such inputs alone is worked out once, in a loop that runs beforehand.
        xp: An empty tape to record on.
    """

    def __init__(
        self, formula: Callable[..., Array], varies: Sequence[bool], repeated: Sequence[bool], xp: Tape
    ) -> None:
        inputs = [
            xp.unbound_column(position) if is_varying else xp.input(position)
            for position, is_varying in enumerate(varies)
        ]
        value = xp.as_node(formula(xp, *inputs))
        unrepeated = {node for node, is_repeated in zip(inputs, repeated, strict=True) if not is_repeated}
        early = _worth_computing_early(value, unrepeated)
        self._repeated = repeated
        self._early_loop = _Loop(xp, varies, early) if early else None
        # The early nodes are rewritten in place, so that the main loop reads them as columns after the
        # inputs.
        for number, node in enumerate(early, start=len(inputs)):
            node.op = "column"
            node.args = ()
            node.detail = number
        self._main_loop = _Loop(xp, [*varies, *(True for _ in early)], [value])

    def __call__(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        """The formula's values at arrays of doubles, with equally many axes and at least STEP to a line."""
        arrays = [_with_contiguous_lines(array) for array in arrays]
        if self._early_loop:
            # The early loop does not read the other inputs, so one line of each keeps its results small.
            first_line = (slice(1),) * (arrays[0].ndim - 1)
            early_inputs = [
                array if is_repeated else array[first_line]
                for array, is_repeated in zip(arrays, self._repeated, strict=True)
            ]
            arrays += self._early_loop(early_inputs)
        return self._main_loop(arrays)[0]


def _with_contiguous_lines(array: np.ndarray) -> np.ndarray:
    """An array, copied if the values of a line are not next to each other in memory."""
    return array if array.shape[-1] == 1 or array.strides[-1] == DOUBLE_BYTES else array.copy()


def _worth_computing_early(value: Node, unrepeated: set[Node]) -> list[Node]:
    """The intermediate results of `value` to compute once, in a loop before the main one.

    A result such as the exp of a draw's parameter is the same at every time, since it rests on none of the
    `unrepeated` inputs. It is chosen if it is costly, and is used directly by a node that must stay in the
    main loop.
    """
    # `late` holds the nodes that must stay in the main loop. `costly` holds the others that vary along a line
    # and take more than cheap arithmetic.
    late = set(unrepeated)
    costly: set[Node] = set()
    early: dict[Node, None] = {}  # an ordered set
    for node in ancestors([value]):
        if node.panels is not None or not late.isdisjoint(node.args):
            late.add(node)
        if node in late or node.op in FLAGS:  # a truth value has no column to be kept in
            early |= dict.fromkeys(arg for arg in node.args if arg in costly)
        elif node.axis is not None and (node.op not in _CHEAP or not costly.isdisjoint(node.args)):
            costly.add(node)
    return list(early)


class _Loop:
    """A kernel that stores some `results` along one line, and the means to call it for every line.

    The kernel's operands are the inputs and then the results. It reads an operand that varies along the line
    as a column, and any other as an element of z.
    """

    def __init__(self, xp: Tape, varies: Sequence[bool], results: Sequence[Node]) -> None:
        self._varies = [*varies, *(True for _ in results)]
        self._result_count = len(results)
        stores = [
            xp.store(node, xp.unbound_column(number))
            for number, node in enumerate(results, start=len(varies))
        ]
        self._engine = MachineCode(source(xp.constant(0.0), {}, stores, STEP))
        self._kernel = self._engine.get_function_address("kernel")
        self._each = _EACH(driver_address("each"))

    def __call__(self, arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The results, in the shape that the arrays broadcast to.

        Each line takes two calls of the kernel. The first covers its whole steps. If values are left over,
        the second covers the line's last STEP values, and so overlaps the first.
        """
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
        results = [np.empty(shape) for _ in range(self._result_count)]
        operands = [*arrays, *results]
        left_over = shape[-1] % STEP
        # A call's sizes are that of the gradient, of which there is none, and the number of values.
        sizes = np.array([[0, shape[-1] - left_over], [0, STEP if left_over else 0]], dtype=np.int64)
        scalars = np.empty((*shape[:-1], 2, len(operands)))
        for number, operand in enumerate(operands):
            if not self._varies[number]:
                scalars[..., number] = operand
        environments = self._environments(operands, shape, sizes)
        calls = 2 * len(environments)
        width = len(operands)
        self._each(
            self._kernel, calls, scalars.ctypes.data, width, environments.ctypes.data, FIRST_COLUMN + width
        )
        return results

    def _environments(
        self, operands: list[np.ndarray], shape: tuple[int, ...], sizes: np.ndarray
    ) -> np.ndarray:
        """A table with a row for each line: the environment of its first call, then that of its second.

        An environment is the array of addresses from which a kernel reads its sizes and columns (see `emit`).
        They are laid out beforehand so that machine code, and not Python, can loop over the lines.
        """
        *outer, length = shape
        # The addresses for the first line, and the bytes by which they move along each of the other axes.
        origin: np.ndarray = np.zeros(FIRST_COLUMN + len(operands), dtype=np.int64)
        strides: np.ndarray = np.zeros((len(outer), len(origin)), dtype=np.int64)
        origin[SIZES] = sizes.ctypes.data
        for number, operand in enumerate(operands):
            if self._varies[number]:
                origin[FIRST_COLUMN + number] = operand.ctypes.data
                axes = zip(operand.shape[:-1], operand.strides[:-1], strict=True)
                strides[:, FIRST_COLUMN + number] = [stride if count > 1 else 0 for count, stride in axes]
        lines = np.indices(outer).reshape(len(outer), math.prod(outer)).T
        first_calls = lines @ strides + origin
        to_second_call: np.ndarray = np.zeros(len(origin), dtype=np.int64)
        to_second_call[SIZES] = sizes.strides[0]
        to_second_call[FIRST_COLUMN:] = DOUBLE_BYTES * (length - STEP)
        return np.hstack([first_calls, first_calls + to_second_call])
