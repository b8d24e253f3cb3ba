"""A formula as one PyTensor operation, which the library's own kernel evaluates.

The same formula as an ordinary graph serves JAX and second derivatives.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile import SharedVariable, optdb
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.replace import graph_replace
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.graph.traversal import graph_inputs
from pytensor.link.c.op import COp
from pytensor.link.c.type import Generic
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key
from pytensor.tensor.type import TensorType

from ..families.arrays import Array
from ..kernel import RowFunction
from . import glue
from .graph import Graph

#: Never emptied: code that Numba or C has linked to a kernel may outlive the graph that it came from.
_kernels: dict[tuple, RowFunction] = {}
_lock = threading.Lock()


def compiled(formula: Callable[..., Array], *inputs: Variable) -> Variable:
    """`formula(xp, *inputs)`, element by element. It must be hashable, and picklable."""
    return _broadcast(formula, tuple(k for k, x in enumerate(inputs) if _can_vary(x)), inputs)[0]


def _can_vary(x: Variable) -> bool:
    """False for what is made of data alone."""
    return not all(
        isinstance(root, Constant) or (isinstance(root, SharedVariable) and isinstance(root.type, TensorType))
        for root in graph_inputs([x])
    )


def _broadcast(formula: Callable[..., Array], slopes: tuple[int, ...], inputs: Sequence[Variable]) -> list:
    """The value and the slopes, for inputs of any shape."""
    ndim = max(x.ndim for x in inputs)
    varying = [x for x in inputs if not all(x.type.broadcastable)] or [inputs[0]]
    full = dict(zip(varying, pt.broadcast_arrays(*varying) if ndim > 1 else varying, strict=True))
    flat = [full[x].ravel() if x in full else x.dimshuffle() for x in inputs]
    results = ByRow(formula, tuple(x.ndim == 1 for x in flat), slopes)(*flat, return_list=True)
    like = pt.atleast_Nd(full[varying[0]], n=ndim) if ndim else None
    return [x if ndim == 1 else x[0] if like is None else x.reshape(like.shape, ndim=ndim) for x in results]


class ByRow(COp):
    """A formula's value in each row, then its slope there in each input whose position is in `slopes`.

    The inputs that are `by_row` are vectors of one length, and the others are scalars.
    """

    __props__ = ("formula", "by_row", "slopes")
    params_type = Generic()

    def __init__(self, formula: Callable[..., Array], by_row: tuple[bool, ...], slopes: tuple[int, ...]):
        super().__init__()
        self.formula, self.by_row, self.slopes = formula, by_row, slopes

    def __str__(self) -> str:
        return f"ByRow{{{self.formula}}}"

    @property
    def kernel(self) -> RowFunction:
        with _lock:
            if (key := self._props()) not in _kernels:
                _kernels[key] = RowFunction(*key)
            return _kernels[key]

    def make_node(self, *inputs: Variable) -> Apply:
        inputs = tuple(map(pt.as_tensor_variable, inputs))
        lengths = [x.type.shape[0] for x in inputs if x.ndim and x.type.shape[0] is not None]
        shape = (max(lengths, default=None),)
        return Apply(
            self, inputs, [pt.vector(dtype="float64", shape=shape) for _ in range(1 + len(self.slopes))]
        )

    def infer_shape(self, *arguments: Any) -> list[tuple]:
        return [arguments[-1][self.by_row.index(True)]] * (1 + len(self.slopes))

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], storage: list) -> None:
        count, *others = {len(x) for x, varies in zip(inputs, self.by_row, strict=True) if varies}
        if others:
            raise ValueError(glue.UNEQUAL)
        for cell, values in zip(storage, self.kernel(inputs, count), strict=True):
            cell[0] = values

    def get_params(self, node: Apply) -> int:
        return self.kernel.address

    def c_code(self, node: Apply, name: str, inputs: list[str], outputs: list[str], sub: dict) -> str:
        return glue.c_source(self.by_row, inputs, outputs, sub["params"], sub["fail"])

    def c_code_cache_version(self) -> tuple[int, ...]:
        return (glue.VERSION,)

    def as_graphs(self, inputs: Sequence[Variable]) -> list[Variable]:
        """The outputs as ordinary graphs."""
        rows = inputs[self.by_row.index(True)]
        value = pt.second(rows, self.formula(Graph, *inputs))
        if not self.slopes:
            return [value]
        # Each row gets a copy of the inputs, so that the slope of the sum is that of the row.
        own = [pt.second(rows, x) if k in self.slopes else x for k, x in enumerate(inputs)]
        places = [x.type() for x in own]
        total = pt.second(places[self.by_row.index(True)], self.formula(Graph, *places)).sum()
        slopes = pt.grad(total, [places[k] for k in self.slopes], disconnected_inputs="ignore")
        return [value, *graph_replace(slopes, dict(zip(places, own, strict=True)), strict=False)]

    def pullback(self, inputs: list, outputs: list, cotangents: list) -> list[Variable]:
        if not all(isinstance(g.type, DisconnectedType) for g in cotangents[1:]):
            return self._through_the_graphs(inputs, cotangents)
        slopes = dict(zip(self.slopes, outputs[1:], strict=True))
        for k in set(range(len(inputs))) - set(slopes):  # in data: computed only if someone asks
            slopes[k] = ByRow(self.formula, self.by_row, (k,))(*inputs)[1]
        # A row that the caller has switched off stays out, even if it is impossible.
        parts = [
            pt.switch(pt.eq(cotangents[0], 0), 0.0, cotangents[0] * slopes[k]) for k in range(len(inputs))
        ]
        return [part if varies else part.sum() for part, varies in zip(parts, self.by_row, strict=True)]

    def L_op(self, inputs: list, outputs: list, cotangents: list) -> list[Variable]:
        """PyTensor 2's name for `pullback`."""
        return self.pullback(inputs, outputs, cotangents)

    def _through_the_graphs(self, inputs: list, cotangents: list) -> list[Variable]:
        places = [x.type() for x in inputs]
        pairs = zip(self.as_graphs(places), cotangents, strict=True)
        known = {y: g for y, g in pairs if not isinstance(g.type, DisconnectedType)}
        found = pt.grad(None, places, known_grads=known, disconnected_inputs="ignore")
        return graph_replace(found, dict(zip(places, inputs, strict=True)), strict=False)


@register_funcify_and_cache_key(ByRow)
def _for_numba(op: ByRow, **_: Any) -> tuple[Callable, str]:
    return glue.numba_function(op.kernel, op.by_row), f"{op.kernel.symbol}_{glue.VERSION}"


@node_rewriter([ByRow])
def _as_graphs(graph: Any, node: Apply) -> list[Variable]:
    return node.op.as_graphs(node.inputs)


optdb.register("lifetime_as_graphs", in2out(_as_graphs), "jax", position=0.1)
