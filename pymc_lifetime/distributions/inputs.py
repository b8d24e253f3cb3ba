"""The array namespace for a PyTensor graph of a model's coordinates."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Variable

from ..families.arrays import Array
from .compiled import compiled
from .graph import Graphs, double, on_doubles


class GraphInputs(Graphs):
    """PyTensor's back end with inputs, the vector `z`."""

    def __init__(self, z: Variable) -> None:
        self.z = z

    def input(self, position: int) -> Variable:
        return self.z[position]

    def gather(self, positions: np.ndarray, axis: object, offset: int) -> Variable:
        return self.z[offset + positions]

    def column(self, values: np.ndarray, axis: object) -> Variable:
        return double(values)

    def combine(self, coefficients: Sequence[Array], matrix: Any, axis: object) -> Variable:
        return matrix.combine(self.stack(coefficients))

    def totals(self, values: Array, codes: np.ndarray, axis: object, count: int, to: object) -> Variable:
        return pt.inc_subtensor(pt.zeros(count, "float64")[codes], values)

    def apart(self, formula: Callable[..., Array], *inputs: Array) -> Variable:
        return compiled(formula, *map(double, inputs))

    def stack(self, values: Sequence[Array]) -> Variable:
        return pt.stack([double(value) for value in values])

    data, sum, max = map(on_doubles, (double, pt.sum, pt.max))
    concatenate = staticmethod(pt.concatenate)
