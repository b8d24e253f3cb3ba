"""The placeholder that a formula computes with while a tape records it.

A `Node` stands for a number that is not known yet. Arithmetic on nodes computes nothing: `a + b` asks the
tape for a new node that remembers "add" and its two arguments. Every later step of the compiler reads nodes.

A panel is one piece of the range of a numerical integral, which the compiled code loops over.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from ..families.arrays import Array

#: The operations that take in all the rows of an axis, to give a scalar or to write to memory.
REDUCTIONS = ("sum", "max", "scatter", "transposed", "store")
#: The operations that read the inputs, which are the numbers that the gradient is taken in.
_READING_INPUTS = ("input", "gather", "product")
#: The operations that let no gradient through.
_WITHOUT_SLOPE = ("lt", "le", "eq", "hold")
#: The operations that enter a loop over panels: a panel's start, and an outside value as each panel sees it.
_ENTERING_PANELS = ("panel_start", "in_panels")


class _TapeOfNodes(Protocol):
    """What a node needs of the tape that it is on."""

    nodes: dict[tuple, Node]

    def apply(self, op: str, *args: Any) -> Any: ...


def _operator(op: str) -> Callable[[Node, Array], Node]:
    """The method that records `node op other`."""
    return lambda node, other: node.tape.apply(op, node, other)


def _reflected(op: str) -> Callable[[Node, Array], Node]:
    """The method that records `other op node`."""
    return lambda node, other: node.tape.apply(op, other, node)


class Node:
    """One recorded operation, and the value that it will give.

    Attributes:
        op: The name of the operation, such as "add" or "exp".
        args: The nodes that it acts on.
        detail: What else defines it: a constant's value, an input's position, a column's number, the axis
            that a reduction runs over, or the number of a loop over panels.
        axis: The number of the set of rows for each of which it has a value. None for a scalar.
        index: Its place in the order of recording, which is after all its arguments.
        active: Whether a gradient passes through it.
        stage: The number of reductions over rows that must be finished, in turn, before it can be computed.
        panels: If it has a value for each panel of `Tape.sum_over_panels`, the number of that loop.
        depth: The number of such loops that must be finished, in turn, before it can be computed.
    """

    __slots__ = ("active", "args", "axis", "depth", "detail", "index", "op", "panels", "stage", "tape")
    __array_ufunc__ = None  # NumPy then leaves `number * node` to the node

    def __init__(self, tape: _TapeOfNodes, op: str, args: tuple[Node, ...], detail: Any, axis: int | None):
        self.op = op
        self.args = args
        self.detail = detail
        self.axis = axis
        self.tape: _TapeOfNodes = weakref.proxy(tape)  # in a cycle, its columns would outlive the fit
        self.index = len(tape.nodes)

        # A node inherits these four from its arguments, and its own operation then adjusts them.
        active = op in _READING_INPUTS
        stage = 0
        depth = 0
        panels = None
        for arg in args:
            if arg.active:
                active = True
            if arg.stage > stage:
                stage = arg.stage
            if arg.depth > depth:
                depth = arg.depth
            if arg.panels is not None:
                panels = arg.panels
        if op in REDUCTIONS:
            stage += 1
        elif op == "panel_sum":
            depth += 1
            panels = None
        elif op in _ENTERING_PANELS:
            panels = detail
        self.active: bool = active and op not in _WITHOUT_SLOPE
        self.stage: int = stage
        self.depth: int = depth
        self.panels: int | None = panels

    __add__ = _operator("add")
    __radd__ = _reflected("add")
    __sub__ = _operator("sub")
    __rsub__ = _reflected("sub")
    __mul__ = _operator("mul")
    __rmul__ = _reflected("mul")
    __truediv__ = _operator("div")
    __rtruediv__ = _reflected("div")
    __lt__ = _operator("lt")
    __gt__ = _reflected("lt")
    __le__ = _operator("le")
    __ge__ = _reflected("le")
    __and__ = __rand__ = _operator("and")
    __or__ = __ror__ = _operator("or")

    def __neg__(self) -> Node:
        return self.args[0] if self.op == "neg" else self.tape.apply("neg", self)

    def __pow__(self, power: Any) -> Any:
        """A whole power is taken by repeated squaring, so that the base may be negative."""
        if isinstance(power, Node) or power != int(power):
            return self.tape.apply("exp", power * self.tape.apply("log", self))
        if power < 0:
            return 1.0 / self**-power
        half = self ** (power // 2) if power > 1 else 1.0
        return half * half * (self if power % 2 else 1.0)

    def __rpow__(self, base: float) -> Node:
        return self.tape.apply("exp", self * np.log(base))

    def __array__(self) -> np.ndarray:
        raise TypeError("A formula cannot call NumPy; use the functions of xp.")

    def __bool__(self) -> bool:
        raise TypeError("A formula cannot branch with `if`; use xp.where(condition, a, b).")


def ancestors(roots: Sequence[Node], ends: Callable[[Node], bool] = lambda node: False) -> list[Node]:
    """The roots and all the nodes that they are computed from, in the order of recording.

    A node for which `ends` is true is included, but the search does not go on to its arguments.
    """
    by_index = {}
    pending = list(roots)
    while pending:
        node = pending.pop()
        if node.index not in by_index:
            by_index[node.index] = node
            if not ends(node):
                pending.extend(node.args)
    return [by_index[index] for index in sorted(by_index)]
