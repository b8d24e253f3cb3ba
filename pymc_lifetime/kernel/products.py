"""LLVM source for a vector of rows of a matrix times some inputs, and for the slopes of that.

Both loop over the matrix's width, a multiple of LANES, so the code is the same for any number of terms.
"""

from __future__ import annotations

from .instructions import Block
from .lanes import LANES

_AHEAD = 2  # vectors of rows by which a fetch from memory runs ahead


def source() -> str:
    return "declare void @llvm.prefetch.p0(ptr, i32, i32, i32)\n" + _product() + _transposed()


def _product() -> str:
    body, end = Block(LANES, "body"), Block(LANES, "end")
    inputs = _load(body, _place(body, "%inputs", "%term"))
    sums = [body.apply("fmuladd", row, inputs, f"%sum{k}") for k, row in enumerate(_rows(body))]
    phis = [f"%sum{k} = phi {body.real} [zeroinitializer, %entry], [{s}, %loop]" for k, s in enumerate(sums)]
    while len(sums) > 1:  # adding neighbouring lanes, pair by pair, leaves each row's sum in its own lane
        pairs = zip(sums[::2], sums[1::2], strict=True)
        sums = [end.apply("add", *(_alternate(end, a, b, first) for first in (0, 1))) for a, b in pairs]
    signature = f"{body.real} @product(ptr %rows, i64 %width, ptr %inputs)"
    return _loop(signature, [], [*phis, *body.lines], [*end.lines, f"ret {body.real} {sums[0]}"])


def _transposed() -> str:
    """It adds to `slopes`. These rows are in the cache by now, which leaves time to fetch later ones."""
    head, body = Block(LANES, "head"), Block(LANES, "body")
    total = _load(body, slot := _place(body, "%slopes", "%term"))
    for k, row in enumerate(_rows(body)):
        total = body.apply("fmuladd", row, _shuffle(head, "%owed", "poison", [k] * LANES), total)
        later = _row_place(body, k + _AHEAD * LANES)
        body.lines.append(f"call void @llvm.prefetch.p0(ptr {later}, i32 0, i32 2, i32 1)")
    body.lines.append(f"store {body.real} {total}, ptr {slot}, align 8")
    signature = f"void @transposed(ptr %rows, i64 %width, ptr %slopes, {body.real} %owed)"
    return _loop(signature, head.lines, body.lines, ["ret void"])


def _loop(signature: str, head: list[str], body: list[str], end: list[str]) -> str:
    lines = [
        f"define internal {signature} nounwind {{",
        "entry:",
        *head,
        "br label %loop",
        "loop:",
        "%term = phi i64 [0, %entry], [%next, %loop]",
        *body,
        f"%next = add i64 %term, {LANES}",
        "%more = icmp slt i64 %next, %width",
        "br i1 %more, label %loop, label %done",
        "done:",
        *end,
    ]
    return "\n".join([*lines, "}", ""])


def _place(block: Block, array: str, position: str) -> str:
    return block.put(f"getelementptr double, ptr {array}, i64 {position}")


def _row_place(block: Block, row: int) -> str:
    return _place(block, _place(block, "%rows", block.put(f"mul i64 %width, {row}")), "%term")


def _load(block: Block, place: str) -> str:
    return block.put(f"load {block.real}, ptr {place}, align 8")


def _rows(block: Block) -> list[str]:
    return [_load(block, _row_place(block, row)) for row in range(LANES)]


def _alternate(block: Block, a: str, b: str, first: int) -> str:
    return _shuffle(block, a, b, list(range(first, 2 * LANES, 2)))


def _shuffle(block: Block, a: str, b: str, lanes: list[int]) -> str:
    mask = ", ".join(f"i32 {lane}" for lane in lanes)
    return block.put(f"shufflevector {block.real} {a}, {block.real} {b}, {block.type('i32')} <{mask}>")
