"""The LLVM source of a linear predictor X b for a vector of rows, and of its slopes X' g.

`emit` adds these two functions to a kernel whose tape has a "product". Both loop over the matrix's width, a
multiple of LANES, so the code is the same for any number of terms.
"""

from __future__ import annotations

from .instructions import CodeBlock
from .lanes import LANES

#: The number of vectors of rows by which a fetch from memory runs ahead.
_AHEAD = 2


def source() -> str:
    """The source of both functions, `product` and `transposed`."""
    return "declare void @llvm.prefetch.p0(ptr, i32, i32, i32)\n" + _product() + _transposed()


def _product() -> str:
    """The source of `product`, which gives the dot product of each of LANES rows with the inputs."""
    body = CodeBlock(LANES, "body")
    end = CodeBlock(LANES, "end")
    inputs = _load(body, _address(body, "%inputs", "%term"))
    sums = [body.apply("fmuladd", entries, inputs, f"%sum{lane}") for lane, entries in enumerate(_rows(body))]
    phis = [
        f"%sum{lane} = phi {body.real} [zeroinitializer, %entry], [{total}, %loop]"
        for lane, total in enumerate(sums)
    ]
    while len(sums) > 1:  # adding neighbouring lanes, pair by pair, leaves each row's sum in its own lane
        pairs = zip(sums[::2], sums[1::2], strict=True)
        sums = [_add_neighbours(end, a, b) for a, b in pairs]
    signature = f"{body.real} @product(ptr %rows, i64 %width, ptr %inputs)"
    return _loop(signature, [], [*phis, *body.lines], [*end.lines, f"ret {body.real} {sums[0]}"])


def _transposed() -> str:
    """The source of `transposed`, which adds to `slopes` each of LANES rows times its adjoint in `owed`.

    These rows are in the cache by now, which leaves time to fetch later ones.
    """
    head = CodeBlock(LANES, "head")
    body = CodeBlock(LANES, "body")
    address = _address(body, "%slopes", "%term")
    total = _load(body, address)
    for lane, entries in enumerate(_rows(body)):
        adjoint = _shuffle(head, "%owed", "poison", [lane] * LANES)
        total = body.apply("fmuladd", entries, adjoint, total)
        later = _row_address(body, lane + _AHEAD * LANES)
        # The three numbers ask for a read, with moderate locality, into the cache for data.
        body.lines.append(f"call void @llvm.prefetch.p0(ptr {later}, i32 0, i32 2, i32 1)")
    body.lines.append(f"store {body.real} {total}, ptr {address}, align 8")
    signature = f"void @transposed(ptr %rows, i64 %width, ptr %slopes, {body.real} %owed)"
    return _loop(signature, head.lines, body.lines, ["ret void"])


def _loop(signature: str, head: list[str], body: list[str], end: list[str]) -> str:
    """The source of a function that runs `head`, then `body` for each vector of terms, and then `end`."""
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


def _address(block: CodeBlock, array: str, position: str) -> str:
    """The address of an element in an array of doubles."""
    return block.put(f"getelementptr double, ptr {array}, i64 {position}")


def _row_address(block: CodeBlock, row: int) -> str:
    """The address in a row of the terms that the loop has reached."""
    return _address(block, _address(block, "%rows", block.put(f"mul i64 %width, {row}")), "%term")


def _load(block: CodeBlock, address: str) -> str:
    """The vector that begins at an address."""
    return block.put(f"load {block.real}, ptr {address}, align 8")


def _rows(block: CodeBlock) -> list[str]:
    """The current vector of terms from each of the LANES rows."""
    return [_load(block, _row_address(block, row)) for row in range(LANES)]


def _add_neighbours(block: CodeBlock, a: str, b: str) -> str:
    """A vector of the sums of neighbouring lanes: first those of a, then those of b."""
    even = _shuffle(block, a, b, list(range(0, 2 * LANES, 2)))
    odd = _shuffle(block, a, b, list(range(1, 2 * LANES, 2)))
    return block.apply("add", even, odd)


def _shuffle(block: CodeBlock, a: str, b: str, lanes: list[int]) -> str:
    """A vector of chosen lanes, which are numbered through a and then through b."""
    mask = ", ".join(f"i32 {lane}" for lane in lanes)
    return block.put(f"shufflevector {block.real} {a}, {block.real} {b}, {block.type('i32')} <{mask}>")
