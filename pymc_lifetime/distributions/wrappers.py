"""Lifetimes inside PyMC's wrappers: `Censored`, `Truncated`, `Mixture`, shifts and scales.

PyMC's rules for these assume that a log-probability is the density of one unit. A lifetime with "records",
which are `event`, `upper`, `weights` and `cause`, gives that of a row instead, which may be a survivor or
many units. Each rule here corrects one of PyMC's for that. It receives PyMC's own rule as `of_pymc`, and
leaves variables without records to it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.censored import CensoredRV
from pymc.distributions.custom import CustomDistRV, CustomSymbolicDistRV
from pymc.distributions.mixture import MixtureRV
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.distributions.truncated import TruncatedRV, _truncated
from pymc.logprob.abstract import MeasurableOp, _logprob, _logprob_helper
from pymc.logprob.binary import MeasurableComparison
from pymc.logprob.censoring import MeasurableClip, MeasurableRound
from pymc.logprob.cumsum import MeasurableCumsum
from pymc.logprob.linalg import MeasurableMatMul
from pymc.logprob.mixture import MeasurableIfElse, MeasurableSwitchMixture
from pymc.logprob.order import MeasurableMax
from pymc.logprob.tensor import MeasurableJoin, MeasurableMakeVector
from pymc.logprob.transforms import MeasurableTransform
from pytensor.graph.basic import Variable
from pytensor.tensor.random.utils import normalize_size_param

from .. import compat
from .arguments import as_tensor
from .causes import refuse_left_censoring
from .graph import Graph, double, is_at_most
from .records import Records, lifetimes_in, names_of, records_of, without_counts, wrapped_in
from .truncation import warn_of_mixture_shares
from .variable import EXTRAS, RECORDS, LifetimeRV

#: Takes PyMC's own rule, the wrapper's operation, the value and the wrapper's inputs.
Rule = Callable[..., Variable]
#: The expressions whose value is no unit's time, so that records have no meaning in them.
_REFUSED: dict[type, str] = {
    MeasurableMax: "A maximum or minimum",
    MeasurableRound: "Rounding",
    MeasurableComparison: "A comparison",
    MeasurableCumsum: "A cumulative sum",
    MeasurableMatMul: "A matrix product",
}
#: The expressions whose elements come from several variables.
_JOINS = (MeasurableJoin, MeasurableMakeVector, MeasurableSwitchMixture, MeasurableIfElse)


def _extends(wrapper: type) -> Callable[[Rule], Rule]:
    """A decorator that puts a rule in place of PyMC's for a wrapper, and hands it PyMC's own to call."""

    def register(rule: Rule) -> Rule:
        of_pymc = _logprob.dispatch(wrapper)

        @_logprob.register(wrapper)
        def logp(op: Any, values: Sequence[Variable], *inputs: Variable, **options: Any) -> Variable:
            return rule(partial(of_pymc, op, values, **options), op, values[0], *inputs)

        return rule

    return register


def _records(expressions: Sequence[Variable]) -> Records:
    """The records of the lifetimes in these expressions, once it is checked that they make sense there.

    The caller strips `weights` with `without_counts` before the rules of the inner expressions run. Those
    rules would then accept counts inside a maximum, say, or beside a variable that has none. So the inner
    expressions are checked here, while the lifetimes still have all their records.
    """
    records = records_of(expressions)
    for x in wrapped_in(expressions) if records else ():
        _check_meaning(x.owner.op, records)
        if isinstance(x.owner.op, _JOINS) and any(map(_is_foreign, x.owner.inputs)):
            _refuse("A wrapper around lifetimes that are joined to other variables", records)
    return records


def _is_foreign(x: Variable) -> bool:
    """Whether a variable is random, but holds none of our lifetimes."""
    is_random = any(isinstance(inner.owner.op, MeasurableOp) for inner in wrapped_in([x]))
    return is_random and not lifetimes_in([x])


def _counted(records: Records, of_one_unit: Variable) -> Variable:
    """Each row's log-probability: that of one unit times its count, and 0 for a row of no units.

    The 0 holds even where the unit's log-probability is minus infinity, whose product with 0 would be NaN.
    """
    if "weights" not in records:
        return of_one_unit
    return records["weights"] * Graph.where(records["weights"] > 0, of_one_unit, 0.0)


def _is_exact(records: Records, value: Variable) -> Variable:
    """Which rows are failures at a known age."""
    if "upper" in records:
        return pt.eq(records["upper"], value)
    return records.get("event", double(1.0)) > 0


@_extends(MeasurableClip)
def _censored(of_pymc: Rule, op: Any, value: Variable, base: Variable, *bounds: Variable) -> Variable:
    """The log-probability under `pm.Censored`, whose bounds apply to the rows that are exact failures."""
    if not (records := _records([base])):
        return of_pymc(base, *bounds)
    refuse_left_censoring(records, base, bounds[0])
    unit = without_counts(base)
    # PyMC marks an absent bound by passing the variable itself, so the copy must take its place there too.
    clipped = of_pymc(unit, *(unit if bound is base else bound for bound in bounds))
    # Survivors and windows are censored already, so they keep the lifetime's own log-probability.
    if records.keys() & {"event", "upper"}:
        clipped = Graph.where(_is_exact(records, value), clipped, _logprob_helper(unit, value))
    return _counted(records, clipped)


@_extends(MeasurableTransform)
def _transformed(of_pymc: Rule, op: MeasurableTransform, value: Variable, *inputs: Variable) -> Variable:
    """The log-probability of a shifted or scaled lifetime. Only exact failures get the Jacobian."""
    others = list(inputs)
    base = others.pop(op.measurable_input_idx)
    if not (records := _records([base])):
        return of_pymc(*inputs)
    if "upper" in records:
        raise TypeError(
            "A lifetime with `upper` cannot be shifted, scaled or transformed, since `upper` would stay as "
            "it is. Scale `lam` instead, or shift both `observed` and `upper`."
        )
    age = op.transform_elemwise.backward(value, *others)
    # PyMC gives several ages for a transform such as the absolute value.
    if isinstance(age, tuple):
        _refuse("A transform that is not one to one", records)
    is_exact = _is_exact(records, value)
    # Only the innermost transform gives back the lifetime's own age. An outer one gives the value of another
    # transform, which may rightly be negative.
    if not any(isinstance(x.owner.op, MeasurableTransform) for x in wrapped_in([base])):
        age = Graph.where(~is_exact & (age < 0), 0.0, age)  # every unit survives up to a threshold
    jacobian = op.transform_elemwise.log_jac_det(value, *others)
    of_one_unit = _logprob_helper(without_counts(base), age) + Graph.where(is_exact, jacobian, 0.0)
    # The Jacobian is NaN at a value that the transform cannot give.
    return _counted(records, Graph.where(pt.isnan(jacobian), -np.inf, of_one_unit))


@_extends(MixtureRV)
def _mixed(
    of_pymc: Rule, op: Any, value: Variable, rng: Variable, shares: Variable, *components: Variable
) -> Variable:
    """The log-probability of a mixture. Each unit has its own component, so counts multiply the whole."""
    warn_of_mixture_shares(
        {name for lifetime in lifetimes_in(components) for name in lifetime.owner.op.extras}
    )
    if not (records := _records(components)):
        return of_pymc(rng, shares, *components)
    # A component that is not ours would read every row as one exact failure. It is let through only if there
    # are no counts, and it may have been censored in its own way.
    for component in components:
        if not lifetimes_in([component]) and ("weights" in records or not _may_censor(component)):
            raise TypeError(
                f"The components of pm.Mixture must all take the same {names_of(records)}, and "
                f"{component.owner.op._print_name[0]} takes none. Write each component as an lt.Lifetime."
            )
    if len(components) == 1:
        records = _without_component_axis(records)
    return _counted(records, of_pymc(rng, shares, *map(without_counts, components)))


def _may_censor(component: Variable) -> bool:
    """Whether a component that is not ours may have been told of the survivors in its own way."""
    return isinstance(component.owner.op, CensoredRV | CustomDistRV | CustomSymbolicDistRV)


def _without_component_axis(records: Records) -> Records:
    """The records of a mixture whose components are the last axis of one variable, without that axis.

    The counts multiply the mixture's log-probability, which has one value for each row.
    """
    for name, values in records.items():
        if values.ndim == 1 and not values.type.broadcastable[0]:
            raise TypeError(
                f"The last axis of pm.Mixture's single `comp_dists` runs over the components, so `{name}` "
                f"needs one too. Pass {name}[:, None], or a list of components."
            )
    return {name: values[..., 0] if values.ndim else values for name, values in records.items()}


@_truncated.register(LifetimeRV)
def _truncated_lifetime(op: LifetimeRV, lower: Any, upper: Any, size: Any, *inputs: Variable) -> Variable:
    """A lifetime with the bounds of `pm.Truncated` as its `entry` and `truncation`.

    PyMC's own rule would treat every row as one exact failure, and would not allow for a cured fraction.
    """
    if not op.family.may_never_fail and not any(name in RECORDS for name in op.extras):
        raise NotImplementedError  # this tells PyMC to use its own
    given = op.given(inputs)
    if lower is not None:
        given["entry"] = pt.maximum(as_tensor(lower, "entry"), given.get("entry", 0.0))
    if upper is not None:
        bound = as_tensor(upper, "truncation")
        truncation = given.get("truncation", bound)
        given["truncation"] = Graph.where(truncation < bound, truncation, bound)
    # Put the inputs back in the order in which an operation takes them.
    given = {name: given[name] for name in (*op.stated, *EXTRAS) if name in given}
    if rv_size_is_none(normalize_size_param(size)):
        bounds = [given[name] for name in ("entry", "truncation") if name in given]
        size = pt.broadcast_shape(op.make_node(*inputs).default_output(), *bounds)
    return compat.call_random_variable(LifetimeRV.of(op.family, given), *given.values(), size=size)


@_extends(TruncatedRV)
def _truncated_expression(of_pymc: Rule, op: TruncatedRV, value: Variable, *inputs: Variable) -> Variable:
    """PyMC's rule for `pm.Truncated`, after refusing records for which it would be wrong.

    Such records get here when the lifetime is inside a `pm.CustomDist`. PyMC would apply the truncation once
    for a row of many units, and would let a censored unit fail beyond the upper bound.
    """
    base = op.base_rv_op.make_node(*inputs[:-2]).default_output()
    records = records_of([base])
    # The last input is the upper bound. There is none if it is infinite in every row.
    has_end = not is_at_most(-inputs[-1], -np.inf)
    if "weights" in records or (has_end and records.keys() & {"event", "upper"}):
        _refuse("pm.Truncated around an expression", records)
    return of_pymc(*inputs)


def _refuse(subject: str, records: Records) -> None:
    """Raise the error that the wrapper which `subject` names cannot take these records."""
    raise TypeError(
        f"{subject} cannot take a lifetime with {names_of(records)}, since these describe the observed rows "
        "of the lifetime itself. Observe the lifetime directly, or leave them out."
    )


def _check_meaning(op: Any, records: Records) -> None:
    """Refuse records inside an expression whose value is no unit's time."""
    for kind, subject in _REFUSED.items():
        if records and isinstance(op, kind):
            _refuse(subject, records)


def _without_records(of_pymc: Rule, op: Any, value: Variable, *inputs: Variable) -> Variable:
    """PyMC's own rule, for an expression that may hold no records."""
    _check_meaning(op, records_of(inputs))
    return of_pymc(*inputs)


for _wrapper in _REFUSED:
    _extends(_wrapper)(_without_records)
