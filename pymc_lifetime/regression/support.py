"""What the data ask of a component whose lifetimes end at lam."""

from __future__ import annotations

import math
from collections.abc import Iterable

from ..data.observations import Observations
from ..families.family import Component
from ..likelihood.blocks import Block, blocks_of
from .constraints import Constraints


def must_precede_the_end(block: Block, component: Component) -> bool:
    """Whether the times of this block must lie below the lam of a component whose lifetimes end at lam.

    They must if the units are known to have lived that long, or else the likelihood is 0.
    """
    # A cured unit may outlive this lam: as a survivor, or, in a system (where components have names), to fail
    # of another cause.
    is_spared = component.family.may_never_fail and (block.kind == "right" or bool(component.name))
    # The time of a left-censored unit is only an upper limit on its life, so it may lie beyond lam.
    return block.kind != "left" and not is_spared


def blocks_before_the_end(blocks: Iterable[Block], component: Component) -> list[Block]:
    """The blocks whose times must lie below a component's lam. There are none if its lifetimes do not end."""
    return [
        block for block in blocks if component.family.ends_at_lam and must_precede_the_end(block, component)
    ]


def require_room_for_the_times(constraints: Constraints, observations: Observations) -> None:
    """Refuse constraints that keep a lam, at which lifetimes end, from lying above the times."""
    for component in constraints.structure.family.parts:
        position = constraints.structure.plain_scales.get(component.scale)
        if position is None or not component.family.ends_at_lam:
            continue
        blocks = blocks_before_the_end(blocks_of(observations), component)
        last = max((block.log_time.max() for block in blocks), default=-math.inf)
        if constraints.range_of(position)[1] <= last:
            raise ValueError(
                f"{component.family} lifetimes end at lam, so {component.scale} must lie above the largest "
                f"time, {math.exp(last):.12g}. Raise its fixed value or its upper bound."
            )
