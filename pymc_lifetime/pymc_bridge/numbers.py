"""PyTensor graphs evaluated by NumPy, which needs no compilation."""

from __future__ import annotations

import threading
from collections.abc import Mapping, Sequence

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.replace import vectorize_graph
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor.einsum import Einsum

from .named_dims import lowered, with_dims

_lock = threading.Lock()  # answers use threads, which PyTensor's compiler and functions do not allow
_PYTHON = pytensor.compile.Mode(linker="py", optimizer="merge")


def remade(node: Apply, inputs: Sequence[Variable]) -> dict[Variable, Variable]:
    """A node's outputs for other inputs, with their names kept and their shapes worked out afresh."""
    outputs = dict(zip(node.outputs, node.op.make_node(*inputs).outputs, strict=True))
    for old, new in outputs.items():
        new.name = old.name
    return outputs


def substitute(outputs: Sequence[Variable], replacements: Mapping[Variable, Variable]) -> list[Variable]:
    """Copies of the graphs `outputs` with some variables replaced, and without named dimensions.

    A replaced variable may be an input or lie in the middle of a graph. Shapes are worked out afresh.
    """
    new = with_dims(replacements)
    for node in toposort(outputs, blockers=list(replacements)):
        if any(x in new for x in node.inputs):
            # The union is in this order so that a given replacement wins over a remade output of the same
            # node.
            new = remade(node, [new.get(x, x) for x in node.inputs]) | new
    return lowered([new.get(y, y) for y in outputs])


def without_einsum(outputs: Sequence[Variable]) -> list[Variable]:
    """Copies of some graphs with each `einsum` written out, since as one operation it is tied to its rows.

    PyTensor builds an `einsum` for the shapes that it was first given, and predictions need other numbers of
    rows.
    """
    if not any(isinstance(node.op, Einsum) for node in toposort(outputs)):
        return list(outputs)
    new: dict[Variable, Variable] = {}
    for node in toposort(outputs):
        inputs = [new.get(x, x) for x in node.inputs]
        if isinstance(node.op, Einsum):
            given = dict(zip(node.op.inner_inputs, inputs, strict=True))
            new |= zip(node.outputs, substitute(node.op.inner_outputs, given), strict=True)
        elif any(x in new for x in node.inputs):
            new |= remade(node, inputs)
    return [new.get(y, y) for y in outputs]


def rests_on(outputs: Sequence[Variable], candidates: Sequence[Variable]) -> list[Variable]:
    """Those of the `candidates` that the graphs `outputs` depend on.

    The search stops at each candidate, so one that acts only through another is not listed.
    """
    above = set(ancestors(outputs, blockers=candidates))
    return [x for x in candidates if x in above]


@np.errstate(all="ignore")
def run(node: Apply, values: Mapping[Variable, np.ndarray]) -> dict[Variable, np.ndarray]:
    """The values of one node's outputs, from those of its inputs."""
    # A thunk is PyTensor's runnable form of a node. It reads and writes lists of one element, and is told
    # which of them are already computed.
    storage: dict[Variable, list] = {x: [values[x]] for x in node.inputs}
    storage |= {y: [None] for y in node.outputs}
    node.op.make_thunk(node, storage, {x: [x in node.inputs] for x in storage}, [], impl="py")()
    return {y: storage[y][0] for y in node.outputs}


def trace(outputs: Sequence[Variable], inputs: Mapping[Variable, np.ndarray]) -> dict[Variable, np.ndarray]:
    """The value of every variable in some graphs."""
    values = {x: x.data for x in ancestors(outputs) if isinstance(x, Constant)} | dict(inputs)
    for node in toposort(outputs):
        values |= run(node, values)
    return values


def value_of(graph: Variable) -> np.ndarray:
    """The value of a graph which is made of constants."""
    return np.asarray(trace([graph], {})[graph])


class AtDraws:
    """Graphs that are written for one draw, as a NumPy function of many draws at once.

    It is called with the values of the `drawn` inputs, each with a leading axis of draws, and then those of
    the `plain` inputs, which all draws share. Each result has a leading axis of draws.
    """

    def __init__(
        self, outputs: Sequence[Variable], drawn: Sequence[Variable], plain: Sequence[Variable] = ()
    ):
        places = [pt.tensor(dtype=x.dtype, shape=(None, *x.type.shape)) for x in drawn]
        many = vectorize_graph(list(outputs), dict(zip(drawn, places, strict=True)))
        # An output that depends on no drawn input has gained no axis, so it gets one of length 1.
        many = [y if y.ndim > one.ndim else y[None] for y, one in zip(many, outputs, strict=True)]
        with _lock:
            self._function = pytensor.function([*places, *plain], many, _PYTHON, on_unused_input="ignore")

    @np.errstate(all="ignore")
    def __call__(self, *values: np.ndarray) -> list[np.ndarray]:
        """The graphs' values. One that is the same at every draw has a leading axis of length 1."""
        with _lock:
            return self._function(*values)
