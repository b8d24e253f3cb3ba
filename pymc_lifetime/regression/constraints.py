"""The values that a model fixes, and the ranges that it allows."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np

from ..families.parameters import Parameter
from .options import Options
from .predictors import Predictor
from .structure import Structure

_Given = TypeVar("_Given")
_Read = TypeVar("_Read")
_UNBOUNDED = (-math.inf, math.inf)


@dataclass(frozen=True)
class Constraints:
    """Fixed values and bounds, on the link scale and by the position of their coefficient."""

    structure: Structure
    fixed: dict[int, float]
    bounds: dict[int, tuple[float, float]]

    @classmethod
    def read(cls, options: Options, structure: Structure) -> Self:
        """Check the user's `fixed` and `bounds`, and convert them to links by position."""
        fixed = _by_position(structure, options.fixed, "fixed", read_fixed)
        bounds = _by_position(structure, options.bounds, "bounds", _read_bounds)
        # A fixed coefficient must satisfy its bounds, and then has no further need of them.
        for position, value in fixed.items():
            lower, upper = bounds.pop(position, _UNBOUNDED)
            if not lower <= value <= upper:
                raise ValueError(f"{structure.names[position]} is fixed at a value outside its bounds.")
        # Below `fitted_from` a parameter only repeats the distributions above it, so fits are kept above,
        # unless the user's bounds allow nothing there.
        for position, domain in enumerate(structure.domains):
            if domain.fitted_from is not None and position not in fixed:
                lower, upper = bounds.get(position, _UNBOUNDED)
                if upper > domain.fitted_from:
                    bounds[position] = max(lower, domain.fitted_from), upper
        return cls(structure, fixed, bounds)

    @property
    def n_free(self) -> int:
        """The number of coefficients that are not fixed."""
        return self.structure.size - len(self.fixed)

    def range_of(self, position: int) -> tuple[float, float]:
        """The least and the greatest value of a coefficient."""
        if position in self.fixed:
            return self.fixed[position], self.fixed[position]
        return self.bounds.get(position, _UNBOUNDED)

    @property
    def ranges(self) -> np.ndarray:
        """The least value of each named coefficient, and then the greatest."""
        return np.transpose([self.range_of(position) for position in range(len(self.structure.names))])

    def fixed_terms(self, predictor: Predictor) -> set[str]:
        """The terms of a formula whose coefficients are fixed."""
        return {
            term
            for position, term in enumerate(predictor.terms, predictor.span.start)
            if position in self.fixed
        }


def _by_position(
    structure: Structure,
    given: Mapping[str, _Given],
    argument: str,
    read: Callable[[str, _Given, Parameter], _Read],
) -> dict[int, _Read]:
    """Convert the user's settings by name into settings by the position of their coefficient.

    `argument` is "fixed" or "bounds", for error messages. `read(name, value, domain)` checks one setting and
    puts it on the link scale.
    """
    settings = {}
    for name, value in given.items():
        position, domain = structure.locate(name, f"`{argument}`")
        if position in settings:
            raise ValueError(f"`{argument}` names both lam and Intercept, which is its log.")
        settings[position] = read(name, value, domain)
    return settings


def read_fixed(name: str, value: float, domain: Parameter) -> float:
    """The link of a value from `fixed=`, which must be one number inside the parameter's range."""
    if np.ndim(value) or not domain.contains(float(value)):
        condition = domain.condition.replace(domain.name, name)
        raise ValueError(f"`fixed` sets {name} to {value!r}, but needs one number with {condition}.")
    return domain.linked(float(value))


def _read_bounds(
    name: str, ends: tuple[float | None, float | None], domain: Parameter
) -> tuple[float, float]:
    """The links of a pair from `bounds=`. An end that is None or beyond the range becomes infinite."""
    if np.shape(np.array(ends, dtype=object)) != (2,):
        raise ValueError(f"`bounds` for {name} must be (lower, upper), with None for an open end.")
    lower = -math.inf if ends[0] is None else domain.linked(float(ends[0]))
    upper = math.inf if ends[1] is None else domain.linked(float(ends[1]))
    if not lower < upper or any(end is not None and math.isnan(end) for end in ends):
        condition = domain.condition.replace(domain.name, name)
        raise ValueError(f"`bounds` {tuple(ends)} leave no room for {name}, which needs {condition}.")
    return lower, upper
