"""The coefficients of a model at one point, on their way from coordinates to parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ..families.arrays import Array, Inputs
from ..regression.structure import Structure

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Margin:
    """The centred log of a lam at which lifetimes end, as floor + gap.

    The two are kept apart because the gap may be so small that adding it would round it away.

    Attributes:
        floor: The least value that the data allow.
        gap: How far it lies above that.
    """

    floor: Array
    gap: Array


@dataclass
class State:
    """The named coefficients at a point, by position. The transforms of `Coordinates` fill it in, one by one.

    Attributes:
        z: The coordinate of each free coefficient.
        centred: Each coefficient in centred form.
        log_jacobian: The log of the slope of each centred coefficient in its coordinate.
        shifts: By parameter, what its slopes were moved by together, where they stand in for its intercept.
        margins: By scale, its margin over the data, where it has one.
    """

    structure: Structure
    z: dict[int, Array]
    centred: dict[int, Array]
    log_jacobian: dict[int, Array] = field(default_factory=dict)
    shifts: dict[str, Array] = field(default_factory=dict)
    margins: dict[str, Margin] = field(default_factory=dict)
    _results: dict[tuple, Any] = field(default_factory=dict)

    @property
    def at_means(self) -> dict[str, Array]:
        """Each parameter's link at the mean covariates; 0 if its formula has no intercept."""
        predictors = self.structure.predictors.items()
        return {name: 0.0 if p.intercept is None else self.centred[p.intercept] for name, p in predictors}

    def slopes(self, name: str) -> list[Array]:
        """The centred slopes of the parameter `name`, in the order of its terms."""
        return [self.centred[position] for position in self.structure.predictors[name].slopes]

    def less_scale(self, log_time: Array, scale: str) -> Array:
        """A log time less a centred log lam, without losing a narrow gap between the two to rounding."""
        if margin := self.margins.get(scale):
            return (log_time - margin.floor) - margin.gap
        return log_time - self.at_means[scale]

    def z_of_the_last_time(self, xp: Inputs, scale: str, log_last_time: float) -> Array:
        """The log of the largest time over lam. Where lam has a floor, that stands for the largest time."""
        margin = self.margins.get(scale)
        return -margin.gap if margin else xp.data(log_last_time) - self.at_means[scale]

    def once(self, function: Callable[..., _Result], *arguments: object) -> _Result:
        """`function(state, *arguments)`, computed on the first call and remembered for later ones.

        This keeps a shared calculation from being recorded, and so compiled, several times.
        """
        key = (function, *arguments)
        if key not in self._results:
            self._results[key] = function(self, *arguments)
        return self._results[key]
