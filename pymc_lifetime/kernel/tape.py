"""An array namespace that records a formula instead of evaluating it."""

from __future__ import annotations

import operator
import weakref
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..families.arrays import Array, NumPy
from .lanes import LANES, aligned, whole
from .matrix import Matrix

REDUCTIONS = ("sum", "max", "scatter", "transposed", "store")
_ARITHMETIC: dict[str, Callable[..., Any]] = {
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


def _method(op: str, swap: bool = False) -> Callable[[Node, Array], Node]:
    return lambda a, b: a.tape.apply(op, *((b, a) if swap else (a, b)))


def _function(op: str) -> Callable[..., Node]:
    return lambda tape, *args: tape.apply(op, *args)


class Node:
    """One recorded operation: a scalar if `axis` is None, else a value for each row of that axis.

    `stage` counts the reductions that must be finished before it can be computed.
    """

    __slots__ = ("active", "args", "axis", "detail", "index", "op", "stage", "tape")
    __array_ufunc__ = None

    def __init__(self, tape: Tape, op: str, args: tuple[Node, ...], detail: Any, axis: int | None):
        self.op, self.args, self.detail, self.axis = op, args, detail, axis
        self.tape: Tape = weakref.proxy(tape)  # in a cycle, its columns would outlive the fit
        self.index = len(tape.nodes)
        self.stage, self.active = 0, op in ("input", "gather", "product")
        for arg in args:
            self.stage, self.active = max(self.stage, arg.stage), self.active or arg.active
        self.stage += op in REDUCTIONS
        self.active &= op not in ("lt", "le", "eq", "hold")

    __add__, __radd__ = _method("add"), _method("add", True)
    __sub__, __rsub__ = _method("sub"), _method("sub", True)
    __mul__, __rmul__ = _method("mul"), _method("mul", True)
    __truediv__, __rtruediv__ = _method("div"), _method("div", True)
    __lt__, __gt__ = _method("lt"), _method("lt", True)
    __le__, __ge__ = _method("le"), _method("le", True)
    __and__ = __rand__ = _method("and")
    __or__ = __ror__ = _method("or")

    def __neg__(self) -> Node:
        return self.args[0] if self.op == "neg" else self.tape.apply("neg", self)

    def __pow__(self, power: Any) -> Any:
        if isinstance(power, Node) or power != int(power):
            return self.tape.exp(power * self.tape.log(self))
        if power < 0:
            return 1.0 / self**-power
        half = self ** (power // 2) if power > 1 else 1.0
        return half * half * (self if power % 2 else 1.0)

    def __rpow__(self, base: float) -> Node:
        return self.tape.exp(self * np.log(base))

    def __array__(self) -> np.ndarray:
        raise TypeError("A formula cannot call NumPy; use the functions of xp.")

    def __bool__(self) -> bool:
        raise TypeError("A formula cannot branch with `if`; use xp.where(condition, a, b).")


def ancestors(roots: Sequence[Node], ends: Callable[[Node], bool] = lambda node: False) -> list[Node]:
    """The roots and all that they rest on, as far as the `ends`, in the order of recording."""
    found, pending = {}, list(roots)
    while pending:
        node = pending.pop()
        if node.index not in found:
            found[node.index] = node
            pending.extend(() if ends(node) else node.args)
    return [found[index] for index in sorted(found)]


class Product(NamedTuple):
    """The inputs at `positions`, times some `terms` of a matrix."""

    matrix: Matrix
    terms: list[int]
    positions: list[int]


class Tape:
    """The recording. Equal operations are recorded once, and constants are folded.

    Values given through `data` and `column` stay out of the code, so that the same formula on
    other data needs no new compilation.
    """

    def __init__(self) -> None:
        self.nodes: dict[tuple, Node] = {}
        self.scalars: list[float] = []
        self.columns: list[np.ndarray] = []
        #: The axis of each column, and the length of each axis.
        self.axis_of: list[int] = []
        self.lengths: list[int] = []
        #: For `totals`: the further inputs that stand for them, the scalars that say where each lot begins
        #: among those, and the sum of each such input times its total.
        self.further, self.offsets = 0, list[int]()
        self.pairing: Array = 0.0
        self.products: dict[Node, Product] = {}
        self._axes: dict[object, int] = {}
        self._seen: dict[object, Node] = {}

    @property
    def cost(self) -> int:
        """About how many rows one evaluation walks. A row of a matrix counts by its width."""
        return sum(self.lengths) + sum(each.size // (2 * LANES) for each in self.columns if each.ndim > 1)

    def record(self, op: str, args: tuple = (), detail: Any = None, axis: int | None = None) -> Node:
        args = tuple(a if isinstance(a, Node) else self.constant(a) for a in args)
        key = (op, detail, axis, *[a.index for a in args])
        if key not in self.nodes:
            self.nodes[key] = Node(self, op, args, detail, axis)
        return self.nodes[key]

    def constant(self, value: float) -> Node:
        return self.record("constant", detail=float(value).hex())

    def apply(self, op: str, *args: Any) -> Any:
        nodes = [a for a in args if isinstance(a, Node)]
        if not nodes:
            with np.errstate(all="ignore"):
                return (_ARITHMETIC.get(op) or getattr(NumPy, op))(*map(np.float64, args))
        if len(args) == 2 and len(nodes) == 1:
            left = args[0] is nodes[0]
            number = args[left]
            if op in ("and", "or"):
                return nodes[0] if bool(number) == (op == "and") else bool(number)
            if (op, number) in (("add", 0), ("mul", 1)) or (
                left and (op, number) in (("sub", 0), ("div", 1))
            ):
                return nodes[0]
        if op == "log" and args[0].op == "exp":
            return args[0].args[0]
        return self.record(op, args, axis=next((a.axis for a in nodes if a.axis is not None), None))

    exp, expm1, log, log1p, sqrt = map(_function, ("exp", "expm1", "log", "log1p", "sqrt"))
    gammaln, log_ndtr, ndtri_exp = map(_function, ("gammaln", "log_ndtr", "ndtri_exp"))
    gammainc, gammaincc, betainc = map(_function, ("gammainc", "gammaincc", "betainc"))

    def where(self, condition: Array, yes: Array, no: Array) -> Array:
        if not isinstance(condition, Node):
            return yes if condition else no
        return self.apply("where", condition, yes, no)

    def iterate(self, step: Callable[[Array, Array], Array], state: Array, inputs: np.ndarray) -> Array:
        return NumPy.iterate(step, state, inputs)  # unrolled

    def hold(self, x: Array) -> Array:
        return self.apply("hold", x) if isinstance(x, Node) else x

    def input(self, position: int) -> Node:
        """An element of the vector that the gradient is taken in."""
        return self.record("input", detail=position)

    def data(self, value: float) -> Node:
        self.scalars.append(float(value))
        return self.record("data", detail=len(self.scalars) - 1)

    def column(self, values: np.ndarray, axis: object) -> Node:
        """One number per row. Columns with the same `axis` label are walked in one loop."""
        if axis not in self._axes:
            self._axes[axis] = len(self.lengths)
            self.lengths.append(len(values))
        return self.column_on(values, self._axes[axis])

    def column_on(self, values: np.ndarray, axis: int) -> Node:
        if id(values) not in self._seen:
            assert len(values) == self.lengths[axis] > 0 == len(values) % LANES
            assert values.flags.c_contiguous
            op = "rows" if values.ndim > 1 else {"float64": "column", "int64": "positions"}[values.dtype.name]
            self._seen[id(values)] = self.record(op, detail=len(self.columns), axis=axis)
            self.columns.append(values)
            self.axis_of.append(axis)
        return self._seen[id(values)]

    def gather(self, positions: np.ndarray, axis: object, offset: int | Node) -> Node:
        """For each row, the input at `offset` plus the row's position."""
        index = self.column(positions, axis)
        start = offset if isinstance(offset, Node) else self.data(offset)
        return self.record("gather", (index, start), axis=index.axis)

    def combine(self, coefficients: Sequence[Any], matrix: Matrix, axis: object) -> Array:
        """With `loads`, the coefficients that are inputs go through a loop, so that the code stays short.

        The lines of `dense` must then be a multiple of LANES, with each row's entries together in memory.
        """
        if (key := (id(matrix), *coefficients)) not in self._seen:
            terms = [k for k, c in enumerate(coefficients) if matrix.loads is not None and c.op == "input"]
            apart = sorted({*range(len(coefficients))} - {*terms})
            total: Any = sum(coefficients[k] * self.column(matrix.line(k), axis) for k in apart)
            if terms:
                product = Product(matrix, terms, [coefficients[k].detail for k in terms])
                total = total + self._looped(product, axis)
            self._seen[key] = total
        return self._seen[key]

    def _looped(self, product: Product, axis: object) -> Node:
        """The value of each slot is a further input, which the rows multiply or look up."""
        matrix, lines = product.matrix, len(product.matrix.dense)
        if (key := (id(matrix.loads), *product.positions)) not in self._seen:
            self._seen[key] = self._slots(product)
        start, found = self._seen[key], list[Node]()
        if lines:
            found.append(self._product(matrix.dense.T, axis, start))
        found += [self.gather(codes, axis, start + lines) for codes in matrix.codes]
        self.products[total := sum(found[1:], found[0])] = product
        return total

    def _slots(self, product: Product) -> Node:
        """Where they begin among the inputs."""
        loads, first = product.matrix.loads, min(product.positions)
        assert loads is not None
        # Its zeros reach past the last of the inputs, which does no harm where further ones follow.
        mixing = aligned((whole(loads.shape[1]), whole(max(product.positions) + 1 - first)))
        mixing[: loads.shape[1], np.array(product.positions) - first] = loads[product.terms].T
        values = self._product(mixing, axis := object(), self.data(first))
        return self._further(values, np.arange(len(mixing)), axis, len(mixing))

    def _product(self, rows: np.ndarray, axis: object, start: Node) -> Node:
        matrix = self.column(rows, axis)
        return self.record("product", (matrix, start, self.data(rows.shape[1])), axis=matrix.axis)

    def sum(self, rows: Array) -> Node:
        return self._reduce("sum", rows)

    def max(self, rows: Array) -> Node:
        return self._reduce("max", rows)

    def totals(self, values: Array, codes: np.ndarray, axis: object, count: int, to: object) -> Node:
        """They are further inputs, which `Function` fills in. The values must not rest on other totals."""
        return self.gather(np.arange(count), to, self._further(values, codes, axis, count))

    def _further(self, values: Array, codes: np.ndarray, axis: object, count: int) -> Node:
        """Where `count` new totals begin among the inputs."""
        self.offsets.append(len(self.scalars))
        start = self.data(self.further)
        self.pairing = self.pairing + self.sum(self.gather(codes, axis, start) * values)
        self.further += count
        return start

    def apart(self, formula: Callable[..., Array], *inputs: Array) -> Array:
        return formula(self, *inputs)

    def _reduce(self, op: str, rows: Array) -> Node:
        assert isinstance(rows, Node)
        return self.record(op, (rows,), detail=rows.axis)
