"""A law's formulas in machine code, for the large arrays of a fit's answers.

A law asks its evaluator first, and falls back on NumPy if that gives None. The evaluator arranges the arrays
for the kernel's `Elementwise`, and compiles each formula once for each arrangement.

`eta` holds the parameters by name, each on its link scale, which is the whole real line.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..families import AnyFamily, Distribution
from ..families.arrays import Array, NumPy
from ..families.laws.exposure import Exposure
from ..families.laws.law import Law, OfLaw
from ..kernel import Elementwise, Tape
from ..kernel.elementwise import STEP
from .frozen import frozen

#: With fewer values than this, NumPy is done before a first call would have compiled.
_WORTHWHILE = 16_000
_lock = threading.Lock()


def fast_law(family: AnyFamily, eta: Mapping[str, Array]) -> Law:
    """A family's law at the parameters `eta`, which computes large arrays in machine code."""
    law = family.law(NumPy, eta)
    law.evaluator = _Evaluator(family, eta)
    return law


def fast_distribution(
    family: AnyFamily, eta: Mapping[str, Array], exposures: Mapping[str, Exposure] | None = None
) -> Distribution:
    """A family's distribution at the parameters `eta`, resting on a `fast_law`."""
    return Distribution(family, eta, clock=exposures, law=fast_law(family, eta))


@dataclass(frozen=True)
class _Evaluator:
    """The compiled formulas of one family, at the parameters `eta`."""

    family: AnyFamily
    eta: Mapping[str, Array]

    def __call__(self, formula: OfLaw, *arguments: Array) -> np.ndarray | None:
        """The values of `formula(law, *arguments)`, or None where NumPy is the better way to them."""
        # A law is that of log(time / lam), so a single family's lam is no input to it.
        names = tuple(name for name in self.family.parameters if name != "lam")
        arrays = [
            np.asarray(value, dtype=float) for value in (*(self.eta[name] for name in names), *arguments)
        ]
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
        # Compiling pays only for many values, with some axis long enough for one step of the vector loop.
        if math.prod(shape) < _WORTHWHILE or max(shape) < STEP:
            return None
        # The loop runs along the last axis if that is long enough, and otherwise along the longest.
        inner = len(shape) - 1 if shape[-1] >= 4 * STEP else int(np.argmax(shape))
        # Give all arrays the same number of axes, and move the loop's axis to the end.
        arrays = [array[(None,) * (len(shape) - array.ndim)] for array in arrays]
        arrays = [array.swapaxes(inner, -1) for array in arrays]
        varies, repeated = _arrangement(arrays)
        # The family keys the cache of kernels, so a user's functions in it are replaced by what they compute
        # now.
        family = frozen(self.family)
        with _lock:
            kernel = _kernel(family, names, formula, varies, repeated)
        return kernel(arrays).swapaxes(inner, -1) if kernel else None


def _arrangement(arrays: list[np.ndarray]) -> tuple[tuple[bool, ...], tuple[bool, ...]]:
    """For each array, whether it varies along the last axis, and whether it is repeated along an outer one.

    The compiled code depends on both: an array that does not vary is read as one number, and what depends on
    repeated arrays alone is computed once beforehand.
    """
    lengths = np.array([array.shape for array in arrays])
    first_outer_axis = np.flatnonzero(lengths.max(axis=0)[:-1] > 1)[:1]  # empty if there is only one line
    varies = lengths[:, -1] > 1
    repeated = (lengths[:, first_outer_axis] == 1).any(axis=1)
    return tuple(varies.tolist()), tuple(repeated.tolist())


class _Iterates(Exception):
    """The formula that is being recorded calls `iterate`."""


class _TapeWithoutIteration(Tape):
    """A tape that refuses to iterate.

    Unrolled, a bisection would take seconds to compile. `_kernel` gives up on such a formula, so that NumPy
    runs the bisection and only the formula that each step evaluates is compiled.
    """

    def iterate(self, step: Callable[[Array, Array], Array], state: Array, inputs: np.ndarray) -> Array:
        raise _Iterates


@lru_cache(256)
def _kernel(
    family: AnyFamily,
    names: tuple[str, ...],
    formula: OfLaw,
    varies: tuple[bool, ...],
    repeated: tuple[bool, ...],
) -> Elementwise | None:
    """Compile `formula` for a family's law, or give None if it iterates, as a bisection does.

    The inputs of the result are the links of the parameters in `names`, and then the formula's arguments.
    `varies` and `repeated` describe those inputs; see `_arrangement`.
    """

    def of_inputs(xp: Tape, *inputs: Array) -> Array:
        eta = dict(zip(names, inputs, strict=False))
        arguments = inputs[len(names) :]
        return formula(family.law(xp, eta), *arguments)

    try:
        return Elementwise(of_inputs, varies, repeated, _TapeWithoutIteration())
    except _Iterates:
        return None
