"""The array namespace for PyTensor graphs."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad
from pytensor.graph.basic import Variable

from ..families.arrays import Array
from ..families.elementary import branch


def double(x: object) -> Variable:
    """A float64 tensor. Left alone, PyTensor would take log(2.0) in single precision."""
    if isinstance(x, Variable):
        return x if x.dtype == "float64" else x.astype("float64")
    if isinstance(x, list | tuple) and any(isinstance(item, Variable) for item in x):
        return double(pt.as_tensor_variable(x))
    return pt.constant(np.asarray(x, dtype="float64"))


def on_doubles(function: Callable[..., Array]) -> Callable[..., Array]:
    return lambda _, *args: function(*map(double, args))


class Graphs:
    """PyTensor's back end; see `families.arrays`."""

    exp, expm1, log, log1p, sqrt = map(on_doubles, (pt.exp, pt.expm1, pt.log, pt.log1p, pt.sqrt))
    gammaln, gammainc, gammaincc, betainc = map(
        on_doubles, (pt.gammaln, pt.gammainc, pt.gammaincc, pt.betainc)
    )

    def where(self, condition: Array, yes: Array, no: Array) -> Variable:
        return pt.switch(
            np.array(condition) if isinstance(condition, bool) else condition, double(yes), double(no)
        )

    def log_ndtr(self, x: Array) -> Array:
        far = (lambda v: pt.log(0.5 * pt.erfcx(v)) - v * v, 2.0)
        near = (lambda v: pt.log1p(-0.5 * pt.erfc(-v)), 0.0)
        scaled = double(x) * -math.sqrt(0.5)
        return branch(self, scaled > 1, scaled, far, near)

    def ndtri_exp(self, x: Array) -> Array:
        return -math.sqrt(2) * pt.erfcinv(2 * pt.exp(double(x)))

    def iterate(self, step: Callable[[Array, Array], Array], state: Array, inputs: np.ndarray) -> Array:
        states = pytensor.scan(
            lambda value, previous: step(previous, value),
            sequences=[double(inputs)],
            outputs_info=[state],
            return_updates=False,
        )
        return self.hold(states[-1])

    def hold(self, x: Array) -> Variable:
        return disconnected_grad(double(x))


Graph = Graphs()
