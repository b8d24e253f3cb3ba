"""Graphs from `pymc.dims`, rewritten as the plain tensors that all else here works on.

Imports are local, since PyTensor 2 warns when its xtensor module is loaded.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pytensor.tensor as pt
from pytensor.compile.mode import optdb
from pytensor.compile.ops import ViewOp
from pytensor.graph.basic import Variable
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.rewriting.db import RewriteDatabaseQuery
from pytensor.graph.traversal import ancestors


def has_dims(x: Any) -> bool:
    """Whether a variable comes from `pymc.dims`, and so has named dimensions."""
    return hasattr(x.type, "dims")


def tensor_for(x: Variable) -> Variable:
    """An input of a graph if it is a tensor, or else a tensor to stand for it."""
    return pt.tensor(x.name, dtype=x.dtype, shape=x.type.shape) if has_dims(x) else x


def with_dims(replacements: Mapping[Variable, Variable]) -> dict[Variable, Variable]:
    """Prepare replacements of variables by plain tensors, for a graph that may use `pymc.dims`.

    Where the old variable has named dimensions, the new tensor is given the same, so that it fits in its
    place. A variable that replaces itself is dropped.
    """

    def named(old: Variable, new: Variable) -> Variable:
        from pytensor.xtensor.basic import xtensor_from_tensor

        return xtensor_from_tensor(new, old.type.dims)

    return {
        old: named(old, new) if has_dims(old) else new for old, new in replacements.items() if old is not new
    }


def lowered(graphs: Sequence[Variable]) -> list[Variable]:
    """The same values by tensor operations alone. The graphs' inputs must be tensors, and are kept."""
    if not any(map(has_dims, ancestors(graphs))):
        return list(graphs)
    from pytensor.xtensor.basic import xtensor_from_tensor

    outputs = [y.values if has_dims(y) else y for y in graphs]
    graph = FunctionGraph(outputs=outputs, clone=True, copy_inputs=False, copy_orphans=False)
    for node in graph.toposort():
        old = node.outputs[0]
        if isinstance(node.op, ViewOp) and has_dims(old):  # a Deterministic keeps its name
            tensor = node.op(node.inputs[0].values, name=old.name)
            graph.replace(old, xtensor_from_tensor(tensor, old.type.dims))
    lowering = optdb.query(RewriteDatabaseQuery(include=["lower_xtensor", "inline_ofg_expansion_xtensor"]))
    lowering.rewrite(graph)
    return list(graph.outputs)
