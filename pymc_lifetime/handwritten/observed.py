"""A model's observed lifetime variable: its family, its parameters, and its rows as `Observations`."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.censored import CensoredRV
from pymc.distributions.truncated import TruncatedRV
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import graph_inputs

from ..data.observations import Observations, read_observations
from ..data.roles import ColumnNames
from ..data.table import listing
from ..distributions.lifetime import as_column
from ..distributions.variable import EXTRAS, LifetimeRV
from ..families import AnyFamily
from .numbers import rests_on, value_of
from .snapshot import Snapshot


@dataclass(frozen=True)
class Observed:
    """`parameters` are frozen graphs, over the rows or the same for all. `columns` names the `pm.Data` or
    the Series, if any, that holds the times and each of the records.
    """

    variable: Variable
    family: AnyFamily
    parameters: dict[str, Variable]
    observations: Observations
    columns: dict[str, str]

    @property
    def names(self) -> ColumnNames:
        """For held-out rows. A record that has no name goes by its keyword, if the model needed it."""
        seen = self.observations
        needed = {
            "event": not seen.has_windows and not seen.failed.all(),
            "upper": seen.has_windows,
            "weights": np.any(seen.weight != 1),
            "entry": seen.delayed,
        }
        records = (self.columns.get(role, role if is_needed else None) for role, is_needed in needed.items())
        truncation = None if seen.limit is None else self.columns.get("truncation", "truncation")
        cause = "cause" if any(seen.known_failures) else None
        names = ColumnNames(self.variable.name, *records)  # type: ignore[arg-type]
        return replace(names, cause=cause, causes=seen.causes, truncation=truncation)


def _unwrapped(rv: Variable) -> tuple[LifetimeRV, dict[str, Variable]] | None:
    """The lifetime inside any `pm.Censored` and `pm.Truncated`, with its inputs and their bounds."""
    op, inputs, bounds = rv.owner.op, rv.owner.inputs, {}
    if isinstance(op, CensoredRV):
        bounds = {"lowest": inputs[1], "highest": inputs[2]}
        op, inputs = inputs[0].owner.op, inputs[0].owner.inputs
    if isinstance(op, TruncatedRV):
        bounds |= {"after": inputs[-2], "before": inputs[-1]}
        op, inputs = op.base_rv_op, inputs[:-2]
    return (op, op.given(inputs) | bounds) if isinstance(op, LifetimeRV) else None


def choose(snapshot: Snapshot, name: str | None) -> Variable:
    """The observed lifetime variable of this name, or the only one."""
    found = {rv.name: rv for rv in snapshot.observed if _unwrapped(rv)}
    if not found:
        raise ValueError(
            "Answers need an observed lt.EWPS, lt.BXIIPS, lt.WPF or lt.Lifetime variable, alone or inside "
            "pm.Censored or pm.Truncated, and this model has none."
        )
    if name is None and len(found) == 1:
        return next(iter(found.values()))
    if name not in found:
        raise ValueError(
            f"The model's observed lifetime variables are {listing(found, 20)}. Choose one, as in "
            f"lt.from_pymc(idata, model, var_name={next(iter(found))!r})."
        )
    return found[name]


def read_observed(snapshot: Snapshot, rv: Variable) -> Observed:
    op, inputs = _unwrapped(rv) or (None, {})
    assert op
    graphs, times = (
        dict(zip(inputs, snapshot.frozen(list(inputs.values())), strict=True)),
        value_of(snapshot.values[rv]),
    )
    parameters = {name: _flat(graphs.pop(name), times.shape) for name in op.stated}
    if random := [
        name for name, graph in graphs.items() if rests_on([graph], list(snapshot.places.values()))
    ]:
        raise ValueError(
            f"Answers need to know how {rv.name!r} was watched, but its {random[0]!r} is random."
        )
    records = {name: np.broadcast_to(value_of(graph), times.shape).ravel() for name, graph in graphs.items()}
    sources = {"time": snapshot.model.rvs_to_values[rv]} | {k: v for k, v in inputs.items() if k in EXTRAS}
    named = {role: [x for x in graph_inputs([graph]) if x.name] for role, graph in sources.items()}
    columns = {role: data[0].name for role, data in named.items() if len(data) == 1}
    cause = records.pop("cause", np.full(times.size, -1)).astype(int)
    seen = _observations(rv.name, times.ravel(), records)
    if op.family.causes:
        seen = replace(seen, causes=op.family.causes, cause=np.where(seen.failed, cause, -1))
    return Observed(rv, op.family, parameters, seen, columns)


def _flat(graph: Variable, shape: tuple[int, ...]) -> Variable:
    if all(graph.type.broadcastable):
        return graph.dimshuffle("x")
    return graph if len(shape) == 1 else pt.broadcast_to(graph, shape).ravel()


def _observations(name: str, times: np.ndarray, records: dict[str, np.ndarray]) -> Observations:
    if "before" in records:
        records["truncation"] = np.fmin(records.pop("before"), records.get("truncation", np.inf))
    if "after" in records:
        records["entry"] = np.maximum(records.pop("after"), records.get("entry", 0.0))
    if "highest" in records:
        left, right = times <= records.pop("lowest"), times >= records.pop("highest")
        records["upper"], times = np.where(right, np.inf, times), np.where(left, 0.0, times)
    return read_observations(as_column(times, name), **{k: as_column(v, k) for k, v in records.items()})
