"""PyMC distributions, read as priors."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pymc as pm
import pytensor
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import MeasurableOp
from pymc.logprob.transforms import CircularTransform
from pymc.pytensorf import constant_fold
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.op import RandomVariable

from ..families.arrays import Array, Inputs
from .densities import DENSITIES, Prior

#: The name of PyTensor's variable -> the prior's, and how to get PyMC's arguments from its inputs.
_RECOGNISED: dict[str, tuple[str, Callable[..., tuple[float, ...]]]] = {
    "normal": ("Normal", lambda mu, sigma: (mu, sigma)),
    "truncated_normal": ("Normal", lambda mu, sigma, lower, upper: (mu, sigma)),
    "halfnormal": ("HalfNormal", lambda _, sigma: (sigma,)),
    "lognormal": ("LogNormal", lambda mu, sigma: (mu, sigma)),
    "t": ("StudentT", lambda nu, mu, sigma: (nu, mu, sigma)),
    "cauchy": ("Cauchy", lambda alpha, beta: (alpha, beta)),
    "gamma": ("Gamma", lambda alpha, scale: (alpha, 1 / scale)),
    "invgamma": ("InverseGamma", lambda alpha, beta: (alpha, beta)),
    "exponential": ("Exponential", lambda scale: (1 / scale,)),
    "beta": ("Beta", lambda alpha, beta: (alpha, beta)),
    "uniform": ("Uniform", lambda lower, upper: (lower, upper)),
    "flat": ("Flat", lambda: ()),
    "half_flat": ("HalfFlat", lambda: ()),
}


@dataclass(frozen=True)
class GraphPrior(Prior):
    """A prior that only PyMC can evaluate, and so only in a PyTensor graph."""

    variable: Variable = field(default=None, compare=False, repr=False)

    @property
    def is_usable(self) -> bool:
        return True

    def logp(self, xp: Inputs, x: Array) -> Array:
        return pm.logp(self.variable, x).sum()

    def draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        many = pm.distributions.shape_utils.change_dist_size(self.variable, size)
        return np.ravel(pm.draw(many, random_seed=rng, mode="FAST_COMPILE"))


def _number(x: Variable) -> float:
    """The value of a graph without random variables, with nothing compiled."""
    shared = {
        v: v.type.constant_type(v.type, v.get_value())
        for v in ancestors([x])
        if isinstance(v, SharedVariable)
    }
    (value,) = constant_fold([pytensor.graph.replace.clone_replace(x, shared) if shared else x])
    return float(np.asarray(value).item())


def read_prior(name: str, variable: object) -> Prior:
    """A record of a `.dist(...)` variable."""
    if (
        not isinstance(variable, Variable)
        or variable.owner is None
        or not isinstance(variable.owner.op, MeasurableOp)
    ):
        raise TypeError(
            f"The prior for {name} must be a PyMC distribution such as pm.Normal.dist(0, 1), or a "
            f"pair such as (1.5, 4); got {variable!r}."
        )
    if not all(variable.type.broadcastable) or not variable.dtype.startswith("float"):
        raise ValueError(f"The prior for {name} must be a continuous distribution of one number.")
    op, inputs = variable.owner.op, variable.owner.inputs
    plain = isinstance(op, RandomVariable)
    if plain and any(v.owner and isinstance(v.owner.op, MeasurableOp) for v in ancestors(inputs[2:])):
        raise ValueError(
            f"The prior for {name} has a random parameter. For a hierarchy, use a group term or your "
            "own PyMC model."
        )
    if plain and op.name in _RECOGNISED:
        numbers = [_number(x) for x in inputs[2:]]
        label, arguments = _RECOGNISED[op.name]
        support = numbers[-2:] if op.name in ("uniform", "truncated_normal") else DENSITIES[label][2]
        given = dict(zip(DENSITIES[label][1], arguments(*numbers), strict=True))
        prior = Prior(label, tuple(given.values()), support[0], support[1])
        located = {"mu", "lower", "upper", *(["alpha"] if label == "Cauchy" else [])}
        valid = all(math.isfinite(v) and (v > 0 or k in located) for k, v in given.items())
        if not (valid and prior.lower < prior.upper):
            raise ValueError(f"The prior for {name}, {prior}, has invalid parameters.")
        return prior
    return GraphPrior(str(op._print_name[0]), None, *_support(variable), variable)


def _support(variable: Variable) -> tuple[float, float]:
    """The range that PyMC's own transform for the variable maps onto."""
    transform = _default_transform(variable.owner.op, variable)
    if transform is None:
        return -math.inf, math.inf
    if isinstance(transform, CircularTransform):
        return -math.pi, math.pi
    far = [
        transform.backward(pytensor.tensor.constant(end, dtype="float64"), *variable.owner.inputs)
        for end in (-1e300, 1e300)
    ]
    with np.errstate(all="ignore"):
        ends = sorted(float(np.ravel(end.eval(mode="FAST_COMPILE"))[0]) for end in far)
    return -math.inf if ends[0] < -1e299 else ends[0], math.inf if ends[1] > 1e299 else ends[1]
