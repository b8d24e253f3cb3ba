"""The basins of the posterior: regions that NUTS would not cross between, each boxed in and whitened.

NUTS seldom crosses a valley between modes, so each basin is sampled alone and weighed afterwards. To *box in*
is to keep the sampler within the basin's bounds, by a `SoftBox`. To *whiten* is to change coordinates
linearly so that the density near the mode is about standard normal, which NUTS samples best. A *slot* is an
index into the coordinates, and the *curvature* is minus the Hessian of the log density.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from ..families.arrays import Batch
from ..search.landscape import Landscape
from ..search.newton import Objective, Point
from .mode_regions import LEAST_CURVATURE, ModeRegion, mode_regions
from .ridge import Ridge
from .soft_box import SoftBox
from .space import Space
from .support import curvature_past_corners

_RIVALS = 6.0  # some chains start from the peaks that are this near to a basin's highest
_STIFFEST = 1e13  # beside the least curvature, a greater one would leave no digits
_SOFTNESS = 0.7  # of a side of a box, in standard deviations of its coordinate


@dataclass
class Basin:
    """One basin, with its own density. Near its mode that is normal: `centre` + `factor` N(0, I).

    NUTS moves in whitened coordinates. `unwhiten` takes those to the unbounded coordinates w of `density`,
    and `box` folds w into the coordinates z of the model. `factor` covers the leading coordinates; the others
    are group effects of unit scale.
    """

    box: SoftBox
    density: Objective
    centre: np.ndarray
    factor: np.ndarray
    #: Other peaks of about the same height, which some chains start from.
    rivals: list[np.ndarray]
    #: The log mass by Laplace's approximation, good enough to tell which basin is the largest.
    approximate_log_mass: float

    def unwhiten(self, white: np.ndarray) -> np.ndarray:
        """The coordinates w of whitened points, along the last axis."""
        count = len(self.factor)
        w = white.copy()
        w[..., :count] = self.centre[:count] + white[..., :count] @ self.factor.T
        return w

    def whiten(self, w: np.ndarray) -> np.ndarray:
        """The inverse of `unwhiten`."""
        count = len(self.factor)
        white = w.copy()
        white[..., :count] = (w - self.centre)[..., :count] @ np.linalg.inv(self.factor).T
        return white

    @np.errstate(all="ignore")
    def point(self, w: np.ndarray) -> np.ndarray:
        """The model's coordinates z at the unbounded coordinates w, for one point or for each row."""
        return np.array(self.box.fold(Batch(w.T), list(w.T))[0]).T

    def coefficients(self, space: Space, w: np.ndarray) -> np.ndarray:
        """The coefficients, on their link scales, at the unbounded coordinates w, along the last axis."""
        return space.coefficients(self.point(w.reshape(-1, w.shape[-1]))).reshape(*w.shape[:-1], -1)


def rough_masses(basins: list[Basin]) -> np.ndarray:
    """Each basin's share of the posterior, by Laplace's approximation."""
    return softmax([basin.approximate_log_mass for basin in basins])


@np.errstate(all="ignore")
def find_basins(space: Space, landscape: Landscape, whole: bool = False) -> list[Basin]:
    """One `Basin` for each region between the posterior's valleys that may hold mass.

    `landscape` holds the peaks and profiles that the search found. With `whole`, a basin is still whitened
    around its own mode, but only the model's bounds box it in. That suits a PyMC model, which must cover the
    whole posterior.
    """
    basins = []
    bounded = np.flatnonzero(np.isfinite(space.lower) | np.isfinite(space.upper)).tolist()
    for region in mode_regions(space, landscape):
        if whole:
            box = _soft_box(region, bounded, space.lower, space.upper)
        else:
            # `spreads` has a key for each scanned slot, and those are the slots that a valley may have cut.
            box = _soft_box(region, sorted({*bounded, *region.spreads}), region.lower, region.upper)
            box = replace(box, ridges=_ridges(space, landscape, region))
        # Without a box w equals z, so the density that was compiled for the search serves again.
        density = space.compile(box) if box.slots else landscape.optimiser.f
        basins.append(_basin(space, region, box, density))
    return basins


def _soft_box(region: ModeRegion, slots: list[int], lower: np.ndarray, upper: np.ndarray) -> SoftBox:
    """The `SoftBox` that keeps these slots between `lower` and `upper`, which have a value for every slot.

    Each side is rounded over a distance in proportion to the posterior's width in that coordinate, so that
    NUTS meets no wall that is sharp for its step size.
    """
    scales = _scales(region.peaks[0])
    # The width at the peak can mislead, so keep it within a factor of 2 of the marginal standard deviation.
    for slot, spread in region.spreads.items():
        if spread > 0:
            scales[slot] = np.clip(scales[slot], spread / 2, 2 * spread)
    # The two rounded sides together take up at most half of a narrow box.
    softness = np.minimum(_SOFTNESS * scales[slots], (upper - lower)[slots] / 4)
    return SoftBox(tuple(slots), tuple(lower[slots]), tuple(upper[slots]), tuple(softness))


def _ridges(space: Space, landscape: Landscape, region: ModeRegion) -> tuple[Ridge, ...]:
    """A `Ridge` for each scanned coordinate along which the density's crest is curved, within one region.

    Each is fitted to the profile along that coordinate, and tells how the coordinates that are not scanned
    move with it. Measuring them from the ridge straightens the density for NUTS.
    """
    unscanned = [slot for slot in range(landscape.optimiser.dense) if slot not in landscape.traces]
    ridges = []
    for slot in space.curved:
        if slot in landscape.traces:
            profile = [point for point in landscape.profile(slot) if region.holds(point)]
            ridges.append(Ridge.through(profile, slot, unscanned))
    # A profile with too few points in the region gives None, and its coordinate is left unstraightened.
    return tuple(filter(None, ridges))


def _basin(space: Space, region: ModeRegion, box: SoftBox, density: Objective) -> Basin:
    """Climb to a region's mode in the unbounded coordinates, and whiten around it."""
    size = density.size
    top = region.peaks[0]
    high_peaks = [peak for peak in region.peaks if peak.value > top.value - _RIVALS]
    # The peaks were found in the model's coordinates z. Take them to the box's unbounded coordinates w.
    first, *rivals = (box.unfold(box.moved_inside(peak.z)) for peak in high_peaks)
    optimiser = space.optimiser(density, np.full(size, -np.inf), np.full(size, np.inf))
    # The mode only centres and scales the sampler, so a rough climb will do, even one that has not converged.
    mode = optimiser.maximise(first, tolerance=1e-3)
    factor = _whitening(space, density, mode.z, optimiser.dense)
    # Laplace's log mass, up to a constant: the log density at the mode plus half the covariance's log
    # determinant.
    return Basin(box, density, mode.z, factor, rivals, mode.value + np.log(np.diag(factor)).sum())


def _whitening(space: Space, density: Objective, mode: np.ndarray, count: int) -> np.ndarray:
    """The Cholesky factor of the covariance of the normal approximation at a mode.

    It covers the leading `count` coordinates. The curvature's eigenvalues are clipped before it is inverted,
    so that a flat or very sharp direction still gives a usable scale.
    """
    values, vectors = np.linalg.eigh(curvature_past_corners(space, density, mode, count))
    values = np.clip(np.minimum(values, space.stiffest), LEAST_CURVATURE, _STIFFEST)
    return np.linalg.cholesky((vectors / values) @ vectors.T)


def _scales(point: Point) -> np.ndarray:
    """For each coordinate that the curvature covers, the distance over which the density changes markedly.

    At an interior peak this is the standard deviation of the normal approximation. At a peak on a bound the
    density still has a slope, and falls away within about 1 / slope. The result combines the two, and is near
    to the smaller.
    """
    assert point.curvature is not None
    values, vectors = np.linalg.eigh(point.curvature)
    variance = vectors**2 @ (1 / np.maximum(np.abs(values), LEAST_CURVATURE))
    return 1 / np.sqrt(1 / variance + point.gradient[: len(variance)] ** 2)
