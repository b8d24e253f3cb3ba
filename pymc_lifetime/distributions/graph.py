"""The array namespace for PyTensor graphs."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile import Mode, SharedVariable
from pytensor.compile.ops import TypeCastingOp
from pytensor.gradient import disconnected_grad
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.traversal import graph_inputs
from pytensor.scalar import convert_to_float64
from pytensor.tensor.type import TensorType

from ..families.arrays import Array, PanelEnd, PanelTerms
from ..families.elementary import branch


def double(x: object) -> Variable:
    """A float64 tensor. Left alone, PyTensor would take log(2.0) in single precision."""
    if isinstance(x, Variable):
        return x if x.dtype == "float64" else x.astype("float64")
    if isinstance(x, list | tuple) and any(isinstance(item, Variable) for item in x):
        return double(pt.as_tensor_variable(x))
    return pt.constant(np.asarray(x, dtype="float64"))


def known(values: Any) -> Any:
    """The numbers in an array, a constant or a `pm.Data`, or None for a tensor that is computed.

    It lets the data be checked while the model is being built.
    """
    values = uncast(values)
    if isinstance(values, SharedVariable | Constant):
        return values.get_value() if isinstance(values, SharedVariable) else values.data
    return None if isinstance(values, Variable) else values


def evaluated(values: Variable | None) -> np.ndarray | None:
    """The present value of a graph of data alone, and None for any other."""
    if values is None or can_vary(values):
        return None
    return values.eval(mode=Mode(linker="py", optimizer=None))


def is_at_most(graph: Variable, bound: float) -> bool:
    """Whether a graph is made of data alone, none of which exceeds the bound."""
    values = evaluated(graph)
    return values is not None and bool(np.all(values <= bound))


def can_vary(x: Variable) -> bool:
    """Whether a graph depends on anything but constants and data."""
    return not all(
        isinstance(root, Constant) or (isinstance(root, SharedVariable) and isinstance(root.type, TensorType))
        for root in graph_inputs([x])
    )


def uncast(values: Any) -> Any:
    """The variable that these values stand for, such as the data behind `data.values` or `double(data)`."""
    op = values.owner.op if isinstance(values, Variable) and values.owner else None
    is_cast = isinstance(op, TypeCastingOp) or getattr(op, "scalar_op", None) == convert_to_float64
    return uncast(values.owner.inputs[0]) if is_cast else values


def on_doubles(function: Callable[..., Array]) -> Callable[..., Array]:
    """A PyTensor function as a method that first casts its arguments to doubles."""
    return lambda _, *args: function(*map(double, args))


class Graphs:
    """PyTensor's back end; see `families.arrays`."""

    exp = on_doubles(pt.exp)
    expm1 = on_doubles(pt.expm1)
    log = on_doubles(pt.log)
    log1p = on_doubles(pt.log1p)
    sqrt = on_doubles(pt.sqrt)
    gammaln = on_doubles(pt.gammaln)
    gammainc = on_doubles(pt.gammainc)
    gammaincc = on_doubles(pt.gammaincc)
    betainc = on_doubles(pt.betainc)

    def where(self, condition: Array, yes: Array, no: Array) -> Variable:
        if isinstance(condition, bool | np.bool_):
            condition = np.array(condition)
        return pt.switch(condition, double(yes), double(no))

    def log_ndtr(self, x: Array) -> Array:
        """The log of the normal cdf, by a formula of its own in the far lower tail."""
        # The cdf is erfc(v) / 2 with v = -x / sqrt(2). For large v that underflows, whereas erfcx(v), which
        # is exp(v^2) erfc(v), does not. Each formula is paired with a v at which it is harmless.
        far = (lambda v: pt.log(0.5 * pt.erfcx(v)) - v * v, 2.0)
        near = (lambda v: pt.log1p(-0.5 * pt.erfc(-v)), 0.0)
        scaled = double(x) * -math.sqrt(0.5)
        return branch(self, scaled > 1, scaled, far, near)

    def ndtri_exp(self, x: Array) -> Array:
        """The standard normal quantile of the probability whose log is x."""
        return -math.sqrt(2) * pt.erfcinv(2 * pt.exp(double(x)))

    def iterate(self, step: Callable[[Array, Array], Array], state: Array, inputs: np.ndarray) -> Array:
        """The state after one `step` for each of the inputs. No gradient passes through the loop."""
        states = pytensor.scan(
            lambda value, previous: step(previous, value),
            sequences=[double(inputs)],
            outputs_info=[state],
            return_updates=False,
        )
        return self.hold(states[-1])

    def sum_over_panels(self, panel_end: PanelEnd, terms: PanelTerms, most: int) -> list[Array]:
        """The integrals of a quadrature: each of `terms(start, end)`, summed over panels from 0 to 1.

        `panel_end(start)` gives the end of a panel. JAX needs a loop of a known length, so every row gets
        `most` panels, and those after it has reached 1 are empty. A row that needs more gets NaN.
        """
        # Zeros in the shape of the rows, since the state of a scan must keep one shape.
        zero = self.hold(pt.zeros_like(terms(0.0, panel_end(0.0))[0]))
        ends = pytensor.scan(
            lambda start: self.where(start < 1, panel_end(start), 1.0) + zero,
            outputs_info=[zero],
            n_steps=most,
            return_updates=False,
        )
        ends = self.hold(ends)
        starts = pt.concatenate([zero[None], ends[:-1]])
        return [self.where(ends[-1] < 1, np.nan, pt.sum(term, axis=0)) for term in terms(starts, ends)]

    def hold(self, x: Array) -> Variable:
        """The value of `x`, with no gradient through it."""
        return disconnected_grad(double(x))


Graph = Graphs()
