"""The names under which coefficients and data appear in PyMC models and ArviZ objects."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..families.arrays import Array, Namespace
from ..likelihood.specification import Specification

ROW = "row"
COORDINATES = "anchored"


@dataclass(frozen=True)
class Variable:
    name: str
    values: Array
    dimension: str | None = None
    labels: tuple[str, ...] = ()
    fixed: bool = False


def _safe(name: str) -> str:
    """A name that xarray, netCDF and PyMC all take."""
    return re.sub(r"[/:\x00-\x1f]|^\W", "_", name).strip() or "_"


def response_name(spec: Specification) -> str:
    taken = {*spec.family.parameters, ROW, COORDINATES, "coef", "term", "chain", "draw", "group_sd"}
    name = _safe(spec.response)
    return f"{name}_observed" if name in taken else name


def variables(xp: Namespace, spec: Specification, coefficients: np.ndarray) -> Iterator[Variable]:
    """The reported variables, from coefficients along the last axis."""
    structure = spec.structure
    for name, predictor in structure.predictors.items():
        span = predictor.span
        fixed = all(k in spec.fixed for k in range(span.start, span.stop))
        if name == "lam" or predictor.design:
            suffix = "" if name == "lam" else f"_{name}"
            yield Variable(
                f"coef{suffix}", coefficients[..., span], f"term{suffix}", tuple(predictor.terms), fixed
            )
        if structure.has_one_scale if name == "lam" else not predictor.design:
            yield Variable(
                name, spec.family.domains[name].inverse(xp, coefficients[..., span.start]), fixed=fixed
            )
    if effects := structure.effects:
        sds = xp.exp(coefficients[..., effects[0].sd : effects[-1].sd + 1])
        fixed = all(effect.sd in spec.fixed for effect in effects)
        yield Variable("group_sd", sds, "group_term", tuple(effect.name for effect in effects), fixed)
    for effect in effects:
        term, group = effect.name.rsplit("|", 1)[0], _safe(effect.grouping.name)
        name = f"effect_{group}" if term == "1" else f"effect_{group}_{_safe(term)}"
        yield Variable(name, coefficients[..., effect.span], f"level_{group}", tuple(effect.grouping.levels))
