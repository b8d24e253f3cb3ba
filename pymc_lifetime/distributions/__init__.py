"""The families as PyMC distributions. This is where PyMC is imported."""

from .. import compat

compat.arviz()  # before PyMC imports it, and less quietly

from . import support, wrappers  # noqa: E402, F401  (they register rules with PyMC)
from .bivariate import BivariateWPF  # noqa: E402
from .lifetime import BXIIPS, EWPS, WPF, Lifetime  # noqa: E402

__all__ = ["BXIIPS", "EWPS", "WPF", "BivariateWPF", "Lifetime"]
