"""The data as the compiled likelihood walks it: pooled, rotated and padded columns.

*Pooled* means that identical rows are counted once, with a weight. *Rotated* terms are mixed to be
uncorrelated (see `centring`). *Padded* columns are lengthened to a whole number of the processor's vectors,
by rows of weight 0.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..kernel import Matrix, aligned, padded, whole
from ..likelihood.blocks import Block
from ..regression.specification import Specification
from ..regression.standardisation import Standardisation, pieces_of
from ..threads import parallel_map
from .past import Past, past_of

_UNROLLED = 16  # up to this many terms each get code of their own, which is the faster for few


@dataclass(frozen=True, eq=False)
class GroupColumns:
    """For each row: its group, the term that multiplies the group's effect, and the group's information."""

    codes: np.ndarray
    multipliers: np.ndarray
    information: np.ndarray


@dataclass(frozen=True, eq=False)
class BlockColumns:
    """One block of rows, padded to whole vectors.

    Attributes:
        further: The widths of the block's windows and the causes of its failures, if it has them.
        covariates: By parameter, its centred and rotated terms.
        level: For a formula without an intercept, the sum of its terms that comes closest to 1.
        groups: The columns of each group effect.
        past: For each scale that changes, the episodes that the units went through.
    """

    block: Block
    log_time: np.ndarray
    weight: np.ndarray
    further: dict[str, np.ndarray]
    covariates: dict[str, Matrix]
    level: dict[str, np.ndarray]
    groups: list[GroupColumns]
    past: dict[str, Past]


class _Rotated:
    """Makes the matrix of a design's centred and rotated terms, without expanding factors of many levels.

    A `Matrix` stores numeric terms in full, as *lines*, and such a factor as each row's level, a *look-up*.
    Rotating everything would fill the look-ups in. So only the lines are rotated here, and the rest of the
    rotation goes into `loads`, which the kernel applies to the coefficients instead.
    """

    def __init__(self, standardisation: Standardisation, rotation: np.ndarray) -> None:
        self.standardisations = standardisation
        self.rotation = rotation
        # Without an intercept, these slopes combine the rotated terms into something close to the constant 1.
        self.shares = None if standardisation.has_intercept else standardisation.shares(rotation)
        lines = len(standardisation.matrix.dense)
        # Only the loads of the centred terms are wanted, so no rows are taken.
        loads = standardisation.matrix.take(slice(0)).less(standardisation.centre).loads
        # There are no look-ups. Many terms get an identity for loads, so that the kernel takes them in one
        # loop.
        if loads is None:
            self.loads = np.eye(lines, whole(lines)) if lines > _UNROLLED else None
            return
        # Decorrelate the lines among themselves. Then express each fully rotated term by those lines
        # (`line_loads`) and by the levels of the look-ups.
        is_line = loads[:, :lines].any(axis=1)
        self.rotation = standardisation.rotation(~is_line)[np.ix_(is_line, is_line)]
        line_loads = np.linalg.solve(self.rotation, rotation[is_line]).T
        self.loads = np.hstack([padded(line_loads, 0.0), rotation.T @ loads[:, lines:]])

    def at(self, terms: Matrix, rows: np.ndarray) -> Matrix:
        """The centred and rotated matrix for some `rows` of `terms`, the design's matrix of all the units."""
        matrix = self.standardisations.slopes_of(terms)
        lines = len(self.rotation)
        # The array is (line, row) either way. With loads, the values of each row lie together in memory.
        dense = aligned((lines, len(rows))) if self.loads is None else aligned((len(rows), whole(lines))).T

        def fill(some: slice) -> None:
            centred = matrix.take(rows[some]).less(self.standardisations.centre).dense
            np.matmul(self.rotation.T, centred, out=dense[:lines, some])

        list(parallel_map(fill, pieces_of(matrix, len(rows))))
        return Matrix(dense, tuple(codes[rows] for codes in matrix.codes), self.loads)


def lay_out(
    spec: Specification, rotations: Mapping[str, np.ndarray], information: list[np.ndarray]
) -> list[BlockColumns]:
    """Arrange the data of each of the likelihood's blocks as the columns that the compiled code reads.

    `rotations` are those of `Centring`. `information` holds, for each group term, about how much each group's
    failures tell of its effect (see `effects`).
    """
    structure = spec.structure
    rotated = {name: _Rotated(spec.standardisations[name], rotation) for name, rotation in rotations.items()}

    def columns_of(block: Block) -> BlockColumns:
        rows = padded(block.rows)
        covariates = {name: each.at(structure.terms_of(name), rows) for name, each in rotated.items()}
        level = {
            name: covariates[name].combine(each.shares)
            for name, each in rotated.items()
            if each.shares is not None
        }
        groups = [
            GroupColumns(effect.codes[rows], effect.multipliers[rows], by_group[effect.codes[rows]])
            for effect, by_group in zip(structure.effects, information, strict=True)
        ]
        return BlockColumns(
            block=block,
            log_time=padded(block.log_time),
            weight=padded(block.weight, 0.0),
            further={name: padded(values) for name, values in block.further_columns.items()},
            covariates=covariates,
            level=level,
            groups=groups,
            past=past_of(spec, rotations, block),
        )

    return [columns_of(block) for block in spec.blocks]
