"""What a likelihood does where lifetimes end at lam: it can spike, and lam can run to the largest time."""

from __future__ import annotations

from ..coordinates import spikes
from ..coordinates.coordinates import Coordinates
from ..families.family import Component
from .optimum import Optimum


def components_with_a_spike(coordinates: Coordinates, peaks: list[Optimum], best: Optimum) -> list[Component]:
    """The components to blame if the likelihood is unbounded at the largest time; otherwise an empty list.

    Where lifetimes end at lam, the density can grow without end as lam comes down to a failure time, which is
    called a spike. There is one if the `best` optimum ran into it, or if, at the highest proper peak, the
    time that stops lam is a failure. A peak is proper if its climb converged with lam clear of its lower
    limit.
    """
    components = spikes.spiking(coordinates)
    if not components:
        return []
    predictors = coordinates.structure.predictors
    # The slot of each lam's first coefficient. A fixed one has none, and gets -1, which matches no slot.
    scale_slots = [
        coordinates.slot.get(predictors[component.scale].span.start, -1) for component in components
    ]

    def is_proper(peak: Optimum) -> bool:
        has_run_down = any(peak.running.get(slot) == -1 for slot in scale_slots)
        return peak.point.converged and not peak.collapses and not has_run_down

    highest = max(filter(is_proper, peaks), key=lambda peak: peak.point.value, default=best)
    coefficients = coordinates.coefficients(highest.point.z[None])[0]
    has_a_spike = best.collapses or any(
        spikes.ends_in_a_failure(coordinates.spec, component, coefficients) for component in components
    )
    return components if has_a_spike else []


def end_of_lam(coordinates: Coordinates, component: Component, side: int) -> str | None:
    """In words, where a lam that is kept above the data runs off to. None for a lam that is free."""
    if not coordinates.has_gap(component):
        return None
    return "the largest time" if side < 0 else "inf"
