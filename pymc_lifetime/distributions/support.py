"""The support of a latent lifetime: where a sampler starts it, and the transform that keeps it inside.

A latent lifetime is one that is not observed, so that MCMC samples it as it does a parameter.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.distributions.distribution import _support_point
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.logprob.transforms import Transform
from pytensor.graph.basic import Variable

from .graph import Graph, double, evaluated
from .probabilities import LogProbabilities
from .truncation import is_truncated_everywhere, truncated_end
from .variable import LifetimeRV

_INFINITE = (
    "A lifetime with a cured fraction can be infinite, so it can be observed or drawn from, but not sampled "
    "by MCMC. Model the life of the units that can fail without `cure`, and the cure as its own variable."
)


@_support_point.register(LifetimeRV)
def _lifetime_support_point(op: LifetimeRV, rv: Variable, *inputs: Any) -> Variable:
    """The median of the units that fail, at which PyMC starts a latent lifetime."""
    if _can_be_infinite(op, inputs):  # pm.Mixture asks this too, though it drops the transform
        raise ValueError(_INFINITE)
    probabilities = LogProbabilities(Graph, op.family, op.given(inputs))
    median = pt.cast(probabilities.median_of_failures(), op.dtype)
    size = inputs[1]  # the first input is the generator
    return median if rv_size_is_none(size) else pt.full(size, median)


@transforms._default_transform.register(LifetimeRV)
def _lifetime_transform(op: LifetimeRV, rv: Variable) -> Any:
    """The log for a lifetime that can be any positive age, and else an interval between its bounds."""
    if _can_be_infinite(op, rv.owner.inputs):
        return NotLatent(_INFINITE, op.ndim_supp)
    if not {"entry", "truncation"} & {*op.extras} and not op.family.ends_at_lam:
        return transforms.log
    return transforms.Interval(bounds_fn=_Support(op))


def _can_be_infinite(op: LifetimeRV, inputs: Sequence[Variable]) -> bool:
    """Whether some units may be cured, and no truncation leaves them out."""
    if not op.family.may_never_fail:
        return False
    given = op.given(inputs)
    cure = evaluated(given.get("cure"))
    has_no_cure = cure is not None and np.all(cure == 0)
    return not (has_no_cure or is_truncated_everywhere(given))


class NotLatent(Transform):
    """A transform that refuses, for a variable that a sampler would get wrong in silence.

    PyMC calls `backward` only when it needs the variable as a free one, so the variable can still be observed
    or drawn from.
    """

    name = "refused"

    def __init__(self, reason: str, ndim_supp: int) -> None:
        self.reason = reason
        self.ndim_supp = ndim_supp

    def forward(self, value: Variable, *inputs: Any) -> Variable:
        return value

    def backward(self, value: Variable, *inputs: Any) -> Variable:
        raise NotImplementedError(self.reason)


class _Support:
    """The bounds of a lifetime as a function of its inputs. It is a class so that models can be pickled."""

    def __init__(self, op: LifetimeRV) -> None:
        self.op = op

    def __call__(self, *inputs: Any) -> tuple[Variable, Variable | None]:
        family = self.op.family
        given = self.op.given(inputs)
        start = given.get("entry", double(0.0))
        end = LogProbabilities(Graph, family, given).end_of_life() if family.ends_at_lam else None
        end = truncated_end(end, given)
        return pt.cast(start, self.op.dtype), None if end is None else pt.cast(end, self.op.dtype)
