"""A function that is a sum over independent rows, which allows two shortcuts.

Its rows can be shared among the cores. And where inputs act only through the rows of a matrix X, their block
of the Hessian is X' W X, for each row's second derivative W: one pass, in place of two for each input.
"""

from __future__ import annotations

import threading
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np

from ..families.arrays import Array
from ..threads import shared
from .emit import source
from .function import WORK, Function, Native, bind, engine_for
from .gradient import slope_by_row
from .tape import REDUCTIONS, Node, Tape, ancestors


def compile_sum(tape: Tape, output: Array, size: int) -> Function:
    """It takes the shortcuts if the tape allows them, and is large enough to gain by them."""
    assert isinstance(output, Node)
    if (tape.products or tape.cost > 2 * WORK) and (sums := _sums(output)):
        within = ancestors([each.args[0] for each in sums], ends=tape.products.__contains__)
        if not any(node.op in (*REDUCTIONS, "gather") and node not in tape.products for node in within):
            return Sum(tape, output, size, sums, {node.detail for node in within if node.op == "input"})
    return Function(tape, output, size)


def _sums(node: Node) -> list[Node]:
    """The sums over rows that add up to a node; none if it is more than that."""
    if node.op != "add":
        return [node] * (node.op == "sum")
    left, right = map(_sums, node.args)
    return left + right if left and right else []


class Sum(Function):
    """`others` are the inputs that act in some other way than through a product with a matrix."""

    def __init__(self, tape: Tape, output: Node, size: int, sums: list[Node], others: set[int]) -> None:
        super().__init__(tape, output, size)
        self._tape, self._sums, self._lock = tape, sums, threading.Lock()
        count, axes = max(1, tape.cost // WORK), {each.detail for each in sums}
        self._shares = [bind(tape, self.engines, size, axes, (k, count)) for k in range(count)]
        used = {position for product in tape.products.values() for position in product.positions}
        #: The inputs whose block of the Hessian `block` gives.
        self.linear = np.array(sorted(used - others), dtype=int)

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, gradients = zip(*shared(lambda share: share(points), self._shares), strict=True)
        return np.sum(values, axis=0), np.sum(gradients, axis=0)

    def block(self, z: np.ndarray) -> np.ndarray:
        """The Hessian among the `linear` inputs."""
        found = np.zeros((self.size, self.size))
        with self._lock:
            store, pairs = self._second_derivatives
            store(z[None])
            for first, second, weight in pairs:
                a, b = self._tape.products[first], self._tape.products[second]
                part = a.matrix.gram(weight, b.matrix)[np.ix_(a.terms, b.terms)]
                found[np.ix_(a.positions, b.positions)] += part
                if first is not second:
                    found[np.ix_(b.positions, a.positions)] += part.T
        return found[np.ix_(self.linear, self.linear)]

    @cached_property
    def _second_derivatives(self) -> tuple[Native, list[tuple[Node, Node, np.ndarray]]]:
        """A function that fills a column for each pair of products, and those pairs with their columns."""
        tape, pairs, wanted = self._tape, [], []
        for each in self._sums:
            products = [node for node in tape.products if node.axis == each.detail]
            for first, second in combinations_with_replacement(products, 2):
                pairs.append((first, second, np.empty(tape.lengths[each.detail])))
                wanted.append((each.args[0], first, second, tape.column_on(pairs[-1][2], each.detail)))

        def write() -> str:
            stores = [
                tape.record("store", (slope_by_row(tape, slope_by_row(tape, row, a), b), to), detail=to.axis)
                for row, a, b, to in wanted
            ]
            return source(tape.constant(0.0), {}, stores)

        return bind(tape, [engine_for(("second", *self.key), write), *self.engines[1:]], self.size), pairs
