"""The names under which coefficients and data appear in PyMC models and ArviZ objects."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..families.arrays import Array, Namespace
from ..families.parameters import Parameter
from ..likelihood.specification import Specification
from ..likelihood.structure import REAL, SPREAD

ROW = "row"
COORDINATES = "anchored"
GROUP_SD = "group_sd"


@dataclass(frozen=True)
class Variable:
    """Its `values` are those of the coefficients at `place`, taken off their link scale by `domain`."""

    name: str
    place: int | slice
    domain: Parameter
    dimension: str | None = None
    labels: tuple[str, ...] = ()
    fixed: bool = False

    def values(self, xp: Namespace, coefficients: np.ndarray) -> Array:
        """From coefficients along the last axis."""
        return self.domain.inverse(xp, coefficients[..., self.place])


def _safe(name: str) -> str:
    """A name that xarray, netCDF and PyMC all take."""
    return re.sub(r"[/:\x00-\x1f]|^\W", "_", name).strip() or "_"


def response_name(spec: Specification) -> str:
    taken = {*spec.family.parameters, ROW, COORDINATES, "coef", "term", "chain", "draw", GROUP_SD}
    name = _safe(spec.response)
    return f"{name}_observed" if name in taken else name


def variables(spec: Specification) -> Iterator[Variable]:
    """The reported variables."""
    structure = spec.structure
    for name, predictor in structure.predictors.items():
        span = predictor.span
        fixed = all(k in spec.fixed for k in range(span.start, span.stop))
        if name in structure.scales or predictor.design:
            suffix = "" if name == "lam" else f"_{name}"
            yield Variable(f"coef{suffix}", span, REAL, f"term{suffix}", tuple(predictor.terms), fixed)
        if name in structure.plain_scales if name in structure.scales else not predictor.design:
            yield Variable(name, span.start, spec.family.domains[name], fixed=fixed)
    if effects := structure.effects:
        place, labels = slice(effects[0].sd, effects[-1].sd + 1), tuple(effect.name for effect in effects)
        yield Variable(
            GROUP_SD, place, SPREAD, "group_term", labels, all(e.sd in spec.fixed for e in effects)
        )
    for effect in effects:
        term, group = effect.label.rsplit("|", 1)[0], _safe(effect.grouping.name)
        name = f"effect_{group}" if term == "1" else f"effect_{group}_{_safe(term)}"
        name += "" if effect.parameter == "lam" else f"_{effect.parameter}"
        yield Variable(name, effect.span, REAL, f"level_{group}", tuple(effect.grouping.levels))
