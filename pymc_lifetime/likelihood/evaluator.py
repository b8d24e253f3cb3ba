"""A law's formulas in machine code, for the large arrays of a fit's answers."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..families import AnyFamily, Distribution
from ..families.arrays import Array, NumPy
from ..families.clock import Clock
from ..families.law import Law, OfLaw
from ..kernel import Elementwise, Tape
from ..kernel.elementwise import STEP

_WORTHWHILE = 16_000  # values; for fewer, NumPy is done before a first call would have compiled
_lock = threading.Lock()


def fast_law(family: AnyFamily, eta: Mapping[str, Array]) -> Law:
    law = family.law(NumPy, eta)
    law.evaluator = _Evaluator(family, eta)
    return law


def fast_distribution(
    family: AnyFamily, eta: Mapping[str, Array], clock: Clock | None = None
) -> Distribution:
    return Distribution(family, eta, clock=clock, law=fast_law(family, eta))


@dataclass(frozen=True)
class _Evaluator:
    family: AnyFamily
    eta: Mapping[str, Array]

    def __call__(self, formula: OfLaw, *arguments: Array) -> np.ndarray | None:
        names = tuple(name for name in self.family.parameters if name != "lam")
        arrays = [np.asarray(a, dtype=float) for a in (*(self.eta[name] for name in names), *arguments)]
        shape = np.broadcast_shapes(*(a.shape for a in arrays))
        if math.prod(shape) < _WORTHWHILE or max(shape) < STEP:
            return None
        inner = len(shape) - 1 if shape[-1] >= 4 * STEP else int(np.argmax(shape))
        arrays = [a[(None,) * (len(shape) - a.ndim)].swapaxes(inner, -1) for a in arrays]
        lengths = np.array([a.shape for a in arrays])
        outer = np.flatnonzero(lengths.max(axis=0)[:-1] > 1)[:1]
        varies, repeated = lengths[:, -1] > 1, (lengths[:, outer] == 1).any(axis=1)
        with _lock:
            kernel = _kernel(self.family, names, formula, tuple(varies.tolist()), tuple(repeated.tolist()))
        return kernel(arrays).swapaxes(inner, -1) if kernel else None


class _Iterates(Exception):
    pass


class _Straight(Tape):
    """Unrolled, a bisection would take seconds to compile. Its steps are compiled one at a time instead."""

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
    def of_inputs(xp: Tape, *inputs: Array) -> Array:
        return formula(family.law(xp, dict(zip(names, inputs, strict=False))), *inputs[len(names) :])

    try:
        return Elementwise(of_inputs, varies, repeated, _Straight())
    except _Iterates:
        return None
