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

_lock = threading.Lock()  # answers use threads, which PyTensor's compiler and functions do not allow
_PYTHON = pytensor.compile.Mode(linker="py", optimizer="merge")


def remade(node: Apply, inputs: Sequence[Variable]) -> dict[Variable, Variable]:
    """A node's outputs for other inputs, with their names kept and their shapes worked out afresh."""
    found = dict(zip(node.outputs, node.op.make_node(*inputs).outputs, strict=True))
    for old, new in found.items():
        new.name = old.name
    return found


def substitute(outputs: Sequence[Variable], replacements: Mapping[Variable, Variable]) -> list[Variable]:
    """Copies of some graphs. What is replaced may lie anywhere in them."""
    new = dict(replacements)
    for node in toposort(outputs, blockers=list(replacements)):
        if any(x in new for x in node.inputs):
            new = remade(node, [new.get(x, x) for x in node.inputs]) | new
    return [new.get(y, y) for y in outputs]


def rests_on(outputs: Sequence[Variable], candidates: Sequence[Variable]) -> list[Variable]:
    """The candidates that these graphs are made from."""
    above = set(ancestors(outputs, blockers=candidates))
    return [x for x in candidates if x in above]


@np.errstate(all="ignore")
def run(node: Apply, values: Mapping[Variable, np.ndarray]) -> dict[Variable, np.ndarray]:
    """One node's outputs."""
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
    """That of a graph which is made of constants."""
    return np.asarray(trace([graph], {})[graph])


class AtDraws:
    """Graphs as a function of many draws at once. `drawn` inputs and all results have a leading axis."""

    def __init__(
        self, outputs: Sequence[Variable], drawn: Sequence[Variable], plain: Sequence[Variable] = ()
    ):
        places = [pt.tensor(dtype=x.dtype, shape=(None, *x.type.shape)) for x in drawn]
        many = vectorize_graph(list(outputs), dict(zip(drawn, places, strict=True)))
        many = [y if y.ndim > one.ndim else y[None] for y, one in zip(many, outputs, strict=True)]
        with _lock:
            self._function = pytensor.function([*places, *plain], many, _PYTHON, on_unused_input="ignore")

    @np.errstate(all="ignore")
    def __call__(self, *values: np.ndarray) -> list[np.ndarray]:
        """A result that is the same at every draw has a leading axis of length 1."""
        with _lock:
            return self._function(*values)
