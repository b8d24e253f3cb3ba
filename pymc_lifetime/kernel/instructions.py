"""LLVM instructions for one operation, on a scalar or on a vector of rows.

exp and log are written out as polynomials, good to about one unit in the last place, because calls
to the C library would keep a loop from being vectorised.
"""

from __future__ import annotations

import math
import struct
from functools import cache

_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in a double's low bits
_COMPARISONS = {"lt": "olt", "le": "ole", "eq": "oeq"}

Operand = str | float


def _bits(value: float) -> int:
    return struct.unpack("<q", struct.pack("<d", value))[0]


class Block:
    """Straight-line code on `lanes` doubles at once. Equal instructions are written once."""

    def __init__(self, lanes: int, prefix: str) -> None:
        self.lanes, self.prefix = lanes, prefix
        self.lines: list[str] = []
        self._names: dict[str, str] = {}
        self.real, self.whole, self.flag = map(self.type, ("double", "i64", "i1"))
        self.suffix = f"v{lanes}f64" if lanes > 1 else "f64"

    def type(self, element: str) -> str:
        return f"<{self.lanes} x {element}>" if self.lanes > 1 else element

    def put(self, instruction: str, shared: bool = True) -> str:
        if not shared or instruction not in self._names:
            self._names[instruction] = f"%{self.prefix}{len(self.lines)}"
            self.lines.append(f"{self._names[instruction]} = {instruction}")
        return self._names[instruction]

    def literal(self, value: Operand, element: str = "double") -> str:
        if isinstance(value, str):
            return value
        text = f"0x{_bits(value) % 2**64:016X}" if element == "double" else str(value)
        return text if self.lanes == 1 else f"<{', '.join([f'{element} {text}'] * self.lanes)}>"

    def apply(self, op: str, *args: Operand) -> str:
        a = [self.literal(arg) for arg in args]
        if op in ("add", "sub", "mul", "div", "neg"):
            return self.put(f"f{op} {self.real} {', '.join(a)}")
        if op in _COMPARISONS:
            return self.put(f"fcmp {_COMPARISONS[op]} {self.real} {a[0]}, {a[1]}")
        if op in ("and", "or"):
            return self.put(f"{op} {self.flag} {a[0]}, {a[1]}")
        if op == "where":
            return self.put(f"select {self.flag} {a[0]}, {self.real} {a[1]}, {self.real} {a[2]}")
        if op in ("sqrt", "fmuladd"):
            return self._call(f"@llvm.{op}.{self.suffix}", a)
        if op == "gamma_sum":
            return self._call(f"@{op}.{self.suffix}", a)
        if op in POLYNOMIALS:
            return POLYNOMIALS[op](self, a[0]) if self.lanes > 1 else self._call(f"@own.{op}", a)
        return self._special(op, a)

    def _call(self, function: str, args: list[str]) -> str:
        return self.put(f"call {self.real} {function}({', '.join(f'{self.real} {a}' for a in args)})")

    def lane(self, vector: str, lane: int, element: str = "double") -> str:
        return self.put(f"extractelement {self.type(element)} {vector}, i32 {lane}")

    def pack(self, values: list[str], element: str = "double") -> str:
        vector = "poison"
        for lane, value in enumerate(values):
            vector = self.put(f"insertelement {self.type(element)} {vector}, {element} {value}, i32 {lane}")
        return vector

    def _special(self, name: str, args: list[str]) -> str:
        """A call to SciPy's C function, lane by lane."""
        target = f"inttoptr (i64 {_special_address(name, len(args))} to ptr)"

        def call(values: list[str]) -> str:
            return self.put(f"call double {target}({', '.join(f'double {v}' for v in values)}, i32 0)")

        if self.lanes == 1:
            return call(args)
        return self.pack([call([self.lane(a, k) for a in args]) for k in range(self.lanes)])

    def _integer(self, op: str, a: str, b: int | str) -> str:
        return self.put(f"{op} {self.whole} {a}, {self.literal(b, 'i64')}")

    def _to_bits(self, x: str) -> str:
        return self.put(f"bitcast {self.real} {x} to {self.whole}")

    def _from_bits(self, x: str) -> str:
        return self.put(f"bitcast {self.whole} {x} to {self.real}")

    def _polynomial(self, x: str, coefficients: list[float]) -> Operand:
        """Estrin's scheme, whose short chains of dependence keep the processor busy."""
        terms: list[Operand] = list(coefficients)
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            odd = terms[-1:] if len(terms) % 2 else []
            terms = [self.apply("fmuladd", high, x, low) for low, high in pairs] + odd
            x = self.apply("mul", x, x)
        return terms[0]

    def _exp_parts(self, x: str) -> tuple[str, str, str]:
        """(p, a, b) with exp(x) = (1 + p) a b, for powers of two a and b."""
        f = self.apply
        x = f("where", f("lt", x, -746.0), -746.0, x)
        x = f("where", f("lt", 710.0, x), 710.0, x)
        rounded = f("fmuladd", x, 1 / math.log(2), _ROUNDER)
        k = f("sub", rounded, _ROUNDER)
        r = f("fmuladd", k, -_LN2_LOW, f("fmuladd", k, -_LN2_HIGH, x))
        series = self._polynomial(r, [1 / math.factorial(n) for n in range(2, 14)])
        biased = self._integer("sub", self._to_bits(rounded), _bits(_ROUNDER) - 2 * 1023)
        half = self._integer("lshr", biased, 1)
        halves = half, self._integer("sub", biased, half)
        a, b = (self._from_bits(self._integer("shl", h, 52)) for h in halves)
        return f("fmuladd", f("mul", r, r), series, r), a, b

    def exp(self, x: str) -> str:
        p, a, b = self._exp_parts(x)
        return self.apply("mul", self.apply("fmuladd", p, a, a), b)

    def expm1(self, x: str) -> str:
        f = self.apply
        p, a, b = self._exp_parts(x)
        scale = f("mul", a, b)
        return f("where", f("lt", 40.0, x), self.exp(x), f("fmuladd", p, scale, f("sub", scale, 1.0)))

    def log(self, x: str) -> str:
        f = self.apply
        tiny = f("lt", x, 2.0**-1000)
        scaled = f("where", tiny, f("mul", x, 2.0**60), x)
        # Split into 2^k m with m between sqrt(1/2) and sqrt(2); then log m = 2 atanh(s).
        low = _bits(math.sqrt(0.5))
        shifted = self._integer("add", self._to_bits(scaled), _bits(1.0) - low)
        m = self._from_bits(self._integer("add", self._integer("and", shifted, 2**52 - 1), low))
        biased = self._integer("or", self._integer("lshr", shifted, 52), _bits(2.0**52))
        k = f("sub", self._from_bits(biased), f("where", tiny, 2.0**52 + 1083, 2.0**52 + 1023))
        d = f("sub", m, 1.0)
        s = f("div", d, f("add", m, 1.0))
        square = f("mul", s, s)
        series = self._polynomial(square, [2 / (2 * n + 1) for n in range(1, 11)])
        log_m = f("fmuladd", s, f("fmuladd", square, series, f("neg", d)), d)
        value = f("fmuladd", k, _LN2_HIGH, f("fmuladd", k, _LN2_LOW, log_m))
        value = f("where", f("lt", x, math.inf), value, x)
        return f("where", f("lt", 0.0, x), value, f("where", f("eq", x, 0.0), -math.inf, math.nan))

    def log1p(self, x: str) -> str:
        f = self.apply
        w = f("add", 1.0, x)
        lost = f("mul", f("sub", x, f("sub", w, 1.0)), f("div", 1.0, w))
        ordinary = f("and", f("lt", 0.0, w), f("lt", w, math.inf))
        return f("add", self.log(w), f("where", ordinary, lost, 0.0))


POLYNOMIALS = {"exp": Block.exp, "expm1": Block.expm1, "log": Block.log, "log1p": Block.log1p}


@cache
def _special_address(name: str, arguments: int) -> int:
    import ctypes

    from scipy.special import cython_special

    signature = f"double ({'double, ' * arguments}int __pyx_skip_dispatch)".encode()
    valid, pointer = (
        ctypes.PYFUNCTYPE(kind, ctypes.py_object, ctypes.c_char_p)((symbol, ctypes.pythonapi))
        for kind, symbol in ((ctypes.c_int, "PyCapsule_IsValid"), (ctypes.c_void_p, "PyCapsule_GetPointer"))
    )
    for key, capsule in cython_special.__pyx_capi__.items():
        if key.removeprefix("__pyx_fuse_").lstrip("0123456789_") == name and valid(capsule, signature):
            return int(pointer(capsule, signature))
    raise ImportError(f"This SciPy does not export {name} for doubles.")
