"""An array namespace that records a formula instead of evaluating it."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ..families.arrays import Array, NumPy

#: Rows per machine vector. Columns are padded to a multiple of it, with rows of weight 0.
LANES = 8

REDUCTIONS = ("sum", "max", "scatter", "store")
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
        self.tape, self.op, self.args, self.detail, self.axis = tape, op, args, detail, axis
        self.index = len(tape.nodes)
        self.stage: int = max([a.stage for a in args], default=0) + (op in REDUCTIONS)
        self.active: bool = op in ("input", "gather") or (
            op not in ("lt", "le", "eq", "hold") and any(a.active for a in args)
        )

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


class Tape:
    """The recording. Equal operations are recorded once, and constants are folded.

    Values given through `data` and `column` stay out of the code, so that the same formula on
    other data needs no new compilation.
    """

    def __init__(self) -> None:
        self.nodes: dict[tuple, Node] = {}
        self.scalars: list[float] = []
        self.columns: list[np.ndarray] = []
        self.lengths: list[int] = []
        #: For `totals`: the further inputs that stand for them, the scalars that say where each lot begins
        #: among those, and the sum of each such input times its total.
        self.further, self.offsets = 0, list[int]()
        self.pairing: Array = 0.0
        self._axes: dict[object, int] = {}
        self._seen: dict[int, Node] = {}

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

    iterate = NumPy.iterate  # unrolled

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
        if id(values) not in self._seen:
            if axis not in self._axes:
                self._axes[axis] = len(self.lengths)
                self.lengths.append(len(values))
            number = self._axes[axis]
            assert len(values) == self.lengths[number] > 0 == len(values) % LANES
            assert values.flags.c_contiguous
            op = {"float64": "column", "int64": "positions"}[values.dtype.name]
            self._seen[id(values)] = self.record(op, detail=len(self.columns), axis=number)
            self.columns.append(values)
        return self._seen[id(values)]

    def gather(self, positions: np.ndarray, axis: object, offset: int) -> Node:
        """For each row, the input at `offset` plus the row's position."""
        index = self.column(positions, axis)
        return self.record("gather", (index, self.data(offset)), axis=index.axis)

    def sum(self, rows: Array) -> Node:
        return self._reduce("sum", rows)

    def max(self, rows: Array) -> Node:
        return self._reduce("max", rows)

    def totals(self, values: Array, codes: np.ndarray, axis: object, count: int, to: object) -> Node:
        """They are further inputs, which `Function` fills in. The values must not rest on other totals."""

        def further(positions: np.ndarray, axis: object) -> Node:
            found = self.gather(positions, axis, self.further)
            self.offsets.append(len(self.scalars) - 1)
            return found

        self.pairing = self.pairing + self.sum(further(codes, axis) * values)
        found = further(np.arange(count), to)
        self.further += count
        return found

    def apart(self, formula: Callable[..., Array], *inputs: Array) -> Array:
        return formula(self, *inputs)

    def _reduce(self, op: str, rows: Array) -> Node:
        assert isinstance(rows, Node)
        return self.record(op, (rows,), detail=rows.axis)
