"""The distributions of several posteriors side by side, each for its own draws."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ..families import Distribution


class PooledFamily(NamedTuple):
    """All that answers read of a family."""

    causes: tuple[str, ...]
    paper: str
    may_never_fail: bool


def _by_member(name: str) -> Callable[..., np.ndarray]:
    """A method that asks each member's method of this name about its own draws, and joins the results."""

    def method(self: PooledDistribution, *arguments: Any) -> np.ndarray:
        return self._gathered(lambda life, *own: getattr(life, name)(*own), *arguments)

    return method


@dataclass(frozen=True)
class PooledDistribution:
    """Those methods of a `Distribution` that answers call. Arrays have the draws on their last axis.

    Attributes:
        members: The distribution of each posterior that has some of the draws.
        positions: The positions of each one's draws among all.
        causes: The causes of failure, if all members have the same.
    """

    members: Sequence[Distribution]
    positions: Sequence[np.ndarray]
    causes: tuple[str, ...]

    logsf = _by_member("logsf")
    logpdf = _by_member("logpdf")
    pdf = _by_member("pdf")
    hazard = _by_member("hazard")
    ppf = _by_member("ppf")
    rmst = _by_member("rmst")
    mean_residual_life = _by_member("mean_residual_life")
    incidence = _by_member("incidence")
    expected_components = _by_member("expected_components")
    component_pmf = _by_member("component_pmf")
    _quantile = _by_member("_quantile")
    _log_survival = _by_member("_log_survival")
    _log_chance_to_be_seen = _by_member("_log_chance_to_be_seen")
    _time_ratio = _by_member("_time_ratio")
    _log_exposure = _by_member("_log_exposure")
    _age_as_exposed_as = _by_member("_age_as_exposed_as")
    _age_at_initial_conditions = _by_member("_age_at_initial_conditions")
    _between = Distribution._between  # it calls nothing but `_quantile`

    @property
    def family(self) -> PooledFamily:
        families = [life.family for life in self.members]
        return PooledFamily(self.causes, families[0].paper, any(own.may_never_fail for own in families))

    def only(self, causes: Collection[str]) -> Self:
        kept = tuple(name for name in self.causes if name in causes)
        members = [life.only(causes) for life in self.members]
        return replace(self, members=members, causes=kept if len(kept) > 1 else ())

    def _known_to_reach(self, age: np.ndarray) -> Self:
        members = [life._known_to_reach(self._own(age, k)) for k, life in enumerate(self.members)]
        return replace(self, members=members)

    def _renewed(self) -> Self:
        return replace(self, members=[life._renewed() for life in self.members])

    def _shares(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        def in_common_order(life: Distribution, *ends: np.ndarray) -> np.ndarray:
            return life._shares(*ends)[[life.family.causes.index(name) for name in self.causes]]

        return self._gathered(in_common_order, lower, upper)

    def _own(self, argument: Any, member: int) -> Any:
        """The part of an argument that concerns the draws of one member."""
        if isinstance(argument, PooledDistribution):
            return argument.members[member]
        differs_by_draw = np.ndim(argument) and argument.shape[-1] > 1
        return argument[..., self.positions[member]] if differs_by_draw else argument

    def _gathered(self, function: Callable[..., np.ndarray], *arguments: Any) -> np.ndarray:
        """The values of `function(member, *its arguments)`, with each draw back in its place."""
        parts = [
            np.atleast_1d(function(life, *(self._own(argument, k) for argument in arguments)))
            for k, life in enumerate(self.members)
        ]
        leading_axes = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
        values = np.empty((*leading_axes, sum(map(len, self.positions))))
        for part, positions in zip(parts, self.positions, strict=True):
            values[..., positions] = part
        return values
