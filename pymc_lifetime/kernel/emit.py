"""The third step of the compiler: a tape, with its slopes, written as the LLVM source of one function.

The function is `double kernel(double *z, double *gradient, void **environment)`. It returns the value at the
inputs `z`, and fills in `gradient`. The environment points to the data: the scalars, then the sizes (that of
z, then that of each axis), then each column. Whatever does not vary by row is computed outside the loops.
Each loop takes a vector of rows at a step, one to a lane, and finishes all the sums of its rows.

Some words of LLVM help in reading the text. A name with % is a register, which is assigned only once.
`getelementptr` gives the address of an array's element, and `br` jumps to a label. `phi` picks a value by
the label that control came from, which is how a loop carries a running total from step to step.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache

from ..families.arrays import MOST_PANELS
from . import gamma, products
from .instructions import POLYNOMIALS, CodeBlock, Operand
from .lanes import LANES
from .node import REDUCTIONS, Node, ancestors

#: The operations that give a truth value.
FLAGS = ("lt", "le", "eq", "and", "or")
#: The place in the environment of the scalars.
_SCALARS = 0
#: The place in the environment of the sizes.
SIZES = 1
#: The place in the environment of the first column.
FIRST_COLUMN = 2

#: The register or the constant that holds each node's value, by the node's index.
_Values = dict[int, Operand]


def source(output: Node, slopes: dict[int, Node], writes: list[Node], lanes: int = LANES) -> str:
    """The LLVM source of a kernel that returns `output`, with the helper functions that it calls.

    `slopes` are added to the gradient at their positions. `writes` are the operations that write to the
    gradient or to a column row by row. Only a loop without sums, gathers or products can take other `lanes`.
    """
    needed = ancestors([output, *slopes.values(), *writes])
    writer = _KernelWriter(lanes)
    writer.clear_gradient()
    for stage in range(max(node.stage for node in needed) + 1):
        writer.compute_stage([node for node in needed if node.stage == stage])
    writer.add_to_gradient(slopes)
    kernel = writer.finish(output)

    operations = {node.op for node in needed}
    helpers = [_prelude(lanes)]
    if "product" in operations:
        helpers.append(products.source())
    if "gamma_sum" in operations:
        helpers += [gamma.source(1), gamma.source(lanes)]
    return "".join([*helpers, kernel])


def _define(signature: str, block: CodeBlock) -> str:
    """The source of a function that returns a double, and whose body is the block."""
    return "\n".join([f"define double {signature} nounwind {{", "entry:", *block.lines, "}", ""])


@cache
def _prelude(lanes: int) -> str:
    """The text that opens every kernel: LLVM's own functions that it uses, and exp and log for scalars."""
    text = "declare void @llvm.memset.p0.i64(ptr, i8, i64, i1)\n"
    for block in (CodeBlock(1, ""), CodeBlock(lanes, "")):
        real = block.real
        text += f"declare {real} @llvm.sqrt.{block.suffix}({real})\n"
        text += f"declare {real} @llvm.fmuladd.{block.suffix}({real}, {real}, {real})\n"
    for name, write in POLYNOMIALS.items():
        block = CodeBlock(1, "s")
        result = write(block, "%x")
        block.lines.append(f"ret double {result}")
        text += _define(f"@own.{name}(double %x)", block).replace("define", "define internal")
    return text


class _KernelWriter:
    """The body of a kernel, while it is being written.

    Attributes:
        lanes: The number of rows that a loop takes at a step.
        main: The body itself, which works on scalars. Each finished loop is appended to it.
        scalars: The values of the scalar nodes that are computed so far.
    """

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        self.main = CodeBlock(1, "s")
        self.scalars: _Values = {}

    def clear_gradient(self) -> None:
        """Set the gradient to zero, since everything later adds to it."""
        size = self._element(self._pointer(SIZES), 0, "i64")
        size_in_bytes = self.main.put(f"mul i64 {size}, 8")
        self.main.lines.append(
            f"call void @llvm.memset.p0.i64(ptr %gradient, i8 0, i64 {size_in_bytes}, i1 false)"
        )

    def compute_stage(self, nodes: list[Node]) -> None:
        """Write one stage: a loop for each axis that has reductions, and then the scalars that use them."""
        reductions_by_axis = defaultdict(list)
        for node in nodes:
            if node.op in REDUCTIONS:
                reductions_by_axis[node.detail].append(node)
        for axis, reductions in reductions_by_axis.items():
            self._row_loop(axis, reductions)
        scalars = [node for node in nodes if node.axis is None and node.op not in REDUCTIONS]
        self._compute_all(scalars, self.main, self.scalars)

    def add_to_gradient(self, slopes: dict[int, Node]) -> None:
        """Add the slopes in single inputs to what the loops have written for the same inputs."""
        for position, node in slopes.items():
            address = self.main.put(f"getelementptr double, ptr %gradient, i64 {position}")
            from_loops = self.main.put(f"load double, ptr {address}", shared=False)
            slope = self.main.apply("add", from_loops, self.scalars[node.index])
            self.main.lines.append(f"store double {slope}, ptr {address}")

    def finish(self, output: Node) -> str:
        """The source of the kernel, which ends by returning `output`."""
        self.main.lines.append(f"ret double {self.main.literal(self.scalars[output.index])}")
        return _define("@kernel(ptr noalias %z, ptr noalias %gradient, ptr noalias %environment)", self.main)

    def _compute_all(self, nodes: list[Node], block: CodeBlock, values: _Values) -> None:
        """Write the code for `nodes` into `block`, and note in `values` what holds each result.

        Nodes inside a quadrature's loop over panels are left to `_panel_loop`. The rest go in order of
        `depth`, the number of such loops that must finish first, so that sums over the same panels can share
        one loop.
        """
        outside_panels = [node for node in nodes if node.panels is None]
        for depth in sorted({node.depth for node in outside_panels}):
            ready = [node for node in outside_panels if node.depth == depth]
            sums = [node for node in ready if node.op == "panel_sum"]
            for loop in dict.fromkeys(node.detail for node in sums):
                self._panel_loop([node for node in sums if node.detail == loop], block, values)
            for node in ready:
                if node.op != "panel_sum":
                    values[node.index] = self._compute(node, block, values)

    def _compute(self, node: Node, block: CodeBlock, values: _Values) -> Operand:
        """Write the code for a node whose arguments are in `values`, and give what holds its result."""
        match node.op:
            case "constant":
                return float.fromhex(node.detail)
            case "input":
                return self._element("%z", node.detail)
            case "data":
                return self._element(self._pointer(_SCALARS), node.detail)
            case "column" | "positions":
                kind = "double" if node.op == "column" else "i64"
                address = self._current_row(node, block, kind)
                return block.put(f"load {block.type(kind)}, ptr {address}, align 8")
            case "rows":
                return self._pointer(FIRST_COLUMN + node.detail)
            case "product":
                arguments = self._product_arguments("%z", node.args, block, values)
                return block.put(f"call {block.real} @product({arguments})")
            # These two only direct the gradient, and pass their argument's value on unchanged.
            case "hold" | "in_panels":
                return values[node.args[0].index]
            case "gather":
                addresses = self._looked_up("%z", node.args, block, values)
                return block.pack([block.put(f"load double, ptr {address}") for address in addresses])
            case "add":
                return _add(node.args[0], node.args[1], block, values)
        return block.apply(node.op, *(values[arg.index] for arg in node.args))

    def _panel_loop(self, sums: list[Node], block: CodeBlock, values: _Values) -> None:
        """Write the loop that adds up a quadrature's terms, for the "panel_sum" nodes in `sums`.

        Panels are consecutive pieces of the range from 0 to 1, each starting where the last ended. Rows may
        need different numbers of them, so the loop goes on until every lane has reached 1, or for MOST_PANELS
        steps.
        """
        name = f"{block.prefix}panels{sums[0].index}"
        body = CodeBlock(block.lanes, f"{name}.", name)
        # A "panel_sum" has its term and the two ends of a panel as arguments. All of `sums` share those ends.
        _, start, end = sums[0].args
        terms = [node.args[0] for node in sums]
        inside = {**values, start.index: f"%{name}.start"}
        for node in ancestors([end, *terms], ends=lambda node: node.panels is None):
            if node.panels is not None and node is not start:
                inside[node.index] = self._compute(node, body, inside)

        # Each of these registers starts at 0, and takes its new value into the next panel.
        carried = {f"%{name}.start": inside[end.index]}
        for node, term in zip(sums, terms, strict=True):
            running = f"%{name}.sum{node.index}"
            carried[running] = values[node.index] = _add(term, running, body, inside)
        zero = body.literal(0.0)
        phis = [
            f"{old} = phi {body.real} [{zero}, %{block.label}], [{new}, %{name}]"
            for old, new in carried.items()
        ]

        is_open = body.apply("lt", inside[end.index], 1.0)
        open_lanes = body.put(f"bitcast {body.flag} {is_open} to i{body.lanes}")
        is_any_open = body.put(f"icmp ne i{body.lanes} {open_lanes}, 0")
        count = body.put(f"add i64 %{name}.count, 1")
        is_within_limit = body.put(f"icmp slt i64 {count}, {MOST_PANELS}")
        goes_on = body.put(f"and i1 {is_any_open}, {is_within_limit}")
        block.lines += [
            f"br label %{name}",
            f"{name}:",
            f"%{name}.count = phi i64 [0, %{block.label}], [{count}, %{name}]",
            *phis,
            *body.lines,
            f"br i1 {goes_on}, label %{name}, label %{name}.end",
            f"{name}.end:",
        ]
        block.label = f"{name}.end"

    def _row_loop(self, axis: int, reductions: list[Node]) -> None:
        """Write the loop over an axis's rows. Each lane keeps its own totals, which are merged afterwards."""
        name = f"loop{reductions[0].index}"
        before = CodeBlock(self.lanes, f"{name}.splat")
        body = CodeBlock(self.lanes, f"{name}.", name)
        # The first of the sizes is that of z, and those of the axes follow it.
        length = self._element(self._pointer(SIZES), 1 + axis, "i64")
        values = self._row_values(reductions, body, before)
        phis = [f"%{name}.row = phi i64 [0, %{self.main.label}], [%{name}.next, %{body.label}]"]
        # After the loop, these pick each total, or its initial value if there were no rows to loop over.
        closing_phis = []
        lane_totals = {}
        for node in reductions:
            running = f"%{name}.total{node.index}"
            total = self._reduce(node, running, body, values)
            if total is not None:
                initial = body.literal(0.0 if node.op == "sum" else -math.inf)
                phi = f"phi {body.real} [{initial}, %{self.main.label}], [{total}, %{body.label}]"
                phis.append(f"{running} = {phi}")
                closing_phis.append(f"{running}.end = {phi}")
                lane_totals[node] = f"{running}.end"
        self.main.lines += [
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
            *closing_phis,
        ]
        self.main.label = f"{name}.end"
        for node, total in lane_totals.items():
            self.scalars[node.index] = self._merge_lanes(node.op, total, body.real)

    def _merge_lanes(self, op: str, vector: str, vector_type: str) -> str:
        """The sum or the maximum of a vector's lanes, taken pair by pair."""
        parts = [self.main.put(f"extractelement {vector_type} {vector}, i32 {lane}") for lane in range(LANES)]
        while len(parts) > 1:
            a, b, *parts = parts
            parts.append(self.main.apply("add", a, b) if op == "sum" else _larger(self.main, a, b))
        return parts[0]

    def _row_values(self, reductions: list[Node], body: CodeBlock, before: CodeBlock) -> _Values:
        """The values that the reductions need. Scalars are copied to every lane `before` the loop.

        The code for values that vary by row is appended to `body`, and that for the copies to `before`.
        """
        arguments = [arg for reduction in reductions for arg in reduction.args]
        needed = ancestors(arguments, ends=lambda node: node.axis is None)
        values: _Values = {}
        for node in needed:
            if node.axis is None:
                element = "i1" if node.op in FLAGS else "double"
                values[node.index] = before.in_every_lane(self.scalars[node.index], element)
        self._compute_all([node for node in needed if node.axis is not None], body, values)
        return values

    def _reduce(self, node: Node, running: str, body: CodeBlock, values: _Values) -> str | None:
        """Write the code that takes the current vector of rows into a reduction, `node`.

        For a sum or a maximum, `running` is the register with the total so far, and the result is the
        register with the new total. The other reductions write to a column or to the gradient, and give None.
        """
        operand, *destination = node.args
        if node.op == "sum":
            return _add(operand, running, body, values)
        value = body.literal(values[operand.index])
        match node.op:
            case "max":
                return _larger(body, running, value)
            case "store":
                address = self._current_row(destination[0], body)
                body.lines.append(f"store {body.real} {value}, ptr {address}, align 8")
            case "transposed":
                arguments = self._product_arguments("%gradient", destination, body, values)
                body.lines.append(f"call void @transposed({arguments}, {body.real} {value})")
            case "scatter":  # lane by lane, since two rows may have looked up the same input
                for lane, address in enumerate(self._looked_up("%gradient", destination, body, values)):
                    old = body.put(f"load double, ptr {address}", shared=False)
                    new = body.put(f"fadd double {old}, {body.lane(value, lane)}")
                    body.lines.append(f"store double {new}, ptr {address}")
        return None

    def _element(self, array: str, position: int, kind: str = "double") -> str:
        """An element of an array, which is loaded outside the loops."""
        address = self.main.put(f"getelementptr {kind}, ptr {array}, i64 {position}")
        return self.main.put(f"load {kind}, ptr {address}")

    def _pointer(self, place: int) -> str:
        """The address of one of the environment's arrays."""
        return self._element("%environment", place, "ptr")

    def _current_row(self, column: Node, body: CodeBlock, kind: str = "double") -> str:
        """The address in a column of the rows that the loop has reached."""
        array = self._pointer(FIRST_COLUMN + column.detail)
        return body.put(f"getelementptr {kind}, ptr {array}, i64 %{body.prefix}row")

    def _integer(self, scalar: Node) -> str:
        """A scalar as an integer. Offsets and widths are kept as doubles, like all the scalars."""
        return self.main.put(f"fptosi double {self.scalars[scalar.index]} to i64")

    def _address(self, array: str, offset: Node) -> str:
        """The address of an array's element at `offset`."""
        return self.main.put(f"getelementptr double, ptr {array}, i64 {self._integer(offset)}")

    def _product_arguments(self, array: str, args: Sequence[Node], body: CodeBlock, values: _Values) -> str:
        """The arguments for a call into `products`: the current rows, their width, a place in `array`.

        `args` are the matrix, offset and width of a "product" node. `array` is "%z" to read the coefficients,
        or "%gradient" to add to their slopes.
        """
        matrix, offset, width = args
        start = self._address(array, offset)
        row_length = self._integer(width)
        skipped = body.put(f"mul i64 %{body.prefix}row, {row_length}")
        rows = body.put(f"getelementptr double, ptr {values[matrix.index]}, i64 {skipped}")
        return f"ptr {rows}, i64 {row_length}, ptr {start}"

    def _looked_up(self, array: str, args: Sequence[Node], body: CodeBlock, values: _Values) -> list[str]:
        """The address in `array` that each lane's row looks up, given the arguments of a gather."""
        column, offset = args
        start = self._address(array, offset)
        vector = body.literal(values[column.index])
        positions = [body.lane(vector, lane, "i64") for lane in range(LANES)]
        return [body.put(f"getelementptr double, ptr {start}, i64 {position}") for position in positions]


def _add(a: Node, b: Node | str, block: CodeBlock, values: _Values) -> str:
    """Write the code for a + b, and give its register. `b` is a node or the name of a register.

    If one term is a product, a single multiply-add instruction does both. A product of scalars is not fused
    inside a loop over rows, since it is computed once outside and its factors are not in `values`.
    """

    def value_of(term: Node | str) -> Operand:
        return term if isinstance(term, str) else values[term.index]

    is_scalar_block = block.lanes == 1
    for term, other in ((a, b), (b, a)):
        if isinstance(term, Node) and term.op == "mul" and (term.axis is None) == is_scalar_block:
            return block.apply("fmuladd", *map(value_of, term.args), value_of(other))
    return block.apply("add", value_of(a), value_of(b))


def _larger(block: CodeBlock, a: Operand, b: Operand) -> str:
    """The larger of two values, lane by lane."""
    return block.apply("where", block.apply("lt", a, b), b, a)
