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
#: The end of a quadrature's panel, given its start.
PanelEnd: TypeAlias = Callable[[Array], Array]
#: What a panel adds to each of several integrals, given its start and its end.
PanelTerms: TypeAlias = Callable[[Array, Array], Sequence[Array]]
#: A search for panels ends after so many in any case, as it must for parameters that are not numbers.
MOST_PANELS = 10_000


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
        """The value of `x`, with no gradient through it."""

    def sum_over_panels(self, panel_end: PanelEnd, terms: PanelTerms, most: int, /) -> Sequence[Array]:
        """The sums of `terms(start, end)` over the panels that cover 0 to 1, each row's with its own ends.

        `panel_end(start)` gives the end of a panel, and no gradient passes through it. A row that is done
        gets panels from 1 to 1, whose terms must be 0. `most` is the number of panels that smooth laws need.
        Only PyTensor uses it, as the length of its loop, which JAX must know in advance.
        """


class Inputs(Namespace, Protocol):
    """A namespace that also holds a vector of inputs, and reads data. Rows of one `axis` go together."""

    def input(self, position: int, /) -> Array:
        """An element of the vector of inputs."""

    def gather(self, positions: np.ndarray, axis: object, offset: int, /) -> Array:
        """The input that each row looks up, which is the one at `offset` plus the row's position."""

    def data(self, value: float, /) -> Array:
        """A number that depends on the data, and so must stay out of compiled code."""

    def column(self, values: np.ndarray, axis: object, /) -> Array:
        """Data with one number for each row of an axis."""

    def combine(self, coefficients: Sequence[Array], matrix: Any, axis: object, /) -> Array:
        """The linear predictor of each row of the kernel's `Matrix`: its terms times the coefficients."""

    def sum(self, rows: Array, /) -> Array: ...
    def max(self, rows: Array, /) -> Array: ...

    def totals(self, values: Array, codes: np.ndarray, axis: object, count: int, to: object, /) -> Array:
        """The sum of the values with each code, as `count` rows of the axis `to`."""

    def apart(self, formula: Callable[..., Array], /, *inputs: Array) -> Array:
        """The value of `formula(xp, *inputs)`, which may be compiled on its own.

        The formula must be hashable and picklable.
        """


class VectorInputs(Inputs, Protocol):
    """A namespace with inputs that can also build vectors, as the tape cannot."""

    def stack(self, values: Sequence[Array], /) -> Array: ...
    def concatenate(self, parts: Sequence[Array], /) -> Array: ...


class Numbers:
    """NumPy's back end. Callers silence floating-point warnings: infinities are meaningful here."""

    exp = np.exp
    expm1 = np.expm1
    log = np.log
    log1p = np.log1p
    sqrt = np.sqrt
    gammaln = special.gammaln
    gammainc = special.gammainc
    gammaincc = special.gammaincc
    betainc = special.betainc
    log_ndtr = special.log_ndtr
    ndtri_exp = special.ndtri_exp

    def where(self, condition: Array, yes: Array, no: Array) -> np.ndarray:
        return np.where(condition, yes, no)

    def iterate(self, step: Callable[[Array, Array], Array], state: Array, inputs: np.ndarray) -> Array:
        for piece in pieces(len(inputs), 1):  # `pieces` lets Ctrl-C stop a worker
            state = step(state, inputs[piece.start])
        return state

    def hold(self, x: Array) -> Array:
        return x

    def sum_over_panels(self, panel_end: PanelEnd, terms: PanelTerms, most: int) -> Sequence[Array]:
        """The sums over the panels, which all rows walk together until the last of them has reached 1.

        Panels are consecutive pieces of a quadrature's range from 0 to 1; see `Namespace.sum_over_panels`.
        A row that has not reached 1 after `MOST_PANELS` gets NaN.
        """
        end = panel_end(np.float64(0))
        sums = terms(np.float64(0), end)
        for _ in pieces(MOST_PANELS, 1):
            if not np.any(end < 1):
                break
            start = end
            end = np.where(start < 1, panel_end(start), 1.0)
            sums = [total + term for total, term in zip(sums, terms(start, end), strict=True)]
        return [np.where(end < 1, np.nan, total) for total in sums]


NumPy = Numbers()


class Batch(Numbers):
    """NumPy's back end with inputs, for many points at once: `z` has a column for each point.

    It evaluates without compiling the formulas that are written for `Inputs`, which describes each method. A
    value that varies by row has the shape (row, point).
    """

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
        # `Matrix.combine` has the points along its first axis, and this class has them along the last.
        return matrix.combine(self.stack(coefficients).T).T

    def sum(self, rows: Array) -> np.ndarray:
        return np.sum(rows, axis=0)

    def max(self, rows: Array) -> np.ndarray:
        return np.max(rows, axis=0)

    def totals(self, values: Array, codes: np.ndarray, axis: object, count: int, to: object) -> np.ndarray:
        totals = np.zeros((count, *np.shape(values)[1:]))
        np.add.at(totals, codes, np.asarray(values))
        return totals

    def apart(self, formula: Callable[..., Array], *inputs: Array) -> Array:
        return formula(self, *inputs)

    def stack(self, values: Sequence[Array]) -> np.ndarray:
        return np.array([np.broadcast_to(value, self.z.shape[1:]) for value in values])

    def concatenate(self, parts: Sequence[Array]) -> np.ndarray:
        return np.concatenate([np.asarray(part) for part in parts])
