"""Which parts of a graph go row by row, so that it can be evaluated for other rows.

No operation is known by name. Each is tried on a few rows of its inputs, and goes row by row if that gives
the same rows of its output. Whatever does not, such as the mean of a covariate, stays as it was fitted.

A variable "goes row by row" if its value for one row of the data needs that row alone, as `X @ b` does.
Predictions for new rows put new data into just these parts of the user's model.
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
    """The row-by-row part of some graphs, whose `outputs` are vectors over the rows or the same for all.

    `example` has a value for each input of the graphs, and `count` is the number of fitted rows.

    Attributes:
        axis: For each variable that goes row by row, the axis of its rows.
        values: Every variable's value at the example.
    """

    def __init__(
        self, outputs: Sequence[Variable], example: Mapping[Variable, np.ndarray], count: int
    ) -> None:
        self.count = count
        self.values = trace(outputs, example)
        # An output has its rows on axis 0, unless that axis has length 1 and so serves all rows.
        self.axis = {y: 0 for y in outputs if not all(y.type.broadcastable[:1])}
        probe_size = 12 if count == 11 else 11  # it must differ from the number of rows
        #: The rows on which each operation is tried.
        self._probe = np.random.default_rng(0).integers(count, size=probe_size)
        #: For each variable that is computed row by row, the inputs that carry its rows, with their axes.
        self._steps: dict[Variable, dict[Variable, int]] = {}
        # Walk from the outputs to the inputs. The first guess that holds tells which inputs of an operation
        # carry the rows, and those inputs are then examined in their turn.
        for node in reversed(list(toposort(outputs))):
            for y in node.outputs:
                if y not in self.axis:
                    continue
                step = next((trial for trial in self._trials(y) if self._holds(y, trial)), None)
                # If no guess with an input holds, `y` gets no step. It is then a source of rows, as data are.
                if step:
                    self._steps[y] = step
                    self.axis |= {x: axis for x, axis in step.items() if axis != _COUNT}

    def _trials(self, y: Variable) -> Iterator[dict[Variable, int]]:
        """Guesses at the inputs and axes that carry the rows of `y`.

        Each input comes alone, then all that could hold the rows together, then those with the shapes too.
        """
        tensors = [x for x in y.owner.inputs if isinstance(x.type, TensorType)]
        candidates = {x: axes for x in tensors if (axes := self._possible_axes(x))}
        yield from ({x: axis} for x, axes in candidates.items() for axis in axes)
        together = {x: axes[0] for x, axes in candidates.items()}
        yield together
        # An integer input that contains the number of rows may be a shape, as in a reshape.
        shapes = [x for x in tensors if x.dtype.startswith("int") and np.any(self.values[x] == self.count)]
        yield dict.fromkeys(shapes, _COUNT) | together

    def _possible_axes(self, x: Variable) -> list[int]:
        """The axes of a variable that are as long as the rows, or the one that is known to hold them."""
        axes = [axis for axis, length in enumerate(self.values[x].shape) if length == self.count]
        return [self.axis[x]] if axes and x in self.axis else axes

    def _holds(self, y: Variable, step: dict[Variable, int]) -> bool:
        """Whether the guess `step` is right about which inputs carry the rows of `y`, and on which axes.

        The operation is run on a few rows of those inputs, the probe, and must give the same rows of `y`.
        """
        values = {x: self.values[x] for x in y.owner.inputs}
        for x, axis in step.items():
            if axis == _COUNT:
                values[x] = np.where(values[x] == self.count, len(self._probe), values[x])
            else:
                values[x] = np.take(values[x], self._probe, axis)
        try:
            result = run(y.owner, values)[y]
            expected = np.take(self.values[y], self._probe, self.axis[y])
        except Exception:  # operations refuse inputs of the wrong shape in their own ways
            return False
        if np.shape(result) != expected.shape:
            return False
        return np.allclose(result, expected, rtol=1e-9, atol=0, equal_nan=True)

    def path(self, outputs: Sequence[Variable], stops: Collection[Variable] = ()) -> list[Variable]:
        """The row-by-row variables that `outputs` are computed from, in an order fit to compute them.

        The variables in `stops` count as given, so whatever they are computed from is left out.
        """
        wanted = {y for y in outputs if y in self.axis}
        # `_steps` lists each variable before its inputs, so one pass reaches them all.
        for y, step in self._steps.items():
            if y in wanted and y not in stops:
                wanted |= {x for x, axis in step.items() if axis != _COUNT}
        steps = [y for y in reversed(self._steps) if y in wanted and y not in stops]
        return [x for x in self.axis if x in wanted and x not in steps] + steps

    def leaves(self, outputs: Sequence[Variable], stops: Collection[Variable] = ()) -> list[Variable]:
        """The variables that the rows of these outputs come from: data, latent variables and `stops`."""
        return [x for x in self.path(outputs, stops) if x in stops or x not in self._steps]

    def picks(self) -> list[tuple[Variable, Variable]]:
        """Each look-up such as `effect[group]` in the graph, as the pair of its result and its index.

        In a look-up the index carries the rows and the indexed array does not. This is how data are
        recognised as the codes of groups.
        """
        look_ups = [(y, step) for y, step in self._steps.items() if "Subtensor" in type(y.owner.op).__name__]
        # The first input of an indexing operation is the array that is indexed.
        return [(y, x) for y, step in look_ups if y.owner.inputs[0] not in step for x in step]

    def rebuilt(
        self, outputs: Sequence[Variable], leaves: Mapping[Variable, Variable], count: Variable
    ) -> list[Variable]:
        """Copies of the graphs `outputs` that work on other rows, of which there are `count`.

        `leaves` maps each source of the fitted rows to its replacement. In a shape, the fitted number of rows
        becomes `count`.
        """
        new = dict(leaves)
        for y in self.path(outputs, leaves):
            if y not in new:
                inputs = {
                    x: pt.switch(pt.eq(x, self.count), count, x) if axis == _COUNT else new[x]
                    for x, axis in self._steps[y].items()
                }
                new[y] = remade(y.owner, [inputs.get(x, x) for x in y.owner.inputs])[y]
        return [new.get(y, y) for y in outputs]
