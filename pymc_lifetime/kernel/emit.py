"""LLVM source for a tape: `double kernel(double *z, double *gradient, void **environment)`.

The environment holds the scalars, then the sizes (that of z first), then each column. Whatever does
not vary by row is computed outside the loops, and each loop finishes all the sums of its rows.
"""

from __future__ import annotations

import math
from collections import defaultdict
from functools import cache

from . import gamma, products
from .instructions import POLYNOMIALS, Block, Operand
from .lanes import LANES
from .tape import REDUCTIONS, Node, ancestors

FLAGS = ("lt", "le", "eq", "and", "or")


def source(output: Node, slopes: dict[int, Node], writes: list[Node], lanes: int = LANES) -> str:
    """`writes` are the scatters into the gradient and the stores into columns.

    Only a loop without sums, gathers or products can take other `lanes`.
    """
    writer = _Writer(lanes)
    needed = ancestors([output, *slopes.values(), *writes])
    head = writer.scalar
    size = head.put(f"mul i64 {writer.element(writer.pointer(1), 0, 'i64')}, 8")
    head.lines.append(f"call void @llvm.memset.p0.i64(ptr %gradient, i8 0, i64 {size}, i1 false)")
    for stage in range(max(node.stage for node in needed) + 1):
        loops = defaultdict(list)
        for node in needed:
            if node.op in REDUCTIONS and node.stage == stage:
                loops[node.detail].append(node)
        for axis, reductions in loops.items():
            writer.loop(axis, reductions)
        for node in needed:
            if node.stage == stage and node.axis is None and node.op not in REDUCTIONS:
                writer.values[node.index] = writer.compute(node, head, writer.values)
    for position, node in slopes.items():
        slot = head.put(f"getelementptr double, ptr %gradient, i64 {position}")
        head.lines.append(f"store double {head.literal(writer.values[node.index])}, ptr {slot}")
    head.lines.append(f"ret double {head.literal(writer.values[output.index])}")
    signature = "@kernel(ptr noalias %z, ptr noalias %gradient, ptr noalias %environment)"
    used = {node.op for node in needed}
    helpers = [products.source()] if "product" in used else []
    helpers += map(gamma.source, (1, lanes) if "gamma_sum" in used else ())
    return "".join([_prelude(lanes), *helpers, _define(signature, head)])


def _define(signature: str, block: Block) -> str:
    return "\n".join([f"define double {signature} nounwind {{", "entry:", *block.lines, "}", ""])


@cache
def _prelude(lanes: int) -> str:
    text = "declare void @llvm.memset.p0.i64(ptr, i8, i64, i1)\n"
    for block in (Block(1, ""), Block(lanes, "")):
        real = block.real
        text += f"declare {real} @llvm.sqrt.{block.suffix}({real})\n"
        text += f"declare {real} @llvm.fmuladd.{block.suffix}({real}, {real}, {real})\n"
    for name, write in POLYNOMIALS.items():
        block = Block(1, "s")
        result = write(block, "%x")
        block.lines.append(f"ret double {result}")
        text += _define(f"@own.{name}(double %x)", block).replace("define", "define internal")
    return text


class _Writer:
    def __init__(self, lanes: int) -> None:
        self.lanes, self.scalar = lanes, Block(1, "s")
        self.values: dict[int, Operand] = {}
        self._label = "entry"

    def element(self, array: str, position: int, kind: str = "double") -> str:
        slot = self.scalar.put(f"getelementptr {kind}, ptr {array}, i64 {position}")
        return self.scalar.put(f"load {kind}, ptr {slot}")

    def pointer(self, position: int) -> str:
        return self.element("%environment", position, "ptr")

    def compute(self, node: Node, block: Block, values: dict[int, Operand]) -> Operand:
        match node.op:
            case "constant":
                return float.fromhex(node.detail)
            case "input":
                return self.element("%z", node.detail)
            case "data":
                return self.element(self.pointer(0), node.detail)
            case "column" | "positions":
                kind = "double" if node.op == "column" else "i64"
                return block.put(f"load {block.type(kind)}, ptr {self._cell(node, block, kind)}, align 8")
            case "rows":
                return self.pointer(2 + node.detail)
            case "product":
                return block.put(
                    f"call {block.real} @product({self._factors('%z', node.args, block, values)})"
                )
            case "hold":
                return values[node.args[0].index]
            case "gather":
                slots = self._slots("%z", node.args, block, values)
                return block.pack([block.put(f"load double, ptr {slot}") for slot in slots])
            case "add":
                return self._add(node.args[0], node.args[1], block, values)
        return block.apply(node.op, *(values[a.index] for a in node.args))

    def _cell(self, column: Node, block: Block, kind: str = "double") -> str:
        array = self.pointer(2 + column.detail)
        return block.put(f"getelementptr {kind}, ptr {array}, i64 %{block.prefix}row")

    def _add(self, a: Node, b: Node | str, block: Block, values: dict[int, Operand]) -> str:
        """a + b, fused with a product that is computed in the same block."""
        for product, rest in ((a, b), (b, a)):
            other = rest if isinstance(rest, str) else values[rest.index]
            local = isinstance(product, Node) and (product.axis is None) == (block.lanes == 1)
            if local and isinstance(product, Node) and product.op == "mul":
                return block.apply("fmuladd", *(values[x.index] for x in product.args), other)
        return block.apply("add", values[a.index], b if isinstance(b, str) else values[b.index])

    def _whole(self, number: Node) -> str:
        return self.scalar.put(f"fptosi double {self.values[number.index]} to i64")

    def _from(self, array: str, offset: Node) -> str:
        return self.scalar.put(f"getelementptr double, ptr {array}, i64 {self._whole(offset)}")

    def _factors(self, array: str, args: tuple, block: Block, values: dict) -> str:
        """The arguments of the functions in `products`."""
        matrix, start, width = values[args[0].index], self._from(array, args[1]), self._whole(args[2])
        before = block.put(f"mul i64 %{block.prefix}row, {width}")
        rows = block.put(f"getelementptr double, ptr {matrix}, i64 {before}")
        return f"ptr {rows}, i64 {width}, ptr {start}"

    def _slots(self, array: str, args: tuple, block: Block, values: dict) -> list[str]:
        positions, base = args[0], self._from(array, args[1])
        lanes = [block.lane(values[positions.index], k, "i64") for k in range(LANES)]
        return [block.put(f"getelementptr double, ptr {base}, i64 {lane}") for lane in lanes]

    def loop(self, axis: int, reductions: list[Node]) -> None:
        name, head = f"loop{reductions[0].index}", self.scalar
        body, before = Block(self.lanes, f"{name}."), Block(self.lanes, f"{name}.splat")
        length = self.element(self.pointer(1), 1 + axis, "i64")
        values, totals = self._row_values(reductions, body, before), {}
        phis = [f"%{name}.row = phi i64 [0, %{self._label}], [%{name}.next, %{name}]"]
        results = []
        for node in reductions:
            running = f"%{name}.total{node.index}"
            if (total := self._reduce(node, running, body, values)) is not None:
                start = body.literal(0.0 if node.op == "sum" else -math.inf)
                either = f"phi {body.real} [{start}, %{self._label}], [{total}, %{name}]"
                totals[node] = f"{running}.end"
                phis.append(f"{running} = {either}")
                results.append(f"{totals[node]} = {either}")
        head.lines += [
            *before.lines,
            f"%{name}.any = icmp sgt i64 {length}, 0",
            f"br i1 %{name}.any, label %{name}, label %{name}.end",
            f"{name}:",
            *phis,
            *body.lines,
            f"%{name}.next = add i64 %{name}.row, {self.lanes}",
            f"%{name}.more = icmp slt i64 %{name}.next, {length}",
            f"br i1 %{name}.more, label %{name}, label %{name}.end",
            f"{name}.end:",
            *results,
        ]
        self._label = f"{name}.end"
        for node, total in totals.items():
            parts = [head.put(f"extractelement {body.real} {total}, i32 {k}") for k in range(LANES)]
            while len(parts) > 1:
                a, b = parts.pop(0), parts.pop(0)
                parts.append(head.apply("add", a, b) if node.op == "sum" else _larger(head, a, b))
            self.values[node.index] = parts[0]

    def _row_values(self, reductions: list[Node], body: Block, before: Block) -> dict[int, Operand]:
        """All that the reductions need. What does not vary is copied to every lane, before the loop."""
        values: dict[int, Operand] = {}
        for node in ancestors([a for r in reductions for a in r.args], ends=lambda node: node.axis is None):
            if node.axis is not None:
                values[node.index] = self.compute(node, body, values)
            elif isinstance(value := self.values[node.index], str):
                element = "i1" if node.op in FLAGS else "double"
                kind, first = before.type(element), before.pack([value], element)
                mask = f"{before.type('i32')} zeroinitializer"
                values[node.index] = before.put(f"shufflevector {kind} {first}, {kind} poison, {mask}")
            else:
                values[node.index] = value
        return values

    def _reduce(self, node: Node, running: str, body: Block, values: dict[int, Operand]) -> str | None:
        """The new running total, or None for what writes to memory instead."""
        if node.op == "sum":
            return self._add(node.args[0], running, body, values)
        if node.op == "max":
            return _larger(body, running, values[node.args[0].index])
        {"scatter": self._scatter, "store": self._store, "transposed": self._transposed}[node.op](
            node, body, values
        )
        return None

    def _transposed(self, node: Node, body: Block, values: dict[int, Operand]) -> None:
        factors = self._factors("%gradient", node.args[1:], body, values)
        body.lines.append(
            f"call void @transposed({factors}, {body.real} {body.literal(values[node.args[0].index])})"
        )

    def _store(self, node: Node, body: Block, values: dict[int, Operand]) -> None:
        value, slot = body.literal(values[node.args[0].index]), self._cell(node.args[1], body)
        body.lines.append(f"store {body.real} {value}, ptr {slot}, align 8")

    def _scatter(self, node: Node, body: Block, values: dict[int, Operand]) -> None:
        amounts = body.literal(values[node.args[0].index])
        for k, slot in enumerate(self._slots("%gradient", node.args[1:], body, values)):
            old = body.put(f"load double, ptr {slot}", shared=False)
            new = body.put(f"fadd double {old}, {body.lane(amounts, k)}")
            body.lines.append(f"store double {new}, ptr {slot}")


def _larger(block: Block, a: Operand, b: Operand) -> str:
    return block.apply("where", block.apply("lt", a, b), b, a)
