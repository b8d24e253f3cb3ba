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
    # Shared variables, such as `pm.Data`, are replaced by their present values, so that the graph can be
    # folded.
    shared = {
        node: node.type.constant_type(node.type, node.get_value())
        for node in ancestors([x])
        if isinstance(node, SharedVariable)
    }
    (value,) = constant_fold([pytensor.graph.replace.clone_replace(x, shared) if shared else x])
    return float(np.asarray(value).item())


def read_prior(name: str, variable: object) -> Prior:
    """The prior that a user gave for `name` as a PyMC `.dist(...)` variable. Any other object is refused.

    A distribution listed in `_RECOGNISED` becomes a plain `Prior`, which compiles with the likelihood and can
    be stored. Any other becomes a `GraphPrior`, which is slower.
    """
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
    op = variable.owner.op
    inputs = variable.owner.inputs
    # A `RandomVariable` has the generator and the size as its first two inputs, and then its parameters.
    is_plain = isinstance(op, RandomVariable)
    if is_plain and any(
        node.owner and isinstance(node.owner.op, MeasurableOp) for node in ancestors(inputs[2:])
    ):
        raise ValueError(
            f"The prior for {name} has a random parameter. For a hierarchy, use a group term or your "
            "own PyMC model."
        )
    if is_plain and op.name in _RECOGNISED:
        return _recognised_prior(name, op.name, [_number(x) for x in inputs[2:]])
    # The arguments are PyMC's name for it, None for the numbers that a plain prior has, and its two ends.
    return GraphPrior(str(op._print_name[0]), None, *_support(variable), variable)


def _recognised_prior(name: str, op_name: str, numbers: list[float]) -> Prior:
    """The compilable prior for one of PyTensor's random variables, whose inputs have these values.

    `name` is the parameter that the prior is for, and `op_name` is PyTensor's name of the distribution.
    """
    label, to_arguments = _RECOGNISED[op_name]
    _, argument_names, usual_support = DENSITIES[label]
    # These two distributions have their lower and upper ends as their last two inputs.
    support = numbers[-2:] if op_name in ("uniform", "truncated_normal") else usual_support
    arguments = dict(zip(argument_names, to_arguments(*numbers), strict=True))
    prior = Prior(label, tuple(arguments.values()), support[0], support[1])
    locations = {"alpha"} if label == "Cauchy" else {"mu", "lower", "upper"}  # all others must be positive
    is_valid = all(
        math.isfinite(value) and (value > 0 or key in locations) for key, value in arguments.items()
    )
    if not (is_valid and prior.lower < prior.upper):
        raise ValueError(f"The prior for {name}, {prior}, has invalid parameters.")
    return prior


def _support(variable: Variable) -> tuple[float, float]:
    """The least and the greatest value of a PyMC variable, which become bounds on its parameter.

    PyMC does not state a support, but its default transform maps the real line onto it. So the ends are found
    by transforming two huge numbers, and a result that is still huge means that there is no end.
    """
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
    lower = -math.inf if ends[0] < -1e299 else ends[0]
    upper = math.inf if ends[1] > 1e299 else ends[1]
    return lower, upper
