"""The labels in a model's `coords` that the codes of groups stand for."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from pytensor.graph.basic import Variable

from .by_row import RowGraph
from .numbers import run
from .snapshot import Snapshot


def dimension_of(codes: Variable, graph: RowGraph, snapshot: Snapshot) -> str | None:
    """The name of the model's dimension that the data `codes` index, or None unless there is just one.

    For `effect[codes]`, where `effect` has dims="lot", it is "lot". New rows can then give a lot's label in
    place of its code.
    """
    dimensions: set[str] = set()
    for picked, index in graph.picks():
        if codes not in graph.leaves([index]):
            continue
        # An index such as `codes - 1` does not count, since code k would not stand for label k.
        if np.array_equal(graph.values[index].ravel(), graph.values[codes]):
            length = _length(picked, index, graph)
            dimensions |= set(_nearest_dimensions(picked.owner.inputs[0], length, snapshot))
    return dimensions.pop() if len(dimensions) == 1 else None


def _length(picked: Variable, index: Variable, graph: RowGraph) -> int | None:
    """The length of the axis that `index` runs along in the look-up `picked`, or None.

    Each length of the indexed array is tried as an index, the least first. The first that is out of range is
    the one sought. This serves for every kind of indexing operation.
    """
    for length in sorted(graph.values[picked.owner.inputs[0]].shape):
        try:
            run(picked.owner, graph.values | {index: np.full_like(graph.values[index], length)})
        except IndexError:
            return length
    return None


def _nearest_dimensions(source: Variable, length: int | None, snapshot: Snapshot) -> Iterator[str]:
    """The labelled dimensions of this length on `source`, or else on the nearest variables behind it.

    An array such as `sigma * z` has no dims of its own, but `z` may. The walk stops at any indexing, which
    could have put the elements in another order than the labels.
    """
    waiting = [source]
    visited = {source}
    while waiting:
        x = waiting.pop()
        dimensions = snapshot.model.named_vars_to_dims.get(x.name, ())
        if matching := [name for name in dimensions if len(snapshot.coords.get(name, ())) == length]:
            yield from matching
        elif x.owner and "Subtensor" not in type(x.owner.op).__name__:
            waiting += [y for y in x.owner.inputs if y not in visited]
            visited.update(x.owner.inputs)
