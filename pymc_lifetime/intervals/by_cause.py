"""Which causes of failure the values of a question depend on."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ..data.pooling import kinds
from ..families.family import Component
from ..mle.region import Region
from .question import Question


def cells_by_components(
    region: Region, question: Question
) -> Iterator[tuple[tuple[Component, ...], np.ndarray]]:
    """Group a question's values by the causes of failure that they depend on.

    Each item is a set of causes, with the flat positions of its cells. A cell is one pair of a row and a
    point. The small-sample correction needs these groups, because it counts the failures and the coefficients
    of only those causes that a value depends on.

    Failures of unknown cause tie the causes' estimates together, so then every cell depends on them all.
    """
    spec = region.coordinates.spec
    components = spec.family.parts
    if len(components) == 1 or spec.observations.unknown_failures:
        depends = np.ones((len(components), math.prod(question.shape)), dtype=bool)
    else:
        # The probes change one cause's coefficients at a time, so this is (cause, cell).
        depends = question.moves(region.probes).reshape(len(components), -1)
    first_cells, kind_of_cell = kinds(list(depends), depends.shape[1])
    for kind, cell in enumerate(first_cells):
        yield tuple(itertools.compress(components, depends[:, cell])), np.flatnonzero(kind_of_cell == kind)
