"""A formula compiled to give each row's value and slopes, for callers that do their own summing.

`RowFunction` takes a formula through the whole chain, as `function` does for a sum. PyTensor's graphs call
the result as one operation, from Numba or C.
"""

from __future__ import annotations

import ctypes
import hashlib
from collections.abc import Callable, Sequence

import llvmlite.binding as llvm
import numpy as np

from ..families.arrays import Array
from .emit import FIRST_COLUMN, source
from .function import compile_source
from .gradient import differentiate_rows
from .lanes import LANES
from .node import Node
from .tape import Tape


class RowFunction:
    """Machine code for `void function(double *space, int64 length)`.

    `space` holds a line of `length` numbers, a multiple of LANES, for each input, then one for the values
    and one for each slope. Where an input is the same in all rows, only the first of its line is read.

    Attributes:
        inputs: The number of inputs.
        lines: The number of lines in `space`.
        address: Where the function lies.
        symbol: The name under which LLVM knows it. It is the same in every process.
    """

    def __init__(self, formula: Callable[..., Array], by_row: Sequence[bool], slopes: Sequence[int]) -> None:
        """Compile `formula(xp, *inputs)`, with its slopes in the inputs at the positions `slopes`.

        `by_row` says of each input whether it differs from row to row.
        """
        self.inputs = len(by_row)
        self.lines = self.inputs + 1 + len(slopes)
        xp = Tape()
        columns = [xp.unbound_column(line) for line in range(self.lines)]
        inputs = [
            columns[position] if varies else xp.input(position) for position, varies in enumerate(by_row)
        ]
        # A column lets no gradient through by default. Here exactly the inputs in `slopes` do.
        for position, node in enumerate(inputs):
            node.active = position in slopes
        results = _value_and_slopes(xp, formula(xp, *inputs), [inputs[position] for position in slopes])
        stores = [
            xp.store(result, column) for result, column in zip(results, columns[self.inputs :], strict=True)
        ]
        # Numba links to the function by this name. As a hash of the operations, it suits cached code too.
        self.symbol = "lifetime_" + hashlib.sha256(repr(list(xp.nodes)).encode()).hexdigest()[:32]
        self._engine = compile_source(source(xp.constant(0.0), {}, stores) + self._wrapper_source())
        self.address: int = self._engine.get_function_address("rows")
        llvm.add_symbol(self.symbol, self.address)
        self._call = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64)(self.address)

    def _wrapper_source(self) -> str:
        """The LLVM source of the function that callers see, which hands `space` to the kernel.

        Each line becomes a column of the environment, and its first number becomes an element of z.

        The sizes are 0 for the gradient, since the slopes go into lines of `space`, and `length` for the
        rows.
        """
        text = [
            "define void @rows(ptr %space, i64 %length) {",
            f"%z = alloca double, i64 {self.lines}",
            f"%environment = alloca ptr, i64 {FIRST_COLUMN + self.lines}",
            "%sizes = alloca {i64, i64}",
            "%both = insertvalue {i64, i64} zeroinitializer, i64 %length, 1",
            "store {i64, i64} %both, ptr %sizes",
            "%second = getelementptr ptr, ptr %environment, i64 1",
            "store ptr %sizes, ptr %second",
        ]
        for line in range(self.lines):
            text += [
                f"%start{line} = mul i64 %length, {line}",
                f"%line{line} = getelementptr double, ptr %space, i64 %start{line}",
                f"%place{line} = getelementptr ptr, ptr %environment, i64 {FIRST_COLUMN + line}",
                f"store ptr %line{line}, ptr %place{line}",
                f"%first{line} = load double, ptr %line{line}",
                f"%input{line} = getelementptr double, ptr %z, i64 {line}",
                f"store double %first{line}, ptr %input{line}",
            ]
        return "\n".join([*text, "call double @kernel(ptr %z, ptr null, ptr %environment)", "ret void", "}"])

    def __call__(self, inputs: Sequence[np.ndarray], count: int) -> np.ndarray:
        """The values of `count` rows, then their slopes, as (result, row)."""
        # Lines are padded to whole vectors, and are never empty, since the code reads the first number of
        # each.
        space = np.empty((self.lines, (count // LANES + 1) * LANES))
        space[:, count:] = 0.0
        for line, values in zip(space, inputs, strict=False):
            line[: values.size] = values
        self._call(space.ctypes.data, space.shape[1])
        return space[self.inputs :, :count]


def _value_and_slopes(xp: Tape, value: Array, inputs: list[Node]) -> list[Array]:
    """Each row's value, followed by its slope in each of the inputs. An unused input has the slope 0."""
    slopes = differentiate_rows(xp, value) if isinstance(value, Node) else {}
    return [value, *(slopes.get(node, 0.0) for node in inputs)]
