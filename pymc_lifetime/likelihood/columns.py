"""The data as the compiled likelihood walks it: pooled, rotated and padded columns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..kernel import LANES
from .blocks import Block
from .history import History
from .specification import Specification


def padded(values: np.ndarray, filler: float | None = None) -> np.ndarray:
    """The last axis filled up to a whole number of vectors, by default with its last value."""
    count = values.shape[-1]
    full = np.empty((*values.shape[:-1], count + -count % LANES), dtype=values.dtype)
    full[..., :count] = values
    full[..., count:] = values[..., -1:] if filler is None else filler
    return full


@dataclass(frozen=True, eq=False)
class Past:
    """Time spent by a block's rows: `steady` under their own terms, and in `lengths` under other ones.

    `row` says whose each of those is, and `changes` holds the row's rotated terms less the stretch's.
    """

    steady: np.ndarray
    row: np.ndarray
    lengths: np.ndarray
    changes: list[np.ndarray]


def _past(history: History, rotation: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Past:
    row, places = history.spread_out()
    lengths = (
        np.minimum(history.end[places], upper[row]) - np.maximum(history.start[places], lower[row])
    ).clip(0)
    terms = history.matrix[len(history.matrix) - len(rotation) :]  # without the intercept
    changes = terms[:, history.stop[row] - 1] - terms[:, places]
    differs = changes.any(axis=0)
    steady, kept = np.bincount(row, lengths * ~differs, len(lower)), np.flatnonzero(differs & (lengths > 0))
    if not len(kept):
        return Past(steady, kept, lengths[kept], [])
    return Past(
        steady, padded(row[kept]), padded(lengths[kept], 0.0), list(padded(rotation.T @ changes[:, kept]))
    )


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
    #: For units with histories: the time up to each row's own, and that within its window.
    past: list[Past]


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
        past = []
        if history := spec.structure.rows.history:
            time = np.exp(padded(block.log_time))
            spans = [(0 * time, time), *([] if width is None else [(time, time * np.exp(width))])]
            past = [_past(history[rows], rotations["lam"], *span) for span in spans]
        laid.append(Columns(block, padded(block.log_time), width, weight, cause, covariates, groups, past))
    return laid
