"""Which parts of a graph go row by row, so that it can be evaluated for other rows.

No operation is known by name. Each is tried on a few rows of its inputs, and goes row by row if that gives
the same rows of its output. Whatever does not, such as the mean of a covariate, stays as it was fitted.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import toposort
from pytensor.tensor.type import TensorType

from .numbers import remade, run, trace

_COUNT = -1  # in place of an axis: an input that holds the number of rows, as a shape does


class RowGraph:
    """`outputs` are vectors over the rows, or the same for all.

    Attributes:
        axis: For each variable that goes row by row, the axis of its rows.
        values: Every variable's value at the example.
    """

    def __init__(
        self, outputs: Sequence[Variable], example: Mapping[Variable, np.ndarray], count: int
    ) -> None:
        self.count, self.values = count, trace(outputs, example)
        self.axis = {y: 0 for y in outputs if not all(y.type.broadcastable)}
        self._probe = np.random.default_rng(0).integers(count, size=11 + (count == 11))
        self._steps: dict[Variable, dict[Variable, int]] = {}
        for node in reversed(list(toposort(outputs))):
            for y in node.outputs:
                if y in self.axis and (
                    step := next(filter(lambda s: self._holds(y, s), self._trials(y)), None)
                ):
                    self._steps[y] = step
                    self.axis |= {x: axis for x, axis in step.items() if axis != _COUNT}

    def _trials(self, y: Variable) -> Iterator[dict[Variable, int]]:
        """Each input alone, then all that could hold the rows, then those with the shapes too."""
        tensors = [x for x in y.owner.inputs if isinstance(x.type, TensorType)]
        axes = {x: [k for k, n in enumerate(self.values[x].shape) if n == self.count] for x in tensors}
        axes = {x: [self.axis[x]] if x in self.axis else found for x, found in axes.items() if found}
        yield from ({x: axis} for x, found in axes.items() for axis in found)
        yield (every := {x: found[0] for x, found in axes.items()})
        shapes = [x for x in tensors if x.dtype.startswith("int") and np.any(self.values[x] == self.count)]
        yield dict.fromkeys(shapes, _COUNT) | every

    def _holds(self, y: Variable, step: dict[Variable, int]) -> bool:
        values = {x: self.values[x] for x in y.owner.inputs}
        for x, axis in step.items():
            resized = (
                np.where(values[x] == self.count, len(self._probe), values[x]) if axis == _COUNT else None
            )
            values[x] = np.take(values[x], self._probe, axis) if resized is None else resized
        try:
            found, expected = run(y.owner, values)[y], np.take(self.values[y], self._probe, self.axis[y])
        except Exception:  # operations refuse inputs of the wrong shape in their own ways
            return False
        return np.shape(found) == expected.shape and np.allclose(found, expected, 1e-9, 0, equal_nan=True)

    def path(self, outputs: Sequence[Variable], stops: Collection[Variable] = ()) -> list[Variable]:
        """The variables that go row by row into these, inputs first. It does not look behind `stops`."""
        wanted = {y for y in outputs if y in self.axis}
        for y, step in self._steps.items():
            if y in wanted and y not in stops:
                wanted |= {x for x, axis in step.items() if axis != _COUNT}
        steps = [y for y in reversed(self._steps) if y in wanted and y not in stops]
        return [x for x in self.axis if x in wanted and x not in steps] + steps

    def leaves(self, outputs: Sequence[Variable], stops: Collection[Variable] = ()) -> list[Variable]:
        """Where the rows come from."""
        return [x for x in self.path(outputs, stops) if x in stops or x not in self._steps]

    def indices(self) -> list[Variable]:
        """The variables that pick elements of something else, as the codes of groups do."""
        picks = [(y, step) for y, step in self._steps.items() if "Subtensor" in type(y.owner.op).__name__]
        return [x for y, step in picks if y.owner.inputs[0] not in step for x in step]

    def rebuilt(
        self, outputs: Sequence[Variable], leaves: Mapping[Variable, Variable], count: Variable
    ) -> list[Variable]:
        """The outputs for `count` rows, which `leaves` supply."""
        new = dict(leaves)
        for y in self.path(outputs, leaves):
            if y not in new:
                step = self._steps[y]
                own = {
                    x: pt.switch(pt.eq(x, self.count), count, x) if k == _COUNT else new[x]
                    for x, k in step.items()
                }
                new[y] = remade(y.owner, [own.get(x, x) for x in y.owner.inputs])[y]
        return [new.get(y, y) for y in outputs]
