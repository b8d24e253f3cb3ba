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
    """PyTensor's back end with inputs, the vector `z`.

    It lets the code that writes a model's density for the kernel write a PyTensor graph instead. The
    arguments `axis` and `to` tell the kernel which rows to loop over, and a graph has no use for them.
    """

    def __init__(self, z: Variable) -> None:
        self.z = z

    def input(self, position: int) -> Variable:
        return self.z[position]

    def gather(self, positions: np.ndarray, axis: object, offset: int) -> Variable:
        """For each row, the coordinate at `offset` plus the row's position, such as its group's effect."""
        return self.z[offset + positions]

    def column(self, values: np.ndarray, axis: object) -> Variable:
        return double(values)

    def combine(self, coefficients: Sequence[Array], matrix: Any, axis: object) -> Variable:
        """The linear predictor of each row: the design matrix times the coefficients."""
        return matrix.combine(self.stack(coefficients))

    def totals(self, values: Array, codes: np.ndarray, axis: object, count: int, to: object) -> Variable:
        """The sum of the values in each of `count` groups."""
        return pt.inc_subtensor(pt.zeros(count, "float64")[codes], values)

    def apart(self, formula: Callable[..., Array], *inputs: Array) -> Variable:
        """A formula as one compiled operation, apart from the rest of the graph.

        The quantiles that anchor the coordinates come this way, so that their steps do not swell the graph.
        """
        return compiled(formula, *map(double, inputs))

    def stack(self, values: Sequence[Array]) -> Variable:
        return pt.stack([double(value) for value in values])

    data = on_doubles(double)
    sum = on_doubles(pt.sum)
    max = on_doubles(pt.max)
    concatenate = staticmethod(pt.concatenate)
