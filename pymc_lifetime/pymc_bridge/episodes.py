"""The `episodes` of a hand-written model, where rows are read and where new rows take their place."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Variable

from ..distributions.episodes import EPISODES, are_in_order, by_episode
from ..distributions.variable import LifetimeRV
from ..errors import DataError
from .by_row import RowGraph


def flat_parameters(
    op: LifetimeRV, graphs: Mapping[str, Variable], shape: tuple[int, ...]
) -> dict[str, Variable]:
    """The graphs of a lifetime's parameters and `episodes`, each with its rows on one axis.

    `shape` is that of the observed times, which may be a matrix, whereas answers count rows along one axis.
    Inputs that run over episodes keep these on their last axis.
    """
    with_episodes = by_episode(op.family, graphs)
    flat = {}
    for name in dict.fromkeys([*op.stated, *with_episodes]):
        last_axes = [graphs[name].shape[-1]] if name in with_episodes else []
        flat[name] = _flat(graphs[name], shape, last_axes)
    return flat


def _flat(graph: Variable, shape: tuple[int, ...], last_axes: list[Variable]) -> Variable:
    """A graph with its rows on one axis, before the axes whose lengths are `last_axes`."""
    row_axes = graph.ndim - len(last_axes)
    # A value that all rows share gets a row axis of length 1, and is not repeated.
    if all(graph.type.broadcastable[:row_axes]):
        return graph.dimshuffle("x", *range(row_axes, graph.ndim))
    if len(shape) == 1:
        return graph
    return pt.broadcast_to(graph, (*shape, *last_axes)).reshape((-1, *last_axes))


def padded_data(graph: RowGraph, parameters: Mapping[str, Variable]) -> list[Variable]:
    """The data that feed `episodes`, in which infinity pads the units that have fewer episodes."""
    return graph.leaves([parameters[EPISODES]]) if EPISODES in parameters else []


def check_new_episodes(stated: Mapping[str, np.ndarray]) -> None:
    """Refuse new rows whose episodes, as (draw, row, episode), do not begin at 0 and go on in order."""
    if EPISODES not in stated:
        return
    starts = stated[EPISODES]
    is_in_order = are_in_order(starts)
    if not is_in_order.all():
        raise DataError(
            f"The episodes of a new row begin at the ages {starts[~is_in_order][0].tolist()}. "
            "Begin at 0, go on in order, and pad with infinity."
        )
