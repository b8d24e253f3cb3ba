"""Several posteriors of the same data as one, whose draws are theirs joined.

The posteriors are called members. A joined draw begins with the number of its member, goes on with that
member's coefficients, and is padded with zeros. `fitted.py` describes the methods of models and of rows.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Self, cast

import numpy as np
import pandas as pd

from ..data.observations import Observations
from ..families import Distribution
from ..nodes import Nodes
from .fitted import Fitted, Rows
from .pooled_distribution import PooledDistribution
from .posterior_draws import OfDraws


def pooled(members: Sequence[Fitted], weights: np.ndarray, name: str) -> Fitted:
    """The fit whose draws come from the members in proportion to their weights."""
    members = [member for member, weight in zip(members, weights, strict=True) if weight]
    # The member that holds most of the table lends its names for the columns.
    leader = max(members, key=lambda member: member.table.shape[1])
    causes = leader.observations.causes
    if any(set(member.observations.causes) != set(causes) for member in members):
        causes = ()
    unit = next(filter(None, (member.observations.unit for member in members)), None)
    named_unit = next(filter(None, (member.names.time_unit for member in members)), None)
    return replace(
        leader,
        model=PooledModel(members, causes, name),
        observations=replace(leader.observations, causes=causes, unit=unit),
        names=replace(leader.names, causes=causes, time_unit=named_unit),
        uncertainty=OfDraws(
            _joined([member.uncertainty.draws() for member in members], weights[weights > 0])
        ),
        has_drift=all(member.has_drift for member in members),
    )


def _joined(draws: Sequence[np.ndarray], weights: np.ndarray) -> np.ndarray:
    """As many draws as the weights allow without repeating one, as (chain, draw, coefficient).

    A member that has more than its share is thinned evenly.
    """
    chains = math.gcd(*map(len, draws))
    draws = [own.reshape(chains, -1, own.shape[-1]) for own in draws]
    length = min(own.shape[1] / weight for own, weight in zip(draws, weights, strict=True))
    width = 1 + max(own.shape[-1] for own in draws)
    parts = []
    for number, (own, weight) in enumerate(zip(draws, weights, strict=True)):
        count = round(weight * length)
        part = np.zeros((chains, count, width))
        part[..., 0] = number
        part[..., 1 : 1 + own.shape[-1]] = own[:, np.arange(count) * own.shape[1] // max(count, 1)]
        parts.append(part)
    return np.concatenate(parts, axis=1)


class PooledModel:
    """The members' models as one. `causes` are those that all members have, if they have the same."""

    def __init__(self, fits: Sequence[Fitted], causes: tuple[str, ...], name: str) -> None:
        self.members = members = [fit.model for fit in fits]
        #: The length of each member's vector of coefficients.
        self.widths = [fit.uncertainty.draws().shape[-1] for fit in fits]
        #: Each member's causes, in its own order.
        self.causes_of_members = [fit.observations.causes for fit in fits]
        self.causes = causes
        self.name = name
        self.may_never_fail = any(member.may_never_fail for member in members)
        self.groups = {name: column for member in members for name, column in member.groups.items()}
        self.covariates = {name: column for member in members for name, column in member.covariates.items()}

    def rows(self, table: pd.DataFrame | None = None) -> PooledRows:
        return PooledRows(self, [member.rows(table) for member in self.members])

    def log_likelihood(self, coefficients: np.ndarray, start: int, stop: int) -> np.ndarray:
        raise NotImplementedError("Each member is cross-validated by itself.")

    def as_if_new(self, coefficients: np.ndarray, rows: np.ndarray) -> tuple[Iterator[np.ndarray], Nodes]:
        raise NotImplementedError("Each member is cross-validated by itself.")


@dataclass(frozen=True)
class PooledRows:
    """The same rows, as each member has read them."""

    model: PooledModel
    members: Sequence[Rows]

    def _each(self, change: Callable[[Rows], Rows]) -> Self:
        return replace(self, members=[change(rows) for rows in self.members])

    def _split(self, coefficients: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """For each member among the draws: its number, the positions of its draws, and its coefficients."""
        for number, width in enumerate(self.model.widths):
            positions = np.flatnonzero(coefficients[:, 0] == number)
            if len(positions):
                yield number, positions, coefficients[positions, 1 : 1 + width]

    @property
    def count(self) -> int:
        return self.members[0].count

    def __getitem__(self, which: np.ndarray | slice) -> Self:
        return self._each(lambda rows: rows[which])

    def distinct(self, *more: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first, *others = self.members
        return first.distinct(*more, *(rows.distinct()[1] for rows in others))

    def distribution(self, coefficients: np.ndarray, ages: np.ndarray | None = None) -> Distribution:
        parts = list(self._split(coefficients))
        lives = [self.members[number].distribution(own, ages) for number, _, own in parts]
        joined = PooledDistribution(lives, [positions for _, positions, _ in parts], self.model.causes)
        return cast(Distribution, joined)

    def fitted_like(self, row: int) -> np.ndarray:
        return np.all([rows.fitted_like(row) for rows in self.members], axis=0)

    def at_nodes(self) -> tuple[Self, Nodes]:
        """Copies for every combination of the members' nodes. Members with the same rule share its nodes."""
        by_member = [rows.at_nodes() for rows in self.members]
        rules = {nodes.log_weights.tobytes(): nodes.log_weights for _, nodes in by_member}
        combinations = np.indices([len(rule) for rule in rules.values()]).reshape(len(rules), -1)
        node_numbers = dict(zip(rules, combinations, strict=True))
        copies = []
        for own_copies, nodes in by_member:
            first_copies = len(nodes) * np.arange(self.count)[:, None]
            copies.append(own_copies[(first_copies + node_numbers[nodes.log_weights.tobytes()]).ravel()])
        return replace(self, members=copies), Nodes(reduce(np.add.outer, rules.values()).ravel())

    def log_likelihood(self, coefficients: np.ndarray, observations: Observations, /) -> np.ndarray:
        values = np.empty((len(coefficients), self.count))
        for number, positions, own in self._split(coefficients):
            in_its_order = observations.with_causes(self.model.causes_of_members[number])
            values[positions] = self.members[number].log_likelihood(own, in_its_order)
        return values

    @property
    def have_histories(self) -> bool:
        return any(rows.have_histories for rows in self.members)

    def at_initial_conditions(self) -> Self:
        return self._each(lambda rows: rows.at_initial_conditions())

    def reseeded(self, seed: int) -> Self:
        return self._each(lambda rows: rows.reseeded(seed))
