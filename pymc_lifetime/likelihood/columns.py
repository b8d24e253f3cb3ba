"""The data as the compiled likelihood walks it: pooled, rotated and padded columns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..kernel import Matrix, aligned, padded, whole
from ..threads import shared
from .basis import Moments, pieces_of
from .blocks import Block
from .history import History
from .specification import Specification

_UNROLLED = 16  # up to this many terms each get code of their own, which is the faster for few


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
    covariates: dict[str, Matrix]
    #: For a formula without an intercept, the sum of its terms that comes closest to 1.
    level: dict[str, np.ndarray]
    groups: list[tuple[np.ndarray, np.ndarray, np.ndarray]]
    #: For units with histories: the time up to each row's own, and that within its window.
    past: list[Past]


class _Rotated:
    """A design's terms, centred and rotated. Where that mixes look-ups in, it is left to `loads`."""

    def __init__(self, moments: Moments, rotation: np.ndarray) -> None:
        self.matrix, self.centre, self.rotation = moments.matrix, moments.centre, rotation
        self.shares = None if moments.has_intercept else moments.shares(rotation)
        lines, loads = len(self.matrix.dense), self.matrix.take(slice(0)).less(self.centre).loads
        if loads is None:
            self.loads = np.eye(lines, whole(lines)) if lines > _UNROLLED else None
            return
        is_line = loads[:, :lines].any(axis=1)
        self.rotation = moments.rotation(~is_line)[np.ix_(is_line, is_line)]
        own = np.linalg.solve(self.rotation, rotation[is_line]).T
        self.loads = np.hstack([padded(own, 0.0), rotation.T @ loads[:, lines:]])

    def at(self, rows: np.ndarray) -> Matrix:
        lines = len(self.rotation)
        dense = aligned((lines, len(rows))) if self.loads is None else aligned((len(rows), whole(lines))).T

        def fill(some: slice) -> None:
            centred = self.matrix.take(rows[some]).less(self.centre).dense
            np.matmul(self.rotation.T, centred, out=dense[:lines, some])

        list(shared(fill, pieces_of(self.matrix, len(rows))))
        return Matrix(dense, tuple(codes[rows] for codes in self.matrix.codes), self.loads)


def lay_out(
    spec: Specification, rotations: Mapping[str, np.ndarray], information: list[np.ndarray]
) -> list[Columns]:
    laid, rotated = [], {name: _Rotated(spec.moments[name], each) for name, each in rotations.items()}
    for block in spec.blocks:
        rows = padded(block.rows)
        covariates = {name: terms.at(rows) for name, terms in rotated.items()}
        level = {k: covariates[k].combine(v.shares) for k, v in rotated.items() if v.shares is not None}
        groups = [
            (codes, effect.multipliers[rows], known[codes])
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
        laid.append(
            Columns(block, padded(block.log_time), width, weight, cause, covariates, level, groups, past)
        )
    return laid
