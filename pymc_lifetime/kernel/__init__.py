"""Turns a formula, summed over rows, into one vectorised machine-code function with its gradient.

This is what makes fits fast without PyTensor's seconds of compilation, and lets the MLE run
without importing PyMC. It knows nothing of lifetimes.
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
