"""A small compiler, which turns a formula summed over rows into machine code that also gives its gradient.

The compiler makes fits fast without PyTensor's seconds of compilation, and lets the MLE run without
importing PyMC. Nothing in it knows of lifetimes. A formula passes through this chain:

1. `tape` runs the formula on placeholders (`node`) and notes each operation. The notes are the tape.
2. `gradient` adds to the tape the operations that compute the slopes, which are the partial derivatives.
3. `emit` writes the tape as LLVM source, a portable assembly language. `instructions`, `gamma` and
   `products` supply the text for single operations.
4. `machine_code` has LLVM compile that source. The compiled function is called a kernel.
5. `function` binds a kernel to its data, so that Python or the sampler can call it, and `sums` adds
   shortcuts for sums over independent rows. `rowwise` and `elementwise` give a result for each row instead.

`lanes` and `matrix` lay out the data, and `recording` keeps a tape as plain data.
"""

from .elementwise import Elementwise
from .function import Function, Native
from .lanes import LANES, aligned, padded, whole
from .matrix import Matrix
from .rowwise import RowFunction
from .sums import Sum, compile_sum
from .tape import Tape

__all__ = [
    "LANES",
    "Elementwise",
    "Function",
    "Matrix",
    "Native",
    "RowFunction",
    "Sum",
    "Tape",
    "aligned",
    "compile_sum",
    "padded",
    "whole",
]
