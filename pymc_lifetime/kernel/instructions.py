"""The LLVM instructions for one operation, on a scalar or on a vector of rows.

`emit` decides what is computed where, and asks a `CodeBlock` for the text of each operation. Arithmetic is a
single instruction, and special functions call SciPy's C code. exp and log are written out as polynomials,
good to about one unit in the last place, because calls to the C library would keep a loop from being
vectorised. They work on a double's bits: a sign, 11 bits of exponent plus a bias, and 52 of fraction.
"""

from __future__ import annotations

import math
import struct
from functools import cache

#: The leading digits of log 2, so few that their product with an exponent is exact.
_LN2_HIGH = 6.93147180369123816490e-01
#: The rest of log 2.
_LN2_LOW = 1.90821492927058770002e-10
#: The number of bits below a double's exponent.
_FRACTION_BITS = 52
#: What a double adds to its exponent to store it.
_BIAS = 1023
#: Adding this number leaves the nearest integer in a double's low bits.
_ROUNDER = 1.5 * 2.0**_FRACTION_BITS
#: LLVM's names for the comparisons, which are false for NaN.
_COMPARISONS = {"lt": "olt", "le": "ole", "eq": "oeq"}

#: The name of a register, or a constant.
Operand = str | float


def _bits(value: float) -> int:
    """The bits of a double, read as an integer."""
    return struct.unpack("<q", struct.pack("<d", value))[0]


class CodeBlock:
    """A run of instructions on `lanes` doubles at once. Equal instructions are written once.

    A method appends the instructions for a result, and gives the name of the register that holds it.

    Attributes:
        prefix: What the names of the block's registers begin with.
        lines: The text so far.
        label: The label under which the last of the lines stands.
        real: LLVM's type for a double in each lane.
        integer: LLVM's type for an integer in each lane.
        flag: LLVM's type for a truth value in each lane.
        suffix: The ending of the name of a function on `real`.
    """

    def __init__(self, lanes: int, prefix: str, label: str = "entry") -> None:
        self.lanes = lanes
        self.prefix = prefix
        self.lines: list[str] = []
        self.label = label
        self._registers: dict[str, str] = {}
        self.real = self.type("double")
        self.integer = self.type("i64")
        self.flag = self.type("i1")
        self.suffix = f"v{lanes}f64" if lanes > 1 else "f64"

    def type(self, element: str) -> str:
        """LLVM's type for one `element` in each lane."""
        return f"<{self.lanes} x {element}>" if self.lanes > 1 else element

    def put(self, instruction: str, shared: bool = True) -> str:
        """The register with an instruction's result. A load from memory that changes must not be `shared`."""
        if not shared or instruction not in self._registers:
            self._registers[instruction] = f"%{self.prefix}{len(self.lines)}"
            self.lines.append(f"{self._registers[instruction]} = {instruction}")
        return self._registers[instruction]

    def literal(self, value: Operand, element: str = "double") -> str:
        """An operand as text: a register's name, or a constant that is repeated in every lane."""
        if isinstance(value, str):
            return value
        text = f"0x{_bits(value) % 2**64:016X}" if element == "double" else str(value)
        return text if self.lanes == 1 else f"<{', '.join([f'{element} {text}'] * self.lanes)}>"

    def apply(self, op: str, *args: Operand) -> str:
        """The result of one of the tape's operations, or of "fmuladd", which is a * b + c."""
        operands = [self.literal(arg) for arg in args]
        if op in ("add", "sub", "mul", "div", "neg"):
            return self.put(f"f{op} {self.real} {', '.join(operands)}")
        if op in _COMPARISONS:
            return self.put(f"fcmp {_COMPARISONS[op]} {self.real} {operands[0]}, {operands[1]}")
        if op in ("and", "or"):
            return self.put(f"{op} {self.flag} {operands[0]}, {operands[1]}")
        if op == "where":
            return self.put(
                f"select {self.flag} {operands[0]}, {self.real} {operands[1]}, {self.real} {operands[2]}"
            )
        if op in ("sqrt", "fmuladd"):
            return self._call(f"@llvm.{op}.{self.suffix}", operands)
        if op == "gamma_sum":
            return self._call(f"@{op}.{self.suffix}", operands)
        # Scalar code runs only once a call, so it shares one copy of each polynomial and stays short.
        if op in POLYNOMIALS:
            return (
                POLYNOMIALS[op](self, operands[0]) if self.lanes > 1 else self._call(f"@own.{op}", operands)
            )
        return self._special(op, operands)

    def _call(self, function: str, args: list[str]) -> str:
        """The result of a function whose arguments and result are all of the type `real`."""
        typed = ", ".join(f"{self.real} {arg}" for arg in args)
        return self.put(f"call {self.real} {function}({typed})")

    def lane(self, vector: str, lane: int, element: str = "double") -> str:
        """The scalar in one lane of a vector."""
        return self.put(f"extractelement {self.type(element)} {vector}, i32 {lane}")

    def pack(self, values: list[str], element: str = "double") -> str:
        """A vector with these scalars in its leading lanes."""
        vector = "poison"
        for lane, value in enumerate(values):
            vector = self.put(f"insertelement {self.type(element)} {vector}, {element} {value}, i32 {lane}")
        return vector

    def in_every_lane(self, scalar: Operand, element: str) -> Operand:
        """A vector of copies of a scalar. A constant stays as it is, since `literal` repeats it."""
        if not isinstance(scalar, str):
            return scalar
        kind = self.type(element)
        in_first_lane = self.pack([scalar], element)
        mask = f"{self.type('i32')} zeroinitializer"
        return self.put(f"shufflevector {kind} {in_first_lane}, {kind} poison, {mask}")

    def _special(self, name: str, args: list[str]) -> str:
        """A special function, by a call to SciPy's C code for each lane."""
        # The last argument of each call, 0, is a flag that Cython adds to the functions it exports.
        target = f"inttoptr (i64 {_special_address(name, len(args))} to ptr)"

        def call(scalars: list[str]) -> str:
            typed = ", ".join(f"double {scalar}" for scalar in scalars)
            return self.put(f"call double {target}({typed}, i32 0)")

        if self.lanes == 1:
            return call(args)
        return self.pack([call([self.lane(arg, lane) for arg in args]) for lane in range(self.lanes)])

    def _on_integers(self, op: str, a: str, b: int | str) -> str:
        """The result of an integer instruction, such as "add" or "shl", in each lane."""
        return self.put(f"{op} {self.integer} {a}, {self.literal(b, 'i64')}")

    def _to_bits(self, x: str) -> str:
        """The bits of each lane's double, read as an integer."""
        return self.put(f"bitcast {self.real} {x} to {self.integer}")

    def _from_bits(self, x: str) -> str:
        """The double that each lane's integer spells out bit for bit."""
        return self.put(f"bitcast {self.integer} {x} to {self.real}")

    def _polynomial(self, x: str, coefficients: list[float]) -> Operand:
        """A polynomial in x, from its constant term up, by Estrin's scheme, whose steps run in parallel."""
        terms: list[Operand] = list(coefficients)
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            odd = terms[-1:] if len(terms) % 2 else []
            terms = [self.apply("fmuladd", high, x, low) for low, high in pairs] + odd
            x = self.apply("mul", x, x)
        return terms[0]

    def _power_of_two(self, biased_exponent: str) -> str:
        """The double 2^k, made by shifting the integer k + _BIAS into the bits of the exponent."""
        return self._from_bits(self._on_integers("shl", biased_exponent, _FRACTION_BITS))

    def _exp_parts(self, x: str) -> tuple[str, str, str]:
        """The numbers (p, a, b) with exp(x) = (1 + p) a b, where a and b are powers of two.

        With x = k log 2 + r for a whole k, p is exp(r) - 1 by its Taylor series, and a b is 2^k. That comes
        in two factors because 2^k itself may be out of range where exp(x) is not.
        """
        apply = self.apply
        # Beyond these bounds exp(x) is 0 or infinite.
        x = apply("where", apply("lt", x, -746.0), -746.0, x)
        x = apply("where", apply("lt", 710.0, x), 710.0, x)
        rounded = apply("fmuladd", x, 1 / math.log(2), _ROUNDER)
        k = apply("sub", rounded, _ROUNDER)
        r = apply("fmuladd", k, -_LN2_LOW, apply("fmuladd", k, -_LN2_HIGH, x))
        series = self._polynomial(r, [1 / math.factorial(n) for n in range(2, 14)])
        # The low bits of `rounded` hold k. This is k plus two biases, which a and b share about equally.
        both_exponents = self._on_integers("sub", self._to_bits(rounded), _bits(_ROUNDER) - 2 * _BIAS)
        first_exponent = self._on_integers("lshr", both_exponents, 1)
        second_exponent = self._on_integers("sub", both_exponents, first_exponent)
        a = self._power_of_two(first_exponent)
        b = self._power_of_two(second_exponent)
        p = apply("fmuladd", apply("mul", r, r), series, r)
        return p, a, b

    def exp(self, x: str) -> str:
        """exp(x), as (1 + p) a b from `_exp_parts`."""
        p, a, b = self._exp_parts(x)
        return self.apply("mul", self.apply("fmuladd", p, a, a), b)

    def expm1(self, x: str) -> str:
        """exp(x) - 1, as p 2^k + (2^k - 1), which keeps its digits near 0."""
        apply = self.apply
        p, a, b = self._exp_parts(x)
        scale = apply("mul", a, b)
        is_large = apply("lt", 40.0, x)  # the 1 is then lost in rounding
        return apply("where", is_large, self.exp(x), apply("fmuladd", p, scale, apply("sub", scale, 1.0)))

    def _log_parts(self, x: str) -> tuple[str, str]:
        """The numbers (k, m) with x = 2^k m, where k is whole and m lies between sqrt(1/2) and sqrt(2)."""
        apply = self.apply
        boost = 60  # the least doubles have no exponent to read, so they are multiplied by 2^boost
        is_tiny = apply("lt", x, 2.0**-1000)
        scaled = apply("where", is_tiny, apply("mul", x, 2.0**boost), x)
        # The shift makes the exponent's bits step up at sqrt(2) instead of at 2, so that they hold k. Undoing
        # it on the fraction's bits alone gives m.
        least_m = _bits(math.sqrt(0.5))
        shifted = self._on_integers("add", self._to_bits(scaled), _bits(1.0) - least_m)
        fraction = self._on_integers("and", shifted, 2**_FRACTION_BITS - 1)
        m = self._from_bits(self._on_integers("add", fraction, least_m))
        # An integer that is put into the low bits of 2^52 gives the double 2^52 plus that integer.
        carrier = 2.0**_FRACTION_BITS
        exponent = self._on_integers("lshr", shifted, _FRACTION_BITS)
        carried = self._from_bits(self._on_integers("or", exponent, _bits(carrier)))
        k = apply("sub", carried, apply("where", is_tiny, carrier + _BIAS + boost, carrier + _BIAS))
        return k, m

    def log(self, x: str) -> str:
        """log x, as k log 2 + log m. The series is that of log m = 2 atanh(s), for s = (m - 1) / (m + 1)."""
        apply = self.apply
        k, m = self._log_parts(x)
        excess = apply("sub", m, 1.0)
        s = apply("div", excess, apply("add", m, 1.0))
        square = apply("mul", s, s)
        series = self._polynomial(square, [2 / (2 * n + 1) for n in range(1, 11)])
        log_m = apply("fmuladd", s, apply("fmuladd", square, series, apply("neg", excess)), excess)
        value = apply("fmuladd", k, _LN2_HIGH, apply("fmuladd", k, _LN2_LOW, log_m))
        # The bits say nothing of the special cases: infinity stays, 0 gives -infinity, and the rest NaN.
        value = apply("where", apply("lt", x, math.inf), value, x)
        is_positive = apply("lt", 0.0, x)
        otherwise = apply("where", apply("eq", x, 0.0), -math.inf, math.nan)
        return apply("where", is_positive, value, otherwise)

    def log1p(self, x: str) -> str:
        """log(1 + x), as the log of the rounded sum plus a correction for what the rounding lost."""
        apply = self.apply
        rounded = apply("add", 1.0, x)
        lost = apply("sub", x, apply("sub", rounded, 1.0))
        correction = apply("mul", lost, apply("div", 1.0, rounded))
        is_ordinary = apply("and", apply("lt", 0.0, rounded), apply("lt", rounded, math.inf))
        return apply("add", self.log(rounded), apply("where", is_ordinary, correction, 0.0))


#: The functions that are written out. A vector gets their instructions in place, and a scalar calls a copy.
POLYNOMIALS = {"exp": CodeBlock.exp, "expm1": CodeBlock.expm1, "log": CodeBlock.log, "log1p": CodeBlock.log1p}


@cache
def _special_address(name: str, arguments: int) -> int:
    """The address of the C function behind one of SciPy's special functions, for so many doubles."""
    import ctypes

    from scipy.special import cython_special

    signature = f"double ({'double, ' * arguments}int __pyx_skip_dispatch)".encode()
    capsule_and_name = (ctypes.py_object, ctypes.c_char_p)
    has_signature = ctypes.PYFUNCTYPE(ctypes.c_int, *capsule_and_name)(
        ("PyCapsule_IsValid", ctypes.pythonapi)
    )
    address_in = ctypes.PYFUNCTYPE(ctypes.c_void_p, *capsule_and_name)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    for exported, capsule in cython_special.__pyx_capi__.items():
        # A function with a version for each type of number is exported under names like __pyx_fuse_1psi.
        plain_name = exported.removeprefix("__pyx_fuse_").lstrip("0123456789_")
        if plain_name == name and has_signature(capsule, signature):
            return int(address_in(capsule, signature))
    raise ImportError(f"This SciPy does not export {name} for doubles.")
