"""A formula kept as the operations that it made on a tape, without the Python code that made them.

A recording stands beside the compiler's chain. It can be called like the formula, with any namespace, but it
can also be compared and pickled. So it serves as the key under which a user's formula is compiled.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..families.arrays import Array, Namespace
from .node import ancestors
from .tape import OPERATORS, Tape


class RecordedStep(NamedTuple):
    """One operation. `arguments` are the numbers of earlier steps, and `detail` is as in a `Node`."""

    op: str
    arguments: tuple[int, ...]
    detail: Any


@dataclass(frozen=True)
class RecordedFormula:
    """A formula of the form `formula(xp, x, **parameters)`, as plain data.

    Two recordings are equal if they compute alike, and a recording can always be pickled.
    """

    names: tuple[str, ...]
    steps: tuple[RecordedStep, ...]

    @classmethod
    def of(cls, formula: Callable[..., Array], names: Sequence[str]) -> RecordedFormula:
        """Record what a formula computes now. `names` are those of its parameters."""
        xp = Tape()
        parameters = {name: xp.input(position) for position, name in enumerate(names, start=1)}
        result = xp.as_node(formula(xp, xp.input(0), **parameters))
        nodes = ancestors([result])
        numbers = {node: number for number, node in enumerate(nodes)}
        steps = [
            RecordedStep(node.op, tuple(numbers[arg] for arg in node.args), node.detail) for node in nodes
        ]
        return cls(tuple(names), tuple(steps))

    def __call__(self, xp: Namespace, x: Array, **parameters: Array) -> Array:
        """The formula's value, from replaying its steps in the namespace `xp`."""
        inputs = [x, *(parameters[name] for name in self.names)]
        results: list[Array] = []
        for op, arguments, detail in self.steps:
            if op == "input":
                results.append(inputs[detail])
            elif op == "constant":
                results.append(np.float64(float.fromhex(detail)))
            else:
                function = OPERATORS.get(op) or getattr(xp, op)
                results.append(function(*(results[number] for number in arguments)))
        return results[-1]
