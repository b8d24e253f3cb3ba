"""Observations sorted by the formula that they need, and each one's log-likelihood at many draws."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..data.observations import Observations
from ..data.pooling import pool
from ..families import Distribution
from ..families.arrays import Array, NumPy
from ..families.laws.law import Law
from ..families.laws.truncated import NARROW
from .contribution import contribution, window_width

#: Takes the positions of units, and gives their distributions, with parameters as (draw, unit).
Distributions = Callable[[np.ndarray], Distribution]


@dataclass(frozen=True)
class Block:
    """Observations that need the same formula.

    Attributes:
        kind: "exact", "right", "left", "interval", or "narrow" for a window that is taken by its density.
        rows: Their positions among the observations, in order.
        log_time: The log of each one's time: the upper end for "left", and else the lower.
        width: For a window, log(upper / lower).
        weight: The units in each. It is negative in a block that `is_condition`.
        cause: The number of each one's cause, if those are known.
    """

    kind: str
    rows: np.ndarray
    log_time: np.ndarray
    weight: np.ndarray
    width: np.ndarray | None = None
    cause: np.ndarray | None = None

    @property
    def is_condition(self) -> bool:
        """Whether the rows give the chance of being in the data, which the likelihood divides by."""
        return bool(self.weight[0] < 0)

    @property
    def further_columns(self) -> dict[str, np.ndarray]:
        """The block's `width` and `cause`, as far as it has them, by their names in `contribution`."""
        columns = {"width": self.width, "cause": self.cause}
        return {name: values for name, values in columns.items() if values is not None}

    def take(self, rows: np.ndarray | slice) -> Block:
        """The block of some of these rows, chosen by their places within the block."""
        further = {name: values[rows] for name, values in self.further_columns.items()}
        return Block(self.kind, self.rows[rows], self.log_time[rows], self.weight[rows], **further)


def blocks_of(observations: Observations) -> list[Block]:
    """The blocks of what was seen, and then those that condition on the units' being in the data."""
    return [*record_blocks(observations), *condition_blocks(observations)]


def record_blocks(observations: Observations) -> list[Block]:
    """The failures and survivors, in a block for each kind of censoring and for known or unknown cause."""
    blocks = [
        part for block in _by_kind(observations) for part in _by_knowledge_of_cause(block, observations)
    ]
    return [block for block in blocks if len(block.rows)]


def condition_blocks(observations: Observations) -> list[Block]:
    """Each unit's chance to fail between its entry and its truncation limit, with a negative weight.

    Under late entry or right truncation, a unit is in the data only if it fails in that range, so its
    likelihood is divided by that chance. A negative weight on the log does the division.
    """
    if not observations.is_truncated and not observations.entry.any():
        return []
    entry = observations.entry
    # That chance is the likelihood of a made-up record, censored between the entry and the limit.
    # The arguments are its lower end, its upper end, an entry that `_by_kind` ignores, and its weight.
    as_windows = Observations(entry, observations.truncation, entry, observations.informative_weight)
    return [replace(block, weight=-block.weight) for block in _by_kind(as_windows) if len(block.rows)]


def pooled(block: Block, covariates: Sequence[np.ndarray]) -> Block:
    """A block with identical rows counted once. `covariates` are columns over all the units.

    The row that is kept gets the total weight of its copies, so a fit has fewer rows to walk.
    """
    own = [block.log_time, *block.further_columns.values()]
    kept, weight = pool(block.weight, own, covariates, block.rows)
    return replace(block.take(kept), weight=weight)


def _by_kind(observations: Observations) -> Iterator[Block]:
    """A block for each kind of observation, which may be empty."""
    lower, upper, weight = observations.lower, observations.upper, observations.weight
    for kind, rows in observations.kinds.items():
        log_time = np.log((upper if kind == "left" else lower)[rows])
        if kind != "interval":
            yield Block(kind, rows, log_time, weight[rows])
            continue
        width = np.asarray(window_width(NumPy, lower[rows], upper[rows]))
        windows = Block(kind, rows, log_time, weight[rows], width)
        # In a very narrow window the cdfs at the two ends would cancel, so density times width is used there.
        yield windows.take(width >= NARROW)
        yield replace(windows.take(width < NARROW), kind="narrow")


def _by_knowledge_of_cause(block: Block, observations: Observations) -> list[Block]:
    """Split a block into its failures of known cause and the rest, since a known cause adds a factor.

    An unknown cause has a negative number. Survivors have no cause, and stay in one block.
    """
    is_known = observations.cause[block.rows] >= 0
    if block.kind == "right" or not is_known.any():
        return [block]
    with_causes = replace(block, cause=observations.cause[block.rows].astype(float))
    return [with_causes.take(is_known), block.take(~is_known)]


@dataclass(frozen=True)
class _Contribution:
    """`contribution` for one kind of block, as a hashable formula that `Law.apply` can compile once.

    `names` says which of "width" and "cause" the arrays in `known` are, in order.
    """

    kind: str
    names: tuple[str, ...]

    def __call__(self, law: Law, z: Array, log_time: Array, *known: Array) -> Array:
        return contribution(law.xp, law, self.kind, z, log_time, **dict(zip(self.names, known, strict=True)))


@np.errstate(all="ignore")
def pointwise(blocks: list[Block], units: range, draws: int, distributions: Distributions) -> np.ndarray:
    """The log-likelihood of each observation in the range `units`, without its weight, as (draw, row).

    `blocks` come from `blocks_of`, unpooled. `distributions(rows)` gives the lifetime distribution of those
    observations at each of the `draws`. The log chance of being in the data is subtracted where it applies.
    """
    by_row = np.zeros((len(units), draws))
    for whole in blocks:
        # A block's rows are sorted, so those in the range lie together.
        block = whole.take(slice(*np.searchsorted(whole.rows, [units.start, units.stop])))
        if not len(block.rows):
            continue
        life = distributions(block.rows)
        known = block.further_columns
        formula = _Contribution(block.kind, tuple(known))
        value = life._law.apply(formula, block.log_time - life._log_scale, block.log_time, *known.values())
        if block.is_condition:
            by_row[block.rows - units.start] -= np.transpose(value)
        else:  # these blocks come first, and no row is in two
            by_row[block.rows - units.start] = np.transpose(value)
    return by_row.T


def pointwise_of(observations: Observations, draws: int, distributions: Distributions) -> np.ndarray:
    """The log-likelihood of every one of these observations, as (draw, row); see `pointwise`."""
    return pointwise(blocks_of(observations), range(len(observations)), draws, distributions)
