"""The first step of the compiler: an array namespace that records a formula instead of evaluating it.

A formula is given a `Tape` as its `xp`, and nodes in place of numbers. Running it once leaves the list of
its operations on the tape, which `gradient` then differentiates and `emit` writes as code.

A formula reads three kinds of number. Inputs are the vector that the gradient is taken in. Data are single
numbers and columns, which are looked up when the code runs. Constants are written into the code. An axis is
a set of rows, such as the exact failures, which one loop walks.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..families.arrays import Array, NumPy, PanelEnd, PanelTerms
from .lanes import LANES, aligned, whole
from .matrix import Matrix
from .node import Node, ancestors

#: The operations that Python writes as operators. The others are functions of the namespace.
OPERATORS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "neg": operator.neg,
    "lt": operator.lt,
    "le": operator.le,
    "and": operator.and_,
    "or": operator.or_,
}
#: The operation that reads a column, by the type of its numbers.
_READER_OF = {"float64": "column", "int64": "positions"}


def _function(op: str) -> Callable[..., Node]:
    """The method of the namespace that records a call of the function `op`."""
    return lambda tape, *args: tape.apply(op, *args)


def _simplified(op: str, node: Node, number: float, node_is_first: bool) -> Node | bool | None:
    """The result of an operation on a node and a number where it is plain, as for x + 0; otherwise None."""
    if op == "add" and number == 0:
        return node
    if op == "sub" and number == 0:
        return node if node_is_first else -node
    if op == "mul" and number == 1:
        return node
    if op == "div" and number == 1 and node_is_first:
        return node
    if op == "and":
        return node if number else False
    if op == "or":
        return True if number else node
    return None


def _first_axis(nodes: Sequence[Node]) -> int | None:
    """The axis of the first node that varies by row, or None if all are scalars."""
    for node in nodes:
        if node.axis is not None:
            return node.axis
    return None


class Product(NamedTuple):
    """A linear predictor: the inputs at `positions`, times some `terms` of a matrix."""

    matrix: Matrix
    terms: list[int]
    positions: list[int]


class Tape:
    """The recording of a formula.

    Equal operations are recorded once, and those on constants are done at once.

    Values given through `data` and `column` stay out of the code, so that the same formula on
    other data needs no new compilation. `Namespace` and `Inputs` say what formulas may expect of the methods.

    A loop over rows can look up an input, but not a result of another loop. So totals by unit, and the like,
    are recorded as further inputs, placed after the real ones. To fill them in, the tape also records the
    pairing: the sum of each further input times the total that it stands for. The pairing's slopes in the
    further inputs are those totals, and its slopes in the real inputs complete the chain rule.

    Attributes:
        nodes: Every node, in the order of recording, under a key that says what it computes.
        scalars: The single numbers among the data.
        columns: The arrays among the data.
        axis_of: The axis of each column.
        lengths: The number of rows of each axis.
        further_inputs: The number of further inputs.
        further_starts: The places in `scalars` that say where each run of further inputs begins.
        pairing: The pairing, or 0 if there are no further inputs.
        products: The linear predictors that go through a loop over their terms, by their nodes.
    """

    def __init__(self) -> None:
        self.nodes: dict[tuple, Node] = {}
        self.scalars: list[float] = []
        self.columns: list[np.ndarray] = []
        self.axis_of: list[int] = []
        self.lengths: list[int] = []
        self.further_inputs = 0
        self.further_starts: list[int] = []
        self.pairing: Array = 0.0
        self.products: dict[Node, Product] = {}
        #: For each loop over panels, the start and the end of a panel.
        self._panel_loops: list[tuple[Node, Node]] = []
        self._axis_of_label: dict[object, int] = {}
        #: The nodes made from arrays, by the arrays' identity, so that an array is recorded once.
        self._from_arrays: dict[object, Node] = {}

    @property
    def cost(self) -> int:
        """About how many rows one evaluation walks. A row of a matrix counts by its width.

        Callers judge by this whether threads would pay, and how many evaluations they can afford.
        """
        matrices = [column for column in self.columns if column.ndim > 1]
        return sum(self.lengths) + sum(matrix.size // (2 * LANES) for matrix in matrices)

    def record(self, op: str, args: tuple = (), detail: Any = None, axis: int | None = None) -> Node:
        """The node for exactly this operation, which is added to the tape unless it is there already."""
        args = tuple([arg if isinstance(arg, Node) else self.constant(arg) for arg in args])
        key = (op, detail, axis, *[arg.index for arg in args])
        if key not in self.nodes:
            self.nodes[key] = Node(self, op, args, detail, axis)
        return self.nodes[key]

    def constant(self, value: float) -> Node:
        """A number that is written into the code. Its hexadecimal form tells -0 from 0, and equates NaNs."""
        return self.record("constant", detail=float(value).hex())

    def as_node(self, value: Array) -> Node:
        """A formula's result as a node. The result is a plain number if it rests on constants alone."""
        return value if isinstance(value, Node) else self.constant(float(np.asarray(value)))

    def apply(self, op: str, *args: Any) -> Any:
        """The result of an operation on nodes and numbers. It is recorded only if it cannot be simplified."""
        nodes = [arg for arg in args if isinstance(arg, Node)]
        if not nodes:
            function = OPERATORS.get(op) or getattr(NumPy, op)
            with np.errstate(all="ignore"):
                return function(*map(np.float64, args))
        if len(args) == 2 and len(nodes) == 1:
            node_is_first = args[0] is nodes[0]
            number = args[1] if node_is_first else args[0]
            simpler = _simplified(op, nodes[0], number, node_is_first)
            if simpler is not None:
                return simpler
        # log(exp(x)) is x, which also escapes the overflow of exp.
        if op == "log" and args[0].op == "exp":
            return args[0].args[0]
        # An outside value enters a loop over panels through `in_panels`, so that its slope is summed there.
        for loop in {node.panels for node in nodes if node.panels is not None}:
            args = tuple(
                self.in_panels(arg, loop) if isinstance(arg, Node) and arg.active else arg for arg in args
            )
        return self.record(op, args, axis=_first_axis(nodes))

    exp = _function("exp")
    expm1 = _function("expm1")
    log = _function("log")
    log1p = _function("log1p")
    sqrt = _function("sqrt")
    gammaln = _function("gammaln")
    log_ndtr = _function("log_ndtr")
    ndtri_exp = _function("ndtri_exp")
    gammainc = _function("gammainc")
    gammaincc = _function("gammaincc")
    betainc = _function("betainc")

    def where(self, condition: Array, yes: Array, no: Array) -> Array:
        """One of two values, row by row. A condition that is known already is decided at once."""
        if not isinstance(condition, Node):
            return yes if condition else no
        return self.apply("where", condition, yes, no)

    def iterate(self, step: Callable[[Array, Array], Array], state: Array, inputs: np.ndarray) -> Array:
        """The state after a step for each input. Every step is recorded anew, so the code has no loop."""
        return NumPy.iterate(step, state, inputs)

    def hold(self, x: Array) -> Array:
        """The value of `x`, with no gradient through it."""
        return self.apply("hold", x) if isinstance(x, Node) else x

    def apart(self, formula: Callable[..., Array], *inputs: Array) -> Array:
        """The result of a formula, which a tape records along with the rest.

        `apart` lets a namespace compile a formula on its own. A tape has no need to, and just calls it.
        """
        return formula(self, *inputs)

    def sum_over_panels(self, panel_end: PanelEnd, terms: PanelTerms, most: int) -> list[Node]:
        """The sums of a quadrature's terms over its panels. One panel is recorded, and the code loops.

        Panels are consecutive pieces of the range from 0 to 1. `panel_end(start)` gives a panel's end, and
        `terms(start, end)` what it adds to each sum. `most` is not used here, since the loop ends by itself.
        """
        loop = len(self._panel_loops)
        start = self.record("panel_start", detail=loop)
        # A row that has reached 1 gets empty panels while others go on. No gradient passes through the ends.
        end = self.record("hold", (self.where(start < 1, panel_end(start), 1.0),))
        self._panel_loops.append((start, end))
        panel_terms = [self.in_panels(term, loop) for term in terms(start, end)]
        # Only now is it known whether the panels differ by row.
        in_loop = [node for node in ancestors([end, *panel_terms]) if node.panels == loop]
        axis = _first_axis(in_loop)
        for node in in_loop:
            node.axis = axis
        return [self.panel_sum(term, loop) for term in panel_terms]

    def in_panels(self, value: Array, loop: int) -> Node:
        """A node that marks a value from outside as used inside the loop over panels with the number `loop`.

        The value is unchanged. The mark is for the gradient: a value that every panel uses has as its slope
        the sum of its slopes in all of them, which is a `panel_sum`.
        """
        if isinstance(value, Node) and value.panels == loop:
            return value
        axis = None
        if loop < len(self._panel_loops):  # a loop is not listed while its `panel_end` is being recorded
            start, _ = self._panel_loops[loop]
            axis = start.axis
        if axis is None and isinstance(value, Node):
            axis = value.axis
        return self.record("in_panels", (value,), detail=loop, axis=axis)

    def panel_sum(self, term: Array, loop: int) -> Node:
        """The sum of a term over the panels of a loop."""
        start, end = self._panel_loops[loop]
        return self.record(
            "panel_sum", (self.in_panels(term, loop), start, end), detail=loop, axis=start.axis
        )

    def input(self, position: int) -> Node:
        """An element of the vector that the gradient is taken in."""
        return self.record("input", detail=position)

    def data(self, value: float) -> Node:
        """A single number that stays out of the code."""
        self.scalars.append(float(value))
        return self.record("data", detail=len(self.scalars) - 1)

    def column(self, values: np.ndarray, axis: object) -> Node:
        """One number per row. Columns with the same `axis` label are walked in one loop."""
        if axis not in self._axis_of_label:
            self._axis_of_label[axis] = len(self.lengths)
            self.lengths.append(len(values))
        return self.column_on(values, self._axis_of_label[axis])

    def column_on(self, values: np.ndarray, axis: int) -> Node:
        """A column of numbers, of positions or of a matrix's rows, on the axis that has this number.

        The array is not copied: the compiled code will read it, or write to it, where it lies.
        """
        if id(values) not in self._from_arrays:
            assert len(values) == self.lengths[axis] > 0
            assert len(values) % LANES == 0
            assert values.flags.c_contiguous
            # "rows" stands for a whole matrix, which only a "product" and its gradient read.
            op = "rows" if values.ndim > 1 else _READER_OF[values.dtype.name]
            self._from_arrays[id(values)] = self.record(op, detail=len(self.columns), axis=axis)
            self.columns.append(values)
            self.axis_of.append(axis)
        return self._from_arrays[id(values)]

    def unbound_column(self, number: int) -> Node:
        """A column whose values the caller supplies at each call. All such columns share one axis."""
        return self.record("column", detail=number, axis=0)

    def store(self, value: Array, column: Node) -> Node:
        """The operation that writes each row's value into a column."""
        return self.record("store", (value, column), detail=column.axis)

    def gather(self, positions: np.ndarray, axis: object, offset: int | Node) -> Node:
        """The input that each row looks up, which is the one at `offset` plus the row's position."""
        column = self.column(positions, axis)
        start = offset if isinstance(offset, Node) else self.data(offset)
        return self.record("gather", (column, start), axis=column.axis)

    def combine(self, coefficients: Sequence[Any], matrix: Matrix, axis: object) -> Array:
        """The linear predictor of each row: the sum of the matrix's terms times their coefficients.

        If the matrix has `loads`, the coefficients that are inputs go through a loop, so that the code stays
        short. The lines of `dense` must then be a multiple of LANES, with each row's entries together in
        memory. Every other term gets code of its own.
        """
        key = (id(matrix), *coefficients)
        if key not in self._from_arrays:
            terms = range(len(coefficients))
            looped = [term for term in terms if matrix.loads is not None and coefficients[term].op == "input"]
            written_out = sorted(set(terms) - set(looped))
            total: Any = sum(
                coefficients[term] * self.column(matrix.line(term), axis) for term in written_out
            )
            if looped:
                positions = [coefficients[term].detail for term in looped]
                total = total + self._looped_predictor(Product(matrix, looped, positions), axis)
            self._from_arrays[key] = total
        return self._from_arrays[key]

    def _looped_predictor(self, product: Product, axis: object) -> Node:
        """A linear predictor, as a dot product for the dense lines plus a look-up for each factor."""
        matrix = product.matrix
        key = (id(matrix.loads), *product.positions)
        if key not in self._from_arrays:
            self._from_arrays[key] = self._slot_coefficients(product)
        start = self._from_arrays[key]
        lines = len(matrix.dense)
        parts = [self._rows_times_inputs(matrix.dense.T, axis, start)] if lines else []
        parts += [self.gather(codes, axis, start + lines) for codes in matrix.codes]
        predictor = sum(parts[1:], parts[0])
        self.products[predictor] = product
        return predictor

    def _slot_coefficients(self, product: Product) -> Node:
        """Record the coefficient of each slot of a `Matrix` as a further input, and give where they begin.

        A slot is a dense line or a level of a factor. Its coefficient is the sum of the terms' coefficients
        times its `loads`. Rows can look up only inputs, so these sums must become further inputs.
        """
        loads = product.matrix.loads
        assert loads is not None
        slots = loads.shape[1]
        first = min(product.positions)
        span = max(product.positions) + 1 - first
        # The padding's zeros reach past the last of the inputs, which does no harm where further ones follow.
        mixing = aligned((whole(slots), whole(span)))
        mixing[:slots, np.array(product.positions) - first] = loads[product.terms].T
        # A label of its own gives the slots their own loop, with one row for each slot.
        slot_axis = object()
        values = self._rows_times_inputs(mixing, slot_axis, self.data(first))
        return self._add_further_inputs(values, np.arange(len(mixing)), slot_axis, len(mixing))

    def _rows_times_inputs(self, rows: np.ndarray, axis: object, start: Node) -> Node:
        """The dot product of each row of an array with the inputs from `start` on."""
        matrix = self.column(rows, axis)
        width = self.data(rows.shape[1])
        return self.record("product", (matrix, start, width), axis=matrix.axis)

    def sum(self, rows: Array) -> Node:
        """The sum of a value over all the rows of its axis."""
        return self._reduce("sum", rows)

    def max(self, rows: Array) -> Node:
        """The largest value among all the rows of its axis."""
        return self._reduce("max", rows)

    def _reduce(self, op: str, rows: Array) -> Node:
        """The scalar that a reduction makes of a value for each row."""
        assert isinstance(rows, Node)
        return self.record(op, (rows,), detail=rows.axis)

    def totals(self, values: Array, codes: np.ndarray, axis: object, count: int, to: object) -> Node:
        """The sum of the values with each code, as `count` rows of the axis `to`.

        The totals are further inputs, which are all filled in at once. So `values` must not depend on any
        further input.

        `values` and `codes` have an entry for each row of `axis`, and codes run from 0 to `count` - 1. This
        is how the episodes of a unit are added up to one number for that unit.
        """
        start = self._add_further_inputs(values, codes, axis, count)
        return self.gather(np.arange(count), to, start)

    def _add_further_inputs(self, values: Array, codes: np.ndarray, axis: object, count: int) -> Node:
        """Add `count` further inputs, of which number k is the total of `values` over the rows with code k.

        The result is a node for the position of the first, from which `gather` can look them up. That
        position counts from the end of the real inputs until `function.bind` adds their number to it.
        """
        self.further_starts.append(len(self.scalars))
        start = self.data(self.further_inputs)
        self.pairing = self.pairing + self.sum(self.gather(codes, axis, start) * values)
        self.further_inputs += count
        return start
