"""A compiled function that is a sum over independent rows, as most log-likelihoods are.

`compile_sum` stands in for `Function` at the end of the chain, and takes two shortcuts where it can. The rows
are shared among the cores. And where inputs act only through the rows of a matrix X, their block of the
Hessian is X' W X, for each row's second derivative W: one pass, in place of two for each input.
"""

from __future__ import annotations

import threading
from functools import cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ..families.arrays import Array
from ..threads import parallel_map
from .emit import source
from .function import WORK, Function, Native, bind, engine_for
from .gradient import slope_by_row
from .node import REDUCTIONS, Node, ancestors
from .tape import Tape


def compile_sum(tape: Tape, output: Array, size: int) -> Function:
    """The compiled `output`: a `Sum` where that is possible and would gain, else a plain `Function`."""
    assert isinstance(output, Node)
    # The exact Hessian needs linear predictors, and threads need enough rows for two of them.
    would_gain = tape.products or tape.cost > 2 * WORK
    sums = _sums_over_rows(output) if would_gain else []
    if not sums:
        return Function(tape, output, size)
    # The shortcuts are taken only if, apart from its linear predictors, a row's term uses no total over rows
    # and looks up no input.
    summands = [total.args[0] for total in sums]
    nodes = ancestors(summands, ends=lambda node: node in tape.products)
    ties_rows_together = any(
        node.op in (*REDUCTIONS, "gather") and node not in tape.products for node in nodes
    )
    if ties_rows_together:
        return Function(tape, output, size)
    other_inputs = {node.detail for node in nodes if node.op == "input"}
    return Sum(tape, output, size, sums, other_inputs)


def _sums_over_rows(node: Node) -> list[Node]:
    """The sums over rows that add up to a node, or an empty list if the node is anything more than that."""
    if node.op == "sum":
        return [node]
    if node.op != "add":
        return []
    left, right = map(_sums_over_rows, node.args)
    return left + right if left and right else []


class _PredictorPair(NamedTuple):
    """Two linear predictors, and the column for each row's second derivative of `summand` in them."""

    summand: Node
    first: Node
    second: Node
    second_derivatives: np.ndarray


class Sum(Function):
    """A function that is a sum over independent rows.

    Threads share its rows, and part of its Hessian is exact.

    Args:
        sums: The sums over rows that add up to `output`.
        other_inputs: The positions of the inputs that act in some other way than through a linear predictor.
    """

    def __init__(self, tape: Tape, output: Node, size: int, sums: list[Node], other_inputs: set[int]) -> None:
        super().__init__(tape, output, size)
        self._tape = tape
        self._sums = sums
        self._lock = threading.Lock()
        parts = max(1, tape.cost // WORK)
        axes = {total.detail for total in sums}
        self._shares = [bind(tape, self.engines, size, axes, (part, parts)) for part in range(parts)]
        in_predictors = {position for product in tape.products.values() for position in product.positions}
        #: The inputs whose block of the Hessian `block` gives.
        self.linear = np.array(sorted(in_predictors - other_inputs), dtype=int)

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values and the gradients at each row of `points`, added up over the threads' shares."""
        values, gradients = zip(*parallel_map(lambda share: share(points), self._shares), strict=True)
        return np.sum(values, axis=0), np.sum(gradients, axis=0)

    def block(self, z: np.ndarray) -> np.ndarray:
        """The Hessian at `z` among the `linear` inputs.

        These act only through linear predictors, so the block is exact: a sum of X' W X over pairs of
        predictors. Newton's method then needs differences of the gradient only for the other inputs.
        """
        hessian = np.zeros((self.size, self.size))
        with self._lock:  # all calls fill the same columns
            fill_columns, pairs = self._second_derivatives
            fill_columns(z[None])
            for pair in pairs:
                first = self._tape.products[pair.first]
                second = self._tape.products[pair.second]
                gram = first.matrix.gram(pair.second_derivatives, second.matrix)
                part = gram[np.ix_(first.terms, second.terms)]
                hessian[np.ix_(first.positions, second.positions)] += part
                if pair.first is not pair.second:
                    hessian[np.ix_(second.positions, first.positions)] += part.T
        return hessian[np.ix_(self.linear, self.linear)]

    @cached_property
    def _second_derivatives(self) -> tuple[Native, list[_PredictorPair]]:
        """A function that fills in the column of each pair of linear predictors, and those pairs.

        A pair's column holds each row's second derivative in the two predictors, which is the W of X' W X.
        The function is compiled on first use, since not every fit asks for a Hessian.
        """
        tape = self._tape
        pairs = []
        columns = []
        for total in self._sums:
            axis = total.detail
            predictors = [node for node in tape.products if node.axis == axis]
            for first, second in combinations_with_replacement(predictors, 2):
                values = np.empty(tape.lengths[axis])
                pairs.append(_PredictorPair(total.args[0], first, second, values))
                columns.append(tape.column_on(values, axis))

        def write() -> str:
            stores = []
            for pair, column in zip(pairs, columns, strict=True):
                slope = slope_by_row(tape, pair.summand, pair.first)
                stores.append(tape.store(slope_by_row(tape, slope, pair.second), column))
            return source(tape.constant(0.0), {}, stores)

        engine = engine_for(("second", *self.key), write)
        # The tape's pairing, if it has one, is still needed to fill in the further inputs (see `Tape`).
        return bind(tape, [engine, *self.engines[1:]], self.size), pairs
