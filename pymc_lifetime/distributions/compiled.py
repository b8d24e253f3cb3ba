"""A formula as one PyTensor operation, which the library's own kernel evaluates.

The same formula as an ordinary graph serves JAX and second derivatives.

The kernel is the machine code that `kernel/` makes of a formula. A "slope" is the derivative of a row's value
in one input.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.compile import optdb
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.replace import graph_replace
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.link.c.op import COp
from pytensor.link.c.type import Generic
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

from ..families.arrays import Array
from ..kernel import RowFunction
from ..likelihood.frozen import frozen
from . import glue
from .graph import Graph, can_vary

#: Never emptied: code that Numba or C has linked to a kernel may outlive the graph that it came from.
_kernels: dict[tuple, RowFunction] = {}
_lock = threading.Lock()


def compiled(formula: Callable[..., Array], *inputs: Variable) -> Variable:
    """The graph of `formula(xp, *inputs)`, element by element, as one compiled operation.

    The formula must be a frozen dataclass, so that equal formulas share their code. Slopes are compiled only
    for the inputs that are not data.
    """
    slopes = tuple(position for position, x in enumerate(inputs) if can_vary(x))
    return _broadcast(frozen(formula), slopes, inputs)[0]


def _broadcast(formula: Callable[..., Array], slopes: tuple[int, ...], inputs: Sequence[Variable]) -> list:
    """The formula's value and slopes, for inputs of any shapes that broadcast together.

    `ByRow` takes only scalars and vectors of one length. So the inputs are flattened, and the results are
    given the common shape again.
    """
    ndim = max(x.ndim for x in inputs)
    # `ByRow` needs at least one vector, so if all inputs are single numbers the first serves as one.
    varying = [x for x in inputs if not all(x.type.broadcastable)] or [inputs[0]]
    full = dict(zip(varying, pt.broadcast_arrays(*varying) if ndim > 1 else varying, strict=True))
    flat = [full[x].ravel() if x in full else x.dimshuffle() for x in inputs]
    results = ByRow(formula, tuple(x.ndim == 1 for x in flat), slopes)(*flat, return_list=True)
    if ndim == 0:
        return [result[0] for result in results]
    if ndim == 1:
        return results
    shape = pt.atleast_Nd(full[varying[0]], n=ndim).shape
    return [result.reshape(shape, ndim=ndim) for result in results]


class ByRow(COp):
    """A formula's value in each row, then its slope there in each input whose position is in `slopes`.

    The inputs that are `by_row` are vectors of one length, and the others are scalars.
    """

    __props__ = ("formula", "by_row", "slopes")
    params_type = Generic()

    def __init__(self, formula: Callable[..., Array], by_row: tuple[bool, ...], slopes: tuple[int, ...]):
        super().__init__()
        self.formula = formula
        self.by_row = by_row
        self.slopes = slopes

    def __str__(self) -> str:
        return f"ByRow{{{self.formula}}}"

    @property
    def kernel(self) -> RowFunction:
        """The machine code of the formula, which equal operations share."""
        key = self._props()
        with _lock:
            if key not in _kernels:
                _kernels[key] = RowFunction(*key)
            return _kernels[key]

    def make_node(self, *inputs: Variable) -> Apply:
        """Declare the outputs to PyTensor: a vector over the rows for the value, and one for each slope."""
        inputs = tuple(map(pt.as_tensor_variable, inputs))
        lengths = [x.type.shape[0] for x in inputs if x.ndim and x.type.shape[0] is not None]
        shape = (max(lengths, default=None),)
        return Apply(
            self, inputs, [pt.vector(dtype="float64", shape=shape) for _ in range(1 + len(self.slopes))]
        )

    def infer_shape(self, *arguments: Any) -> list[tuple]:
        """Every output has the shape of the first vector. PyTensor passes the inputs' shapes last."""
        return [arguments[-1][self.by_row.index(True)]] * (1 + len(self.slopes))

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], storage: list) -> None:
        """Evaluate the kernel from Python, and put each output in its cell of `storage`."""
        count, *others = {len(x) for x, varies in zip(inputs, self.by_row, strict=True) if varies}
        if others:
            raise ValueError(glue.UNEQUAL)
        for cell, values in zip(storage, self.kernel(inputs, count), strict=True):
            cell[0] = values

    def get_params(self, node: Apply) -> int:
        """The address of the kernel, which PyTensor hands to the C code at run time."""
        return self.kernel.address

    def c_code(self, node: Apply, name: str, inputs: list[str], outputs: list[str], sub: dict) -> str:
        """The C source by which PyTensor's C back end calls the kernel."""
        return glue.c_source(self.by_row, inputs, outputs, sub["params"], sub["fail"])

    def c_code_cache_version(self) -> tuple[int, ...]:
        return (glue.VERSION,)

    def as_graphs(self, inputs: Sequence[Variable]) -> list[Variable]:
        """The value and the slopes as ordinary PyTensor graphs, for uses that cannot call the kernel."""
        # `pt.second(rows, x)` is x broadcast to the shape of `rows`.
        rows = inputs[self.by_row.index(True)]
        value = pt.second(rows, self.formula(Graph, *inputs))
        if not self.slopes:
            return [value]
        # Each row gets a copy of the inputs, so that the slope of the sum is that of the row.
        copies = [pt.second(rows, x) if k in self.slopes else x for k, x in enumerate(inputs)]
        # Differentiate in fresh variables, since one input may be computed from another.
        places = [x.type() for x in copies]
        total = pt.second(places[self.by_row.index(True)], self.formula(Graph, *places)).sum()
        slopes = pt.grad(total, [places[k] for k in self.slopes], disconnected_inputs="ignore")
        return [value, *graph_replace(slopes, dict(zip(places, copies, strict=True)), strict=False)]

    def pullback(self, inputs: list, outputs: list, cotangents: list) -> list[Variable]:
        """The gradient of a cost in each input, given `cotangents`, its gradients in the outputs.

        If the cost depends on the value alone, the chain rule needs only the kernel's slopes. If it depends
        on the slopes too, second derivatives are needed, and those come from ordinary graphs.
        """
        if not all(isinstance(g.type, DisconnectedType) for g in cotangents[1:]):
            return self._through_the_graphs(inputs, cotangents)
        slopes = dict(zip(self.slopes, outputs[1:], strict=True))
        # The kernel has no slopes in data. Each gets an operation of its own, which PyTensor compiles only if
        # that gradient is used.
        for k in set(range(len(inputs))) - set(slopes):
            slopes[k] = ByRow(self.formula, self.by_row, (k,))(*inputs)[1]
        parts = [_times_slope(cotangents[0], slopes[k]) for k in range(len(inputs))]
        # A scalar input acts on every row, so its gradient is the sum over the rows.
        return [part if varies else part.sum() for part, varies in zip(parts, self.by_row, strict=True)]

    def L_op(self, inputs: list, outputs: list, cotangents: list) -> list[Variable]:
        """PyTensor 2's name for `pullback`."""
        return self.pullback(inputs, outputs, cotangents)

    def _through_the_graphs(self, inputs: list, cotangents: list) -> list[Variable]:
        """The gradient in each input by ordinary graphs, which second derivatives need."""
        places = [x.type() for x in inputs]
        pairs = zip(self.as_graphs(places), cotangents, strict=True)
        by_output = {y: g for y, g in pairs if not isinstance(g.type, DisconnectedType)}
        gradients = pt.grad(None, places, known_grads=by_output, disconnected_inputs="ignore")
        return graph_replace(gradients, dict(zip(places, inputs, strict=True)), strict=False)


def _times_slope(cotangent: Variable, slope: Variable) -> Variable:
    """The chain rule's product of a cotangent and a slope, with 0 times infinity or NaN taken as 0.

    A row that a switch leaves out has a cotangent of 0, and must not spoil the gradient. A finite slope is
    kept even then, since forward mode differentiates this product at a cotangent of 0.
    """
    is_left_out = pt.eq(cotangent, 0) & (pt.isnan(slope) | pt.isinf(slope))
    return cotangent * pt.switch(is_left_out, 0.0, slope)


@register_funcify_and_cache_key(ByRow)
def _for_numba(op: ByRow, **_: Any) -> tuple[Callable, str]:
    """The function by which PyTensor's Numba back end runs the operation, and its key in the cache."""
    return glue.numba_function(op.kernel, op.by_row), f"{op.kernel.symbol}_{glue.VERSION}"


@node_rewriter([ByRow])
def _as_graphs(graph: Any, node: Apply) -> list[Variable]:
    """The rewrite that gives JAX ordinary graphs, since it cannot call the kernel."""
    return node.op.as_graphs(node.inputs)


optdb.register("lifetime_as_graphs", in2out(_as_graphs), "jax", position=0.1)
