"""The basins of the posterior: strata that NUTS would not cross between, each boxed in and whitened."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from ..families.arrays import Batch
from ..search.landscape import Landscape
from ..search.newton import Objective, Point, broad_curvature, curvature
from .ridge import Ridge
from .soft_box import SoftBox
from .space import Space
from .strata import LEAST_CURVATURE, Stratum, stratify

_RIVALS = 6.0  # some chains start from the peaks that are this near to a basin's highest
_STIFFEST = 1e13  # beside the least curvature, a greater one would leave no digits
_SOFTNESS = 0.7  # of a side of a box, in standard deviations of its coordinate


@dataclass
class Basin:
    """One basin, with its own density. Near its mode that is normal: `centre` + `factor` N(0, I).

    `factor` covers the leading coordinates; the others are group effects of unit scale.
    """

    box: SoftBox
    density: Objective
    centre: np.ndarray
    factor: np.ndarray
    #: Other peaks of about the same height, which some chains start from.
    rivals: list[np.ndarray]
    #: Its log mass by Laplace's approximation, good enough to tell which basin is the largest.
    rough_mass: float

    def unwhiten(self, white: np.ndarray) -> np.ndarray:
        count, w = len(self.factor), white.copy()
        w[..., :count] = self.centre[:count] + white[..., :count] @ self.factor.T
        return w

    def whiten(self, w: np.ndarray) -> np.ndarray:
        count, white = len(self.factor), w.copy()
        white[..., :count] = (w - self.centre)[..., :count] @ np.linalg.inv(self.factor).T
        return white

    @np.errstate(all="ignore")
    def point(self, w: np.ndarray) -> np.ndarray:
        """The coordinates z of one point, or of each row."""
        return np.array(self.box.fold(Batch(w.T), list(w.T))[0]).T

    def coefficients(self, space: Space, w: np.ndarray) -> np.ndarray:
        """Those at some points, along the last axis."""
        return space.coefficients(self.point(w.reshape(-1, w.shape[-1]))).reshape(*w.shape[:-1], -1)


def rough_masses(basins: list[Basin]) -> np.ndarray:
    return softmax([basin.rough_mass for basin in basins])


@np.errstate(all="ignore")
def find_basins(space: Space, landscape: Landscape, whole: bool = False) -> list[Basin]:
    """The basins that may hold mass. With `whole`, only the model's own bounds box them in."""
    basins = []
    bounded = np.flatnonzero(np.isfinite(space.lower) | np.isfinite(space.upper)).tolist()
    for stratum in stratify(space, landscape):
        if whole:
            box = _soft_box(stratum, bounded, space.lower, space.upper)
        else:
            box = _soft_box(stratum, sorted({*bounded, *stratum.spreads}), stratum.lower, stratum.upper)
            box = replace(box, ridges=_ridges(space, landscape, stratum))
        basins.append(_basin(space, stratum, box, space.compile(box) if box.slots else landscape.optimiser.f))
    return basins


def _soft_box(stratum: Stratum, slots: list[int], lower: np.ndarray, upper: np.ndarray) -> SoftBox:
    scales = _scales(stratum.peaks[0])
    for slot, spread in stratum.spreads.items():
        if spread > 0:
            scales[slot] = np.clip(scales[slot], spread / 2, 2 * spread)
    softness = np.minimum(_SOFTNESS * scales[slots], (upper - lower)[slots] / 4)
    return SoftBox(tuple(slots), tuple(lower[slots]), tuple(upper[slots]), tuple(softness))


def _ridges(space: Space, landscape: Landscape, stratum: Stratum) -> tuple[Ridge, ...]:
    moved, found = [k for k in range(landscape.optimiser.dense) if k not in landscape.traces], []
    for slot in (slot for slot in space.curved if slot in landscape.traces):
        profile = [
            p for p in landscape.profile(slot) if np.all((stratum.lower <= p.z) & (p.z <= stratum.upper))
        ]
        found.append(Ridge.through(profile, slot, moved))
    return tuple(filter(None, found))


def _basin(space: Space, stratum: Stratum, box: SoftBox, density: Objective) -> Basin:
    size, top = density.size, stratum.peaks[0]
    first, *rivals = (
        box.unfold(box.moved_inside(p.z)) for p in stratum.peaks if p.value > top.value - _RIVALS
    )
    optimiser = space.optimiser(density, np.full(size, -np.inf), np.full(size, np.inf))
    mode = optimiser.maximise(first, tolerance=1e-3)
    factor = _whitening(space, density, mode.z, optimiser.dense)
    return Basin(box, density, mode.z, factor, rivals, mode.value + np.log(np.diag(factor)).sum())


def _whitening(space: Space, density: Objective, mode: np.ndarray, count: int) -> np.ndarray:
    """The Cholesky factor of the covariance at a mode."""
    values, vectors = np.linalg.eigh(
        (broad_curvature if space.has_corners else curvature)(density, mode, count=count)
    )
    values = np.clip(np.minimum(values, space.stiffest), LEAST_CURVATURE, _STIFFEST)
    return np.linalg.cholesky((vectors / values) @ vectors.T)


def _scales(point: Point) -> np.ndarray:
    """For each named coordinate, the distance over which the density changes, at a bound too."""
    assert point.curvature is not None
    values, vectors = np.linalg.eigh(point.curvature)
    variance = vectors**2 @ (1 / np.maximum(np.abs(values), LEAST_CURVATURE))
    return 1 / np.sqrt(1 / variance + point.gradient[: len(variance)] ** 2)
