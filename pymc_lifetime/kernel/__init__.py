"""Turns a formula, summed over rows, into one vectorised machine-code function with its gradient.

This is what makes fits fast without PyTensor's seconds of compilation, and lets the MLE run
without importing PyMC. It knows nothing of lifetimes.
"""

from .function import Function, Native
from .rowwise import RowFunction
from .tape import LANES, Tape

__all__ = ["LANES", "Function", "Native", "RowFunction", "Tape"]
