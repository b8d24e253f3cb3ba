"""The lifetimes inside an expression of PyMC's, and their `event`, `upper`, `weights` and `cause`.

These four keywords are a lifetime's "records". They say how each row was observed, so a wrapper such as
`pm.Mixture` must find them among the variables that it wraps; see `wrappers.py`.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

import numpy as np
from pymc.distributions.custom import CustomSymbolicDistRV
from pymc.distributions.distribution import inline_symbolic_random_variable
from pymc.distributions.truncated import TruncatedRV
from pytensor.graph.basic import Variable, equal_computations
from pytensor.graph.traversal import walk
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.shape import Shape, Shape_i

from .. import compat
from .graph import evaluated
from .variable import RECORDS, LifetimeRV

Records = dict[str, Variable]


def wrapped_in(expressions: Sequence[Variable]) -> Iterator[Variable]:
    """Every computed variable inside these expressions, down to and including their random variables.

    The walk enters `pm.Truncated` and `pm.CustomDist`. It does not enter the parameters of a random variable,
    or a variable of which only the shape is used, since those are not what is observed.
    """

    def parts(x: Variable) -> Sequence[Variable]:
        """The variables that the walk visits next after `x`."""
        if x.owner is None or isinstance(x.owner.op, RandomVariable | Shape | Shape_i):
            return []
        if isinstance(x.owner.op, TruncatedRV):
            # Rebuild the variable that was truncated, from all inputs but the two bounds.
            return [x.owner.op.base_rv_op.make_node(*x.owner.inputs[:-2]).default_output()]
        inner = _inlined(x)
        return x.owner.inputs if inner is x else [inner]

    return (x for x in walk(expressions, parts) if x.owner is not None)


def _inlined(x: Variable) -> Variable:
    """The expression that defines a `pm.CustomDist`, if PyMC derives its density from that, or else `x`."""
    op = x.owner.op
    if not isinstance(op, CustomSymbolicDistRV) or not op.inline_logprob:
        return x
    return inline_symbolic_random_variable.transform(None, x.owner)[x.index]


def lifetimes_in(expressions: Sequence[Variable]) -> list[Variable]:
    """The lifetime variables that these expressions wrap."""
    return [x for x in wrapped_in(expressions) if isinstance(x.owner.op, LifetimeRV)]


def records_of(expressions: Sequence[Variable]) -> Records:
    """The records of the lifetimes that these expressions wrap, which must all have the same."""
    by_lifetime = [_own_records(lifetime) for lifetime in lifetimes_in(expressions)]
    for other in by_lifetime[1:]:
        if differing := [name for name in RECORDS if not _agree(name, by_lifetime[0], other)]:
            raise TypeError(
                f"Lifetimes that describe the same rows, such as the components of pm.Mixture, must all take "
                f"the same {names_of(differing)}."
            )
    return by_lifetime[0] if by_lifetime else {}


def _own_records(lifetime: Variable) -> Records:
    """Those of `event`, `upper`, `weights` and `cause` that one lifetime variable was given."""
    given = lifetime.owner.op.given(lifetime.owner.inputs)
    return {name: values for name, values in given.items() if name in RECORDS}


def _agree(name: str, first: Records, second: Records) -> bool:
    """Whether two lifetimes both lack the record `name`, or have equal values of it.

    The values of `cause` may differ, since each lifetime numbers the causes in its own order.
    """
    if name not in first or name not in second:
        return (name in first) == (name in second)
    if name == "cause" or equal_computations([first[name]], [second[name]]):
        return True
    these = evaluated(first[name])
    those = evaluated(second[name])
    return these is not None and those is not None and np.array_equal(these, those, equal_nan=True)


def without_counts(expression: Variable) -> Variable:
    """A copy of an expression whose lifetimes have no `weights`, and so one unit in each row.

    A wrapper needs the probability of one unit, and applies the counts to its own result. In a mixture, for
    example, the count is a power of the whole sum, and not of each component.
    """
    if not any("weights" in lifetime.owner.op.extras for lifetime in lifetimes_in([expression])):
        return expression
    op = expression.owner.op
    inputs = expression.owner.inputs
    if isinstance(op, LifetimeRV):
        given = {name: values for name, values in op.given(inputs).items() if name != "weights"}
        return compat.call_random_variable(LifetimeRV.of(op.family, given), *given.values(), size=inputs[1])
    if (inner := _inlined(expression)) is not expression:
        return without_counts(inner)
    uncounted = {x: without_counts(x) for x in inputs}
    return op.make_node(*(uncounted[x] for x in inputs)).outputs[expression.index]


def names_of(records: Collection[str]) -> str:
    """The keywords, for a message."""
    return " and ".join(f"`{name}`" for name in records)
