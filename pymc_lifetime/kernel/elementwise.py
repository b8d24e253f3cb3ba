"""A formula compiled to act on arrays that broadcast, as one of NumPy's functions would."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable, Sequence

import numpy as np

from ..families.arrays import Array
from .emit import FLAGS, source
from .function import compile_source, driver_address
from .lanes import LANES
from .tape import Node, Tape, ancestors

#: Values in one step of the loop. Two vectors at once hide each other's latency.
STEP = 2 * LANES
_CHEAP = ("column", "add", "sub", "mul", "neg", "where")
_EACH = ctypes.CFUNCTYPE(None, ctypes.c_void_p, *[ctypes.c_int64, ctypes.c_void_p] * 2, ctypes.c_int64)


class Elementwise:
    """The loop runs along the last axis, along which the inputs that do not `vary` have length 1.

    Some inputs are `repeated` along another axis. What rests on those alone is worked out once, beforehand.
    """

    def __init__(
        self, formula: Callable[..., Array], varies: Sequence[bool], repeated: Sequence[bool], xp: Tape
    ) -> None:
        inputs = [_line(xp, k) if each else xp.input(k) for k, each in enumerate(varies)]
        value = formula(xp, *inputs)
        value = value if isinstance(value, Node) else xp.constant(float(np.asarray(value)))
        early = _early(value, {node for node, each in zip(inputs, repeated, strict=True) if not each})
        self._repeated, self._first = repeated, _Loop(xp, varies, early) if early else None
        for k, node in enumerate(early, len(inputs)):
            node.op, node.args, node.detail = "column", (), k
        self._second = _Loop(xp, [*varies, *[True] * len(early)], [value])

    def __call__(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        """They are of doubles, and have equally many axes. The last holds STEP values at least."""
        arrays = [a if a.shape[-1] == 1 or a.strides[-1] == 8 else a.copy() for a in arrays]
        if self._first:
            corner = (slice(1),) * (arrays[0].ndim - 1)  # of an input that the first loop does not read
            arrays += self._first(
                [a if r else a[corner] for a, r in zip(arrays, self._repeated, strict=True)]
            )
        return self._second(arrays)[0]


def _line(xp: Tape, number: int) -> Node:
    return xp.record("column", detail=number, axis=0)


def _early(value: Node, inputs: set[Node]) -> list[Node]:
    """The last costly results on the way to `value` that rest on none of these inputs."""
    late, costly, found = set(inputs), set[Node](), dict[Node, None]()
    for node in ancestors([value]):
        if not late.isdisjoint(node.args):
            late.add(node)
        if node in late or node.op in FLAGS:  # a truth value has no column to be kept in
            found |= dict.fromkeys(arg for arg in node.args if arg in costly)
        elif node.axis is not None and (node.op not in _CHEAP or not costly.isdisjoint(node.args)):
            costly.add(node)
    return list(found)


class _Loop:
    def __init__(self, xp: Tape, varies: Sequence[bool], results: Sequence[Node]) -> None:
        self.varies, self.count = [*varies, *[True] * len(results)], len(results)
        pairs = ((node, _line(xp, k)) for k, node in enumerate(results, len(varies)))
        stores = [xp.record("store", pair, detail=0) for pair in pairs]
        self._engine = compile_source(source(xp.constant(0.0), {}, stores, STEP))
        self._kernel, self._each = self._engine.get_function_address("kernel"), _EACH(driver_address("each"))

    def __call__(self, arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
        *outer, length = shape = np.broadcast_shapes(*(a.shape for a in arrays))
        found, width = [np.empty(shape) for _ in range(self.count)], len(self.varies)
        # Each line takes two calls: one for its whole steps, and one for a last that overlaps them.
        sizes = np.array([[0, length - length % STEP], [0, STEP * bool(length % STEP)]], dtype=np.int64)
        scalars, starts = np.empty((*outer, 2, width)), np.zeros((len(shape), width + 2), dtype=np.int64)
        for k, (array, varies) in enumerate(zip([*arrays, *found], self.varies, strict=True)):
            if varies:
                steps = [
                    stride * (count > 1) for count, stride in zip(array.shape, array.strides, strict=True)
                ]
                starts[:, 2 + k] = *steps[:-1], array.ctypes.data
            else:
                scalars[..., k] = array
        starts[-1, 1], later = sizes.ctypes.data, np.array([0, 16, *[8 * (length - STEP)] * width])
        first = np.indices(outer).reshape(len(outer), math.prod(outer)).T @ starts[:-1] + starts[-1]
        environments = np.hstack([first, first + later])
        self._each(
            self._kernel, 2 * len(first), scalars.ctypes.data, width, environments.ctypes.data, width + 2
        )
        return found
