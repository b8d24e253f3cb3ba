"""The data as the compiled likelihood walks it: pooled, rotated and padded columns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..kernel import LANES
from .blocks import Block
from .specification import Specification


def padded(values: np.ndarray, filler: float | None = None) -> np.ndarray:
    """The last axis filled up to a whole number of vectors, by default with its last value."""
    count = values.shape[-1]
    full = np.empty((*values.shape[:-1], count + -count % LANES), dtype=values.dtype)
    full[..., :count] = values
    full[..., count:] = values[..., -1:] if filler is None else filler
    return full


@dataclass(frozen=True, eq=False)
class Columns:
    """One block of rows. `groups` has each effect's codes, multipliers and information."""

    block: Block
    log_time: np.ndarray
    width: np.ndarray | None
    weight: np.ndarray
    cause: np.ndarray | None
    covariates: dict[str, list[np.ndarray]]
    groups: list[tuple[np.ndarray, np.ndarray, np.ndarray]]


def lay_out(
    spec: Specification, rotations: Mapping[str, np.ndarray], information: list[np.ndarray]
) -> list[Columns]:
    laid = []
    for block in spec.blocks:
        rows = padded(block.rows)
        covariates = {}
        for name, rotation in rotations.items():
            taken = np.take(spec.moments[name].columns, rows, axis=1)
            taken -= spec.moments[name].centre[:, None]
            covariates[name] = list(rotation.T @ taken)
        groups = [
            (codes, effect.design.matrix[effect.term, rows], known[codes])
            for effect, known in zip(spec.structure.effects, information, strict=True)
            for codes in [effect.grouping.codes[rows]]
        ]
        width, cause = (None if values is None else padded(values) for values in (block.width, block.cause))
        weight = padded(block.weight, 0.0)
        laid.append(Columns(block, padded(block.log_time), width, weight, cause, covariates, groups))
    return laid
