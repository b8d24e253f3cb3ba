"""A formula compiled to give each row's value and slopes, for callers that do their own summing."""

from __future__ import annotations

import ctypes
import hashlib
from collections.abc import Callable, Sequence

import llvmlite.binding as llvm
import numpy as np

from ..families.arrays import Array
from .emit import source
from .function import compile_source
from .gradient import differentiate_rows
from .lanes import LANES
from .tape import Node, Tape


class RowFunction:
    """Machine code for `void function(double *space, int64 length)`.

    `space` holds a line of `length` numbers, a multiple of LANES, for each input, then one for the values
    and one for each slope. Where an input is the same in all rows, only the first of its line is read.

    Attributes:
        address: Where the function lies.
        symbol: The name under which LLVM knows it. It is the same in every process.
    """

    def __init__(self, formula: Callable[..., Array], by_row: Sequence[bool], slopes: Sequence[int]) -> None:
        """`formula` takes a namespace and the inputs. `slopes` are the positions of those to take one in."""
        self.inputs, self.lines = len(by_row), len(by_row) + 1 + len(slopes)
        xp = Tape()
        columns = [xp.record("column", detail=line, axis=0) for line in range(self.lines)]
        inputs = [columns[k] if varies else xp.input(k) for k, varies in enumerate(by_row)]
        for position, node in enumerate(inputs):
            node.active = position in slopes
        results = _value_and_slopes(xp, formula(xp, *inputs), [inputs[k] for k in slopes])
        pairs = zip(results, columns[self.inputs :], strict=True)
        stores = [xp.record("store", pair, detail=0) for pair in pairs]
        self.symbol = "lifetime_" + hashlib.sha256(repr(list(xp.nodes)).encode()).hexdigest()[:32]
        self._engine = compile_source(source(xp.constant(0.0), {}, stores) + self._entry())
        self.address: int = self._engine.get_function_address("rows")
        llvm.add_symbol(self.symbol, self.address)
        self._call = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64)(self.address)

    def _entry(self) -> str:
        """It lays `space` out as the kernel's input and environment."""
        text = [
            "define void @rows(ptr %space, i64 %length) {",
            f"%z = alloca double, i64 {self.lines}",
            f"%environment = alloca ptr, i64 {2 + self.lines}",
            "%sizes = alloca {i64, i64}",
            "%both = insertvalue {i64, i64} zeroinitializer, i64 %length, 1",
            "store {i64, i64} %both, ptr %sizes",
            "%second = getelementptr ptr, ptr %environment, i64 1",
            "store ptr %sizes, ptr %second",
        ]
        for k in range(self.lines):
            text += [
                f"%start{k} = mul i64 %length, {k}",
                f"%line{k} = getelementptr double, ptr %space, i64 %start{k}",
                f"%place{k} = getelementptr ptr, ptr %environment, i64 {2 + k}",
                f"store ptr %line{k}, ptr %place{k}",
                f"%first{k} = load double, ptr %line{k}",
                f"%input{k} = getelementptr double, ptr %z, i64 {k}",
                f"store double %first{k}, ptr %input{k}",
            ]
        return "\n".join([*text, "call double @kernel(ptr %z, ptr null, ptr %environment)", "ret void", "}"])

    def __call__(self, inputs: Sequence[np.ndarray], count: int) -> np.ndarray:
        """The values of `count` rows, then their slopes, as (result, row)."""
        space = np.empty((self.lines, (count // LANES + 1) * LANES))
        space[:, count:] = 0.0
        for line, values in zip(space, inputs, strict=False):
            line[: values.size] = values
        self._call(space.ctypes.data, space.shape[1])
        return space[self.inputs :, :count]


def _value_and_slopes(xp: Tape, value: Array, inputs: list[Node]) -> list[Array]:
    slopes = differentiate_rows(xp, value) if isinstance(value, Node) else {}
    return [value, *(slopes.get(node, 0.0) for node in inputs)]
