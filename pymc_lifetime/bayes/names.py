"""The names under which coefficients and data appear in PyMC models and ArviZ objects."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, count

import numpy as np

from ..families.arrays import Array, Namespace
from ..families.parameters import Parameter
from ..regression.specification import Specification
from ..regression.structure import REAL, SPREAD, GroupEffect

ROW = "row"
COORDINATES = "anchored"
GROUP_SD = "group_sd"
UNIT = "unit"
_RESERVED = (ROW, UNIT, COORDINATES, GROUP_SD, "coef", "term", "chain", "draw")


@dataclass(frozen=True)
class Variable:
    """A reported variable: the coefficients at `place`, taken off their link scale by `domain`."""

    name: str
    place: int | slice
    domain: Parameter
    dimension: str | None = None
    labels: tuple[str, ...] = ()
    fixed: bool = False

    def values(self, xp: Namespace, coefficients: np.ndarray) -> Array:
        """The variable's values, from coefficients that lie along the last axis."""
        return self.domain.inverse(xp, coefficients[..., self.place])


def _safe(name: str) -> str:
    """A name that xarray, netCDF and PyMC all take."""
    return re.sub(r"[/:\x00-\x1f]|^\W", "_", name).strip() or "_"


def _claim(wanted: str, taken: set[str]) -> str:
    """Reserve a name in `taken` and return it: `wanted`, or "wanted_2" and so on if that is in use."""
    candidates = chain([wanted], (f"{wanted}_{number}" for number in count(2)))
    name = next(name for name in candidates if name not in taken)
    taken.add(name)
    return name


def response_name(spec: Specification) -> str:
    """The name of the observed variable: that of the time column, changed only if it is in use."""
    taken = {*_RESERVED, *spec.family.parameters}
    for variable in variables(spec):
        taken |= {variable.name, variable.dimension or variable.name}
    name = _safe(spec.columns.time)
    return _claim(f"{name}_observed", taken) if name in taken else name


def variables(spec: Specification) -> Iterator[Variable]:
    """The reported variables: each parameter or its coefficients, then the groups' sds and effects."""
    structure = spec.structure
    for name, predictor in structure.predictors.items():
        span = predictor.span
        fixed = all(position in spec.constraints.fixed for position in range(span.start, span.stop))
        if name in structure.scales or predictor.design:
            suffix = "" if name == "lam" else f"_{name}"
            yield Variable(f"coef{suffix}", span, REAL, f"term{suffix}", tuple(predictor.terms), fixed)
        # A parameter that is the same for all rows is reported under its own name, on its natural scale.
        is_one_number = name in structure.plain_scales if name in structure.scales else not predictor.design
        if is_one_number:
            yield Variable(name, span.start, spec.family.domains[name], fixed=fixed)
    effects = structure.effects
    if effects:
        # The sds of all the effects lie next to each other among the coefficients.
        place = slice(effects[0].sd, effects[-1].sd + 1)
        labels = tuple(effect.name for effect in effects)
        fixed = all(effect.sd in spec.constraints.fixed for effect in effects)
        yield Variable(GROUP_SD, place, SPREAD, "group_term", labels, fixed)
    yield from _effects(effects)


def _effects(effects: Sequence[GroupEffect]) -> list[Variable]:
    """A reported variable for each group effect, such as "effect_lot" for (1 | lot), in the effects' order.

    Two effects can ask for the same name: (x | lot) and (1 | lot_x) both want "effect_lot_x". Effects that
    are named by their grouping column alone choose first, and the other gets a number after its name.
    """
    taken: set[str] = set()
    dimensions: dict[str, str] = {}
    # The variables are keyed by the position of each effect's sd, to restore the effects' order at the end.
    by_position = {}
    for effect in sorted(effects, key=lambda effect: _suffix(effect) != effect.grouping.name):
        group = effect.grouping
        if group.name not in dimensions:
            dimensions[group.name] = _claim(f"level_{_safe(group.name)}", taken)
        name = _claim(f"effect_{_suffix(effect)}", taken)
        by_position[effect.sd] = Variable(
            name, effect.span, REAL, dimensions[group.name], tuple(group.levels)
        )
    return [by_position[effect.sd] for effect in effects]


def _suffix(effect: GroupEffect) -> str:
    """The part of a group effect's name that follows "effect_".

    It joins the grouping column, the term unless that is the intercept, and the parameter unless that is lam.
    So (1 | lot) on lam gives "lot", and (x | lot) on alpha gives "lot_x_alpha".
    """
    words = [_safe(effect.grouping.name)]
    term = effect.label.rsplit("|", 1)[0]
    if term != "1":
        words.append(_safe(term))
    if effect.parameter != "lam":
        words.append(effect.parameter)
    return "_".join(words)
