"""A model's observed lifetime variable: its family, its parameters, and its rows as `Observations`.

A "record" here is an input that says how the rows were observed, such as `event`, `upper` or `entry`. A
"frozen" graph is one from `Snapshot.frozen`, whose only inputs stand for the free variables.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from pymc.distributions.censored import CensoredRV
from pymc.distributions.truncated import TruncatedRV
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import graph_inputs

from ..data.causes import UNKNOWN
from ..data.observations import Observations, read_observations
from ..data.roles import ColumnNames
from ..data.table import listing
from ..distributions.arguments import as_column
from ..distributions.variable import EXTRAS, LifetimeRV
from ..families import AnyFamily
from .causes import with_cause_column, with_causes
from .episodes import flat_parameters
from .numbers import rests_on, value_of
from .snapshot import Snapshot
from .spelling import Spelling


@dataclass(frozen=True)
class Observed:
    """An observed lifetime variable, as answers need it.

    Attributes:
        parameters: Frozen graphs, over the rows or the same for all.
        columns: The name of the `pm.Data` or the Series, if any, that holds the times and each record.
        states_windows: Whether the model states windows. Truncation also makes some, out of survivors.
    """

    variable: Variable
    family: AnyFamily
    parameters: dict[str, Variable]
    observations: Observations
    columns: dict[str, str]
    states_windows: bool

    def names(self, spelling: Spelling) -> ColumnNames:
        """The names of the columns in which held-out rows must give their times, status and so on.

        Each is the name of the `pm.Data` or Series that the model was given. Without one it is the keyword,
        such as "event", if the fitted data needed that column. The times go by the observed variable's name,
        unless the call mentions only the name of their data.
        """
        observations = self.observations
        has_windows = self.states_windows and observations.has_windows
        has_survivors = observations.has_windows or not observations.failed.all()
        names = ColumnNames(
            spelling.first_of(self.variable.name, self.columns.get("time")),
            event=self._column("event", is_needed=has_survivors and not has_windows),
            upper=self._column("upper", is_needed=has_windows),
            weights=self._column("weights", is_needed=bool(np.any(observations.weight != 1))),
            entry=self._column("entry", is_needed=observations.delayed),
            truncation=self.columns.get("truncation", "truncation") if observations.is_truncated else None,
        )
        return with_cause_column(names, observations, self.variable, spelling)

    def _column(self, keyword: str, *, is_needed: bool) -> str | None:
        """The name of the data given for `keyword`, or else the keyword itself if the column is needed."""
        return self.columns.get(keyword, keyword if is_needed else None)


def _unwrapped(rv: Variable) -> tuple[LifetimeRV, dict[str, Variable]] | None:
    """The lifetime operation inside any `pm.Censored` and `pm.Truncated`, and its inputs by name.

    The bounds of `pm.Censored` are added as "lowest" and "highest", and those of `pm.Truncated` as "after"
    and "before". The result is None if the variable is no lifetime of this library.
    """
    node = rv.owner
    bounds = {}
    if isinstance(node.op, CensoredRV):
        bounds = {"lowest": node.inputs[1], "highest": node.inputs[2]}
        node = node.inputs[0].owner
    op = node.op
    inputs = node.inputs
    if isinstance(op, TruncatedRV):
        bounds |= {"after": inputs[-2], "before": inputs[-1]}
        op = op.base_rv_op
        inputs = inputs[:-2]
    return (op, op.given(inputs) | bounds) if isinstance(op, LifetimeRV) else None


def is_lifetime(rv: Variable) -> bool:
    """Whether a variable is one of our lifetimes, perhaps inside `pm.Censored` or `pm.Truncated`."""
    return _unwrapped(rv) is not None


def choose(snapshot: Snapshot, name: str | None) -> Variable:
    """The observed lifetime variable of this name, or the only one."""
    lifetimes = {rv.name: rv for rv in snapshot.observed if is_lifetime(rv)}
    if not lifetimes:
        raise ValueError(
            "Answers need an observed lt.EWPS, lt.BXIIPS, lt.WPF or lt.Lifetime variable, alone or inside "
            "pm.Censored or pm.Truncated, and this model has none."
        )
    if name is None and len(lifetimes) == 1:
        return next(iter(lifetimes.values()))
    if name not in lifetimes:
        raise ValueError(
            f"The model's observed lifetime variables are {listing(lifetimes, 20)}. Choose one, as in "
            f"lt.from_pymc(idata, model, var_name={next(iter(lifetimes))!r})."
        )
    return lifetimes[name]


def read_observed(snapshot: Snapshot, rv: Variable) -> Observed:
    """Split an observed lifetime variable into graphs of its parameters and numbers for its data.

    Its censoring, truncation and counts must not depend on free variables, since checks need them as numbers.
    """
    unwrapped = _unwrapped(rv)
    assert unwrapped
    op, inputs = unwrapped
    graphs = dict(zip(inputs, snapshot.frozen(list(inputs.values())), strict=True))
    times = value_of(snapshot.values[rv])
    parameters = flat_parameters(op, graphs, times.shape)
    records = {}
    for name, graph in graphs.items():
        if name in parameters:
            continue
        if rests_on([graph], list(snapshot.places.values())):
            raise ValueError(f"Answers need to know how {rv.name!r} was watched, but its {name!r} is random.")
        records[name] = np.broadcast_to(value_of(graph), times.shape).ravel()
    # Held-out rows name their columns after the pm.Data or the Series that the model was given.
    sources = {"time": snapshot.model.rvs_to_values[rv]}
    sources |= {name: inputs[name] for name in records if name in EXTRAS}
    columns = _data_names(sources) | getattr(rv.tag, "series_names", {})
    cause = records.pop("cause", np.full(times.size, UNKNOWN))
    observations = with_causes(_observations(rv.name, times.ravel(), records), op.family, cause)
    states_windows = "upper" in inputs or "highest" in inputs
    return Observed(rv, op.family, parameters, observations, columns, states_windows)


def _data_names(graphs: dict[str, Variable]) -> dict[str, str]:
    """The name of the data behind each graph, for the graphs that are made of one named array."""
    named = {role: [x for x in graph_inputs([graph]) if x.name] for role, graph in graphs.items()}
    return {role: data[0].name for role, data in named.items() if len(data) == 1}


def _observations(name: str, times: np.ndarray, records: dict[str, np.ndarray]) -> Observations:
    """The rows as `Observations`, with the bounds of `pm.Truncated` and `pm.Censored` turned into records.

    `name` is the variable's, for messages. `records` is changed in place. Its keys "after" and "before" are
    the bounds of `pm.Truncated`, and "lowest" and "highest" those of `pm.Censored`.
    """
    if "before" in records:
        records["truncation"] = np.fmin(records.pop("before"), records.get("truncation", np.inf))
    if "after" in records:
        records["entry"] = np.maximum(records.pop("after"), records.get("entry", 0.0))
    # pm.Censored makes a time at its upper bound a survivor, whose window has no end, and a time at its lower
    # bound left-censored, whose window starts at 0.
    if "highest" in records:
        upper = records.get("upper", np.where(records.pop("event", 1) > 0, times, np.inf))
        is_exact = upper == times  # the bounds of pm.Censored apply to these rows alone
        records["upper"] = np.where(is_exact & (times >= records.pop("highest")), np.inf, upper)
        times = np.where(is_exact & (times <= records.pop("lowest")), 0.0, times)
    columns = {keyword: as_column(values, keyword) for keyword, values in records.items()}
    return read_observations(as_column(times, name), **columns)
