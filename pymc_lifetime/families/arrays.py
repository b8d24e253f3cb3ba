"""The array namespace `xp` that every formula takes as its first argument.

One formula then serves NumPy (numbers), PyTensor (graphs) and the tape in `kernel` (machine code).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from scipy import special

from ..threads import pieces


class Tensor(Protocol):
    """What PyTensor's variables and the tape's nodes have in common with NumPy's arrays.

    Comparisons take `Any`, since mypy allows none with a float that does not return a bool.
    """

    def __array__(self) -> np.ndarray: ...
    def __neg__(self) -> Tensor: ...
    def __add__(self, other: Array, /) -> Tensor: ...
    def __radd__(self, other: Array, /) -> Tensor: ...
    def __sub__(self, other: Array, /) -> Tensor: ...
    def __rsub__(self, other: Array, /) -> Tensor: ...
    def __mul__(self, other: Array, /) -> Tensor: ...
    def __rmul__(self, other: Array, /) -> Tensor: ...
    def __truediv__(self, other: Array, /) -> Tensor: ...
    def __rtruediv__(self, other: Array, /) -> Tensor: ...
    def __pow__(self, other: Array, /) -> Tensor: ...
    def __lt__(self, other: Any, /) -> Tensor: ...
    def __le__(self, other: Any, /) -> Tensor: ...
    def __gt__(self, other: Any, /) -> Tensor: ...
    def __ge__(self, other: Any, /) -> Tensor: ...
    def __and__(self, other: Array, /) -> Tensor: ...
    def __rand__(self, other: Array, /) -> Tensor: ...
    def __or__(self, other: Array, /) -> Tensor: ...
    def __ror__(self, other: Array, /) -> Tensor: ...


Array: TypeAlias = Tensor | np.ndarray | float
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


class Namespace(Protocol):
    """The functions that a formula may use beside the operators."""

    def exp(self, x: Array, /) -> Array: ...
    def expm1(self, x: Array, /) -> Array: ...
    def log(self, x: Array, /) -> Array: ...
    def log1p(self, x: Array, /) -> Array: ...
    def sqrt(self, x: Array, /) -> Array: ...
    def where(self, condition: Array, yes: Array, no: Array, /) -> Array: ...
    def gammaln(self, x: Array, /) -> Array: ...
    def gammainc(self, a: Array, x: Array, /) -> Array: ...
    def gammaincc(self, a: Array, x: Array, /) -> Array: ...
    def betainc(self, a: Array, b: Array, x: Array, /) -> Array: ...
    def log_ndtr(self, x: Array, /) -> Array: ...
    def ndtri_exp(self, x: Array, /) -> Array: ...

    def iterate(self, step: Callable[[Array, Array], Array], state: Array, inputs: np.ndarray, /) -> Array:
        """Fold `step(state, input)` over the inputs. No gradient passes through the result."""

    def hold(self, x: Array, /) -> Array:
        """The same value, with no gradient through it."""


class Inputs(Namespace, Protocol):
    """A namespace that also holds a vector of inputs, and reads data. Rows of one `axis` go together."""

    def input(self, position: int, /) -> Array: ...
    def gather(self, positions: np.ndarray, axis: object, offset: int, /) -> Array: ...
    def data(self, value: float, /) -> Array: ...
    def column(self, values: np.ndarray, axis: object, /) -> Array: ...

    def combine(self, coefficients: Sequence[Array], matrix: Any, axis: object, /) -> Array:
        """For each row of the kernel's `Matrix`, the sum of its terms times these."""

    def sum(self, rows: Array, /) -> Array: ...
    def max(self, rows: Array, /) -> Array: ...

    def totals(self, values: Array, codes: np.ndarray, axis: object, count: int, to: object, /) -> Array:
        """For each of `count` rows of the axis `to`, the sum of the values that have its code."""

    def apart(self, formula: Callable[..., Array], /, *inputs: Array) -> Array:
        """`formula(xp, *inputs)`, which may be compiled on its own. It must be hashable, and picklable."""


class VectorInputs(Inputs, Protocol):
    """One that can also build vectors, as the tape cannot."""

    def stack(self, values: Sequence[Array], /) -> Array: ...
    def concatenate(self, parts: Sequence[Array], /) -> Array: ...


class Numbers:
    """NumPy's back end. Callers silence floating-point warnings: infinities are meaningful here."""

    exp, expm1, log, log1p, sqrt = np.exp, np.expm1, np.log, np.log1p, np.sqrt
    gammaln, gammainc, gammaincc, betainc = (
        special.gammaln,
        special.gammainc,
        special.gammaincc,
        special.betainc,
    )
    log_ndtr, ndtri_exp = special.log_ndtr, special.ndtri_exp

    def where(self, condition: Array, yes: Array, no: Array) -> np.ndarray:
        return np.where(condition, yes, no)

    def iterate(self, step: Callable[[Array, Array], Array], state: Array, inputs: np.ndarray) -> Array:
        for each in pieces(len(inputs), 1):
            state = step(state, inputs[each.start])
        return state

    def hold(self, x: Array) -> Array:
        return x


NumPy = Numbers()


class Batch(Numbers):
    """NumPy's back end with inputs, for many points at once: `z` has a column for each point."""

    def __init__(self, z: np.ndarray) -> None:
        self.z = z

    def input(self, position: int) -> np.ndarray:
        return self.z[position]

    def gather(self, positions: np.ndarray, axis: object, offset: int) -> np.ndarray:
        return self.z[offset + positions]

    def data(self, value: float) -> float:
        return np.float64(value)

    def column(self, values: np.ndarray, axis: object) -> np.ndarray:
        return values[:, None]

    def combine(self, coefficients: Sequence[Array], matrix: Any, axis: object) -> np.ndarray:
        return matrix.combine(self.stack(coefficients).T).T

    def sum(self, rows: Array) -> np.ndarray:
        return np.sum(rows, axis=0)

    def max(self, rows: Array) -> np.ndarray:
        return np.max(rows, axis=0)

    def totals(self, values: Array, codes: np.ndarray, axis: object, count: int, to: object) -> np.ndarray:
        found = np.zeros((count, *np.shape(values)[1:]))
        np.add.at(found, codes, np.asarray(values))
        return found

    def apart(self, formula: Callable[..., Array], *inputs: Array) -> Array:
        return formula(self, *inputs)

    def stack(self, values: Sequence[Array]) -> np.ndarray:
        return np.array([np.broadcast_to(value, self.z.shape[1:]) for value in values])

    def concatenate(self, parts: Sequence[Array]) -> np.ndarray:
        return np.concatenate([np.asarray(part) for part in parts])
